"""Reverses, splits, nets and adds up series. No other module does this.

One flow of energy can be written in three ways: as a signed series, as the same series with its
sides swapped and its signs reversed, or as a pair of unsigned series, one for each direction.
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
    """A series in a sum, with its sign: 1 to add the series, or -1 to subtract it."""

    sign: int
    series: Series


def negate(periods: Periods) -> Periods:
    return tuple(replace(period, values=negated(period.values)) for period in periods)


def swap_sides(series: Series) -> Series:
    """Swap the In and Out sides of the series. The values stay as they are."""
    return replace(
        series,
        in_party=series.out_party,
        out_party=series.in_party,
        in_area=series.out_area,
        out_area=series.in_area,
    )


def with_area_for_each_party(series: Series, area: Id) -> Series:
    """Give this area to each side that has a party and no area."""
    return replace(
        series,
        in_area=series.in_area or (area if series.in_party else None),
        out_area=series.out_area or (area if series.out_party else None),
    )


def split(series: Series) -> tuple[Series, Series]:
    """Split a signed series into two unsigned ones.

    The first has the positive values. The second has the negative ones, as a flow the other way.
    """
    forward = replace(series, periods=_positive_part(series.periods))
    backward = replace(series, periods=_positive_part(negate(series.periods)))
    return forward, swap_sides(backward)


def unsplit(forward: Series, backward: Series) -> Periods | None:
    """Undo `split`: return the signed periods, or None if `split` cannot have made this pair."""
    swapped = replace(swap_sides(backward), id=forward.id, version=forward.version, periods=())
    if replace(swapped, serial_id=None) != replace(forward, periods=(), serial_id=None):
        return None
    periods = []
    for period, opposite in zip_longest(forward.periods, backward.periods):
        if not (period and opposite and len(period.values) == len(opposite.values)):
            return None
        pairs = list(zip(period.values, opposite.values, strict=True))
        if replace(opposite, values=period.values) != period or any(map(all, pairs)):
            return None
        values = [reverse.copy_negate() if reverse else value for value, reverse in pairs]
        periods.append(replace(period, values=tuple(values)))
    return tuple(periods)


def grid_sign(series: Series) -> int:
    """Return 1 if a positive value feeds the grid, and -1 if it draws from the grid.

    The series must be production, consumption or net production.
    """
    if series.business_type == BusinessType.NET_PRODUCTION:
        return -1 if any(series.out_side) and not any(series.in_side) else 1
    return -1 if series.business_type == BusinessType.CONSUMPTION else 1


def signs_for_owner(schedule: Schedule) -> list[int]:
    """Return a sign for each series: 1 if it flows to the schedule's owner, -1 if away from it.

    The sign is 0 for a series that does not count towards the owner's balance.
    """
    areas, owner = schedule.areas, schedule.owner
    home = max(dict.fromkeys(areas), key=areas.count, default=None)
    return [_sign_for(owner, home, series) if series.active else 0 for series in schedule.series]


def terms_for_owner(schedule: Schedule) -> list[Term]:
    """Return the signed series whose sum is zero if the schedule is balanced."""
    return [term for term in map(Term, signs_for_owner(schedule), schedule.series) if term.sign]


def _sign_for(owner: Id, home: Id | None, series: Series) -> int:
    parties = [party for party in (series.in_party, series.out_party) if party]
    if series.family == Family.GRID and parties in ([], [owner]):
        return grid_sign(series)
    if owner not in parties or not series.is_stated:
        return 0
    if series.in_party != series.out_party:
        return 1 if series.in_party == owner else -1
    # The owner is on both sides. If the areas differ, the home area counts as the owner's side.
    if series.in_area != series.out_area and home in (series.in_area, series.out_area):
        return 1 if series.in_area == home else -1
    return -1 if series.business_type == BusinessType.CONSUMPTION else 1


def _positive_part(periods: Periods) -> Periods:
    return tuple(
        replace(period, values=tuple([ZERO if value < ZERO else value for value in period.values]))
        for period in periods
    )


def net(forward: Periods, backward: Periods) -> tuple[Periods, Interval | None]:
    """Return `forward` minus `backward`, and the first interval in which both are non-zero.

    Both must have the same unit and resolution. A value that one of them lacks counts as zero.
    """
    if not (forward and backward):
        return forward or negate(backward), None
    first_with_both = None
    values = {(start, end): value for period in forward for start, end, value, _ in period.points()}
    for start, end, value, _ in chain.from_iterable(period.points() for period in backward):
        forward_value = values.get((start, end), ZERO)
        if forward_value and value and not first_with_both:
            first_with_both = Interval(start, end)
        values[start, end] = EXACT.subtract(forward_value, value) if value else forward_value
    zone = max(period.step.zone for period in forward) or "UTC"
    points = [(start, end, value, Status.PLANNED) for (start, end), value in values.items()]
    return from_points(points, zone), first_with_both


def common_edges(series: Iterable[Series]) -> list[datetime]:
    """Return, in order, every time at which an interval of any of the series starts or ends."""
    return sorted(
        {edge for member in series for period in member.periods for edge in period.edges()}
    )


def net_power(terms: Iterable[Term], edges: list[datetime]) -> list[Fraction | None]:
    """Return the signed sum in kW for each interval between neighbouring `edges`.

    `edges` must include the terms' `common_edges`. The sum is None where no series has a value.
    """
    position = {edge: number for number, edge in enumerate(edges)}
    powers: list[Fraction | None] = [None] * (len(edges) - 1)
    for sign, series in terms:
        for start, end, value, _ in series.points():
            power = sign * Fraction(value) * kilowatts(series.unit, (end - start) // MINUTE)
            for number in range(position[start], position[end]):
                powers[number] = power + (powers[number] or 0)
    return powers
