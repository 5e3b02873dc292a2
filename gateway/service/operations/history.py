"""Compares a schedule with what its receiver held when it arrived, or with a chosen version.

What the receiver held may come from several messages. Where the receiver rejected a day, a series
or an interval, the previous version still applies.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from gateway.adapt.signs import with_unique_ids
from gateway.comparison import compare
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
    """One difference between a schedule and the earlier values."""

    what: str
    interval: Interval | None
    before: str
    now: str
    message: int | None  # the message that had the earlier value


class Comparison(NamedTuple):
    """The result of comparing a schedule with other versions."""

    versions: list[MessageRecord]  # the schedule's other versions, newest first
    bases: list[MessageRecord]  # the messages that it is compared with
    rows: list[ChangeRow]
    is_pruned: bool = False  # whether pruning has removed the values of a base


def compare_versions(
    tx: Transaction, record: MessageRecord, schedule: Schedule, options: Options, against: int
) -> Comparison | None:
    """Compare a schedule with the version whose message number is `against`.

    If `against` is 0, compare it with what its receiver held. Return None if there is nothing to
    compare with.
    """
    if not record.chain:
        return None
    chain = days.messages_in_chains(tx, [record.chain])
    versions = [version for version in reversed(chain) if version.id != record.id]
    if picked := next((version for version in versions if version.id == against), None):
        if not (other := bodies.original_schedule(tx, picked.id)):
            return Comparison(versions, [picked], [], is_pruned=True)
        rows = [*_other_changes(schedule, other, picked, options)]
        rows += [_row(change, picked.id) for change in changes(schedule, other, options)]
        return Comparison(versions, [picked], rows)
    held = positions.held_before(tx, record)
    if not (held or versions):
        return None
    bases = sorted(messages.get_many(tx, {piece.message for piece in held}).values(), reverse=True)
    if any(piece.values is Values.PRUNED for piece in held):
        return Comparison(versions, bases, [], is_pruned=True)
    rows = []
    is_next_version = bases and bases[0].chain == record.chain
    if is_next_version and (other := bodies.original_schedule(tx, bases[0].id)):
        rows += _other_changes(schedule, other, bases[0], options)
    if held:
        rows += _value_changes(held, schedule, options)
    return Comparison(versions, bases, rows)


def _value_changes(
    held: Sequence[Piece], schedule: Schedule, options: Options
) -> Iterator[ChangeRow]:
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
            piece.message
            for piece in pieces
            if times.intersection(piece.windows, (change.interval,))
        ]
        yield _row(change, max(sources, default=None))


def _row(change: ValueChange, message: int | None) -> ChangeRow:
    return ChangeRow(change.name, change.interval, change.theirs, change.ours, message)


def _other_changes(
    schedule: Schedule, other: Schedule, base: MessageRecord, options: Options
) -> Iterator[ChangeRow]:
    """Yield the changes to anything other than quantities, such as the period."""
    table = table_of(other, options)
    names = {term.series.label: column.name for column in table.columns for term in column.terms}
    for difference in compare(other, schedule):
        is_quantity = (difference.interval and not difference.fact) or "absent" in (
            difference.first,
            difference.second,
        )
        if difference.part is DifferenceKind.MEANING and not is_quantity:
            what = difference._replace(series=names.get(difference.series, difference.series)).what
            yield ChangeRow(what, difference.interval, difference.first, difference.second, base.id)
