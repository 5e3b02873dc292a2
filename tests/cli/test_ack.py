"""`gateway ack`: the answer that a message is owed, with its codes and places."""

from pathlib import Path

import pytest

import gateway
from tests.builders.acknowledgements import aperak, contrl
from tests.builders.cim import (
    cim_acknowledgement,
    cim_confirmation,
    cim_period,
    cim_reason,
    cim_schedule,
    cim_series,
)
from tests.builders.edifact import edit, interchange, message
from tests.builders.files import CASES, case, shared
from tests.builders.ids import OPERATOR, TRADER
from tests.builders.outputs import namespace, official_faults, segments, texts
from tests.builders.reqdoc import reqdoc, reqdoc_with
from tests.builders.times import FIRST_HOUR
from tests.support import CIM, XML, content, convert, run

CLEAN = case("same/clean.edi")
BODY = ["DELFOR:D:96A:ZZ:EDIEL2", *segments(CLEAN)[2:-2]]
UCI, UCM = f"UCI+1001+{TRADER}:14+{OPERATOR}:14+", "UCM+1+DELFOR:D:96A:ZZ:EDIEL2+4"
PLAN = cim_schedule(cim_series(cim_period([1] * 24)), version=2)


def ack(data, *flags):
    result = run("ack", "-", *flags, stdin=data)
    assert result.exit_code == 0, result.stderr
    return result.stdout_bytes


def verdicts(data):
    """The segments of the answers that say yes or no."""
    return [
        one for one in segments(data.replace(b"UNA:+.? '", b"")) if one.startswith(("UC", "BGM"))
    ]


# UNH is segment 1, and a segment's tag is element 1.
SYNTAX = {
    "cut-short": [UCI + "4", UCM, "UCS+20+13"],
    "other-trade": [UCI + "4", "UCM+1+DELFOR:D:97A:UN+4+14+UNH+3"],
    "thousands-mark": [UCI + "4", UCM, "UCS+15", "UCD+37+2:2"],
    "two-faults": [UCI + "4", UCM, "UCS+15", "UCD+37+2:2"],
    "wrong-segment-count": [UCI + "4", UCM + "+29+UNT+2"],
    "wrong-unz-reference": [UCI + "4+28+UNZ+3"],
}
HOUR_IN_ERROR = ["RFF+Z07:S??1", "FTX+ABO+++2026-01-20T20?:00Z/2026-01-20T21?:00Z"]
CONTENT = {
    "no-offset": ("41", "A69", 3, []),
    "no-such-date": ("42", "A04", 3, []),
    "outside-period": ("42", "A04", 15, HOUR_IN_ERROR),
    "overlap": ("42", "A04", 17, HOUR_IN_ERROR),
    "wrong-total": ("42", "A42", 22, []),
}


@pytest.mark.parametrize(
    "name", sorted(path.stem for path in CASES.glob("faulty/*") if path.stem not in CONTENT)
)
def test_broken_syntax_gets_a_contrl_alone(name):
    unb, unh, *body, _, _ = segments(ack(case(f"faulty/{name}.edi")))
    assert unb.startswith(f"UNB+UNOC:3+{OPERATOR}:14+{TRADER}:14+")
    assert unb.count("+") == 5  # it asks for no CONTRL itself
    assert (unh, body) == ("UNH+1+CONTRL:2:2:UN:EDIEL2", SYNTAX[name])


@pytest.mark.parametrize("name", CONTENT)
def test_refused_content_gets_an_aperak_alone(name):
    erc, code, segment, where = CONTENT[name]
    _, unh, bgm, _, _, *body, _, _ = segments(ack(case(f"faulty/{name}.edi")))
    assert (unh, bgm) == ("UNH+1+APERAK:D:96A:UN:EDIEL2", "BGM+++27")
    assert body.pop(4).startswith(f"FTX+AAO+++{code}?: segment {segment}?: ")
    assert body == [
        "RFF+ACW:UNA?+7??",
        f"NAD+FR+{OPERATOR}::9",
        f"NAD+DO+{TRADER}::9",
        f"ERC+{erc}::260",
        *where,
    ]


