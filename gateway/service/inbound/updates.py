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
from gateway.service.journal import bodies, codec, deliveries
from gateway.service.journal.states import OPEN
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger.holdings import may_stand
from gateway.service.outbound.rendering import Rendering


class _Added(NamedTuple):
    id: int
    name: str
    version_id: int | None
    days: Interval | None
    verdict: str | None


def _added(tx: Transaction, chain: str, reprocessed: int) -> list[_Added]:
    """A day that has been resent may get another verdict, so it counts as having none."""
    added = []
    for sent in deliveries.in_chain(tx, chain):
        is_open = sent.state in OPEN or sent.answer_due
        is_carried = sent.outcome_from and not sent.has_failed  # by a program
        if is_carried or may_stand(sent._replace(verdict=None) if is_open else sent, reprocessed):
            outcome = None if is_open else sent.outcome
            added.append(_Added(sent.id, sent.name, sent.version_id, sent.days, outcome))
    return added


def not_yet_added(
    inbound: InboundMessage, update: Schedule, chain: str, renderings: Sequence[Rendering]
) -> tuple[list[Rendering], list[int]]:
    """And the deliveries that stand for the other days, whose later verdicts are now its own."""

    @cache
    def sent(version_id: int | None) -> Schedule | None:
        return inbound.fetch(bodies.sent, version_id)

    added = inbound.look(_added, chain, inbound.record.id)
    by_days = {each.days: each for each in added}
    new, accepted = [], []
    for rendering in renderings:
        days = rendering.days
        overlapping = (
            each for each in added if not (each.days and days) or each.days.overlaps(days)
        )
        earlier = by_days.get(days) or next(overlapping, None)
        if not earlier:
            new.append(rendering)
        elif (own := _values_on(days, update)) | (
            before := _values_on(days, sent(earlier.version_id))
        ):
            if earlier.verdict != Verdict.ACCEPTED:
                why = "was accepted in part" if earlier.verdict else "has no verdict yet"
                raise inbound.refuse("update-twice", f"{earlier.name} is for this day, and {why}")
            if own != before:
                text = f"{earlier.name} is for this day, and was accepted with other values"
                raise inbound.refuse("update-twice", text)
            accepted.append(earlier.id)
    if not new:
        raise inbound.refuse("update-twice", "every day of it has been accepted already")
    return new, accepted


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
