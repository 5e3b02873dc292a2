"""The schedules that take a change to a receiver, by the way in which its format works.

A receiver that replaces whole days gets each changed day, made from every contribution. Any other
gets each changed document, whole. A series that was withdrawn goes on as zeros, unless the
receiver cannot have it. Nothing here reads the journal.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from gateway.adapt import directory
from gateway.compare.pairing import serial_id
from gateway.findings import Report
from gateway.formats.base import Format
from gateway.markets import ediel
from gateway.model import times
from gateway.model.codes import BusinessType, Versioning
from gateway.model.ids import SPLIT_ENDINGS, is_synthetic
from gateway.model.schedule import Series
from gateway.model.times import Interval, Windows, days_around, days_of
from gateway.options import Options
from gateway.service.journal.accounts import (
    Effect,
    HeldSeries,
    NominationKind,
    Origin,
    RejectedParts,
    ScheduleOutline,
    as_held,
)
from gateway.service.ledger import amounts
from gateway.service.ledger.nominating import LedgerChange, Nomination
from gateway.service.ledger.pieces import Piece, PieceIndex, pieces_of, times_of, within


def effect_of(source: NominationKind, receivers_format: Format) -> Effect:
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
    """Return the schedules to send. `change` has only the zeros that the receiver needs."""
    if effect is Effect.DAY:
        return _days(new, change)
    if new.row.source.stands_alone:
        zeros = within([piece for piece in change.kept if piece.is_withdrawn], (new.row.period,))
        own_zeros = [piece for piece in zeros if piece.document == change.document]
        return [Selection(change.document, new.row.period, [*change.own, *own_zeros])]
    is_in_one = all(piece.document == change.document or piece.is_withdrawn for piece in change.own)
    selections = []
    for document in change.documents:
        pieces = [piece for piece in (*change.own, *change.kept) if piece.document == document]
        windows = [*times_of(piece for piece in pieces if piece.message != new.row.message_id)]
        windows += times_of(piece for piece in pieces if piece.is_withdrawn or not is_in_one)
        if document == change.document and (is_in_one or not windows):
            windows.append(new.row.period)
        if windows:
            selections.append(Selection(document, times.span(windows), pieces))
    return selections


def _days(new: Nomination, change: LedgerChange) -> list[Selection]:
    others = [piece for piece in change.kept if piece.line or piece.document == change.document]
    pieces = [*change.own, *others]
    touched = (days_around(new.row.period, new.zone),)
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
    the series in another format, and that id now names another, the zeros go under a made-up one.
    """
    values = defaultdict(list)
    for piece in (*change.own, *change.kept):
        if not (piece.is_withdrawn or piece.is_update):
            values[serial_id(piece.series), piece.line is None].append(piece)

    def namesakes_of(piece: Piece) -> list[Piece]:
        return values[serial_id(piece.series), piece.line is None]

    def needed(pieces: Sequence[Piece]) -> list[Piece]:
        result = [piece for piece in pieces if not piece.is_withdrawn]
        for zeros in (piece for piece in pieces if piece.is_withdrawn):
            is_same = (
                zeros.identity.either_way.may_be(each.identity) for each in namesakes_of(zeros)
            )
            if not (all(is_same) or is_in_ediel(zeros)):
                zeros = zeros.with_series(
                    replace(zeros.series, id=zeros.series.key_id, serial_id=None)
                )
            result += within([zeros], times.without(zeros.windows, times_of(namesakes_of(zeros))))
        return result

    return change._replace(own=needed(change.own), kept=needed(change.kept))


def why_not_in_ediel(change: LedgerChange) -> str | None:
    """Return why an Ediel receiver would not end up with the nominated values, if it would not."""
    sent = defaultdict(list)
    for piece in (*change.own, *change.kept):
        if piece.line and not piece.is_withdrawn and piece.document in change.documents:
            if piece.is_update:
                return f"it must go with the update in message {piece.message}, and Ediel has none"
            sent[serial_id(piece.series)].append(piece)
    for other in change.kept:
        if other.line and not (other.is_withdrawn or other.is_update):
            namesakes = (each for each in sent[serial_id(other.series)] if each.row != other.row)
            if any(times.shared(each.planned, other.planned) for each in namesakes):
                text = f"message {other.message} has {other.series.label} for the same time"
                return f"{text}, and in Ediel a serial id names one series"
    return None


