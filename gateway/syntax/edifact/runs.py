"""The fast path for EDIFACT: reads a regular run of points without splitting it into segments.

A run is regular if its points are consecutive in time and otherwise differ only in their quantity.
The first point then determines the text of all the others, including any segments that the guide
does not use. So the run is written again from its quantities and compared with the original.

This module only recognises a run or declines it. The first point, and every declined run, goes
through the grammar segment by segment, and only the grammar reports findings.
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
    """The start, step and values of a regular run."""

    start: datetime  # as written, with no offset applied
    step: Step
    values: Column


class RecognisedRun(NamedTuple):
    """A regular run, and the positions in the text at which its first point and the run end."""

    run: PointRun
    end_of_first: int  # in the text
    end: int


def recognise(text: str, position: int, entry: GuideEntry, guide: Guide) -> RecognisedRun | None:
    """Read all points of the line whose first QTY is at `position`, or return None if irregular."""
    first = _first_point(guide.run_times).match(text, position)
    if not first:
        return None
    start, end = times.parse(first["start"], 0), times.parse(first["end"], 0)
    if not (start and end and 0 < (end - start) // MINUTE < SHORTEST_DAY):
        return None
    # A quick guess at the line's end: no point contains an N, but LIN, NAD and UNS do.
    stop = text.rfind("'", position, max(position, text.find("N", position))) + 1
    if stop < first.end() or not _ends_the_line(text[stop : text.find("'", stop)], entry):
        return None
    # Too long for a run, so do not copy it
    if stop - position > entry.max_repeats * (len(first[0]) + MAX_DIGITS):
        return None
    points, step = text[position:stop], Step((end - start) // MINUTE)
    cut_off_tail = itemgetter(slice(first.end("quantity") - first.end()))
    texts = list(map(cut_off_tail, points.split(first["before"], entry.max_repeats + 1)[1:]))
    if len(texts) > entry.max_repeats or step.after(start, len(texts)).year not in YEARS:
        return None
    tail = first.group("to_start", "to_end", "rest")
    parts = _run_skeleton(first["before"], tail, start, step.minutes, len(texts)).copy()
    parts[1::2] = texts
    values = _quantities(texts, guide) if "".join(parts) == points else None
    return RecognisedRun(PointRun(start, step, values), first.end(), stop) if values else None


def _ends_the_line(segment: str, entry: GuideEntry) -> bool:
    tag = segment if segment == "UNS+S" else segment.partition("+")[0]
    belongs_to_a_point = tag == "QTY" or tag in entry.next_position[0]
    return tag in entry.outer_tags and not belongs_to_a_point


def _quantities(texts: list[str], guide: Guide) -> Column | None:
    """Return the quantities as decimals, or None if any of them is not a plain number."""
    numbers = f" {' '.join(texts)} "
    if "," in numbers:
        numbers, texts = numbers.replace(",", "."), [text.replace(",", ".") for text in texts]
    if not _are_plain(numbers.encode()) or ("." in numbers and not guide.run_decimals):
        return None
    try:
        return tuple(map(EXACT.create_decimal, texts))
    except ArithmeticError:  # a blank quantity raises this too
        return None


def _are_plain(numbers: bytes) -> bool:
    """Return False if the numbers have anything that `Decimal` accepts and QTY does not."""
    if numbers.translate(None, _NUMBER_CHARACTERS):
        return False
    if _TOO_MANY_DIGITS in numbers.translate(_DIGITS_TO_ZERO, b"-."):
        return False
    # A decimal mark needs a digit on each side.
    return b"." not in numbers or not (b" ." in numbers or b". " in numbers or b"-." in numbers)


@lru_cache(4)
def _first_point(forms: tuple[str, ...]) -> re.Pattern[str]:
    """Compile the pattern of a run's first point.

    Status Z03 (no value) is left to the slow path, which checks that each quantity is 0.
    """
    unused = "(?:(?!QTY|DTM)[^'N]{3,100}'){0,9}+"  # such as an SCC
    dtms = unused + "".join(re.escape(f"{form}'") for form in forms) + unused
    to_start, to_end, rest = re.split(r"\\{(?:start|end)\\}", dtms)
    return re.compile(
        r"(?P<before>QTY\+(?!Z03)[0-9A-Z]+:)(?P<quantity>[-0-9.,]+)"
        f"(?P<to_start>(?::[0-9A-Z]+)?'{to_start})(?P<start>[0-9]{{12}})"
        f"(?P<to_end>{to_end})(?P<end>[0-9]{{12}})(?P<rest>{rest})"
    )


@lru_cache(16)
def _run_skeleton(
    before: str, tail: tuple[str, ...], start: datetime, minutes: int, count: int
) -> list[str]:
    """Return the text of a run as a list, in which every second item is left for a quantity."""
    to_start, to_end, rest = tail
    edges = times.interval_boundaries(start, Step(minutes), count, 0)
    frame = [before, *[""] * (2 * count)]
    frame[2::2] = [
        f"{to_start}{begin}{to_end}{end}{rest}{before}" for begin, end in pairwise(edges)
    ]
    frame[-1] = frame[-1].removesuffix(before)
    return frame
