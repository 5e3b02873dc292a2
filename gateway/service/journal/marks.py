"""Named moments, each of which is set once."""

from collections.abc import Iterable
from datetime import datetime

from sqlalchemy import select

from gateway.service.journal.statements import upsert
from gateway.service.journal.tables import marks
from gateway.service.journal.transaction import Transaction


def all_marks(tx: Transaction) -> dict[str, datetime]:
    return {row.name: row.at for row in tx.run(select(marks))}


def add(tx: Transaction, names: Iterable[str]) -> None:
    for name in names:
        tx.run(upsert(tx.dialect, marks).on_conflict_do_nothing(), name=name, at=tx.now)


def remove(tx: Transaction, names: Iterable[str]) -> None:
    for name in names:
        tx.run(marks.delete().where(marks.c.name == name))
