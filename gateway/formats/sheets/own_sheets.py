"""Reads a sheet that the gateway wrote, even if a user has since edited its dates and numbers.

The block of facts defines the columns, and the rows decide the period. A sheet with a different
period is a new schedule, which must not be sent under the old id.
"""

import re
from dataclasses import replace
from typing import Any

from gateway.findings import Report, clip
from gateway.formats.base import ReadJob
from gateway.formats.sheets import escapes, headings, layout, numbers
from gateway.formats.sheets.cells import Cell, Grid, Row, key_of, text_of
from gateway.formats.sheets.layout import Fact, FactForm, heading_of, unit_text
from gateway.formats.sheets.numbers import Notation
from gateway.formats.sheets.timeline import Axis, Timeline, read_stamps
from gateway.model.codes import ReasonCode
from gateway.model.ids import digest
from gateway.model.periods import extend_instants
from gateway.model.quantities import POWER
from gateway.model.schedule import Reason, Schedule, Series, Status
from gateway.model.times import Interval, is_midnight, local
from gateway.options.constraints import ZONE, name_hint

_FIRST_ROWS = 10  # the block must start within this many rows
_WITH_STATUS = re.compile(rf"(\S+) \(({'|'.join(Status)})\)")
_BLOCK_HINT = "Correct the block above the table. In a workbook, the + at the left opens it."


def _zone(text: str) -> str:
    if ZONE.complaint(text):
        raise ValueError
    return text


def _notation(text: str) -> Notation:
    mark = {"1.125": ".", "1,125": ","}[text]
    return Notation(mark, "the block says", has_thousands=False)


_EXPECTED_SAMPLE = (
    f"{layout.SAMPLE_NUMBER}, or else the program that saved it has changed the numbers"
)
_REOPEN_HINT = (
    "Do not correct this cell alone, since the quantities may be a thousand times too large. "
    "Open the original again with the right decimal mark, or ask for it as xlsx."
)
_DOCUMENT_FACTS = layout.DOCUMENT_FACTS | {
    layout.FORMAT: Fact(
        "format", FactForm(str, {layout.VERSION: 1}.__getitem__, layout.VERSION), True
    ),
    layout.ZONE: Fact("zone", FactForm(str, _zone, ZONE.expected), is_required=True),
    layout.PERIOD: Fact("period"),
    layout.DECIMAL_MARK: Fact(
        "notation", FactForm(str, _notation, _EXPECTED_SAMPLE), is_required=True
    ),
}
_SERIES_FACTS = layout.SERIES_FACTS | {
    layout.REJECTED: Fact("rejected", layout.YES_OR_NO),
    layout.STATUS: Fact("status", FactForm(str, Status, " or ".join(Status))),
}
_LABELS = {key_of(label): label for label in (*_DOCUMENT_FACTS, *_SERIES_FACTS, layout.NOTE)}


def start_of_block(grid: Grid) -> int | None:
    """Return the index of the block's first row, or None if the gateway did not write the sheet."""
    labels = (key_of(row.cells[0]) for row in grid.rows[:_FIRST_ROWS])
    return next((n for n, label in enumerate(labels) if label == key_of(layout.FORMAT)), None)


