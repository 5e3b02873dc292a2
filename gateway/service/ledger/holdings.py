"""Works out what a receiver holds, by applying the files that it was sent in order.

`Effect` gives the rule for each file. In addition, a program replaces the updates to its series. A
document also replaces the same series that came in another format, so a receiver that changes its
format loses nothing.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from gateway.adapt import directory
from gateway.comparison.pairing import serial_id
from gateway.model import times
from gateway.model.acknowledgements import Acknowledgement, Verdict
from gateway.model.schedule import Schedule
from gateway.model.times import Interval, Windows, common_interval
from gateway.options import Options
from gateway.rules import naming
from gateway.service.journal import bodies, codec, deliveries
from gateway.service.journal.accounts import Effect, Origin, RejectedParts, ScheduleOutline
from gateway.service.journal.records import Contribution, Delivery, MessageRecord
from gateway.service.journal.states import DeliveryState
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger.pieces import Piece, PieceIndex, Values, pieces_of, times_of, within


def may_be_held(delivery: Delivery, reprocessed: int = 0) -> bool:
    """Return whether a receiver has this schedule, or will have it, and has not rejected it.

    The unsent deliveries of the message `reprocessed` do not count, because they are about to be
    withdrawn.
    """
    is_withdrawn = delivery.state is DeliveryState.CANCELLED or delivery.message_id == reprocessed
    return (
        delivery.effect is not None
        and delivery.verdict != Verdict.REJECTED
        and (delivery.left_at is not None or not is_withdrawn)
    )


def rejected_parts(answer: Acknowledgement, sent: Schedule) -> RejectedParts:
    """Return the parts of the sent schedule that a partial acceptance rejects."""
    if answer.verdict != Verdict.PARTIAL or answer.reserved:
        return RejectedParts()
    series, intervals = [], [("", fault.interval) for fault in answer.intervals]
    is_unknown = False
    for fault in answer.faulty_series:
        ids = [named.id for named in naming.series_named(fault.id, sent)]
        if naming.is_rejected(fault, answer):
            series += ids
        intervals += [
            (name, faulty_interval.interval) for name in ids for faulty_interval in fault.intervals
        ]
        # If a series is accepted with changes that are not stated, its values are unknown.
        is_unknown |= not (ids and (fault.intervals or naming.is_rejected(fault, answer)))
    return RejectedParts(tuple(series), tuple(intervals), is_unknown or not (series or intervals))


class HeldFile(NamedTuple):
    """A schedule that was sent to a receiver, with the parts that the receiver rejected."""

    message: int
    version_id: int | None
    document: str
    effect: Effect
    days: Interval | None
    rejected: bytes | None  # RejectedParts, if it was accepted only in part

    @classmethod
    def of(cls, delivery: Delivery) -> "HeldFile":
        assert delivery.effect
        rejected = delivery.rejected if delivery.verdict == Verdict.PARTIAL else None
        facts = delivery.message_id, delivery.version_id, delivery.chain or ""
        return cls(*facts, delivery.effect, delivery.days, rejected)

    @property
    def rejected_parts(self) -> RejectedParts:
        return codec.unpack(self.rejected) or RejectedParts()


def latest_files(tx: Transaction, document: str, days: Windows, reprocessed: int) -> list[HeldFile]:
    """Return the files of a document that may still count on these days, newest first.

    Each version has zeros for what it withdraws from the one before, so older versions seldom
    matter.
    """
    files: list[HeldFile] = []
    for delivery in deliveries.in_chain(tx, document):
        if not (may_be_held(delivery, reprocessed) and delivery.days):
            continue
        replaces_only_its_days = delivery.effect is not Effect.DOCUMENT
        if files and replaces_only_its_days and not times.intersection(days, (delivery.days,)):
            continue
        files.append(HeldFile.of(delivery))
        if delivery.verdict != Verdict.PARTIAL:
            days = times.without(days, (delivery.days,)) if replaces_only_its_days else ()
        if not days and delivery.verdict != Verdict.PARTIAL:
            break
    return files


def non_document_files(tx: Transaction, own: Contribution, period: Interval) -> list[HeldFile]:
    """Return an account's files that may count and are not documents, newest first.

    These are updates, whole days and Ediel series.
    """
    account_key = own.receiver, tx.partners.ids_of(own.party), own.account, period
    sent = [
        delivery
        for delivery in deliveries.in_account(tx, *account_key)
        if may_be_held(delivery, own.message_id)
    ]
    counting = reversed(not_superseded(sent, period))
    return [
        HeldFile.of(delivery) for delivery in counting if delivery.effect is not Effect.DOCUMENT
    ]


def in_another_format(
    tx: Transaction, row: Contribution, effect: Effect, documents: Sequence[str], period: Interval
) -> list[str]:
    """Return those of the documents that a receiver last got before it changed its format."""
    others = [
        other_effect
        for other_effect in (Effect.DAY, Effect.DOCUMENT, Effect.SERIES)
        if other_effect is not effect
    ]
    parties = tx.partners.ids_of(row.party)
    if not (last := deliveries.last_with_effect(tx, row.receiver, parties, others, period)):
        return []
    return [
        document
        for document in documents
        if not any(
            sent.effect is effect
            and sent.verdict != Verdict.PARTIAL
            and may_be_held(sent, row.message_id)
            for sent in takewhile(
                lambda delivery: delivery.id > last, deliveries.in_chain(tx, document)
            )
        )
    ]


def series_in(file: HeldFile, outline: ScheduleOutline | None, options: Options) -> list[Piece]:
    """Return the pieces of a file that its receiver has not rejected, without their values."""
    if not outline:
        return []
    pieces = pieces_of(directory.with_standard_ids(outline.sent, options), False, options)
    rejected = file.rejected_parts.series
    taken = [piece for piece in pieces if piece.series.id not in rejected]
    return list(within(taken, (file.days,))) if file.days else taken


def last_program(tx: Transaction, sent: Delivery, period: Interval) -> Delivery:
    """Return the last sent file that replaces this one in the period, or else this one."""
    parties, account = tx.partners.ids_of(sent.party), sent.account or ""
    later = deliveries.in_account(tx, sent.partner, parties, account, period, after=sent.id)
    replacing = [
        other
        for other in later
        if other.left_at and may_be_held(other)
        if other.chain == sent.chain or other.effect is Effect.DAY
    ]
    return replacing[-1] if replacing else sent


def undone_by_resending(tx: Transaction, sent: Delivery) -> Delivery | None:
    """Return a later file whose values the receiver would lose if it got this one again."""
    if not (sent.days and sent.account):
        return None
    parties = tx.partners.ids_of(sent.party)
    for later in deliveries.in_account(tx, sent.partner, parties, sent.account, sent.days, sent.id):
        effects = {sent.effect, later.effect}
        if (
            later.message_id == sent.message_id
            or not may_be_held(later)
            or effects == {Effect.ADDS}
        ):
            continue
        if later.chain == sent.chain or Effect.DAY in effects:
            return later
        if effects != {Effect.DOCUMENT}:
            resent_pieces, later_pieces = (
                series_in(
                    HeldFile.of(delivery),
                    bodies.outline(tx, delivery.version_id),
                    tx.partners.settings.options,
                )
                for delivery in (sent, later)
            )
            index = PieceIndex(later_pieces)
            if any(
                times.intersection(piece.windows, index.times_of(piece)) for piece in resent_pieces
            ):
                return later
    return None


def current_files_for(tx: Transaction, record: MessageRecord) -> list[Delivery]:
    """Return the files with the current values of a message's documents and days, oldest first."""
    translations = [
        delivery
        for delivery in deliveries.translations_of(tx, record.id)
        if delivery.days and delivery.account
    ]
    if not (translations and record.interval):
        return []
    account_key = (
        translations[0].partner,
        tx.partners.ids_of(record.sender),
        translations[0].account or "",
    )
    documents = {delivery.chain for delivery in translations}
    sent = [
        delivery
        for delivery in deliveries.in_account(
            tx, *account_key, record.interval, after=translations[0].id - 1
        )
        if may_be_held(delivery) and (delivery.chain in documents or delivery.effect is Effect.DAY)
    ]
    return not_superseded(sent, record.interval)


