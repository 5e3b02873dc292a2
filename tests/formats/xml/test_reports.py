"""Confirmations and anomaly reports."""

import pytest

import gateway
from tests.builders.cim import (
    URN,
    cim_anomaly,
    cim_confirmation,
    cim_period,
    cim_reason,
    cim_series,
)
from tests.builders.files import case
from tests.builders.ids import OPERATOR, OTHER, THIRD, TRADER
from tests.builders.outputs import namespace, official_faults, segments, texts
from tests.support import (
    CIM,
    EDIFACT,
    ENERGINET,
    ESS,
    XML,
    codes,
    content,
    convert,
    refusal,
    remarks,
)

CONFIRMED = cim_series(cim_period([1] * 24), element="Confirmed_TimeSeries")
IMPOSED = cim_series(
    cim_period([2] * 24),
    cim_reason("A30", "Taken over"),
    element="Imposed_TimeSeries",
    id="S9",
    seller=THIRD,
)
WITH_IMPOSED = cim_confirmation("A08", cim_reason("A07"), IMPOSED, CONFIRMED)


@pytest.mark.parametrize(
    ("name", "kind", "code"), [("fiat", "A08", "A06"), ("inconsistent", "A07", "A07")]
)
def test_a_v_program_is_a_confirmation_of_its_e_program(name, kind, code):
    ess, cim = (convert(case(f"v-program-{name}.edi"), to) for to in ("ess-2.3", "cim-5.2"))
    paths = (
        "MessageType",
        "Reason/ReasonCode",
        "ConfirmedMessageIdentification",
        "SenderRole",
        "ReceiverRole",
    )
    assert [texts(ess, path) for path in paths] == [
        [kind],
        [code],
        ["E26061400011"],
        ["A04"],
        ["A08"],
    ]
    paths = ("type", "Reason/code", "confirmed_MarketDocument.mRID")
    assert [texts(cim, path) for path in paths] == [[kind], [code], ["E26061400011"]]
    assert namespace(cim) == URN + "451-2:confirmationdocument:5:2"
    assert all("RFF+ALM:E26061400011" in segments(convert(data, "edine")) for data in (ess, cim))


@pytest.mark.parametrize("through", ["cim-5.2", *ESS, *ENERGINET])
@pytest.mark.parametrize(
    ("kind", "reasons", "function"),
    [
        ("A08", ["A06"], "6"),
        ("A09", ["A06"], "6"),
        ("A07", ["A06"], "5"),
        ("A18", ["A06"], "5"),
        ("A08", ["A07"], "5"),
        ("A09", ["A09"], "5"),
        ("A08", ["A06", "A07"], "5"),
    ],
)
def test_a_fiat_needs_a_final_type_and_reason_a06(kind, reasons, function, through):
    data = convert(cim_confirmation(kind, *map(cim_reason, reasons), CONFIRMED), through)
    assert segments(convert(data, "edine"))[2] == f"BGM+241+CNF-3+{function}+AB"


@pytest.mark.parametrize("through", XML)
@pytest.mark.parametrize("reasons", [["A08"], ["A06", "A08"], ["A02"]])
def test_a_rejecting_confirmation_ends_as_a_negative_aperak(reasons, through):
    data = convert(cim_confirmation("A08", *map(cim_reason, reasons), CONFIRMED), through)
    assert {"BGM+++27", "RFF+ACW:PLAN-7", f"NAD+DO+{TRADER}::9"} <= {
        *segments(convert(data, "edine"))
    }


@pytest.mark.parametrize("to", [*ESS, *CIM])
def test_an_imposed_series_stays_imposed(to):
    data = convert(WITH_IMPOSED, to)
    if to in CIM:
        paths = (
            "Imposed_TimeSeries/mRID",
            "Imposed_TimeSeries/Reason/text",
            "Confirmed_TimeSeries/mRID",
        )
    else:
        paths = (
            "ImposedTimeSeries/ImposedTimeSeriesIdentification",
            "ImposedTimeSeries/Reason/ReasonText",
            "TimeSeriesConfirmation/SendersTimeSeriesIdentification",
        )
    assert [texts(data, path) for path in paths] == [["S9"], ["Taken over"], ["S1"]]


