"""`validate --xsd` judges any document, by the schema that its namespace and root pick."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from lxml import etree

import gateway
from gateway.batch import process_files
from tests.builders.archives import put
from tests.builders.bids import BID, OTHER_BID, OTHER_SCHEMA, SCHEMA, SCHEMAS, schema
from tests.builders.ess import ess_schedule
from tests.builders.files import EXAMPLE_PLAN, ROOT, shared
from tests.builders.ids import DK1
from tests.support import codes, convert, findings, refusal, run

CREATED = b"<created>2026-06-14T09:00:00Z</created>"


def verdicts(*flags):
    """For each file in `in`: its codes, or else what was checked."""
    rows = json.loads(run("validate", "in", "--json", *flags).stdout)["files"]
    return [[each["code"] for each in row["findings"]] or row["summary"] for row in rows]


def said(data, xsd=SCHEMAS):
    return [(each.place.line, each.message) for each in findings(data, xsd=xsd)]


def test_other_peoples_documents():
    folder = shared("outside/other")
    rows = json.loads(run("validate", folder, "--xsd", folder / "xsd", "--json").stdout)["files"]
    assert {
        Path(row["input"]).stem: {each["code"] for each in row["findings"]} for row in rows
    } == {
        "activation": set(),
        "bid": set(),
        "gas-nomination": set(),
        "bid-invalid": {"schema"},
        "bid-no-schema": {"no-schema"},
    }
    assert rows[-1]["summary"].endswith("NominationDocument-6-1.xsd alone")
    first = rows[1]["findings"][0]
    assert (first["place"]["line"], first["place"]["path"].endswith("Reason/code")) == (49, True)
    assert re.match("code is 'Z65'; expected a code of ReasonCode_String: .*A01", first["message"])


@pytest.mark.parametrize("flags", [["s"], ["s/1.xsd", "s/deep"], ["s", "s/1.xsd"]])
def test_namespace_and_root_pick_the_schema_and_the_verdict_names_it(flags):
    put({"s/1.xsd": SCHEMA, "s/deep/2.XSD": OTHER_SCHEMA, "in/a": BID, "in/b": OTHER_BID})
    put({"in/c": BID.replace(b"Bid", b"Offer"), "in/d": BID.replace(b"bid:1", b"bid:3")})
    assert verdicts(*(f"--xsd={each}" for each in flags)) == [
        "by the schema s/1.xsd alone",
        "by the schema s/deep/2.XSD alone",
        ["no-schema"],
        ["no-schema"],
    ]


def test_a_schema_that_the_document_names_is_never_used():
    Path("lax.xsd").write_bytes(schema('<xs:element name="Bid"/>', "urn:example:bid:2"))
    hint = b'xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:schemaLocation="%s lax.xsd"'
    data = OTHER_BID.replace(b"<Bid ", b"<Bid " + hint % b"urn:example:bid:2" + b" ")
    for xsd in (SCHEMAS, SCHEMAS / "Bid-1.xsd"):
        assert codes(findings(data, xsd=xsd)) == ["no-schema"]


IMPORTING = schema(
    '<xs:import namespace="urn:codes" schemaLocation="codes.xsd"/>'
    '<xs:element name="Bid" xmlns:c="urn:codes" type="c:Code"/>'
)


@pytest.mark.parametrize(
    ("files", "code", "named"),
    [
        ({"a.xsd": SCHEMA, "old/a.xsd": SCHEMA}, "several-schemas", "s/a.xsd, s/old/a.xsd"),
        ({"a.xsd": SCHEMA[:400]}, "bad-schema", "s/a.xsd"),
        ({"a.xsd": SCHEMA.replace(b"xs:decimal", b"xs:money")}, "bad-schema", "s/a.xsd"),
        ({"a.xsd": IMPORTING}, "bad-schema", "codes.xsd"),
        ({"a.xsd": b"Not found"}, "no-schema", "s/a.xsd"),
    ],
)
def test_trouble_with_one_schema_is_named_and_stops_no_other_file(files, code, named):
    put({f"s/{name}": data for name, data in files.items()})
    put({"s/2.xsd": OTHER_SCHEMA, "in/a": BID, "in/b": OTHER_BID})
    assert verdicts("--xsd", "s") == [[code], "by the schema s/2.xsd alone"]
    assert named in findings(BID, xsd=Path("s"))[0].message


def test_a_missing_import_that_is_not_needed_gets_a_warning():
    lacking = b'<xs:import namespace="urn:codes" schemaLocation="codes.xsd"/><xs:simpleType name='
    put({"s/a.xsd": SCHEMA.replace(b"<xs:simpleType name=", lacking)})
    (warning,) = findings(BID, xsd=Path("s"))
    assert (warning.severity, "codes.xsd" in warning.message) == ("warning", True)


@pytest.mark.parametrize("namespace", ["urn:example:bid:1", None])
def test_a_schema_that_includes_the_root_is_one_candidate(namespace):
    outer = schema('<xs:include schemaLocation="parts/root.xsd"/>')
    put({"s/a.xsd": outer, "s/parts/root.xsd": schema('<xs:element name="Bid"/>', namespace)})
    put({"in/a": BID})
    assert verdicts("--xsd", "s") == ["by the schema s/a.xsd alone"]


def test_every_fault_is_listed_in_words_also_after_one_of_structure():
    faulty = BID.replace(b"B-1", b"B" * 13).replace(CREATED, b"").replace(b">up<", b">Up<")
    faulty = faulty.replace(b"<quantity>12.5", b'<price/>\n<quantity unit="MW">12,5')
    assert said(faulty) == [
        (3, "id is 'BBBBBBBBBBBBB'; expected at most 12 characters"),
        (5, "direction is not expected here; expected note or created"),
        (5, "direction is 'Up'; expected up or down"),
        (6, "price is not expected here; expected quantity"),
        (7, "the unit of quantity is 'MW'; expected no such attribute"),
        (7, "quantity is '12,5'; expected a decimal number, such as 12.5"),
    ]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        (b"created", b"made", "made is not expected here; expected note or created"),
        (CREATED, CREATED * 2, "created is not expected here; expected direction"),
        (b"<quantity>12.5</quantity>", b"", "Bid ends too early; expected quantity"),
        (b">up<", b"> up<", "direction is ' up'; expected up or down"),
        (b">up<", b"> <!-- agreed -->up<", "direction is ' up'; expected up or down"),
        (b"12.5", b"", "quantity is empty; expected a decimal number, such as 12.5"),
    ],
)
def test_one_fault_is_told_once(old, new, fault):
    assert [message for _, message in said(BID.replace(old, new))] == [fault]


def test_a_path_is_found_under_any_prefix():
    data = BID.replace(
        b"<quantity>12.5</quantity>",
        b'<quantity>1</quantity><q:quantity xmlns:q="urn:example:bid:1">x</q:quantity>',
    )
    assert [each.place.path for each in findings(data, xsd=SCHEMAS)] == ["/Bid/quantity[2]"]


def test_what_another_parser_would_refuse_is_not_valid():
    assert codes(findings(b"\n" + BID, xsd=SCHEMAS)) == ["malformed-xml"]


def test_a_document_in_a_soap_body_is_found():
    body = b"<Send>" + BID.partition(b"?>")[2] + b"</Send>"
    envelope = b'<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope"><s:Body>%s</s:Body></s:Envelope>'
    assert findings(envelope % body, xsd=SCHEMAS) == ()


def test_a_schedule_gets_our_rules_as_well_and_the_verdict_says_by_what():
    cim = convert(EXAMPLE_PLAN, "cim-5.2", domain=DK1)
    twice = cim.replace(b"<position>2<", b"<position>1<")
    put({"in/a": cim, "in/b": twice, "in/c": ess_schedule(), "in/d": EXAMPLE_PLAN})
    folder = ROOT / "xsd/cim"
    first, second, third, fourth = verdicts("--xsd", folder)
    assert first == f"cim-5.2 schedule, by the schema {folder}/Schedule-5.2.xsd and our rules"
    assert etree.XMLSchema(file=folder / "Schedule-5.2.xsd").validate(etree.fromstring(twice))
    assert (type(second), third, fourth) == (list, ["own-schema"], "ediel schedule")


def test_a_valid_bid_is_still_not_translated_read_or_accepted():
    assert codes(refusal(BID, "edine", xsd=SCHEMAS)) == ["unknown-format"]
    assert gateway.read(BID, options=gateway.Options(xsd=SCHEMAS))[0].refused
    assert run("ack", "-", "--xsd", SCHEMAS, stdin=BID).exit_code == 1


def test_a_folder_with_no_schema_for_an_output_does_not_change_it():
    assert convert(EXAMPLE_PLAN, xsd=SCHEMAS) == convert(EXAMPLE_PLAN)


def test_each_schema_is_compiled_once_and_only_if_it_is_needed(monkeypatch):
    compiled, real = [], etree.XMLSchema
    monkeypatch.setattr(
        etree, "XMLSchema", lambda tree: compiled.append(tree.docinfo.URL) or real(tree)
    )
    put({"s/1.xsd": SCHEMA, "s/2.xsd": OTHER_SCHEMA.replace(b"xs:decimal", b"xs:money")})
    put({"s/3.xsd": SCHEMA.replace(b"bid:1", b"bid:3")})
    faulty = BID.replace(b"12.5", b"x")
    put({f"in/{n:02}": (BID, OTHER_BID, faulty)[n % 3] for n in range(30)})
    with ThreadPoolExecutor(4) as threads:
        outcomes = process_files(["in"], options=gateway.Options(xsd="s"), executor=threads)
        assert [codes(each.findings) for each in outcomes] == [[], ["bad-schema"], ["schema"]] * 10
    assert sorted(Path(name).name for name in compiled) == ["1.xsd", "2.xsd"]


def test_a_schema_that_is_added_or_mended_counts_from_then_on():
    put({"s/2.xsd": OTHER_SCHEMA})
    options = gateway.Options(xsd=Path("s"))
    assert codes(gateway.validate(BID, options=options)) == ["no-schema"]
    put({"s/1.xsd": SCHEMA})
    assert gateway.validate(BID, options=options) == ()
