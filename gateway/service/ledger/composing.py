"""Builds the schedules that take a change to a receiver, and numbers their series.

A receiver that replaces whole days gets each changed day, made from every contribution. Any other
receiver gets each changed document in full. A withdrawn series is sent as zeros, unless the
receiver cannot be holding it. Nothing here reads the journal.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from gateway.adapt import directory
from gateway.comparison.pairing import serial_id
from gateway.findings import Report
from gateway.formats.base import Format
from gateway.markets import ediel
from gateway.model import times
from gateway.model.codes import BusinessType, Versioning
from gateway.model.ids import SPLIT_ENDINGS, is_synthetic
from gateway.model.schedule import Series
from gateway.model.times import Interval, Windows, days_of, extend_to_whole_days
from gateway.options import Options
from gateway.service.journal.accounts import (
    Effect,
    HeldSeries,
    NominationKind,
    Origin,
    RejectedParts,
    ScheduleOutline,
    outline_of_series,
)
from gateway.service.ledger import amounts
from gateway.service.ledger.nominating import LedgerChange, Nomination
from gateway.service.ledger.pieces import Piece, PieceIndex, pieces_of, times_of, within


def effect_of(source: NominationKind, receivers_format: Format) -> Effect:
    """Return how a file for this kind of nomination changes what its receiver holds."""
    if source is NominationKind.UPDATE:
        return Effect.ADDS
    if source is NominationKind.SEPARATE or receivers_format.versioning is Versioning.NUMBERED:
        return Effect.DOCUMENT
    return Effect.SERIES if receivers_format.versioning is Versioning.BY_REFERENCE else Effect.DAY


class Selection(NamedTuple):
    """The pieces of one outgoing schedule. The message's own come first."""

    document: str
    period: Interval
    pieces: list[Piece]
    is_extra_day: bool = False  # a day outside the message's period, which it withdraws


def select(new: Nomination, change: LedgerChange, effect: Effect) -> list[Selection]:
    """Return the schedules to send. `change` must have only the zeros that the receiver needs."""
    if effect is Effect.DAY:
        return _days(new, change)
    if new.row.source.stands_alone:
        zeros = within([piece for piece in change.kept if piece.is_withdrawn], (new.row.period,))
        own_zeros = [piece for piece in zeros if piece.document == change.document]
        return [Selection(change.document, new.row.period, [*change.own, *own_zeros])]
    is_in_one_document = all(
        piece.document == change.document or piece.is_withdrawn for piece in change.own
    )
    selections = []
    for document in change.documents:
        pieces = [piece for piece in (*change.own, *change.kept) if piece.document == document]
        windows = [*times_of(piece for piece in pieces if piece.message != new.row.message_id)]
        windows += times_of(
            piece for piece in pieces if piece.is_withdrawn or not is_in_one_document
        )
        if document == change.document and (is_in_one_document or not windows):
            windows.append(new.row.period)
        if windows:
            selections.append(Selection(document, times.span(windows), pieces))
    return selections


def _days(new: Nomination, change: LedgerChange) -> list[Selection]:
    """Select the message's own days as one schedule, and one more for each day it withdraws."""
    others = [piece for piece in change.kept if piece.line or piece.document == change.document]
    pieces = [*change.own, *others]
    touched = (extend_to_whole_days(new.row.period, new.zone),)
    values = [piece for piece in change.own if not piece.is_withdrawn]
    inside = [*values, *within(pieces[len(values) :], touched)]
    period = times.span([new.row.period, *times_of(inside[len(values) :])])
    selections = [Selection(change.document, period, inside)]
    left_out = times.without(times_of(change.own[len(values) :]), touched)
    for day in sorted({day for window in left_out for day in days_of(window, new.zone)}):
        selections.append(Selection(change.document, day, list(within(pieces, (day,))), True))
    return selections


