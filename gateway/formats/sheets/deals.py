"""Reads a list of deals, in which each row adds its quantity to one series from start to end."""

from collections.abc import Sequence
from decimal import Decimal, localcontext
from itertools import accumulate
from math import gcd

from gateway.findings import Locator, Report
from gateway.formats.sheets.cells import Grid, Row, key_of
from gateway.model.quantities import EXACT, ZERO
from gateway.model.schedule import Period
from gateway.model.times import MINUTE, Interval, Step
from gateway.options import SheetSide

_HOUR = 60


def check_has_no_sign(
    grid: Grid, rows: Sequence[Row], column: int, values: Sequence[Decimal], report: Report
) -> None:
    """Refuse a negative quantity, since `sheet.side` already gives the direction."""
    for row, value in zip(rows, values, strict=True):
        if value < 0:
            why = "sheet.side marks it too, so its direction is given twice"
            hint = "Write the quantities without a minus sign."
            raise grid.refuse(report, "ambiguous", row, column, why, hint)


def side_of_tab(grid: Grid, side: SheetSide, place: Locator, report: Report) -> str:
    """Return "purchase" or "sale", according to the tab's name and `sheet.side`."""
    if direction := _directions(side).get(key_of(grid.name)):
        return direction
    message = f"the tab is called {grid.name!r}; {_expected(side)}"
    raise report.stop("bad-code", message, place, "Correct sheet.side, or the tab's name.")


def signed_by_marks(
    grid: Grid,
    rows: Sequence[Row],
    mark_column: int,
    values: Sequence[Decimal],
    side: SheetSide,
    report: Report,
) -> list[Decimal]:
    """Return the values with the sales negated, according to the column of buy and sell marks."""
    directions, signed = _directions(side), []
    for row, value in zip(rows, values, strict=True):
        if not (direction := directions.get(key_of(row.cells[mark_column]))):
            raise grid.refuse(report, "bad-code", row, mark_column, _expected(side))
        signed.append(value.copy_negate() if value and direction == "sale" else value)
    return signed


def _directions(side: SheetSide) -> dict[str, str]:
    return {key_of(side.purchase): "purchase", key_of(side.sale): "sale"}


def _expected(side: SheetSide) -> str:
    return f"expected {side.purchase!r} or {side.sale!r}, as sheet.side says"


def step_of(spans: Sequence[Interval], period: Interval) -> Step:
    """Return the longest step that divides an hour and fits every deal's start and end."""
    edges = {edge for span in (*spans, period) for edge in span}
    return Step(gcd(_HOUR, *((edge - period.start) // MINUTE for edge in edges)))


def add_up(
    spans: Sequence[Interval], values: Sequence[Decimal], period: Interval, step: Step
) -> Period:
    """Add the deals up into one period. An interval that no deal covers is zero."""
    changes = [ZERO] * (period.minutes // step.minutes + 1)
    with localcontext(EXACT):
        for span, value in zip(spans, values, strict=True):
            first, stop = ((edge - period.start) // MINUTE // step.minutes for edge in span)
            changes[first] += value
            changes[stop] -= value
        return Period(
            period.start, step, tuple(total or ZERO for total in accumulate(changes[:-1]))
        )
