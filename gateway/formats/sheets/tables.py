"""Finds the table in a trader's sheet: its headings, its rows and its time columns.

The settings `skip_rows`, `times_run`, `heading_rows`, `facts` and `series` declare the layout.
Whatever they leave open is inferred from the cells. A row is ignored only if it clearly does not
belong to the table. Any other row is kept, and is refused later if its time cannot be read.
"""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from gateway.findings import Report
from gateway.formats.sheets import clocks, headings, numbers, remarks
from gateway.formats.sheets.cells import Cell, Grid, Row, Unreadable, key_of, text_of
from gateway.formats.sheets.clocks import position_of
from gateway.formats.sheets.headings import Heading
from gateway.formats.sheets.remarks import Remark
from gateway.options import Sheet

ROWS_SEARCHED, _COLUMNS = 100, 100  # the times must start within this many rows and columns
_DIGITS_OF_A_GLN = 13
_LAYOUT_HINT = "Correct the layout under [sheet], or the sheet."


class Table(NamedTuple):
    """The table in one tab, divided into titles, headings, facts and body."""

    original_grid: Grid  # the tab as it is in the file
    grid: Grid  # without the skipped rows, and transposed if the times run across
    time_column: int  # the column with the most times
    titles: list[Row]
    headings: Row | None
    units: Row | None  # a row of units below the headings
    body: list[Row]
    facts: dict[str, Row]  # the rows that [sheet.facts] declares, by key
    outside_remarks: list[Remark]  # the titles and notes of a table whose times run across


def find_table(whole: Grid, sheet: Sheet, report: Report) -> Table | None:
    """Return the table in a tab, or None if the tab has no times with quantities."""
    grid = whole._replace(rows=[row for row in whole.rows if row.number not in sheet.skip_rows])
    aside: list[Remark] = []
    if sheet.times_run == "across":
        remark_rows = {row.number: row for row in grid.rows if _is_a_remark(grid, row, sheet)}
        aside = [
            remark._replace(column=None) for remark in remarks.in_rows(grid, remark_rows.values())
        ]
        grid = grid._replace(
            rows=[row for row in grid.rows if row.number not in remark_rows]
        ).transposed()
    by_number = {row.number: row for row in grid.rows[:ROWS_SEARCHED]}
    facts = {key: by_number[n] for key, n in sheet.facts.items() if n in by_number}
    rows = [row for row in grid.rows if row.number not in sheet.facts.values()]
    if not (start := _start_of_times(rows[:ROWS_SEARCHED], sheet)):
        return None
    anchor, above = start
    titles, body = rows[:above], rows[above:]
    for key, number in sheet.facts.items():
        if key not in facts or number > body[0].number:
            why = f"sheet.facts.{key} is {number}, and no such row of facts stands above it"
            raise grid.refuse(report, "malformed-sheet", body[0], anchor, why, _LAYOUT_HINT)
    # A row of units that is the first row below the facts serves as the headings.
    is_first_below = facts and not _is_below(titles[:-1], facts.values())
    has_units = titles[1:] and not is_first_below and _is_units(titles[-1], anchor)
    units = titles.pop() if has_units else None
    count = sheet.heading_rows or 1
    if facts and not sheet.heading_rows and not _is_below(titles, facts.values()):
        last = max(facts.values(), key=lambda row: row.number)
        heading_row: Row | None = Row(last.number, [""] * grid.width)
    elif len(titles) < count:
        heading_row = None
    else:
        titles, heading_row = titles[:-count], _join_headings(grid, titles[-count:], sheet)
    return Table(whole, grid, anchor, titles, heading_row, units, body, facts, aside)


def _is_below(titles: Sequence[Row], facts: Collection[Row]) -> bool:
    return bool(titles) and titles[-1].number > max(row.number for row in facts)


def _is_a_remark(grid: Grid, row: Row, sheet: Sheet) -> bool:
    """Return whether a row is a title or a note, in a sheet whose times run across.

    In such a sheet, every row of the table has many cells.
    """
    cells = [row.cells[column] for column in grid.filled_columns(row)]
    is_series = any(headings.entry_for(text_of(cell), sheet) for cell in row.cells[:1])
    return len(cells) <= 2 and not is_series and not any(map(is_quantity, cells))


