"""Whether a sheet has come before. It has no id to go by, so its values decide.

It is a duplicate only of the sheet that stands. A trader who goes back to the morning's figures
sends the morning's file again, and that is the next version.
"""

from dataclasses import replace

from gateway.adapt import directory
from gateway.model.ids import digest
from gateway.model.kinds import Versioning
from gateway.model.schedule import Schedule
from gateway.model.times import UNKNOWN
from gateway.rules.versions import chain_key
from gateway.service.inbound import standing
from gateway.service.inbound.duplicates import Duplicate, duplicate_of
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import messages
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import MessageState
from gateway.service.journal.transaction import Transaction


def duplicate(inbound: InboundMessage, sheet: Schedule) -> Duplicate | None:
    record = inbound.record
    schedule = directory.uniform(
        replace(sheet, test=record.test), inbound.partners.settings.options
    )
    series = (
        replace(each, version=1) for each in sorted(schedule.series, key=lambda each: each.id)
    )
    values = replace(schedule, id="", version=1, created=UNKNOWN, series=tuple(series))
    inbound.record = record = record._replace(digest=inbound.packer.fingerprint(values))
    if first := inbound.look(_same_as_stands, record, chain_key(schedule, Versioning.BY_ARRIVAL)):
        return duplicate_of(inbound, first)
    inbound.record = record._replace(identity=digest(record.arrival_id, record.number, size=32))
    return None


def _same_as_stands(tx: Transaction, own: MessageRecord, chain: str) -> int | None:
    last = next(messages.in_chain(tx, chain), None)
    if not last or last.id == own.id or (last.digest, last.target) != (own.digest, own.target):
        return None
    if last.state is MessageState.REJECTED:
        return None
    assert own.target and own.interval
    parties = tx.partners.ids_of(own.sender)
    others = standing.others_about(tx, own.target, parties, own.interval, chain)
    is_overtaken = any(other.id > last.id and other.kind == own.kind for _, other in others)
    return None if is_overtaken else last.id
