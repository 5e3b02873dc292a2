"""Passes a schedule on: books it in the ledger, and queues the files for its receiver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from gateway.adapt import directory
from gateway.adapt.acknowledgements import REPORTS, as_acknowledgements
from gateway.findings import Report
from gateway.model import times
from gateway.model.acknowledgements import Verdict
from gateway.model.codes import Kind, ProcessType
from gateway.model.periods import cut
from gateway.model.schedule import Schedule
from gateway.model.times import ALL_TIME, Interval
from gateway.options import Options
from gateway.options.code_tables import CodeTable, ProcessMeaning
from gateway.rules.versions import likeness
from gateway.service.inbound import (
    acknowledgements,
    booking,
    chains,
    checks,
    confirmations,
    copies,
    intraday,
    portfolios,
    requests,
    versions,
)
from gateway.service.inbound.acknowledgements import MatchedDelivery
from gateway.service.inbound.booking import Booking
from gateway.service.inbound.chains import Chain
from gateway.service.inbound.copies import Copies
from gateway.service.inbound.message import Decision, InboundMessage
from gateway.service.inbound.outgoing import ScheduleComposer
from gateway.service.inbound.versions import NextVersion
from gateway.service.journal import bodies, codec, deliveries, messages
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import OPEN, Caution, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import composing
from gateway.service.ledger.holdings import may_be_held
from gateway.service.outbound import queue, verdicts
from gateway.service.outbound.queue import DeliveryDraft, Rendering, drafts_of
from gateway.settings import Partner, PortfolioPartner

# Process types: `codes.processes` says whether values replace the program or are added to it.

_STANDARD_PROCESSES: dict[str | None, str] = {
    ProcessMeaning.PROGRAM: ProcessType.SCHEDULE_DAY,
    ProcessMeaning.UPDATE: ProcessType.INTRADAY_INCREMENTS,
    ProcessMeaning.FIRST_UPDATE: ProcessType.INTRADAY_INCREMENTS,
}


def process_meaning(inbound: InboundMessage, schedule: Schedule, target: Partner) -> str | None:
    """Return what a schedule's process type means: a program or an update.

    A DELFOR update says so itself. Otherwise the sender's setting counts if it differs from the
    default, and else the receiver's.
    """
    if isinstance(target, PortfolioPartner):
        target = target.receiver
    usual, senders, receivers = (
        CodeTable.PROCESSES.meaning(schedule.process, options)
        for options in (Options(), inbound.source.options, target.options)
    )
    if inbound.as_read.envelope and schedule.adds:
        return usual
    return senders if senders != usual else receivers


def kind_of(schedule: Schedule, meaning: str | None) -> Kind:
    """Return a schedule's kind, given what its process type means."""
    if meaning == ProcessMeaning.UPDATE or (meaning == ProcessMeaning.PROGRAM and schedule.adds):
        return replace(schedule, process=_STANDARD_PROCESSES[meaning]).kind
    return schedule.kind


def with_process_for(
    inbound: InboundMessage, schedule: Schedule, meaning: str | None, reader: Partner
) -> Schedule:
    """Return the schedule with a process that means the same to this reader."""
    if not (plain := _STANDARD_PROCESSES.get(meaning)):
        return schedule
    agreed = CodeTable.PROCESSES.code_for(ProcessMeaning.UPDATE, reader.options)
    for process in (schedule.process, plain, agreed):
        if _STANDARD_PROCESSES.get(CodeTable.PROCESSES.meaning(process, reader.options)) == plain:
            return replace(schedule, process=process)
    text = f"by codes.processes, {reader.name} would not read process {plain} as it is meant here"
    raise inbound.refuse("process-unclear", text)


# Corrected updates. A day that the receiver has accepted is never delivered again, because it would
# count twice.
#
# The case arises when an update comes again because another of its days was rejected or given up. A
# day that was accepted with the same values is then left out. If its values have changed, or it has
# no verdict yet, the correction is refused.


class _UpdateDelivery(NamedTuple):
    """An earlier delivery of an update, which the receiver has added or may still add."""

    id: int
    name: str
    version_id: int | None
    days: Interval | None
    verdict: str | None


def _update_deliveries(tx: Transaction, chain: str, reprocessed: int) -> list[_UpdateDelivery]:
    """Return the chain's deliveries that the receiver has added or may still add.

    A day that has been resent may get another verdict, so it counts as having none.
    """
    added = []
    for sent in deliveries.in_chain(tx, chain):
        is_open = sent.state in OPEN or sent.answer_due
        is_carried = sent.outcome_from and not sent.has_failed  # a program has carried its values
        if is_carried or may_be_held(sent._replace(verdict=None) if is_open else sent, reprocessed):
            outcome = None if is_open else sent.outcome
            added.append(_UpdateDelivery(sent.id, sent.name, sent.version_id, sent.days, outcome))
    return added


