"""Renders the files of deliveries, and queues them in the journal.

A delivery is committed in the same transaction as the decision that made it.
"""

import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from gateway import pipeline
from gateway.findings import Finding, errors
from gateway.formats.base import DocumentKind
from gateway.formats.registry import formats_of
from gateway.model.acknowledgements import VERDICT_CODES, Acknowledgement, Verdict
from gateway.model.codes import Versioning
from gateway.model.ids import synthetic_id
from gateway.model.messages import Content, Message
from gateway.model.schedule import Reason, Schedule
from gateway.model.times import UNKNOWN_TIME, Interval, extend_to_whole_days
from gateway.options import Context, Options
from gateway.pipeline import Document, Result, acknowledging
from gateway.service.journal import arrivals, bodies, deliveries, files, messages, references
from gateway.service.journal.accounts import Effect
from gateway.service.journal.database import Journal
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import Caution, DeliveryState, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.settings import Partner
from gateway.views.table import zone_of

# Rendering is slow, so it is done before the write lock is taken, except for acknowledgements.

_MOST_RESERVED = 256


class Rendering(NamedTuple):
    """A rendered document, with the id, version and reference by which its reader knows it."""

    document: Document
    purpose: Purpose
    reference: str | None  # UNB's sender and reference
    days: Interval | None
    has_versions: bool  # whether its format has versions
    about_version: int | None  # of the schedule that it is, or answers
    cancels: bool = False

    @property
    def name(self) -> str:
        return self.document.content.id

    @property
    def version(self) -> int | None:
        content = self.document.content
        return content.version if self.has_versions and isinstance(content, Schedule) else None


class DeliveryDraft(NamedTuple):
    """A delivery that is ready to be added to the journal."""

    file: files.StoredFile
    purpose: Purpose
    format: str
    name: str
    version: int | None
    reference: str | None
    days: Interval | None
    cancels: bool
    document: DocumentKind
    created: datetime
    sender: str
    receiver: str
    about_version: int | None


class UnbReferences:
    """Hands out UNB references. They are reserved in ever larger blocks, and some go unused."""

    def __init__(self, reserve: Callable[[str, int], range]) -> None:
        self._reserve = reserve
        self._blocks: dict[str, Iterator[int]] = {}
        self.used: list[str] = []

    @classmethod
    def outside_transaction(cls, journal: Journal) -> "UnbReferences":
        """Reserve references in transactions of their own, for use outside the write lock."""

        def reserve(sender: str, count: int) -> range:
            with journal.write() as tx:
                return references.reserve(tx, sender, count)

        return cls(reserve)

    @classmethod
    def in_transaction(cls, tx: Transaction) -> "UnbReferences":
        """Reserve references in a write transaction that is already open."""
        return cls(lambda sender, count: references.reserve(tx, sender, count))

    def __call__(self, sender: str) -> str:
        number = next(self._blocks.get(sender, iter(())), None)
        if number is None:
            count = min(len(self.used) + 1, _MOST_RESERVED)
            self._blocks[sender] = iter(self._reserve(sender, count))
            number = next(self._blocks[sender])
        self.used.append(f"{sender}:{number}")
        return str(number)


def render(
    journal: Journal, content: Content, reader: Partner, purpose: Purpose
) -> tuple[list[Rendering], tuple[Finding, ...]]:
    """Write content in a partner's format, and return the documents and the findings."""
    unb_references = UnbReferences.outside_transaction(journal)
    context = Context(references=unb_references)
    result = pipeline.write(content, reader.own_format.name, reader.options, context)
    return renderings_of(content, result, purpose, unb_references, reader.options), result.findings


def renderings_of(
    content: Content,
    result: Result,
    purpose: Purpose,
    unb_references: UnbReferences,
    options: Options,
) -> list[Rendering]:
    """Return the written documents, each with its UNB reference and its days.

    The documents have the last references that were used. A refused attempt may have used others.
    """
    count, formats = len(result.documents), formats_of(options)
    used: Sequence[str | None] = unb_references.used[-count:] or [None] * count
    return [
        Rendering(
            document,
            purpose,
            reference if formats.find(document.format).has_envelope else None,
            whole_days(document.content, options),
            formats.find(document.format).has_versions,
            _version_about(content),
        )
        for document, reference in zip(result.documents, used, strict=False)
    ]


def _version_about(content: Content) -> int | None:
    """Return the version of the schedule that the content is or answers.

    It is taken before the content is fitted to a format, which may have no versions.
    """
    if isinstance(content, Schedule):
        return content.confirms_version or content.version
    return content.answers_version if isinstance(content, Acknowledgement) else None


def whole_days(content: Content | None, options: Options) -> Interval | None:
    """Return the whole market days that the content's period touches, if it has a valid one."""
    period: Interval | None = getattr(content, "interval", None)
    if not (content and period and period.start != UNKNOWN_TIME and period.start <= period.end):
        return None
    return extend_to_whole_days(period, zone_of(content, options))


def drafts_of(journal: Journal, renderings: Sequence[Rendering]) -> list[DeliveryDraft]:
    prepared = files.prepare(journal, [rendering.document.data for rendering in renderings])
    return list(map(draft_of, renderings, prepared))


def draft_of(rendering: Rendering, file: files.StoredFile) -> DeliveryDraft:
    content = rendering.document.content
    return DeliveryDraft(
        file=file,
        purpose=rendering.purpose,
        format=rendering.document.format,
        name=rendering.name,
        version=rendering.version,
        reference=rendering.reference,
        days=rendering.days,
        cancels=rendering.cancels,
        document=DocumentKind.of(content),
        created=content.created,
        sender=content.sender.id.value,
        receiver=content.receiver.id.value,
        about_version=rendering.about_version,
    )


