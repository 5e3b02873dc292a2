"""The fast path: takes a regular run of points as slices of the segment list.

It only recognises or declines. Whatever it declines goes through the grammar checker a segment at a time, and only
that makes findings.
"""

import re
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from gateway.edifact import times
from gateway.edifact.guide import Entry, Guide
from gateway.model.quantities import EXACT, Column
from gateway.model.times import MINUTE, YEARS, Step

_NUMBER_CHARACTERS = b"0123456789-. "
_DIGITS = bytes.maketrans(b"123456789", b"0" * 9)


class Run(NamedTuple):
    start: datetime  # as written, with no offset applied
    step: Step
    values: Column


def take(segments: list[str], at: int, entry: Entry, guide: Guide) -> Run | None:
    """All the points of the line whose first QTY is at `at`, if they differ only in quantity and follow each other."""
    forms = guide.run_times
    width = len(forms) + 1
    first = _first_point(forms).fullmatch("'".join(segments[at : at + width]))
    start, end = (times.parse(first["start"], 0), times.parse(first["end"], 0)) if first else (None, None)
    if not (first and start and end and 0 < (minutes := (end - start) // MINUTE) < 23 * 60):
        return None
    count = _length(segments, at, width, entry.most)
    stop = at + count * width
    following = "".join(segments[stop : stop + 1])
    tag = following if following == "UNS+S" else following.partition("+")[0]
    if tag == "QTY" or tag in entry.ahead[0] or tag not in entry.ends:
        return None
    step = Step(minutes)
    if step.after(start, count).year not in YEARS:
        return None
    for number, column in enumerate(_grid(forms, start, step, count), 1):
        if segments[at + number : stop : width] != column:
            return None
    before, after = first["before"], first["after"] or ""
    joined = "'".join(segments[at:stop:width])
    if not joined.endswith(after) or " " in joined:
        return None
    inner = joined[len(before) : len(joined) - len(after)].replace(f"{after}'{before}", " ")
    numbers = f" {inner} ".replace(",", ".")
    texts = numbers.split()
    if len(texts) != count or not _plain(numbers.encode()):
        return None
    if "." in numbers and not guide.run_decimals:
        return None
    try:
        return Run(start, step, tuple(map(EXACT.create_decimal, texts)))
    except ArithmeticError:
        return None


def _plain(numbers: bytes) -> bool:
    """Rules out all that `Decimal` takes and QTY does not."""
    if numbers.translate(None, _NUMBER_CHARACTERS) or b"0" * 16 in numbers.translate(_DIGITS, b"-."):
        return False
    return b"." not in numbers or not (b" ." in numbers or b". " in numbers or b"-." in numbers)


def _length(segments: list[str], at: int, width: int, most: int) -> int:
    """A guess, which `take` then checks: where the line's QTYs end."""
    heads = "'" + "'".join(segments[at : at + most * width : width]) + "'"
    match = _NO_QTY.search(heads)
    return heads.count("'", 0, match.start() if match else 0)


_NO_QTY = re.compile("'(?!QTY)")


@lru_cache(4)
def _first_point(forms: tuple[str, ...]) -> re.Pattern[str]:
    """Status Z03, no value, is left to the plain path, which checks that each quantity is 0."""
    pattern = re.escape("'".join(forms))
    for name in ("start", "end"):
        pattern = pattern.replace(re.escape(f"{{{name}}}"), f"(?P<{name}>[0-9]{{12}})")
    return re.compile(r"(?P<before>QTY\+(?!Z03)[0-9A-Z]+:)[-0-9.,]+(?P<after>:[0-9A-Z]+)?'" + pattern)


@lru_cache(16)
def _grid(forms: tuple[str, ...], start: datetime, step: Step, count: int) -> list[list[str]]:
    edges = times.edges(start, step, count, 0)
    positional = (form.format(start="{0}", end="{1}") for form in forms)
    return [list(map(form.format, edges, edges[1:])) for form in positional]