class OutgoingSeries(NamedTuple):
    series: Series
    pieces: list[Piece]  # that it is the sum of. The first gives it its id and its terms


class Composer:
    """Makes the series of one message's outgoing schedules, within the limit on points."""

    def __init__(
        self, new: Nomination, receivers_format: Format, options: Options, report: Report
    ) -> None:
        self._new, self._options, self._report = new, options, report
        self._effect = effect_of(new.row.source, receivers_format)
        self._has_lines = self._effect is Effect.DAY and receivers_format.has_envelope
        self._zeros = 0

    def series_for(self, selection: Selection) -> list[OutgoingSeries]:
        """The selection's pieces have their values."""
        pieces, own = selection.pieces, self._new.row.message_id
        if self._has_lines:  # a line stands once, and its zeros need no line of their own
            valued = PieceIndex(piece for piece in pieces if not piece.is_withdrawn)
            pieces = [piece for piece in pieces if not (piece.is_withdrawn and valued.like(piece))]
        is_mixed = any(piece.message != own and not piece.is_withdrawn for piece in pieces)
        result = []
        for group in self._grouped(pieces):
            zeros = self._zeros_in(group, selection.period)
            if zeros:
                self._count(amounts.zeros_needed(group, zeros))
            series = amounts.as_one_series(group, zeros, self._options, self._report)
            if is_mixed or group[0].is_withdrawn:  # a DELFOR's line numbers are one message's
                series = replace(series, group=None, line=None)
            if group[0].is_withdrawn:
                series = replace(series, reasons=())
            if self._effect is Effect.SERIES and len({p.identity.direction for p in group}) > 1:
                halves = ediel.split_by_sign(replace(series, id=serial_id(series), serial_id=None))
                result += [OutgoingSeries(half, group) for half in halves]
            else:
                result.append(OutgoingSeries(series, group))
        return result

    def _grouped(self, pieces: Sequence[Piece]) -> list[list[Piece]]:
        """Group the pieces by series. Two of one message stay two, even if they are alike."""
        keys = [self._key_of(piece) for piece in pieces]
        if self._has_lines:
            keys = _with_pairs_netted(pieces, keys)
        elif (
            self._effect is not Effect.SERIES
            and self._new.row.source is not NominationKind.SEPARATE
        ):
            keys = _with_zeros_under_values(pieces, keys)
        groups: dict[Hashable, list[Piece]] = defaultdict(list)
        numbers: dict[Hashable, int] = {}
        counts: Counter[Hashable] = Counter()
        for piece, key in zip(pieces, keys, strict=True):
            in_message = key, piece.message, piece.identity.direction, piece.is_withdrawn
            if (in_message, piece.part.position) not in numbers:
                numbers[in_message, piece.part.position] = counts[in_message]
                counts[in_message] += 1
            groups[key, numbers[in_message, piece.part.position]].append(piece)
        return [sorted(group, key=_fitness_to_lead) for group in groups.values()]

    def _key_of(self, piece: Piece) -> Hashable:
        if self._new.row.source is NominationKind.SEPARATE:
            return piece.series.id
        if not piece.series.active:
            return piece.identity, piece.series.unit
        identity = piece.identity
        if self._effect is Effect.SERIES:  # which has both directions of a flow in one series
            is_half = piece.series.business_type == BusinessType.EXTERNAL_TRADE_WITHOUT_CONTRACT
            return identity.either_way if is_half else identity, serial_id(piece.series)
        return (
            (identity.key, identity.crossing, identity.direction) if self._has_lines else identity
        )

    def _zeros_in(self, group: Sequence[Piece], period: Interval) -> Windows:
        """Return the times in which a series is zero unless it has a value.

        A series covers its schedule's whole period. A gap that its sender left stays a gap.
        """
        withdrawn = times_of(piece for piece in group if piece.is_withdrawn)
        if self._effect is Effect.SERIES or self._new.row.source is NominationKind.SEPARATE:
            return withdrawn
        if not group[0].line:
            return withdrawn
        own = self._new.row
        is_own = any(piece.message == own.message_id and not piece.is_withdrawn for piece in group)
        return times.without((period,), (own.period,) if is_own else ())

    def _count(self, zeros: int) -> None:
        self._zeros += zeros
        if self._zeros > (most := self._options.limits.points):
            text = f"the series that are left out need more than {most} zeros (limits.points)"
            raise self._report.stop("limit", text, None)


