"""Works out the layers' values, on the finest intervals that any of them has for a line."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from gateway.model import quantities
from gateway.model.quantities import EXACT, ZERO, as_decimal, kilowatts
from gateway.model.schedule import Status
from gateway.model.times import MINUTE, Interval, Step
from gateway.service.operations.positions.flows import Line
from gateway.service.operations.positions.layers import Effect, Layer, Stroke

LAYERS = ("nominated", "accepted", "confirmed")
_ENDLESS_DECIMALS = 6

Number = Decimal | Fraction  # a fraction only where its decimals never end


class Cell(NamedTuple):
    value: Decimal | None = None
    message: int | None = None  # the last that bears on it
    is_pruned: bool = False
    is_awaited: bool = True  # its layer has had no word yet, so having no value is no difference


class Row(NamedTuple):
    partner: str
    line: Line
    interval: Interval
    cells: tuple[Cell, ...]  # as in LAYERS

    @property
    def differs(self) -> bool:
        """A zero and no value do not, since neither is delivered."""
        known = [
            each.value or ZERO for each in self.cells if not (each.is_pruned or each.is_awaited)
        ]
        return known[1:] != known[:-1]


class _Column:
    """One slot's values, between a line's edges."""

    def __init__(self, edges: list[datetime], unit: str) -> None:
        self._edges, self._unit = edges, unit
        self._index = {edge: index for index, edge in enumerate(edges)}
        self._minutes = [(end - start) // MINUTE for start, end in pairwise(edges)]
        self.values: list[Number | None] = [None] * len(self._minutes)
        self.messages: list[int | None] = [None] * len(self._minutes)
        self.unknown: dict[int, Effect] = {}  # and why. Adding to it leaves it so

    def _within(self, span: Interval) -> range:
        first = max(0, bisect_right(self._edges, span.start) - 1)
        return range(first, min(len(self.values), bisect_left(self._edges, span.end)))

    def apply(self, stroke: Stroke) -> None:
        left_out = {index for span in stroke.but_for for index in self._within(span)}
        new, effect = self._values_of(stroke), stroke.effect
        for index in self._within(stroke.window):
            old, value = self.values[index], new.get(index)
            is_there = old is not None or index in self.unknown
            if index in left_out or (value is None and effect not in (Effect.SETS, Effect.CANCELS)):
                continue
            if effect is Effect.CANCELS:
                value = ZERO if is_there else None
            if effect in (Effect.PRUNED, Effect.UNKNOWN):
                self.unknown[index] = effect
            elif effect is not Effect.ADDS:
                self.unknown.pop(index, None)
            self.values[index] = _sum(old, value) if effect is Effect.ADDS else value
            if is_there or value is not None or not stroke.terms:
                self.messages[index] = stroke.message

    def _values_of(self, stroke: Stroke) -> dict[int, Number]:
        values: dict[int, Number] = {}
        for sign, series in stroke.terms:
            for period in series.periods:
                first, edges = _edges_in(
                    period.start, period.step, len(period.values), stroke.window
                )
                for number, (start, end) in enumerate(pairwise(edges), first):
                    if period.statuses and period.statuses[number] != Status.PLANNED:
                        continue
                    minutes = (end - start) // MINUTE
                    for index in range(
                        self._index.get(start, 0), self._index.get(end, len(self.values))
                    ):
                        factor = _factor(
                            sign, series.unit, minutes, self._unit, self._minutes[index]
                        )
                        values[index] = _sum(
                            values.get(index), _times(period.values[number], factor)
                        )
        return values


@lru_cache(256)
def _edges_in(
    start: datetime, step: Step, count: int, window: Interval
) -> tuple[int, list[datetime]]:
    """Of a period's points that touch the window, with the number of the first."""
    numbers = range(count + 1)
    first = max(0, bisect_right(numbers, window.start, key=lambda n: step.after(start, n)) - 1)
    last = min(count, bisect_left(numbers, window.end, key=lambda n: step.after(start, n)))
    return first, [step.after(start, number) for number in range(first, last + 1)]


