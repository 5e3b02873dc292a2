"""One party's day as signed kWh a quarter-hour, whichever format, unit and signs it came in."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby
from typing import NamedTuple, TypeVar

from gateway import resources
from gateway.adapt import directory, dutch, measure
from gateway.adapt.signs import unique_ids
from gateway.model import flows, quantities
from gateway.model.compare import label
from gateway.model.findings import Locator, Report
from gateway.model.options import Options
from gateway.model.parties import NETHERLANDS, Id, Party
from gateway.model.quantities import ZERO, Column
from gateway.model.schedule import Period, Schedule
from gateway.model.times import AMSTERDAM, QUARTER, Interval, days_of, local_text

T = TypeVar("T")


class Key(NamedTuple):
    party: Id
    border: Id | None = None
    contract: str | None = None

    def __str__(self) -> str:
        return (
            f"contract {self.contract}"
            if self.contract
            else f"the {'border ' * bool(self.border)}trade with {self.party}"
        )


@dataclass(frozen=True)
class Book:
    schedule: Schedule
    columns: dict[Key, Column]  # a purchase or an import is positive
    lines: dict[Key, dutch.Line]

    def __getitem__(self, key: Key) -> Column:
        return self.columns.get(key) or self.zeros

    @property
    def zeros(self) -> Column:
        return (ZERO,) * (QUARTER.count(self.schedule.interval) or 0)

    @property
    def starts(self) -> list[datetime]:
        return [QUARTER.after(self.schedule.interval.start, n) for n in range(len(self.zeros))]

    @property
    def trades(self) -> dict[Key, Column]:
        return {key: column for key, column in self.columns.items() if not key.border}

    @property
    def borders(self) -> dict[Key, Column]:
        return {key: column for key, column in self.columns.items() if key.border}

    def place(self, key: Key | None) -> Locator | None:
        return self.lines[key].place if key in self.lines else self.schedule.place

    def runs(self, faults: Iterable[T | None]) -> Iterator[tuple[Interval, T]]:
        """Joins the neighbouring quarter-hours that have the same fault."""
        for fault, group in groupby(zip(self.starts, faults, strict=True), lambda pair: pair[1]):
            if fault is not None:
                starts = [start for start, _ in group]
                yield Interval(starts[0], QUARTER.after(starts[-1], 1)), fault

    def plus(self, other: "Book") -> "Book":
        columns = {key: added([self[key], other[key]]) for key in self.columns | other.columns}
        return Book(self.schedule, columns, other.lines | self.lines)


def added(columns: Sequence[Column]) -> Column:
    return tuple(map(quantities.total, zip(*columns, strict=True)))


def in_quarters(schedule: Schedule, options: Options, report: Report) -> Schedule:
    if odd := next((series for series in schedule.series if not series.active), None):
        raise report.stop(
            "cannot-hold", f"{label(odd)} is no plain power or energy", odd.place, "Give a Dutch program."
        )
    exact = replace(options, rounding=None, resolution="PT15M")
    return measure.convert(directory.uniform(schedule, options), measure.Measure("KWH", QUARTER), exact, report)


def book_of(schedule: Schedule, options: Options, report: Report) -> Book:
    day, *others = days_of(schedule.interval, AMSTERDAM)
    if others or (day != schedule.interval and not schedule.adds):
        found = f"{schedule.id} covers {local_text(schedule.interval, AMSTERDAM)}; expected one whole day"
        raise report.stop("not-a-day", found, schedule.place, "Translate it to edine, which gives a message a day.")
    book = Book(schedule := replace(in_quarters(schedule, options, report), interval=day), {}, {})
    for line in dutch.lines_of(schedule, options, report):
        if not schedule.adds and (gap := flows.first_gap(line.periods, day)):
            raise report.stop(
                "gap", f"{schedule.id} has no value for {line.party} at {local_text(gap, AMSTERDAM)}", line.place
            )
        values = {start: value for period in line.periods for start, _, value, _ in period.points()}
        key = Key(line.party, line.border, line.contract if line.border else None)
        book.columns[key] = added([book[key], tuple(values.get(start, ZERO) for start in book.starts)])
        book.lines.setdefault(key, line)
    return book


def country(key: Key, options: Options) -> str | None:
    known = dutch.known_border(key.border, options)
    name = known.country or (known.area or "")[3:5]
    return name.upper() if name.isalpha() else None


def needed_country(key: Key, place: Locator | None, options: Options, report: Report) -> str:
    if not (found := country(key, options)):
        hint = f'Add a [[border]] with id = "{key.border}" and its country.'
        raise report.stop("missing-setting", f"it is not known which border {key} crosses", place, hint)
    return found


def header(kind: str, name: str, now: datetime, sender: Id, receiver: Id, like: Schedule, options: Options) -> Schedule:
    """A Dutch message with no lines yet, for the day of `like`."""
    type_, process, *roles = resources.codes("kinds", options)[kind].split()
    parties = Party(sender, roles[0]), Party(receiver, roles[1])
    return Schedule(
        name, now, *parties, like.test, interval=like.interval, type=type_, process=process, domain=NETHERLANDS
    )


def filled(empty: Schedule, columns: dict[Key, Column], sources: Iterable[Book], options: Options) -> Schedule:
    """`sources` give each line its country of origin."""
    origins = {key: line.origin for book in sources for key, line in book.lines.items() if line.origin}
    lines = (
        dutch.Line(
            key.party,
            (Period(empty.interval.start, QUARTER, column),),
            "PRC",
            key.border,
            key.contract,
            origins.get(key),
        )
        for key, column in columns.items()
    )
    return replace(
        empty, series=unique_ids([series for line in lines for series in dutch.series_of(line, empty, options)])
    )
