"""Pairs two sets of messages by what they are. File names play no part.

Two messages can be a pair if they have the same parties and period. Among those, the surest signs
are tried first, and a sign counts only if exactly one message on each side has it. A schedule of
several days whose counterparts are a day each is paired day by day. What is left has no
counterpart, or is ambiguous.
"""

from bisect import bisect_left
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import NamedTuple

from gateway.batch.diff.outlines import Outline
from gateway.markets.nl.days import id_for_day
from gateway.model.ids import MESSAGE_ID_LENGTH, shorten, versioned_id
from gateway.model.times import SHORTEST_DAY, Interval

Sides = tuple[list[Outline], list[Outline]]
Sign = Callable[[Outline], Hashable]


class Pair(NamedTuple):
    a: Outline | None
    b: Outline | None
    rivals: int = 0  # for one that is alone: how many of the other side it might belong to


def _name(message: Outline) -> str:
    """As a format with no versions would have it."""
    return shorten(versioned_id(message.id, message.version), MESSAGE_ID_LENGTH)


_SURE: tuple[Sign, ...] = (
    lambda each: (each.period, each.kind, _name(each), each.created),
    lambda each: (each.period, _name(each), each.created),
    lambda each: (each.period, each.kind, _name(each)),
)
_LIKELY: tuple[Sign, ...] = (
    lambda each: (each.period, each.kind, each.created, each.version),
    lambda each: (each.period, each.kind, each.created),
    lambda each: (each.period, each.kind, each.version),
    lambda each: (each.period, each.kind),
)


def pairs_of(first: list[Outline], second: list[Outline]) -> Iterator[Pair]:
    for left in _grouped((first, second), lambda each: each.parties):
        yield from _take(left, _SURE)
        yield from _take(left, [_name], _overlap)  # so that a shifted hour is a difference
        left = _in_parts(left[0], left[1]), _in_parts(left[1], left[0])
        yield from _take(left, (*_SURE, *_LIKELY))
        for ours, theirs in _grouped(left, _LIKELY[-1]):
            yield from (Pair(each, None, len(theirs)) for each in ours)
            yield from (Pair(None, each, len(ours)) for each in theirs)


def _grouped(sides: Sides, sign: Sign) -> list[Sides]:
    groups: dict[Hashable, Sides] = {}
    for side, messages in enumerate(sides):
        for message in messages:
            groups.setdefault(sign(message), ([], []))[side].append(message)
    return list(groups.values())


def _take(
    left: Sides, signs: Iterable[Sign], fit: Callable[[Outline, Outline], bool] = lambda *_: True
) -> Iterator[Pair]:
    """Takes the pairs out of `left`. Among copies of a message, any is as good as another."""
    for sign in signs:
        groups = _grouped(left, sign)
        left[0].clear()
        left[1].clear()
        for ours, theirs in groups:
            are_copies = all(
                len({each.fingerprint for each in side}) == 1 for side in (ours, theirs)
            )
            if len(ours) == len(theirs) and are_copies and fit(ours[0], theirs[0]):
                yield from map(Pair, ours, theirs)
            else:
                left[0].extend(ours)
                left[1].extend(theirs)


def _overlap(one: Outline, other: Outline) -> bool:
    if one.period and other.period:
        return one.period.overlaps(other.period)
    return one.period == other.period


def _in_parts(ours: list[Outline], theirs: list[Outline]) -> list[Outline]:
    """Each of ours, or its parts if the other side has only shorter periods within it."""
    periods = {each.period for each in theirs if each.period}
    days = sorted(each for each in periods if each.minutes >= SHORTEST_DAY)
    messages = []
    for message in ours:
        parts = (
            _parts(message.period, days) if message.period and message.period not in periods else []
        )
        messages += [
            message._replace(period=part, id=id_for_day(message.id, part), is_part=True)
            for part in parts
        ] or [message]
    return messages


def _parts(whole: Interval, others: list[Interval]) -> list[Interval]:
    """Those of the sorted `others` that lie in it, and the gaps between them. None, with none."""
    parts, until = [], whole.start
    first, last = (bisect_left(others, edge, key=lambda each: each.start) for edge in whole)
    for other in others[first:last]:
        if until <= other.start and other.end <= whole.end:
            parts += [Interval(until, other.start), other]
            until = other.end
    if parts:
        parts.append(Interval(until, whole.end))
    return [part for part in parts if part.start < part.end]