def split_corrected_update(
    inbound: InboundMessage, update: Schedule, chain: str, renderings: Sequence[Rendering]
) -> tuple[list[Rendering], list[int]]:
    """Return the days of a corrected update that must be sent, and the accepted deliveries.

    The correction takes over those deliveries, so a later verdict on them applies to it.
    """

    @cache
    def sent(version_id: int | None) -> Schedule | None:
        return inbound.query(bodies.sent_schedule, version_id)

    added = inbound.query_and_recheck(_update_deliveries, chain, inbound.record.id)
    by_days = {delivery.days: delivery for delivery in added}
    new, accepted = [], []
    for rendering in renderings:
        days = rendering.days
        overlapping = (
            delivery
            for delivery in added
            if not (delivery.days and days) or delivery.days.overlaps(days)
        )
        earlier = by_days.get(days) or next(overlapping, None)
        if not earlier:
            new.append(rendering)
        elif (values := _values_on(days, update)) | (
            before := _values_on(days, sent(earlier.version_id))
        ):
            if earlier.verdict != Verdict.ACCEPTED:
                why = "was accepted in part" if earlier.verdict else "has no verdict yet"
                raise inbound.refuse("update-twice", f"{earlier.name} is for this day, and {why}")
            if values != before:
                text = f"{earlier.name} is for this day, and was accepted with other values"
                raise inbound.refuse("update-twice", text)
            accepted.append(earlier.id)
    if not new:
        raise inbound.refuse("update-twice", "every day of it has been accepted already")
    return new, accepted


def _values_on(days: Interval | None, update: Schedule | None) -> set[str]:
    """Return a fingerprint of each series that has a value other than zero on these days."""
    values = set()
    for series in update.series if update else ():
        has_fixed_steps = all(period.step.minutes for period in series.periods)
        periods = cut(series.periods, days) if days and has_fixed_steps else series.periods
        if any(any(period.values) for period in periods):
            plain = replace(series, periods=periods, version=1, group=None, line=None)
            values.add(codec.fingerprint(plain))
    return values


class _VersionFiles(NamedTuple):
    """A version of a document, ready to be recorded."""

    version: bodies.PackedVersion
    drafts: list[DeliveryDraft]
    carries: list[int]
    is_main: bool


@dataclass(frozen=True, kw_only=True)
class PassedOn:
    """The decision to pass a schedule on, with everything that is to be recorded and queued."""

    target: Partner
    booking: Booking
    files: list[_VersionFiles]
    copies: Copies
    cautions: dict[Caution, str | None]
    adopted_deliveries: list[
        int
    ]  # accepted deliveries of an update's days, which are not sent again
    answered_request: int | None  # the request that it answers
    verdicts: list[MatchedDelivery]  # those in a report; the report itself passes them on

    def _enqueue(self, tx: Transaction, record: MessageRecord) -> None:
        row = self.booking.nomination.row
        # A message is represented by its last version, so add the one with its own values last.
        ordered = sorted(self.files, key=lambda files: files.is_main)
        numbers = {id(files): bodies.add_version(tx, record.id, files.version) for files in ordered}
        for files in self.files:
            effect = composing.effect_of(row.source, self.target.own_format)
            queue.enqueue(
                tx,
                record.id,
                files.drafts,
                reader=self.target.name,
                party=record.sender,
                chain=files.version.document,
                posting=queue.LedgerColumns(numbers[id(files)], row.account, effect, files.carries),
            )
        if any(files.carries for files in self.files):
            verdicts.await_carrier(tx, record.id)

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        self._enqueue(tx, record)
        for number in self.adopted_deliveries:
            deliveries.change(tx, number, message_id=record.id, purpose=Purpose.TRANSLATION)
        self.booking.record(tx, record)
        self.copies.record(tx, record)
        if tx.partners.checks_of(record.source):
            verdicts.supersede_held(tx, record)
        main_first = sorted(self.files, key=lambda files: not files.is_main)
        drafts = [draft for files in main_first for draft in files.drafts]
        summary = versions.summary_of(drafts, self.target)
        record = messages.set_state(tx, record, MessageState.QUEUED, summary)
        for caution, text in self.cautions.items():
            if text:
                record = messages.set_caution(tx, record, caution, text)
        if record.related_id:
            tx.note(record.related_id, f"Confirmed by message {record.id}: {record.title}")
        if self.answered_request:
            requests.mark_answered(tx, self.answered_request, record)
        for match in self.verdicts:
            match.apply(tx, record, tell=False)


