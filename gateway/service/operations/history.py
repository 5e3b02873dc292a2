"""What a schedule changes: of what its receiver held when it came, or of a version that is picked.

What the receiver held may be of several versions. Where it rejected a day or a series, the version
before still stands, as `inbound/standing.py` has it.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from gateway.model.acknowledgements import Verdict
from gateway.model.compare import compare
from gateway.model.facts import Part
from gateway.model.options import Options
from gateway.model.schedule import Schedule, Series
from gateway.model.times import Interval, days_of
from gateway.rules import naming
from gateway.service.inbound.standing import may_stand
from gateway.service.journal import bodies, codec, days, deliveries
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.transaction import Transaction
from gateway.views.changes import Change, changes
from gateway.views.table import table_of, zone_of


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


# Versions by their index, the newest first, each with the packed names of its rejected series
_Layers = tuple[tuple[int, bytes | None], ...]


class _Version(NamedTuple):
    record: MessageRecord
    schedule: Schedule
    standing: list[Delivery]


def compared(
    tx: Transaction, record: MessageRecord, schedule: Schedule, options: Options, against: int
) -> Comparison | None:
    """`against` is another version's number, or 0. None if it has no other version."""
    chain = days.messages_in_chains(tx, [record.chain]) if record.chain else []
    versions = [each for each in reversed(chain) if each.id != record.id]
    if not versions:
        return None
    if picked := next((each for each in versions if each.id == against), None):
        if not (other := bodies.original_schedule(tx, picked.id)):
            return Comparison(versions, [picked], [], is_pruned=True)
        rows = [*_other_facts(schedule, other, picked, options)]
        rows += [_row(each, picked.id) for each in changes(schedule, other, options)]
        return Comparison(versions, [picked], rows)
    return _with_what_was_held(tx, record, schedule, options, Comparison(versions, [], []))


def _with_what_was_held(
    tx: Transaction, record: MessageRecord, schedule: Schedule, options: Options, found: Comparison
) -> Comparison:
    earlier: list[_Version] = []
    zone, wanted = zone_of(schedule, options), set[Interval]()
    for each in (each for each in found.versions if each.id < record.id):
        if not (standing := list(filter(may_stand, deliveries.of_message(tx, each.id)))):
            continue
        found.bases.append(each)
        if not (other := bodies.original_schedule(tx, each.id)):
            return found._replace(is_pruned=True)
        if not earlier:
            found.rows.extend(_other_facts(schedule, other, each, options))
            wanted = {*days_of(schedule.interval, zone), *days_of(other.interval, zone)}
        earlier.append(_Version(each, other, standing))
        if all(any(_is_whole(own) for one in earlier for own in _for(day, one)) for day in wanted):
            break
    alike: dict[_Layers, list[Interval]] = defaultdict(list)
    for day in sorted(wanted):
        alike[_layers(day, earlier)].append(day)
    for layers, own_days in alike.items():
        held = _held(tx, layers, earlier)
        other = replace(earlier[0].schedule, series=tuple(series for series, _ in held))
        sources = {series.id: number for series, number in held}
        for change in changes(schedule, other, options):
            if any(day.start <= change.interval.start < day.end for day in own_days):
                source = max((sources.get(name, 0) for name in change.their_series), default=0)
                found.rows.append(_row(change, source or None))
    return found


def _for(day: Interval, version: _Version) -> list[Delivery]:
    """The last one, if it was reprocessed."""
    return [each for each in version.standing if not each.days or each.days.overlaps(day)][-1:]


def _is_whole(delivery: Delivery) -> bool:
    return delivery.verdict != Verdict.PARTIAL


def _layers(day: Interval, earlier: list[_Version]) -> _Layers:
    """Those that count for the day: down to the first that was not accepted only in part."""
    layers: list[tuple[int, bytes | None]] = []
    for index, version in enumerate(earlier):
        for delivery in _for(day, version):
            if _is_whole(delivery):
                return (*layers, (index, None))
            layers.append((index, delivery.rejected))
    return tuple(layers)


def _held(tx: Transaction, layers: _Layers, earlier: list[_Version]) -> list[tuple[Series, int]]:
    """Each with its message's number."""
    held: list[tuple[Series, int]] = []
    settled: set[str] = set()
    for index, names in layers:
        record, schedule, standing = earlier[index]
        outline = bodies.outline(tx, standing[-1].version_id)
        sent = outline.sent if outline else schedule  # which has zeros for what it left out
        rejected = naming.ids_named(codec.unpack(names) or (), sent)
        taken = {each.id for each in (*sent.series, *schedule.series)} - rejected - settled
        held += [(series, record.id) for series in schedule.series if series.id in taken]
        settled |= taken
    return held


def _row(change: Change, message: int | None) -> Row:
    return Row(change.name, change.interval, change.theirs, change.ours, message)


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
