"""Which of a partner's deliveries may go now.

What is about the same parties and day arrives in the order in which it was decided, and so do the
versions of one schedule. So a delivery that cannot go holds back each later one that shares either
with it, and those hold back theirs. All others pass.
"""

import heapq
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import takewhile

from gateway.model.times import Interval
from gateway.service.journal import deliveries
from gateway.service.journal.records import Delivery
from gateway.service.journal.states import OPEN, DeliveryState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.partners import Partners


class _Times:
    """A set of intervals, as the moments at which it starts and stops in turn."""

    def __init__(self) -> None:
        self._edges: list[datetime] = []

    def add(self, interval: Interval) -> None:
        first = bisect_left(self._edges, interval.start)
        last = bisect_right(self._edges, interval.end)
        outside = ((interval.start, first), (interval.end, last))
        self._edges[first:last] = [edge for edge, index in outside if index % 2 == 0]

    def overlaps(self, interval: Interval) -> bool:
        first = bisect_right(self._edges, interval.start)
        return first % 2 == 1 or first < bisect_left(self._edges, interval.end)


class Hindrances:
    """The deliveries that later ones must not overtake."""

    def __init__(self, partners: Partners) -> None:
        self._partners = partners
        self._days: dict[tuple[str, ...], _Times] = defaultdict(_Times)
        self._chains: dict[str, set[int | None]] = defaultdict(set)

    def add(self, delivery: Delivery) -> None:
        if delivery.days:
            self._days[self._partners.ids_of(delivery.party)].add(delivery.days)
        if delivery.chain:
            self._chains[delivery.chain].add(_split_from(delivery))

    def hold_back(self, delivery: Delivery) -> bool:
        days = self._days.get(self._partners.ids_of(delivery.party))
        if days and delivery.days and days.overlaps(delivery.days):
            return True
        in_chain, own = self._chains.get(delivery.chain or ""), _split_from(delivery)
        return bool(in_chain) and (own is None or in_chain != {own})


def _split_from(delivery: Delivery) -> int | None:
    """The days of one version need not wait for each other."""
    is_a_day = delivery.purpose is Purpose.TRANSLATION and delivery.days
    return delivery.version_id if is_a_day else None


def ready(tx: Transaction, partner: str, in_turn: bool) -> Iterator[Delivery]:
    """The oldest first. `in_turn` says that the caller sends them in that order, or not at all."""
    hindrances = Hindrances(tx.partners)
    for delivery in heapq.merge(*(deliveries.in_state(tx, partner, state) for state in OPEN)):
        is_due = delivery.state is DeliveryState.WAITING and delivery.due <= tx.now
        can_go = is_due and not hindrances.hold_back(delivery)
        if can_go:
            yield delivery
        if not (can_go and in_turn):
            hindrances.add(delivery)


def ahead_of(tx: Transaction, own: Sequence[Delivery]) -> list[Delivery]:
    """Return the other open deliveries to one partner that hold these back, even indirectly."""
    numbers = {delivery.id for delivery in own}
    waiting = heapq.merge(*(deliveries.in_state(tx, own[0].partner, state) for state in OPEN))
    earlier = takewhile(lambda delivery: delivery.id < max(numbers), waiting)
    behind, ahead = Hindrances(tx.partners), []
    for delivery in sorted({*own, *earlier}, reverse=True):
        # Two deliveries that share a day or a document do so in either order.
        if delivery.id in numbers or behind.hold_back(delivery):
            behind.add(delivery)
            ahead += [] if delivery.id in numbers else [delivery]
    return ahead[::-1]
