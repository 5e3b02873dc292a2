"""Parses dates, times and time zones in cells, headings and titles.

A `Clock` is what a calendar and a wall clock show, which does not yet identify a moment. 01-02-2026
can be either of two days. 02:00 occurs twice on the day that the clocks go back, and not at all
when they go forward. A `Clock` is therefore never converted on its own: `timeline` works out which
moment a row must have, and checks that the row's clock shows it.
"""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gateway.formats.sheets.cells import Cell, text_of
from gateway.model.codes import Code
from gateway.model.times import MINUTE, YEARS
from gateway.options import Context
from gateway.options.constraints import ZONE


class DateOrder(Code):
    """The order of day, month and year in a numeric date."""

    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"
    YEAR_FIRST = "year-first"  # applies only to two-digit years


# In English, Dutch, Danish and German
_MONTH_NAMES = "jan feb mar|mrt|maa|mär apr may|mei|maj|mai jun jul aug sep oct|okt nov dec|dez"
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES.split(), 1)
    for name in names.split("|")
}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}\.?"
_TWO_MONTHS = 61  # days
_YEAR = r"(?:\d{4}|\d\d(?![:\d]))"
_WEEKDAY_NAMES = (
    "monday mon maandag ma mandag man montag mo",
    "tuesday tue tues dinsdag di tirsdag tir dienstag",
    "wednesday wed woensdag wo onsdag ons mittwoch mi",
    "thursday thu thur thurs donderdag do torsdag tor donnerstag",
    "friday fri vrijdag vr fredag fre freitag fr",
    "saturday sat zaterdag za lørdag lør samstag sa",
    "sunday sun zondag zo søndag søn sonntag so",
)
_WEEKDAYS = {name: number for number, names in enumerate(_WEEKDAY_NAMES) for name in names.split()}
_SHORTEST_WEEKDAY = 6  # letters; a shorter weekday name counts only in front of a date
_DATE_PATTERN = (
    rf"(?:\b(?:{'|'.join(_WEEKDAYS)})\.?,? )?"
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]{_YEAR}"
    rf"|\d\d?\.?[- ]{_MONTH}[- ]{_YEAR}|{_MONTH} \d\d?,? \d{{4}})"
)
_WITH_NO_YEAR = re.compile(
    rf"\b(\d\d?)\.?[- ]?({_MONTH})(?!\w)|\b({_MONTH}) (\d\d?)\b", re.IGNORECASE
)


@lru_cache(4096)
def read_date(text: str, order: str) -> date | None:
    """Parse a date in this order. Return None if it is invalid or names the wrong weekday."""
    *weekday, first, second, third = re.findall(r"\w+", text.casefold())
    if not first.isdigit():
        year, month, day = third, first, second
    elif len(first) == 4 or (
        order == DateOrder.YEAR_FIRST and len(third) == 2 and second.isdigit()
    ):
        year, month, day = first, second, third
    elif order == DateOrder.MONTH_FIRST and second.isdigit():
        year, month, day = third, first, second
    else:
        year, month, day = third, second, first
    try:
        number = int(month) if month.isdigit() else _MONTHS[month[:3]]
        day_read = date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
    except (ValueError, KeyError):
        return None
    has_its_weekday = all(_WEEKDAYS[name] == day_read.weekday() for name in weekday)
    return day_read if day_read.year in YEARS and has_its_weekday else None


def possible_orders(
    written: Iterable[str], context: Context, orders: Sequence[DateOrder] = tuple(DateOrder)
) -> dict[DateOrder, list[date]]:
    """Return the orders in which all these dates are valid, each with the dates that it gives.

    An order that gives the same dates as an earlier one is left out. Orders that give the requested
    day are preferred. Few sheets put a two-digit year first, so that order counts only if its first
    date is the nearest to today, and within two months of it.
    """
    texts = list(written)
    readings: dict[DateOrder, list[date]] = {}
    for order in orders:
        days = list(filter(None, (read_date(text, order) for text in texts)))
        is_inapplicable = order == DateOrder.YEAR_FIRST and not any(map(_has_short_year, texts))
        if len(days) == len(texts) and days not in readings.values() and not is_inapplicable:
            readings[order] = days
    if with_requested_day := {
        order: days for order, days in readings.items() if context.day in days
    }:
        return with_requested_day
    if DateOrder.YEAR_FIRST in readings and context.now:
        today = context.now.date()
        distances = {order: abs(days[0] - today).days for order, days in readings.items()}
        if distances[DateOrder.YEAR_FIRST] > min(_TWO_MONTHS, *distances.values()):
            del readings[DateOrder.YEAR_FIRST]
    return readings


