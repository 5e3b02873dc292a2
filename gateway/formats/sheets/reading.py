"""A file's sheets to one message: picks the sheet with the schedule, and the reader for it."""

from collections.abc import Callable

from gateway.formats.base import ReadJob
from gateway.formats.sheets import tables
from gateway.formats.sheets.cells import Grid, key_of
from gateway.formats.sheets.own_sheets import OwnSheet, start_of_block
from gateway.formats.sheets.traders_sheets import TradersSheet
from gateway.model import wanted
from gateway.model.catalogue import Severity
from gateway.model.findings import Report, clip
from gateway.model.messages import Message
from gateway.model.options import Options

Opener = Callable[[bytes, Options, Report], list[Grid]]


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


def _reader(grids: list[Grid], job: ReadJob, report: Report) -> OwnSheet | TradersSheet:
    asked = job.options.sheet.name
    named = [grid for grid in grids if asked and key_of(grid.name) == key_of(asked)]
    readers: dict[str, OwnSheet | TradersSheet] = {}
    without_headings = []
    for grid in named or [grid for grid in grids if not grid.is_hidden]:
        if start_of_block(grid) is not None:
            readers[grid.name] = OwnSheet(grid, job, report)
        elif (table := tables.find(grid)) and table.headings:
            readers[grid.name] = TradersSheet(table, job, report)
        elif table:
            without_headings.append(TradersSheet(table, job, report))
    is_workbook = not grids or bool(grids[0].name)
    is_ours = [type(reader) for reader in readers.values()] == [OwnSheet]
    if asked and is_workbook and not (named or is_ours):
        message = (
            f"the workbook has no sheet {asked!r}, but {_names([grid.name for grid in grids])}"
        )
        raise report.stop("missing-setting", message, hint="Correct sheet.name.")
    if len(readers) > 1:
        report.ask(
            "ambiguous",
            f"several sheets have schedules: {_names([*readers])}",
            hint="Pick one with sheet.name.",
            wanted=wanted.of_sheet(
                "name", f"Which sheet: {_names([*readers])}?", next(iter(readers))
            ),
        )
    for grid in grids if readers and not asked else []:
        if not (grid.name in readers or grid.is_hidden) and tables.has_times(grid):
            message = f"the sheet {_names([grid.name])} has times, and is not read"
            hint = "If it is no schedule, name the one that is with sheet.name."
            report.add("ambiguous", message, hint=hint, severity=Severity.WARNING)
    if readers or without_headings:
        return [*readers.values(), *without_headings][0]
    hint = "A sheet needs a row of headings, and below it rows with a time and quantities."
    if is_workbook:
        raise report.stop(
            "malformed-sheet", "no sheet has a table of times and quantities", hint=hint
        )
    raise report.stop("unknown-format", "the text has no table of times and quantities", hint=hint)


def _names(names: list[str]) -> str:
    return clip(", ".join(map(repr, names)), 200)
