"""Detects duplicates, and reused ids and references (Energinet's rules, 1.4 and 2.3).

A refused message reserves neither its id nor its reference. A rejected message gives up its id to
its correction. Two messages are the same if they have the same meaning, however they were written.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from gateway.adapt import directory
from gateway.findings import Place, new_finding
from gateway.model import times
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import Kind
from gateway.model.ids import digest
from gateway.model.messages import Content, Message
from gateway.model.schedule import Schedule
from gateway.model.times import UNKNOWN_TIME, Interval
from gateway.service.inbound import reading
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import (
    arrivals,
    bodies,
    codec,
    contributions,
    deliveries,
    files,
    fingerprints_0001,
    messages,
    references,
)
from gateway.service.journal.accounts import NominationKind, header_of
from gateway.service.journal.database import Journal
from gateway.service.journal.records import Arrival, Contribution, MessageRecord
from gateway.service.journal.states import DeliveryState, MessageState
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger.contributions import account_of
from gateway.service.outbound import queue, verdicts
from gateway.settings import Partner


class EarlierMessage(NamedTuple):
    """The fields of an earlier message that are needed to compare a new one with it."""

    id: int
    arrival_id: int
    number: int
    digest: str | None
    at: datetime

    @classmethod
    def of(cls, record: MessageRecord) -> "EarlierMessage":
        return cls(record.id, record.arrival_id, record.number, record.digest, record.at)


def _comparable(content: Content) -> Content:
    """Drop a schedule's reference to a request, since resending on request changes nothing."""
    return replace(content, request=None) if isinstance(content, Schedule) else content


class ContentComparer:
    """Compares new content with earlier messages.

    The settings affect how a file is read, and they may have changed. So if the digests differ, the
    earlier file is read again with the current settings.
    """

    def __init__(self, journal: Journal, source: Partner, now: datetime) -> None:
        self._journal, self._source, self._now = journal, source, now
        self._digests: dict[int, list[str | None]] = {}  # each file is read at most once

    def is_same(self, earlier: EarlierMessage, content: Content, new_digest: str) -> bool:
        if earlier.digest == new_digest:
            return True
        if earlier.arrival_id not in self._digests:
            self._digests[earlier.arrival_id] = self._read_again(earlier.arrival_id)
        if digests := self._digests[earlier.arrival_id]:
            return new_digest in digests[earlier.number - 1 : earlier.number]
        return earlier.digest == fingerprints_0001.fingerprint(_comparable(content))

    def _read_again(self, arrival_id: int) -> list[str | None]:
        with self._journal.read() as tx:
            data, arrival = files.of_arrival(tx, arrival_id), arrivals.get(tx, arrival_id)
        reread = (
            reading.read(data, self._source, self._now, arrival.name, arrival.day) if data else []
        )
        return [
            codec.fingerprint(_comparable(message.content)) if message.content else None
            for message in reread
        ]


def _interchange_key(message: Message, source: Partner) -> str | None:
    envelope = message.envelope
    if not (envelope and envelope.interchange):
        return None
    is_test = source.options.test or bool(message.header and message.header.test)
    return digest(is_test, source.id, *envelope.sender[:1], envelope.reference, size=32)


class ReferenceCheck:
    """Checks that an interchange's UNB reference has not been used for other content.

    `messages` has the interchange's messages, with an error added to each that fails the check.
    """

    def __init__(
        self,
        journal: Journal,
        arrival: Arrival,
        source: Partner,
        interchange: Sequence[Message],
        originals: ContentComparer,
    ) -> None:
        self._originals = originals
        envelope = interchange[0].envelope
        self._this_interchange = arrival.id, envelope.interchange if envelope else 0
        keys = [_interchange_key(message, source) for message in interchange]
        with journal.read() as tx:
            self._earlier = {key: self._earlier_use(tx, key) for key in filter(None, set(keys))}
            self.messages = [
                self._checked(tx, message, self._earlier[key]) if key else message
                for message, key in zip(interchange, keys, strict=True)
            ]

    def is_still_valid(self, tx: Transaction) -> bool:
        return all(self._earlier_use(tx, key) == arrival for key, arrival in self._earlier.items())

    def _earlier_use(self, tx: Transaction, key: str) -> int | None:
        """Return the arrival in which another interchange first used the reference, if any."""
        first = references.first_use(tx, key)
        return first[0] if first and first != self._this_interchange else None

    def _checked(self, tx: Transaction, message: Message, earlier: int | None) -> Message:
        content = message.content
        if not (content and message.envelope and earlier):
            return message
        new_digest = codec.fingerprint(_comparable(content))
        same_id = messages.of_arrival_named(tx, earlier, content.id)
        if any(
            self._originals.is_same(EarlierMessage.of(record), content, new_digest)
            for record in same_id
        ):
            return message
        text = f"UNB's reference {message.envelope.reference} was used before, for other content"
        finding = new_finding("reused-reference", text, lambda: Place(element=6, text="UNB"))
        return replace(message, findings=(*message.findings, finding))


