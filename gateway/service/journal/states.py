"""Every state of the service, and every way from one to the next.

Only a delivery has a state of its own. Events move it along the table below. A message that was
passed on has the state that its deliveries add up to, and its alarm follows from that. Nothing here
touches the journal, so all of it can be read, and tested, as a table.

What must always hold, as `tests/service/test_model.py` checks after every step:

1. Nothing is removed from a source, or confirmed to it, before it is stored.
2. An outgoing id and version never names two contents.
3. A sender hears "accepted" only when the receiver has accepted every part of exactly that content,
   after it left. Of two verdicts on one delivery, the one that was created later counts.
4. Once traffic is quiet, a receiver that applies its format's rules to the files that it accepted
   holds exactly the nominated position, or an alarm says why not.
5. What goes to one partner about the same parties and day arrives in the order in which it was
   decided. An update's day that the receiver has accepted is never delivered again.
6. An action in the console names the state that the operator saw, and is done once.
7. One partner's traffic, outage or poison file delays no other partner by more than a second.
"""

from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple

from gateway.model.acknowledgements import Verdict
from gateway.model.codes import Code


class Purpose(Code):
    """Of a delivery. Only the verdict on a translation is the verdict on its message."""

    TRANSLATION = "translation"
    FORMER = "former"  # a translation, from before its message was reprocessed
    CONTRL = "contrl"
    ACKNOWLEDGEMENT = "answer"
    REPLY = "reply"  # a copy of a schedule, for a request
    COPY = "copy"  # of a schedule, for a back office


class DeliveryState(Code):
    WAITING = "waiting"
    SENT = "sent"
    STUCK = "stuck"  # every attempt has failed, or it is held after a restore
    CANCELLED = "cancelled"
    WITHHELD = "withheld"  # the copy of an update, until the update is accepted


OPEN = (DeliveryState.WAITING, DeliveryState.STUCK)


class Event(Enum):
    HANDED_OVER = auto()
    ACKNOWLEDGED = auto()  # so it has arrived, whatever the channel said
    FAILED = auto()
    FAILED_LAST_ATTEMPT = auto()
    HELD = auto()  # the journal was restored, and it may have been sent since the backup
    RESENT = auto()
    WITHDRAWN = auto()
    RESEND_WITHDRAWN = auto()  # the first time still stands


_DELIVERY_TRANSITIONS = {
    DeliveryState.WAITING: {
        Event.HANDED_OVER: DeliveryState.SENT,
        Event.ACKNOWLEDGED: DeliveryState.SENT,
        Event.FAILED: DeliveryState.WAITING,
        Event.FAILED_LAST_ATTEMPT: DeliveryState.STUCK,
        Event.HELD: DeliveryState.STUCK,
        Event.RESENT: DeliveryState.WAITING,
        Event.WITHDRAWN: DeliveryState.CANCELLED,
        Event.RESEND_WITHDRAWN: DeliveryState.SENT,
    },
    DeliveryState.STUCK: {
        Event.HANDED_OVER: DeliveryState.SENT,
        Event.ACKNOWLEDGED: DeliveryState.SENT,
        Event.HELD: DeliveryState.STUCK,
        Event.RESENT: DeliveryState.WAITING,
        Event.WITHDRAWN: DeliveryState.CANCELLED,
        Event.RESEND_WITHDRAWN: DeliveryState.SENT,
    },
    DeliveryState.SENT: {
        Event.ACKNOWLEDGED: DeliveryState.SENT,
        Event.RESENT: DeliveryState.WAITING,
    },
    DeliveryState.WITHHELD: {Event.WITHDRAWN: DeliveryState.CANCELLED},
    # A worker may have had it in hand when it was withdrawn.
    DeliveryState.CANCELLED: {
        Event.HANDED_OVER: DeliveryState.SENT,
        Event.ACKNOWLEDGED: DeliveryState.SENT,
    },
}


def next_delivery_state(state: DeliveryState, event: Event) -> DeliveryState | None:
    """None if the event comes too late to mean anything."""
    return _DELIVERY_TRANSITIONS[state].get(event)


class MessageState(Code):
    QUEUED = "queued"
    DELIVERED = "delivered"
    ACCEPTED = "accepted"
    PARTIAL = "partial"
    REJECTED = "rejected"
    REFUSED = "refused"
    HELD = "held"
    DUPLICATE = "duplicate"
    ANSWERED = "answered"
    NOTED = "noted"
    UNMATCHED = "unmatched"


