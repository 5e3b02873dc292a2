"""Schemas on the way in and out, the rules that no schema checks, and those that only some markets demand."""

from pathlib import Path

import pytest

from tests.support import OTHER, THIRD, TRADER, codes, convert, refusal
from tests.translating.samples import (
    DE,
    INWARD,
    NAMESPACE,
    NL,
    POWER,
    SALE,
    faults,
    findings,
    hours,
    period,
    plan,
    series,
    told,
    xml,
)

HOUR = period([1, 2, 3, 4], hours(0, 1))


def hour(**changes):
    return series(HOUR, **changes)


ALWAYS = {
    "a position missing": (xml(series(period({1: 1, 2: 1, 4: 1}, hours(0, 1)))), "positions"),
    "a position twice": (xml(hour()).replace(b'Pos v="2"', b'Pos v="1"'), "positions"),
    "a position too far": (xml(series(period([1] * 5, hours(0, 1)))), "positions"),
    "curve A03 from 2": (xml(series(period({2: 1}, hours(0, 1)), CurveType="A03")), "positions"),
    "a step that does not divide": (xml(series(period([1], hours(0, 1), "PT45M"))), "resolution"),
    "a period outside": (xml(hour(), span=hours(0.5, 24)), "outside-period"),
    "a period backwards": (xml(series(period([1], hours(1, 0), "PT1H"))), "bad-time"),
    "periods that overlap": (xml(series(HOUR, period([1], hours(0.75, 1)))), "overlap"),
    "a minus in an unsigned type": (xml(series(period([-1], hours(0, 0.25)), BusinessType="A02")), "sign"),
    "a plus sign": (xml(series(period(["+1"], hours(0, 0.25)))), "sign"),
    "a series ahead of its document": (xml(hour(SendersTimeSeriesVersion=2)), "series-version"),
    "one id twice": (xml(hour(), hour(OutParty=THIRD)), "series-id"),
    "A03 with no agreement": (xml(hour(BusinessType="A03")), "missing-agreement"),
    "a matching period outside": (xml(hour(), MatchingPeriod=hours(12, 36)), "matching-period"),
    "a time that is not UTC": (xml(hour(), span="2026-06-15T00:00+02:00/2026-06-16T00:00+02:00"), "schema"),
    "an element missing": (xml(hour(), SenderRole=None), "schema"),
    "an element of v2 in v1": (xml(hour(CurveType="A01"), version="v1"), "schema"),
}


@pytest.mark.parametrize("engine", ["lxml", "xmlschema"])
@pytest.mark.parametrize(("data", "code"), ALWAYS.values(), ids=ALWAYS)
def test_a_rule_of_every_market(data, code, engine):
    errors = refusal(data, "ess-2.3", engine=engine)
    assert code in codes(errors)
    assert all(error.place.line for error in errors)


SOLD = {"id": "S2", "InParty": THIRD, "OutParty": TRADER}
PRODUCTION = {"BusinessType": "A01", "OutArea": None, "OutParty": None}


def flat(values, **changes):
    return series(period(values, hours(0, 1), f"PT{60 // len(values)}M"), **changes)


# the setting, a document that keeps the rule, one that breaks it, and the code
MARKETS = [
    (
        {"rules": ("balanced",)},
        xml(flat([1], unit="MAW"), flat([250] * 4, **SOLD)),
        xml(flat([1], unit="MAW"), flat([250, 250, 249, 251], **SOLD)),
        "unbalanced",
    ),
    (
        {"rules": ("balanced",)},
        xml(hour(**PRODUCTION), hour(**SOLD)),
        xml(hour(**PRODUCTION), hour(id="S2")),
        "unbalanced",
    ),
    (
        {"rules": ("netted",)},
        xml(flat([1, 0], BusinessType="A02"), flat([0, 1], id="S2", BusinessType="A02", **SALE)),
        xml(hour(BusinessType="A02"), hour(id="S2", BusinessType="A02", **SALE)),
        "not-netted",
    ),
    ({"rules": ("own-party",)}, xml(hour(**PRODUCTION)), xml(hour(InParty=OTHER, **PRODUCTION)), "own-party"),
    (
        {"rules": ("in-domain",)},
        xml(hour(**INWARD | {"OutArea": DE})),
        xml(hour(InArea=DE, OutArea=DE)),
        "outside-domain",
    ),
    ({"rules": ("complete",)}, xml(hour()), xml(hour(OutParty=None)), "incomplete-series"),
    ({"allow": {"sender": (TRADER,)}}, xml(), xml(SenderIdentification=OTHER), "sender-not-allowed"),
    ({"allow": {"sender_role": ("A08",)}}, xml(), xml(SenderRole="A01"), "sender-not-allowed"),
    ({"allow": {"receiver_role": ("A04",)}}, xml(), xml(ReceiverRole="A05"), "receiver-not-allowed"),
    ({"allow": {"process": ("A17",)}}, xml(), xml(ProcessType="A01"), "process-not-allowed"),
    ({"allow": {"domain": (NL,)}}, xml(), xml(Domain=DE), "domain-not-allowed"),
    ({"allow": {"business_type": ("A08",)}}, xml(hour()), xml(hour(BusinessType="A02")), "business-not-allowed"),
    ({"allow": {"unit": ("KWH",)}}, xml(hour()), xml(hour(unit="MAW")), "not-allowed"),
    ({"allow": {"resolution": ("PT1H",)}}, xml(flat([1])), xml(hour()), "resolution"),
]


@pytest.mark.parametrize(("setting", "good", "bad", "code"), MARKETS, ids=[row[3] for row in MARKETS])
def test_a_market_s_rule_is_off_until_it_is_set(setting, good, bad, code):
    assert faults(bad) == faults(good, **setting) == set()
    assert faults(bad, **setting) == set(codes(refusal(bad, "energinet-v2", **setting))) == {code}


def test_a_market_may_limit_the_decimals():
    assert faults(xml(flat(["1.2340"])), decimals=3) == set()
    assert faults(xml(flat(["1.2345"])), decimals=3) == {"decimals"}


def test_a_product_that_contradicts_its_unit_is_a_warning():
    assert faults(xml(hour(Product=POWER)), "warning") == {"product-unit"}


def test_an_unknown_namespace_is_refused_with_those_that_are_read():
    assert "v13" in told(refusal(xml(hour(), version="v3")))


@pytest.fixture
def own_schema():
    """Takes any v2 document whose id has at most two characters."""
    Path("own.xsd").write_text(f"""
        <schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="{NAMESPACE}v2" elementFormDefault="qualified">
          <element name="MarketScheduleDocument"><complexType><sequence>
            <element name="MessageIdentification"><complexType><attribute name="v"><simpleType>
              <restriction base="string"><maxLength value="2"/></restriction>
            </simpleType></attribute></complexType></element>
            <any processContents="skip" maxOccurs="unbounded"/>
          </sequence></complexType></element>
        </schema>""")
    return Path("own.xsd")


def test_a_user_s_schema_judges_the_input(own_schema):
    assert faults(xml(), xsd=own_schema) == set()
    assert faults(xml(MessageIdentification="LONG"), xsd=own_schema) == {"schema"}


def test_a_user_s_schema_judges_the_output_and_turns_extensions_off(own_schema):
    data = plan(1, references=["RFF+CT:K7"])
    assert b"K7" in convert(data) and b"K7" not in convert(data, xsd=own_schema)
    assert "K7" in told(findings(data, xsd=own_schema))
    assert codes(refusal(plan(1, bgm="BGM+241+LONG+9+AB"), xsd=own_schema)) == ["invalid-output"]
