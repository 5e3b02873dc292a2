"""What a trader has written around the table: titles, notes, and the name of the tab.

Nothing is taken from there, since "Made at 12:00 UTC" says nothing of the rows. But a sheet is
refused if a remark names another zone, unit, day or direction than the one that is used.
"""

import re
from collections.abc import Collection, Iterable, Iterator
from datetime import date
from typing import NamedTuple

from gateway.findings import Locator, Report, clip, remedies
from gateway.formats.sheets import clocks, headings
from gateway.formats.sheets.cells import Grid, Row, text_of
from gateway.model.times import MINUTE, Interval, local

_UNIT_IN_WORDS = re.compile(r"\b(kilo|mega|giga)watts?([- ]?(?:hours?|uur|uren))?\b", re.IGNORECASE)
_AMOUNT = re.compile(r"\d\s*(?=[kMG]W)", re.IGNORECASE)  # as in "Capacity: 50 kW"
_SCALED = re.compile(r"(?<!\w)[x*\u00d7] ?1[., ]?000\b|\bin thousands\b", re.IGNORECASE)
_DELIVERY_DAY = re.compile(
    r"(?:delivery|lever(?:ings)?|liefer|fahrplan)[ _-]?(?:day|dat|dag|tag)", re.IGNORECASE
)
_GIGAWATT = "GW"  # which no schedule is in
_LONGEST = 500  # characters that are looked at


class Remark(NamedTuple):
    text: str
    says: str  # such as: A1 is 'All in kWh'
    place: Locator
    cell: str  # its name, or "tab"
    row: int | None = None  # by which `skip_rows` can exclude it
    column: int | None = None  # of the table, if it stands over just that one

    @classmethod
    def of_cell(cls, grid: Grid, row: Row, column: int) -> "Remark":
        text, name = text_of(row.cells[column])[:_LONGEST], grid.cell_name(row, column)
        return cls(text, grid.says(row, column), grid.at(row, column), name)

    @property
    def way_out(self) -> str:
        if self.row:
            return f"If row {self.row} says nothing about the schedule, add it to sheet.skip_rows."
        return "If it says nothing about the schedule, change it."


def in_rows(grid: Grid, rows: Iterable[Row]) -> Iterator[Remark]:
    for row in rows:
        number = None if grid.is_turned else row.number
        for column in grid.filled_columns(row):
            own = None if grid.merge_at(row, column) else column
            yield Remark.of_cell(grid, row, column)._replace(row=number, column=own)


def of_tab(grid: Grid) -> list[Remark]:
    says = f"the tab is called {clip(grid.name, 60)!r}"
    return [Remark(grid.name, says, grid.at(grid.rows[0], 0), "tab")] if grid.name else []


class Remarks:
    def __init__(self, remarks: Iterable[Remark], report: Report) -> None:
        self.all, self._report = list(remarks), report

    def _refuse(self, remark: Remark, but: str, hint: str, setting: remedies.Remedy | None) -> None:
        message, hint = f"{remark.says}, but {but}", f"{hint} {remark.way_out}"
        self._report.ask("ambiguous", message, remark.place, hint, wanted=setting)

    def check_zone(self, zone: str, period: Interval) -> None:
        def offsets(name: str) -> object:
            moments = period.start, period.end - MINUTE
            return name != clocks.UNKNOWN_ZONE and [
                local(each, name).utcoffset() for each in moments
            ]

        for remark in self.all:
            named = sorted(clocks.zones_named_in(remark.text))
            if named and offsets(zone) not in map(offsets, named):
                question = "In which zone are the times, such as UTC or Europe/Oslo?"
                trial = zone if named[0] == clocks.UNKNOWN_ZONE else named[0]
                setting = remedies.of_sheet("timezone", question, trial)
                hint = "If the times are in that zone, set sheet.timezone."
                self._refuse(remark, f"the times are read in {zone}", hint, setting)
                return

    def units(self) -> dict[str, Remark]:
        """Return each unit that is named, with the first remark that names it."""
        return {
            headings.unit_code(written) or _GIGAWATT: remark
            for remark in reversed(self.all)
            for written in headings.units_in(_AMOUNT.sub("0", _in_symbols(remark.text)))
            if headings.unit_code(written) or written.upper() == _GIGAWATT
        }

    def check_units(self, allowed: Collection[str]) -> None:
        for unit, remark in self.units().items():
            if unit not in allowed:
                hint = "If the values are in that unit, set sheet.unit, or the columns' own."
                self._refuse(remark, f"the values are read in {', '.join(allowed)}", hint, None)
                return
        if scaled := next((each for each in self.all if _SCALED.search(each.text)), None):
            hint = "Write the values in full, in the unit that is set."
            self._refuse(scaled, "the values are read as they stand", hint, None)

    def check_day(self, day: date) -> None:
        """For rows that have no date."""
        for remark in self.all:
            if clocks.names_another_day(remark.text, day):
                hint = "Correct the day, or name the cell that holds it with sheet.day."
                self._refuse(remark, f"the rows are read as of {day:%A} {day}", hint, None)
                return

    def check_delivery_days(self, first: date, last: date, declared_cell: str) -> None:
        """Refuse a date that the sheet calls its delivery day, if no row is of that day."""
        for remark in self._delivery_days(declared_cell):
            written = clocks.dates_in_name(remark.text)
            readings = [
                list(filter(None, (clocks.read_date(text, order) for text in written)))
                for order in clocks.DateOrder
            ]
            if written and not any(min(d) <= last and first <= max(d) for d in readings if d):
                self._refuse(remark, f"the rows start on {first}", "Correct the dates.", None)
                return

    def _delivery_days(self, declared_cell: str) -> Iterator[Remark]:
        """Yield each label of a delivery day, the cell that is declared, and the dates after it."""
        previous = None
        for remark in self.all:
            follows = previous and previous.row == remark.row and clocks.is_time(remark.text)
            is_labelled = _DELIVERY_DAY.search(remark.text) or remark.cell == declared_cell
            previous = remark if follows or is_labelled else None
            if previous:
                yield remark

    def against(self, positive: str, column: int, columns: Collection[int]) -> Remark | None:
        """Return a remark by which a positive value in this column flows the other way."""
        for remark in self.all:
            if remark.column == column or remark.column not in columns:
                # In a title, an export is more often the sheet itself.
                named = headings.positives(remark.text, counts_abroad=remark.column == column)
                if named and positive not in named:
                    return remark
        return None


def _in_symbols(text: str) -> str:
    return _UNIT_IN_WORDS.sub(lambda unit: f"{unit[1][0]}W{'h' if unit[2] else ''}", text)
