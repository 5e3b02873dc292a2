"""Groups a table's cells into lanes. A lane is the cells that belong to one series.

In a wide sheet, each column of quantities is a lane. A long sheet has one column of names and one
of quantities, and the rows with the same name are a lane.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gateway.findings import Report, Stop, clip, remedies
from gateway.formats.sheets import escapes, headings, numbers, proposals, tables
from gateway.formats.sheets.cells import Grid, Row, key_of, text_of
from gateway.formats.sheets.headings import Heading
from gateway.formats.sheets.tables import Table, TableBody
from gateway.model.schedule import Status
from gateway.options import Sheet, SheetColumn
from gateway.options.constraints import SettingsError

GridCellRef = tuple[Row, int]
# The headings of a long sheet as `show --csv` writes them
_LINE, _UNIT, _STATUS, _MESSAGE = "line", "unit", "status", "message"


class Lane(NamedTuple):
    """The cells of one series: a column of a wide sheet, or one name's rows in a long sheet."""

    name: str
    spot: GridCellRef  # the cell that holds the name
    entry: SheetColumn | None
    column: int
    indexes: Sequence[int]  # of its rows in the table's body
    units: dict[str, GridCellRef]  # each unit as it is written, with its cell
    statuses: Sequence[str] = ()


class Lanes(NamedTuple):
    """A table's lanes, and the roles of its other columns."""

    headings: Row
    body: TableBody
    times: list[int]  # the columns with dates and times
    skipped: list[int]  # the columns that the settings skip
    lanes: list[Lane]
    names: int | None = None  # the column of names, in a long sheet
    side_column: int | None = None  # the column of buy and sell marks
    is_show_output: bool = False  # the sheet has the columns that `show --csv` writes


def find_lanes(table: Table, sheet: Sheet, report: Report) -> Lanes:
    """Assign a role to each column of a table, and group the quantities into lanes."""
    grid, heading_row = table.grid, table.headings
    if not heading_row:
        hint = "Put a row of headings above the table, and nothing with a time and a number."
        why = "no row of headings stands above it"
        if sheet.heading_rows:
            why = f"fewer rows stand above it than the {sheet.heading_rows} of sheet.heading_rows"
        raise grid.refuse(report, "malformed-sheet", table.body[0], table.time_column, why, hint)
    names = list(map(text_of, heading_row.cells))
    entries = [headings.entry_for(name, sheet) for name in names]
    name_column = _declared_column(table, "series", sheet.series, report)
    mark_heading = sheet.side.column if sheet.side and sheet.side.column != "tab" else None
    side = _declared_column(table, "side.column", mark_heading, report)
    unassigned = [column for column in range(grid.width) if column not in (name_column, side)]
    times = tables.time_columns(
        table, [n for n in unassigned if not entries[n]], bool(sheet.series)
    )
    skipped = [column for column in unassigned if (entry := entries[column]) and entry.skip]
    others = [column for column in unassigned if column not in (*times, *skipped)]
    body = tables.split_body(table, times, others)
    rows = body.rows
    others = [n for n in others if entries[n] or _has_content(rows, table, n)]
    if not (times and others and rows):
        why = "expected a column of times and one of quantities, neither of them skipped"
        raise grid.refuse(report, "malformed-sheet", heading_row, table.time_column, why)
    _check_none_is_hidden(table, [*times, *others], sheet, report)
    proposals.check_side_column_is_declared(table, rows, others, sheet, report)
    lane_set = Lanes(heading_row, body, times, skipped, [], name_column, side)
    for column in others if name_column is None else ():
        first = text_of(rows[0].cells[column])
        has_names = not numbers.is_number(first) or headings.is_party(first)
        has_name_heading = key_of(names[column]) in headings.NAME_HEADINGS
        if (
            not entries[column]
            and has_names
            and (has_name_heading or headings.entry_for(first, sheet))
        ):
            lane_set = lane_set._replace(names=column)
            break
    if lane_set.names is not None:
        return _long_sheet_lanes(
            table, lane_set, [n for n in others if n != lane_set.names], sheet, report
        )
    proposals.check_rows_above(table, times, others, sheet, report)
    proposals.check_labels_of_facts(table, others, report)
    if not table.facts:
        _check_unique_headings(grid, heading_row, others, report)
    for column in others:
        entry = _with_facts(table, column, entries[column], report)
        spot, units = (heading_row, column), _units_above(table, column)
        lane_set.lanes.append(Lane(names[column], spot, entry, column, range(len(rows)), units))
    return lane_set


