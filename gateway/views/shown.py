"""Prepares a message for a web page: its facts, and its schedule as charts and tables.

A page of the console shows one window of a large table, and links to the other windows. A
standalone page has the whole table, in sections that are narrow enough to print.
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
from gateway.model.times import Interval, common_interval, local
from gateway.options import Options
from gateway.rules import naming
from gateway.views import summary
from gateway.views.summary import reason_text
from gateway.views.table import ScheduleTable, SeriesColumn, TableRow, table_of

# Charts: each column of a schedule is a step line. Floats are used only here, for coordinates in
# per cent of the chart's size.

MAX_CHART_LINES = 8
_MAX_POINTS = 20_000
_MAX_VALUE_STEPS, _MAX_TIME_STEPS = 6, 9  # gaps between the ticks on each axis
_HOUR = timedelta(hours=1)


class ChartLine(NamedTuple):
    """One column of a schedule, drawn as a line."""

    number: int
    name: str
    steps: str  # the SVG path of the values that cover an interval
    instants: str  # the SVG path of the values at a single moment


class AxisTick(NamedTuple):
    """A labelled tick on an axis."""

    position: float
    label: str


class Chart(NamedTuple):
    """A chart of the columns that share a unit."""

    unit: str
    lines: list[ChartLine]
    levels: list[AxisTick]
    times: list[AxisTick]
    bands: list[tuple[float, float]]  # the start and the width of each span that is flagged


def charts_of(
    table: ScheduleTable,
    span: Interval,
    indexes: Sequence[int],
    flagged: Mapping[int, Sequence[Interval]],
) -> list[Chart]:
    """Return a chart for each unit among the first of these columns, which count from 0."""
    by_unit: dict[str, dict[int, SeriesColumn]] = {}
    for index in indexes[:MAX_CHART_LINES]:
        number, column = index + 1, table.columns[index]
        if 0 < sum(len(period.values) for period in column.series.periods) <= _MAX_POINTS:
            by_unit.setdefault(column.unit, {})[number] = column
    return [_chart(unit, columns, span, table.zone, flagged) for unit, columns in by_unit.items()]


def _chart(
    unit: str,
    columns: dict[int, SeriesColumn],
    span: Interval,
    zone: str,
    flagged: Mapping[int, Sequence[Interval]],
) -> Chart:
    periods = [period for column in columns.values() for period in column.series.periods]
    values = [ZERO, *(value for period in periods for value in period.values)]
    levels = _value_ticks(min(values), max(values))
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

    spans = sorted({interval for number in columns for interval in flagged.get(number - 1, ())})
    visible = (common_interval(interval, span) for interval in spans)
    edges = [(x(interval.start), x(interval.end)) for interval in visible]
    return Chart(
        unit,
        lines=[line(number, column) for number, column in columns.items()],
        levels=[AxisTick(y(level), text(level)) for level in levels],
        times=[AxisTick(x(moment), label) for moment, label in _times(span, zone)],
        bands=[(left, round(right - left, 3)) for left, right in edges if right > left],
    )


def _value_ticks(low: Decimal, high: Decimal) -> list[Decimal]:
    """Return round numbers for the value axis, which cover `low` to `high` and include zero."""
    value_range = EXACT.subtract(high, low) or Decimal(1)
    steps = (Decimal(size).scaleb(value_range.adjusted() - 1) for size in (2, 5, 10, 20))
    step = next(step for step in steps if step * _MAX_VALUE_STEPS >= value_range)
    first = floor(Fraction(low) / Fraction(step))
    last = max(ceil(Fraction(high) / Fraction(step)), first + 1)
    return [EXACT.normalize(step * n) for n in range(first, last + 1)]


def _times(span: Interval, zone: str) -> Iterator[tuple[datetime, str]]:
    """Yield the ticks of the time axis, in local time so that a clock change keeps them round."""
    hours = (span.end - span.start) / _HOUR
    whole_days = 24 * (int(hours / 24 / _MAX_TIME_STEPS) + 1)
    step = next((size for size in (1, 3, 6, 12) if hours <= size * _MAX_TIME_STEPS), whole_days)
    time_format = {1: "%H:%M", 3: "%H:%M", 6: "%a %H:%M", 12: "%a %H:%M"}.get(step, "%d %b")
    first, last = local(span.start, zone), local(span.end, zone)
    yield span.start, first.strftime(time_format)
    # Python adds and subtracts times of one zone by the wall clock, ignoring a clock change.
    for number in range(1, (last - first) // (step * _HOUR) + 1):
        moment = (first + number * step * _HOUR).astimezone(UTC)
        yield moment, local(moment, zone).strftime(time_format)


FlaggedSpans = Mapping[int, Sequence[Interval]]  # the spans to highlight, by column from 0


class Window(NamedTuple):
    """The range of a table's columns and rows that one page shows."""

    first_column: int = 0
    first_row: int = 0
    columns: int = 50
    rows: int | None = 700  # a week of quarter hours
    charted: tuple[int, ...] = ()  # any columns of the table to draw, in place of the first


