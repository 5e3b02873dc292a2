"""A list of deals: each row adds its quantity to one series, for the time that it spans."""

from collections.abc import Sequence
from decimal import Decimal, localcontext
from itertools import accumulate
from math import gcd

from gateway.formats.sheets.cells import Grid, Row, key_of
from gateway.model.findings import Report
from gateway.model.options import SheetSide
from gateway.model.quantities import EXACT, ZERO
from gateway.model.schedule import Period
from gateway.model.times import MINUTE, Interval, Step

_HOUR = 60


def as_purchases(
    grid: Grid,
    rows: Sequence[Row],
    columns: tuple[int, int],
    values: Sequence[Decimal],
    side: SheetSide,
    report: Report,
) -> list[Decimal]:
    """Return the values, signed by their rows' marks. `columns` are of the marks and the values."""
    marks, quantities = columns
    is_sale = {key_of(side.purchase): False, key_of(side.sale): True}
    signed = []
    for row, value in zip(rows, values, strict=True):
        if (mark := key_of(row.cells[marks])) not in is_sale:
            why = f"expected {side.purchase!r} or {side.sale!r}, as sheet.side says"
            raise grid.refuse(report, "bad-code", row, marks, why)
        if value < 0:
            why = "its row is marked too, so its direction is given twice"
            hint = "Write the quantities without a minus sign."
            raise grid.refuse(report, "ambiguous", row, quantities, why, hint)
        signed.append(value.copy_negate() if value and is_sale[mark] else value)
    return signed


def step_of(spans: Sequence[Interval], period: Interval) -> Step:
    """Return the longest step, of an hour at most, at whose edges every deal starts and ends."""
    edges = {edge for span in (*spans, period) for edge in span}
    return Step(gcd(_HOUR, *((edge - period.start) // MINUTE for edge in edges)))


def added_up(
    spans: Sequence[Interval], values: Sequence[Decimal], period: Interval, step: Step
) -> Period:
    """An interval that no deal covers is zero."""
    changes = [ZERO] * (period.minutes // step.minutes + 1)
    with localcontext(EXACT):
        for span, value in zip(spans, values, strict=True):
            first, stop = ((edge - period.start) // MINUTE // step.minutes for edge in span)
            changes[first] += value
            changes[stop] -= value
        return Period(
            period.start, step, tuple(total or ZERO for total in accumulate(changes[:-1]))
        )
