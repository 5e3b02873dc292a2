"""Derives the alarms, which say what needs attention, from the journal's states and the clock."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple
from urllib.parse import urlencode

from gateway.model.times import MINUTE, Interval, local, whole_day
from gateway.service.channels import inbox_kinds_of
from gateway.service.journal import arrivals, messages, mismatches, notices, overviews, restores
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
from gateway.service.monitoring.deadlines import MISSED, NEAR, DayDeadline

GRACE_PERIOD = timedelta(
    minutes=5
)  # how long an arrival or a delivery may wait before it is an alarm
CAUTION = "warning"  # the alarm kind for a message whose state alone raises no alarm
NOTIFIER, JOURNAL, RESTORED, MISMATCH = "notifier", "journal", "restored", "mismatch"
# A portfolio without `send_by` would wait for ever, so this long before the day it is an alarm.
_LATEST_WAIT = timedelta(hours=6)
KINDS = (
    *(JOURNAL, RESTORED),
    *(MISSED, NEAR, "unprocessed", "undelivered", *map(str, ALARMING_STATES), MISMATCH, CAUTION),
    *("unanswered", "channel", "silent", NOTIFIER),
)
_ADVICE: dict[MessageState | Caution | None, str] = {
    MessageState.REFUSED: "Correct the settings and reprocess it, or ask its sender for a new one.",
    MessageState.REJECTED: "Ask the sender for a corrected version.",
    MessageState.PARTIAL: "Ask the sender to correct the parts that were not accepted.",
    MessageState.HELD: "Reprocess the message and say what it replaces or adds to, or dismiss it.",
    MessageState.UNMATCHED: "Ask its sender which message it means.",
    Caution.CONFIRMED_OTHERWISE: (
        "The confirmed values differ from the nominated ones. "
        "Have the nominating party cover the difference, or contact the system operator."
    ),
    Caution.AWAITS_RELEASE: "Release the message if it is right. Otherwise dismiss it.",
    Caution.SIDES_DIFFER: "The nomination went without that trade. Have one of the two correct it.",
    Caution.NO_COPY: "Correct that partner's settings, and send it the schedule yourself.",
    Caution.COPY_REJECTED: "Tell the back office to remove the rejected update.",
    Caution.RECEIVER_DIFFERS: "Reprocess the message to send the receiver the nominated values.",
    Caution.NAMES_NOTHING: "Ask its sender which message it means.",
    Caution.UNDOES_AN_UPDATE: "Check that the program includes the update's values.",
    Caution.VERDICT_CHANGED: "Ask the receiver what it holds, or have the schedule sent again.",
}


class Alarm(NamedTuple):
    """Something that needs an operator's attention, with its cause (`text`) and advice."""

    name: str  # identifies the alarm for as long as it lasts
    kind: str  # one of KINDS
    partner: str
    text: str
    advice: str
    since: datetime | None = None
    message: int | None = None
    day: str | None = None  # the first delivery day that is affected
    ends: datetime | None = None  # the end of the period that is affected

    @property
    def page(self) -> str:
        """Return the path of the console page for this alarm."""
        if self.message:
            return f"/messages/{self.message}"
        return (
            f"/position?{urlencode({'day': self.day, 'partner': self.partner})}"
            if self.day
            else "/"
        )


def _undelivered(tx: Transaction) -> list[Delivery]:
    """Return the late deliveries, except those of a portfolio that rightly waits for a source."""

    @cache
    def may_wait(partner: str, day: Interval | None) -> bool:
        if not ((portfolio := tx.partners.portfolio(partner)) and day):
            return False
        is_early = deadlines.send_time(portfolio, day) or tx.now < day.start - _LATEST_WAIT
        return bool(is_early and deadlines.sources_awaited(tx, portfolio, day))

    late = overviews.undelivered(tx, tx.now - GRACE_PERIOD)
    return [sent for sent in late if sent.failures or not may_wait(sent.partner, sent.days)]


