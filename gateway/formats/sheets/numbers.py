"""Cells to quantities.

`1.234` is a little over one, or a little over a thousand. One sheet has one decimal mark, so any
quantity that can be read in only one way settles it for all. Where none does, the user must.
"""

import re
from collections.abc import Iterable, Sequence, Set
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from gateway.formats.sheets.cells import NOT_CALCULATED, Cell, Grid, Row, decimal_of
from gateway.model import wanted
from gateway.model.findings import Report
from gateway.model.options import Sheet
from gateway.model.quantities import MAX_DIGITS, ZERO, total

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
        if given is None or abs(given - total(parts)) > Decimal("0.000001"):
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
            wanted=wanted.of_sheet(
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
            wanted=wanted.of_sheet("decimal", 'Is the decimal mark a "point" or a "comma"?', name),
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
            wanted=wanted.of_sheet("empty", 'Is an empty cell a zero? Then "zero"', "zero"),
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
