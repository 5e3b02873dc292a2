"""A sheet as a grid of cells, independent of its file format.

This module also has a workbook's appearance, cell names such as B7, and the limits on size.
"""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

from gateway.findings import Locator, Place, Report, Stop, clip
from gateway.model import quantities
from gateway.options import Limits

# Appearance: merged cells, hidden rows and columns, and number formats

CellPosition = tuple[int, int]  # a row from 1, and a column from 0
Value = TypeVar("Value")

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|[_*].|\[[^\]]*\]', re.DOTALL)
_COLOUR = re.compile(r"\[(?:red|blue|green|magenta|cyan|yellow|color)", re.IGNORECASE)
_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])*', re.DOTALL)
_LONGEST_FORMAT = 300


class CellRange(NamedTuple):
    """A rectangle of cells, from its top left to its bottom right."""

    first: CellPosition
    last: CellPosition


class RunLengthMap(Generic[Value]):
    """A value for each row or column, stored only where it changes."""

    def __init__(self, default: Value) -> None:
        self._starts, self._values = [-1], [default]

    def set_from(self, start: int, value: Value) -> None:
        if value != self._values[-1] or start < self._starts[-1]:
            index = bisect_right(self._starts, start)
            self._starts.insert(index, start)
            self._values.insert(index, value)

    def at(self, index: int) -> Value:
        return self._values[bisect_right(self._starts, index) - 1]

    @property
    def distinct(self) -> set[Value]:
        return set(self._values)


@dataclass
class Appearance:
    """How a workbook displays a sheet: what is hidden or merged, and the number formats."""

    hidden_rows: RunLengthMap[bool] = field(default_factory=lambda: RunLengthMap(False))
    hidden_columns: RunLengthMap[bool] = field(default_factory=lambda: RunLengthMap(False))
    merges: dict[CellPosition, CellRange] = field(
        default_factory=dict
    )  # for each cell of a merged area
    # The number format codes of each column's cells. "General" is stored as an empty string.
    formats: dict[int, RunLengthMap[str]] = field(
        default_factory=lambda: defaultdict(lambda: RunLengthMap(""))
    )

    def format_at(self, spot: CellPosition) -> "NumberFormat":
        row, column = spot
        return number_format(self.formats[column].at(row) if column in self.formats else "")

    def formats_in(self, columns: Iterable[int]) -> set["NumberFormat"]:
        runs = (self.formats[column] for column in columns if column in self.formats)
        return set(map(number_format, {code for run in runs for code in run.distinct}))


class NumberFormat(NamedTuple):
    """How a number format changes the number that a user sees (ECMA-376, 18.8.31)."""

    code: str = ""
    text: str = ""  # literal text that is shown beside the number
    decimals: int | None = None
    scales: bool = False  # it shows a percentage, or thousands or millions
    hides_positive: bool = False  # it shows a positive number as a negative one, or not at all
    hides_negative: bool = False
    shows_hours: bool = False


@lru_cache(1024)
def number_format(code: str) -> NumberFormat:
    """Parse an Excel number format code."""
    if not code:
        return NumberFormat()
    code = code[:_LONGEST_FORMAT]
    sections, start = [], 0
    while start <= len(code) and (section := _SECTION.match(code, start)):
        sections.append(section[0])
        start = section.end() + 1
    without_literals = [_LITERAL.sub("", part) for part in sections[:3]]
    shown = [_LITERAL.sub(_shown_text, part) for part in sections[:3]]
    has_digits = [
        bool(re.search("[0#?@]|general", part, re.IGNORECASE)) for part in without_literals
    ]
    has_minus = [bool(re.search("[-\u2212]", part)) for part in shown]
    marks_negative = len(without_literals) > 1 and (
        has_minus[1] or "(" in shown[1] or _COLOUR.search(sections[1])
    )
    digits = re.search(r"[0#?](?:\.([0#?]*))?(?![0#?,])", without_literals[0])
    return NumberFormat(
        code=code,
        text=re.sub(r"(?i)general|[0#?.,@]", " ", " ".join(shown)),
        decimals=len(digits[1] or "") if digits else None,
        scales=any(re.search(r"%|[0#?.],+(?![,0#?])", part) for part in without_literals),
        hides_positive=has_minus[0] or not has_digits[0],
        hides_negative=len(without_literals) > 1 and not (marks_negative and has_digits[1]),
        shows_hours="h" in without_literals[0].lower(),
    )


