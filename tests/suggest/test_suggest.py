"""One `suggest`, the blanks filled in, and one `translate`."""

import re
import shutil
import tomllib
from pathlib import Path

import pytest
from lxml import etree

from tests.builders.edifact import edit
from tests.builders.ess import ess_period, ess_schedule, ess_series
from tests.builders.files import EXAMPLE_PLAN, ROOT, case, shared
from tests.builders.ids import DE, EIC, NL, OTHER, TRADER
from tests.builders.outputs import amounts, lines_in, values_of
from tests.builders.own import MixedSchema
from tests.builders.times import day
from tests.builders.traffic import new_plan
from tests.suggest.drafts import fill_in, settings, suggest
from tests.support import run

PROGRAM = case("e-program.edi")


def translated(data, to, *flags):
    result = run("translate", "-", "--to", to, "--verify", *flags, stdin=data)
    assert result.exit_code == 0, result.stderr
    return result.stdout_bytes


def is_the_same(first, second):
    Path("a").write_bytes(first), Path("b").write_bytes(second)
    return run("diff", "a", "b").exit_code == 0


def holds_for(xsd):
    own = translated(PROGRAM, "own")
    etree.XMLSchema(etree.parse(xsd)).assertValid(etree.fromstring(own))
    assert is_the_same(PROGRAM, own)
    return own


@pytest.mark.slow
@pytest.mark.parametrize("version", ["5_0", "5_1", "5_2"])
def test_an_official_cim_schema_under_another_namespace(version):
    shutil.copytree(shared("outside/xsd/cim"), "xsd")
    path = Path(f"xsd/iec62325-451-2-schedule_v{version}.xsd")
    path.write_bytes(path.read_bytes().replace(b"urn:iec62325.351:tc57wg16:451-2", b"urn:example"))
    assert "unsure" not in suggest(path) + settings()
    assert b'xmlns="urn:example:scheduledocument' in holds_for(path)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_schema_with_the_names_of_every_generation_in_any_order(seed):
    mixed = MixedSchema(seed)
    Path("own.xsd").write_text(mixed.text)
    assert suggest("own.xsd") == "a trial schedule translates to own, and reads back the same\n"
    holds_for("own.xsd")
    sale = ess_schedule(ess_series(ess_period(day(-5)), InParty=OTHER, OutParty=TRADER))
    own = translated(sale, "own")
    seen = [values_of(own, mixed.names[name])[0] for name in ("InParty", "OutParty", "Qty")]
    assert seen == [OTHER, TRADER, "-5"]


@pytest.mark.parametrize("seed", range(6))
def test_samples_in_such_a_form_are_read_with_no_schema(seed):
    Path("own.xsd").write_text(MixedSchema(seed).text)
    suggest("own.xsd")
    sample = translated(PROGRAM, "own")
    assert "sample translates" in suggest(sample=sample)
    assert is_the_same(PROGRAM, sample)
    holds_for("own.xsd")


@pytest.mark.parametrize(
    "xsd",
    ["energinet/MarketScheduleDocument-13", "ess/ScheduleDocument-4.1", "ess/ScheduleMessage-2.3"],
)
def test_our_own_schemas_as_if_they_were_a_partners(xsd):
    said = suggest(ROOT / "xsd" / f"{xsd}.xsd")
    assert "a trial schedule translates" in said and "unsure" not in said, said


def test_a_schedules_and_an_acknowledgements_schema_make_one_format():
    folder = ROOT / "xsd/cim"
    suggest(folder / "Acknowledgement-7.0.xsd", folder / "Schedule-5.2.xsd", folder / "core.xsd")
    (own,) = tomllib.loads(settings())["format"]
    assert {"schedule", "acknowledgement"} <= set(own["table"])
    assert (
        b"acknowledgementdocument:7:0" in run("ack", "-", "--to", "own", stdin=PROGRAM).stdout_bytes
    )


def test_an_element_with_no_place_is_listed_and_its_value_is_a_blank():
    Path("own.xsd").write_text(
        MixedSchema(3, [("Portfolio", "text", ""), ("Note", "text", "?")]).text
    )
    said = suggest("own.xsd")
    assert re.search("no place was found for (Portfolio, Note|Note, Portfolio)", said)
    assert "still fails" in said and "needs Portfolio" in said
    fill_in(Portfolio="NORTH")
    assert values_of(holds_for("own.xsd"), "Portfolio") == ["NORTH"]


def renamed(data, **names):
    for old, new in names.items():
        data = re.sub(rf"(</?){old}\b".encode(), rf"\g<1>{new}".encode(), data)
    return data.replace(b"http://www.energinet.dk/schemas/BalResp/XML", b"urn:example")


TRADE = ess_schedule(ess_series(ess_period(day(5, "-2.5"))), version="v1")