class Duplicate(NamedTuple):
    """The decision that a message is a duplicate. Its sender gets the last verdict again."""

    first: int
    message: Message
    sender: Partner

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        text = f"A duplicate of message {self.first}: not passed on again"
        record = messages.set_state(tx, record, MessageState.DUPLICATE, text)
        tx.note(self.first, f"Came again, as message {record.id}")
        if acknowledgement := bodies.last_acknowledgement(tx, self.first):
            queue.acknowledge(tx, record, self.message, self.sender, acknowledgement)


def duplicate_of(inbound: InboundMessage, first: int) -> Duplicate:
    inbound.record = inbound.record._replace(related_id=first)
    return Duplicate(first, header_of(inbound.message), inbound.source)


class _IdHolder(NamedTuple):
    """The earlier message that has reserved an id and version."""

    message: EarlierMessage
    identity: str | None
    is_rejected: bool
    is_given_up: bool  # its sender was told to send it again


def _holder_of(tx: Transaction, identities: Sequence[str]) -> _IdHolder | None:
    record = messages.holder_of(tx, identities)
    if not record:
        return None
    is_rejected = record.state is MessageState.REJECTED
    states = (
        {progress.state for progress in deliveries.progress_of(tx, record.id)}
        if is_rejected
        else ()
    )
    return _IdHolder(
        EarlierMessage.of(record), record.identity, is_rejected, DeliveryState.CANCELLED in states
    )


def check_message(
    inbound: InboundMessage, content: Content, originals: ContentComparer
) -> Duplicate | None:
    """Return the decision on a duplicate, or reserve the message's id and return None.

    Refuse the message if its id and version are in use for other content that was not rejected.
    """

    def identity(sender: str) -> str:
        version = content.version if isinstance(content, Schedule) else 1
        return digest(inbound.record.test, sender, content.id, version, *scope, size=32)

    # A portfolio and its sources may all send under one id, and each numbers its own messages.
    ends = map(inbound.partners.portfolio, (inbound.record.source, inbound.record.target))
    scope = [inbound.source.company] if any(ends) else []

    new_digest = inbound.packer.fingerprint(_comparable(content))
    inbound.record = inbound.record._replace(digest=new_digest)
    identities = [identity(sender_id) for sender_id in inbound.partners.ids_of(content.sender.id)]
    holder = inbound.query_and_recheck(_holder_of, identities)
    if holder and holder.message.id != inbound.record.id:
        if not holder.is_given_up and originals.is_same(holder.message, content, new_digest):
            return duplicate_of(inbound, holder.message.id)
        if not holder.is_rejected:
            version = "" if inbound.as_read.envelope else f", version {inbound.record.version},"
            when = f"{holder.message.at:%Y-%m-%d %H:%M} UTC"
            text = f"{content.id}{version} was received at {when}, with other content"
            raise inbound.refuse("reused-id", text)
        inbound.corrects = holder.message.id
    taken = holder.identity if holder else identity(content.sender.id.value)
    inbound.record = inbound.record._replace(identity=taken)
    return None


def _first_noted(tx: Transaction, source: str, name: str, digests: Sequence[str]) -> int | None:
    same = messages.same_acknowledgements(tx, source, name, digests)
    return next((record.id for record in same if record.state is MessageState.NOTED), None)


def check_acknowledgement(inbound: InboundMessage, content: Acknowledgement) -> Duplicate | None:
    """Return the decision on an acknowledgement that exactly repeats one that was matched.

    Such a repeat says nothing about the files that have been sent since.
    """
    digests = inbound.packer.fingerprint(content), fingerprints_0001.fingerprint(content)
    inbound.record = inbound.record._replace(digest=digests[0])
    first = inbound.query_and_recheck(_first_noted, inbound.source.name, content.id, digests)
    return duplicate_of(inbound, first) if first else None


