"""An operator's actions: resending, dismissing, and marking a delivery as arrived.

An action either changes nothing or is recorded with the operator's name.

The console passes the revision of the message that the operator saw. Every action creates a new
revision, so a second click, or a click on an outdated page, is refused.
"""

from collections.abc import Sequence
from datetime import date
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from gateway.model.acknowledgements import Verdict
from gateway.service.channels import OUTBOX_TYPES, configured_channels
from gateway.service.journal import audit, deliveries, files, messages, restores
from gateway.service.journal.accounts import Effect
from gateway.service.journal.database import Journal
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import (
    MEANINGS,
    OPEN,
    Caution,
    DeliveryState,
    Event,
    MessageState,
    Purpose,
)
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import holdings
from gateway.service.logs import log
from gateway.service.monitoring import deadlines
from gateway.service.monitoring.alarms import GRACE_PERIOD
from gateway.service.operations import NotDone
from gateway.service.outbound import verdicts
from gateway.service.outbound.delivery import deliveries_blocking


class OperatorAction(NamedTuple):
    """The message that an operator acts on, and the operator's name."""

    number: int
    who: str
    seen: int | None = None  # the revision of the message that the operator saw


def require_message(tx: Transaction, number: int) -> MessageRecord:
    if not (record := messages.find(tx, number)):
        raise NotDone(f"there is no message {number}; see `gateway messages list`")
    return record


def require_unchanged(tx: Transaction, action: OperatorAction) -> MessageRecord:
    """Return the action's message. Raise NotDone if it has changed since the operator saw it."""
    record = require_message(tx, action.number)
    if action.seen is not None and action.seen != messages.revision(tx, record.id):
        raise NotDone(f"message {record.id} has changed since that page was shown; look again")
    return record


def check_is_not_replaced(tx: Transaction, record: MessageRecord) -> None:
    if newer := messages.successor(tx, record):
        raise NotDone(f"message {record.id} has been replaced by message {newer.id}")


def _check_is_not_overtaken(tx: Transaction, translations: list[Delivery]) -> None:
    """Raise NotDone if resending a translation would undo a later schedule for the same day."""
    for delivery in translations:
        if later := holdings.undone_by_resending(tx, delivery):
            text = f"message {later.message_id} has come since, for the same parties and day"
            raise NotDone(f"{text}, and message {delivery.message_id} would undo it")


def resend(journal: Journal, action: OperatorAction) -> str:
    """Send a message's files again unchanged, and return a sentence about what was done.

    The failed deliveries are sent. If none has failed, the translation is sent, or else the last
    acknowledgement.
    """
    with journal.write(action.who) as tx:
        record = require_unchanged(tx, action)
        chosen, others = deliveries_to_resend(tx, record)
        for delivery in chosen:
            if delivery.state is not DeliveryState.WAITING or delivery.failures:
                deliveries.resend(tx, delivery)
        for other in others:
            # Nobody asked for a second copy of this delivery, so it keeps its key.
            deliveries.apply_event(tx, other, Event.RESENT, failures=0, due=tx.now)
            tx.note(other.message_id, f"Resent to {other.partner}, with message {record.id}")
        text = f"Resent to {' and '.join(sorted({delivery.partner for delivery in chosen}))}"
        if numbers := sorted({other.message_id for other in others} - {record.id}):
            text += f", with message {', '.join(map(str, numbers))}"
        tx.note(record.id, text)
    return text


def deliveries_to_resend(
    tx: Transaction, record: MessageRecord
) -> tuple[list[Delivery], list[Delivery]]:
    """Return the message's deliveries that `resend` would send, and the others sent with them.

    The others are the failed deliveries that the message waits for, and those that are stuck on the
    same channel, since a repair of the channel helps them all.
    """
    chosen = _to_resend(tx, record)
    if not chosen or not all(files.has_delivery(tx, delivery.id) for delivery in chosen):
        raise NotDone(f"message {record.id} has nothing to send, or has been pruned")
    if removed_partners := [
        delivery.partner for delivery in chosen if not tx.partners.find(delivery.partner)
    ]:
        raise NotDone(f"{removed_partners[0]} is no longer a partner")
    ahead = [delivery for delivery in blocking_deliveries(tx, chosen) if delivery.failures]
    if in_doubt := [delivery for delivery in ahead if delivery.is_in_doubt]:
        number = in_doubt[0].message_id
        text = f"message {record.id} waits for message {number}, which may have arrived"
        raise NotDone(f"{text}; resend or dismiss message {number} first")
    if not ahead and all(
        delivery.state is DeliveryState.WAITING and not delivery.failures for delivery in chosen
    ):
        raise NotDone(f"message {record.id} has not failed, and still waits to be sent or fetched")
    repaired = {
        delivery.partner for delivery in (*chosen, *ahead) if delivery.state is DeliveryState.STUCK
    }
    stuck = (deliveries.in_state(tx, partner, DeliveryState.STUCK) for partner in sorted(repaired))
    others = {delivery for group in (ahead, *stuck) for delivery in group if delivery not in chosen}
    return chosen, sorted(delivery for delivery in others if not delivery.is_in_doubt)