@pytest.mark.parametrize("to", CIM)
@pytest.mark.parametrize("name", CONTENT)
def test_a_no_names_the_same_message_in_cim_and_back(name, to):
    first = ack(case(f"faulty/{name}.edi"))
    cim = convert(first, to)
    assert (texts(cim, "received_MarketDocument.mRID"), texts(cim, "Reason/code")[0]) == (
        ["UNA+7?"],
        "A02",
    )
    back = segments(convert(cim, "ediel"))
    assert back[2] == "BGM+++27"
    assert [
        one for one in segments(first)[1:-2] if one not in back and not one.startswith("DTM+178")
    ] == []


@pytest.mark.parametrize("to", CIM)
@pytest.mark.parametrize(
    "faults",
    [
        CONTENT,
        SYNTAX,
    ],
    ids=["content", "syntax"],
)
def test_every_cim_answer_passes_the_official_schema(faults, to):
    names = ["same/clean", *(f"faulty/{name}" for name in faults)]
    assert [
        fault for name in names for fault in official_faults(ack(case(f"{name}.edi"), "--to", to))
    ] == []


@pytest.mark.parametrize("to", ["ess-2.3", "cim-5.2"])
def test_broken_syntax_answered_in_xml_names_the_message(to):
    answer = content(ack(case("faulty/thousands-mark.edi"), "--to", to))
    assert (answer.verdict, answer.answers) == ("rejected", "UNA+7?")


def delfor(response="AB", total="6.750", reference="1", number="P1"):
    changed = {"BGM": f"BGM+241+{number}+9+{response}", "CNT": f"CNT+1:{total}"}
    return message(*(changed.get(segment[:3], segment) for segment in BODY), reference=reference)


@pytest.mark.parametrize(
    ("unb", "response", "total", "expected"),
    [
        ("", "NA", "6.750", []),
        ("", "AB", "6.750", ["BGM+++29"]),
        ("++++1", "NA", "6.750", [UCI + "1"]),
        ("++++1", "AB", "6.750", [UCI + "1", "BGM+++29"]),
        ("", "NA", "1", ["BGM+++27"]),
        ("++++1", "NA", "1", [UCI + "1", "BGM+++27"]),
    ],
)
def test_unb_asks_for_the_contrl_and_bgm_for_the_aperak(unb, response, total, expected):
    assert verdicts(ack(interchange(delfor(response, total), tail=unb))) == expected


def test_each_message_of_an_interchange_gets_its_own_verdict():
    totals = {"1": "6.750", "2": "x", "3": "1"}
    data = ack(
        interchange(
            *(delfor(total=total, reference=n, number=f"P{n}") for n, total in totals.items())
        )
    )
    assert verdicts(data)[:4] == [
        UCI + "7",
        "UCM+2+DELFOR:D:96A:ZZ:EDIEL2+4",
        "UCS+22",
        "UCD+37+2:2",
    ]
    answers = [one.content for one in gateway.read(data)][1:]
    assert [(one.answers, one.verdict) for one in answers] == [
        ("P1", "accepted"),
        ("P3", "rejected"),
    ]


def test_a_broken_envelope_accepts_none_of_its_messages():
    assert verdicts(ack(edit(interchange(delfor()), "UNZ+1", "UNZ+2"))) == [UCI + "4+29+UNZ+2"]


def test_a_tolerated_fault_is_accepted():
    assert verdicts(ack(case("faulty/wrong-total.edi"), "--tolerate", "control-total")) == [
        "BGM+++29"
    ]


def test_an_answer_goes_to_unbs_address_and_names_nads_party():
    found = segments(ack(interchange(delfor(), sender="8710009000018", tail="++++++1")))
    assert found[0].startswith(f"UNB+UNOC:3+{OPERATOR}:14+8710009000018:14+")
    assert found[0].endswith("++++++1")  # a test gets a test
    assert f"NAD+DO+{TRADER}::9" in found


@pytest.mark.parametrize(("name", "to"), [("e-program", TRADER), ("v-program-fiat", OPERATOR)])
def test_a_dutch_program_is_answered_to_its_sender(name, to):
    number = segments(case(f"{name}.edi"))[2].split("+")[2]
    assert {"BGM+++29", f"RFF+ACW:{number}", f"NAD+DO+{to}::9"} <= {
        *segments(ack(case(f"{name}.edi")))
    }


def test_a_message_with_no_envelope_gets_an_aperak_even_for_its_syntax():
    assert verdicts(ack(edit(case("same/bare-message.edi"), "10.250", "ten"))) == ["BGM+++27"]


