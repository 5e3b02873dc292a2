"""A user's own schema, in place of ours."""

from pathlib import Path

import pytest

from gateway.model import quantities
from tests.builders.ediel import plan
from tests.builders.ess import NAMESPACE, ess_schedule
from tests.builders.files import EXAMPLE_PLAN, ROOT
from tests.support import codes, convert, faults, refusal, remarks, told


def test_a_users_schema_judges_every_point_of_the_output():
    core = (ROOT / "xsd/ess/core.xsd").read_text()
    Path("core.xsd").write_text(core.replace('type="xs:decimal"', 'type="xs:nonNegativeInteger"'))
    Path("own.xsd").write_text((ROOT / "xsd/ess/ScheduleMessage-2.3.xsd").read_text())
    second_is_negative = (
        EXAMPLE_PLAN.replace(b"12.500", b"12").replace(b"-3.250", b"-3").replace(b"9.250", b"9")
    )
    (found,) = refusal(second_is_negative, "ess-2.3", xsd=Path("own.xsd"))
    assert (found.code, "'-3'" in found.message) == ("invalid-output", True)


@pytest.fixture
def own_schema():
    """Takes any v2 document whose id has at most two characters."""
    Path("own.xsd").write_text(f"""
        <schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="{NAMESPACE}v2"
                elementFormDefault="qualified">
          <element name="MarketScheduleDocument"><complexType><sequence>
            <element name="MessageIdentification"><complexType><attribute name="v"><simpleType>
              <restriction base="string"><maxLength value="2"/></restriction>
            </simpleType></attribute></complexType></element>
            <any processContents="skip" maxOccurs="unbounded"/>
          </sequence></complexType></element>
        </schema>""")
    return Path("own.xsd")


def test_a_user_s_schema_judges_the_input(own_schema):
    assert faults(ess_schedule(), xsd=own_schema) == set()
    assert faults(ess_schedule(MessageIdentification="LONG"), xsd=own_schema) == {"schema"}


def test_a_user_s_schema_judges_the_output_and_turns_extensions_off(own_schema):
    data = plan(1, references=["RFF+CT:K7"])
    assert b"K7" in convert(data) and b"K7" not in convert(data, xsd=own_schema)
    assert "K7" in told(remarks(data, xsd=own_schema))
    assert codes(refusal(plan(1, bgm="BGM+241+LONG+9+AB"), xsd=own_schema)) == ["invalid-output"]


@pytest.mark.parametrize("wrong", ["1E+3", "NaN", "-Infinity"])
def test_our_own_schema_sees_a_later_quantity_that_was_written_wrongly(wrong, monkeypatch):
    texts = quantities.texts
    monkeypatch.setattr(quantities, "texts", lambda values: [*texts(values)[:-1], wrong])
    assert set(codes(refusal(EXAMPLE_PLAN))) == {"invalid-output"}


@pytest.mark.parametrize("siblings", [1, 3001])
@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        ("date", "2027-01-12", set()),
        ("time", "10:00:00", set()),
        ("duration", "PT15M", set()),
        ("date", "2027-13-12", {"schema"}),
        ("date", "\N{NO-BREAK SPACE}2027-01-12", {"schema"}),
    ],
)
def test_white_space_around_a_time_is_no_fault(kind, value, expected, siblings):
    Path("own.xsd").write_text(f"""<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">
        <xs:element name="all"><xs:complexType>
          <xs:sequence><xs:element name="t" type="xs:{kind}" maxOccurs="unbounded"/></xs:sequence>
          <xs:attribute name="a" type="xs:{kind}"/>
        </xs:complexType></xs:element></xs:schema>""")
    elements = f"<t>\n {value}\t</t>" * siblings
    data = f'<all a=" {value} ">{elements}</all>'.encode()
    assert faults(data, xsd="own.xsd") - {"limit"} == expected
