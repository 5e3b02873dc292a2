"""Keeps a partner's text from being taken for a formula or a number, in a way that can be undone.

The mark is the spreadsheets' own: an apostrophe in front. A program that splits a CSV at another
delimiter starts a cell in mid-text, so what follows a delimiter gets one too. An apostrophe that
stood in such a place already gets a second, and reading takes exactly one away.
"""

import re

_CELL_START = r"(?:\A|(?<=[;,\t\r\n]))"
_MARK = re.compile(_CELL_START + "'")
_APOSTROPHE = re.compile(_CELL_START + "(?=')")
_FORMULA = re.compile(_CELL_START + r"""(?= {0,99}[-=+@'"\t\r\uff1d\uff0b\uff0d\uff20])""")
_MONTHS = "jan|feb|m[aäe]r|mrt|apr|m[ae][yij]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_NO_TEXT_IN_EXCEL = re.compile(
    rf"(?:[\d\s.,:/%()$€+-]|(?<=\d)e|{_MONTHS}|[ap]m)+|true|false|waar|onwaar|sand|falsk",
    re.IGNORECASE,
)
_RICH_TEXT = "<r>"  # XlsxWriter takes what starts so for markup


def no_formula(text: str) -> str:
    return _FORMULA.sub("'", text)


def for_csv(text: str) -> str:
    marked = no_formula(text)
    needs_mark = text[:1].isspace() or _NO_TEXT_IN_EXCEL.fullmatch(text[:40])
    return "'" + marked if needs_mark and not marked.startswith("'") else marked


def for_workbook(text: str) -> str:
    """A workbook's cell says itself that it is text."""
    marked = _APOSTROPHE.sub("'", text)
    return "'" + marked if text[:1].isspace() or text.startswith(_RICH_TEXT) else marked


def unescaped(text: str) -> str:
    return _MARK.sub("", text)
