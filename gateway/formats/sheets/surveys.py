"""Scans a workbook before calamine reads it, for its size and for what calamine does not report.

calamine allocates the whole rectangle around a sheet's cells, so two cells far apart would cost
gigabytes. It returns "" for #N/A and for a formula with no stored value, which `sheet.empty` would
turn into a zero. It also does not report what is hidden, or how numbers are displayed.

An xls file is scanned with xlrd, and the XML of xlsx and ods is parsed here. openpyxl is not used,
because it reports hidden columns only if it holds every cell in memory.
"""

import io
import posixpath
import zipfile
from collections.abc import Callable
from functools import cache
from typing import IO, NamedTuple
from xml.parsers import expat

from gateway.findings import Report
from gateway.formats.sheets.cells import (
    ERROR,
    NOT_CALCULATED,
    Appearance,
    CellPosition,
    CellRange,
    Extent,
    RunLengthMap,
    Unreadable,
    parse_cell_name,
)
from gateway.options import Limits

Attributes = dict[str, str]

_MAX_SHEETS, _MAX_ELEMENTS = 1000, 200_000
# The built-in number formats that matter here (ECMA-376, 18.8.30)
_BUILT_IN = {
    **{"1": "0", "2": "0.00", "3": "#,##0", "4": "#,##0.00", "9": "0%", "10": "0.00%"},
    **{"22": "m/d/yy h:mm", "37": "0;(0)", "38": "0;(0)", "39": "0.00;(0.00)", "40": "0.00;(0.00)"},
}
_DEFAULT_STYLE = "table:default-cell-style-name"
_XML_TRUE = ("1", "true")


class NotAWorkbook(Exception):
    """The file is an archive or an Office file, but not a workbook."""


class Survey(NamedTuple):
    """What the scan found out about one sheet."""

    extent: Extent
    unreadable: dict[
        CellPosition, Unreadable
    ]  # errors, and formulas for which calamine may give no value
    appearance: Appearance
    merges: list[CellRange]  # only for ods; calamine reports the merged areas of xlsx and xls
    # The formulas were never calculated, so a stored 0 means nothing
    zero_is_no_value: bool = False


class Surveyor:
    """Scans a workbook, and collects a `Survey` for each sheet in `sheets`."""

    def __init__(self, limits: Limits, report: Report) -> None:
        self.sheets: dict[str, Survey] = {}
        self.is_ods = False
        self._limits, self._report = limits, report

    def survey(self, data: bytes) -> None:
        if not data.startswith(b"PK"):
            _survey_xls(data, self)
        else:
            archive = zipfile.ZipFile(io.BytesIO(data))
            names = set(map(_normalised, archive.namelist()))
            self.is_ods = "mimetype" in names and b"spreadsheet" in _open(archive, "mimetype").read(
                99
            )
            if not (self.is_ods or "xl/workbook.xml" in names):
                raise NotAWorkbook
            # zipfile never unpacks more than the size that the archive's directory states.
            if sum(part.file_size for part in archive.infolist()) > self._limits.unpacked_size:
                limit = self._limits.unpacked_size
                message = f"the workbook unpacks to over {limit} bytes (limits.unpacked_size)"
                raise self._report.stop("limit", message)
            (_survey_ods if self.is_ods else _xlsx)(archive, self)
        for sheet in self.sheets.values():
            sheet.extent.close()

    def new_sheet(self, name: str, zero_is_no_value: bool = False) -> Survey:
        if name in self.sheets or len(self.sheets) == _MAX_SHEETS:
            raise ValueError(f"it has two sheets of one name, or over {_MAX_SHEETS}")
        earlier_cells = sum(sheet.extent.area for sheet in self.sheets.values())
        extent = Extent(name, self._limits, self._report, earlier_cells)
        self.sheets[name] = Survey(extent, {}, Appearance(), [], zero_is_no_value)
        return self.sheets[name]


def _normalised(name: str) -> str:
    """Normalise a part's name, which some programs write with backslashes or in another case."""
    return posixpath.normpath(name.replace("\\", "/").lower()).lstrip("/")


def _open(archive: zipfile.ZipFile, part: str) -> IO[bytes]:
    names = [name for name in archive.namelist() if _normalised(name) == _normalised(part)]
    if len(names) != 1:
        raise ValueError(f"it has {len(names)} parts called {part[:100]}")
    return archive.open(names[0])


