"""A code is sound if it is in its list, is national, or is declared."""

import pytest
from lxml import etree

from gateway.model import codes
from gateway.model.codes import CodeList
from tests.builders.edifact import edit
from tests.builders.ess import ess_acknowledgement, ess_period, ess_schedule, ess_series
from tests.builders.files import shared
from tests.builders.times import day
from tests.support import XML, content, convert, findings, run

OFFICIAL_NAMES = {
    CodeList.DOCUMENT_TYPE: "MessageTypeList",
    CodeList.PROCESS: "ProcessTypeList",
    CodeList.CLASSIFICATION: "ClassificationTypeList",
    CodeList.ROLE: "RoleTypeList",
    CodeList.BUSINESS_TYPE: "BusinessTypeList",
    CodeList.PRODUCT: "EnergyProductTypeList",
    CodeList.AGGREGATION: "ObjectAggregationTypeList",
    CodeList.CONTRACT_TYPE: "ContractTypeList",
    CodeList.UNIT: "UnitOfMeasureTypeList",
    CodeList.REASON: "ReasonCodeTypeList",
    CodeList.CODING_SCHEME: "CodingSchemeTypeList",
}


@pytest.mark.parametrize("code_list", CodeList)
def test_a_packaged_list_is_the_official_one(code_list):
    schema = etree.parse(shared("outside/xsd/cim/urn-entsoe-eu-wgedi-codelists.xsd"))
    (own,) = schema.findall(f"{{*}}simpleType[@name='Standard{OFFICIAL_NAMES[code_list]}']")
    official = {element.get("value") for element in own.iter("{*}enumeration")}
    assert set(codes.official_codes(code_list)) == official


def schedule(series=None, **header):
    return ess_schedule(ess_series(ess_period(day(4)), **series or {}), **header)


def verdicts(data, **options):
    return [each.severity for each in findings(data, **options) if each.code == "unknown-code"]


IN_HEADER = (
    "MessageType",
    "ProcessType",
    "ScheduleClassificationType",
    "SenderRole",
    "ReceiverRole",
)
IN_SERIES = ("BusinessType", "ObjectAggregation", "CapacityContractType")


@pytest.mark.parametrize(
    ("code", "expected"), [("Z42", []), ("C99", ["warning"]), ("BRP", ["error"])]
)
@pytest.mark.parametrize("element", IN_HEADER + IN_SERIES)
def test_a_code_is_judged_by_its_form(element, code, expected):
    data = schedule(**{element: code}) if element in IN_HEADER else schedule({element: code})
    assert verdicts(data) == expected
    assert verdicts(data, tolerate=("unknown-code",)) == ["warning"] * len(expected)


@pytest.mark.parametrize(
    "data",
    [
        schedule({"Product": "1234567890128"}),
        edit(schedule(), 'codingScheme="A10"', 'codingScheme="GLN"'),
        ess_acknowledgement("YES"),
    ],
    ids=["product", "coding scheme", "reason"],
)
def test_the_other_lists_are_checked_too(data):
    assert verdicts(data) == ["error"]


@pytest.mark.parametrize("to", XML)
def test_an_unknown_unit_is_never_tolerated_and_gets_a_rejection(to):
    data = edit(convert(schedule(), to, unit="KWH"), "KWH", "MW")
    assert verdicts(data, tolerate=("unknown-code",)) == ["error"]
    assert content(run("ack", "-", stdin=data).stdout_bytes).verdict == "rejected"


def test_a_code_that_the_format_or_the_partner_declares_is_sound():
    assert verdicts(schedule(ProcessType="DK-TIS-SCH")) == []
    assert verdicts(schedule(SenderRole="BRP"), allow={"sender_role": ("BRP",)}) == []
    assert verdicts(schedule(ProcessType="OWN"), codes={"processes": {"OWN": "program"}}) == []
