"""Writes a message along its layout's rows, and has the schema judge the result.

It writes text, and builds no tree: every value but a point's number is escaped here. A regular
period is one join of its quantities into a frame that many periods share. If those are plain
numbers, our schemas say of each point what they say of the first, so they judge an outline that has
only that.
"""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from io import BytesIO
from types import SimpleNamespace

from lxml import etree

from gateway.findings import Locator, clip, remedies
from gateway.formats.base import WriteJob
from gateway.formats.xml import validation
from gateway.formats.xml.layouts import CONSTANT, Layout, LayoutRow
from gateway.formats.xml.records import CODECS
from gateway.formats.xml.validation import AsParent
from gateway.model import quantities
from gateway.model.codes import CurveType
from gateway.model.messages import Content
from gateway.model.periods import reasons_of
from gateway.model.schedule import Period, Schedule, Status
from gateway.syntax.xml import runs, schemas
from gateway.syntax.xml.parse import parse

_ESCAPES = str.maketrans(
    {
        "&": "&amp;",
        "<": "&lt;",
        ">": "&gt;",
        '"': "&quot;",
        "\t": "&#9;",
        "\n": "&#10;",
        "\r": "&#13;",
    }
)
_POINTS_AT_ONCE, _PARTS_AT_ONCE = 2_000, 100
_GOES_WITHOUT_SAYING = {"acknowledge": True, "test": False, "reserved": False}
_SERIES_IN_PATH = re.compile(r"/\w+/\w*(?:Series|Confirmation|Anomaly)\w*(?:\[([0-9]+)\])?")


def write(content: Content, layout: Layout, job: WriteJob) -> bytes:
    data, outline = _XmlWriter(content, layout, job).document()
    job.report.stop_if_failed()
    path = layout.schema(job.options)
    for fault in _faults(data, outline, layout, job):
        where = fault.place().path
        message = f"the output breaks {path.name}, at {where}: {validation.in_words(fault, layout)}"
        job.report.add("invalid-output", message, _source_of(where, content))
    job.report.stop_if_failed()
    return data


def _faults(
    data: bytes, outline: bytes, layout: Layout, job: WriteJob
) -> list[schemas.SchemaFault]:
    path = layout.schema(job.options)
    schema = schemas.load(path, job.options.engine)
    if layout.judged_as and path == layout.xsd:
        as_parent = AsParent(parse(data, job.options.limits, job.report), layout)
        return as_parent.faults(lambda root: schema.faults_of_output(etree.tostring(root)))
    # Only our own schemas are known to treat every point alike.
    is_ours = path == layout.xsd and layout.is_packaged
    return schema.faults_of_output(data, outline if is_ours else b"")


def _source_of(path: str, content: Content) -> Locator | None:
    """The place in the input of what stands at that path in the output."""
    match = _SERIES_IN_PATH.match(path)
    # Imposed series are numbered apart from the others.
    if match and isinstance(content, Schedule) and content.series and not content.imposed:
        return content.series[int(match[1] or 1) - 1].place
    return content.place


def _attributes(values: Mapping[str, str | None]) -> str:
    return "".join(
        [f' {name}="{value.translate(_ESCAPES)}"' for name, value in values.items() if value]
    )


def _encoded(parts: list[str]) -> bytes:
    """It empties them as it goes, so that a document is never held twice."""
    document = BytesIO()
    for start in range(0, len(parts), _PARTS_AT_ONCE):
        batch = slice(start, start + _PARTS_AT_ONCE)
        document.write("".join(parts[batch]).encode("utf_8", "xmlcharrefreplace"))
        parts[batch] = [""] * len(parts[batch])
    return document.getvalue()


