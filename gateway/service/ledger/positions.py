"""Reads one partner's position for a period from the ledger: nominated, accepted and confirmed."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache, partial
from typing import NamedTuple

from gateway import pipeline
from gateway.adapt import directory
from gateway.model import times
from gateway.model.acknowledgements import Verdict
from gateway.model.codes import Kind
from gateway.model.schedule import Schedule
from gateway.model.times import Interval
from gateway.options import Context
from gateway.service.journal import bodies, days, deliveries, files, messages
from gateway.service.journal.accounts import Effect, NominationKind, Origin
from gateway.service.journal.records import Contribution, Delivery, MessageRecord
from gateway.service.journal.states import DeliveryState
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import contributions, holdings
from gateway.service.ledger.holdings import HeldFile, Holdings
from gateway.service.ledger.pieces import Piece, PieceIndex, Values, times_of, within

_CHANGED_ON_THE_WAY = ("rounded", "averaged")


class Layer(NamedTuple):
    """An account as nominated, as accepted or as confirmed."""

    pieces: list[Piece]
    is_awaited: bool  # no verdict, or no confirmation, has come yet
    has_program: bool


class AccountReader:
    """Reads one party's account with one receiver, as it stood at a moment or as it stands."""

    def __init__(
        self,
        tx: Transaction,
        party: str,
        receiver: str,
        period: Interval,
        as_of: datetime | None = None,
    ) -> None:
        self._tx, self._parties, self._receiver = tx, tx.partners.ids_of(party), receiver
        self._period, self._as_of = period, as_of
        self._options = tx.partners.settings.options
        self.notes: list[str] = []

    def nominated(self, rows: Sequence[Contribution]) -> Layer:
        """Nothing replaces an update that has failed, so it counts only until more comes."""
        pieces = [piece for piece in contributions.pieces_in(rows, self._options) if piece.line]
        last = max((row.message_id for row in rows), default=0)
        failed = {
            row.id: self._failed_days(row)
            for row in rows
            if row.source is NominationKind.UPDATE and row.message_id != last
        }
        counting: list[Piece] = []
        for piece in pieces:
            left_out = failed.get(piece.row.id, ()) if piece.row else ()
            counting += within([piece], times.without((self._period,), left_out))
        has_program = any(row.source is not NominationKind.UPDATE for row in rows)
        return Layer(contributions.with_values(self._tx, counting), not rows, has_program)

    def _failed_days(self, update: Contribution) -> tuple[Interval, ...]:
        if not self._as_of:
            return contributions.failed_days(self._tx, update)
        sent = self._as_they_stood(deliveries.translations_of(self._tx, update.message_id))
        rejected = (each for each in sent if each.verdict == Verdict.REJECTED or _is_given_up(each))
        return times.union(each.days for each in rejected if each.days)

    def sent(self, account: str) -> list[Delivery]:
        about = self._receiver, self._parties, account, self._period
        return self._as_they_stood(deliveries.in_account(self._tx, *about))

    def _as_they_stood(self, sent: Sequence[Delivery]) -> list[Delivery]:
        if not self._as_of:
            return list(sent)
        sent = [each for each in sent if each.at <= self._as_of]
        history = days.verdicts_on(self._tx, [each.id for each in sent])
        said = {each.delivery_id: each for each in history if each.at <= self._as_of}
        return [
            each._replace(verdict=said[each.id].verdict, rejected=said[each.id].rejected)
            if each.id in said
            else each._replace(verdict=None)
            for each in sent
        ]

    def accepted(self, account: str, partner: str) -> Layer:
        """Return the partner's share of what the receiver has accepted, as it was delivered."""
        sent = self.sent(account)
        taken = [each for each in sent if each.verdict in (Verdict.ACCEPTED, Verdict.PARTIAL)]
        is_awaited = not any(each.verdict or _is_given_up(each) for each in sent)
        pieces = self.held(taken, as_delivered=True)
        records = messages.several(self._tx, {piece.message for piece in pieces})
        own = [piece for piece in pieces if records[piece.message].source == partner]
        return Layer(own, is_awaited, any(each.effect is not Effect.ADDS for each in taken))

    def held(self, taken: Sequence[Delivery], as_delivered: bool = False) -> list[Piece]:
        """Return what the receiver holds if it takes these files."""
        held = Holdings(self._period, self._options)
        for delivery in _joined(holdings.that_count(taken, self._period)):
            file = HeldFile.of(delivery)
            if delivery.effect is Effect.ADDS:  # two names are two updates, even in one chain
                file = file._replace(document=f"{file.document} {delivery.name}")
            if file.rejected_parts.is_unknown:
                text = "was accepted in part, and its receiver did not say which"
                self.notes.append(f"Message {file.message} {text}.")
            if contents := self._contents_of(delivery):
                schedule, origins, values = contents
                if as_delivered and values is Values.KNOWN:
                    schedule, origins = self._as_delivered(delivery, schedule, origins)
                held.take(file, schedule, origins, values)
        return list(self._in_shares(held.pieces)) if as_delivered else held.pieces

    def _contents_of(self, sent: Delivery) -> tuple[Schedule, Sequence[Origin], Values] | None:
        outline = bodies.outline(self._tx, sent.version_id)
        schedule = bodies.sent(self._tx, sent.version_id)
        if not outline:
            self.notes.append(f"Message {sent.message_id} has been pruned, and is not counted.")
            return None
        uniform = directory.uniform(schedule or outline.sent, self._options)
        return uniform, outline.origins, Values.KNOWN if schedule else Values.PRUNED

    def _as_delivered(
        self, sent: Delivery, schedule: Schedule, origins: Sequence[Origin]
    ) -> tuple[Schedule, Sequence[Origin]]:
        """The receiver has the rounded values. They keep the ids that its verdict is stored by."""
        header, reader = (
            bodies.header(self._tx, sent.message_id),
            self._tx.partners.find(sent.partner),
        )
        if not (reader and header and any(f.code in _CHANGED_ON_THE_WAY for f in header.findings)):
            return schedule, origins
        data = files.of_delivery(self._tx, sent.id)
        options = replace(reader.options, strict=False)
        read = pipeline.read(data, options, reader.profile, Context(now=sent.at)) if data else []
        content = read[0].content if read else None
        if not isinstance(content, Schedule):
            return schedule, origins
        return holdings.under_the_ids_of(
            directory.uniform(content, self._options), schedule, self._options
        ), origins

    def _in_shares(self, pieces: Sequence[Piece]) -> Iterator[Piece]:
        """Where one delivered value is the sum of several partners', give each partner its own."""
        numbers = {number for piece in pieces for number in piece.added_from}
        records = messages.several(self._tx, numbers)
        for piece in pieces:
            if len({records[number].source for number in piece.added_from}) < 2:
                yield piece
                continue
            for number in piece.added_from:
                booked = contributions.as_first_booked(self._tx, number)
                own = contributions.with_values(self._tx, PieceIndex(booked).like(piece))
                for share in within(own, piece.windows):
                    yield (
                        share
                        if piece.values is Values.KNOWN
                        else share._replace(values=piece.values)
                    )

    def confirmed(self, confirmations: Sequence[MessageRecord]) -> Layer:
        """A confirmation replaces those of the same document. One that names none has the day."""
        held = Holdings(self._period, self._options)
        for record in confirmations:
            self._take_confirmation(held, record)
        has_program = any(not record.is_update for record in confirmations)
        return Layer(held.pieces, not confirmations, has_program)

    def _take_confirmation(self, held: Holdings, record: MessageRecord) -> None:
        """Take it as its sender gave it. What went on may have other documents' values too."""
        schedule, values = bodies.original_schedule(self._tx, record.id), Values.KNOWN
        outline = bodies.outline(self._tx, bodies.last_version_of(self._tx, record.id))
        if not outline:
            self.notes.append(f"Message {record.id} has been pruned, and is not counted.")
            return
        if not schedule:
            schedule, values = outline.sent, Values.PRUNED
        schedule = directory.uniform(schedule, self._options)
        is_bare = not outline.senders_series and record.kind != Kind.INTERIM_CONFIRMATION
        if is_bare and record.related_id:
            schedule, values = self._as_it_stands(record, schedule)
        document = record.chain if record.is_update else record.confirmed_document
        effect = Effect.ADDS if record.is_update else Effect.DOCUMENT if document else Effect.DAY
        file = HeldFile(record.id, None, document or "", effect, schedule.interval, None)
        held.take(file, schedule, values=values)

    def _as_it_stands(self, record: MessageRecord, bare: Schedule) -> tuple[Schedule, Values]:
        """A final confirmation with no series confirms its message as that was delivered."""
        for sent in reversed(deliveries.translations_of(self._tx, record.related_id or 0)):
            is_named = record.confirmed_document in (None, sent.chain)
            is_about_it = is_named and sent.days and sent.days.overlaps(self._period)
            if is_about_it and (found := self._contents_of(sent)):
                schedule, _ = self._as_delivered(sent, found[0], ())
                return replace(bare, series=schedule.series), found[2]
        return bare, Values.KNOWN


