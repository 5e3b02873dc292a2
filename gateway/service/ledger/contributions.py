"""Converts the journal's contribution rows to pieces, and a ledger change back to rows."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from gateway.adapt import directory
from gateway.findings import Report
from gateway.model import times
from gateway.model.codes import Kind, Versioning
from gateway.model.parties import Id, Party
from gateway.model.schedule import Schedule
from gateway.model.times import Interval, Windows
from gateway.options import Options
from gateway.service.journal import bodies, codec, contributions, deliveries, messages
from gateway.service.journal.accounts import (
    Effect,
    NominationKind,
    SeriesPart,
    account_in_portfolio,
    account_kind,
    as_zeros,
)
from gateway.service.journal.records import Contribution, MessageRecord
from gateway.service.journal.states import Caution, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import amounts
from gateway.service.ledger.nominating import Account, LedgerChange, Nomination, replaces_whole_row
from gateway.service.ledger.pieces import Piece, Values, piece_of, times_of, within
from gateway.service.partners import Partners

_KIND_BY_VERSIONING = {
    Versioning.NUMBERED: NominationKind.DOCUMENT,
    Versioning.BY_REFERENCE: NominationKind.EDIEL,
    Versioning.BY_DAY: NominationKind.DUTCH_PROGRAM,
    Versioning.BY_ARRIVAL: NominationKind.SHEET,
}


def account_of(record: MessageRecord, subject: str | None, partners: Partners) -> str:
    """Return the name of a message's account. `subject` is its schedule's `other_subject`."""
    if partners.portfolio(record.target) and record.kind in (Kind.PROGRAM, Kind.UPDATE):
        return account_in_portfolio(record.source, record.test)
    return account_kind(subject or record.kind, record.test)


def row_template(
    record: MessageRecord, schedule: Schedule, versioning: Versioning, account: str, now: datetime
) -> Contribution:
    """Return the template for a message's rows, which has no series yet.

    `versioning` is that of the message's format.
    """
    is_program = record.kind in (Kind.PROGRAM, Kind.TRANSPORT_FORECAST)
    if record.is_update:
        source = NominationKind.UPDATE
    else:
        source = (
            _KIND_BY_VERSIONING[versioning]
            if is_program and not schedule.other_subject
            else NominationKind.SEPARATE
        )
    return Contribution(
        id=0,
        message_id=record.id,
        version_id=None,
        partner=record.source,
        party=record.sender or "",
        receiver=record.target or "",
        account=account,
        source=source,
        chain=record.chain or "",
        document=record.chain or "",
        starts=schedule.interval.start,
        ends=schedule.interval.end,
        nominated=(schedule.interval,),
        withdrawn=(),
        is_position=False,
        is_whole=True,
        since=now,
        until=None,
        parts=None,
    )


def pieces_in(rows: Iterable[Contribution], options: Options) -> list[Piece]:
    """Return the rows' pieces, without values, under the ids that the current settings give."""
    pieces = []
    for row in rows:
        owner: Id
        parts: tuple[SeriesPart, ...]
        owner, parts = codec.unpack(row.parts)
        stored = Schedule(sender=Party(owner), series=tuple(part.series for part in parts))
        uniform = directory.with_standard_ids(stored, options)
        for part, series in zip(parts, uniform.series, strict=True):
            piece = piece_of(part._replace(series=series), str(uniform.sender.id), options)
            values = Values.WITHDRAWN if part.position is None else Values.KNOWN
            pieces.append(
                piece._replace(
                    message=row.message_id, document=row.document, values=values, row=row
                )
            )
    return pieces


def states_of_zeros(tx: Transaction, rows: Iterable[Contribution]) -> dict[int, MessageState]:
    """Return the state of the zeros in these rows, by message: delivered, accepted or rejected."""
    records = messages.get_many(tx, {row.message_id for row in rows if row.withdrawn})
    return {number: _state_of_zeros(record) for number, record in records.items()}