def _has_short_year(text: str) -> bool:
    return bool(re.fullmatch(r"\d\d[-/.]\d\d[-/.]\d\d", text))


MINUTES_PER_DAY = 24 * 60  # minutes
_MAX_LENGTH = 80  # characters
_TOLERANCE = timedelta(seconds=0.5)  # times that a formula adds up row by row drift by milliseconds
_EXCEL_ZERO = datetime(1899, 12, 31)  # noqa: DTZ001
# Calamine converts only times before 24:00, and leaves this as text
_MIDNIGHT_IN_ODS = "PT24H00M00S"
_ABBREVIATIONS = {"CET": ("CET", 1), "CEST": ("CET", 2), "EET": ("EET", 2), "EEST": ("EET", 3)}

_OFFSET = r"(?:UTC|GMT) ?[-+]\d\d?(?::?[0-5]\d)?|UTC|GMT"
_ZONE = rf"{_OFFSET}|Z|CES?T|EES?T|\+\d\d(?::?[0-5]\d)?"
_TIME = (
    r"(?P<hour>\d\d?)(?P<mark>[AB])?(?:[:.](?P<minute>[0-5]\d)(?:[:.]00(?:\.0+)?)?)?"
    r" ?(?:(?P<half>[AP]M)|(?P<late_mark>[AB]))?"
)
_CLOCK = re.compile(
    rf"(?:(?P<date>{_DATE_PATTERN})(?:(?:T|,? )(?=\d)|$))?(?:{_TIME})?"
    rf" ?\(?(?P<zone>{_ZONE}|-\d\d:[0-5]\d)?\)?",
    re.IGNORECASE,
)
# 00:00-01:00 is a range, not a time with a negative offset, unless it has ISO's T or seconds.
_WITH_NEGATIVE_OFFSET = re.compile(r".*(?:T\d\d:\d\d|\d:\d\d:\d\d)-\d\d:\d\d")
_RANGE_SEPARATOR = re.compile(r" ?(?:[-\u2013\u2014/]| to | tot | til ) ?")
_HOUR_ENDING = re.compile(r"HE? ?([0-9]{1,2})", re.IGNORECASE)
_POSITION_LENGTH_WORDS = {
    15: r"quarter|kwartier|kvarter|viertel|\b(?:qh|ptu|ptes?|isps?)\b",
    60: r"^(?:hour|uur|stunde)",
}
_LIKE_A_NUMBER = re.compile(r"\d\d?|[1-9]?\d\.\d\d")
_DATE = re.compile(_DATE_PATTERN, re.IGNORECASE)


class Clock(NamedTuple):
    """A date, a time of day and a zone as a cell gives them. Any part may be missing."""

    day: date | None = None
    minutes: int | None = None  # since midnight; 24:00 is 1440
    offset: timedelta | None = None
    zone: str | None = None  # if there is an offset too, the two must agree
    fold: int | None = None  # in the repeated hour: 0 for 2A, and 1 for 2B

    def shows(self, moment: datetime, market_zone: str) -> bool:
        """Return whether this clock matches a moment. Its default zone is `market_zone`."""
        shown = in_zone = moment.astimezone(ZoneInfo(self.zone or market_zone))
        if self.offset is not None:
            if self.zone and in_zone.utcoffset() != self.offset:
                return False
            shown = moment.astimezone(timezone(self.offset))
        days, minutes = divmod(self.minutes or 0, MINUTES_PER_DAY)
        return (
            shown.hour * 60 + shown.minute == minutes
            and self.day in (None, shown.date() - timedelta(days))
            and self.fold in (None, in_zone.fold)
        )

    def moments(self, market_zone: str, near: date | None = None) -> list[datetime]:
        """Return every moment that this clock matches, in order.

        If the clock has no date, try the day `near` and the days before and after it.
        """
        days = [self.day] if self.day else [near + timedelta(n) for n in (-1, 0, 1) if near]
        zone = ZoneInfo(self.zone or market_zone) if self.offset is None else timezone(self.offset)
        wall_times = [
            datetime.combine(day, time(), zone) + (self.minutes or 0) * MINUTE for day in days
        ]
        moments = {
            wall.replace(fold=fold).astimezone(UTC) for wall in wall_times for fold in (0, 1)
        }
        return sorted(moment for moment in moments if self.shows(moment, market_zone))


