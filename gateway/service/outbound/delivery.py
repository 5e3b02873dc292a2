"""Sends one partner's deliveries from the journal to its channel, in the right order.

A worker claims deliveries with a short lease, which is renewed while it works. Each claim raises
the delivery's `turn`. A worker whose lease has expired sees that `turn` has changed, and stops.

A delivery is marked as having left before it is published, because after a crash nobody could tell
whether it was. The mark is removed only if it is certain that the file did not leave.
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
from gateway.service.logs import describe_error
from gateway.service.outbound import parcels, verdicts
from gateway.service.partners import Partners
from gateway.settings import Partner, Settings

# The order of deliveries.
#
# Deliveries about the same parties and day arrive in the order in which they were decided, and so
# do the versions of one schedule. So a delivery that cannot be sent blocks every later one that
# shares a day or a chain (the versions of one document) with it, and those block others in turn.
# The rest may overtake it.


class _IntervalSet:
    """A set of intervals, stored as a sorted list in which starts and ends alternate."""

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


class BlockingDeliveries:
    """The deliveries that later ones must not overtake."""

    def __init__(self, partners: Partners) -> None:
        self._partners = partners
        self._days: dict[tuple[str, ...], _IntervalSet] = defaultdict(_IntervalSet)
        self._chains: dict[str, set[int | None]] = defaultdict(set)

    def add(self, delivery: Delivery) -> None:
        if delivery.days:
            self._days[self._partners.ids_of(delivery.party)].add(delivery.days)
        if delivery.chain:
            self._chains[delivery.chain].add(_version_of_day(delivery))

    def blocks(self, delivery: Delivery) -> bool:
        """Return whether a delivery must wait for one of these."""
        days = self._days.get(self._partners.ids_of(delivery.party))
        if days and delivery.days and days.overlaps(delivery.days):
            return True
        in_chain, version_id = self._chains.get(delivery.chain or ""), _version_of_day(delivery)
        return bool(in_chain) and (version_id is None or in_chain != {version_id})


def _version_of_day(delivery: Delivery) -> int | None:
    """Return the version of which a translation is one part, or None for another delivery.

    The days of one version need not wait for each other.
    """
    is_a_day = delivery.purpose is Purpose.TRANSLATION and delivery.days
    return delivery.version_id if is_a_day else None


def ready_deliveries(tx: Transaction, partner: str, in_turn: bool) -> Iterator[Delivery]:
    """Yield the deliveries that may be sent to a partner now, the oldest first.

    `in_turn` says that the caller sends them in this order and stops at a failure. A delivery may
    then be yielded together with those that it must follow.
    """
    blocking = BlockingDeliveries(tx.partners)
    for delivery in heapq.merge(*(deliveries.in_state(tx, partner, state) for state in OPEN)):
        is_due = delivery.state is DeliveryState.WAITING and delivery.due <= tx.now
        can_go = is_due and not blocking.blocks(delivery)
        if can_go:
            yield delivery
        if not (can_go and in_turn):
            blocking.add(delivery)


def deliveries_blocking(tx: Transaction, blocked: Sequence[Delivery]) -> list[Delivery]:
    """Return the other open deliveries to one partner that hold these back, even indirectly."""
    numbers = {delivery.id for delivery in blocked}
    waiting = heapq.merge(*(deliveries.in_state(tx, blocked[0].partner, state) for state in OPEN))
    earlier = takewhile(lambda delivery: delivery.id < max(numbers), waiting)
    behind, ahead = BlockingDeliveries(tx.partners), []
    for delivery in sorted({*blocked, *earlier}, reverse=True):
        # Sharing a day or a document is symmetric, so the test also works backwards.
        if delivery.id in numbers or behind.blocks(delivery):
            behind.add(delivery)
            ahead += [] if delivery.id in numbers else [delivery]
    return ahead[::-1]


_LONGEST_PAUSE = 300  # seconds
_DEPARTURE_COLUMNS = ("staged", "staged_at", "file_name", "packing", "left_at")
_BATCH_FILES, _BATCH_BYTES = 25, 10_000_000


class DeliveryWorker:
    """Delivers files to one partner's outbox, one batch in each round."""

    def __init__(self, journal: Journal, partner: Partner, outbox: Outbox) -> None:
        self._journal, self._partner, self.outbox = journal, partner, outbox
        self._turns: dict[int, int] = {}  # the `turn` of each claimed delivery
        self._place = digest(outbox.place)
        self._failures: dict[int, Exception] = {}
        # Deliveries that are marked as left but not yet published, as they were before the mark.
        self._not_left: dict[int, Delivery] = {}

    def deliver(self) -> bool:
        """Claim and send one batch of deliveries. Return False if there was nothing to do."""
        with self._journal.read() as tx:
            if not next(ready_deliveries(tx, self._partner.name, in_turn=True), None):
                return False
            if self.outbox.remote and deliveries.is_paused(tx, self._partner.name):
                return False
        self._failures, self._not_left = {}, {}
        try:
            if claimed := self._claim():
                self._send(claimed)
                self._release()
        finally:
            self._turns = {}
        return True

    @property
    def has_lease(self) -> bool:
        return bool(self._turns)

    def renew(self, tx: Transaction) -> None:
        """Extend the lease on the claimed deliveries."""
        deliveries.set_due(tx, [delivery.id for delivery in self._still_claimed(tx)], lease_end(tx))

    def _still_claimed(self, tx: Transaction) -> list[Delivery]:
        turns = self._turns
        return [
            delivery
            for delivery in deliveries.get_many(tx, turns)
            if delivery.turn == turns[delivery.id] and delivery.state is DeliveryState.WAITING
        ]

    def _claim(self) -> list[Delivery]:
        with self._journal.write() as tx:
            ready = islice(ready_deliveries(tx, self._partner.name, in_turn=True), _BATCH_FILES)
            claimed = list(_within_size(ready))
            deliveries.claim(tx, [delivery.id for delivery in claimed], lease_end(tx))
        self._turns = {delivery.id: delivery.turn + 1 for delivery in claimed}
        return [
            delivery
            if delivery.staged_at in (None, self._place)
            else delivery._replace(staged=None)
            for delivery in claimed
        ]

    def _send(self, claimed: list[Delivery]) -> None:
        """Stage and publish the claimed deliveries, and note which ones failed."""
        packed: dict[int, Parcel] = {}
        at_risk = list(self._unblocked(claimed))  # a failed connection counts against these
        published: list[Delivery] = []
        try:
            with self.outbox.connected():
                staged = self._stage(claimed, packed)
                at_risk = list(self._unblocked(staged))
                self.outbox.flush()
                # After a crash, the outcome of every delivery in the current group is unknown.
                for group in (
                    [[delivery] for delivery in staged] if self.outbox.remote else [staged]
                ):
                    leaving = self._mark_as_left(group, packed)
                    for delivery in leaving:
                        at_risk = [delivery]
                        self._publish(delivery, packed[delivery.id])
                        published.append(delivery)
                    at_risk = []
                    self._record_sent(published)
                    if len(leaving) < len(group):
                        break
        except JournalError:
            raise
        except Exception as error:  # whatever a channel's library raises
            self._failures |= {delivery.id: error for delivery in at_risk}
            self._record_sent(published)

    def _parcel_of(self, delivery: Delivery) -> Parcel:
        with self._journal.read() as tx:
            data = files.of_delivery(tx, delivery.id) or b""
        parcel = parcels.parcel_of(delivery, data, self._partner, tx.partners.settings.zone)
        turn = delivery.staged or self._turns[delivery.id]
        return parcel._replace(turn=turn, is_in_doubt=bool(delivery.staged))

    def _unblocked(self, claimed: list[Delivery]) -> Iterator[Delivery]:
        """Yield the deliveries that need not wait for an earlier one in the list."""
        blocking = BlockingDeliveries(self._journal.partners)
        for delivery in claimed:
            if not blocking.blocks(delivery):
                yield delivery
            blocking.add(delivery)

    def _stage(self, claimed: list[Delivery], packed: dict[int, Parcel]) -> list[Delivery]:
        """Stage deliveries, put their parcels in `packed`, and return those that are ready.

        After a failure on a remote server, no further delivery is tried in this round.
        """
        staged, blocking = [], BlockingDeliveries(self._journal.partners)
        for delivery in claimed:
            if blocking.blocks(delivery):
                blocking.add(delivery)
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
                blocking.add(delivery)
                if self.outbox.remote:
                    break
        return staged

    def _mark_as_left(self, group: list[Delivery], packed: dict[int, Parcel]) -> list[Delivery]:
        """Mark deliveries as left, record which staged file is complete, and return them.

        Stop at the first one whose lease is lost, because the order after it cannot be guaranteed.
        """
        if not group:
            return []
        with self._journal.write() as tx:
            ours = {delivery.id: delivery for delivery in self._still_claimed(tx)}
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
            if not self._has_not_arrived(error):
                del self._not_left[delivery.id]
            raise
        del self._not_left[delivery.id]

    def _has_not_arrived(self, error: Exception) -> bool:
        """Return whether an error proves that the file has not arrived."""
        if isinstance(error, NotDelivered):
            return not error.may_have_arrived
        return self.outbox.is_refusal(error)

    def _record_sent(self, published: list[Delivery]) -> None:
        if not published:
            return
        self.outbox.flush()
        numbers = {delivery.id for delivery in published}
        with self._journal.write() as tx:
            verdicts.record_sent(tx, deliveries.get_many(tx, numbers), self._partner)
        self._turns = {
            number: turn for number, turn in self._turns.items() if number not in numbers
        }
        published.clear()

    def _release(self) -> None:
        """Give up the remaining leases, and record the failures of this round."""
        if not self._turns:
            return
        with self._journal.write() as tx:
            for delivery in self._still_claimed(tx):
                if before := self._not_left.get(delivery.id):
                    deliveries.change(
                        tx,
                        delivery.id,
                        **{name: getattr(before, name) for name in _DEPARTURE_COLUMNS},
                    )
                if error := self._failures.get(delivery.id):
                    _record_failure(tx, delivery, error)
                else:
                    deliveries.change(tx, delivery.id, due=tx.now)
            self._turns = {}


