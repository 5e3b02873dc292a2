"""Computes a delivery day's position: the nominated, accepted and confirmed values.

The ledger gives these three layers for each account, and `rows_of` puts them side by side.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gateway.model import quantities
from gateway.model.acknowledgements import Verdict
from gateway.model.codes import Kind, Unit
from gateway.model.quantities import ENERGY, EXACT, POWER, ZERO, as_decimal
from gateway.model.times import YEARS, Interval, whole_day
from gateway.options.code_tables import market_zone
from gateway.options.constraints import SettingsError, require_known
from gateway.service.journal import bodies, contributions, days
from gateway.service.journal.accounts import account_in_portfolio, account_kind, is_in_portfolio
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import MessageState
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import amounts
from gateway.service.ledger.amounts import Amount
from gateway.service.ledger.pieces import Piece, PositionLine, Values
from gateway.service.ledger.positions import AccountReader, Layer, parts_by_source

# The rows of a position. Each line is split into the finest intervals that any layer has.

LAYERS = ("nominated", "accepted", "confirmed")
_ROUNDING_DECIMALS = 6


class PositionCell(NamedTuple):
    """The value of one layer in one interval."""

    value: Decimal | None = None
    message: int | None = None  # the last message that affects the value
    is_pruned: bool = False
    is_awaited: bool = True  # the layer has no answer yet, so a missing value is not a difference


class PositionRow(NamedTuple):
    """The three layers of one line in one interval."""

    partner: str
    receiver: str  # the partner that it is nominated to
    line: PositionLine
    interval: Interval
    cells: tuple[PositionCell, ...]  # in the order of LAYERS
    parts: tuple[tuple[str, PositionCell], ...] = ()  # of a portfolio's nominated value, by source

    @property
    def differs(self) -> bool:
        """Return whether the layers differ. Zero equals no value, since neither delivers energy."""
        known = [
            cell.value or ZERO for cell in self.cells if not (cell.is_pruned or cell.is_awaited)
        ]
        return known[1:] != known[:-1]


def rows_of(
    between: tuple[str, str],
    layers: Sequence[Layer],
    unit: str,
    is_wanted: Callable[[str], bool],
    notes: list[str],
    parts: Mapping[str, list[Piece]],
) -> Iterator[PositionRow]:
    """Yield one account's rows, and add any remarks for the reader to `notes`.

    `between` is the partner and the receiver. `is_wanted` chooses the counterparties. `parts` has
    the pieces of a portfolio's sources.
    """
    layers = [*layers, *(Layer(pieces, False, True) for pieces in parts.values())]
    by_line: dict[PositionLine, list[list[Piece]]] = {}
    for number, layer in enumerate(layers):
        for piece in layer.pieces:
            if piece.line and is_wanted(piece.line.counterparty):
                by_line.setdefault(piece.line, [[] for _ in layers])[number].append(piece)
    _join_lines_without_area(by_line)
    for line, pieces_by_layer in sorted(by_line.items(), key=lambda item: item[0]):
        edges = amounts.edges_of(piece for pieces in pieces_by_layer for piece in pieces)
        columns = [
            [
                _cell(amount, layer.is_awaited, notes)
                for amount in amounts.amounts_of(layer_pieces, edges, unit)
            ]
            for layer_pieces, layer in zip(pieces_by_layer, layers, strict=True)
        ]
        for span, cells in zip(pairwise(edges), zip(*columns, strict=True), strict=True):
            own, by_source = cells[: len(LAYERS)], zip(parts, cells[len(LAYERS) :], strict=True)
            if any(map(_has_value, own)):
                shares = tuple((name, cell) for name, cell in by_source if _has_value(cell))
                yield PositionRow(*between, line, Interval(*span), own, shares)


def _join_lines_without_area(by_line: dict[PositionLine, list[list[Piece]]]) -> None:
    """Put a line that names no area with the same line in the one area that its receiver names.

    The receiver's settings may have added that area to what was nominated.
    """
    not_nominated = defaultdict(list)
    for line, (nominated, *_) in by_line.items():
        if line.area and not nominated:
            not_nominated[line._replace(area="")].append(line)
    for bare, lines in not_nominated.items():
        if bare in by_line and len(lines) == 1:
            for pieces, more in zip(by_line[lines[0]], by_line.pop(bare), strict=True):
                pieces += more


def _has_value(cell: PositionCell) -> bool:
    return cell.value is not None or cell.is_pruned


def _cell(amount: Amount, is_awaited: bool, notes: list[str]) -> PositionCell:
    value = None if amount.value is None or amount.doubt else _as_decimal(amount.value, notes)
    return PositionCell(value, amount.message or None, amount.doubt is Values.PRUNED, is_awaited)


def _as_decimal(value: amounts.Number, notes: list[str]) -> Decimal:
    exact = value if isinstance(value, Decimal) else as_decimal(value)
    if exact is None:
        notes.append(
            f"Values that are not exact in this unit are rounded to {_ROUNDING_DECIMALS} decimals."
        )
        exact = quantities.rounded(Fraction(value), _ROUNDING_DECIMALS, "half-even")
    return EXACT.normalize(exact)


_CONFIRMING = (Kind.INTERIM_CONFIRMATION, Kind.FINAL_CONFIRMATION, Kind.UPDATE_CONFIRMATION)
_MAX_UTC_OFFSET = timedelta(hours=14)
UNITS = [str(unit) for unit in (*POWER, *ENERGY)]


class PositionQuery(NamedTuple):
    """The day, filters and unit for which a position is requested."""

    day: date
    partner: str | None = None
    counterparty: str | None = None
    as_of: datetime | None = None
    unit: str = Unit.MEGAWATT


class Position(NamedTuple):
    """The rows and notes that answer a `PositionQuery`."""

    question: PositionQuery
    zone: str
    rows: list[PositionRow]
    notes: list[str]
    simulated: Collection[str] = ()  # the receivers whose answers are simulated


def position_of(tx: Transaction, question: PositionQuery) -> Position:
    check_query(tx, question)
    nearby = days.messages_in_period(tx, _day_in_any_zone(question.day))
    rows: list[PositionRow] = []
    notes: list[str] = []
    zones = []
    for name in [question.partner] if question.partner else _partners_in(tx, nearby):
        day = _PartnersDay(tx, name, question, nearby)
        rows += day.rows()
        notes += day.notes
        zones.append(day.zone)
    names = {row.partner for row in rows}
    for total in sorted(filter(tx.partners.portfolio, names & {row.receiver for row in rows})):
        notes.append(f"The rows of {total} are the sum of its sources, which are listed too.")
    simulated = sorted(filter(tx.partners.is_simulated, {row.receiver for row in rows}))
    notes += (f"What {name} has accepted and confirmed is simulated." for name in simulated)
    if pruned := sorted(
        {cell.message or 0 for row in rows for cell in row.cells if cell.is_pruned}
    ):
        numbers = ", ".join(map(str, pruned))
        notes.append(f"Pruning has removed values that are needed, up to message {numbers}.")
    zone = zones[0] if zones else tx.partners.settings.zone
    return Position(question, zone, rows, list(dict.fromkeys(notes)), simulated)


def partners_with(tx: Transaction, day: date) -> list[str]:
    """Return the partners that may have a position on that day."""
    return _partners_in(tx, days.messages_in_period(tx, _day_in_any_zone(day)))


def _partners_in(tx: Transaction, records: Sequence[MessageRecord]) -> list[str]:
    """Return the partners that these messages belong to, in the order of the settings.

    A partner that was removed from the settings comes last. Its receiver still holds its values.
    """
    names = set(filter(None, map(_owner_of, records)))
    present = [
        partner.name for partner in tx.partners.settings.all_partners if partner.name in names
    ]
    return [*present, *sorted(names.difference(present))]


def _owner_of(record: MessageRecord) -> str | None:
    if record.kind in (Kind.PROGRAM, Kind.UPDATE):
        return record.source
    return record.target if record.kind in _CONFIRMING else None


def _day_in_any_zone(day: date) -> Interval:
    start, end = whole_day(day, "UTC")
    return Interval(start - _MAX_UTC_OFFSET, end + _MAX_UTC_OFFSET)


class _PartnersDay:
    """One partner's accounts for one day."""

    def __init__(
        self,
        tx: Transaction,
        partner: str,
        question: PositionQuery,
        nearby: Sequence[MessageRecord],
    ) -> None:
        self._tx, self._partner, self._question = tx, partner, question
        options, as_of = tx.partners.options_of(partner), question.as_of
        self._account = account_kind(Kind.PROGRAM, options.test)
        self._account_in_portfolio = account_in_portfolio(partner, options.test)
        records = [
            record
            for record in nearby
            if _owner_of(record) == partner and record.test == options.test
        ]
        last = next((record for record in reversed(records) if record.chain), None)
        outline = last and bodies.outline(tx, bodies.last_version_of(tx, last.id))
        self.zone = market_zone(outline.sent.areas if outline else (), options)
        self._period = period = whole_day(question.day, self.zone)
        self._records = [
            record
            for record in records
            if record.interval
            and record.interval.overlaps(period)
            and (not as_of or record.at <= as_of)
        ]
        self.notes = [
            f"Message {record.id} is {record.state}, and is not counted."
            for record in self._records
            if record.state in (MessageState.REFUSED, MessageState.HELD) and not record.replaced
        ]

    def rows(self) -> Iterator[PositionRow]:
        tx, question, ids_of = self._tx, self._question, self._tx.partners.ids_of
        nominations, confirmations = defaultdict(list), defaultdict(list)
        for name in (self._account, self._account_in_portfolio):
            scope = self._partner, name, self._period, question.as_of
            for row in contributions.of_partner(tx, *scope):
                nominations[ids_of(row.party), row.receiver].append(row)
        for record in self._records:
            if record.chain and record.kind in _CONFIRMING:
                confirmations[ids_of(record.receiver), record.source].append(record)
            # List the account even if another partner has replaced all its values
            elif record.chain:
                nominations.setdefault((ids_of(record.sender), record.target or ""), [])
        is_wanted = _counterparty_filter(tx, question.counterparty or "")
        for account in sorted({*nominations, *confirmations}):
            (party, *_), receiver = account
            reader = AccountReader(tx, party, receiver, self._period, question.as_of)
            rows = nominations[account]
            name = self._account_in_portfolio if tx.partners.portfolio(receiver) else self._account
            name = rows[0].account if rows else name
            layers = (
                reader.nominated(rows),
                reader.accepted(name, self._partner),
                reader.confirmed(_still_standing(confirmations[account], reader, name)),
            )
            self.notes += (f"{self._partner}: {note}" for note in reader.notes)
            self.notes += self._rejections({row.message_id for row in rows})
            for layer_name, layer in zip(LAYERS[1:], layers[1:], strict=True):
                if layer.pieces and layers[0].has_program and not layer.has_program:
                    self.notes.append(
                        f"{self._partner}: Only updates are {layer_name}, and no program."
                    )
            parts = (
                parts_by_source(tx, layers[0].pieces)
                if tx.partners.portfolio(self._partner)
                else {}
            )
            yield from rows_of(
                (self._partner, receiver), layers, question.unit, is_wanted, self.notes, parts
            )

    def _rejections(self, nominating: Collection[int]) -> Iterator[str]:
        """Yield a note for each message that is nominated, and is not accepted."""
        words = {MessageState.REJECTED: "rejected", MessageState.PARTIAL: "accepted only in part"}
        for record in () if self._question.as_of else self._records:
            if record.id in nominating and record.state in words:
                yield f"Message {record.id} is nominated, and was {words[record.state]}."


