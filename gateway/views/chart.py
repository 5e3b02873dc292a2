"""A schedule's columns as step lines. Floats appear only here, as places on the screen, in per cent."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from gateway.model.quantities import EXACT, ZERO, text
from gateway.model.schedule import NO_VALUE
from gateway.model.times import Interval, local
from gateway.views.table import Column, Table

MOST_LINES, _MOST_POINTS = 8, 20_000
_HOUR = timedelta(hours=1)


class Chart(NamedTuple):
    unit: str
    lines: list[tuple[int, str, str, str]]  # each column's number, name, and SVG paths of its steps and its instants
    levels: list[tuple[float, str]]
    times: list[tuple[float, str]]


def charts(table: Table, span: Interval) -> list[Chart]:
    """One for each unit, of the first columns."""
    by_unit: dict[str, list[tuple[int, Column]]] = {}
    for number, column in enumerate(table.columns[:MOST_LINES], 1):
        if 0 < sum(len(period.values) for period in column.series.periods) <= _MOST_POINTS:
            by_unit.setdefault(column.unit, []).append((number, column))
    return [_chart(unit, columns, span, table.zone) for unit, columns in by_unit.items()]


def _chart(unit: str, columns: list[tuple[int, Column]], span: Interval, zone: str) -> Chart:
    values = [ZERO, *(value for _, column in columns for period in column.series.periods for value in period.values)]
    levels = _levels(min(values), max(values))
    low, high = float(levels[0]), float(levels[-1])

    def x(moment: datetime) -> float:
        return round((moment - span.start) / (span.end - span.start or _HOUR) * 100, 3)

    def y(value: Decimal) -> float:
        return round((high - float(value)) / (high - low) * 100, 2)

    def paths(column: Column) -> tuple[str, str]:
        steps, dots, edge = [], [], None
        for start, end, value, status in column.series.points():
            if status == NO_VALUE:
                continue
            if start == end:
                dots.append(f"M{x(start)} {y(value)}h.001")
            else:
                steps.append((f"V{y(value)}" if start == edge else f"M{x(start)} {y(value)}") + f"H{x(end)}")
                edge = end
        return "".join(steps), "".join(dots)

    lines = [(number, column.name, *paths(column)) for number, column in columns]
    return Chart(
        unit, lines, [(y(level), text(level)) for level in levels], [(x(at), label) for at, label in _times(span, zone)]
    )


def _levels(low: Decimal, high: Decimal) -> list[Decimal]:
    """Round numbers that take in both, zero among them."""
    reach = EXACT.subtract(high, low) or Decimal(1)
    step = next(step for size in (2, 5, 10, 20) if (step := Decimal(size).scaleb(reach.adjusted() - 1)) * 6 >= reach)
    first = -int(-low // step) - bool(low % step)
    last = max(int(high // step) + bool(high % step), first + 1)
    return [EXACT.normalize(step * n) for n in range(first, last + 1)]


def _times(span: Interval, zone: str) -> Iterator[tuple[datetime, str]]:
    """Steps are on the local clock, so they stay round when it changes."""
    hours = (span.end - span.start) / _HOUR
    step = next((size for size in (1, 3, 6, 12) if hours <= size * 9), 24 * int(hours / 24 / 9 + 1))
    form = "%H:%M" if hours <= 27 else "%a %H:%M" if step < 24 else "%d %b"
    first, last = (local(moment, zone).replace(tzinfo=None) for moment in (span.start, span.end))
    for number in range((last - first) // (step * _HOUR) + 1):
        moment = (local(span.start, zone) + number * step * _HOUR).astimezone(UTC) if number else span.start
        yield moment, local(moment, zone).strftime(form)
