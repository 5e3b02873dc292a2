"""Removes the contents of old messages, a few messages in each transaction.

What remains is enough to recognise a duplicate, to send zeros for a series that a later version
leaves out, and to relay a late verdict to a sender.
"""

from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, Select, Table, exists, false, or_, select

from gateway.service.journal import files
from gateway.service.journal.database import Journal
from gateway.service.journal.states import OPEN
from gateway.service.journal.tables import arrivals, bodies, deliveries, events, messages, versions
from gateway.service.journal.transaction import Transaction

_BATCH_SIZE = 50  # messages, or files
_ORPHAN_GRACE_PERIOD = timedelta(days=1)  # between storing a file's first piece and storing its row


def prune(journal: Journal, before: datetime) -> int:
    """Prune the messages that arrived before the given time, and return their count.

    A message is kept if it is unfinished, has an open alarm, or its period is not over.
    """
    count = 0
    with journal.read() as tx:
        numbers = list(tx.run(_prunable(tx, before).order_by(messages.c.id)).scalars())
    for start in range(0, len(numbers), _BATCH_SIZE):
        batch = numbers[start : start + _BATCH_SIZE]
        with journal.write() as tx:
            still_prunable = _prunable(tx, before).where(messages.c.id.in_(batch))
            count += _remove_contents(tx, list(tx.run(still_prunable).scalars()))
    with journal.read() as tx:
        orphans = files.orphans(tx, tx.now - _ORPHAN_GRACE_PERIOD)
    for key in orphans:
        with journal.write() as tx:
            files.remove(tx, [key])
    return count


def _prunable(tx: Transaction, before: datetime) -> Select[int]:
    is_unfinished = or_(
        deliveries.c.state.in_(OPEN),
        deliveries.c.answer_due.is_not(None),
        deliveries.c.is_lost,
        # A file may have other messages' values, for days after those of its own message.
        deliveries.c.effect.is_not(None) & (deliveries.c.ends > tx.now),
    )
    return select(messages.c.id).where(
        messages.c.at < before,
        messages.c.attention == false(),
        or_(messages.c.ends.is_(None), messages.c.ends < tx.now),
        exists().where(bodies.c.id == messages.c.id, bodies.c.message.is_not(None)),
        ~exists().where(deliveries.c.message_id == messages.c.id, is_unfinished),
    )


def _remove_contents(tx: Transaction, numbers: list[int]) -> int:
    """Remove these messages' values and history, and the files that nothing else needs."""
    tx.run(bodies.update().where(bodies.c.id.in_(numbers)).values(message=None))
    tx.run(versions.update().where(versions.c.message_id.in_(numbers)).values(sent=None))
    tx.run(events.delete().where(events.c.message_id.in_(numbers)))
    has_whole_message = exists().where(
        messages.c.arrival_id == arrivals.c.id,
        bodies.c.id == messages.c.id,
        bodies.c.message.is_not(None),
    )
    arrival_ids = tx.run(select(messages.c.arrival_id).where(messages.c.id.in_(numbers)))
    is_their_arrival = arrivals.c.id.in_(set(arrival_ids.scalars()))
    _remove_files(
        tx, arrivals, is_their_arrival & (arrivals.c.waiting == false()) & ~has_whole_message
    )
    _remove_files(tx, deliveries, deliveries.c.message_id.in_(numbers))
    mails = set(tx.run(select(arrivals.c.mail).where(is_their_arrival)).scalars()) - {None}
    is_in_use = (arrivals.c.waiting | (arrivals.c.done > 0)) & arrivals.c.file.is_not(None)
    mails -= set(
        tx.run(select(arrivals.c.mail).where(arrivals.c.mail.in_(mails), is_in_use)).scalars()
    )
    _remove_files(tx, arrivals, arrivals.c.mail.in_(mails))
    return len(numbers)


def _remove_files(tx: Transaction, table: Table, condition: ColumnElement[bool]) -> None:
    for key in tx.run(select(table.c.file).where(condition)).scalars().all():
        files.remove(tx, [key])
    tx.run(table.update().where(condition).values(file=None))