def blocking_deliveries(tx: Transaction, pending: Sequence[Delivery]) -> list[Delivery]:
    """Return the other deliveries that must go before these can."""
    by_partner = groupby(sorted(pending, key=attrgetter("partner")), attrgetter("partner"))
    return sorted(
        other for _, group in by_partner for other in deliveries_blocking(tx, list(group))
    )


def _to_resend(tx: Transaction, record: MessageRecord) -> list[Delivery]:
    candidates = [
        delivery
        for delivery in deliveries.of_message(tx, record.id)
        if delivery.state not in (DeliveryState.CANCELLED, DeliveryState.WITHHELD)
        if delivery.purpose is not Purpose.FORMER
    ]
    # Leave out a copy that is only waiting its turn, since the operator does not mean that.
    candidates = [
        delivery
        for delivery in candidates
        if delivery.purpose is not Purpose.COPY
        or delivery.is_lost
        or (delivery.state in OPEN and delivery.failures)
    ]
    if unfinished := [delivery for delivery in candidates if delivery.state in OPEN]:
        return unfinished
    if lost := [delivery for delivery in candidates if delivery.is_lost]:
        candidates = [delivery for delivery in lost if not _is_corrected(delivery, candidates)]
        if not candidates:
            raise NotDone(f"what was lost of message {record.id} has been corrected; dismiss it")
    if any(delivery.purpose is Purpose.COPY for delivery in candidates):
        check_is_not_replaced(tx, record)
    if replies := [delivery for delivery in candidates if delivery.purpose is Purpose.REPLY]:
        for reply in replies:
            last = next(messages.in_chain(tx, reply.chain), None)
            if last and last.id > record.id:
                raise NotDone(f"the schedule that answered message {record.id} has been replaced")
        return replies
    translations = [delivery for delivery in candidates if delivery.purpose is Purpose.TRANSLATION]
    if not translations:
        return candidates[-1:]
    if record.is_update:
        translations = [delivery for delivery in translations if not _may_have_been_added(delivery)]
        if not translations:
            text = "is an update that has been accepted, and would be added twice"
            raise NotDone(f"message {record.id} {text}")
    check_is_not_replaced(tx, record)
    _check_is_not_overtaken(tx, translations)
    return translations


def _is_corrected(delivery: Delivery, siblings: list[Delivery]) -> bool:
    """Return whether a later acknowledgement corrects this one, which must not arrive after it."""
    later = (
        other for other in siblings if other.id > delivery.id and other.purpose is delivery.purpose
    )
    return delivery.purpose is Purpose.ACKNOWLEDGEMENT and any(later)


def _may_have_been_added(update: Delivery) -> bool:
    return update.outcome not in (None, Verdict.REJECTED)


def withdraw(tx: Transaction, delivery: Delivery) -> None:
    """Cancel a delivery. If it was sent before, only its resend is cancelled."""
    event = Event.RESEND_WITHDRAWN if delivery.sent_at else Event.WITHDRAWN
    if deliveries.apply_event(tx, delivery, event, failures=0) and not delivery.sent_at:
        verdicts.update_carried_messages(tx, delivery, {})


def can_be_given_up(tx: Transaction, delivery: Delivery) -> bool:
    """Return whether dismissing the message would cancel this delivery.

    That is so for a stuck delivery. A delivery to a removed partner, or to one that fetches, is
    never attempted and so never gets stuck. It can be cancelled while it waits, but a partner that
    fetches is first given `GRACE_PERIOD`.
    """
    if tx.partners.portfolio(delivery.partner):  # its values are in the portfolio's sum already
        return False
    if delivery.state is not DeliveryState.WAITING:
        return delivery.state is DeliveryState.STUCK
    partner = tx.partners.find(delivery.partner)
    return not partner or (
        not configured_channels(OUTBOX_TYPES, partner) and delivery.at < tx.now - GRACE_PERIOD
    )


def deliveries_to_give_up(tx: Transaction, message_deliveries: list[Delivery]) -> list[Delivery]:
    """Return the deliveries of a message that `dismiss` would cancel."""
    withdrawn = [delivery for delivery in message_deliveries if can_be_given_up(tx, delivery)]
    if any(map(is_unsent_translation, withdrawn)):  # half of a split document is of no use
        waiting = [
            delivery
            for delivery in message_deliveries
            if delivery.state in OPEN and delivery not in withdrawn
        ]
        withdrawn += [delivery for delivery in waiting if delivery.purpose is Purpose.TRANSLATION]
    return withdrawn


