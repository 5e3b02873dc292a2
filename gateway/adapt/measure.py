"""Units, resolution and decimals: exact, or refused, or rounded as the partner has asked.

Where the intervals stay and the factor is a plain decimal, a column is simply multiplied. All else
goes by way of mean power, in fractions: each new interval gets the energy of the old ones in it.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise, starmap
from operator import is_
from typing import NamedTuple

from gateway.findings import Report, remedies
from gateway.model import flows, quantities
from gateway.model.periods import reasons_of, status_column, unbroken_runs
from gateway.model.quantities import (
    ACTIVE_PRODUCTS,
    ENERGY,
    EXACT,
    UNIT_SYMBOLS,
    Column,
    approximate,
    kilowatts,
)
from gateway.model.schedule import Family, Period, Reason, Schedule, Series
from gateway.model.times import Interval, Step, is_midnight
from gateway.options import Options
from gateway.options.code_tables import market_zone

# Keeps a balanced schedule balanced when its quantities are rounded.
#
# Each value is first rounded by itself. Where the changes of one interval do not cancel, some of
# its inexact values go to their other neighbour instead. Internal trades move before border lines,
# since a border nomination must match its capacity. A value that was exact never moves.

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


_ENDLESS_DECIMALS = 6  # where a division never ends, and `decimals` is not set
_POINTS_FOR_A_FRACTION = 6  # in memory, with its interval


class Measure(NamedTuple):
    """What is wanted. None keeps what a series has."""

    unit: str | None = None
    step: Step | None = None
    decimals: int | None = None


class _Level(NamedTuple):
    """A point as mean power."""

    interval: Interval
    kilowatts: Fraction
    status: str
    reasons: tuple[Reason, ...]


def asked(schedule: Schedule, options: Options) -> Measure:
    """What the partner's settings ask for."""
    step = None
    if options.resolution:
        step = Step.parse(options.resolution, market_zone(schedule.areas, options))
    return Measure(options.unit, step, options.decimals)


def convert(schedule: Schedule, measure: Measure, options: Options, report: Report) -> Schedule:
    if measure == Measure():
        return schedule
    converter = _Converter(measure, options, report)
    converted = replace(
        schedule, series=tuple(starmap(converter.series, enumerate(schedule.series)))
    )
    if converter.roundings and not report.failed:
        converted = keep_balance(
            schedule, converted, converter.roundings, converter.decimals, report
        )
    report.stop_if_stuck()
    return converted


def _times(values: Column, factor: Decimal) -> Column:
    """The points of a variable block go on sharing one value."""
    products, last, product = [], None, factor
    for value in values:
        if value is not last:
            last, product = value, EXACT.normalize(EXACT.multiply(value, factor))
        products.append(product)
    return tuple(products)


def _has_more_decimals(values: Column, decimals: int) -> bool:
    """An exact sum has as many decimals as the value with the most."""
    return int(quantities.total(values).as_tuple().exponent) < -decimals


def _levels(run: list[Period], unit: str) -> list[_Level]:
    levels = []
    for period in run:
        for point, reasons in zip(period.points(), reasons_of(period), strict=True):
            start, end, value, status = point
            interval = Interval(start, end)
            power = Fraction(value) * kilowatts(unit, interval.minutes)
            levels.append(_Level(interval, power, status, reasons))
    return levels


def _mean_power(levels: list[_Level], interval: Interval) -> Fraction:
    energy = Fraction()
    for level in levels:
        start, end = level.interval
        shared = Interval(max(start, interval.start), min(end, interval.end))
        energy += level.kilowatts * shared.minutes
    return energy / interval.minutes


def _starts_on_the_grid(start: datetime, step: Step) -> bool:
    if step.zone:
        return is_midnight(start, step.zone)
    return start.minute % min(step.minutes, 60) == 0


