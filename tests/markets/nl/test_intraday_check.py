import re
from pathlib import Path

import pytest

from tests.builders.ess import INWARD, ess_period, ess_schedule, ess_series
from tests.builders.ids import OTHER, THIRD
from tests.builders.intraday import BORDERS, HOME, capacity_notice, day_program, whole_hour
from tests.builders.times import AUTUMN_DAY, DAYS, JUNE_DAY, SPRING_DAY, day, hours
from tests.support import convert_with_borders, intraday

MISMATCH, EXCEEDED, DIRECTION, CLOSED = (
    "capacity-mismatch",
    "capacity-exceeded",
    "wrong-direction",
    "closed-changed",
)


def error_codes(result):
    found = re.findall(r"error\W+([a-z-]+)", result.stderr)
    assert result.exit_code == (1 if found else 0), result.stderr
    return found


def rule(lines, *expected, capacity=None, fiat=None, five=None, trade_only=False):
    return lines, list(expected), capacity or {}, {"fiat": fiat, "inconsistent": five}, trade_only


# Hour 5 is the first open one: after the clock change, if there is one. 10 MW is 2500 kWh a
# quarter-hour.
GERMAN, BELGIAN, FULL = {"DE1": {5: 10}}, {"BE1": {5: 10}}, whole_hour(5, 2500)
RULES = {
    "German: equal": rule({"DE1": FULL}, capacity=GERMAN),
    "German: one under": rule({"DE1": FULL | {23: 2499}}, MISMATCH, capacity=GERMAN),
    "German: one over": rule({"DE1": FULL | {20: 2501}}, MISMATCH, capacity=GERMAN),
    "German: only the hour's sum": rule(
        {"DE1": FULL | {20: 2499, 21: 2501}}, MISMATCH, MISMATCH, capacity=GERMAN
    ),
    "German: beyond its hour": rule({"DE1": FULL | {24: 1}}, MISMATCH, capacity=GERMAN),
    "German: a later hour left out": rule(
        {"DE1": FULL}, MISMATCH, capacity={"DE1": {5: 10, 22: 1}}
    ),
    "German: not nominated": rule({OTHER: {}}, MISMATCH, capacity=GERMAN),
    "German: export": rule({"DE1": whole_hour(5, -2500)}, capacity={"DE1": {5: -10}}),
    "German: both ways": rule(
        {"DE1": FULL | whole_hour(6, -250)}, capacity={"DE1": {5: 10, 6: -1}}
    ),
    "German: wrong way": rule({"DE1": whole_hour(5, -2500)}, DIRECTION, capacity=GERMAN),
    "German: missed hour is zero": rule({"DE1": FULL}, capacity={"DE1": {4: 10, 5: 10}}, fiat={}),
    "German: missed hour is filled": rule(
        {"DE1": FULL | {19: 2500}}, CLOSED, capacity={"DE1": {4: 10, 5: 10}}, fiat={}
    ),
    "German: missed, with no earlier program": rule(
        {"DE1": FULL}, capacity={"DE1": {4: 10, 5: 10}}
    ),
    "German: closed and never right": rule({"DE1": {19: 1}}, MISMATCH, capacity={"DE1": {4: 10}}),
    "another contract is free": rule({"DE1": FULL, "YEAR": {30: 7}}, capacity=GERMAN),
    "Belgian: equal": rule({"BE1": FULL}, capacity=BELGIAN),
    "Belgian: one under": rule({"BE1": FULL | {20: 2499}}, capacity=BELGIAN),
    "Belgian: one over": rule({"BE1": FULL | {20: 2501}}, EXCEEDED, capacity=BELGIAN),
    "Belgian: beyond its hour": rule({"BE1": {24: 1}}, EXCEEDED, capacity=BELGIAN),
    "Belgian: not nominated": rule({OTHER: {}}, capacity=BELGIAN),
    "Belgian: export": rule({"BE1": {20: -2500}}, capacity={"BE1": {5: -10}}),
    "Belgian: export one over": rule({"BE1": {20: -2501}}, EXCEEDED, capacity={"BE1": {5: -10}}),
    "Belgian: wrong way": rule({"BE1": {20: 1}}, DIRECTION, capacity={"BE1": {5: -10}}),
    "trade: first open changes": rule({OTHER: {19: 5, 20: 6}}, fiat={OTHER: {19: 5, 20: 5}}),
    "trade: last closed changes": rule(
        {OTHER: {19: 6, 20: 5}}, CLOSED, fiat={OTHER: {19: 5, 20: 5}}
    ),
    "trade: dropped": rule({}, CLOSED, fiat={OTHER: {19: 5}}),
    "trade: moved to another party": rule({THIRD: {19: 5}}, CLOSED, CLOSED, fiat={OTHER: {19: 5}}),
    "trade: a status 5 does not count": rule(
        {OTHER: {19: 6}}, CLOSED, fiat={OTHER: {19: 5}}, five={OTHER: {19: 6}}
    ),
    "border: as the V-program": rule(
        {"DE1": {19: 6}}, fiat={"DE1": {19: 5}}, five={"DE1": {19: 6}}
    ),
    "border: as before the V-program": rule(
        {"DE1": {19: 5}}, CLOSED, fiat={"DE1": {19: 5}}, five={"DE1": {19: 6}}
    ),
    "border: provisional": rule({"BE1": {19: 6}}, fiat={"BE1": {19: 5}}, five={"BE1": {19: 6}}),
    "border: last matched": rule({"BE1": {19: 5}}, fiat={"BE1": {19: 5}}, five={"BE1": {19: 6}}),
    "border: neither": rule({"BE1": {19: 7}}, CLOSED, fiat={"BE1": {19: 5}}, five={"BE1": {19: 6}}),
    "net: zero": rule({OTHER: {20: -9}, "YEAR": {20: 9}}, trade_only=True),
    "net: one over": rule({OTHER: {20: -8}, "YEAR": {20: 9}}, "unbalanced", trade_only=True),
    "net: one under": rule({OTHER: {20: -10}, "YEAR": {20: 9}}, "unbalanced", trade_only=True),
    "net: closed is exempt": rule({OTHER: {19: 9}}, fiat={OTHER: {19: 9}}, trade_only=True),
    "net: with a grid connection": rule({OTHER: {20: 9}}),
}


