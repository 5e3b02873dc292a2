"""The delivery day that `sheet.day` declares: in a cell, in the tab's name or in the file's."""

from datetime import date

from gateway.formats.base import ReadJob
from gateway.formats.sheets import clocks
from gateway.formats.sheets.cells import locator, spot_named, text_of
from gateway.formats.sheets.tables import Table
from gateway.formats.sheets.timeline import in_words
from gateway.model import wanted
from gateway.model.findings import Report, Stop, clip


def declared_day(table: Table, job: ReadJob, report: Report) -> date | None:
    sheet, grid = job.options.sheet, table.whole
    if not sheet.day:
        return None
    place = table.grid.at(table.body[0], table.anchor)
    if sheet.day in ("tab", "file"):
        text = (grid.name if sheet.day == "tab" else job.context.file_name) or ""
        says = (
            f"the {sheet.day} is called {clip(text, 60)!r}"
            if text
            else f"there is no {sheet.day} name"
        )
    else:
        spot = spot_named(sheet.day)
        text, place = text_of(grid.cell_at(spot)), locator(grid.name, *spot)
        says = f"{sheet.day.upper()} is {repr(clip(text, 60)) if text else 'empty'}"
    written = clocks.dates_in_name(text)
    if len(written) != 1:
        message = f"{says}; expected one date there, as sheet.day says"
        raise report.stop("bad-time", message, place, "Correct the sheet, or sheet.day.")
    orders = [clocks.Order(sheet.dates)] if sheet.dates else list(clocks.Order)
    readings = clocks.possible_orders(written, job.context, orders)
    days = sorted({day for days in readings.values() for day in days})
    if len(days) == 1 and ([*readings] != [clocks.Order.YEAR_FIRST] or job.context.day in days):
        return days[0]
    if not days:
        raise report.stop("bad-time", f"{says}, which is no date", place, "Correct the sheet.")
    question = 'Are dates "day-first" or "month-first"?'
    report.ask(
        "ambiguous",
        f"{says}, which may be {' or '.join(map(in_words, days))}",
        place,
        'Set sheet.dates = "day-first" or "month-first".',
        wanted=wanted.of_sheet("dates", question, "day-first"),
    )
    raise Stop
