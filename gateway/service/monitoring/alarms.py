"""What needs attention. All of it is derived, from states and from the clock."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple
from urllib.parse import urlencode

from gateway.model.times import local, whole_day
from gateway.service.channels import inbox_kinds_of
from gateway.service.journal import arrivals, messages, notices, overviews, restores
from gateway.service.journal.records import Delivery, InboxHealth, MessageRecord
from gateway.service.journal.states import (
    ALARMING_STATES,
    Caution,
    DeliveryState,
    MessageState,
    Purpose,
)
from gateway.service.journal.transaction import LARGEST_ID, Transaction
from gateway.service.monitoring import deadlines
from gateway.service.monitoring.deadlines import MISSED, NEAR, Due

PATIENCE = timedelta(minutes=5)
CAUTION = "warning"  # the kind of an alarm on a message whose state is no alarm
NOTIFIER, JOURNAL, RESTORED = "notifier", "journal", "restored"
KINDS = (
    *(JOURNAL, RESTORED),
    *(MISSED, NEAR, "unprocessed", "undelivered", *map(str, ALARMING_STATES), CAUTION),
    *("unanswered", "channel", "silent", NOTIFIER),
)
_ADVICE: dict[MessageState | Caution | None, str] = {
    MessageState.REFUSED: "Correct the settings and reprocess it, or ask its sender for a new one.",
    MessageState.REJECTED: "See that its sender corrects it.",
    MessageState.PARTIAL: "See that its sender corrects the rest.",
    MessageState.HELD: "Reprocess it, and say what it replaces or adds to. Or dismiss it.",
    MessageState.UNMATCHED: "Ask its sender which message it means.",
    Caution.CONFIRMED_OTHERWISE: "See that its receiver covers the difference.",
    Caution.NO_COPY: "Correct that partner's settings, and hand it the schedule yourself.",
    Caution.COPY_REJECTED: "Tell the back office to take the update out again.",
    Caution.RECEIVER_DIFFERS: "Reprocess it, which sends the receiver what is nominated.",
    Caution.NAMES_NOTHING: "Ask its sender which message it means.",
    Caution.UNDOES_AN_UPDATE: "See that the program has the update's values.",
    Caution.VERDICT_CHANGED: "Ask its receiver what it holds, or have the schedule sent again.",
}


class Alarm(NamedTuple):
    name: str  # tells it from every other, for as long as it lasts
    kind: str  # one of KINDS
    partner: str
    text: str
    advice: str
    since: datetime | None = None
    message: int | None = None
    day: str | None = None  # the first
    ends: datetime | None = None  # of what it is about

    @property
    def page(self) -> str:
        """Of the console."""
        if self.message:
            return f"/messages/{self.message}"
        return (
            f"/position?{urlencode({'day': self.day, 'partner': self.partner})}"
            if self.day
            else "/"
        )


def _undelivered(tx: Transaction) -> list[Delivery]:
    return overviews.undelivered(tx, tx.now - PATIENCE)


def late_deliveries(tx: Transaction) -> list[tuple[Delivery, str]]:
    """Late either way, which a message's own state does not tell. Each with its alarm's kind."""
    late = {"unanswered": overviews.unanswered(tx), "undelivered": _undelivered(tx)}
    return [(each, kind) for kind, deliveries in late.items() for each in deliveries]


def _kind_of(state: MessageState) -> str:
    return str(state) if state in ALARMING_STATES else CAUTION


def counts(tx: Transaction) -> Counter[str]:
    """With the zeros, so that a monitor can tell none from no news."""
    by_kind = Counter(dict.fromkeys(KINDS, 0))
    by_kind["unanswered"] = len(overviews.unanswered(tx))
    by_kind["undelivered"] = len(_undelivered(tx))
    by_kind["unprocessed"] = len(arrivals.waiting_since(tx, tx.now - PATIENCE))
    for state, count in overviews.alarms_by_state(tx).items():
        by_kind[_kind_of(state)] += count
    others = *of_restore(tx), *_of_deadlines(tx), *_of_channels(tx), *_of_notifiers(tx)
    by_kind.update(alarm.kind for alarm in others)
    return by_kind


def listed(tx: Transaction, most: int) -> Iterator[Alarm]:
    """The most urgent kind first. `most` is for each kind."""
    yield from of_restore(tx)
    yield from _of_deadlines(tx)[:most]
    for arrival in arrivals.waiting_since(tx, tx.now - PATIENCE, most):
        is_known = tx.partners.find(arrival.partner)
        advice = "Look in the log." if is_known else "Put this partner back in the settings."
        text = f"{arrival.name} is stored, and has not been read"
        yield Alarm(
            f"arrival {arrival.id}", "unprocessed", arrival.partner, text, advice, arrival.at
        )
    yield from (_of_undelivered(tx, each) for each in _undelivered(tx)[:most])
    yield from map(_of_message, overviews.alarms(tx, most))
    for late in overviews.unanswered(tx)[:most]:
        text = f"{late.label} was delivered, and its acknowledgement is overdue"
        advice = f"Ask {late.partner} whether it has come."
        yield _of_delivery(tx, late, "unanswered", text, advice)._replace(since=late.sent_at)
    yield from _of_channels(tx)
    yield from _of_notifiers(tx)


def by_urgency(tx: Transaction) -> list[Alarm]:
    """All of them: today's and tomorrow's, then those for later days, then those that are over."""
    tomorrow = local(tx.now, tx.partners.settings.zone).date() + timedelta(1)

    def rank(alarm: Alarm) -> tuple[bool, str, int]:
        is_over = alarm.ends is not None and alarm.ends <= tx.now
        later_day = "" if is_over else max(alarm.day or "", tomorrow.isoformat())
        return is_over, later_day, KINDS.index(alarm.kind)

    return sorted(listed(tx, LARGEST_ID), key=rank)


def _of_delivery(tx: Transaction, delivery: Delivery, kind: str, text: str, advice: str) -> Alarm:
    middle = delivery.starts and delivery.starts + timedelta(hours=12)  # of its first day
    return Alarm(
        name=f"{kind} {delivery.id}",
        kind=kind,
        partner=delivery.partner,
        text=text,
        advice=advice,
        since=delivery.at,
        message=delivery.message_id,
        day=local(middle, tx.partners.settings.zone).date().isoformat() if middle else None,
        ends=delivery.ends,
    )


def of_journal(fault: str) -> Alarm:
    """Return the one alarm that is not derived from the journal: that it can store nothing."""
    advice = "Nothing is taken in or sent meanwhile. Free some space, or repair the database."
    return Alarm(
        JOURNAL, JOURNAL, "gateway", f"The journal cannot store a message: {fault}", advice
    )


def of_restore(tx: Transaction) -> Iterator[Alarm]:
    restore = restores.last(tx)
    if not restore or restore.is_dismissed:
        return
    since = "its backup"
    if restore.known_until:
        since = f"{local(restore.known_until, tx.partners.settings.zone):%Y-%m-%d %H:%M %Z}"
    text = f"The journal was restored, and does not know what was received or sent after {since}"
    advice = (
        "Ask each receiver what it holds, decide on each delivery that is held, have the senders "
        "send what is missing and then their newest schedules, and dismiss this alarm."
    )
    yield Alarm(f"restore {restore.first_number}", RESTORED, "gateway", text, advice, restore.at)


def _of_deadlines(tx: Transaction) -> list[Alarm]:
    return [_of_deadline(due, tx.now) for due in deadlines.unmet(tx)]


def _of_deadline(due: Due, now: datetime) -> Alarm:
    is_missed, state = due.at <= now, due.deadline.state
    by = f"{local(due.at, due.zone):%H:%M %Z on %Y-%m-%d}"
    where = f" at {due.deadline.to}" if due.deadline.to else ""
    text = (
        f"Its schedule for {due.day} {'was' if is_missed else 'is'} to be {state}{where} by {by}. "
    )
    if due.is_rejected:
        text += "It has been rejected"
    elif due.reached:
        text += f"It is {due.reached}, but not yet {state}"
    else:
        text += "Only a part of the day has come" if due.is_in_part else "No valid one has come"
    advice = "Read its history." if due.reached else f"Ask {due.deadline.partner} for it."
    return Alarm(
        name=f"deadline {due.name}",
        kind=due.badge(now),
        partner=due.deadline.partner,
        text=text,
        advice=advice,
        since=due.at if is_missed else None,
        message=due.message,
        day=due.day.isoformat(),
        ends=whole_day(due.day, due.zone).end,
    )


def _of_notifiers(tx: Transaction) -> Iterator[Alarm]:
    states = notices.states(tx) if tx.partners.settings.notify else {}
    for notify in tx.partners.settings.notify:
        if (state := states.get(notify.key)) and state.error:
            text = f"Notifications do not get through: {state.error}"
            advice = "They are kept, and tried again. Run gateway serve --notify."
            yield Alarm(f"notifier {notify.key}", NOTIFIER, notify.label, text, advice)


def _of_undelivered(tx: Transaction, delivery: Delivery) -> Alarm:
    advice = "It is tried again by itself; check the channel."
    if delivery.state is DeliveryState.STUCK:
        advice = "Repair the channel, then resend it."
    if delivery.may_have_arrived:
        advice = f"Ask {delivery.partner} whether it has it. Then resend it, or mark it as arrived."
    why = delivery.error or "it has not been fetched, or waits for an earlier one"
    if delivery.is_lost:
        why = f"its transport status is {delivery.transport}"
        advice = "Have the endpoint's fault corrected, then resend it."
    what = f"The copy of {delivery.label}" if delivery.purpose is Purpose.COPY else delivery.label
    return _of_delivery(tx, delivery, "undelivered", f"{what}: {why}", advice)


def _of_message(record: MessageRecord) -> Alarm:
    advice = _ADVICE.get(record.caution) or _ADVICE.get(record.state, "Read its history.")
    text, is_faulted = record.summary, record.state in (MessageState.REJECTED, MessageState.PARTIAL)
    if str(record.name) not in text:
        text = f"{record.name or 'No id'}. {text}"
    return Alarm(
        name=f"message {record.id}",
        kind=_kind_of(record.state),
        partner=record.source,
        text=text,
        advice=advice,
        since=record.at,
        message=record.id,
        day=record.faulted_day if is_faulted and record.faulted_day else record.day,
        ends=record.ends or record.at + timedelta(days=2),  # it may have been for the next day
    )


def _of_channels(tx: Transaction) -> Iterator[Alarm]:
    health: dict[str, list[InboxHealth]] = defaultdict(list)
    for inbox in arrivals.health(tx):
        health[inbox.partner].append(inbox)
    for partner in tx.partners.settings.partner:
        for inbox in health[partner.name]:
            if inbox.error and inbox.channel in inbox_kinds_of(partner):
                text = f"Its {inbox.channel} inbox cannot be read: {inbox.error}"
                name = f"{inbox.channel} of {partner.name}"
                yield Alarm(name, "channel", partner.name, text, "Run gateway serve --check.")
        if partner.silent_minutes:
            first_look = min((inbox.since for inbox in health[partner.name]), default=None)
            since = messages.last_time_from(tx, partner.name) or first_look
            if not since or tx.now - since > timedelta(minutes=partner.silent_minutes):
                text = f"Nothing has come for over {partner.silent_minutes:g} minutes"
                advice = "Check its channel, and ask whether it has sent."
                yield Alarm(f"silent {partner.name}", "silent", partner.name, text, advice, since)
