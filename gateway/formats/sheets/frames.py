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

from gateway.findings import Finding, Place, Report
from gateway.formats.base import ReadJob
from gateway.formats.sheets import headings, reading
from gateway.formats.sheets.cells import Cell, Extent, Grid, Row, Unreadable, parse_cell_name
from gateway.model import quantities
from gateway.model.messages import Message
from gateway.options import Options

_MISSING = Unreadable("missing (NaN or null)")
# Quoted text is matched too, so that a cell's name is never looked for inside it.
_CELL_NAME = re.compile(r"'[^']*'|\b([A-Z]{1,3}(?:0|[1-9][0-9]*))\b")


def read(frame: object, job: ReadJob) -> Message:
    """Read a table. Its findings name a cell by its column, and by its row counted from 1."""
    columns = list(_columns_of(frame))
    if len({len(values) for _, values in columns}) > 1:
        lengths = ", ".join(f"{name!r} has {len(values)}" for name, values in columns)
        raise ValueError(f"the columns differ in length: {lengths}")
    sheet = replace(job.options.sheet, decimal=job.options.sheet.decimal or "point")
    mark = "," if sheet.decimal in ("comma", ",") else "."

    def as_grid(_: bytes, options: Options, report: Report) -> list[Grid]:
        rows = [Row(0, [name for name, _ in columns])]
        extent = Extent("", options.limits, report)
        for number, values in enumerate(zip(*(values for _, values in columns), strict=True), 1):
            extent.add(number, len(values) - 1, len(values))
            rows.append(Row(number, [_cell(value, mark) for value in values]))
            if _MISSING in rows[-1].cells:
                _refuse_missing(Grid(rows), options, report)
        return [Grid(rows if columns else [])]

    job = job._replace(options=replace(job.options, sheet=sheet))
    message, names = reading.read(b"", as_grid, "csv", job), [name for name, _ in columns]
    return replace(message, findings=tuple(_by_column(f, names) for f in message.findings))


def _refuse_missing(grid: Grid, options: Options, report: Report) -> None:
    """Refuse a missing value in the grid's last row, unless its column is skipped."""
    names, row = grid.rows[0].cells, grid.rows[-1]
    for column, cell in enumerate(row.cells):
        entry = headings.entry_for(str(names[column]), options.sheet)
        if cell is _MISSING and not (entry and entry.skip):
            hint = "Fill it in. If it means zero, say so with fillna(0) or fill_null(0)."
            raise grid.refuse(report, "bad-number", row, column, "expected a value", hint)


def _columns_of(frame: Any) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(frame, Mapping):
        for name, values in frame.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise TypeError(
                    f"the column {name!r} is a {type(values).__name__}; expected a list"
                )
            yield str(name), list(values)
        return
    import narwhals  # only with the extra `frames`

    table = narwhals.from_native(frame, eager_only=True)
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


def _cell(value: Any, mark: str) -> Cell:
    """Return a value as a sheet would hold it. Only a float keeps a spreadsheet's 15 digits."""
    if getattr(getattr(value, "dtype", None), "kind", "") == "M":  # numpy's time, with no zone
        value = value.astype("datetime64[us]").item()
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return _MISSING
    if isinstance(value, datetime):
        return value.isoformat()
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
    return quantities.text(number).replace(".", mark)


def _by_column(finding: Finding, names: list[str]) -> Finding:
    """Reword a finding, so that it names its own cell as a frame's user knows it."""
    path = finding.place.path
    if not _CELL_NAME.fullmatch(path) or (column := parse_cell_name(path)[1]) >= len(names):
        return finding
    row = finding.place.line
    where = f"row {row} of the column {names[column]!r}" if row else f"the name {names[column]!r}"
    text = _CELL_NAME.sub(lambda match: where if match[1] == path else match[0], finding.message)
    return replace(finding, message=text, place=Place(path=where))
