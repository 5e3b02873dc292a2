"""What needs attention. All of it is derived, from states and from the clock."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from gateway.service.channels import inbox_kinds_of
from gateway.service.journal import arrivals, messages, overviews
from gateway.service.journal.records import Delivery, InboxHealth, MessageRecord
from gateway.service.journal.states import ALARMING_STATES, Caution, DeliveryState, MessageState
from gateway.service.journal.transaction import Transaction

PATIENCE = timedelta(minutes=5)
_CAUTION = "warning"  # the kind of an alarm on a message whose state is no alarm
_ADVICE: dict[MessageState | Caution | None, str] = {
    MessageState.REFUSED: "Correct the settings and reprocess it, or ask its sender for a new one.",
    MessageState.REJECTED: "See that its sender corrects it.",
    MessageState.PARTIAL: "See that its sender corrects the rest.",
    MessageState.HELD: "Say which message it replaces.",
    MessageState.UNMATCHED: "Ask its sender which message it means.",
    Caution.CONFIRMED_OTHERWISE: "See that its receiver covers the difference.",
    Caution.NAMES_NOTHING: "Ask its sender which message it means.",
    Caution.UNDOES_AN_UPDATE: "See that the program has the update's values.",
    Caution.VERDICT_CHANGED: "Ask its receiver what it holds, or have the schedule sent again.",
}


class Alarm(NamedTuple):
    kind: str  # unprocessed, undelivered, unanswered, channel, silent, warning, or a state
    partner: str
    text: str
    advice: str
    since: datetime | None = None
    message: int | None = None


def _undelivered(tx: Transaction) -> list[Delivery]:
    return overviews.undelivered(tx, tx.now - PATIENCE)


def troubled(tx: Transaction) -> dict[int, str]:
    """The messages with a delivery that is late either way, which their own state does not tell."""
    late = {"unanswered": overviews.unanswered(tx), "undelivered": _undelivered(tx)}
    return {each.message_id: kind for kind, deliveries in late.items() for each in deliveries}


def _kind_of(state: MessageState) -> str:
    return str(state) if state in ALARMING_STATES else _CAUTION


def counts(tx: Transaction) -> Counter[str]:
    """With the zeros, so that a monitor can tell none from no news."""
    by_kind = Counter(dict.fromkeys((*map(str, ALARMING_STATES), _CAUTION, "channel", "silent"), 0))
    by_kind["unanswered"] = len(overviews.unanswered(tx))
    by_kind["undelivered"] = len(_undelivered(tx))
    by_kind["unprocessed"] = len(arrivals.waiting_since(tx, tx.now - PATIENCE))
    for state, count in overviews.alarms_by_state(tx).items():
        by_kind[_kind_of(state)] += count
    by_kind.update(alarm.kind for alarm in _of_channels(tx))
    return by_kind


def listed(tx: Transaction, most: int) -> Iterator[Alarm]:
    """The most urgent kind first. `most` is for each kind."""
    for arrival in arrivals.waiting_since(tx, tx.now - PATIENCE, most):
        is_known = tx.partners.find(arrival.partner)
        advice = "Look in the log." if is_known else "Put this partner back in the settings."
        text = f"{arrival.name} is stored, and has not been read"
        yield Alarm("unprocessed", arrival.partner, text, advice, arrival.at)
    yield from map(_of_undelivered, _undelivered(tx)[:most])
    yield from map(_of_message, overviews.alarms(tx, most))
    for late in overviews.unanswered(tx)[:most]:
        text = f"{late.label} was delivered, and its acknowledgement is overdue"
        advice = f"Ask {late.partner} whether it has come."
        yield Alarm("unanswered", late.partner, text, advice, late.sent_at, late.message_id)
    yield from _of_channels(tx)


def _of_undelivered(delivery: Delivery) -> Alarm:
    advice = "It is tried again by itself; check the channel."
    if delivery.state is DeliveryState.STUCK:
        advice = "Repair the channel, then resend it."
    why = delivery.error or "it has not been fetched, or waits for an earlier one"
    text = f"{delivery.label}: {why}"
    return Alarm("undelivered", delivery.partner, text, advice, delivery.at, delivery.message_id)


def _of_message(record: MessageRecord) -> Alarm:
    advice = _ADVICE.get(record.caution) or _ADVICE.get(record.state, "Read its history.")
    text = record.summary
    if str(record.name) not in text:
        text = f"{record.name or 'No id'}. {text}"
    return Alarm(_kind_of(record.state), record.source, text, advice, record.at, record.id)


def _of_channels(tx: Transaction) -> Iterator[Alarm]:
    health: dict[str, list[InboxHealth]] = defaultdict(list)
    for inbox in arrivals.health(tx):
        health[inbox.partner].append(inbox)
    for partner in tx.partners.settings.partner:
        for inbox in health[partner.name]:
            if inbox.error and inbox.channel in inbox_kinds_of(partner):
                text = f"Its {inbox.channel} inbox cannot be read: {inbox.error}"
                yield Alarm("channel", partner.name, text, "Run gateway serve --check.")
        if partner.silent_minutes:
            first_look = min((inbox.since for inbox in health[partner.name]), default=None)
            since = messages.last_time_from(tx, partner.name) or first_look
            if not since or tx.now - since > timedelta(minutes=partner.silent_minutes):
                text = f"Nothing has come for over {partner.silent_minutes:g} minutes"
                advice = "Check its channel, and ask whether it has sent."
                yield Alarm("silent", partner.name, text, advice, since)
