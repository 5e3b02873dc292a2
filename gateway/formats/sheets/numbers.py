"""Cells to quantities.

`1.234` is a little over one, or a little over a thousand. One sheet has one decimal mark, so any
quantity that can be read in only one way settles it for all. Where none does, the user must.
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

MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}  # by the setting
DECIMALS_OF_A_WORKBOOK = 9
_NAMES = {".": "point", ",": "comma"}
_MINUS = str.maketrans(dict.fromkeys("\u2212\u2012\u2013", "-"))
_NEUTRAL_SEPARATORS = " '\u2019\xa0\u202f\u2009"
_WITH_EXPONENT = re.compile(r"-?[0-9](?:[.,][0-9]+)?E[-+][0-9]+", re.IGNORECASE)


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<thousands>[{other}{_NEUTRAL_SEPARATORS}])\d{{3}}"
    grouped += r"(?:(?P=thousands)\d{3})*"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{mark}]\d+)?|[{mark}]\d+)", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Notation(NamedTuple):
    mark: str = "."
    reason: str = ""  # why that is the mark
    has_thousands: bool = True
    most_decimals: int | None = None  # of a workbook's number. Any further ones are noise

    def read(self, cell: Cell) -> Decimal | None:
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


def is_sum(rows: Sequence[Row], column: int, others: Sequence[int], mark: str) -> bool:
    """Return whether a column has the sum of these others in every row."""
    notation = Notation(mark, most_decimals=DECIMALS_OF_A_WORKBOOK)
    for row in rows:
        parts = filter(None, (notation.read(row.cells[other]) for other in others))
        given = notation.read(row.cells[column])
        if given is None or abs(given - quantities.total(parts)) > Decimal("0.000001"):
            return False
    return True


def has_exponent(cell: Cell) -> bool:
    """A spreadsheet shows a long number as 1,23E+12, and drops its other digits from a CSV."""
    return isinstance(cell, str) and bool(_WITH_EXPONENT.fullmatch(cell.strip()))


def notation_of(
    grid: Grid, rows: Sequence[Row], columns: Sequence[int], sheet: Sheet, report: Report
) -> Notation:
    if sheet.decimal:
        return Notation(MARKS[sheet.decimal], "sheet.decimal says")
    doubt = None
    for row, column in _with_marks(rows, columns, ".,"):
        as_point, as_comma = _POINT.read(row.cells[column]), _COMMA.read(row.cells[column])
        if (as_point is None) != (as_comma is None):
            mark = "," if as_point is None else "."
            notation = Notation(mark, f"{grid.cell_name(row, column)} shows")
            _check_thousands(grid, rows, columns, notation, report)
            return notation
        if as_point != as_comma:
            doubt = doubt or (row, column)
    if doubt:
        report.ask(
            "ambiguous",
            f"{grid.says(*doubt)}, and no quantity shows if that is a decimal or a thousands mark",
            grid.at(*doubt),
            'Set sheet.decimal = "point" or "comma".',
            wanted=remedies.of_sheet(
                "decimal", 'Is the decimal mark a "point" or a "comma"?', "point"
            ),
        )
    return _POINT


def _check_thousands(
    grid: Grid, rows: Sequence[Row], columns: Sequence[int], notation: Notation, report: Report
) -> None:
    """Among decimal commas, 10.125 may be a slip of the hand. Only 1.234,5 shows that it is not."""
    other = "," if notation.mark == "." else "."
    doubt = None
    for row, column in _with_marks(rows, columns, other):
        if (value := notation.read(cell := row.cells[column])) is not None:
            if Notation(other).read(cell) is None:
                return
            doubt = doubt or (row, column, value)
    if doubt:
        row, column, value = doubt
        name = _NAMES[notation.mark]
        report.ask(
            "ambiguous",
            f"{grid.says(row, column)}, which is {value} if the decimal mark is the {name}, as "
            f"{notation.reason}, but it may be a slip",
            grid.at(row, column),
            f'If it is {value}, set sheet.decimal = "{name}". Else correct it.',
            wanted=remedies.of_sheet(
                "decimal", 'Is the decimal mark a "point" or a "comma"?', name
            ),
        )


def _with_marks(
    rows: Sequence[Row], columns: Sequence[int], marks: str
) -> Iterable[tuple[Row, int]]:
    """Yield the cells of text that have one of these marks."""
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
    """A cell that is at fault is reported, once for each cause, and stands as a zero."""
    cells = [row.cells[column] for row in rows]
    values = list(map(cache(notation.read), cells))  # a column often repeats its values
    faulty = {cell for cell, value in zip(cells, values, strict=True) if value is None}
    empty = {cell for cell in faulty if isinstance(cell, str) and not cell.strip()}
    if empty and sheet.empty != "zero":
        row, others = _first_of(empty, rows, cells)
        report.ask(
            "missing-value",
            f"{grid.says(row, column)}{others}; expected a quantity",
            grid.at(row, column),
            'Fill it in. If an empty cell means zero, set sheet.empty = "zero".',
            wanted=remedies.of_sheet("empty", 'Is an empty cell a zero? Then "zero"', "zero"),
        )
    if faulty - empty:
        row, others = _first_of(faulty - empty, rows, cells)
        expected, hint = _what_was_expected(row.cells[column], notation)
        message = f"{grid.says(row, column)}{others}; expected {expected}"
        report.add("bad-number", message, grid.at(row, column), hint)
    return [ZERO if value is None else value for value in values]


def _first_of(faulty: Set[Cell], rows: Sequence[Row], cells: list[Cell]) -> tuple[Row, str]:
    indexes = [index for index, cell in enumerate(cells) if cell in faulty]
    others = f" (and {len(indexes) - 1} more in its column)" if len(indexes) > 1 else ""
    return rows[indexes[0]], others


def _what_was_expected(cell: Cell, notation: Notation) -> tuple[str, str]:
    if cell == NOT_CALCULATED:
        return "a number", "Open the workbook in a spreadsheet program, recalculate, and save it."
    if has_exponent(cell):
        return "a number with no exponent", "Format the cells as numbers, and save the sheet again."
    if not is_number(cell):
        return "a number", "Correct the cell."
    expected = f"a number with a decimal {_NAMES[notation.mark]}, as {notation.reason}"
    if not notation.has_thousands:
        expected += ", and no thousands mark"
    return expected, "Write all quantities in one way."


# Holds a column's numbers to what the sheet shows: formats, merges, totals and skipped columns.

_CLOSE_ENOUGH = Fraction(1, 10**6)  # for a sum that a spreadsheet made of floats
_PEAK = re.compile(r"(?:off.?)?peak(?:.?load)?|piek|dal", re.IGNORECASE)
_HOURS_OF_PEAK = 12
_CANCELLED = re.compile(
    r"cancell?ed|deleted|rejected|void|geannuleerd|annulleret|storn(?:o|iert)", re.IGNORECASE
)


def check_formats(grid: Grid, rows: Sequence[Row], column: int, unit: str, report: Report) -> None:
    """Refuse a cell that shows another number, or another unit, than it holds."""
    if not any(_fault_of(each, unit, sign) for each in grid.formats_in(column) for sign in (1, -1)):
        return
    for row in rows:
        cell, shown = row.cells[column], grid.format_at(row, column)
        if isinstance(cell, float) and (fault := _fault_of(shown, unit, (cell > 0) - (cell < 0))):
            why = f"its number format, {clip(shown.code, 40)}, {fault}"
            hint = "Give the cells a plain format, and check that they show what you mean."
            raise grid.refuse(report, "ambiguous", row, column, why, hint)


@lru_cache(1024)
def _fault_of(shown: NumberFormat, unit: str, sign: int) -> str | None:
    if shown.scales:
        return "shows a scaled number"
    for written in headings.units_in(f"({shown.text.strip()})"):
        if headings.unit_code(written) != unit:
            return f"shows {written}, and it is read in {quantities.UNIT_SYMBOLS.get(unit, unit)}"
    if headings.directions(shown.text):
        return "shows a direction"
    if (sign > 0 and shown.hides_positive) or (sign < 0 and shown.hides_negative):
        return "hides the number or its sign"
    return None


def check_merges(
    grid: Grid, rows: Sequence[Row], column: int, may_cover_rows: bool, report: Report
) -> None:
    """A power holds in each interval that it covers. An energy may be their sum."""
    for row in rows if grid.appearance.merges else ():
        if merge := grid.merge_at(row, column):
            axis = 0 if grid.is_turned else 1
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
    """Refuse the last number of a CSV that has no line end after it, if it seems to be cut short.

    Many typed files lack that line end. So unless `is_strict`, the number must be empty, have fewer
    decimals than all the others, or be the start of the one before it.
    """
    if not (grid.cut_at and rows):
        return
    row = max(rows, key=lambda each: each.number)
    line, place = grid.spot(row, column)
    if line != grid.cut_at[0] or place < grid.cut_at[1]:
        return
    last = text_of(row.cells[column])
    others = [text_of(each.cells[column]) for each in sorted(rows) if each is not row]
    decimals = set(map(_decimals_in, others))
    is_shorter = len(decimals) == 1 and _decimals_in(last) < min(decimals)
    is_a_start = bool(others) and others[-1] != last and others[-1].startswith(last)
    if is_strict or not last or is_shorter or is_a_start:
        message = f"{grid.says(row, column)}, and the file ends there with no line end"
        hint = "It may be cut off, so fetch it again. If it is whole, end its last line."
        report.add("part-of-a-day", message, grid.at(row, column), hint)


def _decimals_in(text: str) -> int:
    whole, _, fraction = text.replace(",", ".").rpartition(".")
    return len(fraction) if whole else 0


class Totals:
    """The totals of one column. Each is of the rows since the last total, or of all."""

    def __init__(
        self, grid: Grid, totals: Sequence[Row], notation: Notation, report: Report
    ) -> None:
        self._grid, self._notation, self._report = grid, notation, report
        self._rows = [row for row in totals if not any(map(headings.is_statistic, row.cells))]

    def __bool__(self) -> bool:
        return bool(self._rows)

    def check(self, column: int, unit: str, rows: Sequence[tuple[Row, Decimal, int]]) -> None:
        """Each row comes with its value, and its length in minutes."""
        since = 0
        for total in self._rows:
            recent = [each for each in rows if since < each[0].number < total.number]
            sums = [*self._sums(total, unit, recent or rows), *self._sums(total, unit, rows)]
            given = self._notation.read(total.cells[column])
            if given is not None and not any(self.agrees(total, column, given, s) for s in sums):
                added = quantities.approximate(sums[0])
                message = f"{self._grid.says(total, column)}, and its rows add up to {added}"
                hint = "Correct the sheet. If it is no sum, list it in sheet.skip_rows."
                self._report.add("control-total", message, self._grid.at(total, column), hint)
            since = total.number

    def _sums(
        self, total: Row, unit: str, rows: Sequence[tuple[Row, Decimal, int]]
    ) -> Iterator[Fraction]:
        """Yield the plain sum and, of a power, the energy in the unit that the label gives."""
        yield Fraction(quantities.total(value for _, value, _ in rows))
        labelled = (
            headings.unit_code(u) for cell in total.cells for u in headings.units_in(text_of(cell))
        )
        size = next((ENERGY[each] for each in labelled if each in ENERGY), POWER.get(unit))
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

    def agrees(self, row: Row, column: int, given: Decimal, added: Fraction) -> bool:
        """Return whether a sum would be shown as this cell is."""
        cell = row.cells[column]
        decimals = self._grid.format_at(row, column).decimals
        if isinstance(cell, str):
            decimals = -int(given.as_tuple().exponent)
        allowed = _CLOSE_ENOUGH if decimals is None else Fraction(1, 2 * 10**decimals)
        return abs(Fraction(given) - added) <= max(allowed, _CLOSE_ENOUGH)


class SkippedColumns:
    """Nothing is taken from a skipped column, but it may not contradict what is read."""

    def __init__(
        self, grid: Grid, rows: Sequence[Row], columns: Sequence[int], report: Report
    ) -> None:
        self._grid, self._columns, self._report = grid, columns, report
        cells = {column: {row.cells[column] for row in rows} - {""} for column in columns}
        self._of_units = [column for column in columns if headings.are_units(cells[column])]
        self._of_marks = [
            column
            for column in columns
            if all(headings.side_marked(text_of(cell)) for cell in cells[column])
        ]

    def check_unit(self, rows: Sequence[Row], unit: str) -> None:
        for column in self._of_units:
            for row in rows:
                if headings.unit_code(text_of(row.cells[column])) not in (None, unit):
                    why = f"its row is read in {quantities.UNIT_SYMBOLS.get(unit, unit)}"
                    hint = "Correct sheet.unit. Beside a column of names, do not skip the units."
                    raise self._grid.refuse(self._report, "ambiguous", row, column, why, hint)

    def check_marks(self, rows: Sequence[Row], values: Sequence[Decimal], positive: str) -> None:
        """Marks may be skipped where the signs say the same."""
        for column in self._of_marks:
            for row, value in zip(rows, values, strict=True):
                mark = headings.side_marked(text_of(row.cells[column]))
                if value and mark and (mark == positive) != (value > 0):
                    why = f"by its sign the quantity in its row is no {mark}"
                    hint = "Do not skip the marks: name their column in sheet.side."
                    raise self._grid.refuse(self._report, "ambiguous", row, column, why, hint)

    def check_deals(self, rows: Sequence[Row], spans: Sequence[Interval]) -> None:
        for column in self._columns:
            for row, span in zip(rows, spans, strict=True):
                text = text_of(row.cells[column])
                if _CANCELLED.fullmatch(text):
                    why, hint = "every deal in the list is nominated", "Delete that row."
                elif _PEAK.fullmatch(text) and span.minutes > 60 * _HOURS_OF_PEAK:
                    why = "a deal is delivered in every hour from its start to its end"
                    hint = "Give each block of hours its own row."
                else:
                    continue
                raise self._grid.refuse(self._report, "ambiguous", row, column, why, hint)
