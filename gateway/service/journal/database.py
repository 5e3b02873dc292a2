"""Connects to the journal, migrates its tables, and hands out transactions."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from sqlalchemy import Connection, inspect, text
from sqlalchemy.exc import DataError, IntegrityError, SQLAlchemyError

from gateway.model.constraints import SettingsError
from gateway.service.journal import engines
from gateway.service.journal.locking import WriteLock
from gateway.service.journal.tables import events
from gateway.service.journal.transaction import Transaction
from gateway.service.logs import log, trouble
from gateway.service.partners import Partners
from gateway.settings import Settings

MIGRATIONS = Path(__file__).with_name("migrations")
NEWEST = max(path.name[:4] for path in (MIGRATIONS / "versions").glob("0*.py"))
JournalError = SQLAlchemyError

_ADD_EVENTS = events.insert()


def is_outage(error: BaseException) -> bool:
    """Whether it is the database's trouble, and not that of the values in hand."""
    return isinstance(error, SQLAlchemyError) and not isinstance(error, DataError | IntegrityError)


def format_of(connection: Connection) -> str:
    """Return the journal's format, which is empty if the database has no journal."""
    if not inspect(connection).has_table("alembic_version"):
        return ""
    return str(connection.scalar(text("SELECT version_num FROM alembic_version")))


class Journal:
    def __init__(self, settings: Settings, is_durable: bool = True) -> None:
        """Unless `is_durable`, a commit does not wait for the disk. The next that does saves it."""
        url = engines.url_of(settings)
        is_sqlite = url.drivername == "sqlite"
        self.name = url.database if is_sqlite else f"{url.database} on {url.host or 'this machine'}"
        self.file = url.database if is_sqlite else None
        self.write_failure: str | None = None  # the last, until `Health` has seen it
        self.engine = engines.engine_for(url, is_durable)
        self.partners = Partners(settings)
        self.clock: Callable[[], datetime] = lambda: datetime.now(UTC)
        self._lock = WriteLock(self.file, is_durable)

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        """Takes no lock. Each query sees what was committed when it ran."""
        with self.engine.connect() as connection:
            yield Transaction(connection, self.partners, self.clock())

    @contextmanager
    def write(self, who: str | None = None) -> Iterator[Transaction]:
        """Commits at its end. `who` is an operator."""
        with self.noting_failure(), self._lock.turn(), self.engine.begin() as connection:
            self._lock.take(connection)
            tx = Transaction(connection, self.partners, self.clock(), who)
            yield tx
            if tx.notes:
                lines = [
                    {"message_id": note.message_id, "at": tx.now, "who": who, "text": note.text}
                    for note in tx.notes
                ]
                connection.execute(_ADD_EVENTS, lines)
        for note in tx.notes:
            log(note.text, note.level, message=note.message_id, who=who)

    @contextmanager
    def noting_failure(self) -> Iterator[None]:
        try:
            yield
        except JournalError as error:
            if is_outage(error):
                self.write_failure = trouble(error)
            raise

    def close(self) -> None:
        self.engine.dispose()

    def close_for_good(self) -> None:
        """Close it, and leave all of an SQLite journal in its one file, if it can be written."""
        if self.file and Path(self.file).exists():
            with suppress(JournalError), self.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
        self.close()

    def migrate(self, connection: Connection) -> str:
        """Bring the tables up to date. Return their earlier format, which is empty if new."""
        own = format_of(connection)
        if own > NEWEST:
            raise SettingsError(
                f"the journal {self.name} has format {own}, from a later release; "
                f"this one knows {NEWEST}"
            )
        if own < NEWEST:
            from alembic import command, config  # slow to import, and seldom needed

            setup = config.Config(attributes={"connection": connection})
            setup.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
            command.upgrade(setup, "head")
        return own
