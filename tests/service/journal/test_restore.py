"""A journal that has gone back in time: by `gateway restore`, and by the databases' own tools."""

import gzip
import sqlite3
import subprocess
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from gateway.service.channels.base import Incoming
from gateway.service.inbound import receive
from gateway.service.journal import tables
from tests.builders.dutch import dutch, dutch_points, trade_line
from tests.builders.files import ROOT
from tests.builders.ids import OTHER
from tests.builders.outputs import values_of
from tests.builders.sheets import SHEET_TOML, as_csv
from tests.builders.times import JUNE, day
from tests.builders.traffic import (
    acknowledgement_of,
    hour_plan,
    new_document,
    new_program,
    with_reference,
)
from tests.service.support import nominations
from tests.service.support.harness import operator, trader, wait_for
from tests.service.support.probes import (
    alarm_kinds,
    everything,
    got,
    heard,
    hurry,
    rows,
    states,
)
from tests.service.support.servers import NO_RETRY
from tests.service.support.web import OVER_HTTP, client, every_state, post, words
from tests.support import run


class ByCommand:
    def __init__(self, site, postgres):
        self.site, self.postgres = site, postgres

    def back_up(self):
        assert run("backup", "backup").exit_code == 0

    def restore(self):
        self.site.close()
        result = run("restore", "backup")
        assert result.exit_code == 0, result.output


class ByTheDatabase(ByCommand):
    """As the manual of release 1.1.0 has it."""

    def back_up(self):
        if self.postgres:
            self.postgres.client("pg_dump", "-Fc", "-f", "backup", self.site.database)
        else:
            with closing(sqlite3.connect("gateway.db")) as journal:
                journal.execute("VACUUM INTO 'backup'")

    def restore(self):
        self.site.close()
        if self.postgres:
            self.postgres.client("pg_restore", "--clean", "-d", self.site.database, "backup")
        else:
            script = "rm -f gateway.db-wal gateway.db-shm; cp backup gateway.db"
            subprocess.run(["sh", "-ec", script], check=True)


@pytest.fixture(params=[ByCommand, ByTheDatabase], ids=lambda way: way.__name__)
def way(request, each_site):
    is_postgresql = each_site.database.startswith("postgresql")
    return request.param(each_site, request.getfixturevalue("postgres") if is_postgresql else None)


def verdict(name, version=1, code="A01", made=None):
    made = made or datetime.now(UTC)
    data = acknowledgement_of(name, version, code)
    return data.replace(b"2026-01-10T12:00:00Z", f"{made:%Y-%m-%dT%H:%M:%SZ}".encode())


def lose_an_update(way):
    """It waits when the backup is made, and is then delivered and accepted."""
    site = way.site.configure(NO_RETRY, trader(), operator())
    Path("operator/out").rmdir()
    site.send("trader", new_program("U1", kind="update"))
    way.back_up()
    Path("operator/out").mkdir()
    hurry(site)
    site.send("operator", verdict("U1"))
    assert (got(site, "operator"), heard(site)) == (["XML U1/1 1"], ["U1 yes"])
    way.restore()
    hurry(site)
    return site


def test_what_was_open_is_held_with_an_alarm_across_restarts(way):
    site = lose_an_update(way)
    for _ in range(2):
        assert (got(site, "operator"), alarm_kinds(site)) == ([], ["restored", "undelivered"])
        site.close()
        hurry(site)


def test_a_held_delivery_that_has_arrived_is_never_sent_and_can_be_accepted(way):
    site = lose_an_update(way)
    assert run("messages", "arrived", 1).stdout == "Counted as delivered to operator\n"
    assert run("messages", "arrived", 1).exit_code == 1
    site.send("operator", verdict("U1"))
    assert (got(site, "operator"), heard(site)) == ([], ["U1 yes"])
    assert [run("messages", "dismiss-restore").exit_code for _ in range(2)] == [0, 1]
    assert alarm_kinds(site) == []


def test_a_held_delivery_goes_only_by_its_own_resend(site):
    lose_an_update(ByCommand(site, None))
    site.send("trader", new_program("E2"))
    assert "resend or dismiss message 1 first" in run("messages", "resend", 2).stderr
    assert got(site, "operator") == []
    run("messages", "resend", 1)
    site.step()
    assert [line.split("/")[0] for line in got(site, "operator")] == ["XML U1", "XML E2"]