def _state_of_zeros(record: MessageRecord) -> MessageState:
    if record.state is MessageState.PARTIAL or record.caution is Caution.RECEIVER_DIFFERS:
        return MessageState.REJECTED
    return MessageState.DELIVERED if record.state is MessageState.QUEUED else record.state


def with_values(tx: Transaction, pieces: Iterable[Piece]) -> list[Piece]:
    """Return the pieces with the values that were nominated, or marked as pruned."""
    schedules: dict[tuple[int, int | None], Schedule | None] = {}
    result = []
    for piece in pieces:
        if not piece.row or piece.part.position is None:
            result.append(piece)
            continue
        number, version = key = piece.row.message_id, piece.row.version_id
        if key not in schedules:
            stored_schedule = (
                bodies.sent_schedule(tx, version)
                if version
                else bodies.original_schedule(tx, number)
            )
            schedules[key] = stored_schedule and directory.with_standard_ids(
                stored_schedule, tx.partners.settings.options
            )
        if schedule := schedules[key]:
            result.append(piece.with_series(schedule.series[piece.part.position]))
        else:
            result.append(piece._replace(values=Values.PRUNED))
    return result


def nominated_pieces(
    tx: Transaction, rows: Sequence[Contribution], windows: Windows
) -> list[Piece]:
    """Return the values that these rows nominate within the windows, without failed updates."""
    failed = {row.id: failed_days(tx, row) for row in rows if row.source is NominationKind.UPDATE}
    pieces: list[Piece] = []
    for piece in pieces_in(rows, tx.partners.settings.options):
        if piece.row and piece.line and not piece.is_withdrawn:
            pieces += within([piece], times.without(windows, failed.get(piece.row.id, ())))
    return with_values(tx, pieces)


def as_schedule(pieces: Sequence[Piece], options: Options, report: Report) -> Schedule:
    """Return the pieces of one message as a schedule, with a series for each piece."""
    row, home = pieces[0].row, pieces[0].part.home
    assert row
    if pieces[0].values is Values.PRUNED:
        text = f"the values of message {row.message_id} are needed, and it has been pruned"
        raise report.stop("cannot-hold", text, None, "Have that schedule sent again.")
    header = directory.with_standard_ids(Schedule(sender=Party(Id.of(row.party))), options)
    series = tuple(amounts.as_one_series([piece], (), options, report) for piece in pieces)
    return replace(header, domain=Id.of(home) if home else None, series=series)


def as_first_booked(tx: Transaction, number: int) -> list[Piece]:
    """Return a message's pieces as they were before any later message replaced some of them."""
    rows = contributions.of_message(tx, number)
    last_read = [row for row in rows if row.version_id == rows[-1].version_id]
    first = {row.document: row for row in reversed(last_read) if row.since == last_read[0].since}
    return pieces_in(first.values(), tx.partners.settings.options)


def current_pieces(tx: Transaction, number: int) -> list[Piece]:
    rows = (row for row in contributions.of_message(tx, number) if not row.until)
    return pieces_in(rows, tx.partners.settings.options)


def failed_parts(tx: Transaction, numbers: Sequence[int]) -> dict[int, list[tuple[str, Interval]]]:
    """Return the documents and days of these programs that were rejected or given up.

    An empty document key stands for every document, because a file for a whole day contains them
    all.
    """
    return {
        number: [
            ("" if delivery.effect is Effect.DAY else delivery.chain or "", delivery.days)
            for delivery in deliveries.translations_of(tx, number)
            if delivery.has_failed and delivery.days
        ]
        for number, record in messages.get_many(tx, numbers).items()
        if record.state is MessageState.REJECTED
    }


def failed_days(tx: Transaction, update: Contribution) -> Windows:
    """Return the days whose last delivery of this update was rejected or given up.

    No later message replaces the update on those days.
    """
    failed: Windows = ()
    seen: Windows = ()
    for delivery in deliveries.in_chain(tx, update.chain):
        if delivery.purpose is Purpose.TRANSLATION and delivery.days:
            if delivery.has_failed:
                failed = times.union((*failed, *times.without((delivery.days,), seen)))
            seen = times.union((*seen, delivery.days))
    return failed


