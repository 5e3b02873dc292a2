"""What stands where in a sheet that we write: a row an interval, and a column a series.

Series of two resolutions have rows of two lengths. The rows also span the document's whole period,
since it is they that decide it when the sheet is read.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from itertools import pairwise, zip_longest
from typing import NamedTuple

from gateway.formats.base import WriteJob
from gateway.formats.sheets import block
from gateway.formats.sheets.block import Value
from gateway.markets.titles import title
from gateway.model import quantities
from gateway.model.code_tables import market_zone
from gateway.model.codes import BusinessType, ReasonCode
from gateway.model.ids import is_synthetic
from gateway.model.kinds import Kind
from gateway.model.parties import Id
from gateway.model.schedule import Family, Period, Reason, Schedule, Series, Status
from gateway.model.times import SHORTEST_DAY, Interval, local

_TIME_COLUMNS = 3
_FIRST_YEAR_OF_WHOLE_MINUTES = 1972  # before it, some zones were seconds off UTC's minutes
_PLAIN_REJECTION = Reason(ReasonCode.SERIES_REJECTED)
_GRID_NAMES: dict[str, str] = {
    BusinessType.PRODUCTION: "Production",
    BusinessType.CONSUMPTION: "Consumption",
}


class Times(NamedTuple):
    """Of one row, in the market's zone."""

    start: datetime
    end: datetime | None  # an instant has none
    minutes: int

    @property
    def end_as_time(self) -> int | None:
        """In minutes after midnight, where that says it all. New dates then need no new ends."""
        end = self.end
        if not end or self.minutes >= SHORTEST_DAY or end.utcoffset() != self.start.utcoffset():
            return None
        return end.hour * 60 + end.minute or 24 * 60

    @property
    def end_text(self) -> str:
        if minutes := self.end_as_time:
            return f"{minutes // 60:02}:{minutes % 60:02}"
        return self.end.isoformat(timespec="minutes") if self.end else ""


class Column(NamedTuple):
    heading: str
    series: Series
    values: list[Decimal | None]  # one for each row
    status: str  # of most of them
    other_statuses: dict[int, str]  # by row

    def texts(self, mark: str = ".") -> list[str]:
        given = iter(quantities.texts([value for value in self.values if value is not None]))
        texts = [block.NO_VALUE if value is None else next(given) for value in self.values]
        for index, status in self.other_statuses.items():
            texts[index] += f" ({status})"
        return texts if mark == "." else [text.replace(".", mark) for text in texts]


class Layout(NamedTuple):
    title: str
    created: datetime
    zone: str
    facts: list[tuple[str, Value]]
    series_facts: list[tuple[str, list[Value]]]
    rows: list[Times]
    columns: list[Column]


def lay_out(schedule: Schedule, job: WriteJob) -> Layout:
    zone = market_zone(schedule.areas, job.options, schedule.interval.start)
    if schedule.interval.start.year < _FIRST_YEAR_OF_WHOLE_MINUTES:
        zone = "UTC"
    intervals: dict[_Axis, list[Interval]] = {}
    distinct: set[Interval] = set()
    for series in schedule.series:
        for period in series.periods:
            if (axis := _Axis.of(period, series)) not in intervals:
                intervals[axis] = axis.intervals()
                distinct.update(intervals[axis])
                _check_size(len(distinct), schedule, job)
    rows = sorted([*distinct, *_uncovered(sorted(distinct), schedule.interval)])
    row_of = {interval: number for number, interval in enumerate(rows)}
    places = {axis: [row_of[each] for each in run] for axis, run in intervals.items()}
    columns = [_column(series, schedule, places, len(rows)) for series in schedule.series]
    facts, series_facts = list(_facts(schedule, zone)), list(_series_facts(columns))
    _check_size(len(rows) + len(facts) + len(series_facts) + 4, schedule, job)
    name = title(schedule)
    return Layout(
        title=f"{name[0].upper()}{name[1:]} from {schedule.sender.id} to {schedule.receiver.id}",
        created=schedule.created,
        zone=zone,
        facts=facts,
        series_facts=series_facts,
        rows=[_times(interval, zone) for interval in rows],
        columns=columns,
    )


class _Axis(NamedTuple):
    """A period without its values. Most series of a schedule have the same."""

    period: Period
    count_of_values: int
    is_instant: bool

    @classmethod
    def of(cls, period: Period, series: Series) -> "_Axis":
        return cls(Period(period.start, period.step, ()), len(period.values), series.instant)

    def intervals(self) -> list[Interval]:
        edges = (
            self.period.step.after(self.period.start, n) for n in range(self.count_of_values + 1)
        )
        return [
            Interval(start, start if self.is_instant else end) for start, end in pairwise(edges)
        ]


