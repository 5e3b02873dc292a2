"""The only code that turns, splits, nets and adds up series.

One flow of energy can be written in several ways: as a signed series, as that series turned round
with its signs reversed, or as a pair of unsigned series, one for each direction.
"""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

from gateway.model.periods import Periods, from_points
from gateway.model.quantities import EXACT, ZERO, kilowatts, negated
from gateway.model.schedule import Series, Status
from gateway.model.times import MINUTE, Interval


class Term(NamedTuple):
    """A series, and whether it counts as it is (1) or against the flow (-1)."""

    sign: int
    series: Series


def negate(periods: Periods) -> Periods:
    return tuple(replace(period, values=negated(period.values)) for period in periods)


def turn(series: Series) -> Series:
    """Swaps the sides and leaves the values."""
    return replace(
        series,
        in_party=series.out_party,
        out_party=series.in_party,
        in_area=series.out_area,
        out_area=series.in_area,
    )


def split(series: Series) -> tuple[Series, Series]:
    """The positive values as they flow, and the negative ones as an unsigned flow the other way."""
    forward = replace(series, periods=_positive_part(series.periods))
    backward = replace(series, periods=_positive_part(negate(series.periods)))
    return forward, turn(backward)


def _positive_part(periods: Periods) -> Periods:
    return tuple(
        replace(period, values=tuple([ZERO if value < ZERO else value for value in period.values]))
        for period in periods
    )


def net(forward: Periods, backward: Periods) -> tuple[Periods, Interval | None]:
    """Forward less backward, and the first interval in which both have a value.

    Both must be in one unit and on one grid. Where only one has a value, the other counts as zero.
    """
    if not (forward and backward):
        return forward or negate(backward), None
    first_with_both = None
    values = {(start, end): value for period in forward for start, end, value, _ in period.points()}
    for start, end, value, _ in chain.from_iterable(period.points() for period in backward):
        ahead = values.get((start, end), ZERO)
        if ahead and value and not first_with_both:
            first_with_both = Interval(start, end)
        values[start, end] = EXACT.subtract(ahead, value) if value else ahead
    zone = max(period.step.zone for period in forward) or "UTC"
    points = [(start, end, value, Status.PLANNED) for (start, end), value in values.items()]
    return from_points(points, zone), first_with_both


def common_edges(series: Iterable[Series]) -> list[datetime]:
    """Every moment at which an interval of any of the series starts or ends."""
    return sorted({edge for each in series for period in each.periods for edge in period.edges()})


def net_power(terms: Iterable[Term], edges: list[datetime]) -> list[Fraction | None]:
    """The signed sum in kW between each two of the terms' common edges. None is a gap."""
    position = {edge: number for number, edge in enumerate(edges)}
    powers: list[Fraction | None] = [None] * (len(edges) - 1)
    for sign, series in terms:
        for start, end, value, _ in series.points():
            power = sign * Fraction(value) * kilowatts(series.unit, (end - start) // MINUTE)
            for number in range(position[start], position[end]):
                powers[number] = power + (powers[number] or 0)
    return powers
