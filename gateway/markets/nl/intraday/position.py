"""One party's day in signed kWh per quarter-hour, whatever its original format, unit and signs.

This module also finds the country whose border a line crosses.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import groupby
from typing import NamedTuple, TypeVar

from gateway.adapt import directory, measure
from gateway.adapt.directory import Border, known_border
from gateway.findings import Locator, Report
from gateway.markets.nl.lines import Line, lines_of
from gateway.markets.nl.market import AMSTERDAM
from gateway.model import quantities
from gateway.model.codes import Code, Unit
from gateway.model.parties import Id
from gateway.model.periods import first_gap
from gateway.model.quantities import ZERO, Column
from gateway.model.schedule import Schedule
from gateway.model.times import QUARTER, Interval, first_day_of, local_text
from gateway.options import KnownBorder, Options

Fault = TypeVar("Fault")


class LineKey(NamedTuple):
    """Identifies a line of a program. An internal trade is identified by its counterparty alone."""

    party: Id
    border: Id | None = None
    contract: str | None = None

    def __str__(self) -> str:
        if self.contract:
            return f"contract {self.contract}"
        return f"the {'border trade' if self.border else 'trade'} with {self.party}"

    @property
    def series_name(self) -> str:
        """The name by which an acknowledgement refers to the line."""
        return self.contract or self.party.value


@dataclass(frozen=True)
class DayPosition:
    """One party's schedule for one day, with a column of kWh per quarter-hour for each line."""

    schedule: Schedule
    columns: dict[LineKey, Column] = field(default_factory=dict)  # a purchase is positive
    lines: dict[LineKey, Line] = field(default_factory=dict)

    def __getitem__(self, key: LineKey) -> Column:
        """Return the line's values, or zeros if there is no such line."""
        return self.columns.get(key) or self.zeros

    @property
    def zeros(self) -> Column:
        return (ZERO,) * (QUARTER.count(self.schedule.interval) or 0)

    @property
    def starts(self) -> list[datetime]:
        return [QUARTER.after(self.schedule.interval.start, n) for n in range(len(self.zeros))]

    @property
    def trades(self) -> dict[LineKey, Column]:
        return {key: column for key, column in self.columns.items() if not key.border}

    @property
    def borders(self) -> dict[LineKey, Column]:
        return {key: column for key, column in self.columns.items() if key.border}

    def place(self, key: LineKey | None) -> Locator | None:
        return self.lines[key].place if key in self.lines else self.schedule.place

    def runs(self, faults: Iterable[Fault | None]) -> Iterator[tuple[Interval, Fault]]:
        """Take a fault or None for each quarter-hour, and yield each run of the same fault."""
        for fault, run in groupby(zip(self.starts, faults, strict=True), lambda pair: pair[1]):
            if fault is not None:
                starts = [start for start, _ in run]
                yield Interval(starts[0], QUARTER.after(starts[-1], 1)), fault

    def plus(self, other: "DayPosition") -> "DayPosition":
        columns = {
            key: sum_columns([self[key], other[key]]) for key in self.columns | other.columns
        }
        return DayPosition(self.schedule, columns, other.lines | self.lines)


def sum_columns(columns: Sequence[Column]) -> Column:
    """Return the sum of the columns, value by value."""
    return tuple(map(quantities.total, zip(*columns, strict=True)))


def in_quarters(schedule: Schedule, options: Options, report: Report) -> Schedule:
    """Convert a schedule to kWh per quarter-hour, without rounding."""
    for series in schedule.series:
        if not series.active:
            message = f"{series.label} is no plain power or energy"
            raise report.stop("cannot-hold", message, series.place, "Give a Dutch program.")
    exact = replace(options, rounding=None, resolution=str(QUARTER))
    wanted = measure.Measure(Unit.KILOWATT_HOUR, QUARTER)
    converted = measure.convert(
        directory.with_standard_ids(schedule, options), wanted, exact, report
    )
    report.stop_if_failed()
    return converted


def position_of(schedule: Schedule, options: Options, report: Report) -> DayPosition:
    """Return the schedule as a day position.

    Raises Stop unless it covers one whole day without gaps. An update may cover a part of a day.
    """
    day = first_day_of(schedule.interval, AMSTERDAM)
    if schedule.interval.end > day.end or (day != schedule.interval and not schedule.adds):
        period = local_text(schedule.interval, AMSTERDAM)
        raise report.stop(
            "not-a-day",
            f"{schedule.id} covers {period}; expected one whole day",
            schedule.place,
            "Translate it to edine, which gives a message a day.",
        )
    schedule = replace(in_quarters(schedule, options, report), interval=day)
    position = DayPosition(schedule)
    lines = lines_of(schedule, options, report)
    report.stop_if_failed()
    for line in lines:
        if not schedule.adds and (gap := first_gap(line.periods, day)):
            message = f"{schedule.id} has no value for {line.party} at {local_text(gap, AMSTERDAM)}"
            raise report.stop("gap", message, line.place)
        values = {start: value for period in line.periods for start, _, value, _ in period.points()}
        column = tuple(values.get(start, ZERO) for start in position.starts)
        key = LineKey(line.party, line.border, line.contract if line.border else None)
        position.columns[key] = sum_columns([position[key], column])
        position.lines.setdefault(key, line)
    return position


# The border that a line crosses. The procedure has separate rules for each border.


class Country(Code):
    """The neighbouring countries for which the procedure has rules."""

    GERMANY = "DE"
    BELGIUM = "BE"


def country_of(border: Border | KnownBorder) -> str | None:
    """Return the border's country as configured, or from its area's EIC (10YDE... is German)."""
    country = border.country or (border.area or "")[3:5]
    return country.upper() if country.isalpha() else None


def country_of_line(key: LineKey, options: Options) -> str | None:
    """Return the country whose border the line crosses, or None if it is not known."""
    return country_of(known_border(key.border, options))


def require_country(key: LineKey, place: Locator | None, options: Options, report: Report) -> str:
    """Return the country whose border the line crosses. Raises Stop if it is not known."""
    if country_code := country_of_line(key, options):
        return country_code
    border = known_border(key.border, options)
    hint = f'Add a [[border]] with id = "{key.border}" and its country.'
    if any(known.id == str(key.border) for known in options.border):
        problem = f"has the country {border.country!r}" if border.country else "has no country"
        hint = f'Its [[border]] {problem}: give it two letters, such as country = "DE".'
    raise report.stop("missing-setting", f"it is not known which border {key} crosses", place, hint)
