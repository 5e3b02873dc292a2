"""Queries for messages. This is the only module that writes a message's state and alarm."""

import logging
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from itertools import count

from sqlalchemy import bindparam, false, func, select

from gateway.model.codes import Kind
from gateway.model.times import Interval
from gateway.service.journal.records import HistoryLine, MessageRecord
from gateway.service.journal.states import (
    ALARMING_STATES,
    Caution,
    MessageState,
    needs_attention,
)
from gateway.service.journal.tables import events, messages
from gateway.service.journal.transaction import MAX_IN_VALUES, Rows, Transaction

ROWS, _HISTORY = Rows(messages, MessageRecord), Rows(events, HistoryLine)
find, get = ROWS.find, ROWS.get

_column = messages.c
_SEVERAL = ROWS.select.where(_column.id.in_(bindparam("numbers", expanding=True)))
_PAGE_SIZE = 4  # messages read at once from a chain; most callers need only the last version


def add(tx: Transaction, record: MessageRecord) -> MessageRecord:
    """Insert a message, and return its record with its number and its alarm flag."""
    values = _with_alarm(record)._asdict()
    del values["id"]
    return _with_alarm(record)._replace(id=ROWS.add(tx, **values))


def save(tx: Transaction, old: MessageRecord, new: MessageRecord) -> MessageRecord:
    """Write the fields that differ from `old`. Return `new` with its alarm flag updated."""
    new = _with_alarm(new)
    pairs = zip(new._fields, old, new, strict=True)
    if changed := {name: value for name, before, value in pairs if value != before}:
        ROWS.change(tx, old.id, **changed)
    return new


def _with_alarm(record: MessageRecord) -> MessageRecord:
    alarm = needs_attention(record.state, record.caution, record.replaced, record.dismissed)
    return record._replace(attention=alarm)


def set_state(
    tx: Transaction, record: MessageRecord, state: MessageState, text: str
) -> MessageRecord:
    """Set a message's state, and add the text to its history.

    An alarming state raises the alarm again, even if an earlier one was dismissed. In any other
    state, a message that still has a caution keeps its summary.
    """
    is_alarming = state in ALARMING_STATES
    tx.note(record.id, text, logging.WARNING if is_alarming else logging.INFO)
    has_verdict = is_alarming or state is MessageState.ACCEPTED
    caution = record.caution
    if has_verdict and caution in (Caution.LIKELY_REJECTED, Caution.OTHER):
        caution = None
    changed = record._replace(
        state=state,
        caution=caution,
        summary=record.summary if caution and not is_alarming else text,
        dismissed=record.dismissed and not is_alarming,
    )
    return save(tx, record, changed)


def set_caution(
    tx: Transaction, record: MessageRecord, caution: Caution, text: str
) -> MessageRecord:
    """Give a message a caution, with the text as its summary, and undo any dismissal."""
    tx.note(record.id, text, logging.WARNING)
    return save(tx, record, record._replace(caution=caution, summary=text, dismissed=False))


def set_replaced(tx: Transaction, records: Collection[MessageRecord]) -> None:
    for record in records:
        save(tx, record, record._replace(replaced=True))


def get_many(tx: Transaction, numbers: Collection[int]) -> dict[int, MessageRecord]:
    listed = sorted(numbers)
    parts = (
        listed[start : start + MAX_IN_VALUES] for start in range(0, len(listed), MAX_IN_VALUES)
    )
    return {row.id: row for part in parts for row in ROWS.all(tx, _SEVERAL, numbers=part)}


def history(tx: Transaction, number: int) -> list[HistoryLine]:
    query = _HISTORY.select.where(events.c.message_id == number).order_by(events.c.id)
    return _HISTORY.all(tx, query)


def revision(tx: Transaction, number: int) -> int:
    """Return a number that changes with each new line in the message's history.

    It therefore changes whenever anything changes that an operator can see.
    """
    return tx.run(select(func.max(events.c.id)).where(events.c.message_id == number)).scalar() or 0


