"""Writes a message as XML by following its layout, and validates the result against the schema.

The writer produces text and builds no tree, so every value except a point's number is escaped here.
A regular period is written by joining its quantities into a frame: the text around the quantities,
which many periods share. If the quantities are plain numbers, the packaged schemas treat every
point like the first. Validation then uses an outline, which is a copy of the document with only the
first point of each such run.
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
from gateway.formats.xml.validation import ParentDialectCopy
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
_OMITTED_DEFAULTS = {"acknowledge": True, "test": False, "reserved": False}
_SERIES_IN_PATH = re.compile(r"/\w+/\w*(?:Series|Confirmation|Anomaly)\w*(?:\[([0-9]+)\])?")


def write(content: Content, layout: Layout, job: WriteJob) -> bytes:
    """Return the message as XML. Raises Stop if it cannot be written, or if it fails the schema."""
    data, outline = _XmlWriter(content, layout, job).document()
    job.report.stop_if_failed()
    path = layout.schema(job.options)
    for fault in _faults(data, outline, layout, job):
        where = fault.place().path
        message = (
            f"the output breaks {path.name}, at {where}: {validation.describe_fault(fault, layout)}"
        )
        job.report.add("invalid-output", message, _input_place_of(where, content))
    job.report.stop_if_failed()
    return data


def _faults(
    data: bytes, outline: bytes, layout: Layout, job: WriteJob
) -> list[schemas.SchemaFault]:
    path = layout.schema(job.options)
    schema = schemas.load(path, job.options.engine)
    if layout.schema_parent and path == layout.xsd:
        as_parent = ParentDialectCopy(parse(data, job.options.limits, job.report), layout)
        return as_parent.faults(lambda root: schema.faults_of_output(etree.tostring(root)))
    # The outline is enough only for packaged schemas, which treat every point alike.
    is_packaged_schema = path == layout.xsd and layout.is_packaged
    return schema.faults_of_output(data, outline if is_packaged_schema else b"")


def _input_place_of(path: str, content: Content) -> Locator | None:
    """Return the place in the input that corresponds to this path in the output."""
    match = _SERIES_IN_PATH.match(path)
    # Imposed series are numbered separately, so a path's index would not identify the series.
    if match and isinstance(content, Schedule) and content.series and not content.imposed:
        return content.series[int(match[1] or 1) - 1].place
    return content.place


def _attributes(values: Mapping[str, str | None]) -> str:
    return "".join(
        [f' {name}="{value.translate(_ESCAPES)}"' for name, value in values.items() if value]
    )


def _encode_and_clear(parts: list[str]) -> bytes:
    """Encode the parts as UTF-8, and empty them on the way so that memory never holds both."""
    document = BytesIO()
    for start in range(0, len(parts), _PARTS_AT_ONCE):
        batch = slice(start, start + _PARTS_AT_ONCE)
        document.write("".join(parts[batch]).encode("utf_8", "xmlcharrefreplace"))
        parts[batch] = [""] * len(parts[batch])
    return document.getvalue()


class _XmlWriter:
    """Builds the text of one XML document."""

    def __init__(self, content: Content, layout: Layout, job: WriteJob) -> None:
        self._content, self._layout, self._job = content, layout, job
        self._parts: list[str] = []
        self._size = 0  # of the points written so far
        self._curve: str = CurveType.EQUAL_BLOCKS  # of the current series
        # A cache, because series share most of their values.
        self._leaves: dict[tuple[LayoutRow, object], str] = {}
        # The outline's text for each run of points, by the run's index in `_parts`.
        self._first_points: dict[int, str] = {}

    def document(self) -> tuple[bytes, bytes]:
        """Return the document and its outline. The outline is empty if there is no plain run."""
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
        return _encode_and_clear(parts), _encode_and_clear(outline)

    def _write_rows(self, owner: object, record: LayoutRow, indent: str) -> None:
        lists_written = set()
        for row in record.rows:
            value = owner
            for name in row.path:
                value = getattr(value, name, row.constant)
            if value is None and not row.required and row.codec != "curve":  # the usual case
                if row.field == "domain" and self._layout.needs_domain:
                    self._report_missing(row, owner)
                continue
            if row.codec == "curve":
                value = self._choose_curve(is_instant=bool(value))
            if not value or value is True:
                is_empty = value is None or type(value) is tuple
                if is_empty or value is _OMITTED_DEFAULTS.get(row.field):
                    if row.required:
                        self._report_missing(row, owner)
                    continue
            if not row.rows:
                if (leaf := self._leaves.get((row, value))) is None:
                    leaf = self._leaves[row, value] = self._leaf_text(value, row, indent)
                self._parts.append(leaf)
            elif isinstance(value, Period):
                self._write_points(value, row, indent)
            elif type(value) is not tuple:
                self._write_record(value, row, indent)
            elif row.field not in lists_written:  # a list's second row is only for reading
                lists_written.add(row.field)
                for item in value if row.many else self._keep_first_item(value, row):
                    self._write_record(item, row, indent)

    def _keep_first_item(self, items: tuple[object, ...], row: LayoutRow) -> tuple[object, ...]:
        if len(items) > 1:
            others = clip(", ".join(map(str, items[1:])))
            message = f"{self._layout} has room for one {row.name} there, and not for {others}"
            self._job.report.add("not-carried", message, self._content.place)
        return items[:1]

    def _choose_curve(self, is_instant: bool) -> str | None:
        """Set the current series' curve type. Return its code, or None to leave it out.

        Equal blocks are the default, and most receivers need no element for them.
        """
        options = self._job.options
        self._curve = CurveType.INSTANTS if is_instant else options.curve
        is_written = options.always_write_curve or self._curve != CurveType.EQUAL_BLOCKS
        return self._curve if is_written else None

    def _report_missing(self, row: LayoutRow, owner: object) -> None:
        place = getattr(owner, "place", None) or self._content.place
        message = f"{self._layout} needs {row.name}, and the input has none"
        if row.field == CONSTANT:
            hint = "Give its value under constants, in the format's table."
            self._job.report.ask_for_setting("missing-setting", message, place, hint)
        elif row.field == "domain":
            hint = "Set domain (--domain) to the area's EIC."
            self._job.report.ask_for_setting(
                "missing-setting", message, place, hint, wanted=remedies.domain()
            )
        else:
            hint = "Choose another format, or complete the input."
            self._job.report.add("cannot-hold", message, place, hint)

    def _write_record(self, value: object, row: LayoutRow, indent: str) -> None:
        """Write an element with its children, or nothing if it would be empty."""
        start = len(self._parts)
        self._parts.append(f"{indent}<{row.name}>\n")
        owner = _period_view(value, self._layout) if isinstance(value, Period) else value
        self._write_rows(owner, row, indent + "  ")
        if any(self._parts[start + 1 :]):
            self._parts.append(f"{indent}</{row.name}>\n")
        else:
            del self._parts[start:]

    def _leaf_text(self, value: object, row: LayoutRow, indent: str) -> str:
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
        has_mixed_statuses = len(set(period.statuses)) > 1
        is_plain = not (has_mixed_statuses or period.reasons) and _fits_a_frame(row)
        if not is_plain or self._curve == CurveType.VARIABLE_BLOCKS:
            batches = self._point_by_point(period, row, indent, has_mixed_statuses)
        else:
            batches = self._in_frames(period, row, indent)
        for text in batches:
            self._parts.append(text)
            # Up to 4 bytes a character
            self._size += len(text) if text.isascii() else 4 * len(text)
            self._job.check_size(self._size, self._content)

    def _in_frames(self, period: Period, row: LayoutRow, indent: str) -> Iterator[str]:
        for first in range(0, len(period.values), _POINTS_AT_ONCE):
            texts = quantities.texts(period.values[first : first + _POINTS_AT_ONCE])
            positions = range(first + 1, first + 1 + len(texts))
            parts = _frame(row, indent, positions).copy()
            parts[1::2] = texts
            if positions[-1] <= runs.MAX_POSITIONS and runs.are_plain(texts):
                self._first_points[len(self._parts)] = parts[0] + parts[1] + parts[-1]
            yield "".join(parts)

    def _point_by_point(
        self, period: Period, row: LayoutRow, indent: str, has_mixed_statuses: bool
    ) -> Iterator[str]:
        start, previous = len(self._parts), None
        for index, (value, reasons) in enumerate(
            zip(period.values, reasons_of(period), strict=True)
        ):
            status = period.statuses[index] if has_mixed_statuses else Status.PLANNED
            point = {
                "values": quantities.text(value),
                "statuses": None if status == Status.PLANNED else status,
                "reasons": reasons,
            }
            if point != previous or self._curve != CurveType.VARIABLE_BLOCKS:
                self._write_record(SimpleNamespace(position=index + 1, **point), row, indent)
            previous = point
            if len(self._parts) > start + _POINTS_AT_ONCE or index + 1 == len(period.values):
                text = "".join(self._parts[start:])
                del self._parts[start:]
                if len(self._leaves) > _POINTS_AT_ONCE:
                    self._leaves.clear()
                yield text
                start = len(self._parts)


@lru_cache(32)
def _fits_a_frame(point: LayoutRow) -> bool:
    """Return whether a plain point is a position and a quantity, both attributes or both text."""
    rows = [
        row for row in point.rows if row.required or row.field in ("position", "values", CONSTANT)
    ]
    fields = [row.field for row in rows]
    return fields == ["position", "values"] and rows[0].in_attribute == rows[1].in_attribute


def _period_view(period: Period, layout: Layout) -> SimpleNamespace:
    """Return the period's fields as its rows name them.

    A status that all points share is written once, on the period.
    """
    statuses = set(period.statuses)
    shared = statuses.pop() if len(statuses) == 1 else None
    interval = period.interval
    if layout.has_only_instants and len(period.values) > 1:  # the period ends at its last instant
        interval = interval._replace(end=period.step.after(period.start, len(period.values) - 1))
    return SimpleNamespace(interval=interval, step=period.step, statuses=shared, points=period)


@lru_cache(32)
def _frame(row: LayoutRow, indent: str, positions: range) -> list[str]:
    """Return the text of these points as a list, with every second item left for a quantity."""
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