def late_deliveries(tx: Transaction) -> list[tuple[Delivery, str]]:
    """Return the deliveries that are unsent or unanswered for too long, each with its alarm kind.

    A message's own state does not show that a delivery is late.
    """
    late = {"unanswered": overviews.unanswered(tx), "undelivered": _undelivered(tx)}
    return [(delivery, kind) for kind, deliveries in late.items() for delivery in deliveries]


def _kind_of(state: MessageState) -> str:
    return str(state) if state in ALARMING_STATES else CAUTION


def counts(tx: Transaction) -> Counter[str]:
    """Count the alarms by kind. Zeros are included, so a monitor can tell none from no data."""
    by_kind = Counter(dict.fromkeys(KINDS, 0))
    by_kind["unanswered"] = len(overviews.unanswered(tx))
    by_kind["undelivered"] = len(_undelivered(tx))
    by_kind["unprocessed"] = len(arrivals.waiting_since(tx, tx.now - GRACE_PERIOD))
    for state, count in overviews.alarms_by_state(tx).items():
        by_kind[_kind_of(state)] += count
    others = *restore_alarms(tx), *_deadline_alarms(tx), *_channel_alarms(tx), *_notifier_alarms(tx)
    by_kind.update(alarm.kind for alarm in (*others, *_mismatch_alarms(tx)))
    return by_kind


def current_alarms(tx: Transaction, most: int) -> Iterator[Alarm]:
    """Yield the alarms, the most urgent kind first. `most` limits each group that can be long."""
    yield from restore_alarms(tx)
    yield from _deadline_alarms(tx)[:most]
    for arrival in arrivals.waiting_since(tx, tx.now - GRACE_PERIOD, most):
        is_known = tx.partners.find(arrival.partner)
        advice = "Look in the log." if is_known else "Put this partner back in the settings."
        text = f"{arrival.name} is stored, and has not been read"
        yield Alarm(
            f"arrival {arrival.id}", "unprocessed", arrival.partner, text, advice, arrival.at
        )
    yield from (_undelivered_alarm(tx, delivery) for delivery in _undelivered(tx)[:most])
    yield from (_message_alarm(tx, record) for record in overviews.alarms(tx, most))
    yield from _mismatch_alarms(tx)[:most]
    for overdue in overviews.unanswered(tx)[:most]:
        text = f"{overdue.label} was delivered, and its acknowledgement is overdue"
        advice = f"Ask {overdue.partner} whether the file has arrived."
        yield _delivery_alarm(tx, overdue, "unanswered", text, advice)._replace(
            since=overdue.sent_at
        )
    yield from _channel_alarms(tx)
    yield from _notifier_alarms(tx)


def by_urgency(tx: Transaction) -> list[Alarm]:
    """Return all alarms: those for today and tomorrow, then later days, then past days."""
    tomorrow = local(tx.now, tx.partners.settings.zone).date() + timedelta(1)

    def rank(alarm: Alarm) -> tuple[bool, str, int]:
        is_over = alarm.ends is not None and alarm.ends <= tx.now
        later_day = "" if is_over else max(alarm.day or "", tomorrow.isoformat())
        return is_over, later_day, KINDS.index(alarm.kind)

    return sorted(current_alarms(tx, LARGEST_ID), key=rank)


def _delivery_alarm(
    tx: Transaction, delivery: Delivery, kind: str, text: str, advice: str
) -> Alarm:
    # Noon of the delivery's first day
    middle = delivery.starts and delivery.starts + timedelta(hours=12)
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


def journal_alarm(fault: str) -> Alarm:
    """Return the alarm for a journal that cannot store anything. No stored state shows this."""
    advice = "Nothing is taken in or sent meanwhile. Free some space, or repair the database."
    return Alarm(
        JOURNAL, JOURNAL, "gateway", f"The journal cannot store a message: {fault}", advice
    )


def restore_alarms(tx: Transaction) -> Iterator[Alarm]:
    """Yield the alarm for the last restore from a backup, unless it has been dismissed."""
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


def _deadline_alarms(tx: Transaction) -> list[Alarm]:
    return [_deadline_alarm(due, tx.now) for due in deadlines.unmet(tx)]


