"""Takes one partner's deliveries from the journal to its channel.

A claim is a short lease, renewed while the work lasts. A worker whose lease has lapsed finds that
the delivery's turn has moved on, and lets go.

The journal says that a delivery has left before it is published, since a crash would hide whether
it was. That is taken back only if the channel knows for sure that it did not.
"""

import heapq
import logging
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import islice, takewhile

from gateway.model.ids import digest
from gateway.model.times import Interval
from gateway.service.channels.base import NotDelivered, Outbox, Parcel
from gateway.service.journal import deliveries, files
from gateway.service.journal.database import Journal, JournalError
from gateway.service.journal.records import Delivery
from gateway.service.journal.states import OPEN, DeliveryState, Event, Purpose
from gateway.service.journal.transaction import Transaction, lease_end
from gateway.service.logs import trouble
from gateway.service.outbound import parcels, verdicts
from gateway.service.partners import Partners
from gateway.settings import Partner, Settings

# Which of a partner's deliveries may go now.
#
# What is about the same parties and day arrives in the order in which it was decided, and so do the
# versions of one schedule. So a delivery that cannot go holds back each later one that shares
# either with it, and those hold back theirs. All others pass.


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


def ready_deliveries(tx: Transaction, partner: str, in_turn: bool) -> Iterator[Delivery]:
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


_LONGEST_PAUSE = 300  # seconds
_OF_LEAVING = ("staged", "staged_at", "file_name", "packing", "left_at")
_AT_ONCE, _BYTES_AT_ONCE = 25, 10_000_000


class DeliveryWorker:
    def __init__(self, journal: Journal, partner: Partner, outbox: Outbox) -> None:
        self._journal, self._partner, self.outbox = journal, partner, outbox
        self._turns: dict[int, int] = {}  # of each claimed delivery
        self._place = digest(outbox.place)
        self._failures: dict[int, Exception] = {}
        # Those that are marked as left in this round, and are known not to have, as they were
        self._not_left: dict[int, Delivery] = {}

    def deliver(self) -> bool:
        """One round. False if there was nothing to do."""
        with self._journal.read() as tx:
            if not next(ready_deliveries(tx, self._partner.name, in_turn=True), None):
                return False
            if self.outbox.remote and deliveries.is_paused(tx, self._partner.name):
                return False
        self._failures, self._not_left = {}, {}
        try:
            if claimed := self._claim():
                self._carry(claimed)
                self._release()
        finally:
            self._turns = {}
        return True

    @property
    def has_lease(self) -> bool:
        return bool(self._turns)

    def renew(self, tx: Transaction) -> None:
        deliveries.set_due(tx, [each.id for each in self._still_ours(tx)], lease_end(tx))

    def _still_ours(self, tx: Transaction) -> list[Delivery]:
        turns = self._turns
        return [
            each
            for each in deliveries.several(tx, turns)
            if each.turn == turns[each.id] and each.state is DeliveryState.WAITING
        ]

    def _claim(self) -> list[Delivery]:
        with self._journal.write() as tx:
            ready = islice(ready_deliveries(tx, self._partner.name, in_turn=True), _AT_ONCE)
            claimed = list(_within_size(ready))
            deliveries.claim(tx, [each.id for each in claimed], lease_end(tx))
        self._turns = {each.id: each.turn + 1 for each in claimed}
        return [
            each if each.staged_at in (None, self._place) else each._replace(staged=None)
            for each in claimed
        ]

    def _carry(self, claimed: list[Delivery]) -> None:
        packed: dict[int, Parcel] = {}
        suspects = list(self._heads_of(claimed))  # until one is in hand, it is the channel's fault
        published: list[Delivery] = []
        try:
            with self.outbox.connected():
                staged = self._stage(claimed, packed)
                suspects = list(self._heads_of(staged))
                self.outbox.flush()
                # After a crash, all of one group has an unknown outcome.
                for group in [[each] for each in staged] if self.outbox.remote else [staged]:
                    leaving = self._mark_as_left(group, packed)
                    for delivery in leaving:
                        suspects = [delivery]
                        self._publish(delivery, packed[delivery.id])
                        published.append(delivery)
                    suspects = []
                    self._record(published)
                    if len(leaving) < len(group):
                        break
        except JournalError:
            raise
        except Exception as error:  # whatever a channel's library raises
            self._failures |= {each.id: error for each in suspects}
            self._record(published)

    def _parcel_of(self, delivery: Delivery) -> Parcel:
        with self._journal.read() as tx:
            data = files.of_delivery(tx, delivery.id) or b""
        parcel = parcels.parcel_of(delivery, data, self._partner, tx.partners.settings.zone)
        turn = delivery.staged or self._turns[delivery.id]
        return parcel._replace(turn=turn, is_in_doubt=bool(delivery.staged))

    def _heads_of(self, claimed: list[Delivery]) -> Iterator[Delivery]:
        hindrances = Hindrances(self._journal.partners)
        for delivery in claimed:
            if not hindrances.hold_back(delivery):
                yield delivery
            hindrances.add(delivery)

    def _stage(self, claimed: list[Delivery], packed: dict[int, Parcel]) -> list[Delivery]:
        """Those that can go on, now in `packed`. A server that has failed is not tried again."""
        staged, hindrances = [], Hindrances(self._journal.partners)
        for delivery in claimed:
            if hindrances.hold_back(delivery):
                hindrances.add(delivery)
                continue
            try:
                packed[delivery.id] = self._parcel_of(delivery)
                if not delivery.staged:
                    self.outbox.stage(packed[delivery.id])
                staged.append(delivery)
            except JournalError:
                raise
            except Exception as error:  # whatever a channel's library raises
                self._failures[delivery.id] = error
                hindrances.add(delivery)
                if self.outbox.remote:
                    break
        return staged

    def _mark_as_left(self, group: list[Delivery], packed: dict[int, Parcel]) -> list[Delivery]:
        """And records which file is whole. Past one that is no longer ours, order is not sure."""
        if not group:
            return []
        with self._journal.write() as tx:
            ours = {each.id: each for each in self._still_ours(tx)}
            for count, delivery in enumerate(group):
                if delivery.id not in ours:
                    return group[:count]
                before, parcel = ours[delivery.id], packed[delivery.id]
                deliveries.change(
                    tx,
                    delivery.id,
                    staged=parcel.turn,
                    staged_at=self._place,
                    file_name=parcel.name,
                    packing=parcel.packing,
                    left_at=before.left_at or tx.now,
                )
                self._not_left[delivery.id] = before
        return group

    def _publish(self, delivery: Delivery, parcel: Parcel) -> None:
        try:
            self.outbox.publish(parcel)
        except Exception as error:
            if not self._is_refusal(error):
                del self._not_left[delivery.id]
            raise
        del self._not_left[delivery.id]

    def _is_refusal(self, error: Exception) -> bool:
        if isinstance(error, NotDelivered):
            return not error.may_have_arrived
        return self.outbox.is_refusal(error)

    def _record(self, published: list[Delivery]) -> None:
        if not published:
            return
        self.outbox.flush()
        numbers = {each.id for each in published}
        with self._journal.write() as tx:
            verdicts.handed_over(tx, deliveries.several(tx, numbers), self._partner)
        self._turns = {each: turn for each, turn in self._turns.items() if each not in numbers}
        published.clear()

    def _release(self) -> None:
        if not self._turns:
            return
        with self._journal.write() as tx:
            for delivery in self._still_ours(tx):
                if before := self._not_left.get(delivery.id):
                    deliveries.change(
                        tx, delivery.id, **{name: getattr(before, name) for name in _OF_LEAVING}
                    )
                if error := self._failures.get(delivery.id):
                    _fail(tx, delivery, error)
                else:
                    deliveries.change(tx, delivery.id, due=tx.now)
            self._turns = {}


