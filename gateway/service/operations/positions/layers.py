"""Lays messages over each other: a program replaces what stood, and an update is added to it.

No value is worked out here. Each slot keeps just the messages that still bear on it, so a day of
many versions costs little more than a day of one.
"""

from collections.abc import Hashable, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from gateway.model.flows import Term
from gateway.model.times import Interval
from gateway.service.operations.positions.flows import Flows, Slot


class Statement(NamedTuple):
    """What one message says of the day."""

    message: int
    document: Hashable  # shared by the versions of one. None is replaced by any
    between: tuple[str, str]
    window: Interval | None  # None if it withdraws the day
    flows: Flows
    adds: bool
    is_all: bool  # that there is between those two
    is_pruned: bool


class Reserve(NamedTuple):
    """What a partial acceptance leaves as it stood."""

    series: frozenset[str] = frozenset()
    intervals: Mapping[str, Sequence[Interval]] = {}  # by series; under "", for all
    is_unknown: bool = False


_NO_RESERVE = Reserve()


class Effect(Enum):
    SETS = auto()
    ADDS = auto()
    CANCELS = auto()  # zero, where there was a value
    UNKNOWN = auto()  # its receiver may have taken it, or not
    PRUNED = auto()


class Stroke(NamedTuple):
    """What one message does to one slot."""

    effect: Effect
    message: int
    document: Hashable
    window: Interval
    terms: Sequence[Term] = ()
    but_for: Sequence[Interval] = ()


class Layer:
    def __init__(self, day: Interval) -> None:
        self.slots: dict[Slot, list[Stroke]] = {}
        self.has_program = False
        self.heard: set[tuple[str, str]] = set()  # each party and receiver of which it has any word
        self._day = day

    def lay(self, statement: Statement, reserve: Reserve = _NO_RESERVE) -> None:
        self.heard.add(statement.between)
        stroke = Stroke(
            _effect_of(statement, reserve),
            statement.message,
            statement.document,
            statement.window or self._day,
        )
        rejected = {
            slot
            for slot, terms in statement.flows.items()
            if terms and all(term.series.id in reserve.series for term in terms)
        }
        if statement.adds:  # its earlier version goes, so that it is added once
            for slot in self.slots.keys() - rejected:
                self.slots[slot] = [
                    each for each in self.slots[slot] if each.document != statement.document
                ]
        else:
            self.has_program = True
            self._replace_earlier(statement, stroke._replace(effect=Effect.CANCELS))
        for slot, terms in statement.flows.items():
            if slot in rejected:
                continue
            names = ("", *(term.series.id for term in terms))
            own = stroke._replace(
                terms=[term for term in terms if term.series.id not in reserve.series],
                but_for=[each for name in names for each in reserve.intervals.get(name, ())],
            )
            is_whole = own.window.covers(self._day) and not (own.but_for or statement.adds)
            self.slots[slot] = [own] if is_whole else [*self.slots.get(slot, ()), own]

    def _replace_earlier(self, program: Statement, cancelling: Stroke) -> None:
        """The slots that it does not have itself."""
        between_them = {
            slot: strokes
            for slot, strokes in self.slots.items()
            if slot.line.between == program.between
        }
        own = {
            slot
            for slot, strokes in between_them.items()
            if program.is_all or any(each.document in (program.document, None) for each in strokes)
        }
        for slot in between_them.keys() - program.flows.keys():
            strokes = self.slots[slot]
            has_only_updates = all(each.effect is Effect.ADDS for each in strokes)
            is_in_another_form = any(other in program.flows for other in slot.other_forms)
            if slot in own or is_in_another_form or (own and has_only_updates):
                strokes.append(cancelling)


def _effect_of(statement: Statement, reserve: Reserve) -> Effect:
    if statement.is_pruned:
        return Effect.PRUNED
    if reserve.is_unknown:
        return Effect.UNKNOWN
    return Effect.ADDS if statement.adds else Effect.SETS
