"""Matches an acknowledgement to the one delivery that it is about. That is never guessed."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from gateway.adapt.acknowledgements import without_syntax
from gateway.model.acknowledgements import VERDICT_CODES, Acknowledgement, Verdict
from gateway.model.codes import ReasonCode
from gateway.model.messages import Content
from gateway.model.schedule import Reason
from gateway.model.times import UNKNOWN
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import codec, deliveries, messages
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import Caution, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import holdings, shares
from gateway.service.outbound import verdicts
from gateway.service.outbound.verdicts import MOST_FAULTS, ReceivedVerdict

_TRANSLATIONS = (Purpose.TRANSLATION, Purpose.FORMER)


class Name(NamedTuple):
    """What a partner calls something that it was sent."""

    partner: str
    parties: tuple[str, ...]  # the ids of the company that it now writes to
    is_test: bool
    id: str
    version: int | None
    is_in_edifact: bool

    @classmethod
    def of(
        cls, inbound: InboundMessage, about: Content, own_id: str | None, version: int | None
    ) -> "Name":
        parties = inbound.partners.ids_of(about.receiver.id)
        is_in_edifact = bool(inbound.as_read.envelope)
        partner, is_test = inbound.source.name, inbound.record.test
        return cls(partner, parties, is_test, own_id or "", version, is_in_edifact)


class Sent(NamedTuple):
    """What never changes of a delivery."""

    id: int
    message_id: int
    version_id: int | None
    carried: list[int]

    @classmethod
    def of(cls, delivery: Delivery) -> "Sent":
        return cls(delivery.id, delivery.message_id, delivery.version_id, delivery.carried)


def sent_as(tx: Transaction, name: Name) -> list[Delivery]:
    """Only what has left, since nothing else can have been seen. The newest first."""
    left = [
        each
        for each in deliveries.named(tx, name.partner, name.parties, name.id, name.version)
        if each.left_at and each.purpose in (*_TRANSLATIONS, Purpose.REPLY, Purpose.COPY)
    ]
    if left and messages.get(tx, left[0].message_id).test != name.is_test:
        return []
    if name.is_in_edifact:  # a partner that has changed its format has this id in XML too
        left = [each for each in left if each.version is None] or left
    return [each for each in left if each.purpose in _TRANSLATIONS] or left


def _by_name(tx: Transaction, name: Name) -> Sent | None:
    """With no version, it means the only one there is, or the only one with no verdict."""
    sent = sent_as(tx, name)
    for candidates in (sent, [each for each in sent if not each.verdict]):
        if len({each.version for each in candidates}) == 1:
            return Sent.of(candidates[0])
    return None


def _by_reference(tx: Transaction, partner: str, references: Sequence[str]) -> Sent | None:
    delivery = deliveries.referenced(tx, partner, references)
    return Sent.of(delivery) if delivery and delivery.left_at else None


class MatchedDelivery(NamedTuple):
    sent: Sent
    verdict: str
    received: ReceivedVerdict | None  # None if it is no verdict on content

    def apply(self, tx: Transaction, record: MessageRecord, tell: bool) -> bool:
        """False if it is nothing new."""
        delivery = deliveries.get(tx, self.sent.id)
        what = "the CONTRL" if delivery.purpose is Purpose.CONTRL else delivery.label
        text = (
            f"Acknowledgement from {record.source} of {what} (message {record.id}): {self.verdict}"
        )
        if self.received and delivery.purpose in _TRANSLATIONS:
            return verdicts.acknowledged(tx, delivery, self.received, text, tell)
        if self.received and self.received.verdict == Verdict.REJECTED:
            own = messages.get(tx, delivery.message_id)
            messages.set_caution(tx, own, Caution.OWN_REJECTED, text)
        else:
            tx.note(delivery.message_id, text)
        return True


class Acknowledged(NamedTuple):
    """One message may acknowledge several: an anomaly report does."""

    matches: list[MatchedDelivery]
    unmatched: list[str]

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        are_new = [match.apply(tx, record, tell=True) for match in self.matches]
        if self.unmatched:
            state, text = MessageState.UNMATCHED, f"Not passed on: {self.unmatched[0]}"
        elif any(are_new):
            first = self.matches[0]
            state = MessageState.NOTED
            text = f"Acknowledges message {first.sent.message_id}: {first.verdict}"
        else:
            state, text = MessageState.DUPLICATE, "It says what the last one said: not passed on"
        messages.set_state(tx, record, state, text)


def decide(inbound: InboundMessage, all_given: Sequence[Acknowledgement]) -> Acknowledged:
    outcome = Acknowledged([], [])
    for given in all_given:
        match = match_of(inbound, given)
        if match and given.verdict != Verdict.UNKNOWN:
            outcome.matches.append(match)
            inbound.record = inbound.record._replace(related_id=match.sent.message_id)
            continue
        name = given.syntax.reference if given.syntax else given.answers
        text = f"{name or 'what it names'} fits no single message sent to {inbound.source.name}"
        outcome.unmatched.append("it says neither yes nor no" if match else text)
        inbound.report.add("unmatched", outcome.unmatched[-1], given.place)
    return outcome


def has_not_left(tx: Transaction, name: Name) -> bool:
    """Whether it names a translation, and only one that its reader cannot have seen."""
    named = deliveries.named(tx, name.partner, name.parties, name.id, name.version)
    own = [each for each in named if each.purpose in _TRANSLATIONS]
    return bool(own) and not any(each.left_at for each in own)


def _is_void(tx: Transaction, name: Name, created: datetime) -> bool:
    if not (sent := _by_name(tx, name)):
        return has_not_left(tx, name)
    is_corrected = not messages.get(tx, sent.message_id).identity
    return is_corrected or verdicts.is_outdated(created, deliveries.get(tx, sent.id), tx.now)


def are_void(inbound: InboundMessage, all_given: Sequence[Acknowledgement]) -> bool:
    """Whether a report has a verdict that its reader must not hear, and so cannot go on whole."""
    return any(
        inbound.look(
            _is_void, Name.of(inbound, each, each.answers, each.answers_version), each.created
        )
        for each in all_given
    )


def match_of(inbound: InboundMessage, given: Acknowledgement) -> MatchedDelivery | None:
    if given.syntax:
        references = [f"{name[0]}:{given.syntax.reference}" for name in given.syntax.names if name]
        sent = inbound.look(_by_reference, inbound.source.name, references)
    else:
        sent = inbound.look(_by_name, Name.of(inbound, given, given.answers, given.answers_version))
    if not sent or (not given.syntax and _is_about_a_lost_file(inbound, given, sent)):
        return None
    is_verdict = given.verdict in VERDICT_CODES
    received = _received(inbound, without_syntax(given), sent) if is_verdict else None
    return MatchedDelivery(sent, given.verdict, received)


def _is_about_a_lost_file(inbound: InboundMessage, given: Acknowledgement, sent: Sent) -> bool:
    """Return whether a verdict was made before a restore, and names a file made after it.

    It is then about an earlier file of that name. EDIFACT gives the time only to the minute.
    """
    restore = inbound.restore
    if not restore or sent.id < restore.first_number or given.created == UNKNOWN:
        return False
    precision = timedelta(minutes=1) if inbound.as_read.envelope else timedelta(seconds=1)
    return given.created + precision <= restore.at


def _received(inbound: InboundMessage, given: Acknowledgement, sent: Sent) -> ReceivedVerdict:
    relayed, rejected = _shortened(given), None
    by_message = {shares.OWN: relayed}
    is_plain = given.verdict != Verdict.PARTIAL and not (given.faulty_series or sent.carried)
    if not is_plain and (outline := inbound.outline(sent.version_id)):
        by_message = shares.shares_of(relayed, outline, sent.carried)
        records = inbound.fetch(messages.several, {sent.message_id, *by_message})
        for number, share in by_message.items():
            senders_format = inbound.partners.formats.get(records[number or sent.message_id].format)
            has_versions = not senders_format or senders_format.has_versions
            by_message[number] = shares.as_its_sender_names_them(share, outline, has_versions)
        rejected = codec.pack(holdings.rejected_parts(given, outline.sent))
    # An acknowledgement often has no id of its own, so it is the same if it says the same.
    digest = codec.fingerprint(replace(given, id="", created=UNKNOWN, arrived=None))
    own = by_message.pop(shares.OWN)
    return ReceivedVerdict(given.verdict, own, codec.pack(own), by_message, digest, rejected)


def _shortened(given: Acknowledgement) -> Acknowledgement:
    """It is rendered inside the write lock, so its size has a bound. Its sender is told so."""
    each_series = max(1, MOST_FAULTS // max(1, len(given.faulty_series)))
    series = tuple(
        replace(each, reasons=each.reasons[:each_series], intervals=each.intervals[:each_series])
        for each in given.faulty_series[:MOST_FAULTS]
    )
    short = replace(
        given,
        reasons=given.reasons[:MOST_FAULTS],
        intervals=given.intervals[:MOST_FAULTS],
        faulty_series=series,
    )
    if short == given:
        return given
    more = Reason(ReasonCode.OTHER, "There are more faults than these. Ask the receiver for them")
    return replace(short, reasons=(more, *short.reasons))
