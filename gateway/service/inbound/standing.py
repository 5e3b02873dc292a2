"""What a receiver holds of a chain, as far as its verdicts tell.

It keeps a series until a later version changes it, and in `edine` a day until another message
replaces it. So whatever has gone to it, or is on its way, stands unless it was rejected.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gateway.model.acknowledgements import Verdict
from gateway.model.times import Interval
from gateway.rules import naming
from gateway.rules.versions import HeldSeries
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import bodies, codec, deliveries, messages
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import DeliveryState, Purpose
from gateway.service.journal.transaction import Transaction


class Held(NamedTuple):
    """A delivery that stands, but for the series that were rejected."""

    delivery_id: int
    version_id: int | None
    days: Interval | None
    rejected: bytes | None


def may_stand(delivery: Delivery, reprocessed: int = 0) -> bool:
    """What the message `reprocessed` has not yet sent is about to be withdrawn."""
    is_withdrawn = delivery.state is DeliveryState.CANCELLED or delivery.message_id == reprocessed
    return (
        delivery.purpose in (Purpose.TRANSLATION, Purpose.FORMER)
        and delivery.verdict != Verdict.REJECTED
        and (delivery.left_at is not None or not is_withdrawn)
    )


def held_of(tx: Transaction, chain: str, is_by_day: bool, reprocessed: int) -> list[Held]:
    """The newest first. A version has zeros for what it left out, so older ones seldom matter."""
    held: list[Held] = []
    settled: set[Interval | None] = set()
    for delivery in deliveries.in_chain(tx, chain):
        days = delivery.days if is_by_day else None
        if days in settled or not may_stand(delivery, reprocessed):
            continue
        if delivery.cancels:  # until they are accepted, each version sends the zeros again
            is_whole = delivery.verdict == Verdict.ACCEPTED
        else:
            is_whole = delivery.verdict != Verdict.PARTIAL
            rejected = None if is_whole else delivery.rejected
            held.append(Held(delivery.id, delivery.version_id, days, rejected))
        if is_whole and not is_by_day:
            break
        if is_whole:
            settled.add(days)
    return held


class Standing:
    def __init__(self, inbound: InboundMessage) -> None:
        self._inbound = inbound
        self._series: dict[tuple[int | None, bytes | None], list[HeldSeries]] = {}

    def series_of(self, held: Iterable[Held]) -> list[HeldSeries]:
        """Of each, the last that was not rejected."""
        newest: dict[str, HeldSeries] = {}
        for key in dict.fromkeys((each.version_id, each.rejected) for each in held):
            if key not in self._series:
                self._series[key] = self._not_rejected(*key)
            for series in self._series[key]:
                newest.setdefault(series.as_zeros.id, series)
        return list(newest.values())

    def _not_rejected(self, version_id: int | None, names: bytes | None) -> list[HeldSeries]:
        outline = self._inbound.fetch(bodies.outline, version_id)
        if not outline:
            text = "an earlier version was pruned by the first release: its series get no zeros"
            self._inbound.report.add("left-out", text)
            return []
        rejected = naming.ids_named(codec.unpack(names) or (), outline.sent)
        return [each for each in outline.held if each.as_zeros.id not in rejected]


def others_about(
    tx: Transaction, partner: str, parties: Sequence[str], period: Interval, chain: str | None
) -> list[tuple[Delivery, MessageRecord]]:
    """What stands of other chains, from the same company and about the same days."""
    records: dict[int, MessageRecord] = {}
    others = []
    for delivery in deliveries.about(tx, partner, parties, period):
        if delivery.chain != chain and may_stand(delivery) and not delivery.cancels:
            if delivery.message_id not in records:
                records[delivery.message_id] = messages.get(tx, delivery.message_id)
            others.append((delivery, records[delivery.message_id]))
    return others
