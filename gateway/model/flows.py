"""The only code that turns, splits, nets and adds up series.

One flow of energy can be written in several ways: as a signed series, as that series turned round
with its signs reversed, or as a pair of unsigned series, one for each direction.
"""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from itertools import chain, zip_longest
from typing import NamedTuple

from gateway.model.codes import BusinessType
from gateway.model.parties import Id
from gateway.model.periods import Periods, from_points
from gateway.model.quantities import EXACT, ZERO, kilowatts, negated
from gateway.model.schedule import Family, Schedule, Series, Status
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


def unsplit(forward: Series, backward: Series) -> Periods | None:
    """The signed values that `split` would make this pair of. None if there are none such."""
    turned = replace(turn(backward), id=forward.id, version=forward.version, periods=())
    if replace(turned, serial_id=None) != replace(forward, periods=(), serial_id=None):
        return None
    periods = []
    for ahead, back in zip_longest(forward.periods, backward.periods):
        if not (ahead and back and len(ahead.values) == len(back.values)):
            return None
        pairs = list(zip(ahead.values, back.values, strict=True))
        if replace(back, values=ahead.values) != ahead or any(map(all, pairs)):
            return None
        values = [against.copy_negate() if against else value for value, against in pairs]
        periods.append(replace(ahead, values=tuple(values)))
    return tuple(periods)


def grid_sign(series: Series) -> int:
    """Of production, consumption or their net: 1 if a positive value feeds the grid, else -1."""
    if series.business_type == BusinessType.NET_PRODUCTION:
        return -1 if any(series.out_side) and not any(series.in_side) else 1
    return -1 if series.business_type == BusinessType.CONSUMPTION else 1


def signs_for_owner(schedule: Schedule) -> list[int]:
    """For each series: 1 if it flows to the owner, -1 if from it, and 0 if it does not count."""
    areas, owner = schedule.areas, schedule.owner
    home = max(dict.fromkeys(areas), key=areas.count, default=None)
    return [_sign_for(owner, home, series) if series.active else 0 for series in schedule.series]


def terms_for_owner(schedule: Schedule) -> list[Term]:
    """What nets to zero in a balanced schedule."""
    return [term for term in map(Term, signs_for_owner(schedule), schedule.series) if term.sign]


def _sign_for(owner: Id, home: Id | None, series: Series) -> int:
    parties = [party for party in (series.in_party, series.out_party) if party]
    if series.family == Family.GRID and parties in ([], [owner]):
        return grid_sign(series)
    if owner not in parties or not series.is_stated:
        return 0
    if series.in_party != series.out_party:
        return 1 if series.in_party == owner else -1
    # The owner is on both sides. Between two of its areas, the home area is its side.
    if series.in_area != series.out_area and home in (series.in_area, series.out_area):
        return 1 if series.in_area == home else -1
    return -1 if series.business_type == BusinessType.CONSUMPTION else 1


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