def without_zeros_under_values(
    change: LedgerChange, is_in_ediel: Callable[[Piece], bool]
) -> LedgerChange:
    """Return the change without the zeros that would overwrite a value of the same serial id.

    `is_in_ediel` says whether the receiver got a withdrawn series under its serial id. If it got
    the series in another format, and that id now names another series, the zeros get a generated
    id.
    """
    values = defaultdict(list)
    for piece in (*change.own, *change.kept):
        if not (piece.is_withdrawn or piece.is_update):
            values[serial_id(piece.series), piece.line is None].append(piece)

    def with_same_serial_id(piece: Piece) -> list[Piece]:
        return values[serial_id(piece.series), piece.line is None]

    def needed(pieces: Sequence[Piece]) -> list[Piece]:
        result = [piece for piece in pieces if not piece.is_withdrawn]
        for zeros in (piece for piece in pieces if piece.is_withdrawn):
            is_same = (
                zeros.identity.without_direction.may_match(other.identity)
                for other in with_same_serial_id(zeros)
            )
            if not (all(is_same) or is_in_ediel(zeros)):
                zeros = zeros.with_series(
                    replace(zeros.series, id=zeros.series.key_id, serial_id=None)
                )
            result += within(
                [zeros], times.without(zeros.windows, times_of(with_same_serial_id(zeros)))
            )
        return result

    return change._replace(own=needed(change.own), kept=needed(change.kept))


def why_not_in_ediel(change: LedgerChange) -> str | None:
    """Return why an Ediel receiver would not end up with the nominated values, or None."""
    sent = defaultdict(list)
    for piece in (*change.own, *change.kept):
        if piece.line and not piece.is_withdrawn and piece.document in change.documents:
            if piece.is_update:
                return f"it must go with the update in message {piece.message}, and Ediel has none"
            sent[serial_id(piece.series)].append(piece)
    for other in change.kept:
        if other.line and not (other.is_withdrawn or other.is_update):
            same_serial_id = (
                piece for piece in sent[serial_id(other.series)] if piece.row != other.row
            )
            if any(times.intersection(piece.planned, other.planned) for piece in same_serial_id):
                text = f"message {other.message} has {other.series.label} for the same time"
                return f"{text}, and in Ediel a serial id names one series"
    return None


class OutgoingSeries(NamedTuple):
    """A series to send, and the pieces that it is the sum of."""

    series: Series
    pieces: list[Piece]  # the first gives the series its id and its other fields