def not_superseded(sent: Sequence[Delivery], period: Interval) -> list[Delivery]:
    """Return the files for a period, except those that a later file has fully replaced."""
    counting, open_times = [], times.union([period])
    replaced: dict[str | None, Windows] = defaultdict(tuple)  # by document
    for delivery in reversed(sent):
        days = times.intersection((delivery.days or period,), open_times)
        if delivery.effect is Effect.DOCUMENT:
            days = times.without(days, replaced[delivery.chain])
        if not days:
            continue
        counting.append(delivery)
        if delivery.verdict != Verdict.PARTIAL and delivery.effect is Effect.DOCUMENT:
            replaced[delivery.chain] = times.union((*replaced[delivery.chain], *days))
        if delivery.verdict != Verdict.PARTIAL and delivery.effect is Effect.DAY:
            open_times = open_times if delivery.cancels else times.without(open_times, days)
    return counting[::-1]


class Holdings:
    """The pieces that one receiver holds for one party, within a period."""

    def __init__(self, period: Interval, options: Options) -> None:
        self._period, self._options = period, options
        self._held: list[tuple[Piece, Effect]] = []

    @property
    def pieces(self) -> list[Piece]:
        return [piece for piece, _ in self._held]

    def apply_file(
        self,
        file: HeldFile,
        schedule: Schedule,
        origins: Sequence[Origin] = (),
        values: Values = Values.KNOWN,
    ) -> None:
        """Apply a file to the holdings. `schedule` is the file's content, with uniform ids."""
        rejected = file.rejected_parts
        window = common_interval(self._period, file.days or self._period)
        if file.effect is Effect.DAY and schedule.interval.overlaps(window):
            window = common_interval(window, schedule.interval)
        carried = effective_pieces(schedule, file.effect is Effect.SERIES, self._options)
        carried = list(within(carried, times.union([window])))
        rejected_pieces = [piece.during(_rejected_times(piece, rejected)) for piece in carried]
        taken = [
            piece.during(times.without(piece.windows, other.windows))._replace(
                message=file.message,
                document=file.document,
                values=Values.UNKNOWN if rejected.is_unknown else values,
            )
            for piece, other in zip(carried, rejected_pieces, strict=True)
            if not piece.series.is_rejected
        ]
        rejected_for_all = times.union(span for name, span in rejected.intervals if not name)
        replaced = times.without(times.union([window]), rejected_for_all)
        self._replace(file, replaced, carried, PieceIndex(rejected_pieces))
        self._held += [(piece, file.effect) for piece in _split_by_origin(taken, origins)]

    def _replace(
        self, file: HeldFile, window: Windows, carried: Sequence[Piece], rejected_pieces: PieceIndex
    ) -> None:
        """Remove what the file replaces. Replaced values that get no new value become zeros."""
        index, by_serial_id = PieceIndex(carried), defaultdict(list)
        for piece in carried:
            by_serial_id[serial_id(piece.series), piece.line is None].append(piece)
        held = []
        for piece, effect in self._held:
            if not times.intersection(piece.windows, window):
                held.append((piece, effect))
                continue
            is_own_document = piece.document == file.document and effect is file.effect
            if file.effect is Effect.DAY or (is_own_document and effect is not Effect.SERIES):
                replaced = window
            elif file.effect is Effect.ADDS or effect is file.effect is Effect.DOCUMENT:
                replaced = ()
            elif effect is file.effect is Effect.SERIES:
                same_serial_id = by_serial_id[serial_id(piece.series), piece.line is None]
                replaced = times.intersection(window, times_of(same_serial_id))
            else:
                replaced = times.intersection(window, index.times_of(piece))
            replaced = times.without(
                times.intersection(replaced, piece.windows), rejected_pieces.times_of(piece)
            )
            if rest := times.without(piece.windows, replaced):
                held.append((piece.during(rest), effect))
            same_line = (other for other in index.matching(piece) if other.line == piece.line)
            if file.effect is not Effect.ADDS and (
                left_out := times.without(replaced, times_of(same_line))
            ):
                zeros = piece.during(left_out)._replace(values=Values.WITHDRAWN)
                held.append((zeros._replace(message=file.message), effect))
        self._held = held


