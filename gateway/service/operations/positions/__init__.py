"""What stands for a delivery day: as nominated, as accepted and as confirmed.

The ledger gives the three layers of each account, and `rows` puts them side by side.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gateway.model.code_tables import market_zone
from gateway.model.codes import Unit
from gateway.model.constraints import SettingsError, expect
from gateway.model.kinds import Kind
from gateway.model.quantities import ENERGY, POWER
from gateway.model.times import YEARS, Interval, whole_day
from gateway.service.journal import bodies, contributions, days
from gateway.service.journal.accounts import account_kind
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import MessageState
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger.positions import AccountReader
from gateway.service.operations.positions.rows import LAYERS, Row, rows_of

__all__ = [
    "LAYERS",
    "UNITS",
    "Position",
    "Question",
    "Row",
    "check",
    "moment_of",
    "partners_with",
    "position_of",
]

_CONFIRMING = (Kind.INTERIM_CONFIRMATION, Kind.FINAL_CONFIRMATION, Kind.UPDATE_CONFIRMATION)
_ANY_ZONE = timedelta(hours=14)
UNITS = [str(unit) for unit in (*POWER, *ENERGY)]


class Question(NamedTuple):
    day: date
    partner: str | None = None
    counterparty: str | None = None
    as_of: datetime | None = None
    unit: str = Unit.MEGAWATT


class Position(NamedTuple):
    question: Question
    zone: str
    rows: list[Row]
    notes: list[str]


def position_of(tx: Transaction, question: Question) -> Position:
    check(tx, question)
    near = days.messages_about(tx, _around(question.day))
    rows: list[Row] = []
    notes: list[str] = []
    zones = []
    for name in [question.partner] if question.partner else _partners_in(tx, near):
        day = _PartnersDay(tx, name, question, near)
        rows += day.rows()
        notes += day.notes
        zones.append(day.zone)
    if pruned := sorted(
        {cell.message or 0 for row in rows for cell in row.cells if cell.is_pruned}
    ):
        numbers = ", ".join(map(str, pruned))
        notes.append(f"Pruning has removed values that are needed, up to message {numbers}.")
    zone = zones[0] if zones else tx.partners.settings.zone
    return Position(question, zone, rows, list(dict.fromkeys(notes)))


def partners_with(tx: Transaction, day: date) -> list[str]:
    """Return the partners that may have a position on that day."""
    return _partners_in(tx, days.messages_about(tx, _around(day)))


def _partners_in(tx: Transaction, records: Sequence[MessageRecord]) -> list[str]:
    """One that has left the settings comes last. Its receiver still holds its values."""
    names = set(filter(None, map(_whose, records)))
    present = [partner.name for partner in tx.partners.settings.partner if partner.name in names]
    return [*present, *sorted(names.difference(present))]


def _whose(record: MessageRecord) -> str | None:
    if record.kind in (Kind.PROGRAM, Kind.UPDATE):
        return record.source
    return record.target if record.kind in _CONFIRMING else None


def _around(day: date) -> Interval:
    start, end = whole_day(day, "UTC")
    return Interval(start - _ANY_ZONE, end + _ANY_ZONE)


class _PartnersDay:
    """One partner's accounts for one day."""

    def __init__(
        self, tx: Transaction, partner: str, question: Question, near: Sequence[MessageRecord]
    ) -> None:
        self._tx, self._partner, self._question = tx, partner, question
        options, as_of = tx.partners.options_of(partner), question.as_of
        self._account = account_kind(Kind.PROGRAM, options.test)
        own = [each for each in near if _whose(each) == partner and each.test == options.test]
        last = next((each for each in reversed(own) if each.chain), None)
        outline = last and bodies.outline(tx, bodies.last_version_of(tx, last.id))
        self.zone = market_zone(outline.sent.areas if outline else (), options)
        self._period = period = whole_day(question.day, self.zone)
        self._records = [
            each
            for each in own
            if each.interval and each.interval.overlaps(period) and (not as_of or each.at <= as_of)
        ]
        self.notes = [
            f"Message {each.id} is {each.state}, and is not counted."
            for each in self._records
            if each.state in (MessageState.REFUSED, MessageState.HELD) and not each.replaced
        ]

    def rows(self) -> Iterator[Row]:
        tx, question, ids_of = self._tx, self._question, self._tx.partners.ids_of
        nominations, confirmations = defaultdict(list), defaultdict(list)
        about = self._partner, self._account, self._period, question.as_of
        for row in contributions.of_partner(tx, *about):
            nominations[ids_of(row.party), row.receiver].append(row)
        for record in self._records:
            if record.chain and record.kind in _CONFIRMING:
                confirmations[ids_of(record.receiver), record.source].append(record)
            elif record.chain:  # another partner may have replaced all of it
                nominations.setdefault((ids_of(record.sender), record.target or ""), [])
        wanted = ids_of(question.counterparty) if question.counterparty else None
        for account in sorted({*nominations, *confirmations}):
            (party, *_), receiver = account
            reader = AccountReader(tx, party, receiver, self._period, question.as_of)
            layers = (
                reader.nominated(nominations[account]),
                reader.accepted(self._account, self._partner),
                reader.confirmed(confirmations[account]),
            )
            self.notes += (f"{self._partner}: {note}" for note in reader.notes)
            for word, layer in zip(LAYERS[1:], layers[1:], strict=True):
                if layer.pieces and layers[0].has_program and not layer.has_program:
                    self.notes.append(f"{self._partner}: Only updates are {word}, and no program.")
            yield from rows_of((self._partner, receiver), layers, question.unit, wanted, self.notes)


def moment_of(text: str, zone: str) -> datetime:
    """One with no offset is in the market's zone, unless its clocks change just then."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        moment = None
    if not (moment and moment.year in YEARS):
        raise SettingsError(f"the time is {text!r}; expected one such as 2026-10-24T14:00+02:00")
    if not moment.tzinfo:
        moment = moment.replace(tzinfo=ZoneInfo(zone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise SettingsError(f"the clocks change at {text} in {zone}; add its offset")
    return moment.astimezone(UTC)


def check(tx: Transaction, question: Question) -> None:
    """Raises SettingsError for a question that cannot be meant."""
    expect("unit", question.unit, UNITS)
    if question.partner:
        tx.partners.settings.named(question.partner)
    if question.day.year not in YEARS:
        raise SettingsError(f"the day is {question.day}; expected one from 1900 to 2999")
