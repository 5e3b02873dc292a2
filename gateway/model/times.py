"""Times, intervals, steps and sets of intervals. Every datetime in the model is in UTC.

A time zone matters only for days and months, because a market day has 23, 24 or 25 hours. So a step
of days or months has a zone, and a step of minutes has none.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

MINUTE = timedelta(minutes=1)
SHORTEST_DAY = 23 * 60  # in minutes. A shorter interval is never a calendar step
YEARS = range(1900, 3000)  # well inside datetime's range, so that no offset or step overflows it
# A placeholder for an unreadable time, in a refused message
UNKNOWN_TIME = datetime(1900, 1, 1, tzinfo=UTC)

_MEAN_DAY, _MEAN_MONTH = 1440, 43830  # minutes
_DURATION = re.compile(
    r"P(?:(\d{1,9})Y)?(?:(\d{1,9})M)?(?:(\d{1,9})D)?"
    r"(?:T(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,9})S)?)?",
    re.ASCII,
)


@dataclass(init=False, repr=False, eq=False)
class Interval(NamedTuple):  # type: ignore[misc]
    """The time from `start` up to, but not including, `end`.

    It is a tuple, to be quick to compare, and a dataclass, so that `dataclasses.replace` works.
    """

    start: datetime
    end: datetime

    def __str__(self) -> str:
        return f"{utc_text(self.start)}/{utc_text(self.end)}"

    @property
    def minutes(self) -> int:
        return (self.end - self.start) // MINUTE

    def covers(self, other: "Interval") -> bool:
        return self.start <= other.start and other.end <= self.end

    def overlaps(self, other: "Interval") -> bool:
        return self.start < other.end and other.start < self.end

    @classmethod
    def parse(cls, text: str) -> "Interval":
        """Parse "start/end", where both times have a zone. Raise ValueError if invalid."""
        start, _, end = text.partition("/")
        interval = cls(parse_time(start.strip()), parse_time(end.strip()))
        if interval.start.second or interval.end.second:
            raise ValueError("expected whole minutes")
        return interval


@dataclass(frozen=True)
class Step:
    """The length of one interval: fixed minutes, or days or months of a zone's calendar."""

    minutes: int = 0
    days: int = 0
    months: int = 0
    zone: str = ""

    def __str__(self) -> str:
        if self.months:
            return f"P{self.months}M" if self.months % 12 else f"P{self.months // 12}Y"
        return f"P{self.days}D" if self.days else f"PT{self.minutes}M"

    @classmethod
    @lru_cache(64)
    def parse(cls, text: str, zone: str) -> "Step":
        """Parse an XML duration such as PT15M. Days and months are counted in `zone`."""
        if match := _DURATION.fullmatch(text):
            years, months, days, hours, minutes, seconds = map(int, match.groups("0"))
            minutes += hours * 60 + seconds // 60
            months += years * 12
            sizes = [size for size in (minutes, days, months) if size]
            if len(sizes) == 1 and seconds % 60 == 0:
                return cls(minutes) if minutes else cls(days=days, months=months, zone=zone)
        raise ValueError("expected whole minutes, days or months, such as PT15M, P1D or P1M")

    @classmethod
    def between(cls, start: datetime, end: datetime, zone: str) -> "Step":
        """Return the step between two times: days or months if both are midnight in `zone`."""
        minutes = (end - start) // MINUTE
        if minutes < SHORTEST_DAY or not (is_midnight(start, zone) and is_midnight(end, zone)):
            return cls(minutes)
        first, last = local(start, zone), local(end, zone)
        if first.day == last.day == 1:
            return cls(months=(last.year - first.year) * 12 + last.month - first.month, zone=zone)
        return cls(days=(last.date() - first.date()).days, zone=zone)

    def after(self, start: datetime, count: int) -> datetime:
        """Return the time that is `count` steps after `start`."""
        if self.minutes:
            return start + timedelta(0, 60 * self.minutes * count)
        local_time = local(start, self.zone)
        year, month = divmod(local_time.year * 12 + local_time.month - 1 + self.months * count, 12)
        local_time = local_time.replace(year=year, month=month + 1) + timedelta(
            days=self.days * count
        )
        return local_time.astimezone(UTC)

    def count(self, interval: Interval) -> int | None:
        """Return how many steps fill the interval, or None if they do not fill it exactly."""
        mean_length = self.minutes + self.days * _MEAN_DAY + self.months * _MEAN_MONTH
        count = round((interval.end - interval.start) / MINUTE / mean_length)
        if self.months and local(interval.start, self.zone).day > 28:  # some months lack that day
            return None
        return count if count > 0 and self.after(interval.start, count) == interval.end else None


