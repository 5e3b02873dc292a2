"""Makes the copies of a schedule for back offices. A failed copy never affects the schedule.

A back office is one more reader of the ledger, and gets each change in the way that its format
needs. It is sent no verdicts, so the copy of an update is withheld until the update is accepted.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from gateway.findings import Report, errors
from gateway.markets.nl.days import id_for_day
from gateway.model.codes import Kind
from gateway.model.ids import MESSAGE_ID_LENGTH, shorten
from gateway.model.schedule import Schedule
from gateway.service.inbound import versions
from gateway.service.inbound.message import InboundMessage
from gateway.service.inbound.outgoing import OutgoingSchedule, ScheduleComposer
from gateway.service.inbound.versions import NextVersion
from gateway.service.journal import bodies, messages
from gateway.service.journal.accounts import NominationKind
from gateway.service.journal.database import is_outage
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import DeliveryState, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import composing
from gateway.service.ledger.nominating import LedgerChange
from gateway.service.logs import describe_error
from gateway.service.outbound import queue
from gateway.service.outbound.queue import DeliveryDraft, Rendering, drafts_of, render
from gateway.settings import Partner

_CHAIN = "copies"  # all copies share one chain, so that none overtakes another


class Copies(NamedTuple):
    """The copies of one schedule, and the reason if any could not be written."""

    drafts: dict[str, list[DeliveryDraft]]  # by reader
    failure: str | None

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        state = DeliveryState.WITHHELD if record.kind == Kind.UPDATE else DeliveryState.WAITING
        for reader, drafts in self.drafts.items():
            queue.enqueue(
                tx, record.id, drafts, reader=reader, party=record.sender, chain=_CHAIN, state=state
            )


class _NotWritten(Exception):
    """A copy cannot be written in its reader's format."""

    pass


def make_copies(
    inbound: InboundMessage, sending: ScheduleComposer, sent: Sequence[NextVersion], target: Partner
) -> Copies:
    """Make a copy for each partner in the sender's or the receiver's `copy_to`.

    `sent` is what the schedule's receiver gets.
    """
    names = dict.fromkeys((*inbound.source.copy_to, *target.copy_to))
    record, drafts, failures = inbound.record, {}, []
    for reader in filter(None, map(inbound.partners.find, names)):
        is_third_party = reader.name not in (inbound.source.name, target.name)
        if (
            not is_third_party
            or reader.options.test != record.test
            or record.kind == Kind.ANOMALY_REPORT
        ):
            continue
        report, inbound.report = inbound.report, Report()  # keep the copy's findings separate
        try:
            schedules = _schedules_for(inbound, sending, sent, target, reader)
            renderings = [
                rendering
                for schedule in schedules
                for rendering in _rendered(inbound, schedule, reader)
            ]
        except Exception as error:  # even a bug must not cause the schedule's refusal
            if is_outage(error):
                raise
            faults = errors(inbound.report.findings)
            why = faults[0].message if faults else describe_error(error)
            failures.append(f"No copy can be written for {reader.name}: {why}")
        else:
            drafts[reader.name] = drafts_of(inbound.journal, renderings)
        finally:
            inbound.report = report
    return Copies(drafts, ". ".join(failures) or None)


def _schedules_for(
    inbound: InboundMessage,
    sending: ScheduleComposer,
    sent: Sequence[NextVersion],
    target: Partner,
    reader: Partner,
) -> list[Schedule]:
    """Return a back office's schedules. They are composed anew if `sent` does not suit it."""
    source = sending.booking.nomination.row.source
    if source is NominationKind.UPDATE and reader.own_format.has_versions:
        return [
            replace(candidate.schedule, id=candidate.name, version=candidate.number)
            for candidate in sent
        ]
    if not source.stands_alone:
        change = _change_visible_to(inbound, sending, target, reader)
        effects = {composing.effect_of(source, partner.own_format) for partner in (target, reader)}
        if len(effects) > 1 or change.kept != sending.change.kept:
            return [
                _with_id_and_version(inbound, outgoing, sent)
                for outgoing in sending.to(reader, change)
            ]
    return [version.schedule for version in sent]


def _change_visible_to(
    inbound: InboundMessage, sending: ScheduleComposer, target: Partner, reader: Partner
) -> LedgerChange:
    """Return the change as a back office may see it.

    This leaves out the partners that it gets no copies from, and updates that are not accepted.
    """
    rows = {piece.row for piece in sending.change.kept if piece.row}
    updates = [row.message_id for row in rows if row.source is NominationKind.UPDATE]
    accepted = inbound.query_and_recheck(_accepted_among, sorted(updates))

    def is_show_output(partner: str) -> bool:
        source = inbound.partners.find(partner)
        return reader.name in (*target.copy_to, *(source.copy_to if source else ()))

    shown = {
        row
        for row in rows
        if is_show_output(row.partner)
        and (row.source is not NominationKind.UPDATE or row.message_id in accepted)
    }
    return sending.change._replace(
        kept=[piece for piece in sending.change.kept if piece.row in shown]
    )


def _accepted_among(tx: Transaction, numbers: Sequence[int]) -> list[int]:
    records = messages.get_many(tx, numbers).values()
    return sorted(record.id for record in records if record.state is MessageState.ACCEPTED)


def _with_id_and_version(
    inbound: InboundMessage, outgoing: OutgoingSchedule, sent: Sequence[NextVersion]
) -> Schedule:
    """Return the schedule under its document's id, and the version that the receiver gets."""
    same_document = (
        candidate for candidate in sent if candidate.outgoing.document == outgoing.document
    )
    version = next(same_document, None) or inbound.query(bodies.last_of_document, outgoing.document)
    assert version
    name = (
        id_for_day(version.name, outgoing.header.interval)
        if outgoing.is_extra_day
        else version.name
    )
    series = tuple(
        replace(outgoing_series.series, version=version.number)
        for outgoing_series in outgoing.series
    )
    return replace(outgoing.header, id=name, version=version.number, series=series)


def _rendered(inbound: InboundMessage, schedule: Schedule, reader: Partner) -> list[Rendering]:
    """Render a copy under an id and version that its reader has not had for other content."""
    copy = schedule
    for number in count(2):
        renderings, findings = render(inbound.journal, copy, reader, Purpose.COPY)
        if faults := errors(findings):
            raise _NotWritten(faults[0].message)
        if versions.names_are_unused(
            inbound, renderings, reader.name, inbound.record.sender, copy.id
        ):
            break
        if schedule.version > 1 or inbound.record.chain_name != schedule.id:
            series = tuple(replace(original, version=copy.version + 1) for original in copy.series)
            copy = replace(copy, version=copy.version + 1, series=series)
        else:
            copy = replace(schedule, id=shorten(f"{schedule.id}-C{number}", MESSAGE_ID_LENGTH))
    return renderings
