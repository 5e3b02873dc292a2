"""The fast path for XML: cuts each regular run of points out of the bytes before parsing.

Only the run's first point is left. A run is regular if all its points have the same bytes, except
for a position that counts from 1 and a plain number. Under our schemas, every point is then valid
if the first is. This module only recognises a run or declines it, and reports no findings.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from gateway.model.quantities import EXACT, Column

MARK = "run"  # the processing instruction that is left in a run's place
MAX_POSITIONS = 999_999  # in one Period, by ESS and CIM alike

# A point with position 1 that is followed by one with position 2. A ~ stands for any white space.
_FIRST_POINT = re.compile(
    (
        rb'(?P<open><([\w:.]++)>~<([\w:.]++)(?: v="|>))1'
        rb'(?P<middle>(?:"~/>|</\3>)~<([\w:.]++)(?: v="|>))[-0-9.]++'
        rb'(?P<close>(?:"~/>|</\5>)~</\2>)'
        rb"(?P<gap>~)(?=(?P=open)2)"
    ).replace(b"~", rb"[ \t\r\n]*+")
)
_PERIOD_END = re.compile(rb"</(?:[\w.]++:)?Period>")
_NUMBER = r"(-?[0-9]{1,15}+(?:\.[0-9]{1,9}+)?+)"
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)

Span = tuple[int, int]


class XmlRun(NamedTuple):
    """A regular run of points: its place in the bytes, and the text of each quantity."""

    span: Span  # of the points after the first
    texts: list[str]

    @property
    def values(self) -> Column:
        return tuple(map(EXACT.create_decimal, self.texts))


class _PointFrame(NamedTuple):
    """The text of a point: `open`, its position, `middle`, its quantity and `close`."""

    open: str
    middle: str
    close: str
    gap: str


def find(data: bytes) -> Iterator[XmlRun]:
    """Yield the regular runs of a document."""
    # The document's own mark could stand in for a run inside a comment
    if b"?" + MARK.encode() in data:
        return
    offset = 0
    while first := _FIRST_POINT.search(data, offset):
        offset = data.find(b"Period", first.end())
        if offset < 0:
            return
        end = data.rfind(b"<", 0, offset)
        # `_quantities` would decline so many points too, but only after copying them three times.
        is_too_long = end - first.start() > 20 * MAX_POSITIONS and (
            data.count(first["middle"], first.start(), end) > MAX_POSITIONS
        )
        if _PERIOD_END.match(data, end) and not is_too_long:
            layout = _PointFrame(*[first[name].decode() for name in _PointFrame._fields])
            points = data[first.start() : end].rstrip(b" \t\r\n").decode("latin_1")
            if texts := _quantities(points, layout):
                yield XmlRun((first.end("close"), end), texts)


def _quantities(points: str, layout: _PointFrame) -> list[str] | None:
    """Return the run's quantities, or None if writing it again from them gives another text."""
    texts = re.findall(re.escape(layout.middle) + _NUMBER, points)
    # Checked first, so that a hostile layout cannot make the frame larger than the input.
    fits = len(texts) * len("".join(layout)) <= len(points) + len(layout.gap)
    if not (fits and 0 < len(texts) <= MAX_POSITIONS):
        return None
    parts = _run_skeleton(layout, len(texts)).copy()
    parts[1::2] = texts
    return texts if "".join(parts) == points else None


def are_plain(texts: list[str]) -> bool:
    """Return whether numbers that the gateway has written are all allowed in a regular run."""
    zeros = " ".join(texts).encode().translate(_DIGITS_TO_ZERO)
    is_too_long = b"0" * 16 in zeros or b"." + b"0" * 10 in zeros
    return not (is_too_long or zeros.translate(None, b"0-. "))


@lru_cache(8)
def _run_skeleton(layout: _PointFrame, count: int) -> list[str]:
    """Return the text of a run as a list, in which every second item is left for a quantity."""
    before, middle, after, gap = layout
    between = (f"{after}{gap}{before}{position}{middle}" for position in range(2, count + 1))
    frame = [""] * (2 * count + 1)
    frame[::2] = [f"{before}1{middle}", *between, after]
    return frame


def replace_with_marks(data: bytes, spans: list[Span]) -> bytes:
    """Replace each span with a mark. The mark keeps the line breaks, so line numbers stay right."""
    parts, offset = [], 0
    for start, end in spans:
        line_breaks = b"\n" * data.count(b"\n", start, end)
        parts += [data[offset:start], b"<?" + MARK.encode(), line_breaks, b"?>"]
        offset = end
    return b"".join([*parts, data[offset:]])
