"""UNB references: those that partners have used, and the counters of our own."""

from functools import cache

from sqlalchemy import Executable, bindparam, select

from gateway.service.journal.tables import counters, interchanges
from gateway.service.journal.transaction import Transaction, upsert

_FIRST_USE = select(interchanges.c.arrival_id, interchanges.c.number).where(
    interchanges.c.key == bindparam("key")
)
_LAST_USED = select(counters.c.value).where(counters.c.sender == bindparam("sender"))


@cache
def _remembering(dialect: str) -> Executable:
    return upsert(dialect, interchanges).on_conflict_do_nothing()


@cache
def _counting(dialect: str) -> Executable:
    row = upsert(dialect, counters)
    return row.on_conflict_do_update(index_elements=["sender"], set_={"value": row.excluded.value})


def first_use(tx: Transaction, key: str) -> tuple[int, int] | None:
    """The arrival, and the interchange's number in it."""
    row = tx.run(_FIRST_USE, key=key).first()
    return (row.arrival_id, row.number) if row else None


def remember(tx: Transaction, key: str, arrival_id: int, number: int) -> None:
    tx.run(_remembering(tx.dialect), key=key, arrival_id=arrival_id, number=number)


def reserve(tx: Transaction, sender: str, count: int) -> range:
    """They rise, and never lag the clock: a journal that is restored from a backup repeats none."""
    last = int(tx.run(_LAST_USED, sender=sender).scalar() or 0)
    first = max(last + 1, int(tx.now.timestamp() * 100))
    tx.run(_counting(tx.dialect), sender=sender, value=str(first + count - 1))
    return range(first, first + count)