def _parse(
    archive: zipfile.ZipFile,
    part: str,
    start: Callable[[str, Attributes], None],
    text: Callable[[str], None] | None = None,
) -> None:
    def refuse_doctype(*_: object) -> None:
        raise ValueError(f"{part} has a DOCTYPE")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse_doctype
    parser.CharacterDataHandler = text
    with _open(archive, part) as file:
        while chunk := file.read(1 << 20):
            parser.Parse(chunk)
    parser.Parse(b"", True)


def _elements(archive: zipfile.ZipFile, part: str, *names: str) -> list[tuple[str, Attributes]]:
    """Return the elements with these names and their attributes, without namespace prefixes."""
    elements: list[tuple[str, Attributes]] = []

    def start(name: str, attributes: Attributes) -> None:
        if (name := name.rpartition(":")[2]) in names and len(elements) < _MAX_ELEMENTS:
            elements.append((name, {key.rpartition(":")[2]: attributes[key] for key in attributes}))

    _parse(archive, part, start)
    return elements


def _xlsx(archive: zipfile.ZipFile, surveyor: Surveyor) -> None:
    relations = [
        relation for _, relation in _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    ]
    parts = {
        relation["Id"]: posixpath.join("/xl", relation["Target"].replace("\\", "/"))
        for relation in relations
    }
    styles = [
        parts[relation["Id"]]
        for relation in relations
        if relation.get("Type", "").endswith("/styles")
    ]
    formats = _xlsx_formats(archive, styles[0]) if styles else {}
    elements = _elements(archive, "xl/workbook.xml", "sheet", "calcPr")
    is_stale = any(
        _was_never_calculated(attributes) for name, attributes in elements if name == "calcPr"
    )
    for name, attributes in elements:
        if name == "sheet":
            cells = _XlsxCells(surveyor.new_sheet(attributes["name"], is_stale), formats)
            _parse(archive, parts.pop(attributes["id"]), cells.start)


def _was_never_calculated(settings: Attributes) -> bool:
    """Return whether the calcPr element shows that the formulas were never calculated.

    A library that cannot calculate stores 0 for each formula, and leaves the calculation to Excel.
    """
    is_manual = (
        settings.get("calcMode") == "manual" and settings.get("calcOnSave", "1") not in _XML_TRUE
    )
    return is_manual or settings.get("fullCalcOnLoad") in _XML_TRUE


def _xlsx_formats(archive: zipfile.ZipFile, part: str) -> dict[str | None, str]:
    """Return the code of each cell style's number format, by the style's number."""
    formats: list[str] = []
    codes, in_cell_styles = dict(_BUILT_IN), False
    for name, attributes in _elements(archive, part, "numFmt", "cellXfs", "cellStyleXfs", "xf"):
        if name == "numFmt" and not formats:  # later ones belong to conditional formats
            codes[attributes["numFmtId"]] = attributes.get("formatCode", "")
        elif name == "xf" and in_cell_styles:
            formats.append(_code(codes.get(attributes.get("numFmtId", ""), "")))
        elif name in ("cellXfs", "cellStyleXfs"):
            in_cell_styles = name == "cellXfs"
    return {None: "".join(formats[:1])} | {str(n): code for n, code in enumerate(formats)}


def _code(number_format: str) -> str:
    return "" if number_format.lower() == "general" else number_format


