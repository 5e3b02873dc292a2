"""What stands for a day. Every expected value is worked out here."""

import csv
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import openpyxl
import pytest

import gateway
from gateway import Reason
from gateway.service.journal import pruning
from tests.builders.ediel import ediel, ediel_points, group
from tests.builders.ess import (
    FROM_OPERATOR,
    INWARD,
    OUTWARD,
    SALE,
    ess_period,
    ess_schedule,
    ess_series,
)
from tests.builders.files import case
from tests.builders.ids import BORDER, FOREIGNER, OTHER, THIRD
from tests.builders.times import day
from tests.builders.traffic import (
    acknowledgement_of,
    aperak_of,
    new_document,
    new_plan,
    new_program,
    with_reference,
)
from tests.service.support.harness import REPLACES, operator, trader
from tests.service.support.old_journals import PARTNERS, restore
from tests.service.support.probes import whole_files  # noqa: F401
from tests.service.support.web import OVER_HTTP, client, night_shift, words
from tests.support import content, run

START = datetime(2026, 6, 1, 10, tzinfo=UTC)
XML_TO_XML = trader(format="energinet-v2"), operator()
LAYERS = "nominated", "accepted", "confirmed"


@pytest.fixture
def desk(site):
    site.now = START
    return site.configure()


def send(site, sender, data):
    site.now += timedelta(minutes=1)
    site.send(sender, data)


def position(*flags, day="2026-06-15"):
    result = run("position", "--day", day, "--json", *flags)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def first(*flags, **day):
    """By counterparty: the three values of the first interval, in kWh."""
    values = {}
    for row in position("--unit", "KWH", *flags, **day)["rows"]:
        values.setdefault(row["counterparty"], tuple(row[layer] for layer in LAYERS))
    return values


def series(value, name="S1", **changes):
    return ess_series(ess_period(day(value)), id=name, **changes)


def confirmation(*own, name="V1", **changes):
    return ess_schedule(
        *own, **{"MessageIdentification": name, "MessageType": "A08", **FROM_OPERATOR, **changes}
    )


def with_reason(document, after, reason):
    return document.replace(after, reason + after, 1)


def test_the_three_layers_with_their_messages(each_site):
    site = each_site.configure()
    site.now = START
    send(site, "trader", new_program("E1", 2500, -250))
    assert first() == {OTHER: ("2500", None, None), THIRD: ("-250", None, None)}
    send(site, "operator", acknowledgement_of("E1"))
    send(site, "trader", new_program("E2", 3000, made="1200"))
    send(site, "operator", confirmation(series(1500), series(250, "S2", OutParty=THIRD)))
    found = position()
    assert (found["unit"], len(found["rows"])) == ("MAW", 2 * 96)
    expected = {
        **{"start": "2026-06-14T22:00Z", "end": "2026-06-14T22:15Z", "counterparty": OTHER},
        **{"contract": None, "nominated": "12", "accepted": "10", "confirmed": "6"},
        **{"nominated_message": 3, "accepted_message": 1, "confirmed_message": 4, "differs": True},
    }
    assert {key: found["rows"][0][key] for key in expected} == expected
    assert first("--with", THIRD) == {THIRD: ("0", "-250", "250")}


def test_as_of_gives_what_stood_even_if_a_verdict_has_changed_since(desk):
    send(desk, "trader", new_program("E1", 4))
    send(desk, "operator", acknowledgement_of("E1"))
    send(desk, "operator", acknowledgement_of("E1", code="A02"))
    send(desk, "trader", new_program("E2", 8, made="1200"))
    assert [first("--as-of", f"2026-06-01T12:0{n}:30").get(OTHER) for n in range(5)] == [
        None,
        ("4", None, None),
        ("4", "4", None),
        ("4", None, None),
        ("8", None, None),
    ]
    assert first("--as-of", "2026-06-01T10:02:30Z") == {OTHER: ("4", "4", None)}


def test_a_refused_message_is_named_and_not_counted_and_a_rejected_one_differs(desk):
    send(desk, "trader", new_program("E1", 4))
    assert not position()["rows"][0]["differs"]
    send(desk, "operator", acknowledgement_of("E1", code="A02"))
    send(desk, "trader", new_program("E2", 8, made="1200").replace(b"CNT+1:8", b"CNT+1:9"))
    found = position("--unit", "KWH")
    assert (found["rows"][0]["nominated"], found["rows"][0]["differs"]) == ("4", True)
    assert found["notes"] == [
        "Message 3 is refused, and is not counted.",
        "Message 1 is nominated, and was rejected.",
    ]


def two_trades(version, one, other):
    own = series(one), series(other, "S2", OutParty=THIRD)
    return ess_schedule(*own, MessageIdentification="D1", MessageVersion=version)


