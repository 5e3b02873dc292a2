"""A sheet as rows of cells, whatever file it came in, and the names by which users know them."""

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

# What a workbook shows beyond its values: merges, hidden rows and columns, and number formats.

Spot = tuple[int, int]  # a row from 1, and a column from 0
Value = TypeVar("Value")

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|[_*].|\[[^\]]*\]', re.DOTALL)
_COLOUR = re.compile(r"\[(?:red|blue|green|magenta|cyan|yellow|color)", re.IGNORECASE)
_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])*', re.DOTALL)
_LONGEST_FORMAT = 300


class Area(NamedTuple):
    first: Spot
    last: Spot


class Runs(Generic[Value]):
    """A value for each row or column, kept only where it changes."""

    def __init__(self, usual: Value) -> None:
        self._starts, self._values = [-1], [usual]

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
    hidden_rows: Runs[bool] = field(default_factory=lambda: Runs(False))
    hidden_columns: Runs[bool] = field(default_factory=lambda: Runs(False))
    merges: dict[Spot, Area] = field(default_factory=dict)  # for each cell of a merged area
    # By column, the codes of its cells' number formats. That of "General" is empty.
    formats: dict[int, Runs[str]] = field(default_factory=lambda: defaultdict(lambda: Runs("")))

    def format_at(self, spot: Spot) -> "NumberFormat":
        row, column = spot
        return number_format(self.formats[column].at(row) if column in self.formats else "")

    def formats_in(self, columns: Iterable[int]) -> set["NumberFormat"]:
        runs = (self.formats[column] for column in columns if column in self.formats)
        return set(map(number_format, {code for each in runs for code in each.distinct}))


class NumberFormat(NamedTuple):
    """What a number format does to the number that a user sees (ECMA-376, 18.8.31)."""

    code: str = ""
    text: str = ""  # that it shows beside the number
    decimals: int | None = None
    scales: bool = False
    hides_positive: bool = False  # it shows a positive number as a negative one, or not at all
    hides_negative: bool = False
    shows_hours: bool = False


@lru_cache(1024)
def number_format(code: str) -> NumberFormat:
    if not code:
        return NumberFormat()
    code = code[:_LONGEST_FORMAT]
    sections, start = [], 0
    while start <= len(code) and (section := _SECTION.match(code, start)):
        sections.append(section[0])
        start = section.end() + 1
    bare = [_LITERAL.sub("", each) for each in sections[:3]]
    shown = [_LITERAL.sub(_shown_text, each) for each in sections[:3]]
    has_digits = [bool(re.search("[0#?@]|general", each, re.IGNORECASE)) for each in bare]
    has_minus = [bool(re.search("[-\u2212]", each)) for each in shown]
    is_marked = len(bare) > 1 and (has_minus[1] or "(" in shown[1] or _COLOUR.search(sections[1]))
    digits = re.search(r"[0#?](?:\.([0#?]*))?(?![0#?,])", bare[0])
    return NumberFormat(
        code=code,
        text=re.sub(r"(?i)general|[0#?.,@]", " ", " ".join(shown)),
        decimals=len(digits[1] or "") if digits else None,
        scales=any(re.search(r"%|[0#?.],+(?![,0#?])", each) for each in bare),
        hides_positive=has_minus[0] or not has_digits[0],
        hides_negative=len(bare) > 1 and not (is_marked and has_digits[1]),
        shows_hours="h" in bare[0].lower(),
    )


def _shown_text(literal: re.Match[str]) -> str:
    return "".join(filter(None, literal.groups()))


EXCEL_DIGITS = 15

# Up to this many cells, a sheet may be as empty as it likes.
_SMALL, _MOST_EMPTY_FOR_EACH_FILLED = 250_000, 20


class Unreadable(NamedTuple):
    """A cell that holds no value, and is not empty either."""

    what: str


ERROR = Unreadable("an error value, such as #N/A")
NOT_CALCULATED = Unreadable("a formula with no stored value")

