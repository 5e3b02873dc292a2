"""What goes to a receiver in place of values that it has rejected, or that were given up.

Their sender has been told so, and they must not go again with another message. But a file that
replaces a day or a document must have something there, so it has what the receiver holds.
"""

from collections.abc import Hashable, Iterator, Sequence
from functools import cache, partial

from gateway.model import windows as times
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import contributions, holdings
from gateway.service.ledger.pieces import Piece, PieceIndex, times_of, within
from gateway.service.ledger.positions import AccountReader


def in_place_of(tx: Transaction, failed: Sequence[Piece], is_by_day: bool) -> list[Piece]:
    """Return the values that the receiver holds, or is about to, for these series and times."""
    row, period = failed[0].row, times.span(times_of(failed))
    assert row
    reader = AccountReader(tx, row.party, row.receiver, period)
    held = reader.held(list(filter(holdings.may_stand, reader.sent(row.account))))
    index, replaced_of = PieceIndex(failed), cache(partial(_replaced_pieces, tx))
    restored: dict[Hashable, Piece] = {}
    for piece in held:
        if piece.is_withdrawn or not index.like(piece):
            continue
        for number in piece.added_from or (piece.message,):
            # A later file, which has not failed, may have taken the failed values there after all.
            carried = [own for own in index.like(piece) if own.message == number]
            earlier = _as_stand_ins(replaced_of(number).like(piece), index, is_by_day)
            for own in within([*carried, *earlier], piece.windows):
                key = own.message, own.part.position, own.document
                restored[key] = own.during(times_of([own, restored.get(key, own)]))
    return [piece for piece in restored.values() if not piece.is_withdrawn]


def _replaced_pieces(tx: Transaction, number: int) -> PieceIndex:
    """Return those of a message's values that later messages have replaced."""
    current = [each for each in contributions.current_pieces(tx, number) if not each.is_withdrawn]
    replaced = []
    for piece in contributions.as_first_booked(tx, number):
        left = times_of(each for each in current if each.part.position == piece.part.position)
        if piece.row and not piece.is_withdrawn:
            part = piece.during(times.without(piece.windows, left))
            replaced.append(part._replace(row=piece.row._replace(is_whole=False)))
    return PieceIndex(replaced)


def _as_stand_ins(earlier: Sequence[Piece], failed: PieceIndex, is_by_day: bool) -> Iterator[Piece]:
    """Yield earlier values for the times and documents in which failed pieces replaced them."""
    for piece in earlier:
        instead = [
            other
            for other in failed.like(piece)
            if is_by_day or piece.is_update or other.document == piece.document
        ]
        for stand_in in within([piece], times_of(instead)):
            yield stand_in._replace(document=instead[0].document)