def dismiss(journal: Journal, action: OperatorAction) -> str:
    """Mark a message as handled, and cancel its stuck deliveries so that later versions can go."""
    with journal.write(action.who) as tx:
        record = require_unchanged(tx, action)
        message_deliveries = deliveries.of_message(tx, record.id)
        withdrawn = deliveries_to_give_up(tx, message_deliveries)
        for delivery in withdrawn:
            withdraw(tx, delivery)
        if lost := list(filter(is_unsent_translation, withdrawn)):
            verdicts.reject_undelivered(
                tx, record, may_have_left=any(unsent.left_at for unsent in lost)
            )
        for late in message_deliveries:
            if late.answer_due and late.answer_due < tx.now:
                deliveries.change(tx, late.id, answer_due=None)
            if late.is_lost:
                verdicts.give_up_lost_file(tx, late)
        if record.state is MessageState.HELD and not record.replaced:
            verdicts.refuse_held(tx, record, "an operator has dismissed it")
        record = messages.get(tx, record.id)
        # Dismissing does not make a confirmation agree with its nomination, so that caution stays.
        caution = record.caution if record.caution is Caution.CONFIRMED_OTHERWISE else None
        messages.save(tx, record, record._replace(dismissed=True, caution=caution))
        text = "Dismissed, and not delivered" if withdrawn else "Dismissed"
        tx.note(record.id, text)
    return text


def deliveries_to_mark_as_arrived(tx: Transaction, record: MessageRecord) -> list[Delivery]:
    """Return the message's stuck deliveries that may have reached their partners anyway."""
    message_deliveries = deliveries.of_message(tx, record.id)
    chosen = [
        delivery
        for delivery in message_deliveries
        if delivery.may_have_arrived and tx.partners.find(delivery.partner)
    ]
    if not chosen:
        raise NotDone(f"message {record.id} has no stuck delivery that may have arrived")
    for delivery in chosen:
        if tx.partners.portfolio(delivery.partner):
            raise NotDone(f"message {record.id} is for a portfolio; resend it, so that it is used")
        _check_update_survived_restore(tx, record, delivery)
    return chosen


def _check_update_survived_restore(
    tx: Transaction, record: MessageRecord, update: Delivery
) -> None:
    """Raise NotDone if a program sent after a restore has replaced an update from before it."""
    restore = restores.last(tx)
    if not (restore and update.is_held and record.is_update and update.days):
        return
    account = update.partner, tx.partners.ids_of(update.party), update.account or ""
    for other in deliveries.in_account(tx, *account, update.days, after=restore.first_number - 1):
        if other.id < update.id and other.sent_at and other.effect is not Effect.ADDS:
            raise NotDone(
                f"{other.label} went to {update.partner} after the restore, and has replaced what "
                f"arrived before it. Dismiss message {record.id}, or resend it to add it anew"
            )


def mark_as_arrived(journal: Journal, action: OperatorAction) -> str:
    """Mark stuck deliveries as delivered, on the operator's word. They are not sent again."""
    with journal.write(action.who) as tx:
        record = require_unchanged(tx, action)
        chosen = deliveries_to_mark_as_arrived(tx, record)
        for delivery in chosen:
            verdicts.record_sent(
                tx, [delivery], tx.partners.settings.partner_named(delivery.partner)
            )
        text = f"Counted as delivered to {' and '.join(sorted({sent.partner for sent in chosen}))}"
        tx.note(record.id, text)
    return text


def dismiss_restore(journal: Journal, who: str) -> str:
    with journal.write(who) as tx:
        if not restores.dismiss(tx):
            raise NotDone("no restore needs attention")
        audit.add(tx, who, "action", "Dismissed the alarm of a restore")
    log("The alarm of a restore was dismissed", who=who)
    return "Dismissed"


def dismiss_deadline(journal: Journal, partner: str, day: date, who: str) -> str:
    with journal.write(who) as tx:
        if not deadlines.dismiss(tx, partner, day):
            raise NotDone(f"no deadline of {partner} for {day} needs attention")
        audit.add(tx, who, "action", f"Dismissed the deadline of {partner} for {day}")
    log("A deadline was dismissed", partner=partner, day=day, who=who)
    return "Dismissed"


def meaning_of_state(record: MessageRecord, sent: Sequence[Delivery]) -> str:
    """Return what a message's state means. It is also `rejected` if its delivery was given up."""
    translations = [delivery for delivery in sent if delivery.purpose is Purpose.TRANSLATION]
    if record.state is not MessageState.REJECTED or not translations:
        return MEANINGS[record.state]
    was_answered = any(
        delivery.outcome == Verdict.REJECTED and (delivery.verdict_at or delivery.outcome_from)
        for delivery in translations
    )
    return "rejected by its receiver" if was_answered else "given up by an operator"


def is_unsent_translation(delivery: Delivery) -> bool:
    return delivery.purpose is Purpose.TRANSLATION and not delivery.sent_at
