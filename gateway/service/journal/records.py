"""Typed records for the journal's rows. Large columns, such as bodies, are read separately."""

from datetime import date, datetime
from typing import NamedTuple

from gateway.model.codes import Kind
from gateway.model.times import Interval, Windows
from gateway.service.journal.accounts import Effect, NominationKind
from gateway.service.journal.states import (
    Caution,
    DeliveryState,
    MessageState,
    Progress,
    Purpose,
    state_of,
)

UPDATES = (Kind.UPDATE, Kind.UPDATE_CONFIRMATION)  # the kinds whose values are added


class Arrival(NamedTuple):
    """A file or a mail attachment that was received from a partner."""

    id: int
    at: datetime
    partner: str
    channel: str
    name: str
    waiting: bool
    fault: bytes | None  # a packed finding from the channel, which refuses the file unread
    size: int | None
    done: int  # how many of its messages are recorded
    attempts: int  # attempts at processing its next message
    owner: str | None  # the gateway instance that holds the lease on it
    due: datetime | None  # the end of that lease
    mail: str | None  # a key shared by a whole mail, which is stored first, and its parts
    day: date | None = None  # for a sheet that has no dates

    @property
    def is_skipped(self) -> bool:
        """Whether the file was only stored, and has not been read."""
        return not (self.waiting or self.done)


class MessageRecord(NamedTuple):
    """One message of an arrival. Pruning keeps this record."""

    id: int
    arrival_id: int
    number: int  # within its arrival
    at: datetime
    source: str  # `source` and `target` are the names of partners
    target: str | None
    state: MessageState
    attention: bool
    summary: str
    caution: Caution | None
    replaced: bool
    dismissed: bool
    # The header as the sender gave it, as far as it could be read
    format: str | None
    kind: str | None
    title: str | None
    name: str | None
    version: int | None
    sender: str | None
    receiver: str | None
    test: bool
    created: datetime | None
    starts: datetime | None
    ends: datetime | None
    day: str | None
    # Keys by which duplicates and related messages are recognised
    digest: str | None
    identity: str | None  # sender, id and version, as long as this message is their holder
    likeness: str | None  # a schedule's parties, period and serial ids, or what a request asks for
    # The chain that the message belongs to, and the id and version under which it was forwarded
    chain: str | None
    chain_name: str | None
    chain_version: int | None
    related_id: int | None  # the message that it repeats, acknowledges or confirms
    # Set in a replacement that arrived before its original. It is the original's id, or empty if
    # the replacement names none.
    awaits: str | None
    nomination_id: int | None = None  # for a confirmation: the message that it was compared with
    confirmed_document: str | None = None  # the confirmed document; None for a whole day
    faulted_day: str | None = None  # the first day that the receiver rejected, wholly or in part
    simulated: bool | None = None  # it is from or for a simulated partner

    @property
    def interval(self) -> Interval | None:
        return Interval(self.starts, self.ends) if self.starts and self.ends else None

    @property
    def is_update(self) -> bool:
        return self.kind in UPDATES

    def as_dict(self) -> dict[str, object]:
        """Return the main fields, under the names that are shown to scripts."""
        return {
            "number": self.id,
            "id": self.name,
            "from": self.source,
            "to": self.target,
            "version": self.version,
            "kind": self.kind,
            "day": self.day,
            "state": self.state,
            "summary": self.summary,
            "attention": self.attention,
            "simulated": bool(self.simulated),
            "received": self.at.isoformat(timespec="seconds"),
        }


def progress_from(
    state: DeliveryState, was_sent: bool, outcome: str | None, outcome_from: int | None
) -> Progress:
    """Return a delivery's progress from its columns.

    A delivery that was given up counts as waiting while a later file carries its values.
    """
    return Progress(DeliveryState.WAITING if outcome_from else state, bool(was_sent), outcome)