class OwnSheet:
    """Reads one sheet that has the gateway's block of facts."""

    def __init__(self, grid: Grid, job: ReadJob, report: Report) -> None:
        self.header: Schedule | None = None
        self._grid, self._job, self._report = grid, job, report
        self._block: list[tuple[str, Row]] = []
        self._axes: dict[tuple[bool, tuple[int, ...]], Axis] = {}

    def read(self) -> Schedule:
        grid = self._grid
        self._headings, self._rows = self._split()
        facts = self._facts(_DOCUMENT_FACTS, 1)
        self._zone, self._notation = facts.pop("zone"), facts.pop("notation")
        written_period = facts.pop("period", None)
        del facts["format"]
        self.header = Schedule(**layout.as_fields(facts), place=grid.at(self._block[0][1], 0))
        has_offsets = grid.width > 2 and key_of(self._headings.cells[2]) == key_of(layout.OFFSET)
        time_columns = range(3 if has_offsets else 2)
        period = self._read_times(time_columns)
        columns = filter(self._is_series, range(len(time_columns), grid.width))
        series = tuple(self._series(column, self.header) for column in columns)
        self.header = replace(self.header, interval=period, series=series)
        if layout.period_text(period) != written_period:
            self._check_is_not_shortened(period, written_period)
            self.header = self._as_new_schedule(self.header)
        return self.header

    def _split(self) -> tuple[Row, list[Row]]:
        """Collect the block's rows, and return the row of headings and the data rows below it."""
        grid = self._grid
        rows = grid.rows[start_of_block(grid) :]
        for index, row in enumerate(rows):
            if (label := key_of(row.cells[0])) == key_of(layout.START) and grid.width > 1:
                body = [
                    below for below in rows[index + 1 :] if not headings.is_total(below.cells[0])
                ]
                if not body:
                    raise grid.refuse(self._report, "malformed-sheet", row, 0, "no row follows it")
                return row, body
            if label not in _LABELS:
                why = name_hint(clip(text_of(row.cells[0])), [*_LABELS.values(), layout.START])
                raise grid.refuse(self._report, "malformed-sheet", row, 0, why, _BLOCK_HINT)
            self._block.append((_LABELS[label], row))
        raise grid.refuse(self._report, "malformed-sheet", rows[-1], 0, "expected a table below it")

    def _facts(self, table: dict[str, Fact], column: int) -> dict[str, Any]:
        """Read the facts in one column of the block, and return their values by path."""
        grid, report = self._grid, self._report
        facts: dict[str, Any] = {}
        for label, row in self._block:
            if (fact := table.get(label)) and text_of(row.cells[column]):
                try:
                    if not isinstance(row.cells[column], str | float):  # a date, or #N/A
                        raise ValueError
                    value = fact.form.read(_fact_text(row.cells[column]))
                except (ValueError, KeyError):
                    why = f"expected {fact.form.expected or 'text'}"
                    hint = _REOPEN_HINT if label == layout.DECIMAL_MARK else _BLOCK_HINT
                    raise grid.refuse(report, "bad-code", row, column, why, hint) from None
                if fact.is_repeated:
                    value = (*facts.get(fact.path, ()), value)
                elif fact.path in facts:
                    why = f"{label} stands twice"
                    raise grid.refuse(report, "repeated-value", row, column, why, _BLOCK_HINT)
                facts[fact.path] = value
        for label, fact in table.items():
            if fact.is_required and fact.path not in facts:
                row, blamed_column = (
                    (self._headings, column) if table is _SERIES_FACTS else (self._block[0][1], 0)
                )
                why = f"the block has no {label} for it"
                raise grid.refuse(report, "missing-value", row, blamed_column, why, _BLOCK_HINT)
        return facts

    def _read_times(self, columns: range) -> Interval:
        """Work out each row's interval, and return the period that the rows cover."""
        grid, rows = self._grid, self._rows
        filled = [column for column in columns if any(text_of(row.cells[column]) for row in rows)]
        stamps = read_stamps(grid, [self._headings], rows, filled or [0], self._job, self._report)
        # Check each offset against the zone. If a user changes the dates to another season and
        # keeps the offsets, the times would otherwise shift by an hour.
        in_zone = [
            stamp._replace(start=stamp.start._replace(zone=self._zone)) for stamp in stamps.rows
        ]
        timeline = Timeline(
            stamps._replace(rows=in_zone, zone=None), self._zone, self._job, self._report
        )
        intervals = (
            timeline.independent_intervals()
            if timeline.has_independent_rows
            else timeline.consecutive_intervals()
        )
        self._intervals = intervals
        period = Interval(min(intervals).start, max(interval.end for interval in intervals))
        timeline.check_day(period)
        if all(interval.start < interval.end for interval in intervals):
            self._check_no_row_is_missing(period)
        return period

    def _check_no_row_is_missing(self, period: Interval) -> None:
        covered_until = period.start
        for index in sorted(range(len(self._rows)), key=self._intervals.__getitem__):
            if self._intervals[index].start > covered_until:
                why = f"no row starts at {local(covered_until, self._zone):%Y-%m-%d %H:%M %Z}"
                hint = f"Add the rows. Where a series has no value, write {layout.NO_VALUE}."
                raise self._grid.refuse(self._report, "gap", self._rows[index], 0, why, hint)
            covered_until = max(covered_until, self._intervals[index].end)

    def _is_series(self, column: int) -> bool:
        has_facts = any(
            text_of(row.cells[column]) for label, row in self._block if label in _SERIES_FACTS
        )
        if has_facts:
            return True
        entry = headings.entry_for(text_of(self._headings.cells[column]), self._job.options.sheet)
        return not (entry and entry.skip) and any(text_of(row.cells[column]) for row in self._rows)

    def _series(self, column: int, header: Schedule) -> Series:
        facts = self._facts(_SERIES_FACTS, column)
        status, is_rejected = facts.pop("status", Status.PLANNED), facts.pop("rejected", False)
        place = self._grid.at(self._headings, column)
        series = Series(**layout.as_fields({"id": "", **facts}), place=place)
        if is_rejected and not series.is_rejected:
            series = replace(series, reasons=(*series.reasons, Reason(ReasonCode.SERIES_REJECTED)))
        series = replace(series, id=series.id or series.key_id)
        indexes, rows, statuses = self._cells_of(column, status)
        sheet = self._job.options.sheet
        values = numbers.read_column(self._grid, rows, column, self._notation, sheet, self._report)
        self._check_appearance(column, rows, series.unit)
        periods = self._axis(indexes, series.instant).periods(column, values, statuses)
        series = replace(series, periods=periods)
        self._check_heading(column, series, header)
        return series

    def _check_appearance(self, column: int, rows: list[Row], unit: str) -> None:
        """Refuse a hidden column, misleading merges or number formats, and a truncated file."""
        grid, report = self._grid, self._report
        if grid.is_column_hidden(column):
            why, hint = "it is hidden with its values", "Unhide the column, or delete it."
            raise grid.refuse(report, "ambiguous", self._headings, column, why, hint)
        numbers.check_merges(grid, rows, column, unit in POWER, report)
        numbers.check_formats(grid, rows, column, unit, report)
        numbers.check_is_not_cut_off(grid, rows, column, report)

    def _check_is_not_shortened(self, period: Interval, written: str | None) -> None:
        """Report a sheet that has lost its last rows.

        Such a sheet has the old start, and an earlier end that is not at midnight.
        """
        start, end = layout.period_text(period).split("/")
        old_start, _, old_end = (written or "").partition("/")
        if start == old_start and end < old_end and not is_midnight(period.end, self._zone):
            message = (
                f"the rows end at {local(period.end, self._zone):%H:%M}, earlier than when written"
            )
            self._report.add("part-of-a-day", message, self._grid.at(self._rows[-1], 0))

    def _cells_of(self, column: int, status: str) -> tuple[tuple[int, ...], list[Row], list[str]]:
        """Return the indexes, rows and statuses of a column's values.

        A status in brackets after a number is removed from its cell.
        """
        indexes, rows, statuses = [], [], []
        for index, row in enumerate(self._rows):
            cell, cell_status = row.cells[column], status
            if isinstance(cell, str) and not cell[-1:].isdigit():
                if key_of(cell) == layout.NO_VALUE:
                    continue
                if match := _WITH_STATUS.fullmatch(cell.strip()):
                    # The cell is text, so it keeps its decimal point whichever program saves it.
                    row.cells[column] = match[1].replace(".", self._notation.mark)
                    cell_status = match[2]
            indexes.append(index)
            rows.append(row)
            statuses.append(cell_status)
        return tuple(indexes), rows, statuses

    def _axis(self, indexes: tuple[int, ...], is_instant: bool) -> Axis:
        if (is_instant, indexes) not in self._axes:
            rows = [self._rows[index] for index in indexes]
            intervals = [self._intervals[index] for index in indexes]
            for row, interval in zip(rows, intervals, strict=True):
                if (interval.start == interval.end) != is_instant:
                    why = "an instant value has no end, and every other has one"
                    raise self._grid.refuse(self._report, "bad-time", row, 1, why)
            if is_instant and intervals:
                intervals = extend_instants(intervals)
            self._axes[is_instant, indexes] = Axis(self._grid, rows, intervals, self._zone)
        return self._axes[is_instant, indexes]

    def _check_heading(self, column: int, series: Series, header: Schedule) -> None:
        """Refuse a heading that names a unit, id or direction that the block does not give.

        A user may rename a heading, but one that contradicts the block would mislead.
        """
        written, ours = _fact_text(self._headings.cells[column]), heading_of(series, header)
        entry = headings.entry_for(written, self._job.options.sheet)
        claims = headings.facts_named_in(written)
        if entry and entry.party and written != ours:
            claims.add(entry.party)
        if claims := claims - headings.facts_named_in(ours):
            why = (
                f"by the block it is {clip(ours)!r}, in {unit_text(series)}, with no {min(claims)}"
            )
            hint = "Make the heading agree with the block, which is what counts."
            raise self._grid.refuse(self._report, "ambiguous", self._headings, column, why, hint)

    def _as_new_schedule(self, old: Schedule) -> Schedule:
        """Return the schedule with a new id, and without its references to other messages."""
        first_day = local(old.interval.start, self._zone)
        suffix = digest(old.receiver.id, old.kind, old.interval, size=6)
        new_id = f"{old.sender.id.value[:16]}-{first_day:%Y%m%d}-{suffix}"
        now = self._job.context.now or old.created
        message = (
            f"the rows are for {old.interval}, which is not the period of {clip(old.id)}; "
            f"so this is the new schedule {new_id}, created now"
        )
        self._report.add("new-period", message, self._grid.at(self._rows[0], 0))
        references = (
            "matching confirms confirms_version related related_version function utc_offset"
        )
        references += " replaces request authorisation bid"
        dropped: dict[str, Any] = dict.fromkeys(references.split())
        series = tuple(replace(old_series, version=1, update=None) for old_series in old.series)
        return replace(old, id=new_id, version=1, created=now, series=series, **dropped)


def _fact_text(cell: Cell) -> str:
    return escapes.unescaped(cell) if isinstance(cell, str) else text_of(cell)
