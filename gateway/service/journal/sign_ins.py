"""Queries for the sessions of operators who are signed in to the console."""

from collections.abc import Collection
from datetime import datetime

from sqlalchemy import select

from gateway.service.journal.tables import sign_ins
from gateway.service.journal.transaction import Transaction


def add(tx: Transaction, key: str, ends: datetime) -> None:
    """Store a session, and delete the sessions that have expired."""
    tx.run(sign_ins.delete().where(sign_ins.c.ends < tx.now))
    tx.run(sign_ins.insert().values(key=key, ends=ends))


def valid_among(tx: Transaction, keys: Collection[str]) -> str | None:
    """Return one of the keys that belongs to an unexpired session, or None."""
    query = select(sign_ins.c.key).where(sign_ins.c.key.in_(keys), sign_ins.c.ends > tx.now)
    return tx.run(query).scalar()


def remove(tx: Transaction, keys: Collection[str]) -> None:
    tx.run(sign_ins.delete().where(sign_ins.c.key.in_(keys)))
