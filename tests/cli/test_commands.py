"""translate, validate, show, diff and formats, as a user runs them."""

import json
import re
from pathlib import Path

import pytest

from tests.builders.dutch import TRADE, dutch, dutch_points, program
from tests.builders.ediel import ediel, ediel_points, group, plan
from tests.builders.edifact import edit
from tests.builders.ess import NAMESPACE, SALE, ess_period, ess_schedule, ess_series
from tests.builders.files import CASES, case
from tests.builders.ids import DE, DK1, OTHER, POWER, THIRD
from tests.builders.outputs import outline, values_of
from tests.builders.times import AUTUMN, day, hours
from tests.support import convert, run


@pytest.mark.parametrize(
    ("data", "mark"),
    [
        (program(1), f"{NAMESPACE}v2"),
        (ess_schedule(ess_series(ess_period(day()))), "EDINE1"),
        (ess_schedule(ess_series(ess_period(day())), Domain=None), "EDINE1"),
        (ess_schedule(ess_series(ess_period(day())), Domain=DK1), "EDIEL2"),
        (ess_schedule(ess_series(ess_period(day()), InArea=DE, OutArea=DE), Domain=None), "EDIEL2"),
    ],
    ids=["DELFOR", "Dutch domain", "Dutch areas", "Danish domain", "German areas"],
)
def test_the_target_follows_from_the_input(data, mark):
    result = run("translate", "-", stdin=data)
    assert result.exit_code == 0 and mark in result.stdout


def test_findings_go_to_standard_error_and_the_result_to_its_file():
    result = run("translate", CASES / "e-program.edi", "--to", "energinet-v1", "-o", "out.xml")
    assert (result.exit_code, result.stdout) == (0, "")
    assert "loss" in result.stderr
    assert outline(Path("out.xml").read_bytes()) == outline(case("e-program.v1.xml"))


def test_several_results_need_a_folder():
    Path("two.xml").write_bytes(
        ess_schedule(ess_series(ess_period([1] * 192, hours(0, 48))), span=hours(0, 48))
    )
    alone = run("translate", "two.xml")
    assert (alone.exit_code, alone.stdout) == (2, "")
    assert run("translate", "two.xml", "-o", "out").exit_code == 0
    assert [path.suffix for path in Path("out").iterdir()] == [".edi", ".edi"]


@pytest.mark.parametrize(
    "data",
    [
        edit(plan(5), "CNT+1:5", "CNT+1:6"),
        ess_schedule(ess_series(ess_period([1], hours(0, 1)))),
        ess_schedule(ess_series(ess_period(day("0.5")))),
    ],
    ids=["wrong total", "positions missing", "does not fit"],
)
@pytest.mark.parametrize("output", [[], ["-o", "out.xml"]])
def test_bad_input_exits_1_with_a_place_and_writes_nothing(data, output):
    Path("bad").write_bytes(data)
    result = run("translate", "bad", *output)
    assert (result.exit_code, result.stdout) == (1, "")
    assert re.search(r"^bad:\d+: error: [a-z-]+: ", result.stderr, re.MULTILINE)
    assert list(Path().iterdir()) == [Path("bad")]


@pytest.mark.parametrize(
    "args",
    [
        ["translate"],
        ["translate", "-", "--to", "pdf"],
        ["translate", "-", "--tolerate", "everything"],
        ["translate", "-", "--xsd", "absent.xsd"],
        ["translate", "-", "--config", "absent.toml"],
        ["diff", "-"],
        ["translat"],
    ],
    ids=" ".join,
)
def test_wrong_usage_exits_2(args):
    result = run(*args, stdin=plan(1))
    assert (result.exit_code, result.stdout) == (2, "")


def test_the_flags_reach_the_translation():
    flags = "--unit MAW --resolution PT1H --decimals 1 --rounding half-up --message-id X --message-version 3 --verify"
    there = run("translate", "-", *flags.split(), stdin=program(250, 250, 250, 500)).stdout_bytes
    assert values_of(there, "MessageIdentification", "MessageVersion", "Qty")[:4] == [
        "X",
        "3",
        "1.3",
        "0",
    ]


@pytest.mark.parametrize(
    ("flags", "data", "status"),
    [
        ([], program(1), 0),
        (["--rule", "balanced"], program(1), 1),
        ([], edit(plan(5), "CNT+1:5", "CNT+1:6"), 1),
        (["--tolerate", "control-total"], edit(plan(5), "CNT+1:5", "CNT+1:6"), 0),
    ],
    ids=["sound", "market rule", "faulty", "tolerated"],
)
def test_validate(flags, data, status):
    assert run("validate", "-", *flags, stdin=data).exit_code == status


def test_validate_reports_as_json():
    result = run("validate", "-", "--json", stdin=edit(plan(5), "CNT+1:5", "CNT+1:6"))
    assert '"code": "control-total"' in json.dumps(json.loads(result.stdout))


def shown(data, *flags):
    return [
        " ".join(line.split()) for line in run("show", "-", *flags, stdin=data).stdout.splitlines()
    ]


def test_show_is_in_local_time_with_totals():
    lines = shown(program(250, -40))
    assert {
        "2026-06-15 00:00 CEST 00:15 250",
        "2026-06-15 00:15 CEST 00:30 -40",
        "Total 210 kWh",
    } <= set(lines)
    assert shown(convert(program(250, -40), "ess-2.3", signs="split")) == lines


def test_show_tells_the_two_autumn_hours_apart():
    lines = shown(dutch("program", *TRADE, *dutch_points(range(100), AUTUMN), span=AUTUMN))
    assert {"2026-10-25 02:00 CEST 02:15 8", "2026-10-25 02:00 CET 02:15 12"} <= set(lines)


def test_show_totals_power_as_energy_and_never_sums_prices():
    assert shown(ediel(*group(*ediel_points([2, 4], hours(0, 0.5)))))[-1] == "Total 1.5 MWh"
    assert shown(case("ediel-prices.edi"))[-1] == "Total -"


def test_show_follows_the_timezone():
    assert "2026-06-15 01:00 EEST 02:00 7" in shown(plan(7), "--timezone", "Europe/Helsinki")


def diff(first, second):
    Path("a").write_bytes(first)
    return run("diff", "a", "-", stdin=second)


@pytest.mark.parametrize(
    ("to", "options"),
    [
        ("ediel", {}),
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