def _shown_text(literal: re.Match[str]) -> str:
    return "".join(filter(None, literal.groups()))


EXCEL_DIGITS = 15

# A sheet may be mostly empty only if its rectangle has at most this many cells.
_MAX_SPARSE_AREA, _MAX_AREA_PER_FILLED_CELL = 250_000, 20


class Unreadable(NamedTuple):
    """A cell that is not empty but has no usable value."""

    what: str


ERROR = Unreadable("an error value, such as #N/A")
NOT_CALCULATED = Unreadable("a formula with no stored value")

Cell = str | float | date | time | timedelta | Unreadable  # "" is an empty cell


class Row(NamedTuple):
    """The cells in one row of a tab or CSV file, with the row's number."""

    number: int  # from 1, as the user sees it
    cells: list[Cell]


class Grid(NamedTuple):
    """One tab or CSV file: its non-empty rows, all of the same length."""

    rows: list[Row]
    name: str = ""  # the tab's name; empty for a CSV file
    left: int = 0  # the number of empty columns before the first used one
    is_hidden: bool = False
    appearance: Appearance = Appearance()
    unterminated_cell: CellPosition | None = (
        None  # the last cell of a CSV file, if no line end follows it
    )
    # In a transposed grid, whose rows are the file's columns: the file's row for each column.
    transposed_from: tuple[int, ...] | None = None

    @property
    def is_transposed(self) -> bool:
        return self.transposed_from is not None

    def transposed(self) -> "Grid":
        """Return the transposed grid. Its cells keep the names that they have in the file."""
        columns = enumerate(zip(*(row.cells for row in self.rows), strict=True), self.left + 1)
        rows = [Row(number, [*cells]) for number, cells in columns if any(c != "" for c in cells)]
        return self._replace(rows=rows, transposed_from=tuple(row.number for row in self.rows))

    def position(self, row: Row, column: int) -> CellPosition:
        """Return the position of a cell in the file."""
        if self.transposed_from is None:
            return row.number, self.left + column
        return self.transposed_from[column], row.number - 1

    def cell_at(self, spot: CellPosition) -> Cell:
        """Return the cell at a position in the file. The grid must not be transposed."""
        number, column = spot[0], spot[1] - self.left
        cells = (row.cells[column] for row in self.rows if row.number == number)
        return next(cells, "") if 0 <= column < self.width else ""

    def merge_at(self, row: Row, column: int) -> CellRange | None:
        return self.appearance.merges.get(self.position(row, column))

    def filled_columns(self, row: Row) -> list[int]:
        """Return the columns in which a row has content. A merged area counts only once."""
        return [
            column
            for column, cell in enumerate(row.cells)
            if text_of(cell)
            if not (merge := self.merge_at(row, column))
            or merge.first == self.position(row, column)
        ]

    def format_at(self, row: Row, column: int) -> NumberFormat:
        return self.appearance.format_at(self.position(row, column))

    def formats_in(self, column: int) -> set[NumberFormat]:
        """Return the number formats in a column or, if the grid is transposed, in the whole tab."""
        appearance = self.appearance
        return appearance.formats_in(
            appearance.formats if self.is_transposed else [self.left + column]
        )

    def is_row_hidden(self, row: Row) -> bool:
        if self.is_transposed:
            return self.appearance.hidden_columns.at(row.number - 1)
        return self.appearance.hidden_rows.at(row.number)

    def is_column_hidden(self, column: int) -> bool:
        if self.transposed_from is not None:
            return self.appearance.hidden_rows.at(self.transposed_from[column])
        return self.appearance.hidden_columns.at(self.left + column)

    @property
    def width(self) -> int:
        return len(self.rows[0].cells) if self.rows else 0

    def cell_name(self, row: Row, column: int) -> str:
        return cell_name(*self.position(row, column))

    def at(self, row: Row, column: int) -> Locator:
        """Return the location of a cell, for a finding."""
        return locator(self.name, *self.position(row, column))

    def describe(self, row: Row, column: int) -> str:
        """Describe a cell for a finding, such as: B7 is 'n/a'."""
        cell = row.cells[column]
        if isinstance(cell, Unreadable):
            return f"{self.cell_name(row, column)} is {cell.what}"
        shown = repr(clip(text_of(cell), 60)) if text_of(cell) else "empty"
        return f"{self.cell_name(row, column)} is {shown}"

    def refuse(
        self, report: Report, code: str, row: Row, column: int, why: str, hint: str = ""
    ) -> Stop:
        """Report an error about a cell, and return the `Stop` for the caller to raise."""
        message = f"{self.describe(row, column)}; {why}"
        return report.stop(code, message, self.at(row, column), hint or "Correct the sheet.")