def _within_size(ready: Iterable[Delivery]) -> Iterator[Delivery]:
    size = 0
    for delivery in ready:
        if size and size + (delivery.size or 0) > _BYTES_AT_ONCE:
            return
        size += delivery.size or 0
        yield delivery


def pause_after(earlier_failures: int, settings: Settings) -> timedelta:
    seconds = settings.retry_seconds * 2 ** min(earlier_failures, 20)
    return timedelta(seconds=min(seconds, _LONGEST_PAUSE))


def _fail(tx: Transaction, delivery: Delivery, error: Exception) -> None:
    settings, failures, why = tx.partners.settings, delivery.failures + 1, trouble(error)
    known = error if isinstance(error, NotDelivered) else NotDelivered(why)
    is_last = known.is_lasting or failures >= settings.attempts
    pause = max(pause_after(delivery.failures, settings), known.wait or timedelta(0))
    deliveries.apply(
        tx,
        delivery,
        Event.FAILED_LAST_ATTEMPT if is_last else Event.FAILED,
        failures=failures,
        error=why,
        due=tx.now + pause,
        pauses_all=bool(known.wait),
    )
    if known.is_lasting and known.may_have_arrived:
        # Its acknowledgement counts if one comes, and a resend starts afresh.
        deliveries.change(tx, delivery.id, left_at=delivery.left_at or tx.now, staged=None)
    if is_last or why != delivery.error:
        outlook = f"It needs attention after attempt {failures}" if is_last else "It is tried again"
        text = f"Delivery to {delivery.partner} failed: {why}. {outlook}"
        tx.note(delivery.message_id, text, logging.WARNING)