def _counterparty_filter(tx: Transaction, text: str) -> Callable[[str], bool]:
    """Return a test for a counterparty that is given as a partner, an id, or a part of an id."""
    partner = tx.partners.find(text)
    if partner and partner.id:
        return tx.partners.ids_of(partner.id).__contains__
    return lambda party: any(text.upper() in name.upper() for name in tx.partners.ids_of(party))


def _still_standing(
    confirmations: Sequence[MessageRecord], reader: AccountReader, account: str
) -> Sequence[MessageRecord]:
    """Leave out a portfolio's confirmations to a source once the receiver has changed the sum.

    A source cannot be confirmed other values, so it then hears that it is accepted only in part.
    """
    if not (confirmations and is_in_portfolio(account)):
        return confirmations
    changed = {sent.message_id for sent in reader.sent(account) if sent.verdict == Verdict.PARTIAL}
    return [] if confirmations[-1].related_id in changed else confirmations


def parse_time(text: str, zone: str) -> datetime:
    """Parse an ISO time and return it in UTC.

    A time with no offset is read in `zone`. It is refused if a clock change skips or repeats it.
    """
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


def check_query(tx: Transaction, question: PositionQuery) -> None:
    """Raise SettingsError if the question's unit, partner or day is invalid."""
    require_known("unit", question.unit, UNITS)
    if question.partner:
        tx.partners.settings.partner_named(question.partner)
    if question.day.year not in YEARS:
        raise SettingsError(f"the day is {question.day}; expected one from 1900 to 2999")
