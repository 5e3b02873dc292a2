"""Other people's XML."""

from decimal import Decimal

import pytest
from lxml import etree

import gateway
from tests.builders.files import shared, shared_files
from tests.builders.outputs import official_faults, segments
from tests.support import CIM, FORMATS, codes, content, convert, refusal

NO_PARTIES = "outside/xml/ess41-schedule-bad-1.xml"
# One confirmation has quarter-hours of active power in MWH.
BY_ITS_UNIT = {"tolerate": ("product-unit",)}
# Their repository renamed ESS 4.1's elements. outside/ess41 has them as they were published.
RENAMED = [f"outside/xml/ess41-{name}-1.xml" for name in ("schedule", "confirmation", "anomaly")]
SOUND = [path for path in shared_files("outside/xml/*") if path not in (NO_PARTIES, *RENAMED)]
FAMILIES = {
    "ess10": "ess-2.3",
    "ess23": "ess-2.3",
    "cim52": "cim-5.2",
    "cim81": "cim-5.2",
}
GERMANY = "10Y1001A1001A82H"


def outside(name):
    return shared(f"outside/{name}").read_bytes()


def leaves(data, *names):
    root = etree.fromstring(data, etree.XMLParser(remove_comments=True))
    return [
        element.get("v", element.text).strip()
        for element in root.iter(*(f"{{*}}{name}" for name in names))
    ]


def quantities(data):
    return list(map(Decimal, leaves(data, "Qty", "quantity")))


@pytest.mark.parametrize("path", SOUND)
def test_a_document_comes_back_from_its_own_format(path):
    data = shared(path).read_bytes()
    family = FAMILIES.get(shared(path).name[:5], "cim-5.0")
    back = convert(data, family, **BY_ITS_UNIT)
    assert gateway.read(data)[0].format == family
    assert etree.fromstring(back).tag == etree.fromstring(data).tag
    assert content(back, **BY_ITS_UNIT) == content(data, **BY_ITS_UNIT)
    assert quantities(back) == quantities(data)
    assert sorted(leaves(back, "ReasonCode", "code")) == sorted(leaves(data, "ReasonCode", "code"))


@pytest.mark.parametrize("path", RENAMED)
def test_ess_41_with_the_names_of_an_earlier_version_is_refused(path):
    assert set(codes(refusal(shared(path).read_bytes(), "ess-4.1"))) == {"schema"}


def test_a_schedule_without_its_parties_is_refused():
    *others, last = refusal(shared(NO_PARTIES).read_bytes(), "ess-4.1")
    assert set(codes(others)) == {"schema"}
    assert last.message.endswith("expected SenderIdentification")


@pytest.mark.parametrize("to", CIM)
@pytest.mark.parametrize("path", SOUND)
def test_a_document_migrates_to_valid_cim(path, to):
    data = shared(path).read_bytes()
    written = convert(data, to, domain=GERMANY, **BY_ITS_UNIT)
    assert official_faults(written) == []
    assert sorted(quantities(written)) == sorted(quantities(data))


def test_ess_23_goes_to_cim_52_and_back_unchanged():
    data = outside("xml/ess23-schedule-2.xml")
    assert content(convert(convert(data, "cim-5.2", domain=GERMANY), "ess-2.3")) == content(data)


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        *(
            (name, "accepted")
            for name in ("ess23-ack-1", "cim70-ack-1", "cim70-ack-2", "cim81-ack-1", "cim81-ack-4")
        ),
        *(
            (name, "rejected")
            for name in ("cim70-ack-3", "cim81-ack-2", "cim81-ack-3", "cim81-ack-5", "cim81-ack-6")
        ),
    ],
)
def test_an_acknowledgement_keeps_its_verdict_in_every_format(name, verdict):
    assert {content(convert(outside(f"xml/{name}.xml"), to)).verdict for to in FORMATS} == {verdict}


def test_an_id_too_long_for_an_aperak_is_reported():
    result = gateway.translate(outside("xml/cim81-ack-3.xml"), "ediel")
    assert "shortened" in codes(result.findings, "loss")
    assert sum(one.startswith("RFF+Z07") for one in segments(result.documents[0].data)) == 3