def test_the_console_settles_a_held_delivery_and_the_alarm(site):
    browser = client(lose_an_update(ByCommand(site, None)))
    assert "The journal was restored" in words(browser.get("/").text)
    assert "It has arrived" in words(browser.get("/messages/1").text)
    assert "not sent again" in words(browser.get("/messages/1/arrived").text)
    post(browser, "/messages/1/arrived")
    post(browser, "/restore/dismiss")
    assert (states(site), alarm_kinds(site)) == (["delivered"], [])


@pytest.mark.parametrize("was_stored", [True, False], ids=["stored", "sent again"])
def test_an_update_that_the_backup_had_not_read_is_held_too(site, was_stored):
    way, update = ByCommand(site.configure(), None), new_program("U1", kind="update")
    stored = [Incoming("update", update, "key")] * was_stored
    receive.store(site.service.journal, "trader", "folder", stored)
    way.back_up()
    site.send("trader", update)
    assert got(site, "operator") == ["XML U1/1 1"]
    way.restore()
    site.step() if was_stored else site.send("trader", update)
    assert (got(site, "operator"), alarm_kinds(site)) == ([], ["restored", "undelivered"])


def lose_a_version(way):
    site = way.site.configure()
    site.send("trader", new_program("E1", 1, made="1200"))
    site.send("operator", verdict("E1"))
    way.back_up()
    site.send("trader", new_program("E2", 2, made="1300"))
    assert (got(site, "operator"), heard(site)) == (["XML E1/1 1", "XML E1/2 2"], ["E1 yes"])
    way.restore()
    return site


def test_a_lost_version_is_not_used_again_and_its_verdict_is_not_passed_on(way):
    site = lose_a_version(way)
    site.send("trader", new_program("E3", 1, made="1400"))
    (data,) = site.take("operator")
    # The receiver holds the lost values, so the series must not go as unchanged.
    assert values_of(data, "MessageVersion", "SendersTimeSeriesVersion") == ["102", "102"]
    site.send("operator", verdict("E1", 2))
    assert (heard(site), states(site)[-1]) == ([], "unmatched")
    site.send("operator", verdict("E1", 102))
    site.send("trader", new_program("E4", 4, made="1500"))
    assert (heard(site), got(site, "operator")) == (["E3 yes"], ["XML E1/103 4"])


def test_a_verdict_from_before_a_second_restore_is_not_taken_for_the_new_content(site):
    way = ByCommand(site, None)
    lose_a_version(way).send("trader", new_program("E3", 3, made="1400"))
    late = verdict("E1", 102, made=datetime.now(UTC) - timedelta(seconds=1))
    ByTheDatabase(site, None).restore()  # which leaves no trace of the first restore
    site.send("trader", new_program("E4", 4, made="1500"))
    site.send("operator", late)
    assert (heard(site), states(site)[-1]) == ([], "unmatched")


def test_one_backup_that_is_restored_again_repeats_no_version_and_no_number(each_site):
    way = ByCommand(each_site, None)
    site, numbers = lose_a_version(way), set()
    for count in (1, 2, 3):
        site.send("trader", new_program(f"N{count}", count + 2, made=f"140{count}"))
        assert got(site, "operator") == [f"XML E1/{count}02 {count + 2}"]
        numbers.add(max(row.id for row in rows(site, tables.deliveries)))
        way.restore()
    assert len(numbers) == 3


def in_a_minute(name):
    """An update whose date is after the restore, as from a new export."""
    made = datetime.now(UTC) + timedelta(minutes=2)
    lines = *trade_line(OTHER), *dutch_points(day(1), JUNE)
    return with_reference(dutch("update", *lines, number=name, span=JUNE, created=made))


def test_every_update_is_held_until_the_alarm_is_dismissed(site):
    lose_a_version(ByCommand(site, None))
    site.send("trader", in_a_minute("U1"))
    assert (got(site, "operator"), alarm_kinds(site)) == ([], ["restored", "undelivered"])
    run("messages", "dismiss", rows(site)[-1].id)
    run("messages", "dismiss-restore")
    site.send("trader", in_a_minute("U2"))
    assert got(site, "operator") == ["XML U2/1 1"]


def test_a_lost_update_is_not_added_to_a_program_that_has_replaced_it(site):
    lose_a_version(ByCommand(site, None))
    site.send("trader", new_program("E3", 3, made="1400"))
    site.send("trader", new_program("U1", kind="update"))
    result = run("messages", "arrived", rows(site)[-1].id)
    assert (result.exit_code, "has replaced what arrived" in result.stderr) == (1, True)