def _start_of_times(rows: list[Row], sheet: Sheet) -> tuple[int, int] | None:
    """Return the column with the most times, and how many rows stand above the table's body."""
    indexes, anchor, are_clocks = column_of_times(rows)
    if sheet.series:
        named = (
            n for n, row in enumerate(rows[:-1]) if column_called(sheet.series, row) is not None
        )
        if (above := next(named, None)) is not None:
            return anchor, above + 1
    first = next((index for index in indexes if _has_quantity(rows[index], anchor)), None)
    # Amounts such as "0.5 MW" also mark the start of the table. They are refused later.
    if first is None and are_clocks and indexes[1:]:
        first = next((index for index in indexes if _has_amount(rows[index], anchor)), None)
    if first is None:
        return None
    heading_indexes = [
        n for n in range(first) if n not in indexes and _is_headings(rows[n], anchor)
    ]
    if sheet.facts:
        last_fact = max(sheet.facts.values())
        heading_indexes += [n for n in range(first) if rows[n].number < last_fact]
        return anchor, max(heading_indexes, default=-1) + 1
    return anchor, heading_indexes[-1] + 1 if heading_indexes else 0


def column_of_times(rows: list[Row]) -> tuple[list[int], int, bool]:
    """Find the column with the most times.

    Return the indexes of its rows with times, the column, and whether the times are clock times
    rather than positions.
    """
    width = min(len(rows[0].cells), _COLUMNS) if rows else 0
    # Quantities may also count up, so a column of clock times wins a tie.
    candidates = [
        (len(indexes), are_clocks, -column, indexes)
        for column in range(width)
        for are_clocks, indexes in _rows_with_times(rows, column).items()
    ]
    _, are_clocks, negated_column, indexes = max(candidates, default=(0, False, 0, []))
    return indexes, -negated_column, are_clocks


def column_called(name: str, row: Row) -> int | None:
    return next((n for n, cell in enumerate(row.cells) if key_of(cell) == key_of(name)), None)


def _join_headings(grid: Grid, rows: Sequence[Row], sheet: Sheet) -> Row:
    """Join several rows of headings into one.

    If no cells are merged, an upper heading also applies to the empty cells to its right.
    """
    if not rows[1:]:
        return rows[0]
    cells: list[Cell] = []
    previous_words = [""] * len(rows)
    has_merges = any(grid.merge_at(row, n) for row in rows for n in range(grid.width))
    for column in range(grid.width):
        words = [text_of(row.cells[column]) for row in rows]
        stands_alone = not words[-1] or headings.entry_for(words[-1], sheet)
        if not (any(words[:-1]) or stands_alone or has_merges):
            words[:-1] = previous_words[:-1]
        previous_words = words
        cells.append(" ".join(dict.fromkeys(filter(None, words))))
    return Row(rows[-1].number, cells)


def _rows_with_times(rows: list[Row], column: int) -> dict[bool, list[int]]:
    """Return the rows with a clock time (key True), and those that count up from 0 or 1 (False)."""
    cells = [row.cells[column] for row in rows]
    has_dots = any(text_of(cell) == "00.00" for cell in cells)  # midnight in Danish notation
    has_hours = sum(map(clocks.is_hour_ending, cells)) > 2  # more than a heading such as H1
    timed = [
        n
        for n, cell in enumerate(cells)
        if clocks.is_time(cell)
        or (has_dots and _is_clock(cell))
        or (has_hours and clocks.is_hour_ending(cell))
    ]
    positions = list(map(position_of, cells))
    counted = {
        index
        for n, (position, next_position) in enumerate(pairwise(positions))
        if position is not None and next_position == position + 1
        for index in (n, n + 1)
    }
    starts = [n for n, position in enumerate(positions) if position in (0, 1)]
    has_start = starts and counted and min(counted) >= starts[0]
    return {True: timed, False: sorted({starts[0], *counted}) if has_start else []}


