"""Works out the interval of each row, and the delivery day that `sheet.day` declares.

First, a row's time cells are combined into a `RowStamp`: the clock at its start and, if it has one,
at its end. The cells show which column holds what. A heading adds only a zone, as in "Time (UTC)",
and whether a single time is a start or an end.

Then a `Timeline` places the first row by its clock. Each later row must start where the previous
one ends, and its clock is only checked against that moment. The repeated 02:00 in autumn therefore
needs no special rule, and a missing, repeated or extra row is always noticed.

An `Axis` keeps the result for all the columns that share those rows.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import groupby, pairwise
from typing import NamedTuple

from gateway.findings import Report, Stop, clip, remedies
from gateway.formats.base import ReadJob
from gateway.formats.sheets import clocks
from gateway.formats.sheets.cells import Cell, Grid, Row, locator, parse_cell_name, text_of
from gateway.formats.sheets.clocks import MINUTES_PER_DAY, Clock, position_of
from gateway.formats.sheets.tables import Table
from gateway.model.periods import Periods, from_points, status_column
from gateway.model.quantities import ZERO
from gateway.model.schedule import Status
from gateway.model.times import (
    MINUTE,
    SHORTEST_DAY,
    YEARS,
    Interval,
    Step,
    is_midnight,
    local,
    whole_day,
)

_HOUR = 60
_POSITION_LENGTHS = (60, 30, 15, 5)  # minutes
_POSITIONS_HINT = "Count from 1 with no gap, also on a day of 23 or 25 hours."
_DAY_HINT = "Give the day with --day, or put the date in the sheet."
_SIDE_WORDS = {
    "start": "start starts starting starttime begin beginning from van vanaf fra von starttijd "
    "begintijd starttid",
    "end": "end ends ending endtime to until till tot til bis eind einde ende slut "
    "eindtijd sluttid",
}
_TRADE_DATE = re.compile(r"trad(e|ing)|deal|creat|made|handel|updat", re.IGNORECASE)
_CLOCK_TIME = re.compile(r":|\b\d\d?\.\d\d(?![.\d])|[ap]m", re.IGNORECASE)  # unlike 9 or HE9
_EXPECTED = "expected a time, such as 2026-10-25 02:00"
_SKIP_HINT = "Keep one date, one start and one end. If a column repeats those, skip it."


class RowStamp(NamedTuple):
    """A row with the clocks at its start and, if it has one, at its end."""

    row: Row
    start: Clock
    end: Clock | None = None


class Stamps(NamedTuple):
    """The stamps of a table's rows, and what the time columns say about how to read them."""

    grid: Grid
    rows: list[RowStamp]
    column: int  # the time column that findings name
    side: str | None = None  # "start" or "end", if the heading says what a single time is
    are_positions: bool = False  # if so, `start.minutes` holds the position
    minutes: int | None = None  # the length of a position, if the heading gives it
    ends: Sequence[int] = ()  # the column of the ends, if there is one
    zone: str | None = None  # the time column's zone, from its heading or its cells' one offset
    has_dates_apart: bool = False  # both date columns come before both time columns, or after them


