"""Sorts a table's cells into lanes: a wide sheet's columns, or each name's rows in a long one."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.formats.sheets import escapes, headings, numbers, tables
from gateway.formats.sheets.cells import Grid, Row, key_of, text_of
from gateway.formats.sheets.headings import Heading
from gateway.formats.sheets.tables import Table
from gateway.model.findings import Report
from gateway.model.options import Sheet, SheetColumn
from gateway.model.schedule import Status

Spot = tuple[Row, int]

# The headings of a long sheet, as `show --csv` has them
_NAME, _LINE, _UNIT, _STATUS, _MESSAGE = "series", "line", "unit", "status", "message"
_OTHER_WORDS_FOR_NAME = ("party", "counterparty", "name")


class Lane(NamedTuple):
    name: str
    spot: Spot  # where that name stands
    entry: SheetColumn | None
    column: int
    indexes: Sequence[int]  # of its rows
    units: dict[str, Spot]  # as they are written
    statuses: Sequence[str] = ()


class Lanes(NamedTuple):
    headings: Row
    rows: list[Row]
    times: list[int]  # columns
    lanes: list[Lane]
    is_long: bool = False
    unlabelled: Row | None = None  # a last row with numbers and no time
    decimal: str | None = None  # the mark, where the layout shows it


def find(table: Table, sheet: Sheet, report: Report) -> Lanes:
    grid, row_of_headings = table.grid, table.headings
    if not row_of_headings:
        hint = "Put a row of headings above the table, and nothing with a time and a number."
        why = "no row of headings stands above it"
        raise grid.refuse(report, "malformed-sheet", table.body[0], table.anchor, why, hint)
    names = list(map(text_of, row_of_headings.cells))
    entries = [headings.entry_for(name, sheet) for name in names]
    unknown = [column for column, entry in enumerate(entries) if not entry]
    times = tables.time_columns(table, unknown)
    others = [
        column
        for column, entry in enumerate(entries)
        if column not in times and not (entry and entry.skip)
    ]
    rows = tables.rows_of(table, times, others)
    others = [n for n in others if entries[n] or any(text_of(row.cells[n]) for row in rows)]
    if not (times and others and rows):
        why = "expected a column of times and one of quantities, neither of them skipped"
        raise grid.refuse(report, "malformed-sheet", row_of_headings, table.anchor, why)
    _check_each_once(grid, row_of_headings, others, report)
    found = Lanes(row_of_headings, rows, times, [])
    for column in others:
        is_named_so = key_of(names[column]) in (_NAME, *_OTHER_WORDS_FOR_NAME)
        first = text_of(rows[0].cells[column])
        has_names = not numbers.is_number(first) or headings.is_party(first)
        if not entries[column] and has_names and (is_named_so or headings.entry_for(first, sheet)):
            others.remove(column)
            return _long(table, found, column, others, sheet, report)
    if rows[1:] and not any(text_of(rows[-1].cells[column]) for column in times):
        found = found._replace(unlabelled=rows.pop())
    for column in others:
        spot, units = (row_of_headings, column), _units_above(table, column)
        found.lanes.append(
            Lane(names[column], spot, entries[column], column, range(len(rows)), units)
        )
    return found


def _check_each_once(grid: Grid, row: Row, columns: list[int], report: Report) -> None:
    firsts: dict[str, int] = {}
    for column in columns:
        key = key_of(Heading.of(text_of(row.cells[column])).name)
        if key and firsts.setdefault(key, column) != column:
            why = f"so is {grid.cell_name(row, firsts[key])}"
            hint = "Give each column a heading of its own."
            raise grid.refuse(report, "repeated-value", row, column, why, hint)


def _units_above(table: Table, column: int) -> dict[str, Spot]:
    units = {}
    if table.headings and (unit := Heading.of(text_of(table.headings.cells[column])).unit):
        units[unit] = table.headings, column
    if table.units and (text := text_of(table.units.cells[column])):
        units[Heading.of(text).unit or text] = table.units, column
    return units


def _long(
    table: Table, found: Lanes, of_names: int, others: list[int], sheet: Sheet, report: Report
) -> Lanes:
    grid, rows = table.grid, found.rows
    by_key = {key_of(found.headings.cells[column]): column for column in others}
    line, unit, status, message = (by_key.get(key) for key in (_LINE, _UNIT, _STATUS, _MESSAGE))
    rest = [column for column in others if column not in (line, unit, status, message)]
    if len(rest) != 1:
        why = "with a column of names, expected just one of quantities"
        hint = "Skip each other column under [sheet.columns], with { skip = true }."
        raise grid.refuse(
            report, "unknown-column", found.headings, [of_names, *rest][-1], why, hint
        )
    if headings.is_price(text_of(found.headings.cells[rest[0]])):
        why = "expected a column of quantities"
        raise grid.refuse(report, "unknown-column", found.headings, rest[0], why)
    groups: dict[tuple[str, str], list[int]] = {}
    for index, row in enumerate(rows):
        if message is not None and row.cells[message] != rows[0].cells[message]:
            why = "the first row is of another message, and a sheet holds one"
            raise grid.refuse(report, "malformed-sheet", row, message, why, "Split the sheet.")
        number = "" if line is None else text_of(row.cells[line])
        groups.setdefault((key_of(row.cells[of_names]), number), []).append(index)
    for indexes in groups.values():
        own_rows = [rows[index] for index in indexes]
        name = escapes.unescaped(text_of(own_rows[0].cells[of_names]))
        entry, units = headings.entry_for(name, sheet), _units_above(table, rest[0])
        if entry and entry.skip:
            continue
        if in_name := Heading.of(name).unit if entry else None:
            units[in_name] = own_rows[0], of_names
        if unit is not None:
            units |= {text_of(row.cells[unit]): (row, unit) for row in reversed(own_rows)}
        statuses = (
            [] if status is None else [_status(grid, row, status, report) for row in own_rows]
        )
        spot = own_rows[0], of_names
        found.lanes.append(Lane(name, spot, entry, rest[0], indexes, units, statuses))
    if not found.lanes:
        raise grid.refuse(report, "malformed-sheet", rows[0], of_names, "every name is skipped")
    is_shown = None not in (line, unit, status, message)  # `show --csv` writes decimal points
    has_commas = any("," in text_of(row.cells[rest[0]]) for row in rows)
    return found._replace(is_long=True, decimal="point" if is_shown and not has_commas else None)


def _status(grid: Grid, row: Row, column: int, report: Report) -> str:
    try:
        return Status(key_of(row.cells[column]))
    except ValueError:
        why = f"expected one of: {', '.join(Status)}"
        raise grid.refuse(report, "bad-code", row, column, why) from None
