"""Interprets headings and labels: units, parties, directions, totals and configured names."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from gateway.formats.sheets.cells import Cell, key_of
from gateway.model.codes import BusinessType, Unit
from gateway.model.parties import Id, id_fault
from gateway.model.quantities import UNIT_SYMBOLS
from gateway.options import Sheet, SheetColumn

GRID_TYPES = (BusinessType.PRODUCTION, BusinessType.CONSUMPTION, BusinessType.NET_PRODUCTION)
_UNITS: dict[str, str] = {
    **{symbol.casefold(): unit for unit, symbol in UNIT_SYMBOLS.items()},
    **{unit.casefold(): unit for unit in UNIT_SYMBOLS},
    "mwh/h": Unit.MEGAWATT,
    "kwh/h": Unit.KILOWATT,
}
# This also matches units that no schedule has, so that GW or EUR/MWh is noticed and not ignored.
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
# The direction is the schedule owner's: if a column's party is the buyer, the owner sells.
_ROLES = {
    "sale": "buyers?|kopers?|køber|käufer",
    "purchase": "sellers?|verkopers?|sælger|verkäufer",
}
# These words give a direction only next to a sign, as in "Positive = we deliver".
_BESIDE_A_SIGN = {
    "purchase": "receiv(?:es?|ed|ing)|receipts?|(?:off)?takes?|long|ontvang\\w*|afname|bezug",
    "sale": "deliver(?:s|ed|ing|y|ies)?|suppl(?:y|ies|ied)|short|lever(?:en|ing)|lieferung",
}
# In "Positive = Alpha buys", Alpha may be the sheet's owner or its counterparty.
_NAMED_SUBJECT = re.compile(
    r"\b(?:they|their|counterpart\w*|customers?|clients?)\b"
    r"|\b(?!(?:are|is|means?|net|our|positives?|negatives?|plus|minus|values?)\b)\w+"
    r" (?:buys|sells|receives|delivers|takes|supplies)\b",
    re.IGNORECASE,
)
_UNCLEAR = "unclear"
_LETTERS = {"b": "purchase", "k": "purchase", "s": "sale", "v": "sale"}
_PLUS = re.compile(r"\b(?:positie?[fv]\w*|plus)\b|\+(?! ?\d)", re.IGNORECASE)
_MINUS = re.compile(
    r"\b(?:negatie?[fv]\w*|minus)\b|\([-\u2212]\)|[-\u2212] ?[=:]|= ?[-\u2212]", re.IGNORECASE
)
NAME_HEADINGS = (
    "series",
    "party",
    "counterparty",
    "name",
)  # headings of a long sheet's name column
_PRICE = re.compile(r"\b(?:prices?|prijs|pris|preis)\b", re.IGNORECASE)
CANCELLED = re.compile(
    r"\b(?:cancell?ed|deleted|rejected|void|geannuleerde?|annullere[td]e?|storn(?:o|ierte?))\b",
    re.IGNORECASE,
)
_NET = re.compile(r"\b(?:net|netto|saldo)\b", re.IGNORECASE)
_SIDE = re.compile(r"side|direction|b/s|richting|retning|richtung", re.IGNORECASE)
_MAX_LENGTH = 500  # only this many characters of a text are examined


class Heading(NamedTuple):
    """A column heading, split into its name and its unit."""

    name: str  # without its unit
    unit: str | None = None  # as it is written

    @classmethod
    def of(cls, text: str) -> "Heading":
        match = None if is_party(text.upper()) else _UNIT.search(text[:_MAX_LENGTH])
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
    """Return whether a label names an average, minimum or maximum, which is not a control total."""
    return is_total(cell) and bool(_STATISTIC.search(str(cell)))


def is_id(text: str) -> bool:
    """Return whether a text has the form of a GLN, a GSRN or an EIC."""
    return bool(_ID.fullmatch(text))


def is_party(text: str) -> bool:
    """Return whether a text is a GLN or a party's EIC, with a correct check character."""
    has_party_form = text.isdigit() or text[2:3] == "X"
    return (
        len(text) in (13, 16) and has_party_form and not id_fault(text, Id.of(text).scheme, "GLN")
    )


def listed_entry(text: str, sheet: Sheet) -> SheetColumn | None:
    """Return the [sheet.columns] entry for a heading, or else for the heading without its unit."""
    for name in filter(None, (text, Heading.of(text).name)):
        if name in sheet.columns:
            return sheet.columns[name]
        matches = {entry for key, entry in sheet.columns.items() if key_of(key) == key_of(name)}
        if len(matches) == 1:
            return matches.pop()
    return None


