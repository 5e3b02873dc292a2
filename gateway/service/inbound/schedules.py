"""Passes a schedule on: books it in the ledger, and queues what its receiver must be sent."""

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
    confirmations,
    copies,
    intraday,
    requests,
    versions,
)
from gateway.service.inbound.acknowledgements import MatchedDelivery
from gateway.service.inbound.booking import Booking
from gateway.service.inbound.chains import Chain
from gateway.service.inbound.copies import Copies
from gateway.service.inbound.message import Decision, InboundMessage
from gateway.service.inbound.outgoing import Sending
from gateway.service.inbound.versions import NextVersion
from gateway.service.journal import bodies, codec, deliveries, messages
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import OPEN, Caution, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import composing
from gateway.service.ledger.holdings import may_stand
from gateway.service.outbound import queue, verdicts
from gateway.service.outbound.queue import DeliveryDraft, Rendering, drafts_of
from gateway.settings import Partner

# Whether a schedule's values replace the program or are added to it, by `codes.processes`.

_PLAIN_PROCESSES: dict[str | None, str] = {
    ProcessMeaning.PROGRAM: ProcessType.SCHEDULE_DAY,
    ProcessMeaning.UPDATE: ProcessType.INTRADAY_INCREMENTS,
    ProcessMeaning.FIRST_UPDATE: ProcessType.INTRADAY_INCREMENTS,
}


def meaning_of(inbound: InboundMessage, schedule: Schedule, target: Partner) -> str | None:
    """A DELFOR says it itself. Otherwise the sender's setting counts, and then the receiver's."""
    usual, senders, receivers = (
        CodeTable.PROCESSES.meaning(schedule.process, options)
        for options in (Options(), inbound.source.options, target.options)
    )
    if inbound.as_read.envelope and schedule.adds:
        return usual
    return senders if senders != usual else receivers


def kind_of(schedule: Schedule, meaning: str | None) -> Kind:
    if meaning == ProcessMeaning.UPDATE or (meaning == ProcessMeaning.PROGRAM and schedule.adds):
        return replace(schedule, process=_PLAIN_PROCESSES[meaning]).kind
    return schedule.kind


def for_reader(
    inbound: InboundMessage, schedule: Schedule, meaning: str | None, reader: Partner
) -> Schedule:
    """Return the schedule with a process that means the same to this reader."""
    if not (plain := _PLAIN_PROCESSES.get(meaning)):
        return schedule
    agreed = CodeTable.PROCESSES.code_for(ProcessMeaning.UPDATE, reader.options)
    for process in (schedule.process, plain, agreed):
        if _PLAIN_PROCESSES.get(CodeTable.PROCESSES.meaning(process, reader.options)) == plain:
            return replace(schedule, process=process)
    text = f"by codes.processes, {reader.name} would not read process {plain} as it is meant here"
    raise inbound.refuse("process-unclear", text)


# An update's day that its receiver has accepted is never delivered again: it would count twice.
#
# That can only happen when an update comes again, corrected, because another of its days was
# rejected or given up. A day that was accepted just so is then left out. If it has changed, or has
# no verdict yet, the correction is refused.


class _Added(NamedTuple):
    id: int
    name: str
    version_id: int | None
    days: Interval | None
    verdict: str | None


def _added(tx: Transaction, chain: str, reprocessed: int) -> list[_Added]:
    """A day that has been resent may get another verdict, so it counts as having none."""
    added = []
    for sent in deliveries.in_chain(tx, chain):
        is_open = sent.state in OPEN or sent.answer_due
        is_carried = sent.outcome_from and not sent.has_failed  # by a program
        if is_carried or may_stand(sent._replace(verdict=None) if is_open else sent, reprocessed):
            outcome = None if is_open else sent.outcome
            added.append(_Added(sent.id, sent.name, sent.version_id, sent.days, outcome))
    return added


