"""Resending and dismissing. An action is recorded with who did it, or changes nothing.

The console gives the revision of the message that its operator saw. Every action makes a new one,
so a second click, or one on an older page, finds that its revision has gone.
"""

from collections.abc import Sequence
from datetime import date
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from gateway.model.acknowledgements import Verdict
from gateway.service.channels import WAYS_OUT, in_use
from gateway.service.journal import deliveries, files, messages, restores
from gateway.service.journal.accounts import Effect
from gateway.service.journal.database import Journal
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import (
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
from gateway.service.monitoring.alarms import PATIENCE
from gateway.service.operations import NotDone
from gateway.service.outbound import verdicts
from gateway.service.outbound.delivery import ahead_of


class OperatorAction(NamedTuple):
    """An operator's."""

    number: int
    who: str
    seen: int | None = None  # the message's revision


def find(tx: Transaction, number: int) -> MessageRecord:
    if not (record := messages.find(tx, number)):
        raise NotDone(f"there is no message {number}; see `gateway messages list`")
    return record


def as_seen(tx: Transaction, order: OperatorAction) -> MessageRecord:
    record = find(tx, order.number)
    if order.seen is not None and order.seen != messages.revision(tx, record.id):
        raise NotDone(f"message {record.id} has changed since that page was shown; look again")
    return record


def check_is_not_replaced(tx: Transaction, record: MessageRecord) -> None:
    if newer := messages.successor(tx, record):
        raise NotDone(f"message {record.id} has been replaced by message {newer.id}")


def _check_is_not_overtaken(tx: Transaction, translations: list[Delivery]) -> None:
    """Sent now, they would arrive after a later schedule for their day, and undo that."""
    for delivery in translations:
        if later := holdings.undone_by_resending(tx, delivery):
            text = f"message {later.message_id} has come since, for the same parties and day"
            raise NotDone(f"{text}, and message {delivery.message_id} would undo it")


def resend(journal: Journal, order: OperatorAction) -> str:
    """The same bytes: what has failed; else the translation; else the last acknowledgement."""
    with journal.write(order.who) as tx:
        record = as_seen(tx, order)
        chosen, others = would_resend(tx, record)
        for delivery in chosen:
            if delivery.state is not DeliveryState.WAITING or delivery.failures:
                deliveries.resend(tx, delivery)
        for other in others:
            # Nobody has asked for a second copy of this one, so it keeps its key.
            deliveries.apply(tx, other, Event.RESENT, failures=0, due=tx.now)
            tx.note(other.message_id, f"Resent to {other.partner}, with message {record.id}")
        text = f"Resent to {' and '.join(sorted({each.partner for each in chosen}))}"
        if numbers := sorted({other.message_id for other in others} - {record.id}):
            text += f", with message {', '.join(map(str, numbers))}"
        tx.note(record.id, text)
    return text


def would_resend(tx: Transaction, record: MessageRecord) -> tuple[list[Delivery], list[Delivery]]:
    """Return its own deliveries, and the others that go with them.

    Those are the failed ones that it waits for. A channel that has been repaired is so for all
    that is stuck on it.
    """
    chosen = _to_resend(tx, record)
    if not chosen or not all(files.has_delivery(tx, each.id) for each in chosen):
        raise NotDone(f"message {record.id} has nothing to send, or has been pruned")
    if gone := [each.partner for each in chosen if not tx.partners.find(each.partner)]:
        raise NotDone(f"{gone[0]} is no longer a partner")
    ahead = [each for each in waits_for(tx, chosen) if each.failures]
    if vanished := [each for each in ahead if each.is_in_doubt]:
        number = vanished[0].message_id
        text = f"message {record.id} waits for message {number}, which may have arrived"
        raise NotDone(f"{text}; resend or dismiss message {number} first")
    if not ahead and all(
        each.state is DeliveryState.WAITING and not each.failures for each in chosen
    ):
        raise NotDone(f"message {record.id} has not failed, and still waits to be sent or fetched")
    repaired = {each.partner for each in (*chosen, *ahead) if each.state is DeliveryState.STUCK}
    stuck = (deliveries.in_state(tx, partner, DeliveryState.STUCK) for partner in sorted(repaired))
    others = {each for own in (ahead, *stuck) for each in own if each not in chosen}
    return chosen, sorted(each for each in others if not each.is_in_doubt)


def waits_for(tx: Transaction, own: Sequence[Delivery]) -> list[Delivery]:
    """Return the other deliveries that must go before these can."""
    by_partner = groupby(sorted(own, key=attrgetter("partner")), attrgetter("partner"))
    return sorted(other for _, group in by_partner for other in ahead_of(tx, list(group)))


def _to_resend(tx: Transaction, record: MessageRecord) -> list[Delivery]:
    own = [
        each
        for each in deliveries.of_message(tx, record.id)
        if each.state not in (DeliveryState.CANCELLED, DeliveryState.WITHHELD)
        if each.purpose is not Purpose.FORMER
    ]
    # A copy that merely waits its turn is not what an operator means.
    own = [
        each
        for each in own
        if each.purpose is not Purpose.COPY
        or each.is_lost
        or (each.state in OPEN and each.failures)
    ]
    if unfinished := [each for each in own if each.state in OPEN]:
        return unfinished
    if lost := [each for each in own if each.is_lost]:
        own = [each for each in lost if not _is_corrected(each, own)]
        if not own:
            raise NotDone(f"what was lost of message {record.id} has been corrected; dismiss it")
    if any(each.purpose is Purpose.COPY for each in own):
        check_is_not_replaced(tx, record)
    if copies := [each for each in own if each.purpose is Purpose.REPLY]:
        for copy in copies:
            last = next(messages.in_chain(tx, copy.chain), None)
            if last and last.id > record.id:
                raise NotDone(f"the schedule that answered message {record.id} has been replaced")
        return copies
    translations = [each for each in own if each.purpose is Purpose.TRANSLATION]
    if not translations:
        return own[-1:]
    if record.is_update:
        translations = [each for each in translations if not _may_have_been_added(each)]
        if not translations:
            text = "is an update that has been accepted, and would be added twice"
            raise NotDone(f"message {record.id} {text}")
    check_is_not_replaced(tx, record)
    _check_is_not_overtaken(tx, translations)
    return translations


def _is_corrected(delivery: Delivery, own: list[Delivery]) -> bool:
    """An acknowledgement must not arrive after the one that corrects it."""
    later = (each for each in own if each.id > delivery.id and each.purpose is delivery.purpose)
    return delivery.purpose is Purpose.ACKNOWLEDGEMENT and any(later)


def _may_have_been_added(update: Delivery) -> bool:
    return update.outcome not in (None, Verdict.REJECTED)


def withdraw(tx: Transaction, delivery: Delivery) -> None:
    event = Event.RESEND_WITHDRAWN if delivery.sent_at else Event.WITHDRAWN
    if deliveries.apply(tx, delivery, event, failures=0) and not delivery.sent_at:
        verdicts.tell_the_carried(tx, delivery, {})


def can_be_given_up(tx: Transaction, delivery: Delivery) -> bool:
    """Nothing is tried for a partner that fetches, or is gone, so that never gets stuck."""
    if delivery.state is not DeliveryState.WAITING:
        return delivery.state is DeliveryState.STUCK
    reader = tx.partners.find(delivery.partner)
    return not reader or (not in_use(WAYS_OUT, reader) and delivery.at < tx.now - PATIENCE)


def would_give_up(tx: Transaction, own: list[Delivery]) -> list[Delivery]:
    withdrawn = [each for each in own if can_be_given_up(tx, each)]
    if any(map(is_unsent_translation, withdrawn)):  # half of a document is of no use
        waiting = [each for each in own if each.state in OPEN and each not in withdrawn]
        withdrawn += [each for each in waiting if each.purpose is Purpose.TRANSLATION]
    return withdrawn


def dismiss(journal: Journal, order: OperatorAction) -> str:
    """A person has seen to it. What is stuck is given up, which lets later versions go."""
    with journal.write(order.who) as tx:
        record = as_seen(tx, order)
        own = deliveries.of_message(tx, record.id)
        withdrawn = would_give_up(tx, own)
        for delivery in withdrawn:
            withdraw(tx, delivery)
        if lost := list(filter(is_unsent_translation, withdrawn)):
            verdicts.given_up(tx, record, may_have_left=any(each.left_at for each in lost))
        for late in own:
            if late.answer_due and late.answer_due < tx.now:
                deliveries.change(tx, late.id, answer_due=None)
            if late.is_lost:
                verdicts.lost_for_good(tx, late)
        if record.state is MessageState.HELD and not record.replaced:
            verdicts.refuse_held(tx, record, "an operator has dismissed it")
        record = messages.get(tx, record.id)
        # Having been seen does not make a confirmation agree with its nomination.
        caution = record.caution if record.caution is Caution.CONFIRMED_OTHERWISE else None
        messages.save(tx, record, record._replace(dismissed=True, caution=caution))
        text = "Dismissed, and not delivered" if withdrawn else "Dismissed"
        tx.note(record.id, text)
    return text


def would_have_arrived(tx: Transaction, record: MessageRecord) -> list[Delivery]:
    """Return the message's stuck deliveries that its partners may have all the same."""
    own = deliveries.of_message(tx, record.id)
    chosen = [each for each in own if each.may_have_arrived and tx.partners.find(each.partner)]
    if not chosen:
        raise NotDone(f"message {record.id} has no stuck delivery that may have arrived")
    for delivery in chosen:
        _check_is_not_replaced(tx, record, delivery)
    return chosen


def _check_is_not_replaced(tx: Transaction, record: MessageRecord, update: Delivery) -> None:
    """An update that arrived before a restore must not be added to a program from after it."""
    restore = restores.last(tx)
    if not (restore and update.is_held and record.is_update and update.days):
        return
    about = update.partner, tx.partners.ids_of(update.party), update.account or ""
    for other in deliveries.in_account(tx, *about, update.days, after=restore.first_number - 1):
        if other.id < update.id and other.sent_at and other.effect is not Effect.ADDS:
            raise NotDone(
                f"{other.label} went to {update.partner} after the restore, and has replaced what "
                f"arrived before it. Dismiss message {record.id}, or resend it to add it anew"
            )


def arrived(journal: Journal, order: OperatorAction) -> str:
    """Count as delivered what an operator has found to have arrived. It is not sent again."""
    with journal.write(order.who) as tx:
        record = as_seen(tx, order)
        chosen = would_have_arrived(tx, record)
        for delivery in chosen:
            verdicts.handed_over(tx, [delivery], tx.partners.settings.named(delivery.partner))
        text = f"Counted as delivered to {' and '.join(sorted({each.partner for each in chosen}))}"
        tx.note(record.id, text)
    return text


def dismiss_restore(journal: Journal, who: str) -> str:
    with journal.write(who) as tx:
        if not restores.dismiss(tx):
            raise NotDone("no restore needs attention")
    log("The alarm of a restore was dismissed", who=who)
    return "Dismissed"


def dismiss_deadline(journal: Journal, partner: str, day: date, who: str) -> str:
    with journal.write(who) as tx:
        if not deadlines.dismiss(tx, partner, day):
            raise NotDone(f"no deadline of {partner} for {day} needs attention")
    log("A deadline was dismissed", partner=partner, day=day, who=who)
    return "Dismissed"


def is_unsent_translation(delivery: Delivery) -> bool:
    return delivery.purpose is Purpose.TRANSLATION and not delivery.sent_at
