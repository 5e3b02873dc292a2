"""Adds pieces up: into one series for a receiver, and into the columns of a position."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import chain, pairwise
from math import gcd
from typing import NamedTuple

from gateway.adapt import measure
from gateway.adapt.signs import with_unique_ids
from gateway.findings import Report
from gateway.model import flows, times
from gateway.model.periods import Periods, cut, join
from gateway.model.quantities import EXACT, ZERO, as_decimal, kilowatts
from gateway.model.schedule import Period, Schedule, Series, Status
from gateway.model.times import MINUTE, Interval, Step, Windows, is_midnight
from gateway.options import Options
from gateway.service.ledger.pieces import Piece, Values, pieces_of, times_of, windows_of

Number = Decimal | Fraction  # a Fraction only if the number has no finite decimal form
_HOUR = 60  # minutes; a step of days or months is split into hours if it must be split


def as_one_series(
    pieces: Sequence[Piece], zeros: Windows, options: Options, report: Report
) -> Series:
    """Return the sum of one series' pieces, with zeros where `zeros` has no value from them.

    The result has the id, unit and direction of the first piece. Pieces in other units or steps are
    converted. The result is exact, or an error is reported.
    """
    lead, with_values = pieces[0], [piece for piece in pieces if not piece.is_withdrawn]
    zeros = times.without(zeros, times_of(with_values))
    if len(with_values) == 1 and not zeros and lead.windows == windows_of(lead.series):
        return lead.series
    step = _common_step(
        with_values or [lead], [*zeros, *(w for piece in with_values for w in piece.windows)]
    )
    target = measure.Measure(lead.series.unit, step) if lead.series.active else measure.Measure()
    exact_options = replace(options, rounding=None)
    total: Periods = ()
    for piece in with_values:
        needed = _points_touching(piece.series.periods, piece.windows)
        single_series = Schedule(series=(replace(piece.series, periods=needed),))
        (series,) = measure.convert(single_series, target, exact_options, report).series
        periods = tuple(
            chain.from_iterable(cut(series.periods, window) for window in piece.windows)
        )
        total = _add_periods(total, periods if piece.sign == lead.sign else flows.negate(periods))
    filling = (Period(gap.start, step, (ZERO,) * (step.count(gap) or 0)) for gap in zeros)
    return replace(lead.series, periods=join([*total, *filling]))


def series_with_pieces_added(
    schedule: Schedule, others: Sequence[Piece], options: Options, report: Report
) -> tuple[Series, ...]:
    """Return a schedule's series, with each other piece added to the same series or appended."""
    groups = [[piece] for piece in pieces_of(schedule, False, options)]
    # An imposed series overrules the series with the same identity, so pieces are added to it.
    candidates = sorted(groups, key=lambda group: not group[0].series.imposed)
    for piece in others:
        matching = (
            group
            for group in candidates
            if group[0].identity == piece.identity and not group[0].series.is_rejected
        )
        if group := next(matching, None):
            group.append(piece)
        else:
            groups.append([piece.with_series(replace(piece.series, group=None, line=None))])
            candidates.append(groups[-1])
    return with_unique_ids(as_one_series(group, (), options, report) for group in groups)


def zeros_needed(pieces: Sequence[Piece], zeros: Windows) -> int:
    """Return about how many zeros `as_one_series` would write, before it writes them."""
    minutes = _common_step(pieces, zeros).minutes or 24 * _HOUR
    return sum(window.minutes for window in zeros) // minutes


