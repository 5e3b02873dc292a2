"""The small files of ../shared/cases/reported, each with the result that cases.md gives it."""

import json
from collections import Counter

import pytest

from gateway import KnownBorder, KnownParty
from tests.builders.files import shared
from tests.builders.ids import BORDER, OPERATOR, OTHER, THIRD, TRADER
from tests.builders.outputs import body, delfor_lines, tagged, values_of
from tests.support import (
    codes,
    content,
    convert,
    errors,
    findings,
    refusal,
    run,
)


def path(name):
    return shared(f"cases/reported/{name}")


def reported(name):
    return path(name).read_bytes()


@pytest.mark.parametrize("name", ["other-serial.edi", "reached.edi"])
def test_diff_finds_a_difference_in_meaning(name):
    result = run("diff", path("plan.edi"), path(name), "--json")
    assert result.exit_code == 1
    assert len(json.loads(result.stdout)["meaning"]) == 1


def test_each_unknown_code_is_named_and_the_document_rejected():
    unknown = [
        each for each in findings(reported("unknown-codes.xml")) if each.code == "unknown-code"
    ]
    assert sorted(each.message.split("'")[1] for each in unknown) == ["A00", "MW", "Q99", "XX"]
    assert content(run("ack", path("unknown-codes.xml")).stdout_bytes).verdict == "rejected"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("unit-mw.xml", "use MAW (megawatts)"),
        ("interval-with-seconds.xml", "YYYY-MM-DDThh:mmZ"),
        ("una-without-blank.edi", "UNA"),
    ],
)
def test_a_refusal_says_what_is_right(name, words):
    assert words in refusal(reported(name), tolerate=("unknown-code",))[0].message


@pytest.mark.parametrize("name", ["count-beside-values.edi", "planned-and-reached.edi"])
def test_values_of_two_statuses_are_two_series_and_return(name):
    there = convert(reported(name), verify=True)
    assert len(content(there).series) == 2
    assert sorted(tagged(convert(there), "QTY")) == sorted(tagged(reported(name), "QTY"))


@pytest.mark.parametrize(
    ("name", "severity"),
    [
        ("extra-mea.edi", "loss"),
        ("extra-group.edi", "loss"),
        ("newer-release.xml", "loss"),
        ("no-terminators.edi", "warning"),
    ],
)
def test_it_is_read_as_the_plan_with_one_finding(name, severity):
    assert content(reported(name)) == content(reported("plan.edi"))
    assert [finding.severity for finding in findings(reported(name))] == [severity]


def test_a_position_on_side_2_keeps_its_signs_and_returns():
    there = convert(reported("out-side-only.edi"))
    assert values_of(there, "BusinessType", "Qty") == ["Z99", "12.500", "-3.250"]
    assert body(convert(there)) == body(reported("out-side-only.edi"))


@pytest.mark.parametrize("to", ["energinet-v2", "ess-2.3"])
def test_a_trade_between_two_areas_is_a_pair_and_one_series_again(to):
    there = convert(reported("two-areas.edi"), to)
    assert values_of(there, "BusinessType") == ["A06", "A06"]
    assert [float(value) for value in values_of(there, "Qty")] == [12.5, 0, 0, 3.25]
    assert delfor_lines(convert(there, "ediel")) == delfor_lines(reported("two-areas.edi"))


def test_reactive_power_has_its_own_product():
    assert values_of(convert(reported("reactive.edi")), "Product") == ["8716867000023"]


@pytest.mark.parametrize("to", ["ess-2.3", "ess-3.3"])
def test_a_gap_is_refused_where_a_series_has_one_period(to):
    assert codes(refusal(reported("gap.edi"), to)) == ["several-periods"]


def test_a_danish_scheme_gets_the_agency_that_each_segment_allows():
    written = convert(reported("danish-scheme.xml"), "ediel")
    assert tagged(written, "NAD+FR") == ["NAD+FR+1234::EDI"]
    assert "+1234::DK:" in tagged(written, "LOC")[0]
    assert errors(written) == []


def test_months_are_counted_in_the_zone_of_the_domain():
    assert errors(reported("month-into-gb.xml")) == []


def test_a_rounded_program_still_nets_to_zero():
    schedule = content(reported("rounds-off-balance.xml"))
    eics = {str(party) for each in schedule.series for party in (each.in_party, each.out_party)}
    eics = [
        str(schedule.receiver.id),
        str(schedule.sender.id),
        *sorted(eics - {str(schedule.sender.id)}),
    ]
    glns = (OPERATOR, TRADER, OTHER, THIRD, "8710004000013")
    known = tuple(KnownParty(gln, eic) for gln, eic in zip(glns, eics, strict=False))
    settings = {"party": known, "border": (KnownBorder(BORDER, "DE", "10YDE-RWENET---I"),)}
    written = convert(reported("rounds-off-balance.xml"), "edine", rounding="half-up", **settings)
    totals = Counter()
    for line in delfor_lines(written):
        totals.update({start: value for start, _, value in line})
    assert (len(totals), set(totals.values())) == (96, {0})


def test_a_rejection_without_a_code_is_still_one():
    data = reported("rejection-without-code.edi")
    assert content(data).verdict == "rejected"
    assert "Volume above the limit" in values_of(convert(data), "ReasonText")[0]
    assert [finding.severity for finding in findings(data)] == ["warning"]


def test_a_long_reference_gets_its_contrl():
    result = run("ack", path("long-reference.edi"))
    assert tagged(result.stdout_bytes, "UCI")[0].startswith("UCI+example-trader-4711+")


def test_the_contrl_for_a_short_unh_is_valid():
    result = run("ack", path("short-unh.edi"))
    assert errors(result.stdout_bytes) == []
    assert content(result.stdout_bytes).verdict == "rejected"


@pytest.mark.parametrize("name", ["newer-version.xml", "other-document.xml"])
def test_the_sender_of_a_document_that_is_not_read_gets_a_rejection(name):
    assert refusal(reported(name))
    rejection = content(run("ack", path(name)).stdout_bytes)
    assert (rejection.verdict, rejection.answers) == ("rejected", "PLAN-0120")
    assert rejection.receiver.id.value == TRADER


def test_an_acknowledgement_document_is_read():
    acknowledgement = content(reported("ack-document.xml"))
    assert (acknowledgement.verdict, acknowledgement.answers) == ("accepted", "PLAN-0120")
