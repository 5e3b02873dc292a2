"""Moments, spans and points. A span is text, as in ESS; a point is (start, end, value)."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

HOUR = timedelta(hours=1)
QUARTER = timedelta(minutes=15)

CREATED = datetime(2026, 1, 10, 9, tzinfo=UTC)
START = datetime(2026, 1, 19, 23, tzinfo=UTC)  # midnight at UTC+1

# Amsterdam days, in UTC
JUNE = "2026-06-14T22:00Z/2026-06-15T22:00Z"
SPRING = "2026-03-28T23:00Z/2026-03-29T22:00Z"
AUTUMN = "2026-10-24T22:00Z/2026-10-25T23:00Z"
FIRST_HOUR = "2026-06-14T22:00Z/2026-06-14T23:00Z"  # of the June day


def utc(moment):
    return f"{moment:%Y-%m-%dT%H:%MZ}"


def stamp(moment, offset):
    """As EDIFACT writes a moment, on a clock that is `offset` hours ahead of UTC."""
    return f"{moment + offset * HOUR:%Y%m%d%H%M}"


def between(start, end):
    return f"{utc(start)}/{utc(end)}"


def ends(span):
    return [datetime.fromisoformat(text) for text in span.split("/")]


def hours(first, last):
    """A span counted in hours from the start of the June day."""
    midnight = ends(JUNE)[0]
    return between(midnight + first * HOUR, midnight + last * HOUR)


def june(first, last=None):
    """The Amsterdam days of June from the first to the last."""
    return f"2026-06-{first - 1:02}T22:00Z/2026-06-{last or first:02}T22:00Z"


def day(*first, size=96):
    """A day's values: these, and then zeros."""
    return [*first, *[0] * (size - len(first))]


def grid(values, step=HOUR, start=START):
    """Points one after another. Each value is text, so that its decimals count."""
    return [
        (start + n * step, start + (n + 1) * step, str(value)) for n, value in enumerate(values)
    ]


def filling(values, span):
    """Points of equal length that fill the span."""
    start, end = ends(span)
    return grid(values, (end - start) / len(values), start)


def by_position(values):
    """Pairs of position and value, from a list or from a dict by position."""
    return values.items() if isinstance(values, dict) else enumerate(values, 1)


class Day(NamedTuple):
    """An Amsterdam day, its UTC offset at midnight, and its number of quarter-hours."""

    span: str
    offset: int
    size: int

    def start(self, quarter):
        return ends(self.span)[0] + quarter * QUARTER

    def at(self, quarter):
        return utc(self.start(quarter))


JUNE_DAY = Day(JUNE, offset=2, size=96)
SPRING_DAY = Day(SPRING, offset=1, size=92)
AUTUMN_DAY = Day(AUTUMN, offset=2, size=100)
DAYS = {"june": JUNE_DAY, "spring": SPRING_DAY, "autumn": AUTUMN_DAY}