def test_a_sample_that_differs_only_in_names_gets_a_rename_with_its_doubts():
    names = {"MessageIdentification": "PlanId", "Qty": "Amount", "SenderIdentification": "SenderId"}
    sample = renamed(TRADE, MarketScheduleDocument="Plan", ScheduleTimeSeries="Line", **names)
    said = suggest(sample=sample)
    (own,) = tomllib.loads(settings())["format"]
    assert (own["root"], own["rename"]) == ("Plan", names | {"ScheduleTimeSeries": "Line"})
    assert settings().count("# unsure") == 4 and "unsure: PlanId, SenderId, Line, Amount" in said
    assert is_the_same(TRADE, sample)


@pytest.mark.parametrize(
    "names",
    [
        {"InParty": "Buyer", "OutParty": "Seller"},
        {"SenderIdentification": "First", "ReceiverIdentification": "Second"},
        {"MeasurementUnit": "Scale"},
    ],
    ids=["a direction", "who sends", "a unit"],
)
def test_it_never_guesses(names):
    sample = renamed(TRADE, **names)
    said = suggest(sample=sample)
    assert f"no place was found for {', '.join(names.values())}" in said and "still fails" in said
    assert run("translate", "-", stdin=sample).exit_code == 1
    fields = {
        "Buyer": "in_party",
        "Seller": "out_party",
        "First": "sender.id",
        "Second": "receiver.id",
    }
    text = settings()
    for name in names.values():
        field, row = fields.get(name, "unit"), re.search(rf"(?m)^- +({name}\S*).*", text)
        codec = re.search(rf"\b{field} \((.*?)\)", row[0])[1]
        text = text.replace(row[0], f"{field} {row[1]} {codec}")
    Path("gateway.toml").write_text(text)
    assert is_the_same(TRADE, sample)


@pytest.mark.parametrize("name", ["own-identifier", "own-qualifiers"])
def test_the_reported_delfors(name):
    data = shared(f"cases/reported/{name}.edi").read_bytes()
    assert suggest("--name", "mill", sample=data) == "sample translates, and reads back the same\n"
    assert amounts(translated(translated(data, "energinet-v2"), "mill")) == ["12.500", "-3.250"]


def test_a_dutch_delfor_under_another_identifier():
    suggest(sample=edit(PROGRAM, "EDINE1", "HOUSE1"))
    assert tomllib.loads(settings())["format"][0]["extends"] == "edine"


def test_a_lone_qualifier_is_matched_as_unsure_and_a_partys_is_asked_for():
    data = EXAMPLE_PLAN
    for old, new in (("LOC+90", "LOC+172"), ("NAD+FR", "NAD+SE"), ("NAD+DO", "NAD+BY")):
        data = edit(data, old, new)
    assert "still fails" in suggest(sample=data)
    assert tomllib.loads(settings())["format"][0]["rename"] == {"LOC+90": "LOC+172"}
    fill_in(**{r"NAD\+FR": "NAD+SE", r"NAD\+DO": "NAD+BY"})
    assert is_the_same(EXAMPLE_PLAN, data)


def test_borders_and_series_for_ediel():
    assert "blanks to fill in: 4" in suggest("--to", "ediel", sample=PROGRAM)
    fill_in(area=["10YBE----------2", DE], id=["EXPORT-BE", "IMPORT-DE"])
    assert b"LOC+90+IMPORT-DE" in translated(PROGRAM, "ediel")


def test_parties_borders_and_rounding_for_edine():
    abroad = {"BusinessType": "A03", "OutArea": DE, "CapacityAgreementIdentification": "C1"}
    data = ess_schedule(ess_series(ess_period(day("5.5")), OutParty=EIC, **abroad))
    suggest("--to", "edine", sample=data)
    fill_in(rounding="down", id="871234500000000112", gln=OTHER)
    assert lines_in(translated(data, "edine")) == {"C1": {0: 5}}


def test_what_only_shows_once_an_earlier_blank_is_filled_is_asked_in_the_same_run():
    suggest("--to", "cim-5.2", sample=without_offset(EXAMPLE_PLAN))
    fill_in(utc_offset=1, domain=NL)
    assert amounts(translated(without_offset(EXAMPLE_PLAN), "cim-5.2")) == ["12.500", "-3.250"]


def without_offset(data):
    data = re.sub(rb"DTM\+ZZZ:\d:805'\s*", b"", data)
    return re.sub(rb"UNT\+(\d+)", lambda old: b"UNT+%d" % (int(old[1]) - 1), data)


def test_what_an_ediel_series_is_stays_a_question():
    data = new_plan("P1", 4)
    suggest("--to", "edine", sample=data)
    assert tomllib.loads(settings())["series"] == [{"id": "S1"}]
    fill_in(business_type="A08", in_party=OTHER, out_party=TRADER, in_area=NL, out_area=NL)
    assert set(amounts(translated(data, "edine"))) == {"-1000"}


def test_a_process_that_may_be_a_program_or_an_update_is_a_question():
    data = ess_schedule(ess_series(ess_period(day(5))), ProcessType="A19")
    suggest("--to", "edine", sample=data)
    fill_in(**{r'codes\.processes\."A19': "update"})
    assert b"BGM+E17" in translated(data, "edine")