_OF_ARRIVAL = ROWS.select.where(_column.arrival_id == bindparam("arrival"))
_OF_ARRIVAL_NAMED = _OF_ARRIVAL.where(_column.name == bindparam("name"))
_BY_IDENTITY = ROWS.select.where(_column.identity.in_(bindparam("identities", expanding=True)))
_NAMED = ROWS.select.where(_column.name == bindparam("name"))
_FROM_NAMED = _NAMED.where(_column.source == bindparam("source"))
_FAILED_NAMED = _FROM_NAMED.where(_column.state.in_(ALARMING_STATES), _column.replaced == false())
_SAME_ACKNOWLEDGEMENT = _FROM_NAMED.where(_column.digest.in_(bindparam("digests", expanding=True)))
_ALIKE = ROWS.select.where(_column.likeness == bindparam("likeness"))
_ALIKE_AWAITING = _ALIKE.where(_column.awaits.is_not(None))
_LAST_ALIKE = ROWS.select.where(
    _column.id.in_(
        select(func.max(_column.id))
        .where(_column.likeness == bindparam("likeness"), _column.chain.is_not(None))
        .group_by(_column.chain)
    )
)
_REFUSED_OR_HELD = ROWS.select.where(
    _column.source == bindparam("source"),
    _column.state.in_((MessageState.REFUSED, MessageState.HELD)),
    _column.replaced == false(),
    _column.starts >= bindparam("start"),
    _column.starts < bindparam("end"),
)


def of_arrival(tx: Transaction, arrival: int) -> list[MessageRecord]:
    return sorted(ROWS.all(tx, _OF_ARRIVAL, arrival=arrival))


def of_arrival_named(tx: Transaction, arrival: int, name: str) -> list[MessageRecord]:
    return sorted(ROWS.all(tx, _OF_ARRIVAL_NAMED, arrival=arrival, name=name))


def holder_of(tx: Transaction, identities: Sequence[str]) -> MessageRecord | None:
    """Return the newest message that has one of these identities."""
    return max(ROWS.all(tx, _BY_IDENTITY, identities=identities), default=None)


def named(tx: Transaction, name: str) -> list[MessageRecord]:
    return sorted(ROWS.all(tx, _NAMED, name=name))


def same_acknowledgements(
    tx: Transaction, source: str, name: str, digests: Sequence[str]
) -> list[MessageRecord]:
    """Return a partner's acknowledgements that have this id and one of these digests."""
    return sorted(ROWS.all(tx, _SAME_ACKNOWLEDGEMENT, source=source, name=name, digests=digests))


def with_likeness(tx: Transaction, likeness: str) -> list[MessageRecord]:
    """Return the messages with this `likeness`, oldest first."""
    return sorted(ROWS.all(tx, _ALIKE, likeness=likeness))


def last_with_likeness(tx: Transaction, likeness: str) -> list[MessageRecord]:
    """Return the last message with this `likeness` in each chain."""
    return sorted(ROWS.all(tx, _LAST_ALIKE, likeness=likeness))


def early_replacements(tx: Transaction, likeness: str) -> list[MessageRecord]:
    """Return the replacements with this `likeness` that arrived before their originals."""
    return sorted(ROWS.all(tx, _ALIKE_AWAITING, likeness=likeness))


def failed_named(tx: Transaction, source: str, name: str) -> list[MessageRecord]:
    """Return a partner's unreplaced messages with this id that are in an alarming state.

    Dismissed messages are included.
    """
    return ROWS.all(tx, _FAILED_NAMED, source=source, name=name)


def arrived_since(tx: Transaction, since: datetime, partner: str | None) -> list[MessageRecord]:
    """Return the messages since a time, by arrival. With `partner`, only those from or to it."""
    query = ROWS.select.where(_column.at >= since).order_by(_column.arrival_id, _column.number)
    if partner:
        query = query.where((_column.source == partner) | (_column.target == partner))
    return ROWS.all(tx, query)


def refused_or_held_within(tx: Transaction, source: str, period: Interval) -> list[MessageRecord]:
    """Return a partner's unreplaced messages within the period that are refused or held.

    Dismissed messages are included.
    """
    starting = ROWS.all(tx, _REFUSED_OR_HELD, source=source, start=period.start, end=period.end)
    return [record for record in starting if record.interval and period.covers(record.interval)]


_IN_CHAIN = ROWS.select.where(_column.chain == bindparam("chain"))
_CHAIN_PAGE = (
    _IN_CHAIN.order_by(_column.chain_version.desc(), _column.id.desc())
    .offset(bindparam("skipped"))
    .limit(_PAGE_SIZE)
)


def in_chain(tx: Transaction, chain: str | None) -> Iterator[MessageRecord]:
    """Yield the versions of one schedule, newest first."""
    for skipped in count(0, _PAGE_SIZE):
        page = ROWS.all(tx, _CHAIN_PAGE, chain=chain or "", skipped=skipped)
        yield from page
        if len(page) < _PAGE_SIZE:
            return


