"""REQDOC, and the status requests of ESS and CIM."""

import pytest

import gateway
from tests.builders.cim import URN, cim_status_request
from tests.builders.edifact import single_message
from tests.builders.files import shared
from tests.builders.ids import OPERATOR, OTHER, THIRD, TRADER
from tests.builders.outputs import namespace, official_faults, segments, texts
from tests.builders.reqdoc import REQDOC, reqdoc, reqdoc_with
from tests.builders.times import JUNE
from tests.support import CIM, EDIFACT, XML, codes, content, convert, refusal

PERIOD = "schedule_Time_Period.timeInterval"
FROM, ITEM, PRODUCT = f"NAD+FR+{OPERATOR}::9", "LIN+1++S1:::SVK", "PIA+5+1001:::SVK"
WHOLE = (
    "REQDOC:D:96A:UN:EDIEL2",
    "BGM+251+REQ?+6++NA",
    "DOC+310",
    "DTM+137:202606141300:203",
    "DTM+ZZZ:2:805",
    "NAD+FR+45000:160:SVK++++UMEÅ+++SE",
    "CTA+MS+:Night desk",
    "COM+?+46 90 000:TE",
    "COM+?+46 90 001:FX",
    "COM+desk@example.org:EM",
    "NAD+DO+900000001:NO3:82",
    "CTA+MR+:Planning",
    f"NAD+C1+{OTHER}::9",
    "CTA+IC+:Agent",
    f"NAD+C2+{THIRD}::9",
    "LIN+1++S1:::91",
    "DTM+324:202606150000202606160000:719",
    "PIA+5+1001:::SM",
    "LIN+2++S2:::ELT",
    "DTM+324:202606150600:203",
    "PIA+5+1002:::EKS",
    "LIN+3",
    "PIA+5+8716867000016:::9",
)


@pytest.mark.parametrize("to", EDIFACT)
def test_a_reqdoc_with_all_that_the_guide_has_is_passed_on_whole(to):
    result = gateway.translate(single_message(*WHOLE), to)
    assert segments(result.documents[0].data)[2:-2] == list(WHOLE[1:])
    assert result.findings == ()


def test_the_guides_example_asks_for_a_metering_report():
    data = shared("cases/guide/ediel-reqdoc.edi").read_bytes()
    request = content(data)
    assert (request.document, str(request.interval)) == ("7", "1998-08-08T00:00Z/1998-08-08T23:00Z")
    assert content(convert(data, "ediel")) == request
    assert codes(refusal(data, "cim-5.2")) == ["cannot-hold"]


@pytest.mark.parametrize(
    ("start", "new", "code"),
    [
        ("REQDOC", ["REQDOC:D:96A:UN"], "unsupported-message"),
        ("BGM", ["BGM+241+REQ-6++AQ"], "bad-code"),
        ("BGM", ["BGM+251+++AQ"], "missing-value"),
        ("BGM", ["BGM+251+REQ-6"], "missing-value"),
        ("BGM", ["BGM+251+REQ-6++AB"], "bad-code"),
        ("BGM", [f"BGM+251+{'R' * 36}++AQ"], "too-long"),
        ("DOC", [], "missing-segment"),
        ("DOC", ["DOC+380"], "bad-code"),
        ("DOC", ["DOC+241", "DOC+7"], "too-many-segments"),
        ("DTM+137", [], "missing-value"),
        ("DTM+137", ["DTM+137:20260614:102"], "bad-code"),
        ("DTM+ZZZ", [], "no-offset"),
        ("DTM+ZZZ", ["DTM+ZZZ:1:203"], "bad-code"),
        ("NAD+FR", [], "missing-value"),
        ("NAD+DO", [], "missing-value"),
        ("NAD+FR", [FROM, FROM], "repeated-value"),
        ("NAD+FR", [f"NAD+FR+{OPERATOR}"], "missing-value"),
        ("NAD+FR", [f"NAD+FR+{OPERATOR}::XXX"], "bad-code"),
        ("NAD+FR", [FROM, "CTA+MS"], "missing-value"),
        ("NAD+FR", [FROM, "CTA+MS+:Desk", "COM+1:XX"], "bad-code"),
        ("LIN", ["LIN"], "missing-value"),
        ("LIN", ["LIN+one"], "bad-number"),
        ("LIN", [ITEM], "missing-value"),  # an item needs its product
        ("LIN", ["LIN+1++S1", PRODUCT], "missing-value"),
        ("LIN", ["LIN+1++S1:::XXX", PRODUCT], "bad-code"),
        ("LIN", [f"LIN+{number}" for number in range(1, 1001)], "too-many-segments"),
        ("DTM+324", ["DTM+324:20260615:102"], "bad-code"),
        ("DTM+324", ["DTM+324:202606150000:719"], "bad-time"),
        ("DTM+324", ["DTM+324:202606160000202606150000:719"], "bad-time"),
        ("DTM+324", [REQDOC[-1], "DTM+324:202606170000:203"], "repeated-value"),
        ("DTM+324", ["PIA+5+1001"], "missing-value"),
        ("DTM+324", [PRODUCT, "PIA+5+1002:::SVK"], "repeated-value"),
    ],
    ids=lambda value: " ".join(value)[:40] if isinstance(value, list) else value,
)
def test_a_reqdoc_that_breaks_its_guide_is_refused(start, new, code):
    assert code in codes(refusal(reqdoc_with(start, *new), "ediel"))


