"""A file's tabs to one message: picks the tabs that are read, and the reader for them."""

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
_WHAT_IS_NEEDED = "A sheet needs a row of headings, and below it rows with a time and quantities."


def read(data: bytes, open_file: Opener, name: str, job: ReadJob) -> Message:
    reader = schedule = None
    with job.new_report() as report:
        reader = _reader(open_file(data, job.options, report), job, report)
        schedule = reader.read()
        points = sum(len(period.values) for each in schedule.series for period in each.periods)
        if points > (most := job.options.limits.points):
            raise report.stop("limit", f"the sheet has over {most} points (limits.points)")
    if report.failed:  # what stood in for a missing setting must not get into an acknowledgement
        schedule = reader.header if reader else None
    is_sheet = not any(finding.code == "unknown-format" for finding in report.findings)
    return Message(name if is_sheet else None, tuple(report.findings), schedule)


def column_names(grids: list[Grid], job: ReadJob) -> list[str]:
    """Return the names that [sheet.columns] can give the series, as far as those are read."""
    reader = None
    with job.new_report() as report:
        reader = _reader(grids, job, report)
        reader.read()
    names = reader.column_names if isinstance(reader, TradersSheet) else []
    return list(dict.fromkeys(filter(None, names)))


def _reader(grids: list[Grid], job: ReadJob, report: Report) -> OwnSheet | TradersSheet:
    chosen = _chosen(grids, job.options.sheet, report)
    if not any(start_of_block(grid) is not None for grid in chosen):
        return TradersSheet([_table_in(grid, job, report) for grid in chosen], job, report)
    if chosen[1:]:
        message = (
            f"a sheet that we wrote is read alone, not with others: {proposals.names_of(chosen)}"
        )
        raise report.stop("ambiguous", message, hint="Let sheet.name choose one tab.")
    return OwnSheet(chosen[0], job, report)


def _chosen(grids: list[Grid], sheet: Sheet, report: Report) -> list[Grid]:
    if grids and not grids[0].name:  # a CSV
        return grids
    visible = [grid for grid in grids if not grid.is_hidden]
    is_ours = len(visible) == 1 and start_of_block(visible[0]) is not None
    if is_ours and not any(_named(grids, name) for name in _names_in(sheet)):
        return visible
    if sheet.name:
        return list({grid.name: grid for grid in _by_the_setting(grids, sheet, report)}.values())
    with_numbers = list(filter(_has_numbers, visible))
    if with_numbers[1:]:
        raise proposals.several_tabs(with_numbers, report)
    if not (chosen := with_numbers or [grid for grid in visible if grid.rows][:1]):
        raise report.stop(
            "malformed-sheet", "no visible tab has anything in it", hint=_WHAT_IS_NEEDED
        )
    return chosen


def _names_in(sheet: Sheet) -> tuple[str, ...]:
    return (sheet.name,) if isinstance(sheet.name, str) else sheet.name or ()


def _named(grids: list[Grid], name: str) -> list[Grid]:
    """A pattern takes only the tabs that can be seen, and that have numbers."""
    return [grid for grid in grids if key_of(grid.name) == key_of(name)] or [
        grid
        for grid in grids
        if not grid.is_hidden
        and fnmatchcase(key_of(grid.name), key_of(name))
        and _has_numbers(grid)
    ]


def _by_the_setting(grids: list[Grid], sheet: Sheet, report: Report) -> Iterator[Grid]:
    for name in _names_in(sheet):
        if not (named := _named(grids, name)):
            message = f"the workbook has no sheet {name!r}, but {proposals.names_of(grids)}"
            raise report.stop("missing-setting", message, hint="Correct sheet.name.")
        yield from named


def _has_numbers(grid: Grid) -> bool:
    return any(tables.is_quantity(cell) for row in grid.rows for cell in row.cells if cell != "")


def _table_in(grid: Grid, job: ReadJob, report: Report) -> Table:
    table = tables.find(grid, job.options.sheet, report)
    proposals.check_times_run_down(grid, table, job.options.sheet, report)
    if table:
        return table
    if grid.name:
        message = f"the tab {proposals.names_of([grid])} has no table of times and quantities"
        raise report.stop("malformed-sheet", message, hint=_WHAT_IS_NEEDED)
    message = "the text has no table of times and quantities"
    raise report.stop("unknown-format", message, hint=_WHAT_IS_NEEDED)
