"""Offsets, clock changes, days, periods and versions."""

import os
import subprocess

import pytest

from gateway import Context
from tests.builders.dutch import CAPACITY, TRADE, dutch, dutch_points, program
from tests.builders.ediel import ediel, ediel_points, group, plan
from tests.builders.edifact import edit
from tests.builders.ess import ess_period, ess_schedule, ess_series
from tests.builders.files import EXAMPLE_PLAN, case
from tests.builders.outputs import amounts, body, delfor_lines, tagged, values_of, xml_lines
from tests.builders.times import AUTUMN, JUNE, SPRING, day, ends, hours
from tests.support import GATEWAY, codes, content, convert, faults, refusal, told, translated


@pytest.mark.parametrize(
    ("span", "size", "offset", "start", "end"),
    [
        (JUNE, 96, 2, "202606150000", "202606160000"),
        (SPRING, 92, 1, "202603290000", "202603292300"),
        (AUTUMN, 100, 2, "202610250000", "202610260100"),
    ],
)
def test_one_offset_holds_for_the_whole_dutch_day(span, size, offset, start, end):
    there = convert(ess_schedule(ess_series(ess_period(range(size), span)), span=span))
    assert body(there)[2:5] == [
        f"DTM+163:{start}:203",
        f"DTM+164:{end}:203",
        f"DTM+735:{offset}:805",
    ]
    assert delfor_lines(there) == xml_lines(ess_schedule(ess_series(ess_period(range(size), span))))
    assert values_of(convert(there), "ScheduleTimeInterval", "TimeInterval") == [span, span]


def test_the_long_day_with_96_values_is_never_padded():
    assert faults(ess_schedule(ess_series(ess_period(day(), AUTUMN)), span=AUTUMN)) == {"positions"}
    short = "2026-10-24T22:00Z/2026-10-25T22:00Z"
    assert faults(dutch("program", *TRADE, *dutch_points(day(), short), span=AUTUMN)) == {"gap"}
    assert faults(dutch("program", *TRADE, *dutch_points(day(), short), span=short)) == {
        "not-a-day"
    }


@pytest.mark.parametrize(
    ("timezone", "offset", "start"),
    [
        (None, 1, "202606142300"),
        ("Europe/Helsinki", 3, "202606150100"),
        ("America/New_York", -4, "202606141800"),
    ],
)
def test_ediel_is_written_in_the_partner_s_zone_or_at_utc_plus_one(timezone, offset, start):
    there = convert(ess_schedule(ess_series(ess_period(day()))), "ediel", timezone=timezone)
    assert {f"DTM+163:{start}:203", f"DTM+ZZZ:{offset}:805"} <= set(body(there))


def test_the_offset_that_v2_carries_wins_over_the_zone():
    data = ediel(*group(*ediel_points([1], offset=0)), offset=0)
    assert body(convert(convert(data), timezone="Europe/Helsinki")) == body(data)


def test_an_offset_is_never_guessed_and_never_overruled():
    bare = edit(plan(1), "DTM+ZZZ:1:805'")
    assert "utc_offset" in told(refusal(bare))
    assert values_of(convert(bare, utc_offset=0), "TimeInterval") == [hours(1, 2)]
    assert values_of(convert(plan(1), utc_offset=0), "TimeInterval") == [hours(0, 1)]


def test_2400_is_the_end_of_a_day():
    assert content(edit(plan(1), "202606150000:Z13", "202606142400:Z13")) == content(plan(1))


def test_the_machine_s_zone_and_locale_do_not_matter():
    machine = os.environ | {"TZ": "Pacific/Chatham", "LC_ALL": "C", "PYTHONHASHSEED": "7"}
    data = case("e-program.v1.xml")
    assert subprocess.run(
        [*GATEWAY, "translate", "-"], input=data, env=machine, capture_output=True
    ).stdout == convert(data)


def test_several_days_give_a_message_a_day():
    span = "2026-10-23T22:00Z/2026-10-26T23:00Z"
    result = translated(
        ess_schedule(ess_series(ess_period([1] * 96 + [2] * 100 + [3] * 96, span)), span=span),
        verify=True,
    )
    days = [document.data for document in result.documents]
    assert [amounts(one) for one in days] == [["1"] * 96, ["2"] * 100, ["3"] * 96]
    assert [tagged(one, "DTM+735") for one in days] == [
        [f"DTM+735:{offset}:805"] for offset in (2, 2, 1)
    ]
    assert len({content(one).id for one in days} - {"M1"}) == 3


