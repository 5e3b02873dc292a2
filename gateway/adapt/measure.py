"""Converts a schedule's unit, resolution and number of decimals.

A conversion is exact. If it cannot be, the message is refused, unless the partner's settings allow
rounding. If the intervals stay the same and the factor is a finite decimal, the values are simply
multiplied. Any other conversion uses mean power, as fractions: each new interval gets the energy of
the old intervals that lie in it.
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

# Keeping a balanced schedule balanced when its quantities are rounded.
#
# Each value is first rounded by itself. If the rounding errors in an interval do not cancel out,
# some of its inexact values are rounded the other way instead. Internal trades are adjusted before
# border series, because a border nomination must match its capacity. An exact value is never
# adjusted.

_SERIES_PER_FINDING = 4


class Rounding(NamedTuple):
    """A quantity that had to be rounded: where it is, its exact value and its rounded one."""

    series: int  # the index of the series in the schedule
    interval: Interval
    exact: Fraction
    rounded: Decimal

    @property
    def change(self) -> Fraction:
        return Fraction(self.rounded) - self.exact


def keep_balance(
    original: Schedule, rounded: Schedule, roundings: list[Rounding], decimals: int, report: Report
) -> Schedule:
    """Adjust the rounded schedule so that balanced intervals stay so, and report the rounding."""
    signs = flows.signs_for_owner(rounded)
    groups: dict[tuple[Interval, str], list[Rounding]] = {}
    for rounding in roundings:
        if signs[rounding.series]:
            groups.setdefault((rounding.interval, rounded.series[rounding.series].unit), []).append(
                rounding
            )
    balanced = _balanced_intervals(original, {interval for interval, _ in groups})
    adjusted: list[Rounding] = []
    for (interval, _), group in groups.items():
        if interval in balanced:
            adjusted += _adjustments(group, signs, rounded, decimals)
    schedule = _with_values(rounded, adjusted)
    if unbalanced := sorted(balanced - _balanced_intervals(schedule, balanced)):
        message = f"the schedule nets to zero at {unbalanced[0]}, and rounded it would not"
        hint = "Set unit and resolution, so that all series are rounded alike."
        report.add("inexact", message, original.place, hint, interval=unbalanced[0])
    final = {(rounding.series, rounding.interval): rounding for rounding in (*roundings, *adjusted)}
    _report_rounding(
        max(final.values(), key=lambda rounding: abs(rounding.change)), adjusted, original, report
    )
    return schedule


def _balanced_intervals(schedule: Schedule, intervals: Iterable[Interval]) -> set[Interval]:
    """Return those of the intervals in which the owner's energy nets to zero."""
    terms = flows.terms_for_owner(schedule)
    intervals = set(intervals)
    ends = (edge for interval in intervals for edge in interval)
    edges = sorted({*flows.common_edges(term.series for term in terms), *ends})
    energy_until, energy = dict.fromkeys(edges[:1], Fraction()), Fraction()
    for (start, end), power in zip(pairwise(edges), flows.net_power(terms, edges), strict=True):
        energy += (power or 0) * Interval(start, end).minutes
        energy_until[end] = energy
    return {
        interval
        for interval in intervals
        if energy_until[interval.start] == energy_until[interval.end]
    }


def _adjustments(
    group: list[Rounding], signs: list[int], schedule: Schedule, decimals: int
) -> list[Rounding]:
    """Return the values to round the other way, so that the group's errors cancel out.

    The candidates are the values whose error adds to the excess. Those nearest to a tie go first,
    and border series go last.
    """
    excess = sum(signs[rounding.series] * rounding.change for rounding in group)
    steps = abs(excess) * 10**decimals
    candidates = [
        rounding for rounding in group if signs[rounding.series] * rounding.change * excess > 0
    ]
    candidates.sort(
        key=lambda rounding: (
            schedule.series[rounding.series].family == Family.BORDER,
            -abs(rounding.change),
        )
    )
    step = EXACT.scaleb(1, -decimals)
    return [
        rounding._replace(
            rounded=EXACT.add(rounding.rounded, -step if rounding.change > 0 else step)
        )
        for rounding in candidates[: int(steps)]
    ]


def _with_values(schedule: Schedule, adjusted: list[Rounding]) -> Schedule:
    by_series: dict[int, dict[Interval, Decimal]] = {}
    for rounding in adjusted:
        by_series.setdefault(rounding.series, {})[rounding.interval] = rounding.rounded
    all_series = list(schedule.series)
    for number, values in by_series.items():
        all_series[number] = _series_with_values(all_series[number], values)
    return replace(schedule, series=tuple(all_series))


