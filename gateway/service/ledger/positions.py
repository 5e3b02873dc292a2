"""Reads a partner's position from the ledger: nominated, accepted and confirmed.

It also finds what a receiver held before a message, and what to send in place of rejected values.
"""

from collections import defaultdict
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
from gateway.service.journal import bodies, days, deliveries, files, messages, nominations
from gateway.service.journal.accounts import Effect, NominationKind, Origin
from gateway.service.journal.records import Contribution, Delivery, MessageRecord
from gateway.service.journal.states import DeliveryState
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import contributions, holdings
from gateway.service.ledger.holdings import HeldFile, Holdings
from gateway.service.ledger.pieces import Piece, PieceIndex, Values, times_of, within

_VALUE_CHANGING_FINDINGS = ("rounded", "averaged")


class Layer(NamedTuple):
    """One view of an account: as nominated, as accepted or as confirmed."""

    pieces: list[Piece]
    is_awaited: bool  # no verdict, or no confirmation, has come yet
    has_program: bool


class AccountReader:
    """Reads one party's account with one receiver, as it is now or as it was at `as_of`."""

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
        """Return what these rows nominate for the period.

        No message replaces a failed update, so it counts only until a later message arrives.
        """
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
        sent = self._with_verdicts_as_of(deliveries.translations_of(self._tx, update.message_id))
        rejected = (
            delivery
            for delivery in sent
            if delivery.verdict == Verdict.REJECTED or _is_given_up(delivery)
        )
        return times.union(delivery.days for delivery in rejected if delivery.days)

    def sent(self, account: str) -> list[Delivery]:
        """Return the account's deliveries for the period, oldest first."""
        account_key = self._receiver, self._parties, account, self._period
        return self._with_verdicts_as_of(deliveries.in_account(self._tx, *account_key))

    def _with_verdicts_as_of(self, sent: Sequence[Delivery]) -> list[Delivery]:
        """Return the deliveries that existed at `as_of`, with the verdicts that they had then."""
        if not self._as_of:
            return list(sent)
        sent = [delivery for delivery in sent if delivery.at <= self._as_of]
        history = days.verdicts_on(self._tx, [delivery.id for delivery in sent])
        verdicts = {
            verdict.delivery_id: verdict for verdict in history if verdict.at <= self._as_of
        }
        return [
            delivery._replace(
                verdict=verdicts[delivery.id].verdict, rejected=verdicts[delivery.id].rejected
            )
            if delivery.id in verdicts
            else delivery._replace(verdict=None)
            for delivery in sent
        ]

    def accepted(self, account: str, partner: str) -> Layer:
        """Return the partner's share of what the receiver has accepted, as it was delivered."""
        sent = self.sent(account)
        accepted_files = [
            delivery for delivery in sent if delivery.verdict in (Verdict.ACCEPTED, Verdict.PARTIAL)
        ]
        is_awaited = not any(delivery.verdict or _is_given_up(delivery) for delivery in sent)
        return Layer(
            self.share_of(partner, accepted_files),
            is_awaited,
            any(delivery.effect is not Effect.ADDS for delivery in accepted_files),
        )

    def share_of(self, partner: str, accepted_files: Sequence[Delivery]) -> list[Piece]:
        """Return a partner's share of what the receiver holds if it accepts these files."""
        pieces = self.held(accepted_files, as_delivered=True)
        records = messages.get_many(self._tx, {piece.message for piece in pieces})
        return [piece for piece in pieces if records[piece.message].source == partner]

    def held(self, accepted_files: Sequence[Delivery], as_delivered: bool = False) -> list[Piece]:
        """Return what the receiver holds if it accepts these files."""
        held = Holdings(self._period, self._options)
        for delivery in _merge_split_deliveries(
            holdings.not_superseded(accepted_files, self._period)
        ):
            file = HeldFile.of(delivery)
            if delivery.effect is Effect.ADDS:  # two ids are two updates, even in one chain
                file = file._replace(document=f"{file.document} {delivery.name}")
            if file.rejected_parts.is_unknown:
                text = "was accepted in part, and its receiver did not say which"
                self.notes.append(f"Message {file.message} {text}.")
            if contents := self._contents_of(delivery):
                schedule, origins, values = contents
                if as_delivered and values is Values.KNOWN:
                    schedule, origins = self._as_delivered(delivery, schedule, origins)
                held.apply_file(file, schedule, origins, values)
        return list(self._split_by_partner(held.pieces)) if as_delivered else held.pieces

    def _contents_of(self, delivery: Delivery) -> tuple[Schedule, Sequence[Origin], Values] | None:
        outline = bodies.outline(self._tx, delivery.version_id)
        schedule = bodies.sent_schedule(self._tx, delivery.version_id)
        if not outline:
            self.notes.append(f"Message {delivery.message_id} has been pruned, and is not counted.")
            return None
        uniform = directory.with_standard_ids(schedule or outline.sent, self._options)
        return uniform, outline.origins, Values.KNOWN if schedule else Values.PRUNED

    def _as_delivered(
        self, delivery: Delivery, schedule: Schedule, origins: Sequence[Origin]
    ) -> tuple[Schedule, Sequence[Origin]]:
        """Return the schedule as read back from the delivered file, if it was rounded or averaged.

        The series keep the ids under which the receiver's verdict is stored.
        """
        header, partner = (
            bodies.header(self._tx, delivery.message_id),
            self._tx.partners.find(delivery.partner),
        )
        if not (
            partner
            and header
            and any(finding.code in _VALUE_CHANGING_FINDINGS for finding in header.findings)
        ):
            return schedule, origins
        data = files.of_delivery(self._tx, delivery.id)
        options = replace(partner.options, strict=False)
        read_back = (
            pipeline.read(data, options, partner.traits, Context(now=delivery.at)) if data else []
        )
        content = read_back[0].content if read_back else None
        if not isinstance(content, Schedule):
            return schedule, origins
        return holdings.with_sent_ids(
            directory.with_standard_ids(content, self._options), schedule, self._options
        ), origins

    def _split_by_partner(self, pieces: Sequence[Piece]) -> Iterator[Piece]:
        """Yield the pieces, and split each sum of several partners' values into their shares."""
        numbers = {number for piece in pieces for number in piece.added_from}
        records = messages.get_many(self._tx, numbers)
        for piece in pieces:
            if len({records[number].source for number in piece.added_from}) < 2:
                yield piece
                continue
            for number in piece.added_from:
                booked = contributions.as_first_booked(self._tx, number)
                shares = contributions.with_values(self._tx, PieceIndex(booked).matching(piece))
                for share in within(shares, piece.windows):
                    yield (
                        share
                        if piece.values is Values.KNOWN
                        else share._replace(values=piece.values)
                    )

    def confirmed(self, confirmations: Sequence[MessageRecord]) -> Layer:
        """Return what these confirmations confirm.

        A confirmation replaces earlier ones of the same document. One that names no document
        replaces the whole day.
        """
        held = Holdings(self._period, self._options)
        for record in confirmations:
            self._apply_confirmation(held, record)
        has_program = any(not record.is_update for record in confirmations)
        return Layer(held.pieces, not confirmations, has_program)

    def _apply_confirmation(self, held: Holdings, record: MessageRecord) -> None:
        """Apply a confirmation to the holdings, as its sender gave it.

        The forwarded version is not used for values, because it may include those of other
        documents.
        """
        schedule, values = bodies.original_schedule(self._tx, record.id), Values.KNOWN
        outline = bodies.outline(self._tx, bodies.last_version_of(self._tx, record.id))
        if not outline:
            self.notes.append(f"Message {record.id} has been pruned, and is not counted.")
            return
        if not schedule:
            schedule, values = outline.sent, Values.PRUNED
        schedule = directory.with_standard_ids(schedule, self._options)
        has_no_series = not outline.senders_series and record.kind != Kind.INTERIM_CONFIRMATION
        if has_no_series and record.related_id:
            schedule, values = self._with_confirmed_series(record, schedule)
        document = record.chain if record.is_update else record.confirmed_document
        effect = Effect.ADDS if record.is_update else Effect.DOCUMENT if document else Effect.DAY
        file = HeldFile(record.id, None, document or "", effect, schedule.interval, None)
        held.apply_file(file, schedule, values=values)

    def _with_confirmed_series(
        self, record: MessageRecord, confirmation: Schedule
    ) -> tuple[Schedule, Values]:
        """Give a final confirmation without series the delivered series that it confirms."""
        for delivery in reversed(deliveries.translations_of(self._tx, record.related_id or 0)):
            has_id = record.confirmed_document in (None, delivery.chain)
            is_about_it = has_id and delivery.days and delivery.days.overlaps(self._period)
            if is_about_it and (contents := self._contents_of(delivery)):
                schedule, _ = self._as_delivered(delivery, contents[0], ())
                return replace(confirmation, series=schedule.series), contents[2]
        return confirmation, Values.KNOWN


