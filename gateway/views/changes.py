"""Where another schedule has other values, told with the names and signs of this one's table.

`model/compare` pairs the series, whatever their directions, units and resolutions. It speaks of
each as it is written, which for a Dutch sale is the opposite of what the table shows.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from gateway.adapt import directory
from gateway.compare import series
from gateway.compare.differences import ANY_FORMAT, NOTHING, SupportedFields
from gateway.compare.pairing import Flow, Pairing
from gateway.model import flows
from gateway.model.flows import Term
from gateway.model.schedule import Reason, Schedule, Series
from gateway.model.times import Interval
from gateway.options import Options
from gateway.views.table import ScheduleTable, table_of


class ValueChange(NamedTuple):
    column: int | None  # from 0. None for a series that only the other has
    name: str
    interval: Interval
    ours: str
    theirs: str
    reasons: tuple[Reason, ...] = ()  # that the other gives
    their_series: tuple[str, ...] = ()  # the ids


class _Side:
    """A schedule with one name for each company, and where each series stands in its table."""

    def __init__(self, schedule: Schedule, options: Options) -> None:
        self.table: ScheduleTable = table_of(schedule, options)
        self.schedule = directory.uniform(schedule, options)
        columns = enumerate(self.table.columns)
        places = {id(term.series): (n, term.sign) for n, column in columns for term in column.terms}
        pairs = zip(self.schedule.series, schedule.series, strict=True)
        self._places = {id(renamed): places[id(own)] for renamed, own in pairs}

    def column_of(self, term: Term) -> int:
        return self._places[id(term.series)][0]

    def name_of(self, flow: Flow) -> str:
        names = dict.fromkeys(self.table.columns[self.column_of(term)].name for term in flow)
        return ", less ".join(names)

    def as_shown(self, flow: Flow) -> Flow:
        """The same flow, led by a series that has the table's sign."""
        sign, series = flow[0]
        if self._places[id(series)][1] > 0:
            return flow
        return [Term(-sign, replace(series, periods=flows.negate(series.periods))), *flow[1:]]


def changes(
    schedule: Schedule,
    other: Schedule,
    options: Options,
    formats: tuple[SupportedFields, SupportedFields] = (ANY_FORMAT, ANY_FORMAT),
) -> list[ValueChange]:
    """A series that a confirmation rejects has no values, and an imposed one counts as any."""
    pairing = Pairing(formats, home=schedule.domain or other.domain)
    own, others = _Side(schedule, options), _Side(_as_it_stands(other, pairing), options)
    found: list[ValueChange] = []
    for pair in pairing.pairs(own.schedule, others.schedule):
        for ours, theirs in _by_column(own, *pair):
            found += _of_flow(own, ours, others, theirs)
    return found


def _as_it_stands(schedule: Schedule, pairing: Pairing) -> Schedule:
    """An imposed series overrules its namesake."""
    imposed = tuple(replace(series, imposed=False) for series in schedule.imposed)
    if not imposed:
        return schedule
    pairs = pairing.pairs(*(replace(schedule, series=own) for own in (schedule.confirmed, imposed)))
    kept = (term.series for confirmed, overruling in pairs if not overruling for term in confirmed)
    return replace(schedule, series=(*kept, *imposed))


def _by_column(own: _Side, ours: Flow, theirs: Flow) -> list[tuple[Flow, Flow]]:
    """An unsigned pair that has two columns is compared half by half, if the other has halves."""
    if len(set(map(own.column_of, ours))) < 2 or any(term.series.signed for term in theirs):
        return [(ours, theirs)]
    return [([half], [term for term in theirs if term.sign == half.sign]) for half in ours]


def _of_flow(own: _Side, ours: Flow, others: _Side, theirs: Flow) -> Iterator[ValueChange]:
    standing = [term for term in theirs if not term.series.is_rejected]
    of_series = tuple(reason for term in theirs for reason in term.series.reasons)
    of_points = dict(pair for term in theirs for pair in _reasons_by_interval(term.series))
    ids = tuple(term.series.id for term in theirs)
    if ours:
        column, name = own.column_of(ours[0]), own.name_of(ours)
        differing = _values(own.as_shown(ours), standing)
    else:
        column, name = None, others.name_of(theirs)
        alone = _values(others.as_shown(standing), []) if standing else ()
        differing = ((span, NOTHING, value) for span, value, _ in alone)
    for span, first, second in differing:
        reasons = (*of_series, *of_points.get(span, ()))
        yield ValueChange(column, name, span, first, second, reasons, ids)


def _values(ours: Flow, theirs: Flow) -> Iterator[series.Change]:
    """A zero that the other leaves out is no change."""
    none = [Term(1, replace(ours[0].series, periods=()))]
    return series.quantity_changes(ours, theirs or none, adds=True)


def _reasons_by_interval(series: Series) -> Iterator[tuple[Interval, tuple[Reason, ...]]]:
    for period in series.periods:
        for (start, end, *_), reasons in zip(period.points(), period.reasons, strict=False):
            yield Interval(start, end), reasons
