"""What `gateway show` prints: plain columns, or CSV."""

import csv
import io
from collections.abc import Iterator

from gateway.model import quantities
from gateway.model.findings import printable
from gateway.model.messages import Content
from gateway.model.options import Options
from gateway.model.schedule import Schedule
from gateway.model.times import utc_text
from gateway.views.summary import facts
from gateway.views.table import Table, table_of

_FORMULA_STARTS = tuple("=+-@\t\r")


def as_text(content: Content, options: Options) -> str:
    lines = [f"{name:9}{value}" for name, value in facts(content, options)]
    if isinstance(content, Schedule):
        lines += ["", *_table_lines(table_of(content, options))]
    return "\n".join(map(printable, lines))


def _table_lines(table: Table) -> Iterator[str]:
    """Never wrapped or cut, since a cut number is a wrong number."""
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


def _no_formula(text: str) -> str:
    """A partner's text must not become a spreadsheet's formula."""
    return "'" + text if text.startswith(_FORMULA_STARTS) else text


def as_csv(schedules: list[Schedule], options: Options) -> str:
    """A row a point, in UTC."""
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(("line", "start", "end", "quantity", "unit", "status", "series", "message"))
    for schedule in schedules:
        for number, column in enumerate(table_of(schedule, options).columns, 1):
            unit, name, message = map(_no_formula, (column.unit, column.name, schedule.id))
            for start, end, value, status in column.series.points():
                point = utc_text(start), utc_text(end), quantities.text(value), unit, status
                writer.writerow((number, *point, name, message))
    return output.getvalue()
