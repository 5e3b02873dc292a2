"""One point that differs from its neighbours is seen, wherever in a long run it lies."""

import re

import pytest

from tests.builders.dutch import dutch_point
from tests.builders.ediel import ediel_point
from tests.builders.edifact import edit, interchange
from tests.builders.small import SMALL_PLAN, small_dutch, small_ediel
from tests.builders.times import QUARTER, grid
from tests.fuzz.checks import check as assert_paths_agree
from tests.support import codes, content, errors, findings, points

HOURS, QUARTERS = grid(range(100, 196)), grid(range(100, 196), QUARTER)
everywhere = pytest.mark.parametrize("at", [0, 1, 47, 94, 95])


def changed_ediel(at, change):
    rows = [ediel_point(*point) for point in HOURS]
    rows[at] = change(*rows[at])
    return interchange(small_ediel(rows))


def changed_dutch(at, change):
    rows = [dutch_point(*point) for point in QUARTERS]
    rows[at] = change(*rows[at])
    return interchange(small_dutch(rows))


REFUSED = {
    "ediel unit": (changed_ediel, lambda qty, dtm: [qty + ":KWH", dtm], "mixed-series"),
    "ediel status": (
        changed_ediel,
        lambda qty, dtm: [qty.replace("135:", "999:"), dtm],
        "bad-code",
    ),
    "ediel repeated": (changed_ediel, lambda qty, dtm: [qty, dtm, qty, dtm], "overlap"),
    "ediel no time": (changed_ediel, lambda qty, dtm: [qty], "missing-value"),
    "ediel two times": (changed_ediel, lambda qty, dtm: [qty, dtm, dtm], "repeated-value"),
    "ediel instant": (changed_ediel, lambda qty, dtm: [qty, dtm[:20] + ":203"], "mixed-series"),
    "ediel backwards": (
        changed_ediel,
        lambda qty, dtm: [qty, f"DTM+324:{dtm[20:32]}{dtm[8:20]}:Z13"],
        "bad-time",
    ),
    "ediel own offset": (
        changed_ediel,
        lambda qty, dtm: [qty, dtm, "DTM+735:2:805"],
        "stray-quantity",
    ),
    "ediel 16 digits": (changed_ediel, lambda qty, dtm: [qty + "0" * 13, dtm], "too-long"),
    "edine unit": (
        changed_dutch,
        lambda qty, *times: [qty.replace("KWH", "MAW"), *times],
        "bad-code",
    ),
    "edine status": (
        changed_dutch,
        lambda qty, *times: [qty.replace("26E", "66"), *times],
        "bad-code",
    ),
    "edine fraction": (
        changed_dutch,
        lambda qty, *times: [qty.replace(":KWH", ".5:KWH"), *times],
        "fraction",
    ),
    "edine repeated": (changed_dutch, lambda *row: [*row, *row], "overlap"),
    "edine missing": (changed_dutch, lambda *row: [], "gap"),
    "edine length": (
        changed_dutch,
        lambda qty, start, end: [qty, start, f"{end[:8]}{start[8:19]}9:203"],
        "resolution",
    ),
    "edine backwards": (
        changed_dutch,
        lambda qty, start, end: [qty, start[:8] + end[8:], end[:8] + start[8:]],
        "bad-time",
    ),
}


@everywhere
@pytest.mark.parametrize("name", REFUSED)
def test_refused(name, at):
    build, change, code = REFUSED[name]
    assert code in codes(errors(build(at, change)))


@everywhere
def test_two_dtms_in_the_other_order_mean_the_same(at):
    assert points(content(changed_dutch(at, lambda qty, start, end: [qty, end, start]))) == QUARTERS


@everywhere
def test_another_status_stays_with_its_point(at):
    (series,) = content(
        changed_ediel(at, lambda qty, dtm: [qty.replace("135:", "136:"), dtm])
    ).series
    assert [n for n, point in enumerate(series.points()) if point[3] != "planned"] == [at]


@everywhere
def test_a_missing_or_shorter_interval_moves_no_neighbour(at):
    start, _, value = HOURS[at]
    short = (start, start + QUARTER, value)
    assert points(content(changed_ediel(at, lambda *_: []))) == [*HOURS[:at], *HOURS[at + 1 :]]
    assert points(content(changed_ediel(at, lambda *_: ediel_point(*short)))) == [
        *HOURS[:at],
        short,
        *HOURS[at + 1 :],
    ]


@everywhere
@pytest.mark.parametrize(("build", "expected"), [(changed_ediel, HOURS), (changed_dutch, QUARTERS)])
def test_an_extra_segment_is_reported(at, build, expected):
    data = build(at, lambda *row: [*row, "RFF+AAN:7"])
    (found,) = findings(data)
    assert (found.severity, found.place.text, points(content(data))) == (
        "loss",
        "RFF+AAN:7'",
        expected,
    )


def with_extras(extra_at):
    """A Dutch day in which each point has the segments that `extra_at` gives for its number."""
    rows = [dutch_point(*point) for point in QUARTERS]
    rows = [[qty, *extra_at(number), *times] for number, (qty, *times) in enumerate(rows)]
    return interchange(small_dutch(rows))


def test_an_unused_segment_at_every_point_is_counted_and_the_next_fault_keeps_its_place():
    data = with_extras(lambda _: ["SCC+4"])
    (found,) = findings(data)
    assert ("SCC" in found.message, "(96 times)" in found.message) == (True, True)
    assert points(content(data)) == QUARTERS
    (wrong_total,) = errors(re.sub(rb"CNT\+1:\d+", b"CNT+1:7", data))
    from_unh = data[data.index(b"UNH") : data.index(b"CNT")]
    assert wrong_total.place.segment == from_unh.count(b"'") + 1


@everywhere
@pytest.mark.parametrize(
    "odd", [[], ["SCC+1"], ["SCC+4", "SCC+4"], ["XYZ+4"], ["QTY+26E:1:KWH"], ["DTM+735:2:805"]]
)
def test_one_point_with_other_unused_segments_is_read_as_on_the_plain_path(at, odd):
    assert_paths_agree(with_extras(lambda number: odd if number == at else ["SCC+4"]))


@pytest.mark.parametrize("extra", ["XYZ+4", "LOC+17+1", "MEA+AAZ++MAW", "UNS+D"])
def test_a_segment_that_has_no_place_at_a_point_does_not_pass_by_coming_at_every_one(extra):
    data = with_extras(lambda _: [extra])
    assert errors(data)
    assert_paths_agree(data)


def test_a_segment_of_a_known_form_is_still_held_to_its_codes():
    """The second differs from the first only in its digits."""
    assert errors(SMALL_PLAN) == []
    assert codes(errors(edit(SMALL_PLAN, "+9+AB", "+8+AB"))) == ["bad-code"]
