"""Writes a sheet as a workbook, with typed cells, frozen headings, totals and a chart.

The block of facts is collapsed, so that the table starts near the top of the screen.
"""

import io
import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from gateway.findings import Report, clip
from gateway.formats.sheets import escapes, layout
from gateway.formats.sheets.cells import EXCEL_DIGITS, cell_name, decimal_of
from gateway.formats.sheets.layout import OutputColumn, SheetLayout, unit_text
from gateway.model import quantities

_SHEET = "Schedule"
_FIRST_SERIES = 3  # the first series' column, after start, end and offset
_MAX_CHARACTERS, _MAX_ROWS, _MAX_COLUMNS = 32_767, 1_048_576, 16_384  # Excel's own limits
_MAX_CELLS_IN_MEMORY = 200_000  # above this, XlsxWriter keeps its rows in a temporary file
_MAX_LINES = 10  # in the chart
_DARK, _LIGHT, _GREY = "#1F3A5F", "#E8EEF6", "#666666"

_TEXT = {"num_format": "@", "quote_prefix": True}
_STYLES: dict[str, dict[str, object]] = {
    "title": {"bold": True, "font_size": 14, "font_color": _DARK},
    "note": {"font_color": _GREY, "italic": True},
    "label": {"font_color": _GREY},
    "text": _TEXT,
    "fact": {"align": "left"},
    "heading": _TEXT
    | {"bold": True, "font_color": "white", "bg_color": _DARK}
    | {"text_wrap": True, "valign": "vcenter", "align": "center"},
    "start": {"num_format": "yyyy-mm-dd hh:mm", "align": "center"},
    "end": {"num_format": "[hh]:mm", "align": "center"},
    "offset": {"font_color": _GREY, "align": "center"},
    "word": {"align": "right", "num_format": "@"},
    "total": {"bold": True, "top": 1, "bg_color": _LIGHT},
}


def write(layout: SheetLayout, report: Report) -> bytes:
    rows = len(layout.rows) + len(layout.facts) + len(layout.series_facts) + 4
    columns = _FIRST_SERIES + len(layout.columns)
    if rows > _MAX_ROWS or columns > _MAX_COLUMNS:
        message = f"a workbook cannot hold {rows} rows of {columns} columns"
        raise report.stop("cannot-hold", message, hint="Choose csv.")
    output = io.BytesIO()
    memory = "in_memory" if rows * columns <= _MAX_CELLS_IN_MEMORY else "constant_memory"
    import xlsxwriter  # slow to import

    with xlsxwriter.Workbook(output, {memory: True, "remove_timezone": True}) as workbook:
        workbook.set_properties({"created": layout.created})  # for reproducible output
        _WorkbookWriter(workbook, layout, report).write()
    return output.getvalue()