def cell_name(row: int, column: int) -> str:
    """Return a name such as B7. The row counts from 1, and the column from 0."""
    return f"{column_letters(column)}{row}"


def column_letters(column: int) -> str:
    letters = ""
    while column >= 0:
        column, letter = divmod(column, 26)
        letters, column = chr(ord("A") + letter) + letters, column - 1
    return letters


def parse_cell_name(name: str) -> CellPosition:
    """Return the row and column of a name such as B7. Raise ValueError for any other text."""
    if not (match := re.fullmatch(r"([A-Za-z]{1,7})([0-9]{1,10})", name)):
        raise ValueError(f"a cell is called {name[:20]!r}")
    digits = enumerate(reversed(match[1].upper()))
    return int(match[2]), sum((ord(letter) - 64) * 26**n for n, letter in digits) - 1


def locator(sheet: str, row: int, column: int) -> Locator:
    prefix = f"{clip(sheet, 40)}!" if sheet else ""
    return lambda: Place(line=row, path=prefix + cell_name(row, column))


def position_from_path(sheet: str, path: str) -> CellPosition | None:
    """Return the cell that a finding's path names, or None if it is not in this sheet."""
    name = path.rpartition("!")[2]
    with suppress(ValueError):
        if locator(sheet, *(spot := parse_cell_name(name)))().path == path:
            return spot
    return None


def decimal_of(number: float) -> Decimal:
    """Convert a float to the digits that a spreadsheet shows, so that 0.1 + 0.2 is 0.3."""
    text = f"{number or 0:.{EXCEL_DIGITS}g}"
    return Decimal(quantities.text(Decimal(text)) if "e" in text else text)


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, Unreadable):
        return cell.what
    return quantities.text(decimal_of(cell)) if isinstance(cell, float) else str(cell)


def key_of(cell: Cell) -> str:
    """Return a cell's text without case and whitespace, for comparing headings and labels."""
    return "".join(text_of(cell).casefold().split())


class Extent:
    """The rectangle around a sheet's cells, checked against the limits before it is allocated."""

    def __init__(self, sheet: str, limits: Limits, report: Report, earlier_cells: int = 0) -> None:
        self._sheet, self._limits, self._report = sheet, limits, report
        self._cells_allowed = limits.cells - earlier_cells
        self._top, self._left = limits.rows, limits.columns
        self._bottom = self._right = self._filled = 0
        self._farthest, self._largest_growth = (0, 0), 0
        self.area = 0

    def add(self, row: int, column: int, count: int = 1) -> None:
        """Record `count` non-empty cells, of which the last is at this row and column."""
        self._filled += count
        if not (self._top <= row <= self._bottom and self._left <= column <= self._right):
            self._grow(row, column)
        if self._filled > self._cells_allowed:
            raise self._limit_error(row, column, "cells", self._limits.cells)

    def _grow(self, row: int, column: int) -> None:
        limits = self._limits
        if not 0 < row <= limits.rows:
            raise self._limit_error(row, column, "rows", limits.rows)
        if column >= limits.columns:
            raise self._limit_error(row, column, "columns", limits.columns)
        self._top, self._bottom = min(self._top, row), max(self._bottom, row)
        self._left, self._right = min(self._left, column), max(self._right, column)
        area = (self._bottom - self._top + 1) * (self._right - self._left + 1)
        if area - self.area > self._largest_growth:
            self._farthest, self._largest_growth = (row, column), area - self.area
        self.area = area

    def close(self) -> None:
        """Refuse the finished sheet if its rectangle is too large, or large and mostly empty."""
        if self.area > max(_MAX_SPARSE_AREA, self._filled * _MAX_AREA_PER_FILLED_CELL):
            message = f"{cell_name(*self._farthest)} lies far out from the sheet's other cells"
            place = locator(self._sheet, *self._farthest)
            raise self._report.stop("limit", message, place, "Delete it, or move it to the table.")
        if self.area > self._cells_allowed:
            raise self._limit_error(self._bottom, self._right, "cells", self._limits.cells)

    def _limit_error(self, row: int, column: int, kind: str, limit: int) -> Stop:
        message = f"with {cell_name(row, column)} there are over {limit} {kind} (limits.{kind})"
        return self._report.stop("limit", message, locator(self._sheet, row, column))
