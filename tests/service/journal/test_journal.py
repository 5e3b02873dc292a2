"""The journal's format. Each file journal-*.db* was made once, by the release with that format."""

import json
import sqlite3
from contextlib import closing
from dataclasses import fields, make_dataclass
from datetime import UTC, datetime
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from gateway.service.inbound import reading
from gateway.service.journal import bodies, codec, files, fingerprints_0001, tables
from gateway.service.journal.tables import deliveries, metadata
from tests.builders.files import ROOT
from tests.builders.ids import FOREIGNER, TRADER
from tests.builders.outputs import delfor_lines
from tests.builders.times import CREATED, june
from tests.builders.traffic import (
    acknowledgement_of,
    aperak_of,
    new_document,
    new_program,
    new_reqdoc,
    with_reference,
)
from tests.service.support.harness import REPLACES, operator, partner, trader
from tests.service.support.nominations import X, Y, Z
from tests.service.support.nominations import document as trades
from tests.service.support.old_journals import PARTNERS, restore
from tests.service.support.probes import alarms_on, got, heard, hurry, rows, states
from tests.service.support.updates import FROM_XML, update
from tests.support import content, run

# The states of its messages, from number 1.
STATES = [
    *("accepted", "noted"),  # E1, for the 15th, with two series and UNB reference 1
    *("rejected", "noted"),  # E2, which replaces it
    *("partial", "noted"),  # E3, for the 16th
    "delivered",  # E4, for the 17th
    "duplicate",  # E1 again
    "refused",  # E5, for the 18th, with a wrong total
    "answered",  # Q1
    "unmatched",
    *("delivered", "delivered", "held"),  # the Ediel plans P1, P2 and P3
    *("accepted", "noted"),  # E0, for a day in 2025: pruned
    "queued",  # E6, for the 19th: its delivery was given up
    "queued",  # E7, for the 20th: not yet tried. E8, for the 21st, is stored and not yet read
]


def differences(site):
    with site.service.journal.read() as tx:
        context = MigrationContext.configure(tx.connection, opts={"compare_server_default": True})
        return compare_metadata(context, metadata)


@pytest.fixture
def old(each_site):
    restore(each_site, "journal-0001.db")
    return each_site.configure(*PARTNERS)


def test_the_migrations_give_exactly_the_tables(each_site):
    assert differences(each_site.configure()) == []


def test_a_journal_of_a_later_format_is_refused(each_site):
    with each_site.configure().service.journal.write() as tx:
        tx.connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    result = run("messages")
    assert result.exit_code == 2
    assert "format 9999, from a later release" in result.stderr


def test_a_file_that_is_no_journal_is_refused_and_left_as_it_is(site):
    Path("gateway.db").write_text(words := "not a database" * 100)
    site.configure()
    result = run("messages")
    assert (result.exit_code, Path("gateway.db").read_text()) == (2, words)
    assert "cannot open the journal" in result.stderr


def test_the_first_journal_is_read_whole(old):
    assert (states(old), differences(old)) == (STATES, [])
    for number, state in enumerate(STATES, 1):
        assert f", {state} (" in run("messages", "show", number).stdout
    parts = [
        codec.unpack(part)
        for table in (tables.bodies, tables.versions)
        for row in rows(old, table)
        for part in row
        if isinstance(part, bytes)
    ]
    assert {type(part).__name__ for part in parts} == {
        "Message",
        "Schedule",
        "ScheduleOutline",
        "Acknowledgement",
    }
    with old.service.journal.read() as tx:
        (first,) = reading.read(
            files.of_arrival(tx, 1), old.settings.partner_named("trader"), CREATED
        )
        assert bodies.message(tx, 1).header == first.header
    with closing(sqlite3.connect("gateway.db")) as raw:
        assert raw.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_the_first_journal_is_carried_on_from(old):
    hurry(old)
    assert got(old, "operator") == ["XML E7/1 7", "XML E8/1 8"]
    assert run("messages", "reprocess", 14, "--replaces", 13).exit_code == 0
    old.step()
    assert got(old, "operator") == ["XML P1/2 0", "XML P2/2 3 0"]
    pruned = new_program("E0", span="2025-06-14T22:00Z/2025-06-15T22:00Z")
    for sender, data, for_trader, for_operator in [
        ("trader", new_program("E1", 1, 5), ["APERAK E1 29"], []),
        ("trader", pruned, ["APERAK E0 29"], []),
        ("trader", new_program("E1", 9), ["APERAK E1 27"], []),
        ("trader", with_reference(new_program("E9", 9), 1), ["CONTRL 4 26"], []),
        ("trader", new_program("E9", 9), [], ["XML P2/3 0 0", "XML P1/3 0", "XML E1/3 9 0"]),
        ("operator", acknowledgement_of("E4"), ["APERAK E4 29"], []),
        ("trader", new_reqdoc("Q2", june(17)), ["DELFOR E4-R26 4"], []),
    ]:
        old.send(sender, data)
        assert (got(old, "trader"), got(old, "operator")) == (for_trader, for_operator)
    assert run("messages", "resend", 17).exit_code == 0
    old.step()
    assert got(old, "operator") == ["XML E6/1 6"]
    assert {row.state for row in rows(old, deliveries)} == {"sent"}