def effective_pieces(schedule: Schedule, has_serial_ids: bool, options: Options) -> list[Piece]:
    """Return a schedule's pieces, except those that a confirmation's imposed series overrule."""
    pieces = pieces_of(schedule, has_serial_ids, options)
    imposed = PieceIndex(piece for piece in pieces if piece.series.imposed)
    return [piece for piece in pieces if piece.series.imposed or not imposed.matching(piece)]


def _rejected_times(piece: Piece, rejected: RejectedParts) -> Windows:
    if rejected.is_unknown:
        return ()
    if piece.series.id in rejected.series:
        return piece.windows
    return times.union(span for name, span in rejected.intervals if name in ("", piece.series.id))


def _split_by_origin(pieces: Iterable[Piece], origins: Sequence[Origin]) -> Iterator[Piece]:
    """Divide the pieces by the messages that their values came from."""
    by_id: dict[str, list[Origin]] = defaultdict(list)
    for origin in origins:
        by_id[origin.sent_id].append(origin)
    for piece in pieces:
        shares: dict[tuple[int, ...], Windows] = {(): piece.windows}
        for origin in by_id[piece.series.id]:
            for numbers, windows in list(shares.items()):
                if inside := times.intersection(windows, origin.windows):
                    shares[numbers] = times.without(windows, inside)
                    extended = *numbers, origin.message or piece.message
                    shares[extended] = times.union((*shares.get(extended, ()), *inside))
        for numbers, windows in shares.items():
            if windows:
                message = max(numbers, default=piece.message)
                yield piece.during(windows)._replace(message=message, added_from=numbers)


def with_sent_ids(read: Schedule, sent: Schedule, options: Options) -> Schedule:
    """Give the series of a file that was read back the ids that they had before it was written."""
    index = PieceIndex(pieces_of(sent, False, options))
    series = []
    for piece in pieces_of(read, False, options):
        ids = [other.series.id for other in index.matching(piece)]
        is_known = piece.series.id in ids or not ids
        series.append(piece.series if is_known else replace(piece.series, id=ids[0]))
    return replace(read, series=tuple(series))
