"""Units, resolution and decimals: exact, or refused, or rounded as the partner has asked."""

from bisect import bisect_left, bisect_right
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from operator import is_
from typing import NamedTuple

from gateway import resources
from gateway.model import flows, quantities
from gateway.model.compare import label
from gateway.model.findings import Report
from gateway.model.options import Options
from gateway.model.quantities import ENERGY, EXACT, UNIT_NAMES, approximate, kilowatts
from gateway.model.schedule import PLANNED, Period, Schedule, Series
from gateway.model.times import MINUTE, Interval, Step, is_midnight

_ENDLESS_DECIMALS = 6  # where a division never ends, and `decimals` is not set


class Measure(NamedTuple):
    """What is wanted. None keeps what a series has."""

    unit: str | None = None
    step: Step | None = None
    decimals: int | None = None


def asked(schedule: Schedule, options: Options) -> Measure:
    zone = resources.market_zone(schedule.areas, options)
    return Measure(options.unit, Step.parse(options.resolution, zone) if options.resolution else None, options.decimals)


def convert(schedule: Schedule, measure: Measure, options: Options, report: Report) -> Schedule:
    if measure == Measure():
        return schedule
    converter = _Converter(measure, options, report)
    series = tuple(map(converter.series, schedule.series))
    if converter.largest:
        change, source, when = converter.largest
        found = f"quantities were rounded; the largest change is {approximate(change)}, in {label(source)} at {when}"
        report.add("rounded", found, source.place, series=source.id, interval=when)
    report.stop_if_failed()
    return replace(schedule, series=series)


def exceeds(period: Period, decimals: int) -> bool:
    """Whether any value is written with more decimals."""
    return int(quantities.total(period.values).as_tuple().exponent) < -decimals  # an exact sum has the most of any


class _Converter:
    def __init__(self, measure: Measure, options: Options, report: Report) -> None:
        self.measure, self.options, self.report = measure, options, report
        self.largest: tuple[Fraction, Series, Interval] | None = None
        self._points = 0

    def series(self, series: Series) -> Series:
        unit, step = self.measure.unit or series.unit, self.measure.step
        regrid = step is not None and any(period.step != step for period in series.periods)
        if not series.active and (regrid or unit != series.unit):
            found = f"{label(series)} is no plain power or energy, and keeps its unit {series.unit} and its times"
            self.report.add("not-converted", found, series.place)
            unit, regrid = series.unit, False
        if regrid and step:
            periods = tuple(self._regrid(series, run, unit, step) for run in _unbroken(series.periods))
        else:
            periods = tuple(self._rescale(series, period, unit) for period in series.periods)
        if unit == series.unit:
            return series if all(map(is_, periods, series.periods)) and not regrid else replace(series, periods=periods)
        return replace(series, periods=periods, unit=unit, written_unit=None, product=quantities.product_of(unit))

    def _rescale(self, series: Series, period: Period, unit: str) -> Period:
        if unit != series.unit:
            minutes = period.step.minutes
            factor = (
                quantities.as_decimal(kilowatts(series.unit, minutes) / kilowatts(unit, minutes)) if minutes else None
            )
            if factor is None:
                return self._regrid(series, [period], unit, period.step)
            period = replace(period, values=tuple([EXACT.normalize(EXACT.multiply(v, factor)) for v in period.values]))
        if self.measure.decimals is None or not exceeds(period, self.measure.decimals):
            return period
        return replace(period, values=self._decimals(series, list(map(Fraction, period.values)), period.edges(), unit))

    def _regrid(self, series: Series, run: list[Period], unit: str, step: Step) -> Period:
        """Each new interval gets the mean power of the old ones in it."""
        whole = Interval(run[0].start, run[-1].interval.end)
        count = step.count(whole)
        aligned = is_midnight(whole.start, step.zone) if step.zone else whole.start.minute % min(step.minutes, 60) == 0
        if not count or not (aligned or step == run[0].step):
            found = f"{label(series)} has values for {whole}, which steps of {step} do not fill"
            raise self.report.stop("resolution", found, series.place, "Set another resolution, or complete the series.")
        self._points += count
        if self._points > self.options.limits.points:
            raise self.report.stop(
                "limit", f"{step} gives more than {self.options.limits.points} points (limits.points)", series.place
            )
        points = [point for period in run for point in period.points()]
        reasons = [reason for period in run for reason in period.reasons or [()] * len(period.values)]
        starts = [point[0] for point in points]
        powers = [Fraction(value) * kilowatts(series.unit, (end - start) // MINUTE) for start, end, value, _ in points]
        edges = [step.after(whole.start, n) for n in range(count + 1)]
        values, firsts, unequal = [], [], None
        for start, end in pairwise(edges):
            inside = range(bisect_right(starts, start) - 1, bisect_left(starts, end))
            if len(inside) > 1 and not self.options.resolution:
                found = f"{label(series)} is finer than the target's {step}, at {Interval(start, end)}"
                raise self.report.stop(
                    "resolution", found, series.place, f"Set resolution (--resolution {step}) to join intervals."
                )
            if len({(powers[n], points[n][3], reasons[n]) for n in inside}) > 1:
                unequal = unequal or Interval(start, end)
            minutes = (end - start) // MINUTE
            energy = sum(powers[n] * ((min(end, points[n][1]) - max(start, starts[n])) // MINUTE) for n in inside)
            values.append(Fraction(energy) / minutes / kilowatts(unit, minutes))
            firsts.append(inside[0])
        if unequal:
            kept = "sum" if unit in ENERGY else "mean"
            found = f"{label(series)} has unequal values within {unequal}, of which only the {kept} is kept"
            self.report.add("averaged", found, series.place, series=series.id, interval=unequal)
        return Period(
            whole.start,
            step,
            self._decimals(series, values, edges, unit),
            flows.statuses([points[n][3] or PLANNED for n in firsts]),
            tuple(reasons[n] for n in firsts) if any(reasons) else (),
            run[0].place,
        )

    def _decimals(
        self, series: Series, values: list[Fraction], edges: list[datetime], unit: str
    ) -> tuple[Decimal, ...]:
        limit, column = self.measure.decimals, []
        for value, span in zip(values, pairwise(edges), strict=True):
            exact = quantities.as_decimal(value)
            if exact is None or (limit is not None and (value * 10**limit).denominator != 1):
                exact = quantities.rounded(
                    value, _ENDLESS_DECIMALS if limit is None else limit, self.options.rounding or "down"
                )
                when = Interval(*span)
                if not self.options.rounding:
                    room = "no end of decimals" if limit is None else f"room for {limit} decimals"
                    amount = f"{approximate(value)} {UNIT_NAMES.get(unit, unit)}"
                    found = f"{label(series)} comes to {amount} at {when}, with {room}"
                    self.report.add("inexact", found, series.place, series=series.id, interval=when)
                    break
                if not self.largest or abs(Fraction(exact) - value) > self.largest[0]:
                    self.largest = abs(Fraction(exact) - value), series, when
            column.append(exact)
        return tuple(column)


def _unbroken(periods: flows.Periods) -> list[list[Period]]:
    runs: list[list[Period]] = []
    for period in periods:
        if runs and runs[-1][-1].interval.end == period.start:
            runs[-1].append(period)
        else:
            runs.append([period])
    return runs