class _XlsxCells:
    """Scans the XML of one xlsx sheet.

    A row or a cell without the attribute `r` follows the one before it (ECMA-376, 18.3.1.4).
    """

    def __init__(self, sheet: Survey, formats: dict[str | None, str]) -> None:
        self._sheet, self._formats = sheet, formats
        self._row, self._column = 0, -1
        self._columns: dict[str, int] = {}  # column numbers by their letters
        self._styles: dict[int, str | None] = {}  # the last style seen in each column
        self._cell: Attributes | None = None  # the current cell, until its value has been seen

    def start(self, name: str, attributes: Attributes) -> None:
        if ":" in name:
            name = name.rpartition(":")[2]
        if name == "c":
            self._cell, self._column = attributes, self._column + 1
            if "r" in attributes:
                self._move_to(attributes["r"])
            return
        cell, self._cell = self._cell, None
        if cell is not None and name in ("v", "is", "f"):
            self._add(cell, is_formula=name == "f")
        elif name == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), -1
            self._sheet.appearance.hidden_rows.set_from(self._row, _is_hidden(attributes, "ht"))
        elif name == "col" and _is_hidden(attributes, "width"):
            self._sheet.appearance.hidden_columns.set_from(int(attributes["min"]) - 1, True)
            self._sheet.appearance.hidden_columns.set_from(int(attributes["max"]), False)

    def _add(self, cell: Attributes, is_formula: bool) -> None:
        sheet, row, column = self._sheet, self._row, self._column
        sheet.extent.add(row, column)
        if (style := cell.get("s")) != self._styles.get(column, ""):
            self._styles[column] = style
            sheet.appearance.formats[column].set_from(row, self._formats.get(style, ""))
        if cell.get("t") == "e":
            sheet.unreadable[row, column] = ERROR
        elif is_formula and cell.get("t") != "str":  # a text formula may validly give ""
            sheet.unreadable[row, column] = NOT_CALCULATED

    def _move_to(self, reference: str) -> None:
        letters = reference.rstrip("0123456789")
        if letters not in self._columns:
            self._columns[letters] = parse_cell_name(reference)[1]
        self._row, self._column = int(reference[len(letters) :]), self._columns[letters]


def _is_hidden(attributes: Attributes, size: str) -> bool:
    return attributes.get("hidden") in _XML_TRUE or float(attributes.get(size, 1)) == 0


def _survey_ods(archive: zipfile.ZipFile, surveyor: Surveyor) -> None:
    styles = _OdsStyles()
    if "styles.xml" in archive.namelist():
        _parse(archive, "styles.xml", styles.start, styles.text)
    _parse(archive, "content.xml", _OdsCells(surveyor, styles).start, styles.text)


class _OdsStyles:
    """Converts each ods number style (OpenDocument 1.3, 16.29) to an Excel format code."""

    def __init__(self) -> None:
        self._codes: dict[str, str] = {}  # by number style
        # Each style's conditional styles, which come first
        self._conditional: dict[str, list[str]] = {}
        self._cell_styles: dict[str, Attributes] = {}
        self._open, self._is_in_text = "", False

    def start(self, name: str, attributes: Attributes) -> None:
        self._is_in_text = name in ("number:text", "number:currency-symbol")
        if name.startswith("number:") and name.endswith("-style"):
            self._open = attributes.get("style:name", "")
            self._codes[self._open] = "%" if name == "number:percentage-style" else ""
        elif name == "style:style":
            self._open, self._cell_styles[attributes.get("style:name", "")] = "", attributes
        elif self._open and name == "style:map":
            others = self._conditional.setdefault(self._open, [])
            others.append(attributes.get("style:apply-style-name", ""))
        elif self._open:
            self._codes[self._open] += _ods_code(name, attributes)

    def text(self, text: str) -> None:
        if self._open and self._is_in_text and len(self._codes[self._open]) < 300:
            self._codes[self._open] += "".join(f"\\{letter}" for letter in text.strip("\n"))

    def code_of(self, cell_style: str) -> str:
        for _ in range(10):  # follow at most 10 parent styles, since they may form a loop
            style = self._cell_styles.get(cell_style, {})
            if name := style.get("style:data-style-name"):
                sections = (*self._conditional.get(name, ()), name)
                return _code(";".join(self._codes.get(section, "") for section in sections))
            cell_style = style.get("style:parent-style-name", "")
        return ""


def _ods_code(name: str, attributes: Attributes) -> str:
    if name in ("number:number", "number:scientific-number", "number:fraction"):
        scale = "," if float(attributes.get("number:display-factor", 1)) != 1 else ""
        if "number:decimal-places" not in attributes and not scale:
            return "General"
        return f"0.{'0' * min(int(attributes.get('number:decimal-places', 0)), 30)}{scale}"
    if name == "style:text-properties" and "fo:color" in attributes:
        return "[Red]"
    return {"number:hours": "h", "number:text-content": "@"}.get(name, "")


