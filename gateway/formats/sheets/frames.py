"""Reads a DataFrame, or a mapping of columns, as if it were a trader's sheet."""

import math
import re
import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from decimal import Decimal, InvalidOperation
from numbers import Integral, Real
from typing import Any

from gateway.findings import Finding, Place, Report, new_finding
from gateway.formats.base import ReadJob
from gateway.formats.sheets import headings, numbers, reading
from gateway.formats.sheets.cells import Cell, Extent, Grid, Row, Unreadable, parse_cell_name
from gateway.model import quantities
from gateway.model.messages import Message
from gateway.model.schedule import Schedule
from gateway.model.times import utc_text
from gateway.options import Options

_MISSING = Unreadable("missing (NaN or null)")
_UNCLEAR_TEXT = Unreadable("text that may have a decimal comma")
# Quoted text is matched too, so that a cell's name is never looked for inside it.
_CELL_NAME = re.compile(r"'[^']*'|\b([A-Z]{1,3}(?:0|[1-9][0-9]*))\b")


def read(frame: object, job: ReadJob) -> Message:
    """Read a table. Its findings name a cell by its column, and by its row counted from 1."""
    columns = list(_columns_of(frame))
    if len({len(values) for _, values in columns}) > 1:
        lengths = ", ".join(f"{name!r} has {len(values)}" for name, values in columns)
        raise ValueError(f"the columns differ in length: {lengths}")
    given_mark = numbers.MARKS.get(job.options.sheet.decimal or "")
    sheet = replace(job.options.sheet, decimal=job.options.sheet.decimal or "point")

    def as_grid(_: bytes, options: Options, report: Report) -> list[Grid]:
        rows = [Row(0, [name for name, _ in columns])]
        extent = Extent("", options.limits, report)
        for number, values in enumerate(zip(*(values for _, values in columns), strict=True), 1):
            extent.add(number, len(values) - 1, len(values))
            rows.append(Row(number, [_cell(value, given_mark) for value in values]))
            if _MISSING in rows[-1].cells or _UNCLEAR_TEXT in rows[-1].cells:
                _refuse_unusable(Grid(rows), options, report)
        return [Grid(rows if columns else [])]

    job = job._replace(options=replace(job.options, sheet=sheet))
    message, names = reading.read(b"", as_grid, "csv", job), [name for name, _ in columns]
    findings = [_by_column(finding, names) for finding in message.findings]
    if isinstance(message.content, Schedule):
        findings += _missing_intervals(message.content)
    return replace(message, findings=tuple(findings))


def _refuse_unusable(grid: Grid, options: Options, report: Report) -> None:
    """Refuse a missing or unclear value in the grid's last row, unless its column is skipped."""
    names, row = grid.rows[0].cells, grid.rows[-1]
    for column, cell in enumerate(row.cells):
        entry = headings.entry_for(str(names[column]), options.sheet)
        if entry and entry.skip:
            continue
        if cell is _MISSING:
            hint = (
                "Fill it in, or drop the column. If it means zero, use fillna(0) or fill_null(0)."
            )
            raise grid.refuse(report, "bad-number", row, column, "expected a value", hint)
        if cell is _UNCLEAR_TEXT:
            hint = 'Convert the column to numbers, or set sheet.decimal = "point" or "comma".'
            raise grid.refuse(report, "ambiguous", row, column, "expected a number", hint)


def _missing_intervals(schedule: Schedule) -> list[Finding]:
    """Report a series that lacks rows, as `dropna` leaves it in a frame with a row a point."""
    edges = {edge for series in schedule.series for point in series.points() for edge in point[:2]}
    starts = edges - {schedule.interval.end}
    for series in schedule.series:
        if missing := starts - {point.start for point in series.points()}:
            text = f"{series.label} has no row that starts at {utc_text(min(missing))}"
            return [new_finding("gap", text, hint="Give every series a row for every interval.")]
    return []


def _columns_of(frame: Any) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(frame, Mapping):
        for name, values in frame.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise TypeError(
                    f"the column {name!r} is a {type(values).__name__}; expected a list"
                )
            if hasattr(values, "iloc"):
                raise TypeError(
                    f"the column {name!r} is a pandas Series, whose index would be ignored; "
                    "pass pandas.DataFrame(columns), which aligns them"
                )
            yield str(name), list(values)
        return
    import narwhals  # only with the extra `frames`

    table = narwhals.from_native(frame, eager_only=True, pass_through=True)
    if not isinstance(table, narwhals.DataFrame):
        raise TypeError(
            f"expected a DataFrame or a mapping of columns, not a {type(frame).__name__}; "
            "call to_frame() on a Series, and collect() on a lazy frame"
        )
    index = narwhals.maybe_get_index(table)
    # pandas usually has the times in its index. An index of row numbers says nothing.
    if index is not None and (index.dtype.kind not in "iu" or index.name):
        for level in range(index.nlevels):
            yield str(index.names[level] or "Time"), list(index.get_level_values(level))
    for column in table.iter_columns():
        values = column.to_list()
        if column.dtype == narwhals.Float32:
            values = [value and Decimal(_shortest_single(value)) for value in values]
        nulls = column.is_null().to_list()
        yield str(column.name), [None if n else v for v, n in zip(values, nulls, strict=True)]


def _shortest_single(value: float) -> str:
    """Return the fewest digits that give this 32-bit float, as numpy prints it."""
    texts = (f"{value:.{digits}g}" for digits in range(1, 10))
    packed = struct.pack("f", value)
    return next((text for text in texts if struct.pack("f", float(text)) == packed), repr(value))


def _cell(value: Any, mark: str | None) -> Cell:
    """Return a value as a sheet would hold it. `mark` is the decimal mark, if the user gave one."""
    if getattr(getattr(value, "dtype", None), "kind", "") == "M":  # numpy's time, with no zone
        value = value.astype("datetime64[us]").item()
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return _MISSING
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, str) and not mark and numbers.may_have_decimal_comma(value):
        return _UNCLEAR_TEXT
    if isinstance(value, str | date | time | timedelta):
        return value
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return Unreadable(f"a {type(value).__name__}")
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    try:
        number = Decimal(int(value)) if isinstance(value, Integral) else Decimal(str(value))
    except InvalidOperation:
        return Unreadable(f"a {type(value).__name__}")
    if not number.is_finite():
        return _MISSING if number.is_nan() else Unreadable("infinite")
    return quantities.text(number).replace(".", mark or ".")


def _by_column(finding: Finding, names: list[str]) -> Finding:
    """Reword a finding, so that it names its own cell as a frame's user knows it."""
    path = finding.place.path
    if not _CELL_NAME.fullmatch(path) or (column := parse_cell_name(path)[1]) >= len(names):
        return finding
    row = finding.place.line
    where = f"row {row} of the column {names[column]!r}" if row else f"the name {names[column]!r}"
    text = _CELL_NAME.sub(lambda match: where if match[1] == path else match[0], finding.message)
    return replace(finding, message=text, place=Place(path=where))
