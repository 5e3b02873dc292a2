"""What the journal has for some delivery days, of all partners."""

from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import BindParameter, bindparam, select

from gateway.model.kinds import Kind
from gateway.model.times import Interval, whole_day
from gateway.service.journal.deliveries import ROWS as DELIVERIES
from gateway.service.journal.messages import ROWS as MESSAGES
from gateway.service.journal.records import Delivery, MessageRecord, VerdictRecord
from gateway.service.journal.statements import AT_ONCE, Rows
from gateway.service.journal.states import Purpose
from gateway.service.journal.tables import deliveries, messages, verdicts
from gateway.service.journal.transaction import Transaction

_VERDICTS = Rows(verdicts, VerdictRecord)
_OVERLAPS = messages.c.ends > bindparam("start"), messages.c.starts < bindparam("end")
_WENT_ON = deliveries.c.purpose.in_((Purpose.TRANSLATION, Purpose.FORMER))
_NUMBERS: BindParameter[object] = bindparam("numbers", expanding=True)

_ABOUT = MESSAGES.select.where(*_OVERLAPS)
_IN_CHAINS = MESSAGES.select.where(messages.c.chain.in_(_NUMBERS))
_TRANSLATIONS = DELIVERIES.select.where(deliveries.c.message_id.in_(_NUMBERS), _WENT_ON)
_VERDICTS_ON = _VERDICTS.select.where(verdicts.c.delivery_id.in_(_NUMBERS))


def past_the_spill(day: date, zone: str) -> datetime:
    """A day in UTC, or an Ediel day in UTC+1, runs an hour or two into the market's next day."""
    return whole_day(day, zone).start + timedelta(hours=2)


def is_for(record: MessageRecord, day: date, zone: str) -> bool:
    if not (record.day and record.ends) or record.day > day.isoformat():
        return False
    return record.day == day.isoformat() or record.ends > past_the_spill(day, zone)


def _in_parts(values: Collection[object]) -> list[Sequence[object]]:
    listed = list(values)
    return [listed[start : start + AT_ONCE] for start in range(0, len(listed), AT_ONCE)]


def messages_about(tx: Transaction, period: Interval) -> list[MessageRecord]:
    return sorted(MESSAGES.all(tx, _ABOUT, start=period.start, end=period.end))


def messages_in_chains(tx: Transaction, chains: Collection[str]) -> list[MessageRecord]:
    parts = (MESSAGES.all(tx, _IN_CHAINS, numbers=part) for part in _in_parts(chains))
    return sorted(record for part in parts for record in part)


def translations_of(tx: Transaction, numbers: Collection[int]) -> list[Delivery]:
    """With those from before a message was reprocessed. The oldest first."""
    parts = (DELIVERIES.all(tx, _TRANSLATIONS, numbers=part) for part in _in_parts(numbers))
    return sorted(delivery for part in parts for delivery in part)


def verdicts_on(tx: Transaction, numbers: Collection[int]) -> list[VerdictRecord]:
    """Of these deliveries, in the order in which they came to count."""
    parts = (_VERDICTS.all(tx, _VERDICTS_ON, numbers=part) for part in _in_parts(numbers))
    return sorted(verdict for part in parts for verdict in part)


class Stage(NamedTuple):
    """How far a schedule, or one day of it, has come."""

    message_id: int
    source: str
    target: str
    kind: str
    test: bool
    starts: datetime
    ends: datetime
    days_start: datetime | None  # of its delivery
    days_end: datetime | None
    sent_at: datetime | None
    verdict: str | None
    version_id: int | None
    at: datetime


_STAGES = (
    select(
        messages.c.id,
        *(messages.c[name] for name in ("source", "target", "kind", "test", "starts", "ends")),
        *(
            deliveries.c[name]
            for name in ("starts", "ends", "sent_at", "verdict", "version_id", "at")
        ),
    )
    .join(deliveries, deliveries.c.message_id == messages.c.id)
    .where(*_OVERLAPS, _WENT_ON, ~deliveries.c.cancels)
)


def stages(tx: Transaction, kinds: Collection[Kind], period: Interval) -> list[Stage]:
    rows = map(Stage._make, tx.run(_STAGES, start=period.start, end=period.end))
    return [stage for stage in rows if stage.kind in kinds]
