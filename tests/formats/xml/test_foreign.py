"""The fast path for documents of no format calls valid only what the plain path does."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway import Limits, Options, OwnFormat, pipeline
from gateway.formats.xml import foreign
from gateway.formats.xml.format import packaged_dialects
from gateway.formats.xml.reading import SOAP
from tests.builders.archives import put
from tests.builders.bids import BID, SCHEMA, SCHEMAS, schema
from tests.support import codes, findings

OPTIONS = Options(xsd=SCHEMAS)
DECLARATION, BODY = BID.split(b"\n", 1)
PREFIXED = b'<b:Bid xmlns:b="urn:example:bid:1" ' + BODY[5:].replace(b"</Bid", b"</b:Bid")
# lxml parses it without a word, since the last thing that libxml2 says of it is only a warning.
BAD_PREFIX = BID.replace(b"<id>", b'<id xmlns:a=""><?xmlish a?>')
ANYTHING = schema('<xs:element name="Bid"/>')


def assert_paths_agree(data, options=OPTIONS):
    fast, plain = pipeline.check(data, options), pipeline.read(data, options, judges_any=True)
    assert fast == plain
    assert pipeline.what_was_checked(fast) == pipeline.what_was_checked(plain)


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
def test_a_usual_document_is_recognised(data):
    verdict = pipeline.what_was_checked([foreign.if_valid(data, OPTIONS)])
    assert verdict == f"by the schema {SCHEMAS / 'Bid-1.xsd'} alone"
    assert_paths_agree(data)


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
def test_what_gets_a_finding_is_declined(data, code):
    assert codes(findings(data, xsd=SCHEMAS)) == [code]
    assert_paths_agree(data)


@pytest.mark.parametrize("limit", [{"nesting": 1}, {"nodes": 4}, {"file_size": len(BID) - 1}])
def test_the_limits_hold(limit):
    assert codes(findings(BID, xsd=SCHEMAS, limits=Limits(**limit))) == ["limit"]


PIECES = st.sampled_from(
    [
        *(bytes([letter]) for letter in b"<>&\"' \r\n\0-:?x1\xff"),
        *(b"", b"<!-- -->", b"<?do it?>", b"<![CDATA[ ]]>", b"&#32;", b"<note/>", b' a="1"'),
        *(b"<!DOCTYPE Bid>", DECLARATION),
    ]
)


@given(st.lists(st.tuples(st.integers(0, len(BID)), st.integers(0, 2), PIECES), min_size=10))
def test_the_paths_agree_on_a_changed_document(changes):
    for at, size, piece in changes:
        assert_paths_agree(BID[:at] + piece + BID[at + size :])


ROOTS = {name for dialect in packaged_dialects() for name in dialect.kinds}


@pytest.mark.parametrize(("namespace", "root"), [*sorted(ROOTS), (SOAP[0], "Envelope")])
def test_a_root_that_we_read_is_left_to_its_format(namespace, root):
    put({"s/lax.xsd": schema(f'<xs:element name="{root}"/>', namespace)})
    data = f'<{root} xmlns="{namespace}"/>'.encode()
    assert foreign.if_valid(data, Options(xsd=Path("s"))) is None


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
        verdicts = list(threads.map(lambda data: foreign.if_valid(data, OPTIONS), documents))
    assert list(map(bool, verdicts)) == [True, False, False] * 100


def test_a_run_over_bids_imports_no_format():
    program = (
        "import sys, gateway\n"
        f"assert not gateway.validate({BID}, options=gateway.Options(xsd={str(SCHEMAS)!r}))\n"
        "print(*sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert not {b"gateway.formats.edifact", b"gateway.formats.xml.format"} & {*run.stdout.split()}
