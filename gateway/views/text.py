"""Formats messages as plain text or CSV, for `gateway show`."""

from collections.abc import Iterator
from decimal import Decimal

from gateway.findings import printable
from gateway.formats.sheets.csv_files import plain_table
from gateway.model.messages import Content
from gateway.model.schedule import Schedule
from gateway.model.times import utc_text
from gateway.options import Options
from gateway.views.summary import facts
from gateway.views.table import ScheduleTable, table_of


def as_text(content: Content, options: Options) -> str:
    """Return a message's facts as text, followed by its table if it is a schedule."""
    lines = [f"{name:9}{value}" for name, value in facts(content, options)]
    if isinstance(content, Schedule):
        lines += ["", *_table_lines(table_of(content, options))]
    return "\n".join(map(printable, lines))


def _table_lines(table: ScheduleTable) -> Iterator[str]:
    """Yield the table's lines. They are never wrapped or cut, since that would falsify numbers."""
    if not table.columns:
        yield "No series."
        return
    numbered = list(enumerate(table.columns, 1))
    yield from (f"[{number}] {column.name}" for number, column in numbered)
    if table.note:
        yield table.note
    yield ""
    rows = [
        ["Start", "End", *(f"[{number}] {column.unit}" for number, column in numbered)],
        *([row.start, row.end, *row.cells] for row in table.rows()),
        ["Total", "", *(column.total for column in table.columns)],
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        times, values = map(str.ljust, row[:2], widths), map(str.rjust, row[2:], widths[2:])
        yield "  ".join([*times, *values]).rstrip()


def as_csv(schedules: list[Schedule], options: Options) -> str:
    """Return the schedules as CSV, with a row for each point and times in UTC."""
    rows: list[tuple[str | int | Decimal, ...]] = [
        ("line", "start", "end", "quantity", "unit", "status", "series", "message")
    ]
    for schedule in schedules:
        for number, column in enumerate(table_of(schedule, options).columns, 1):
            for start, end, value, status in column.series.points():
                point = utc_text(start), utc_text(end), value, column.unit, status
                rows.append((number, *point, column.name, schedule.id))
    return plain_table(rows, "\n")
