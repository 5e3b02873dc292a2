"""Moments, intervals and steps. Every datetime in the model is in UTC."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

AMSTERDAM = "Europe/Amsterdam"
MINUTE = timedelta(minutes=1)
YEARS = range(1900, 3000)  # well inside datetime's range, so that no offset or step overflows it
UNKNOWN = datetime(1900, 1, 1, tzinfo=UTC)  # stands in for a time that could not be read, in a refused message

_DURATION = re.compile(
    r"P(?:(\d{1,9})Y)?(?:(\d{1,9})M)?(?:(\d{1,9})D)?(?:T(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,9})S)?)?", re.ASCII
)


class Interval(NamedTuple):
    start: datetime
    end: datetime

    def __str__(self) -> str:
        return f"{utc_text(self.start)}/{utc_text(self.end)}"

    def covers(self, other: "Interval") -> bool:
        return self.start <= other.start and other.end <= self.end

    @classmethod
    def parse(cls, text: str) -> "Interval":
        start, _, end = text.partition("/")
        interval = cls(parse_time(start.strip()), parse_time(end.strip()))
        if interval.start.second or interval.end.second:
            raise ValueError("expected whole minutes")
        return interval


@dataclass(frozen=True, slots=True)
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
        match = _DURATION.fullmatch(text)
        years, months, days, hours, minutes, seconds = (int(part or 0) for part in match.groups()) if match else [0] * 6
        sizes = (hours * 60 + minutes + seconds // 60, days, years * 12 + months)
        if seconds % 60 or sum(map(bool, sizes)) != 1:
            raise ValueError("expected whole minutes, days or months, such as PT15M, P1D or P1M")
        return cls(*sizes, zone="" if sizes[0] else zone)

    @classmethod
    def between(cls, start: datetime, end: datetime, zone: str) -> "Step":
        """A calendar step if both ends are midnights in `zone`, else a fixed one."""
        minutes = (end - start) // MINUTE
        if minutes < 23 * 60 or not (is_midnight(start, zone) and is_midnight(end, zone)):
            return cls(minutes)
        first, last = local(start, zone), local(end, zone)
        if first.day == last.day == 1:
            return cls(months=(last.year - first.year) * 12 + last.month - first.month, zone=zone)
        return cls(days=(last.date() - first.date()).days, zone=zone)

    def after(self, start: datetime, count: int) -> datetime:
        if self.minutes:
            return start + timedelta(0, 60 * self.minutes * count)
        wall = local(start, self.zone)
        year, month = divmod(wall.year * 12 + wall.month - 1 + self.months * count, 12)
        return (wall.replace(year=year, month=month + 1) + timedelta(self.days * count)).astimezone(UTC)

    def count(self, interval: Interval) -> int | None:
        """How many steps fill the interval, or None if they do not fill it exactly."""
        length = self.minutes + self.days * 1440 + self.months * 43830
        count = round((interval.end - interval.start) / MINUTE / length)
        if self.months and local(interval.start, self.zone).day > 28:
            return None
        return count if count > 0 and self.after(interval.start, count) == interval.end else None


QUARTER = Step(15)
HOUR = Step(60)


@lru_cache(1024)
def parse_time(text: str) -> datetime:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None or moment.year not in YEARS:
        raise ValueError("expected a time with its zone, from 1900 to 2999, such as 2026-06-15T05:00Z")
    return moment.astimezone(UTC)


@lru_cache(1024)
def utc_text(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat()[:16] + "Z"


def local(moment: datetime, zone: str) -> datetime:
    return moment.astimezone(ZoneInfo(zone))


def is_midnight(moment: datetime, zone: str) -> bool:
    return local(moment, zone).time() == time()


def offset_at(moment: datetime, zone: str) -> int:
    """The zone's offset from UTC in whole hours, which is all that a DELFOR can say."""
    return (local(moment, zone).utcoffset() or timedelta()) // timedelta(hours=1)


def whole_day(day: date, zone: str) -> Interval:
    start = datetime.combine(day, time(), ZoneInfo(zone))
    return Interval(start.astimezone(UTC), (start + timedelta(1)).astimezone(UTC))


def days_of(interval: Interval, zone: str) -> list[Interval]:
    """The local days that the interval touches."""
    first, last = local(interval.start, zone).date(), local(interval.end - MINUTE, zone).date()
    return [whole_day(first + timedelta(n), zone) for n in range((last - first).days + 1)]


def local_text(interval: Interval, zone: str) -> str:
    """For people: 2026-06-15 07:00 to 07:15 CEST."""
    start, end = local(interval.start, zone), local(interval.end, zone)
    if interval.start == interval.end:
        return f"{start:%Y-%m-%d %H:%M %Z}"
    first = f"{start:%Y-%m-%d %H:%M}" + ("" if start.tzname() == end.tzname() else f" {start:%Z}")
    return f"{first} to " + (f"{end:%H:%M %Z}" if start.date() == end.date() else f"{end:%Y-%m-%d %H:%M %Z}")