def test_a_partners_text_stays_text():
    data = TRADE.replace(b"BalResp/XML", b"&quot;&#10;[[partner]]&#10;\\")
    suggest(sample=data)
    assert list(tomllib.loads(settings())) in ([], ["format"])


@pytest.mark.parametrize("data", [b"", b"text", b"<a/>", b"<a><b/></a>", b"<a><b>", b"UNB+"])
def test_what_is_no_schedule_is_said_to_fail(data):
    assert "still fails" in suggest(sample=data)


@pytest.mark.parametrize("flags", [("--name", "ediel"), ("--name", "a b"), ("--to", "nothing")])
def test_wrong_usage(flags):
    Path("sample").write_bytes(EXAMPLE_PLAN)
    result = run("suggest", "sample", *flags)
    assert (result.exit_code, result.stdout) == (2, "")


@pytest.mark.parametrize(
    ("old", "new", "unplaced"),
    [
        (r'<Qty v="(.*?)"/>', r'<SellQty v="\1"/>', "SellQty"),
        (r'<Qty v="(.*?)"/>', r'<Rate v="80.5"/><Volume v="\1"/>', "Rate, Volume"),
        (r'<Qty v="(.*?)"/>', r'<Qty v="\1"/><Way v="A02"/>', "Way"),
        ("<MeasurementUnit ", '<RateUnit v="MWH"/><VolumeUnit ', "RateUnit, VolumeUnit"),
        ("<MeasurementUnit ", '<FlowDirection v="A02"/><MeasurementUnit ', "FlowDirection"),
        ("<InParty ", "<PartyInCharge ", "PartyInCharge"),
    ],
)
def test_nor_between_rivals_or_where_a_name_may_turn_the_sign(old, new, unplaced):
    sample = re.sub(old.encode(), new.encode(), renamed(TRADE))
    assert f"no place was found for {unplaced}" in suggest(sample=sample)
    assert run("translate", "-", stdin=sample).exit_code == 1


def test_an_attribute_of_a_samples_root_is_not_written_into_every_document():
    sample = renamed(TRADE).replace(b" xmlns=", b' exportId="A-17" xmlns=')
    assert "blanks to fill in: 1" in suggest("--to", "own", sample=sample)
    assert b"A-17" not in translated(sample.replace(b"A-17", b"A-18"), "own")


def test_an_optional_group_with_no_place_is_left_out():
    sample = renamed(TRADE).replace(b"<Domain", b'<Contact><Phone v="1"/></Contact><Domain')
    suggest(first=sample, second=renamed(TRADE))
    assert b"Contact" not in translated(sample, "own")


def test_an_own_acknowledgement_keeps_the_role_and_has_a_reason_that_its_schema_allows():
    shutil.copytree(ROOT / "xsd/cim", "xsd")
    core, reason = Path("xsd/core.xsd"), '<xs:element name="code" type="ReasonCodeKind"/>'
    few = (
        '<xs:element name="code"><xs:simpleType><xs:restriction base="xs:string">'
        '<xs:enumeration value="A01"/><xs:enumeration value="A02"/>'
        "</xs:restriction></xs:simpleType></xs:element>"
    )
    for path in (core, Path("xsd/Acknowledgement-8.1.xsd")):
        path.write_text(path.read_text().replace(reason, few))
    suggest("xsd/Acknowledgement-8.1.xsd")
    faulty = ess_schedule(ess_series(ess_period(day(-4)), BusinessType="A02"), SenderRole="A06")
    answer = run("ack", "-", "--to", "own", stdin=faulty).stdout_bytes
    assert values_of(answer, "receiver_MarketParticipant.marketRole.type", "code") == ["A06", "A02"]
    assert "is never negative" in values_of(answer, "text")[0]


def test_an_unknown_process_does_not_cost_the_sender_its_role():
    faulty = ess_schedule(ProcessType="DK-OP", SenderRole="A06")
    assert values_of(run("ack", "-", stdin=faulty).stdout_bytes, "ReceiverRole") == ["A06"]


@pytest.mark.parametrize("name", ["TestIndicator", "Cancelled", "CounterParty", "Currency"])
def test_an_element_that_may_change_the_meaning_is_never_skipped(name):
    def with_value(value):
        return renamed(TRADE).replace(b"<Domain", f'<{name} v="{value}"/><Domain'.encode())

    assert "still fails" in suggest(sample=with_value("no"))
    fill_in(**{name: "no"})
    assert run("translate", "-", "--to", "json", stdin=with_value("no")).exit_code == 0
    assert run("translate", "-", "--to", "json", stdin=with_value("yes")).exit_code == 1


def test_a_verdict_says_that_something_is_skipped():
    sample = renamed(TRADE).replace(b"<Domain", b'<Contact><Phone v="1"/></Contact><Domain')
    assert "apart from what is skipped" in suggest(first=sample, second=renamed(TRADE))
