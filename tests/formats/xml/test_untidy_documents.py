"""A document of no format, such as a bid, in the ways in which programs write XML."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gateway import Limits, Options, OwnFormat, pipeline
from tests.builders.archives import put
from tests.builders.bids import BID, SCHEMA, SCHEMAS, schema
from tests.support import codes, findings

DECLARATION, BODY = BID.split(b"\n", 1)
PREFIXED = b'<b:Bid xmlns:b="urn:example:bid:1" ' + BODY[5:].replace(b"</Bid", b"</b:Bid")
# lxml parses it without a word, since the last thing that libxml2 says of it is only a warning.
BAD_PREFIX = BID.replace(b"<id>", b'<id xmlns:a=""><?xmlish a?>')
ANYTHING = schema('<xs:element name="Bid"/>')


@pytest.mark.parametrize(
    "data",
    [
        BID,
        BODY,
        PREFIXED,
        b"\xef\xbb\xbf" + BID.replace(b"\n", b"\r\n"),
        b"<?xml version='1.0' encoding='utf-8' standalone='yes' ?><!-- <Offer> -->" + BODY,
    ],
)
def test_a_usual_document_is_valid(data):
    assert codes(findings(data, xsd=SCHEMAS)) == []


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b"\n" + BID, "malformed-xml"),
        (BID + b"\0", "malformed-xml"),
        (BID[:-3], "malformed-xml"),
        (b'<!DOCTYPE Bid [<!ENTITY unused "x">]>' + BODY, "malformed-xml"),
        (BID.replace(b"B-1", b"&unknown;"), "malformed-xml"),
        (BAD_PREFIX, "malformed-xml"),
        (BID.replace(b"UTF-8", b"ISO-8859-1").replace(b"B-1", "Ø".encode()), "character-set"),
        (BID.replace(b">up<", b"> <!-- -->up<"), "schema"),
        (BID.replace(b"bid:1", b"bid:2"), "no-schema"),
    ],
)
def test_a_fault_gets_its_finding(data, code):
    assert codes(findings(data, xsd=SCHEMAS)) == [code]


@pytest.mark.parametrize("limit", [{"nesting": 1}, {"nodes": 4}, {"file_size": len(BID) - 1}])
def test_the_limits_hold(limit):
    assert codes(findings(BID, xsd=SCHEMAS, limits=Limits(**limit))) == ["limit"]


def test_a_root_of_the_users_own_format_gets_our_rules():
    put({"s/lax.xsd": ANYTHING})
    own = OwnFormat(name="house", extends="energinet-v2", root="Bid", namespace="urn:example:bid:1")
    (message,) = pipeline.check(BID, Options(xsd=Path("s"), format=(own,)))
    assert (message.format, message.refused) == ("house", True)


def test_a_schema_that_changes_or_goes_counts_from_then_on():
    put({"s/a.xsd": SCHEMA})
    options = Options(xsd=Path("s"))

    def verdict():
        return codes(pipeline.all_findings(pipeline.check(BID, options)))

    assert verdict() == []
    put({"s/a.xsd": SCHEMA.replace(b'"up"', b'"upward"')})
    assert verdict() == ["schema"]
    Path("s/a.xsd").unlink()
    assert verdict() == ["bad-schema"]


def test_one_files_fault_is_never_anothers():
    documents = [BID, BAD_PREFIX, BID.replace(b"12.5", b"x")] * 100
    with ThreadPoolExecutor(4) as threads:
        verdicts = list(threads.map(lambda data: codes(findings(data, xsd=SCHEMAS)), documents))
    assert verdicts == [[], ["malformed-xml"], ["schema"]] * 100
