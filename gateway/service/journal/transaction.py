"""A journal transaction, the helpers that the query modules share, and leases."""

import logging
from datetime import datetime, timedelta
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

from sqlalchemy import Connection, CursorResult, Executable, Table, bindparam, select
from sqlalchemy.dialects import postgresql, sqlite

from gateway.service.partners import Partners


class Note(NamedTuple):
    """A line for a message's history, with its log level."""

    message_id: int
    text: str
    level: int


class Transaction:
    """A database connection, with the one time and the operator, if any, for all its changes."""

    def __init__(
        self, connection: Connection, partners: Partners, now: datetime, who: str | None = None
    ) -> None:
        self.connection, self.partners, self.now, self.who = connection, partners, now, who
        self.notes: list[Note] = []  # stored together before the commit, and logged after it

    @property
    def dialect(self) -> str:
        return self.connection.dialect.name

    def run(self, statement: Executable, /, **values: object) -> "CursorResult[*tuple[Any, ...]]":
        return self.connection.execute(statement, values)

    def note(self, message_id: int, text: str, level: int = logging.INFO) -> None:
        """Add a line to a message's history."""
        self.notes.append(Note(message_id, text, level))


# Helpers for the modules of named queries.

LARGEST_ID = 2**31 - 1
MAX_IN_VALUES = 500  # values in one IN; an old SQLite takes 999


class _Record(Protocol):
    _fields: tuple[str, ...]

    @classmethod
    def _make(cls, values: tuple[object, ...], /) -> Self: ...


Record = TypeVar("Record")


class Rows(Generic[Record]):
    """Reads and writes a table's rows as records.

    Its statements are built once, because building a statement costs more than running it.
    """

    def __init__(self, table: Table, record: type[Record]) -> None:
        self._record: type[_Record] = record  # type: ignore[assignment]
        self.select = select(*(table.c[name] for name in self._record._fields))
        if "id" in table.c:
            numbered = table.c.id == bindparam("row_id")
            self._get, self._change = self.select.where(numbered), table.update().where(numbered)
        self._add = table.insert()

    def all(self, tx: Transaction, query: Executable, **values: object) -> list[Record]:
        return list(map(self._record._make, tx.run(query, **values)))  # type: ignore[arg-type]

    def first(self, tx: Transaction, query: Executable, **values: object) -> Record | None:
        """Return the first record, or None. The query must have a limit or select by a key."""
        return next(iter(self.all(tx, query, **values)), None)

    def find(self, tx: Transaction, number: int) -> Record | None:
        """Return the record with this number, or None. Use this for a number from a user."""
        return self.first(tx, self._get, row_id=number) if 0 < number <= LARGEST_ID else None

    def get(self, tx: Transaction, number: int) -> Record:
        """Return the record with this number, which must exist, as one from the journal does."""
        (record,) = self.all(tx, self._get, row_id=number)
        return record

    def add(self, tx: Transaction, **values: object) -> int:
        return insert(tx, self._add, **values)

    def change(self, tx: Transaction, number: int, **values: object) -> None:
        tx.run(self._change, row_id=number, **values)


def insert(tx: Transaction, statement: Executable, /, **values: object) -> int:
    """Run an INSERT, and return the new row's number."""
    key = tx.run(statement, **values).inserted_primary_key
    assert key
    return int(key[0])


def upsert(dialect: str, table: Table) -> postgresql.Insert | sqlite.Insert:
    """Return the dialect's own INSERT statement, which supports ON CONFLICT."""
    return postgresql.insert(table) if dialect == "postgresql" else sqlite.insert(table)


# A lease is a claim on an arrival, a delivery or a notifier. It expires at the row's `due`. The
# scheduler renews its gateway's leases while the work lasts, so another gateway on the same journal
# takes over within seconds of a crash.

LEASE = timedelta(seconds=2.5)


def lease_end(tx: Transaction) -> datetime:
    """Return the end of a lease that is taken or renewed in this transaction."""
    return tx.now + LEASE


class Leaseholder(Protocol):
    """A worker whose leases the scheduler renews."""

    @property
    def has_lease(self) -> bool: ...

    def renew(self, tx: Transaction) -> None: ...