def _side_of(heading: Cell) -> str | None:
    """Return "start" or "end" if a heading names exactly one of the two."""
    words = set(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", text_of(heading)))
    sides = [
        side for side in _SIDE_WORDS if {*map(str.lower, words)} & {*_SIDE_WORDS[side].split()}
    ]
    return sides[0] if len(sides) == 1 else None


def is_trade_date(heading: Cell) -> bool:
    """Return whether a heading names the date on which a deal was made, not its delivery date."""
    return bool(_TRADE_DATE.search(text_of(heading)))


def read_stamps(
    grid: Grid,
    headings: Sequence[Row],
    rows: Sequence[Row],
    columns: Sequence[int],
    job: ReadJob,
    report: Report,
) -> Stamps:
    """Classify the time columns, and combine each row's time cells into a stamp.

    `headings` holds the row of headings, and any row of units below it.
    """
    heading, order = headings[0].cells, _order_of_dates(grid, rows, columns, job, report)
    heading_zones = {column: _zone_above(grid, headings, column, job, report) for column in columns}
    days, times, offsets, positions = [], [], [], []
    by_column = {}
    for column in columns:
        cells = [row.cells[column] for row in rows]
        if _are_positions(cells):
            positions.append(column)
            continue
        by_column[column] = {cell: _clocks_in(cell, order) for cell in set(cells)}
        first_clocks = [cell_clocks[0] for cell_clocks in by_column[column].values() if cell_clocks]
        if any(clock.minutes is not None for clock in first_clocks):
            times.append(column)
        elif first_clocks and not any(clock.day for clock in first_clocks):
            offsets.append(column)
        else:
            days.append(column)
    # A workbook returns midnight as a date, so a start or end column may hold only dates.
    sides = [_side_of(heading[column]) for column in (*days, *times)]
    if not (times or positions) or sides in (["start", "end"], ["end", "start"]):
        days, times = [], sorted([*days, *times])
    if not (times or positions):
        raise grid.refuse(report, "bad-time", headings[0], columns[0], "no column has times")
    surplus = [
        *times[2:],
        *days[max(1, len(times)) :],
        *offsets[1:],
        *positions[0 if times else 1 :],
    ]
    is_paired = {_side_of(heading[column]) for column in times} == {"start", "end"}
    if len({heading_zones[column] for column in times}) > 1 and not is_paired:
        surplus += times[1:]  # the same time in two zones, as in HourUTC and HourDK
    trade_dates = [n for n in (*days, *times) if is_trade_date(heading[n])]
    if trade_dates and job.options.sheet.series:
        surplus = trade_dates
    if surplus:
        raise _report_surplus_columns(
            grid, headings[0], sorted(set(surplus)), columns, by_column, report
        )
    if [_side_of(heading[column]) for column in times] == ["end", "start"]:
        days, times = days[::-1], times[::-1]
    main = (positions or times)[0]
    zone = next(filter(None, (heading_zones[column] for column in (main, *columns))), None)
    for column in times:
        column_zone = heading_zones[column] or zone
        by_column[column] = {
            cell: _in_zone(cell_clocks, column_zone)
            for cell, cell_clocks in by_column[column].items()
        }
    joiner = _StampBuilder(grid, by_column, days, times, offsets, report)
    are_hours = clocks.is_hour_ending(rows[0].cells[main])
    if positions:
        stamps = [joiner.with_position(row, main, zone) for row in rows]
        minutes = _HOUR if are_hours else clocks.position_length_in(heading[main])
        return Stamps(grid, stamps, main, are_positions=True, minutes=minutes, zone=zone)
    stamps = list(map(joiner.stamp, rows))
    side = "end" if are_hours else _side_of(heading[main])
    are_apart = len(days) == 2 and (max(days) < min(times) or max(times) < min(days))
    zone = zone or _zone_of_offsets(stamps)
    return Stamps(grid, stamps, main, side, ends=times[1:], zone=zone, has_dates_apart=are_apart)


def _are_positions(cells: Sequence[Cell]) -> bool:
    """Return whether cells are positions. Hours such as HE01 are, if they count up from 1."""
    numbers = list(map(position_of, cells))
    if None in numbers or 0 in numbers:
        return False
    if not clocks.is_hour_ending(cells[0]):
        return True
    return numbers[0] == 1 and all(b in (1, (a or 0) + 1) for a, b in pairwise(numbers))


def _clocks_in(cell: Cell, order: str) -> tuple[Clock, ...]:
    hour = position_of(cell) if clocks.is_hour_ending(cell) else None
    return (
        (Clock(minutes=hour * _HOUR),) if hour and hour <= 24 else clocks.read_clocks(cell, order)
    )


def _report_surplus_columns(
    grid: Grid,
    headings: Row,
    surplus: Sequence[int],
    columns: Sequence[int],
    by_column: dict[int, dict[Cell, tuple[Clock, ...]]],
    report: Report,
) -> Stop:
    """Report each surplus time column, and return a `Stop` to raise.

    The only column with dates is never proposed for skipping.
    """
    dated = {
        n
        for n, parsed in by_column.items()
        if any(c.day for cell_clocks in parsed.values() for c in cell_clocks)
    }
    for column in surplus:
        name = text_of(headings.cells[column])
        can_skip = column not in dated or dated - set(surplus) or is_trade_date(name)
        if not can_skip:
            others = [n for n in columns if n not in dated and n not in surplus]
            name = text_of(headings.cells[others[0]]) if others else ""
        report.ask_for_setting(
            "bad-time",
            f"{grid.describe(headings, column)}; it is one column of times too many",
            grid.at(headings, column),
            "Keep one delivery date, one start and one end. Skip any other under [sheet.columns].",
            wanted=remedies.skipped_column(name) if name else None,
        )
    return Stop()


def _zone_above(
    grid: Grid, headings: Sequence[Row], column: int, job: ReadJob, report: Report
) -> str | None:
    """Return the zone that a column's heading names. If it is unclear, require `sheet.timezone`."""
    named = {
        name: row for row in headings for name in clocks.zones_named_in(text_of(row.cells[column]))
    }
    if len(named) == 1 and clocks.UNKNOWN_ZONE not in named:
        return next(iter(named))
    if named and not job.options.sheet.timezone:
        row, question = next(iter(named.values())), "In which zone are the times?"
        report.ask_for_setting(
            "ambiguous",
            f"{grid.describe(row, column)}, which does not name just one zone that is known",
            grid.at(row, column),
            f"Set sheet.timezone. {question}",
            wanted=remedies.sheet_setting("timezone", question, "UTC"),
        )
    return None


def _zone_of_offsets(stamps: Sequence[RowStamp]) -> str | None:
    """Return the zone with a fixed offset, if all rows have the same offset in whole hours."""
    offset, *others = {stamp.start.offset for stamp in stamps}
    if others or offset is None or offset % timedelta(hours=1):
        return None
    zone = clocks.zone_at_offset(offset // timedelta(hours=1))
    return None if zone == clocks.UNKNOWN_ZONE else zone


def _in_zone(cell_clocks: tuple[Clock, ...], zone: str | None) -> tuple[Clock, ...]:
    return tuple(
        clock if clock.zone or clock.offset is not None else clock._replace(zone=zone)
        for clock in cell_clocks
    )


def _order_of_dates(
    grid: Grid, rows: Sequence[Row], columns: Sequence[int], job: ReadJob, report: Report
) -> str:
    """Return the order of day and month, from `sheet.dates` or the dates. Ask if it is unclear."""
    if job.options.sheet.dates:
        return job.options.sheet.dates
    spots = {row.cells[column]: (row, column) for row in reversed(rows) for column in columns}
    written = {text: spot for cell, spot in spots.items() for text in clocks.dates_in(cell)}
    # A text that is not a date in any order is reported later, with its row.
    texts = [
        text for text in written if any(clocks.read_date(text, order) for order in clocks.DateOrder)
    ]
    texts.sort(key=lambda text: written[text][0].number)
    readings = clocks.possible_orders(texts, job.context)
    if len(readings) > 1 and job.context.day and not job.options.sheet.series:
        readings = _with_consecutive_days(readings, spots) or readings
    is_year_first_by_chance = [*readings] == [clocks.DateOrder.YEAR_FIRST] and not job.context.day
    if len(readings) > 1 or is_year_first_by_chance:
        differing = (
            n for n, days in enumerate(zip(*readings.values(), strict=True)) if len({*days}) > 1
        )
        index = next(differing, 0)
        alternatives = " or ".join(
            dict.fromkeys(date_in_words(days[index]) for days in readings.values())
        )
        question = 'Are dates "day-first" or "month-first"?'
        report.ask_for_setting(
            "ambiguous",
            f"{grid.describe(*written[texts[index]])}, which may be {alternatives}",
            grid.at(*written[texts[index]]),
            'Give the day with --day, or set sheet.dates = "day-first" or "month-first".',
            wanted=remedies.sheet_setting("dates", question, next(iter(readings))),
        )
    return next(iter(readings), clocks.DateOrder.DAY_FIRST)


def _with_consecutive_days(
    readings: dict[clocks.DateOrder, list[date]], cells: Iterable[Cell]
) -> dict[clocks.DateOrder, list[date]]:
    """Return the orders that give consecutive days, or none if the cells have no times of day."""
    if not any(
        c.minutes for cell in cells for c in clocks.read_clocks(cell, clocks.DateOrder.DAY_FIRST)
    ):
        return {}
    return {
        order: days
        for order, days in readings.items()
        if (max(days) - min(days)).days < len(set(days))
    }


def date_in_words(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


class _StampBuilder(NamedTuple):
    """Combines the date, time and offset cells of a row into a `RowStamp`."""

    grid: Grid
    by_column: dict[int, dict[Cell, tuple[Clock, ...]]]
    days: list[int]
    times: list[int]
    offsets: list[int]
    report: Report

    def _read(self, row: Row, column: int) -> tuple[Clock, ...]:
        if cell_clocks := self.by_column[column][row.cells[column]]:
            return cell_clocks
        raise self.grid.refuse(self.report, "bad-time", row, column, _EXPECTED)

    def with_position(self, row: Row, column: int, zone: str | None) -> RowStamp:
        day = self._day(row, self.days[0]) if self.days else None
        return RowStamp(row, Clock(day, position_of(row.cells[column]), zone=zone))

    def _day(self, row: Row, column: int) -> date | None:
        """Return a cell's date, or None if it is empty. A date may be written once per day."""
        return self._read(row, column)[0].day if text_of(row.cells[column]) else None

    def stamp(self, row: Row) -> RowStamp:
        row_clocks = list(self._read(row, self.times[0]))
        if self.times[1:] and text_of(row.cells[self.times[1]]):
            row_clocks += self._read(row, self.times[1])
        if len(row_clocks) > 2 or any(
            clock.day is None and clock.minutes is None for clock in row_clocks
        ):
            raise self.grid.refuse(
                self.report, "bad-time", row, self.times[-1], _EXPECTED, _SKIP_HINT
            )
        for index, column in enumerate(self.days[: len(row_clocks)]):
            day = self._day(row, column)
            if day and row_clocks[index].day not in (None, day):
                why = "the time in its row has another date"
                raise self.grid.refuse(self.report, "bad-time", row, column, why)
            row_clocks[index] = row_clocks[index]._replace(day=day or row_clocks[index].day)
        if self.offsets and text_of(row.cells[self.offsets[0]]):
            zone = self._read(row, self.offsets[0])[0]
            if row_clocks[0].offset not in (None, zone.offset):
                why = "the time in its row has another offset"
                raise self.grid.refuse(self.report, "bad-time", row, self.offsets[0], why)
            row_clocks[0] = row_clocks[0]._replace(offset=zone.offset, zone=zone.zone)
        return RowStamp(row, *row_clocks)


class _UnexpectedTime(Exception):
    """A row's clock does not show the moment that follows from the rows above it."""

    def __init__(self, stamp: RowStamp, expected: datetime) -> None:
        self.stamp, self.expected = stamp, expected


class Timeline:
    """Converts the stamps of some rows to intervals."""

    def __init__(self, stamps: Stamps, zone: str, job: ReadJob, report: Report) -> None:
        self._stamps, self._rows, self._zone = stamps, stamps.rows, zone
        if stamps.zone and self._has_days_in_column_zone():
            self._zone = stamps.zone
        self._sheet, self._day, self._report = job.options.sheet, job.context.day, report

    def _has_days_in_column_zone(self) -> bool:
        """Return whether the rows start at midnight in their column's zone, or end there."""
        first, last = self._rows[0].start, self._rows[-1].start
        if self._stamps.are_positions:
            return True
        if self._stamps.side == "end":
            return not (last.minutes or 0) % MINUTES_PER_DAY
        return not first.minutes or (not last.minutes and self._is_newest_first())

    def _is_newest_first(self) -> bool:
        def sort_key(clock: Clock) -> tuple[date, int]:
            return clock.day or date.min, clock.minutes or 0

        keys = [sort_key(stamp.start) for stamp in self._rows]
        has_all_or_no_dates = len({bool(stamp.start.day) for stamp in self._rows}) == 1
        decreases = sum(following < previous for previous, following in pairwise(keys))
        return has_all_or_no_dates and 2 * decreases >= len(keys) > 2

    def _refuse(self, stamp: RowStamp, why: str, hint: str = "", code: str = "bad-time") -> Stop:
        grid, column = self._stamps.grid, self._stamps.column
        return grid.refuse(self._report, code, stamp.row, column, why, hint)

    @property
    def has_independent_rows(self) -> bool:
        """Whether every row has a date and an offset, and so can be read without its neighbours."""
        starts = (stamp.start for stamp in self._rows)
        return all(start.day and start.offset is not None for start in starts)

    def independent_intervals(self) -> list[Interval]:
        """Return each row's interval, read independently of the other rows.

        The intervals may overlap or leave gaps. A row without an end is an instant.
        """
        intervals = []
        for stamp in self._rows:
            start = self._moments_of(stamp)[0]
            intervals.append(Interval(start, self._end_of(stamp, start) if stamp.end else start))
        return intervals

    def deal_intervals(self) -> list[Interval]:
        """Return each deal's interval, read independently of the other rows.

        A time that occurs twice on its day is therefore refused.
        """
        return list(
            map(self._position_of_deal if self._stamps.are_positions else self._deal, self._rows)
        )

    def _deal(self, stamp: RowStamp) -> Interval:
        end, zone = stamp.end, stamp.start.zone or self._zone
        if not end:
            raise self._refuse(stamp, "a deal needs an end too", "Add a column with the ends.")
        if not (stamp.start.day or (self._day and not self._rows[0].start.day)):
            raise self._refuse(stamp, "its row has no date")
        shows_hours = any(
            self._stamps.grid.format_at(stamp.row, n).shows_hours for n in self._stamps.ends
        )
        if end.minutes is None and not shows_hours:
            why = "its row's end is a date, which may be the last day or the one after it"
            raise self._refuse(
                stamp, why, "Write the end with its time, such as 24:00.", "ambiguous"
            )
        self._check_hours_of_deal(stamp, end)
        start, *later = self._moments_of(stamp)
        if end.offset is None and not end.zone:
            end = end._replace(
                offset=None if stamp.start.zone else stamp.start.offset, zone=stamp.start.zone
            )
        if not end.day:
            end = end._replace(
                day=stamp.start.day or local(start, zone).date(),
                minutes=end.minutes or MINUTES_PER_DAY,
            )
        ends = end.moments(self._zone)
        if later or ends[1:]:
            why, hint = (
                "a time in its row comes twice on its day",
                "Mark it A or B, or add its offset.",
            )
            raise self._refuse(stamp, why, hint, "ambiguous")
        if not ends:
            raise self._refuse(stamp, f"its row's end is a time that the clocks skip in {zone}")
        if ends[0] <= start:
            raise self._refuse(stamp, "its row's end is not after its start")
        return Interval(start, ends[0])

    def _check_hours_of_deal(self, stamp: RowStamp, end: Clock) -> None:
        """Refuse a deal's hours if traders could read them in two ways."""
        start = stamp.start
        first, last = start.minutes or 0, end.minutes or 0
        days = (end.day - start.day).days if start.day and end.day else 0
        is_one_block = (
            days <= 0 or (days == 1 and last <= first) or (first, last) == (0, MINUTES_PER_DAY)
        )
        if first and not _CLOCK_TIME.search(text_of(stamp.row.cells[self._stamps.column])):
            why = "it may number the first hour, or name the time at which the deal starts"
            hint = "Write the start and the end as times, such as 08:00-20:00."
        elif self._stamps.has_dates_apart and not is_one_block:
            why = "the deal may be for those hours of each day, or run through the nights"
            hint = "Give each day its own row, or put each date beside its time."
        elif last % _POSITION_LENGTHS[-1]:
            why = "its row's end is not on the edge of an interval"
            hint = "Write the time at which delivery stops, such as 24:00 for 23:59."
        else:
            return
        raise self._refuse(stamp, why, hint, "ambiguous")

    def _position_of_deal(self, stamp: RowStamp) -> Interval:
        day = stamp.start.day or (None if self._rows[0].start.day else self._day)
        if not day:
            raise self._refuse(stamp, "its row has no date")
        full_day, length = whole_day(day, self._zone), self._stamps.minutes or _HOUR
        if full_day.minutes != MINUTES_PER_DAY:
            why = f"{date_in_words(day)} has a clock change, so this may count or name the hour"
            raise self._refuse(stamp, why, "Give each deal its start and its end.", "ambiguous")
        end = full_day.start + (stamp.start.minutes or 0) * length * MINUTE
        if end > full_day.end:
            raise self._refuse(stamp, f"expected at most {MINUTES_PER_DAY // length}")
        return Interval(end - length * MINUTE, end)

    def sorted_rows_and_intervals(
        self, quantities: Sequence[int]
    ) -> tuple[list[Row], list[Interval]]:
        """Return the rows, earliest first, and their intervals.

        The sheet may have the newest row first. Rows for the hour that the clocks skip are left out
        if their cells in the columns `quantities` are empty.
        """
        if not self._stamps.are_positions:
            self._rows = [
                stamp for stamp in self._rows if not self._is_empty_skipped_hour(stamp, quantities)
            ] or self._rows
            if self._is_newest_first():
                self._rows = self._rows[::-1]
                self._check_no_equal_times()
        return [stamp.row for stamp in self._rows], self.consecutive_intervals()

    def _is_empty_skipped_hour(self, stamp: RowStamp, quantities: Sequence[int]) -> bool:
        """Return whether a row has no quantities and starts at a time that the clocks skip."""
        if any(text_of(stamp.row.cells[column]) for column in quantities):
            return False
        day = stamp.start.day or self._day
        is_a_start = stamp.end or self._stamps.side != "end"
        return bool(is_a_start and day) and not stamp.start._replace(day=day).moments(self._zone)

    def _check_no_equal_times(self) -> None:
        """Refuse two equal times in a sheet that has the newest row first.

        Sorting leaves equal times in their old order, so either row may be the earlier one.
        """
        for previous, following in pairwise(self._rows):
            if previous.start == following.start:
                why = (
                    "the next row has the same time; with the newest first, their order is unclear"
                )
                hint = "Mark them A and B, add their offsets, or put the earliest row first."
                raise self._refuse(following, why, hint, "ambiguous")

    def consecutive_intervals(self) -> list[Interval]:
        """Return the rows' intervals, where each row must start at the end of the previous one."""
        rows = self._rows
        if not (rows[0].start.day or self._day):
            raise self._refuse(rows[0], "it has no date", _DAY_HINT, "missing-setting")
        if self._stamps.are_positions:
            return list(self._by_position())
        if len({stamp.start.offset for stamp in rows} - {None}) > 2:
            raise self._refuse(rows[-1], "the rows have more offsets than a zone has")
        if not any(stamp.end for stamp in rows):
            intervals = self._by_single_time()
        elif without_end := next((stamp for stamp in rows if not stamp.end), None):
            raise self._refuse(without_end, "its row has no end, and others have")
        else:
            self._check_dates_as_ends()
            intervals = self._unique_walk(self._moments_of(rows[0]), self._by_start_and_end)
        self._check_no_date_is_implied(intervals)
        return intervals

    def check_day(self, period: Interval, source: str = "--day") -> None:
        """Refuse the rows if a day was given and their period does not overlap it."""
        if self._day and not whole_day(self._day, self._zone).overlaps(period):
            why = f"no row is on {date_in_words(self._day)}, the day that was given"
            raise self._refuse(self._rows[0], why, f"Correct {source}, or leave it out.")

    def _moments_of(self, stamp: RowStamp, is_end: bool = False) -> list[datetime]:
        """Return the moments that a row's first clock can mean, and refuse it if there are none."""
        clock = stamp.start
        moments = clock.moments(self._zone, self._day)
        if self._day and not clock.day:
            day, nudge = whole_day(self._day, self._zone), -MINUTE if is_end else timedelta()
            moments = [moment for moment in moments if day.start <= moment + nudge < day.end]
        if moments:
            return moments
        zone = clock.zone or self._zone
        if clock.offset is None:
            raise self._refuse(stamp, f"there is no such time on that day in {zone}")
        hint = "Correct the offsets, or delete them all: the times are then read as local ones."
        raise self._refuse(stamp, f"{zone} has another offset at that time", hint)

    def _unique_walk(
        self, first_moments: list[datetime], walk: Callable[[datetime], Iterator[Interval]]
    ) -> list[Interval]:
        """Walk the rows from each possible first moment, and return the one result that fits.

        A first row in the repeated hour has two possible starts. The other rows must fit only one.
        """
        walks, faults = [], []
        for first in first_moments:
            try:
                walks.append(list(walk(first)))
            except _UnexpectedTime as fault:
                faults.append(fault)
        if not walks:
            raise self._report_unexpected_time(faults[0])
        if len(walks) > 1:
            why, hint = "that time comes twice on its day", "Mark it A or B, or add its offset."
            raise self._refuse(self._rows[0], why, hint, "ambiguous")
        return walks[0]

    def _report_unexpected_time(self, fault: _UnexpectedTime) -> Stop:
        zone = fault.stamp.start.zone or self._zone
        expected = local(fault.expected, zone)
        why = f"after the row above, expected {expected:%Y-%m-%d %H:%M %Z}"
        hint = "Give each interval one row, in order."
        if (hours := whole_day(expected.date(), zone).minutes // _HOUR) != 24:
            why += f". That day has {hours} hours in {zone}"
            change = (
                "that the clocks skip has no rows"
                if hours < 24
                else "that comes twice has its rows twice"
            )
            hint += f" The hour {change}."
        return self._refuse(fault.stamp, why, hint)

    def _by_start_and_end(self, start: datetime) -> Iterator[Interval]:
        for stamp in self._rows:
            if not stamp.start.shows(start, self._zone):
                raise _UnexpectedTime(stamp, start)
            end = self._end_of(stamp, start)
            yield Interval(start, end)
            start = end

    def _end_of(self, stamp: RowStamp, start: datetime) -> datetime:
        """Return the end of a row that starts at this moment.

        02:00-03:00 lasts an hour on any day. A longer row ends when the wall clock shows its end.
        """
        end = stamp.end
        assert end
        if end.offset is None and not end.zone:
            offset = stamp.start.offset
            end = end._replace(offset=offset, zone=stamp.start.zone if offset is None else None)
        length = ((end.minutes or 0) - (stamp.start.minutes or 0)) % MINUTES_PER_DAY
        if 0 < length <= _HOUR and self._shows_end(end, Interval(start, start + length * MINUTE)):
            return start + length * MINUTE
        for moment in end.moments(self._zone, near=local(start, self._zone).date()):
            if moment > start:
                return moment
        why = "its row's end is not after its start"
        raise self._refuse(stamp, why, "Correct it. If the column does not hold ends, skip it.")

    def _shows_end(self, clock: Clock, interval: Interval) -> bool:
        """Return whether a clock shows an interval's end, by the time before or after a change."""
        if clock.shows(interval.end, self._zone):
            return True
        local_start = local(interval.start, clock.zone or self._zone)
        by_old_time = clock._replace(offset=local_start.utcoffset(), zone=None, fold=None)
        is_plain = clock.offset is None and clock.fold in (None, local_start.fold)
        return is_plain and by_old_time.shows(interval.end, self._zone)

    def _check_dates_as_ends(self) -> None:
        """Refuse a single row from one date to another.

        1 to 31 January may be 30 days or 31, and only a second row would show which.
        """
        (first, *others) = self._rows
        if not others and first.end and first.end.minutes is None and first.start.minutes is None:
            why = "its row's end is a date, which may be the last day or the one after it"
            raise self._refuse(first, why, "Write both as text, with 00:00.", "ambiguous")

    def _by_single_time(self) -> list[Interval]:
        """Return the intervals of rows that have only a start or only an end."""
        first, step = self._rows[0], self._step()
        are_ends = self._side() == "end"

        def walk(moment: datetime) -> Iterator[Interval]:
            start = step.after(moment, -1) if are_ends else moment
            for stamp in self._rows:
                interval = Interval(start, step.after(start, 1))
                if are_ends and not self._shows_end(stamp.start, interval):
                    raise _UnexpectedTime(stamp, interval.end)
                if not (are_ends or stamp.start.shows(start, self._zone)):
                    raise _UnexpectedTime(stamp, start)
                yield interval
                start = interval.end

        return self._unique_walk(self._moments_of(first, are_ends), walk)

    def _step(self) -> Step:
        """Return the commonest distance between consecutive rows."""
        distances = Counter(
            _distance(*pair) for pair in pairwise(stamp.start for stamp in self._rows)
        )
        common_distances = [minutes for minutes, _ in distances.most_common() if minutes > 0]
        if not common_distances and min(distances, default=0) < 0:
            why = "it is earlier than the row above"
            raise self._refuse(self._rows[1], why, "Sort the rows by time, the earliest first.")
        if not common_distances:
            why = "the times do not show how long an interval is"
            raise self._refuse(self._rows[0], why, "Add a column with the ends.")
        if common_distances[0] < SHORTEST_DAY:
            return Step(common_distances[0])
        first, second = (self._moments_of(stamp)[0] for stamp in self._rows[:2])
        step = Step.between(first, second, self._rows[0].start.zone or self._zone)
        years = len(self._rows) * (second - first).days // 365
        if second <= first or first.year + years + 1 not in YEARS:
            raise self._refuse(self._rows[1], "it is not a valid step after the row above")
        return step

    def _side(self) -> str:
        """Return whether each row's single time is its "start" or its "end". Ask if it is unclear.

        Without a heading or a setting, times are starts only if they begin at midnight and do not
        end at midnight.
        """
        first, last = self._rows[0], self._rows[-1]
        by_heading, by_setting = self._stamps.side, self._sheet.times
        if by_heading and by_setting and by_heading != by_setting:
            why = f"its heading calls it the {by_heading}, and sheet.times the {by_setting}"
            raise self._refuse(first, why, "Change one of them.", "ambiguous")
        are_days = all(stamp.start.minutes is None for stamp in self._rows)
        if side := by_heading or ("start" if are_days else by_setting):
            if are_days and side == "end":
                raise self._refuse(
                    first, "a date without a time cannot be an end", "Add a column with the starts."
                )
            return side
        first_moments = self._moments_of(first)
        day = whole_day(local(first_moments[0], self._zone).date(), self._zone)
        last_moments = last.start.moments(self._zone) if last.start.day else [day.end]
        ends_at_midnight = any(
            is_midnight(moment, self._zone) and last.start.shows(moment, self._zone)
            for moment in last_moments
        )
        starts_at_midnight = first_moments[0] == day.start
        if starts_at_midnight and not ends_at_midnight:
            return "start"
        grid, column = self._stamps.grid, self._stamps.column
        suggested = "start" if starts_at_midnight else "end"
        self._report.ask_for_setting(
            "ambiguous",
            f"{grid.describe(first.row, column)} and {grid.describe(last.row, column)}, "
            "so each time may be an interval's start or its end",
            grid.at(first.row, column),
            'Call the column Start or End, or set sheet.times = "start" or "end".',
            wanted=remedies.sheet_setting(
                "times", 'Is a time an interval\'s "start" or its "end"?', suggested
            ),
        )
        return suggested

    def _check_no_date_is_implied(self, intervals: list[Interval]) -> None:
        """Refuse a row without a date that runs past the day last named."""
        day_ends = intervals[0].end
        for stamp, interval in zip(self._rows, intervals, strict=True):
            if stamp.start.day or stamp is self._rows[0]:
                day_ends = whole_day(local(interval.start, self._zone).date(), self._zone).end
            elif interval.start >= day_ends:
                raise self._refuse(stamp, "its day is over, and the row has no other date")

    def _by_position(self) -> Iterator[Interval]:
        """Yield the intervals of rows with positions.

        The positions must fill their day, so their count gives their length.
        """
        last_day: date | None = None
        for day, stamps in self._by_day():
            for position, stamp in enumerate(stamps, 1):
                if stamp.start.minutes != position:
                    raise self._refuse(stamp, f"expected position {position}", _POSITIONS_HINT)
            if last_day and day != last_day + timedelta(1):
                raise self._refuse(stamps[0], f"expected the day after {date_in_words(last_day)}")
            last_day, full_day = day, whole_day(day, self._zone)
            lengths = [self._stamps.minutes] if self._stamps.minutes else _POSITION_LENGTHS
            counts = {full_day.minutes // length: length for length in lengths}
            if len(stamps) not in counts:
                hours = full_day.minutes // _HOUR
                why = f"{date_in_words(day)} has {hours} hours in {self._zone}, so expected "
                usual_counts = (str(count) for count in (hours, 4 * hours) if count in counts)
                why += f"{' or '.join(usual_counts)} positions"
                raise self._refuse(stamps[-1], why, "Give each interval of the day one row.")
            step = Step(counts[len(stamps)])
            edges = (step.after(full_day.start, n) for n in range(len(stamps) + 1))
            yield from map(Interval._make, pairwise(edges))

    def _by_day(self) -> Iterator[tuple[date, list[RowStamp]]]:
        day, dated = self._day, []
        for stamp in self._rows:
            day = stamp.start.day or day
            assert day
            dated.append((day, stamp))
        for day, pairs in groupby(dated, key=lambda pair: pair[0]):
            yield day, [stamp for _, stamp in pairs]


def _distance(first: Clock, second: Clock) -> int:
    """Return the minutes from one clock to the next, allowing for any offsets."""
    minutes = (second.minutes or 0) - (first.minutes or 0)
    if first.offset is not None and second.offset is not None:
        minutes -= (second.offset - first.offset) // MINUTE
    return (
        minutes + (second.day - first.day).days * MINUTES_PER_DAY
        if first.day and second.day
        else minutes % MINUTES_PER_DAY
    )


class Axis:
    """The periods of some rows, computed once for all the columns that share those rows."""

    def __init__(
        self, grid: Grid, rows: Sequence[Row], intervals: Sequence[Interval], zone: str
    ) -> None:
        self._grid, self.rows, self.intervals = grid, rows, intervals
        self._order = sorted(range(len(rows)), key=lambda index: intervals[index].start)
        self._periods = from_points(
            [(*interval, ZERO, Status.PLANNED) for interval in intervals], zone
        )

    @property
    def span(self) -> Interval:
        return Interval(min(self.intervals).start, max(interval.end for interval in self.intervals))

    def periods(
        self, column: int, values: Sequence[Decimal], statuses: Sequence[str] = ()
    ) -> Periods:
        """Return one column's periods. `values` and any `statuses` are in the order of the rows."""
        periods, taken = [], 0
        for period in self._periods:
            indexes = self._order[taken : (taken := taken + len(period.values))]
            periods.append(
                replace(
                    period,
                    values=tuple(map(values.__getitem__, indexes)),
                    statuses=status_column([statuses[n] for n in indexes] if statuses else ()),
                    place=self._grid.at(self.rows[indexes[0]], column),
                )
            )
        return tuple(periods)


# The delivery day that `sheet.day` declares


def declared_day(table: Table, job: ReadJob, report: Report) -> date | None:
    """Return the day in the cell, tab name or file name that `sheet.day` names, if it is set."""
    sheet, grid = job.options.sheet, table.original_grid
    if not sheet.day:
        return None
    place = table.grid.at(table.body[0], table.time_column)
    if sheet.day in ("tab", "file"):
        text = (grid.name if sheet.day == "tab" else job.context.file_name) or ""
        says = (
            f"the {sheet.day} is called {clip(text, 60)!r}"
            if text
            else f"there is no {sheet.day} name"
        )
    else:
        spot = parse_cell_name(sheet.day)
        text, place = text_of(grid.cell_at(spot)), locator(grid.name, *spot)
        says = f"{sheet.day.upper()} is {repr(clip(text, 60)) if text else 'empty'}"
    written = clocks.dates_in_name(text)
    if len(written) != 1:
        message = f"{says}; expected one date there, as sheet.day says"
        raise report.stop("bad-time", message, place, "Correct the sheet, or sheet.day.")
    orders = [clocks.DateOrder(sheet.dates)] if sheet.dates else list(clocks.DateOrder)
    readings = clocks.possible_orders(written, job.context, orders)
    days = sorted({day for days in readings.values() for day in days})
    if len(days) == 1 and ([*readings] != [clocks.DateOrder.YEAR_FIRST] or job.context.day in days):
        return days[0]
    if not days:
        raise report.stop("bad-time", f"{says}, which is not a date", place, "Correct the sheet.")
    question = 'Are dates "day-first" or "month-first"?'
    report.ask_for_setting(
        "ambiguous",
        f"{says}, which may be {' or '.join(map(date_in_words, days))}",
        place,
        'Set sheet.dates = "day-first" or "month-first".',
        wanted=remedies.sheet_setting("dates", question, "day-first"),
    )
    raise Stop
