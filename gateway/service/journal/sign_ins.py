"""Operators who are signed in."""

from collections.abc import Collection
from datetime import datetime

from sqlalchemy import select

from gateway.service.journal.tables import sign_ins
from gateway.service.journal.transaction import Transaction


def add(tx: Transaction, key: str, ends: datetime) -> None:
    tx.run(sign_ins.delete().where(sign_ins.c.ends < tx.now))
    tx.run(sign_ins.insert().values(key=key, ends=ends))


def valid_among(tx: Transaction, keys: Collection[str]) -> str | None:
    query = select(sign_ins.c.key).where(sign_ins.c.key.in_(keys), sign_ins.c.ends > tx.now)
    return tx.run(query).scalar()


def remove(tx: Transaction, keys: Collection[str]) -> None:
    tx.run(sign_ins.delete().where(sign_ins.c.key.in_(keys)))