def entry_for(text: str, sheet: Sheet) -> SheetColumn | None:
    """Return a heading's [sheet.columns] entry, with the party added if the heading is its id.

    Such a heading needs no entry, and an entry for it need not repeat the id.
    """
    entry, party = listed_entry(text, sheet), key_of(Heading.of(text).name).upper()
    names_a_side = entry and (entry.party or entry.in_party or entry.out_party)
    if not is_party(party) or names_a_side or (entry and entry.business_type in GRID_TYPES):
        return entry
    return replace(entry or SheetColumn(), party=party)


def facts_named_in(text: str) -> set[str]:
    """Return the units, ids and directions that a text names."""
    text = text[:_MAX_LENGTH]
    units = (UNIT_SYMBOLS.get(unit_code(unit) or "", unit) for unit in units_in(text))
    return {*units, *_ID.findall(text), *directions(text)}


def units_in(text: str) -> list[str]:
    return _UNIT.findall(text)


def directions(text: str) -> set[str]:
    """Return the directions that a text names, such as "purchase", "export" or "production"."""
    return _words_in(text, _DIRECTIONS)


def _words_in(text: str, patterns: dict[str, str]) -> set[str]:
    """Return the keys of the patterns that occur as words in a text, such as SellQty or net_buy."""
    folded = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).casefold()
    return {name for name, words in patterns.items() if re.search(rf"\b(?:{words})\b", folded)}


def meanings_of_positive(text: str, counts_abroad: bool) -> set[str]:
    """Return what a positive value means according to a text: "purchase", "sale", both or none.

    If the text explains a sign by what somebody else does, the result is only "unclear", which
    agrees with no setting.

    An import counts as a purchase and an export as a sale if it stands next to a sign, or with
    `counts_abroad`.
    """

    def meanings_in(part: str, counted: set[str]) -> set[str]:
        return {_POSITIVES[direction] for direction in directions(part) & counted}

    text, signed = text[:_MAX_LENGTH], set()
    for clause in re.split(r"[,;/.]|\b(?:and|en|og|und)\b", text):
        is_plus, is_minus = bool(_PLUS.search(clause)), bool(_MINUS.search(clause))
        if is_plus != is_minus:
            named = meanings_in(clause, TRADES) or meanings_in(clause, ABROAD)
            named = named or _words_in(clause, _BESIDE_A_SIGN)
            if named and _NAMED_SUBJECT.search(clause):
                return {_UNCLEAR}
            signed |= {_OPPOSITES[meaning] if is_minus else meaning for meaning in named}
    return signed or meanings_in(text, TRADES | ABROAD if counts_abroad else TRADES)


def meanings_of_positive_by_role(label: str) -> set[str]:
    """Return what a positive value means if a label, such as Buyer, gives the parties' role."""
    return {name for name, words in _ROLES.items() if re.fullmatch(words, key_of(label).strip(":"))}


def side_marked(text: str) -> str | None:
    """Return "purchase" or "sale" if the whole text is a mark for it, such as Buy or S."""
    marked = (name for name in TRADES if re.fullmatch(_DIRECTIONS[name], text.casefold()))
    return next(marked, _LETTERS.get(text.casefold()))


def is_direction_only(text: str) -> bool:
    """Return whether a heading is only a direction, such as Buy, and so needs the one above it."""
    return any(re.fullmatch(_DIRECTIONS[name], text.casefold()) for name in TRADES)


def is_only_sales(text: str) -> bool:
    """Return whether a heading names sales only, with no hint of net values or signs."""
    allows_both = _NET.search(text) or _PLUS.search(text) or _MINUS.search(text)
    return directions(text) & TRADES == {"sale"} and not allows_both


def positive_by_name_column(text: str) -> str | None:
    """Return what a positive value is, if a column of names has a heading such as Buyer."""
    match re.sub(r"[\W_]", "", text).casefold():
        case "inparty" | "buyer":
            return "sale"
        case "outparty" | "seller":
            return "purchase"
    return None


def concerns_direction(text: str) -> bool:
    """Return whether a heading concerns the direction, such as Sell MW, Buyer or Side."""
    names_a_side = (
        directions(text) & TRADES or meanings_of_positive_by_role(text) or _SIDE.fullmatch(text)
    )
    return bool(names_a_side) and not is_price(text)


def is_price(text: str) -> bool:
    return bool(_PRICE.search(text))