def not_yet_added(
    inbound: InboundMessage, update: Schedule, chain: str, renderings: Sequence[Rendering]
) -> tuple[list[Rendering], list[int]]:
    """And the deliveries that stand for the other days, whose later verdicts are now its own."""

    @cache
    def sent(version_id: int | None) -> Schedule | None:
        return inbound.fetch(bodies.sent, version_id)

    added = inbound.look(_added, chain, inbound.record.id)
    by_days = {each.days: each for each in added}
    new, accepted = [], []
    for rendering in renderings:
        days = rendering.days
        overlapping = (
            each for each in added if not (each.days and days) or each.days.overlaps(days)
        )
        earlier = by_days.get(days) or next(overlapping, None)
        if not earlier:
            new.append(rendering)
        elif (own := _values_on(days, update)) | (
            before := _values_on(days, sent(earlier.version_id))
        ):
            if earlier.verdict != Verdict.ACCEPTED:
                why = "was accepted in part" if earlier.verdict else "has no verdict yet"
                raise inbound.refuse("update-twice", f"{earlier.name} is for this day, and {why}")
            if own != before:
                text = f"{earlier.name} is for this day, and was accepted with other values"
                raise inbound.refuse("update-twice", text)
            accepted.append(earlier.id)
    if not new:
        raise inbound.refuse("update-twice", "every day of it has been accepted already")
    return new, accepted


def _values_on(days: Interval | None, update: Schedule | None) -> set[str]:
    """A fingerprint for each series that adds anything."""
    values = set()
    for series in update.series if update else ():
        has_fixed_steps = all(period.step.minutes for period in series.periods)
        periods = cut(series.periods, days) if days and has_fixed_steps else series.periods
        if any(any(period.values) for period in periods):
            plain = replace(series, periods=periods, version=1, group=None, line=None)
            values.add(codec.fingerprint(plain))
    return values


class _Files(NamedTuple):
    """A version of a document, ready to be recorded."""

    version: bodies.PackedVersion
    drafts: list[DeliveryDraft]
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
    verdicts: list[MatchedDelivery]  # those in a report, which its reader gets as the report itself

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
            verdicts.await_carrier(tx, record.id)

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        self._enqueue(tx, record)
        for number in self.adopts:
            deliveries.change(tx, number, message_id=record.id, purpose=Purpose.TRANSLATION)
        self.booking.record(tx, record)
        self.copies.record(tx, record)
        main_first = sorted(self.files, key=lambda files: not files.is_main)
        drafts = [draft for files in main_first for draft in files.drafts]
        summary = versions.summary_of(drafts, self.target)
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


def decide(inbound: InboundMessage, original: Schedule, target: Partner) -> Decision:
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
    meaning = meaning_of(inbound, schedule, target)
    has_serial_ids = inbound.partners.format_of(inbound.as_read.format).has_serial_ids
    inbound.record = inbound.record._replace(
        kind=kind_of(schedule, meaning), likeness=likeness(schedule, has_serial_ids)
    )
    likely_fault = intraday.check(inbound, schedule, target)
    referring = confirmations.in_readers_terms(inbound, schedule, target)
    inbound.record = inbound.record._replace(
        kind=kind_of(replace(schedule, process=referring.schedule.process), meaning),
        related_id=referring.confirmed,
        nomination_id=referring.nomination,
        confirmed_document=referring.document,
    )
    chain = chains.find(inbound, referring.schedule, meaning, target)
    schedule = for_reader(inbound, referring.schedule, meaning, target)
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
    new, adopts = not_yet_added(inbound, update.schedule, chain.key, update.renderings)
    days = times.union(rendering.days or ALL_TIME for rendering in new)
    sending = Sending(inbound, schedule, booking.book(inbound, schedule, chain, target, days))
    return sending, [update._replace(renderings=new)], adopts


def _replaces_update(inbound: InboundMessage, chain: Chain, target: Partner) -> bool:
    """Between two formats with versions, a sender's next version takes the last one's place."""
    last = chain.last_standing
    is_next = last is not None and (inbound.record.version or 1) > last.version
    return is_next and chain.is_numbered and target.own_format.has_versions
