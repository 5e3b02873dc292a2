"""What a heading says: a unit, a party, or a name that the settings know."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from gateway.formats.sheets.cells import Cell, key_of
from gateway.model.codes import BusinessType, Unit
from gateway.model.parties import Id, fault_of
from gateway.model.quantities import UNIT_SYMBOLS
from gateway.options import Sheet, SheetColumn

GRID_TYPES = (BusinessType.PRODUCTION, BusinessType.CONSUMPTION, BusinessType.NET_PRODUCTION)
_UNITS: dict[str, str] = {
    **{symbol.casefold(): unit for unit, symbol in UNIT_SYMBOLS.items()},
    **{unit.casefold(): unit for unit in UNIT_SYMBOLS},
    "mwh/h": Unit.MEGAWATT,
    "kwh/h": Unit.KILOWATT,
}
# It also finds units that no schedule has, so that GW or EUR/MWh is not passed over.
_UNIT = re.compile(
    r"(?<![^\W_])(?:[^\s()\[\]/]{1,5}/)?(?:[kMGT]Wh?|[kM]VAr?h?|KWT|MAW|WTT)(?:/[^\s()\[\]]{1,8})?"
    r"(?![^\W_])|(?<=[(\[])(?:Wh?|EUR|DKK|€|\$|%)(?=[)\]])",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"\W*(?:(?:day|daily|grand|sub|dag)[- ]?)?"
    r"(?:(?:totals?|totaal|totalen|sum|som|summe|i alt|gesamt)\b.{0,60}"
    r"|(?:average|gemiddelde?|min|max)\W*(?:[kMG]Wh?)?\W*)",
    re.IGNORECASE,
)
_STATISTIC = re.compile(r"\b(?:average|gemiddelde?|min|max)\b", re.IGNORECASE)
_ID = re.compile(r"(?<![\w-])(?:\d{13}|\d{18}|\d\d[A-Z][A-Z0-9-]{13})(?![\w-])")
# In English, Dutch, Danish and German
_DIRECTIONS = {
    "purchase": "purchase[sd]?|buys?|buying|bought|(?:in|aan)?ko(?:op|pen)|(?:in)?gekocht|købt?"
    "|(?:ein)?(?:kauf|käufe)",
    "sale": "sales?|sells?|selling|sold|verko(?:op|pen|cht)|salg|solgt|verkauf|verkäufe",
    "import": "imports?",
    "export": "e(?:x|ks)ports?",
    "production": "production|productie|produktion",
    "consumption": "consumption|verbruik|forbrug|verbrauch",
}
TRADES, ABROAD = {"purchase", "sale"}, {"import", "export"}
_POSITIVES = {"purchase": "purchase", "import": "purchase", "sale": "sale", "export": "sale"}
_OPPOSITES = {"purchase": "sale", "sale": "purchase"}
# The owner sells to a column's buyer.
_ROLES = {
    "sale": "buyers?|kopers?|køber|käufer",
    "purchase": "sellers?|verkopers?|sælger|verkäufer",
}
_LETTERS = {"b": "purchase", "k": "purchase", "s": "sale", "v": "sale"}
_PLUS = re.compile(r"\b(?:positie?[fv]\w*|plus)\b|\+(?! ?\d)", re.IGNORECASE)
_MINUS = re.compile(
    r"\b(?:negatie?[fv]\w*|minus)\b|\([-\u2212]\)|[-\u2212] ?[=:]|= ?[-\u2212]", re.IGNORECASE
)
OF_NAMES = ("series", "party", "counterparty", "name")  # headings of a long sheet's column of names
_PRICE = re.compile(r"\b(?:prices?|prijs|pris|preis)\b", re.IGNORECASE)
_NET = re.compile(r"\b(?:net|netto|saldo)\b", re.IGNORECASE)
_SIDE = re.compile(r"side|direction|b/s|richting|retning|richtung", re.IGNORECASE)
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


def are_units(cells: Collection[Cell]) -> bool:
    return bool(cells) and all(isinstance(cell, str) and unit_code(cell.strip()) for cell in cells)


def is_total(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell.strip()))


def is_statistic(cell: Cell) -> bool:
    """Return whether a label is that of an average or an extreme, which is no control total."""
    return is_total(cell) and bool(_STATISTIC.search(str(cell)))


def is_id(text: str) -> bool:
    return bool(_ID.fullmatch(text))


def is_party(text: str) -> bool:
    """A GLN, or the EIC of a party, with the right check character."""
    is_of_party = text.isdigit() or text[2:3] == "X"
    return len(text) in (13, 16) and is_of_party and not fault_of(text, Id.of(text).scheme, "GLN")


def listed_entry(text: str, sheet: Sheet) -> SheetColumn | None:
    """Return the entry for the whole heading or, if there is none, for it without its unit."""
    for wanted in filter(None, (text, Heading.of(text).name)):
        if wanted in sheet.columns:
            return sheet.columns[wanted]
        alike = {entry for key, entry in sheet.columns.items() if key_of(key) == key_of(wanted)}
        if len(alike) == 1:
            return alike.pop()
    return None


def entry_for(text: str, sheet: Sheet) -> SheetColumn | None:
    """A heading that is a party's id needs no entry, and its entry need not repeat the id."""
    entry, party = listed_entry(text, sheet), key_of(Heading.of(text).name).upper()
    names_a_side = entry and (entry.party or entry.in_party or entry.out_party)
    if not is_party(party) or names_a_side or (entry and entry.business_type in GRID_TYPES):
        return entry
    return replace(entry or SheetColumn(), party=party)


