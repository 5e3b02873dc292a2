"""Compares two flows between every two moments at which either of them changes."""

from collections.abc import Callable, Iterator
from datetime import datetime
from fractions import Fraction
from itertools import pairwise

from gateway.model.compare.differences import NOTHING
from gateway.model.compare.pairing import Flow
from gateway.model.flows import common_edges, net_power
from gateway.model.periods import reasons_of
from gateway.model.quantities import UNIT_SYMBOLS, approximate, kilowatts
from gateway.model.schedule import Period, Series, Status
from gateway.model.times import Interval

Change = tuple[Interval, str, str]


def quantity_changes(one: Flow, other: Flow, adds: bool) -> Iterator[Change]:
    if _as_written(one) == _as_written(other):
        return iter(())
    return _power_changes(one, other, adds) if one[0].series.active else _value_changes(one, other)


def _as_written(flow: Flow) -> list[object]:
    return [(sign, series.unit, series.periods) for sign, series in flow]


def _value_changes(one: Flow, other: Flow) -> Iterator[Change]:
    ours, theirs = _values(one[0].series), _values(other[0].series)
    for span in sorted({*ours, *theirs}):
        if ours.get(span) != theirs.get(span):
            yield span, ours.get(span, NOTHING), theirs.get(span, NOTHING)


def _values(series: Series) -> dict[Interval, str]:
    values = {}
    for start, end, value, status in series.points():
        note = f" ({status})" if status in (Status.NO_VALUE, Status.COUNT) else ""
        values[Interval(start, end)] = approximate(Fraction(value)) + note
    return values


def _power_changes(one: Flow, other: Flow, adds: bool) -> Iterator[Change]:
    """Told in the unit and with the sign of the first flow's first series."""
    sign, series = one[0]
    edges = common_edges(term.series for term in one + other)

    def amount(power: Fraction | None, span: Interval) -> str:
        if power is None:
            return NOTHING
        value = sign * power / kilowatts(series.unit, span.minutes)
        return f"{approximate(value)} {UNIT_SYMBOLS[series.unit]}"

    powers = zip(pairwise(edges), net_power(one, edges), net_power(other, edges), strict=True)
    for (start, end), ours, theirs in powers:
        adds_nothing = adds and not ours and not theirs  # in an update, a gap is a zero
        if ours != theirs and not adds_nothing:
            span = Interval(start, end)
            yield span, amount(ours, span), amount(theirs, span)


def status_changes(one: Flow, other: Flow) -> Iterator[Change]:
    if any(period.statuses for term in one + other for period in term.series.periods):
        yield from _mark_changes(one, other, _statuses)


def reason_changes(one: Flow, other: Flow) -> Iterator[Change]:
    if any(period.reasons for term in one + other for period in term.series.periods):
        yield from _mark_changes(one, other, _reasons)


def _statuses(period: Period) -> list[str]:
    return [status for *_, status in period.points()]


def _reasons(period: Period) -> list[str]:
    return [", ".join(sorted(map(str, reasons))) or NOTHING for reasons in reasons_of(period)]


def _mark_changes(one: Flow, other: Flow, marks: Callable[[Period], list[str]]) -> Iterator[Change]:
    """Where both have a value. Neighbouring intervals with the same change are told once."""
    edges = common_edges(term.series for term in one + other)
    changes: list[Change] = []
    columns = _marked(one, edges, marks), _marked(other, edges, marks)
    for (start, end), ours, theirs in zip(pairwise(edges), *columns, strict=True):
        if not (ours and theirs) or ours == theirs:
            continue
        if changes and changes[-1][0].end == start and changes[-1][1:] == (ours, theirs):
            start = changes.pop()[0].start
        changes.append((Interval(start, end), ours, theirs))
    return iter(changes)


def _marked(flow: Flow, edges: list[datetime], marks: Callable[[Period], list[str]]) -> list[str]:
    position = {edge: number for number, edge in enumerate(edges)}
    column = [""] * (len(edges) - 1)
    for period in (period for term in flow for period in term.series.periods):
        for (start, end), mark in zip(pairwise(period.edges()), marks(period), strict=True):
            for number in range(position[start], position[end]):
                if column[number] in ("", NOTHING):
                    column[number] = mark
    return column