def checked(name, day, form=lambda data: data):
    lines, _, capacity, earlier, trade_only = RULES[name]
    return intraday(
        "check",
        form(day_program(lines, day=day)),
        capacity=[form(capacity_notice(*pair, day=day)) for pair in capacity.items()],
        previous=[
            form(day_program(one, kind, day=day, made=made))
            for made, (kind, one) in enumerate(earlier.items())
            if one is not None
        ],
        open_from=day.at(20),
        trade_only=trade_only,
    )


@pytest.mark.parametrize("day", ["spring", "autumn"])
@pytest.mark.parametrize("name", RULES)
def test_each_rule_on_each_side_of_its_limit(name, day):
    assert error_codes(checked(name, DAYS[day])) == RULES[name][1]


@pytest.mark.parametrize(
    "form",
    ["energinet-v2", "ess-2.3 --signs split --unit MAW", "cim-5.2 --unit MWH --curve A03"],
    ids=lambda f: f[:7],
)
@pytest.mark.parametrize(
    "name",
    [
        "German: both ways",
        "German: one under",
        "Belgian: wrong way",
        "border: as the V-program",
        "net: one over",
    ],
)
def test_xml_gets_the_same_verdict(name, form):
    assert (
        error_codes(
            checked(name, AUTUMN_DAY, lambda data: convert_with_borders(data, *form.split()))
        )
        == RULES[name][1]
    )


@pytest.mark.parametrize(
    ("megawatts", "expected"), [("10", []), ("10.000", []), ("9.9999", [MISMATCH])]
)
def test_hourly_megawatts_are_compared_exactly(megawatts, expected):
    hourly = ess_period(day(megawatts, size=24), step="PT60M")
    program = ess_schedule(ess_series(hourly, unit="MAW", **INWARD))
    assert (
        error_codes(intraday("check", program, capacity=capacity_notice("C1", {0: 10}))) == expected
    )