def test_what_was_queued_before_format_0004_keeps_its_default_name(old):
    old.configure(PARTNERS[0], operator("file_name = 'new-{{ id }}.xml'"), PARTNERS[2])
    hurry(old)
    queued, stored = sorted(path.name for path in Path("operator/out").iterdir())
    assert (queued[:2], queued[-7:], stored) == ("20", "-E7.xml", "new-E8.xml")


def test_split_documents_of_the_first_release_are_carried_on_from(each_site):
    """M1 has gone for 15 to 17 June 2095, and its first day is accepted. Of the update U, one day
    is accepted and one rejected. M2, for the 20th and the 21st, could not be delivered.
    """

    def document(*args, **kwargs):
        return new_document(*args, **kwargs).replace(b"2026-06-", b"2095-06-")

    restore(site := each_site, "journal-0001-split.db")
    site.configure(trader(REPLACES, format="energinet-v2"), FROM_XML[1])
    site.send("trader", document("M3", value=6, days=(21, 21)))
    hurry(site)
    assert got(site, "operator") == ["DELFOR M2-20950620 5", "DELFOR M2-20950621 5", "DELFOR M3 6"]
    for day, told in ((16, []), (17, ["M1/1 yes"])):
        site.send("operator", with_reference(aperak_of(f"M1-209506{day}"), day))
        assert heard(site) == told
    site.send("trader", document("M1", days=(15, 17)))
    assert (heard(site), got(site, "operator")) == (["M1/1 yes"], [])
    site.send("trader", document("M1", 2, value=2, days=(15, 16)))
    assert got(site, "operator") == [
        f"DELFOR M1-209506{day}-V2 {value}" for day, value in ((15, 2), (16, 2), (17, 0))
    ]
    older_yes = aperak_of("U-20260616").replace(b"141200", b"141155")
    site.send("operator", with_reference(older_yes, 18))
    assert heard(site) == []
    site.send("trader", update(1, 3))
    assert got(site, "operator") == ["DELFOR U-V2-20260616 3"]


@pytest.mark.parametrize("format", ["0002", "0003", "0004"])
def test_a_journal_of_each_later_format_goes_on_in_the_ledger(each_site, format):
    """All is for 15 June 2095. A, which has the 16th too, buys 10 from X and 4 from Y. Its version
    2 has 12 and 5, of which Y is rejected. The update U adds 1 to X, and has no verdict. C and D
    went to a Dutch receiver, each as a whole program. B is stuck, and its version 2 waits.
    """

    def first_hour(day):
        found = json.loads(run("position", "--day", f"2095-06-{day}", "--json").stdout)["rows"]
        own = (row for row in reversed(found) if row["receiver"] == "operator")
        return {row["counterparty"]: (row["nominated"], row["accepted"]) for row in own}

    restore(site := each_site, f"journal-{format}.db.gz")
    site.now = datetime(2095, 6, 1, tzinfo=UTC)
    dutch = partner("dutch", FOREIGNER, "edine")
    site.configure(partner("desk", TRADER, "energinet-v2"), operator(), dutch)  # it was "trader"
    assert differences(site) == []
    assert first_hour(15) == {X: ("13", "12"), Y: ("5", "4"), Z: ("6", None)}
    assert alarms_on(site) == [3, 6]
    assert f"dutch does not hold what is nominated for trade with {X}" in rows(site)[5].summary
    run("messages", "resend", 9), run("messages", "reprocess", 6)
    site.send("operator", acknowledgement_of("U"))
    hurry(site)
    assert (got(site, "operator"), heard(site, "desk")) == (["XML B/1 3", "XML B/2 6"], ["U/1 yes"])
    assert [line[0][2] for line in delfor_lines(*site.take("dutch"))] == [2500, 1000]  # kWh
    for data in (trades("A", {Y: 5}, 3), trades("C", {X: 9}, 2, ReceiverIdentification=FOREIGNER)):
        site.send("desk", data.replace(b"2026-06-", b"2095-06-"))
    assert got(site, "operator") == ["XML A/3 5 0"]
    assert [line[0][2] for line in delfor_lines(*site.take("dutch"))] == [2250, 1000]  # kWh
    site.send("operator", acknowledgement_of("A", 3))
    assert first_hour(15) == {X: ("0", "0"), Y: ("5", "5"), Z: ("6", None)}
    assert first_hour(16) == {X: ("0", "0"), Y: ("0", "0")}


def test_after_the_upgrade_nothing_is_left_in_the_first_format(old):
    packed = [
        value
        for table in (tables.bodies, tables.versions, tables.arrivals, deliveries, tables.verdicts)
        for row in rows(old, table)
        for value in row
        if isinstance(value, bytes)
    ]
    assert {value[:1] for value in packed} == {codec.FORMAT}


def test_a_new_field_of_the_model_changes_no_fingerprint_of_the_first_format():
    schedule = content(new_program("E1"))
    grown = make_dataclass("Schedule", [("new", str, "A01")], bases=(type(schedule),), frozen=True)
    same = grown(**{field.name: getattr(schedule, field.name) for field in fields(schedule)})
    assert fingerprints_0001.fingerprint(same) == fingerprints_0001.fingerprint(schedule)


def test_nor_one_of_the_later_formats():
    """Release 1.1.0 gave this value. A new field must have an empty default to keep it."""
    example = content((ROOT / "examples/e-program.edi").read_bytes())
    expected = "beb9f5cd950c143e7f0fda9607dd9dfa4c52d39adef76eaaf70bbdacccb02e73"
    assert codec.fingerprint(example) == expected