@pytest.fixture
def second_version(site):
    site.now = START
    site.configure(*XML_TO_XML)
    send(site, "trader", two_trades(1, 1, 2))
    send(site, "operator", acknowledgement_of("D1"))
    send(site, "trader", two_trades(2, 10, 20))
    return site


def test_a_rejected_series_stays_as_it_was_accepted_before(second_version):
    send(second_version, "operator", acknowledgement_of("D1", 2, "A03", rejected="S2"))
    assert first() == {OTHER: ("10", "10", None), THIRD: ("20", "2", None)}


def test_so_does_a_rejected_interval(second_version):
    partial = acknowledgement_of("D1", 2, "A03", rejected="S2").replace(b'"A20"', b'"A21"')
    fault = b'<TimeIntervalError><QuantityTimeInterval v="2026-06-14T22:00Z/2026-06-14T22:15Z"/>'
    fault += b'<Reason><ReasonCode v="A42"/></Reason></TimeIntervalError>'
    send(second_version, "operator", with_reason(partial, b"</TimeSeriesRejection>", fault))
    rows = position("--with", THIRD, "--unit", "KWH")["rows"]
    assert [(row["accepted"], row["accepted_message"]) for row in rows[:2]] == [("2", 1), ("0", 3)]


@pytest.mark.parametrize("rejected", [None, "NO-SUCH"])
def test_a_partial_acceptance_that_does_not_say_which_part_gives_no_value(second_version, rejected):
    send(second_version, "operator", acknowledgement_of("D1", 2, "A03", rejected=rejected))
    assert first() == {OTHER: ("10", None, None), THIRD: ("20", None, None)}
    assert "did not say which" in position()["notes"][0]


def test_what_is_added_to_such_a_value_is_not_known_either(desk):
    for name, value, code in (("E1", 100, "A01"), ("U1", 5, "A03"), ("U2", 7, "A01")):
        send(desk, "trader", new_program(name, value, kind="update" if "U" in name else "program"))
        send(desk, "operator", acknowledgement_of(name, code=code))
    assert first() == {OTHER: ("112", None, None)}


def test_each_half_of_an_unsigned_pair_stands_by_itself(site):
    def pair(name, version, bought, sold):
        own = [series(bought, BusinessType="A02")] if bought else []
        own.append(series(sold, "S2", BusinessType="A02", **SALE))
        return ess_schedule(*own, MessageIdentification=name, MessageVersion=version)

    site.configure(trader(REPLACES, format="energinet-v2"), operator())
    site.send("trader", pair("D1", 1, 10, 5))
    site.send("operator", acknowledgement_of("D1"))
    site.send("trader", pair("D1", 2, 20, 7))
    site.send("operator", acknowledgement_of("D1", 2, "A03", rejected="S2"))
    assert first() == {OTHER: ("13", "15", None)}
    site.send("trader", pair("D2", 1, None, 1))
    assert first()[OTHER][0] == "19"
    site.send("trader", ess_schedule(series(4), MessageIdentification="D3"))
    assert first()[OTHER][0] == "4"


@pytest.mark.parametrize("format", ["ediel", "energinet-v2"])
def test_a_final_confirmation_replaces_the_interim_one_whatever_their_ids(site, format):
    site.configure(trader(format=format), operator())
    site.send(
        "operator", confirmation(series(4), series(5, "S2", OutParty=THIRD), MessageType="A07")
    )
    site.send("operator", confirmation(series(3, "OTHER-ID"), name="V2"))
    assert first() == {OTHER: (None, None, "3"), THIRD: (None, None, "0")}


def test_an_imposed_series_overrules_and_a_rejected_one_has_no_value(desk):
    sent = content(confirmation(series(4), series(3, "S2"), series(5, "S3", OutParty=THIRD)))
    own, imposed, rejected = sent.series
    changed = (
        own,
        replace(imposed, imposed=True, reasons=(Reason("A30"),)),
        replace(rejected, reasons=(Reason("A20"),)),
    )
    desk.configure(*XML_TO_XML).send("trader", two_trades(1, 4, 5))
    desk.send(
        "operator",
        gateway.write(replace(sent, series=changed, reasons=(Reason("A07"),)), "cim-5.2")
        .documents[0]
        .data,
    )
    assert first() == {OTHER: ("4", None, "3"), THIRD: ("5", None, None)}


def test_an_update_is_added_once_and_a_later_program_replaces_it(desk):
    update = new_program("U1", 5, 7, kind="update")
    send(desk, "trader", new_program("E1", 100))
    send(desk, "operator", acknowledgement_of("E1"))
    send(desk, "trader", update)
    send(desk, "trader", with_reference(update))
    assert first() == {OTHER: ("105", "100", None), THIRD: ("7", None, None)}
    send(desk, "operator", acknowledgement_of("U1"))
    send(desk, "operator", confirmation(series(100)))
    send(desk, "operator", confirmation(series(5), name="V2", ProcessType="A02"))
    assert first() == {OTHER: ("105", "105", "105"), THIRD: ("7", "7", None)}
    send(desk, "trader", new_program("E2", 50, made="1200"))
    assert first() == {OTHER: ("50", "105", "105"), THIRD: ("0", "7", None)}


