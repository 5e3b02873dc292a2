"""Queries for the trades that two parties have nominated differently."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from gateway.service.journal.tables import mismatches
from gateway.service.journal.transaction import Rows, Transaction


class Mismatch(NamedTuple):
    """The difference between the trades of two parties on one day."""

    name: str  # the same for as long as the two differ on that day
    since: datetime
    partner: str  # one of the partners that nominated the trade
    day: str
    ends: datetime
    text: str


_ROWS = Rows(mismatches, Mismatch)


def current(tx: Transaction) -> list[Mismatch]:
    return sorted(_ROWS.all(tx, _ROWS.select))


def replace_all(tx: Transaction, found: Sequence[Mismatch]) -> None:
    """Store these mismatches in place of all others. One that was known keeps its `since`."""
    known = {mismatch.name: mismatch.since for mismatch in current(tx)}
    tx.run(mismatches.delete())
    for mismatch in found:
        since = known.get(mismatch.name, tx.now)
        tx.run(mismatches.insert(), **mismatch._replace(since=since)._asdict())