def read_clocks(cell: Cell, order: str) -> tuple[Clock, ...]:
    """Parse a cell: one clock, two for a range such as 00:00-00:15, or none if it is not a time."""
    if not isinstance(cell, str):
        clock = _from_workbook_value(cell)
        return (clock,) if clock else ()
    text = "24:00" if cell == _MIDNIGHT_IN_ODS else " ".join(cell.split())
    if len(text) > _MAX_LENGTH:
        return ()
    single = _from_text(text, order)
    has_negative_offset = (
        single and single.offset and single.offset < timedelta() and single.minutes is not None
    )
    if single and (
        not has_negative_offset
        or _WITH_NEGATIVE_OFFSET.fullmatch(text)
        or text.upper().count("UTC")
    ):
        return (single,)
    for separator in _RANGE_SEPARATOR.finditer(text):
        start, end = (
            _from_text(text[: separator.start()], order),
            _from_text(text[separator.end() :], order),
        )
        if start and end and None not in (start.minutes, end.minutes):
            # UTC in 00:00-01:00 UTC applies to both times, but the start of 01:45-03:00 CEST is not
            # in summer time.
            if start.offset is None:
                start = start._replace(offset=None if end.zone else end.offset, zone=end.zone)
            return start, end
    return ()


def is_time(cell: Cell) -> bool:
    """Return whether a cell can only be a date or a time. 7 and 10.15 could also be numbers."""
    if isinstance(cell, float) or (
        isinstance(cell, str) and _LIKE_A_NUMBER.fullmatch(cell.strip())
    ):
        return False
    readings = (read_clocks(cell, order) for order in DateOrder)
    return any(clocks and (clocks[0].day or clocks[0].minutes is not None) for clocks in readings)


def dates_in(cell: Cell) -> list[str]:
    return _DATE.findall(" ".join(cell.split())[:_MAX_LENGTH]) if isinstance(cell, str) else []


def dates_in_name(text: str) -> list[str]:
    """Return the distinct dates in a title or a name, which may also be 20270105 or 2027_01_05."""
    text = re.sub(r"(?<!\d)(20\d\d)_?([01]\d)_?([0-3]\d)(?!\d)", r"\1-\2-\3", text)
    texts = re.findall(rf"(?<!\d){_DATE_PATTERN}(?!\d)", " ".join(text.split()), re.IGNORECASE)
    return [
        candidate
        for candidate in dict.fromkeys(texts)
        if any(read_date(candidate, order) for order in DateOrder)
    ]


def names_another_day(text: str, day: date) -> bool:
    """Return whether a text has a date, a day of a month or a weekday that is not this day."""
    if written := dates_in_name(text):
        return not all(
            day in (read_date(candidate, order) for order in DateOrder) for candidate in written
        )
    for match in _WITH_NO_YEAR.finditer(text):
        number, month = (match[1], match[2]) if match[1] else (match[4], match[3])
        if _is_a_month(month) and (int(number), _MONTHS[month[:3].lower()]) != (day.day, day.month):
            return True
    words = re.findall(rf"\w{{{_SHORTEST_WEEKDAY},}}", text.casefold())
    return any(_WEEKDAYS.get(word, day.weekday()) != day.weekday() for word in words)


def _is_a_month(word: str) -> bool:
    """Return whether a word is a month's name, unlike "market" or "decimals"."""
    endings = "|uar[iy]?|ruar[iy]?|ch|rt|ts|z|il|[eiy]|ust(us)?|t(ember)?|ober|ember"
    return bool(re.fullmatch(endings, word[3:].rstrip("."), re.IGNORECASE))


def is_hour_ending(cell: Cell) -> bool:
    """Return whether a cell numbers an hour by its end, such as HE07 or H7."""
    return isinstance(cell, str) and bool(_HOUR_ENDING.fullmatch(cell.strip()))


def position_of(cell: Cell) -> int | None:
    """Return the number in a cell such as 7 or HE07."""
    text = text_of(cell)
    if match := _HOUR_ENDING.fullmatch(text):
        text = match[1]
    return int(text) if text.isascii() and text.isdigit() and len(text) < 5 else None


def position_length_in(heading: Cell) -> int | None:
    """Return the length of a position in minutes, if the heading names hours or quarters."""
    text = text_of(heading).casefold()
    return next(
        (minutes for minutes, words in _POSITION_LENGTH_WORDS.items() if re.search(words, text)),
        None,
    )


def _from_workbook_value(cell: Cell) -> Clock | None:
    """Convert a workbook's number, date or time to a clock.

    A workbook counts days from 1900, so 24:00 arrives as the first day of that year.
    """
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
    minutes, rest = divmod(cell + _TOLERANCE, MINUTE)
    if (
        rest > 2 * _TOLERANCE
        or not 0 <= minutes < (YEARS.stop - YEARS.start) * 365 * MINUTES_PER_DAY
    ):
        return None
    if minutes <= MINUTES_PER_DAY:
        return Clock(minutes=minutes)
    days, minutes = divmod(minutes, MINUTES_PER_DAY)
    return Clock(_EXCEL_ZERO.date() + timedelta(days), minutes or None) if days > 365 else None


