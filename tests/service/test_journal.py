"""The journal's format. The files journal-0001*.db were made by the first release, once."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command, config
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import MetaData, create_engine, func, select, text

from gateway.service.inbound import reading
from gateway.service.journal import bodies, codec, files, tables
from gateway.service.journal.database import MIGRATIONS
from gateway.service.journal.tables import deliveries, metadata
from tests.builders.ids import THIRD
from tests.builders.times import CREATED, june
from tests.builders.traffic import (
    acknowledgement_of,
    aperak_of,
    new_document,
    new_program,
    new_reqdoc,
    with_reference,
)
from tests.service.harness import REPLACES, operator, partner, trader
from tests.service.probes import (
    got,
    heard,
    hurry,
    rows,
    states,
    whole_files,  # noqa: F401
)
from tests.service.test_updates import FROM_XML, update
from tests.support import run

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
PARTNERS = trader(), operator('requests = "journal"'), partner("third", THIRD, "energinet-v2")


def differences(site):
    with site.service.journal.read() as tx:
        context = MigrationContext.configure(tx.connection, opts={"compare_server_default": True})
        return compare_metadata(context, metadata)


def restore(site, name):
    shutil.copy(Path(__file__).with_name(name), "gateway.db")
    if not site.database.startswith("postgresql"):
        return
    source = create_engine("sqlite:///gateway.db")
    target = create_engine(site.database.replace("postgresql", "postgresql+psycopg"))
    with source.connect() as reading, target.begin() as writing:
        setup = config.Config(attributes={"connection": writing})
        setup.set_main_option("script_location", str(MIGRATIONS))
        command.upgrade(setup, "0001")
        (of_0001 := MetaData()).reflect(reading, only=lambda name, _: name != "alembic_version")
        for table in of_0001.tables.values():
            for row in reading.execute(table.select()).mappings():
                writing.execute(table.insert(), dict(row))
            if "id" in table.c:
                sequence = func.pg_get_serial_sequence(table.name, "id")
                writing.execute(select(func.setval(sequence, func.max(table.c.id))))
    source.dispose(), target.dispose()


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
        "Outline",
        "Acknowledgement",
    }
    with old.service.journal.read() as tx:
        (first,) = reading.read(files.of_arrival(tx, 1), old.settings.named("trader"), CREATED)
        assert bodies.message(tx, 1).header == first.header
    with closing(sqlite3.connect("gateway.db")) as raw:
        assert raw.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_the_first_journal_is_carried_on_from(old):
    hurry(old)
    assert got(old, "operator") == ["XML E7/1 7", "XML E8/1 8"]
    pruned = new_program("E0", span="2025-06-14T22:00Z/2025-06-15T22:00Z")
    for sender, data, for_trader, for_operator in [
        ("trader", new_program("E1", 1, 5), ["APERAK E1 29"], []),
        ("trader", pruned, ["APERAK E0 29"], []),
        ("trader", new_program("E1", 9), ["APERAK E1 27"], []),
        ("trader", with_reference(new_program("E9", 9), 1), ["CONTRL 4 26"], []),
        ("trader", new_program("E9", 9), [], ["XML P2/2 0", "XML P1/2 0", "XML E1/3 9 0"]),
        ("operator", acknowledgement_of("E4"), ["APERAK E4 29"], []),
        ("trader", new_reqdoc("Q2", june(17)), ["DELFOR E4-R26 4"], []),
    ]:
        old.send(sender, data)
        assert (got(old, "trader"), got(old, "operator")) == (for_trader, for_operator)
    assert [
        run("messages", *args).exit_code
        for args in (["resend", 17], ["reprocess", 14, "--replaces", 13])
    ] == [
        0,
        0,
    ]
    old.step()
    assert got(old, "operator") == ["XML E6/1 6", "XML P2/3 3 0"]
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
