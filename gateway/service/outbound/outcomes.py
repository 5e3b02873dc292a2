"""What the verdict on one file means for the other messages whose values it carries.

A delivery's `verdict` is its receiver's word on that file. Its `outcome` is the word on its own
message's values. The two differ when the file has the values of several messages, or when a later
file has carried these values again.
"""

from collections.abc import Iterator, Mapping

from gateway.model.acknowledgements import Acknowledgement, Verdict
from gateway.service.journal import codec, deliveries, messages
from gateway.service.journal.accounts import Effect
from gateway.service.journal.records import Delivery
from gateway.service.journal.transaction import Transaction


def own_outcome(delivery: Delivery, share: str) -> dict[str, object]:
    """Return the columns to set when a delivery's own verdict comes. A later file's word stands."""
    is_awaited = not delivery.outcome and share != Verdict.REJECTED
    if delivery.outcome_from and not is_awaited:
        return {}
    return {"outcome": share, "outcome_from": None}


def _overlapping(tx: Transaction, carrier: Delivery, number: int) -> Iterator[Delivery]:
    """Yield the earlier deliveries of a message that the carrier stands for on some days."""
    for earlier in deliveries.translations_of(tx, number):
        is_earlier = max(earlier.id, earlier.outcome_from or 0) <= carrier.id
        if is_earlier and earlier.days and carrier.days and earlier.days.overlaps(carrier.days):
            yield earlier


def _is_covered(earlier: Delivery, carrier: Delivery) -> bool:
    is_replaced = carrier.effect is Effect.DAY or earlier.effect is Effect.ADDS
    has_its_days = carrier.days and earlier.days and carrier.days.covers(earlier.days)
    return bool(has_its_days) and (is_replaced or earlier.chain == carrier.chain)


def await_carrier(tx: Transaction, number: int) -> None:
    """Let the updates that a message's files carry wait for the verdict on those files.

    Otherwise a sender that heard "rejected" would send its update again, and it would count twice.
    """
    carriers = deliveries.translations_of(tx, number)
    records = messages.several(tx, {other for carrier in carriers for other in carrier.carried})
    for carrier in carriers:
        for carried in (other for other in carrier.carried if records[other].is_update):
            for earlier in _overlapping(tx, carrier, carried):
                if not earlier.outcome:
                    deliveries.change(tx, earlier.id, outcome_from=carrier.id)


def pass_on(
    tx: Transaction, carrier: Delivery, shares: Mapping[int, Acknowledgement]
) -> dict[int, Acknowledgement | None]:
    """Give other messages their shares of a verdict, and return those for which that is news.

    A message with no share falls back on the verdict on its own file.
    """
    news: dict[int, Acknowledgement | None] = {}
    for number in sorted({*carrier.carried, *shares}):
        share = shares.get(number)
        for earlier in _overlapping(tx, carrier, number):
            if not share:
                if earlier.outcome_from == carrier.id:
                    outcome = earlier.verdict or (earlier.outcome and Verdict.REJECTED)
                    deliveries.change(tx, earlier.id, outcome=outcome, outcome_from=None)
                    news[number] = deliveries.answer_to(tx, earlier.id) if earlier.verdict else None
            elif share.verdict != Verdict.ACCEPTED:
                _take(tx, earlier, carrier, share, answer=codec.pack(share))
                news[number] = share
            elif earlier.outcome != Verdict.ACCEPTED and _is_covered(earlier, carrier):
                _take(tx, earlier, carrier, share, answer_due=None, is_lost=False)
                news[number] = share
    return news


def _take(
    tx: Transaction, earlier: Delivery, carrier: Delivery, share: Acknowledgement, **more: object
) -> None:
    deliveries.change(tx, earlier.id, outcome=share.verdict, outcome_from=carrier.id, **more)
