"""A message as a page shows it: its facts, and its schedule as charts and tables.

A page of the journal shows one window of a large table, and leads to the others. A page that stands
alone has all of it, in parts that are narrow enough to print.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from math import ceil, floor
from typing import NamedTuple

from gateway.model.messages import Content
from gateway.model.quantities import EXACT, ZERO, text
from gateway.model.schedule import Schedule, Series, Status
from gateway.model.times import Interval, local, shared_part
from gateway.options import Options
from gateway.rules import naming
from gateway.views import summary
from gateway.views.summary import in_words
from gateway.views.table import ScheduleTable, SeriesColumn, TableRow, table_of

# A schedule's columns as step lines. Floats appear only here, as per cent of the chart's size.

MOST_LINES = 8
_MOST_POINTS = 20_000
_MOST_LEVELS, _MOST_TIMES = 6, 9  # gaps between the marks on each axis
_HOUR = timedelta(hours=1)


class ChartLine(NamedTuple):
    number: int
    name: str
    steps: str  # an SVG path
    instants: str  # another


class Mark(NamedTuple):
    position: float
    label: str


class Chart(NamedTuple):
    unit: str
    lines: list[ChartLine]
    levels: list[Mark]
    times: list[Mark]
    bands: list[tuple[float, float]]  # the start and the width of each span that is flagged


def charts_of(
    table: ScheduleTable, span: Interval, first: int, flagged: Mapping[int, Sequence[Interval]]
) -> list[Chart]:
    """One for each unit, of the first columns. `first` is the first one's number, from 0."""
    by_unit: dict[str, dict[int, SeriesColumn]] = {}
    for number, column in enumerate(table.columns[:MOST_LINES], first + 1):
        if 0 < sum(len(period.values) for period in column.series.periods) <= _MOST_POINTS:
            by_unit.setdefault(column.unit, {})[number] = column
    return [_chart(unit, own, span, table.zone, flagged) for unit, own in by_unit.items()]


def _chart(
    unit: str,
    columns: dict[int, SeriesColumn],
    span: Interval,
    zone: str,
    flagged: Mapping[int, Sequence[Interval]],
) -> Chart:
    periods = [period for column in columns.values() for period in column.series.periods]
    values = [ZERO, *(value for period in periods for value in period.values)]
    levels = _levels(min(values), max(values))
    low, high = float(levels[0]), float(levels[-1])

    def x(moment: datetime) -> float:
        return round((moment - span.start) / (span.end - span.start or _HOUR) * 100, 3)

    def y(value: Decimal) -> float:
        return round((high - float(value)) / (high - low) * 100, 2)

    def line(number: int, column: SeriesColumn) -> ChartLine:
        steps, instants, last_end = [], [], None
        for start, end, value, status in column.series.points():
            if status == Status.NO_VALUE:
                continue
            if start == end:
                instants.append(f"M{x(start)} {y(value)}h.001")
            else:
                rise = f"V{y(value)}" if start == last_end else f"M{x(start)} {y(value)}"
                steps.append(f"{rise}H{x(end)}")
                last_end = end
        return ChartLine(number, column.name, "".join(steps), "".join(instants))

    spans = sorted({each for number in columns for each in flagged.get(number - 1, ())})
    in_sight = (shared_part(each, span) for each in spans)
    edges = [(x(each.start), x(each.end)) for each in in_sight]
    return Chart(
        unit,
        lines=[line(number, column) for number, column in columns.items()],
        levels=[Mark(y(level), text(level)) for level in levels],
        times=[Mark(x(moment), label) for moment, label in _times(span, zone)],
        bands=[(left, round(right - left, 3)) for left, right in edges if right > left],
    )


def _levels(low: Decimal, high: Decimal) -> list[Decimal]:
    """Round numbers that take in both, zero among them."""
    reach = EXACT.subtract(high, low) or Decimal(1)
    steps = (Decimal(size).scaleb(reach.adjusted() - 1) for size in (2, 5, 10, 20))
    step = next(step for step in steps if step * _MOST_LEVELS >= reach)
    first = floor(Fraction(low) / Fraction(step))
    last = max(ceil(Fraction(high) / Fraction(step)), first + 1)
    return [EXACT.normalize(step * n) for n in range(first, last + 1)]


def _times(span: Interval, zone: str) -> Iterator[tuple[datetime, str]]:
    """The steps are on the local clock, so they stay round when it changes."""
    hours = (span.end - span.start) / _HOUR
    whole_days = 24 * (int(hours / 24 / _MOST_TIMES) + 1)
    step = next((size for size in (1, 3, 6, 12) if hours <= size * _MOST_TIMES), whole_days)
    form = {1: "%H:%M", 3: "%H:%M", 6: "%a %H:%M", 12: "%a %H:%M"}.get(step, "%d %b")
    first, last = local(span.start, zone), local(span.end, zone)
    yield span.start, first.strftime(form)
    # Times in one zone are subtracted and added on the clock.
    for number in range(1, (last - first) // (step * _HOUR) + 1):
        moment = (first + number * step * _HOUR).astimezone(UTC)
        yield moment, local(moment, zone).strftime(form)


Flags = Mapping[int, Sequence[Interval]]  # by column, from 0: the spans that someone objects to


class Window(NamedTuple):
    first_column: int = 0
    first_row: int = 0
    columns: int = 50
    rows: int | None = 700  # a week of quarter hours


class TableSection(NamedTuple):
    first_column: int
    columns: list[SeriesColumn]
    charts: list[Chart]
    first_row: int
    rows: list[TableRow]
    row_count: int  # with those outside the window
    flagged: set[tuple[int, int]]  # the row and the column, within this part


class Shown(NamedTuple):
    facts: list[summary.Fact]
    table: ScheduleTable | None = None  # of a schedule
    parts: Sequence[TableSection] = ()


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
    firsts = range(0, len(table.columns), MOST_LINES)
    windows = [Window(first, 0, MOST_LINES, None) for first in firsts]
    if window and windows:
        windows = [window._replace(first_column=min(window.first_column, len(table.columns) - 1))]
    runs = {number: _joined(spans) for number, spans in (flags or {}).items()}
    return Shown(
        facts=list(summary.facts(content, options, _wording(content, table))),
        table=table,
        parts=[_part(table, content.interval, each, runs) for each in windows],
    )


def _wording(schedule: Schedule, table: ScheduleTable) -> summary.Wording:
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


def _part(whole: ScheduleTable, span: Interval, window: Window, runs: Flags) -> TableSection:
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
    charts = charts_of(table, span, first, runs)
    return TableSection(first, table.columns, charts, first_row, rows, len(all_rows), flagged)
