"""Both engines hold a number to the form of XML Schema 2, 3.2.3.1."""

from pathlib import Path

import pytest

from tests.support import codes, findings

pytestmark = pytest.mark.parametrize("engine", ["lxml", "xmlschema"])
SCHEMA = """<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">
  <xs:simpleType name="Count"><xs:restriction base="xs:int"/></xs:simpleType>
  <xs:element name="Bid"><xs:complexType><xs:choice>
    <xs:element name="quantity" type="xs:decimal"/>
    <xs:element name="count" type="Count"/>
    <xs:element name="price"><xs:complexType><xs:simpleContent>
      <xs:extension base="xs:decimal"><xs:attribute name="per" type="Count"/></xs:extension>
    </xs:simpleContent></xs:complexType></xs:element>
  </xs:choice></xs:complexType></xs:element>
</xs:schema>"""


def codes_of(inner, engine):
    Path("bid.xsd").write_text(SCHEMA)
    return codes(findings(f"<Bid>{inner}</Bid>".encode(), xsd=Path("bid.xsd"), engine=engine))


@pytest.mark.parametrize("number", ["12 5", "1\xa0000", "1_000", "\u0661\u0662", "\xa012", "12,5"])
@pytest.mark.parametrize(
    "form",
    [
        "<quantity>%s</quantity>",
        "<count>%s</count>",
        "<price>%s</price>",
        '<price per="%s">1</price>',
    ],
)
def test_a_misspelt_number_is_one_fault(form, number, engine):
    assert codes_of(form % number, engine) == ["schema"]


@pytest.mark.parametrize("number", ["12", "+12.50", "-.5", "12.", "\n 012\t"])
def test_each_right_spelling_is_valid(number, engine):
    assert codes_of(f'<price per="+1">{number}</price>', engine) == []


def test_an_unknown_xsi_type_is_the_documents_fault(engine):
    inner = '<count xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:type="Nope">1</count>'
    assert set(codes_of(inner, engine)) == {"schema"}