BACK = f"UCI+77+{OPERATOR}:14+{TRADER}:14+"


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        pytest.param(contrl("1", tail="++++1"), [], id="CONTRL that asks"),
        pytest.param(edit(contrl("1"), "UNT+3", "UNT+9"), [], id="broken CONTRL"),
        pytest.param(contrl("1")[:-20], [], id="CONTRL cut short"),
        pytest.param(aperak("27"), [], id="APERAK"),
        pytest.param(aperak("27+AB"), [], id="APERAK that asks for an APERAK"),
        pytest.param(
            edit(aperak("27"), "20260614", "20260631"), [], id="APERAK with faulty content"
        ),
        pytest.param(aperak("27", tail="++++1"), [BACK + "1"], id="APERAK that asks for a CONTRL"),
        pytest.param(
            edit(aperak("27"), "UNZ+1", "UNZ+2"), [BACK + "4+29+UNZ+2"], id="broken APERAK"
        ),
        pytest.param(cim_acknowledgement(cim_reason("A02")), [], id="Acknowledgement"),
        pytest.param(cim_acknowledgement(), [], id="invalid Acknowledgement"),
        pytest.param(reqdoc(), [], id="REQDOC, which is owed its document"),
        pytest.param(reqdoc_with("DOC", "DOC+999"), ["BGM+++27"], id="faulty REQDOC"),
    ],
)
def test_answers_do_not_breed_answers(data, expected):
    found = ack(data)
    assert (verdicts(found), bool(found)) == (expected, bool(expected))


def test_a_broken_delfor_beside_a_contrl_is_still_told_no():
    answer = message("CONTRL:2:2:UN:EDIEL2", BACK + "1", reference="2")
    expected = [UCI + "7", UCM, "UCS+22", "UCD+37+2:2"]
    assert verdicts(ack(interchange(delfor(total="x"), answer))) == expected


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(
            interchange(delfor(total="x"), reference="R" * 15), id="UNB reference too long"
        ),
        pytest.param(interchange(delfor(number="N" * 36)), id="BGM number too long"),
        pytest.param(interchange(delfor(number="")), id="no BGM number"),
        pytest.param(
            edit(interchange(delfor(total="1")), f"FR+{TRADER}::9", f"FR+{TRADER}::999"),
            id="no such agency",
        ),
        pytest.param(
            edit(interchange(delfor(total="1")), f"FR+{TRADER}::9", "FR"), id="NAD with no id"
        ),
        pytest.param(
            edit(interchange(delfor(total="1", number="\xd9")), "UNOC", "UNOF"),
            id="Greek BGM number under UNOF",
        ),
    ],
)
def test_a_fault_in_what_the_answer_must_repeat_does_not_stop_it(data):
    (answer,) = gateway.read(ack(data))
    assert answer.content.verdict == "rejected"


@pytest.mark.parametrize("family", XML)
def test_valid_xml_is_accepted_in_its_own_family(family):
    data = ack(convert(PLAN, family))
    answer = content(data)
    assert namespace(data) == namespace(
        convert(aperak("29"), "cim-5.2" if family == "cim-5.3" else family)
    )
    assert (answer.verdict, answer.answers, answer.answers_version) == ("accepted", "PLAN-7", 2)
    assert [(party.id.value, party.role) for party in (answer.sender, answer.receiver)] == [
        (OPERATOR, "A04"),
        (TRADER, "A08"),
    ]


NEGATIVE = edit(edit(PLAN, "<businessType>A08", "<businessType>A02"), "<quantity>1", "<quantity>-1")


