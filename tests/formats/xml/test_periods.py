"""Curve type A03, several periods in a series, and steps of the calendar."""

import pytest

from tests.builders.cim import cim_period, cim_schedule, cim_series
from tests.builders.ids import THIRD
from tests.builders.outputs import official_faults, segments, texts
from tests.builders.times import FIRST_HOUR
from tests.support import CIM, ESS, XML, codes, content, convert, refusal

EIGHT_HOURS = "2026-06-14T22:00Z/2026-06-15T06:00Z"
BLOCKS = cim_schedule(cim_series(cim_period({1: 5, 2: -7, 7: 9}, EIGHT_HOURS), curve="A03"))
ANY_PERIOD = ("ediel", *XML)


def timed_values(data):
    return [
        (f"{start:%Y-%m-%dT%H:%MZ}", f"{end:%Y-%m-%dT%H:%MZ}", value)
        for one in content(data).series
        for start, end, value, _ in one.points()
    ]


@pytest.mark.parametrize("to", ANY_PERIOD)
def test_a03_holds_a_value_until_the_next_and_the_last_until_the_end(to):
    assert [value for *_, value in timed_values(convert(BLOCKS, to))] == [
        5,
        -7,
        -7,
        -7,
        -7,
        -7,
        9,
        9,
    ]


@pytest.mark.parametrize("to", CIM)
def test_a03_is_written_on_request_with_the_changes_alone(to):
    data = convert(
        cim_schedule(cim_series(cim_period([5, -7, -7, -7, -7, -7, 9, 9], EIGHT_HOURS))),
        to,
        curve="A03",
    )
    assert texts(data, "TimeSeries/curveType") == ["A03"]
    assert texts(data, "TimeSeries/Period/Point/position") == ["1", "2", "7"]
    assert official_faults(data) == []


@pytest.mark.parametrize("to", ["ess-2.3", "ess-3.3", "energinet-v1", "energinet-v13"])
def test_a_dialect_with_no_curve_type_gets_every_position(to):
    assert convert(BLOCKS, to, curve="A03").count(b"<Interval>") == 8


def test_one_point_of_a03_fills_a_dutch_day():
    data = convert(cim_schedule(cim_series(cim_period({1: 2}, step="PT15M"), curve="A03")), "edine")
    assert [one for one in segments(data) if one.startswith("QTY")] == ["QTY+26E:500:KWH"] * 96


@pytest.mark.parametrize(
    ("curve", "values", "code", "words"),
    [
        ("A01", {1: 5, 2: 7, 7: 9}, "positions", "3 to 6, 8"),
        ("", {1: 5, 2: 7, 7: 9}, "positions", "3 to 6, 8"),
        ("A03", {2: 7, 7: 9}, "positions", "starts at 1"),
        ("A03", {1: 7, 9: 9}, "positions", "position 9"),
        ("A04", {1: 7, 8: 9}, "bad-code", "A04"),  # breakpoints are ramps, not blocks
        ("A05", {1: 7, 8: 9}, "bad-code", "A05"),
    ],
)
def test_positions_that_do_not_fit_the_curve_are_refused(curve, values, code, words):
    (found,) = refusal(
        cim_schedule(cim_series(cim_period(values, EIGHT_HOURS), curve=curve)), "ess-2.3"
    )
    assert found.code == code
    assert words in found.message


@pytest.mark.parametrize("to", ANY_PERIOD)
def test_periods_keep_their_own_resolutions_and_their_gap(to):
    late, early = (
        cim_period([3, 4], "2026-06-15T03:00Z/2026-06-15T03:30Z", "PT15M"),
        cim_period([1], FIRST_HOUR, "PT1H"),
    )
    data = cim_schedule(
        cim_series(late, early),
        cim_series(cim_period([8], FIRST_HOUR, "PT60M"), id="S2", seller=THIRD),
    )
    assert timed_values(convert(data, to, unit="MAW", tolerate=("several-periods",))) == [
        ("2026-06-14T22:00Z", "2026-06-14T23:00Z", 1),
        ("2026-06-15T03:00Z", "2026-06-15T03:15Z", 3),
        ("2026-06-15T03:15Z", "2026-06-15T03:30Z", 4),
        ("2026-06-14T22:00Z", "2026-06-14T23:00Z", 8),
    ]


def test_a03_ends_with_each_period():
    later = cim_period({1: 2}, "2026-06-15T03:00Z/2026-06-15T05:00Z")
    data = cim_schedule(cim_series(cim_period({1: 1}, FIRST_HOUR), later, curve="A03"))
    assert [(start[11:], value) for start, _, value in timed_values(data)] == [
        ("22:00Z", 1),
        ("03:00Z", 2),
        ("04:00Z", 2),
    ]


def test_periods_that_overlap_are_refused():
    assert codes(
        refusal(
            cim_schedule(cim_series(cim_period([1] * 24), cim_period([2], FIRST_HOUR))), "ess-2.3"
        )
    ) == ["overlap"]


CALENDAR = {  # Amsterdam's midnights
    "P1D": ["2026-03-27T23:00Z", "2026-03-28T23:00Z", "2026-03-29T22:00Z", "2026-03-30T22:00Z"],
    "P7D": ["2026-10-11T22:00Z", "2026-10-18T22:00Z", "2026-10-25T23:00Z", "2026-11-01T23:00Z"],
    "P1M": ["2028-01-31T23:00Z", "2028-02-29T23:00Z", "2028-03-31T22:00Z", "2028-04-30T22:00Z"],
    "P1Y": ["2026-12-31T23:00Z", "2027-12-31T23:00Z", "2028-12-31T23:00Z", "2029-12-31T23:00Z"],
}


def by_calendar(resolution, values):
    whole = f"{CALENDAR[resolution][0]}/{CALENDAR[resolution][-1]}"
    return cim_schedule(cim_series(cim_period(values, whole, resolution)), span=whole)


@pytest.mark.parametrize("to", ["ediel", "energinet-v2", "energinet-v13", *ESS, "cim-5.0"])
@pytest.mark.parametrize("resolution", CALENDAR)
def test_calendar_steps_follow_the_local_clock(resolution, to):
    edges = CALENDAR[resolution]
    assert timed_values(convert(by_calendar(resolution, [1, 2, 3]), to, unit="MAW")) == list(
        zip(edges, edges[1:], [1, 2, 3], strict=False)
    )


def test_a_daily_power_gives_the_energy_of_each_true_day():
    data = convert(by_calendar("P1D", [1, 1, 1]), "cim-5.2", unit="MWH")
    assert [value for *_, value in timed_values(data)] == [24, 23, 24]


@pytest.mark.parametrize("resolution", ["PT7M", "P1M", "P2D", "PT0M", "-PT60M"])
def test_a_resolution_that_does_not_fill_its_period_is_refused(resolution):
    assert codes(
        refusal(cim_schedule(cim_series(cim_period([1], step=resolution))), "ess-2.3")
    ) == ["resolution"]
