"""An xs:ID is unique and an xs:IDREF leads to one, also where libxml2 would miss it."""

from pathlib import Path

import pytest

import gateway
from gateway.syntax.xml import python_validator, schemas
from tests.builders.archives import put
from tests.support import findings

DECLARATION = '<?xml version="1.0" encoding="%s"?>'
OPENING = '<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">'
LIST = f"""{OPENING}
  <xs:include schemaLocation="the%20parts/types.xsd"/>
  <!-- Formerly schemaLocation="%00" and schemaLocation="http://example.org/types.xsd" -->
  <xs:element name="List"><xs:complexType><xs:choice maxOccurs="unbounded">
    <xs:element name="item"><xs:complexType>
      <xs:attribute name="id" type="Key"/><xs:attribute name="next" type="Link"/>
      <xs:attribute name="all" type="Links"/>
    </xs:complexType></xs:element>
    <xs:element name="note"><xs:complexType>
      <xs:attribute name="id" type="xs:string"/>
    </xs:complexType></xs:element>
    <xs:element name="link" type="Link"/>
    <xs:element name="key" type="Key"/>
    <xs:element name="keys"><xs:simpleType><xs:list itemType="Key"/></xs:simpleType></xs:element>
    <xs:element name="quantity" type="xs:decimal"/>
    <xs:element name="day" type="xs:date"/>
    <xs:element name="word"><xs:simpleType>
      <xs:restriction base="xs:string"><xs:pattern value="\\w+"/></xs:restriction>
    </xs:simpleType></xs:element>
  </xs:choice></xs:complexType></xs:element>
</xs:schema>"""
TYPES = f"""{OPENING}
  <xs:simpleType name="Key"><xs:restriction base="AnyKey"/></xs:simpleType>
  <xs:simpleType name="AnyKey"><xs:restriction base="xs:ID"/></xs:simpleType>
  <xs:simpleType name="Link"><xs:restriction base="xs:IDREF"/></xs:simpleType>
  <xs:simpleType name="Links"><xs:list itemType="xs:IDREF"/></xs:simpleType>
</xs:schema>"""
XSD = Path("list.xsd")


@pytest.fixture(autouse=True, params=["utf_8", "utf_16", "utf_16_be"])
def schema_files(request):
    declaration = DECLARATION % ("UTF-8" if request.param == "utf_8" else "UTF-16")
    for name, text in (("list.xsd", LIST), ("the parts/types.xsd", TYPES)):
        put({name: (declaration + text).encode(request.param)})


def document(last, items=2):
    first = "".join(f'<item id="a{number}"/>' for number in range(items))
    return f"<List>{first}{last}</List>".encode()


FAULTY = [
    ('<item id="a1"/>', "'a1'"),
    ('<item id=" a1 "/>', "'a1'"),
    ("<key>b</key><key>b</key>", "'b'"),
    ("<keys>b c</keys><keys>d b</keys>", "'b'"),
    ('<item next="b"/>', "'b'"),
    ('<item all="a0 b"/>', "'b'"),
    ("<link>b</link>", "'b'"),
    ('<note id="b"/><link>b</link>', "'b'"),
]


@pytest.mark.parametrize(("last", "value"), FAULTY)
def test_a_repeated_id_or_a_loose_reference_is_a_fault(last, value):
    (fault,) = findings(document(last), xsd=XSD)
    assert (fault.severity, fault.code, value in fault.message) == ("error", "schema", True)


def test_a_repeat_is_found_among_thousands_of_siblings():
    assert findings(document("", items=3000), xsd=XSD) == ()
    (fault,) = findings(document('<item id="a1"/>', items=3000), xsd=XSD)
    assert fault.place.path == "/List/item[3001]"


@pytest.mark.parametrize(
    "last",
    ['<item next="a0" all="a0 a1"/>', "<link>b</link><key>b</key>", '<note id="a1"/>'],
)
def test_sound_ids_and_references_are_valid(last):
    assert findings(document(last), xsd=XSD) == ()


def test_other_faults_are_still_listed():
    faults = findings(document('<item id="a1"/><item colour="red"/>'), xsd=XSD)
    assert [each.place.path for each in faults] == ["/List/item[4]", "/List/item[3]"]


def test_a_loose_reference_is_found_where_it_stands():
    (fault,) = findings(document('<item next="a0"/><item all="a1 b"/>'), xsd=XSD)
    assert fault.place.path == "/List/item[4]"


@pytest.mark.parametrize(
    ("last", "faults"),
    [
        ("<quantity>12 5</quantity>", ["quantity is '12 5'; expected a decimal number"]),
        # In a schema's pattern, \w is all but punctuation, separators and controls.
        ("<word>a_b</word>", ["word is 'a_b'; expected the pattern \\w+"]),
        ("<word>a+b</word>", []),
    ],
)
def test_a_reference_does_not_change_how_the_rest_is_judged(last, faults):
    for data in (document(last), document(last + "<link>a0</link>")):
        assert [each.message.partition(",")[0] for each in findings(data, xsd=XSD)] == faults


def test_a_schema_may_have_a_doctype():
    put({"list.xsd": ('<!DOCTYPE xs:schema [<!ENTITY unused "x">]>' + LIST).encode()})
    assert findings(document("<link>a0</link>"), xsd=XSD) == ()


@pytest.mark.parametrize(("last", "value"), FAULTY)
def test_an_output_is_held_to_the_same(last, value):
    (fault,) = schemas.load(XSD).faults_of_output(document(last))
    assert value in fault.message
    assert schemas.load(XSD).faults_of_output(document("")) == []


def test_what_xmlschema_cannot_check_is_not_valid(monkeypatch):
    def unusable(*_):
        raise gateway.SettingsError("list.xsd is no usable schema")

    monkeypatch.setattr(python_validator.PythonValidator, "__init__", unusable)
    (fault,) = findings(document('<item next="a0"/>'), xsd=XSD)
    assert "could not be checked" in fault.message


def test_nor_is_what_xmlschema_stumbles_over():
    (fault,) = findings(document("<day>99999999999-01-01</day><link>b</link>"), xsd=XSD)
    assert (fault.code, "not all checked" in fault.message) == ("schema", True)
