"""Matches an acknowledgement to the delivery that it answers. A match is never guessed."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from gateway.adapt.acknowledgements import without_syntax
from gateway.model.acknowledgements import VERDICT_CODES, Acknowledgement, Verdict
from gateway.model.codes import ReasonCode
from gateway.model.messages import Content
from gateway.model.schedule import Reason
from gateway.model.times import UNKNOWN_TIME
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import bodies, codec, deliveries, messages
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import Caution, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import holdings, shares
from gateway.service.outbound import verdicts
from gateway.service.outbound.verdicts import MOST_FAULTS, ReceivedVerdict

_TRANSLATIONS = (Purpose.TRANSLATION, Purpose.FORMER)


class DeliveryName(NamedTuple):
    """The id and version by which a partner refers to a file that it was sent."""

    partner: str
    parties: tuple[str, ...]  # the ids of the company to which the partner's message is addressed
    is_test: bool
    id: str
    version: int | None
    is_in_edifact: bool

    @classmethod
    def of(
        cls,
        inbound: InboundMessage,
        content: Content,
        message_name: str | None,
        version: int | None,
    ) -> "DeliveryName":
        parties = inbound.partners.ids_of(content.receiver.id)
        is_in_edifact = bool(inbound.as_read.envelope)
        partner, is_test = inbound.source.name, inbound.record.test
        return cls(partner, parties, is_test, message_name or "", version, is_in_edifact)


class SentDelivery(NamedTuple):
    """The fields of a delivery that never change."""

    id: int
    message_id: int
    version_id: int | None
    carried: list[int]

    @classmethod
    def of(cls, delivery: Delivery) -> "SentDelivery":
        return cls(delivery.id, delivery.message_id, delivery.version_id, delivery.carried)


def deliveries_sent_as(tx: Transaction, name: DeliveryName) -> list[Delivery]:
    """Return the deliveries with this name, the newest first. Translations are preferred.

    Only deliveries that have left count, because the partner cannot have seen any other.
    """
    sent = [
        delivery
        for delivery in deliveries.named(tx, name.partner, name.parties, name.id, name.version)
        if delivery.left_at and delivery.purpose in (*_TRANSLATIONS, Purpose.REPLY, Purpose.COPY)
    ]
    if sent and messages.get(tx, sent[0].message_id).test != name.is_test:
        return []
    if name.is_in_edifact:  # a partner that changed its format may have this id in XML too
        sent = [delivery for delivery in sent if delivery.version is None] or sent
    return [delivery for delivery in sent if delivery.purpose in _TRANSLATIONS] or sent


def _by_name(tx: Transaction, name: DeliveryName) -> SentDelivery | None:
    """Return the delivery with this name, or None if there is none or the name is ambiguous.

    A name without a version means the only version, or else the only version without a verdict.
    """
    sent = deliveries_sent_as(tx, name)
    for candidates in (sent, [delivery for delivery in sent if not delivery.verdict]):
        if len({delivery.version for delivery in candidates}) == 1:
            return SentDelivery.of(candidates[0])
    return None


def _by_reference(tx: Transaction, partner: str, references: Sequence[str]) -> SentDelivery | None:
    delivery = deliveries.referenced(tx, partner, references)
    return SentDelivery.of(delivery) if delivery and delivery.left_at else None


class MatchedDelivery(NamedTuple):
    """A delivery, and the verdict that an acknowledgement gives on it."""

    sent: SentDelivery
    verdict: str
    received: ReceivedVerdict | None  # None if the verdict is not about the content

    def apply(self, tx: Transaction, record: MessageRecord, tell: bool) -> bool:
        """Record the verdict on the delivery. Return False if it repeats the last verdict.

        `tell` says whether to send the verdict on to the sender of the original message.
        """
        delivery = deliveries.get(tx, self.sent.id)
        what = "the CONTRL" if delivery.purpose is Purpose.CONTRL else delivery.label
        text = (
            f"Acknowledgement from {record.source} of {what} (message {record.id}): {self.verdict}"
        )
        if self.received and delivery.purpose in _TRANSLATIONS:
            return verdicts.record_verdict(tx, delivery, self.received, text, tell)
        if self.received and self.received.verdict == Verdict.REJECTED:
            original = messages.get(tx, delivery.message_id)
            messages.set_caution(tx, original, Caution.OWN_REJECTED, text)
        else:
            tx.note(delivery.message_id, text)
        return True


class Acknowledged(NamedTuple):
    """The decision on a message that acknowledges deliveries. An anomaly report names several."""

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
            state, text = MessageState.DUPLICATE, "Repeats the last verdict: not passed on"
        messages.set_state(tx, record, state, text)


def decide(inbound: InboundMessage, acknowledgements: Sequence[Acknowledgement]) -> Acknowledged:
    """Match each acknowledgement to its delivery, and report those that match none."""
    decision = Acknowledged([], [])
    for acknowledgement in acknowledgements:
        match = match_of(inbound, acknowledgement)
        if match and acknowledgement.verdict != Verdict.UNKNOWN:
            decision.matches.append(match)
            inbound.record = inbound.record._replace(related_id=match.sent.message_id)
            continue
        name = (
            acknowledgement.syntax.reference if acknowledgement.syntax else acknowledgement.answers
        )
        text = f"{name or 'what it names'} fits no single message sent to {inbound.source.name}"
        decision.unmatched.append("it says neither yes nor no" if match else text)
        inbound.report.add("unmatched", decision.unmatched[-1], acknowledgement.place)
    return decision


def has_not_left(tx: Transaction, name: DeliveryName) -> bool:
    """Return whether translations with this name exist, and none of them has left yet."""
    named = deliveries.named(tx, name.partner, name.parties, name.id, name.version)
    translations = [delivery for delivery in named if delivery.purpose in _TRANSLATIONS]
    return bool(translations) and not any(delivery.left_at for delivery in translations)


def _is_void(tx: Transaction, name: DeliveryName, created: datetime) -> bool:
    if not (sent := _by_name(tx, name)):
        return has_not_left(tx, name)
    is_corrected = not messages.get(tx, sent.message_id).identity
    return is_corrected or verdicts.is_outdated(created, deliveries.get(tx, sent.id), tx.now)


def has_obsolete_verdict(
    inbound: InboundMessage, acknowledgements: Sequence[Acknowledgement]
) -> bool:
    """Return whether a report has a verdict that must not be passed on to its receiver.

    Such a verdict is outdated, or is about a file that has not left or a message that has been
    corrected. The report then cannot be passed on as a whole.
    """
    return any(
        inbound.query_and_recheck(
            _is_void,
            DeliveryName.of(
                inbound, acknowledgement, acknowledgement.answers, acknowledgement.answers_version
            ),
            acknowledgement.created,
        )
        for acknowledgement in acknowledgements
    )


def match_of(inbound: InboundMessage, acknowledgement: Acknowledgement) -> MatchedDelivery | None:
    """Return the delivery that an acknowledgement or CONTRL answers, if it can be identified."""
    if acknowledgement.syntax:
        references = [
            f"{name[0]}:{acknowledgement.syntax.reference}"
            for name in acknowledgement.syntax.names
            if name
        ]
        sent = inbound.query_and_recheck(_by_reference, inbound.source.name, references)
    else:
        sent = inbound.query_and_recheck(
            _by_name,
            DeliveryName.of(
                inbound, acknowledgement, acknowledgement.answers, acknowledgement.answers_version
            ),
        )
    if not sent or (
        not acknowledgement.syntax and _is_about_a_lost_file(inbound, acknowledgement, sent)
    ):
        return None
    is_verdict = acknowledgement.verdict in VERDICT_CODES
    received = (
        inbound.query(received_verdict, without_syntax(acknowledgement), sent)
        if is_verdict
        else None
    )
    return MatchedDelivery(sent, acknowledgement.verdict, received)


def _is_about_a_lost_file(
    inbound: InboundMessage, acknowledgement: Acknowledgement, sent: SentDelivery
) -> bool:
    """Return whether a verdict was made before a restore, and names a file made after it.

    It is then about an earlier file of that name. EDIFACT gives the time only to the minute.
    """
    restore = inbound.restore
    if not restore or sent.id < restore.first_number or acknowledgement.created == UNKNOWN_TIME:
        return False
    precision = timedelta(minutes=1) if inbound.as_read.envelope else timedelta(seconds=1)
    return acknowledgement.created + precision <= restore.at


def received_verdict(
    tx: Transaction, acknowledgement: Acknowledgement, sent: SentDelivery
) -> ReceivedVerdict:
    """Split a verdict among the messages whose values the delivery carried."""
    relayed, rejected = _shortened(acknowledgement), None
    by_message = {shares.OWN: relayed}
    is_plain = acknowledgement.verdict != Verdict.PARTIAL and not (
        acknowledgement.faulty_series or sent.carried
    )
    if not is_plain and (outline := bodies.outline(tx, sent.version_id)):
        by_message = shares.shares_of(relayed, outline, sent.carried)
        records = messages.get_many(tx, {sent.message_id, *by_message})
        for number, share in by_message.items():
            senders_format = tx.partners.formats.get(records[number or sent.message_id].format)
            has_versions = not senders_format or senders_format.has_versions
            by_message[number] = shares.with_delfor_series_names(share, outline, has_versions)
        rejected = codec.pack(holdings.rejected_parts(acknowledgement, outline.sent))
    # An acknowledgement often has no id, so a repeat is recognised by its content.
    digest = codec.fingerprint(replace(acknowledgement, id="", created=UNKNOWN_TIME, arrived=None))
    own_share = by_message.pop(shares.OWN)
    return ReceivedVerdict(
        acknowledgement.verdict, own_share, codec.pack(own_share), by_message, digest, rejected
    )


def _shortened(acknowledgement: Acknowledgement) -> Acknowledgement:
    """Limit the number of faults, and add a reason that says so if any were dropped.

    The acknowledgement to the sender is rendered inside the write lock, so it must be small.
    """
    per_series = max(1, MOST_FAULTS // max(1, len(acknowledgement.faulty_series)))
    series = tuple(
        replace(
            faulty, reasons=faulty.reasons[:per_series], intervals=faulty.intervals[:per_series]
        )
        for faulty in acknowledgement.faulty_series[:MOST_FAULTS]
    )
    short = replace(
        acknowledgement,
        reasons=acknowledgement.reasons[:MOST_FAULTS],
        intervals=acknowledgement.intervals[:MOST_FAULTS],
        faulty_series=series,
    )
    if short == acknowledgement:
        return acknowledgement
    notice = Reason(ReasonCode.OTHER, "There are more faults than these. Ask the receiver for them")
    return replace(short, reasons=(notice, *short.reasons))
