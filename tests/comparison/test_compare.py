"""What `gateway diff` takes for the same meaning, and how it words a difference."""

import json
from pathlib import Path

import pytest

from tests.builders.dutch import TRADE, dutch, dutch_points, program
from tests.builders.ediel import ediel, ediel_points, group, plan
from tests.builders.edifact import edit
from tests.builders.ess import METERED, SALE, ess_period, ess_schedule, ess_series
from tests.builders.files import case
from tests.builders.ids import OTHER, POWER, THIRD
from tests.builders.times import day
from tests.support import codes, convert, refusal, run


def diff(first, second):
    Path("a").write_bytes(first)
    return run("diff", "a", "-", stdin=second)


@pytest.mark.parametrize(
    ("to", "options"),
    [
        ("cim-5.2", {}),
        ("ess-2.3", {"unit": "MAW", "signs": "split"}),
        ("energinet-v2", {"resolution": "PT5M", "unit": "KWT"}),
    ],
)
def test_diff_sees_through_formats_units_signs_and_resolutions(to, options):
    assert diff(case("e-program.edi"), convert(case("e-program.edi"), to, **options)).exit_code == 0


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        (program(1, 2), program(1, 3), "2026-06-15 00:15 to 00:30 CEST: 2 kWh against 3 kWh"),
        (program(5), ess_schedule(ess_series(ess_period(day(5)), **SALE)), "5 kWh against -5 kWh"),
        (program(5), edit(program(5), OTHER, THIRD), THIRD),
        (program(5), dutch("update", *TRADE, *dutch_points(day(5))), "update"),
        (plan(1), plan(1, unit="KWT"), "1 MW against 0.001 MW"),
        (plan(1, 0), plan(1), "nothing"),
        (plan(1), plan(1, tail="++++++1"), "test"),
        (
            ediel(*group("CUX+2:EUR", *ediel_points([1]))),
            ediel(*group("CUX+2:DKK", *ediel_points([1]))),
            "S1",
        ),
        pytest.param(plan(1), edit(plan(1), f"{POWER}:::9", "8716867000023:::9"), "S1"),
    ],
    ids=["value", "direction", "party", "kind", "unit", "gap", "test flag", "currency", "product"],
)
def test_diff_says_what_differs_and_exits_1(first, second, words):
    result = diff(first, second)
    assert result.exit_code == 1 and words in result.stdout


def parts(first, second, *flags):
    Path("a").write_bytes(first)
    result = run("diff", "a", "-", "--json", *flags, stdin=second)
    report = json.loads(result.stdout)
    assert report.pop("same") == (result.exit_code == 0)
    names = ("meaning", "description", "not_compared")
    return result.exit_code, {part: [each["what"] for each in report[part]] for part in names}


def test_a_difference_in_description_fails_only_with_strict():
    first, second = ess_schedule(), ess_schedule(SenderRole="A01", MessageIdentification="M2")
    expected = {
        "meaning": [],
        "description": ["role of the sender"],
        "not_compared": ["message id"],
    }
    assert parts(first, second) == (0, expected)
    assert parts(first, second, "--strict") == (1, expected)
    assert diff(first, second).stdout.splitlines() == [
        "The same in meaning.",
        "Different in description:",
        "  role of the sender: A08 against A01",
        "Not compared: the message id.",
    ]


def at_connection(business_type, *values):
    series = ess_series(ess_period(day(*values)), **{**METERED, "BusinessType": business_type})
    return ess_schedule(series)


def test_production_is_not_consumption_but_each_is_a_signed_net():
    assert diff(at_connection("A01", 5), at_connection("A04", 5)).exit_code == 1
    assert diff(at_connection("A01", 5), at_connection("A07", 5)).exit_code == 0
    assert diff(at_connection("A04", 5), at_connection("A07", -5)).exit_code == 0
    assert diff(at_connection("A04", 5), at_connection("A07", 5)).exit_code == 1


def test_two_unsigned_pairs_with_one_net_differ():
    def pair(bought, sold):
        return ess_schedule(
            ess_series(ess_period(day(bought)), BusinessType="A02"),
            ess_series(ess_period(day(sold)), id="S2", BusinessType="A02", **SALE),
        )

    assert diff(pair(10, 5), pair(11, 6)).exit_code == 1
    assert diff(pair(10, 5), ess_schedule(ess_series(ess_period(day(5))))).exit_code == 0


@pytest.mark.parametrize(
    "name", ["e-program", "capacity-day", "t-program", "v-program-inconsistent"]
)
def test_what_ediel_would_pass_off_as_something_else_is_refused_and_is_not_the_same(name):
    original = case(f"{name}.edi")
    assert set(codes(refusal(original, "ediel", grid_sign="production"))) == {"meaning-lost"}
    tolerated = convert(
        original, "ediel", grid_sign="production", tolerate=("meaning-lost",), verify=True
    )
    assert diff(original, tolerated).exit_code == 1


@pytest.mark.parametrize("to", ["edine", "ediel"])
@pytest.mark.parametrize("type", ["A26", "A31", "A44"])
def test_capacity_or_prices_in_a_programs_form_do_not_pass_for_a_nomination(type, to):
    data = ess_schedule(ess_series(ess_period(day(5))), MessageType=type)
    assert [finding.code for finding in refusal(data, to)] == ["meaning-lost"]
    Path("in.xml").write_bytes(data)
    Path("out.edi").write_bytes(convert(data, to, tolerate=frozenset({"meaning-lost"})))
    assert run("diff", "in.xml", "out.edi").exit_code == 1


def test_nor_do_capacity_rights_in_a_series():
    data = ess_schedule(ess_series(ess_period(day(5)), BusinessType="A34"))
    assert [finding.code for finding in refusal(data, "ediel")] == ["meaning-lost"]


def test_two_series_of_one_name_that_are_different_things_are_told_apart():
    for name in ("A01", "A08"):
        Path(name).write_bytes(ess_schedule(ess_series(ess_period(day(5)), BusinessType=name)))
    text = run("diff", "A01", "A08").stdout
    assert "business type A01" in text and "business type A08" in text
