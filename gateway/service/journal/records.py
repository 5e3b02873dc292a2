"""The journal's rows, without their large parts."""

from datetime import datetime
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
    """A file or an attachment, as it came."""

    id: int
    at: datetime
    partner: str
    channel: str
    name: str
    waiting: bool
    fault: bytes | None  # a finding of the channel's, which refuses it unread
    size: int | None
    done: int  # how many of its messages are recorded
    attempts: int  # at the next one
    owner: str | None  # the gateway that is at work on it
    due: datetime | None  # the end of that lease
    mail: str | None  # shared by a whole mail and its parts. The whole mail is the first of them

    @property
    def is_skipped(self) -> bool:
        """Whether it is only kept, and has not been read."""
        return not (self.waiting or self.done)


class MessageRecord(NamedTuple):
    """One message of an arrival. Pruning leaves these."""

    id: int
    arrival_id: int
    number: int  # within its arrival
    at: datetime
    source: str  # partners, by name
    target: str | None
    state: MessageState
    attention: bool
    summary: str
    caution: Caution | None
    replaced: bool
    dismissed: bool
    # As its sender gave them, as far as they could be read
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
    # How it is known again
    digest: str | None
    identity: str | None  # sender, id and version, while the message holds them
    likeness: (
        str | None
    )  # of a schedule: parties, period and serial ids. Of a request: the question
    # The schedule of which it is a version, and the id and version under which it went on
    chain: str | None
    chain_name: str | None
    chain_version: int | None
    related_id: int | None  # the message that it repeats, acknowledges or confirms
    awaits: str | None  # set in a replacement that came before its original: the id, if it gave one
    nomination_id: int | None = None  # of a confirmation: the message that it was compared with
    confirmed_document: str | None = None  # and its document, unless it is about the whole day
    faulted_day: str | None = None  # the first that its receiver has rejected, wholly or in part

    @property
    def interval(self) -> Interval | None:
        return Interval(self.starts, self.ends) if self.starts and self.ends else None

    @property
    def is_update(self) -> bool:
        return self.kind in UPDATES

    def as_dict(self) -> dict[str, object]:
        """For scripts."""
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
            "received": self.at.isoformat(timespec="seconds"),
        }


def progress_from(
    state: DeliveryState, was_sent: bool, outcome: str | None, outcome_from: int | None
) -> Progress:
    """A delivery that was given up is still under way while a later file carries its values."""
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
    name: str  # the id and version that its reader sees
    version: int | None
    reference: str | None  # UNB's sender and reference
    cancels: bool  # it has the zeros for a day that a new version left out
    # For its file's name
    named_at: datetime  # never earlier than the delivery before, whatever the clock has done
    created: datetime | None  # as its document says
    document: str | None  # a DocumentKind
    sender: str | None  # as it names them
    receiver: str | None
    about_version: int | None  # of the schedule that it is, or answers
    file_name: str | None  # under which it last went
    packing: str | None  # and its `compress` then
    # What it is about, and so what it must not overtake
    chain: str | None
    party: str | None  # the company at the other end from its reader
    starts: datetime | None  # whole days of the market
    ends: datetime | None
    # Its way there
    state: DeliveryState
    turn: int  # counts the claims, and so shuts out a worker whose lease has lapsed
    staged: int | None  # the turn of an attempt that may have handed it over, and is not recorded
    staged_at: str | None  # a digest of that attempt's `Outbox.place`
    resends: int
    failures: int
    due: datetime  # the next attempt, or the end of a lease
    pauses_all: bool  # its reader has asked to be sent nothing until `due`
    error: str | None
    left_at: datetime | None  # since when its reader may have it
    sent_at: datetime | None
    is_fetched: bool  # by a reader that fetches, since it was last offered
    is_held: bool  # it is stuck because the journal was restored
    network_id: str | None  # by which a network that carries it on knows it
    transport: str | None  # the last status from a network that carries it on
    transport_at: datetime | None
    is_lost: bool  # that status is a failure, and nobody has seen to it
    # And the way back
    answer_due: datetime | None
    verdict: str | None
    verdict_at: datetime | None  # when its reader made that
    verdict_digest: str | None
    rejected: bytes | None  # RejectedParts, if the verdict is partial
    # In the ledger, if it is a schedule's translation
    account: str | None
    effect: Effect | None
    carries: str | None  # the numbers of the other messages whose values it has, with blanks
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
        """Whether its reader may have it, and could not know another attempt for a repeat."""
        return self.is_held or bool(self.left_at and not self.staged and not self.sent_at)

    @property
    def carried(self) -> list[int]:
        return list(map(int, (self.carries or "").split()))

    @property
    def label(self) -> str:
        return f"{self.name}, version {self.version}" if (self.version or 1) > 1 else self.name


class VerdictRecord(NamedTuple):
    id: int
    delivery_id: int
    at: datetime  # when it came
    verdict: str
    rejected: bytes | None


class VersionRecord(NamedTuple):
    """A version of an outgoing document."""

    id: int
    message_id: int
    name: str
    number: int


class Contribution(NamedTuple):
    """What one message has in one outgoing document, from `since` until it is next changed."""

    id: int
    message_id: int
    version_id: int | None  # where its values are, if they are not in its message
    partner: str  # that it came from
    party: str  # the sender's id, as the message has it
    receiver: str  # a partner
    account: str
    source: NominationKind
    chain: str
    document: str
    starts: datetime
    ends: datetime
    nominated: Windows  # the times for which it has values
    withdrawn: Windows  # and those for which it has set earlier values to zero
    is_position: bool  # those values are planned power or energy
    is_whole: bool  # no later message has replaced any of them
    since: datetime
    until: datetime | None
    parts: bytes | None

    @property
    def period(self) -> Interval:
        return Interval(self.starts, self.ends)


class HistoryLine(NamedTuple):
    id: int
    at: datetime
    who: str | None  # an operator, if it was not the gateway
    text: str


class InboxHealth(NamedTuple):
    partner: str
    channel: str
    since: datetime  # its first look
    error: str | None