class _XmlWriter:
    def __init__(self, content: Content, layout: Layout, job: WriteJob) -> None:
        self._content, self._layout, self._job = content, layout, job
        self._parts: list[str] = []
        self._size = 0  # of the points so far
        self._curve: str = CurveType.EQUAL_BLOCKS  # of the series in hand
        self._leaves: dict[tuple[LayoutRow, object], str] = {}  # series repeat most of each other's
        self._first_points: dict[int, str] = {}  # for the outline, by the part that they stand for

    def document(self) -> tuple[bytes, bytes]:
        """With its outline, if it has any run."""
        layout, root, parts = self._layout, self._layout.root, self._parts
        declarations = {
            f"xmlns:{prefix}" if prefix else "xmlns": uri
            for prefix, uri in layout.namespaces.items()
        }
        parts.append('<?xml version="1.0" encoding="UTF-8"?>\n')
        parts.append(f"<{root.name}{_attributes(declarations | layout.attributes)}>\n")
        self._write_rows(self._content, root, "  ")
        parts.append(f"</{root.name}>\n")
        outline = parts.copy() if self._first_points else []
        for index, first_point in self._first_points.items():
            outline[index] = first_point
        return _encoded(parts), _encoded(outline)

    def _write_rows(self, owner: object, record: LayoutRow, indent: str) -> None:
        lists_written = set()
        for row in record.rows:
            value = owner
            for name in row.path:
                value = getattr(value, name, row.constant)
            if value is None and not row.required and row.codec != "curve":  # as most are
                if row.field == "domain" and self._layout.needs_domain:
                    self._report_missing(row, owner)
                continue
            if row.codec == "curve":
                value = self._choose_curve(is_instant=bool(value))
            if not value or value is True:
                is_empty = value is None or type(value) is tuple
                if is_empty or value is _GOES_WITHOUT_SAYING.get(row.field):
                    if row.required:
                        self._report_missing(row, owner)
                    continue
            if not row.rows:
                if (leaf := self._leaves.get((row, value))) is None:
                    leaf = self._leaves[row, value] = self._leaf(value, row, indent)
                self._parts.append(leaf)
            elif isinstance(value, Period):
                self._write_points(value, row, indent)
            elif type(value) is not tuple:
                self._write_record(value, row, indent)
            elif row.field not in lists_written:  # a second row for one list is only ever read
                lists_written.add(row.field)
                for item in value if row.many else self._only_the_first(value, row):
                    self._write_record(item, row, indent)

    def _only_the_first(self, items: tuple[object, ...], row: LayoutRow) -> tuple[object, ...]:
        if len(items) > 1:
            others = clip(", ".join(map(str, items[1:])))
            message = f"{self._layout} has room for one {row.name} there, and not for {others}"
            self._job.report.add("not-carried", message, self._content.place)
        return items[:1]

    def _choose_curve(self, is_instant: bool) -> str | None:
        """Equal blocks need no element."""
        self._curve = CurveType.INSTANTS if is_instant else self._job.options.curve
        return None if self._curve == CurveType.EQUAL_BLOCKS else self._curve

    def _report_missing(self, row: LayoutRow, owner: object) -> None:
        place = getattr(owner, "place", None) or self._content.place
        message = f"{self._layout} needs {row.name}, and the input has none"
        if row.field == CONSTANT:
            hint = "Give its value under constants, in the format's table."
            self._job.report.ask("missing-setting", message, place, hint)
        elif row.field == "domain":
            hint = "Set domain (--domain) to the area's EIC."
            question = "What is the EIC of the area, for a schedule that names none?"
            setting = remedies.top("domain", question, "10YDK-1--------W")
            self._job.report.ask("missing-setting", message, place, hint, wanted=setting)
        else:
            hint = "Choose another format, or complete the input."
            self._job.report.add("cannot-hold", message, place, hint)

    def _write_record(self, value: object, row: LayoutRow, indent: str) -> None:
        """An element that would be empty is left out."""
        start = len(self._parts)
        self._parts.append(f"{indent}<{row.name}>\n")
        owner = _period_view(value, self._layout) if isinstance(value, Period) else value
        self._write_rows(owner, row, indent + "  ")
        if any(self._parts[start + 1 :]):
            self._parts.append(f"{indent}</{row.name}>\n")
        else:
            del self._parts[start:]

    def _leaf(self, value: object, row: LayoutRow, indent: str) -> str:
        written = CODECS["code" if row.field == CONSTANT else row.codec].write(value, row.size)
        if not written:
            return ""
        text = written.text.translate(_ESCAPES)
        attributes = _attributes(written.attributes) if written.attributes else ""
        if row.codec == "start-end":
            start, end = text.split("/")
            prefix = row.name.removesuffix(row.local_name)
            text = f"<{prefix}start>{start}</{prefix}start><{prefix}end>{end}</{prefix}end>"
        if row.in_attribute and row.codec != "start-end":
            return f'{indent}<{row.name} v="{text}"{attributes}/>\n'
        return f"{indent}<{row.name}{attributes}>{text}</{row.name}>\n"

    def _write_points(self, period: Period, row: LayoutRow, indent: str) -> None:
        has_own_statuses = len(set(period.statuses)) > 1
        is_plain = not (has_own_statuses or period.reasons) and _fits_a_frame(row)
        if not is_plain or self._curve == CurveType.VARIABLE_BLOCKS:
            batches = self._point_by_point(period, row, indent, has_own_statuses)
        else:
            batches = self._in_frames(period, row, indent)
        for text in batches:
            self._parts.append(text)
            self._size += len(text) if text.isascii() else 4 * len(text)  # as Python may hold it
            self._job.check_size(self._size, self._content)

    def _in_frames(self, period: Period, row: LayoutRow, indent: str) -> Iterator[str]:
        for first in range(0, len(period.values), _POINTS_AT_ONCE):
            texts = quantities.texts(period.values[first : first + _POINTS_AT_ONCE])
            positions = range(first + 1, first + 1 + len(texts))
            parts = _frame(row, indent, positions).copy()
            parts[1::2] = texts
            if positions[-1] <= runs.MOST_POSITIONS and runs.are_plain(texts):
                self._first_points[len(self._parts)] = parts[0] + parts[1] + parts[-1]
            yield "".join(parts)

    def _point_by_point(
        self, period: Period, row: LayoutRow, indent: str, has_own_statuses: bool
    ) -> Iterator[str]:
        start, last = len(self._parts), None
        for index, (value, reasons) in enumerate(
            zip(period.values, reasons_of(period), strict=True)
        ):
            status = period.statuses[index] if has_own_statuses else Status.PLANNED
            point = {
                "values": quantities.text(value),
                "statuses": None if status == Status.PLANNED else status,
                "reasons": reasons,
            }
            if point != last or self._curve != CurveType.VARIABLE_BLOCKS:
                self._write_record(SimpleNamespace(position=index + 1, **point), row, indent)
            last = point
            if len(self._parts) > start + _POINTS_AT_ONCE or index + 1 == len(period.values):
                text = "".join(self._parts[start:])
                del self._parts[start:]
                if len(self._leaves) > _POINTS_AT_ONCE:
                    self._leaves.clear()
                yield text
                start = len(self._parts)