def _merge_split_deliveries(sent: Sequence[Delivery]) -> list[Delivery]:
    """Merge the deliveries that one schedule was split into, so that it is read only once."""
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
    """Return what the receiver held, or was about to hold, of the series that a message changes."""
    translations = deliveries.translations_of(tx, record.id)
    pieces = contributions.as_first_booked(tx, record.id)
    if not (translations and translations[0].account and pieces and record.interval):
        return []
    period = times.span([record.interval, *times_of(pieces)])
    reader = AccountReader(tx, record.sender or "", translations[0].partner, period)
    is_alone = pieces[0].row and pieces[0].row.source.stands_alone
    earlier = [
        delivery
        for delivery in reader.sent(translations[0].account)
        if delivery.id < translations[0].id
        and delivery.message_id != record.id
        and holdings.may_be_held(delivery)
        if delivery.chain == record.chain or not is_alone
    ]
    index = PieceIndex(pieces)
    held: list[Piece] = []
    for piece in reader.held(earlier):
        changed = index.times_of(piece)
        held += within([piece], times.union([record.interval, *changed]) if changed else ())
    return held


def parts_by_source(tx: Transaction, totals: Sequence[Piece]) -> dict[str, list[Piece]]:
    """Return each source's part of a portfolio's nominated pieces, in the portfolio's lines."""
    by_source: dict[str, dict[Hashable, Piece]] = defaultdict(dict)
    original = cache(partial(bodies.original_schedule, tx))
    for nomination in messages.get_many(tx, {piece.message for piece in totals}).values():
        by_id = {
            piece.series.id: piece
            for piece in totals
            if piece.message == nomination.id and not piece.is_withdrawn
        }
        parts = nominations.parts_of(tx, nomination.arrival_id)
        records = messages.get_many(tx, {part.message for part in parts})
        for part in (part for part in parts if part.sign and part.sent_id in by_id):
            total, schedule = by_id[part.sent_id], original(part.message)
            series = schedule.series[part.position : part.position + 1] if schedule else ()
            piece = total.during(part.windows)._replace(message=part.message, values=Values.PRUNED)
            if series and series[0].id == part.senders_id:
                piece = piece.with_series(series[0])
                piece = piece._replace(sign=part.sign * total.sign, values=Values.KNOWN)
            # A signed series may be a part of both directions of a line, and counts once.
            key = part.message, part.position, part.windows
            by_source[records[part.message].source][key] = piece
    return {name: list(pieces.values()) for name, pieces in sorted(by_source.items())}


