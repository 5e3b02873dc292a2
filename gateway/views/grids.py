"""A sheet as its trader sees it, with each finding on its cell."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from gateway.formats.base import ReadJob
from gateway.formats.sheets import cells, csv_files, reading, workbooks
from gateway.formats.sniffing import sniff
from gateway.model.findings import Finding, clip
from gateway.model.options import Context, Options

_MOST_TABS, _FIRST_ROWS, _FIRST_COLUMNS, _AROUND = 8, 110, 60, 2


class Cell(NamedTuple):
    text: str
    findings: Sequence[tuple[int, Finding]]  # each with its number


class Row(NamedTuple):
    number: int
    cells: list[Cell]


class Tab(NamedTuple):
    name: str
    letters: list[str]
    rows: list[Row]
    is_abridged: bool


class Sheet(NamedTuple):
    tabs: list[Tab]
    columns: list[str]  # the names of its series, as [sheet.columns] would have them

    @property
    def marked(self) -> list[int]:
        """The numbers of the findings that are on a cell."""
        shown = (cell for tab in self.tabs for row in tab.rows for cell in row.cells)
        return [number for cell in shown for number, _ in cell.findings]


def sheet_of(data: bytes, findings: Sequence[Finding], options: Options, context: Context) -> Sheet:
    """Return the start of each tab that can be seen, and what lies around each finding."""
    job, grids = ReadJob(options, (), context=context), []
    with job.new_report() as report:
        grids = (workbooks if sniff(data).is_workbook else csv_files).grids(data, options, report)
    by_cell = defaultdict(list)
    for number, finding in enumerate(findings, 1):
        by_cell[finding.place.path].append((number, finding))
    tabs = [_tab(grid, by_cell) for grid in grids if grid.rows and not grid.is_hidden]
    tabs.sort(key=lambda tab: not Sheet([tab], []).marked)
    return Sheet(tabs[:_MOST_TABS], reading.column_names(grids, job) if grids else [])


def _tab(grid: cells.Grid, by_cell: dict[str, list[tuple[int, Finding]]]) -> Tab:
    marks = {}
    for path, findings in by_cell.items():
        if spot := cells.spot_in(grid.name, path):
            marks[spot] = findings
    near = {row + step for row, _ in marks for step in range(-_AROUND, _AROUND + 1)}
    rows = [row for n, row in enumerate(grid.rows) if n < _FIRST_ROWS or row.number in near]
    faulty = {column - grid.left for _, column in marks}
    columns = [n for n in range(grid.width) if n < _FIRST_COLUMNS or n in faulty]

    def cell(row: cells.Row, column: int) -> Cell:
        text = clip(cells.text_of(row.cells[column]), 60)
        return Cell(text, marks.get(grid.spot(row, column), ()))

    return Tab(
        name=grid.name,
        letters=[cells.letters_of(grid.left + column) for column in columns],
        rows=[Row(row.number, [cell(row, column) for column in columns]) for row in rows],
        is_abridged=len(rows) < len(grid.rows) or len(columns) < grid.width,
    )
