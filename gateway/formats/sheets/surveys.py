"""Measures a workbook's sheets, and finds the cells that calamine would pass off as empty.

calamine makes room for the whole rectangle that a sheet's cells lie in, so two cells far apart
would cost gigabytes. And it gives "" for #N/A and for a formula with no stored value, which
`sheet.empty` would turn into a zero. So each sheet is looked through once before calamine sees it.
"""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.parsers import expat

from gateway.formats.sheets.cells import ERROR, NOT_CALCULATED, Extent, Unreadable
from gateway.model.findings import Report
from gateway.model.options import Limits

Attributes = dict[str, str]
Spot = tuple[int, int]  # a row from 1, and a column from 0

_MOST_SHEETS = 1000
_REFERENCE = re.compile(r"([A-Za-z]{1,7})([0-9]{1,10})")


class NoWorkbook(Exception):
    """It is an archive or an Office file of another kind."""


class Survey(NamedTuple):
    extent: Extent
    unreadable: dict[Spot, Unreadable]  # if calamine gives no value there
    zero_is_no_value: bool = False


class Surveyor:
    def __init__(self, limits: Limits, report: Report) -> None:
        self.sheets: dict[str, Survey] = {}
        self._limits, self._report = limits, report

    def survey(self, data: bytes) -> None:
        if not data.startswith(b"PK"):
            _xls(data, self)
        else:
            archive = zipfile.ZipFile(io.BytesIO(data))
            names = archive.namelist()
            is_ods = "mimetype" in names and b"spreadsheet" in archive.open("mimetype").read(99)
            if not (is_ods or "xl/workbook.xml" in names):
                raise NoWorkbook
            # zipfile unpacks no more of a part than the directory states.
            if sum(part.file_size for part in archive.infolist()) > self._limits.unpacked_size:
                most = self._limits.unpacked_size
                message = f"the workbook unpacks to over {most} bytes (limits.unpacked_size)"
                raise self._report.stop("limit", message)
            (_ods if is_ods else _xlsx)(archive, self)
        for sheet in self.sheets.values():
            sheet.extent.close()

    def new_sheet(self, name: str, zero_is_no_value: bool = False) -> Survey:
        if name in self.sheets or len(self.sheets) == _MOST_SHEETS:
            raise ValueError(f"it has two sheets of one name, or over {_MOST_SHEETS}")
        earlier = sum(sheet.extent.area for sheet in self.sheets.values())
        extent = Extent(name, self._limits, self._report, earlier)
        self.sheets[name] = Survey(extent, {}, zero_is_no_value)
        return self.sheets[name]


def _parse(archive: zipfile.ZipFile, part: str, start: Callable[[str, Attributes], None]) -> None:
    def refuse_doctype(*_: object) -> None:
        raise ValueError(f"{part} has a DOCTYPE")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse_doctype
    with archive.open(part) as file:
        while chunk := file.read(1 << 20):
            parser.Parse(chunk)
    parser.Parse(b"", True)


def _elements(archive: zipfile.ZipFile, part: str, *names: str) -> list[tuple[str, Attributes]]:
    """Names of elements and attributes lose their prefix."""
    elements: list[tuple[str, Attributes]] = []

    def start(name: str, attributes: Attributes) -> None:
        if (name := name.rpartition(":")[2]) in names and len(elements) < 10 * _MOST_SHEETS:
            elements.append((name, {key.rpartition(":")[2]: attributes[key] for key in attributes}))

    _parse(archive, part, start)
    return elements


def _xlsx(archive: zipfile.ZipFile, surveyor: Surveyor) -> None:
    relations = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    parts = {each["Id"]: posixpath.join("/xl", each["Target"])[1:] for _, each in relations}
    elements = _elements(archive, "xl/workbook.xml", "sheet", "calcPr")
    # A library that cannot calculate stores 0 for each formula, and asks Excel to do it on opening.
    is_stale = any(each.get("fullCalcOnLoad") in ("1", "true") for _, each in elements)
    for name, attributes in elements:
        if name == "sheet":
            cells = _XlsxCells(surveyor.new_sheet(attributes["name"], is_stale))
            _parse(archive, parts.pop(attributes["id"]), cells.start)


