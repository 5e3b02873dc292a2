"""Holds a schedule that fails a [[check]], until an operator releases it."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import islice, pairwise
from typing import NamedTuple

from gateway.comparison.pairing import serial_id
from gateway.findings import Finding
from gateway.model import quantities, times
from gateway.model.codes import Unit
from gateway.model.ids import is_synthetic
from gateway.model.times import ALL_TIME, Interval, Windows, local_text
from gateway.service.inbound.booking import Booking
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import contributions as rows_of
from gateway.service.journal import messages
from gateway.service.journal.accounts import Effect, NominationKind, is_in_portfolio
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import Caution, MessageState
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import amounts, contributions, holdings
from gateway.service.ledger.amounts import Number
from gateway.service.ledger.pieces import Piece, PieceIndex, PositionLine, Values, times_of, within
from gateway.service.ledger.positions import AccountReader
from gateway.service.outbound import verdicts
from gateway.settings import Check

CODES = ("check-failed", "needs-approval")
_MOST_FAULTS = 20


def hold_if_failed(inbound: InboundMessage, booking: Booking) -> None:
    """Report each check that a nomination fails, and raise Stop if there is any."""
    checks = inbound.partners.checks_of(inbound.source.name)
    if inbound.is_released or not checks:
        return
    if booking.nomination.row.source is NominationKind.SEPARATE:
        return
    report, zone = inbound.report, booking.nomination.zone
    nominated = inbound.query(_nominated_after, booking)
    changes: list[LineChange] = []
    if any(check.max_change_mw is not None for check in checks):
        changes = [change for change in inbound.query(changes_of, booking) if change.was_held]
    for check in checks:
        subjects = _subjects_of(check, booking, nominated, inbound.partners.ids_of(check.series))
        if check.series and not subjects:
            text = f"no series has the id or the counterparty {check.series}, which a check names"
            report.add("not-checked", text, None, "Correct the [[check]], if one should.")
            continue
        faults = (*_values_outside(check, subjects), *_changes_above(check, subjects, changes))
        for name, interval, what in islice(faults, _MOST_FAULTS):
            text = f"{name}, {local_text(interval, zone)}: {what}"
            report.add("check-failed", text, interval=interval)
        if check.approve:
            report.add("needs-approval", "it needs an operator's approval")
    if inbound.record.is_update and (held := inbound.query_and_recheck(_held_program, booking)):
        report.add("needs-approval", f"it is an update to message {held}, which is held")
    # A limit that is broken says more than the need for approval, so it comes first.
    report.findings.sort(key=lambda finding: finding.code == "needs-approval")
    inbound.record_decision = booking.record_decision
    report.stop_if_failed()


def _held_program(tx: Transaction, booking: Booking) -> int | None:
    """Return the number of a held program that an update must not overtake, if there is one."""
    row = booking.nomination.row
    for record in messages.refused_or_held_within(tx, row.partner, ALL_TIME):
        is_earlier = not row.message_id or record.id < row.message_id
        is_held = record.caution is Caution.AWAITS_RELEASE and not record.is_update
        if is_earlier and is_held and record.interval and record.interval.overlaps(row.period):
            return record.id
    return None


def record_hold(tx: Transaction, record: MessageRecord, fault: Finding) -> None:
    """Hold a message, and end the hold on any earlier version of it."""
    record = messages.set_state(tx, record, MessageState.HELD, f"Held: {fault.message}")
    messages.save(tx, record, record._replace(caution=Caution.AWAITS_RELEASE))
    verdicts.supersede_held(tx, record)


def _nominated_after(tx: Transaction, booking: Booking) -> list[Piece]:
    """Return what the message's partner would have nominated, in the times that it changes.

    A receiver adds an update to what it holds, which after a rejection is not what was nominated.
    """
    row, change = booking.nomination.row, booking.change
    windows = times.union([row.period, *times_of(change.own)])
    others = [piece for piece in change.kept if piece.row and piece.row.partner == row.partner]
    if row.source is NominationKind.UPDATE and not is_in_portfolio(row.account):
        held, _ = _held_before(tx, booking, windows, leave_out=row.chain)
        others = [
            piece._replace(values=Values.KNOWN) if piece.values is Values.UNKNOWN else piece
            for piece in held
        ]
    elif row.source is NominationKind.UPDATE:  # its booking has only its own earlier version
        parties = tx.partners.ids_of(row.party)
        rows = rows_of.in_account(tx, parties, row.receiver, row.account, row.period)
        rows = [old for old in rows if old.partner == row.partner and old.chain != row.chain]
        others = contributions.nominated_pieces(tx, rows, windows)
    else:
        others = contributions.with_values(tx, within(others, windows))
    return [piece for piece in (*change.own, *others) if piece.line]


def _held_before(
    tx: Transaction, booking: Booking, windows: Windows, leave_out: str | None = None
) -> tuple[list[Piece], list[Delivery]]:
    """Return the partner's values at the receiver, and the files, except those of one chain.

    A file counts as held from when it is queued, unless the receiver rejects it.
    """
    row = booking.nomination.row
    reader = AccountReader(tx, row.party, row.receiver, times.span(windows))
    files = [
        sent
        for sent in reader.sent(row.account)
        if holdings.may_be_held(sent, row.message_id) and sent.chain != leave_out
    ]
    return list(within(reader.share_of(row.partner, files), windows)), files


class _Subject(NamedTuple):
    """The values that a check's limits apply to: a series, or the net trade with a party."""

    name: str
    pieces: list[Piece]
    sign: int  # turns a purchase into the sign that the limits use


