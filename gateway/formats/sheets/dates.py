"""Dates as sheets write them, and the order of their parts. 01-02-2026 is two days."""

import re
from collections.abc import Iterable
from datetime import date
from functools import lru_cache

from gateway.model.codes import Code
from gateway.model.options import Context
from gateway.model.times import YEARS


class Order(Code):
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
PATTERN = (
    rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]{_YEAR}"
    rf"|\d\d?\.?[- ]{_MONTH}[- ]{_YEAR}|{_MONTH} \d\d?,? \d{{4}}"
)


@lru_cache(4096)
def read(text: str, order: str) -> date | None:
    """`text` matches PATTERN."""
    first, second, third = re.findall(r"\w+", text.casefold())
    if not first.isdigit():
        year, month, day = third, first, second
    elif len(first) == 4 or (order == Order.YEAR_FIRST and len(third) == 2 and second.isdigit()):
        year, month, day = first, second, third
    elif order == Order.MONTH_FIRST and second.isdigit():
        year, month, day = third, first, second
    else:
        year, month, day = third, second, first
    try:
        number = int(month) if month.isdigit() else _MONTHS[month[:3]]
        meant = date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
    except (ValueError, KeyError):
        return None
    return meant if meant.year in YEARS else None


def possible_orders(written: Iterable[str], context: Context) -> dict[Order, list[date]]:
    """Each order that gives other dates than the rest, with those dates.

    Hardly a sheet puts a short year first. That reading counts only if it is the nearest to today,
    and within two months of it.
    """
    texts = list(written)
    readings: dict[Order, list[date]] = {}
    for order in Order:
        days = list(filter(None, (read(text, order) for text in texts)))
        is_shadow = order == Order.YEAR_FIRST and not any(map(_has_short_year, texts))
        if len(days) == len(texts) and days not in readings.values() and not is_shadow:
            readings[order] = days
    if asked := {order: days for order, days in readings.items() if context.day in days}:
        return asked
    if Order.YEAR_FIRST in readings and context.now:
        today = context.now.date()
        distances = {order: abs(days[0] - today).days for order, days in readings.items()}
        if distances[Order.YEAR_FIRST] > min(_TWO_MONTHS, *distances.values()):
            del readings[Order.YEAR_FIRST]
    return readings


def _has_short_year(text: str) -> bool:
    return bool(re.fullmatch(r"\d\d[-/.]\d\d[-/.]\d\d", text))