Cell = str | float | date | time | timedelta | Unreadable  # "" is an empty one


class Row(NamedTuple):
    number: int  # from 1, as the user sees it
    cells: list[Cell]


class Grid(NamedTuple):
    """The rows that are not empty, all of one length."""

    rows: list[Row]
    name: str = ""  # of a workbook's sheet
    left: int = 0  # the empty columns before the first
    is_hidden: bool = False
    appearance: Appearance = Appearance()
    cut_at: Spot | None = None  # the last cell of a CSV that has no line end after it
    # Of a grid that is turned: the file's row for each column. Its rows are the file's columns.
    turned_from: tuple[int, ...] | None = None

    @property
    def is_turned(self) -> bool:
        return self.turned_from is not None

    def turned(self) -> "Grid":
        """Return it with rows and columns exchanged. Its cells keep the names that a user sees."""
        columns = enumerate(zip(*(row.cells for row in self.rows), strict=True), self.left + 1)
        rows = [Row(number, [*cells]) for number, cells in columns if any(c != "" for c in cells)]
        return self._replace(rows=rows, turned_from=tuple(row.number for row in self.rows))

    def spot(self, row: Row, column: int) -> Spot:
        """Return where a cell stands in the file."""
        if self.turned_from is None:
            return row.number, self.left + column
        return self.turned_from[column], row.number - 1

    def cell_at(self, spot: Spot) -> Cell:
        """Of a grid that is not turned."""
        number, column = spot[0], spot[1] - self.left
        cells = (row.cells[column] for row in self.rows if row.number == number)
        return next(cells, "") if 0 <= column < self.width else ""

    def merge_at(self, row: Row, column: int) -> Area | None:
        return self.appearance.merges.get(self.spot(row, column))

    def filled_columns(self, row: Row) -> list[int]:
        """Return those in which a row shows something. A merge counts in its first cell."""
        return [
            column
            for column, cell in enumerate(row.cells)
            if text_of(cell)
            if not (merge := self.merge_at(row, column)) or merge.first == self.spot(row, column)
        ]

    def format_at(self, row: Row, column: int) -> NumberFormat:
        return self.appearance.format_at(self.spot(row, column))

    def formats_in(self, column: int) -> set[NumberFormat]:
        """Return the formats that a column's cells can have. In a turned grid that is any."""
        appearance = self.appearance
        return appearance.formats_in(appearance.formats if self.is_turned else [self.left + column])

    def is_row_hidden(self, row: Row) -> bool:
        if self.is_turned:
            return self.appearance.hidden_columns.at(row.number - 1)
        return self.appearance.hidden_rows.at(row.number)

    def is_column_hidden(self, column: int) -> bool:
        if self.turned_from is not None:
            return self.appearance.hidden_rows.at(self.turned_from[column])
        return self.appearance.hidden_columns.at(self.left + column)

    @property
    def width(self) -> int:
        return len(self.rows[0].cells) if self.rows else 0

    def cell_name(self, row: Row, column: int) -> str:
        return cell_name(*self.spot(row, column))

    def at(self, row: Row, column: int) -> Locator:
        return locator(self.name, *self.spot(row, column))

    def says(self, row: Row, column: int) -> str:
        """Such as: B7 is 'n/a'."""
        cell = row.cells[column]
        if isinstance(cell, Unreadable):
            return f"{self.cell_name(row, column)} is {cell.what}"
        shown = repr(clip(text_of(cell), 60)) if text_of(cell) else "empty"
        return f"{self.cell_name(row, column)} is {shown}"

    def refuse(
        self, report: Report, code: str, row: Row, column: int, why: str, hint: str = ""
    ) -> Stop:
        message = f"{self.says(row, column)}; {why}"
        return report.stop(code, message, self.at(row, column), hint or "Correct the sheet.")


def cell_name(row: int, column: int) -> str:
    """The row counts from 1, and the column from 0."""
    return f"{letters_of(column)}{row}"


