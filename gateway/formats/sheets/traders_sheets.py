"""Reads a sheet that a trader made, with [sheet] for what it does not say.

A wide sheet has a column a series, and a long one a row a point. Both come down to lanes: a name,
and the cells that have its quantities. Reading goes on past a setting that is missing, so that one
run names all of them.
"""

from dataclasses import replace
from fractions import Fraction

from gateway.adapt.signs import with_unique_ids
from gateway.formats.base import ReadJob
from gateway.formats.sheets import headings, lanes, meanings, numbers, stamps
from gateway.formats.sheets.axis import Axis
from gateway.formats.sheets.cells import Row, text_of
from gateway.formats.sheets.headings import Heading
from gateway.formats.sheets.lanes import Lane, Lanes
from gateway.formats.sheets.meanings import Meaning
from gateway.formats.sheets.numbers import Notation
from gateway.formats.sheets.remarks import Remarks
from gateway.formats.sheets.stamps import Stamps
from gateway.formats.sheets.tables import Table
from gateway.formats.sheets.timeline import Timeline
from gateway.model import quantities, wanted
from gateway.model.code_tables import CodeTable, header_codes
from gateway.model.codes import Unit
from gateway.model.findings import Report, clip
from gateway.model.kinds import Kind
from gateway.model.parties import Id, Party
from gateway.model.periods import Periods
from gateway.model.schedule import Schedule, Series
from gateway.model.times import UNKNOWN, Interval, is_midnight, local

# For each key of [sheet]: what to ask, and what stands in while it is missing
_QUESTIONS = {
    "sender": ("What is the GLN or EIC of the party whose positions these are?", "8799999999993"),
    "receiver": ("What is the GLN or EIC of the party that gets them?", "8799999999986"),
    "domain": ("What is the EIC of the market area?", "10YNL----------L"),
    "timezone": ("In which zone are the times, such as Europe/Oslo?", "CET"),
    "unit": ("What is the unit: MAW for MW, KWT for kW, MWH or KWH?", Unit.MEGAWATT),
    "positive": ('Is a positive value a "purchase" or a "sale"?', "purchase"),
}
# Countries, as an area's EIC names them, that lie wholly in central European time
_IN_CET = ("AT", "BE", "CH", "CZ", "DE", "FR", "HR", "HU", "IT", "LU", "NO", "PL", "SE", "SI", "SK")
_CLOSE_ENOUGH = Fraction(1, 10**6)  # for a sum that a spreadsheet made of floats


