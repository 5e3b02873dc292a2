"""Shows a file as it was received, with each finding at its place.

EDIFACT has a row for each segment, and other text a row for each line. A sheet is shown as a grid.
"""

import io
import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from gateway.findings import Finding, Place, Report, clip, printable
from gateway.formats.base import ReadJob
from gateway.formats.sheets import cells, csv_files, reading, workbooks
from gateway.options import Context, Limits, Options
from gateway.syntax import archives, decoding
from gateway.syntax.edifact import scan
from gateway.syntax.edifact.characters import CODECS, EdifactSource, eight_bit_encoding
from gateway.syntax.sniffing import packing_of, sniff

_MAX_BYTES, _MAX_MEMBERS = 3_000_000, 5
_FIRST_ROWS, _ROWS_AROUND = 600, 4
_MAX_LINE_LENGTH, _MAX_ROW_LENGTH = 300, 1000
_ROWS_PER_BLOCK = 500  # a browser cannot handle an element for each of a million rows
_MAX_DEPTH = 12


class ListingRow(NamedTuple):
    """One row of a listing: a segment, a line, or a remark such as "20 more rows"."""

    number: int  # 0 for a remark
    text: str
    findings: Sequence[tuple[int, Finding]] = ()  # each with its number
    more: Sequence[str] = ()  # the following rows of the same block, shown without numbers


def listing(
    data: bytes, findings: Sequence[Finding] = (), is_whole: bool = False
) -> list[ListingRow]:
    """Return the rows of a file, or of the members of an archive.

    Unless `is_whole` is set, a long file is cut to its start, its end and the rows around each
    finding.
    """
    numbered = list(enumerate(findings, 1))
    if not packing_of(data):
        return _file_listing(data, numbered, is_whole)
    members = archives.members(io.BytesIO(data), Limits())
    faulty = {finding.place.member for finding in findings}
    shown = sorted(members, key=lambda member: member.name not in faulty)
    if not is_whole:
        shown = shown[: max(_MAX_MEMBERS, len(faulty))]
    rows = []
    for name, read in shown:
        rows += [ListingRow(0, f"The member {printable(name)}")] if name else []
        member_findings = [
            (number, finding) for number, finding in numbered if finding.place.member == name
        ]
        content = read()
        if isinstance(content, bytes):
            rows += _file_listing(content, member_findings, is_whole)
        else:
            rows.append(ListingRow(0, content.message))
    if len(members) > len(shown):
        rows.append(ListingRow(0, f"{len(members) - len(shown)} more members"))
    return rows


def _file_listing(
    data: bytes, findings: Sequence[tuple[int, Finding]], is_whole: bool
) -> list[ListingRow]:
    shown_data = data if is_whole or findings else data[:_MAX_BYTES]
    if sniff(shown_data).is_workbook:
        return [ListingRow(0, f"A workbook, of {len(data)} bytes")]
    lines = {finding.place.line for _, finding in findings}
    file = Segments(shown_data) if sniff(shown_data).is_edifact else Lines(shown_data, lines)
    marked: dict[int, list[tuple[int, Finding]]] = defaultdict(list)
    for number, finding in findings:
        if (index := file.index_of(finding.place)) is not None:
            marked[index].append((number, finding))
    shown = list(_rows(file, marked, is_whole))
    if len(data) > len(shown_data):
        shown.append(ListingRow(0, f"{len(data) - len(shown_data)} more bytes"))
    return shown


def _rows(
    file: "Segments | Lines", marked: Mapping[int, list[tuple[int, Finding]]], is_whole: bool
) -> Iterator[ListingRow]:
    wanted = {*range(_FIRST_ROWS), *range(file.count - _ROWS_AROUND, file.count)}
    for index in marked:
        wanted.update(range(index - _ROWS_AROUND, index + _ROWS_AROUND + 1))
    next_index = 0
    for index in sorted(index for index in wanted if 0 <= index < file.count):
        if is_whole:
            for first in range(next_index, index, _ROWS_PER_BLOCK):
                block = map(file.row, range(first, min(first + _ROWS_PER_BLOCK, index)))
                (number, text), *others = block
                yield ListingRow(number, text, more=[text for _, text in others])
        elif index > next_index:
            yield ListingRow(0, f"{index - next_index} more rows")
        number, text = file.row(index)
        yield ListingRow(
            number, text if is_whole else clip(text, _MAX_ROW_LENGTH), tuple(marked.get(index, ()))
        )
        next_index = index + 1


class Segments:
    """The rows of an EDIFACT file: one for each segment."""

    def __init__(self, data: bytes) -> None:
        source = EdifactSource(data)
        starts = [source.skip_gap(0)]
        opening = source.data[starts[0] : starts[0] + 40].translate(None, b"\r\n")
        charset = next((name for name in CODECS if name.encode() in opening), "UNOC")
        with Report() as unreported:
            for block in scan.blocks(source, unreported):
                starts += block.segment_starts()
        self._source, self._encoding = source, eight_bit_encoding(charset)
        self._edges = sorted({*starts, len(source.data)})
        self.count = len(self._edges) - 1

    def row(self, index: int) -> tuple[int, str]:
        raw = self._source.data[self._edges[index] : self._edges[index + 1]]
        return index + 1, decoding.for_display(
            raw.translate(None, b"\r\n"), self._encoding
        ).rstrip()

    def start_of(self, index: int) -> int:
        return self._edges[index]

    def index_of(self, place: Place) -> int | None:
        if place.offset is None:
            return None
        index = bisect_left(self._edges, place.offset, hi=self.count, key=self._source.offset)
        is_match = index < self.count and self._source.offset(self._edges[index]) == place.offset
        return index if is_match else None


