"""Acknowledgements from each of their forms to the others."""

import pytest

import gateway
from tests.builders.acknowledgements import aperak, contrl
from tests.builders.cim import URN, cim_acknowledgement, cim_interval, cim_reason, cim_schedule, tag
from tests.builders.edifact import edit, single_message
from tests.builders.ids import OPERATOR, TRADER
from tests.builders.outputs import namespace, official_faults, segments, tagged, texts
from tests.builders.times import FIRST_HOUR
from tests.support import CIM, EDIFACT, FORMATS, XML, codes, content, convert, refusal

ERROR = ("ERC+42::260", "FTX+AAO+++Too high", "RFF+Z07:S1")
APPROVAL = ("ERC+100::260", "FTX+AAO+++OK", "RFF+Z07:S2")
REFUSED_MESSAGE = ("UCM+1+DELFOR:D:96A:ZZ:EDIEL2+4", "UCS+15", "UCD+37+2:2")


def in_error(code):
    return tag("InError_Period", cim_interval("timeInterval", FIRST_HOUR), cim_reason(code))


DETAILED = cim_acknowledgement(
    tag(
        "Rejected_TimeSeries",
        tag("mRID", "S1"),
        tag("version", 3),
        in_error("A42"),
        cim_reason("A21", "One hour: cut"),
    ),
    tag(
        "Rejected_TimeSeries",
        tag("mRID", "S2"),
        cim_reason("A20"),
        cim_reason("A22", "Who's that?"),
    ),
    cim_reason("A03"),
    cim_reason("A59", "See the local rules"),
    in_error("A54"),
)


@pytest.mark.parametrize(
    ("to", "uri"),
    [
        ("ess-2.3", None),
        ("cim-5.0", URN + "451-1:acknowledgementdocument:7:0"),
        ("cim-5.1", URN + "451-1:acknowledgementdocument:8:0"),
        ("cim-5.2", URN + "451-1:acknowledgementdocument:8:1"),
        ("cim-5.3", URN + "451-1:acknowledgementdocument:9:0"),
        ("energinet-v1", "http://www.energinet.dk/schemas/BalResp/XML/AcknowledgementDocument/v1"),
        ("energinet-v2", "http://www.energinet.dk/schemas/BalResp/XML/AcknowledgementDocument/v2"),
    ],
)
def test_the_family_picks_the_document(to, uri):
    assert namespace(convert(aperak("29"), to)) == uri


def test_an_aperak_needs_no_settings():
    data = convert(aperak("27", *ERROR), "cim-5.2")
    expected = {
        "createdDateTime": ["2026-06-14T11:00:00Z"],  # UTC+1, even in summer
        "sender_MarketParticipant.mRID": [OPERATOR],
        "sender_MarketParticipant.marketRole.type": ["A04"],
        "receiver_MarketParticipant.mRID": [TRADER],
        "receiver_MarketParticipant.marketRole.type": ["A08"],
        "received_MarketDocument.mRID": ["PLAN-7"],
        "Rejected_TimeSeries/mRID": ["S1"],
        "Rejected_TimeSeries/Reason/text": ["ERC 42: Too high"],
        "Reason/code": ["A02"],
    }
    assert {path: texts(data, path) for path in expected} == expected


@pytest.mark.parametrize(
    ("function", "errors", "code"),
    [
        ("29", (), "A01"),
        ("44", (), "A01"),
        ("34", APPROVAL, "A01"),
        ("27", (), "A02"),
        ("27", ERROR, "A02"),
        ("27", APPROVAL, "A02"),
        ("34", APPROVAL + ERROR, "A03"),
        ("29", ERROR, "A03"),
        ("30", (), "A03"),
        ("45", ERROR, "A03"),
        ("45", (), "A01"),  # the intraday guide: an empty APERAK 45 says that all is consistent
    ],
)
def test_an_aperaks_verdict(function, errors, code):
    assert texts(convert(aperak(function, *errors), "cim-5.2"), "Reason/code") == [code]


@pytest.mark.parametrize(
    ("reasons", "function"),
    [
        (["A01"], 29),
        (["A02"], 27),
        (["A03"], 34),
        (["A01", "A02"], 27),
        (["A01", "A03"], 34),
        (["A57"], 27),
    ],
)
def test_an_acknowledgements_verdict(reasons, function):
    assert (
        segments(convert(cim_acknowledgement(*map(cim_reason, reasons)), "ediel"))[2]
        == f"BGM+++{function}"
    )


def test_an_aperak_34_that_approves_nothing_is_partial():
    data = single_message(
        "APERAK:D:96A:UN:EDIEL2", "BGM+++34", "FTX+AAO+++Series 2 is refused", "RFF+ACW:PLAN-7"
    )
    assert texts(convert(data, "cim-5.2"), "Reason/code") == ["A03"]


