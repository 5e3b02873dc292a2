"""Messages: how one is found again, and the one place where its state and its alarm are written."""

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
from gateway.service.journal.transaction import AT_ONCE, Rows, Transaction

ROWS, _HISTORY = Rows(messages, MessageRecord), Rows(events, HistoryLine)
find, get = ROWS.find, ROWS.get

_column = messages.c
_SEVERAL = ROWS.select.where(_column.id.in_(bindparam("numbers", expanding=True)))
_A_PAGE = 4  # of a chain, whose last version is nearly always all that is asked for


def add(tx: Transaction, record: MessageRecord) -> MessageRecord:
    values = _with_alarm(record)._asdict()
    del values["id"]
    return _with_alarm(record)._replace(id=ROWS.add(tx, **values))


def save(tx: Transaction, old: MessageRecord, new: MessageRecord) -> MessageRecord:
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
    """Bad news is an alarm, even if earlier news was dismissed. A caution keeps its summary."""
    is_bad = state in ALARMING_STATES
    tx.note(record.id, text, logging.WARNING if is_bad else logging.INFO)
    has_verdict = is_bad or state is MessageState.ACCEPTED
    caution = record.caution
    if has_verdict and caution in (Caution.LIKELY_REJECTED, Caution.OTHER):
        caution = None
    changed = record._replace(
        state=state,
        caution=caution,
        summary=record.summary if caution and not is_bad else text,
        dismissed=record.dismissed and not is_bad,
    )
    return save(tx, record, changed)


def set_caution(
    tx: Transaction, record: MessageRecord, caution: Caution, text: str
) -> MessageRecord:
    tx.note(record.id, text, logging.WARNING)
    return save(tx, record, record._replace(caution=caution, summary=text, dismissed=False))


def set_replaced(tx: Transaction, records: Collection[MessageRecord]) -> None:
    for record in records:
        save(tx, record, record._replace(replaced=True))


def several(tx: Transaction, numbers: Collection[int]) -> dict[int, MessageRecord]:
    listed = sorted(numbers)
    parts = (listed[start : start + AT_ONCE] for start in range(0, len(listed), AT_ONCE))
    return {row.id: row for part in parts for row in ROWS.all(tx, _SEVERAL, numbers=part)}


def history(tx: Transaction, number: int) -> list[HistoryLine]:
    query = _HISTORY.select.where(events.c.message_id == number).order_by(events.c.id)
    return _HISTORY.all(tx, query)


def revision(tx: Transaction, number: int) -> int:
    """Changes with every line of its history, and so with all that an operator could see."""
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
_STOPPED_FROM = ROWS.select.where(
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
    return max(ROWS.all(tx, _BY_IDENTITY, identities=identities), default=None)


def named(tx: Transaction, name: str) -> list[MessageRecord]:
    return sorted(ROWS.all(tx, _NAMED, name=name))


def same_acknowledgements(
    tx: Transaction, source: str, name: str, digests: Sequence[str]
) -> list[MessageRecord]:
    return sorted(ROWS.all(tx, _SAME_ACKNOWLEDGEMENT, source=source, name=name, digests=digests))


def alike(tx: Transaction, likeness: str) -> list[MessageRecord]:
    return sorted(ROWS.all(tx, _ALIKE, likeness=likeness))


def last_alike(tx: Transaction, likeness: str) -> list[MessageRecord]:
    """Return the last such message of each chain."""
    return sorted(ROWS.all(tx, _LAST_ALIKE, likeness=likeness))


def alike_and_awaiting(tx: Transaction, likeness: str) -> list[MessageRecord]:
    """Return such replacements that came before their originals."""
    return sorted(ROWS.all(tx, _ALIKE_AWAITING, likeness=likeness))


def failed_named(tx: Transaction, source: str, name: str) -> list[MessageRecord]:
    """Return those in an alarming state that have not been replaced, dismissed or not."""
    return ROWS.all(tx, _FAILED_NAMED, source=source, name=name)


def stopped_within(tx: Transaction, source: str, period: Interval) -> list[MessageRecord]:
    """Return those that are refused or held and have not been replaced, dismissed or not."""
    starting = ROWS.all(tx, _STOPPED_FROM, source=source, start=period.start, end=period.end)
    return [each for each in starting if each.interval and period.covers(each.interval)]


_IN_CHAIN = ROWS.select.where(_column.chain == bindparam("chain"))
_CHAIN_PAGE = (
    _IN_CHAIN.order_by(_column.chain_version.desc(), _column.id.desc())
    .offset(bindparam("skipped"))
    .limit(_A_PAGE)
)


def in_chain(tx: Transaction, chain: str | None) -> Iterator[MessageRecord]:
    """The versions of one schedule, the newest first."""
    for skipped in count(0, _A_PAGE):
        page = ROWS.all(tx, _CHAIN_PAGE, chain=chain or "", skipped=skipped)
        yield from page
        if len(page) < _A_PAGE:
            return


def successor(tx: Transaction, record: MessageRecord) -> MessageRecord | None:
    """The newest version of its schedule, unless that is the record itself."""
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
    """Those that overlap the period, or start at its end. The newest first."""
    values = {"senders": senders, "kinds": kinds, "start": period.start, "end": period.end}
    return sorted(ROWS.all(tx, _SENT_BY, **values), reverse=True)


def sent_to(
    tx: Transaction, receivers: Sequence[str], kinds: Sequence[Kind], period: Interval
) -> list[MessageRecord]:
    values = {"receivers": receivers, "kinds": kinds, "start": period.start, "end": period.end}
    return sorted(ROWS.all(tx, _SENT_TO, **values), reverse=True)


def last_between(
    tx: Transaction, senders: Sequence[str], receivers: Sequence[str], kinds: Sequence[Kind]
) -> list[MessageRecord]:
    """Of each kind, the one with the latest period that was passed on and not rejected."""
    last = (
        ROWS.first(tx, _LAST_ENDING, sender=sender, kind=kind, receivers=receivers)
        for sender in senders
        for kind in kinds
    )
    return sorted(filter(None, last), reverse=True)


def awaiting(tx: Transaction, senders: Sequence[str], name: str) -> list[MessageRecord]:
    return sorted(ROWS.all(tx, _AWAITING, senders=senders, name=name))


def related_to(tx: Transaction, number: int) -> list[MessageRecord]:
    """Those that repeat, acknowledge or confirm it."""
    return sorted(ROWS.all(tx, _RELATED, numbers=[number]))


def acknowledging(tx: Transaction, numbers: Sequence[int]) -> list[MessageRecord]:
    related = ROWS.all(tx, _RELATED, numbers=numbers)
    return sorted(each for each in related if each.kind == Kind.ACKNOWLEDGEMENT)


_LAST_FROM = (
    select(_column.at)
    .where(_column.source == bindparam("source"))
    .order_by(_column.id.desc())
    .limit(1)
)


def last_number(tx: Transaction) -> int:
    return tx.run(select(func.max(_column.id))).scalar() or 0


def last_time_from(tx: Transaction, source: str) -> datetime | None:
    return tx.run(_LAST_FROM, source=source).scalar()
