"""One cell as a time: what a clock and a calendar would show, which is not yet a moment.

On the day that the clocks go back, 02:00 is two moments, and in spring it is none. So a `Clock` is
never converted by itself. `timeline` works out which moment a row must have, and asks whether the
row's clock shows that.
"""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gateway.formats.sheets import dates
from gateway.formats.sheets.cells import Cell
from gateway.model.times import MINUTE, YEARS

DAY = 24 * 60  # minutes
_LONGEST = 80  # characters
_SLACK = timedelta(seconds=0.5)  # times that were added up row by row drift by milliseconds
_EXCEL_ZERO = datetime(1899, 12, 31)  # noqa: DTZ001
_MIDNIGHT_IN_ODS = "PT24H00M00S"  # calamine makes times only of those before it
_ABBREVIATIONS = {"CET": ("CET", 1), "CEST": ("CET", 2), "EET": ("EET", 2), "EEST": ("EET", 3)}

OFFSET = r"(?:UTC|GMT) ?[-+]\d\d?(?::?[0-5]\d)?|UTC|GMT"
_ZONE = rf"{OFFSET}|Z|CES?T|EES?T|\+\d\d(?::?[0-5]\d)?"
_TIME = (
    r"(?P<hour>\d\d?)(?P<mark>[AB])?(?:[:.](?P<minute>[0-5]\d)(?:[:.]00(?:\.0+)?)?)?"
    r" ?(?:(?P<half>[AP]M)|(?P<late_mark>[AB]))?"
)
_CLOCK = re.compile(
    rf"(?:(?P<date>{dates.PATTERN})(?:(?:T|,? )(?=\d)|$))?(?:{_TIME})?"
    rf" ?\(?(?P<zone>{_ZONE}|-\d\d:[0-5]\d)?\)?",
    re.IGNORECASE,
)
# 00:00-01:00 is an hour, and no time west of Greenwich. That needs ISO's T, or its seconds.
_WESTERN = re.compile(r".*(?:T\d\d:\d\d|\d:\d\d:\d\d)-\d\d:\d\d")
_BETWEEN = re.compile(r" ?(?:[-\u2013\u2014/]| to | tot | til ) ?")
_LIKE_A_NUMBER = re.compile(r"\d\d?|[1-9]?\d\.\d\d")
_DATE = re.compile(dates.PATTERN, re.IGNORECASE)


class Clock(NamedTuple):
    day: date | None = None
    minutes: int | None = None  # since midnight; 24:00 is 1440
    offset: timedelta | None = None
    zone: str | None = None  # with an offset as well, the two must agree
    fold: int | None = None  # 0 for 2A and 1 for 2B

    def shows(self, moment: datetime, market_zone: str) -> bool:
        shown = in_zone = moment.astimezone(ZoneInfo(self.zone or market_zone))
        if self.offset is not None:
            if self.zone and in_zone.utcoffset() != self.offset:
                return False
            shown = moment.astimezone(timezone(self.offset))
        days, minutes = divmod(self.minutes or 0, DAY)
        return (
            shown.hour * 60 + shown.minute == minutes
            and self.day in (None, shown.date() - timedelta(days))
            and self.fold in (None, in_zone.fold)
        )

    def moments(self, market_zone: str, near: date | None = None) -> list[datetime]:
        """All that it shows. With no day of its own: on the day `near` and those beside it."""
        days = [self.day] if self.day else [near + timedelta(n) for n in (-1, 0, 1) if near]
        zone = ZoneInfo(self.zone or market_zone) if self.offset is None else timezone(self.offset)
        walls = [datetime.combine(day, time(), zone) + (self.minutes or 0) * MINUTE for day in days]
        moments = {wall.replace(fold=fold).astimezone(UTC) for wall in walls for fold in (0, 1)}
        return sorted(moment for moment in moments if self.shows(moment, market_zone))


