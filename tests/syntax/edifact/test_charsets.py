"""Every character set, and bytes that contradict the one declared."""

import codecs

import pytest

from tests.builders.edifact import edit, interchange
from tests.builders.small import VALUES, small_ediel
from tests.builders.times import grid
from tests.support import codes, content, convert, errors, findings, points, refusal

SETS = [
    ("UNOA", "ascii", "DESK (1)"),
    ("UNOB", "ascii", "Desk"),
    ("UNOC", "latin_1", "Ærø"),
    ("UNOD", "iso8859_2", "Łódź"),
    ("UNOE", "iso8859_5", "София"),
    ("UNOF", "iso8859_7", "Αθήνα"),
    ("UNOG", "iso8859_3", "Għawdex"),
    ("UNOH", "iso8859_4", "Rīga"),
    ("UNOI", "iso8859_6", "تونس"),
    ("UNOJ", "iso8859_8", "אילת"),
    ("UNOK", "iso8859_9", "Muğla"),
    ("UNOL", "iso8859_15", "Œuvre €"),
    ("UNOW", "utf_8", "東京 𝄞"),
    ("UNOY", "utf_8", "Ærø 東京"),
]


def text(charset, name, reference="1001"):
    plan = (
        interchange(small_ediel(name="@"), reference="#")
        .decode()
        .replace("@", name)
        .replace("#", reference)
    )
    if charset > "UNOF":
        return (
            plan.replace("UNOC:3", f"{charset}:4")
            .replace("+260120:", "+20260120:")
            .replace("? '", "?*'")
        )
    return plan.replace("UNOC", charset)


def contact(data):
    schedule = content(data)
    assert points(schedule) == grid(VALUES)
    return schedule.sender.contacts[0].name


@pytest.mark.parametrize(("charset", "codec", "name"), SETS)
def test_read_and_written(charset, codec, name):
    data = text(charset, name).encode(codec)
    assert (contact(data), findings(data)) == (name, ())
    written = convert(text("UNOW", name).encode(), "ediel", charset=charset)
    assert f"UNB+{charset}:".encode() in written
    assert f"CTA+MS+:{name}'".encode(codec) in written


def test_unox_switches_sets():
    data = edit(text("UNOX", "@").encode(), b"@", b"\x1b-B\xa3\x1b-A\xc6")
    assert contact(data) == "ŁÆ"


@pytest.mark.parametrize(
    ("bom", "codec"),
    [
        ("", "utf_8"),
        *(("\ufeff", f"utf_{form}") for form in ("8", "16_le", "16_be", "32_le", "32_be")),
    ],
)
def test_saved_as_unicode(codec, bom):
    data = (bom + text("UNOC", "Ærø").replace("'", "'\r\n")).encode(codec)
    assert (contact(data), codes(findings(data))) == ("Ærø", ["character-set"])


@pytest.mark.parametrize(
    ("charset", "codec", "name"),
    [
        ("UNOA", "ascii", "lower case"),
        ("UNOB", "ascii", "a@b"),
        ("UNOB", "latin_1", "Måløy"),
        ("UNOC", "cp1252", "Œuvre €"),
        ("UNOD", "utf_8", "Łódź"),
        ("UNOW", "latin_1", "Ærø"),
    ],
)
def test_contradiction_is_repaired_with_a_warning(charset, codec, name):
    data = text(charset, name).encode(codec)
    assert (contact(data), codes(findings(data), "warning")) == (name, ["character-set"])


@pytest.mark.parametrize(
    ("charset", "raw"), [("UNOC", b"\x81"), ("UNOD", b"\x9c"), ("UNOF", b"\xd2")]
)
def test_a_byte_that_is_no_letter_is_refused_at_its_segment(charset, raw):
    found = errors(edit(text(charset, "@").encode(), b"@", b"A" + raw))[0]
    assert (found.code, found.place.text[:3]) == ("character", "CTA")


def test_a_break_inside_a_utf8_letter():
    assert contact(edit(text("UNOW", "Ærø").encode(), b"\xc3\x86", b"\xc3\r\n\x86")) == "Ærø"


def test_unox_has_the_letters_that_it_switches_to():
    assert findings(edit(text("UNOX", "@").encode(), b"@", b"\x1b-B\xa3")) == ()


def test_a_bom_alone_contradicts_nothing():
    assert findings(codecs.BOM_UTF8 + text("UNOW", "Ærø").encode()) == ()


def test_length_counts_letters_and_not_bytes_or_releases():
    assert contact(text("UNOW", "ø?+" * 17 + "ø").encode()) == "ø+" * 17 + "ø"
    assert codes(errors(text("UNOW", "ø" * 36).encode())) == ["too-long"]


@pytest.mark.parametrize(
    ("charset", "codec", "reference"),
    [("UNOD", "iso8859_2", "Ł1"), ("UNOW", "utf_8", "Ø1"), ("UNOW", "utf_8", "A?*1")],
)
def test_unb_is_read_in_the_syntax_that_it_declares(charset, codec, reference):
    assert findings(text(charset, "Desk", reference).encode(codec)) == ()


@pytest.mark.parametrize(
    ("charset", "name", "letter"),
    [("UNOC", "Łódź", "Ł"), ("UNOA", "DESk", "k"), ("UNOB", "a_b", "_")],
)
def test_a_letter_that_the_partner_lacks_is_refused_by_field_and_letter(charset, name, letter):
    (found,) = refusal(text("UNOW", name).encode(), "ediel", charset=charset)
    assert found.code == "character"
    assert "contacts.name" in found.message
    assert repr(letter) in found.message
