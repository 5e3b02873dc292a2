"""An xlsx, xls or ods workbook to a grid for each of its sheets."""

import math

from gateway.formats.sheets import calamine_process
from gateway.formats.sheets.cells import ERROR, Cell, Grid, Row
from gateway.formats.sheets.surveys import NoWorkbook, Survey, Surveyor
from gateway.model.findings import Report, Stop, clip
from gateway.model.options import Options

_LEAST_MEMORY, _MEMORY_A_CELL = 900_000_000, 225  # bytes
_SAVE_AGAIN = "Open it in a spreadsheet program, and save it as xlsx with no password."


def grids(data: bytes, options: Options, report: Report) -> list[Grid]:
    surveyor = Surveyor(options.limits, report)
    try:
        surveyor.survey(data)
        memory = max(_LEAST_MEMORY, options.limits.cells * _MEMORY_A_CELL)
        sheets = calamine_process.sheets_of(data, memory)
        return [_grid(sheet, surveyor.sheets[sheet[0]]) for sheet in sheets]
    except NoWorkbook:
        message = "the input is an archive or an Office file, but no xlsx, xls or ods workbook"
        hint = "If it holds a message, take that out of it."
        raise report.stop("unknown-format", message, hint=hint) from None
    except calamine_process.NotInstalled as error:
        message = f"python-calamine, which reads workbooks, cannot be imported: {error}"
        hint = "The workbook is not at fault. Install python-calamine again."
        raise report.stop("internal", message, hint=hint) from None
    except (Stop, MemoryError):
        raise
    except Exception as error:  # zipfile, zlib, expat and olefile each raise their own kinds
        message = f"the workbook cannot be opened: {clip(str(error), 200)}"
        raise report.stop("malformed-sheet", message, hint=_SAVE_AGAIN) from None


def _grid(sheet: calamine_process.Sheet, survey: Survey) -> Grid:
    name, is_hidden, (top, first_column), cells = sheet
    rows: dict[int, list[Cell]] = dict(enumerate(cells, top + 1))
    # calamine's rectangle leaves out the cells that it has no value for.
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
    filled = [Row(number, row) for number, row in sorted(rows.items()) if row.count("") < width]
    return Grid(filled, name, left, is_hidden)


def _cell(value: Cell | int) -> Cell:
    if isinstance(value, float):
        return value if math.isfinite(value) else ERROR
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int):
        return float(value)
    return "" if isinstance(value, str) and value.isspace() else value