class Composer:
    """Makes the series of one message's outgoing schedules, within the limit on points."""

    def __init__(
        self, new: Nomination, receivers_format: Format, options: Options, report: Report
    ) -> None:
        self._new, self._options, self._report = new, options, report
        self._effect = effect_of(new.row.source, receivers_format)
        self._is_dutch_receiver = self._effect is Effect.DAY and receivers_format.has_envelope
        self._zeros = 0

    def series_for(self, selection: Selection) -> list[OutgoingSeries]:
        """Return the series for a selection, whose pieces must have their values loaded."""
        pieces, message_id = selection.pieces, self._new.row.message_id
        # A Dutch line may appear only once, so a line with values gets no zeros beside it.
        if self._is_dutch_receiver:
            with_values = PieceIndex(piece for piece in pieces if not piece.is_withdrawn)
            pieces = [
                piece
                for piece in pieces
                if not (piece.is_withdrawn and with_values.matching(piece))
            ]
        is_mixed = any(piece.message != message_id and not piece.is_withdrawn for piece in pieces)
        result = []
        for group in self._grouped(pieces):
            zeros = self._zeros_in(group, selection.period)
            if zeros:
                self._count_zeros(amounts.zeros_needed(group, zeros))
            series = amounts.as_one_series(group, zeros, self._options, self._report)
            if is_mixed or group[0].is_withdrawn:  # line numbers apply within one DELFOR only
                series = replace(series, group=None, line=None)
            if group[0].is_withdrawn:
                series = replace(series, reasons=())
            if (
                self._effect is Effect.SERIES
                and len({piece.identity.direction for piece in group}) > 1
            ):
                halves = ediel.split_by_sign(replace(series, id=serial_id(series), serial_id=None))
                result += [OutgoingSeries(half, group) for half in halves]
            else:
                result.append(OutgoingSeries(series, group))
        return result

    def _grouped(self, pieces: Sequence[Piece]) -> list[list[Piece]]:
        """Group the pieces by series. Two series of one message stay apart, even if alike."""
        keys = [self._key_of(piece) for piece in pieces]
        if self._is_dutch_receiver:
            keys = _merge_signed_keys(pieces, keys)
        elif (
            self._effect is not Effect.SERIES
            and self._new.row.source is not NominationKind.SEPARATE
        ):
            keys = _merge_zero_keys(pieces, keys)
        groups: dict[Hashable, list[Piece]] = defaultdict(list)
        numbers: dict[Hashable, int] = {}
        counts: Counter[Hashable] = Counter()
        for piece, key in zip(pieces, keys, strict=True):
            in_message = key, piece.message, piece.identity.direction, piece.is_withdrawn
            if (in_message, piece.part.position) not in numbers:
                numbers[in_message, piece.part.position] = counts[in_message]
                counts[in_message] += 1
            groups[key, numbers[in_message, piece.part.position]].append(piece)
        return [sorted(group, key=_lead_sort_key) for group in groups.values()]

    def _key_of(self, piece: Piece) -> Hashable:
        if self._new.row.source is NominationKind.SEPARATE:
            return piece.series.id
        if not piece.series.active:
            return piece.identity, piece.series.unit
        identity = piece.identity
        if self._effect is Effect.SERIES:  # Ediel has both directions of a flow in one series
            is_half = piece.series.business_type == BusinessType.EXTERNAL_TRADE_WITHOUT_CONTRACT
            return identity.without_direction if is_half else identity, serial_id(piece.series)
        return (
            (identity.key, identity.crossing, identity.direction)
            if self._is_dutch_receiver
            else identity
        )

    def _zeros_in(self, group: Sequence[Piece], period: Interval) -> Windows:
        """Return the times in which a series is filled with zeros where it has no value.

        A series covers its schedule's whole period, but a gap that its sender left stays a gap.
        """
        withdrawn = times_of(piece for piece in group if piece.is_withdrawn)
        if self._effect is Effect.SERIES or self._new.row.source is NominationKind.SEPARATE:
            return withdrawn
        if not group[0].line:
            return withdrawn
        new_row = self._new.row
        is_own = any(
            piece.message == new_row.message_id and not piece.is_withdrawn for piece in group
        )
        return times.without((period,), (new_row.period,) if is_own else ())

    def _count_zeros(self, zeros: int) -> None:
        self._zeros += zeros
        if self._zeros > (most := self._options.limits.points):
            text = f"the series that are left out need more than {most} zeros (limits.points)"
            raise self._report.stop("limit", text, None)


def _lead_sort_key(piece: Piece) -> tuple[bool, ...]:
    """Return a sort key that puts first a piece that has values and is signed.

    A series takes its id and its other fields from its first piece.
    """
    return piece.is_withdrawn, not piece.series.signed, piece.series.id.endswith(SPLIT_ENDINGS[1])


def _merge_zero_keys(pieces: Sequence[Piece], keys: Sequence[Hashable]) -> list[Hashable]:
    """Return the keys, with zeros grouped under the same series from another format.

    The series then appears only once.
    """
    targets = [piece for piece in pieces if piece.line and not piece.is_withdrawn]
    targets += [piece for piece in pieces if piece.is_withdrawn and piece.identity.serial_id]
    index, result = PieceIndex(targets), []
    for piece, key in zip(pieces, keys, strict=True):
        alike = [other.identity for other in index.matching(piece)] if piece.is_withdrawn else []
        alike = [other for other in alike if other.direction == piece.identity.direction]
        result.append(alike[0] if alike else key)
    return result


def _merge_signed_keys(pieces: Sequence[Piece], keys: Sequence[Hashable]) -> list[Hashable]:
    """Return the keys, with an unsigned series grouped under another message's signed series.

    The two are one line in a Dutch program.
    """
    signed = {
        piece.identity.key: (key, piece.message)
        for piece, key in zip(pieces, keys, strict=True)
        if piece.line and piece.series.signed
    }
    result = []
    for piece, key in zip(pieces, keys, strict=True):
        signed_key, message = signed.get(piece.identity.key, (key, piece.message))
        result.append(key if message == piece.message else signed_key)
    return result


# Series ids and versions.
#
# A series keeps the id under which the receiver knows it, whatever its sender calls it now. It
# keeps its version only if the receiver will hold the same values, whatever the pending verdicts
# are.


