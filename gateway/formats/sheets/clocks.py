"""One cell as a date or a time: what a calendar and a clock would show, which is not yet a moment.

01-02-2026 is two days. On the day that the clocks go back, 02:00 is two moments, and in spring it
is none. So a `Clock` is never converted by itself. `timeline` works out which moment a row must
have, and asks whether the row's clock shows that.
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
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"
    YEAR_FIRST = "year-first"  # only a year of two digits leaves room for it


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
_SHORTEST_WEEKDAY = 6  # letters, for one that stands without a date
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
    """Return None if it is no date in this order, or has the wrong weekday."""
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
        meant = date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
    except (ValueError, KeyError):
        return None
    has_its_weekday = all(_WEEKDAYS[name] == meant.weekday() for name in weekday)
    return meant if meant.year in YEARS and has_its_weekday else None


def possible_orders(
    written: Iterable[str], context: Context, orders: Sequence[DateOrder] = tuple(DateOrder)
) -> dict[DateOrder, list[date]]:
    """Each order that gives other dates than the rest, with those dates.

    Hardly a sheet puts a short year first. That reading counts only if it is the nearest to today,
    and within two months of it.
    """
    texts = list(written)
    readings: dict[DateOrder, list[date]] = {}
    for order in orders:
        days = list(filter(None, (read_date(text, order) for text in texts)))
        is_shadow = order == DateOrder.YEAR_FIRST and not any(map(_has_short_year, texts))
        if len(days) == len(texts) and days not in readings.values() and not is_shadow:
            readings[order] = days
    if asked := {order: days for order, days in readings.items() if context.day in days}:
        return asked
    if DateOrder.YEAR_FIRST in readings and context.now:
        today = context.now.date()
        distances = {order: abs(days[0] - today).days for order, days in readings.items()}
        if distances[DateOrder.YEAR_FIRST] > min(_TWO_MONTHS, *distances.values()):
            del readings[DateOrder.YEAR_FIRST]
    return readings


def _has_short_year(text: str) -> bool:
    return bool(re.fullmatch(r"\d\d[-/.]\d\d[-/.]\d\d", text))


DAY = 24 * 60  # minutes
_LONGEST = 80  # characters
_SLACK = timedelta(seconds=0.5)  # times that were added up row by row drift by milliseconds
_EXCEL_ZERO = datetime(1899, 12, 31)  # noqa: DTZ001
_MIDNIGHT_IN_ODS = "PT24H00M00S"  # calamine makes times only of those before it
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
# 00:00-01:00 is an hour, and no time west of Greenwich. That needs ISO's T, or its seconds.
_WESTERN = re.compile(r".*(?:T\d\d:\d\d|\d:\d\d:\d\d)-\d\d:\d\d")
_BETWEEN = re.compile(r" ?(?:[-\u2013\u2014/]| to | tot | til ) ?")
_HOUR_ENDING = re.compile(r"HE? ?([0-9]{1,2})", re.IGNORECASE)
_LENGTHS = {
    15: r"quarter|kwartier|kvarter|viertel|\b(?:qh|ptu|ptes?|isps?)\b",
    60: r"^(?:hour|uur|stunde)",
}
_LIKE_A_NUMBER = re.compile(r"\d\d?|[1-9]?\d\.\d\d")
_DATE = re.compile(_DATE_PATTERN, re.IGNORECASE)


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
            if start.offset is None:  # as in 00:00-01:00 UTC. In 01:45-03:00 CEST it is not CEST
                start = start._replace(offset=None if end.zone else end.offset, zone=end.zone)
            return start, end
    return ()


def is_time(cell: Cell) -> bool:
    """Whether it can be nothing else. 7 and 10.15 are times only in a column of times."""
    if isinstance(cell, float) or (
        isinstance(cell, str) and _LIKE_A_NUMBER.fullmatch(cell.strip())
    ):
        return False
    readings = (read(cell, order) for order in DateOrder)
    return any(clocks and (clocks[0].day or clocks[0].minutes is not None) for clocks in readings)


def dates_in(cell: Cell) -> list[str]:
    return _DATE.findall(" ".join(cell.split())[:_LONGEST]) if isinstance(cell, str) else []


def dates_in_name(text: str) -> list[str]:
    """Return the distinct dates in a title or a name, which may also be 20270105 or 2027_01_05."""
    text = re.sub(r"(?<!\d)(20\d\d)_?([01]\d)_?([0-3]\d)(?!\d)", r"\1-\2-\3", text)
    found = re.findall(rf"(?<!\d){_DATE_PATTERN}(?!\d)", " ".join(text.split()), re.IGNORECASE)
    return [
        each for each in dict.fromkeys(found) if any(read_date(each, order) for order in DateOrder)
    ]


def names_another_day(text: str, day: date) -> bool:
    """Return whether a text has a date, a day of a month or a weekday that is not this day."""
    if written := dates_in_name(text):
        return not all(day in (read_date(each, order) for order in DateOrder) for each in written)
    for match in _WITH_NO_YEAR.finditer(text):
        number, month = (match[1], match[2]) if match[1] else (match[4], match[3])
        if _is_a_month(month) and (int(number), _MONTHS[month[:3].lower()]) != (day.day, day.month):
            return True
    words = re.findall(rf"\w{{{_SHORTEST_WEEKDAY},}}", text.casefold())
    return any(_WEEKDAYS.get(word, day.weekday()) != day.weekday() for word in words)


def _is_a_month(word: str) -> bool:
    """Unlike a word such as "market" or "decimals", which only starts as a month does."""
    endings = "|uar[iy]?|ruar[iy]?|ch|rt|ts|z|il|[eiy]|ust(us)?|t(ember)?|ober|ember"
    return bool(re.fullmatch(endings, word[3:].rstrip("."), re.IGNORECASE))


def is_hour_ending(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_HOUR_ENDING.fullmatch(cell.strip()))


def position_of(cell: Cell) -> int | None:
    """Return the number in a cell such as 7 or HE07."""
    text = text_of(cell)
    if match := _HOUR_ENDING.fullmatch(text):
        text = match[1]
    return int(text) if text.isascii() and text.isdigit() and len(text) < 5 else None


def length_named(heading: Cell) -> int | None:
    """Return the minutes of a position, if its heading says that it is an hour or a quarter."""
    text = text_of(heading).casefold()
    return next((minutes for minutes, words in _LENGTHS.items() if re.search(words, text)), None)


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
    return minutes if minutes <= DAY else None


def _zone_of(text: str) -> Clock | None:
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


# The time zones that a heading or a title names.

# As in DateTimeUtc and hourutc, a zone may be joined to the words before it.
_JOINTS = re.compile(r"(?<=[a-z])(?=[A-Z])|_|(?i:(?<=time)|(?<=hour)|(?<=date)|(?<=stamp))")
_WORDS_WITH_UTC = re.compile(r"(?i)dutch|outc\w+")
_NAMED = re.compile(
    r"(?:UTC|GMT)(?: ?(?P<sign>[-+]) ?(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?"
    r"|(?-i:(?<=[(\[])Z(?=[)\]]))"
    r"|\b(?P<region>CE|EE|(?-i:WE))S?T\b"
    r"|\b(?P<other>(?-i:[BECMP][SD]T|MSK)|MES?Z)\b",
    re.IGNORECASE,
)
_IANA = re.compile(r"\b(?:Europe|America|Asia|Atlantic)/\w+")
# As in "(London)", "UK time" or "HourFI". A city is looked up among the zones of Europe.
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
UNKNOWN_ZONE = "unknown"  # stands for a zone such as EST, which means several


def zones_named_in(text: str) -> set[str]:
    """Return the zones' names. CET is the zone with its summer time."""
    names = {UNKNOWN_ZONE if ZONE.complaint(name) else name for name in _IANA.findall(text)}
    words = _JOINTS.sub(" ", _WORDS_WITH_UTC.sub("", _IANA.sub("", text)))
    words = " ".join(words.split())
    names.update(map(_zone_of_match, _NAMED.finditer(words)))
    names.update(filter(None, map(_zone_of_place, _PLACE.findall(words))))
    return names


def zone_at_offset(hours: int) -> str:
    """Return the zone that is always so many hours ahead of UTC. Its name has the other sign."""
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