class _WorkbookWriter:
    """Writes one worksheet from top to bottom, since rows in the temporary file cannot change."""

    def __init__(self, workbook: Any, layout: SheetLayout, report: Report) -> None:
        self._workbook, self._layout, self._report = workbook, layout, report
        self._sheet = workbook.add_worksheet(_SHEET)
        self._styles = {name: workbook.add_format(style) for name, style in _STYLES.items()}
        self._heading_row = (
            2 + len(layout.facts) + len(layout.series_facts)
        )  # the index of their row
        self._first_row, self._last_row = (
            self._heading_row + 1,
            self._heading_row + len(layout.rows),
        )

    def write(self) -> None:
        layout, sheet = self._layout, self._sheet
        has_long_ends = any(times.end and not times.end_as_time for times in layout.rows)
        sheet.set_column(0, 0, 22)
        sheet.set_column(1, 1, 23 if has_long_ends else 9)
        sheet.set_column(2, 2, 11)
        sheet.set_column(_FIRST_SERIES, _FIRST_SERIES + max(len(layout.columns) - 1, 0), 21)
        self._write_block()
        self._write_headings()
        self._write_rows()
        self._write_totals()
        self._add_chart()
        sheet.freeze_panes(self._first_row, 1)
        sheet.repeat_rows(self._heading_row)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)

    def _write_cell(self, row: int, column: int, value: layout.Value, style: str = "text") -> None:
        if not isinstance(value, str):
            self._sheet.write_number(row, column, value, self._styles["fact"])
        elif len(text := escapes.for_workbook(value)) > _MAX_CHARACTERS:
            message = f"a cell cannot hold the {len(text)} characters of {clip(text)!r}"
            raise self._report.stop("cannot-hold", message, hint="Choose json.")
        elif text:
            self._sheet.write_string(row, column, text, self._styles[style])

    def _write_block(self) -> None:
        layout = self._layout
        note = f"Times in {layout.zone}. The + at the left opens the parties and codes."
        if any(column.series.signed for column in layout.columns):
            note += " A negative value flows the other way."
        self._write_cell(0, 0, layout.title, "title")
        self._write_cell(1, 0, note, "note")
        rows = [(label, 1, [value]) for label, value in layout.facts]
        rows += [(label, _FIRST_SERIES, values) for label, values in layout.series_facts]
        for row, (label, first, values) in enumerate(rows, 2):
            self._sheet.set_row(row, None, None, {"level": 1, "hidden": True})
            self._write_cell(row, 0, label, "label")
            for column, value in enumerate(values, first):
                self._write_cell(row, column, value)

    def _write_headings(self) -> None:
        headings = [column.heading for column in self._layout.columns]
        lines = min(2 + max(map(len, headings), default=0) // 20, 8)
        self._sheet.set_row(self._heading_row, 15 * lines, None, {"collapsed": True})
        for column, heading in enumerate([layout.START, layout.END, layout.OFFSET, *headings]):
            self._write_cell(self._heading_row, column, heading, "heading")

    def _write_rows(self) -> None:
        sheet, styles = self._sheet, self._styles
        formats = [self._number_format(column) for column in self._layout.columns]
        cells = map(_cells, self._layout.columns)
        for row, (times, *values) in enumerate(
            zip(self._layout.rows, *cells, strict=True), self._first_row
        ):
            sheet.write_datetime(row, 0, times.start, styles["start"])
            if minutes := times.end_as_time:
                sheet.write_number(row, 1, minutes / (24 * 60), styles["end"])
            else:
                self._write_cell(row, 1, times.end_text, "offset")
            self._write_cell(row, 2, "UTC" + times.start.isoformat()[-6:], "offset")
            for column, (value, number_format) in enumerate(
                zip(values, formats, strict=True), _FIRST_SERIES
            ):
                if isinstance(value, str):
                    sheet.write_string(row, column, value, styles["word"])
                else:
                    sheet.write_number(row, column, value, number_format)

    def _number_format(self, column: OutputColumn) -> object:
        """Return a number format that shows all digits and has no thousands marks.

        Saving as CSV keeps only what is shown.
        """
        exponents = {int(value.as_tuple().exponent) for value in {*column.values} if value}
        decimals = min(-min(exponents, default=0), EXCEL_DIGITS)
        digits = "0." + ("0" * decimals).ljust(EXCEL_DIGITS, "#") if decimals > 0 else "General"
        return self._workbook.add_format({"num_format": f"{digits};[Red]-{digits}"})

    def _write_totals(self) -> None:
        """Write each column's total energy. Other columns, such as prices, get no total."""
        sheet, row = self._sheet, self._last_row + 1
        for number in range(_FIRST_SERIES + len(self._layout.columns)):
            sheet.write_blank(row, number, None, self._styles["total"])
        self._write_cell(row, 0, layout.TOTAL, "total")
        for number, column in enumerate(self._layout.columns, _FIRST_SERIES):
            if not column.series.active:
                continue
            is_power = column.series.unit in quantities.POWER
            unit = unit_text(column.series) + ("h" if is_power else "")
            style = self._workbook.add_format(
                _STYLES["total"] | {"num_format": f'General" {unit}"'}
            )
            sums = self._sums_by_length(column)
            total = sum(
                Fraction(sums[minutes]) * (Fraction(minutes, 60) if is_power else 1)
                for minutes in sums
            )
            if len(sums) == 1 and _is_all_numbers(column):
                cells = (cell_name(row + 1, number) for row in (self._first_row, self._last_row))
                formula = f"=SUM({':'.join(dict.fromkeys(cells))})"
                formula += f"*{next(iter(sums))}/60" if is_power else ""
                sheet.write_formula(row, number, formula, style, float(total))
            else:
                sheet.write_number(row, number, float(total), style)

    def _sums_by_length(self, column: OutputColumn) -> dict[int, Decimal]:
        """Return the sum of a column's values for each interval length in minutes."""
        by_length: dict[int, list[Decimal]] = {}
        for times, value in zip(self._layout.rows, column.values, strict=True):
            if value is not None:
                by_length.setdefault(times.minutes, []).append(value)
        return {minutes: quantities.total(values) for minutes, values in by_length.items()}

    def _add_chart(self) -> None:
        """Add a line chart of the columns that have the same unit as the first."""
        columns, rows = self._layout.columns, self._layout.rows
        if not columns:
            return
        unit = unit_text(columns[0].series)
        same_unit = [
            n for n, column in enumerate(columns, _FIRST_SERIES) if unit_text(column.series) == unit
        ]
        chart = self._workbook.add_chart({"type": "line"})
        for number in same_unit[:_MAX_LINES]:
            chart.add_series(
                {
                    "name": [_SHEET, self._heading_row, number],
                    "categories": [_SHEET, self._first_row, 0, self._last_row, 0],
                    "values": [_SHEET, self._first_row, number, self._last_row, number],
                    "line": {"width": 1.75},
                }
            )
        is_one_day = rows[0].start.date() == rows[-1].start.date()
        label_step = max(1, len(rows) // 12)
        chart.set_x_axis(
            {
                "text_axis": True,
                "num_format": "hh:mm" if is_one_day else "d mmm hh:mm",
                "label_position": "low",
                "interval_unit": label_step,
                "interval_tick": label_step,
            }
        )
        grid_lines = {"visible": True, "line": {"color": _LIGHT}}
        chart.set_y_axis({"num_format": "General", "major_gridlines": grid_lines})
        part = f", the first {_MAX_LINES} series" if len(columns) > _MAX_LINES else ""
        shown_unit = re.sub(r"[^\w/]", "", unit)  # XlsxWriter treats a title with ! as a formula
        chart.set_title({"name": f"In {shown_unit}{part}", "name_font": {"size": 12}})
        chart.set_legend({"position": "bottom"})
        chart.set_size({"width": 720, "height": 400})
        corner = self._first_row + 1, _FIRST_SERIES + len(columns)
        self._sheet.insert_chart(*corner, chart, {"x_offset": 20})


def _fits_in_float(value: Decimal) -> bool:
    """Return whether a value survives being stored as a workbook's floating-point number."""
    return decimal_of(float(value)) == value and (not value or -20 < value.adjusted() < 20)


def _is_all_numbers(column: OutputColumn) -> bool:
    return not column.other_statuses and all(map(_fits_in_float, filter(None, {*column.values})))


def _cells(column: OutputColumn) -> Sequence[Decimal | str]:
    """Return a column's cells, as text where a number would lose digits or a status."""
    if _is_all_numbers(column):
        return [layout.NO_VALUE if value is None else value for value in column.values]
    return [
        value
        if value is not None and _fits_in_float(value) and row not in column.other_statuses
        else text
        for row, (value, text) in enumerate(zip(column.values, column.texts(), strict=True))
    ]
