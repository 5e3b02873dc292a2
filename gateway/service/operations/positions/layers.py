"""Lays messages over each other: a program replaces what stood, and an update is added to it.

No value is worked out here. Each slot keeps just the messages that still bear on it, so a day of
many versions costs little more than a day of one.
"""

from collections.abc import Hashable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from gateway.model.flows import Term
from gateway.model.times import Interval
from gateway.service.operations.positions.flows import Slot


class Effect(Enum):
    SETS = auto()
    ADDS = auto()
    CANCELS = auto()  # zero, where there was a value
    BLANKS = auto()  # no value
    PRUNED = auto()  # not known any more


class Stroke(NamedTuple):
    """What one message does to one slot."""

    effect: Effect
    message: int
    document: Hashable  # shared by the versions of one
    window: Interval
    terms: Sequence[Term] = ()
    but_for: Sequence[Interval] = ()


class Layer:
    def __init__(self, day: Interval) -> None:
        self.slots: dict[Slot, list[Stroke]] = {}
        self.has_program = False
        self.heard: set[tuple[str, str]] = set()  # each party and receiver of which it has any word
        self._day = day

    def replace(self, slot: Slot, stroke: Stroke) -> None:
        is_whole = stroke.window.covers(self._day) and not stroke.but_for
        if is_whole and stroke.effect is not Effect.CANCELS:
            self.slots[slot] = [stroke]
        else:
            self.add(slot, stroke)

    def add(self, slot: Slot, stroke: Stroke) -> None:
        self.slots.setdefault(slot, []).append(stroke)

    def slots_of(self, document: Hashable) -> list[Slot]:
        return [
            slot
            for slot, strokes in self.slots.items()
            if any(stroke.document == document for stroke in strokes)
        ]

    def take_back(self, document: Hashable, slots: Sequence[Slot]) -> None:
        """An update's earlier version, so that it is added once."""
        for slot in self.slots.keys() & slots:
            self.slots[slot] = [each for each in self.slots[slot] if each.document != document]
