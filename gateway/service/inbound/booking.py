"""Enters a schedule in the ledger, or holds or refuses it if it conflicts with what is there."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import NamedTuple

from gateway.model import times
from gateway.model.codes import Kind
from gateway.model.schedule import Schedule
from gateway.model.times import ALL_TIME, Interval, Windows, extend_to_whole_days, local_text
from gateway.service.inbound import chains
from gateway.service.inbound.chains import Chain, ChainVersion
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import contributions as rows_of
from gateway.service.journal import messages
from gateway.service.journal.accounts import Effect, NominationKind, Overlap
from gateway.service.journal.records import Contribution, MessageRecord
from gateway.service.journal.states import MessageState
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import composing, contributions, holdings, nominating
from gateway.service.ledger.contributions import LedgerEntry
from gateway.service.ledger.nominating import Account, LedgerChange, Nomination
from gateway.service.ledger.pieces import Piece, PieceIndex, pieces_of, times_of, within
from gateway.settings import Partner
from gateway.views.table import zone_of

# A sender may use one id for ever. Its document then goes out without the oldest days.
_KEPT_IN_A_DOCUMENT = timedelta(days=31)
_DELFORS = (NominationKind.DUTCH_PROGRAM, NominationKind.EDIEL)
_MOST_NAMED = 3


class Booking(NamedTuple):
    """The change that a schedule makes to the ledger, ready to be recorded."""

    nomination: Nomination
    account: Account
    change: LedgerChange  # without failed updates, which are never sent again
    has_earlier_version: bool  # whether its chain has an earlier version
    effect: Effect  # what its files do to the values that the receiver holds
    window: Interval  # the period for which `account` is complete
    entry: LedgerEntry
    decided_chains: Sequence[str]  # the chains whose overlap an operator has just decided
    overlap: Overlap | None

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        self.entry.record(tx, record)
        self.record_decision(tx)

    def record_decision(self, tx: Transaction) -> None:
        """Store an operator's decision on an overlap, if there is a new one."""
        if self.overlap:
            rows_of.decide(tx, self.nomination.row.chain, self.decided_chains, self.overlap)


def book(
    inbound: InboundMessage,
    schedule: Schedule,
    chain: Chain,
    target: Partner,
    only: Windows | None = None,
) -> Booking:
    """Work out what a schedule changes in the ledger, or hold or refuse the schedule.

    `only` limits a corrected update to the days to which it has not yet been added.
    """
    new = nomination_of(inbound, schedule, chain, target)
    if only is not None:
        new = new._replace(pieces=list(within(new.pieces, only)), replaces=only)
    window = extend_to_whole_days(new.row.period, new.zone)
    effect = composing.effect_of(new.row.source, target.own_format)
    needs_documents = effect is not Effect.DAY or inbound.source.copy_to or target.copy_to
    while True:
        account = _load_account(inbound, new, window, has_versions=bool(chain.last))
        new = new._replace(chains_with_same_id=_chains_with_same_id(inbound, new.row, account))
        change, decided = _resolve_overlaps(inbound, new, account)
        if new.row.source.stands_alone:
            break
        if effect is not Effect.DAY:
            change = _with_documents_to_repeat(inbound, new, change, effect, window)
        spans = [window, *times_of(change.own)]
        if needs_documents:
            spans += _periods_of_documents(inbound, new, change, bool(chain.last))
        if window.covers(times.span(spans)):
            break
        window = extend_to_whole_days(times.span(spans), new.zone)
    _check_is_not_older(inbound, new, change, decided)
    _check_is_not_replaced(inbound, new, account)
    kept, failed = _without_failed_updates(inbound, change.kept)
    change = change._replace(kept=kept)
    if new.row.source is NominationKind.UPDATE:
        _check_update(inbound, new, change, window)
    elif effect is not Effect.DAY:
        change = nominating.with_updates_merged(change)
    whole = change._replace(kept=[*change.kept, *failed])
    entry = contributions.entry_for(new, account, whole, schedule.owner, inbound.packer)
    overlap = Overlap.REPLACES if inbound.replaces else Overlap.ADDS
    return Booking(
        new,
        account,
        change,
        bool(chain.last),
        effect,
        window,
        entry,
        decided,
        overlap if decided else None,
    )


def nomination_of(
    inbound: InboundMessage, schedule: Schedule, chain: Chain, target: Partner
) -> Nomination:
    record = inbound.record._replace(chain=chain.key)
    source_format = inbound.partners.format_of(inbound.as_read.format)
    account = contributions.account_of(record, schedule.other_subject, inbound.partners)
    row = contributions.row_template(
        record, schedule, source_format.versioning, account, inbound.journal.clock()
    )
    zone = zone_of(schedule, target.options)
    return Nomination(
        row=row,
        pieces=pieces_of(schedule, source_format.has_serial_ids, inbound.partners.settings.options),
        replaces=nominating.replaced_times(row.source, row.period, zone, row.since),
        zone=zone,
        by_serial_id=target.own_format.has_serial_ids,
        separates_foreign=bool(target.options.foreign)
        and target.own_format.has_versions
        and not row.source.stands_alone,
    )


