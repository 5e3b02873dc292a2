"""Escapes text reversibly, so that a spreadsheet does not take it for a formula or a number.

The escape is the one that spreadsheets use: a leading apostrophe. A program that splits a CSV file
at another delimiter starts a cell in the middle of the text, so text after a delimiter is escaped
too. An apostrophe that is already in such a place is doubled, and reading removes exactly one.
"""

import re

_CELL_START = r"(?:\A|(?<=[;,\t\r\n]))"
_MARK = re.compile(_CELL_START + "'")
_APOSTROPHE = re.compile(_CELL_START + "(?=')")
_FORMULA = re.compile(_CELL_START + r"""(?= {0,99}[-=+@'"\t\r\uff1d\uff0b\uff0d\uff20])""")
_MONTHS = "jan|feb|m[aäe]r|mrt|apr|m[ae][yij]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_CONVERTED_BY_EXCEL = re.compile(
    rf"(?:[\d\s.,:/%()$€+-]|(?<=\d)e|{_MONTHS}|[ap]m)+|true|false|waar|onwaar|sand|falsk",
    re.IGNORECASE,
)
_RICH_TEXT = "<r>"  # XlsxWriter treats text that starts like this as markup


def escape_formulas(text: str) -> str:
    return _FORMULA.sub("'", text)


def for_csv(text: str) -> str:
    """Escape formulas, leading whitespace, and text that Excel would convert to another type."""
    marked = escape_formulas(text)
    needs_mark = text[:1].isspace() or _CONVERTED_BY_EXCEL.fullmatch(text[:40])
    return "'" + marked if needs_mark and not marked.startswith("'") else marked


def for_workbook(text: str) -> str:
    """Escape text for a workbook. A text cell has a type, so formulas need no escape."""
    marked = _APOSTROPHE.sub("'", text)
    return "'" + marked if text[:1].isspace() or text.startswith(_RICH_TEXT) else marked


def unescaped(text: str) -> str:
    return _MARK.sub("", text)
