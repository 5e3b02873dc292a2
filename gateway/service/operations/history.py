"""What a schedule changes: of what its receiver held when it came, or of a version that is picked.

What the receiver held may be of several versions. Where it rejected a day or a series, the version
before still stands, as `inbound/standing.py` has it.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from gateway.model.acknowledgements import Verdict
from gateway.model.compare import compare
from gateway.model.facts import Part
from gateway.model.options import Options
from gateway.model.schedule import Schedule
from gateway.model.times import Interval
from gateway.rules import naming
from gateway.service.inbound.standing import may_stand
from gateway.service.journal import bodies, codec, days, deliveries
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import Purpose
from gateway.service.journal.transaction import Transaction
from gateway.views.changes import Change, changes
from gateway.views.table import table_of


class Row(NamedTuple):
    what: str
    interval: Interval | None
    before: str
    now: str
    message: int | None  # in which it was so before


class Comparison(NamedTuple):
    versions: list[MessageRecord]  # the others of its schedule, the newest first
    bases: list[MessageRecord]  # those that it is compared with
    rows: list[Row]
    is_pruned: bool = False  # whether one of those has lost its values


class _Version:
    def __init__(self, tx: Transaction, schedule: Schedule, sent: list[Delivery], options: Options):
        self.schedule, self.sent = schedule, sent
        table = table_of(schedule, options)
        numbers = table.numbers()
        self._rejected: dict[int, set[str]] = {}  # by delivery, as the table names them
        for delivery in filter(may_stand, sent):
            is_partial = delivery.verdict == Verdict.PARTIAL
            names = codec.unpack(delivery.rejected) or () if is_partial else ()
            outline = bodies.outline(tx, delivery.version_id) if names else None
            series = (
                each for name in names if outline for each in naming.named(name, outline.sent)
            )
            own = (numbers[each.id] for each in series if each.id in numbers)
            self._rejected[delivery.id] = {table.columns[number].name for number in own}
        self.is_whole = len(self._rejected) == len(sent) and not any(self._rejected.values())

    def holds(self, change: Change) -> bool:
        about = [each for each in self.sent if not each.days or each.days.overlaps(change.interval)]
        return self.is_whole or any(
            each.id in self._rejected and change.name not in self._rejected[each.id]
            for each in about
        )


def _schedule_of(tx: Transaction, record: MessageRecord) -> Schedule | None:
    message = bodies.message(tx, record.id)
    return message.content if message and isinstance(message.content, Schedule) else None


def compared(
    tx: Transaction, record: MessageRecord, schedule: Schedule, options: Options, against: int
) -> Comparison | None:
    """`against` is another version's number, or 0. None if it has no other version."""
    chain = days.messages_in_chains(tx, [record.chain]) if record.chain else []
    versions = [each for each in reversed(chain) if each.id != record.id]
    if not versions:
        return None
    for picked in (each for each in versions if each.id == against):
        if not (other := _schedule_of(tx, picked)):
            return Comparison(versions, [picked], [], is_pruned=True)
        rows = [*_other_facts(schedule, other, picked, options)]
        rows += [_row(each, picked) for each in changes(schedule, other, options)]
        return Comparison(versions, [picked], rows)
    return _with_what_was_held(tx, record, schedule, options, Comparison(versions, [], []))


def _with_what_was_held(
    tx: Transaction, record: MessageRecord, schedule: Schedule, options: Options, found: Comparison
) -> Comparison:
    newer: list[_Version] = []

    def is_open(change: Change) -> bool:
        return not any(each.holds(change) for each in newer)

    for earlier in (each for each in found.versions if each.id < record.id):
        own = deliveries.of_message(tx, earlier.id)
        sent = [each for each in own if each.purpose in (Purpose.TRANSLATION, Purpose.FORMER)]
        if not any(map(may_stand, sent)):
            continue
        found.bases.append(earlier)
        if not (other := _schedule_of(tx, earlier)):
            return found._replace(is_pruned=True)
        if not newer:
            found.rows.extend(_other_facts(schedule, other, earlier, options))
        version = _Version(tx, other, sent, options)
        differing = filter(is_open, changes(schedule, other, options))
        found.rows.extend(_row(each, earlier) for each in differing if version.holds(each))
        if version.is_whole:
            return found
        newer.append(version)
    if newer:  # what was rejected in every version is new to the receiver
        everything = changes(schedule, replace(schedule, series=()), options)
        found.rows.extend(_row(each, None) for each in everything if is_open(each))
    return found


def _row(change: Change, base: MessageRecord | None) -> Row:
    return Row(change.name, change.interval, change.theirs, change.ours, base.id if base else None)


def _other_facts(
    schedule: Schedule, other: Schedule, base: MessageRecord, options: Options
) -> Iterator[Row]:
    """Those that are no quantities, such as the period."""
    table = table_of(other, options)
    names = {term.series.label: column.name for column in table.columns for term in column.terms}
    for each in compare(other, schedule):
        is_quantity = (each.interval and not each.fact) or "absent" in (each.first, each.second)
        if each.part is Part.MEANING and not is_quantity:
            label, comma, rest = each.what.partition(", ")
            what = names.get(label, label) + comma + rest
            yield Row(what, each.interval, each.first, each.second, base.id)