QUARTER = Step(15)
HOUR = Step(60)


@lru_cache(1024)
def parse_time(text: str) -> datetime:
    """Parse an ISO 8601 time that has a zone, and return it in UTC."""
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None or moment.year not in YEARS:
        raise ValueError(
            "expected a time with its zone, from 1900 to 2999, such as 2026-06-15T05:00Z"
        )
    return moment.astimezone(UTC)


@lru_cache(1024)
def utc_text(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat()[:16] + "Z"


def local(moment: datetime, zone: str) -> datetime:
    return moment.astimezone(ZoneInfo(zone))


def is_midnight(moment: datetime, zone: str) -> bool:
    return local(moment, zone).time() == time()


def whole_day(day: date, zone: str) -> Interval:
    """Return the interval of a local calendar day, in UTC."""
    start = datetime.combine(day, time(), ZoneInfo(zone))
    return Interval(start.astimezone(UTC), (start + timedelta(days=1)).astimezone(UTC))


def first_day_of(interval: Interval, zone: str) -> Interval:
    """Return the whole local day in which the interval starts."""
    return whole_day(local(interval.start, zone).date(), zone)


def days_of(interval: Interval, zone: str) -> list[Interval]:
    """Return each whole local day that the interval touches."""
    first, last = local(interval.start, zone).date(), local(interval.end - MINUTE, zone).date()
    return [whole_day(first + timedelta(days=n), zone) for n in range((last - first).days + 1)]


def extend_to_whole_days(interval: Interval, zone: str) -> Interval:
    """Return the interval extended at both ends to whole local days."""
    last_moment = max(interval.start, interval.end - MINUTE)
    last_day = whole_day(local(last_moment, zone).date(), zone)
    return Interval(first_day_of(interval, zone).start, last_day.end)


def common_interval(*intervals: Interval) -> Interval:
    """Return the intersection. If there is none, the result does not end after it starts."""
    return Interval(
        max(interval.start for interval in intervals), min(interval.end for interval in intervals)
    )


def local_text(interval: Interval, zone: str) -> str:
    """Format an interval for people, as in "2026-06-15 07:00 to 07:15 CEST"."""
    start, end = local(interval.start, zone), local(interval.end, zone)
    if interval.start == interval.end:
        return f"{start:%Y-%m-%d %H:%M %Z}"
    start_form = "%Y-%m-%d %H:%M" if start.tzname() == end.tzname() else "%Y-%m-%d %H:%M %Z"
    end_form = "%H:%M %Z" if start.date() == end.date() else "%Y-%m-%d %H:%M %Z"
    return f"{start:{start_form}} to {end:{end_form}}"


# Set operations on time. A set is a tuple of sorted intervals that neither overlap nor touch.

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


def intersection(first: Windows, second: Windows) -> Windows:
    """Return the times that lie in both sets."""
    result = []
    first_index = second_index = 0
    while first_index < len(first) and second_index < len(second):
        start = max(first[first_index].start, second[second_index].start)
        end = min(first[first_index].end, second[second_index].end)
        if start < end:
            result.append(Interval(start, end))
        if first[first_index].end == end:
            first_index += 1
        else:
            second_index += 1
    return tuple(result)


def without(windows: Windows, removed: Windows) -> Windows:
    """Return the times of the first set that do not lie in the second."""
    if not removed:
        return windows
    edges = [ALL_TIME.start, *(edge for interval in removed for edge in interval), ALL_TIME.end]
    return intersection(windows, union(map(Interval, edges[::2], edges[1::2])))


def span(intervals: Iterable[Interval]) -> Interval:
    """Return the interval from the earliest start to the latest end. The input cannot be empty."""
    starts, ends = zip(*intervals, strict=True)
    return Interval(min(starts), max(ends))