def test_a_lost_program_that_comes_too_late_says_that_it_may_be_held_too(site):
    way = ByCommand(site.configure(), None)
    site.step()
    way.back_up()
    way.restore()
    site.send("trader", new_program("N2", 7, made="1400"))
    site.send("trader", new_program("N1", 5, made="1300"))
    assert "whether it holds both" in run("messages", "show", rows(site)[-1].id).stdout


@pytest.mark.slow
def test_a_stopped_service_and_a_replaced_journal_are_one_whole_file(site):
    def is_whole(file):
        with closing(sqlite3.connect(f"file:{file}?immutable=1", uri=True)) as copy:
            return copy.execute("SELECT count(*) FROM messages").fetchall() == [(1,)]

    site.configure()
    for stop in ("terminate", "kill"):
        for path in Path().glob("gateway.db*"):
            path.unlink()
        process = site.serve()
        Path("trader/in/a.edi").write_bytes(new_program("E1"))
        wait_for(lambda: site.take("operator"))
        getattr(process, stop)()
        process.wait()
        if stop == "terminate":
            assert is_whole("gateway.db")
            run("backup", "backup")
    run("restore", "backup")
    assert is_whole(next(path for path in Path().glob("*.replaced-*") if path.name[-1].isdigit()))


def test_an_empty_file_is_not_taken_for_a_snapshot(site):
    site.configure()
    Path("gateway.db").touch()
    assert "no journal" in run("restore", "--in-place").stderr


def test_a_document_that_was_begun_in_the_lost_time_skips_its_versions(site):
    way = ByCommand(site.configure(trader(format="energinet-v2"), operator()), None)
    site.step()
    way.back_up()
    site.send("trader", new_document("M1", value=1))
    way.restore()
    site.send("trader", new_document("M1", value=2))
    assert got(site, "operator") == ["XML M1/1 1", "XML M1/101 2"]


def test_a_document_that_is_made_after_the_restore_starts_at_version_one(site):
    lose_a_version(ByCommand(site, None))
    site.now = datetime.now(UTC) + timedelta(minutes=2)
    site.send(
        "trader",
        new_document("M1", days=(16, 16), MessageDateTime=f"{site.now:%Y-%m-%dT%H:%M:%SZ}"),
    )
    assert got(site, "operator") == ["XML M1/1 1"]


def test_a_sheet_that_goes_back_to_the_backups_values_is_sent(site):
    site.configure(f"settle_seconds = 0.000001\n[sheet]\n{SHEET_TOML}", trader(), operator())
    way = ByCommand(site, None)

    def send(value):
        rows = nominations.sheet_rows({nominations.X: value}, nominations.WHOLE_DAY)
        site.send("trader", as_csv(rows))
        site.step()
        return [values_of(data, "MessageVersion")[0] for data in site.take("operator")]

    assert send(4) == ["1"]
    way.back_up()
    assert send(8) == ["2"]
    way.restore()
    assert (send(4), send(4)) == (["102"], [])


def test_no_number_of_a_delivery_or_a_submission_is_used_again(way):
    site = way.site.configure(*OVER_HTTP)
    site.step()
    way.back_up()

    def submit(name):
        status = (
            client(site, "trader").post("/api/messages", content=hour_plan(name)).json()["status"]
        )
        site.step()
        return status, client(site, "operator").get("/api/outbox").json()[0]["url"]

    status, delivery = submit("LOST")
    way.restore()
    submit("NEW")
    assert client(site, "trader").get(status).status_code == 404
    assert client(site, "operator").post(f"{delivery}/confirm").status_code == 404
    assert states(site) == ["queued"]


def test_a_confirm_counts_only_for_what_was_fetched_since_it_was_offered(site):
    site.configure(*OVER_HTTP)
    client(site, "trader").post("/api/messages", content=hour_plan())
    site.step()
    fetcher = client(site, "operator")
    for _ in ("first", "resent"):
        assert fetcher.post("/api/outbox/1/confirm").status_code == 404
        assert fetcher.get("/api/outbox/1").status_code == 200
        assert [fetcher.post("/api/outbox/1/confirm").status_code for _ in range(2)] == [204] * 2
        run("messages", "resend", 1)