class TradersSheet:
    def __init__(self, table: Table, job: ReadJob, report: Report) -> None:
        self.header: Schedule | None = None
        self._table, self._grid, self._job, self._report = table, table.grid, job, report
        self._sheet = job.options.sheet
        self._asked: set[str] = set()
        self._axes: dict[int, tuple[Axis, Interval]] = {}

    def read(self) -> Schedule:
        grid, job, report = self._grid, self._job, self._report
        header = self._header()
        found = lanes.find(self._table, self._sheet, report)
        self._remarks = Remarks(self._table, found, report)
        meant = [(lane, self._meaning(lane, header)) for lane in found.lanes]
        all_stamps = stamps.read(grid, found.headings, found.rows, found.times, job, report)
        self._zone = self._market_zone(all_stamps)
        columns = sorted({lane.column for lane, meaning in meant if meaning})
        sheet = replace(self._sheet, decimal=self._sheet.decimal or found.decimal)
        notation = numbers.notation_of(grid, found.rows, columns, sheet, report)
        series: list[Series] = []
        for lane, meaning in meant:
            axis = self._axis(lane, found, all_stamps)
            if meaning:
                rows = [found.rows[index] for index in lane.indexes]
                values = numbers.read_column(grid, rows, lane.column, notation, self._sheet, report)
                periods = axis.periods(lane.column, values, lane.statuses)
                self._check_last_row(found.unlabelled, lane, periods, notation)
                series += meaning.series(periods, self._unit(lane), self._positive(lane, meaning))
        spans = [span for _, span in self._axes.values()]
        period = Interval(min(spans).start, max(span.end for span in spans))
        Timeline(all_stamps, self._zone, job, report).check_day(period)
        name = f"{header.sender.id.value[:26]}-{local(period.start, self._zone):%Y%m%d}"
        if self.header:
            self.header = replace(header, id=name, interval=period)
        self._check_period(period, all_stamps)
        return replace(header, id=name, interval=period, series=with_unique_ids(series))

    def _check_period(self, period: Interval, read: Stamps) -> None:
        first, day = read.rows[0].start, self._job.context.day
        if first.offset is None and not first.zone:
            self._remarks.check_zone(self._zone, period, bool(self._sheet.timezone))
        if day and not first.day:
            self._remarks.check_day(day)
        if not all(is_midnight(edge, self._zone) for edge in period):  # a CSV may be cut off
            start, end = (f"{local(edge, self._zone):%H:%M}" for edge in period)
            message = f"the rows run from {start} to {end} in {self._zone}, which is no whole day"
            self._report.add(
                "part-of-a-day", message, self._grid.at(read.rows[-1].row, read.column)
            )

    def _setting(self, key: str) -> str:
        if value := getattr(self._sheet, key):
            return str(value)
        question, stand_in = _QUESTIONS[key]
        if key not in self._asked:
            self._asked.add(key)
            self._report.ask(
                "missing-setting",
                f"the sheet does not give its {key}"
                if key != "positive"
                else "the sheet does not say what a plus sign means",
                self._grid.at(self._table.body[0], self._table.anchor),
                f"Set sheet.{key}. {question} `gateway suggest FILE` writes all that is needed.",
                wanted=wanted.of_sheet(key, question, stand_in),
            )
        return stand_in

    def _header(self) -> Schedule:
        codes = header_codes(Kind.PROGRAM, self._job.options)
        header = Schedule(
            created=self._job.context.now or UNKNOWN,
            sender=Party(Id.of(self._setting("sender")), codes.sender_role),
            receiver=Party(Id.of(self._setting("receiver")), codes.receiver_role),
            domain=Id.of(self._sheet.domain or self._job.options.domain or self._setting("domain")),
            type=codes.type,
            process=codes.process,
            place=self._grid.at(self._table.body[0], self._table.anchor),
        )
        if self._sheet.sender and self._sheet.receiver:
            self.header = replace(header, id=f"{header.sender.id.value[:26]}-SHEET")
        return header

    def _market_zone(self, read: Stamps) -> str:
        """A local time in a zone that was merely assumed could be an hour off."""
        options = self._job.options
        if zone := self._sheet.timezone or options.timezone:
            return zone
        domain = self._sheet.domain or options.domain or _QUESTIONS["domain"][1]
        zones = CodeTable.ZONES.entries(options)
        if known := [zone for prefix, zone in zones.items() if domain.startswith(prefix)]:
            return known[0]
        has_offsets = all(stamp.start.offset is not None for stamp in read.rows)
        if has_offsets or (domain.startswith("10Y") and domain[3:5] in _IN_CET):
            return "CET"
        return self._setting("timezone")

    def _meaning(self, lane: Lane, header: Schedule) -> Meaning | None:
        """None for a column that is not known."""
        grid, report = self._grid, self._report
        entry = lane.entry or meanings.entry_of_line(lane.name)
        if entry and not lane.entry and self._sheet.positive == "sale":
            why = '`show --csv` writes a purchase as positive, and sheet.positive is "sale"'
            hint = 'Set sheet.positive = "purchase".'
            raise grid.refuse(report, "ambiguous", *lane.spot, why, hint)
        try:
            meaning = meanings.of_entry(entry, header, self._job.options) if entry else None
        except meanings.Unusable as why:
            text, hint = f"its entry {why}", "Correct it under [sheet.columns]."
            raise grid.refuse(report, "missing-setting", *lane.spot, text, hint) from None
        if meaning := meaning or meanings.of_shown_series(lane.name, header):
            return meaning._replace(template=replace(meaning.template, place=grid.at(*lane.spot)))
        key = Heading.of(lane.name).name or lane.name
        hint = f'Under [sheet.columns], add "{clip(key, 40)}" = {{ party = "..." }}'
        hint += ", or { skip = true }."
        if numbers.has_exponent(key):
            hint = "A spreadsheet has shortened this id. Type it again, in a cell for text."
        report.ask(
            "unknown-column",
            f"{grid.says(*lane.spot)}; expected a GLN, a party's EIC, or a name in sheet.columns",
            grid.at(*lane.spot),
            hint if key else "Give its column a heading, or delete it.",
            wanted=wanted.column(key, headings.is_total(key)) if key else None,
        )
        if not headings.is_total(key):  # it will need these too
            self._unit(lane)
            self._setting("positive")
        return None

    def _positive(self, lane: Lane, meaning: Meaning) -> str | None:
        if not meaning.is_position:
            return None
        if lane.entry and lane.entry.positive:
            return lane.entry.positive
        if self._sheet.positive:
            self._remarks.check_direction(lane, self._sheet.positive)
        return self._setting("positive")

    def _unit(self, lane: Lane) -> str:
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
        return units.pop() if units else self._usual_unit()

    def _usual_unit(self) -> str:
        unit = self._setting("unit")
        if self._sheet.unit and "remarks" not in self._asked:
            self._asked.add("remarks")
            self._remarks.check_unit(unit)
        return unit

    def _axis(self, lane: Lane, found: Lanes, read: Stamps) -> Axis:
        """The lanes of a wide sheet share their rows, and so their axis."""
        if lane.indexes[0] not in self._axes:
            own = read._replace(rows=[read.rows[index] for index in lane.indexes])
            timeline = Timeline(own, self._zone, self._job, self._report)
            may_have_gaps = (
                found.is_long and timeline.stands_alone and all(each.end for each in own.rows)
            )
            intervals = timeline.each_by_itself() if may_have_gaps else timeline.in_sequence()
            axis = Axis(self._grid, [stamp.row for stamp in own.rows], intervals, self._zone)
            span = Interval(min(intervals).start, max(each.end for each in intervals))
            self._axes[lane.indexes[0]] = axis, span
        return self._axes[lane.indexes[0]][0]

    def _check_last_row(
        self, row: Row | None, lane: Lane, periods: Periods, notation: Notation
    ) -> None:
        """Numbers with no time or label are totals only below a whole day, and if they add up."""
        if not (row and text_of(row.cells[lane.column])):
            return
        given = notation.read(row.cells[lane.column])
        total = quantities.total(value for period in periods for value in period.values)
        adds_up = given is not None and abs(Fraction(given) - Fraction(total)) < _CLOSE_ENOUGH
        if not (adds_up and is_midnight(periods[-1].interval.end, self._zone)):
            hint = "Give the row its time. If it has totals, write Total there."
            raise self._grid.refuse(
                self._report, "bad-time", row, lane.column, "its row has no time", hint
            )