@pytest.mark.parametrize("name", ["U1", "U2"])
def test_so_is_one_that_comes_again_after_a_rejection(desk, name):
    send(desk, "trader", new_program("E1", 100))
    send(desk, "trader", new_program("U1", 5, kind="update"))
    send(desk, "operator", acknowledgement_of("U1", code="A02"))
    send(desk, "trader", new_program(name, 6, kind="update"))
    assert first()[OTHER][0] == "106"


@pytest.mark.parametrize("to", ["edine", "energinet-v2"])
def test_a_day_that_a_later_version_leaves_out_is_zero(site, to):
    site.now = START
    site.configure(trader(format="energinet-v2"), operator("answers = false", format=to))
    send(site, "trader", new_document("D1", 1, 4, days=(15, 17)))
    send(site, "trader", new_document("D1", 2, 8, days=(15, 16)))
    assert [first(day=f"2026-06-{n}").get(OTHER) for n in range(14, 19)] == [
        None,
        ("8", "8", None),
        ("8", "8", None),
        ("0", "0", None),
        None,
    ]


def test_each_day_of_a_split_document_has_its_own_verdict_and_the_rounded_values(site):
    site.now = START
    site.configure(trader(format="energinet-v2"), operator('rounding = "down"', format="edine"))
    send(site, "trader", new_document("D1", 1, "4.5", days=(15, 16)))
    send(site, "operator", with_reference(aperak_of("D1-20260616")))
    assert [first(day=f"2026-06-{n}")[OTHER] for n in (15, 16)] == [
        ("4.5", None, None),
        ("4.5", "4", None),
    ]


@pytest.mark.parametrize(
    ("date", "span", "hours"),
    [
        ("2026-03-29", "2026-03-28T23:00Z/2026-03-29T22:00Z", 23),
        ("2026-10-25", "2026-10-24T22:00Z/2026-10-25T23:00Z", 25),
    ],
)
def test_hours_in_mwh_beside_quarters_in_kw_when_the_clocks_change(site, date, span, hours):
    site.configure(*XML_TO_XML)
    hourly = ess_series(ess_period(range(hours), span, "PT60M"), unit="MWH")
    quarterly = ess_series(ess_period([500] * 4 * hours, span), unit="KWT")
    site.send("trader", ess_schedule(hourly, span=span))
    assert [row["nominated"] for row in position(day=date)["rows"]] == [
        str(n) for n in range(hours)
    ]
    site.send("operator", ess_schedule(quarterly, span=span, MessageType="A08", **FROM_OPERATOR))
    rows = position("--unit", "MWH", day=date)["rows"]
    assert (len(rows), f"{rows[0]['start']}/{rows[-1]['end']}") == (4 * hours, span)
    assert [(row["nominated"], row["confirmed"]) for row in rows[12:16]] == [("0.75", "0.125")] * 4


def test_a_purchase_is_positive_however_it_is_written(site):
    site.configure(*XML_TO_XML)
    bought, sold = series(9, BusinessType="A02"), series(2, "S2", BusinessType="A02", **SALE)
    site.send(
        "trader", ess_schedule(bought, sold, series(5, "S3", **INWARD), series(8, "S4", **OUTWARD))
    )
    site.send("operator", confirmation(series(-7, **SALE)))
    assert first() == {OTHER: ("7", None, "7"), FOREIGNER: ("-3", None, None)}
    (row, *_) = position("--with", FOREIGNER)["rows"]
    assert (row["contract"], row["border"]) == ("C1", BORDER)


def test_a_dutch_confirmation_falls_on_the_lines_of_its_program(site):
    site.configure(trader(format="energinet-v2"), operator(format="edine"))
    site.send("trader", case("e-program.v1.xml"))
    lines = {row["series"] for row in position()["rows"]}
    site.send("operator", case("v-program-fiat.edi"))
    rows = position()["rows"]
    assert {row["series"] for row in rows} == lines
    assert None not in {row[layer] for row in rows for layer in ("nominated", "confirmed")}


