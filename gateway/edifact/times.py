"""EDIFACT's CCYYMMDDHHMM, at a message's one offset from UTC."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache

from gateway.model.times import YEARS, Step

_TWO_DIGITS = [f"{number:02}" for number in range(60)]
_CLOCK = [hour + minute for hour in _TWO_DIGITS[:24] for minute in _TWO_DIGITS]


@lru_cache(4096)
def parse(text: str, offset: int) -> datetime | None:
    """None if there is no such time. 2400 is the end of its day."""
    if len(text) != 12 or not (text.isascii() and text.isdigit()) or int(text[:4]) not in YEARS:
        return None
    if text[8:] > "2400" or text[10:] > "59":
        return None
    try:
        day = datetime(int(text[:4]), int(text[4:6]), int(text[6:8]), tzinfo=UTC)
    except ValueError:
        return None
    return day + timedelta(hours=int(text[8:10]) - offset, minutes=int(text[10:]))


def stamp(moment: datetime, offset: int) -> str:
    at = moment.astimezone(UTC) + timedelta(hours=offset)
    return f"{at.year:04}{at.month:02}{at.day:02}{at.hour:02}{at.minute:02}"


@lru_cache(16)
def edges(start: datetime, step: Step, count: int, offset: int) -> list[str]:
    """The count + 1 edges of a period. Cached, since the series of a message nearly always share them."""
    if not step.minutes:
        return [stamp(step.after(start, n), offset) for n in range(count + 1)]
    first = start.astimezone(UTC) + timedelta(hours=offset)
    minute = first.hour * 60 + first.minute
    minutes = range(minute, minute + (count + 1) * step.minutes, step.minutes)
    dates = {day: stamp(first + timedelta(day), 0)[:8] for day in {minute // 1440 for minute in minutes}}
    return [dates[minute // 1440] + _CLOCK[minute % 1440] for minute in minutes]