class LedgerEntry(NamedTuple):
    """A ledger change in the form that is written to the journal: rows to end, and rows to add."""

    ended: list[int]
    added: list[Contribution]  # the new message's rows have the `message_id` 0
    emptied: set[int]  # messages that have no values left in the rows that this change read

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        """Write the rows, and mark the messages that this one has fully replaced."""
        rows = [row._replace(message_id=row.message_id or record.id) for row in self.added]
        contributions.replace(tx, self.ended, rows)
        for other in messages.get_many(tx, self.emptied - {record.id}).values():
            if _is_replaced(tx, other, record):
                messages.set_replaced(tx, [other])
                if other.is_update:
                    deliveries.cancel_withheld(tx, other.id)
                if other.chain != record.chain:
                    tx.note(other.id, f"Replaced by message {record.id}")


def _is_replaced(tx: Transaction, old: MessageRecord, new: MessageRecord) -> bool:
    """Return whether the old message is fully replaced, which ends its alarm.

    Zeros that may not have arrived keep the alarm open, just as values do.
    """
    rows = [row for row in contributions.of_message(tx, old.id) if not row.until]
    is_corrected_update = old.is_update and old.chain == new.chain
    return is_corrected_update or not any(
        row.nominated or old.state is not MessageState.ACCEPTED for row in rows
    )


def entry_for(
    new: Nomination, account: Account, change: LedgerChange, owner: Id, packer: codec.Packer
) -> LedgerEntry:
    """Return the rows to end and to add, so that the journal reflects the change."""
    before, after = _by_row(account.pieces), _by_row(change.kept)
    ended, added, emptied = [], [], set()
    for row in account.rows:
        old, remaining = before[row.id], after[row.id]
        is_gone = (
            not old
            and replaces_whole_row(new.row, row)
            and times.intersection((row.period,), new.replaces)
        )
        if remaining == old and not is_gone:
            continue
        ended.append(row.id)
        is_whole = row.is_whole and _minutes_with_values(remaining) == _minutes_with_values(old)
        added += _rows_for(row._replace(is_whole=is_whole), remaining, owner, packer)
        if row.source is NominationKind.UPDATE or all(piece.is_withdrawn for piece in remaining):
            emptied.add(row.message_id)
    own_rows = _rows_for(new.row, change.own, owner, packer)
    if not any(piece.windows for piece in change.own if not piece.is_withdrawn):
        # An empty row keeps its period
        own_rows.append(new.row._replace(parts=packer.pack((owner, ()))))
    return LedgerEntry(ended, added + own_rows, emptied)


def _by_row(pieces: Iterable[Piece]) -> dict[int, list[Piece]]:
    result = defaultdict(list)
    for piece in pieces:
        assert piece.row
        result[piece.row.id].append(piece)
    return result


def _minutes_with_values(pieces: Iterable[Piece]) -> int:
    """Return for how many minutes, series by series, these pieces have values."""
    not_withdrawn = (piece for piece in pieces if not piece.is_withdrawn)
    return sum(window.minutes for piece in not_withdrawn for window in piece.windows)


def _rows_for(
    template: Contribution, pieces: Sequence[Piece], owner: Id, packer: codec.Packer
) -> list[Contribution]:
    """Return a row for each document that the pieces are in."""
    by_document = defaultdict(list)
    for piece in pieces:
        if piece.windows:
            by_document[piece.document].append(piece)
    rows = []
    for document, members in by_document.items():
        not_withdrawn = [piece for piece in members if not piece.is_withdrawn]
        positions = [piece for piece in not_withdrawn if piece.line]
        planned = times.union(window for piece in positions for window in piece.planned)
        parts = tuple(piece.part._replace(series=as_zeros(piece.series)) for piece in members)
        starts, ends = times.span(times_of(members))
        rows.append(
            template._replace(
                document=document,
                starts=starts,
                ends=ends,
                nominated=planned or times_of(not_withdrawn),
                withdrawn=times_of(piece for piece in members if piece.is_withdrawn),
                is_position=bool(planned),
                parts=packer.pack((owner, parts)),
            )
        )
    return rows
