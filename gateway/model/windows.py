"""Sets of times, as intervals that are in order and neither overlap nor touch."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from gateway.model.times import Interval

Windows = tuple[Interval, ...]
HALF_A_DAY = timedelta(hours=12)
ALL_TIME = Interval(datetime(1, 1, 2, tzinfo=UTC), datetime(9999, 1, 1, tzinfo=UTC))


def union(intervals: Iterable[Interval]) -> Windows:
    """Return the times that lie in any of these intervals."""
    joined: list[Interval] = []
    for start, end in sorted(intervals):
        if joined and start <= joined[-1].end:
            joined[-1] = Interval(joined[-1].start, max(end, joined[-1].end))
        elif start < end:
            joined.append(Interval(start, end))
    return tuple(joined)


def shared(first: Windows, second: Windows) -> Windows:
    """Return the times that lie in both sets."""
    result = []
    one = other = 0
    while one < len(first) and other < len(second):
        start = max(first[one].start, second[other].start)
        end = min(first[one].end, second[other].end)
        if start < end:
            result.append(Interval(start, end))
        if first[one].end == end:
            one += 1
        else:
            other += 1
    return tuple(result)


def without(windows: Windows, removed: Windows) -> Windows:
    """Return the times of the first set that do not lie in the second."""
    if not removed:
        return windows
    edges = [ALL_TIME.start, *(edge for interval in removed for edge in interval), ALL_TIME.end]
    return shared(windows, union(map(Interval, edges[::2], edges[1::2])))


def span(intervals: Iterable[Interval]) -> Interval:
    """Return the interval from the earliest start to the latest end. There must be one at least."""
    starts, ends = zip(*intervals, strict=True)
    return Interval(min(starts), max(ends))
