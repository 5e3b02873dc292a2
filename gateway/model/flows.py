"""The only code that turns, splits and nets series, or cuts and joins their periods."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from itertools import chain

from gateway.model.findings import Locator
from gateway.model.quantities import EXACT, ZERO, negated
from gateway.model.schedule import PLANNED, Period, Point, Series
from gateway.model.times import Interval, Step

Periods = tuple[Period, ...]

SIGNED = ("A07", "A08")
FAMILIES = {"A02": "trade", "A08": "trade", "A03": "border", "A06": "border"}
FAMILIES |= dict.fromkeys(("A01", "A04", "A07"), "grid")


def negate(periods: Periods) -> Periods:
    return tuple(replace(period, values=negated(period.values)) for period in periods)


def turn(series: Series) -> Series:
    """Swaps the sides and leaves the values."""
    return replace(
        series, in_party=series.out_party, out_party=series.in_party, in_area=series.out_area, out_area=series.in_area
    )


def split(series: Series) -> tuple[Series, Series]:
    """The positive values as they flow, and the negative ones as a flow the other way. Neither has a minus sign."""

    def positive(periods: Periods) -> Periods:
        return tuple(replace(p, values=tuple([v if v >= ZERO else ZERO for v in p.values])) for p in periods)

    backward = turn(replace(series, periods=positive(negate(series.periods))))
    return replace(series, periods=positive(series.periods)), backward


def net(forward: Periods, backward: Periods) -> tuple[Periods, Interval | None]:
    """Forward less backward, and the first interval in which both have a value.

    Both must be in one unit and on one grid. Where only one has a value, the other counts as zero.
    """
    if not (forward and backward):
        return forward or negate(backward), None
    both = None
    values = {(start, end): value for period in forward for start, end, value, _ in period.points()}
    for start, end, value, _ in chain.from_iterable(period.points() for period in backward):
        other = values.get((start, end), ZERO)
        if other and value and not both:
            both = Interval(start, end)
        values[start, end] = EXACT.subtract(other, value) if value else other
    zone = max(period.step.zone for period in forward) or "UTC"
    return gather([(*span, value, PLANNED) for span, value in values.items()], zone), both


def gather(points: Sequence[Point], zone: str, place: Callable[[int], Locator] | None = None) -> Periods:
    """Makes a period of each unbroken run of equal intervals."""
    runs: list[tuple[int, Step, list[Decimal], list[str]]] = []
    edge = length = None
    for index in sorted(range(len(points)), key=lambda index: points[index][0]):
        start, end, value, status = points[index]
        if start != edge or end - start != length or not runs[-1][1].minutes or runs[-1][1].minutes >= 23 * 60:
            step = Step.between(start, end, zone)
            if start != edge or step != runs[-1][1]:
                runs.append((index, step, [], []))
        runs[-1][2].append(value)
        runs[-1][3].append(status)
        edge, length = end, end - start
    return tuple(
        Period(points[first][0], step, tuple(values), statuses(marks), place=place(first) if place else None)
        for first, step, values, marks in runs
    )


def statuses(column: Sequence[str]) -> tuple[str, ...]:
    return () if column.count(PLANNED) == len(column) else tuple(column)


def join(periods: Iterable[Period]) -> Periods:
    """Puts periods in order, and makes one of those that continue each other."""
    runs: list[list[Period]] = []
    for period in sorted(periods, key=lambda period: period.start):
        last = runs[-1][-1] if runs else None
        if last and (last.step, last.interval.end) == (period.step, period.start):
            runs[-1].append(period)
        else:
            runs.append([period])
    return tuple(run[0] if len(run) == 1 else _concatenate(run) for run in runs)


def _concatenate(run: list[Period]) -> Period:
    reasons = tuple(chain.from_iterable(p.reasons or [()] * len(p.values) for p in run))
    return replace(
        run[0],
        values=tuple(chain.from_iterable(p.values for p in run)),
        statuses=statuses([mark for p in run for mark in p.statuses or [PLANNED] * len(p.values)]),
        reasons=reasons if any(reasons) else (),
    )


def _part(period: Period, first: int, stop: int) -> Period:
    columns = period.values[first:stop], statuses(period.statuses[first:stop]), period.reasons[first:stop]
    return Period(period.step.after(period.start, first), period.step, *columns, period.place)


def cut(periods: Periods, window: Interval) -> Periods:
    """The intervals that lie wholly in the window. The periods have fixed steps."""
    parts = []
    for period in periods:
        length = period.step.after(period.start, 1) - period.start
        parts.append(
            _part(
                period,
                max(0, -((period.start - window.start) // length)),
                max(0, (window.end - period.start) // length),
            )
        )
    return tuple(part for part in parts if part.values)


def chunks(periods: Periods, size: int) -> list[Periods]:
    """The same points, at most `size` at a time."""
    result: list[list[Period]] = []
    room = 0
    for period in periods:
        first = 0
        while first < len(period.values):
            if not room:
                result.append([])
                room = size
            result[-1].append(part := _part(period, first, first + room))
            first, room = first + len(part.values), room - len(part.values)
    return list(map(tuple, result))


def first_gap(periods: Periods, window: Interval) -> Interval | None:
    edge: datetime = window.start
    for period in periods:
        if period.start > edge:
            return Interval(edge, period.start)
        edge = max(edge, period.interval.end)
    return Interval(edge, window.end) if edge < window.end else None
