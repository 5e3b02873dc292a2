"""Opens the database, brings it up to date, and hands out transactions."""

import threading
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, inspect, make_url, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError

from gateway.model.constraints import SettingsError
from gateway.settings import Settings

MIGRATIONS = Path(__file__).with_name("migrations")
NEWEST = max(path.name[:4] for path in (MIGRATIONS / "versions").glob("0*.py"))
# A machine that vanishes must not keep its locks, and a server that does must not keep our threads.
_POSTGRESQL = {"connect_timeout": 10, "keepalives_idle": 10, "keepalives_interval": 5, "tcp_user_timeout": 30_000}
_POSTGRESQL_SESSION = """
SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;
-- The usual compression takes as long as the translation.
SELECT set_config(name, 'lz4', false) FROM pg_settings
WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)
"""
_SQLITE_SESSION = ("PRAGMA journal_mode = WAL", "PRAGMA synchronous = FULL")
_LOCK = text("SELECT pg_advisory_xact_lock(:key)")


class Journal:
    def __init__(self, settings: Settings) -> None:
        url = _url(settings)
        self.name = url.database if url.drivername == "sqlite" else f"{url.database} on {url.host or 'this machine'}"
        self.engine = _engine(url)
        self._turnstile, self._writer = threading.Lock(), threading.Lock()

    def read(self) -> Connection:
        return self.engine.connect()

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """Commits at its end. SQLite has one writer at a time, so our threads queue for it, each in its turn."""
        with ExitStack() as stack:
            if alone := self.engine.name == "sqlite":
                with self._turnstile:
                    stack.enter_context(self._writer)
            connection = stack.enter_context(self.engine.begin())
            if alone:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def upgrade(self) -> "Journal":
        try:
            with self.write() as connection:
                lock(connection, "migrations")
                self._migrate(connection)
        except DBAPIError as error:
            raise SettingsError(f"cannot open the journal {self.name}: {trouble(error)}") from None
        return self

    def _migrate(self, connection: Connection) -> None:
        known = inspect(connection).has_table("alembic_version")
        found = connection.scalar(text("SELECT version_num FROM alembic_version")) if known else ""
        if found > NEWEST:
            raise SettingsError(
                f"the journal {self.name} has format {found}, from a later release; this one knows {NEWEST}"
            )
        if found < NEWEST:
            from alembic import command, config  # slow to import, and seldom needed

            setup = config.Config(attributes={"connection": connection})
            setup.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
            command.upgrade(setup, "head")


def lock(connection: Connection, *names: str) -> None:
    """Until the transaction ends. A transaction on SQLite already has the whole database."""
    key = zlib.crc32("\n".join(sorted(names)).encode())
    held = key, connection.get_transaction(), connection.get_nested_transaction()
    if connection.dialect.name == "postgresql" and connection.info.get("last lock") != held:
        connection.execute(_LOCK, {"key": key})
        connection.info["last lock"] = held


def insert(dialect: str, table: Table) -> Any:
    """An INSERT that knows ON CONFLICT."""
    return (postgresql if dialect == "postgresql" else sqlite).insert(table)


def trouble(error: BaseException) -> str:
    """One line for people, without the statement or its values."""
    cause = getattr(error, "orig", None) or error
    if isinstance(cause, OSError) and cause.strerror:
        return f"{cause.filename}: {cause.strerror}" if cause.filename else cause.strerror
    return " ".join(str(cause).split())[:300] or type(cause).__name__


def _url(settings: Settings) -> URL:
    try:
        url = make_url(settings.database if isinstance(settings.database, str) else settings.database.reveal())
    except (ArgumentError, ValueError) as error:
        if isinstance(error, SettingsError):
            raise
        url = URL.create("")
    if url.drivername == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(database=str(settings.path.parent / str(url.database)))
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    raise SettingsError("database is not understood; expected sqlite:///FILE or postgresql://USER@HOST/NAME")


def _engine(url: URL) -> Engine:
    alone = url.drivername == "sqlite"
    arguments: dict[str, Any] = {"timeout": 60, "isolation_level": None} if alone else _POSTGRESQL
    engine = create_engine(url, connect_args=arguments, hide_parameters=True, max_overflow=15)

    @event.listens_for(engine, "connect")
    def prepare(raw: Any, _: object) -> None:
        for statement in _SQLITE_SESSION if alone else (_POSTGRESQL_SESSION,):
            raw.execute(statement)
        raw.commit()

    return engine