def _deadline_alarm(due: DayDeadline, now: datetime) -> Alarm:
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
        text += (
            "Only a part of the day has come"
            if due.is_partly_nominated
            else "No valid one has come"
        )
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


def _notifier_alarms(tx: Transaction) -> Iterator[Alarm]:
    states = notices.states(tx) if tx.partners.settings.notify else {}
    for notify in tx.partners.settings.notify:
        if (state := states.get(notify.key)) and state.error:
            text = f"Notifications do not get through: {state.error}"
            advice = "They are kept, and tried again. Run gateway serve --notify."
            yield Alarm(f"notifier {notify.key}", NOTIFIER, notify.label, text, advice)


def _undelivered_alarm(tx: Transaction, delivery: Delivery) -> Alarm:
    advice = "The gateway retries automatically. Check the channel."
    if delivery.state is DeliveryState.STUCK:
        advice = "Repair the channel, then resend it."
    if delivery.may_have_arrived:
        advice = (
            f"Ask {delivery.partner} if it has the file. Then resend it, or mark it as arrived."
        )
    cause = delivery.error or "it has not been fetched, or waits for an earlier one"
    if delivery.is_held and tx.partners.portfolio(delivery.partner):
        advice = "Resend it, so that the portfolio uses it."
    if awaited := deadlines.sources_awaited_by(tx, [delivery]):
        cause = f"the portfolio waits for {', '.join(awaited)}"
        advice = "Ask for the missing schedules, or change the portfolio's wait_for."
    if delivery.is_lost:
        cause = f"its transport status is {delivery.transport}"
        advice = "Have the endpoint's fault corrected, then resend it."
    subject = (
        f"The copy of {delivery.label}" if delivery.purpose is Purpose.COPY else delivery.label
    )
    return _delivery_alarm(tx, delivery, "undelivered", f"{subject}: {cause}", advice)


def _mismatch_alarms(tx: Transaction) -> list[Alarm]:
    advice = "Ask both parties which value is right, and have the other one corrected."
    return [
        Alarm(f"mismatch {name}", MISMATCH, partner, text, advice, since, day=day, ends=ends)
        for name, since, partner, day, ends, text in mismatches.current(tx)
        if since <= tx.now - GRACE_PERIOD and ends > tx.now
    ]


def time_left(tx: Transaction, held: MessageRecord) -> str:
    """Return a sentence about a held schedule's deadline or, without one, its first interval."""
    deadline = deadlines.next_for(tx, held)
    moment = deadline or held.starts or tx.now
    hours, minutes = divmod(abs(moment - tx.now) // MINUTE, 60)
    length = f"{hours} h {minutes} min" if hours else f"{minutes} min"
    when = f"{local(moment, tx.partners.settings.zone):%H:%M %Z on %Y-%m-%d}"
    if moment > tx.now:
        return f"{'Its deadline is' if deadline else 'Its period starts'} at {when}, in {length}"
    return f"{'Its deadline was' if deadline else 'Its period started'} at {when}, {length} ago"


def _message_alarm(tx: Transaction, record: MessageRecord) -> Alarm:
    advice = _ADVICE.get(record.caution) or _ADVICE.get(record.state, "Read its history.")
    text, is_faulted = record.summary, record.state in (MessageState.REJECTED, MessageState.PARTIAL)
    if str(record.name) not in text:
        text = f"{record.name or 'No id'}. {text}"
    if record.state is MessageState.HELD:
        text = f"{text}. {time_left(tx, record)}"
    return Alarm(
        name=f"message {record.id}",
        kind=_kind_of(record.state),
        partner=record.source,
        text=text,
        advice=advice,
        since=record.at,
        message=record.id,
        day=record.faulted_day if is_faulted and record.faulted_day else record.day,
        ends=record.ends or record.at + timedelta(days=2),  # the message may be for the next day
    )


def _channel_alarms(tx: Transaction) -> Iterator[Alarm]:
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
                advice = "Check the channel, and ask the partner whether it has sent anything."
                yield Alarm(f"silent {partner.name}", "silent", partner.name, text, advice, since)