MEANINGS = {
    MessageState.QUEUED: "translated, and not yet delivered",
    MessageState.DELIVERED: "delivered, and not yet acknowledged",
    MessageState.ACCEPTED: "accepted by its receiver",
    MessageState.PARTIAL: "accepted in part",
    MessageState.REJECTED: "rejected by its receiver, or given up",
    MessageState.REFUSED: "refused by the gateway",
    MessageState.HELD: "waiting for an operator to say what it replaces or adds to",
    MessageState.DUPLICATE: "seen before, and not passed on again",
    MessageState.ANSWERED: "a request that has been met",
    MessageState.NOTED: "an acknowledgement that was matched to its message",
    MessageState.UNMATCHED: "an acknowledgement of nothing that was sent",
}


class Progress(NamedTuple):
    """Of one of a message's translations: the whole of it, or one day."""

    state: DeliveryState
    was_sent: bool  # at least once, so also while it is being resent
    verdict: str | None


def _state_of(progress: Progress) -> MessageState:
    if progress.verdict:
        return MessageState(progress.verdict)
    if progress.state is DeliveryState.CANCELLED:
        return MessageState.REJECTED
    return MessageState.DELIVERED if progress.was_sent else MessageState.QUEUED


# A message has the first of these that any of its translations has, with what its sender then
# hears. So it is rejected as soon as one day is, and accepted only when all are.
_DERIVED_STATES: dict[MessageState, Verdict | None] = {
    MessageState.REJECTED: Verdict.REJECTED,
    MessageState.QUEUED: None,
    MessageState.DELIVERED: None,
    MessageState.PARTIAL: Verdict.PARTIAL,
    MessageState.ACCEPTED: Verdict.ACCEPTED,
}


class Transition(NamedTuple):
    state: MessageState
    to_sender: Verdict | None = None


def state_of(translations: Collection[Progress]) -> MessageState:
    """Of a whole message, or of one of its days."""
    own_states = set(map(_state_of, translations))
    return next(each for each in _DERIVED_STATES if each in own_states)


def next_message_state(
    state: MessageState, translations: Collection[Progress], news: str | None
) -> Transition:
    """`news` is the verdict that has just come for one translation, if any has."""
    if state not in _DERIVED_STATES or not translations:
        return Transition(state)
    derived = state_of(translations)
    # One more accepted day of a document that stays rejected tells its sender nothing.
    has_more_to_say = news and (news != Verdict.ACCEPTED or derived is MessageState.ACCEPTED)
    if derived is not state or has_more_to_say:
        return Transition(derived, _DERIVED_STATES[derived])
    return Transition(derived)


class Caution(Code):
    """What a message's state does not say, and an operator must know."""

    LIKELY_REJECTED = "likely-rejected"  # by the intraday check. The receiver's verdict ends it
    CONFIRMED_OTHERWISE = "confirmed-otherwise"  # a confirmation differs from the nomination
    SENDER_NOT_TOLD = "sender-not-told"
    OWN_REJECTED = "own-rejected"  # a partner has rejected an acknowledgement or a reply of ours
    VERDICT_CHANGED = "verdict-changed"  # after a later version was made on the strength of it
    NAMES_NOTHING = "names-nothing"  # a rejection that was passed on, and changes no state here
    UNDOES_AN_UPDATE = "undoes-an-update"  # a program that goes after an update made on top of it
    NO_COPY = "no-copy"  # it cannot be written for a partner that is to get a copy
    COPY_REJECTED = "copy-rejected"  # an update that was rejected after a back office got its copy
    RECEIVER_DIFFERS = "receiver-differs"  # found when a journal from before the ledger was opened
    OTHER = "other"  # in a journal of format 0001, which did not say


ALARMING_STATES = (
    MessageState.REFUSED,
    MessageState.REJECTED,
    MessageState.PARTIAL,
    MessageState.HELD,
    MessageState.UNMATCHED,
)


def needs_attention(
    state: MessageState, caution: Caution | None, is_replaced: bool, is_dismissed: bool
) -> bool:
    """A replacement ends an alarm, since it raises its own if it fails."""
    if is_dismissed:
        return False
    if is_replaced:
        return caution is Caution.VERDICT_CHANGED
    return state in ALARMING_STATES or caution is not None