def _fitness_to_lead(piece: Piece) -> tuple[bool, ...]:
    """A series takes the terms of its first piece. That should have values, and a sign."""
    return piece.is_withdrawn, not piece.series.signed, piece.series.id.endswith(SPLIT_ENDINGS[1])


def _with_zeros_under_values(pieces: Sequence[Piece], keys: Sequence[Hashable]) -> list[Hashable]:
    """Put zeros with a series that is the same in another format, so that it stands only once."""
    hosts = [piece for piece in pieces if piece.line and not piece.is_withdrawn]
    hosts += [piece for piece in pieces if piece.is_withdrawn and piece.identity.serial_id]
    index, result = PieceIndex(hosts), []
    for piece, key in zip(pieces, keys, strict=True):
        alike = [other.identity for other in index.like(piece)] if piece.is_withdrawn else []
        alike = [other for other in alike if other.direction == piece.identity.direction]
        result.append(alike[0] if alike else key)
    return result


def _with_pairs_netted(pieces: Sequence[Piece], keys: Sequence[Hashable]) -> list[Hashable]:
    """Put an unsigned series with another message's signed one, since the two are one line."""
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


# The ids and versions under which a receiver gets the series of a document.
#
# A series keeps the id under which the receiver knows it, whatever its sender calls it now. It
# keeps its version only if the receiver has the same values, however its open verdicts turn out.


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
        for piece in pieces_of(directory.uniform(previous.sent, options), False, options):
            known[piece.identity.key, piece.identity.direction].append(piece)
    taken = {piece.series.id for pieces in known.values() for piece in pieces}
    ids: dict[int, str] = {}
    for needs_same_id in (True, False):
        for number, (_, (lead, *_)) in enumerate(outgoing):
            candidates = known[lead.identity.key, lead.identity.direction]
            fitting = (old for old in candidates if _fits(old, lead, needs_same_id))
            if number not in ids and (old := next(fitting, None)):
                candidates.remove(old)
                ids[number] = old.series.id
    for number, (series, _) in enumerate(outgoing):
        if number not in ids:
            names = (series.id if n == 1 else f"{series.id}-{n}" for n in count(1))
            ids[number] = next(name for name in names if name not in taken)
            taken.add(ids[number])
    return [
        each._replace(series=_renamed(each.series, ids[number], each.pieces[0]))
        for number, each in enumerate(outgoing)
    ]


def _fits(old: Piece, new: Piece, needs_same_id: bool) -> bool:
    if needs_same_id and old.series.id != new.series.id:
        return False
    has_other_serial_id = new.identity.serial_id not in ("", serial_id(old.series))
    return old.identity.may_be(new.identity) and not has_other_serial_id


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
    is_plain = all(not each.message and each.sent_id == each.senders_id for each in origins)
    return () if is_plain else origins


def with_versions(
    all_series: Sequence[Series],
    version: int,
    previous: Previous | None,
    fingerprint: Callable[[Series], str],
) -> tuple[tuple[Series, ...], tuple[HeldSeries, ...]]:
    """Return the series as they go in this version of their document, and their outlines."""
    before = {held.as_zeros.id: held for held in previous.outline.held} if previous else {}
    numbered, outlines = [], []
    for series in all_series:
        held, old = as_held(series, fingerprint), before.get(series.id)
        since = number = version
        if previous and old and old.fingerprint == held.fingerprint:
            since = version if _is_faulted(series, previous.rejected) else _since(old)
            if since <= previous.accepted:
                number = min(version, max(series.version, old.as_zeros.version))
        numbered.append(replace(series, version=number))
        outlines.append(held._replace(as_zeros=replace(held.as_zeros, version=number), since=since))
    return tuple(numbered), tuple(outlines)


def _since(held: HeldSeries) -> int:
    return held.since or held.as_zeros.version


def _is_faulted(series: Series, rejected: RejectedParts) -> bool:
    names = {*rejected.series, *(name for name, _ in rejected.intervals)}
    return rejected.is_unknown or not names.isdisjoint(("", series.id))
