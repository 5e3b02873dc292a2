"""DELFORs with new values each time, written without the code that is measured."""

import random
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from itertools import count, pairwise

from stdnum import ean

SENDER, RECEIVER = "8710001123456", "8712345000011"
_FIRST_DAY = datetime(
    2026, 4, 1, tzinfo=UTC
)  # on the wall clock; the 180 days from here have no clock change
_numbers = count(1000)


def gln(number):
    return f"87200{number:07}" + ean.calc_check_digit(f"87200{number:07}")


def _edges(points, on=None):
    start = (
        datetime.combine(on, time(), UTC) if on else _FIRST_DAY + timedelta(random.randrange(180))
    )
    return [f"{start + timedelta(minutes=15 * n):%Y%m%d%H%M}" for n in range(points + 1)]


def _sealed(segments, total, name):
    body = [*segments, "UNS+S", f"CNT+1:{total}", f"UNT+{len(segments) + 3}+1"]
    unb = f"UNB+UNOC:3+{SENDER}:14+{RECEIVER}:14+260331:1200+{name}"
    return "'".join(["UNA:+.? ", unb, *body, f"UNZ+1+{name}", ""]).encode()


def day(series=20, irregular=False, name="1", backwards=False, on=None):
    """A Dutch E-program, for a summer day that is random unless it is given.

    An irregular one has an unused segment at every point. One that runs backwards has each series'
    last point first, which no fast path takes.
    """
    edges, total = _edges(96, on), 0
    segments = ["UNH+1+DELFOR:D:96A:ZZ:EDINE1", f"BGM+241+E{name}+5+AB", "DTM+137:202603311200:203"]
    segments += [f"DTM+163:{edges[0]}:203", f"DTM+164:{edges[-1]}:203", "DTM+735:2:805"]
    segments += [f"NAD+PRC+{SENDER}::9", f"NAD+SO+{RECEIVER}::9", "UNS+D"]
    for number in range(series):
        segments += [f"NAD+PRC+{gln(number)}::9", "LIN+1"]
        for start, end in sorted(pairwise(edges), reverse=backwards):
            value = random.randint(-999_999, 999_999)
            total += value
            segments += [
                f"QTY+26E:{value}:KWH",
                *["SCC+4"] * irregular,
                f"DTM+163:{start}:203",
                f"DTM+164:{end}:203",
            ]
    return _sealed(segments, total, name)


def days(how_many, series=20, on=None):
    """Their numbers rise, so each is newer than the last for its day."""
    return [day(series, name=str(next(_numbers)), on=on) for _ in range(how_many)]


def large(series=500, points=672):
    """An Ediel schedule, by default a week of quarter-hours."""
    edges, total = _edges(points), 0
    segments = ["UNH+1+DELFOR:D:96A:ZZ:EDIEL2", "BGM+241+WEEK+9+AB", "DTM+137:202603311200:203"]
    segments += [f"DTM+163:{edges[0]}:203", f"DTM+164:{edges[-1]}:203", "DTM+ZZZ:1:805"]
    segments += [f"NAD+FR+{SENDER}::9", f"NAD+DO+{RECEIVER}::9", "UNS+D"]
    for number in range(series):
        sides = f"{SENDER}::9:10YDK-1--------W+{gln(number)}::9:10YDK-1--------W"
        segments += [
            "NAD+XX",
            f"LOC+90+S{number}::9+{sides}",
            "LIN+++8716867000016:::9",
            "MEA+AAZ++MAW",
        ]
        for start, end in pairwise(edges):
            value = Decimal(random.randint(-999_999, 999_999)).scaleb(-3)
            total += value
            segments += [f"QTY+135:{value}", f"DTM+324:{start}{end}:Z13"]
    return _sealed(segments, total, "1")
