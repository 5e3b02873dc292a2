"""Parses cells as quantities, and checks them against what else the sheet shows.

`1.234` is either a little over one or a little over a thousand. A sheet has one decimal mark, so
any quantity that can be read in only one way decides the mark for all. If there is no such
quantity, the user must set `sheet.decimal`.
"""

import re
from collections.abc import Iterable, Iterator, Sequence, Set
from decimal import Decimal
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

from gateway.findings import Report, clip, remedies
from gateway.formats.sheets import headings
from gateway.formats.sheets.cells import (
    NOT_CALCULATED,
    Cell,
    Grid,
    NumberFormat,
    Row,
    decimal_of,
    text_of,
)
from gateway.model import quantities
from gateway.model.quantities import ENERGY, MAX_DIGITS, POWER, ZERO
from gateway.model.times import Interval
from gateway.options import Sheet

MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}  # by the value of `sheet.decimal`
DECIMALS_OF_A_WORKBOOK = 9
_MARK_NAMES = {".": "point", ",": "comma"}
_MINUS = str.maketrans(dict.fromkeys("\u2212\u2012\u2013", "-"))
_NEUTRAL_SEPARATORS = " '\u2019\xa0\u202f\u2009"
_WITH_EXPONENT = re.compile(r"-?[0-9](?:[.,][0-9]+)?E[-+][0-9]+", re.IGNORECASE)


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<thousands>[{other}{_NEUTRAL_SEPARATORS}])\d{{3}}"
    grouped += r"(?:(?P=thousands)\d{3})*"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{mark}]\d+)?|[{mark}]\d+)", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Notation(NamedTuple):
    """How a sheet writes its numbers."""

    mark: str = "."
    reason: str = ""  # why this is the decimal mark, for findings
    has_thousands: bool = True
    most_decimals: int | None = None  # a workbook's floats are rounded to this, to remove noise

    def read(self, cell: Cell) -> Decimal | None:
        """Return the number in a cell, or None if it is not a number in this notation."""
        if isinstance(cell, float):
            if self.most_decimals is not None:
                cell = round(cell, self.most_decimals)
            return decimal_of(cell) if not cell or 1e-40 < abs(cell) < 1e40 else None
        if not isinstance(cell, str) or len(cell) > MAX_DIGITS:
            return None
        text = cell.strip() if cell.isascii() else cell.strip().translate(_MINUS)
        match = _PATTERNS[self.mark].fullmatch(text)
        if not match or (match["thousands"] and not self.has_thousands):
            return None
        if match["thousands"]:
            text = text.replace(match["thousands"], "")
        value = Decimal(text.replace(",", "."))
        return value or value.copy_abs()


_POINT, _COMMA = Notation("."), Notation(",")


def is_number(cell: Cell) -> bool:
    return _POINT.read(cell) is not None or _COMMA.read(cell) is not None


def may_have_decimal_comma(text: str) -> bool:
    """Return whether a text is another number if its decimal mark is a comma, as 1.000 is."""
    return _COMMA.read(text) not in (None, _POINT.read(text))


def is_sum(rows: Sequence[Row], column: int, others: Sequence[int], mark: str) -> bool:
    """Return whether, in every row, a column holds the sum of the other columns."""
    notation = Notation(mark, most_decimals=DECIMALS_OF_A_WORKBOOK)
    for row in rows:
        parts = filter(None, (notation.read(row.cells[other]) for other in others))
        stated = notation.read(row.cells[column])
        if stated is None or abs(stated - quantities.total(parts)) > Decimal("0.000001"):
            return False
    return True


def has_exponent(cell: Cell) -> bool:
    """Return whether a cell is text such as 1,23E+12.

    A spreadsheet shows a long number like that, and drops its other digits when it saves as CSV.
    """
    return isinstance(cell, str) and bool(_WITH_EXPONENT.fullmatch(cell.strip()))


def notation_of(
    grid: Grid, rows: Sequence[Row], columns: Sequence[int], sheet: Sheet, report: Report
) -> Notation:
    """Return the sheet's notation, from `sheet.decimal` or the quantities. Ask if it is unclear."""
    if sheet.decimal:
        return Notation(MARKS[sheet.decimal], "sheet.decimal says")
    unsure = None
    for row, column in _with_marks(rows, columns, ".,"):
        as_point, as_comma = _POINT.read(row.cells[column]), _COMMA.read(row.cells[column])
        if (as_point is None) != (as_comma is None):
            mark = "," if as_point is None else "."
            notation = Notation(mark, f"{grid.cell_name(row, column)} shows")
            _check_thousands(grid, rows, columns, notation, report)
            return notation
        if as_point != as_comma:
            unsure = unsure or (row, column)
    if unsure:
        report.ask_for_setting(
            "ambiguous",
            f"{grid.describe(*unsure)}, and no quantity shows if that is "
            "a decimal or a thousands mark",
            grid.at(*unsure),
            'Set sheet.decimal = "point" or "comma".',
            wanted=remedies.sheet_setting(
                "decimal", 'Is the decimal mark a "point" or a "comma"?', "point"
            ),
        )
    return _POINT


