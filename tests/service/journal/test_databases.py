"""An old SQLite, and a PostgreSQL that is not in UTF-8: each works, or is refused at the start."""

import sqlite3
from pathlib import Path

import pytest

from gateway.service.journal.tables import arrivals
from tests.builders.traffic import acknowledgement_of, new_program
from tests.service.support.probes import heard, listed, rows
from tests.service.support.web import every_state
from tests.support import run


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII", "WIN1251", "EUC_TW"])
def test_any_letter_is_kept_in_any_encoding(site, postgres, encoding):
    site.database = postgres.new_database(encoding)
    site.configure()
    Path("trader/in/plan €.edi").write_bytes(new_program("\xc61"))
    site.step()
    site.send("operator", acknowledgement_of("\xc61", 1, "A02", text="5 € too much \U0001f50c"))
    assert (rows(site, arrivals)[0].name, heard(site)) == ("plan €.edi", ["\xc61 no"])
    assert "5 € too much \U0001f50c" in run("messages", "show", 1).stdout
    assert listed("--id", "\xc61")[0]["id"] == "\xc61" and listed("--id", "\U0001f50c") == []
    assert [each["number"] for each in listed("--id", "€")] == [1]  # by its file's name
    assert run("serve", "--check").exit_code == 0


def test_no_statement_needs_what_sqlite_3_34_lacks(site, monkeypatch):
    """Which is RETURNING and DROP COLUMN. SQLAlchemy goes by the version that it is told."""
    statements = []
    for module in (sqlite3, sqlite3.dbapi2):
        monkeypatch.setattr(module, "sqlite_version_info", (3, 34, 1))

    def connect(*args, real=sqlite3.dbapi2.connect, **kwargs):
        connection = real(*args, **kwargs)
        connection.set_trace_callback(statements.append)
        return connection

    monkeypatch.setattr(sqlite3.dbapi2, "connect", connect)
    every_state(site)
    assert len(statements) > 500
    assert [each for each in statements if "RETURNING" in each or "DROP COLUMN" in each] == []


def test_an_sqlite_that_is_too_old_is_refused_with_its_version(site, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.22.0")
    site.configure()
    result = run("serve", "--check")
    assert (result.exit_code, "has SQLite 3.22.0; expected 3.24" in result.stdout) == (1, True)


@pytest.mark.slow
def test_a_journal_that_can_only_be_read_fails_the_check(site, postgres):
    site.database = postgres.new_database()
    site.configure().step()
    site.database += "?options=-cdefault_transaction_read_only%3Don"
    site.configure()
    result = run("serve", "--check")
    assert (result.exit_code, "read-only" in result.stdout) == (1, True)
