"""EDIFACT's CCYYMMDDHHMM, at a message's one offset from UTC (Dutch guide, 3, segment 03)."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache

from gateway.model.times import YEARS, Interval, Step, local

NORDIC_OFFSET = 1  # Ediel times are taken to be UTC+1 all year

_DAY = 24 * 60  # minutes
_TWO_DIGITS = [f"{number:02}" for number in range(60)]
_CLOCK = [hour + minute for hour in _TWO_DIGITS[:24] for minute in _TWO_DIGITS]


def usual_offset(interval: Interval | None, zone: str | None) -> int:
    """For a message that has no offset of its own: the zone's whole hours at the period's start."""
    if not (interval and zone):
        return NORDIC_OFFSET
    return (local(interval.start, zone).utcoffset() or timedelta()) // timedelta(hours=1)


@lru_cache(4096)
def parse(text: str, offset: int) -> datetime | None:
    """None if there is no such time. 2400 is the end of its day (Ediel guide, 7, SG 12 DTM)."""
    if len(text) != 12 or not (text.isascii() and text.isdigit()):
        return None
    year, month, day = int(text[:4]), int(text[4:6]), int(text[6:8])
    hour, minute = int(text[8:10]), int(text[10:])
    if year not in YEARS or minute > 59 or (hour, minute) > (24, 0):
        return None
    try:
        midnight = datetime(year, month, day, tzinfo=UTC)
    except ValueError:
        return None
    return midnight + timedelta(hours=hour - offset, minutes=minute)


def stamp(moment: datetime, offset: int) -> str:
    wall = moment.astimezone(UTC) + timedelta(hours=offset)
    return f"{wall.year:04}{wall.month:02}{wall.day:02}{wall.hour:02}{wall.minute:02}"


@lru_cache(16)
def edges(start: datetime, step: Step, count: int, offset: int) -> list[str]:
    """The count + 1 edges of a period. Cached, since a message's series mostly share them."""
    if not step.minutes:
        return [stamp(step.after(start, n), offset) for n in range(count + 1)]
    first = start.astimezone(UTC) + timedelta(hours=offset)
    first_minute = first.hour * 60 + first.minute
    minutes = range(first_minute, first_minute + (count + 1) * step.minutes, step.minutes)
    days = {minute // _DAY for minute in minutes}
    dates = {day: stamp(first + timedelta(days=day), 0)[:8] for day in days}
    return [dates[minute // _DAY] + _CLOCK[minute % _DAY] for minute in minutes]