def _joined(sent: Sequence[Delivery]) -> list[Delivery]:
    """Make one of the files that a schedule was split into, so that it is read only once."""
    joined: list[Delivery] = []
    for delivery in sent:
        last = joined[-1] if joined else None
        follows = last and (last.version_id, last.ends) == (delivery.version_id, delivery.starts)
        if last and follows and not (last.rejected or delivery.rejected or delivery.cancels):
            joined[-1] = last._replace(ends=delivery.ends)
        else:
            joined.append(delivery)
    return joined


def held_before(tx: Transaction, record: MessageRecord) -> list[Piece]:
    """Return what a message's receiver held, or was about to, of the series that it changes."""
    own = deliveries.translations_of(tx, record.id)
    pieces = contributions.as_first_booked(tx, record.id)
    if not (own and own[0].account and pieces and record.interval):
        return []
    period = times.span([record.interval, *times_of(pieces)])
    reader = AccountReader(tx, record.sender or "", own[0].partner, period)
    is_alone = pieces[0].row and pieces[0].row.source.stands_alone
    earlier = [
        sent
        for sent in reader.sent(own[0].account)
        if sent.id < own[0].id and sent.message_id != record.id and holdings.may_stand(sent)
        if sent.chain == record.chain or not is_alone
    ]
    index = PieceIndex(pieces)
    held: list[Piece] = []
    for piece in reader.held(earlier):
        changed = index.times_of(piece)
        held += within([piece], times.union([record.interval, *changed]) if changed else ())
    return held


def _is_given_up(delivery: Delivery) -> bool:
    return delivery.state is DeliveryState.CANCELLED


# What goes to a receiver in place of values that it has rejected, or that were given up.
#
# Their sender has been told so, and they must not go again with another message. But a file that
# replaces a day or a document must have something there, so it has what the receiver holds.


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
