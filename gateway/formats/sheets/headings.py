"""What a heading says: a unit, a party, or a name that the settings know."""

import re
from typing import NamedTuple

from gateway.formats.sheets.cells import Cell, key_of
from gateway.model.check_sums import fault_of
from gateway.model.codes import Unit
from gateway.model.options import Sheet, SheetColumn
from gateway.model.parties import Id
from gateway.model.quantities import UNIT_SYMBOLS

_UNITS: dict[str, str] = {
    **{symbol.casefold(): unit for unit, symbol in UNIT_SYMBOLS.items()},
    **{unit.casefold(): unit for unit in UNIT_SYMBOLS},
    "mwh/h": Unit.MEGAWATT,
    "kwh/h": Unit.KILOWATT,
}
# It also finds units that no schedule has, so that GW or EUR/MWh is not passed over.
_UNIT = re.compile(
    r"(?<![^\W_])(?:[^\s()\[\]/]{1,5}/)?(?:[kMGT]Wh?|[kM]VAr?h?|KWT|MAW|WTT)(?:/[^\s()\[\]]{1,8})?"
    r"(?![^\W_])|(?<=[(\[])(?:Wh?|EUR|DKK|€|%)(?=[)\]])",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"\W*(?:(?:day|daily|grand|sub|dag)[- ]?)?"
    r"(?:(?:totals?|totaal|totalen|sum|som|summe|i alt|gesamt)\b.{0,60}"
    r"|(?:average|gemiddelde?|min|max)\W*(?:[kMG]Wh?)?\W*)",
    re.IGNORECASE,
)
_ID = re.compile(r"(?<![\w-])(?:\d{13}|\d{18}|\d\d[A-Z][A-Z0-9-]{13})(?![\w-])")
# In English, Dutch, Danish and German
_DIRECTIONS = {
    "purchase": "purchases?|buy|buying|bought|(?:in|aan)?koop|køb|(?:ein)?kauf",
    "sale": "sales?|sell|selling|sold|verkoop|salg|verkauf",
    "import": "imports?",
    "export": "e(?:x|ks)ports?",
    "production": "production|productie|produktion",
    "consumption": "consumption|verbruik|forbrug|verbrauch",
}
_PRICE = re.compile(r"\b(?:prices?|prijs|pris|preis)\b", re.IGNORECASE)
_LONGEST = 500  # characters that are looked at


class Heading(NamedTuple):
    name: str  # without its unit
    unit: str | None = None  # as it is written

    @classmethod
    def of(cls, text: str) -> "Heading":
        match = None if is_party(text.upper()) else _UNIT.search(text[:_LONGEST])
        if not match:
            return cls(text)
        before, after = text[: match.start()].rstrip(" ([_,"), text[match.end() :].lstrip(")]_,")
        return cls((before + after).strip(), match[0])


def unit_code(written: str) -> str | None:
    return _UNITS.get(written.casefold())


def is_total(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell.strip()))


def is_party(text: str) -> bool:
    """A GLN, or the EIC of a party, with the right check character."""
    is_of_party = text.isdigit() or text[2:3] == "X"
    return len(text) in (13, 16) and is_of_party and not fault_of(text, Id.of(text).scheme, "GLN")


def entry_for(text: str, sheet: Sheet) -> SheetColumn | None:
    """By the whole heading, or else without its unit."""
    name = Heading.of(text).name
    for wanted in filter(None, (text, name)):
        if wanted in sheet.columns:
            return sheet.columns[wanted]
        alike = {entry for key, entry in sheet.columns.items() if key_of(key) == key_of(wanted)}
        if len(alike) == 1:
            return alike.pop()
    party = key_of(name).upper()
    return SheetColumn(party=party) if is_party(party) else None


def claims(text: str) -> set[str]:
    """The units, ids and directions that it names."""
    text = text[:_LONGEST]
    units = (UNIT_SYMBOLS.get(unit_code(unit) or "", unit) for unit in units_in(text))
    return {*units, *_ID.findall(text), *directions(text)}


def units_in(text: str) -> list[str]:
    return _UNIT.findall(text)


def directions(text: str) -> set[str]:
    folded = text.casefold()
    return {name for name, words in _DIRECTIONS.items() if re.search(rf"\b(?:{words})\b", folded)}


def is_price(text: str) -> bool:
    return bool(_PRICE.search(text))
