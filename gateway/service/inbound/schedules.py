"""Passes a schedule on, as the next version of its chain."""

from dataclasses import dataclass, replace

from gateway.adapt import directory
from gateway.adapt.acknowledgements import REPORTS, as_acknowledgements
from gateway.model.code_tables import CodeTable, ProcessMeaning
from gateway.model.findings import Report
from gateway.model.kinds import Kind
from gateway.model.schedule import Schedule
from gateway.rules.versions import likeness
from gateway.service.inbound import (
    acknowledgements,
    chains,
    confirmations,
    copies,
    intraday,
    requests,
    translating,
    updates,
    versions,
)
from gateway.service.inbound.acknowledgements import Match
from gateway.service.inbound.chains import Chain
from gateway.service.inbound.copies import Copies
from gateway.service.inbound.message import InboundMessage, Outcome
from gateway.service.journal import bodies, deliveries, messages
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import Caution, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.outbound import queue
from gateway.service.outbound.rendering import Draft, Rendering, drafts_of
from gateway.settings import Partner


@dataclass(frozen=True, kw_only=True)
class PassedOn:
    target: Partner
    drafts: list[Draft]
    version: bodies.PackedVersion
    copies: Copies
    cautions: dict[Caution, str | None]
    adopts: list[int]  # deliveries of an update's days that need not go again
    meets: int | None  # a request
    verdicts: list[Match]  # those in a report, which its reader gets as the report itself

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        queue.enqueue(
            tx,
            record.id,
            self.drafts,
            reader=self.target.name,
            party=record.sender,
            chain=record.chain,
            version_id=bodies.add_version(tx, record.id, self.version),
        )
        self.copies.record(tx, record)
        for number in self.adopts:
            deliveries.change(tx, number, message_id=record.id, purpose=Purpose.TRANSLATION)
        earlier = messages.to_be_replaced(tx, record.chain or "")
        messages.set_replaced(tx, [each for each in earlier if each.id != record.id])
        summary = translating.summary_of(self.drafts, self.target)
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
    inbound.record = inbound.record._replace(
        kind=_kind_for(schedule, target), likeness=likeness(schedule)
    )
    likely_fault = intraday.check(inbound, schedule, target)
    schedule, confirmed, difference = confirmations.in_readers_terms(inbound, schedule, target)
    chain = chains.find(inbound, schedule, confirmed)
    asked = requests.met_by(inbound, schedule, chain.key)
    if asked and target.own_format.names_requests:
        schedule = replace(schedule, request=asked.name)
    version, renderings = _next_version(inbound, schedule, chain, target)
    sent = version.schedule
    adopts: list[int] = []
    if inbound.record.is_update and chain.last and not _replaces_update(inbound, chain, target):
        renderings, adopts = updates.not_yet_added(inbound, sent, chain.key, renderings)
    inbound.record = inbound.record._replace(related_id=confirmed)
    copied = copies.of(inbound, version, renderings, target)
    return PassedOn(
        copies=copied,
        target=target,
        drafts=drafts_of(inbound.journal, renderings),
        version=bodies.pack_version(sent, original, inbound.packer),
        cautions={
            Caution.LIKELY_REJECTED: likely_fault,
            Caution.NO_COPY: copied.failure,
            Caution.CONFIRMED_OTHERWISE: difference,
            Caution.NAMES_NOTHING: "It rejects no message that was sent" if is_stray else None,
            Caution.UNDOES_AN_UPDATE: updates.undone_by(inbound, schedule, target),
        },
        adopts=adopts,
        meets=asked.id if asked else None,
        verdicts=matches,
    )


def _kind_for(schedule: Schedule, target: Partner) -> Kind:
    """The receiver's settings may say that it adds the values of this process."""
    if CodeTable.PROCESSES.meaning(schedule.process, target.options) == ProcessMeaning.UPDATE:
        return Kind.UPDATE_CONFIRMATION if schedule.is_confirmation else Kind.UPDATE
    return schedule.kind


def _next_version(
    inbound: InboundMessage, schedule: Schedule, chain: Chain, target: Partner
) -> tuple[versions.NextVersion, list[Rendering]]:
    """As it goes on, and its files."""
    for candidate in versions.candidates(inbound, schedule, chain, target):
        report = candidate.report
        renderings = translating.translated(inbound, candidate.schedule, target, report)
        for zeros in candidate.days_of_zeros:
            own = translating.translated(inbound, zeros, target, report)
            renderings += [each._replace(cancels=True) for each in own]
        kept_name = candidate.chain_name if chain.last else None
        party = inbound.record.sender
        if report.failed or versions.are_free(inbound, renderings, target.name, party, kept_name):
            break
    inbound.report.findings[:] = dict.fromkeys(inbound.report.findings + report.findings)
    inbound.report.stop_if_failed()
    inbound.record = inbound.record._replace(
        chain=chain.key, chain_name=candidate.chain_name, chain_version=candidate.chain_version
    )
    return candidate, renderings


def _replaces_update(inbound: InboundMessage, chain: Chain, target: Partner) -> bool:
    """Between two formats with versions, a sender's next version takes the last one's place."""
    last = chain.last_standing
    is_next = last is not None and (inbound.record.version or 1) > last.version
    return is_next and chain.is_numbered and target.own_format.has_versions