def _from_text(text: str, order: str) -> Clock | None:
    match = _CLOCK.fullmatch(text)
    if not (match and (match["date"] or match["hour"] or match["zone"])):
        return None
    day = read_date(match["date"], order) if match["date"] else None
    minutes = _minutes(match) if match["hour"] else None
    zone = _zone_of(match["zone"]) if match["zone"] else Clock()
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
    return minutes if minutes <= MINUTES_PER_DAY else None


def _zone_of(text: str) -> Clock | None:
    """Parse a zone such as Z, +02:00, UTC+2 or CEST."""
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


# Time zones in headings and titles

# A zone may be joined to the word before it, as in DateTimeUtc and hourutc.
_WORD_BOUNDARIES = re.compile(
    r"(?<=[a-z])(?=[A-Z])|_|(?i:(?<=time)|(?<=hour)|(?<=date)|(?<=stamp))"
)
_WORDS_WITH_UTC = re.compile(r"(?i)dutch|outc\w+")
_ZONE_NAME = re.compile(
    r"(?:UTC|GMT)(?: ?(?P<sign>[-+]) ?(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?"
    r"|(?-i:(?<=[(\[])Z(?=[)\]]))"
    r"|\b(?P<region>CE|EE|(?-i:WE))S?T\b"
    r"|\b(?P<other>(?-i:[BECMP][SD]T|MSK)|MES?Z)\b",
    re.IGNORECASE,
)
_IANA = re.compile(r"\b(?:Europe|America|Asia|Atlantic)/\w+")
# A place, as in "(London)", "UK time" or "HourFI". A city is looked up among Europe's zones.
_PLACE = re.compile(
    r"(?<=[(\[])[a-z]+(?=[)\]])|\b[a-z]+(?= +time\b)|(?:(?<=time )|(?<=hour ))[a-z]+$|\bzulu\b",
    re.IGNORECASE,
)
_PLACES = {
    "Europe/London": "uk gb bst british britain england ireland irish portugal portuguese",
    "Europe/Helsinki": "fi finland finnish estonia estonian latvia latvian lithuania lithuanian "
    "baltic bulgaria bulgarian romania romanian greece greek",
    "Europe/Moscow": "msk",
    "CET": "mez mesz",
    "UTC": "zulu universal greenwich",
}
_LOCAL = re.compile(r" local\b|\blocal ", re.IGNORECASE)  # as in "UK local time"
# A clock that keeps its winter time is not that of the zone which the text names.
_NO_SUMMER_TIME = re.compile(
    r"\b(?:no|without) (?:dst|daylight|summer ?time)|\b(?:[CEW]ET|time) all[- ]year\b"
    r"|\b(?:(?:winter|standard) ?time|wintertijd|winterzeit|normalzeit|normaltid|vintertid)\b",
    re.IGNORECASE,
)
UNKNOWN_ZONE = "unknown"  # for an ambiguous or unsupported zone, such as EST


def zones_named_in(text: str) -> set[str]:
    """Return the zones that a text names. "CET" includes its summer time."""
    names = {UNKNOWN_ZONE if ZONE.complaint(name) else name for name in _IANA.findall(text)}
    words = _WORD_BOUNDARIES.sub(" ", _WORDS_WITH_UTC.sub("", _IANA.sub("", text)))
    words = _LOCAL.sub("", " ".join(words.split()))
    names.update(map(_zone_of_match, _ZONE_NAME.finditer(words)))
    names.update(filter(None, map(_zone_of_place, _PLACE.findall(words))))
    is_fixed = names and all(name.startswith(("UTC", "Etc/")) for name in names)
    return {UNKNOWN_ZONE} if _NO_SUMMER_TIME.search(words) and not is_fixed else names


def zone_at_offset(hours: int) -> str:
    """Return the zone with a fixed offset from UTC. An Etc/GMT name has the opposite sign."""
    name = f"Etc/GMT{-hours:+}" if hours else "UTC"
    return UNKNOWN_ZONE if ZONE.complaint(name) else name


def _zone_of_match(match: re.Match[str]) -> str:
    if match["region"]:
        return f"{match['region'].upper()}T"
    if match["other"]:
        return _zone_of_place(match["other"]) or UNKNOWN_ZONE
    if int(match["minutes"] or 0):
        return UNKNOWN_ZONE
    return zone_at_offset(int(match["sign"] + match["hours"]) if match["hours"] else 0)


def _zone_of_place(place: str) -> str | None:
    zones = (zone for zone, words in _PLACES.items() if place.lower() in words.split())
    name = next(zones, f"Europe/{place.title()}")
    return None if ZONE.complaint(name) else name
