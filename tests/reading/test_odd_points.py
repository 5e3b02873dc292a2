"""One point that differs from its neighbours is seen, wherever in a long run it lies."""

import pytest

from tests.reading.samples import (
    HOUR,
    QUARTER,
    START,
    changed,
    cim,
    cim_series,
    ediel,
    ediel_point,
    edine,
    edine_point,
    errors,
    findings,
    grid,
    large,
    points,
)
from tests.support import codes, content, interchange

HOURS, QUARTERS = grid(range(100, 196)), grid(range(100, 196), QUARTER)
everywhere = pytest.mark.parametrize("at", [0, 1, 47, 94, 95])


def nordic(at, change):
    rows = [ediel_point(*point) for point in HOURS]
    rows[at] = change(*rows[at])
    return interchange(ediel(rows))


def dutch(at, change):
    rows = [edine_point(*point) for point in QUARTERS]
    rows[at] = change(*rows[at])
    return interchange(edine(rows))


REFUSED = {
    "ediel unit": (nordic, lambda qty, dtm: [qty + ":KWH", dtm], "mixed-series"),
    "ediel status": (nordic, lambda qty, dtm: [qty.replace("135:", "999:"), dtm], "bad-code"),
    "ediel repeated": (nordic, lambda qty, dtm: [qty, dtm, qty, dtm], "overlap"),
    "ediel no time": (nordic, lambda qty, dtm: [qty], "missing-value"),
    "ediel two times": (nordic, lambda qty, dtm: [qty, dtm, dtm], "repeated-value"),
    "ediel instant": (nordic, lambda qty, dtm: [qty, dtm[:20] + ":203"], "mixed-series"),
    "ediel backwards": (nordic, lambda qty, dtm: [qty, f"DTM+324:{dtm[20:32]}{dtm[8:20]}:Z13"], "bad-time"),
    "ediel own offset": (nordic, lambda qty, dtm: [qty, dtm, "DTM+735:2:805"], "stray-quantity"),
    "ediel 16 digits": (nordic, lambda qty, dtm: [qty + "0" * 13, dtm], "too-long"),
    "edine unit": (dutch, lambda qty, *times: [qty.replace("KWH", "MAW"), *times], "bad-code"),
    "edine status": (dutch, lambda qty, *times: [qty.replace("26E", "66"), *times], "bad-code"),
    "edine fraction": (dutch, lambda qty, *times: [qty.replace(":KWH", ".5:KWH"), *times], "fraction"),
    "edine repeated": (dutch, lambda *row: [*row, *row], "overlap"),
    "edine missing": (dutch, lambda *row: [], "gap"),
    "edine length": (dutch, lambda qty, start, end: [qty, start, f"{end[:8]}{start[8:19]}9:203"], "resolution"),
    "edine backwards": (dutch, lambda qty, start, end: [qty, start[:8] + end[8:], end[:8] + start[8:]], "bad-time"),
}


@everywhere
@pytest.mark.parametrize("name", REFUSED)
def test_refused(name, at):
    build, change, code = REFUSED[name]
    assert code in codes(errors(build(at, change)))


@everywhere
def test_two_dtms_in_the_other_order_mean_the_same(at):
    assert points(content(dutch(at, lambda qty, start, end: [qty, end, start]))) == QUARTERS


@everywhere
def test_another_status_stays_with_its_point(at):
    (series,) = content(nordic(at, lambda qty, dtm: [qty.replace("135:", "136:"), dtm])).series
    assert [n for n, point in enumerate(series.points()) if point[3] != "planned"] == [at]


@everywhere
def test_a_missing_or_shorter_interval_moves_no_neighbour(at):
    start, _, value = HOURS[at]
    short = (start, start + QUARTER, value)
    assert points(content(nordic(at, lambda *_: []))) == [*HOURS[:at], *HOURS[at + 1 :]]
    assert points(content(nordic(at, lambda *_: ediel_point(*short)))) == [*HOURS[:at], short, *HOURS[at + 1 :]]


@everywhere
@pytest.mark.parametrize(("build", "expected"), [(nordic, HOURS), (dutch, QUARTERS)])
def test_an_extra_segment_is_reported(at, build, expected):
    data = build(at, lambda *row: [*row, "RFF+AAN:7"])
    (found,) = findings(data)
    assert (found.severity, found.place.text, points(content(data))) == ("loss", "RFF+AAN:7'", expected)


def xml(at, new, size):
    text = cim(cim_series(enumerate(range(100, 196), 1), end=START + 96 * HOUR))
    point = f"<Point><position>{at + 1}</position><quantity>{at + 100}</quantity></Point>"
    return size(changed(text, point, new(point))).encode()


@everywhere
@pytest.mark.parametrize("size", [str, large])
def test_xml(at, size):
    for change, code in [
        (lambda point: "", "positions"),
        (lambda point: point * 2, "positions"),
        (lambda point: point.replace("<position>", "<position>99"), "positions"),
        (lambda point: point.replace("</Point>", "<quantity>1</quantity></Point>"), "schema"),
    ]:
        assert codes(errors(xml(at, change, size))) == [code]
    reason = xml(at, lambda point: point.replace("</Point>", "<Reason><code>A43</code></Reason></Point>"), size)
    (period,) = content(reason).series[0].periods
    assert [n for n, reasons in enumerate(period.reasons) if reasons] == [at]
    assert points(content(reason)) == HOURS
