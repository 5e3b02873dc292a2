"""The fast path: takes a regular run of points as slices of the segment list.

A run is regular if its points follow each other and differ only in their quantity. The first point
tells what all the DTM segments must be, so they are compared as whole lists and never parsed.

It only recognises or declines. Whatever it declines goes through the grammar a segment at a time,
and only that makes findings.
"""

import re
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from gateway.edifact import times
from gateway.edifact.guide import Entry, Guide
from gateway.model.quantities import EXACT, Column
from gateway.model.times import MINUTE, SHORTEST_DAY, YEARS, Step

_NUMBER_CHARACTERS = b"0123456789-. "
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_TOO_MANY_DIGITS = b"0" * 16
_NO_QTY = re.compile("'(?!QTY)")


class Run(NamedTuple):
    start: datetime  # as written, with no offset applied
    step: Step
    values: Column


def recognise(segments: list[str], at: int, entry: Entry, guide: Guide) -> Run | None:
    """All the points of the line whose first QTY is at `at`."""
    forms = guide.run_times
    width = len(forms) + 1  # segments a point
    first = _first_point(forms).fullmatch("'".join(segments[at : at + width]))
    if not first:
        return None
    start, end = times.parse(first["start"], 0), times.parse(first["end"], 0)
    if not (start and end and 0 < (end - start) // MINUTE < SHORTEST_DAY):
        return None
    step, count = Step((end - start) // MINUTE), _count_points(segments, at, width, entry.most)
    stop = at + count * width
    if stop >= len(segments) or not _ends_the_line(segments[stop], entry):
        return None
    if step.after(start, count).year not in YEARS:
        return None
    for number, expected in enumerate(_time_segments(forms, start, step, count), 1):
        if segments[at + number : stop : width] != expected:
            return None
    values = _quantities(segments[at:stop:width], first["before"], first["after"] or "", guide)
    return Run(start, step, values) if values else None


def _count_points(segments: list[str], at: int, width: int, most: int) -> int:
    """A guess, which `recognise` then checks: where the line's QTYs end."""
    heads = "'" + "'".join(segments[at : at + most * width : width]) + "'"
    match = _NO_QTY.search(heads)
    return heads.count("'", 0, match.start() if match else 0)


def _ends_the_line(segment: str, entry: Entry) -> bool:
    tag = segment if segment == "UNS+S" else segment.partition("+")[0]
    belongs_to_a_point = tag == "QTY" or tag in entry.next_position[0]
    return tag in entry.outer_tags and not belongs_to_a_point


def _quantities(qtys: list[str], before: str, after: str, guide: Guide) -> Column | None:
    """If each QTY is `before`, a plain number and `after`."""
    joined = "'".join(qtys)
    if not joined.endswith(after) or " " in joined:
        return None
    inner = joined[len(before) : len(joined) - len(after)].replace(f"{after}'{before}", " ")
    numbers = f" {inner} ".replace(",", ".")
    texts = numbers.split()
    if len(texts) != len(qtys) or not _are_plain(numbers.encode()):
        return None
    if "." in numbers and not guide.run_decimals:
        return None
    try:
        return tuple(map(EXACT.create_decimal, texts))
    except ArithmeticError:
        return None


def _are_plain(numbers: bytes) -> bool:
    """Rules out all that `Decimal` takes and QTY does not."""
    if numbers.translate(None, _NUMBER_CHARACTERS):
        return False
    if _TOO_MANY_DIGITS in numbers.translate(_DIGITS_TO_ZERO, b"-."):
        return False
    # A decimal mark needs a digit on each side.
    return b"." not in numbers or not (b" ." in numbers or b". " in numbers or b"-." in numbers)


@lru_cache(4)
def _first_point(forms: tuple[str, ...]) -> re.Pattern[str]:
    """Status Z03, no value, is left to the plain path, which checks that each quantity is 0."""
    dtms = re.escape("'".join(forms))
    for name in ("start", "end"):
        dtms = dtms.replace(re.escape(f"{{{name}}}"), f"(?P<{name}>[0-9]{{12}})")
    return re.compile(r"(?P<before>QTY\+(?!Z03)[0-9A-Z]+:)[-0-9.,]+(?P<after>:[0-9A-Z]+)?'" + dtms)


@lru_cache(16)
def _time_segments(
    forms: tuple[str, ...], start: datetime, step: Step, count: int
) -> list[list[str]]:
    """For each form, the segment of every point."""
    edges = times.edges(start, step, count, 0)
    by_position = (form.format(start="{0}", end="{1}") for form in forms)
    return [list(map(form.format, edges, edges[1:])) for form in by_position]
