"""The fast path: takes each regular run of points out of the bytes, and leaves its first point to stand for all.

A run is regular if its points are the first one's bytes but for a position that counts from 1 and a plain number.
Our schemas then say of each what they say of the first. This only recognises or declines, and makes no findings.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from gateway.model.quantities import EXACT, Column

MARK = "run"  # the processing instruction that is left in a run's place, with the run's number
_MOST_POSITIONS = 999_999

_FIRST = re.compile(
    (
        rb'(?P<open><([\w:.]++)>~<([\w:.]++)(?: v="|>))1(?P<middle>(?:"~/>|</\3>)~<([\w:.]++)(?: v="|>))'
        rb'[-0-9.]++(?P<close>(?:"~/>|</\5>)~</\2>)(?P<gap>~)(?=(?P=open)2)'
    ).replace(b"~", rb"[ \t\r\n]*+")
)
_PERIOD_END = re.compile(rb"</(?:[\w.]++:)?Period>")
_CELLS = re.compile(rb"(?:[0-9]++\x01-?[0-9]{1,15}+(?:\.[0-9]{1,9}+)?\x00)++")


class Run(NamedTuple):
    start: int  # of the second point
    end: int
    texts: list[str]

    @property
    def values(self) -> Column:
        return tuple(map(EXACT.create_decimal, self.texts))


def find(data: bytes) -> Iterator[Run]:
    if b"\0" in data or b"\1" in data or b"?" + MARK.encode() in data:
        return
    at = 0
    while (first := _FIRST.search(data, at)) and (found := data.find(b"Period>", first.end())) >= 0:
        at = found
        end = data.rfind(b"<", 0, found)
        points = data[first.end("open") : end].rstrip(b" \t\r\n")
        if not (_PERIOD_END.match(data, end) and points.endswith(first["close"])):
            continue
        cells = points.removesuffix(first["close"]).replace(first["close"] + first["gap"] + first["open"], b"\0")
        cells = cells.replace(first["middle"], b"\1") + b"\0"
        if _CELLS.fullmatch(cells):
            texts = cells[:-1].replace(b"\1", b"\0").decode().split("\0")
            if len(texts) <= 2 * _MOST_POSITIONS and texts[::2] == _positions(len(texts) // 2):
                yield Run(first.end("close"), end, texts[1::2])


def marked(data: bytes, spans: list[tuple[int, int]]) -> bytes:
    """The document with a mark for each span, which keeps its line breaks so that places stay right."""
    parts, at = [], 0
    for number, (start, end) in enumerate(spans):
        parts += [data[at:start], b"<?%s %d" % (MARK.encode(), number), b"\n" * data.count(b"\n", start, end), b"?>"]
        at = end
    return b"".join([*parts, data[at:]])


@lru_cache(8)
def _positions(count: int) -> list[str]:
    return list(map(str, range(1, count + 1)))
