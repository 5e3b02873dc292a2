"""Bytes become text by the same rules in every format."""

import pytest

import gateway
from tests.builders.ediel import TWO_SIDES, ediel, ediel_points, group
from tests.builders.edifact import edit
from tests.support import codes, content, convert, errors, refusal, told

PLAN = ediel(*group(*ediel_points([5]), location=TWO_SIDES.replace("S1", "S@ren-1")))
PLAN = edit(PLAN, b"@", "ø".encode("latin_1"))


def in_utf_8(to):
    data = convert(PLAN, to, charset="UNOW")
    if to == "json":
        data = data.replace(b"\\u00f8", "ø".encode())
    assert "Søren-1".encode() in data
    return data


@pytest.mark.parametrize("bom", [b"\xef\xbb\xbf", b""])
def test_one_latin_1_byte_in_the_title_of_a_utf_8_sheet_is_refused(bom):
    damaged = bom + b"\xe9" + in_utf_8("csv").removeprefix(b"\xef\xbb\xbf")
    (error,) = refusal(damaged, "json")
    assert (error.code, "mixes UTF-8" in error.message) == ("character", True)


@pytest.mark.parametrize(
    ("to", "declared", "instead"),
    [
        ("ediel", b"UNOW", b"UNOW"),
        ("ediel", b"UNOW", b"UNOC"),
        ("energinet-v2", b"UTF-8", b"UTF-8"),
        ("energinet-v2", b"UTF-8", b"ISO-8859-1"),
        ("json", b"", b""),
    ],
)
def test_utf_8_with_one_latin_1_byte_is_refused_in_every_format(to, declared, instead):
    data = in_utf_8(to).replace(declared, instead)
    assert content(data).series[0].id == "Søren-1"
    assert errors(data.replace(b"M1", b"M\xe9"))


@pytest.mark.parametrize("to", ["ediel", "csv", "json"])
def test_utf_16_needs_its_bom_and_the_error_says_so(to):
    text = in_utf_8(to).decode("utf_8_sig")
    assert content(text.encode("utf_16")).series[0].id == "Søren-1"
    assert "UTF-16 with no BOM" in told(errors(text.encode("utf_16_le")))


@pytest.mark.parametrize("to", ["ediel", "csv", "json"])
def test_text_that_is_not_ascii_has_a_limit_of_its_own(to):
    limits, data = gateway.Limits(non_ascii_size=100), in_utf_8(to)
    assert "limits.non_ascii_size" in told(errors(data, limits=limits))
    ascii_only = data.removeprefix(b"\xef\xbb\xbf").replace("ø".encode(), b"o")
    assert codes(errors(ascii_only, limits=limits)) == []


@pytest.mark.parametrize("encoding", ["iso8859_2", "utf_8"])
@pytest.mark.parametrize(
    ("to", "old", "new"), [("ediel", "UNOW", "UNOD"), ("energinet-v2", "UTF-8", "ISO-8859-2")]
)
def test_latin_2_that_is_valid_utf_8_by_chance_is_read_as_declared(to, old, new, encoding):
    text = in_utf_8(to).decode().replace(old, new).replace("Søren", "SPÓŁKA")
    assert content(text.encode(encoding)).series[0].id == "SPÓŁKA-1"


def test_xml_that_windows_calls_iso_8859_is_read_right_or_refused():
    text = in_utf_8("energinet-v2").decode().replace("Søren", "Škoda")
    western = text.replace("UTF-8", "ISO-8859-1").encode("cp1252")
    assert content(western).series[0].id == "Škoda-1"
    assert codes(errors(text.replace("UTF-8", "ISO-8859-2").encode("cp1250"))) == ["character"]


def test_xml_that_declares_an_unknown_set_is_refused():
    data = in_utf_8("energinet-v2").decode().replace("UTF-8", "ISO-8859-99").encode("latin_1")
    assert errors(data)