def _has_content(rows: Sequence[Row], table: Table, column: int) -> bool:
    return any(text_of(row.cells[column]) for row in (*table.facts.values(), *rows))


def _declared_column(table: Table, key: str, name: str | None, report: Report) -> int | None:
    """Return the column with the heading that the setting `sheet.<key>` names, if it is set."""
    assert table.headings
    if name is None:
        return None
    matches = [n for n, cell in enumerate(table.headings.cells) if key_of(cell) == key_of(name)]
    if len(matches) != 1:
        why = f"expected one heading {name!r} in its row, as sheet.{key} says"
        raise table.grid.refuse(report, "malformed-sheet", table.headings, table.time_column, why)
    return matches[0]


def _check_none_is_hidden(table: Table, columns: list[int], sheet: Sheet, report: Report) -> None:
    assert table.headings
    grid = table.grid
    for column in columns:
        name = text_of(table.headings.cells[column])
        if grid.is_column_hidden(column) and not headings.listed_entry(name, sheet):
            report.ask_for_setting(
                "unknown-column",
                f"{grid.describe(table.headings, column)}, and it is hidden with its values",
                grid.at(table.headings, column),
                "Unhide it, or name it under [sheet.columns]: with what it is, or as skipped.",
                wanted=remedies.column_meaning(name, is_hidden=True) if name else None,
            )


def _check_unique_headings(grid: Grid, row: Row, columns: list[int], report: Report) -> None:
    first_columns: dict[str, int] = {}
    for column in columns:
        key = key_of(Heading.of(text_of(row.cells[column])).name)
        if key and first_columns.setdefault(key, column) != column:
            why = f"{grid.cell_name(row, first_columns[key])} has the same heading"
            hint = "Give each column a heading of its own."
            raise grid.refuse(report, "repeated-value", row, column, why, hint)


def _units_above(table: Table, column: int) -> dict[str, GridCellRef]:
    units = {}
    if table.headings and (unit := Heading.of(text_of(table.headings.cells[column])).unit):
        units[unit] = table.headings, column
    for row in (table.units, table.facts.get("unit")):
        if row and (text := text_of(row.cells[column])):
            units[Heading.of(text).unit or text] = row, column
    return units


def _with_facts(
    table: Table, column: int, entry: SheetColumn | None, report: Report
) -> SheetColumn | None:
    """Return a column's entry, completed from the rows that `[sheet.facts]` declares."""
    for key, row in table.facts.items():
        if key == "unit" or not (text := text_of(row.cells[column])):
            continue
        entry, why = entry or SheetColumn(), None
        if getattr(entry, key) not in (None, text):
            why = f"by its heading the column has the {key} {getattr(entry, key)}"
        elif key.endswith(("party", "area")) and not headings.is_id(text):
            why = f"expected a GLN or an EIC, as sheet.facts.{key} says"
        else:
            try:
                fact: dict[str, Any] = {key: text.casefold() if key == "positive" else text}
                entry = replace(entry, **fact)
            except SettingsError as error:
                why = str(error)
        if why:
            raise table.grid.refuse(report, "bad-code", row, column, why)
    return entry


