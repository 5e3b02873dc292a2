"""The cases with known results, the guides' own examples, and real ESS schedules."""

import csv
import io
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from tests.builders.files import CASES, case, shared
from tests.builders.outputs import body, delfor_lines, outline, tagged, values_of, xml_lines
from tests.support import codes, content, convert, faults, refusal, run, told

NAMES = sorted(path.stem for path in CASES.glob("*.edi"))


def csv_rows(text):
    return [row[:4] for row in csv.reader(io.StringIO(text))]


@pytest.mark.parametrize("name", NAMES)
def test_a_case_gives_the_values_of_its_csv_as_delfor_and_as_xml(name):
    for data in (case(f"{name}.edi"), convert(case(f"{name}.edi"))):
        assert csv_rows(run("show", "-", "--csv", stdin=data).stdout) == csv_rows(
            case(f"{name}.csv").decode()
        )


@pytest.mark.parametrize("name", NAMES)
def test_a_case_goes_to_v2_and_back_under_strict(name):
    data = case(f"{name}.edi")
    there = run("translate", "-", "--strict", "--verify", stdin=data)
    back = run("translate", "-", "--strict", "--verify", stdin=there.stdout_bytes)
    assert (there.exit_code, back.exit_code) == (0, 0), there.stderr + back.stderr
    released = data.replace(b"CT:K+7", b"CT:K?+7")  # the one case that leaves a plus unreleased
    assert sorted(body(back.stdout_bytes)) == sorted(body(released))


def test_an_unreleased_plus_is_kept_with_a_warning():
    assert content(case("ediel-plan.edi")).agreement == "K+7"
    assert "release" in faults(case("ediel-plan.edi"), "warning")


def test_the_e_program_gives_its_v1_document():
    assert outline(convert(case("e-program.edi"), "energinet-v1")) == outline(
        case("e-program.v1.xml")
    )


def test_the_v1_document_gives_the_e_program_but_for_the_country_of_origin():
    assert body(convert(case("e-program.v1.xml"))) == [
        one for one in body(case("e-program.edi")) if one != "ALI+DE"
    ]


def test_the_ediel_guide_example_is_refused_for_its_total():
    errors = refusal(shared("cases/guide/ediel-delfor.edi").read_bytes())
    assert codes(errors) == ["control-total"]
    assert "-13725.071" in told(errors) and "-1031.010" in told(errors)


def test_the_ediel_guide_example_is_two_series_of_two_hours():
    data = shared("cases/guide/ediel-delfor.edi").read_bytes()
    there = convert(data, tolerate=("control-total",), strict=True, test=True)
    assert values_of(there, "TimeInterval") == ["1999-05-13T20:00Z/1999-05-13T22:00Z"] * 2
    assert values_of(there, "MeasurementUnit") == ["MAW"] * 2
    assert values_of(there, "Qty") == ["-33.020", "-38.090", "-505.000", "-454.900"]
    mended = data.replace(b"-13725.071", b"-1031.010")
    assert sorted(body(convert(there, strict=True))) == sorted(body(mended))


def test_the_dutch_guide_example_is_a_confirmation_to_the_passive_party():
    data, tolerate = (
        shared("cases/guide/nl-update-confirmed-passive.edi").read_bytes(),
        ("control-total", "segment-count"),
    )
    assert faults(data) == set(tolerate)
    assert "check-character" in faults(data, "warning", tolerate=tolerate)
    there = convert(data, tolerate=tolerate)
    assert values_of(there, "MessageType", "ProcessType", "SenderRole", "ReceiverRole") == [
        "A08",
        "A02",
        "A04",
        "A08",
    ]
    assert values_of(there, "MeasurementUnit") == ["KWH"]
    assert [(start, value) for start, _, value in xml_lines(there)[0]] == [
        (datetime(1999, 4, 11, 22, 45, tzinfo=UTC), Decimal(100)),
        (datetime(1999, 4, 11, 23, 0, tzinfo=UTC), Decimal(-100)),
        (datetime(1999, 4, 12, 21, 45, tzinfo=UTC), Decimal(-100)),
    ]


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_real_ess_schedule_becomes_ediel_with_no_settings(number):
    path = shared(f"outside/xml/ess23-schedule-{number}.xml")
    result = run("translate", path, "--verify")
    assert result.exit_code == 0, result.stderr
    assert tagged(result.stdout_bytes, "UNH") == ["UNH+1+DELFOR:D:96A:ZZ:EDIEL2"]
    assert delfor_lines(result.stdout_bytes) == xml_lines(path.read_bytes()) != []
    assert run("diff", path, "-", stdin=result.stdout_bytes).exit_code == 0


def test_the_real_schedule_that_nets_to_zero_is_balanced():
    assert (
        faults(shared("outside/xml/ess23-schedule-2.xml").read_bytes(), rules=("balanced",))
        == set()
    )
