"""Puts an account's three layers side by side, on the finest intervals that a line has."""

from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from gateway.model import quantities
from gateway.model.quantities import EXACT, ZERO, as_decimal
from gateway.model.times import Interval
from gateway.service.ledger import amounts
from gateway.service.ledger.amounts import Amount
from gateway.service.ledger.pieces import Line, Piece, Values
from gateway.service.ledger.positions import Layer

LAYERS = ("nominated", "accepted", "confirmed")
_ENDLESS_DECIMALS = 6


class Cell(NamedTuple):
    value: Decimal | None = None
    message: int | None = None  # the last that bears on it
    is_pruned: bool = False
    is_awaited: bool = True  # its layer has had no word yet, so having no value is no difference


class Row(NamedTuple):
    partner: str
    receiver: str  # the partner that it is nominated to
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


def rows_of(
    between: tuple[str, str],
    layers: Sequence[Layer],
    unit: str,
    counterparties: Collection[str] | None,
    notes: list[str],
) -> Iterator[Row]:
    """`between` has the partner and the receiver. What must be said is added to `notes`."""
    by_line: dict[Line, list[list[Piece]]] = {}
    for number, layer in enumerate(layers):
        for piece in layer.pieces:
            if piece.line and (counterparties is None or piece.line.counterparty in counterparties):
                by_line.setdefault(piece.line, [[] for _ in layers])[number].append(piece)
    for line, pieces_by_layer in sorted(by_line.items(), key=lambda item: item[0]):
        edges = amounts.edges_of(piece for pieces in pieces_by_layer for piece in pieces)
        columns = [
            [_cell(each, layer.is_awaited, notes) for each in amounts.amounts_of(own, edges, unit)]
            for own, layer in zip(pieces_by_layer, layers, strict=True)
        ]
        for span, cells in zip(pairwise(edges), zip(*columns, strict=True), strict=True):
            if any(cell.value is not None or cell.is_pruned for cell in cells):
                yield Row(*between, line, Interval(*span), cells)


def _cell(amount: Amount, is_awaited: bool, notes: list[str]) -> Cell:
    value = None if amount.value is None or amount.doubt else _as_decimal(amount.value, notes)
    return Cell(value, amount.message or None, amount.doubt is Values.PRUNED, is_awaited)


def _as_decimal(value: amounts.Number, notes: list[str]) -> Decimal:
    exact = value if isinstance(value, Decimal) else as_decimal(value)
    if exact is None:
        notes.append(
            f"A value that never ends in this unit is rounded to {_ENDLESS_DECIMALS} decimals."
        )
        exact = quantities.rounded(Fraction(value), _ENDLESS_DECIMALS, "half-even")
    return EXACT.normalize(exact)
