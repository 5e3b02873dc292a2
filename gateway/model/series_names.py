"""Writes and parses the names under which people see a series.

`show --csv` writes these names, and the gateway can read such a file again. So each function that
writes a name is followed here by the function that parses it.
"""

import re
from dataclasses import replace
from typing import NamedTuple

from gateway.model.parties import Id
from gateway.model.schedule import Family, Series

_TRADE = re.compile(r"trade with (\S+)(?: over border (\d+))?(?:, contract (.+))?")
_SIDE = r"(\S+)(?: in (\S+))?"
_WITH_ID = re.compile(rf"(?P<id>.+) \((?P<type>[A-Z0-9]+)\)(?: from {_SIDE})?(?: to {_SIDE})?")
_BY_SIDES = re.compile(r"(\S+) to (\S+)(?: \(contract (.+)\))? \((\w+)\)")
_LONGEST_NAME = 300


class Trade(NamedTuple):
    """The parts of a trade's name."""

    counterparty: str
    border: str | None
    contract: str | None


def line_name(counterparty: object, border: object, contract: str | None, other: str = "") -> str:
    """Return the name of a line of a position. `other` names a line that has no counterparty."""
    name = f"trade with {counterparty}" if counterparty else other
    if border:
        name += f" over border {border}"
    return f"{name}, contract {contract}" if contract else name


def parse_trade_name(name: str) -> Trade | None:
    """Parse a name that `line_name` wrote. Return None if it does not name a trade."""
    match = _TRADE.fullmatch(name)
    return match and Trade(*match.groups())


def full_name(series: Series) -> str:
    """Return the name of a series, with its business type and its sides."""
    label = series.label.removeprefix("series ")
    name = f"{label} ({series.business_type})"
    if label == series.id:  # otherwise the label already names the sides
        for word, side in (("from", series.out_side), ("to", series.in_side)):
            if any(side):
                name += f" {word} {' in '.join(str(part) for part in side if part)}"
    return name


def parse_series_name(name: str, domain: Id | None) -> Series | None:
    """Parse a name that `full_name` wrote into a series with no unit or values.

    Return None if the name does not say enough to identify the series.
    """
    if len(name) > _LONGEST_NAME or name.startswith("at "):
        return None
    if match := _BY_SIDES.fullmatch(name):
        source, sink, contract, business_type = match.groups()
        series = Series("", business_type, "", contract=contract)
        # This form names either the party or the area of a side, so it leaves the area of a border
        # series unknown.
        if series.family not in (Family.TRADE, Family.GRID):
            return None
        return _with_sides(series, _side(source, None, domain), _side(sink, None, domain))
    if match := _WITH_ID.fullmatch(name):
        series = Series(match["id"], match["type"], "")
        return _with_sides(series, _side(match[3], match[4]), _side(match[5], match[6]))
    return None


_Side = tuple[Id | None, Id | None]  # a party and an area


def _id(text: str | None) -> Id | None:
    return Id.of(text) if text and text != "?" else None


def _side(party_or_area: str | None, area: str | None, default_area: Id | None = None) -> _Side:
    if (
        party_or_area and not area and party_or_area[2:3] == "Y"
    ):  # the EIC of an area has Y as its third character
        return None, Id.of(party_or_area)
    party = _id(party_or_area)
    return party, _id(area) or (default_area if party else None)


def _with_sides(series: Series, source: _Side, sink: _Side) -> Series:
    return replace(
        series, out_party=source[0], out_area=source[1], in_party=sink[0], in_area=sink[1]
    )