def _affected_rows(
    tx: Transaction, new_row: Contribution, window: Interval, has_versions: bool
) -> tuple[list[Contribution], Mapping[int, MessageState]]:
    """Return the contributions that a new one may affect, and the states of their messages."""
    rows = []
    is_alone = new_row.source.stands_alone
    if not is_alone:
        parties = tx.partners.ids_of(new_row.party)
        rows += rows_of.in_account(tx, parties, new_row.receiver, new_row.account, window)
    # A source that replaces whole days affects only its own days, so its chain is not needed.
    if has_versions and new_row.source not in nominating.WHOLE_DAY_KINDS:
        since = ALL_TIME.start if is_alone else min(new_row.starts, new_row.since)
        rows += rows_of.of_chain(tx, new_row.chain, since)
    if new_row.message_id:  # the message is being reprocessed, and its period may have changed
        rows += [row for row in rows_of.of_message(tx, new_row.message_id) if not row.until]
    rows = sorted(set(rows))
    return rows, contributions.states_of_zeros(tx, rows)


def _load_account(
    inbound: InboundMessage, new: Nomination, window: Interval, has_versions: bool
) -> Account:
    rows, states = inbound.query_and_recheck(_affected_rows, new.row, window, has_versions)
    return Account(rows, contributions.pieces_in(rows, inbound.partners.settings.options), states)


def _with_documents_to_repeat(
    inbound: InboundMessage, new: Nomination, change: LedgerChange, effect: Effect, window: Interval
) -> LedgerChange:
    """Add the documents that must be sent again because the receiver has changed its format.

    Such a receiver cannot tell which document a series was in. It takes a new value as the total of
    that series, so every document that has the series must be sent.
    """
    while sharing := sorted(nominating.documents_sharing_a_series(change)):
        if not (
            more := inbound.query_and_recheck(
                holdings.in_another_format, new.row, effect, sharing, window
            )
        ):
            break
        change = change._replace(repeated=(*change.documents, *more))
    return change


def _periods_of_documents(
    inbound: InboundMessage, new: Nomination, change: LedgerChange, has_versions: bool
) -> list[Interval]:
    since = min(new.row.starts, new.row.since) - _KEPT_IN_A_DOCUMENT
    known = [name for name in change.documents if has_versions or name != new.row.chain]
    return [
        row.period
        for name in known
        for row in inbound.query_and_recheck(rows_of.of_document, name, since)
    ]


def _chains_with_same_id(
    inbound: InboundMessage, new_row: Contribution, account: Account
) -> frozenset[str]:
    """Return the chains of other partners' documents that have this schedule's id.

    The schedule may be the next version of one of them.
    """
    numbers = {
        row.message_id
        for row in account.rows
        if row.partner != new_row.partner
        and row.source is new_row.source is NominationKind.DOCUMENT
    }
    records = inbound.query(messages.get_many, numbers).values() if numbers else ()
    return frozenset(record.chain or "" for record in records if record.name == inbound.record.name)


def _resolve_overlaps(
    inbound: InboundMessage, new: Nomination, account: Account
) -> tuple[LedgerChange, list[str]]:
    """Return the ledger change, and the chains whose overlap an operator has just decided.

    Hold the schedule if neither an operator nor the setting `overlap` has decided an overlap.
    """
    change = nominating.apply(new, account, lambda _: None)
    if not change.overlaps:
        return change, []
    if inbound.adds or inbound.replaces in {piece.message for piece in change.overlaps}:
        chosen = Overlap.ADDS if inbound.adds else Overlap.REPLACES
    else:
        chosen = None
    decisions = inbound.query_and_recheck(rows_of.decisions_for, new.row.chain)
    named = {
        piece.row.chain
        for piece in change.overlaps
        if piece.row and piece.message == inbound.replaces
    }

    def as_agreed(row: Contribution) -> Overlap | None:
        setting = inbound.source.overlap if row.partner == new.row.partner else None
        return decisions.get(row.chain) or (Overlap(setting) if setting else None)

    undecided = nominating.apply(new, account, as_agreed)
    if not chosen:
        if undecided.overlaps:
            raise _hold_for_overlap(inbound, new, undecided.overlaps)
        return undecided, []
    # With nothing left to decide, the operator is correcting an earlier decision.
    overlaps = undecided.overlaps or (change.overlaps if inbound.adds else [])
    others = sorted({*named, *(piece.row.chain for piece in overlaps if piece.row)})
    return nominating.apply(
        new, account, lambda row: chosen if row.chain in others else as_agreed(row)
    ), others


