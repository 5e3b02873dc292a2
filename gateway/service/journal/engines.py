"""Connects to SQLite or PostgreSQL."""

import codecs
import sqlite3
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from gateway.model.constraints import SettingsError
from gateway.settings import Settings

_OLDEST_SQLITE = (3, 24)  # the first with ON CONFLICT
_SQLITE = {"timeout": 60, "isolation_level": None}
# A machine that vanishes must not keep its lock, and a server that does must not keep our threads.
_POSTGRESQL = {
    "connect_timeout": 10,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "tcp_user_timeout": 30_000,
    "client_encoding": "UTF8",
    "autocommit": True,  # as on SQLite, only a write is a transaction, and the lock begins it
}
_POSTGRESQL_SESSION = """
SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;
-- The usual compression takes as long as the translation.
SELECT set_config(name, 'lz4', false) FROM pg_settings
WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)
"""


def url_of(settings: Settings) -> URL:
    text = settings.database if isinstance(settings.database, str) else settings.database.reveal()
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        url = URL.create("")
    if url.drivername == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(database=str(settings.path.parent / str(url.database)))
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    expected = "sqlite:///FILE or postgresql://USER@HOST/NAME"
    raise SettingsError(f"database is not understood; expected {expected}")


def engine_for(url: URL, is_durable: bool) -> Engine:
    """Return an engine. On PostgreSQL, `is_durable` is left to each transaction."""
    is_sqlite = url.drivername == "sqlite"
    if is_sqlite and sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        found, expected = sqlite3.sqlite_version, ".".join(map(str, _OLDEST_SQLITE))
        raise SettingsError(f"this Python has SQLite {found}; expected {expected}, or PostgreSQL")
    arguments: dict[str, Any] = dict(_SQLITE if is_sqlite else _POSTGRESQL)
    engine = create_engine(url, connect_args=arguments, hide_parameters=True, max_overflow=15)

    @event.listens_for(engine, "connect")
    def prepare(raw: Any, _: object) -> None:
        if is_sqlite:
            _prepare_sqlite(raw, is_durable)
        else:
            _prepare_postgresql(raw)
            encoding = raw.info.parameter_status("server_encoding")
            engine.dialect.text_codec = _codec_of(encoding)  # type: ignore[attr-defined]
        raw.commit()

    return engine


def _prepare_sqlite(raw: sqlite3.Connection, is_durable: bool) -> None:
    """A journal is in WAL mode from its first table on, and the copy of `VACUUM INTO` is not.

    So one that has tables and another mode is marked as a copy, for `restores.py`.
    """
    query = "SELECT journal_mode != 'wal' FROM sqlite_master, pragma_journal_mode WHERE name = ?"
    if raw.execute(query, ["alembic_version"]).fetchall() == [(1,)]:
        raw.execute("PRAGMA user_version = 1")
    raw.execute("PRAGMA journal_mode = WAL")
    raw.execute(f"PRAGMA synchronous = {'FULL' if is_durable else 'NORMAL'}")


def _prepare_postgresql(raw: Any) -> None:
    """A pooler such as PgBouncer shares sessions between clients, so nothing is left in one.

    It gives us a process id of its own making.
    """
    if raw.execute("SELECT pg_backend_pid()").fetchone() == (raw.info.backend_pid,):
        raw.execute(_POSTGRESQL_SESSION)
    else:
        raw.prepare_threshold = None


def _codec_of(encoding: str) -> str | None:
    """None if the database takes every letter. `Words` escapes those that it lacks."""
    if encoding in ("UTF8", "SQL_ASCII"):
        return None
    try:
        return codecs.lookup(encoding.replace("WIN", "cp")).name
    except LookupError:
        return "ascii"