class Previous(NamedTuple):
    """The last version of a document that its receiver has not rejected."""

    outline: ScheduleOutline
    rejected: RejectedParts
    accepted: int  # the last version of the document that the receiver has accepted, or 0


def with_known_ids(
    outgoing: Sequence[OutgoingSeries], previous: ScheduleOutline | None, options: Options
) -> list[OutgoingSeries]:
    """Give each series the id that it had in the previous version, or else one that is free."""
    known: dict[Hashable, list[Piece]] = defaultdict(list)
    if previous:
        for piece in pieces_of(directory.with_standard_ids(previous.sent, options), False, options):
            known[piece.identity.key, piece.identity.direction].append(piece)
    taken = {piece.series.id for pieces in known.values() for piece in pieces}
    ids: dict[int, str] = {}
    for needs_same_id in (True, False):
        for number, (_, (lead, *_)) in enumerate(outgoing):
            candidates = known[lead.identity.key, lead.identity.direction]
            fitting = (old for old in candidates if _may_take_id(old, lead, needs_same_id))
            if number not in ids and (old := next(fitting, None)):
                candidates.remove(old)
                ids[number] = old.series.id
    for number, (series, _) in enumerate(outgoing):
        if number not in ids:
            names = (series.id if suffix == 1 else f"{series.id}-{suffix}" for suffix in count(1))
            ids[number] = next(name for name in names if name not in taken)
            taken.add(ids[number])
    return [
        outgoing_series._replace(
            series=_renamed(outgoing_series.series, ids[number], outgoing_series.pieces[0])
        )
        for number, outgoing_series in enumerate(outgoing)
    ]


def _may_take_id(old: Piece, new: Piece, needs_same_id: bool) -> bool:
    """Return whether a new series may take the id of a series in the previous version."""
    if needs_same_id and old.series.id != new.series.id:
        return False
    has_other_serial_id = new.identity.serial_id not in ("", serial_id(old.series))
    return old.identity.may_match(new.identity) and not has_other_serial_id


def _renamed(series: Series, name: str, piece: Piece) -> Series:
    if name == series.id:
        return series
    keeps_serial_id = piece.part.has_serial_id and not is_synthetic(name)
    return replace(series, id=name, serial_id=serial_id(series) if keeps_serial_id else None)


def origins_of(outgoing: Sequence[OutgoingSeries], own: int) -> tuple[Origin, ...]:
    """Return where the values come from, or nothing if all are the message's own series."""
    origins = tuple(
        Origin(
            sent_id=series.id,
            message=0 if piece.message == own else piece.message,
            senders_id=piece.series.id,
            senders_version=piece.series.version,
            windows=times.union(piece.windows),
        )
        for series, pieces in outgoing
        for piece in pieces
        if not piece.is_withdrawn
    )
    is_plain = all(not origin.message and origin.sent_id == origin.senders_id for origin in origins)
    return () if is_plain else origins


def with_versions(
    all_series: Sequence[Series],
    version: int,
    previous: Previous | None,
    fingerprint: Callable[[Series], str],
) -> tuple[tuple[Series, ...], tuple[HeldSeries, ...]]:
    """Number the series for this version of their document. Return them and their outlines."""
    before = {held.as_zeros.id: held for held in previous.outline.held} if previous else {}
    numbered, outlines = [], []
    for series in all_series:
        held, old = outline_of_series(series, fingerprint), before.get(series.id)
        since = number = version
        if previous and old and old.fingerprint == held.fingerprint:
            since = version if _is_faulted(series, previous.rejected) else _unchanged_since(old)
            if since <= previous.accepted:
                number = min(version, max(series.version, old.as_zeros.version))
        numbered.append(replace(series, version=number))
        outlines.append(held._replace(as_zeros=replace(held.as_zeros, version=number), since=since))
    return tuple(numbered), tuple(outlines)


def _unchanged_since(held: HeldSeries) -> int:
    return held.since or held.as_zeros.version


def _is_faulted(series: Series, rejected: RejectedParts) -> bool:
    names = {*rejected.series, *(name for name, _ in rejected.intervals)}
    return rejected.is_unknown or not names.isdisjoint(("", series.id))