def _check_thousands(
    grid: Grid, rows: Sequence[Row], columns: Sequence[int], notation: Notation, report: Report
) -> None:
    """Ask about a number whose thousands mark may be a mistyped decimal mark.

    Among decimal commas, 10.125 may be a typing error. Only a number such as 1.234,5 proves that
    the sheet uses thousands marks.
    """
    other = "," if notation.mark == "." else "."
    unsure = None
    for row, column in _with_marks(rows, columns, other):
        if (value := notation.read(cell := row.cells[column])) is not None:
            if Notation(other).read(cell) is None:
                return
            unsure = unsure or (row, column, value)
    if unsure:
        row, column, value = unsure
        name = _MARK_NAMES[notation.mark]
        report.ask_for_setting(
            "ambiguous",
            f"{grid.describe(row, column)}, which is {value} if the decimal mark is the {name}, as "
            f"{notation.reason}, but it may be a typing error",
            grid.at(row, column),
            f'If it is {value}, set sheet.decimal = "{name}". Else correct it.',
            wanted=remedies.sheet_setting(
                "decimal", 'Is the decimal mark a "point" or a "comma"?', name
            ),
        )


def _with_marks(
    rows: Sequence[Row], columns: Sequence[int], marks: str
) -> Iterable[tuple[Row, int]]:
    """Yield the row and column of each text cell that contains one of these marks."""
    for row in rows:
        cells = row.cells
        text = "".join([cell for cell in cells if isinstance(cell, str)])
        if any(mark in text for mark in marks):
            for column in columns:
                if isinstance(cell := cells[column], str) and any(mark in cell for mark in marks):
                    yield row, column


def read_column(
    grid: Grid, rows: Sequence[Row], column: int, notation: Notation, sheet: Sheet, report: Report
) -> list[Decimal]:
    """Return a column's quantities, with zero for each faulty cell.

    There is one finding for all the empty cells, and one for all the other faulty cells.
    """
    cells = [row.cells[column] for row in rows]
    values = list(map(cache(notation.read), cells))  # a column often repeats its values
    faulty = {cell for cell, value in zip(cells, values, strict=True) if value is None}
    empty = {cell for cell in faulty if isinstance(cell, str) and not cell.strip()}
    if empty and sheet.empty != "zero":
        row, others = _first_of(empty, rows, cells)
        report.ask_for_setting(
            "missing-value",
            f"{grid.describe(row, column)}{others}; expected a quantity",
            grid.at(row, column),
            'Fill it in. If an empty cell means zero, set sheet.empty = "zero".',
            wanted=remedies.sheet_setting("empty", 'Is an empty cell a zero? Then "zero"', "zero"),
        )
    if faulty - empty:
        row, others = _first_of(faulty - empty, rows, cells)
        expected, hint = _what_was_expected(row.cells[column], notation)
        message = f"{grid.describe(row, column)}{others}; expected {expected}"
        report.add("bad-number", message, grid.at(row, column), hint)
    return [ZERO if value is None else value for value in values]


def _first_of(faulty: Set[Cell], rows: Sequence[Row], cells: list[Cell]) -> tuple[Row, str]:
    """Return the first row with a faulty cell, and a phrase that counts the others."""
    indexes = [index for index, cell in enumerate(cells) if cell in faulty]
    others = f" (and {len(indexes) - 1} more in its column)" if len(indexes) > 1 else ""
    return rows[indexes[0]], others


def _what_was_expected(cell: Cell, notation: Notation) -> tuple[str, str]:
    """Return what was expected in a faulty cell, and a hint."""
    if cell == NOT_CALCULATED:
        return "a number", "Open the workbook in a spreadsheet program, recalculate, and save it."
    if has_exponent(cell):
        return "a number with no exponent", "Format the cells as numbers, and save the sheet again."
    if not is_number(cell):
        return "a number", "Correct the cell."
    expected = f"a number with a decimal {_MARK_NAMES[notation.mark]}, as {notation.reason}"
    if not notation.has_thousands:
        expected += ", and no thousands mark"
    return expected, "Write all quantities in one way."


# Checks against the rest of the sheet: number formats, merged cells, totals and skipped columns

_SUM_TOLERANCE = Fraction(1, 10**6)  # a spreadsheet adds floats, so its sums are inexact
_PEAK = re.compile(r"(?:off.?)?peak(?:.?load)?|piek|dal", re.IGNORECASE)
_HOURS_OF_PEAK = 12


