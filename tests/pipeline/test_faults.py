"""The inputs of ../shared/faults/messages, each with the result that its README gives."""

from decimal import Decimal
from pathlib import Path

import pytest

from tests.builders.files import shared
from tests.builders.ids import DK1
from tests.builders.outputs import body, tagged, values_of
from tests.support import codes, content, convert, errors, refusal, run, told


def path_of(name):
    return shared(f"faults/messages/{name}")


def fault(name):
    return path_of(name).read_bytes()


def suggest(*args):
    result = run("suggest", *args)
    Path("gateway.toml").write_text(result.stdout)
    return result


def test_series_with_no_sides_are_refused_for_cim_and_come_back_from_v2():
    data = fault("no-sides.edi")
    refused = refusal(data, "cim-5.2", domain=DK1)
    assert [(each.code, each.series) for each in refused] == [
        ("not-stated", "PLANT"),
        ("not-stated", "BOILER"),
    ]
    assert '[[series]] with id = "BOILER"' in told(refused)
    assert body(convert(convert(data), verify=True)) == body(data)


def test_suggest_asks_what_each_series_is_and_gives_one_verdict():
    result = suggest(path_of("no-sides.edi"), "--to", "cim-5.2")
    assert "What is PLANT?" in result.stdout
    assert "What is BOILER?" in result.stdout
    (verdict,) = (line for line in result.stderr.splitlines() if "no-sides.edi" in line)
    assert "translates to cim-5.2 with the blanks filled in" in verdict


def test_metered_values_do_not_become_a_nomination():
    assert codes(refusal(fault("only-reached.edi"), "cim-5.2", domain=DK1)) == ["meaning-lost"]


def test_a_danish_trade_is_written_as_in_energinets_example():
    written = convert(fault("danish-trade.edi"), "energinet-v13", verify=True)
    assert values_of(written, "ProcessType", "Domain", "MeasurementUnit") == [
        "DK-TIS-SCH",
        DK1,
        "MWH",
    ]
    assert values_of(written, "Quantity") == ["51.4"] * 24


def test_only_the_system_operator_confirms():
    (error,) = errors(fault("trader-says-fiat.edi"))
    assert (error.code, "only the system operator" in error.message) == ("direction", True)


def test_an_import_with_negative_values_is_refused_until_the_signs_are_reversed():
    data = fault("import-is-negative.edi")
    (error,) = errors(data)
    assert (error.code, "reverse_signs" in error.hint) == ("import-sign", True)
    series = content(data, reverse_signs=True).series[0]
    assert (series.in_party.value, set(series.periods[0].values)) == ("8710001123456", {250})


def test_the_draft_for_pumping_is_not_called_a_success():
    result = suggest(path_of("pumping.xml"))
    assert "reads back the same" not in result.stderr
    assert "a fault of the draft and not of the sender" in result.stderr
    assert run("translate", path_of("pumping.xml"), "--to", "json").exit_code == 1


def test_the_draft_for_a_production_plan_reads_it_as_289_instants():
    path = path_of("production-plan.xml")
    assert "reads back the same" in suggest(path).stderr
    (series,) = content(
        run("translate", path, "--to", "json").stdout_bytes, tolerate=("unknown-code",)
    ).series
    assert series.instant
    assert series.periods[0].values == (Decimal("1.5"),) * 289


@pytest.mark.parametrize(
    ("name", "cause"), [("curly.edi", "curly apostrophe"), ("wrapped.edi", "was wrapped")]
)
def test_the_sender_of_a_garbled_file_gets_a_contrl(name, cause):
    result = run("ack", path_of(name))
    assert cause in result.stderr
    assert "cut-short" not in result.stderr
    (uci,) = tagged(result.stdout_bytes, "UCI")
    assert uci.startswith("UCI+R1+8710001123456:14+8712345000011:14+4+")


@pytest.mark.parametrize("engine", ["lxml", "xmlschema"])
def test_white_space_around_a_time_is_valid(engine):
    assert errors(fault("padded-time.xml"), xsd=path_of("padded-time.xsd"), engine=engine) == []
