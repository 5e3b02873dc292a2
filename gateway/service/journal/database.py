"""The journal's database: file permissions, connections, the write lock and migrations."""

import codecs
import logging
import os
import sqlite3
import stat
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import ArgumentError, DataError, IntegrityError, SQLAlchemyError

from gateway.options.constraints import SettingsError
from gateway.service.journal import audit
from gateway.service.journal.tables import events
from gateway.service.journal.transaction import Transaction
from gateway.service.logs import describe_error, log
from gateway.service.partners import Partners
from gateway.settings import Settings

# File permissions. An SQLite journal has every partner's positions, so other users must not read
# it.

PRIVATE = 0o600
_SIDE_FILES = ("-wal", "-shm", "-journal", "-lock", "-queue")


def create_private(path: Path) -> None:
    """Create an empty file that only its owner can open. Raise FileExistsError if there is one."""
    path.touch(PRIVATE, exist_ok=False)


def protect(journal: Path) -> None:
    """Create the journal's file if it is absent, and make it and its side files private.

    SQLite gives its own side files the journal's mode. A file that only its owner and group can
    open is left as it is, because no default sets that mode.
    """
    journal = journal.resolve()
    with suppress(OSError):  # SQLite reports the problem when it opens the file
        create_private(journal)
    if os.name != "posix":
        return
    for path in (journal, *(Path(f"{journal}{suffix}") for suffix in _SIDE_FILES)):
        with suppress(FileNotFoundError, NotADirectoryError):
            if path.is_file() and path.stat().st_mode & stat.S_IRWXO:
                _make_private(path)


def _make_private(path: Path) -> None:
    try:
        path.chmod(PRIVATE)
    except PermissionError:
        raise SettingsError(
            f"every account can open {path}, and only its owner can change that; "
            "run this command as its owner"
        ) from None
    log(
        "Every account could open a file of the journal. It is now private",
        logging.WARNING,
        file=path,
    )


# Connections to SQLite and PostgreSQL.

_OLDEST_SQLITE = (3, 24)  # the first with ON CONFLICT
_SQLITE = {"timeout": 60, "isolation_level": None}
# The timeouts keep a lost client from holding the lock, and a lost server from blocking our
# threads.
_POSTGRESQL = {
    "connect_timeout": 10,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "tcp_user_timeout": 30_000,
    "client_encoding": "UTF8",
    "autocommit": True,  # as on SQLite, only writes use a transaction, begun by the lock
}
_POSTGRESQL_SESSION = """
SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;
-- The usual compression takes as long as the translation.
SELECT set_config(name, 'lz4', false) FROM pg_settings
WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)
"""


def url_of(settings: Settings) -> URL:
    """Return the database URL. An SQLite path is relative to the settings file."""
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
        installed, expected = sqlite3.sqlite_version, ".".join(map(str, _OLDEST_SQLITE))
        raise SettingsError(
            f"this Python has SQLite {installed}; expected {expected}, or PostgreSQL"
        )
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


def _prepare_sqlite(driver_connection: sqlite3.Connection, is_durable: bool) -> None:
    """Set an SQLite connection's modes, and mark the journal if it is a copy.

    A journal is in WAL mode from its first table on, but a copy made by `VACUUM INTO` is not. So a
    database that has tables and another mode is marked as a copy, for `restores.py`.
    """
    query = "SELECT journal_mode != 'wal' FROM sqlite_master, pragma_journal_mode WHERE name = ?"
    if driver_connection.execute(query, ["alembic_version"]).fetchall() == [(1,)]:
        driver_connection.execute("PRAGMA user_version = 1")
    driver_connection.execute("PRAGMA journal_mode = WAL")
    driver_connection.execute(f"PRAGMA synchronous = {'FULL' if is_durable else 'NORMAL'}")


def _prepare_postgresql(driver_connection: Any) -> None:
    """Set up a PostgreSQL session, unless the connection goes through a pooler.

    A pooler such as PgBouncer shares sessions between clients, so settings and prepared statements
    must not be left in one. It is recognised by the made-up process id that it reports.
    """
    if driver_connection.execute("SELECT pg_backend_pid()").fetchone() == (
        driver_connection.info.backend_pid,
    ):
        driver_connection.execute(_POSTGRESQL_SESSION)
    else:
        driver_connection.prepare_threshold = None


def _codec_of(encoding: str) -> str | None:
    """Return the Python codec for a server encoding, or None if it can store every character.

    `PrintableText` escapes the characters that the encoding lacks.
    """
    if encoding in ("UTF8", "SQL_ASCII"):
        return None
    try:
        return codecs.lookup(encoding.replace("WIN", "cp")).name
    except LookupError:
        return "ascii"


# The write lock.
#
# A transaction only decides and records, so it is short, and one lock is enough for all of them.
# With one lock there is no lock order to get wrong. The lock is fair: a writer that has just
# released it cannot take it again ahead of one that is waiting.

_ADVISORY_LOCK = "SELECT pg_advisory_xact_lock(3817429101)"  # an arbitrary number, used only here
# At a higher level, the transaction would not see what was committed while it waited for the lock.
_BEGIN = "BEGIN ISOLATION LEVEL READ COMMITTED"
_NOT_DURABLE = "SET LOCAL synchronous_commit = off"
_DURABLE = (
    "SELECT set_config('synchronous_commit', 'on', true) "
    "WHERE current_setting('synchronous_commit') = 'off'"
)