class _Converter:
    def __init__(self, measure: Measure, options: Options, report: Report) -> None:
        self.roundings: list[Rounding] = []
        self.decimals = _ENDLESS_DECIMALS if measure.decimals is None else measure.decimals
        self._number = 0  # of the series in hand
        self._measure, self._options, self._report = measure, options, report
        self._points = 0

    def series(self, number: int, series: Series) -> Series:
        self._number = number
        unit, step = self._measure.unit or series.unit, self._measure.step
        if all(period.step == step for period in series.periods):
            step = None
        if (step or unit != series.unit) and not series.active:
            message = (
                f"{series.label} is no plain power or energy, "
                f"and keeps its unit {series.unit} and its times"
            )
            self._report.add("not-converted", message, series.place)
            unit, step = series.unit, None
        if step:
            runs = unbroken_runs(series.periods)
            periods = tuple([self._regrid(series, run, unit, step) for run in runs])
        else:
            periods = tuple([self._rescale(series, period, unit) for period in series.periods])
        if unit != series.unit:
            product = quantities.product_of(unit)
            return replace(series, periods=periods, unit=unit, written_unit=None, product=product)
        if all(map(is_, periods, series.periods)):
            return series
        if step and series.product in ACTIVE_PRODUCTS:  # only by the hour may the two disagree
            series = replace(series, product=quantities.product_of(unit))
        return replace(series, periods=periods)

    def _rescale(self, series: Series, period: Period, unit: str) -> Period:
        if unit != series.unit:
            factor = None
            if minutes := period.step.minutes:
                ratio = kilowatts(series.unit, minutes) / kilowatts(unit, minutes)
                factor = quantities.as_decimal(ratio)
            if factor is None:
                return self._regrid(series, [period], unit, period.step)
            period = replace(period, values=_times(period.values, factor))
        decimals = self._measure.decimals
        if decimals is None or not _has_more_decimals(period.values, decimals):
            return period
        self._check_room(len(period.values), series)
        exact = list(map(Fraction, period.values))
        return replace(period, values=self._as_decimals(series, exact, period.edges(), unit))

    def _regrid(self, series: Series, run: list[Period], unit: str, step: Step) -> Period:
        edges = self._new_edges(series, run, step)
        levels = _levels(run, series.unit)
        starts = [level.interval.start for level in levels]
        values, firsts, first_joined, first_unequal = [], [], None, None
        for start, end in pairwise(edges):
            interval = Interval(start, end)
            inside = levels[bisect_right(starts, start) - 1 : bisect_left(starts, end)]
            if len(inside) > 1 and not first_joined:
                first_joined = interval
            self._check_one_status(series, inside, interval)
            distinct = {(level.kilowatts, level.reasons) for level in inside}
            if len(distinct) > 1 and not first_unequal:
                first_unequal = interval
            values.append(_mean_power(inside, interval) / kilowatts(unit, interval.minutes))
            firsts.append(inside[0])
        if first_joined and not self._options.resolution:
            self._report.ask(
                "resolution",
                f"{series.label} is finer than the target's {step}, at {first_joined}",
                series.place,
                f"Set resolution (--resolution {step}) to join intervals.",
                wanted=remedies.top(
                    "resolution", f"May intervals be joined, to {step}?", str(step)
                ),
            )
        elif first_unequal:
            message = (
                f"{series.label} has unequal values within {first_unequal}, "
                f"of which only the {'sum' if unit in ENERGY else 'mean'} is kept"
            )
            self._report.add(
                "averaged", message, series.place, series=series.id, interval=first_unequal
            )
        has_reasons = any(level.reasons for level in levels)
        return Period(
            start=edges[0],
            step=step,
            values=self._as_decimals(series, values, edges, unit),
            statuses=status_column([level.status for level in firsts]),
            reasons=tuple(level.reasons for level in firsts) if has_reasons else (),
            place=run[0].place,
        )

    def _check_one_status(self, series: Series, joined: list[_Level], interval: Interval) -> None:
        if len(statuses := sorted({level.status for level in joined})) > 1:
            raise self._report.stop(
                "resolution",
                f"{series.label} has values of different statuses within {interval} "
                f"({', '.join(statuses)}), which cannot be joined",
                series.place,
                "Keep its resolution.",
            )

    def _new_edges(self, series: Series, run: list[Period], step: Step) -> list[datetime]:
        whole = Interval(run[0].start, run[-1].interval.end)
        count = step.count(whole)
        if not count or not (step == run[0].step or _starts_on_the_grid(whole.start, step)):
            raise self._report.stop(
                "resolution",
                f"{series.label} has values for {whole}, which steps of {step} do not fill",
                series.place,
                "Set another resolution, or complete the series.",
            )
        self._points += count
        if self._points > (most := self._options.limits.points):
            message = f"{step} gives more than {most} points (limits.points)"
            raise self._report.stop("limit", message, series.place)
        self._check_room(count + sum(len(period.values) for period in run), series)
        return [step.after(whole.start, n) for n in range(count + 1)]

    def _check_room(self, fractions: int, series: Series) -> None:
        """For so many more, beside those that were rounded."""
        most = self._options.limits.points // _POINTS_FOR_A_FRACTION
        if fractions + len(self.roundings) > most:
            text = f"{series.label} brings the values to convert or round to more than {most}"
            raise self._report.stop("limit", f"{text} (a sixth of limits.points)", series.place)

    def _as_decimals(
        self, series: Series, values: list[Fraction], edges: list[datetime], unit: str
    ) -> Column:
        """Without `rounding`, the first value that does not fit refuses the message."""
        limit, mode, column = self._measure.decimals, self._options.rounding, []
        is_told, as_decimal = False, lru_cache(1)(quantities.as_decimal)  # equal ones share one
        for value, interval in zip(values, starmap(Interval, pairwise(edges)), strict=True):
            exact = as_decimal(value)
            if exact is not None and (limit is None or quantities.fits(value, limit)):
                column.append(exact)
                continue
            column.append(quantities.rounded(value, self.decimals, mode or "down"))
            self.roundings.append(Rounding(self._number, interval, value, column[-1]))
            if not (mode or is_told):
                is_told = True
                amount = f"{approximate(value)} {UNIT_SYMBOLS.get(unit, unit)}"
                room = "no end of decimals" if limit is None else f"room for {limit} decimals"
                message = f"{series.label} comes to {amount} at {interval}, with {room}"
                self._report.ask(
                    "inexact", message, series.place, series=series.id, interval=interval
                )
        return tuple(column)
