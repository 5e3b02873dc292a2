"""Groups, many messages and many interchanges: who is refused with whom."""

from pathlib import Path

import pytest

from tests.builders.edifact import edit, interchange, message
from tests.builders.ids import OPERATOR, TRADER
from tests.builders.small import SMALL_PLAN, VALUES, small_ediel
from tests.builders.times import grid
from tests.support import codes, errors, findings, points, read, run

A, B, C = (small_ediel(id=f"P{n}", reference=str(n)) for n in (1, 2, 3))
THREE = interchange(A, B, C)


def ids(data, **options):
    """The ids of the messages that were read, with None for each that was refused."""
    messages = read(data, **options)
    assert all(points(one.content) == grid(VALUES) for one in messages if one.content)
    return [one.content and one.content.id for one in messages]


def functional_group(reference, *messages):
    header = f"UNG+DELFOR+{TRADER}:14+{OPERATOR}:14+260120:1000+{reference}+UN+D:96A"
    return [
        header,
        *(segment for one in messages for segment in one),
        f"UNE+{len(messages)}+{reference}",
    ]


def bare(*messages):
    return "".join(f"{segment}'" for one in messages for segment in one).encode()


GROUPS = interchange(functional_group("G1", A, B), functional_group("G2", C))


@pytest.mark.parametrize(
    "data", [THREE, GROUPS, bare(A, B, C)], ids=["loose", "groups", "no envelope"]
)
def test_many_messages(data):
    assert ids(data) == ["P1", "P2", "P3"]


MARKS = {
    "usual": lambda data: data,
    "no UNA": lambda data: data[9:],
    "own": lambda data: data.translate(bytes.maketrans(b":+?'", b"|*\\~")),
    "swapped": lambda data: data.translate(bytes.maketrans(b":+", b"+:")),
    "level B": lambda data: data[9:].translate(bytes.maketrans(b":+'", b"\x1f\x1d\x1c")),
    "line ends": lambda data: data.replace(b"'", b"\n"),
    "BOM": lambda data: b"\xef\xbb\xbf" + data + b"\r\n",
}


@pytest.mark.parametrize("first", MARKS)
def test_each_interchange_has_its_own_separators(first):
    for name, second in MARKS.items():
        assert ids(MARKS[first](interchange(A)) + second(interchange(B))) == ["P1", "P2"], name


def test_each_interchange_has_its_own_character_set():
    data = edit(SMALL_PLAN, b"Desk", b"\xa3") + edit(SMALL_PLAN, b"Desk", b"\xa3").replace(
        b"UNOC", b"UNOD"
    )
    assert [one.content.sender.contacts[0].name for one in read(data)] == ["£", "Ł"]


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("-3.5", "x", "bad-number"),
        ("CNT+1:6.750", "CNT+1:7", "control-total"),
        ("UNT+23+2", "UNT+22+2", "segment-count"),
        ("UNT+23+2", "UNT+23+9", "message-reference"),
        ("UNT+23+2'", "", "cut-short"),
        ("6.750'", "6.750?'", "cut-short"),
        ("Desk", "De\x81sk", "character"),
        ("Desk", "D" * 20_000, "limit"),
        ("MEA+AAZ++MAW'", "what'" * 200, "limit"),
        ("EDIEL2", "A09041", "unsupported-message"),
    ],
    ids=lambda value: value[:20],
)
def test_a_faulty_message_does_not_stop_its_neighbours(old, new, code):
    data = THREE.replace(bare(B), edit(bare(B), old, new))
    assert ids(data) == ["P1", None, "P3"]
    assert code in codes(errors(data))
    start = data.index(b"UNH+2")
    assert all(start <= found.place.offset <= data.index(b"UNH+3") for found in errors(data))


def test_the_command_translates_the_neighbours_and_exits_with_1():
    Path("three.edi").write_bytes(edit(THREE, b"UNT+23+2", b"UNT+22+2"))
    assert run("translate", "three.edi", "-o", "out/").exit_code == 1
    assert [id for path in sorted(Path("out").glob("*.xml")) for id in ids(path.read_bytes())] == [
        "P1",
        "P3",
    ]


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (THREE.replace(b"UNZ+3", b"UNZ+2"), "message-count"),
        (THREE.replace(b"UNZ+3+1001", b"UNZ+3+1002"), "interchange-reference"),
        (THREE.removesuffix(b"UNZ+3+1001'"), "missing-unz"),
        (THREE.replace(b"'UNH+2", b"'FTX+AAI'UNH+2"), "stray-data"),
        (THREE.replace(f"{OPERATOR}:14".encode(), b""), "envelope"),
        (GROUPS.replace(b"UNE+2", b"UNE+1"), "message-count"),
        (GROUPS.replace(b"UNE+2+G1", b"UNE+2+G9"), "interchange-reference"),
        (GROUPS.replace(b"UNE+2+G1'", b""), "envelope"),
        (GROUPS.replace(b"UNZ+2", b"UNZ+3"), "message-count"),
        (interchange(functional_group("G1", A, B), C), "mixed-groups"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_envelope_stops_its_own_messages_only(data, code):
    assert ids(SMALL_PLAN + data + SMALL_PLAN) == ["P1", None, None, None, "P1"]
    assert codes(errors(data)) == [code]


@pytest.mark.parametrize("rest", [b"QTY+135:1", b"UN", b"UNB+UNOC:3+87", b"UNH+2+DEL", b"UNA:+"])
def test_half_a_segment_after_unz_is_a_located_fault(rest):
    found = errors(SMALL_PLAN + b"\n" + rest)[0]
    assert (found.place.line, found.place.offset) == (2, len(SMALL_PLAN) + 1)


def test_an_empty_interchange_is_refused():
    assert codes(errors(interchange())) == ["empty-interchange"]


def test_a_mistyped_unt_is_not_called_the_end_of_the_input():
    found = errors(edit(THREE, b"UNT+23+2", b"UNTT+23+2"))
    assert found
    assert [one.message for one in found if "input ends" in one.message] == []


INVOICE = interchange(message("INVOIC:D:96A:UN", "BGM+380+1", "UNS+S"))


def test_another_message_type_is_validated_but_not_translated():
    result = run("validate", "-", stdin=INVOICE)
    assert result.exit_code == 0
    assert "no guide for INVOIC" in result.stderr
    assert codes(findings(INVOICE)) == ["no-guide"]
    assert run("translate", "-", stdin=INVOICE).exit_code == 1


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        (b"UNT+4", b"UNT+5", "segment-count"),
        (b"BGM", b"bgm", "unexpected-segment"),
        (b"380", b"3\x010", "character"),
    ],
)
def test_its_envelope_and_syntax_are_checked(old, new, code):
    assert codes(errors(edit(INVOICE, old, new))) == [code]
