"""Checks the remarks around a table: titles, notes and the name of the tab.

No setting is taken from a remark, since "Made at 12:00 UTC" says nothing about the rows. But a
sheet is refused if a remark names a different zone, unit, day or direction than the one in use.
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
_CALENDAR_WEEK = re.compile(r"(?<!in )\bKW ?\d\d?\b(?![- ]?[Mm]in)")  # German
_SCALED = re.compile(r"(?<!\w)[x*\u00d7] ?1[., ]?000\b|\bin thousands\b", re.IGNORECASE)
_DELIVERY_DAY = re.compile(
    r"(?:delivery|lever(?:ings)?|liefer|fahrplan)[ _-]?(?:day|dat|dag|tag)", re.IGNORECASE
)
_INTERVAL = r"(?:hour|period|interval|quarter|time)s?"
_NO_DATE_FOLLOWS = r"(?!\W*(?:\d{4}|\d\d?[-/.]\d\d?[-/.]))"  # as in "Period ending 2026-06-15"
_SIDES_OF_AN_INTERVAL = {
    side: re.compile(
        rf"\b(?:{_INTERVAL}[- ]{after}"
        rf"|{before}[- ]of[- ](?:(?:the|each) {_INTERVAL}|hour|interval))\b{_NO_DATE_FOLLOWS}",
        re.IGNORECASE,
    )
    for side, after, before in (
        ("start", "(?:starting|beginning)", "(?:start|beginning)"),
        ("end", "ending", "end"),
    )
}
_GIGAWATT = "GW"  # no schedule has this unit
_MAX_LENGTH = 500  # only this many characters of a remark are examined


class Remark(NamedTuple):
    """A text from a cell or from a tab's name, with its location."""

    text: str
    description: str  # its description for a finding, such as: A1 is 'All in kWh'
    place: Locator
    cell: str  # the cell's name, or "tab"
    row: int | None = None  # the number with which `skip_rows` can exclude it
    column: int | None = None  # the table's column, if the remark is over only that column

    @classmethod
    def of_cell(cls, grid: Grid, row: Row, column: int) -> "Remark":
        text, name = text_of(row.cells[column])[:_MAX_LENGTH], grid.cell_name(row, column)
        return cls(text, grid.describe(row, column), grid.at(row, column), name)

    @property
    def exclusion_hint(self) -> str:
        """A hint on what to do if the remark is irrelevant."""
        if self.row:
            return f"If row {self.row} says nothing about the schedule, add it to sheet.skip_rows."
        return "If it says nothing about the schedule, change it."


def in_rows(grid: Grid, rows: Iterable[Row]) -> Iterator[Remark]:
    for row in rows:
        number = None if grid.is_transposed else row.number
        for column in grid.filled_columns(row):
            single_column = None if grid.merge_at(row, column) else column
            yield Remark.of_cell(grid, row, column)._replace(row=number, column=single_column)


def of_tab(grid: Grid) -> list[Remark]:
    says = f"the tab is called {clip(grid.name, 60)!r}"
    return [Remark(grid.name, says, grid.at(grid.rows[0], 0), "tab")] if grid.name else []


