"""A message as a page shows it: its facts, and its schedule as charts and tables.

A page of the journal shows one window of a large table, and leads to the others. A page that stands
alone has all of it, in parts that are narrow enough to print.
"""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from gateway.model.messages import Content
from gateway.model.options import Options
from gateway.model.schedule import Schedule, Series
from gateway.model.times import Interval
from gateway.rules import naming
from gateway.views import chart, summary
from gateway.views.reasons import in_words
from gateway.views.table import Column, Table, TableRow, table_of

Flags = Mapping[int, Sequence[Interval]]  # by column, from 0: the spans that someone objects to


class Window(NamedTuple):
    first_column: int = 0
    first_row: int = 0
    columns: int = 50
    rows: int | None = 700  # a week of quarter hours


class Part(NamedTuple):
    first_column: int
    columns: list[Column]
    charts: list[chart.Chart]
    first_row: int
    rows: list[TableRow]
    row_count: int  # with those outside the window
    flagged: set[tuple[int, int]]  # the row and the column, within this part


class Shown(NamedTuple):
    facts: list[summary.Fact]
    table: Table | None = None  # of a schedule
    parts: Sequence[Part] = ()


def shown(
    content: Content,
    options: Options,
    window: Window | None = None,
    flags: Flags | None = None,
    about: Schedule | None = None,
) -> Shown:
    """With no window, all of it. `about` is the schedule that an acknowledgement answers."""
    if not isinstance(content, Schedule):
        words = _wording(about, table_of(about, options)) if about else summary.Wording(in_words)
        return Shown(list(summary.facts(content, options, words)))
    table = table_of(content, options)
    firsts = range(0, len(table.columns), chart.MOST_LINES)
    windows = [Window(first, 0, chart.MOST_LINES, None) for first in firsts]
    if window and windows:
        windows = [window._replace(first_column=min(window.first_column, len(table.columns) - 1))]
    runs = {number: _joined(spans) for number, spans in (flags or {}).items()}
    return Shown(
        facts=list(summary.facts(content, options, _wording(content, table))),
        table=table,
        parts=[_part(table, content.interval, each, runs) for each in windows],
    )


def _wording(schedule: Schedule, table: Table) -> summary.Wording:
    """Each series is called what the table calls it."""
    numbers = table.numbers()

    def of_series(series: Series) -> str:
        return table.columns[numbers[series.id]].name

    def of_name(name: str) -> str:
        names = dict.fromkeys(map(of_series, naming.named(name, schedule)))
        return " and ".join(names) or f"series {name}"

    return summary.Wording(in_words, of_series, of_name)


def _joined(spans: Iterable[Interval]) -> list[Interval]:
    runs: list[Interval] = []
    for span in sorted(spans):
        if runs and span.start <= runs[-1].end:
            runs[-1] = Interval(runs[-1].start, max(span.end, runs[-1].end))
        else:
            runs.append(span)
    return runs


def _touches(runs: Sequence[Interval], span: Interval) -> bool:
    index = bisect_right(runs, span.start, key=lambda run: run.end)
    return index < len(runs) and (runs[index].start < span.end or runs[index].covers(span))


def _part(whole: Table, span: Interval, window: Window, runs: Flags) -> Part:
    first = window.first_column
    table = whole._replace(columns=whole.columns[first : first + window.columns])
    all_rows = list(table.rows())
    first_row = min(window.first_row, max(len(all_rows) - 1, 0))
    rows = all_rows[first_row:][: window.rows]
    flagged = {
        (row_number, number)
        for number in range(len(table.columns))
        if first + number in runs
        for row_number, row in enumerate(rows)
        if _touches(runs[first + number], row.interval)
    }
    charts = chart.charts(table, span, first, runs)
    return Part(first, table.columns, charts, first_row, rows, len(all_rows), flagged)
