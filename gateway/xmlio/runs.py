"""The fast path: takes each regular run of points out of the bytes, and leaves its first point to stand for all.

A run is regular if its points are the first one's bytes but for a position that counts from 1 and a plain number.
Our schemas then say of each what they say of the first. This only recognises or declines, and makes no findings.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from gateway.model.quantities import EXACT, Column

MARK = "run"  # the processing instruction that is left in a run's place
_MOST_POSITIONS = 999_999

_FIRST = re.compile(
    (
        rb'(?P<open><([\w:.]++)>~<([\w:.]++)(?: v="|>))1(?P<middle>(?:"~/>|</\3>)~<([\w:.]++)(?: v="|>))'
        rb'[-0-9.]++(?P<close>(?:"~/>|</\5>)~</\2>)(?P<gap>~)(?=(?P=open)2)'
    ).replace(b"~", rb"[ \t\r\n]*+")
)
_PERIOD_END = re.compile(rb"</(?:[\w.]++:)?Period>")
_NUMBER = r"(-?[0-9]{1,15}+(?:\.[0-9]{1,9}+)?+)"


class Run(NamedTuple):
    start: int  # of the second point
    end: int
    texts: list[str]

    @property
    def values(self) -> Column:
        return tuple(map(EXACT.create_decimal, self.texts))


def find(data: bytes) -> Iterator[Run]:
    if b"?" + MARK.encode() in data:  # a mark of its own could call up a run that is in a comment
        return
    at = 0
    while (first := _FIRST.search(data, at)) and (at := data.find(b"Period>", first.end())) >= 0:
        end = data.rfind(b"<", 0, at)
        points = data[first.start() : end].rstrip(b" \t\r\n").decode("latin_1")
        start, middle, close, gap = (first[name].decode() for name in ("open", "middle", "close", "gap"))
        texts = re.findall(re.escape(middle) + _NUMBER, points)
        if (
            _PERIOD_END.match(data, end)
            and len(texts) <= _MOST_POSITIONS
            and len(texts) * len(start + middle + close + gap) <= len(points) + len(gap)
            and _frame(start, middle, close, gap, len(texts)) % tuple(texts) == points
        ):
            yield Run(first.end("close"), end, texts)


def marked(data: bytes, spans: list[tuple[int, int]]) -> bytes:
    """The document with a mark for each span, which keeps its line breaks so that places stay right."""
    parts, at = [], 0
    for start, end in spans:
        parts += [data[at:start], b"<?" + MARK.encode(), b"\n" * data.count(b"\n", start, end), b"?>"]
        at = end
    return b"".join([*parts, data[at:]])


@lru_cache(8)
def _frame(start: str, middle: str, close: str, gap: str, count: int) -> str:
    return gap.join([f"{start}{position}{middle}%s{close}" for position in range(1, count + 1)])