class Remarks:
    """A tab's remarks, with checks that they do not contradict how the table is read."""

    def __init__(self, remarks: Iterable[Remark], report: Report) -> None:
        self.all, self._report = list(remarks), report

    def _refuse(
        self, remark: Remark, conflict: str, hint: str, setting: remedies.Remedy | None
    ) -> None:
        message, hint = f"{remark.description}, but {conflict}", f"{hint} {remark.exclusion_hint}"
        self._report.ask_for_setting("ambiguous", message, remark.place, hint, wanted=setting)

    def check_zone(self, zone: str, period: Interval) -> None:
        """Refuse a remark that names only zones whose offsets differ from this zone's."""

        def offsets(name: str) -> object:
            moments = period.start, period.end - MINUTE
            return name != clocks.UNKNOWN_ZONE and [
                local(moment, name).utcoffset() for moment in moments
            ]

        for remark in self.all:
            named = sorted(clocks.zones_named_in(remark.text))
            if named and offsets(zone) not in map(offsets, named):
                question = "In which zone are the times, such as UTC or Europe/Oslo?"
                suggested = zone if named[0] == clocks.UNKNOWN_ZONE else named[0]
                setting = remedies.sheet_setting("timezone", question, suggested)
                hint = "If the times are in that zone, set sheet.timezone."
                self._refuse(remark, f"the times are read in {zone}", hint, setting)
                return

    def units(self) -> dict[str, Remark]:
        """Return each unit that is named, with the first remark that names it."""
        return {
            headings.unit_code(written) or _GIGAWATT: remark
            for remark in reversed(self.all)
            for written in _units_of_values(remark.text)
            if headings.unit_code(written) or written.upper() == _GIGAWATT
        }

    def check_units(self, allowed: Collection[str]) -> None:
        """Refuse a remark that names another unit, or a scale such as "x 1000"."""
        for unit, remark in self.units().items():
            if unit not in allowed:
                hint = "If the values are in that unit, set sheet.unit, or the columns' own."
                self._refuse(remark, f"the values are read in {', '.join(allowed)}", hint, None)
                return
        if scaled := next((remark for remark in self.all if _SCALED.search(remark.text)), None):
            hint = "Write the values in full, in the unit that is set."
            self._refuse(scaled, "the values are read as they stand", hint, None)

    def check_not_cancelled(self) -> None:
        """Refuse a list of deals with a title or a tab such as "Cancelled deals"."""
        for remark in self.all:
            if headings.CANCELLED.search(remark.text):
                hint = "List only deals that are nominated."
                self._refuse(remark, "every deal in the list is nominated", hint, None)
                return

    def check_side(self, side: str) -> None:
        """Refuse a remark such as "Hour ending" if each time is read as a start, or the reverse."""
        for remark in self.all:
            named = [
                name for name, words in _SIDES_OF_AN_INTERVAL.items() if words.search(remark.text)
            ]
            if named and side not in named:
                hint = f'If that is what the times are, set sheet.times = "{named[0]}".'
                self._refuse(remark, f"each time is read as the {side} of its interval", hint, None)
                return

    def check_day(self, day: date) -> None:
        """Refuse a remark that names another day. This is for rows that have no date."""
        for remark in self.all:
            if clocks.names_another_day(remark.text, day):
                hint = "Correct the day, or name the cell that holds it with sheet.day."
                self._refuse(remark, f"the rows are read as of {day:%A} {day}", hint, None)
                return

    def check_delivery_days(self, first: date, last: date, declared_cell: str) -> None:
        """Refuse a date that the sheet labels as its delivery day, if no row is on that day."""
        for remark in self._delivery_days(declared_cell):
            written = clocks.dates_in_name(remark.text)
            readings = [
                list(filter(None, (clocks.read_date(text, order) for text in written)))
                for order in clocks.DateOrder
            ]
            if written and not any(
                min(days) <= last and first <= max(days) for days in readings if days
            ):
                self._refuse(remark, f"the rows start on {first}", "Correct the dates.", None)
                return

    def _delivery_days(self, declared_cell: str) -> Iterator[Remark]:
        """Yield each label of a delivery day, the cell `sheet.day` names, and dates after those."""
        previous = None
        for remark in self.all:
            follows = previous and previous.row == remark.row and clocks.is_time(remark.text)
            is_labelled = _DELIVERY_DAY.search(remark.text) or remark.cell == declared_cell
            previous = remark if follows or is_labelled else None
            if previous:
                yield remark

    def against(self, positive: str, column: int, columns: Collection[int]) -> Remark | None:
        """Return the first remark that gives this column's positive values the other direction."""
        for remark in self.all:
            if remark.column == column or remark.column not in columns:
                # In a title, "export" more often refers to the file than to a flow.
                named = headings.meanings_of_positive(
                    remark.text, counts_abroad=remark.column == column
                )
                if named and positive not in named:
                    return remark
        return None


def _units_of_values(text: str) -> list[str]:
    """Return the units that a text may give for the values, as symbols or as "megawatt hours"."""
    text = _UNIT_IN_WORDS.sub(lambda unit: f"{unit[1][0]}W{'h' if unit[2] else ''}", text)
    return headings.units_in(_AMOUNT.sub("0", _CALENDAR_WEEK.sub("", text)))
