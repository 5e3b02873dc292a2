"""Whether a sheet has come before. It has no id to go by, so its values decide.

It is a duplicate only of the sheet that stands. A trader who goes back to the morning's figures
sends the morning's file again, and that is the next version.
"""

from collections.abc import Sequence
from dataclasses import replace

from gateway.adapt import directory
from gateway.model import windows as times
from gateway.model.ids import digest
from gateway.model.schedule import Schedule
from gateway.model.times import UNKNOWN, Interval
from gateway.service.inbound.duplicates import Duplicate, duplicate_of
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import arrivals, contributions, messages
from gateway.service.journal.accounts import Source, account_kind
from gateway.service.journal.records import Contribution, MessageRecord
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
    first = inbound.look(_same_as_stands, record)
    if first and not _may_have_been_replaced(inbound, first):
        return duplicate_of(inbound, first)
    inbound.record = record._replace(identity=digest(record.arrival_id, record.number, size=32))
    return None


def _may_have_been_replaced(inbound: InboundMessage, number: int) -> bool:
    """Return whether a sheet is from before a restore, so that a lost one may have followed it."""
    restore = inbound.restore
    return bool(restore and inbound.fetch(messages.get, number).arrival_id < restore.first_number)


def _same_as_stands(tx: Transaction, own: MessageRecord) -> int | None:
    """Return the sheet with these values, if it stands or came in a file that stands as a whole."""
    assert own.target and own.interval
    about = tx.partners.ids_of(own.sender), own.target, account_kind(own.kind, own.test)
    rows = [
        row
        for row in contributions.in_account(tx, *about, own.interval)
        if row.partner == own.source and row.source in (Source.SHEET, Source.SEPARATE)
        if times.shared(row.nominated, (own.interval,))
    ]
    standing = list(messages.several(tx, {row.message_id for row in rows}).values())
    if any(each.id == own.id or each.state is MessageState.REJECTED for each in standing):
        return None
    if len(standing) == 1 and standing[0].digest == own.digest and _has_all(rows, own.interval):
        return standing[0].id
    # An archive may have several sheets for one day, of which only the last stands.
    files = sorted({each.arrival_id for each in standing})
    if (
        len(files) != 1
        or own.arrival_id in files
        or not arrivals.are_same(tx, files[0], own.arrival_id)
    ):
        return None
    first = messages.of_arrival(tx, standing[0].arrival_id)[own.number - 1 : own.number]
    if not (first and first[0].digest == own.digest and _has_all(rows, own.interval)):
        return None
    return first[0].related_id if first[0].state is MessageState.DUPLICATE else first[0].id


def _has_all(rows: Sequence[Contribution], period: Interval) -> bool:
    """Return whether these rows still have values for the whole period, in all their series."""
    covered = times.union(window for row in rows for window in row.nominated)
    return not times.without((period,), covered) and all(row.is_whole for row in rows)
