"""An update's day that its receiver has accepted is never delivered again: it would count twice.

That can only happen when an update comes again, corrected, because another of its days was rejected
or given up. A day that was accepted just so is then left out. If it has changed, or has no verdict
yet, the correction is refused.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from gateway.model.acknowledgements import Verdict
from gateway.model.periods import cut
from gateway.model.schedule import Schedule
from gateway.model.times import Interval
from gateway.service.inbound.message import InboundMessage
from gateway.service.inbound.standing import may_stand
from gateway.service.journal import bodies, codec, deliveries
from gateway.service.journal.transaction import Transaction
from gateway.service.outbound.rendering import Rendering


class _Added(NamedTuple):
    name: str
    version_id: int | None
    days: Interval | None
    verdict: str | None


def _added(tx: Transaction, chain: str, reprocessed: int) -> list[_Added]:
    return [
        _Added(each.name, each.version_id, each.days, each.verdict)
        for each in deliveries.in_chain(tx, chain)
        if may_stand(each, reprocessed)
    ]


def not_yet_added(
    inbound: InboundMessage, update: Schedule, chain: str, renderings: Sequence[Rendering]
) -> list[Rendering]:
    @cache
    def sent(version_id: int | None) -> Schedule | None:
        return inbound.fetch(bodies.sent, version_id)

    added = inbound.look(_added, chain, inbound.record.id)
    by_days = {each.days: each for each in added}
    new = []
    for rendering in renderings:
        days = rendering.days
        overlapping = (
            each for each in added if not (each.days and days) or each.days.overlaps(days)
        )
        earlier = by_days.get(days) or next(overlapping, None)
        if not earlier:
            new.append(rendering)
        elif own := _values_on(days, update):
            if earlier.verdict != Verdict.ACCEPTED:
                why = "was accepted in part" if earlier.verdict else "has no verdict yet"
                raise inbound.refuse("update-twice", f"{earlier.name} is for this day, and {why}")
            if own != _values_on(days, sent(earlier.version_id)):
                text = f"{earlier.name} is for this day, and was accepted with other values"
                raise inbound.refuse("update-twice", text)
    if not new:
        raise inbound.refuse("update-twice", "every day of it has been accepted already")
    return new


def _values_on(days: Interval | None, update: Schedule | None) -> set[str]:
    """A fingerprint for each series that adds anything."""
    values = set()
    for series in update.series if update else ():
        has_fixed_steps = all(period.step.minutes for period in series.periods)
        periods = cut(series.periods, days) if days and has_fixed_steps else series.periods
        if any(any(period.values) for period in periods):
            plain = replace(series, periods=periods, version=1, group=None, line=None)
            values.add(codec.fingerprint(plain))
    return values
