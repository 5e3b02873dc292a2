"""What the modules of named queries share."""

from typing import Generic, Protocol, Self, TypeVar

from sqlalchemy import Executable, Table, bindparam, select
from sqlalchemy.dialects import postgresql, sqlite

from gateway.service.journal.transaction import Transaction

LARGEST_ID = 2**31 - 1
AT_ONCE = 500  # values in one IN; an old SQLite takes 999


class _Record(Protocol):
    _fields: tuple[str, ...]

    @classmethod
    def _make(cls, values: tuple[object, ...], /) -> Self: ...


Record = TypeVar("Record")


class Rows(Generic[Record]):
    """A table's rows as records. A statement is built once, since that costs more than a run."""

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
        """The query has a limit, or a key."""
        return next(iter(self.all(tx, query, **values)), None)

    def find(self, tx: Transaction, number: int) -> Record | None:
        """For a number that a user gave."""
        return self.first(tx, self._get, row_id=number) if 0 < number <= LARGEST_ID else None

    def get(self, tx: Transaction, number: int) -> Record:
        """For a number that the journal gave."""
        (record,) = self.all(tx, self._get, row_id=number)
        return record

    def add(self, tx: Transaction, **values: object) -> int:
        return insert(tx, self._add, **values)

    def change(self, tx: Transaction, number: int, **values: object) -> None:
        tx.run(self._change, row_id=number, **values)


def insert(tx: Transaction, statement: Executable, /, **values: object) -> int:
    """The new row's number."""
    key = tx.run(statement, **values).inserted_primary_key
    assert key
    return int(key[0])


def upsert(dialect: str, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that knows ON CONFLICT."""
    return postgresql.insert(table) if dialect == "postgresql" else sqlite.insert(table)