def read(cell: Cell, order: str) -> tuple[Clock, ...]:
    """One clock, or two for a cell such as 00:00-00:15. None if the cell is no time."""
    if not isinstance(cell, str):
        clock = _of_workbook(cell)
        return (clock,) if clock else ()
    text = "24:00" if cell == _MIDNIGHT_IN_ODS else " ".join(cell.split())
    if len(text) > _LONGEST:
        return ()
    whole = _of_text(text, order)
    is_western = whole and whole.offset and whole.offset < timedelta() and whole.minutes is not None
    if whole and (not is_western or _WESTERN.fullmatch(text) or text.upper().count("UTC")):
        return (whole,)
    for between in _BETWEEN.finditer(text):
        start, end = (
            _of_text(text[: between.start()], order),
            _of_text(text[between.end() :], order),
        )
        if start and end and None not in (start.minutes, end.minutes):
            if start.offset is None:  # as in 00:00-01:00 UTC
                start = start._replace(offset=end.offset, zone=end.zone)
            return start, end
    return ()


def is_time(cell: Cell) -> bool:
    """Whether it can be nothing else. 7 and 10.15 are times only in a column of times."""
    if isinstance(cell, float) or (
        isinstance(cell, str) and _LIKE_A_NUMBER.fullmatch(cell.strip())
    ):
        return False
    readings = (read(cell, order) for order in dates.Order)
    return any(clocks and (clocks[0].day or clocks[0].minutes is not None) for clocks in readings)


def dates_in(cell: Cell) -> list[str]:
    return _DATE.findall(" ".join(cell.split())[:_LONGEST]) if isinstance(cell, str) else []


def _of_workbook(cell: Cell) -> Clock | None:
    """A workbook counts days from 1900, so 24:00 comes as the first of them."""
    if isinstance(cell, float):
        return Clock(minutes=int(cell) * 60) if cell in range(25) else None
    if isinstance(cell, time):
        cell = datetime.combine(_EXCEL_ZERO, cell)
    if not isinstance(cell, date | timedelta):
        return None
    if isinstance(cell, date):
        cell = (
            cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        ) - _EXCEL_ZERO
    minutes, rest = divmod(cell + _SLACK, MINUTE)
    if rest > 2 * _SLACK or not 0 <= minutes < (YEARS.stop - YEARS.start) * 365 * DAY:
        return None
    if minutes <= DAY:
        return Clock(minutes=minutes)
    days, minutes = divmod(minutes, DAY)
    return Clock(_EXCEL_ZERO.date() + timedelta(days), minutes or None) if days > 365 else None


def _of_text(text: str, order: str) -> Clock | None:
    match = _CLOCK.fullmatch(text)
    if not (match and (match["date"] or match["hour"] or match["zone"])):
        return None
    day = dates.read(match["date"], order) if match["date"] else None
    minutes = _minutes(match) if match["hour"] else None
    zone = zone_of(match["zone"]) if match["zone"] else Clock()
    if (match["date"] and not day) or (match["hour"] and minutes is None) or not zone:
        return None
    mark = match["mark"] or match["late_mark"]
    return zone._replace(day=day, minutes=minutes, fold="AB".index(mark.upper()) if mark else None)


def _minutes(match: re.Match[str]) -> int | None:
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if match["half"].upper() == "PM" else 0)
    minutes = hour * 60 + int(match["minute"] or 0)
    return minutes if minutes <= DAY else None


def zone_of(text: str) -> Clock | None:
    """Of Z, +02:00, UTC+2 or CEST."""
    if text.upper() in _ABBREVIATIONS:
        zone, hours = _ABBREVIATIONS[text.upper()]
        return Clock(offset=timedelta(hours=hours), zone=zone)
    number = re.search(r"([-+])(\d\d?):?(\d\d)?$", text)
    if not number:
        return Clock(offset=timedelta())
    offset = timedelta(hours=int(number[2]), minutes=int(number[3] or 0))
    if offset > timedelta(hours=14):
        return None
    return Clock(offset=-offset if number[1] == "-" else offset)
