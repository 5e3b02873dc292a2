"""XML as partners write it: small or large, by either validator, in elements or attributes."""

import re
import socket
from pathlib import Path

import pytest

from gateway.findings.catalogue import TOLERANCES
from tests.builders.cim import CIM_NAMESPACE
from tests.builders.ediel import plan
from tests.builders.edifact import edit
from tests.builders.outputs import values_of
from tests.builders.small import DECLARATION, VALUES, large, small_cim, small_ess, soap
from tests.builders.times import grid
from tests.support import (
    codes,
    content,
    convert,
    errors,
    findings,
    points,
    read,
    run,
)

ID = "Ærø 1"
routes = pytest.mark.parametrize(
    ("document", "size", "engine"),
    [
        (small_cim, str, "lxml"),
        (small_cim, large, "lxml"),
        (small_ess, str, "lxml"),
        (small_ess, large, "lxml"),
        (small_cim, str, "xmlschema"),
    ],
)


def declared(encoding, codec, bom=""):
    return lambda text: (bom + DECLARATION.replace("UTF-8", encoding) + text).encode(codec)


def backwards(text):
    lines = re.findall(r"<(?:Point|Interval)>.*\n", text)
    return edit(text, "".join(lines), "".join(reversed(lines)))


def padded(text):
    return re.sub(r' v="([^"]*)"', r' v=" \1 "', re.sub(r">([^<>\n]+)</", r">\n  \1\t</", text))


ENCODINGS = {
    "UTF-8 with a BOM": declared("UTF-8", "utf_8", "\ufeff"),
    "UTF-16 LE": declared("UTF-16", "utf_16_le", "\ufeff"),
    "UTF-16 BE": declared("UTF-16", "utf_16_be", "\ufeff"),
    "UTF-16 with no BOM": declared("UTF-16LE", "utf_16_le"),
    "UTF-32": declared("UTF-32", "utf_32_le", "\ufeff"),
    "ISO-8859-1": declared("ISO-8859-1", "latin_1"),
    "Windows-1252": declared("windows-1252", "cp1252"),
    "character references": lambda text: text.encode("ascii", "xmlcharrefreplace"),
}
RESAVED = {
    "UTF-16 that says UTF-8": declared("UTF-8", "utf_16_le", "\ufeff"),
    "UTF-8 that says UTF-16": declared("utf-16", "utf_8"),
    "UTF-8 with a BOM that says ISO-8859-1": declared("ISO-8859-1", "utf_8", "\ufeff"),
    "UTF-8 that says ISO-8859-1": declared("ISO-8859-1", "utf_8"),
}
FORMS = {
    "prefix": lambda text: re.sub(r"<(/?)(?=\w)", r"<\1ns0:", text).replace("xmlns=", "xmlns:ns0="),
    "comments": lambda text: (
        "<!-- a -->" + text.replace("><", "><!-- b --><?c d?><") + "<!-- e -->"
    ),
    "comment in a value": lambda text: text.replace(
        ">10.250<", ">1<!-- 9 -->0.<![CDATA[25]]>&#48;<"
    ),
    "old points in a comment": lambda text: re.sub(
        "(?s)<Period>.*</Period>", lambda old: f"<!--{old[0].replace('-3.5', '7')}-->{old[0]}", text
    ),
    "absent DTD": lambda text: '<!DOCTYPE any SYSTEM "absent.dtd">' + text,
    "positions backwards": backwards,
    "blanks around values": padded,
    "blank lines first": lambda text: "\r\n " + DECLARATION + text,
    "padding last": lambda text: text + "\r\n\0\0\x1a",
    "SOAP 1.1": soap,
    "SOAP 1.2 with a wrapper": lambda text: soap(
        f"<send>{text}</send>", namespace="http://www.w3.org/2003/05/soap-envelope"
    ),
}


def assert_plain(data, engine):
    schedule = content(data, engine=engine)
    assert (schedule.id, points(schedule), findings(data, engine=engine)) == (ID, grid(VALUES), ())


@routes
@pytest.mark.parametrize("name", FORMS)
def test_form(name, document, size, engine):
    assert_plain(size(FORMS[name](document(id=ID))).encode(), engine)


@routes
@pytest.mark.parametrize("name", ENCODINGS)
def test_encoding(name, document, size, engine):
    assert_plain(ENCODINGS[name](size(document(id=ID))), engine)