def decide(inbound: InboundMessage, original: Schedule, target: Partner) -> Decision:
    """Decide on a schedule that is not a duplicate.

    A report is treated as acknowledgements if it cannot be passed on as a report.
    """
    options = inbound.partners.settings.options
    schedule = directory.with_standard_ids(replace(original, test=inbound.record.test), options)
    verdicts = as_acknowledgements(schedule, Report()) if schedule.kind in REPORTS else []
    has_no_reports = (
        target.own_format.has_envelope
        or target.own_format.acknowledged_in != target.format
        or isinstance(target, PortfolioPartner)
    )
    if verdicts and (has_no_reports or acknowledgements.has_obsolete_verdict(inbound, verdicts)):
        return acknowledgements.decide(inbound, verdicts)
    if not verdicts and (why := confirmations.reason_to_withhold(inbound, schedule)):
        return acknowledgements.Acknowledged([], [why])
    matches = [
        match for verdict in verdicts if (match := acknowledgements.match_of(inbound, verdict))
    ]
    rejects_nothing = schedule.kind == Kind.REJECTION and not matches
    meaning = _classify(inbound, schedule, target)
    portfolios.check_fits(inbound, schedule, target)
    portfolios.check_route(inbound, schedule, target)
    likely_fault = intraday.check(inbound, schedule, target)
    referring = confirmations.resolve_references(inbound, schedule, target)
    inbound.record = inbound.record._replace(
        kind=kind_of(replace(schedule, process=referring.schedule.process), meaning),
        related_id=referring.confirmed,
        nomination_id=referring.nomination,
        confirmed_document=referring.document,
    )
    chain = chains.find(inbound, referring.schedule, meaning, target)
    schedule = with_process_for(inbound, referring.schedule, meaning, target)
    request = requests.answered_by(inbound, schedule, chain.key)
    if request and target.own_format.names_requests:
        schedule = replace(schedule, request=request.name)
    if isinstance(inbound.source, PortfolioPartner):  # some of its versions may never be sent
        schedule = replace(schedule, version=1)
    sending, sent, adopts = _booked_and_rendered(inbound, schedule, chain, target)
    checks.hold_if_failed(inbound, sending.booking)
    main = next(version for version in sent if _is_main(version, sending))
    inbound.record = inbound.record._replace(
        chain=chain.key,
        chain_name=main.name,
        chain_version=main.number,
    )
    copied = copies.make_copies(inbound, sending, sent, target)
    return PassedOn(
        target=target,
        booking=sending.booking,
        files=[
            _VersionFiles(
                version.packed(inbound, original),
                drafts_of(inbound.journal, version.renderings),
                version.outgoing.carries,
                is_main=version is main,
            )
            for version in sent
        ],
        copies=copied,
        cautions={
            Caution.LIKELY_REJECTED: likely_fault,
            Caution.NO_COPY: copied.failure,
            Caution.SIDES_DIFFER: portfolios.warning_of(inbound),
            Caution.CONFIRMED_OTHERWISE: referring.difference,
            Caution.NAMES_NOTHING: "It rejects no message that was sent"
            if rejects_nothing
            else None,
            Caution.UNDOES_AN_UPDATE: booking.caution_for_later_update(inbound, sending.booking),
        },
        adopted_deliveries=adopts,
        answered_request=request.id if request else None,
        verdicts=matches,
    )


def _classify(inbound: InboundMessage, schedule: Schedule, target: Partner) -> str | None:
    """Put the schedule's kind and likeness in its record. Return what its process type means."""
    meaning = process_meaning(inbound, schedule, target)
    has_serial_ids = inbound.partners.format_of(inbound.as_read.format).has_serial_ids
    inbound.record = inbound.record._replace(
        kind=kind_of(schedule, meaning), likeness=likeness(schedule, has_serial_ids)
    )
    return meaning


def trial_booking(inbound: InboundMessage, original: Schedule, target: Partner) -> Booking:
    """Return what a held program or update would change in the ledger. Nothing is rendered."""
    options = inbound.partners.settings.options
    schedule = directory.with_standard_ids(replace(original, test=inbound.record.test), options)
    chain = chains.find(inbound, schedule, _classify(inbound, schedule, target), target)
    return booking.book(inbound, schedule, chain, target)


def _is_main(version: NextVersion, sending: ScheduleComposer) -> bool:
    return (
        version.outgoing.document == sending.change.document and not version.outgoing.is_extra_day
    )


def _booked_and_rendered(
    inbound: InboundMessage, schedule: Schedule, chain: Chain, target: Partner
) -> tuple[ScheduleComposer, list[NextVersion], list[int]]:
    """Book a schedule and render its files.

    The third result has the earlier deliveries that a corrected update takes over.
    """
    sending = ScheduleComposer(inbound, schedule, booking.book(inbound, schedule, chain, target))
    sent = versions.next_versions(inbound, sending.to(target), chain, target)
    sending.report_what_is_left_out()
    if not (inbound.record.is_update and chain.last) or _replaces_update(inbound, chain, target):
        return sending, sent, []
    (update,) = sent
    new, adopts = split_corrected_update(inbound, update.schedule, chain.key, update.renderings)
    days = times.union(rendering.days or ALL_TIME for rendering in new)
    sending = ScheduleComposer(
        inbound, schedule, booking.book(inbound, schedule, chain, target, days)
    )
    return sending, [update._replace(renderings=new)], adopts


def _replaces_update(inbound: InboundMessage, chain: Chain, target: Partner) -> bool:
    """Return whether an update replaces its last version, as when both formats have versions."""
    last = chain.last_unrejected
    is_next = last is not None and (inbound.record.version or 1) > last.version
    return is_next and chain.is_numbered and target.own_format.has_versions