def _common_step(pieces: Sequence[Piece], windows: Iterable[Interval]) -> Step:
    """Return the longest step on which every value and every window starts and ends."""
    periods = [period for piece in pieces for period in piece.series.periods]
    edges = {
        *(edge for window in windows for edge in window),
        *(period.start for period in periods),
    }
    steps, first = {period.step for period in periods}, min(edges)
    if len(steps) == 1 and not (step := steps.copy().pop()).minutes:
        later = (edge for edge in edges if edge != first)
        if all(
            is_midnight(edge, step.zone) and step.count(Interval(first, edge)) for edge in later
        ):
            return step
    lengths = (step.minutes or _HOUR for step in steps)
    return Step(gcd(*lengths, *((edge - first) // MINUTE for edge in edges)))


def _points_touching(periods: Periods, windows: Windows) -> Periods:
    """Return the points from the first that touches the windows to the last that does."""
    whole = times.span(windows)
    parts: list[Period] = []
    for period in periods:
        edges = _edges_in(period.start, period.step, len(period.values), whole)[1]
        parts += cut((period,), Interval(edges[0], edges[-1]))
    return tuple(parts)


def _add_periods(first: Periods, second: Periods) -> Periods:
    """Add two series that have the same step. Where only one has a value, that is the sum."""
    first_times, second_times = (
        times.union(period.interval for period in periods) for periods in (first, second)
    )
    both = times.intersection(first_times, second_times)
    parts = []
    for periods, windows in ((first, first_times), (second, second_times)):
        parts += [part for window in times.without(windows, both) for part in cut(periods, window)]
    for window in both:
        (left,), (right,) = join(cut(first, window)), join(cut(second, window))
        parts.append(replace(left, values=tuple(map(EXACT.add, left.values, right.values))))
    return join(parts)


class Amount(NamedTuple):
    """The sum of some pieces in one interval."""

    value: Number | None = None
    message: int = 0  # the last message that contributes to it
    doubt: Values | None = None  # why the value is not known


def edges_of(pieces: Iterable[Piece]) -> list[datetime]:
    """Return every moment at which a value of one of the pieces starts or ends."""
    edges: set[datetime] = set()
    for piece in pieces:
        for window in piece.windows:
            edges.update(window)
            for period in piece.series.periods:
                point_edges = _edges_in(period.start, period.step, len(period.values), window)[1]
                edges.update(edge for edge in point_edges if window.start < edge < window.end)
    return sorted(edges)


def amounts_of(pieces: Iterable[Piece], edges: list[datetime], unit: str) -> list[Amount]:
    """Return the sum of the planned values between consecutive edges. A purchase is positive."""
    index_of = {edge: index for index, edge in enumerate(edges)}
    minutes = [(end - start) // MINUTE for start, end in pairwise(edges)]
    amounts = [Amount()] * len(minutes)
    for piece in pieces:
        doubt = piece.values if piece.values in (Values.PRUNED, Values.UNKNOWN) else None
        for span, length, value in _points_of(piece):
            for index in range(index_of[span.start], index_of[span.end]):
                factor = _factor(piece.sign, piece.series.unit, length, unit, minutes[index])
                old = amounts[index]
                total = _sum(old.value, _times(value, factor))
                amounts[index] = Amount(total, max(old.message, piece.message), old.doubt or doubt)
    return amounts


def _points_of(piece: Piece) -> Iterable[tuple[Interval, int, Decimal]]:
    """Yield the part of each point that counts, the point's own length, and its value."""
    for window in piece.windows:
        if piece.is_withdrawn:
            yield window, _HOUR, ZERO
            continue
        for period in piece.series.periods:
            first, edges = _edges_in(period.start, period.step, len(period.values), window)
            for number, (start, end) in enumerate(pairwise(edges), first):
                if not period.statuses or period.statuses[number] == Status.PLANNED:
                    span = Interval(max(start, window.start), min(end, window.end))
                    yield span, (end - start) // MINUTE, period.values[number]


@lru_cache(256)
def _edges_in(
    start: datetime, step: Step, count: int, window: Interval
) -> tuple[int, list[datetime]]:
    """Return the index of a period's first point in the window, and those points' edges."""
    numbers = range(count + 1)
    first = max(0, bisect_right(numbers, window.start, key=lambda n: step.after(start, n)) - 1)
    last = min(count, bisect_left(numbers, window.end, key=lambda n: step.after(start, n)))
    return first, [step.after(start, number) for number in range(first, last + 1)]


@lru_cache(256)
def _factor(sign: int, unit: str, minutes: int, target_unit: str, target_minutes: int) -> Number:
    """Return the factor that gives a value the sign, and converts it to another unit and step."""
    factor = sign * kilowatts(unit, minutes) / kilowatts(target_unit, target_minutes)
    exact = as_decimal(factor)
    return factor if exact is None else exact


def _times(value: Decimal, factor: Number) -> Number:
    if isinstance(factor, Decimal):
        return EXACT.multiply(value, factor)
    return Fraction(value) * factor


def _sum(total: Number | None, value: Number) -> Number:
    if total is None:
        return value or ZERO
    if isinstance(total, Decimal) and isinstance(value, Decimal):
        return EXACT.add(total, value)
    return Fraction(total) + Fraction(value)


def differences(first: Sequence[Piece], second: Sequence[Piece]) -> Iterator[Interval]:
    """Yield the intervals in which two sums are known to differ. A missing value is zero."""
    edges = edges_of([*first, *second])
    sums = (amounts_of(pieces, edges, "KWT") for pieces in (first, second))
    for (start, end), left, right in zip(pairwise(edges), *sums, strict=True):
        if not (left.doubt or right.doubt) and (left.value or 0) != (right.value or 0):
            yield Interval(start, end)
