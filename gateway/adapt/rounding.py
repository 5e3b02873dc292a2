"""Keeps a balanced schedule balanced when its quantities are rounded.

Each value is first rounded by itself. Where the changes of one interval do not cancel, some of its
inexact values go to their other neighbour instead. Internal trades move before border lines, since
a border nomination must match its capacity. A value that was exact never moves.
"""

from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from gateway.model import flows
from gateway.model.findings import Report
from gateway.model.quantities import EXACT, approximate
from gateway.model.schedule import Family, Schedule, Series
from gateway.model.times import Interval

_NAMED_AT_ONCE = 4


class Rounding(NamedTuple):
    """One value that did not fit."""

    series: int  # its place in the schedule
    interval: Interval
    exact: Fraction
    rounded: Decimal

    @property
    def change(self) -> Fraction:
        return Fraction(self.rounded) - self.exact


def keep_balance(
    original: Schedule, rounded: Schedule, roundings: list[Rounding], decimals: int, report: Report
) -> Schedule:
    """Reports what was rounded, and returns the schedule with the values that had to move."""
    signs = flows.signs_for_owner(rounded)
    together: dict[tuple[Interval, str], list[Rounding]] = {}
    for each in roundings:
        if signs[each.series]:
            together.setdefault((each.interval, rounded.series[each.series].unit), []).append(each)
    balanced = _balanced(original, {interval for interval, _ in together})
    moved: list[Rounding] = []
    for (interval, _), group in together.items():
        if interval in balanced:
            moved += _moves(group, signs, rounded, decimals)
    schedule = _with_values(rounded, moved)
    if off := sorted(balanced - _balanced(schedule, balanced)):
        message = f"the schedule nets to zero at {off[0]}, and rounded it would not"
        hint = "Set unit and resolution, so that all series are rounded alike."
        report.add("inexact", message, original.place, hint, interval=off[0])
    final = {(each.series, each.interval): each for each in (*roundings, *moved)}
    _report(max(final.values(), key=lambda each: abs(each.change)), moved, original, report)
    return schedule


def _balanced(schedule: Schedule, intervals: Iterable[Interval]) -> set[Interval]:
    """Those of the intervals in which the owner's energy nets to zero."""
    terms = flows.terms_for_owner(schedule)
    intervals = set(intervals)
    ends = (edge for interval in intervals for edge in interval)
    edges = sorted({*flows.common_edges(term.series for term in terms), *ends})
    energy_until, energy = dict.fromkeys(edges[:1], Fraction()), Fraction()
    for (start, end), power in zip(pairwise(edges), flows.net_power(terms, edges), strict=True):
        energy += (power or 0) * Interval(start, end).minutes
        energy_until[end] = energy
    return {each for each in intervals if energy_until[each.start] == energy_until[each.end]}


def _moves(
    group: list[Rounding], signs: list[int], schedule: Schedule, decimals: int
) -> list[Rounding]:
    """Of the values that pull the way of the excess, those that were nearest to a tie move."""
    excess = sum(signs[each.series] * each.change for each in group)
    steps = abs(excess) * 10**decimals
    pulling = [each for each in group if signs[each.series] * each.change * excess > 0]
    pulling.sort(
        key=lambda each: (schedule.series[each.series].family == Family.BORDER, -abs(each.change))
    )
    step = EXACT.scaleb(1, -decimals)
    return [
        each._replace(rounded=EXACT.add(each.rounded, -step if each.change > 0 else step))
        for each in pulling[: int(steps)]
    ]


def _with_values(schedule: Schedule, moved: list[Rounding]) -> Schedule:
    by_series: dict[int, dict[Interval, Decimal]] = {}
    for each in moved:
        by_series.setdefault(each.series, {})[each.interval] = each.rounded
    all_series = list(schedule.series)
    for number, values in by_series.items():
        all_series[number] = _series_with(all_series[number], values)
    return replace(schedule, series=tuple(all_series))


def _series_with(series: Series, values: dict[Interval, Decimal]) -> Series:
    periods = []
    for period in series.periods:
        column = [values.get(Interval(start, end), old) for start, end, old, _ in period.points()]
        periods.append(replace(period, values=tuple(column)))
    return replace(series, periods=tuple(periods))


def _report(largest: Rounding, moved: list[Rounding], schedule: Schedule, report: Report) -> None:
    series, interval = schedule.series[largest.series], largest.interval
    labels = list(dict.fromkeys(schedule.series[each.series].label for each in moved))
    remarks = [
        "to keep the balance, values went to their other neighbour in "
        + ", ".join(labels[first : first + _NAMED_AT_ONCE])
        for first in range(0, len(labels), _NAMED_AT_ONCE)
    ]
    summary = (
        f"quantities were rounded; the largest change is {approximate(abs(largest.change))}, "
        f"in {series.label} at {interval}"
    )
    message = "; ".join([summary, *remarks[:1]])
    report.add("rounded", message, series.place, series=series.id, interval=interval)
    for remark in remarks[1:]:
        report.add("rounded", remark, schedule.place)
