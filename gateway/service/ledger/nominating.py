"""What a message replaces in its accounts, and what it overlaps. Nothing here reads the journal.

A message replaces only what its format says that it replaces:

- A Dutch program replaces everything that its partner has nominated for its day.
- A sheet replaces its partner's earlier sheets for its own period.
- An XML, JSON or Ediel document replaces its own earlier version.
- Ediel values also replace their partner's earlier ones for the same serial id and time.
- A program ends its partner's updates to each series that it replaces or nominates first.

Any other value that would count twice with the message is an overlap. The gateway never guesses
whether an overlap replaces or adds.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from gateway.comparison.pairing import serial_id
from gateway.model import times
from gateway.model.times import (
    ALL_TIME,
    MINUTE,
    Interval,
    Windows,
    extend_to_whole_days,
    first_day_of,
    is_midnight,
)
from gateway.service.journal.accounts import NominationKind, Overlap
from gateway.service.journal.days import MAX_DAY_LAG
from gateway.service.journal.records import Contribution
from gateway.service.journal.states import MessageState
from gateway.service.ledger.pieces import Piece, PieceIndex, Values, times_of, within

WHOLE_DAY_KINDS = (NominationKind.DUTCH_PROGRAM, NominationKind.SHEET)
FOREIGN_ENDING = "/foreign"  # of a document that has only trades abroad


class Nomination(NamedTuple):
    """A message, as the ledger sees it."""

    row: Contribution  # the template for its rows, with its own period
    pieces: Sequence[Piece]
    replaces: Windows  # the times in which it replaces its source's earlier values
    zone: str
    by_serial_id: bool  # its receiver tells series apart by their ids, as in Ediel
    separates_foreign: bool = False  # its receiver wants trades abroad in a document of their own
    chains_with_same_id: frozenset[str] = (
        frozenset()
    )  # other partners' chains that have its sender and id


class Account(NamedTuple):
    """The current contents of the accounts that a message affects."""

    rows: Sequence[Contribution]
    pieces: Sequence[Piece]
    states: Mapping[int, MessageState]  # of the messages that have withdrawn a series


class LedgerChange(NamedTuple):
    """The change that a message makes to its accounts."""

    document: str  # the message's main document
    own: list[Piece]  # its values, and then the zeros for what it withdraws
    kept: list[Piece]  # what remains of the other messages
    removed: list[Piece]  # the pieces that the message replaces
    overlaps: list[Piece]  # if there are any, an operator must decide
    repeated: tuple[str, ...] = ()  # documents to send again, even if they have not changed

    @property
    def documents(self) -> list[str]:
        """The documents to send. The main one is last, so that zeros go before new values."""
        others = dict.fromkeys((*(piece.document for piece in self.own), *self.repeated))
        return [*(name for name in others if name != self.document), self.document]


def replaced_times(source: NominationKind, period: Interval, zone: str, now: datetime) -> Windows:
    """Return the times in which a message replaces its source's earlier values.

    A new version of whole days also withdraws the days that it leaves out, unless they have begun.
    """
    if source.stands_alone:
        return (ALL_TIME,)
    lag = period.start - first_day_of(period, zone).start
    is_whole_days = is_midnight(period.start, zone) and is_midnight(period.end, zone)
    is_whole_days |= lag <= MAX_DAY_LAG and period.minutes % (24 * 60) == 0
    if source in WHOLE_DAY_KINDS or not is_whole_days:
        return (period,)
    today = first_day_of(Interval(now - lag, now - lag + MINUTE), zone)
    return times.union([period, Interval(today.end + lag, ALL_TIME.end)])


def replaces_whole_row(new_row: Contribution, other: Contribution) -> bool:
    """Return whether a message replaces all of another row, in the times that it replaces."""
    if other.chain == new_row.chain or other.message_id == new_row.message_id:
        return True
    if other.partner != new_row.partner:
        return False
    return (
        new_row.source is NominationKind.DUTCH_PROGRAM
        or new_row.source is other.source is NominationKind.SHEET
    )


def apply(
    new: Nomination,
    account: Account,
    decide: Callable[[Contribution], Overlap | None],
    continues: bool = True,
) -> LedgerChange:
    """Return the change that a new message makes to its accounts.

    `decide` returns whether the message replaces or adds to a row that it overlaps, or None if
    nobody has decided. If `continues` is false, the message goes out as a document of its own,
    whatever it replaces.
    """
    kept, removed = split_by_rule(account.pieces, _replaced_by_its_format(new, account))
    overlapping = _overlapping(new)
    kept, also_removed = split_by_rule(
        kept,
        lambda piece: overlapping(piece) if decide(_row(piece)) is Overlap.REPLACES else (),
    )
    removed += also_removed
    if not new.row.source.stands_alone:
        kept, also_removed = split_by_rule(kept, _replaced_updates(new, kept, removed))
        removed += also_removed
    overlaps = [
        piece.during(shared)
        for piece in kept
        if not decide(_row(piece))
        and (shared := times.intersection(piece.windows, overlapping(piece)))
    ]
    values = _assign_documents(new, account.pieces if continues else ())
    values = [_in_its_own_kind_of_document(new, piece) for piece in values]
    document = _main_document(new, values)
    own_times = _times_by_series(new, values)
    kept, _ = split_by_rule(kept, _obsolete_zeros(new, account, own_times))
    zeros = _zeros_for(new, removed, values, document, own_times)
    return LedgerChange(document, [*values, *zeros], kept, removed, overlaps)


_Rule = Callable[[Piece], Windows]  # returns the times in which a rule affects a piece


def _row(piece: Piece) -> Contribution:
    assert piece.row
    return piece.row


def _is_unmerged_update(piece: Piece) -> bool:
    """Return whether a piece is an update that has not yet been sent as a part of a program."""
    return piece.is_update and piece.document == _row(piece).chain


def split_by_rule(pieces: Iterable[Piece], rule: _Rule) -> tuple[list[Piece], list[Piece]]:
    """Split the pieces by a rule. Return the parts that are kept, and those that are removed."""
    kept, removed = [], []
    for piece in pieces:
        affected = rule(piece)
        if taken := times.intersection(piece.windows, affected):
            removed.append(piece.during(taken))
            if rest := times.without(piece.windows, taken):
                kept.append(piece.during(rest))
        elif piece.windows or not affected:  # an affected series with no values is dropped
            kept.append(piece)
    return kept, removed


def _replaced_by_its_format(new: Nomination, account: Account) -> _Rule:
    """Return the rule for what a message replaces because of its format.

    The message also takes over zeros that are not known to be accepted, so that they are sent
    again.
    """
    new_row, by_serial_id = new.row, _by_serial_id(new.pieces)

    def rule(piece: Piece) -> Windows:
        row = _row(piece)
        state = account.states[piece.message] if piece.is_withdrawn else None
        if row.message_id == new_row.message_id:  # the message is being reprocessed
            return (ALL_TIME,)
        if replaces_whole_row(new_row, row):
            stays = (
                not piece.line
                and new_row.source is NominationKind.DUTCH_PROGRAM
                and row.chain != new_row.chain
            )
            return () if stays or state is MessageState.ACCEPTED else new.replaces
        if _are_both_ediel(new_row, row) and state in (None, MessageState.REJECTED):
            same_serial_id = by_serial_id.get(serial_id(piece.series), ())
            return _shared_planned_times(
                [candidate for candidate in same_serial_id if _has_same_parties(candidate, piece)],
                piece,
            )
        return ()

    return rule


def _are_both_ediel(new_row: Contribution, other: Contribution) -> bool:
    return (
        new_row.source is other.source is NominationKind.EDIEL and new_row.partner == other.partner
    )


def _by_serial_id(pieces: Iterable[Piece]) -> dict[str, list[Piece]]:
    result = defaultdict(list)
    for piece in pieces:
        result[serial_id(piece.series)].append(piece)
    return result


def _has_same_parties(piece: Piece, other: Piece) -> bool:
    return bool(piece.line and other.line and piece.line.counterparty == other.line.counterparty)


def _shared_planned_times(new: Iterable[Piece], old: Piece) -> Windows:
    """Return the times in which both the old piece and one of the new ones have planned values."""
    return times.intersection(
        times.union(window for piece in new for window in piece.planned), old.planned
    )


def _overlapping(new: Nomination) -> _Rule:
    """Return the rule for the times in which a piece would count twice with the message."""
    new_row, positions = new.row, [piece for piece in new.pieces if piece.line]
    index, by_serial_id = PieceIndex(positions), _by_serial_id(positions)

    def rule(piece: Piece) -> Windows:
        row = _row(piece)
        if new_row.source.stands_alone or piece.is_withdrawn or not piece.line:
            return ()
        overlaps_everything = (
            new_row.source in WHOLE_DAY_KINDS or row.chain in new.chains_with_same_id
        )
        if row.partner != new_row.partner and overlaps_everything:
            return new.replaces
        if row.partner == new_row.partner and row.source is NominationKind.UPDATE:
            return ()
        # One serial id for two counterparties may be a correction, or two trades.
        same_serial_id = (
            by_serial_id.get(serial_id(piece.series)) if _are_both_ediel(new_row, row) else None
        )
        return _shared_planned_times([*index.matching(piece), *(same_serial_id or ())], piece)

    return rule


def _replaced_updates(new: Nomination, kept: Sequence[Piece], removed: Sequence[Piece]) -> _Rule:
    """Return the rule for the updates that a program replaces.

    An update was added to the program that was current then, and that program's successor includes
    it.
    """

    def programs_in(pieces: Iterable[Piece]) -> PieceIndex:
        return PieceIndex(piece for piece in pieces if not (piece.is_withdrawn or piece.is_update))

    nominated, standing, replaced = map(programs_in, (new.pieces, kept, removed))

    def rule(piece: Piece) -> Windows:
        if not (piece.is_update and _row(piece).partner == new.row.partner):
            return ()
        first_values = times.without(nominated.times_of(piece), standing.times_of(piece))
        return times.union((*replaced.times_of(piece), *first_values))

    return rule


def _assign_documents(new: Nomination, standing: Sequence[Piece]) -> list[Piece]:
    """Return the message's pieces, each assigned to the document in which it is sent.

    A Dutch program or a sheet continues the documents that it replaces. A series stays in the
    document in which its receiver knows it, and a new series joins the latest document for its day.
    """
    new_row = new.row
    pieces = [
        piece._replace(message=new_row.message_id, document=new_row.chain) for piece in new.pieces
    ]
    if new_row.source not in WHOLE_DAY_KINDS:
        return pieces
    earlier = [
        piece
        for piece in reversed(standing)
        if piece.line
        and _row(piece).source is not NominationKind.UPDATE
        and replaces_whole_row(new_row, _row(piece))
    ]
    earlier.sort(key=lambda piece: piece.is_withdrawn)
    index = PieceIndex(earlier)
    rows = {_row(piece).id: _row(piece) for piece in earlier}.values()
    by_day = [(row.document, (extend_to_whole_days(row.period, new.zone),)) for row in rows]
    placed = []
    for piece in pieces:
        candidates = [*((old.document, old.windows) for old in index.matching(piece)), *by_day]
        placed += list(_split_by_document(piece, candidates)) or [piece]
    return placed


def _in_its_own_kind_of_document(new: Nomination, piece: Piece) -> Piece:
    document = piece.document.removesuffix(FOREIGN_ENDING)
    if new.separates_foreign and piece.series.crosses_a_border:
        document += FOREIGN_ENDING
    return piece if document == piece.document else piece._replace(document=document)


def _split_by_document(piece: Piece, candidates: Iterable[tuple[str, Windows]]) -> Iterator[Piece]:
    """Split a piece among documents.

    Each time goes to the first candidate that covers it. The rest stays in the piece's own
    document.
    """
    rest = piece.windows
    shares: dict[str, list[Interval]] = defaultdict(list)
    for document, windows in (*candidates, (piece.document, (ALL_TIME,))):
        if rest and (share := times.intersection(rest, windows)):
            shares[document] += share
            rest = times.without(rest, share)
    for document, intervals in shares.items():
        yield piece.during(times.union(intervals))._replace(document=document)


def _main_document(new: Nomination, values: Sequence[Piece]) -> str:
    documents = [piece.document for piece in values]
    return documents[0] if documents and new.row.chain not in documents else new.row.chain


def _series_key(document: str, piece: Piece, new: Nomination) -> Hashable:
    """Return the key by which the receiver knows a series. Outside a position, it is the id."""
    if new.row.source is NominationKind.SEPARATE:
        return piece.series.id
    return document, piece.identity, serial_id(piece.series) if new.by_serial_id else ""


def _times_by_series(new: Nomination, values: Iterable[Piece]) -> Mapping[Hashable, Windows]:
    result: dict[Hashable, Windows] = defaultdict(tuple)
    for piece in values:
        key = _series_key(piece.document, piece, new)
        result[key] = times.union((*result[key], *piece.windows))
    return result


def _obsolete_zeros(
    new: Nomination, account: Account, own_times: Mapping[Hashable, Windows]
) -> _Rule:
    """Return the rule for zeros that are no longer needed.

    That is when their series has values again, or when a rolling Ediel plan has moved on.
    """
    index = PieceIndex(new.pieces)
    with_values = {piece.document for piece in account.pieces if not piece.is_withdrawn}

    def rule(piece: Piece) -> Windows:
        if not piece.is_withdrawn:
            return ()
        is_accepted = account.states[piece.message] is MessageState.ACCEPTED
        if (
            is_accepted
            and piece.document not in with_values
            and new.row.source is NominationKind.EDIEL
        ):
            return index.times_of(piece)
        return own_times[_series_key(piece.document, piece, new)]

    return rule


def _zeros_for(
    new: Nomination,
    removed: Sequence[Piece],
    values: Sequence[Piece],
    main: str,
    own_times: Mapping[Hashable, Windows],
) -> list[Piece]:
    """Return zeros for what was removed and has no new value in the same document."""
    if new.row.source is NominationKind.UPDATE:
        return []
    if new.row.source is NominationKind.SEPARATE:
        removed = list(within(removed, (new.row.period,)))
    by_document = defaultdict(list)
    for piece in values:
        by_document[piece.document].append(piece)
    own_documents = [(name, times_of(pieces)) for name, pieces in by_document.items()]
    zeros: dict[Hashable, Piece] = {}
    for old in removed:
        row = _row(old)
        if (row.receiver, row.account) != (new.row.receiver, new.row.account):
            continue  # reprocessing has given the message another account
        is_unmerged = _is_unmerged_update(old)
        for piece in (
            _split_by_document(old._replace(document=main), own_documents) if is_unmerged else [old]
        ):
            key = _series_key(piece.document, piece, new)
            if piece.series.active and (rest := times.without(piece.windows, own_times[key])):
                first = zeros.get(key, piece.during(()))
                zeros[key] = first.during(times.union((*first.windows, *rest)))
    return [
        piece._replace(
            part=piece.part._replace(position=None),
            message=new.row.message_id,
            values=Values.WITHDRAWN,
            row=None,
        )
        for piece in zeros.values()
    ]


def documents_sharing_a_series(change: LedgerChange) -> set[str]:
    """Return the other documents that share a series and a time with a document that is sent."""
    sent = set(change.documents)
    index = PieceIndex(piece for piece in (*change.own, *change.kept) if piece.document in sent)
    spans = times.union(
        times.span(windows) for name in sent if (windows := _times_in(name, change))
    )
    return {
        piece.document
        for piece in within(change.kept, spans)
        if piece.document not in sent and piece.line and not piece.is_withdrawn
        if index.matching(piece) and not _is_unmerged_update(piece)
    }


def _times_in(document: str, change: LedgerChange) -> Windows:
    return times_of(piece for piece in (*change.own, *change.kept) if piece.document == document)


def with_updates_merged(change: LedgerChange) -> LedgerChange:
    """Move each update into the first outgoing document that has its series.

    The receiver replaces an update along with the program that it was added to. So the update's
    values must be sent again, and from then on they are a part of that document.
    """
    kept = change.kept
    for document in change.documents:
        members = [piece for piece in (*change.own, *kept) if piece.document == document]
        index = PieceIndex(members)
        period = (times.span(times_of(members)),) if times_of(members) else ()

        def rule(piece: Piece, index: PieceIndex = index, period: Windows = period) -> Windows:
            return period if _is_unmerged_update(piece) and index.matching(piece) else ()

        kept, moved = split_by_rule(kept, rule)
        kept += [piece._replace(document=document) for piece in moved]
    return change._replace(kept=kept)
