"""Builds periods from points, and cuts, joins and checks periods. No quantity is changed here."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from decimal import Decimal
from itertools import chain, pairwise

from gateway.findings import Locator
from gateway.model.schedule import Period, PointTuple, Reason, Status
from gateway.model.times import SHORTEST_DAY, YEARS, Interval, Step
from gateway.options.constraints import ZONE

Periods = tuple[Period, ...]


@dataclass(eq=False, repr=False)
class _PeriodBuilder:
    """A period whose points are still being collected."""

    first: int  # the index of its first point
    step: Step
    values: list[Decimal] = field(default_factory=list)
    statuses: list[str] = field(default_factory=list)


def from_points(
    points: Sequence[PointTuple], zone: str, place: Callable[[int], Locator] | None = None
) -> Periods:
    """Make a period of each unbroken run of equal intervals.

    `place` takes the index of a point, and returns the locator of that point in the file.
    """
    runs: list[_PeriodBuilder] = []
    last_end = last_length = None
    for index in sorted(range(len(points)), key=lambda index: points[index][0]):
        start, end, value, status = points[index]
        follows = start == last_end
        # Intervals shorter than a day have the same step if they have the same length, so the
        # calendar lookup can be skipped.
        if not (follows and end - start == last_length and _is_shorter_than_a_day(runs[-1].step)):
            step = Step.between(start, end, zone)
            if not follows or step != runs[-1].step:
                runs.append(_PeriodBuilder(index, step))
        runs[-1].values.append(value)
        runs[-1].statuses.append(status)
        last_end, last_length = end, end - start
    return tuple(
        Period(
            start=points[run.first][0],
            step=run.step,
            values=tuple(run.values),
            statuses=status_column(run.statuses),
            place=place(run.first) if place else None,
        )
        for run in runs
    )


def extend_instants(instants: list[Interval]) -> list[Interval]:
    """Extend each instant to the next one, so that evenly spaced instants form one period."""
    moments = sorted({instant.start for instant in instants})
    last_step = moments[-1] - moments[-2] if len(moments) > 1 else timedelta(hours=1)
    following = dict(zip(moments, [*moments[1:], moments[-1] + last_step], strict=True))
    return [Interval(instant.start, following[instant.start]) for instant in instants]


def _is_shorter_than_a_day(step: Step) -> bool:
    return 0 < step.minutes < SHORTEST_DAY


def status_column(statuses: Sequence[str]) -> tuple[str, ...]:
    """Return the statuses as `Period.statuses` stores them: empty if all are planned."""
    return () if statuses.count(Status.PLANNED) == len(statuses) else tuple(statuses)


def reasons_of(period: Period) -> Sequence[tuple[Reason, ...]]:
    """Return the reasons of each point, even if `Period.reasons` is empty."""
    return period.reasons or [()] * len(period.values)


def join(periods: Iterable[Period]) -> Periods:
    """Sort the periods, and merge those that are adjacent and have the same step."""
    runs: list[list[Period]] = []
    for period in sorted(periods, key=lambda period: period.start):
        last = runs[-1][-1] if runs else None
        if last and last.step == period.step and last.interval.end == period.start:
            runs[-1].append(period)
        else:
            runs.append([period])
    return tuple(run[0] if len(run) == 1 else _concatenate(run) for run in runs)


def _concatenate(run: list[Period]) -> Period:
    statuses: list[str] = []
    for period in run:
        statuses += period.statuses or [Status.PLANNED] * len(period.values)
    reasons = tuple(chain.from_iterable(map(reasons_of, run)))
    return replace(
        run[0],
        values=tuple(chain.from_iterable(period.values for period in run)),
        statuses=status_column(statuses),
        reasons=reasons if any(reasons) else (),
    )


def unbroken_runs(periods: Periods) -> list[list[Period]]:
    """Group the periods so that no group has a gap. The steps within a group may differ."""
    runs: list[list[Period]] = []
    for period in periods:
        if runs and runs[-1][-1].interval.end == period.start:
            runs[-1].append(period)
        else:
            runs.append([period])
    return runs


def with_gaps_as_zeros(periods: Periods) -> Periods:
    """Fill the gaps between the periods with zeros.

    A gap is filled only if it is a whole number of steps of the period before it.
    """
    zeros = []
    for before, after in pairwise(periods):
        gap = Interval(before.interval.end, after.start)
        if gap.start < gap.end and (count := before.step.count(gap)):
            zeros.append(Period(gap.start, before.step, (Decimal(0),) * count))
    return join([*periods, *zeros])


def _slice(period: Period, first: int, stop: int) -> Period:
    return Period(
        start=period.step.after(period.start, first),
        step=period.step,
        values=period.values[first:stop],
        statuses=status_column(period.statuses[first:stop]),
        reasons=period.reasons[first:stop],
        place=period.place,
    )


def cut(periods: Periods, window: Interval) -> Periods:
    """Return the periods with only those intervals that lie wholly in the window."""
    parts = []
    for period in periods:
        if period.step.minutes:
            length = timedelta(minutes=period.step.minutes)
            first = -((period.start - window.start) // length)  # rounded up
            stop = (window.end - period.start) // length
        else:
            edges = period.edges()
            first, stop = bisect_left(edges, window.start), bisect_right(edges, window.end) - 1
        parts.append(_slice(period, max(0, first), max(0, stop)))
    return tuple(part for part in parts if part.values)


def in_chunks(periods: Periods, size: int) -> list[Periods]:
    """Divide the periods into chunks of at most `size` points."""
    chunks: list[list[Period]] = []
    room = 0
    for period in periods:
        taken = 0
        while taken < len(period.values):
            if not room:
                chunks.append([])
                room = size
            part = _slice(period, taken, taken + room)
            chunks[-1].append(part)
            taken += len(part.values)
            room -= len(part.values)
    return list(map(tuple, chunks))


def first_gap(periods: Periods, window: Interval) -> Interval | None:
    """Return the first part of the window that the periods do not cover, or None."""
    covered_until = window.start
    for period in periods:
        if period.start > covered_until:
            return Interval(covered_until, period.start)
        covered_until = max(covered_until, period.interval.end)
    return Interval(covered_until, window.end) if covered_until < window.end else None


def checked_step(step: Step) -> Step:
    """Return the step if it is valid. Otherwise raise ValueError, saying what was expected."""
    sizes = [size for size in (step.minutes, step.days, step.months) if size]
    if len(sizes) != 1 or min(sizes) < 0 or bool(step.minutes) == bool(step.zone):
        raise ValueError("expected minutes; or days or months, with a zone")
    if step.zone and (complaint := ZONE.complaint(step.zone)):
        raise ValueError(complaint)
    return step


def checked_period(period: Period) -> Period:
    """Return the period in the normal form that readers produce. Raise ValueError if invalid."""
    count = len(period.values)
    if not count or not {len(period.statuses), len(period.reasons)} <= {0, count}:
        raise ValueError("expected values, and no statuses or reasons or one for each value")
    try:
        fits = period.interval.end.year in YEARS and period.step.count(period.interval) == count
    except (OverflowError, ValueError):
        fits = False
    if not fits:
        raise ValueError("expected steps that exist in the calendar, before the year 3000")
    reasons = period.reasons if any(period.reasons) else ()
    return replace(period, statuses=status_column(period.statuses), reasons=reasons)