@lru_cache(32)
def _fits_a_frame(point: LayoutRow) -> bool:
    """Whether a plain point is a position and then a quantity, both written in the same way."""
    rows = [
        row for row in point.rows if row.required or row.field in ("position", "values", CONSTANT)
    ]
    fields = [row.field for row in rows]
    return fields == ["position", "values"] and rows[0].in_attribute == rows[1].in_attribute


def _period_view(period: Period, layout: Layout) -> SimpleNamespace:
    """A status that all points share stands once, on the period."""
    statuses = set(period.statuses)
    shared = statuses.pop() if len(statuses) == 1 else None
    interval = period.interval
    if layout.has_only_instants and len(period.values) > 1:  # it ends with its last instant
        interval = interval._replace(end=period.step.after(period.start, len(period.values) - 1))
    return SimpleNamespace(interval=interval, step=period.step, statuses=shared, points=period)


@lru_cache(32)
def _frame(row: LayoutRow, indent: str, positions: range) -> list[str]:
    """All the text of these points, with every second item left for a quantity."""
    position, quantity = row.child("position").name, row.child("values").name
    if row.child("values").in_attribute:
        before = f'{indent}<{row.name}><{position} v="{{}}"/><{quantity} v="'
        after = f'"/></{row.name}>\n'
    else:
        before = f"{indent}<{row.name}><{position}>{{}}</{position}><{quantity}>"
        after = f"</{quantity}></{row.name}>\n"
    between = (after + before.format(number) for number in positions[1:])
    frame = [""] * (2 * len(positions) + 1)
    frame[::2] = [before.format(positions[0]), *between, after]
    return frame