class LedgerColumns(NamedTuple):
    """The columns that link a schedule's translation to the ledger."""

    version_id: int
    account: str
    effect: Effect
    carries: Sequence[int]


def enqueue(
    tx: Transaction,
    message_id: int,
    drafts: Sequence[DeliveryDraft],
    *,
    reader: str,
    party: str | None,
    chain: str | None,
    posting: LedgerColumns | None = None,
    state: DeliveryState = DeliveryState.WAITING,
) -> None:
    """Add a message's deliveries for the partner `reader` to the journal.

    `party` is the other company in the exchange, as seen from the reader.
    """
    unposted = dict.fromkeys(LedgerColumns._fields)
    posted = unposted
    if posting:
        posted = posting._asdict() | {"carries": " ".join(map(str, posting.carries)) or None}
    files.store(tx, (draft.file for draft in drafts))
    common = {"message_id": message_id, "partner": reader, "party": party, "chain": chain}
    rows: list[dict[str, object]] = [
        {
            **common,
            **(posted if draft.purpose is Purpose.TRANSLATION else unposted),
            "state": state,
            "purpose": draft.purpose,
            "format": draft.format,
            "suffix": tx.partners.format_of(draft.format).suffix,
            "file": draft.file.key,
            "size": draft.file.size,
            "name": draft.name,
            "version": draft.version,
            "reference": draft.reference,
            "starts": draft.days.start if draft.days else None,
            "ends": draft.days.end if draft.days else None,
            "cancels": draft.cancels,
            "document": str(draft.document),
            "created": draft.created,
            "sender": draft.sender,
            "receiver": draft.receiver,
            "about_version": draft.about_version,
        }
        for draft in drafts
    ]
    deliveries.add(tx, rows)


def acknowledge(
    tx: Transaction,
    record: MessageRecord,
    message: Message,
    sender: Partner,
    acknowledgement: Acknowledgement,
) -> None:
    """Queue an acknowledgement or a CONTRL for the partner that a message came from.

    The file is small, so it is rendered inside the write lock. If it cannot be written, the message
    gets a caution.
    """
    is_contrl = acknowledgement.syntax is not None
    arrived = acknowledgement.arrived
    acknowledgement = replace(
        acknowledgement,
        id=acknowledgement.id if is_contrl else synthetic_id("ACK", secrets.token_hex()),
        created=tx.now.replace(microsecond=0),
        arrived=arrived and arrived.replace(microsecond=0),
    )
    unb_references = UnbReferences.in_transaction(tx)
    answer_format, context = (
        _format_for(message, sender, is_contrl),
        Context(references=unb_references),
    )
    named = acknowledgement if is_contrl else _with_sheet_name(tx, acknowledgement, record)
    result = acknowledging.write_acknowledgement(
        named, message, answer_format, sender.options, context
    )
    what = "CONTRL" if is_contrl else "acknowledgement"
    if result.refused:
        text = f"No {what} can be written: {errors(result.findings)[0].message}"
        record = messages.get(tx, record.id)
        if record.state is MessageState.REFUSED:  # its alarm must go on saying why
            tx.note(record.id, text)
        else:
            messages.set_caution(tx, record, Caution.SENDER_NOT_TOLD, text)
        return
    purpose = Purpose.CONTRL if is_contrl else Purpose.ACKNOWLEDGEMENT
    days = whole_days(message.header, sender.options)
    drafts = [
        draft_of(rendering._replace(days=days), files.prepare_small(tx, rendering.document.data))
        for rendering in renderings_of(named, result, purpose, unb_references, sender.options)
    ]
    chain = f"answers-{record.id}"
    enqueue(tx, record.id, drafts, reader=sender.name, party=record.receiver, chain=chain)
    tx.note(record.id, f"{what[0].upper()}{what[1:]} to {sender.name}: {acknowledgement.verdict}")
    if not is_contrl:
        bodies.set_last_acknowledgement(tx, record.id, acknowledgement)


def _with_sheet_name(
    tx: Transaction, acknowledgement: Acknowledgement, record: MessageRecord
) -> Acknowledgement:
    """Add a sheet's file name and outgoing version to its acknowledgement.

    All sheets for a day have the same id, so only these tell the sender which one is meant.
    """
    source_format = tx.partners.formats.get(record.format)
    if (
        not source_format
        or source_format.versioning is not Versioning.BY_ARRIVAL
        or record.is_update
    ):
        return acknowledgement
    passed_on = messages.get(tx, record.related_id) if record.related_id else record
    name, version = arrivals.get(tx, record.arrival_id).name, passed_on.chain_version
    text = f"File {name}" + (f", schedule {record.number}" if record.number > 1 else "")
    code = VERDICT_CODES[Verdict(acknowledgement.verdict)]
    about = Reason(code, f"{text}, passed on as version {version}" if version else text)
    reasons = (about, *(reason for reason in acknowledgement.reasons if reason != Reason(code)))
    return replace(acknowledgement, answers_title=name, answers_version=version, reasons=reasons)


def _format_for(message: Message, sender: Partner, is_contrl: bool) -> str | None:
    """Return the format in which to acknowledge a message.

    `answer_format` counts first, and then the message's own format. For a message that could not be
    read, the partner's format is the better guide.
    """
    if sender.answer_format and not is_contrl:
        return sender.answer_format
    has_partners_syntax = bool(message.envelope) == sender.own_format.has_envelope
    if has_partners_syntax and not message.header:
        return sender.own_format.acknowledged_in
    message_format = formats_of(sender.options).get(message.format)
    if message_format:
        return message_format.acknowledged_in
    # The settings no longer have the format that it came in.
    return sender.own_format.acknowledged_in if message.header else message.format
