"""Reads a CSV file into a grid, and writes sheets and plain tables as CSV."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import cache

from gateway.findings import Place, Report
from gateway.formats.sheets import clocks, escapes
from gateway.formats.sheets.cells import Extent, Grid, Row
from gateway.formats.sheets.layout import END, START, SheetLayout, Value
from gateway.model import quantities
from gateway.options import Options
from gateway.syntax import decoding
from gateway.syntax.sniffing import END_PADDING

_DELIMITERS = "\t;,"  # in order of preference: the later ones also occur in cells, as in 10,5
_SEP_LINE = re.compile(r'"?sep=(.)"?[^\S\r\n]*(?:\r\n?|\n)', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")
_SAMPLE = 65536  # characters
_MAX_CHARACTERS_PER_CELL = 200


def read_grids(data: bytes, options: Options, report: Report) -> list[Grid]:
    """Parse a CSV file, and return a list with its one grid."""
    full_text = _decoded(data, options, report)
    text = full_text.rstrip(END_PADDING)
    is_terminated = text.endswith('"') or bool(re.search(r"[\r\n]", full_text[len(text) :]))
    # A crash can leave NUL bytes in place of the end of a number, so keep them
    if full_text.startswith("\0", len(text)):
        text = full_text
    if sep_line := _SEP_LINE.match(text):
        # Excel does not show that line, and starts counting rows after it.
        delimiter, text = sep_line[1], text[sep_line.end() :]
    else:
        delimiter = _delimiter(text)
    extent, rows = Extent("", options.limits, report), []
    last_cell = None
    reader = csv.reader(_lines(text, options, report), delimiter=delimiter, strict=True)
    try:
        for number, cells in enumerate(reader, 1):
            last_cell = number, len(cells) - 1
            while cells and not cells[-1].strip():
                cells.pop()
            if cells:
                extent.add(number, 0, count=0)
                extent.add(number, len(cells) - 1, len(cells) - cells.count(""))
                rows.append(Row(number, [*cells]))
    except csv.Error as error:
        # Any text with a comma is tried as CSV. It is a broken sheet only if it has times.
        has_times = any(clocks.is_time(cell) for row in rows[:100] for cell in row.cells[:5])
        code = "malformed-sheet" if has_times else "unknown-format"
        message = f"line {reader.line_num} is not valid CSV: {error}"
        hint = "Check its quotes, or save the sheet again."
        raise report.stop(code, message, lambda: Place(line=reader.line_num), hint) from None
    extent.close()
    width = max((len(row.cells) for row in rows), default=0)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return [Grid(rows, unterminated_cell=None if is_terminated else last_cell)]


def _decoded(data: bytes, options: Options, report: Report) -> str:
    try:
        return decoding.decode(data, limits=options.limits).text
    except decoding.Undecodable as fault:
        # Any data with a comma byte is tried as CSV, even an image.
        is_text = not _CONTROL.search(decoding.ascii_of(data[:_SAMPLE]))
        code = fault.code if is_text else "unknown-format"
        raise report.stop(code, fault.message, hint=fault.hint) from None


def _delimiter(text: str) -> str:
    """Return the first delimiter that occurs in over half as many lines as the commonest one."""
    lines = _QUOTED.sub("", text[:_SAMPLE]).splitlines()
    counts = {mark: sum(mark in line.strip(" ") for line in lines) for mark in _DELIMITERS}
    return next((mark for mark in _DELIMITERS if 2 * counts[mark] > max(counts.values())), ",")


def _lines(text: str, options: Options, report: Report) -> Iterator[str]:
    """Yield the lines, and refuse one that is too long.

    The CSV parser would allocate every cell of a line before any limit is checked.
    """
    max_length = options.limits.columns * _MAX_CHARACTERS_PER_CELL
    for number, line in enumerate(re.finditer(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text), 1):
        if len(line[0]) > max_length:
            message = f"line {number} has over {max_length} characters (limits.columns)"
            raise report.stop("limit", message)
        yield line[0]


def quoted(text: str) -> str:
    """Quote a cell that contains any usual delimiter, since a program may split at any of them."""
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def plain_table(rows: Iterable[Iterable[str | int | Decimal | None]], line_end: str) -> str:
    """Write rows as CSV with commas. Text is escaped against formulas, and None is left empty."""

    @cache
    def text_cell(text: str) -> str:
        return quoted(escapes.escape_formulas(text))

    def cell(value: str | int | Decimal | None) -> str:
        if isinstance(value, str):
            return text_cell(value)
        return "" if value is None else quantities.text(Decimal(value))

    return "".join(",".join(map(cell, row)) + line_end for row in rows)


def write(layout: SheetLayout, options: Options) -> bytes:
    """Write the sheet as CSV.

    Non-ASCII output starts with a BOM, which Excel needs to recognise UTF-8.
    """
    mark, delimiter = (",", ";") if options.decimal_comma else (".", ",")

    def text(value: Value) -> str:
        if isinstance(value, Decimal):
            return quantities.text(value).replace(".", mark)
        return quoted(escapes.for_csv(value)) if isinstance(value, str) else str(value)

    output = io.StringIO()

    def line(cells: Iterable[str]) -> None:
        output.write(delimiter.join(cells) + "\r\n")

    def padded(*values: Value) -> None:
        line(map(text, [*values, *[""] * (2 + len(layout.columns) - len(values))]))

    padded(layout.title)
    for label, value in layout.facts:
        padded(label, value)
    for label, values in layout.series_facts:
        padded(label, "", *values)
    padded(START, END, *(column.heading for column in layout.columns))
    columns = [column.texts(mark) for column in layout.columns]
    for times, *cells in zip(layout.rows, *columns, strict=True):
        line([times.start.isoformat(timespec="minutes"), times.end_text, *cells])
    written = output.getvalue()
    return written.encode("ascii" if written.isascii() else "utf_8_sig")
