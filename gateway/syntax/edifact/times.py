"""Reads and writes CCYYMMDDHHMM at a message's single UTC offset (Dutch guide, 3, segment 03)."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache

from gateway.model.times import YEARS, Interval, Step, local

NORDIC_OFFSET = 1  # Ediel times are taken to be UTC+1 all year

_DAY = 24 * 60  # minutes
_TWO_DIGITS = [f"{number:02}" for number in range(60)]
_HHMM_BY_MINUTE = [hour + minute for hour in _TWO_DIGITS[:24] for minute in _TWO_DIGITS]


def usual_offset(interval: Interval | None, zone: str | None) -> int:
    """Return the UTC offset in whole hours for a message that does not state one.

    This is the zone's offset at the start of the interval, or UTC+1 if either is unknown.
    """
    if not (interval and zone):
        return NORDIC_OFFSET
    return (local(interval.start, zone).utcoffset() or timedelta()) // timedelta(hours=1)


@lru_cache(4096)
def parse(text: str, offset: int) -> datetime | None:
    """Convert CCYYMMDDHHMM at this offset to UTC, or return None if there is no such time.

    2400 is the end of the day (Ediel guide, 7, SG 12 DTM).
    """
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
    """Write a time as CCYYMMDDHHMM at this offset from UTC."""
    clock = moment.astimezone(UTC) + timedelta(hours=offset)
    return f"{clock.year:04}{clock.month:02}{clock.day:02}{clock.hour:02}{clock.minute:02}"


@lru_cache(16)
def interval_boundaries(start: datetime, step: Step, count: int, offset: int) -> list[str]:
    """Return the count + 1 interval boundaries of a period, as CCYYMMDDHHMM.

    The result is cached, because the series of a message mostly share their boundaries.
    """
    if not step.minutes:
        return [stamp(step.after(start, n), offset) for n in range(count + 1)]
    first = start.astimezone(UTC) + timedelta(hours=offset)
    first_minute = first.hour * 60 + first.minute
    minutes = range(first_minute, first_minute + (count + 1) * step.minutes, step.minutes)
    days = {minute // _DAY for minute in minutes}
    dates = {day: stamp(first + timedelta(days=day), 0)[:8] for day in days}
    return [dates[minute // _DAY] + _HHMM_BY_MINUTE[minute % _DAY] for minute in minutes]