def test_an_imposed_series_is_a_line_of_the_v_program_and_its_mark_a_loss():
    result = gateway.translate(WITH_IMPOSED, "edine")
    lines = {
        one.out_party.value: {*one.periods[0].values}
        for one in content(result.documents[0].data).series
    }
    assert lines == {OTHER: {250}, THIRD: {500}}  # 1 and 2 MW, in kWh a quarter-hour
    assert any(found.severity == "loss" and "imposed" in found.message for found in result.findings)


def test_a_rejected_series_is_not_added_to_the_one_imposed_in_its_place():
    rejected = cim_series(cim_period([1] * 24), cim_reason("A20"), element="Confirmed_TimeSeries")
    imposed = cim_series(
        cim_period([2] * 24), cim_reason("A30"), element="Imposed_TimeSeries", id="S9"
    )
    data = cim_confirmation("A08", cim_reason("A07"), imposed, rejected)
    assert codes(refusal(data, "edine")) == ["cannot-hold"]  # a Dutch line cannot say "rejected"


@pytest.mark.parametrize("to", CIM)
def test_a_confirmed_series_may_have_no_period(to):
    data = convert(
        cim_confirmation(
            "A08", cim_reason("A07"), cim_series(cim_reason("A20"), element="Confirmed_TimeSeries")
        ),
        to,
    )
    assert (
        texts(data, "Confirmed_TimeSeries/Reason/code"),
        texts(data, "Confirmed_TimeSeries/Period"),
    ) == (
        ["A20"],
        [],
    )


def mismatch(name):
    return cim_series(cim_period([1] * 24), cim_reason("A29", "The other side says 2"), id=name)


ANOMALY = cim_anomaly((TRADER, "PLAN-7", mismatch("S1")), (OTHER, "THEIRS-1", mismatch("X1")))


@pytest.mark.parametrize("through", [*CIM, *ESS, "energinet-v2"])
@pytest.mark.parametrize("to", EDIFACT)
def test_an_anomaly_report_is_an_aperak_45_about_the_receivers_own_series(through, to):
    found = segments(convert(convert(ANOMALY, through), to))
    assert [one for one in found if one.startswith(("BGM", "RFF", "NAD", "FTX"))] == [
        "BGM+++45",
        "RFF+ACW:PLAN-7",
        f"NAD+FR+{OPERATOR}::9",
        f"NAD+DO+{TRADER}::9",
        "FTX+AAO+++A29?: The other side says 2",
        "RFF+Z07:S1::1",
    ]


def test_an_anomaly_report_on_two_messages_gives_an_aperak_for_each():
    result = gateway.translate(
        cim_anomaly((TRADER, "PLAN-7", mismatch("S1")), (TRADER, "PLAN-8", mismatch("S2"))), "edine"
    )
    named = [
        [one for one in segments(document.data) if one.startswith("RFF")]
        for document in result.documents
    ]
    assert named == [["RFF+ACW:PLAN-7", "RFF+Z07:S1::1"], ["RFF+ACW:PLAN-8", "RFF+Z07:S2::1"]]
    assert "not-carried" in codes(result.findings, "loss")


def test_an_anomaly_in_a_counterparts_message_is_not_put_on_the_receivers():
    assert (
        content(convert(cim_anomaly((OTHER, "THEIRS-1", mismatch("X1"))), "edine")).answers is None
    )


@pytest.mark.parametrize("to", ENERGINET)
@pytest.mark.parametrize(
    "data",
    [ANOMALY, cim_anomaly()],
    ids=["with series", "header alone"],
)
def test_an_anomaly_report_never_becomes_a_full_acceptance(data, to):
    assert "A01" not in texts(convert(data, to), "Reason/ReasonCode")


@pytest.mark.parametrize("to", CIM)
@pytest.mark.parametrize("data", [ANOMALY, WITH_IMPOSED], ids=["anomaly", "confirmation"])
def test_a_report_passes_the_official_schema(data, to):
    assert official_faults(convert(convert(data, "ess-4.1"), to)) == []


def test_an_anomaly_report_about_other_parties_messages_names_them_as_a_loss():
    series = cim_series(cim_period([1] * 24), cim_reason("A09"))
    losses = remarks(cim_anomaly((OTHER, "THEIRS-1", series)), "ediel")
    assert any("never sent: THEIRS-1" in loss.message for loss in losses)
