"""Queries for received files, and for the health of the inboxes that they came from."""

from collections.abc import Collection
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import bindparam, func, or_, select, true

from gateway.service.journal import files, restores
from gateway.service.journal.records import Arrival, InboxHealth
from gateway.service.journal.tables import arrivals, inboxes
from gateway.service.journal.transaction import Rows, Transaction, insert, upsert

_ROWS, _HEALTH = Rows(arrivals, Arrival), Rows(inboxes, InboxHealth)
find, get, change = _ROWS.find, _ROWS.get, _ROWS.change

_IS_WAITING = arrivals.c.waiting == true()
_ADD = arrivals.insert().values(id=restores.next_number(arrivals))
_BY_KEY = select(arrivals.c.id).where(arrivals.c.key == bindparam("key"))
_OLDEST = (
    _ROWS.select.where(_IS_WAITING, arrivals.c.partner == bindparam("partner"))
    .order_by(arrivals.c.id)
    .limit(bindparam("most"))
)
_OLDEST_OF_EACH_PARTNER = (
    select(func.min(arrivals.c.id)).where(_IS_WAITING).group_by(arrivals.c.partner)
)
_UNLEASED_PARTNERS = (
    select(arrivals.c.partner)
    .where(
        arrivals.c.id.in_(_OLDEST_OF_EACH_PARTNER),
        or_(
            arrivals.c.owner.is_(None),
            arrivals.c.owner == bindparam("owner"),
            arrivals.c.due <= bindparam("now"),
        ),
    )
    .order_by(arrivals.c.id)
)


def number_of(tx: Transaction, key: str) -> int | None:
    """Return the number of the arrival with this key, or None if it is not stored."""
    return tx.run(_BY_KEY, key=key).scalar()


def add(
    tx: Transaction,
    key: str,
    partner: str,
    channel: str,
    name: str,
    file: files.StoredFile | None,
    fault: bytes | None = None,
    mail: str | None = None,
    is_skipped: bool = False,
    day: date | None = None,
) -> int:
    """Store an arrival with its file, and return its number."""
    files.store(tx, [file] if file else [])
    return insert(
        tx,
        _ADD,
        key=key,
        at=tx.now,
        partner=partner,
        channel=channel,
        name=name,
        waiting=not is_skipped,
        mail=mail,
        day=day,
        fault=fault,
        file=file.key if file else None,
        size=file.size if file else 0,
    )


class KeptMail(NamedTuple):
    """A stored mail, and those of its parts that have not been read."""

    whole: Arrival
    skipped: list[Arrival]  # its parts that have not been read


def mail_of(tx: Transaction, arrival: Arrival) -> KeptMail | None:
    """Return the stored mail that an arrival was a part of, or None if it came another way."""
    if not arrival.mail:
        return None
    whole, *parts = sorted(_ROWS.all(tx, _ROWS.select.where(arrivals.c.mail == arrival.mail)))
    return KeptMail(whole, [part for part in parts if part.is_skipped])


def are_same_multi_message_file(tx: Transaction, first_id: int, second_id: int) -> bool:
    """Return whether two arrivals have the same bytes and contain more than one message."""
    first, second = get(tx, first_id), get(tx, second_id)
    is_alike = first.done > 1 and first.size == second.size
    return is_alike and files.of_arrival(tx, first_id) == files.of_arrival(tx, second_id)


def oldest_waiting(tx: Transaction, partner: str, most: int = 1) -> list[Arrival]:
    return _ROWS.all(tx, _OLDEST, partner=partner, most=most)


def partners_with_work(tx: Transaction, owner: str) -> list[str]:
    """Return the partners whose oldest waiting arrival is not leased to another gateway."""
    return list(tx.run(_UNLEASED_PARTNERS, owner=owner, now=tx.now).scalars())


def partners_waiting(tx: Transaction) -> set[str]:
    """Return the partners that have an arrival which is not yet processed."""
    return set(tx.run(select(arrivals.c.partner).where(_IS_WAITING).distinct()).scalars())


def extend_leases(tx: Transaction, owner: str, partners: Collection[str], until: datetime) -> None:
    ours = _IS_WAITING, arrivals.c.partner.in_(partners), arrivals.c.owner == owner
    tx.run(arrivals.update().where(*ours).values(due=until))


def waiting_since(tx: Transaction, before: datetime, most: int | None = None) -> list[Arrival]:
    """Return the waiting arrivals that came before the given time, newest first."""
    query = _ROWS.select.where(_IS_WAITING, arrivals.c.at < before)
    return _ROWS.all(tx, query.order_by(arrivals.c.id.desc()).limit(most))


def set_health(tx: Transaction, partner: str, channel: str, error: str | None) -> None:
    row = upsert(tx.dialect, inboxes).values(
        partner=partner, channel=channel, since=tx.now, error=error
    )
    changed = {"error": row.excluded.error}
    tx.run(row.on_conflict_do_update(index_elements=["partner", "channel"], set_=changed))


def health(tx: Transaction) -> list[InboxHealth]:
    return _HEALTH.all(tx, _HEALTH.select)
