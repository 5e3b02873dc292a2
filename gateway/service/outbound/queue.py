"""Puts deliveries in the journal. They commit with the decision that made them."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from gateway.formats.registry import formats_of
from gateway.model.acknowledgements import VERDICT_CODES, Acknowledgement, Verdict
from gateway.model.findings import errors
from gateway.model.ids import synthetic_id
from gateway.model.kinds import Versioning
from gateway.model.messages import Message
from gateway.model.options import Context
from gateway.model.schedule import Reason
from gateway.pipeline import acknowledging
from gateway.service.journal import arrivals, bodies, deliveries, files, messages
from gateway.service.journal.accounts import Effect
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import Caution, DeliveryState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.outbound import rendering
from gateway.service.outbound.rendering import Draft, References
from gateway.settings import Partner


class Posting(NamedTuple):
    """What the ledger knows a schedule's translation by."""

    version_id: int
    account: str
    effect: Effect
    carries: Sequence[int]


def enqueue(
    tx: Transaction,
    message_id: int,
    drafts: Sequence[Draft],
    *,
    reader: str,
    party: str | None,
    chain: str | None,
    posting: Posting | None = None,
    state: DeliveryState = DeliveryState.WAITING,
) -> None:
    """`party` is the company at the other end from the reader."""
    unposted = dict.fromkeys(Posting._fields)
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
    """To the partner that the message came from. It is small, and so is rendered here."""
    is_contrl = acknowledgement.syntax is not None
    arrived = acknowledgement.arrived
    acknowledgement = replace(
        acknowledgement,
        id=acknowledgement.id if is_contrl else synthetic_id("ACK", secrets.token_hex()),
        created=tx.now.replace(microsecond=0),
        arrived=arrived and arrived.replace(microsecond=0),
    )
    numbers = References.inside(tx)
    to, context = _format_for(message, sender, is_contrl), Context(references=numbers)
    named = acknowledgement if is_contrl else _naming_its_sheet(tx, acknowledgement, record)
    result = acknowledging.write_acknowledgement(named, message, to, sender.options, context)
    what = "CONTRL" if is_contrl else "acknowledgement"
    if result.refused:
        text = f"No {what} can be written: {errors(result.findings)[0].message}"
        messages.set_caution(tx, messages.get(tx, record.id), Caution.SENDER_NOT_TOLD, text)
        return
    purpose = Purpose.CONTRL if is_contrl else Purpose.ACKNOWLEDGEMENT
    days = rendering.whole_days(message.header, sender.options)
    drafts = [
        rendering.draft_of(each._replace(days=days), files.small(tx, each.document.data))
        for each in rendering.renderings_of(named, result, purpose, numbers, sender.options)
    ]
    chain = f"answers-{record.id}"
    enqueue(tx, record.id, drafts, reader=sender.name, party=record.receiver, chain=chain)
    tx.note(record.id, f"{what[0].upper()}{what[1:]} to {sender.name}: {acknowledgement.verdict}")
    if not is_contrl:
        bodies.set_last_acknowledgement(tx, record.id, acknowledgement)


def _naming_its_sheet(
    tx: Transaction, acknowledgement: Acknowledgement, record: MessageRecord
) -> Acknowledgement:
    """Every sheet for a day has one id, so only its file and its version tell which is meant."""
    own_format = tx.partners.formats.get(record.format)
    if not own_format or own_format.versioning is not Versioning.BY_ARRIVAL or record.is_update:
        return acknowledgement
    passed_on = messages.get(tx, record.related_id) if record.related_id else record
    name, version = arrivals.get(tx, record.arrival_id).name, passed_on.chain_version
    text = f"File {name}" + (f", schedule {record.number}" if record.number > 1 else "")
    code = VERDICT_CODES[Verdict(acknowledgement.verdict)]
    about = Reason(code, f"{text}, passed on as version {version}" if version else text)
    reasons = (about, *(each for each in acknowledgement.reasons if each != Reason(code)))
    return replace(acknowledgement, answers_title=name, answers_version=version, reasons=reasons)


def _format_for(message: Message, sender: Partner, is_contrl: bool) -> str | None:
    """The message's own. Of one that could not be read, the partner's says more."""
    if sender.answer_format and not is_contrl:
        return sender.answer_format
    has_partners_syntax = bool(message.envelope) == sender.own_format.has_envelope
    if has_partners_syntax and not message.header:
        return sender.own_format.acknowledged_in
    own = formats_of(sender.options).get(message.format)
    if own:
        return own.acknowledged_in
    # The settings no longer have the format that it came in.
    return sender.own_format.acknowledged_in if message.header else message.format
