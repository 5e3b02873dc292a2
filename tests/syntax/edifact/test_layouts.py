"""Separators, line breaks and padding change nothing."""

import pytest

from tests.builders.edifact import edit, interchange
from tests.builders.small import SMALL_PLAN, VALUES, small_ediel
from tests.builders.times import grid
from tests.support import codes, content, errors, findings, points, read, told

ID, NAME = "A+B:C'UNZ?", "Night desk"
ESCAPED = interchange(small_ediel(id="A?+B?:C?'UNZ??", name=NAME))
BODY = SMALL_PLAN.removeprefix(b"UNA:+.? '")
LEVEL_B = BODY.replace(b"UNOC", b"UNOB").translate(bytes.maketrans(b":+'", b"\x1f\x1d\x1c"))
VERSION_4 = SMALL_PLAN.replace(b"UNOC:3", b"UNOC:4").replace(b"+260120:", b"+20260120:")


def with_marks(marks, id=ID):
    """The plan with UNA's six characters, and an id released for them."""
    component, element, decimal, release, _, end = marks
    escaped = "".join(
        release + letter if letter in (component, element, release, end) else letter
        for letter in id
    )
    body = BODY.decode().translate(str.maketrans(":+.'", component + element + decimal + end))
    return f"UNA{marks}{body.replace('P1', escaped)}".encode("latin_1")


def wrapped(data, width, line_end=b"\r\n"):
    return line_end.join(data[at : at + width] for at in range(0, len(data), width))


def assert_plain(data, id="P1"):
    schedule = content(data)
    assert (schedule.id, points(schedule)) == (id, grid(VALUES))
    assert findings(data) == ()


@pytest.mark.parametrize(
    "marks",
    [
        ":+.? '",
        ":+,? '",
        "+:.' ?",
        "|*.\\ ~",
        "^].[ $",
        ">=,! #",
        "\x1f\x1d.? \x1c",
        ":+.? \n",
        ":+.? \r",
    ],
)
def test_any_una(marks):
    id = ID + "|*\\~^][$"
    assert_plain(with_marks(marks, id), id)


