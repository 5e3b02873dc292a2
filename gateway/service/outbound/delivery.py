"""Takes one partner's deliveries from the journal to its channel.

A claim is a short lease, renewed while the work lasts. A worker whose lease has lapsed finds that
the delivery's turn has moved on, and lets go.

The journal says that a delivery has left before it is published, since a crash would hide whether
it was. That is taken back only if the channel knows for sure that it did not.
"""

import logging
import re
from collections.abc import Iterable, Iterator
from datetime import timedelta
from itertools import islice

from gateway.service.channels.base import Outbox, Parcel
from gateway.service.journal import deliveries, files
from gateway.service.journal.database import Journal, JournalError
from gateway.service.journal.records import Delivery
from gateway.service.journal.states import DeliveryState, Event
from gateway.service.journal.transaction import Transaction
from gateway.service.logs import trouble
from gateway.service.outbound import order, verdicts
from gateway.settings import Partner, Settings

LEASE = timedelta(seconds=2.5)
_LONGEST_PAUSE = 300  # seconds
_AT_ONCE, _BYTES_AT_ONCE = 25, 10_000_000


def file_name(delivery: Delivery) -> str:
    """Sorts in the order of sending. Nothing that a partner wrote can leave the folder."""
    name = re.sub(r"[^A-Za-z0-9_-]", "_", delivery.name)[:40]
    return f"{delivery.at:%Y%m%dT%H%M%S}-{delivery.id:08}-{name}{delivery.suffix}"


class DeliveryWorker:
    def __init__(self, journal: Journal, partner: Partner, outbox: Outbox) -> None:
        self._journal, self._partner, self.outbox = journal, partner, outbox
        self._turns: dict[int, int] = {}  # of each claimed delivery
        self._failures: dict[int, str] = {}
        self._not_left: set[int] = set()  # marked as left in this round, and not yet published

    def deliver(self) -> bool:
        """One round. False if there was nothing to do."""
        with self._journal.read() as tx:
            if not next(order.ready(tx, self._partner.name, in_turn=True), None):
                return False
        self._failures, self._not_left = {}, set()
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
        deliveries.set_due(tx, [each.id for each in self._still_ours(tx)], tx.now + LEASE)

    def _still_ours(self, tx: Transaction) -> list[Delivery]:
        turns = self._turns
        return [
            each
            for each in deliveries.several(tx, turns)
            if each.turn == turns[each.id] and each.state is DeliveryState.WAITING
        ]

    def _claim(self) -> list[Delivery]:
        with self._journal.write() as tx:
            ready = islice(order.ready(tx, self._partner.name, in_turn=True), _AT_ONCE)
            claimed = list(_within_size(ready))
            deliveries.claim(tx, [each.id for each in claimed], tx.now + LEASE)
        self._turns = {each.id: each.turn + 1 for each in claimed}
        return claimed

    def _carry(self, claimed: list[Delivery]) -> None:
        parcels = self._parcels_of(claimed)
        suspects = list(self._heads_of(claimed))  # until one is in hand, it is the channel's fault
        published: list[Delivery] = []
        try:
            with self.outbox.connected():
                staged = self._stage(claimed, parcels)
                suspects = list(self._heads_of(staged))
                self.outbox.flush()
                # After a crash, all of one group has an unknown outcome.
                for group in [[each] for each in staged] if self.outbox.remote else [staged]:
                    leaving = self._mark_as_left(group, parcels)
                    for delivery in leaving:
                        suspects = [delivery]
                        self._publish(delivery, parcels[delivery.id])
                        published.append(delivery)
                    suspects = []
                    self._record(published)
                    if len(leaving) < len(group):
                        break
        except JournalError:
            raise
        except Exception as error:  # whatever a channel's library raises
            self._failures |= {each.id: trouble(error) for each in suspects}
            self._record(published)

    def _parcels_of(self, claimed: list[Delivery]) -> dict[int, Parcel]:
        with self._journal.read() as tx:
            return {
                each.id: Parcel(
                    name=file_name(each),
                    data=files.of_delivery(tx, each.id) or b"",
                    turn=each.staged or self._turns[each.id],
                )
                for each in claimed
            }

    def _heads_of(self, claimed: list[Delivery]) -> Iterator[Delivery]:
        hindrances = order.Hindrances(self._journal.partners)
        for delivery in claimed:
            if not hindrances.hold_back(delivery):
                yield delivery
            hindrances.add(delivery)

    def _stage(self, claimed: list[Delivery], parcels: dict[int, Parcel]) -> list[Delivery]:
        """Those that can go on. A server that has failed once is not kept waiting for."""
        staged, hindrances = [], order.Hindrances(self._journal.partners)
        for delivery in claimed:
            if hindrances.hold_back(delivery):
                hindrances.add(delivery)
                continue
            try:
                if not delivery.staged:
                    self.outbox.stage(parcels[delivery.id])
                staged.append(delivery)
            except Exception as error:  # whatever a channel's library raises
                self._failures[delivery.id] = trouble(error)
                hindrances.add(delivery)
                if self.outbox.remote:
                    break
        return staged

    def _mark_as_left(self, group: list[Delivery], parcels: dict[int, Parcel]) -> list[Delivery]:
        """And records which file is whole. Past one that is no longer ours, order is not sure."""
        if not group:
            return []
        with self._journal.write() as tx:
            ours = {each.id: each for each in self._still_ours(tx)}
            for count, delivery in enumerate(group):
                if delivery.id not in ours:
                    return group[:count]
                left_at, turn = ours[delivery.id].left_at, parcels[delivery.id].turn
                deliveries.change(tx, delivery.id, staged=turn, left_at=left_at or tx.now)
                if not left_at:
                    self._not_left.add(delivery.id)
        return group

    def _publish(self, delivery: Delivery, parcel: Parcel) -> None:
        try:
            self.outbox.publish(parcel)
        except Exception as error:
            if not self.outbox.is_refusal(error):
                self._not_left.discard(delivery.id)
            raise
        self._not_left.discard(delivery.id)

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
                if delivery.id in self._not_left:
                    deliveries.change(tx, delivery.id, left_at=None)
                if why := self._failures.get(delivery.id):
                    _fail(tx, delivery, why)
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


def _fail(tx: Transaction, delivery: Delivery, why: str) -> None:
    settings, failures = tx.partners.settings, delivery.failures + 1
    is_last = failures >= settings.attempts
    event = Event.FAILED_LAST_ATTEMPT if is_last else Event.FAILED
    due = tx.now + pause_after(delivery.failures, settings)
    deliveries.apply(tx, delivery, event, failures=failures, error=why, due=due)
    if is_last or why != delivery.error:
        outlook = f"It needs attention after attempt {failures}" if is_last else "It is tried again"
        text = f"Delivery to {delivery.partner} failed: {why}. {outlook}"
        tx.note(delivery.message_id, text, logging.WARNING)
