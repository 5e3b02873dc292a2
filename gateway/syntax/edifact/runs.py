"""The fast path: takes a regular run of points from a message's text, without cutting it up.

A run is regular if its points follow each other and differ only in their quantity. The first point
tells what all the others must be, with any segments that the guide does not use. So the run is
written again from its quantities, and compared.

It only recognises or declines. The first point, and whatever it declines, goes through the grammar
a segment at a time, and only that makes findings.
"""

import re
from datetime import datetime
from functools import lru_cache
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

from gateway.model.quantities import EXACT, MAX_DIGITS, Column
from gateway.model.times import MINUTE, SHORTEST_DAY, YEARS, Step
from gateway.syntax.edifact import times
from gateway.syntax.edifact.guide import Guide, GuideEntry

_NUMBER_CHARACTERS = b"0123456789-. "
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_TOO_MANY_DIGITS = b"0" * 16


class PointRun(NamedTuple):
    start: datetime  # as written, with no offset applied
    step: Step
    values: Column


class Recognised(NamedTuple):
    run: PointRun
    end_of_first: int  # in the text
    end: int


def recognise(text: str, at: int, entry: GuideEntry, guide: Guide) -> Recognised | None:
    """All the points of the line whose first QTY starts at `at`."""
    first = _first_point(guide.run_times).match(text, at)
    if not first:
        return None
    start, end = times.parse(first["start"], 0), times.parse(first["end"], 0)
    if not (start and end and 0 < (end - start) // MINUTE < SHORTEST_DAY):
        return None
    # A guess that is quick to make: no point has an N, and LIN, NAD and UNS have.
    stop = text.rfind("'", at, max(at, text.find("N", at))) + 1
    if stop < first.end() or not _ends_the_line(text[stop : text.find("'", stop)], entry):
        return None
    if stop - at > entry.most * (len(first[0]) + MAX_DIGITS):  # too long for a run, and to copy
        return None
    points, step = text[at:stop], Step((end - start) // MINUTE)
    up_to_the_tail = itemgetter(slice(first.end("quantity") - first.end()))
    texts = list(map(up_to_the_tail, points.split(first["before"], entry.most + 1)[1:]))
    if len(texts) > entry.most or step.after(start, len(texts)).year not in YEARS:
        return None
    tail = first.group("to_start", "to_end", "rest")
    parts = _frame(first["before"], tail, start, step.minutes, len(texts)).copy()
    parts[1::2] = texts
    values = _quantities(texts, guide) if "".join(parts) == points else None
    return Recognised(PointRun(start, step, values), first.end(), stop) if values else None


def _ends_the_line(segment: str, entry: GuideEntry) -> bool:
    tag = segment if segment == "UNS+S" else segment.partition("+")[0]
    belongs_to_a_point = tag == "QTY" or tag in entry.next_position[0]
    return tag in entry.outer_tags and not belongs_to_a_point


def _quantities(texts: list[str], guide: Guide) -> Column | None:
    """If each is a plain number."""
    numbers = f" {' '.join(texts)} "
    if "," in numbers:
        numbers, texts = numbers.replace(",", "."), [each.replace(",", ".") for each in texts]
    if not _are_plain(numbers.encode()) or ("." in numbers and not guide.run_decimals):
        return None
    try:
        return tuple(map(EXACT.create_decimal, texts))
    except ArithmeticError:  # also for a blank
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
    unused = "(?:(?!QTY|DTM)[^'N]{3,100}'){0,9}+"  # such as an SCC
    dtms = unused + "".join(re.escape(f"{form}'") for form in forms) + unused
    to_start, to_end, rest = re.split(r"\\{(?:start|end)\\}", dtms)
    return re.compile(
        r"(?P<before>QTY\+(?!Z03)[0-9A-Z]+:)(?P<quantity>[-0-9.,]+)"
        f"(?P<to_start>(?::[0-9A-Z]+)?'{to_start})(?P<start>[0-9]{{12}})"
        f"(?P<to_end>{to_end})(?P<end>[0-9]{{12}})(?P<rest>{rest})"
    )


@lru_cache(16)
def _frame(
    before: str, tail: tuple[str, ...], start: datetime, minutes: int, count: int
) -> list[str]:
    """All the text of a run, with every second item left for a quantity."""
    to_start, to_end, rest = tail
    edges = times.edges(start, Step(minutes), count, 0)
    frame = [before, *[""] * (2 * count)]
    frame[2::2] = [f"{to_start}{own}{to_end}{end}{rest}{before}" for own, end in pairwise(edges)]
    frame[-1] = frame[-1].removesuffix(before)
    return frame
