"""Lays a schedule out as a table in the market's local time, with a column for each series."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from gateway.findings import Report
from gateway.markets.nl.lines import DutchRole, Line, lines_with_terms
from gateway.markets.nl.market import is_dutch
from gateway.model import quantities
from gateway.model.codes import BusinessType, Kind
from gateway.model.flows import Term
from gateway.model.messages import Content
from gateway.model.quantities import ENERGY, UNIT_SYMBOLS
from gateway.model.schedule import Schedule, Series, Status
from gateway.model.series_names import full_name, line_name
from gateway.model.times import SHORTEST_DAY, Interval, local
from gateway.options import Options
from gateway.options.code_tables import market_zone


class SeriesColumn(NamedTuple):
    """One column of the table: a series, or a line of a Dutch program."""

    name: str
    series: Series  # with the values as they are shown
    terms: Sequence[Term]  # the schedule's series whose signed sum is this column

    @property
    def unit(self) -> str:
        unit = UNIT_SYMBOLS.get(self.series.unit, self.series.unit)
        return f"{self.series.currency}/{unit}" if self.series.currency else unit

    @property
    def total(self) -> str:
        """The column's total energy, or "-" for values such as prices and temperatures."""
        series = self.series
        if not series.active:
            return "-"
        if series.unit in ENERGY:
            total = quantities.total(value for period in series.periods for value in period.values)
            return f"{quantities.text(total)} {self.unit}"
        energy = Fraction()
        for start, end, value, _ in series.points():
            energy += Fraction(value) * Interval(start, end).minutes / 60
        return f"{quantities.approximate(energy)} {self.unit}h"

    def cells(self) -> dict[Interval, str]:
        return {
            Interval(start, end): _cell(quantities.text(value), status)
            for start, end, value, status in self.series.points()
        }


def _cell(value: str, status: str) -> str:
    if status == Status.NO_VALUE:
        return "no value"
    return value if status == Status.PLANNED else f"{value} ({status})"


class TableRow(NamedTuple):
    """One interval of the table, with its local times and the text of each column."""

    start: str
    end: str
    cells: list[str]
    interval: Interval


class ScheduleTable(NamedTuple):
    """A schedule as a table, with a note that explains its signs."""

    zone: str
    columns: list[SeriesColumn]
    note: str = ""

    def rows(self) -> Iterator[TableRow]:
        columns = [column.cells() for column in self.columns]
        for interval in sorted({interval for cells in columns for interval in cells}):
            start, end = local(interval.start, self.zone), local(interval.end, self.zone)
            end_format = "%H:%M" if interval.minutes < SHORTEST_DAY else "%Y-%m-%d %H:%M"
            if start.tzname() != end.tzname():
                end_format += " %Z"
            yield TableRow(
                start=f"{start:%Y-%m-%d %H:%M %Z}",
                end="" if interval.start == interval.end else f"{end:{end_format}}",
                cells=[cells.get(interval, "") for cells in columns],
                interval=interval,
            )

    def column_by_series_id(self) -> dict[str, int]:
        """Return the index of the column for each series id, from 0."""
        numbered = enumerate(self.columns)
        return {term.series.id: number for number, column in numbered for term in column.terms}


def zone_of(content: Content, options: Options) -> str:
    return market_zone(content.areas if isinstance(content, Schedule) else (), options)


def table_of(schedule: Schedule, options: Options) -> ScheduleTable:
    """Return a schedule's table. A Dutch program is shown as signed lines, whatever its format."""
    zone = zone_of(schedule, options)
    lines = _dutch_lines(schedule, options)
    if not lines:
        series_columns = [
            SeriesColumn(full_name(series), series, [Term(1, series)]) for series in schedule.series
        ]
        return ScheduleTable(zone, series_columns, _note_on_directions(schedule))
    template = schedule.series[0]
    columns = [
        SeriesColumn(_line_name(line), replace(template, periods=line.periods), terms)
        for line, terms in lines
    ]
    if schedule.kind == Kind.TRANSPORT_FORECAST:
        return ScheduleTable(
            zone, columns, _note_on_directions(schedule) or "Positive is production."
        )
    return ScheduleTable(zone, columns, f"Positive is a purchase or import by {schedule.owner}.")


def _note_on_directions(schedule: Schedule) -> str:
    if all(series.is_stated or not series.active for series in schedule.series):
        return ""
    of_type = (
        "" if schedule.kind == Kind.TRANSPORT_FORECAST else f" of type {BusinessType.NOT_STATED}"
    )
    return f"It is not stated whether a positive value{of_type} is production or consumption."


def _dutch_lines(schedule: Schedule, options: Options) -> list[tuple[Line, list[Term]]]:
    """Return the schedule's Dutch lines, or an empty list if lines cannot express all of it."""
    if schedule.kind == Kind.CAPACITY or not is_dutch(schedule, options):
        return []
    grids = {(series.unit, period.step) for series in schedule.series for period in series.periods}
    if len(grids) != 1 or not all(series.active for series in schedule.series):
        return []
    lines = []
    with Report() as report:
        lines = lines_with_terms(schedule, options, report)
    return [] if report.findings else lines


def _line_name(line: Line) -> str:
    if line.role == DutchRole.GRID_CONNECTION:
        return line_name(None, line.border, line.contract, f"connection {line.party}")
    return line_name(line.party, line.border, line.contract)