@pytest.mark.parametrize(
    ("day", "quarter", "when"),
    [
        (JUNE_DAY, 28, "2026-06-15 07:00 to 07:15 CEST"),
        (SPRING_DAY, 7, "2026-03-29 01:45 CET to 03:00 CEST"),
        (SPRING_DAY, 91, "2026-03-29 23:45 to 2026-03-30 00:00 CEST"),
        (AUTUMN_DAY, 8, "2026-10-25 02:00 to 02:15 CEST"),
        (AUTUMN_DAY, 12, "2026-10-25 02:00 to 02:15 CET"),
        (AUTUMN_DAY, 99, "2026-10-25 23:45 to 2026-10-26 00:00 CET"),
    ],
)
def test_a_finding_names_the_contract_and_the_local_time(day, quarter, when):
    result = intraday(
        "check",
        day_program({"BE1": {quarter: 251}}, day=day),
        capacity=capacity_notice("BE1", {quarter // 4: 1}, day=day),
    )
    assert (
        f"contract BE1, {when}: 251 kWh is nominated; at most 250 kWh a quarter-hour (1 MW)"
        in result.stderr
    )


def test_the_expected_value_has_its_sign():
    result = intraday("check", day_program({}), capacity=capacity_notice("DE1", {5: -10}))
    assert "05:00 to 06:00 CEST: 0 kWh is nominated; expected -2500 kWh" in result.stderr


@pytest.mark.parametrize(
    ("moment", "expected"),
    [("2026-06-15T05:00Z", []), ("2026-06-15T07:00+02:00", []), ("2026-06-15T05:00:01Z", [CLOSED])],
)
def test_a_quarter_hour_is_open_from_its_start(moment, expected):
    assert (
        error_codes(
            intraday(
                "check", day_program({"DE1": {28: 1}}), previous=day_program({}), open_from=moment
            )
        )
        == expected
    )


@pytest.mark.parametrize(
    ("settings", "lines", "capacity", "expected"),
    [
        (
            BORDERS,
            {"DE1": whole_hour(5, -2500)},
            [capacity_notice("DE1", {5: 10})],
            [],
        ),  # no home area: by size alone
        (BORDERS, {"BE1": {20: -2501}}, [capacity_notice("BE1", {5: 10})], [EXCEEDED]),
        (
            BORDERS.replace('"DE"', '"de"'),
            {"DE1": {}},
            [capacity_notice("DE1", {5: 10})],
            [MISMATCH],
        ),
        (
            re.sub("country.*", "", BORDERS),
            {"DE1": {}},
            [capacity_notice("DE1", {5: 10})],
            [MISMATCH],
        ),
        (
            BORDERS,
            {"DE1": {}},
            [capacity_notice("DE1", {5: 10}, abroad="541234500000000114")],
            [MISMATCH],
        ),
        ("", {"DE1": {}}, [capacity_notice("DE1", {5: 10})], ["missing-setting"]),
        ("", {"DE1": FULL}, [], []),
        ("", {}, [capacity_notice("DE1", {5: 10})], [MISMATCH]),
        (
            "",
            {},
            [capacity_notice("DE1", {5: 10}, abroad="571234500000000113")],
            ["missing-setting"],
        ),
        (BORDERS + HOME, {"DE1": FULL}, [capacity_notice("DE1", {5: 10})] * 2, []),
        (
            BORDERS + HOME,
            {"DE1": FULL},
            [capacity_notice("DE1", {5: 10}), capacity_notice("DE1", {5: 4}, made=-9)],
            [],
        ),
        (
            BORDERS + HOME,
            {"DE1": FULL},
            [capacity_notice("DE1", {5: 10}), capacity_notice("DE1", {5: -4}, made=-9)],
            [],
        ),
    ],
    ids=lambda _: "",
)
def test_borders_and_notices(settings, lines, capacity, expected):
    assert (
        error_codes(intraday("check", day_program(lines), capacity=capacity, settings=settings))
        == expected
    )


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"capacity": capacity_notice("DE1", {5: 1}, owner=OTHER)}, "for another party or day"),
        ({"capacity": capacity_notice("DE1", {5: 1}, day=SPRING_DAY)}, "for another party or day"),
        (
            {
                "capacity": capacity_notice("DE1", {5: 1}),
                "settings": BORDERS.replace('"DE"', '"GB"'),
            },
            "has no rule",
        ),
        ({"previous": day_program({})}, "no quarter-hour counts as closed"),
        ({"open_from": JUNE_DAY.at(1)}, "no authorised program"),
        (
            {"previous": [day_program({}, made=1), day_program({}, "inconsistent")]},
            "but is older than",
        ),
    ],
)
def test_a_rule_that_cannot_be_applied_is_a_warning(options, warning):
    result = intraday("check", day_program({"DE1": FULL}), **options)
    assert error_codes(result) == []
    assert warning in result.stderr


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"open_from": "2026-06-15T05:00"}, "expected a time with its zone"),
        ({"open_from": ""}, "expected a time with its zone"),
        ({"capacity": day_program({})}, "expected capacity"),
        ({"capacity": "absent.edi"}, "no such file"),
        ({"previous": day_program({}, owner=OTHER)}, "different parties"),
        ({"previous": day_program({}, day=SPRING_DAY)}, "different days"),
    ],
)
def test_a_mistake_in_the_arguments_is_no_verdict(options, complaint):
    result = intraday("check", day_program({}), **options)
    assert result.exit_code == 2
    assert complaint in result.stderr


def test_an_empty_folder_does_not_pass():
    Path("empty").mkdir()
    assert intraday("check", "empty").exit_code == 2


def test_part_of_a_day_is_refused():
    span = hours(0, 1)
    assert error_codes(
        intraday("check", ess_schedule(ess_series(ess_period([1] * 4, span)), span=span))
    ) == ["not-a-day"]