def _subjects_of(
    check: Check, booking: Booking, nominated: Sequence[Piece], counterparty: Sequence[str]
) -> list[_Subject]:
    """Return what a check applies to. Series that the receiver adds up count together.

    A series that a new version has renamed is still found by its former id.
    """
    own = [piece for piece in booking.change.own if piece.line]
    if trades := [piece for piece in own if piece.line and piece.line.counterparty in counterparty]:
        with_it = [p for p in nominated if p.line and p.line.counterparty in counterparty]
        return [_Subject(f"trade with {check.series}", list(within(with_it, times_of(trades))), 1)]
    is_update = booking.nomination.row.source is NominationKind.UPDATE
    added, replaced = PieceIndex(nominated[len(own) :]), PieceIndex(booking.change.removed)
    by_series: dict[Hashable, list[Piece]] = defaultdict(list)
    for piece in own:
        by_series[piece.identity].append(piece)
    subjects = []
    for pieces in by_series.values():
        related = list(within(added.matching(pieces[0]), times_of(pieces)))
        lead, *_ = group = [*related, *pieces] if is_update else [*pieces, *related]
        named = *group, *replaced.matching(pieces[0])
        ids = {name for piece in named for name in (piece.series.id, serial_id(piece.series))}
        if not check.series or check.series in ids:
            name = lead.name if is_synthetic(lead.series.id) else lead.series.label
            subjects.append(_Subject(name, group, lead.sign))
    return subjects


def megawatts(value: Number) -> str:
    """Return a value as it is shown in findings and on the page of a held schedule."""
    return f"{quantities.approximate(Fraction(value))} MW"


_Fault = tuple[str, Interval, str]  # what has failed, its first interval, and how


def _values_outside(check: Check, subjects: Sequence[_Subject]) -> Iterator[_Fault]:
    """Yield each subject's first value outside the limits.

    Without `min_mw`, `max_mw` is the limit in both directions, since a sale may be negative.
    """
    highest, lowest = check.max_mw, check.min_mw
    if highest is None and lowest is None:
        return
    for name, pieces, sign in subjects:
        edges = amounts.edges_of(pieces)
        sums = amounts.amounts_of(pieces, edges, Unit.MEGAWATT)
        for span, amount in zip(pairwise(edges), sums, strict=True):
            if amount.value is None:
                continue
            value = sign * Fraction(amount.value)
            if lowest is not None and value < lowest:
                limit = f"below min_mw, which is {lowest}"
            elif highest is not None and (abs(value) if lowest is None else value) > highest:
                limit = f"{'above' if value > 0 else 'larger than'} max_mw, which is {highest}"
            else:
                continue
            yield name, Interval(*span), f"{megawatts(value)} is {limit}"
            break


class LineChange(NamedTuple):
    """A change to one line of the position that a receiver holds. A purchase is positive."""

    line: PositionLine
    interval: Interval
    before: Number
    after: Number
    was_held: bool  # whether the receiver has a program for this day yet


def changes_of(tx: Transaction, booking: Booking) -> list[LineChange]:
    """Return how a booking changes its partner's values at the receiver, in megawatts."""
    row, after = booking.nomination.row, _nominated_after(tx, booking)
    windows = times.union([row.period, *times_of(booking.change.own)])
    before, files = _held_before(tx, booking, windows)
    held_days = _days_with_a_program(tx, files, row.partner)
    by_line: dict[PositionLine, tuple[list[Piece], list[Piece]]] = defaultdict(lambda: ([], []))
    for number, pieces in enumerate((before, after)):
        for piece in pieces:
            if piece.line:
                by_line[piece.line][number].append(piece)
    changes: list[LineChange] = []
    for line, sides in sorted(by_line.items(), key=lambda item: item[0]):
        edges = amounts.edges_of((*sides[0], *sides[1]))
        sums = (amounts.amounts_of(pieces, edges, Unit.MEGAWATT) for pieces in sides)
        for (start, end), old, new in zip(pairwise(edges), *sums, strict=True):
            was_held = any(days.start <= start < days.end for days in held_days)
            values = old.value or Decimal(0), new.value or Decimal(0)
            if values[0] == values[1] or old.doubt:
                continue
            last = changes[-1] if changes else None
            if last and last == (line, Interval(last.interval.start, start), *values, was_held):
                start = changes.pop().interval.start
            changes.append(LineChange(line, Interval(start, end), *values, was_held))
    return changes


def _days_with_a_program(tx: Transaction, files: Sequence[Delivery], partner: str) -> Windows:
    programs = [sent for sent in files if sent.effect is not Effect.ADDS]
    records = messages.get_many(tx, {sent.message_id for sent in programs})
    return times.union(
        sent.days for sent in programs if sent.days and records[sent.message_id].source == partner
    )


def _changes_above(
    check: Check, subjects: Sequence[_Subject], changes: Sequence[LineChange]
) -> Iterator[_Fault]:
    """Yield the first change above the limit in each line that the subjects are in."""
    if (limit := check.max_change_mw) is None:
        return
    names = {piece.line: subject.name for subject in subjects for piece in subject.pieces}
    for line, interval, before, after, _ in changes:
        if line in names and abs(Fraction(after) - Fraction(before)) > limit:
            values = f"from {megawatts(before)} to {megawatts(after)}"
            text = f"the change {values} is above max_change_mw, which is {limit}"
            yield names.pop(line), interval, text