def _is_clock(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(clocks.read_clocks(cell, clocks.DateOrder.DAY_FIRST))


def _other_cells(row: Row, anchor: int) -> list[Cell]:
    return [cell for column, cell in enumerate(row.cells) if column != anchor and text_of(cell)]


def is_quantity(cell: Cell) -> bool:
    """Return whether a cell is a number or is unreadable. An id such as a GLN does not count."""
    is_id = text_of(cell).isdigit() and len(text_of(cell)) >= _DIGITS_OF_A_GLN
    return isinstance(cell, Unreadable) or (numbers.is_number(cell) and not is_id)


def _has_quantity(row: Row, anchor: int) -> bool:
    return any(
        isinstance(cell, Unreadable) or numbers.is_number(cell)
        for cell in _other_cells(row, anchor)
    )


def _has_amount(row: Row, anchor: int) -> bool:
    cells = (cell for cell in _other_cells(row, anchor) if not clocks.is_time(cell))
    return any(text_of(cell).lstrip("(+-€$")[:1].isdigit() for cell in cells)


def _is_headings(row: Row, anchor: int) -> bool:
    cells = _other_cells(row, anchor)
    return bool(cells) and not any(map(is_quantity, cells)) and not any(map(clocks.is_time, cells))


def _is_units(row: Row, anchor: int) -> bool:
    cell_headings = [Heading.of(text_of(cell)) for cell in _other_cells(row, anchor)]
    return 2 * sum(bool(heading.unit and not heading.name) for heading in cell_headings) > len(
        cell_headings
    )


def time_columns(table: Table, candidates: Sequence[int], are_deals: bool) -> list[int]:
    """Return the candidate columns that hold dates, times or zones.

    A column of positions counts only if no column has a time of day.
    """
    samples = {column: sample(table, column) for column in candidates}
    columns = [
        column
        for column, cells in samples.items()
        if (column == table.time_column and not are_deals) or _is_time_column(cells)
    ]
    if not any(_has_time_of_day(cell) for column in columns for cell in samples[column]):
        counting = [n for n, cells in samples.items() if cells and position_of(cells[0]) in (0, 1)]
        if are_deals and table.headings:
            counting = [n for n in samples if clocks.position_length_in(table.headings.cells[n])]
        columns += counting[:1]
    return sorted(set(columns))


def sample(table: Table, column: int) -> list[Cell]:
    """Return a column's first cells, without the empty ones and the labels of totals."""
    cells = (row.cells[column] for row in table.body[:ROWS_SEARCHED])
    return [cell for cell in cells if text_of(cell) and not headings.is_total(cell)]


def _has_time_of_day(cell: Cell) -> bool:
    readings = (clock for order in clocks.DateOrder for clock in clocks.read_clocks(cell, order))
    return clocks.is_hour_ending(cell) or any(clock.minutes is not None for clock in readings)


def _is_time_column(cells: list[Cell]) -> bool:
    """Return whether the first cell, or most of the cells, hold a time or a zone."""
    are_times = [
        clocks.is_time(cell) or clocks.is_hour_ending(cell) or is_zone(cell) for cell in cells
    ]
    return any(are_times[:1]) or 2 * sum(are_times) > len(cells)


def is_zone(cell: Cell) -> bool:
    """Return whether a cell holds only a zone or an offset."""
    readings = clocks.read_clocks(cell, clocks.DateOrder.DAY_FIRST)
    is_bare = bool(readings) and readings[0].day is None and readings[0].minutes is None
    return is_bare and not numbers.is_number(cell)  # +10 is a number


class TableBody(NamedTuple):
    """The rows below the headings, sorted by what they hold."""

    rows: list[Row]  # the intervals or deals
    totals: list[Row]  # including averages, minimums and maximums
    notes: list[Row]


def split_body(table: Table, times: Collection[int], quantities: Collection[int]) -> TableBody:
    """Sort the rows of a table's body into data rows, totals and notes."""

    def is_note(row: Row) -> bool:
        has_time = any(
            text_of(row.cells[column])[:1].isdigit() or clocks.is_time(row.cells[column])
            for column in times
        )
        return not (has_time or any(numbers.is_number(row.cells[column]) for column in quantities))

    body = TableBody([], [], [])
    for row in table.body:
        labels = [cell for column in times if text_of(cell := row.cells[column])]
        if not (labels or any(text_of(row.cells[column]) for column in quantities)):
            body.notes.append(row)
        elif headings.is_total(next(iter(labels or filter(text_of, row.cells)))):
            body.totals.append(row)
        else:
            body.rows.append(row)
    while body.rows and is_note(body.rows[-1]):
        body.notes.append(body.rows.pop())
    return body