def letters_of(column: int) -> str:
    letters = ""
    while column >= 0:
        column, letter = divmod(column, 26)
        letters, column = chr(ord("A") + letter) + letters, column - 1
    return letters


def spot_named(name: str) -> Spot:
    """Return the row and column of a name such as B7. Raise ValueError for any other text."""
    if not (match := re.fullmatch(r"([A-Za-z]{1,7})([0-9]{1,10})", name)):
        raise ValueError(f"a cell is called {name[:20]!r}")
    digits = enumerate(reversed(match[1].upper()))
    return int(match[2]), sum((ord(letter) - 64) * 26**n for n, letter in digits) - 1


def locator(sheet: str, row: int, column: int) -> Locator:
    prefix = f"{clip(sheet, 40)}!" if sheet else ""
    return lambda: Place(line=row, path=prefix + cell_name(row, column))


def spot_in(sheet: str, path: str) -> Spot | None:
    """Return the cell that a place names, if that is in this sheet."""
    name = path.rpartition("!")[2]
    with suppress(ValueError):
        if locator(sheet, *(spot := spot_named(name)))().path == path:
            return spot
    return None


def decimal_of(number: float) -> Decimal:
    """As a spreadsheet shows it, so that 0.1 + 0.2 is 0.3."""
    text = f"{number or 0:.{EXCEL_DIGITS}g}"
    return Decimal(quantities.text(Decimal(text)) if "e" in text else text)


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, Unreadable):
        return cell.what
    return quantities.text(decimal_of(cell)) if isinstance(cell, float) else str(cell)


def key_of(cell: Cell) -> str:
    """A heading or a label, whatever its case and blanks."""
    return "".join(text_of(cell).casefold().split())


class Extent:
    """The rectangle that a sheet's cells lie in. It is measured before any room is made for it."""

    def __init__(self, sheet: str, limits: Limits, report: Report, earlier_cells: int = 0) -> None:
        self._sheet, self._limits, self._report = sheet, limits, report
        self._room = limits.cells - earlier_cells
        self._top, self._left = limits.rows, limits.columns
        self._bottom = self._right = self._filled = 0
        self._farthest, self._largest_growth = (0, 0), 0
        self.area = 0

    def add(self, row: int, column: int, count: int = 1) -> None:
        """`count` cells that are not empty, of which this is the last."""
        self._filled += count
        if not (self._top <= row <= self._bottom and self._left <= column <= self._right):
            self._grow(row, column)
        if self._filled > self._room:
            raise self._past(row, column, "cells", self._limits.cells)

    def _grow(self, row: int, column: int) -> None:
        limits = self._limits
        if not 0 < row <= limits.rows:
            raise self._past(row, column, "rows", limits.rows)
        if column >= limits.columns:
            raise self._past(row, column, "columns", limits.columns)
        self._top, self._bottom = min(self._top, row), max(self._bottom, row)
        self._left, self._right = min(self._left, column), max(self._right, column)
        area = (self._bottom - self._top + 1) * (self._right - self._left + 1)
        if area - self.area > self._largest_growth:
            self._farthest, self._largest_growth = (row, column), area - self.area
        self.area = area

    def close(self) -> None:
        if self.area > max(_SMALL, self._filled * _MOST_EMPTY_FOR_EACH_FILLED):
            message = f"{cell_name(*self._farthest)} lies far out from the sheet's other cells"
            place = locator(self._sheet, *self._farthest)
            raise self._report.stop("limit", message, place, "Delete it, or move it to the table.")
        if self.area > self._room:
            raise self._past(self._bottom, self._right, "cells", self._limits.cells)

    def _past(self, row: int, column: int, what: str, most: int) -> Stop:
        message = f"with {cell_name(row, column)} there are over {most} {what} (limits.{what})"
        return self._report.stop("limit", message, locator(self._sheet, row, column))