class Delivery(NamedTuple):
    """One file for one partner. Every attempt sends the same bytes."""

    id: int
    message_id: int
    version_id: int | None
    at: datetime
    partner: str
    purpose: Purpose
    format: str
    suffix: str
    size: int | None
    name: str  # the id and version that the partner sees
    version: int | None
    reference: str | None  # UNB's sender and reference
    cancels: bool  # it has the zeros for a day that a new version left out
    # Fields for the file name
    named_at: datetime  # never before the previous delivery's, even if the clock was set back
    created: datetime | None  # the creation time in the document
    document: str | None  # a DocumentKind
    sender: str | None  # sender and receiver as the document names them
    receiver: str | None
    about_version: int | None  # the version of the schedule that it contains or answers
    file_name: str | None  # the name under which it was last sent
    packing: str | None  # the `compress` setting at that time
    # What the delivery is about, which decides the deliveries that it must not overtake
    chain: str | None
    party: str | None  # the company that the partner exchanges this file with
    starts: datetime | None  # `starts` and `ends` span whole market days
    ends: datetime | None
    # Sending
    state: DeliveryState
    turn: int  # counts the claims, so that a worker whose lease has expired is shut out
    staged: int | None  # the turn of an unrecorded attempt that may have handed the file over
    staged_at: str | None  # a digest of that attempt's `Outbox.place`
    resends: int
    failures: int
    due: datetime  # the next attempt, or the end of a lease
    pauses_all: bool  # the partner has asked to be sent nothing until `due`
    error: str | None
    left_at: datetime | None  # the time from which the partner may have the file
    sent_at: datetime | None
    is_fetched: bool  # the partner has fetched the file since it was last offered
    is_held: bool  # it is stuck because the journal was restored
    network_id: str | None  # its id in the network that forwards it
    transport: str | None  # the last status that this network reported
    transport_at: datetime | None
    is_lost: bool  # that status is a failure, and nobody has dealt with it
    # The acknowledgement
    answer_due: datetime | None
    verdict: str | None
    verdict_at: datetime | None  # when the partner created the verdict
    verdict_digest: str | None
    rejected: bytes | None  # RejectedParts, if the verdict is partial
    # Ledger fields, set for the translation of a schedule
    account: str | None
    effect: Effect | None
    carries: str | None  # space-separated numbers of the other messages whose values it has
    outcome: str | None  # the verdict on its own message's values, which a later file may carry
    outcome_from: int | None  # that later file, if its verdict counts or is awaited

    @property
    def days(self) -> Interval | None:
        return Interval(self.starts, self.ends) if self.starts and self.ends else None

    @property
    def progress(self) -> Progress:
        return progress_from(self.state, self.sent_at is not None, self.outcome, self.outcome_from)

    @property
    def has_failed(self) -> bool:
        """Whether its message's values were rejected or given up, and no later file has them."""
        return state_of([self.progress]) is MessageState.REJECTED

    @property
    def may_have_arrived(self) -> bool:
        """Whether it is stuck after an attempt whose outcome is not known."""
        return self.state is DeliveryState.STUCK and self.left_at is not None

    @property
    def is_in_doubt(self) -> bool:
        """Whether the partner may have the file, and could not recognise a resend as a repeat."""
        return self.is_held or bool(self.left_at and not self.staged and not self.sent_at)

    @property
    def carried(self) -> list[int]:
        """The numbers of the other messages whose values are in this file."""
        return list(map(int, (self.carries or "").split()))

    @property
    def label(self) -> str:
        return f"{self.name}, version {self.version}" if (self.version or 1) > 1 else self.name


class VerdictRecord(NamedTuple):
    """A verdict that has counted for a delivery."""

    id: int
    delivery_id: int
    at: datetime  # when it arrived
    verdict: str
    rejected: bytes | None


class VersionRecord(NamedTuple):
    """A version of an outgoing document."""

    id: int
    message_id: int
    name: str
    number: int


class Contribution(NamedTuple):
    """One message's share of one outgoing document, valid from `since` to `until`."""

    id: int
    message_id: int
    version_id: int | None  # where its values are, if they are not in its message
    partner: str  # the partner that sent the message
    party: str  # the sender's id, as the message has it
    receiver: str  # the name of the receiving partner
    account: str
    source: NominationKind
    chain: str
    document: str
    starts: datetime
    ends: datetime
    nominated: Windows  # the times for which it has values
    withdrawn: Windows  # the times for which it has set earlier values to zero
    is_position: bool  # the nominated values are planned power or energy
    is_whole: bool  # no later message has replaced any of its values
    since: datetime
    until: datetime | None
    parts: bytes | None

    @property
    def period(self) -> Interval:
        return Interval(self.starts, self.ends)


class HistoryLine(NamedTuple):
    """One line of a message's history."""

    id: int
    at: datetime
    who: str | None  # an operator, if it was not the gateway
    text: str


class InboxHealth(NamedTuple):
    """The result of the last poll of one of a partner's inboxes."""

    partner: str
    channel: str
    since: datetime  # when the inbox was first polled
    error: str | None