LAYOUTS = {
    "no UNA": BODY,
    "level B": LEVEL_B,
    "level B in lines": LEVEL_B.replace(b"\x1c", b"\x1c\r\n"),
    "version 1": SMALL_PLAN.replace(b"UNOC:3", b"UNOB:1"),
    "version 2": SMALL_PLAN.replace(b"UNOC:3", b"UNOB:2"),
    "version 4": VERSION_4.replace(b"? '", b"?*'"),
    "CR": SMALL_PLAN.replace(b"'", b"'\r"),
    "CR CR LF": SMALL_PLAN.replace(b"'", b"'\r\r\n"),
    "blank lines": b"\n\n" + SMALL_PLAN.replace(b"'", b"'\n\n"),
    "tabs": b"\t" + SMALL_PLAN.replace(b"'", b"'\n\t\t"),
    "blanks on one line": SMALL_PLAN.replace(b"'", b"' "),
    "records of 80": b"".join(
        (segment + b"'").ljust(80) for segment in SMALL_PLAN.split(b"'")[:-1]
    ),
    "zero bytes at the end": SMALL_PLAN + b"\0" * 100,
    "DOS end mark": SMALL_PLAN + b"\r\n\x1a",
    "CRLF as terminator": SMALL_PLAN.replace(b"'", b"\r\n"),
    "comma against UNA": SMALL_PLAN.replace(b"10.250", b"10,250"),
    "spare elements": b"UNA:+.? '" + BODY.replace(b"'", b"++'"),
    "spare components": b"UNA:+.? '" + BODY.replace(b"'", b"::'"),
    "zeros before counts": SMALL_PLAN.replace(b"UNT+", b"UNT+000").replace(b"UNZ+", b"UNZ+00"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(name):
    assert_plain(LAYOUTS[name])


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n", b"\r"])
def test_a_line_break_at_any_byte(line_end):
    clean = content(ESCAPED)
    assert (clean.id, clean.sender.contacts[0].name) == (ID, NAME)
    for at in range(len(ESCAPED)):
        (one,) = read(ESCAPED[:at] + line_end + ESCAPED[at:])
        assert (one.findings, one.content) == ((), clean), at


@pytest.mark.parametrize("width", [1, 2, 7, 8, 80])
def test_wrapped(width):
    assert_plain(wrapped(ESCAPED, width), ID)
    assert_plain(wrapped(LEVEL_B, width))


@pytest.mark.parametrize(
    ("data", "written", "meant"),
    [
        (SMALL_PLAN.replace(b"? '", b"  '"), b"A?B", "A?B"),
        (LEVEL_B, b"A?+:'B", "A?+:'B"),
        (SMALL_PLAN.replace(b"? '", b"?*'"), b"A*B", "A*B"),
        (VERSION_4.replace(b"? '", b"?*'"), b"A?*B", "A*B"),
        (VERSION_4, b"A B*C", "A B*C"),
    ],
    ids=[
        "no release",
        "level B",
        "star in version 3",
        "released star",
        "version 4 with no repetition mark",
    ],
)
def test_what_is_no_service_character_is_text(data, written, meant):
    assert_plain(edit(data, b"P1", written), meant)


def test_a_needless_release_is_kept_with_a_warning():
    data = edit(SMALL_PLAN, b"P1", b"A?B")
    assert (content(data).id, codes(findings(data), "warning")) == ("A?B", ["release"])


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b"UNA++.? '" + BODY, "service-string"),
        (b"UNA:+.?'" + BODY, "service-string"),
        (b"UNA:+", "service-string"),
        (b"UNA:+.? '", "cut-short"),
        (SMALL_PLAN.replace(b"UNOC:3", b"UNOC:5"), "syntax-version"),
        (VERSION_4.replace(b"? '", b"?*'").replace(b"P1", b"A*B"), "too-many-elements"),
        (SMALL_PLAN.replace(b"P1", b"P:1"), "too-many-elements"),
        (SMALL_PLAN.replace(b"P1", b"P\x021"), "character"),
        (SMALL_PLAN.replace(b"10.250", b"10\x00250"), "character"),
        (b"", "unknown-format"),
        (b"%PDF-1.7", "unknown-format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_ambiguity_is_refused_by_its_cause(data, code):
    assert code in codes(errors(data))


@pytest.mark.parametrize(
    "number", ["1 000", "1,000.5", "1.000.000", "?+5", "5-", ".5", "2.", "1E3", "1_0", "NaN", "²"]
)
def test_no_number(number):
    (found,) = errors(edit(SMALL_PLAN, b"-3.5", number.encode("latin_1")))
    assert (found.code, found.place.text[:3]) == ("bad-number", "QTY")


def test_a_point_where_una_says_comma_is_not_taken_in_silence():
    """With a decimal comma, 1.000 is a thousand, and the total does not give it away."""
    data = (
        SMALL_PLAN.replace(b"+.? ", b"+,? ").replace(b"10.250", b"1.000").replace(b"-3.5", b"2.000")
    )
    assert codes(findings(edit(data, b"6.750", b"3.000"))) == ["decimal-mark"]


@pytest.mark.parametrize("written", [b"P\n    1", b"P    \n1"], ids=["indent", "padding"])
def test_blanks_at_a_break_inside_a_value_are_dropped_with_a_warning(written):
    (one,) = read(edit(SMALL_PLAN, b"P1", written))
    assert (one.content.id, codes(one.findings, "warning")) == ("P1", ["blank"])


@pytest.mark.parametrize(
    "data",
    [SMALL_PLAN + b"'", SMALL_PLAN.replace(b"UNS+S'", b"UNS+S''")],
    ids=["after UNZ", "in a message"],
)
def test_a_spare_terminator_is_refused_by_name(data):
    (one,) = read(data)
    assert one.content is None
    assert "a spare terminator" in told(one.findings)
