"""The states of deliveries and messages, and the transitions between them.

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
    """Why a delivery is sent. Only a verdict on a translation counts for its message."""

    TRANSLATION = "translation"
    FORMER = "former"  # a translation that was made before its message was reprocessed
    CONTRL = "contrl"
    ACKNOWLEDGEMENT = "answer"
    REPLY = "reply"  # a copy of a schedule, sent in reply to a request
    COPY = "copy"  # a copy of a schedule, sent to a back office


class DeliveryState(Code):
    """How far a delivery has come on its way to the partner."""

    WAITING = "waiting"
    SENT = "sent"
    STUCK = "stuck"  # every attempt has failed, or it is held after a restore
    CANCELLED = "cancelled"
    WITHHELD = "withheld"  # the copy of an update, until the update is accepted


OPEN = (DeliveryState.WAITING, DeliveryState.STUCK)


class Event(Enum):
    """Something that happens to a delivery, and that may change its state."""

    HANDED_OVER = auto()
    ACKNOWLEDGED = auto()  # proves that the file has arrived, whatever the channel reported
    FAILED = auto()
    FAILED_LAST_ATTEMPT = auto()
    HELD = auto()  # the journal was restored, and the file may have been sent since the backup
    RESENT = auto()
    WITHDRAWN = auto()
    RESEND_WITHDRAWN = auto()  # the resend is cancelled, and the earlier sending still counts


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
    # A worker may already have been sending the delivery when it was withdrawn.
    DeliveryState.CANCELLED: {
        Event.HANDED_OVER: DeliveryState.SENT,
        Event.ACKNOWLEDGED: DeliveryState.SENT,
    },
}


def next_delivery_state(state: DeliveryState, event: Event) -> DeliveryState | None:
    """Return the state after the event, or None if the event does not apply in this state."""
    return _DELIVERY_TRANSITIONS[state].get(event)


class MessageState(Code):
    """The state of a received message. `MEANINGS` explains each value."""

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
    MessageState.HELD: "waiting for an operator's decision",
    MessageState.DUPLICATE: "seen before, and not passed on again",
    MessageState.ANSWERED: "a request that has been met",
    MessageState.NOTED: "an acknowledgement that was matched to its message",
    MessageState.UNMATCHED: "an acknowledgement of nothing that was sent",
}


class Progress(NamedTuple):
    """The progress of one translation, which covers a whole message or one of its days."""

    state: DeliveryState
    was_sent: bool  # true after the first sending, even while it is being resent
    verdict: str | None


def _state_of(progress: Progress) -> MessageState:
    if progress.verdict:
        return MessageState(progress.verdict)
    if progress.state is DeliveryState.CANCELLED:
        return MessageState.REJECTED
    return MessageState.DELIVERED if progress.was_sent else MessageState.QUEUED


# A message takes the first of these states that any of its translations has. So it is rejected as
# soon as one day is rejected, and accepted only when all days are accepted. Each state maps to the
# verdict that the sender then receives.
_DERIVED_STATES: dict[MessageState, Verdict | None] = {
    MessageState.REJECTED: Verdict.REJECTED,
    MessageState.QUEUED: None,
    MessageState.DELIVERED: None,
    MessageState.PARTIAL: Verdict.PARTIAL,
    MessageState.ACCEPTED: Verdict.ACCEPTED,
}


class Transition(NamedTuple):
    """A message's next state, and the verdict to send to its sender, if any."""

    state: MessageState
    to_sender: Verdict | None = None


def state_of(translations: Collection[Progress]) -> MessageState:
    """Return the state that these translations add up to, for a message or for one day."""
    states = set(map(_state_of, translations))
    return next(state for state in _DERIVED_STATES if state in states)


def next_message_state(
    state: MessageState, translations: Collection[Progress], new_verdict: str | None
) -> Transition:
    """Return a message's next state, and the verdict that its sender is to receive.

    `new_verdict` is the verdict that has just arrived for one of the translations, if any.
    """
    if state not in _DERIVED_STATES or not translations:
        return Transition(state)
    derived = state_of(translations)
    # The sender is not told of another accepted day while the document is not fully accepted.
    must_tell_sender = new_verdict and (
        new_verdict != Verdict.ACCEPTED or derived is MessageState.ACCEPTED
    )
    if derived is not state or must_tell_sender:
        return Transition(derived, _DERIVED_STATES[derived])
    return Transition(derived)


class Caution(Code):
    """A problem that an operator must know of, and that the message's state does not show."""

    LIKELY_REJECTED = "likely-rejected"  # predicted by the intraday check, until a verdict comes
    CONFIRMED_OTHERWISE = "confirmed-otherwise"  # a confirmation differs from the nomination
    SENDER_NOT_TOLD = "sender-not-told"
    OWN_REJECTED = "own-rejected"  # a partner has rejected an acknowledgement or a reply of ours
    VERDICT_CHANGED = "verdict-changed"  # a later version had already relied on the old verdict
    NAMES_NOTHING = "names-nothing"  # a relayed rejection that changes no state in the gateway
    UNDOES_AN_UPDATE = "undoes-an-update"  # a program sent after an update that was based on it
    NO_COPY = "no-copy"  # the copy for a partner cannot be written
    COPY_REJECTED = "copy-rejected"  # an update that was rejected after a back office got its copy
    RECEIVER_DIFFERS = "receiver-differs"  # found when a journal from before the ledger was opened
    AWAITS_RELEASE = "awaits-release"  # it is held by a [[check]], and not for an overlap
    SIDES_DIFFER = "sides-differ"  # of a trade that a portfolio's nomination has dropped
    OTHER = "other"  # from journal format 0001, which did not store the reason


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
    """Return whether a message has an open alarm.

    Replacing a message ends its alarm, because the replacement raises its own alarm if it fails.
    Only a changed verdict stays an alarm.
    """
    if is_dismissed:
        return False
    if is_replaced:
        return caution is Caution.VERDICT_CHANGED
    return state in ALARMING_STATES or caution is not None