def successor(tx: Transaction, record: MessageRecord) -> MessageRecord | None:
    """Return the newest version of the message's schedule, or None if it is this message."""
    last = next(in_chain(tx, record.chain), record)
    return last if last.id != record.id else None


_SENDERS, _RECEIVERS, _KINDS = (
    _column[name].in_(bindparam(f"{name}s", expanding=True))
    for name in ("sender", "receiver", "kind")
)
_TOUCHES = _column.ends > bindparam("start"), _column.starts <= bindparam("end")
_SENT_BY = ROWS.select.where(_SENDERS, _KINDS, *_TOUCHES)
_SENT_TO = ROWS.select.where(_RECEIVERS, _KINDS, *_TOUCHES)
_AWAITING = ROWS.select.where(_SENDERS, _column.awaits == bindparam("name"))
_LAST_ENDING = (
    ROWS.select.where(
        _column.sender == bindparam("sender"),
        _column.kind == bindparam("kind"),
        _column.ends.is_not(None),
        _RECEIVERS,
        _column.chain.is_not(None),
        _column.state != MessageState.REJECTED,
    )
    .order_by(_column.ends.desc())
    .limit(1)
)
_RELATED = ROWS.select.where(
    _column.related_id.in_(bindparam("numbers", expanding=True)),
)


def sent_by(
    tx: Transaction, senders: Sequence[str], kinds: Sequence[Kind], period: Interval
) -> list[MessageRecord]:
    """Return these senders' messages that overlap the period or start at its end, newest first."""
    values = {"senders": senders, "kinds": kinds, "start": period.start, "end": period.end}
    return sorted(ROWS.all(tx, _SENT_BY, **values), reverse=True)


def sent_to(
    tx: Transaction, receivers: Sequence[str], kinds: Sequence[Kind], period: Interval
) -> list[MessageRecord]:
    """Return the messages to these receivers, selected and ordered as in `sent_by`."""
    values = {"receivers": receivers, "kinds": kinds, "start": period.start, "end": period.end}
    return sorted(ROWS.all(tx, _SENT_TO, **values), reverse=True)


def last_between(
    tx: Transaction, senders: Sequence[str], receivers: Sequence[str], kinds: Sequence[Kind]
) -> list[MessageRecord]:
    """Return the message with the latest period for each sender and kind, newest first.

    Only messages that were forwarded and not rejected count.
    """
    last = (
        ROWS.first(tx, _LAST_ENDING, sender=sender, kind=kind, receivers=receivers)
        for sender in senders
        for kind in kinds
    )
    return sorted(filter(None, last), reverse=True)


def awaiting_original(tx: Transaction, senders: Sequence[str], name: str) -> list[MessageRecord]:
    """Return these senders' replacements that are waiting for the original with this id."""
    return sorted(ROWS.all(tx, _AWAITING, senders=senders, name=name))


def related_to(tx: Transaction, number: int) -> list[MessageRecord]:
    """Return the messages that repeat, acknowledge or confirm this message."""
    return sorted(ROWS.all(tx, _RELATED, numbers=[number]))


def acknowledgements_of(tx: Transaction, numbers: Sequence[int]) -> list[MessageRecord]:
    """Return the acknowledgements of these messages, oldest first."""
    related = ROWS.all(tx, _RELATED, numbers=numbers)
    return sorted(record for record in related if record.kind == Kind.ACKNOWLEDGEMENT)


_LAST_FROM = (
    select(_column.at)
    .where(_column.source == bindparam("source"))
    .order_by(_column.id.desc())
    .limit(1)
)


def last_number(tx: Transaction) -> int:
    return tx.run(select(func.max(_column.id))).scalar() or 0


def last_revision(tx: Transaction) -> int:
    """Return a number that changes whenever any message does."""
    return tx.run(select(func.max(events.c.id))).scalar() or 0


def of_arrivals(tx: Transaction, arrivals: Sequence[int]) -> list[MessageRecord]:
    """Return the messages of at most `MAX_IN_VALUES` arrivals, oldest first."""
    return sorted(ROWS.all(tx, ROWS.select.where(_column.arrival_id.in_(arrivals))))


def last_time_from(tx: Transaction, source: str) -> datetime | None:
    return tx.run(_LAST_FROM, source=source).scalar()