class _XlsxCells:
    """A row or a cell with no `r` follows the one before it (ECMA-376, 18.3.1.4)."""

    def __init__(self, sheet: Survey) -> None:
        self._sheet = sheet
        self._row, self._column, self._type = 0, -1, ""
        self._columns: dict[str, int] = {}
        self._is_in_cell = False

    def start(self, name: str, attributes: Attributes) -> None:
        name = name.rpartition(":")[2]
        if name == "c":
            self._column += 1
            self._type, self._is_in_cell = attributes.get("t", ""), True
            if "r" in attributes:
                self._move_to(attributes["r"])
        elif name in ("v", "is", "f") and self._is_in_cell:
            self._is_in_cell = False
            self._sheet.extent.add(self._row, self._column)
            if self._type == "e":
                self._sheet.unreadable[self._row, self._column] = ERROR
            elif name == "f" and self._type != "str":  # a formula may well give the text ""
                self._sheet.unreadable[self._row, self._column] = NOT_CALCULATED
        else:
            self._is_in_cell = False
            if name == "row":
                self._row, self._column = int(attributes.get("r", self._row + 1)), -1

    def _move_to(self, reference: str) -> None:
        if not (match := _REFERENCE.fullmatch(reference)):
            raise ValueError(f"a cell is called {reference[:20]!r}")
        letters = match[1]
        if letters not in self._columns:
            digits = enumerate(reversed(letters.upper()))
            self._columns[letters] = sum((ord(each) - 64) * 26**n for n, each in digits) - 1
        self._row, self._column = int(match[2]), self._columns[letters]


def _ods(archive: zipfile.ZipFile, surveyor: Surveyor) -> None:
    _parse(archive, "content.xml", _OdsCells(surveyor).start)


class _OdsCells:
    """Equal rows and cells stand once, with a count (OpenDocument 1.3, 19.679 and 19.681)."""

    def __init__(self, surveyor: Surveyor) -> None:
        self._surveyor = surveyor
        self._sheet: Survey | None = None
        self._rows, self._columns = range(1, 1), range(0)

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "table:table":
            self._sheet = self._surveyor.new_sheet(attributes.get("table:name", ""))
            self._rows = range(1, 1)
        elif name == "table:table-row":
            self._rows = _following(self._rows, attributes.get("table:number-rows-repeated"))
            self._columns = range(0)
        elif name in ("table:table-cell", "table:covered-table-cell") and self._sheet:
            repeats = attributes.get("table:number-columns-repeated")
            self._columns = _following(self._columns, repeats)
            self._add(self._sheet, attributes)

    def _add(self, sheet: Survey, attributes: Attributes) -> None:
        has_value = any(name.startswith("office:") for name in attributes)
        if not (has_value or "table:formula" in attributes):
            return
        rows, columns = self._rows, self._columns
        sheet.extent.add(rows[0], columns[0], count=0)
        sheet.extent.add(rows[-1], columns[-1], len(rows) * len(columns))
        is_error = attributes.get("calcext:value-type") == "error"
        if is_error or not has_value:
            spots = ((row, column) for row in rows for column in columns)
            sheet.unreadable.update(dict.fromkeys(spots, ERROR if is_error else NOT_CALCULATED))


def _following(before: range, repeats: str | None) -> range:
    if not 0 < (count := int(repeats or 1)) < 2**31:
        raise ValueError(f"a row or a cell is repeated {count} times")
    return range(before.stop, before.stop + count)


# The records of [MS-XLS], 2.3. Each of a cell starts with its row and its column.
_END, _SHEET, _START = 0x0A, 0x85, 0x809
_FORMULA, _SEVERAL_NUMBERS, _BOOLEAN_OR_ERROR = 0x06, 0xBD, 0x205
_CELLS = {_FORMULA, _SEVERAL_NUMBERS, _BOOLEAN_OR_ERROR, 0xD6, 0xFD, 0x203, 0x204, 0x27E}


def _xls(data: bytes, surveyor: Surveyor) -> None:
    import olefile

    with olefile.OleFileIO(io.BytesIO(data)) as file:
        if file.exists("EncryptedPackage"):
            raise ValueError("it has a password")
        if not file.exists("Workbook"):
            raise NoWorkbook
        if file.get_size("Workbook") > len(data):
            raise ValueError("it is cut short")
        stream = file.openstream("Workbook").read()
    for kind, body in _records(stream, 0):
        if kind == _SHEET:
            offset, length, is_wide = struct.unpack_from("<I2xB?", body)
            name = body[8:].decode("utf_16_le" if is_wide else "latin_1")[:length]
            _xls_cells(_records(stream, offset), surveyor.new_sheet(name))


def _records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """Of one sheet, or of the workbook itself. A chart in a sheet has its own start and end."""
    depth = 0
    while True:
        kind, size = struct.unpack_from("<HH", stream, offset)
        depth += {_START: 1, _END: -1}.get(kind, 0)
        if depth < 1:
            return
        if depth == 1:
            yield kind, stream[offset + 4 : offset + 4 + size]
        offset += 4 + size


def _xls_cells(records: Iterator[tuple[int, bytes]], sheet: Survey) -> None:
    for kind, body in records:
        if kind in _CELLS:
            row, column = struct.unpack_from("<HH", body)
            sheet.extent.add(row + 1, column)
            if kind == _SEVERAL_NUMBERS:
                others = (len(body) - 12) // 6
                sheet.extent.add(row + 1, column + others, others)
            gives_error = kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff"
            if gives_error or (kind == _BOOLEAN_OR_ERROR and body[7]):
                sheet.unreadable[row + 1, column] = ERROR