def claims(text: str) -> set[str]:
    """The units, ids and directions that it names."""
    text = text[:_LONGEST]
    units = (UNIT_SYMBOLS.get(unit_code(unit) or "", unit) for unit in units_in(text))
    return {*units, *_ID.findall(text), *directions(text)}


def units_in(text: str) -> list[str]:
    return _UNIT.findall(text)


def directions(text: str) -> set[str]:
    folded = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).casefold()
    return {name for name, words in _DIRECTIONS.items() if re.search(rf"\b(?:{words})\b", folded)}


def positives(text: str, counts_abroad: bool) -> set[str]:
    """Return what a text says a positive value is: "purchase", "sale", either, or nothing."""

    def named(part: str) -> set[str]:
        return {
            _POSITIVES[each]
            for each in directions(part) & (TRADES | ABROAD if counts_abroad else TRADES)
        }

    signed: set[str] = set()
    for clause in re.split(r"[,;/.]|\b(?:and|en|og|und)\b", text[:_LONGEST]):
        is_plus, is_minus = bool(_PLUS.search(clause)), bool(_MINUS.search(clause))
        if is_plus != is_minus:
            signed |= {_OPPOSITES[each] if is_minus else each for each in named(clause)}
    return signed or named(text[:_LONGEST])


def positives_by_role(label: str) -> set[str]:
    """Return what a positive value is if this label says what the parties beside it are."""
    return {name for name, words in _ROLES.items() if re.fullmatch(words, key_of(label).strip(":"))}


def side_marked(text: str) -> str | None:
    """Return "purchase" or "sale" if a text is nothing but a mark for that, such as Buy or S."""
    marked = (name for name in TRADES if re.fullmatch(_DIRECTIONS[name], text.casefold()))
    return next(marked, _LETTERS.get(text.casefold()))


def is_mark(text: str) -> bool:
    """Return whether a heading is a direction alone, and so needs the heading above it."""
    return any(re.fullmatch(_DIRECTIONS[name], text.casefold()) for name in TRADES)


def is_only_sales(text: str) -> bool:
    """Return whether a heading is that of sales, and leaves no room for a purchase."""
    allows_both = _NET.search(text) or _PLUS.search(text) or _MINUS.search(text)
    return directions(text) & TRADES == {"sale"} and not allows_both


def tells_direction(text: str) -> bool:
    """Return whether a heading is one such as Sell MW, Buyer or Side."""
    is_of_a_side = directions(text) & TRADES or positives_by_role(text) or _SIDE.fullmatch(text)
    return bool(is_of_a_side) and not is_price(text)


def is_price(text: str) -> bool:
    return bool(_PRICE.search(text))