@pytest.mark.parametrize(
    ("data", "path", "code", "line"),
    [
        pytest.param(PLAN[:-300], "", "A94", PLAN[:-300].count(b"\n") + 1, id="cut short"),
        pytest.param(
            edit(PLAN, "</domain.mRID>", "</domain>"), "", "A94", 10, id="not well-formed"
        ),
        pytest.param(edit(PLAN, "<quantity>1", "<quantity>one"), "", "A94", 11, id="no number"),
        pytest.param(edit(PLAN, "<type>A01", "<type>XYZ"), "", "999", 1, id="no such type"),
        pytest.param(edit(PLAN, "type>A08", "type>BRP"), "", "999", 1, id="no such role"),
        pytest.param(edit(PLAN, ' codingScheme="A10"', ""), "", "A94", 7, id="no coding scheme"),
        pytest.param(edit(PLAN, "11:00:00Z", "25:00:00Z"), "", "A94", 8, id="no such time"),
        pytest.param(
            edit(PLAN, "<version>1", "<version>3"),
            "Rejected_TimeSeries/",
            "A50",
            11,
            id="series version",
        ),
        pytest.param(
            edit(PLAN, "PT60M", "PT7M"),
            "Rejected_TimeSeries/InError_Period/",
            "A41",
            11,
            id="resolution",
        ),
        pytest.param(
            edit(PLAN, "PT60M", "PT15M"),
            "Rejected_TimeSeries/InError_Period/",
            "A49",
            11,
            id="positions",
        ),
        pytest.param(NEGATIVE, "Rejected_TimeSeries/InError_Period/", "A46", 11, id="sign"),
    ],
)
def test_broken_xml_is_rejected_with_its_reason_and_line(data, path, code, line):
    answer = ack(data)
    assert texts(answer, "Reason/code")[0] == "A02"
    assert texts(answer, "received_MarketDocument.mRID") == ["PLAN-7"]
    assert texts(answer, "received_MarketDocument.revisionNumber") == ["2"]
    assert texts(answer, "receiver_MarketParticipant.mRID") == [TRADER]
    assert texts(answer, path + "Reason/code")[-1] == code
    assert texts(answer, path + "Reason/text")[-1].startswith(f"line {line}: ")
    assert official_faults(answer) == []


def test_a_rejection_names_the_series_and_the_hour():
    answer = ack(NEGATIVE)
    assert texts(answer, "Rejected_TimeSeries/mRID") == ["S1"]
    edges = (
        texts(answer, f"Rejected_TimeSeries/InError_Period/timeInterval/{edge}")
        for edge in ("start", "end")
    )
    assert [edge for (edge,) in edges] == FIRST_HOUR.split("/")


@pytest.mark.parametrize(
    "version",
    [
        "1000",
        "two",
        "0",
    ],
)
def test_a_version_that_cannot_be_repeated_is_left_out(version):
    """Version 1 is another message, which may have been accepted."""
    assert texts(ack(cim_schedule(version=version)), "received_MarketDocument.revisionNumber") == []


def test_an_invalid_document_is_not_given_another_type():
    answer = ack(cim_confirmation("A08"))  # it lacks its Reason
    assert texts(answer, "received_MarketDocument.type") == ["A08"]


def test_a_file_cut_in_an_id_is_not_answered_in_a_name_that_is_half_there():
    result = run("ack", "-", stdin=PLAN[: PLAN.index(OPERATOR.encode()) + 6])
    assert (result.exit_code, result.stdout) == (1, "")
    assert "no-address" in result.stderr


def test_a_version_of_cim_that_is_not_read_is_still_answered():
    answer = content(ack(edit(PLAN, "scheduledocument:5:2", "scheduledocument:5:9")))
    assert (answer.verdict, answer.answers) == ("rejected", "PLAN-7")


def test_xml_is_answered_by_aperak_on_request():
    assert {"BGM+++27", "RFF+ACW:PLAN-7"} <= {
        *segments(ack(edit(NEGATIVE, "Number>2", "Number>1"), "--to", "ediel"))
    }


@pytest.mark.parametrize("data", [b"", b"Dear operator", b"<letter/>", b"UNB+"])
def test_with_nobody_to_answer_the_exit_status_is_1(data):
    result = run("ack", "-", stdin=data)
    assert (result.exit_code, result.stdout) == (1, "")


def test_a_schedule_without_its_parties_cannot_be_answered():
    result = run("ack", shared("outside/xml/ess41-schedule-bad-1.xml"))
    assert (result.exit_code, result.stdout) == (1, "")
    assert "no-address" in result.stderr


def test_two_answers_go_into_a_folder_as_two_files():
    Path("plan.edi").write_bytes(interchange(delfor(), tail="++++1"))
    assert run("ack", "plan.edi", "-o", "answers").exit_code == 0
    assert sorted(verdicts(path.read_bytes()) for path in Path("answers").iterdir()) == [
        ["BGM+++29"],
        [UCI + "1"],
    ]
