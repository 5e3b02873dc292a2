"""Finds the table in a trader's sheet, among titles, totals and notes.

A row is passed over only if it is plainly none of the table's. Any other stays in, and is refused
where its time cannot be read, so that no interval is ever lost in silence.
"""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from gateway.formats.sheets import clocks, dates, headings, numbers
from gateway.formats.sheets.cells import Cell, Grid, Row, Unreadable, text_of
from gateway.formats.sheets.headings import Heading
from gateway.formats.sheets.stamps import position_of

_ROWS, _COLUMNS = 100, 100  # within which the times must start
_DIGITS_OF_A_GLN = 13
_TIMES_OF_A_TABLE = 4


class Table(NamedTuple):
    grid: Grid
    anchor: int  # the column with the most times
    titles: list[Row]
    headings: Row | None
    units: Row | None  # a second row of headings
    body: list[Row]


def find(grid: Grid) -> Table | None:
    sample = grid.rows[:_ROWS]
    by_column = [_rows_with_times(sample, column) for column in range(min(grid.width, _COLUMNS))]
    # Quantities may count up too, so among equals a column of clocks wins.
    candidates = [
        (len(indexes), are_clocks, -column, indexes)
        for column, kinds in enumerate(by_column)
        for are_clocks, indexes in kinds.items()
    ]
    _, are_clocks, negated_anchor, indexes = max(candidates, default=(0, False, 0, []))
    anchor = -negated_anchor
    first = next((index for index in indexes if _has_quantity(sample[index], anchor)), None)
    if first is None and are_clocks and indexes[1:]:  # such as 0.5 MW, which is refused later
        first = next((index for index in indexes if _has_amount(sample[index], anchor)), None)
    if first is None:
        return None
    above = [n for n in range(first) if n not in indexes and _is_headings(sample[n], anchor)]
    if not above:
        return Table(grid, anchor, [], None, None, grid.rows[first:])
    body = grid.rows[above[-1] + 1 :]
    units = sample[above.pop()] if above[1:] and _is_units(sample[above[-1]], anchor) else None
    return Table(grid, anchor, sample[: above[-1]], sample[above[-1]], units, body)


def _rows_with_times(rows: list[Row], column: int) -> dict[bool, list[int]]:
    """Those with a clock, and those that count up from 0 or 1."""
    cells = [row.cells[column] for row in rows]
    has_dots = any(text_of(cell) == "00.00" for cell in cells)  # as Danes write midnight
    timed = [
        n for n, cell in enumerate(cells) if clocks.is_time(cell) or (has_dots and _is_clock(cell))
    ]
    positions = list(map(position_of, cells))
    counted = {
        index
        for n, (one, next_one) in enumerate(pairwise(positions))
        if one is not None and next_one == one + 1
        for index in (n, n + 1)
    }
    starts = [n for n, position in enumerate(positions) if position in (0, 1)]
    has_start = starts and counted and min(counted) >= starts[0]
    return {True: timed, False: sorted({starts[0], *counted}) if has_start else []}


def _is_clock(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(clocks.read(cell, dates.Order.DAY_FIRST))


def _others(row: Row, anchor: int) -> list[Cell]:
    return [cell for column, cell in enumerate(row.cells) if column != anchor and text_of(cell)]


def _is_quantity(cell: Cell) -> bool:
    """A GLN in a heading is none, even where Excel has made 8,71E+12 of it."""
    is_id = text_of(cell).isdigit() and len(text_of(cell)) >= _DIGITS_OF_A_GLN
    return isinstance(cell, Unreadable) or (numbers.is_number(cell) and not is_id)


def _has_quantity(row: Row, anchor: int) -> bool:
    return any(
        isinstance(cell, Unreadable) or numbers.is_number(cell) for cell in _others(row, anchor)
    )


def _has_amount(row: Row, anchor: int) -> bool:
    cells = (cell for cell in _others(row, anchor) if not clocks.is_time(cell))
    return any(text_of(cell).lstrip("(+-€$")[:1].isdigit() for cell in cells)


def has_times(grid: Grid) -> bool:
    """In any layout."""
    cells = (cell for row in grid.rows[:_ROWS] for cell in row.cells[:_COLUMNS])
    return sum(map(clocks.is_time, cells)) >= _TIMES_OF_A_TABLE


def _is_headings(row: Row, anchor: int) -> bool:
    cells = _others(row, anchor)
    return bool(cells) and not any(map(_is_quantity, cells)) and not any(map(clocks.is_time, cells))


def _is_units(row: Row, anchor: int) -> bool:
    given = [Heading.of(text_of(cell)) for cell in _others(row, anchor)]
    return 2 * sum(bool(each.unit and not each.name) for each in given) > len(given)


def time_columns(table: Table, candidates: Sequence[int]) -> list[int]:
    """Of the columns that the settings do not know. Positions count only where no clock does."""
    samples = {column: _sample(table, column) for column in candidates}
    columns = [
        column for column, cells in samples.items() if column == table.anchor or _is_of_times(cells)
    ]
    if not any(_has_time_of_day(cell) for column in columns for cell in samples[column]):
        counting = [n for n, cells in samples.items() if cells and position_of(cells[0]) in (0, 1)]
        columns += counting[:1]
    return sorted(set(columns))


def _sample(table: Table, column: int) -> list[Cell]:
    cells = (row.cells[column] for row in table.body[:_ROWS])
    return [cell for cell in cells if text_of(cell) and not headings.is_total(cell)]


def _has_time_of_day(cell: Cell) -> bool:
    read = (clock for order in dates.Order for clock in clocks.read(cell, order))
    return any(clock.minutes is not None for clock in read)


def _is_of_times(cells: list[Cell]) -> bool:
    """Its first cell tells, or else most of them do."""
    are_times = [clocks.is_time(cell) or _is_zone(cell) for cell in cells]
    return any(are_times[:1]) or 2 * sum(are_times) > len(cells)


def _is_zone(cell: Cell) -> bool:
    read = clocks.read(cell, dates.Order.DAY_FIRST)
    is_bare = bool(read) and read[0].day is None and read[0].minutes is None
    return is_bare and not numbers.is_number(cell)  # as +10 is


def rows_of(table: Table, times: Collection[int], quantities: Collection[int]) -> list[Row]:
    """The body without its totals, and without the notes below it."""

    def is_passed_over(row: Row) -> bool:
        labels = [cell for column in times if text_of(cell := row.cells[column])]
        if not (labels or any(text_of(row.cells[column]) for column in quantities)):
            return True
        return headings.is_total((labels or row.cells)[0])

    def is_note(row: Row) -> bool:
        has_time = any(
            text_of(row.cells[column])[:1].isdigit() or clocks.is_time(row.cells[column])
            for column in times
        )
        return not (has_time or any(numbers.is_number(row.cells[column]) for column in quantities))

    rows = [row for row in table.body if not is_passed_over(row)]
    while rows and is_note(rows[-1]):
        rows.pop()
    return rows
