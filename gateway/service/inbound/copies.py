"""Copies of a schedule for a back office. Nothing that befalls one bears on the schedule."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from gateway.model.findings import errors
from gateway.model.ids import MESSAGE_ID_LENGTH, shorten
from gateway.model.kinds import Kind, Versioning
from gateway.model.schedule import Schedule
from gateway.service.inbound import versions
from gateway.service.inbound.message import InboundMessage
from gateway.service.inbound.versions import NextVersion
from gateway.service.journal.database import is_outage
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.logs import trouble
from gateway.service.outbound import queue
from gateway.service.outbound.rendering import Draft, Rendering, drafts_of, render
from gateway.settings import Partner

_CHAIN = "copies"  # one for all, so that none overtakes another


class Copies(NamedTuple):
    drafts: dict[str, list[Draft]]  # by reader
    failure: str | None

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        for reader, drafts in self.drafts.items():
            queue.enqueue(tx, record.id, drafts, reader=reader, party=record.sender, chain=_CHAIN)


class _NotWritten(Exception):
    pass


def of(
    inbound: InboundMessage, version: NextVersion, going: Sequence[Rendering], target: Partner
) -> Copies:
    """As it goes on, so with zeros for what it leaves out. `going` is what its receiver gets."""
    sent = version.schedule
    names = dict.fromkeys((*inbound.source.copy_to, *target.copy_to))
    drafts, failures = {}, []
    for reader in filter(None, map(inbound.partners.find, names)):
        is_third = reader.name not in (inbound.source.name, target.name)
        if not is_third or reader.options.test != sent.test or sent.kind == Kind.ANOMALY_REPORT:
            continue
        try:
            renderings = _for_reader(inbound, version, going, reader)
        except Exception as error:  # even a fault of ours must not refuse the schedule
            if is_outage(error):
                raise
            failures.append(f"No copy can be written for {reader.name}: {trouble(error)}")
            continue
        if renderings:
            drafts[reader.name] = drafts_of(inbound.journal, renderings)
    return Copies(drafts, ". ".join(failures) or None)


def _for_reader(
    inbound: InboundMessage, version: NextVersion, going: Sequence[Rendering], reader: Partner
) -> list[Rendering]:
    """A corrected update must not be added twice there either."""
    sent = version.schedule
    if reader.own_format.has_versions:
        return _rendered(
            inbound, replace(sent, id=version.chain_name, version=version.chain_version), reader
        )
    holds_days = reader.own_format.versioning is Versioning.BY_DAY
    parts = [sent, *version.days_of_zeros] if holds_days else [sent]
    days = [each.days for each in going if each.days]
    return [
        each
        for part in parts
        for each in _rendered(inbound, part, reader)
        if not (sent.adds and each.days) or any(map(each.days.overlaps, days))
    ]


def _rendered(inbound: InboundMessage, schedule: Schedule, reader: Partner) -> list[Rendering]:
    """Under its own id, unless this reader has had other content under that."""
    copy = schedule
    for number in count(2):
        renderings, findings = render(inbound.journal, copy, reader, Purpose.COPY)
        if faults := errors(findings):
            raise _NotWritten(faults[0].message)
        if versions.are_free(inbound, renderings, reader.name, inbound.record.sender, copy.id):
            break
        copy = replace(schedule, id=shorten(f"{schedule.id}-C{number}", MESSAGE_ID_LENGTH))
    return renderings
