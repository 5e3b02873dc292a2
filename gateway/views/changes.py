"""Finds the values in which another schedule differs, in the names and signs of this one's table.

`gateway.comparison` pairs the series, whatever their directions, units and resolutions. It reports
each series with the sign that it is written with, which for a Dutch sale is the opposite of the
sign in the table.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from gateway.adapt import directory
from gateway.comparison import series
from gateway.comparison.differences import ANY_FORMAT, NOTHING, SupportedFields
from gateway.comparison.pairing import Flow, Pairing
from gateway.model import flows
from gateway.model.flows import Term
from gateway.model.schedule import Reason, Schedule, Series
from gateway.model.times import Interval
from gateway.options import Options
from gateway.views.table import ScheduleTable, table_of


class ValueChange(NamedTuple):
    """An interval in which the other schedule has a different value for one column."""

    column: int | None  # from 0; None for a series that only the other schedule has
    name: str
    interval: Interval
    ours: str
    theirs: str
    reasons: tuple[Reason, ...] = ()  # those that the other schedule gives
    their_series: tuple[str, ...] = ()  # the ids of the other schedule's series


class _Side:
    """One of the two schedules, with uniform party ids and the table column of each series."""

    def __init__(self, schedule: Schedule, options: Options) -> None:
        self.table: ScheduleTable = table_of(schedule, options)
        self.schedule = directory.with_standard_ids(schedule, options)
        columns = enumerate(self.table.columns)
        places = {id(term.series): (n, term.sign) for n, column in columns for term in column.terms}
        pairs = zip(self.schedule.series, schedule.series, strict=True)
        self._columns_and_signs = {id(renamed): places[id(original)] for renamed, original in pairs}

    def column_of(self, term: Term) -> int:
        return self._columns_and_signs[id(term.series)][0]

    def name_of(self, flow: Flow) -> str:
        names = dict.fromkeys(self.table.columns[self.column_of(term)].name for term in flow)
        return ", less ".join(names)

    def as_shown(self, flow: Flow) -> Flow:
        """Return the same flow, with its first series signed as in the table."""
        sign, series = flow[0]
        if self._columns_and_signs[id(series)][1] > 0:
            return flow
        return [Term(-sign, replace(series, periods=flows.negate(series.periods))), *flow[1:]]


def changes(
    schedule: Schedule,
    other: Schedule,
    options: Options,
    formats: tuple[SupportedFields, SupportedFields] = (ANY_FORMAT, ANY_FORMAT),
) -> list[ValueChange]:
    """Return the values in which `other` differs from `schedule`.

    If `other` is a confirmation, a rejected series counts as having no values, and an imposed
    series counts like any other.
    """
    pairing = Pairing(formats, home=schedule.domain or other.domain)
    our_side, their_side = (
        _Side(schedule, options),
        _Side(_with_imposed_applied(other, pairing), options),
    )
    value_changes: list[ValueChange] = []
    for pair in pairing.pairs(our_side.schedule, their_side.schedule):
        for ours, theirs in _by_column(our_side, *pair):
            value_changes += _flow_changes(our_side, ours, their_side, theirs)
    return value_changes


def _with_imposed_applied(schedule: Schedule, pairing: Pairing) -> Schedule:
    """Return the schedule with each imposed series replacing the confirmed one it matches."""
    imposed = tuple(replace(series, imposed=False) for series in schedule.imposed)
    if not imposed:
        return schedule
    pairs = pairing.pairs(
        *(replace(schedule, series=series_group) for series_group in (schedule.confirmed, imposed))
    )
    kept = (term.series for confirmed, overruling in pairs if not overruling for term in confirmed)
    return replace(schedule, series=(*kept, *imposed))


def _by_column(our_side: _Side, ours: Flow, theirs: Flow) -> list[tuple[Flow, Flow]]:
    """Split an unsigned pair that has two columns into halves, unless the other side is signed."""
    if len(set(map(our_side.column_of, ours))) < 2 or any(term.series.signed for term in theirs):
        return [(ours, theirs)]
    return [([half], [term for term in theirs if term.sign == half.sign]) for half in ours]


def _flow_changes(
    our_side: _Side, ours: Flow, their_side: _Side, theirs: Flow
) -> Iterator[ValueChange]:
    not_rejected = [term for term in theirs if not term.series.is_rejected]
    series_reasons = tuple(reason for term in theirs for reason in term.series.reasons)
    point_reasons = dict(pair for term in theirs for pair in _reasons_by_interval(term.series))
    ids = tuple(term.series.id for term in theirs)
    if ours:
        column, name = our_side.column_of(ours[0]), our_side.name_of(ours)
        differing = _quantity_changes(our_side.as_shown(ours), not_rejected)
    else:
        column, name = None, their_side.name_of(theirs)
        only_theirs = (
            _quantity_changes(their_side.as_shown(not_rejected), []) if not_rejected else ()
        )
        differing = ((span, NOTHING, value) for span, value, _ in only_theirs)
    for span, first, second in differing:
        reasons = (*series_reasons, *point_reasons.get(span, ()))
        yield ValueChange(column, name, span, first, second, reasons, ids)


def _quantity_changes(ours: Flow, theirs: Flow) -> Iterator[series.Change]:
    """Compare the quantities of two flows. A zero that the other omits is not a change."""
    empty_flow = [Term(1, replace(ours[0].series, periods=()))]
    return series.quantity_changes(ours, theirs or empty_flow, adds=True)


def _reasons_by_interval(series: Series) -> Iterator[tuple[Interval, tuple[Reason, ...]]]:
    for period in series.periods:
        for (start, end, *_), reasons in zip(period.points(), period.reasons, strict=False):
            yield Interval(start, end), reasons
