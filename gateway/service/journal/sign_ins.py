"""Queries for the sessions of operators who are signed in to the console."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from gateway.service.journal.tables import sign_ins
from gateway.service.journal.transaction import Rows, Transaction


class SignIn(NamedTuple):
    """A session. Its name and role are stored only if a provider gave them."""

    key: str
    name: str | None
    role: str | None


_ROWS = Rows(sign_ins, SignIn)


def add(
    tx: Transaction, key: str, ends: datetime, name: str | None = None, role: str | None = None
) -> None:
    """Store a session in place of any with its key, and delete the sessions that have expired."""
    tx.run(sign_ins.delete().where((sign_ins.c.ends < tx.now) | (sign_ins.c.key == key)))
    tx.run(sign_ins.insert().values(key=key, ends=ends, name=name, role=role))


def valid_among(tx: Transaction, keys: Collection[str]) -> SignIn | None:
    """Return an unexpired session that has one of the keys, or None."""
    query = _ROWS.select.where(sign_ins.c.key.in_(keys), sign_ins.c.ends > tx.now)
    return _ROWS.first(tx, query)


def remove(tx: Transaction, keys: Collection[str]) -> None:
    tx.run(sign_ins.delete().where(sign_ins.c.key.in_(keys)))