def test_a_reqdoc_needs_a_line():
    assert "missing-segment" in codes(refusal(single_message(*REQDOC[:-2]), "ediel"))


@pytest.mark.parametrize(
    ("start", "new"),
    [
        pytest.param("NAD+FR", [FROM, f"NAD+BY+{OTHER}::9"], id="unknown party"),
        pytest.param("BGM", ["BGM+251+REQ-6+9+AQ"], id="a function"),
        pytest.param("LIN", ["LIN+1", "GIS+37"], id="GIS"),
        pytest.param("DTM+324", ["PIA+1+1001:::SVK"], id="another kind of PIA"),
    ],
)
def test_what_the_guide_does_not_allow_is_passed_over_as_a_loss(start, new):
    assert gateway.validate(reqdoc()) == ()
    assert codes(gateway.validate(reqdoc_with(start, *new))) == ["unused"]


def test_a_request_for_schedules_is_an_ess_status_request():
    data = convert(reqdoc(), "ess-2.3")
    expected = {
        "MessageIdentification": ["REQ-6"],
        "MessageType": ["A59"],
        "SenderIdentification": [OPERATOR],
        "SenderRole": ["A04"],
        "ReceiverIdentification": [TRADER],
        "ReceiverRole": ["A08"],
        "MessageDateTime": ["2026-06-14T11:00:00Z"],
        "RequestedTimeInterval": [JUNE],
    }
    assert {path: texts(data, path) for path in expected} == expected


@pytest.mark.parametrize(
    ("to", "version"), list(zip(CIM, ["4:0", "4:0", "4:1", "4:1"], strict=True))
)
def test_a_request_for_schedules_is_a_cim_status_request(to, version):
    data = convert(reqdoc(), to)
    assert namespace(data) == f"{URN}451-5:statusrequestdocument:{version}"
    assert [
        texts(data, f"AttributeInstanceComponent/{n}") for n in ("attribute", "attributeValue")
    ] == [
        [PERIOD],
        [JUNE],
    ]
    assert official_faults(data) == []


@pytest.mark.parametrize("through", XML)
def test_a_status_request_with_no_item_gives_a_bare_lin(through):
    assert segments(convert(convert(reqdoc(), through), "ediel"))[2:-2] == list(REQDOC[1:])


@pytest.mark.parametrize("to", ["ess-2.3", "cim-5.2"])
def test_items_are_a_loss_in_xml(to):
    (found,) = gateway.translate(
        reqdoc_with("DTM+324", REQDOC[-1], "LIN+2++S1:::SVK", REQDOC[-1], PRODUCT), to
    ).findings
    assert found.severity == "loss"
    assert "S1" in found.message


@pytest.mark.parametrize("to", ["ess-2.3", "cim-5.2"])
@pytest.mark.parametrize(
    "data",
    [
        pytest.param(reqdoc_with("DOC", "DOC+7"), id="metering"),
        pytest.param(reqdoc_with("DOC", "DOC+310"), id="quotation"),
        pytest.param(reqdoc_with("DTM+324"), id="no period"),
        pytest.param(reqdoc_with("DTM+324", "DTM+324:202606150600:203"), id="an instant"),
        pytest.param(
            reqdoc_with("DTM+324", REQDOC[-1], "LIN+2", "DTM+324:202606162300202606172300:719"),
            id="two periods",
        ),
    ],
)
def test_other_requests_have_no_xml_form(data, to):
    assert codes(refusal(data, to)) == ["cannot-hold"]


SUBJECT = "subject_MarketParticipant.mRID"


def test_an_ess_status_request_has_its_subject_and_role():
    role = "subject_MarketParticipant.marketRole.type", "A08"
    data = convert(cim_status_request((PERIOD, JUNE), (SUBJECT, OTHER), role), "ess-2.3")
    assert f'<SubjectParty v="{OTHER}" codingScheme="A10"/>'.encode() in data
    request = content(data)
    assert (request.subject.value, request.subject_role) == (OTHER, "A08")


@pytest.mark.parametrize(
    "name, to", [(SUBJECT, "ediel"), ("domain.mRID", "ediel"), ("domain.mRID", "ess-2.3")]
)
def test_an_attribute_that_only_cim_holds_is_a_loss(name, to):
    data = cim_status_request((PERIOD, JUNE), (name, OTHER))
    assert codes(gateway.translate(data, to).findings) == ["not-carried"]
    assert name in texts(convert(data, "cim-5.0"), "AttributeInstanceComponent/attribute")


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (["tomorrow"], "bad-time"),
        ([f"{JUNE[18:]}/{JUNE[:17]}"], "bad-time"),
        ([JUNE, JUNE], "repeated-value"),
    ],
)
def test_a_status_request_needs_one_sound_period(values, code):
    assert codes(refusal(cim_status_request(*((PERIOD, value) for value in values)), "ediel")) == [
        code
    ]