@lru_cache(256)
def _factor(sign: int, unit: str, minutes: int, wanted: str, wanted_minutes: int) -> Number:
    factor = sign * kilowatts(unit, minutes) / kilowatts(wanted, wanted_minutes)
    exact = as_decimal(factor)
    return factor if exact is None else exact


def _times(value: Decimal, factor: Number) -> Number:
    return (
        EXACT.multiply(value, factor) if isinstance(factor, Decimal) else Fraction(value) * factor
    )


def _sum(one: Number | None, other: Number | None) -> Number:
    if one is None or other is None:
        return one or other or ZERO
    if isinstance(one, Decimal) and isinstance(other, Decimal):
        return EXACT.add(one, other)
    return Fraction(one) + Fraction(other)


def _edges_of(strokes: Sequence[Stroke], day: Interval) -> list[datetime]:
    edges = {
        edge for stroke in strokes for span in (stroke.window, *stroke.but_for) for edge in span
    }
    for stroke in strokes:
        for period in (period for term in stroke.terms for period in term.series.periods):
            edges.update(_edges_in(period.start, period.step, len(period.values), stroke.window)[1])
    return sorted(edge for edge in edges if day.start <= edge <= day.end)


def rows_of(
    partner: str,
    layers: Sequence[Layer],
    day: Interval,
    unit: str,
    counterparties: Collection[str] | None,
) -> tuple[list[Row], list[str]]:
    """And what must be said of them."""
    by_line: dict[Line, list[list[list[Stroke]]]] = {}
    for number, layer in enumerate(layers):
        for slot, strokes in layer.slots.items():
            if counterparties is None or slot.line.counterparty in counterparties:
                by_line.setdefault(slot.line, [[] for _ in layers])[number].append(strokes)
    heard = [layer.heard | {slot.line.between for slot in layer.slots} for layer in layers]
    rows: list[Row] = []
    notes: list[str] = []
    for line, slots_by_layer in sorted(by_line.items(), key=lambda item: item[0]):
        edges = _edges_of([each for slots in slots_by_layer for own in slots for each in own], day)
        columns: list[list[Cell]] = []
        for slots, parties in zip(slots_by_layer, heard, strict=True):
            if columns and slots and _effects(slots) == _effects(slots_by_layer[0]):
                columns.append(columns[0])  # as it is wherever all is accepted
            else:
                columns.append(list(_cells(slots, edges, unit, line.between not in parties, notes)))
        for span, cells in zip(pairwise(edges), zip(*columns, strict=True), strict=True):
            if any(cell.value is not None or cell.is_pruned for cell in cells):
                rows.append(Row(partner, line, Interval(*span), cells))
    pruned = sorted({cell.message or 0 for row in rows for cell in row.cells if cell.is_pruned})
    if pruned:
        numbers = ", ".join(map(str, pruned))
        notes.append(f"Pruning has removed values that are needed, up to message {numbers}.")
    return rows, notes


def _effects(slots: list[list[Stroke]]) -> list[list[Stroke]]:
    return [[stroke._replace(document=None) for stroke in strokes] for strokes in slots]


def _cells(
    slots: list[list[Stroke]], edges: list[datetime], unit: str, is_awaited: bool, notes: list[str]
) -> Iterator[Cell]:
    """The sum of a line's slots."""
    columns = []
    for strokes in slots:
        columns.append(column := _Column(edges, unit))
        for stroke in strokes:
            column.apply(stroke)
    for index in range(len(edges) - 1):
        total, message, unknown = None, 0, None
        for column in columns:
            if column.values[index] is not None:
                total = _sum(total, column.values[index])
            message = max(message, column.messages[index] or 0)
            unknown = unknown or column.unknown.get(index)
        value = None if total is None or unknown else _as_decimal(total, notes)
        yield Cell(value, message or None, unknown is Effect.PRUNED, is_awaited)


def _as_decimal(value: Number, notes: list[str]) -> Decimal:
    exact = value if isinstance(value, Decimal) else as_decimal(value)
    if exact is None:
        notes.append(
            f"A value that never ends in this unit is rounded to {_ENDLESS_DECIMALS} decimals."
        )
        exact = quantities.rounded(Fraction(value), _ENDLESS_DECIMALS, "half-even")
    return EXACT.normalize(exact)