def _is_given_up(delivery: Delivery) -> bool:
    return delivery.state is DeliveryState.CANCELLED


# Substitutes for values that the receiver has rejected, or that were given up.
#
# Their sender has been told of the failure, so they must not be sent again with another message.
# But a file that replaces a day or a document needs values there, so it repeats what the receiver
# holds.


def substitutes_for(tx: Transaction, failed: Sequence[Piece], is_by_day: bool) -> list[Piece]:
    """Return the values that the receiver holds, or is about to hold, for the failed pieces."""
    row, period = failed[0].row, times.span(times_of(failed))
    assert row
    reader = AccountReader(tx, row.party, row.receiver, period)
    held = reader.held(list(filter(holdings.may_be_held, reader.sent(row.account))))
    index, replaced_of = PieceIndex(failed), cache(partial(_replaced_pieces, tx))
    restored: dict[Hashable, Piece] = {}
    for piece in held:
        if piece.is_withdrawn or not index.matching(piece):
            continue
        for number in piece.added_from or (piece.message,):
            # A later file that has not failed may have delivered the failed values after all.
            carried = [
                failed_piece
                for failed_piece in index.matching(piece)
                if failed_piece.message == number
            ]
            earlier = _substitutes(replaced_of(number).matching(piece), index, is_by_day)
            for substitute in within([*carried, *earlier], piece.windows):
                key = substitute.message, substitute.part.position, substitute.document
                restored[key] = substitute.during(
                    times_of([substitute, restored.get(key, substitute)])
                )
    return [piece for piece in restored.values() if not piece.is_withdrawn]


def _replaced_pieces(tx: Transaction, number: int) -> PieceIndex:
    """Return those of a message's values that later messages have replaced."""
    current = [
        piece for piece in contributions.current_pieces(tx, number) if not piece.is_withdrawn
    ]
    replaced = []
    for piece in contributions.as_first_booked(tx, number):
        remaining_times = times_of(
            other for other in current if other.part.position == piece.part.position
        )
        if piece.row and not piece.is_withdrawn:
            part = piece.during(times.without(piece.windows, remaining_times))
            replaced.append(part._replace(row=piece.row._replace(is_whole=False)))
    return PieceIndex(replaced)


def _substitutes(earlier: Sequence[Piece], failed: PieceIndex, is_by_day: bool) -> Iterator[Piece]:
    """Yield earlier values for the times and documents in which failed pieces replaced them."""
    for piece in earlier:
        replacing = [
            other
            for other in failed.matching(piece)
            if is_by_day or piece.is_update or other.document == piece.document
        ]
        for substitute in within([piece], times_of(replacing)):
            yield substitute._replace(document=replacing[0].document)
