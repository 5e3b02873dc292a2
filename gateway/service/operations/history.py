"""What a schedule changes: of what its receiver held when it came, or of a version that is picked.

What the receiver held may be of several messages. Where it rejected a day, a series or an interval,
the version before still stands.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from gateway.adapt.signs import with_unique_ids
from gateway.compare import compare
from gateway.findings import Report
from gateway.model import times
from gateway.model.fields import DifferenceKind
from gateway.model.schedule import Schedule, Series
from gateway.model.times import Interval
from gateway.options import Options
from gateway.service.journal import bodies, days, messages
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import amounts, positions
from gateway.service.ledger.pieces import Piece, Values
from gateway.views.changes import ValueChange, changes
from gateway.views.table import table_of


class ChangeRow(NamedTuple):
    what: str
    interval: Interval | None
    before: str
    now: str
    message: int | None  # in which it was so before


class Comparison(NamedTuple):
    versions: list[MessageRecord]  # the others of its schedule, the newest first
    bases: list[MessageRecord]  # those that it is compared with
    rows: list[ChangeRow]
    is_pruned: bool = False  # whether one of those has lost its values


def compared(
    tx: Transaction, record: MessageRecord, schedule: Schedule, options: Options, against: int
) -> Comparison | None:
    """`against` is another version's number, or 0. None if there is nothing to compare with."""
    if not record.chain:
        return None
    chain = days.messages_in_chains(tx, [record.chain])
    versions = [each for each in reversed(chain) if each.id != record.id]
    if picked := next((each for each in versions if each.id == against), None):
        if not (other := bodies.original_schedule(tx, picked.id)):
            return Comparison(versions, [picked], [], is_pruned=True)
        rows = [*_other_facts(schedule, other, picked, options)]
        rows += [_row(each, picked.id) for each in changes(schedule, other, options)]
        return Comparison(versions, [picked], rows)
    held = positions.held_before(tx, record)
    if not (held or versions):
        return None
    bases = sorted(messages.several(tx, {piece.message for piece in held}).values(), reverse=True)
    if any(piece.values is Values.PRUNED for piece in held):
        return Comparison(versions, bases, [], is_pruned=True)
    rows = []
    is_next_version = bases and bases[0].chain == record.chain
    if is_next_version and (other := bodies.original_schedule(tx, bases[0].id)):
        rows += _other_facts(schedule, other, bases[0], options)
    if held:
        rows += _changes_of(held, schedule, options)
    return Comparison(versions, bases, rows)


def _changes_of(held: Sequence[Piece], schedule: Schedule, options: Options) -> Iterator[ChangeRow]:
    groups: dict[object, list[Piece]] = defaultdict(list)
    for piece in held:
        if not piece.is_withdrawn:
            groups[piece.identity, piece.series.unit, piece.series.imposed].append(piece)
    all_series: list[Series] = []
    for group in groups.values():
        with Report() as report:  # values that cannot be added up exactly are left out
            all_series.append(amounts.as_one_series(group, (), options, report))
    other = replace(schedule, series=with_unique_ids(all_series))
    pieces_of = dict(zip((series.id for series in other.series), groups.values(), strict=False))
    for change in changes(schedule, other, options):
        pieces = (piece for name in change.their_series for piece in pieces_of[name])
        sources = [
            each.message for each in pieces if times.shared(each.windows, (change.interval,))
        ]
        yield _row(change, max(sources, default=None))


def _row(change: ValueChange, message: int | None) -> ChangeRow:
    return ChangeRow(change.name, change.interval, change.theirs, change.ours, message)


def _other_facts(
    schedule: Schedule, other: Schedule, base: MessageRecord, options: Options
) -> Iterator[ChangeRow]:
    """Those that are no quantities, such as the period."""
    table = table_of(other, options)
    names = {term.series.label: column.name for column in table.columns for term in column.terms}
    for each in compare(other, schedule):
        is_quantity = (each.interval and not each.fact) or "absent" in (each.first, each.second)
        if each.part is DifferenceKind.MEANING and not is_quantity:
            what = each._replace(series=names.get(each.series, each.series)).what
            yield ChangeRow(what, each.interval, each.first, each.second, base.id)
