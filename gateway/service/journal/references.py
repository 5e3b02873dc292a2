"""UNB interchange references: those that partners have used, and the gateway's own counters."""

from functools import cache

from sqlalchemy import Executable, bindparam, select

from gateway.service.journal.tables import counters, interchanges
from gateway.service.journal.transaction import Transaction, upsert

_FIRST_USE = select(interchanges.c.arrival_id, interchanges.c.number).where(
    interchanges.c.key == bindparam("key")
)
_LAST_USED = select(counters.c.value).where(counters.c.sender == bindparam("sender"))


@cache
def _insert_first_use(dialect: str) -> Executable:
    return upsert(dialect, interchanges).on_conflict_do_nothing()


@cache
def _upsert_counter(dialect: str) -> Executable:
    row = upsert(dialect, counters)
    return row.on_conflict_do_update(index_elements=["sender"], set_={"value": row.excluded.value})


def first_use(tx: Transaction, key: str) -> tuple[int, int] | None:
    """Return the arrival that first used a reference, and the interchange's number in it."""
    row = tx.run(_FIRST_USE, key=key).first()
    return (row.arrival_id, row.number) if row else None


def remember(tx: Transaction, key: str, arrival_id: int, number: int) -> None:
    """Record the use of a reference, unless an earlier use is recorded."""
    tx.run(_insert_first_use(tx.dialect), key=key, arrival_id=arrival_id, number=number)


def reserve(tx: Transaction, sender: str, count: int) -> range:
    """Reserve the sender's next `count` references.

    References increase, and are never below the clock's time in hundredths of a second. So a
    journal that is restored from a backup repeats none, once the clock has passed the last one.
    """
    last = int(tx.run(_LAST_USED, sender=sender).scalar() or 0)
    first = max(last + 1, int(tx.now.timestamp() * 100))
    tx.run(_upsert_counter(tx.dialect), sender=sender, value=str(first + count - 1))
    return range(first, first + count)