@pytest.mark.parametrize(
    ("span", "periods", "code"),
    [
        (hours(0, 12), [ess_period([1] * 48, hours(0, 12))], "not-a-day"),
        (hours(2, 26), [ess_period(day(), hours(2, 26))], "not-a-day"),
        (JUNE, [ess_period([1] * 4, hours(0, 1)), ess_period([1] * 88, hours(2, 24))], "gap"),
        (hours(0, 48), [ess_period(day())], "gap"),
    ],
    ids=["half a day", "a UTC day", "an hour missing", "a day missing"],
)
def test_a_dutch_program_is_whole_days_and_ediel_is_any_period(span, periods, code):
    data = ess_schedule(ess_series(*periods), span=span)
    assert codes(refusal(data, "edine")) == [code]
    assert delfor_lines(convert(data, "ediel")) == xml_lines(data)


def test_each_unbroken_run_of_equal_intervals_is_a_period():
    points = [
        *ediel_points([1, 2]),
        *ediel_points([3, 4], hours(2, 2.5)),
        *ediel_points([5], hours(4, 4.25)),
    ]
    assert values_of(convert(ediel(*group(*points))), "TimeInterval", "Resolution") == [
        *(hours(0, 2), "PT60M", hours(2, 2.5), "PT15M", hours(4, 4.25), "PT15M")
    ]


def test_each_series_keeps_its_own_resolution():
    steps = {"PT60M": [1], "PT1H": [2], "PT15M": [3, 4, 5, 6]}
    data = ess_schedule(
        *(
            ess_series(ess_period(values, hours(0, 1), step), id=step)
            for step, values in steps.items()
        )
    )
    assert delfor_lines(convert(data, "ediel")) == xml_lines(data)


@pytest.mark.parametrize(
    ("step", "edges"),
    [
        (
            "P1D",
            ["2026-03-27T23:00Z", "2026-03-28T23:00Z", "2026-03-29T22:00Z", "2026-03-30T22:00Z"],
        ),
        (
            "P1M",
            ["2026-01-31T23:00Z", "2026-02-28T23:00Z", "2026-03-31T22:00Z", "2026-04-30T22:00Z"],
        ),
    ],
)
def test_days_and_months_follow_the_local_calendar(step, edges):
    span, moments = f"{edges[0]}/{edges[-1]}", ends("/".join(edges))
    there = convert(ess_schedule(ess_series(ess_period([1, 2, 3], span, step)), span=span), "ediel")
    assert delfor_lines(there) == [list(zip(moments, moments[1:], [1, 2, 3], strict=False))]
    assert values_of(convert(there), "Resolution") == [step]


def test_curve_a03_holds_a_value_until_the_next():
    sparse = ess_period({1: 5, 2: 6, 7: 8}, hours(0, 2))
    assert amounts(convert(ess_schedule(ess_series(sparse, CurveType="A03")), "ediel")) == list(
        "56666688"
    )
    assert "3 to 6, 8" in told(refusal(ess_schedule(ess_series(sparse)), "ediel"))


def test_capacity_of_two_months_that_was_read_can_be_written_again():
    edges = ["2026-12-31T23:00Z", "2027-01-31T23:00Z", "2027-02-28T23:00Z"]
    months = [f"{edges[0]}/{edges[1]}", f"{edges[1]}/{edges[2]}"]
    points = [
        one
        for value, span in zip((5, 6), months, strict=True)
        for one in dutch_points([value], span, "66:{}:MAW", 1)
    ]
    data = dutch("capacity", *CAPACITY, *points, span=f"{edges[0]}/{edges[2]}", offset=1)
    assert body(convert(convert(data))) == body(data)


@pytest.mark.parametrize(
    ("to", "functions"), [("edine", ["5", "5", "5"]), ("ediel", ["9", "5", "5"])]
)
def test_a_later_version_gets_a_number_of_its_own(to, functions):
    outputs = [
        convert(ess_schedule(ess_series(ess_period(day())), MessageVersion=version), to)
        for version in (1, 2, 3)
    ]
    headers = [body(one)[0].split("+") for one in outputs]
    assert [bgm[3] for bgm in headers] == functions
    assert headers[0][2] == "M1" and len({bgm[2] for bgm in headers}) == 3
    assert not any(tagged(one, "RFF+ACW") for one in outputs)


def test_the_context_gives_id_version_and_authorisation():
    (there,) = translated(program(1), context=Context("X", 4)).documents
    assert values_of(there.data, "MessageIdentification", "MessageVersion") == ["X", "4"]
    (back,) = translated(program(1), "edine", Context(authorisation="OK7")).documents
    assert tagged(back.data, "RFF") == ["RFF+ATZ:OK7"]


def test_an_hour_has_no_sixtieth_minute():
    assert codes(refusal(EXAMPLE_PLAN.replace(b"137:202601191300", b"137:202601191260"))) == [
        "bad-time"
    ]