def _long_sheet_lanes(
    table: Table, lane_set: Lanes, others: list[int], sheet: Sheet, report: Report
) -> Lanes:
    """Group the rows of a long sheet into one lane for each name."""
    assert lane_set.names is not None
    grid, rows, name_column = table.grid, lane_set.body.rows, lane_set.names
    by_key = {key_of(lane_set.headings.cells[column]): column for column in others}
    line, unit, status, message = (by_key.get(key) for key in (_LINE, _UNIT, _STATUS, _MESSAGE))
    if sheet.series:
        line = status = message = None
        _check_has_no_sections(grid, lane_set, report)
    if unit is None:
        unit = next((n for n in others if headings.are_units(tables.sample(table, n))), None)
    rest = [column for column in others if column not in (line, unit, status, message)]
    value_column = _column_of_quantities(table, lane_set, rest, report)
    groups: dict[tuple[str, str], list[int]] = {}
    for index, row in enumerate(rows):
        if message is not None and row.cells[message] != rows[0].cells[message]:
            why = "the first row is of another message, and a sheet holds one"
            raise grid.refuse(report, "malformed-sheet", row, message, why, "Split the sheet.")
        if grid.is_row_hidden(row):
            hint = "Show the row, as by clearing a filter, or delete it."
            raise grid.refuse(report, "ambiguous", row, value_column, "its row is hidden", hint)
        if not text_of(row.cells[name_column]):
            hint = "Give each row the name of its series."
            raise grid.refuse(report, "missing-value", row, name_column, "expected a name", hint)
        number = "" if line is None else text_of(row.cells[line])
        groups.setdefault((key_of(row.cells[name_column]), number), []).append(index)
    for indexes in groups.values():
        lane_rows = [rows[index] for index in indexes]
        name = escapes.unescaped(text_of(lane_rows[0].cells[name_column]))
        entry, units = headings.entry_for(name, sheet), _units_above(table, value_column)
        if entry and entry.skip:
            continue
        if unit_in_name := Heading.of(name).unit if entry else None:
            units[unit_in_name] = lane_rows[0], name_column
        if unit is not None:
            units |= {text_of(row.cells[unit]): (row, unit) for row in reversed(lane_rows)}
        statuses = (
            [] if status is None else [_status(grid, row, status, report) for row in lane_rows]
        )
        spot = lane_rows[0], name_column
        lane_set.lanes.append(Lane(name, spot, entry, value_column, indexes, units, statuses))
    if not lane_set.lanes:
        raise grid.refuse(report, "malformed-sheet", rows[0], name_column, "every name is skipped")
    return lane_set._replace(is_show_output=None not in (line, unit, status, message))


def _check_has_no_sections(grid: Grid, lane_set: Lanes, report: Report) -> None:
    """Refuse a line such as "Sales" or "Cancelled" between deals.

    A line that only names a direction is allowed if the deals have a column of marks.
    """
    for row in lane_set.body.notes:
        column = next(column for column, cell in enumerate(row.cells) if text_of(cell))
        is_repeated = lane_set.side_column is not None and headings.is_direction_only(
            text_of(row.cells[column])
        )
        if row.number < lane_set.body.rows[-1].number and not is_repeated:
            why = "it is not a deal, and may say something about the deals below it"
            hint = "List only deals that are nominated, and mark purchases and sales in a column."
            raise grid.refuse(report, "ambiguous", row, column, why, hint)


def _column_of_quantities(table: Table, lane_set: Lanes, columns: list[int], report: Report) -> int:
    """Return a long sheet's one column of quantities.

    If there are several candidates, report each one except the likeliest, and stop.
    """
    grid, row = table.grid, lane_set.headings

    def likelihood(column: int) -> tuple[bool, bool, bool]:
        text, first = text_of(row.cells[column]), lane_set.body.rows[0].cells[column]
        has_unit = headings.unit_code(Heading.of(text).unit or "") is not None
        return not headings.is_price(text), numbers.is_number(first), has_unit

    likeliest = max(columns, key=likelihood, default=None)
    if likeliest is None or not likelihood(likeliest)[0]:
        why = "expected a column of quantities"
        column = (lane_set.names or 0) if likeliest is None else likeliest
        raise grid.refuse(report, "unknown-column", row, column, why)
    for column in columns:
        if column != likeliest:
            name = text_of(row.cells[column])
            may_be_skipped = name and not headings.concerns_direction(name)
            report.ask_for_setting(
                "unknown-column",
                f"{grid.describe(row, column)}; with a column of names, expected just one other, "
                f"such as {clip(text_of(row.cells[likeliest]), 40)!r}",
                grid.at(row, column),
                "If it has no bearing on the quantities, skip it under [sheet.columns]."
                if may_be_skipped or not name
                else "Give the quantities one column, and name a column of marks in sheet.side.",
                wanted=remedies.skipped_column(name) if may_be_skipped else None,
            )
    if columns[1:]:
        raise Stop
    return likeliest


def _status(grid: Grid, row: Row, column: int, report: Report) -> str:
    try:
        return Status(key_of(row.cells[column]))
    except ValueError:
        why = f"expected one of: {', '.join(Status)}"
        raise grid.refuse(report, "bad-code", row, column, why) from None
