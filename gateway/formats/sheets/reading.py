"""Reads a sheet file as one message: chooses the tabs, and the reader for them."""

from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase

from gateway.findings import Report
from gateway.formats.base import ReadJob
from gateway.formats.sheets import proposals, tables
from gateway.formats.sheets.cells import Grid, key_of
from gateway.formats.sheets.own_sheets import OwnSheet, start_of_block
from gateway.formats.sheets.tables import Table
from gateway.formats.sheets.traders_sheets import TradersSheet
from gateway.model.messages import Message
from gateway.options import Options, Sheet

Opener = Callable[[bytes, Options, Report], list[Grid]]
_TABLE_HINT = "A sheet needs a row of headings, and below it rows with a time and quantities."


def read(data: bytes, open_file: Opener, name: str, job: ReadJob) -> Message:
    """Read a file as a message. `open_file` turns its bytes into grids."""
    reader = schedule = None
    with job.new_report() as report:
        reader = _reader(open_file(data, job.options, report), job, report)
        schedule = reader.read()
        points = sum(len(period.values) for series in schedule.series for period in series.periods)
        if points > (limit := job.options.limits.points):
            raise report.stop("limit", f"the sheet has over {limit} points (limits.points)")
    if report.failed:  # placeholders for missing settings must not get into an acknowledgement
        schedule = reader.header if reader else None
    is_sheet = not any(finding.code == "unknown-format" for finding in report.findings)
    return Message(name if is_sheet else None, tuple(report.findings), schedule)


def column_names(grids: list[Grid], job: ReadJob) -> list[str]:
    """Return the series' names that [sheet.columns] can use, as far as reading succeeds."""
    reader = None
    with job.new_report() as report:
        reader = _reader(grids, job, report)
        reader.read()
    names = reader.column_names if isinstance(reader, TradersSheet) else []
    return list(dict.fromkeys(filter(None, names)))


def _reader(grids: list[Grid], job: ReadJob, report: Report) -> OwnSheet | TradersSheet:
    chosen = _choose_tabs(grids, job.options.sheet, report)
    if not any(start_of_block(grid) is not None for grid in chosen):
        return TradersSheet([_table_in(grid, job, report) for grid in chosen], job, report)
    if chosen[1:]:
        message = (
            f"a sheet that we wrote is read alone, not with others: {proposals.tab_names(chosen)}"
        )
        raise report.stop("ambiguous", message, hint="Let sheet.name choose one tab.")
    return OwnSheet(chosen[0], job, report)


def _choose_tabs(grids: list[Grid], sheet: Sheet, report: Report) -> list[Grid]:
    """Return the tabs to read: those that `sheet.name` names, or else the one with numbers."""
    if grids and not grids[0].name:  # a CSV
        return grids
    visible = [grid for grid in grids if not grid.is_hidden]
    is_own_sheet = len(visible) == 1 and start_of_block(visible[0]) is not None
    if is_own_sheet and not any(_tabs_named(grids, name) for name in _names_in(sheet)):
        return visible
    if sheet.name:
        return list({grid.name: grid for grid in _configured_tabs(grids, sheet, report)}.values())
    with_numbers = list(filter(_has_numbers, visible))
    if with_numbers[1:]:
        raise proposals.refuse_several_tabs(with_numbers, report)
    if not (chosen := with_numbers or [grid for grid in visible if grid.rows][:1]):
        raise report.stop("malformed-sheet", "no visible tab has anything in it", hint=_TABLE_HINT)
    return chosen


def _names_in(sheet: Sheet) -> tuple[str, ...]:
    return (sheet.name,) if isinstance(sheet.name, str) else sheet.name or ()


def _tabs_named(grids: list[Grid], name: str) -> list[Grid]:
    """Return the tab with this name, or else the visible tabs with numbers that fit the pattern."""
    return [grid for grid in grids if key_of(grid.name) == key_of(name)] or [
        grid
        for grid in grids
        if not grid.is_hidden
        and fnmatchcase(key_of(grid.name), key_of(name))
        and _has_numbers(grid)
    ]


def _configured_tabs(grids: list[Grid], sheet: Sheet, report: Report) -> Iterator[Grid]:
    for name in _names_in(sheet):
        if not (named := _tabs_named(grids, name)):
            message = f"the workbook has no sheet {name!r}, only {proposals.tab_names(grids)}"
            raise report.stop("missing-setting", message, hint="Correct sheet.name.")
        yield from named


def _has_numbers(grid: Grid) -> bool:
    return any(tables.is_quantity(cell) for row in grid.rows for cell in row.cells if cell != "")


def _table_in(grid: Grid, job: ReadJob, report: Report) -> Table:
    table = tables.find_table(grid, job.options.sheet, report)
    proposals.check_times_run_down(grid, table, job.options.sheet, report)
    if table:
        return table
    if grid.name:
        message = f"the tab {proposals.tab_names([grid])} has no table of times and quantities"
        raise report.stop("malformed-sheet", message, hint=_TABLE_HINT)
    message = "the text has no table of times and quantities"
    raise report.stop("unknown-format", message, hint=_TABLE_HINT)