def test_a_journal_that_is_only_restarted_or_vacuumed_raises_no_alarm(each_site):
    site = each_site.configure()
    site.send("trader", new_program("E1"))
    assert run("backup", "backup").exit_code == 0
    with site.service.journal.read() as tx:
        tx.connection.exec_driver_sql("VACUUM" if tx.dialect == "sqlite" else "VACUUM FULL")
    site.close()
    assert alarm_kinds(site) == []


@pytest.mark.slow
def test_a_backup_has_every_row_and_moves_a_journal_between_databases(site, postgres):
    def kept(rows):
        changing = "heartbeat", "origin", "restores", "deliveries", "events"
        changing += "audit", "known_settings"  # they record the change of database
        return {name: table for name, table in rows.items() if name not in changing}

    every_state(site)
    before, settings = everything(site), Path("gateway.toml").read_text()
    for number, database in enumerate((postgres.new_database(), "sqlite:///second.db")):
        assert run("backup", f"backup-{number}").exit_code == 0
        Path("gateway.toml").write_text(settings.replace("sqlite:///gateway.db", database))
        assert run("restore", f"backup-{number}").exit_code == 0
        after = everything(site.reload())
        assert kept(after) == kept(before)
        assert after["audit"] >= before["audit"] != set()
        assert (len(after["deliveries"]), after["events"] > before["events"]) == (
            len(before["deliveries"]),
            True,
        )


def test_what_a_restore_replaces_is_kept_and_can_be_restored(way):
    site = lose_a_version(ByCommand(way.site, None))
    (kept,) = (path for path in Path().glob("*.replaced-*") if path.name[-1].isdigit())
    assert (len(states(site)), kept.stat().st_mode & 0o777) == (2, 0o600)
    site.close()
    assert run("restore", kept).exit_code == 0
    assert len(states(site)) == 3


def test_a_damaged_journal_is_replaced(site):
    site.configure().send("trader", new_program("E1"))
    run("backup", "backup")
    site.close()
    Path("gateway.db").write_text("damaged" * 999)
    assert (run("restore", "backup").exit_code, states(site)) == (0, ["delivered"])


def test_a_backup_of_the_last_release_is_made_and_restored_as_it_is(site):
    site.configure()
    released = gzip.decompress((ROOT / "tests/service/journal-0004.db.gz").read_bytes())
    Path("gateway.db").write_bytes(released)
    assert run("backup", "backup").exit_code == 0
    with closing(sqlite3.connect("backup")) as backup:
        assert backup.execute("SELECT * FROM alembic_version").fetchall() == [("0004",)]
    assert "The journal was restored" in run("restore", "backup").stdout


@pytest.mark.parametrize("fault", ["empty", "text", "cut short", "no journal", "later release"])
def test_a_bad_backup_replaces_nothing(site, fault):
    site.configure().send("trader", new_program("E1"))
    run("backup", "backup")
    site.close()
    whole = Path("backup").read_bytes()
    Path("backup").write_bytes(
        {"empty": b"", "text": b"PGDMP" * 99, "cut short": whole[:50_000]}.get(fault, whole)
    )
    changes = {
        "no journal": "DROP TABLE messages",
        "later release": "UPDATE alembic_version SET version_num = '9999'",
    }
    if fault in changes:
        with closing(sqlite3.connect("backup", isolation_level=None)) as backup:
            backup.execute(changes[fault])
    assert run("restore", "backup").exit_code == 2
    assert (states(site), alarm_kinds(site), list(Path().glob(".gateway-*"))) == (
        ["delivered"],
        [],
        [],
    )


def test_a_backup_overwrites_nothing_and_needs_a_journal(site):
    site.configure()
    assert ("no journal" in run("backup", "backup").stderr, list(Path().glob("*.db"))) == (True, [])
    site.step()
    Path("backup").write_text("mine")
    assert (run("backup", "backup").exit_code, Path("backup").read_text()) == (2, "mine")


def test_a_snapshot_is_declared_with_in_place(site):
    site.configure().step()
    assert [run("restore", *flag).exit_code for flag in ([], ["--in-place"])] == [2, 0]
    assert alarm_kinds(site) == ["restored"]


@pytest.mark.slow
def test_a_running_gateway_is_backed_up_and_not_restored(each_site):
    each_site.configure().step()
    each_site.serve()
    assert run("backup", "backup").exit_code == 0
    assert "stop it first" in run("restore", "backup").stderr