def reserve_id_and_reference(tx: Transaction, inbound: InboundMessage) -> None:
    """Reserve a message's UNB reference, and take over the id of the message that it corrects.

    Call this before the message's record is written. It also ends the alarms of the refused or held
    messages that this one corrects.
    """
    record, envelope = inbound.record, inbound.as_read.envelope
    if inbound.message.refused:
        return
    if inbound.corrects:
        corrected = messages.get(tx, inbound.corrects)
        messages.save(tx, corrected, corrected._replace(identity=None))
    if record.identity and record.name:
        same_id = messages.failed_named(tx, record.source, record.name)
        verdicts.end_alarms(
            tx, [stopped for stopped in same_id if _is_corrected(stopped, record)], record
        )
    if envelope and (key := _interchange_key(inbound.as_read, inbound.source)):
        references.remember(tx, key, inbound.arrival.id, envelope.interchange)


def _is_corrected(stopped: MessageRecord, correction: MessageRecord) -> bool:
    """Return whether a message that was not passed on is corrected by a later one with its id.

    For a message that was passed on, the ledger decides when it is replaced.
    """
    is_earlier = stopped.id < correction.id or not correction.id
    has_its_days = not stopped.interval or bool(
        correction.interval and correction.interval.covers(stopped.interval)
    )
    is_same_version = (stopped.version or 1) == (
        correction.version or 1
    ) and correction.kind != Kind.PROGRAM
    is_later = (stopped.version or 1) <= (correction.version or 1)
    return is_earlier and stopped.chain is None and is_later and (has_its_days or is_same_version)


# Duplicate sheets. A sheet has no id of its own, so its values are compared.
#
# A sheet is a duplicate only of the sheet that is in force. A trader who goes back to the morning's
# figures sends the morning's file again, and that is a new version.


def check_sheet(inbound: InboundMessage, sheet: Schedule) -> Duplicate | None:
    """Return the decision on a sheet that repeats the one in force, or None for a new sheet."""
    record = inbound.record
    schedule = directory.with_standard_ids(
        replace(sheet, test=record.test), inbound.partners.settings.options
    )
    series = (
        replace(member, version=1)
        for member in sorted(schedule.series, key=lambda member: member.id)
    )
    values = replace(schedule, id="", version=1, created=UNKNOWN_TIME, series=tuple(series))
    inbound.record = record = record._replace(digest=inbound.packer.fingerprint(values))
    first = inbound.query_and_recheck(_same_sheet_in_force, record)
    if first and not _may_have_been_replaced(inbound, first):
        return duplicate_of(inbound, first)
    inbound.record = record._replace(identity=digest(record.arrival_id, record.number, size=32))
    return None


def _may_have_been_replaced(inbound: InboundMessage, number: int) -> bool:
    """Return whether a sheet is from before a restore, so that a lost one may have followed it."""
    restore = inbound.restore
    return bool(restore and inbound.query(messages.get, number).arrival_id < restore.first_number)


def _same_sheet_in_force(tx: Transaction, record: MessageRecord) -> int | None:
    """Return the sheet with these values, if it is in force or its whole file came again."""
    assert record.target and record.interval
    account_query = (
        tx.partners.ids_of(record.sender),
        record.target,
        account_of(record, None, tx.partners),
    )
    rows = [
        row
        for row in contributions.in_account(tx, *account_query, record.interval)
        if row.partner == record.source
        and row.source in (NominationKind.SHEET, NominationKind.SEPARATE)
        if times.intersection(row.nominated, (record.interval,))
    ]
    standing = list(messages.get_many(tx, {row.message_id for row in rows}).values())
    if any(other.id == record.id or other.state is MessageState.REJECTED for other in standing):
        return None
    if (
        len(standing) == 1
        and standing[0].digest == record.digest
        and _still_cover(rows, record.interval)
    ):
        return standing[0].id
    # An archive may have several sheets for one day, of which only the last is in force.
    files = sorted({other.arrival_id for other in standing})
    if (
        len(files) != 1
        or record.arrival_id in files
        or not arrivals.are_same_multi_message_file(tx, files[0], record.arrival_id)
    ):
        return None
    first = messages.of_arrival(tx, standing[0].arrival_id)[record.number - 1 : record.number]
    if not (first and first[0].digest == record.digest and _still_cover(rows, record.interval)):
        return None
    return first[0].related_id if first[0].state is MessageState.DUPLICATE else first[0].id


def _still_cover(rows: Sequence[Contribution], period: Interval) -> bool:
    """Return whether these rows still have values for the whole period, in all their series."""
    covered = times.union(window for row in rows for window in row.nominated)
    return not times.without((period,), covered) and all(row.is_whole for row in rows)