def _check_size(rows: int, schedule: Schedule, job: WriteJob) -> None:
    """What is written must read back."""
    columns, limits = len(schedule.series) + _TIME_COLUMNS, job.options.limits
    for name, size in {"rows": rows, "columns": columns, "cells": rows * columns}.items():
        if size > (most := getattr(limits, name)):
            message = f"the sheet would have over {most} {name} (limits.{name})"
            raise job.report.stop("limit", message, schedule.place)


def _uncovered(rows: list[Interval], period: Interval) -> Iterator[Interval]:
    """What lies between instants is no gap."""
    has_instants = any(row.start == row.end for row in rows)
    covered_until = period.start
    for row in rows:
        if row.start > covered_until and (row is rows[0] or not has_instants):
            yield Interval(covered_until, row.start)
        covered_until = max(covered_until, row.end)
    if covered_until < period.end:
        yield Interval(covered_until, period.end)


def _times(interval: Interval, zone: str) -> Times:
    end = local(interval.end, zone) if interval.minutes else None
    return Times(local(interval.start, zone), end, interval.minutes)


def _column(
    series: Series, schedule: Schedule, places: dict[_Axis, list[int]], rows: int
) -> Column:
    values: list[Decimal | None] = [None] * rows
    statuses: dict[int, str] = {}
    for period in series.periods:
        numbers = places[_Axis.of(period, series)]
        for number, value in zip(numbers, period.values, strict=True):
            values[number] = value
        if series.statuses != {Status.PLANNED}:
            statuses.update(
                zip(numbers, period.statuses or [Status.PLANNED] * len(numbers), strict=True)
            )
    usual = Counter(statuses.values()).most_common(1)[0][0] if statuses else Status.PLANNED
    others = {number: status for number, status in statuses.items() if status != usual}
    return Column(heading_of(series, schedule), series, values, usual, others)


def heading_of(series: Series, schedule: Schedule) -> str:
    """It says which way a positive value flows, as the schedule's owner sees it."""
    name = _flow(series, schedule.owner) if schedule.kind != Kind.CAPACITY else None
    if not name:
        source, sink = series.out_party or series.out_area, series.in_party or series.in_area
        sides = (f"{word} {side}" for word, side in (("from", source), ("to", sink)) if side)
        name = " ".join([series.business_type, *sides])
    if series.metering_point and series.is_at_the_grid:
        name += f" at {series.metering_point}"
    if not is_synthetic(series.id):
        name = f"{series.id}: {name}"
    if series.contract:
        name += f", contract {series.contract}"
    if series.imposed or series.is_rejected:
        name += " (rejected)" if series.is_rejected else " (imposed)"
    return f"{name} [{unit_text(series)}]"


def unit_text(series: Series) -> str:
    unit = quantities.UNIT_SYMBOLS.get(series.unit, series.unit)
    return f"{series.currency}/{unit}" if series.currency else unit


def _flow(series: Series, owner: Id) -> str | None:
    if not series.active:
        return None
    if not series.is_stated:
        return "Direction not stated"
    if series.business_type == BusinessType.NET_PRODUCTION and series.in_party == owner:
        return "Net production"
    if series.family == Family.GRID:
        return _GRID_NAMES.get(series.business_type)
    if not (series.family and series.in_party and series.out_party):
        return None
    inward, outward = (
        ("Import", "Export") if series.family == Family.BORDER else ("Purchase", "Sale")
    )
    if series.in_party == owner != series.out_party:
        return f"{inward} from {series.out_party}"
    return (
        f"{outward} to {series.in_party}" if series.out_party == owner != series.in_party else None
    )


def _facts(schedule: Schedule, zone: str) -> Iterator[tuple[str, Value]]:
    yield block.FORMAT, block.VERSION
    for label, fact in block.OF_DOCUMENT.items():
        for value in block.values_of(fact, schedule):
            yield label, value
    yield block.ZONE, zone
    yield block.PERIOD, block.period_text(schedule.interval)
    yield block.DECIMAL_MARK, block.SAMPLE_NUMBER


def _series_facts(columns: list[Column]) -> Iterator[tuple[str, list[Value]]]:
    all_series = [_as_listed(column.series) for column in columns]
    rows: list[tuple[str, list[Value]]] = []
    for label, fact in block.OF_SERIES.items():
        values = (block.values_of(fact, series) for series in all_series)
        rows += [(label, list(row)) for row in zip_longest(*values, fillvalue="")]
    rows.append((block.REJECTED, ["yes" if each.series.is_rejected else "" for each in columns]))
    statuses = [each.status for each in columns]
    rows.append((block.STATUS, ["" if each == Status.PLANNED else each for each in statuses]))
    return (row for row in rows if any(value != "" for value in row[1]))


def _as_listed(series: Series) -> Series:
    """An id that follows from the other facts is left out, so that it changes with them."""
    return replace(
        series,
        id="" if series.id == series.key_id else series.id,
        reasons=() if series.reasons == (_PLAIN_REJECTION,) else series.reasons,
    )