class WriteLock:
    """The lock that lets one transaction at a time write to the journal."""

    def __init__(self, sqlite_file: str | None, is_durable: bool) -> None:
        self._begin = f"{_BEGIN}; {_DURABLE if is_durable else _NOT_DURABLE}; {_ADVISORY_LOCK}"
        self._turnstile, self._writer = threading.Lock(), threading.Lock()
        self._file = sqlite_file if sys.platform != "win32" else None

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Wait for our turn among this process's threads, and among processes on one SQLite file.

        SQLite's own lock only makes waiting processes poll, which is not fair.
        """
        with ExitStack() as stack:
            with self._turnstile:
                stack.enter_context(self._writer)
            if self._file:
                with _flock(f"{self._file}-queue"):
                    stack.enter_context(_flock(f"{self._file}-lock"))
            yield

    def take(self, connection: Connection) -> None:
        """Take the database's own write lock, which lasts until the transaction ends."""
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.exec_driver_sql(self._begin)


def _flock(path: str) -> AbstractContextManager[object]:
    """Lock a file, and return a context manager that unlocks it.

    This lock only makes the wait fair. So a file that cannot be opened is ignored, and SQLite
    reports the problem.
    """
    import fcntl

    stack = ExitStack()
    try:
        file = os.open(path, os.O_RDONLY | os.O_CREAT, PRIVATE)
    except OSError:
        return stack
    stack.callback(os.close, file)
    fcntl.flock(file, fcntl.LOCK_EX)
    return stack


MIGRATIONS = Path(__file__).with_name("migrations")
NEWEST = max(path.name[:4] for path in (MIGRATIONS / "versions").glob("0*.py"))
JournalError = SQLAlchemyError

_ADD_EVENTS = events.insert()


def is_outage(error: BaseException) -> bool:
    """Return whether an error is a failure of the database, and not caused by the data."""
    return isinstance(error, SQLAlchemyError) and not isinstance(error, DataError | IntegrityError)


def format_of(connection: Connection) -> str:
    """Return the journal's format, which is empty if the database has no journal."""
    if not inspect(connection).has_table("alembic_version"):
        return ""
    return str(connection.scalar(text("SELECT version_num FROM alembic_version")))


class Journal:
    """The service's database, which provides read and write transactions."""

    def __init__(self, settings: Settings, is_durable: bool = True) -> None:
        """Create the engine for the database in the settings.

        If `is_durable` is false, a commit does not wait for the disk. It is saved with the next
        commit that does.
        """
        url = url_of(settings)
        is_sqlite = url.drivername == "sqlite"
        self.name = url.database if is_sqlite else f"{url.database} on {url.host or 'this machine'}"
        self.file = url.database if is_sqlite else None
        self.write_failure: str | None = None  # the last failure, until `Health` has seen it
        self.engine = engine_for(url, is_durable)
        self.partners = Partners(settings)
        self.clock: Callable[[], datetime] = lambda: datetime.now(UTC)
        self._lock = WriteLock(self.file, is_durable)

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        """Open a transaction for reading, with no lock. Each query sees the latest commits."""
        with self.engine.connect() as connection:
            yield Transaction(connection, self.partners, self.clock())

    @contextmanager
    def write(self, who: str | None = None) -> Iterator[Transaction]:
        """Take the write lock, and commit at the end. `who` is the acting operator, if any."""
        with self.recording_failure(), self._lock.turn(), self.engine.begin() as connection:
            self._lock.take(connection)
            tx = Transaction(connection, self.partners, self.clock(), who)
            yield tx
            if tx.notes:
                lines = [
                    {"message_id": note.message_id, "at": tx.now, "who": who, "text": note.text}
                    for note in tx.notes
                ]
                connection.execute(_ADD_EVENTS, lines)
                if who:
                    audit.add_notes(tx, who)
        for note in tx.notes:
            log(note.text, note.level, message=note.message_id, who=who)

    @contextmanager
    def recording_failure(self) -> Iterator[None]:
        """Record a database outage in `write_failure`, and let the error propagate."""
        try:
            yield
        except JournalError as error:
            if is_outage(error):
                self.write_failure = describe_error(error)
            raise

    def close(self) -> None:
        self.engine.dispose()

    def checkpoint_and_close(self) -> None:
        """Close the journal. For SQLite, first move the WAL into the main file, if possible."""
        if self.file and Path(self.file).exists():
            with suppress(JournalError), self.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
        self.close()

    def migrate(self, connection: Connection) -> str:
        """Bring the tables up to date. Return their earlier format, which is empty if new."""
        stored_format = format_of(connection)
        if stored_format > NEWEST:
            raise SettingsError(
                f"the journal {self.name} has format {stored_format}, from a later release; "
                f"this one knows {NEWEST}"
            )
        if stored_format < NEWEST:
            from alembic import command, config  # slow to import, and seldom needed

            setup = config.Config(attributes={"connection": connection})
            setup.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
            command.upgrade(setup, "head")
        return stored_format
