"""Random, valid DELFORs of every kind."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import NamedTuple
from zoneinfo import ZoneInfo

from hypothesis import strategies as st

from tests.builders.dutch import (
    CAPACITY,
    CROSSING,
    DUTCH_KINDS,
    GRID,
    IMPORT,
    TRADE,
    dutch,
    dutch_points,
)
from tests.builders.ediel import ediel, ediel_points, group
from tests.builders.ids import (
    DK1,
    DK2,
    FOREIGN_GRID,
    HOME_GRID,
    OPERATOR,
    OTHER,
    THIRD,
    TRADER,
    product_of,
)
from tests.builders.times import between

KINDS = (*DUTCH_KINDS, "ediel")
AMSTERDAM = ZoneInfo("Europe/Amsterdam")
AWKWARD_DAYS = [
    date(2026, 3, 29),
    date(2026, 10, 25),
    date(1999, 10, 31),
    date(2028, 2, 29),
    date(2026, 12, 31),
]


class Sample(NamedTuple):
    kind: str
    data: bytes

    @property
    def format(self):
        return "ediel" if self.kind == "ediel" else "edine"


_days = st.sampled_from(AWKWARD_DAYS) | st.dates(date(1997, 1, 1), date(2060, 12, 31))


def _texts(size):
    """Rich in what EDIFACT and XML reserve, and released for EDIFACT."""
    plain = st.text("?+:'<>&\"*., -/Aa1Æøéÿ", min_size=1, max_size=size).map(
        lambda text: text.strip() or "?"
    )
    return plain.map(
        lambda text: "".join("?" + letter if letter in "?+:'" else letter for letter in text)
    )


@st.composite
def _columns(draw, size, signed=True, decimals=0):
    """Up to the 15 digits that QTY holds.

    A short pattern repeats, which keeps a day cheap to draw and to shrink.
    """
    most = 10**15 - 1
    whole = st.sampled_from([0, 1, most]) | st.integers(0, 9999) | st.integers(0, most)
    signs = st.sampled_from([1, -1] if signed else [1])
    pattern = draw(st.lists(st.tuples(whole, signs), min_size=1, max_size=7))
    return [
        f"{Decimal(value * sign).scaleb(-decimals):f}" for value, sign in (pattern * size)[:size]
    ]


def _midnight(day):
    return datetime.combine(day, time(), AMSTERDAM).astimezone(UTC)


@st.composite
def _runs(draw, start, end, step):
    """Spans of whole steps with gaps between them, each with its number of steps."""
    marks = sorted(draw(st.sets(st.integers(0, (end - start) // step), min_size=2, max_size=6)))
    pairs = zip(marks[::2], marks[1::2], strict=False)
    return [
        (between(start + step * first, start + step * last), last - first) for first, last in pairs
    ]


@st.composite
def _dutch_heads(draw, kind):
    contract = f"RFF+CT:{draw(_texts(35))}"
    if kind == "transport":
        return [GRID, ["NAD+GC+871234500000000013::9", "LIN+1"]]
    if kind == "capacity":
        back = ["LIN+2", f"LOC+47+{FOREIGN_GRID}::9", f"LOC+48+{HOME_GRID}::9", "RFF+CT:BACK"]
        return [[*CAPACITY[:-1], contract], back]
    theirs = [f"RFF+ALM:{draw(_texts(35))}"] if kind == "update-confirmed" else []
    trades = [[*TRADE, *theirs], [f"NAD+PRC+{THIRD}::9", f"LIN+{draw(st.integers(1, 999_999))}"]]
    border = [*draw(st.sampled_from([IMPORT, CROSSING]))[:-1], contract]
    return draw(st.permutations(trades if kind.startswith("update") else [*trades, border]))


@st.composite
def _dutch(draw, kind):
    first = draw(_days)
    last, step = (
        first + timedelta(1),
        timedelta(minutes=60 if kind in ("transport", "capacity") else 15),
    )
    if kind == "capacity" and (months := draw(st.sampled_from([0, 1, 12]))):
        first = first.replace(month=first.month if months == 1 else 1, day=1)
        last = (first + timedelta(31 * months)).replace(day=1)
        step = _midnight(last) - _midnight(first)
    start, end = _midnight(first), _midnight(last)
    offset = start.astimezone(AMSTERDAM).utcoffset() // timedelta(hours=1)
    offset = draw(st.sampled_from([offset, 0, 1, 2]))
    form = {"transport": "26E:{}:KW", "capacity": "66:{}:MAW"}.get(kind, "26E:{}:KWH")
    heads, lines = draw(_dutch_heads(kind)), []
    for head in heads[: draw(st.integers(1, len(heads)))]:
        lines += head
        whole = [(between(start, end), (end - start) // step)]
        for span, size in draw(_runs(start, end, step)) if kind.startswith("update") else whole:
            values = draw(_columns(size, kind != "capacity"))
            if any(segment.startswith("ALI") for segment in head):
                values = ["1", *values[1:]]  # a line that is marked as an import has one
            lines += dutch_points(values, span, form, offset)
    qualifier = {"program": "AGI", "update": "ATZ", "transport": "AGI", "capacity": "BD"}.get(
        kind, "ALM"
    )
    references = [f"RFF+{qualifier}:{draw(_texts(35))}"]
    return dutch(
        kind,
        *lines,
        span=between(start, end),
        offset=offset,
        references=references,
        number=draw(_texts(35)),
    )


@st.composite
def _ediel(draw):
    first = draw(_days)
    start, end = _midnight(first), _midnight(first + timedelta(draw(st.integers(1, 2))))
    offset, decimals, groups = draw(st.integers(-12, 14)), draw(st.sampled_from([0, 3, 14])), []
    sides = ["", f"+{TRADER}::9:{DK1}", f"+{TRADER}::9:{DK1}+{OTHER}::9:{DK2}"]
    for name in draw(st.lists(_texts(25), min_size=1, max_size=3, unique=True)):
        unit = draw(st.sampled_from(["MAW", "KWT", "Z01", "Z02", "KWH", "MWH", "GWH"]))
        location = (
            f"{name}::{draw(st.sampled_from(['9', '91', 'SVK']))}{draw(st.sampled_from(sides))}"
        )
        groups += group(f"MEA+AAZ++{unit}", location=location, product=f"{product_of(unit)}:::9")
        for span, size in draw(
            _runs(start, end, timedelta(minutes=draw(st.sampled_from([15, 30, 60]))))
        ):
            status = draw(st.sampled_from(["135", "136", "99"]))
            groups += ediel_points(draw(_columns(size, decimals=decimals)), span, status, offset)
    parties = [
        f"NAD+FR+{TRADER}::9++++{draw(_texts(35))}+++DK",
        f"CTA+MS+:{draw(_texts(35))}",
        f"NAD+DO+{OPERATOR}::9",
    ]
    function = draw(st.sampled_from(["", "5", "9"]))
    response = draw(st.sampled_from(["AB", "NA"]))
    bgm = f"BGM+241+{draw(_texts(35))}+{function}+{response}"
    references = [f"RFF+CT:{draw(_texts(35))}"]
    return ediel(
        *groups,
        span=between(start, end),
        offset=offset,
        bgm=bgm,
        references=references,
        parties=parties,
    )


def schedules(*kinds):
    """A Sample of one of these kinds, or of any."""
    return st.one_of(
        st.builds(Sample, st.just(kind), _ediel() if kind == "ediel" else _dutch(kind))
        for kind in kinds or KINDS
    )