def test_a_no_to_version_2_names_the_delfor_of_version_2():
    first, second = (
        segments(convert(cim_schedule(version=version), "edine"))[2].split("+")[2]
        for version in (1, 2)
    )
    data = cim_acknowledgement(tag("received_MarketDocument.revisionNumber", 2), cim_reason("A02"))
    assert content(convert(data, "edine")).answers == second != first


def test_a_yes_with_a_rejected_series_is_partial():
    data = cim_acknowledgement(tag("Rejected_TimeSeries", tag("mRID", "S1")), cim_reason("A01"))
    assert {"BGM+++34", "RFF+Z07:S1"} <= {*segments(convert(data, "ediel"))}


def test_a_yes_with_a_rejected_series_does_not_keep_its_a01():
    data = cim_acknowledgement(
        tag("Rejected_TimeSeries", tag("mRID", "S1"), cim_reason("A20")), cim_reason("A01")
    )
    assert texts(convert(data, "ess-2.3"), "Reason/ReasonCode") == ["A03"]


def test_words_in_a_negative_aperak_never_become_a01():
    data = aperak("27", "ERC+42::260", "FTX+AAO+++A01?: no such business type here")
    assert "A01" not in texts(convert(data, "cim-5.2"), "Reason/code")


def test_words_that_only_look_like_a_reason_code_do_not_stop_a_no():
    data = aperak(
        "27", "ERC+42::260", "FTX+AAO+++A15?: losses are not yours to send"
    )  # a business type
    assert texts(convert(data, "cim-5.2"), "Reason/code") == ["A02", "999"]


@pytest.mark.parametrize(
    "to",
    [
        "ediel",
        "ess-2.3",
        "cim-5.2",
    ],
)
def test_a_series_rejected_without_a_reason_stays_rejected(to):
    data = cim_acknowledgement(tag("Rejected_TimeSeries", tag("mRID", "S1")), cim_reason("A03"))
    (series,) = content(convert(data, to)).faulty_series
    assert [one.code for one in series.reasons] == ["A20"]  # A21 would accept it


@pytest.mark.parametrize("through", FORMATS)
def test_reasons_series_and_intervals_come_back(through):
    back = convert(convert(DETAILED, through), "cim-5.2")
    expected = {
        "received_MarketDocument.mRID": ["PLAN-7"],
        "Reason/code": ["A03", "A59"],
        "Reason/text": ["See the local rules"],
        "InError_Period/Reason/code": ["A54"],
        "InError_Period/timeInterval/start": [FIRST_HOUR[:17]],
        "Rejected_TimeSeries/mRID": ["S1", "S2"],
        "Rejected_TimeSeries/version": ["3"],
        "Rejected_TimeSeries/Reason/code": ["A21", "A20", "A22"],
        "Rejected_TimeSeries/Reason/text": ["One hour: cut", "Who's that?"],
        "Rejected_TimeSeries/InError_Period/Reason/code": ["A42"],
        "Rejected_TimeSeries/InError_Period/timeInterval/end": [FIRST_HOUR[18:]],
    }
    assert {path: texts(back, path) for path in expected} == expected


@pytest.mark.parametrize("through", XML)
def test_an_aperaks_own_codes_come_back(through):
    errors = [
        "ERC+40::260",
        "FTX+AAO++103::260+Seen before",
        "ERC+41::260",
        "FTX+AAO++209::260+No unit",
        *ERROR,
    ]
    back = segments(convert(convert(aperak("27", *errors), through), "ediel"))
    assert back[2:-2] == segments(aperak("27", *errors))[2:-2]


@pytest.mark.parametrize(
    ("code", "erc"), [("A69", "41"), ("A51", "40"), ("A42", "42"), ("999", "999")]
)
def test_a_relayed_reason_keeps_its_code_in_the_text(code, erc):
    error, text = segments(
        convert(cim_acknowledgement(cim_reason("A02"), cim_reason(code, "Why")), "ediel")
    )[-4:-2]
    assert error == f"ERC+{erc}::260"
    assert text.endswith(f"+{code}?: Why")


def test_a_word_that_fills_a_line_stays_apart_from_the_next():
    text = "w" * 70 + " next"
    assert (
        content(convert(cim_acknowledgement(cim_reason("A02", text)), "ediel")).reasons[0].text
        == text
    )


def test_a_text_past_five_lines_is_a_loss():
    result = gateway.translate(cim_acknowledgement(cim_reason("A02", "word " * 100)), "ediel")
    assert "shortened" in codes(result.findings, "loss")


