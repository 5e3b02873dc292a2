"""Passes a schedule on: books it in the ledger, and queues what its receiver must be sent."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from gateway.adapt import directory
from gateway.adapt.acknowledgements import REPORTS, as_acknowledgements
from gateway.model import windows
from gateway.model.findings import Report
from gateway.model.kinds import Kind
from gateway.model.schedule import Schedule
from gateway.model.windows import ALL_TIME
from gateway.rules.versions import likeness
from gateway.service.inbound import (
    acknowledgements,
    booking,
    chains,
    confirmations,
    copies,
    intraday,
    processes,
    requests,
    translating,
    updates,
    versions,
)
from gateway.service.inbound.acknowledgements import Match
from gateway.service.inbound.booking import Booking
from gateway.service.inbound.chains import Chain
from gateway.service.inbound.copies import Copies
from gateway.service.inbound.message import InboundMessage, Outcome
from gateway.service.inbound.outgoing import Sending
from gateway.service.inbound.versions import NextVersion
from gateway.service.journal import bodies, deliveries, messages
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import Caution, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import composing
from gateway.service.outbound import outcomes, queue
from gateway.service.outbound.rendering import Draft, drafts_of
from gateway.settings import Partner


class _Files(NamedTuple):
    """A version of a document, ready to be recorded."""

    version: bodies.PackedVersion
    drafts: list[Draft]
    carries: list[int]
    is_main: bool


@dataclass(frozen=True, kw_only=True)
class PassedOn:
    target: Partner
    booking: Booking
    files: list[_Files]
    copies: Copies
    cautions: dict[Caution, str | None]
    adopts: list[int]  # deliveries of an update's days that need not go again
    meets: int | None  # a request
    verdicts: list[Match]  # those in a report, which its reader gets as the report itself

    def _enqueue(self, tx: Transaction, record: MessageRecord) -> None:
        row = self.booking.new.row
        # A message's last version stands for it, so that must be the one with its own values.
        ordered = sorted(self.files, key=lambda files: files.is_main)
        numbers = {id(each): bodies.add_version(tx, record.id, each.version) for each in ordered}
        for files in self.files:
            effect = composing.effect_of(row.source, self.target.own_format)
            queue.enqueue(
                tx,
                record.id,
                files.drafts,
                reader=self.target.name,
                party=record.sender,
                chain=files.version.document,
                posting=queue.Posting(numbers[id(files)], row.account, effect, files.carries),
            )
        if any(files.carries for files in self.files):
            outcomes.await_carrier(tx, record.id)

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        self._enqueue(tx, record)
        for number in self.adopts:
            deliveries.change(tx, number, message_id=record.id, purpose=Purpose.TRANSLATION)
        self.booking.record(tx, record)
        self.copies.record(tx, record)
        main_first = sorted(self.files, key=lambda files: not files.is_main)
        drafts = [draft for files in main_first for draft in files.drafts]
        summary = translating.summary_of(drafts, self.target)
        record = messages.set_state(tx, record, MessageState.QUEUED, summary)
        for caution, text in self.cautions.items():
            if text:
                record = messages.set_caution(tx, record, caution, text)
        if record.related_id:
            tx.note(record.related_id, f"Confirmed by message {record.id}: {record.title}")
        if self.meets:
            requests.set_met(tx, self.meets, record)
        for match in self.verdicts:
            match.apply(tx, record, tell=False)


def decide(inbound: InboundMessage, original: Schedule, target: Partner) -> Outcome:
    options = inbound.partners.settings.options
    schedule = directory.uniform(replace(original, test=inbound.record.test), options)
    verdicts = as_acknowledgements(schedule, Report()) if schedule.kind in REPORTS else []
    has_no_reports = (
        target.own_format.has_envelope or target.own_format.acknowledged_in != target.format
    )
    if verdicts and (has_no_reports or acknowledgements.are_void(inbound, verdicts)):
        return acknowledgements.decide(inbound, verdicts)
    if not verdicts and (why := confirmations.why_void(inbound, schedule)):
        return acknowledgements.Acknowledged([], [why])
    matches = [match for each in verdicts if (match := acknowledgements.match_of(inbound, each))]
    is_stray = schedule.kind == Kind.REJECTION and not matches
    meaning = processes.meaning_of(inbound, schedule, target)
    has_serial_ids = inbound.partners.format_of(inbound.as_read.format).has_serial_ids
    inbound.record = inbound.record._replace(
        kind=processes.kind_of(schedule, meaning), likeness=likeness(schedule, has_serial_ids)
    )
    likely_fault = intraday.check(inbound, schedule, target)
    referring = confirmations.in_readers_terms(inbound, schedule, target)
    inbound.record = inbound.record._replace(
        kind=processes.kind_of(replace(schedule, process=referring.schedule.process), meaning),
        related_id=referring.confirmed,
        nomination_id=referring.nomination,
        confirmed_document=referring.document,
    )
    chain = chains.find(inbound, referring.schedule, meaning, target)
    schedule = processes.for_reader(inbound, referring.schedule, meaning, target)
    asked = requests.met_by(inbound, schedule, chain.key)
    if asked and target.own_format.names_requests:
        schedule = replace(schedule, request=asked.name)
    sending, sent, adopts = _booked_and_rendered(inbound, schedule, chain, target)
    main = next(each for each in sent if _is_main(each, sending))
    inbound.record = inbound.record._replace(
        chain=chain.key,
        chain_name=main.name,
        chain_version=main.number,
    )
    copied = copies.of(inbound, sending, sent, target)
    return PassedOn(
        target=target,
        booking=sending.booking,
        files=[
            _Files(
                each.packed(inbound, original),
                drafts_of(inbound.journal, each.renderings),
                each.outgoing.carries,
                is_main=each is main,
            )
            for each in sent
        ],
        copies=copied,
        cautions={
            Caution.LIKELY_REJECTED: likely_fault,
            Caution.NO_COPY: copied.failure,
            Caution.CONFIRMED_OTHERWISE: referring.difference,
            Caution.NAMES_NOTHING: "It rejects no message that was sent" if is_stray else None,
            Caution.UNDOES_AN_UPDATE: booking.later_update(inbound, sending.booking),
        },
        adopts=adopts,
        meets=asked.id if asked else None,
        verdicts=matches,
    )


def _is_main(version: NextVersion, sending: Sending) -> bool:
    return (
        version.outgoing.document == sending.change.document and not version.outgoing.is_extra_day
    )


def _booked_and_rendered(
    inbound: InboundMessage, schedule: Schedule, chain: Chain, target: Partner
) -> tuple[Sending, list[NextVersion], list[int]]:
    """Return also the earlier deliveries that stand for some days of a corrected update."""
    sending = Sending(inbound, schedule, booking.book(inbound, schedule, chain, target))
    sent = versions.next_versions(inbound, sending.to(target), chain, target)
    sending.report_what_is_left_out()
    if not (inbound.record.is_update and chain.last) or _replaces_update(inbound, chain, target):
        return sending, sent, []
    (update,) = sent
    new, adopts = updates.not_yet_added(inbound, update.schedule, chain.key, update.renderings)
    days = windows.union(rendering.days or ALL_TIME for rendering in new)
    sending = Sending(inbound, schedule, booking.book(inbound, schedule, chain, target, days))
    return sending, [update._replace(renderings=new)], adopts


def _replaces_update(inbound: InboundMessage, chain: Chain, target: Partner) -> bool:
    """Between two formats with versions, a sender's next version takes the last one's place."""
    last = chain.last_standing
    is_next = last is not None and (inbound.record.version or 1) > last.version
    return is_next and chain.is_numbered and target.own_format.has_versions
