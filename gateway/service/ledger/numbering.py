"""The ids and versions under which a receiver gets the series of a document.

A series keeps the id under which the receiver knows it, whatever its sender calls it now. It keeps
its version only if the receiver has the same values, however its open verdicts turn out.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from gateway.adapt import directory
from gateway.model import windows as times
from gateway.model.compare.pairing import serial_id
from gateway.model.ids import is_synthetic
from gateway.model.options import Options
from gateway.model.schedule import Series
from gateway.service.journal.accounts import Origin, RejectedParts
from gateway.service.journal.outlines import HeldSeries, Outline, as_held
from gateway.service.ledger.composing import OutgoingSeries
from gateway.service.ledger.pieces import Piece, pieces_of


class Previous(NamedTuple):
    """The last version of a document that its receiver has not rejected."""

    outline: Outline
    rejected: RejectedParts
    accepted: int  # the last version of the document that the receiver has accepted, or 0


def with_known_ids(
    outgoing: Sequence[OutgoingSeries], previous: Outline | None, options: Options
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