def test_ediel_series_stand_side_by_side_and_prices_are_no_position(site):
    site.configure(trader(format="ediel"), operator())
    for data in (new_plan("P1", 1), new_plan("P2", 2, serial="S2"), new_plan("P3", 3, function=5)):
        site.send("trader", data)
    prices = group("MEA+AAZ++Z10", "CUX+2:EUR", *ediel_points([50] * 24), location="S3::91")
    site.send("trader", with_reference(ediel(*prices, bgm="BGM+241+P4+9+AB")))
    rows = position()["rows"][::24]
    assert [(row["series"], row["nominated"]) for row in rows] == [
        ("series S1, direction not stated", "3"),
        ("series S2, direction not stated", "2"),
    ]


def test_pruning_is_said_and_never_shown_as_a_value(desk):
    send(desk, "trader", new_program("E1", 4))
    send(desk, "operator", acknowledgement_of("E1"))
    desk.now += timedelta(days=60)
    assert pruning.prune(desk.service.journal, desk.now) == 2
    send(desk, "trader", new_program("U1", 5, kind="update"))
    found = position()
    assert {(row["nominated"], row["accepted"], row["pruned"]) for row in found["rows"]} == {
        (None, None, True)
    }
    assert "Pruning has removed" in found["notes"][0]
    assert "pruned" in run("position", "--day", "2026-06-15").stdout
    send(desk, "trader", new_program("E2", 8, made="1200"))
    assert first() == {OTHER: ("8", None, None)}


def test_a_journal_of_the_first_release_has_its_position(each_site):
    restore(each_site, "journal-0001.db")
    each_site.configure(*PARTNERS)
    assert first("--with", THIRD) == {THIRD: ("0", "5", None)}
    assert "has been pruned" in position(day="2025-06-15")["notes"][0]


@pytest.fixture
def short(site):
    """10 kWh are nominated in the second quarter-hour, and 6 confirmed."""
    site.configure(*XML_TO_XML)
    contract = {"CapacityAgreementIdentification": "=1+<b>"}
    site.send("trader", ess_schedule(ess_series(ess_period(day(1, 10)), **contract)))
    site.send("operator", confirmation(ess_series(ess_period(day(1, 6)), **contract)))
    return site


def test_the_table_and_the_page_lead_with_what_differs(short):
    lines = run("position", "--day", "2026-06-15", "--unit", "KWH").stdout.splitlines()
    assert lines[2] == "Intervals that differ: 1"
    assert lines[4].split()[-9:] == [
        "00:15",
        "to",
        "00:30",
        "CEST",
        "10",
        "[1]",
        "none",
        "6",
        "[2]",
    ]
    page = client(short).get("/position?day=2026-06-15&unit=KWH").text
    assert "00:15 to 00:30 CEST 10 [1] none 6 [2]" in words(page.partition("<details")[0])
    assert "=1+<b>" not in page


def test_the_exports_keep_null_apart_from_zero_and_text_from_formulas(short):
    for name in ("p.csv", "p.xlsx"):
        assert run("position", "--day", "2026-06-15", "--unit", "KWH", "-o", name).exit_code == 0
        assert run("position", "--day", "2026-06-15", "-o", name).exit_code == 2
    rows = list(csv.DictReader(Path("p.csv").read_text().splitlines()))
    assert [[row[key] for key in LAYERS] for row in rows[1:3]] == [["10", "", "6"], ["0", "", "0"]]
    assert rows[0]["contract"] == "'=1+<b>"
    headings, _, cells, *_ = openpyxl.load_workbook("p.xlsx")["Position"].rows
    row = {heading.value: cell for heading, cell in zip(headings, cells, strict=True)}
    assert [row[key].value for key in LAYERS] == [10, None, 6]
    assert (row["contract"].value, row["contract"].data_type) == ("=1+<b>", "s")
    assert (
        client(short).get("/position.csv?day=2026-06-15&unit=KWH").content
        == Path("p.csv").read_bytes()
    )


def test_a_token_sees_only_its_own(site):
    site.configure(*OVER_HTTP, night_shift())
    client(site, "trader").post("/api/messages", content=new_program("E1", 250))
    site.step()
    path = "/api/position?day=2026-06-15"
    assert client(site, "trader").get(path).json() == position("--partner", "trader")
    assert position()["rows"][0]["nominated"] == "1"
    for name in ("other", "operator"):
        assert client(site, name).get(path).json()["rows"] == []
        assert client(site, name).get(f"{path}&partner=trader").status_code == 403
    assert client(site).get(path).status_code == 401
    assert client(site).get("/position.csv?day=2026-06-15").status_code == 303


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--partner", "trade"], "did you mean 'trader'"),
        (["--as-of", "yesterday"], "expected one such as"),
        (["--as-of", "2026-10-25T02:30"], "add its offset"),
        (["-o", "p.txt"], ".csv or .xlsx"),
    ],
)
def test_a_question_that_cannot_be_meant_is_refused(desk, flags, said):
    result = run("position", "--day", "2026-06-15", *flags)
    assert (result.exit_code, said in result.stderr) == (2, True)
