"""Queries by delivery day, across all partners."""

from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import BindParameter, and_, bindparam, func, or_, select

from gateway.model.codes import Kind
from gateway.model.times import Interval, Windows, whole_day
from gateway.service.journal.accounts import Effect
from gateway.service.journal.contributions import OVERLAPS
from gateway.service.journal.deliveries import ROWS as DELIVERIES
from gateway.service.journal.messages import ROWS as MESSAGES
from gateway.service.journal.records import Delivery, MessageRecord, VerdictRecord
from gateway.service.journal.states import Purpose
from gateway.service.journal.tables import contributions, deliveries, messages, verdicts
from gateway.service.journal.transaction import MAX_IN_VALUES, Rows, Transaction

_VERDICTS = Rows(verdicts, VerdictRecord)
_OVERLAPS = messages.c.ends > bindparam("start"), messages.c.starts < bindparam("end")
_IS_TRANSLATION = deliveries.c.purpose.in_((Purpose.TRANSLATION, Purpose.FORMER))
_NUMBERS: BindParameter[object] = bindparam("numbers", expanding=True)

_IN_PERIOD = MESSAGES.select.where(*_OVERLAPS)
_IN_CHAINS = MESSAGES.select.where(messages.c.chain.in_(_NUMBERS))
_TRANSLATIONS = DELIVERIES.select.where(deliveries.c.message_id.in_(_NUMBERS), _IS_TRANSLATION)
_VERDICTS_ON = _VERDICTS.select.where(verdicts.c.delivery_id.in_(_NUMBERS))
MAX_DAY_LAG = timedelta(hours=2)  # the most that a day in UTC or UTC+1 lags the market's day


def end_of_previous_day_overlap(day: date, zone: str) -> datetime:
    """Return the time after which a message for the previous day cannot end.

    A day in UTC, or an Ediel day in UTC+1, runs an hour or two into the market's next day.
    """
    return whole_day(day, zone).start + MAX_DAY_LAG


def is_for_day(record: MessageRecord, day: date, zone: str) -> bool:
    """Return whether a message is for this day: its first day, or a later day that it covers."""
    if not (record.day and record.ends) or record.day > day.isoformat():
        return False
    return record.day == day.isoformat() or record.ends > end_of_previous_day_overlap(day, zone)


def _batches(values: Collection[object]) -> list[Sequence[object]]:
    items = list(values)
    return [items[start : start + MAX_IN_VALUES] for start in range(0, len(items), MAX_IN_VALUES)]


def messages_in_period(tx: Transaction, period: Interval) -> list[MessageRecord]:
    return sorted(MESSAGES.all(tx, _IN_PERIOD, start=period.start, end=period.end))


def messages_in_chains(tx: Transaction, chains: Collection[str]) -> list[MessageRecord]:
    batches = (MESSAGES.all(tx, _IN_CHAINS, numbers=batch) for batch in _batches(chains))
    return sorted(record for batch in batches for record in batch)


def translations_of(tx: Transaction, numbers: Collection[int]) -> list[Delivery]:
    """Return these messages' current and former translations, oldest first."""
    batches = (DELIVERIES.all(tx, _TRANSLATIONS, numbers=batch) for batch in _batches(numbers))
    return sorted(delivery for batch in batches for delivery in batch)


def verdicts_on(tx: Transaction, numbers: Collection[int]) -> list[VerdictRecord]:
    """Return the verdicts on these deliveries, in the order in which they took effect."""
    batches = (_VERDICTS.all(tx, _VERDICTS_ON, numbers=batch) for batch in _batches(numbers))
    return sorted(verdict for batch in batches for verdict in batch)


class Stage(NamedTuple):
    """The progress of a contribution in one of its deliveries."""

    message_id: int
    partner: str
    receiver: str
    account: str
    nominated: Windows
    is_current: bool
    received_at: datetime
    delivery_start: datetime
    delivery_end: datetime
    sent_at: datetime | None
    outcome: str | None
    outcome_at: datetime | None
    kind: str
    document: str
    confirmed_document: str | None


_PARTNERS: BindParameter[object] = bindparam("partners", expanding=True)
_OUTCOME_AT = (
    select(func.max(verdicts.c.at))
    .where(verdicts.c.delivery_id == func.coalesce(deliveries.c.outcome_from, deliveries.c.id))
    .scalar_subquery()
)
_STAGES = (
    select(
        *(contributions.c[name] for name in Stage._fields[:5]),
        contributions.c.until.is_(None),
        contributions.c.since,
        *(deliveries.c[name] for name in ("starts", "ends", "sent_at", "outcome")),
        _OUTCOME_AT,
        messages.c.kind,
        contributions.c.document,
        messages.c.confirmed_document,
    )
    .join_from(contributions, messages, messages.c.id == contributions.c.message_id)
    .join(deliveries, deliveries.c.message_id == contributions.c.message_id)
    .where(
        *OVERLAPS,
        _IS_TRANSLATION,
        or_(
            and_(
                messages.c.kind == Kind.PROGRAM,
                contributions.c.is_position,
                contributions.c.partner.in_(_PARTNERS),
            ),
            and_(
                messages.c.kind == Kind.FINAL_CONFIRMATION, contributions.c.receiver.in_(_PARTNERS)
            ),
        ),
        (deliveries.c.chain == contributions.c.document) | (deliveries.c.effect == Effect.DAY),
    )
)


def stages(tx: Transaction, partners: Collection[str], period: Interval) -> list[Stage]:
    """Return the stages of the programs from these partners, and of final confirmations to them."""
    rows = tx.run(_STAGES, partners=list(partners), start=period.start, end=period.end)
    return list(map(Stage._make, rows))