class _OdsCells:
    """Scans the content of an ods file.

    Repeated rows and cells are stored once, with a count (OpenDocument 1.3, 19.679 and 19.681).
    """

    def __init__(self, surveyor: Surveyor, styles: _OdsStyles) -> None:
        self._surveyor, self._styles = surveyor, styles
        self._code_of = cache(styles.code_of)
        self._sheet: Survey | None = None
        self._rows, self._columns = range(1, 1), range(0)
        self._column_styles, self._row_style = RunLengthMap(""), ""

    def start(self, name: str, attributes: Attributes) -> None:
        is_hidden = attributes.get("table:visibility", "visible") != "visible"
        repeats = attributes.get("table:number-columns-repeated")
        if name == "table:table":
            self._sheet = self._surveyor.new_sheet(attributes.get("table:name", ""))
            self._rows, self._columns, self._column_styles = range(1, 1), range(0), RunLengthMap("")
            self._styles.start("style:style", {})
        elif not self._sheet:
            self._styles.start(name, attributes)
        elif name == "table:table-column":
            self._columns = _following(self._columns, repeats)
            self._sheet.appearance.hidden_columns.set_from(self._columns[0], is_hidden)
            self._column_styles.set_from(self._columns[0], attributes.get(_DEFAULT_STYLE, ""))
        elif name == "table:table-row":
            self._rows = _following(self._rows, attributes.get("table:number-rows-repeated"))
            self._sheet.appearance.hidden_rows.set_from(self._rows[0], is_hidden)
            self._columns, self._row_style = range(0), attributes.get(_DEFAULT_STYLE, "")
        elif name in ("table:table-cell", "table:covered-table-cell"):
            self._columns = _following(self._columns, repeats)
            self._add(self._sheet, attributes)

    def _add(self, sheet: Survey, attributes: Attributes) -> None:
        rows, columns = self._rows, self._columns
        height, width = (
            int(attributes.get(f"table:number-{n}-spanned", 1)) for n in ("rows", "columns")
        )
        if height * width > 1:
            last = rows[0] + height - 1, columns[0] + width - 1
            sheet.merges.append(CellRange((rows[0], columns[0]), last))
        has_value = any(name.startswith("office:") for name in attributes)
        if not (has_value or "table:formula" in attributes):
            return
        sheet.extent.add(rows[0], columns[0], count=0)
        sheet.extent.add(rows[-1], columns[-1], len(rows) * len(columns))
        for column in columns:
            style = attributes.get("table:style-name") or self._row_style
            code = self._code_of(style or self._column_styles.at(column))
            sheet.appearance.formats[column].set_from(rows[0], code)
        is_error = attributes.get("calcext:value-type") == "error"
        if is_error or not has_value:
            spots = ((row, column) for row in rows for column in columns)
            sheet.unreadable.update(dict.fromkeys(spots, ERROR if is_error else NOT_CALCULATED))


def _following(before: range, repeats: str | None) -> range:
    """Return the indexes that the next row or cell covers, given its repeat count."""
    if not 0 < (count := int(repeats or 1)) < 2**31:
        raise ValueError(f"a row or a cell is repeated {count} times")
    return range(before.stop, before.stop + count)


def _survey_xls(data: bytes, surveyor: Surveyor) -> None:
    import xlrd

    if "EncryptedPackage".encode("utf_16_le") in data:
        raise ValueError("it has a password")
    if not any(name.encode("utf_16_le") in data for name in ("Workbook", "Book", "WORKBOOK")):
        raise NotAWorkbook
    arguments = {"formatting_info": True, "ragged_rows": True, "on_demand": True}
    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), **arguments)
    codes = [_code(book.format_map[style.format_key].format_str or "") for style in book.xf_list]
    for name in book.sheet_names():
        source, sheet = book.sheet_by_name(name), surveyor.new_sheet(name)
        for index, column_info in sorted(source.colinfo_map.items()):
            sheet.appearance.hidden_columns.set_from(
                index, bool(column_info.hidden or not column_info.width)
            )
            sheet.appearance.hidden_columns.set_from(index + 1, False)
        for row in range(source.nrows):
            is_hidden = row in source.rowinfo_map and source.rowinfo_map[row].hidden
            sheet.appearance.hidden_rows.set_from(row + 1, bool(is_hidden))
            for column, cell in enumerate(source.row(row)):
                if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    sheet.extent.add(row + 1, column)
                    sheet.appearance.formats[column].set_from(row + 1, codes[cell.xf_index])
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    sheet.unreadable[row + 1, column] = ERROR
        book.unload_sheet(name)