def _series_with_values(series: Series, values: dict[Interval, Decimal]) -> Series:
    periods = []
    for period in series.periods:
        column = [values.get(Interval(start, end), old) for start, end, old, _ in period.points()]
        periods.append(replace(period, values=tuple(column)))
    return replace(series, periods=tuple(periods))


def _report_rounding(
    largest: Rounding, adjusted: list[Rounding], schedule: Schedule, report: Report
) -> None:
    series, interval = schedule.series[largest.series], largest.interval
    labels = list(dict.fromkeys(schedule.series[rounding.series].label for rounding in adjusted))
    remarks = [
        "to keep the balance, values were rounded the other way in "
        + ", ".join(labels[first : first + _SERIES_PER_FINDING])
        for first in range(0, len(labels), _SERIES_PER_FINDING)
    ]
    summary = (
        f"quantities were rounded; the largest change is {approximate(abs(largest.change))}, "
        f"in {series.label} at {interval}"
    )
    message = "; ".join([summary, *remarks[:1]])
    report.add("rounded", message, series.place, series=series.id, interval=interval)
    for remark in remarks[1:]:
        report.add("rounded", remark, schedule.place)


_DEFAULT_DECIMALS = 6  # used if a division never ends and `decimals` is not set
_POINTS_PER_FRACTION = 6  # a fraction with its interval takes the memory of this many points


class Measure(NamedTuple):
    """The unit, step and number of decimals to convert to. None keeps what a series has."""

    unit: str | None = None
    step: Step | None = None
    decimals: int | None = None


class _PowerPoint(NamedTuple):
    """A point whose value is expressed as mean power."""

    interval: Interval
    kilowatts: Fraction
    status: str
    reasons: tuple[Reason, ...]


def from_options(schedule: Schedule, options: Options) -> Measure:
    """Return the measure that the partner's settings ask for."""
    step = None
    if options.resolution:
        step = Step.parse(options.resolution, market_zone(schedule.areas, options))
    return Measure(options.unit, step, options.decimals)


def convert(schedule: Schedule, measure: Measure, options: Options, report: Report) -> Schedule:
    """Convert every series to the measure, keeping the balance if values are rounded."""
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
    report.stop_unless_only_settings_missing()
    return converted


def _multiplied(values: Column, factor: Decimal) -> Column:
    """Multiply the values. Points that share one object, as in a variable block, still do."""
    products, last, product = [], None, factor
    for value in values:
        if value is not last:
            last, product = value, EXACT.normalize(EXACT.multiply(value, factor))
        products.append(product)
    return tuple(products)


def _has_more_decimals(values: Column, decimals: int) -> bool:
    """Return whether any value has more decimals than this.

    One sum is enough to tell, because an exact sum has as many decimals as its longest value.
    """
    return int(quantities.total(values).as_tuple().exponent) < -decimals


def _power_points(run: list[Period], unit: str) -> list[_PowerPoint]:
    power_points = []
    for period in run:
        for point, reasons in zip(period.points(), reasons_of(period), strict=True):
            start, end, value, status = point
            interval = Interval(start, end)
            power = Fraction(value) * kilowatts(unit, interval.minutes)
            power_points.append(_PowerPoint(interval, power, status, reasons))
    return power_points


def _mean_power(points: list[_PowerPoint], interval: Interval) -> Fraction:
    energy = Fraction()
    for point in points:
        start, end = point.interval
        shared = Interval(max(start, interval.start), min(end, interval.end))
        energy += point.kilowatts * shared.minutes
    return energy / interval.minutes


def _starts_on_the_grid(start: datetime, step: Step) -> bool:
    if step.zone:
        return is_midnight(start, step.zone)
    return start.minute % min(step.minutes, 60) == 0


