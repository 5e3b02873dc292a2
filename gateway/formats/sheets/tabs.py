"""Reads one tab of a trader's sheet: the meaning, times and values of each of its lanes."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from gateway.findings import Locator, Report, clip, remedies
from gateway.formats.base import ReadJob
from gateway.formats.sheets import (
    deals,
    headings,
    lanes,
    meanings,
    numbers,
    proposals,
    remarks,
    tables,
    timeline,
)
from gateway.formats.sheets.cells import Row, text_of
from gateway.formats.sheets.headings import Heading
from gateway.formats.sheets.lanes import Lane
from gateway.formats.sheets.meanings import ColumnMeaning
from gateway.formats.sheets.numbers import SkippedColumns, Totals
from gateway.formats.sheets.proposals import MissingSettings
from gateway.formats.sheets.remarks import Remark, Remarks
from gateway.formats.sheets.tables import Table
from gateway.formats.sheets.timeline import Axis, Stamps, Timeline, declared_day
from gateway.model import flows, quantities
from gateway.model.periods import Periods
from gateway.model.quantities import POWER
from gateway.model.schedule import Schedule
from gateway.model.series_names import parse_series_name
from gateway.model.times import MINUTE, Interval, extend_to_whole_days, is_midnight, local


class Flow(NamedTuple):
    """The values of one lane. In a trade, a purchase is positive."""

    meaning: ColumnMeaning
    unit: str
    periods: Periods
    direction: str | None  # "purchase" or "sale", if the lane is meant for only one direction
    tab: str
    place: Locator


class TabReader:
    """Reads the flows in one tab. `read` also sets `zone` and `period`."""

    zone: str
    period: Interval

    def __init__(
        self,
        table: Table,
        header: Schedule,
        questions: MissingSettings,
        job: ReadJob,
        report: Report,
    ) -> None:
        self._table, self._grid, self._header = table, table.grid, header
        self._questions, self._job, self._report = questions, job, report
        self._sheet = job.options.sheet
        self.place = table.grid.at(table.body[0], table.time_column)
        self._axes: dict[int, Axis] = {}
        self._uses_default_unit = self._is_part_of_a_day = False
        # The remarks that have already been reported as contradicting a column
        self._reported_remarks: set[str] = set()

    def read(self, column_names: list[str]) -> list[Flow]:
        """Return the tab's flows. Append to `column_names` the names [sheet.columns] may use."""
        grid, sheet, report = self._grid, self._sheet, self._report
        self._lanes = lane_set = lanes.find_lanes(self._table, sheet, report)
        skipped = (text_of(lane_set.headings.cells[column]) for column in lane_set.skipped)
        column_names += [*(Heading.of(lane.name).name for lane in lane_set.lanes), *skipped]
        self._rows = lane_set.body.rows
        nearby = remarks.in_rows(grid, (*self._table.titles, *lane_set.body.notes))
        self._remarks = Remarks(
            [*nearby, *self._table.outside_remarks, *remarks.of_tab(grid)], report
        )
        self._columns = sorted({lane.column for lane in lane_set.lanes})
        self._row_without_time = self._last_row_if_it_has_no_time()
        known_lanes = [
            (lane, meaning) for lane in lane_set.lanes if (meaning := self._meaning(lane))
        ]
        self._read_times()
        known_columns = sorted({lane.column for lane, _ in known_lanes})
        has_points = lane_set.is_show_output and not any(
            "," in text_of(row.cells[known_columns[0]]) for row in self._rows if known_columns
        )
        decimal = sheet.decimal or ("point" if has_points else None)
        notation = numbers.notation_of(
            grid, self._rows, known_columns, replace(sheet, decimal=decimal), report
        )
        self._notation = notation._replace(most_decimals=numbers.DECIMALS_OF_A_WORKBOOK)
        self._totals = Totals(grid, lane_set.body.totals, self._notation, report)
        self._skipped = SkippedColumns(grid, self._rows, lane_set.skipped, self._columns, report)
        self._rows_for_totals: list[tuple[Row, Decimal, int]] = []
        lane_flows = [self._flow(lane, meaning) for lane, meaning in known_lanes]
        if self._rows_for_totals and len({flow.unit for flow in lane_flows}) == 1:
            self._totals.check(known_columns[0], lane_flows[0].unit, self._rows_for_totals)
        self._check_remark_units({flow.unit for flow in lane_flows})
        if sheet.series:
            self._remarks.check_not_cancelled()
        return lane_flows

    def _last_row_if_it_has_no_time(self) -> Row | None:
        """Remove and return a wide sheet's last row if it has no time, since it may hold totals."""
        lane_set, rows = self._lanes, self._rows
        if lane_set.names is not None or not rows[1:]:
            return None
        if any(text_of(rows[-1].cells[column]) for column in lane_set.times):
            return None
        self._rows = rows[:-1]
        return rows[-1]

    # The meaning of each lane

    def _meaning(self, lane: Lane) -> ColumnMeaning | None:
        """Return what a lane means, or report that it is unknown or unusable and return None."""
        grid, report, header = self._grid, self._report, self._header
        entry = lane.entry or meanings.entry_of_line(lane.name)
        if entry and not lane.entry and self._sheet.positive == "sale":
            why = '`show --csv` writes a purchase as positive, and sheet.positive is "sale"'
            hint = 'Set sheet.positive = "purchase".'
            raise grid.refuse(report, "ambiguous", *lane.spot, why, hint)
        try:
            if entry:
                return meanings.meaning_of_entry(entry, lane.name, header, self._job.options)
        except meanings.UnusableEntry as why:
            message, hint = (
                f"{grid.describe(*lane.spot)}; {why}",
                "Correct it under [sheet.columns].",
            )
            report.ask_for_setting(
                "missing-setting",
                message,
                grid.at(*lane.spot),
                hint,
                wanted=self._column_remedy(lane),
            )
            return None
        if self._lanes.is_show_output and (series := parse_series_name(lane.name, header.domain)):
            return ColumnMeaning(series)
        self._report_unknown_lane(lane)
        return None

    def _column_remedy(self, lane: Lane) -> remedies.Remedy | None:
        """Return the [sheet.columns] entry to propose for a lane, if the lane has a name."""
        key, named = Heading.of(lane.name).name or lane.name, headings.directions(lane.name)
        return (
            remedies.column_meaning(
                key,
                is_abroad=bool(named & headings.ABROAD),
                has_direction=bool(named & headings.TRADES),
            )
            if key
            else None
        )

    def _report_unknown_lane(self, lane: Lane) -> None:
        grid, key = self._grid, Heading.of(lane.name).name or lane.name
        cells = [
            self._rows[index].cells[lane.column]
            for index in lane.indexes
            if index < len(self._rows)
        ]
        setting = self._column_remedy(lane)
        hint = f'Under [sheet.columns], add "{clip(key, 40)}" = {{ party = "..." }}'
        hint += ", or { skip = true } if it is no part of the schedule."
        is_a_series = True
        if numbers.has_exponent(key):
            hint = "A spreadsheet has shortened this id. Type it again, in a cell for text."
        elif key and self._lanes.names is None and self._is_sum_of_the_others(lane):
            setting, is_a_series = remedies.skipped_column(key, is_sure=True), False
        elif key and (headings.is_price(lane.name) or not any(map(numbers.is_number, cells))):
            setting, is_a_series = remedies.skipped_column(key), False
        self._report.ask_for_setting(
            "unknown-column",
            f"{grid.describe(*lane.spot)}; expected a GLN, a party's EIC, "
            "or a name in sheet.columns",
            grid.at(*lane.spot),
            hint if key else "Give its column a heading, or delete it.",
            wanted=setting,
        )
        if is_a_series and not headings.is_total(key):  # a series will also need these settings
            self._unit(lane)
            self._questions.setting("positive", self._likely_positive(lane))

    def _is_sum_of_the_others(self, lane: Lane) -> bool:
        """Return whether a lane is headed as a total and holds the sum of the other columns.

        The heading is required because each of two equal columns is the sum of the other.
        """
        others = [column for column in self._columns if column != lane.column]
        if not (others and headings.is_total(lane.name)):
            return False
        return any(numbers.is_sum(self._rows, lane.column, others, mark) for mark in ".,")

    def _unit(self, lane: Lane) -> str:
        """Return a lane's unit, from its entry and its cells, or else from `sheet.unit`."""
        units = {lane.entry.unit} if lane.entry and lane.entry.unit else set()
        for written, spot in lane.units.items():
            if not (unit := headings.unit_code(written)):
                why = f"expected a unit such as {', '.join(quantities.UNIT_SYMBOLS.values())}"
                hint = "Convert the column, or skip it under [sheet.columns]."
                raise self._grid.refuse(self._report, "bad-code", *spot, why, hint)
            units.add(unit)
            if len(units) > 1:
                why = f"its series has the units {' and '.join(sorted(units))}; expected one"
                raise self._grid.refuse(self._report, "mixed-series", *spot, why)
        if units:
            return units.pop()
        self._uses_default_unit = True
        named = (
            []
            if self._sheet.unit
            else [u for u in self._remarks.units() if u in quantities.UNIT_SYMBOLS]
        )
        return self._questions.setting("unit", next(iter(named), None))

    def _remark_against(self, lane: Lane, positive: str) -> Remark | None:
        """Return a heading or a title that gives a lane's positive values the other direction."""
        lane_set = self._lanes
        if lane_set.names is not None:
            remark = Remark.of_cell(self._grid, lane_set.headings, lane_set.names)
            if headings.positive_by_name_column(remark.text) not in (None, positive):
                return remark
        spots = [lane.spot, (lane_set.headings, lane.column)]
        for spot, counts_abroad in (
            *((lane_spot, True) for lane_spot in spots),
            *(((lane_set.headings, n), False) for n in lane_set.times),
        ):
            remark = Remark.of_cell(self._grid, *spot)
            named = headings.meanings_of_positive(remark.text, counts_abroad)
            if not counts_abroad:
                named |= headings.meanings_of_positive_by_role(remark.text)
            if named and positive not in named:
                return remark
        return self._remarks.against(
            positive, lane.column, self._columns if lane_set.names is None else ()
        )

    def _likely_positive(self, lane: Lane) -> str:
        title_says_sale = self._remarks.against("purchase", lane.column, self._columns)
        return "sale" if title_says_sale else "purchase"

    def _positive(self, lane: Lane) -> str:
        """Return whether a positive value is a "purchase" or a "sale"; report any contradiction."""
        if lane.entry and lane.entry.positive:
            return lane.entry.positive
        positive = self._sheet.positive or self._questions.setting(
            "positive", self._likely_positive(lane)
        )
        remark = self._remark_against(lane, positive) if self._sheet.positive else None
        if remark and remark.description not in self._reported_remarks:
            self._reported_remarks.add(remark.description)
            key = Heading.of(lane.name).name or lane.name
            hint = "Check whether a positive value is the sender's purchase or its sale. "
            hint += f'Under [sheet.columns], give "{clip(key, 40)}" its own `positive`'
            hint += f", or correct sheet.positive. {remark.exclusion_hint}" if remark.row else "."
            self._report.ask_for_setting(
                "ambiguous",
                f"{remark.description}, but a positive value is read as a {positive}",
                remark.place,
                hint,
                wanted=remedies.column_direction(key) if key else None,
            )
        return positive

    # The times of each lane

    def _read_times(self) -> None:
        """Work out the tab's zone, period and intervals, and check them against the remarks."""
        grid, lane_set, report = self._grid, self._lanes, self._report
        day = declared_day(self._table, self._job, report) or self._job.context.day
        job = self._job._replace(context=self._job.context._replace(day=day))
        self._day, self._job_for_day = day, job
        above = list(filter(None, (lane_set.headings, self._table.units)))
        stamps = timeline.read_stamps(grid, above, self._rows, lane_set.times, job, report)
        first = stamps.rows[0].start
        has_offsets = all(stamp.start.offset is not None for stamp in stamps.rows)
        self.zone = self._questions.market_zone(has_offsets or bool(first.zone))
        if not (first.day or day):
            start = Remark.of_cell(grid, self._rows[0], stamps.column)
            raise proposals.refuse_missing_day(
                start, self._remarks.all, job.context.file_name, report
            )
        if self._sheet.series:
            self._spans = Timeline(stamps, self.zone, job, report).deal_intervals()
            used = [self._spans[index] for lane in lane_set.lanes for index in lane.indexes]
            # Choose the zone in which the deals, padded with zeros, cover the fewest days.
            zones = self.zone, stamps.zone or self.zone
            covers = [extend_to_whole_days(_span_of(used), zone) for zone in zones]
            self.period = min(covers, key=lambda days: round(days.minutes / (24 * 60)))
            self._step = deals.step_of(used, self.period)
            self._check_size()
        else:
            self._read_axes(stamps)
            has_one_time = first.minutes is not None and not stamps.rows[0].end
            if has_one_time and not (stamps.are_positions or report.failed):
                self._remarks.check_side(stamps.side or self._sheet.times or "start")
        if self._sheet.day and day:
            Timeline(stamps, self.zone, job, report).check_day(self.period, "sheet.day")
        if not has_offsets:
            in_columns = [
                remark for remark in self._skipped_remarks() if tables.is_zone(remark.text)
            ]
            nearby = Remarks([*self._remarks.all, *in_columns], report)
            nearby.check_zone(first.zone or self.zone, self.period)
        findings_before = report.count
        if day and not first.day:
            self._check_day(day)
        if report.count == findings_before:
            edges = self.period.start, self.period.end - MINUTE
            first_day, last_day = (local(edge, self.zone).date() for edge in edges)
            self._remarks.check_delivery_days(first_day, last_day, (self._sheet.day or "").upper())

    def _skipped_remarks(self, columns: Sequence[int] | None = None) -> list[Remark]:
        """Return each distinct text in the given columns, by default the skipped ones."""
        distinct = {
            row.cells[column]: (row, column)
            for row in reversed(self._rows)
            for column in (self._lanes.skipped if columns is None else columns)
            if not isinstance(row.cells[column], float)
        }
        return [Remark.of_cell(self._grid, *spot) for spot in distinct.values()]

    def _check_size(self) -> None:
        limit = self._job.options.limits.points
        if self.period.minutes // self._step.minutes * len(self._lanes.lanes) > limit:
            message = (
                f"the deals run over {self.period}, which is over {limit} points (limits.points)"
            )
            raise self._report.stop("limit", message, self.place)

    def _read_axes(self, stamps: Stamps) -> None:
        """Build the time axis of each lane. The lanes of a wide sheet share one axis."""
        lane_set, report = self._lanes, self._report
        has_ends = all(stamp.end for stamp in stamps.rows)
        findings_before = report.count
        try:
            for lane in lane_set.lanes:
                if lane.indexes[0] not in self._axes:
                    self._axes[lane.indexes[0]] = self._axis(lane, stamps, has_ends)
        finally:
            has_failed = report.count > findings_before and report.failed
            if (
                has_failed
                and has_ends
                and lane_set.names is not None
                and not lane_set.is_show_output
            ):
                proposals.propose_deal_list(
                    Remark.of_cell(self._grid, lane_set.headings, lane_set.names), report
                )
        self.period = _span_of([axis.span for axis in self._axes.values()])

    def _axis(self, lane: Lane, stamps: Stamps, has_ends: bool) -> Axis:
        lane_set, is_long = self._lanes, self._lanes.names is not None
        lane_stamps = [stamps.rows[index] for index in lane.indexes if index < len(stamps.rows)]
        columns = [lane.column] if is_long else self._columns
        lane_timeline = Timeline(
            stamps._replace(rows=lane_stamps), self.zone, self._job_for_day, self._report
        )
        findings_before = self._report.count
        if is_long and lane_timeline.has_independent_rows and has_ends:
            rows, intervals = (
                [stamp.row for stamp in lane_stamps],
                lane_timeline.independent_intervals(),
            )
        else:
            rows, intervals = lane_timeline.sorted_rows_and_intervals(columns)
        axis = Axis(self._grid, rows, intervals, self.zone)
        is_in_doubt = self._report.count > findings_before and self._report.failed
        lacks_a_time = self._row_without_time and not is_midnight(axis.span.end, self.zone)
        if not (lane_set.is_show_output or self._is_part_of_a_day or lacks_a_time or is_in_doubt):
            self._check_whole_days(axis.span, rows[-1], stamps)
        return axis

    def _check_whole_days(self, span: Interval, row: Row, stamps: Stamps) -> None:
        """Report rows that are not whole days in the time column's zone or in the market's."""
        zones = [stamps.zone or self.zone, self.zone]
        if any(all(is_midnight(edge, zone) for edge in span) for zone in zones):
            return
        self._is_part_of_a_day = True
        start, end = (f"{local(edge, zones[0]):%H:%M}" for edge in span)
        message = f"the rows run from {start} to {end} in {zones[0]}, which is not a whole day"
        self._report.add("part-of-a-day", message, self._grid.at(row, stamps.column))

    def _check_day(self, day: date) -> None:
        """Check that no remark names another day, for rows that have no date.

        If `sheet.day` names a cell, other dates in the titles and notes are taken to be unrelated.
        """
        lane_set, sheet = self._lanes, self._sheet
        has_cell = sheet.day not in (None, "tab", "file")
        nearby = remarks.of_tab(self._grid) if has_cell else self._remarks.all
        in_columns = self._skipped_remarks(
            [
                column
                for column in lane_set.skipped
                if not (sheet.series and timeline.is_trade_date(lane_set.headings.cells[column]))
            ]
        )
        time_headings = (Remark.of_cell(self._grid, lane_set.headings, n) for n in lane_set.times)
        Remarks([*nearby, *time_headings, *in_columns], self._report).check_day(day)

    def _check_remark_units(self, units: set[str]) -> None:
        """Check that no remark names a different unit than the ones that were read."""
        lane_set = self._lanes
        above_times = [
            Remark.of_cell(self._grid, row, column)
            for row in filter(None, (lane_set.headings, self._table.units))
            for column in lane_set.times
        ]
        if self._uses_default_unit:
            units = {self._sheet.unit} if self._sheet.unit else set()
        if units:
            Remarks([*self._remarks.all, *above_times], self._report).check_units(sorted(units))

    # The values of each lane

    def _flow(self, lane: Lane, meaning: ColumnMeaning) -> Flow:
        grid, lane_set, sheet, report = self._grid, self._lanes, self._sheet, self._report
        axis = None if sheet.series else self._axes[lane.indexes[0]]
        rows = axis.rows if axis else [self._rows[index] for index in lane.indexes]
        unit = self._unit(lane)
        numbers.check_merges(
            grid, rows, lane.column, unit in POWER and lane_set.names is None, report
        )
        values = numbers.read_column(grid, rows, lane.column, self._notation, sheet, report)
        numbers.check_formats(grid, rows, lane.column, unit, report)
        # These sheets need not fill a day, so nothing else would reveal a truncated file.
        is_strict = lane_set.is_show_output or not axis
        numbers.check_is_not_cut_off(grid, rows, lane.column, report, is_strict)
        spans = axis.intervals if axis else [self._spans[index] for index in lane.indexes]
        self._check_totals(lane, unit, rows, values, spans)
        values, direction = self._as_purchases(lane, meaning, rows, values)
        self._check_skipped(lane, unit, rows, values, direction)
        if axis:
            statuses = dict(
                zip((self._rows[n].number for n in lane.indexes), lane.statuses, strict=False)
            )
            row_statuses = [statuses[row.number] for row in rows] if statuses else ()
            periods = axis.periods(lane.column, values, row_statuses)
        else:
            periods = self._add_up_deals(lane, unit, rows, values, spans)
        if direction == "sale" and lane_set.side_column is None:
            periods = flows.negate(periods)
        named = headings.meanings_of_positive(lane.name, counts_abroad=True) & headings.TRADES
        direction = named.pop() if len(named) == 1 else direction
        return Flow(meaning, unit, periods, direction, grid.name, grid.at(*lane.spot))

    def _as_purchases(
        self, lane: Lane, meaning: ColumnMeaning, rows: Sequence[Row], values: list[Decimal]
    ) -> tuple[list[Decimal], str | None]:
        """Return the values, signed by any buy and sell marks, and what a positive value means."""
        side, column = self._sheet.side, self._lanes.side_column
        if not side:
            direction = self._positive(lane) if meaning.is_position else None
            if direction == "sale":
                self._check_sales_are_not_negative(lane, rows, values)
            return values, direction
        if not meaning.is_position or (lane.entry and lane.entry.positive):
            why = "its entry gives its direction, and so does sheet.side"
            hint = "With sheet.side, each series is a trade with a party and has no `positive`."
            raise self._grid.refuse(self._report, "ambiguous", *lane.spot, why, hint)
        deals.check_has_no_sign(self._grid, rows, lane.column, values, self._report)
        if column is None:
            direction = deals.side_of_tab(self._grid, side, self.place, self._report)
            if (remark := self._remark_against(lane, direction)) and remark.cell != "tab":
                message = (
                    f"{remark.description}, but by sheet.side each value here is a {direction}"
                )
                hint = f"Correct sheet.side, or the sheet. {remark.exclusion_hint}"
                raise self._report.stop("ambiguous", message, remark.place, hint)
            return values, direction
        return deals.signed_by_marks(self._grid, rows, column, values, side, self._report), None

    def _check_sales_are_not_negative(
        self, lane: Lane, rows: Sequence[Row], values: Sequence[Decimal]
    ) -> None:
        """Refuse a column of sales that has negative values and no positive ones.

        Many traders write a sale with a minus sign, so such a column is ambiguous.
        """
        names = lane.name, text_of(self._lanes.headings.cells[lane.column])
        if any(map(headings.is_only_sales, names)) and min(values) < 0 and max(values) <= 0:
            row = next(row for row, value in zip(rows, values, strict=True) if value < 0)
            why = "in a column of sales, a minus sign may mark a sale or a purchase"
            hint = 'If sales are negative, give the column positive = "purchase". '
            hint += "If a minus sign marks a purchase, add Net to the heading."
            raise self._grid.refuse(self._report, "ambiguous", row, lane.column, why, hint)

    def _check_skipped(
        self,
        lane: Lane,
        unit: str,
        rows: Sequence[Row],
        values: Sequence[Decimal],
        direction: str | None,
    ) -> None:
        is_long = self._lanes.names is not None
        if is_long or not (lane.units or (lane.entry and lane.entry.unit)):
            self._skipped.check_unit(rows, unit)
        if direction:
            self._skipped.check_marks(rows, lane.column, values, direction)

    def _add_up_deals(
        self,
        lane: Lane,
        unit: str,
        rows: Sequence[Row],
        values: list[Decimal],
        spans: Sequence[Interval],
    ) -> Periods:
        """Check a lane's deals, and add them up into one period."""
        for row, span in zip(rows, spans, strict=True):
            if unit not in POWER and span.minutes != self._step.minutes:
                why = "it is an energy, which may be that of each interval or of the whole deal"
                hint = "Give the deals in MW or kW, or give each interval its own row."
                raise self._grid.refuse(self._report, "ambiguous", row, lane.column, why, hint)
        self._skipped.check_deals(rows, spans)
        period = deals.add_up(spans, values, self.period, self._step)
        return (replace(period, place=self._grid.at(rows[0], lane.column)),)

    def _check_totals(
        self,
        lane: Lane,
        unit: str,
        rows: Sequence[Row],
        values: list[Decimal],
        spans: Sequence[Interval],
    ) -> None:
        if self._totals:
            lane_rows = list(zip(rows, values, (span.minutes for span in spans), strict=True))
            if self._lanes.names is None:
                self._totals.check(lane.column, unit, lane_rows)
            else:
                self._rows_for_totals += lane_rows
        row = self._row_without_time
        if not (row and text_of(row.cells[lane.column])):
            return
        # A row without a time or a label counts as totals only if it adds up and the day is whole.
        stated, total = self._notation.read(row.cells[lane.column]), quantities.total(values)
        adds_up = stated is not None and self._totals.agrees(
            row, lane.column, stated, Fraction(total)
        )
        if not (adds_up and is_midnight(self.period.end, self.zone)):
            hint = "Give the row its time. If it has totals, write Total there."
            raise self._grid.refuse(
                self._report, "bad-time", row, lane.column, "its row has no time", hint
            )


def _span_of(intervals: Sequence[Interval]) -> Interval:
    return Interval(min(intervals).start, max(interval.end for interval in intervals))