def _hold_for_overlap(
    inbound: InboundMessage, new: Nomination, overlaps: Sequence[Piece]
) -> Exception:
    """Report the overlaps that hold the schedule, and return the exception to raise."""
    first_pieces = {piece.message: piece for piece in reversed(overlaps)}
    records = inbound.query(messages.get_many, first_pieces)
    clauses = [
        f"message {number} ({records[number].name}, from {records[number].source}) has nominated "
        f"{piece.name} for {local_text(piece.windows[0], new.zone)}"
        for number, piece in sorted(first_pieces.items())[:_MOST_NAMED]
    ]
    if len(first_pieces) > _MOST_NAMED:
        clauses.append(f"so have {len(first_pieces) - _MOST_NAMED} more")
    return inbound.refuse(
        "nominated-twice", f"{'; '.join(clauses)}. This may replace that, or add to it"
    )


def _check_is_not_older(
    inbound: InboundMessage, new: Nomination, change: LedgerChange, decided: Sequence[str]
) -> None:
    """Refuse a message that would undo a later one of another chain."""
    rows = {
        piece.message: piece.row
        for piece in change.removed
        if piece.row and not piece.is_withdrawn and piece.row.chain not in (new.row.chain, *decided)
    }
    if not rows:
        return
    version = ChainVersion.of(inbound.record)
    for other, is_rejected in inbound.query_and_recheck(chains.versions_of_messages, sorted(rows)):
        are_delfors = new.row.source in _DELFORS and rows[other.id].source in _DELFORS
        # If two were created in the same minute, their ids give the order only within one dialect.
        is_older = version.order < other.order
        if new.row.source is not rows[other.id].source:
            is_older = version.order[0] < other.order[0]
        if are_delfors and is_older and not is_rejected:
            raise chains.refuse_as_older(inbound, other)
        if not are_delfors and version.arrival < other.arrival:
            raise _refuse_as_stale(inbound, other.id)


def _check_is_not_replaced(inbound: InboundMessage, new: Nomination, account: Account) -> None:
    """Refuse to reprocess a message that a later Dutch program would have replaced."""
    new_row = new.row
    for row in account.rows if new_row.message_id else ():
        is_later = row.message_id > new_row.message_id and row.chain != new_row.chain
        if (
            is_later
            and nominating.replaces_whole_row(row, new_row)
            and times.intersection(row.nominated, (new_row.period,))
        ):
            raise _refuse_as_stale(inbound, row.message_id)


def _refuse_as_stale(inbound: InboundMessage, later: int) -> Exception:
    text = f"message {later} has come since, for the same series and day, and would be undone"
    return inbound.refuse("stale-version", text)


def _without_failed_updates(
    inbound: InboundMessage, pieces: Sequence[Piece]
) -> tuple[list[Piece], list[Piece]]:
    """Return the pieces that count, and those of updates that were rejected or given up."""
    updates = {piece.row for piece in pieces if piece.row and piece.is_update}
    days = {row.id: inbound.query_and_recheck(contributions.failed_days, row) for row in updates}
    return nominating.split_by_rule(
        pieces, lambda piece: days.get(piece.row.id, ()) if piece.row else ()
    )


def _check_update(
    inbound: InboundMessage, new: Nomination, change: LedgerChange, window: Interval
) -> None:
    """Refuse an update whose values may already be part of a program."""
    counting, _ = _without_failed_updates(inbound, change.removed)
    if any(piece.document != new.row.chain for piece in counting):
        text = "its earlier version has since gone out as a part of a program"
        raise inbound.refuse("update-twice", text)
    if message_id := new.row.message_id:  # reprocessed: a later program may have its values
        account_query = (
            inbound.partners.ids_of(new.row.party),
            new.row.receiver,
            new.row.account,
            window,
        )
        later = [
            row
            for row in inbound.query_and_recheck(rows_of.in_account, *account_query)
            if row.message_id > message_id and row.partner == new.row.partner
            if row.source is not NominationKind.UPDATE
        ]
        index = PieceIndex(new.pieces)
        for piece in contributions.pieces_in(later, inbound.partners.settings.options):
            is_whole_day = piece.row and piece.row.source is NominationKind.DUTCH_PROGRAM
            if is_whole_day or index.matching(piece):
                text = f"message {piece.message} has come since, and may have these values in it"
                raise inbound.refuse("stale-version", text)


def caution_for_later_update(inbound: InboundMessage, booking: Booking) -> str | None:
    """Return a caution's text if a program replaces an update that was meant to follow it."""
    record, removed = inbound.record, booking.change.removed
    numbers = {piece.message for piece in removed if piece.is_update}
    if record.kind != Kind.PROGRAM or not numbers:
        return None
    for update in inbound.query(messages.get_many, numbers).values():
        is_newer = record.created and update.created and update.created > record.created
        is_meant_later = is_newer or (inbound.corrects and inbound.corrects < update.id)
        if is_meant_later and update.state is not MessageState.REJECTED:
            text = f"It goes after the update {update.name}, which was made later"
            return f"{text}, and replaces that too"
    return None