def check_formats(grid: Grid, rows: Sequence[Row], column: int, unit: str, report: Report) -> None:
    """Refuse a cell whose number format shows a different number or unit than is read."""
    if not any(
        _format_fault(cell_format, unit, sign)
        for cell_format in grid.formats_in(column)
        for sign in (1, -1)
    ):
        return
    for row in rows:
        cell, cell_format = row.cells[column], grid.format_at(row, column)
        if isinstance(cell, float) and (
            fault := _format_fault(cell_format, unit, (cell > 0) - (cell < 0))
        ):
            why = f"its number format, {clip(cell_format.code, 40)}, {fault}"
            hint = "Give the cells a plain format, and check that they show what you mean."
            raise grid.refuse(report, "ambiguous", row, column, why, hint)


@lru_cache(1024)
def _format_fault(cell_format: NumberFormat, unit: str, sign: int) -> str | None:
    if cell_format.scales:
        return "shows a scaled number"
    for written in headings.units_in(f"({cell_format.text.strip()})"):
        if headings.unit_code(written) != unit:
            return f"shows {written}, and it is read in {quantities.UNIT_SYMBOLS.get(unit, unit)}"
    if headings.directions(cell_format.text):
        return "shows a direction"
    if (sign > 0 and cell_format.hides_positive) or (sign < 0 and cell_format.hides_negative):
        return "hides the number or its sign"
    return None


def check_merges(
    grid: Grid, rows: Sequence[Row], column: int, may_cover_rows: bool, report: Report
) -> None:
    """Refuse a merged cell, unless it spans only rows and `may_cover_rows` allows that.

    A merged power applies to each interval that it covers, but a merged energy may be their sum.
    """
    for row in rows if grid.appearance.merges else ():
        if merge := grid.merge_at(row, column):
            axis = 0 if grid.is_transposed else 1
            if merge.first[axis] != merge.last[axis]:
                why = "it is merged with the cell of another series"
            elif not may_cover_rows:
                why = "it is merged, and may be the value of each row or the sum of them all"
            else:
                continue
            hint = "Unmerge the cells, and give each its own value."
            raise grid.refuse(report, "ambiguous", row, column, why, hint)


def check_is_not_cut_off(
    grid: Grid, rows: Sequence[Row], column: int, report: Report, is_strict: bool = False
) -> None:
    """Report the last number of a CSV file if no line end follows it and it looks truncated.

    Many files that are typed by hand lack that line end. So unless `is_strict` is set, the number
    is reported only if it is empty, has fewer decimals than all the others, or is a prefix of the
    number before it.
    """
    if not (grid.unterminated_cell and rows):
        return
    row = max(rows, key=lambda candidate: candidate.number)
    line, file_column = grid.position(row, column)
    if line != grid.unterminated_cell[0] or file_column < grid.unterminated_cell[1]:
        return
    last = text_of(row.cells[column])
    others = [text_of(other.cells[column]) for other in sorted(rows) if other is not row]
    decimals = set(map(_decimals_in, others))
    is_shorter = len(decimals) == 1 and _decimals_in(last) < min(decimals)
    is_prefix = bool(others) and others[-1] != last and others[-1].startswith(last)
    if is_strict or not last or is_shorter or is_prefix:
        message = f"{grid.describe(row, column)}, and the file ends there with no line end"
        hint = "It may be cut off, so fetch it again. If it is whole, end its last line."
        report.add("part-of-a-day", message, grid.at(row, column), hint)


def _decimals_in(text: str) -> int:
    whole, _, fraction = text.replace(",", ".").rpartition(".")
    return len(fraction) if whole else 0