def test_a_tenth_remark_on_an_acceptance_is_a_loss():
    data = cim_acknowledgement(
        cim_reason("A01"), *(cim_reason("999", f"Remark {number}") for number in range(1, 11))
    )
    result = gateway.translate(data, "ediel")
    # D.96A gives an APERAK's header nine FTX segments.
    assert tagged(result.documents[0].data, "FTX") == [
        f"FTX+AAO+++999?: Remark {number}" for number in range(1, 10)
    ]
    assert "shortened" in codes(result.findings, "loss")


def test_a_message_named_only_beside_the_error_is_carried():
    data = single_message(
        "APERAK:D:96A:UN:EDIEL2", "BGM+++27", "ERC+42::260", "FTX+AAO+++Too high", "RFF+ACW:PLAN-7"
    )
    result = gateway.translate(data, "cim-5.2")
    assert texts(result.documents[0].data, "received_MarketDocument.mRID") == ["PLAN-7"]


@pytest.mark.parametrize("to", ["ess-2.3", "energinet-v2", "cim-5.2"])
@pytest.mark.parametrize(
    "data",
    [contrl("1"), contrl("7"), contrl("8"), aperak("12"), aperak("9"), aperak("")],
    ids=["CONTRL 1", "CONTRL 7", "CONTRL 8", "APERAK 12", "APERAK 9", "APERAK with no function"],
)
def test_readable_or_received_is_never_an_acceptance(data, to):
    assert codes(refusal(data, to)) == ["cannot-hold"]


@pytest.mark.parametrize("action", ["4", "6"])
def test_a_negative_contrl_is_a_rejection_that_names_the_interchange(action):
    data = convert(contrl(action, *REFUSED_MESSAGE), "cim-5.2")
    assert texts(data, "Reason/code")[0] == "A02"
    assert texts(data, "received_MarketDocument.title") == ["1001"]
    assert texts(data, "received_MarketDocument.mRID") == []  # UNB's reference is no document's id
    assert "error 37 in segment 15" in texts(data, "Reason/text")[-1]


def test_a_contrl_that_refuses_one_message_accepts_nothing():
    """A03 would tell the sender that all but the series named were accepted, and it names none."""
    assert texts(convert(contrl("7", *REFUSED_MESSAGE), "cim-5.2"), "Reason/code")[0] == "A02"


@pytest.mark.parametrize("to", EDIFACT)
@pytest.mark.parametrize("parts", [("1",), ("7", *REFUSED_MESSAGE), ("4+28+UNZ+3",)])
def test_a_contrl_is_passed_on_whole(parts, to):
    assert segments(convert(contrl(*parts), to))[2:-2] == segments(contrl(*parts))[2:-2]


def test_a_test_answer_is_not_passed_off_as_a_real_one():
    data = aperak("29", tail="++++++1")
    assert codes(refusal(data, "cim-5.2")) == ["cannot-hold"]
    assert segments(convert(convert(data, "energinet-v2"), "ediel"))[0].endswith("++++++1")


def test_the_further_rejections_of_9_0_are_read():
    data = edit(
        cim_acknowledgement(
            cim_reason("A01"), tag("Rejected_Series", tag("mRID", "S1"), cim_reason("A20"))
        ),
        "8:1",
        "9:0",
    )
    assert official_faults(data) == []
    assert {"BGM+++34", "RFF+Z07:S1"} <= {*segments(convert(data, "ediel"))}


@pytest.mark.parametrize("to", CIM)
def test_every_form_gives_valid_cim(to):
    forms = [DETAILED, aperak("29"), aperak("45", *ERROR), contrl("4", *REFUSED_MESSAGE)]
    assert [official_faults(convert(data, to)) for data in forms] == [[]] * 4


@pytest.mark.parametrize("directory", ["D:93A", "D:96A", "D:01B", "D:04A", "D:07B"])
@pytest.mark.parametrize(("function", "verdict"), [("27", "rejected"), ("29", "accepted")])
def test_an_aperak_of_any_directory_gives_its_verdict(directory, function, verdict):
    data = edit(aperak(function), "D:96A:UN:EDIEL2", f"{directory}:UN")
    translated = content(convert(data))
    assert (translated.verdict, translated.answers) == (verdict, "PLAN-7")


@pytest.mark.parametrize("version", ["2:2:UN", "D:3:UN", "D:96A:UN", "4:1:UN"])
def test_a_contrl_of_any_version_gives_its_verdict(version):
    data = edit(contrl("4+29+UNZ"), "2:2:UN:EDIEL2", version)
    assert content(data).verdict == "rejected"
