"""Positions, resolutions and numbers in XML."""

from datetime import UTC, datetime

import pytest

from tests.builders.edifact import edit
from tests.builders.files import case
from tests.builders.outputs import segments
from tests.builders.small import small_cim, small_cim_series, small_ess
from tests.builders.times import HOUR, QUARTER, START, grid
from tests.support import codes, content, convert, errors, points, refusal


def at(*parts):
    return datetime(2026, *parts, tzinfo=UTC)


def document(pairs, start=START, end=START + 3 * HOUR, **series):
    return small_cim(
        small_cim_series(pairs, start=start, end=end, **series), start=start, end=end
    ).encode()


def test_positions_1_2_and_7():
    pairs, end = [(1, 10), (2, 20), (7, 70)], START + 8 * HOUR
    assert points(content(document(pairs, end=end, curve="A03"))) == grid(
        [10, 20, 20, 20, 20, 20, 70, 70]
    )
    (found,) = errors(document(pairs, end=end, curve="A01"))
    assert found.code == "positions"
    assert "3 to 6, 8" in found.message


def test_each_series_has_its_own_resolution():
    steps = {"PT60M": 3, "PT1H": 3, "PT15M": 12}
    series = (
        small_cim_series(enumerate(range(count), 1), id=step, step=step)
        for step, count in steps.items()
    )
    schedule = content(small_cim(*series).encode())
    assert [points(schedule, n) for n in range(3)] == [
        grid(range(3)),
        grid(range(3)),
        grid(range(12), QUARTER),
    ]


@pytest.mark.parametrize(
    ("step", "edges"),
    [
        ("P1D", [at(3, 27, 23), at(3, 28, 23), at(3, 29, 22), at(3, 30, 22)]),
        ("P1D", [at(10, 23, 22), at(10, 24, 22), at(10, 25, 23), at(10, 26, 23)]),
        ("P1M", [at(1, 31, 23), at(2, 28, 23), at(3, 31, 22), at(4, 30, 22)]),
    ],
)
def test_days_and_months_follow_the_local_calendar(step, edges):
    data = document(enumerate("567", 1), edges[0], edges[-1], step=step)
    assert points(content(data)) == list(zip(edges, edges[1:], "567", strict=False))


def test_the_25_hour_day_with_96_values_is_refused():
    (found,) = errors(
        document(enumerate(range(96), 1), at(10, 24, 22), at(10, 25, 23), step="PT15M")
    )
    assert (found.code, "97 to 100" in found.message) == ("positions", True)
    lines = case("e-program-autumn.edi").splitlines(keepends=True)
    last = lines.index(b"UNS+S'\n")
    short = b"".join(lines[: last - 4 * 3] + lines[last:])
    assert set(codes(refusal(short, tolerate=("segment-count", "control-total")))) == {"gap"}


def test_quantities_are_exact_or_refused():
    fits, too_long = (
        document([(1, "2.675"), (2, value), (3, 0)])
        for value in ("123456789012.345", "12345678901234.567")
    )
    quantities = [one for one in segments(convert(fits, "ediel")) if one.startswith(("QTY", "CNT"))]
    assert quantities == [
        "QTY+135:2.675",
        "QTY+135:123456789012.345",
        "QTY+135:0",
        "CNT+1:123456789015.020",
    ]
    assert b'"12345678901234.567"' in convert(too_long, "energinet-v2")
    assert "n..15" in refusal(too_long, "ediel")[0].message


@pytest.mark.parametrize("make", [small_cim, small_ess])
@pytest.mark.parametrize(
    "number", ["", "1,5", "1 000", "1e3", "1_0", "NaN", "INF", "+5", "--5", "\u0665", "1.2.3"]
)
def test_no_number(make, number):
    code = (
        "sign" if number == "+5" else "schema"
    )  # xs:decimal allows a plus, and the guide does not
    assert codes(errors(edit(make(), "-3.5", number).encode())) == [code]


@pytest.mark.parametrize("make", [small_cim, small_ess])
@pytest.mark.parametrize(
    "time",
    [
        "2026-01-20T02:00",
        "2026-01-20",
        "2026-02-30T02:00Z",
        "2026-01-20T02:00:30Z",
        "2026-01-20T02.30Z",
    ],
)
def test_no_time(make, time):
    # CIM's pattern knows the length of each month, and that of ESS only the digits.
    code = "bad-time" if make is small_ess and time.startswith("2026-02-30") else "schema"
    assert codes(errors(edit(make(), "2026-01-20T02:00Z", time).encode())) == [code]
