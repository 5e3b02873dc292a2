"""Writes a position as JSON, text, CSV or a workbook."""

import io
import json
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache

from gateway.findings import printable
from gateway.formats.sheets import csv_files, escapes
from gateway.formats.sheets.cells import EXCEL_DIGITS
from gateway.model import quantities
from gateway.model.quantities import UNIT_SYMBOLS
from gateway.model.times import Interval, local, local_text, utc_text
from gateway.service.journal.database import Journal
from gateway.service.ledger.pieces import PositionLine
from gateway.service.operations.positions import (
    LAYERS,
    Position,
    PositionCell,
    PositionQuery,
    PositionRow,
    position_of,
)

_HEADINGS = (
    *("start", "end", "local_start", "partner", "party", "receiver", "series"),
    *("counterparty", "contract", "border", "area", "unit", *LAYERS),
    *(f"{layer}_message" for layer in LAYERS),
    *("differs", "pruned"),
)

Value = str | int | Decimal | bool | None


@lru_cache(1024)
def _interval_columns(interval: Interval, zone: str) -> tuple[str, ...]:
    return *map(utc_text, interval), local(interval.start, zone).isoformat(timespec="minutes")


@lru_cache(16)
def _line_columns(line: PositionLine, receiver: str) -> tuple[str | None, ...]:
    fields = line.counterparty, line.contract, line.border, line.area
    return line.party, receiver, str(line), *(field or None for field in fields)


def _headings_of(position: Position) -> tuple[str, ...]:
    """Return the headings of a table. It has the column `parts` only if it has a portfolio."""
    return (*_HEADINGS, "parts") if any(row.parts for row in position.rows) else _HEADINGS


def _table_of(position: Position) -> Iterator[tuple[Value, ...]]:
    width = len(_headings_of(position))
    for row in position.rows:
        yield (*_values_of(row, position), parts_text(row) or None)[:width]


def parts_text(row: PositionRow) -> str:
    """Return each source's part of a portfolio's nominated value, as in "desk 10; wind -4"."""
    return "; ".join(f"{name} {cell_text(cell)}" for name, cell in row.parts)


def _values_of(row: PositionRow, position: Position) -> tuple[Value, ...]:
    values, messages, are_pruned, _ = zip(*row.cells, strict=True)
    receiver = f"{row.receiver} (simulated)" if row.receiver in position.simulated else row.receiver
    return (
        *_interval_columns(row.interval, position.zone),
        row.partner,
        *_line_columns(row.line, receiver),
        str(position.question.unit),
        *values,
        *messages,
        row.differs,
        any(are_pruned),
    )


def as_json(position: Position) -> bytes:
    question = position.question
    document = {
        "day": question.day.isoformat(),
        "zone": position.zone,
        "as_of": question.as_of and question.as_of.isoformat(),
        "unit": question.unit,
        "notes": position.notes,
        "rows": [
            dict(zip(_HEADINGS, _values_of(row, position), strict=True))
            | ({"parts": {name: cell.value for name, cell in row.parts}} if row.parts else {})
            for row in position.rows
        ],
    }
    return json.dumps(document, default=quantities.text).encode()


def as_csv(position: Position) -> bytes:
    """Write the position as CSV. An empty cell means no value, never zero."""

    def cell(value: Value) -> Value:
        return ("yes" if value else "no") if isinstance(value, bool) else value

    rows = (map(cell, values) for values in _table_of(position))
    return csv_files.plain_table([_headings_of(position), *rows], "\r\n").encode()


def as_xlsx(position: Position) -> bytes:
    import xlsxwriter  # slow to import

    with xlsxwriter.Workbook(output := io.BytesIO(), {"in_memory": True}) as workbook:
        sheet = workbook.add_worksheet("Position")
        marked = workbook.add_format({"bg_color": "#FFE9B3"})
        headings = _headings_of(position)
        sheet.write_row(0, 0, headings, workbook.add_format({"bold": True, "bottom": 1}))
        table = zip(position.rows, _table_of(position), strict=True)
        for number, (row, values) in enumerate(table, 1):
            style = marked if row.differs else None
            for column, value in enumerate(values):
                if isinstance(value, Decimal) and len(value.as_tuple().digits) > EXCEL_DIGITS:
                    sheet.write_string(number, column, quantities.text(value), style)
                elif isinstance(value, str):
                    sheet.write_string(number, column, escapes.for_workbook(value), style)
                else:
                    sheet.write(number, column, value, style)
        sheet.set_column(0, len(headings) - 1, 18)
        sheet.set_column(_HEADINGS.index("series"), _HEADINGS.index("series"), 45)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(position.rows), len(headings) - 1)
        notes = workbook.add_worksheet("Notes")
        for number, note in enumerate([title_of(position), *position.notes]):
            notes.write_string(number, 0, note)
    return output.getvalue()


BY_SUFFIX: dict[str, Callable[[Position], bytes]] = {
    ".csv": as_csv,
    ".xlsx": as_xlsx,
    ".json": as_json,
}


def export(journal: Journal, question: PositionQuery, suffix: str) -> bytes:
    """Compute a position and write it in the format for `suffix`, in a worker process."""
    with journal.read() as tx:
        return BY_SUFFIX[suffix](position_of(tx, question))


def title_of(position: Position) -> str:
    question = position.question
    title = (
        f"Position for {question.day}, in {UNIT_SYMBOLS[question.unit]}. A purchase is positive."
    )
    if question.as_of:
        title += f" As of {local(question.as_of, position.zone):%Y-%m-%d %H:%M:%S %Z}."
    return title


def cell_text(cell: PositionCell) -> str:
    """Return the text that is displayed for a cell."""
    if cell.is_pruned:
        return "pruned"
    return "none" if cell.value is None else quantities.text(cell.value)


def as_text(position: Position) -> str:
    """Write the position as text tables, with the intervals that differ first."""
    differing = [row for row in position.rows if row.differs]
    lines = [title_of(position), *position.notes]
    if not position.rows:
        lines.append("Nothing is nominated or confirmed.")
    elif not differing:
        lines.append(
            "No two values differ. A value not yet accepted or confirmed is shown as none."
        )
    others = [row for row in position.rows if not row.differs]
    for title, rows in (("Intervals that differ", differing), ("The other intervals", others)):
        if rows:
            lines += ["", f"{title}: {len(rows)}"] if differing else [""]
            lines += _table(rows, position.zone)
    return "\n".join(map(printable, lines))


def _table(rows: Sequence[PositionRow], zone: str) -> Iterator[str]:
    table = [
        ("Partner", "Series", "Interval", *(f"{layer.capitalize()} [message]" for layer in LAYERS))
    ]
    for row in rows:
        cells = (
            cell_text(cell) + (f" [{cell.message}]" if cell.message else "") for cell in row.cells
        )
        table.append((row.partner, str(row.line), local_text(row.interval, zone), *cells))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    parts = ["Parts" if any(row.parts for row in rows) else "", *map(parts_text, rows)]
    for line, last in zip(table, parts, strict=True):
        names = map(str.ljust, line[:3], widths)
        yield "  ".join([*names, *map(str.rjust, line[3:], widths[3:]), last]).rstrip()