def _within_size(ready: Iterable[Delivery]) -> Iterator[Delivery]:
    size = 0
    for delivery in ready:
        if size and size + (delivery.size or 0) > _BATCH_BYTES:
            return
        size += delivery.size or 0
        yield delivery


def pause_after(earlier_failures: int, settings: Settings) -> timedelta:
    """Return the pause before the next attempt. It doubles with each failure, up to a limit."""
    seconds = settings.retry_seconds * 2 ** min(earlier_failures, 20)
    return timedelta(seconds=min(seconds, _LONGEST_PAUSE))


def _record_failure(tx: Transaction, delivery: Delivery, error: Exception) -> None:
    settings, failures, why = tx.partners.settings, delivery.failures + 1, describe_error(error)
    failure = error if isinstance(error, NotDelivered) else NotDelivered(why)
    is_last = failure.is_permanent or failures >= settings.attempts
    pause = max(pause_after(delivery.failures, settings), failure.wait or timedelta(0))
    deliveries.apply_event(
        tx,
        delivery,
        Event.FAILED_LAST_ATTEMPT if is_last else Event.FAILED,
        failures=failures,
        error=why,
        due=tx.now + pause,
        pauses_all=bool(failure.wait),
    )
    if failure.is_permanent and failure.may_have_arrived:
        # An acknowledgement still counts if one comes, and a resend stages the file again.
        deliveries.change(tx, delivery.id, left_at=delivery.left_at or tx.now, staged=None)
    if is_last or why != delivery.error:
        outlook = f"It needs attention after attempt {failures}" if is_last else "It is tried again"
        text = f"Delivery to {delivery.partner} failed: {why}. {outlook}"
        tx.note(delivery.message_id, text, logging.WARNING)