class Totals:
    """Checks the totals. Each must be the sum of all rows, or of those since the last total."""

    def __init__(
        self, grid: Grid, totals: Sequence[Row], notation: Notation, report: Report
    ) -> None:
        self._grid, self._notation, self._report = grid, notation, report
        self._rows = [row for row in totals if not any(map(headings.is_statistic, row.cells))]

    def __bool__(self) -> bool:
        return bool(self._rows)

    def check(self, column: int, unit: str, rows: Sequence[tuple[Row, Decimal, int]]) -> None:
        """Report each wrong total in a column. A row comes with its value and its minutes."""
        previous_total_row = 0
        for total in self._rows:
            recent = [item for item in rows if previous_total_row < item[0].number < total.number]
            sums = [*self._sums(total, unit, recent or rows), *self._sums(total, unit, rows)]
            stated = self._notation.read(total.cells[column])
            if stated is not None and not any(
                self.agrees(total, column, stated, candidate) for candidate in sums
            ):
                added = quantities.approximate(sums[0])
                message = f"{self._grid.describe(total, column)}, and its rows add up to {added}"
                hint = "Correct the sheet. If it is not a sum, list it in sheet.skip_rows."
                self._report.add("control-total", message, self._grid.at(total, column), hint)
            previous_total_row = total.number

    def _sums(
        self, total: Row, unit: str, rows: Sequence[tuple[Row, Decimal, int]]
    ) -> Iterator[Fraction]:
        """Yield the sums that a total may show: the plain sum, and the energy."""
        yield Fraction(quantities.total(value for _, value, _ in rows))
        labelled = (
            headings.unit_code(written)
            for cell in total.cells
            for written in headings.units_in(text_of(cell))
        )
        size = next((ENERGY[code] for code in labelled if code in ENERGY), POWER.get(unit))
        if size and unit in (*POWER, *ENERGY):
            by_length: dict[int, list[Decimal]] = {}
            for _, value, minutes in rows:
                by_length.setdefault(minutes, []).append(value)
            yield (
                sum(
                    Fraction(quantities.total(values))
                    * quantities.kilowatts(unit, minutes)
                    * minutes
                    / 60
                    for minutes, values in by_length.items()
                )
                / size
            )

    def agrees(self, row: Row, column: int, stated: Decimal, added: Fraction) -> bool:
        """Return whether a total cell equals a sum, within the decimals that the cell shows."""
        cell = row.cells[column]
        decimals = self._grid.format_at(row, column).decimals
        if isinstance(cell, str):
            decimals = -int(stated.as_tuple().exponent)
        allowed = _SUM_TOLERANCE if decimals is None else Fraction(1, 2 * 10**decimals)
        return abs(Fraction(stated) - added) <= max(allowed, _SUM_TOLERANCE)


def _nearest(column: int, candidates: Sequence[int]) -> set[int]:
    """Return the candidate that is nearest to the column, or both if two are equally near."""
    distance = min((abs(candidate - column) for candidate in candidates), default=0)
    return {column - distance, column + distance}.intersection(candidates)


class SkippedColumns:
    """Checks that the skipped columns do not contradict what is read from the others."""

    def __init__(
        self,
        grid: Grid,
        rows: Sequence[Row],
        columns: Sequence[int],
        quantity_columns: Sequence[int],
        report: Report,
    ) -> None:
        self._grid, self._columns, self._report = grid, columns, report
        cells = {column: {row.cells[column] for row in rows} - {""} for column in columns}
        self._unit_columns = [column for column in columns if headings.are_units(cells[column])]
        # A column of buy and sell marks is taken to be about the nearest column of quantities.
        self._nearest_to_marks = {
            column: _nearest(column, quantity_columns)
            for column in columns
            if all(headings.side_marked(text_of(cell)) for cell in cells[column])
        }

    def check_unit(self, rows: Sequence[Row], unit: str) -> None:
        for column in self._unit_columns:
            for row in rows:
                if headings.unit_code(text_of(row.cells[column])) not in (None, unit):
                    why = f"its row is read in {quantities.UNIT_SYMBOLS.get(unit, unit)}"
                    hint = "Correct sheet.unit. Beside a column of names, do not skip the units."
                    raise self._grid.refuse(self._report, "ambiguous", row, column, why, hint)

    def check_marks(
        self, rows: Sequence[Row], quantity_column: int, values: Sequence[Decimal], positive: str
    ) -> None:
        """Refuse a skipped buy or sell mark that disagrees with the sign of its quantity."""
        for column, nearest in self._nearest_to_marks.items():
            if quantity_column not in nearest:
                continue
            for row, value in zip(rows, values, strict=True):
                mark = headings.side_marked(text_of(row.cells[column]))
                if value and mark and (mark == positive) != (value > 0):
                    why = f"by its sign the quantity in its row is not a {mark}"
                    hint = "Do not skip the marks: name their column in sheet.side."
                    raise self._grid.refuse(self._report, "ambiguous", row, column, why, hint)

    def check_deals(self, rows: Sequence[Row], spans: Sequence[Interval]) -> None:
        """Refuse a deal that is marked as cancelled, or as peak or off-peak for over 12 hours."""
        for column in self._columns:
            for row, span in zip(rows, spans, strict=True):
                text = text_of(row.cells[column])
                if headings.CANCELLED.fullmatch(text):
                    why, hint = "every deal in the list is nominated", "Delete that row."
                elif _PEAK.fullmatch(text) and span.minutes > 60 * _HOURS_OF_PEAK:
                    why = "a deal is delivered in every hour from its start to its end"
                    hint = "Give each block of hours its own row."
                else:
                    continue
                raise self._grid.refuse(self._report, "ambiguous", row, column, why, hint)