class _Converter:
    """Converts the series of one schedule, and collects the values that it rounds."""

    def __init__(self, measure: Measure, options: Options, report: Report) -> None:
        self.roundings: list[Rounding] = []
        self.decimals = _DEFAULT_DECIMALS if measure.decimals is None else measure.decimals
        self._series_index = 0  # of the series that is being converted
        self._measure, self._options, self._report = measure, options, report
        self._points = 0

    def series(self, number: int, series: Series) -> Series:
        self._series_index = number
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
            periods = tuple([self._resample(series, run, unit, step) for run in runs])
        else:
            periods = tuple([self._rescale(series, period, unit) for period in series.periods])
        if unit != series.unit:
            product = quantities.product_of(unit)
            return replace(series, periods=periods, unit=unit, written_unit=None, product=product)
        if all(map(is_, periods, series.periods)):
            return series
        # The product may contradict the unit only in hourly values, so it is corrected here.
        if step and series.product in ACTIVE_PRODUCTS:
            series = replace(series, product=quantities.product_of(unit))
        return replace(series, periods=periods)

    def _rescale(self, series: Series, period: Period, unit: str) -> Period:
        if unit != series.unit:
            factor = None
            if minutes := period.step.minutes:
                ratio = kilowatts(series.unit, minutes) / kilowatts(unit, minutes)
                factor = quantities.as_decimal(ratio)
            if factor is None:
                return self._resample(series, [period], unit, period.step)
            period = replace(period, values=_multiplied(period.values, factor))
        decimals = self._measure.decimals
        if decimals is None or not _has_more_decimals(period.values, decimals):
            return period
        self._check_fraction_limit(len(period.values), series)
        exact = list(map(Fraction, period.values))
        return replace(period, values=self._as_decimals(series, exact, period.edges(), unit))

    def _resample(self, series: Series, run: list[Period], unit: str, step: Step) -> Period:
        edges = self._new_edges(series, run, step)
        points = _power_points(run, series.unit)
        starts = [level.interval.start for level in points]
        values, first_points, first_joined, first_unequal = [], [], None, None
        for start, end in pairwise(edges):
            interval = Interval(start, end)
            inside = points[bisect_right(starts, start) - 1 : bisect_left(starts, end)]
            if len(inside) > 1 and not first_joined:
                first_joined = interval
            self._check_one_status(series, inside, interval)
            distinct = {(point.kilowatts, point.reasons) for point in inside}
            if len(distinct) > 1 and not first_unequal:
                first_unequal = interval
            values.append(_mean_power(inside, interval) / kilowatts(unit, interval.minutes))
            first_points.append(inside[0])
        if first_joined and not self._options.resolution:
            self._report.ask_for_setting(
                "resolution",
                f"{series.label} is finer than the target's {step}, at {first_joined}",
                series.place,
                f"Set resolution (--resolution {step}) to join intervals.",
                wanted=remedies.top_level_setting(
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
        has_reasons = any(point.reasons for point in points)
        return Period(
            start=edges[0],
            step=step,
            values=self._as_decimals(series, values, edges, unit),
            statuses=status_column([point.status for point in first_points]),
            reasons=tuple(point.reasons for point in first_points) if has_reasons else (),
            place=run[0].place,
        )

    def _check_one_status(
        self, series: Series, joined: list[_PowerPoint], interval: Interval
    ) -> None:
        if len(statuses := sorted({point.status for point in joined})) > 1:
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
        if self._points > (limit := self._options.limits.points):
            message = f"{step} gives more than {limit} points (limits.points)"
            raise self._report.stop("limit", message, series.place)
        self._check_fraction_limit(count + sum(len(period.values) for period in run), series)
        return [step.after(whole.start, n) for n in range(count + 1)]

    def _check_fraction_limit(self, fractions: int, series: Series) -> None:
        """Stop if these fractions, plus those kept for rounded values, would exceed the limit."""
        limit = self._options.limits.points // _POINTS_PER_FRACTION
        if fractions + len(self.roundings) > limit:
            text = f"{series.label} brings the values to convert or round to more than {limit}"
            raise self._report.stop("limit", f"{text} (a sixth of limits.points)", series.place)

    def _as_decimals(
        self, series: Series, values: list[Fraction], edges: list[datetime], unit: str
    ) -> Column:
        """Convert fractions to decimals, rounding those that do not fit.

        Without the `rounding` setting, the first value that does not fit refuses the message.
        """
        limit, mode, column = self._measure.decimals, self._options.rounding, []
        # Equal values share one object
        is_reported, as_decimal = False, lru_cache(1)(quantities.as_decimal)
        for value, interval in zip(values, starmap(Interval, pairwise(edges)), strict=True):
            exact = as_decimal(value)
            if exact is not None and (limit is None or quantities.fits(value, limit)):
                column.append(exact)
                continue
            column.append(quantities.rounded(value, self.decimals, mode or "down"))
            self.roundings.append(Rounding(self._series_index, interval, value, column[-1]))
            if not (mode or is_reported):
                is_reported = True
                amount = f"{approximate(value)} {UNIT_SYMBOLS.get(unit, unit)}"
                room = "decimals that never end" if limit is None else f"room for {limit} decimals"
                message = f"{series.label} comes to {amount} at {interval}, with {room}"
                self._report.ask_for_setting(
                    "inexact", message, series.place, series=series.id, interval=interval
                )
        return tuple(column)
