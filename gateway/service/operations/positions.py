"""What stands for a delivery day: as nominated, as accepted and as confirmed.

The ledger gives the three layers of each account, and `rows` puts them side by side.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gateway.model import quantities
from gateway.model.codes import Kind, Unit
from gateway.model.quantities import ENERGY, EXACT, POWER, ZERO, as_decimal
from gateway.model.times import YEARS, Interval, whole_day
from gateway.options.code_tables import market_zone
from gateway.options.constraints import SettingsError, expect
from gateway.service.journal import bodies, contributions, days
from gateway.service.journal.accounts import account_kind
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import MessageState
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import amounts
from gateway.service.ledger.amounts import Amount
from gateway.service.ledger.pieces import Piece, PositionLine, Values
from gateway.service.ledger.positions import AccountReader, Layer

# Puts an account's three layers side by side, on the finest intervals that a line has.

LAYERS = ("nominated", "accepted", "confirmed")
_ENDLESS_DECIMALS = 6


class PositionCell(NamedTuple):
    value: Decimal | None = None
    message: int | None = None  # the last that bears on it
    is_pruned: bool = False
    is_awaited: bool = True  # its layer has had no word yet, so having no value is no difference


class PositionRow(NamedTuple):
    partner: str
    receiver: str  # the partner that it is nominated to
    line: PositionLine
    interval: Interval
    cells: tuple[PositionCell, ...]  # as in LAYERS

    @property
    def differs(self) -> bool:
        """A zero and no value do not, since neither is delivered."""
        known = [
            each.value or ZERO for each in self.cells if not (each.is_pruned or each.is_awaited)
        ]
        return known[1:] != known[:-1]


def rows_of(
    between: tuple[str, str],
    layers: Sequence[Layer],
    unit: str,
    counterparties: Collection[str] | None,
    notes: list[str],
) -> Iterator[PositionRow]:
    """`between` has the partner and the receiver. What must be said is added to `notes`."""
    by_line: dict[PositionLine, list[list[Piece]]] = {}
    for number, layer in enumerate(layers):
        for piece in layer.pieces:
            if piece.line and (counterparties is None or piece.line.counterparty in counterparties):
                by_line.setdefault(piece.line, [[] for _ in layers])[number].append(piece)
    for line, pieces_by_layer in sorted(by_line.items(), key=lambda item: item[0]):
        edges = amounts.edges_of(piece for pieces in pieces_by_layer for piece in pieces)
        columns = [
            [_cell(each, layer.is_awaited, notes) for each in amounts.amounts_of(own, edges, unit)]
            for own, layer in zip(pieces_by_layer, layers, strict=True)
        ]
        for span, cells in zip(pairwise(edges), zip(*columns, strict=True), strict=True):
            if any(cell.value is not None or cell.is_pruned for cell in cells):
                yield PositionRow(*between, line, Interval(*span), cells)


def _cell(amount: Amount, is_awaited: bool, notes: list[str]) -> PositionCell:
    value = None if amount.value is None or amount.doubt else _as_decimal(amount.value, notes)
    return PositionCell(value, amount.message or None, amount.doubt is Values.PRUNED, is_awaited)


def _as_decimal(value: amounts.Number, notes: list[str]) -> Decimal:
    exact = value if isinstance(value, Decimal) else as_decimal(value)
    if exact is None:
        notes.append(
            f"A value that never ends in this unit is rounded to {_ENDLESS_DECIMALS} decimals."
        )
        exact = quantities.rounded(Fraction(value), _ENDLESS_DECIMALS, "half-even")
    return EXACT.normalize(exact)


__all__ = [
    "LAYERS",
    "UNITS",
    "Position",
    "PositionRow",
    "Question",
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
    rows: list[PositionRow]
    notes: list[str]


def position_of(tx: Transaction, question: Question) -> Position:
    check(tx, question)
    near = days.messages_about(tx, _around(question.day))
    rows: list[PositionRow] = []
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

    def rows(self) -> Iterator[PositionRow]:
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
