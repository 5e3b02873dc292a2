"""Copies of a schedule for a back office. Nothing that befalls one bears on the schedule.

A back office is one more reader of the ledger, and gets each change as its own format needs it. It
hears no verdicts, so the copy of an update is withheld until the update is accepted.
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
from gateway.service.inbound.outgoing import Outgoing, Sending
from gateway.service.inbound.versions import NextVersion
from gateway.service.journal import bodies, messages
from gateway.service.journal.accounts import NominationKind
from gateway.service.journal.database import is_outage
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import DeliveryState, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import composing
from gateway.service.ledger.nominating import LedgerChange
from gateway.service.logs import trouble
from gateway.service.outbound import queue
from gateway.service.outbound.queue import DeliveryDraft, Rendering, drafts_of, render
from gateway.settings import Partner

_CHAIN = "copies"  # one for all, so that none overtakes another


class Copies(NamedTuple):
    drafts: dict[str, list[DeliveryDraft]]  # by reader
    failure: str | None

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        state = DeliveryState.WITHHELD if record.kind == Kind.UPDATE else DeliveryState.WAITING
        for reader, drafts in self.drafts.items():
            queue.enqueue(
                tx, record.id, drafts, reader=reader, party=record.sender, chain=_CHAIN, state=state
            )


class _NotWritten(Exception):
    pass


def of(
    inbound: InboundMessage, sending: Sending, sent: Sequence[NextVersion], target: Partner
) -> Copies:
    """`sent` is what the schedule's receiver gets."""
    names = dict.fromkeys((*inbound.source.copy_to, *target.copy_to))
    record, drafts, failures = inbound.record, {}, []
    for reader in filter(None, map(inbound.partners.find, names)):
        is_third = reader.name not in (inbound.source.name, target.name)
        if not is_third or reader.options.test != record.test or record.kind == Kind.ANOMALY_REPORT:
            continue
        report, inbound.report = inbound.report, Report()  # its findings are not the schedule's
        try:
            schedules = _schedules_for(inbound, sending, sent, target, reader)
            renderings = [each for one in schedules for each in _rendered(inbound, one, reader)]
        except Exception as error:  # even a fault of ours must not refuse the schedule
            if is_outage(error):
                raise
            faults = errors(inbound.report.findings)
            why = faults[0].message if faults else trouble(error)
            failures.append(f"No copy can be written for {reader.name}: {why}")
        else:
            drafts[reader.name] = drafts_of(inbound.journal, renderings)
        finally:
            inbound.report = report
    return Copies(drafts, ". ".join(failures) or None)


def _schedules_for(
    inbound: InboundMessage,
    sending: Sending,
    sent: Sequence[NextVersion],
    target: Partner,
    reader: Partner,
) -> list[Schedule]:
    source = sending.booking.new.row.source
    if source is NominationKind.UPDATE and reader.own_format.has_versions:
        return [replace(each.schedule, id=each.name, version=each.number) for each in sent]
    if not source.stands_alone:
        change = _shown_to(inbound, sending, target, reader)
        effects = {composing.effect_of(source, each.own_format) for each in (target, reader)}
        if len(effects) > 1 or change.kept != sending.change.kept:
            return [_named(inbound, outgoing, sent) for outgoing in sending.to(reader, change)]
    return [version.schedule for version in sent]


def _shown_to(
    inbound: InboundMessage, sending: Sending, target: Partner, reader: Partner
) -> LedgerChange:
    """Leave out the partners that this reader gets no copies of, and updates that may yet fail."""
    rows = {piece.row for piece in sending.change.kept if piece.row}
    updates = [row.message_id for row in rows if row.source is NominationKind.UPDATE]
    accepted = inbound.look(_accepted_among, sorted(updates))

    def is_shown(partner: str) -> bool:
        source = inbound.partners.find(partner)
        return reader.name in (*target.copy_to, *(source.copy_to if source else ()))

    shown = {
        row
        for row in rows
        if is_shown(row.partner)
        and (row.source is not NominationKind.UPDATE or row.message_id in accepted)
    }
    return sending.change._replace(
        kept=[piece for piece in sending.change.kept if piece.row in shown]
    )


def _accepted_among(tx: Transaction, numbers: Sequence[int]) -> list[int]:
    records = messages.several(tx, numbers).values()
    return sorted(record.id for record in records if record.state is MessageState.ACCEPTED)


def _named(inbound: InboundMessage, outgoing: Outgoing, sent: Sequence[NextVersion]) -> Schedule:
    """Return the schedule under its document's id, and the version that the receiver gets."""
    going = (each for each in sent if each.outgoing.document == outgoing.document)
    version = next(going, None) or inbound.fetch(bodies.last_of_document, outgoing.document)
    assert version
    name = (
        id_for_day(version.name, outgoing.header.interval)
        if outgoing.is_extra_day
        else version.name
    )
    series = tuple(replace(each.series, version=version.number) for each in outgoing.series)
    return replace(outgoing.header, id=name, version=version.number, series=series)


def _rendered(inbound: InboundMessage, schedule: Schedule, reader: Partner) -> list[Rendering]:
    """If this reader has had other content under its name, it takes the next version or id."""
    copy = schedule
    for number in count(2):
        renderings, findings = render(inbound.journal, copy, reader, Purpose.COPY)
        if faults := errors(findings):
            raise _NotWritten(faults[0].message)
        if versions.are_free(inbound, renderings, reader.name, inbound.record.sender, copy.id):
            break
        if schedule.version > 1 or inbound.record.chain_name != schedule.id:
            series = tuple(replace(each, version=copy.version + 1) for each in copy.series)
            copy = replace(copy, version=copy.version + 1, series=series)
        else:
            copy = replace(schedule, id=shorten(f"{schedule.id}-C{number}", MESSAGE_ID_LENGTH))
    return renderings
