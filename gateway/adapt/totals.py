"""Adds series up exactly, whatever their units and resolutions.

Sums are made in megawatts. Mean power stays the same when an interval is divided, so series of
different resolutions can be added without any rounding.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise
from math import gcd

from gateway.adapt import measure
from gateway.findings import Report, errors
from gateway.model.codes import Unit
from gateway.model.flows import Term
from gateway.model.quantities import EXACT, ZERO
from gateway.model.schedule import Period, Schedule, Series
from gateway.model.times import HOUR, MINUTE, Interval, Step
from gateway.options import Options


def in_megawatts(schedule: Schedule, options: Options, report: Report) -> Schedule:
    """Convert a schedule to megawatts. Raise Stop if that cannot be done exactly."""
    converted = schedule
    with Report() as conversion:
        exact_options = replace(options, rounding=None)
        converted = measure.convert(
            schedule, measure.Measure(Unit.MEGAWATT), exact_options, conversion
        )
    for fault in errors(conversion.findings):
        hint = "Give this series as power, or as energy for each hour or quarter-hour."
        report.findings.append(replace(fault, hint=hint) if fault.code == "inexact" else fault)
    report.stop_if_failed()
    return converted


def common_step(all_series: Iterable[Series], span: Interval) -> Step:
    """Return the longest step, up to an hour, on which the span and every value start and end."""
    lengths = {HOUR.minutes, span.minutes}
    for series in all_series:
        for period in series.periods:
            lengths.update((period.step.minutes, (period.start - span.start) // MINUTE))
    return Step(gcd(*lengths))


def check_size(columns: int, span: Interval, step: Step, options: Options, report: Report) -> None:
    """Raise Stop if this many sums would have more points than the limit allows."""
    if columns * (span.minutes // step.minutes) > options.limits.points:
        text = f"the sums have more than {options.limits.points} points (limits.points)"
        raise report.stop("limit", text)


def total(terms: Sequence[Term], span: Interval, step: Step) -> Period:
    """Return the signed sum of series in megawatts, for each step of the span.

    A series adds nothing where it has no value. `step` comes from `common_step`.
    """
    sums = [ZERO] * (span.minutes // step.minutes)
    for sign, series in terms:
        operation = EXACT.add if sign > 0 else EXACT.subtract
        for period in series.periods:
            first = (period.start - span.start) // MINUTE // step.minutes
            values = period.values if period.step == step else tuple(_spread(period, step))
            start, stop = max(first, 0), min(first + len(values), len(sums))
            if start < stop:
                sums[start:stop] = map(operation, sums[start:stop], values[start - first :])
    return Period(span.start, step, tuple(sums))


def _spread(period: Period, step: Step) -> Iterator[Decimal]:
    for (start, end), value in zip(pairwise(period.edges()), period.values, strict=True):
        yield from [value] * (Interval(start, end).minutes // step.minutes)