class Lines:
    """The rows of a text file: one for each line.

    A long line is split between its tags, because a whole XML document is often one line.
    """

    def __init__(self, data: bytes, faulty_lines: Collection[int]) -> None:
        text = decoding.for_display(data)
        self._rows: list[tuple[int, str]] = []
        for number, line in enumerate(text.replace("\r\n", "\n").rstrip("\n").split("\n"), 1):
            pieces = re.split(r"(?<=>)(?=<)", line) if len(line) > _MAX_LINE_LENGTH else [line]
            self._rows += [(number, piece) for piece in pieces]
        self.count = len(self._rows)
        self._by_line_and_path = self._index_elements(faulty_lines) if faulty_lines else {}

    def row(self, index: int) -> tuple[int, str]:
        number, text = self._rows[index]
        return number, text.replace("\t", "  ")

    def _index_elements(self, lines: Collection[int]) -> dict[tuple[int, str], int]:
        """Map each line number and element path to its row. The path "" is a line's first row."""
        indexes: dict[tuple[int, str], int] = {}
        open_elements: list[tuple[str, Counter[str]]] = [("", Counter())]
        last = max(lines)
        for index, (number, text) in enumerate(self._rows):
            if number > last:
                break
            if number in lines:
                indexes.setdefault((number, ""), index)
            for name in re.findall(r"</|/>|<(?:[\w.-]+:)?([\w.-]+)", text):  # "" for an end tag
                parent, children = open_elements[-1]
                if name and len(open_elements) < _MAX_DEPTH:
                    children[name] += 1
                    path = f"{parent}/{name[:100]}[{children[name]}]".removesuffix("[1]")
                    open_elements.append((path, Counter()))
                    if number in lines:
                        indexes.setdefault((number, path), index)
                elif parent and not name:
                    open_elements.pop()
        return indexes

    def index_of(self, place: Place) -> int | None:
        first_row_of_line = self._by_line_and_path.get((place.line, ""))
        return self._by_line_and_path.get(
            (place.line, place.path.replace("[1]", "")), first_row_of_line
        )


# A sheet as a grid, as a spreadsheet program shows it, with each finding on its cell.

_MAX_TABS, _FIRST_GRID_ROWS, _FIRST_COLUMNS, _GRID_ROWS_AROUND = 8, 110, 60, 2


class GridCell(NamedTuple):
    """The text of one cell, and the findings on it."""

    text: str
    findings: Sequence[tuple[int, Finding]]  # each with its number


class GridRow(NamedTuple):
    """One row of a tab, with its number in the sheet."""

    number: int
    cells: list[GridCell]


class Tab(NamedTuple):
    """The shown part of one tab of a workbook, or of a CSV file."""

    name: str
    letters: list[str]
    rows: list[GridRow]
    is_abridged: bool


class SheetView(NamedTuple):
    """The tabs of a sheet as a page shows them."""

    tabs: list[Tab]
    columns: list[str]  # the names of its series, as keys for [sheet.columns]

    @property
    def marked(self) -> list[int]:
        """The numbers of the findings that are on a cell."""
        shown = (cell for tab in self.tabs for row in tab.rows for cell in row.cells)
        return [number for cell in shown for number, _ in cell.findings]


def sheet_of(
    data: bytes, findings: Sequence[Finding], options: Options, context: Context
) -> SheetView:
    """Return the start of each visible tab, and the rows around each finding."""
    job, grids = ReadJob(options, (), context=context), []
    with job.new_report() as report:
        read_grids = workbooks.read_grids if sniff(data).is_workbook else csv_files.read_grids
        grids = read_grids(data, options, report)
    by_cell = defaultdict(list)
    for number, finding in enumerate(findings, 1):
        by_cell[finding.place.path].append((number, finding))
    tabs = [_tab(grid, by_cell) for grid in grids if grid.rows and not grid.is_hidden]
    tabs.sort(key=lambda tab: not SheetView([tab], []).marked)
    return SheetView(tabs[:_MAX_TABS], reading.column_names(grids, job) if grids else [])


def _tab(grid: cells.Grid, by_cell: dict[str, list[tuple[int, Finding]]]) -> Tab:
    marks = {}
    for path, findings in by_cell.items():
        if position := cells.position_from_path(grid.name, path):
            marks[position] = findings
    near = {
        row + step for row, _ in marks for step in range(-_GRID_ROWS_AROUND, _GRID_ROWS_AROUND + 1)
    }
    rows = [row for n, row in enumerate(grid.rows) if n < _FIRST_GRID_ROWS or row.number in near]
    faulty = {column - grid.left for _, column in marks}
    columns = [n for n in range(grid.width) if n < _FIRST_COLUMNS or n in faulty]

    def cell(row: cells.Row, column: int) -> GridCell:
        text = clip(cells.text_of(row.cells[column]), 60)
        return GridCell(text, marks.get(grid.position(row, column), ()))

    return Tab(
        name=grid.name,
        letters=[cells.column_letters(grid.left + column) for column in columns],
        rows=[GridRow(row.number, [cell(row, column) for column in columns]) for row in rows],
        is_abridged=len(rows) < len(grid.rows) or len(columns) < grid.width,
    )
