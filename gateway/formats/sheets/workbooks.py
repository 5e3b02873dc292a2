"""Reads an xlsx, xls or ods workbook into one grid for each sheet."""

import math
import pickle
import subprocess
from bisect import bisect_left, bisect_right
from itertools import product

from gateway.findings import Report, Stop, clip
from gateway.formats.sheets import calamine_process
from gateway.formats.sheets.cells import ERROR, Appearance, Cell, CellRange, Grid, Row, cell_name
from gateway.formats.sheets.surveys import NotAWorkbook, Survey, Surveyor
from gateway.options import Options
from gateway.workers import run_limited

_MIN_MEMORY, _MEMORY_PER_CELL = 900_000_000, 225  # bytes
_SECONDS = 300
_SAVE_AGAIN = "Open it in a spreadsheet program, and save it as xlsx with no password."


def read_grids(data: bytes, options: Options, report: Report) -> list[Grid]:
    """Return a grid for each sheet of a workbook, or stop with a finding."""
    surveyor = Surveyor(options.limits, report)
    try:
        surveyor.survey(data)
        memory = max(_MIN_MEMORY, options.limits.cells * _MEMORY_PER_CELL)
        sheets = _read_by_calamine(data, memory, with_merges=not surveyor.is_ods)
        return [_grid(sheet, surveyor.sheets[sheet[0]]) for sheet in sheets]
    except NotAWorkbook:
        message = "the input is an archive or an Office file, but no xlsx, xls or ods workbook"
        hint = "If it holds a message, take that out of it."
        raise report.stop("unknown-format", message, hint=hint) from None
    except ImportError as error:
        message = f"a library that reads workbooks cannot be imported: {error}"
        hint = "The workbook is not at fault. Install python-calamine and xlrd again."
        raise report.stop("internal", message, hint=hint) from None
    except (Stop, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib, expat and xlrd each have their own exceptions
        message = f"the workbook cannot be opened: {clip(str(error), 200)}"
        raise report.stop("malformed-sheet", message, hint=_SAVE_AGAIN) from None


def _read_by_calamine(data: bytes, memory: int, with_merges: bool) -> list[calamine_process.Sheet]:
    arguments = ["yes" if with_merges else ""]
    try:
        process = run_limited(calamine_process.__file__, arguments, data, _SECONDS, memory)
    except subprocess.TimeoutExpired:
        raise ValueError(f"it was not read in {_SECONDS} s") from None
    last_error_line = "".join(process.stderr.decode(errors="replace").splitlines()[-1:])[:200]
    if process.returncode == calamine_process.NOT_INSTALLED:
        raise ImportError(last_error_line)
    if process.returncode:
        is_explained = process.returncode == 1 and last_error_line
        raise ValueError(last_error_line if is_explained else "it takes too much memory")
    # The pickle comes from our own subprocess, not from a partner.
    sheets: list[calamine_process.Sheet] = pickle.loads(process.stdout)
    return sheets


def _grid(sheet: calamine_process.Sheet, survey: Survey) -> Grid:
    """Build a grid from calamine's values and the survey of the same sheet."""
    name, is_hidden, (top, first_column), cells, corners = sheet
    rows: dict[int, list[Cell]] = dict(enumerate(cells, top + 1))
    # calamine's rectangle leaves out the cells for which it has no value.
    columns = [column for _, column in survey.unreadable]
    if cells:
        columns += [first_column, first_column + len(cells[0]) - 1]
    left, width = min(columns, default=0), max(columns, default=0) - min(columns, default=0) + 1
    for row in rows.values():
        row[:] = [*[""] * (first_column - left), *map(_cell, row)]
        row += [""] * (width - len(row))
    for (number, column), unreadable in survey.unreadable.items():
        row = rows.setdefault(number, [""] * width)
        stored = row[column - left]
        if unreadable is ERROR or stored == "" or (stored == 0 and survey.zero_is_no_value):
            row[column - left] = unreadable
    merges = (
        CellRange((first[0] + 1, first[1]), (last[0] + 1, last[1])) for first, last in corners
    )
    appearance = survey.appearance
    _fill_merged_cells(rows, left, [*merges, *survey.merges], appearance)
    filled = [Row(number, row) for number, row in sorted(rows.items()) if row.count("") < width]
    return Grid(filled, name, left, is_hidden, appearance)


def _fill_merged_cells(
    rows: dict[int, list[Cell]], left: int, merges: list[CellRange], appearance: Appearance
) -> None:
    """Copy the visible value of each merged area into all its cells, replacing hidden values."""
    numbers = sorted(rows)
    for area in merges:
        (top, first), (bottom, last) = area
        columns = range(max(first, left), min(last + 1, left + len(next(iter(rows.values()), ()))))
        shown = rows[top][first - left] if top in rows and first in columns else ""
        covered = numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]
        for number, column in product(covered if area.first != area.last else (), columns):
            if appearance.merges.setdefault((number, column), area) != area:
                raise ValueError(f"{cell_name(number, column)} lies in two merges")
            rows[number][column - left] = shown


def _cell(value: Cell | int) -> Cell:
    if isinstance(value, float):
        return value if math.isfinite(value) else ERROR
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int):
        return float(value)
    return "" if isinstance(value, str) and value.isspace() else value