@pytest.mark.parametrize("name", ENCODINGS)
def test_encoding_by_file_and_by_standard_input(name):
    data = ENCODINGS[name](small_cim(id=ID))
    Path("plan.xml").write_bytes(data)
    expected = convert(small_cim(id=ID).encode())
    assert (
        run("translate", "plan.xml").stdout_bytes
        == run("translate", "-", stdin=data).stdout_bytes
        == expected
    )


@pytest.mark.parametrize("name", RESAVED)
def test_bytes_against_the_declaration_are_read_rightly_if_they_are_unicode(name):
    assert content(RESAVED[name](small_cim(id=ID))).id == ID


def test_latin_1_that_says_utf_8_is_refused_by_its_cause():
    (finding,) = errors(declared("UTF-8", "latin_1")(small_cim(id=ID)))
    assert finding.code == "malformed-xml"
    assert "encoding" in finding.message


@pytest.mark.parametrize("size", [str, large])
def test_a_faulty_document_in_a_soap_body_does_not_stop_its_neighbours(size):
    data = size(
        soap(small_cim(id="P1"), edit(small_cim(id="P2"), "-3.5", "x"), small_ess(id="P3"))
    ).encode()
    assert [one.content and one.content.id for one in read(data)] == ["P1", None, "P3"]


@pytest.mark.parametrize("namespace", [f' xmlns="{CIM_NAMESPACE[:-1]}9"', ""])
def test_an_unknown_version_is_refused_with_those_that_are_read(namespace):
    (found,) = errors(edit(small_cim(), f' xmlns="{CIM_NAMESPACE}"', namespace).encode())
    assert found.code == "unknown-format"
    assert all(CIM_NAMESPACE[:-1] + minor in found.message for minor in "012")


@pytest.mark.parametrize(
    "body", ["", "<s:Fault><faultcode>x</faultcode><faultstring>y</faultstring></s:Fault>"]
)
def test_a_soap_body_with_no_document_is_refused(body):
    assert codes(errors(soap(body).encode())) == ["unknown-format"]


@routes
def test_cut_off_is_always_refused(document, size, engine):
    text = size(document())
    for end, code in [
        (text.index("-3.5") + 2, "malformed-xml" if document is small_ess else None),
        (text.index("</Period>"), "cut-short"),
        (text.rindex("Series>") + 7, "cut-short"),
        (text.rindex("</"), "cut-short"),
        (-1, "malformed-xml"),
    ]:
        (one,) = read(text[:end].encode(), engine=engine, tolerate=TOLERANCES)
        assert one.content is None
        if code:  # the next test has CIM's quantity
            assert one.findings[0].code == code


def test_a_cut_in_a_cim_quantity_is_cut_short():
    text = small_cim()
    assert codes(errors(text[: text.index("-3.5") + 2].encode())) == ["cut-short"]


LAUGHS = '<!ENTITY e0 "1">' + "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))


@routes
@pytest.mark.parametrize(
    "doctype",
    [
        '[<!ENTITY e9 "1">]',
        '[<!ENTITY e9 SYSTEM "one.txt">]',
        'SYSTEM "own.dtd"',
        'SYSTEM "absent.dtd"',
        f"[{LAUGHS}]",
    ],
    ids=["internal", "a file", "in a DTD", "undeclared", "a billion"],
)
def test_an_entity_is_neither_expanded_nor_dropped(doctype, document, size, engine):
    Path("one.txt").write_text("1")
    Path("own.dtd").write_text('<!ENTITY e9 "1">')
    text = f"<!DOCTYPE any {doctype}>" + size(edit(document(), "10.250", "1&e9;0.250"))
    (one,) = read(text.encode(), engine=engine)
    assert one.content is None
    assert "entit" in one.findings[0].message.lower()


@routes
def test_no_dtd_or_schema_location_is_fetched(document, size, engine):
    Path("broken").write_text("<<< neither a DTD nor a schema")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        for address in (
            Path("broken").resolve().as_uri(),
            f"http://127.0.0.1:{listener.getsockname()[1]}/x",
        ):
            hint = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
            hint += f'xsi:schemaLocation="{CIM_NAMESPACE} {address}" xmlns='
            text = f'<!DOCTYPE any SYSTEM "{address}">' + size(
                edit(document(id=ID), "xmlns=", hint)
            )
            assert_plain(text.encode(), engine)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_xml_is_declared_utf_8_and_escapes_what_it_reserves():
    there = convert(edit(plan(5), "+M1+", "+Ø<&>\"?'+"))
    assert there.startswith(b'<?xml version="1.0" encoding="UTF-8"?>')
    assert values_of(there, "MessageIdentification") == ["Ø<&>\"'"]
