"""Writes a message along its dialect's rows, as text: every value but a point's number is escaped."""

from functools import lru_cache
from types import SimpleNamespace
from typing import Any

from gateway.mappers.base import Job
from gateway.mappers.xml.codecs import CODECS
from gateway.mappers.xml.table import Dialect, Row
from gateway.model import quantities
from gateway.model.messages import Content
from gateway.model.schedule import PLANNED, Period

_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
)
_USUAL = {"acknowledge": True, "test": False, "reserved": False}
_SETTINGS = {"domain": "Set domain (--domain) to the area's EIC."}


def write(content: Content, dialect: Dialect, job: Job) -> bytes:
    writer = _Writer(dialect, job, content)
    writer.rows(content, dialect.root, "  ")
    names = {f"xmlns:{prefix}".rstrip(":"): uri for prefix, uri in dialect.namespaces.items()}
    start = f'<?xml version="1.0" encoding="UTF-8"?>\n<{dialect.root.name}{_attributes(names | dialect.attributes)}>\n'
    return "".join([start, *writer.parts, f"</{dialect.root.name}>\n"]).encode("utf_8", "xmlcharrefreplace")


def _attributes(values: dict[str, Any]) -> str:
    return "".join([f' {name}="{value.translate(_ESCAPES)}"' for name, value in values.items() if value])


class _Writer:
    def __init__(self, dialect: Dialect, job: Job, content: Content) -> None:
        self.parts: list[str] = []
        self._dialect, self._job, self._content = dialect, job, content
        self._curve = "A01"
        self._lines: dict[tuple[Row, object], str] = {}

    def rows(self, owner: Any, record: Row, indent: str) -> None:
        done = set()
        for row in record.rows:
            value = owner
            for name in row.path:
                value = getattr(value, name, None)
            if row.codec == "curve":
                self._curve = "A02" if value else self._job.options.curve
                value = None if self._curve == "A01" else self._curve
            if value is None or (not value if type(value) is tuple else value is _USUAL.get(row.field)):
                if row.required:
                    self._missing(row, owner)
            elif row.field == "points":
                self._points(value, row, indent)
            elif not row.rows:
                key = row, value  # the series of a message repeat most of each other's lines
                if (line := self._lines.get(key)) is None:
                    line = self._lines[key] = self._leaf(value, row, indent)
                self.parts.append(line)
            elif row.field not in done:  # a second row for one list is only ever read
                for item in value if type(value) is tuple else (value,):
                    self._record(_period_view(item) if row.codec == "period" else item, row, indent)
                done.add(row.field if row.many else "")

    def _missing(self, row: Row, owner: Any) -> None:
        place = getattr(owner, "place", None) or self._content.place
        code = "missing-setting" if row.field in _SETTINGS else "cannot-hold"
        found = f"{self._dialect} needs {row.name}, and the input has no {row.field}"
        self._job.report.add(
            code, found, place, _SETTINGS.get(row.field, "Choose another format, or complete the input.")
        )

    def _record(self, value: Any, row: Row, indent: str) -> None:
        self.parts.append(f"{indent}<{row.name}>\n")
        before = len(self.parts)
        self.rows(value, row, indent + "  ")
        if not any(self.parts[before:]):
            del self.parts[before - 1 :]
        else:
            self.parts.append(f"{indent}</{row.name}>\n")

    def _leaf(self, value: Any, row: Row, indent: str) -> str:
        if not (written := CODECS[row.codec].write(value, row.size)):
            return ""
        text, attributes = written[0].translate(_ESCAPES), _attributes(written[1])
        if row.codec == "start-end":
            text = "<start>{}</start><end>{}</end>".format(*text.split("/"))
        if self._dialect.in_attribute:
            return f'{indent}<{row.name} v="{text}"{attributes}/>\n'
        return f"{indent}<{row.name}{attributes}>{text}</{row.name}>\n"

    def _points(self, period: Period, row: Row, indent: str) -> None:
        texts = quantities.texts(period.values)
        mixed = len(set(period.statuses)) > 1
        if not (mixed or period.reasons or self._curve == "A03"):
            parts = _frame(row, self._dialect.in_attribute, indent, len(texts)).copy()
            parts[1::2] = texts
            self.parts.append("".join(parts))
            return
        last = None
        for index, text in enumerate(texts):
            status = period.statuses[index] if mixed and period.statuses[index] != PLANNED else None
            point = {"values": text, "statuses": status, "reasons": period.reasons[index] if period.reasons else ()}
            if point != last or self._curve != "A03":
                self._record(SimpleNamespace(position=index + 1, **point), row, indent)
            last = point


def _period_view(period: Period) -> SimpleNamespace:
    """A status that all points share stands once, on the period."""
    shared = period.statuses[0] if period.statuses and len(set(period.statuses)) == 1 else None
    return SimpleNamespace(interval=period.interval, step=period.step, statuses=shared, points=period)


@lru_cache(8)
def _frame(row: Row, in_attribute: bool, indent: str, count: int) -> list[str]:
    """All the text of a period's points, with every second item left for a quantity."""
    position, quantity = row.child("position").name, row.child("values").name
    if in_attribute:
        before, after = f'{indent}<{row.name}><{position} v="{{}}"/><{quantity} v="', f'"/></{row.name}>\n'
    else:
        before, after = (
            f"{indent}<{row.name}><{position}>{{}}</{position}><{quantity}>",
            f"</{quantity}></{row.name}>\n",
        )
    frame = [""] * (2 * count + 1)
    frame[::2] = [before.format(1), *(after + before.format(n) for n in range(2, count + 1)), after]
    return frame