class TableSection(NamedTuple):
    """The columns, rows and charts of one window of a table."""

    first_column: int
    columns: list[SeriesColumn]
    charts: list[Chart]
    first_row: int
    rows: list[TableRow]
    row_count: int  # including the rows outside the window
    flagged: set[tuple[int, int]]  # the row and column of each flagged cell in this section


class MessageView(NamedTuple):
    """A message as a page shows it."""

    facts: list[summary.Fact]
    table: ScheduleTable | None = None  # set only for a schedule
    parts: Sequence[TableSection] = ()


def message_view(
    content: Content,
    options: Options,
    window: Window | None = None,
    flags: FlaggedSpans | None = None,
    about: Schedule | None = None,
) -> MessageView:
    """Prepare a message for a page. Without a window, the whole table is included.

    `about` is the schedule that an acknowledgement answers.
    """
    if not isinstance(content, Schedule):
        wording = (
            _wording(about, table_of(about, options)) if about else summary.Wording(reason_text)
        )
        return MessageView(list(summary.facts(content, options, wording)))
    table = table_of(content, options)
    first_columns = range(0, len(table.columns), MAX_CHART_LINES)
    windows = [Window(first, 0, MAX_CHART_LINES, None) for first in first_columns]
    if window and windows:
        windows = [window._replace(first_column=min(window.first_column, len(table.columns) - 1))]
    flagged_spans = {number: _merge_overlapping(spans) for number, spans in (flags or {}).items()}
    return MessageView(
        facts=list(summary.facts(content, options, _wording(content, table))),
        table=table,
        parts=[
            _section(table, content.interval, section_window, flagged_spans)
            for section_window in windows
        ],
    )


def _wording(schedule: Schedule, table: ScheduleTable) -> summary.Wording:
    """Return a wording that gives each series the name of its column in the table."""
    numbers = table.column_by_series_id()

    def of_series(series: Series) -> str:
        return table.columns[numbers[series.id]].name

    def of_name(name: str) -> str:
        names = dict.fromkeys(map(of_series, naming.series_named(name, schedule)))
        return " and ".join(names) or f"series {name}"

    return summary.Wording(reason_text, of_series, of_name)


def _merge_overlapping(spans: Iterable[Interval]) -> list[Interval]:
    merged: list[Interval] = []
    for span in sorted(spans):
        if merged and span.start <= merged[-1].end:
            merged[-1] = Interval(merged[-1].start, max(span.end, merged[-1].end))
        else:
            merged.append(span)
    return merged


def _touches(spans: Sequence[Interval], span: Interval) -> bool:
    index = bisect_right(spans, span.start, key=lambda interval: interval.end)
    return index < len(spans) and (spans[index].start < span.end or spans[index].covers(span))


def _section(
    whole_table: ScheduleTable, span: Interval, window: Window, flagged_spans: FlaggedSpans
) -> TableSection:
    first = window.first_column
    table = whole_table._replace(columns=whole_table.columns[first : first + window.columns])
    all_rows = list(table.rows())
    first_row = min(window.first_row, max(len(all_rows) - 1, 0))
    rows = all_rows[first_row:][: window.rows]
    flagged = {
        (row_number, number)
        for number in range(len(table.columns))
        if first + number in flagged_spans
        for row_number, row in enumerate(rows)
        if _touches(flagged_spans[first + number], row.interval)
    }
    picked = [n for n in dict.fromkeys(window.charted) if 0 <= n < len(whole_table.columns)]
    indexes = picked or range(first, first + len(table.columns))
    charts = charts_of(whole_table, span, indexes, flagged_spans)
    return TableSection(first, table.columns, charts, first_row, rows, len(all_rows), flagged)
