"""Empties old messages, a few to a transaction.

What stays is enough to know a duplicate, to zero a series that a later version leaves out, and to
tell a sender of a late verdict.
"""

from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, Select, Table, exists, false, or_, select

from gateway.service.journal import files
from gateway.service.journal.database import Journal
from gateway.service.journal.states import OPEN
from gateway.service.journal.tables import arrivals, bodies, deliveries, events, messages, versions
from gateway.service.journal.transaction import Transaction

_A_TRANSACTION = 50  # messages, or files
_LONGEST_WORK = timedelta(days=1)  # from storing a file's first piece to the row that names it


def prune(journal: Journal, before: datetime) -> int:
    """Those that came before then, unless they are unfinished or their period is not over."""
    count = 0
    with journal.read() as tx:
        numbers = list(tx.run(_prunable(tx, before).order_by(messages.c.id)).scalars())
    for start in range(0, len(numbers), _A_TRANSACTION):
        some = numbers[start : start + _A_TRANSACTION]
        with journal.write() as tx:
            still = _prunable(tx, before).where(messages.c.id.in_(some))
            count += _empty(tx, list(tx.run(still).scalars()))
    with journal.read() as tx:
        orphans = files.unnamed(tx, tx.now - _LONGEST_WORK)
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


def _empty(tx: Transaction, numbers: list[int]) -> int:
    tx.run(bodies.update().where(bodies.c.id.in_(numbers)).values(message=None))
    tx.run(versions.update().where(versions.c.message_id.in_(numbers)).values(sent=None))
    tx.run(events.delete().where(events.c.message_id.in_(numbers)))
    has_whole_message = exists().where(
        messages.c.arrival_id == arrivals.c.id,
        bodies.c.id == messages.c.id,
        bodies.c.message.is_not(None),
    )
    own_arrivals = tx.run(select(messages.c.arrival_id).where(messages.c.id.in_(numbers)))
    is_own = arrivals.c.id.in_(set(own_arrivals.scalars()))
    _remove_files(tx, arrivals, is_own & (arrivals.c.waiting == false()) & ~has_whole_message)
    _remove_files(tx, deliveries, deliveries.c.message_id.in_(numbers))
    mails = set(tx.run(select(arrivals.c.mail).where(is_own)).scalars()) - {None}
    is_in_use = (arrivals.c.waiting | (arrivals.c.done > 0)) & arrivals.c.file.is_not(None)
    mails -= set(
        tx.run(select(arrivals.c.mail).where(arrivals.c.mail.in_(mails), is_in_use)).scalars()
    )
    _remove_files(tx, arrivals, arrivals.c.mail.in_(mails))
    return len(numbers)


def _remove_files(tx: Transaction, table: Table, which: ColumnElement[bool]) -> None:
    for key in tx.run(select(table.c.file).where(which)).scalars().all():
        files.remove(tx, [key])
    tx.run(table.update().where(which).values(file=None))
