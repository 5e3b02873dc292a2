"""Splits a schedule into Dutch days, and checks their times.

A Dutch program covers one Amsterdam day, in the guide's unit and steps, with no gap. Capacity may
cover a month or a year, and an update lists only the intervals that it changes (Dutch guide, 1, and
3, segments 02 and 03).
"""

from dataclasses import replace

from gateway.adapt import measure
from gateway.findings import Locator, Report
from gateway.markets.nl.market import AMSTERDAM, steps_of, unit_of
from gateway.model.codes import Kind
from gateway.model.ids import MESSAGE_ID_LENGTH, shorten
from gateway.model.periods import cut, first_gap
from gateway.model.schedule import Schedule, Series
from gateway.model.times import Interval, Step, days_of, first_day_of, local, local_text
from gateway.options import Options

# Each series counts as this many points a day towards limits.points, even without values.
_POINTS_FOR_A_DAY = 10


def check_one_day(schedule: Schedule, place: Locator, report: Report) -> None:
    """Report a schedule that does not cover exactly one day. Capacity is exempt."""
    period = schedule.interval
    if schedule.kind != Kind.CAPACITY and first_day_of(period, AMSTERDAM) != period:
        expected = "expected one day from midnight to midnight"
        report.add("not-a-day", f"the period is {local_text(period, AMSTERDAM)}; {expected}", place)


def check_times(series: Series, schedule: Schedule, report: Report) -> None:
    """Report steps that the guide does not allow, and a gap in anything but an update."""
    steps = steps_of(schedule.kind)
    for period in series.periods:
        if period.step not in steps or period.start.minute % (period.step.minutes or 60):
            first = Interval(period.start, period.step.after(period.start, 1))
            message = (
                f"{series.label} has a value for {local_text(first, AMSTERDAM)}; "
                f"expected whole steps of {' or '.join(map(str, steps))}"
            )
            report.add("resolution", message, period.place, series=series.id, interval=first)
    if not schedule.adds and (gap := first_gap(series.periods, schedule.interval)):
        message = (
            f"{series.label} has no value for {local_text(gap, AMSTERDAM)}, "
            "and a gap is never filled"
        )
        report.add("gap", message, series.place, series=series.id, interval=gap)


def days_within_limits(schedule: Schedule, options: Options, report: Report) -> list[Interval]:
    """Return the schedule's days. Raises Stop if splitting it would exceed the limits.

    A tiny input can name a period of any length, and each of its days becomes a message.
    """
    count, limits = round(schedule.interval.minutes / (24 * 60)), options.limits
    if count > limits.days:
        text = f"the period has {count} days, each a message; at most {limits.days} (limits.days)"
        raise report.stop("limit", text, schedule.place)
    if count * len(schedule.series) * _POINTS_FOR_A_DAY > limits.points:
        text = (
            f"{len(schedule.series)} series on {count} days are too many to split (limits.points)"
        )
        raise report.stop("limit", text, schedule.place)
    return days_of(schedule.interval, AMSTERDAM)


def split_by_day(schedule: Schedule, options: Options, report: Report) -> list[Schedule]:
    """Return one schedule for each day, in whole numbers (Dutch guide, 3, segment 12)."""
    period, kind = schedule.interval, schedule.kind
    days = [period] if kind == Kind.CAPACITY else days_within_limits(schedule, options, report)
    if not schedule.adds and Interval(days[0].start, days[-1].end) != period:
        raise report.stop(
            "not-a-day",
            f"the period is {local_text(period, AMSTERDAM)}; a Dutch program covers whole days",
            schedule.place,
            "Complete the day, or choose an XML format.",
        )
    wanted = measure.Measure(unit_of(kind), _step_for(schedule), decimals=0)
    schedule = measure.convert(schedule, wanted, options, report)
    if len(days) == 1:
        parts = [replace(schedule, interval=days[0])]
    else:
        parts = [_one_day(schedule, day) for day in days]
    for part in parts:
        for series in part.series:
            check_times(series, part, report)
    return parts


def _step_for(schedule: Schedule) -> Step:
    """Choose the first allowed step among the whole period, the series' step and the usual one."""
    allowed = steps_of(schedule.kind)
    whole = Step.between(*schedule.interval, AMSTERDAM)
    if whole in allowed:
        return whole
    steps = {period.step for series in schedule.series for period in series.periods}
    return steps.pop() if len(steps) == 1 and steps.issubset(allowed) else allowed[0]


def id_for_day(message_id: str, day: Interval) -> str:
    return shorten(f"{message_id}-{local(day.start, AMSTERDAM):%Y%m%d}", MESSAGE_ID_LENGTH)


def _one_day(schedule: Schedule, day: Interval) -> Schedule:
    """Return the part of the schedule for one day.

    A series with no value on that day is dropped from an update. In a program it stays, as a gap.
    """
    parts = (replace(series, periods=cut(series.periods, day)) for series in schedule.series)
    return replace(
        schedule,
        id=id_for_day(schedule.id, day),
        interval=day,
        series=tuple(series for series in parts if series.periods or not schedule.adds),
    )
