"""The names under which people see a series.

`show --csv` writes these names, and such a file can be read again. So a name is also a notation,
and each function that writes one stands here beside the function that reads it.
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
    counterparty: str
    border: str | None
    contract: str | None


def line_name(counterparty: object, border: object, contract: str | None, other: str = "") -> str:
    """Name a line of a position. `other` says what it is if it is no trade with a counterparty."""
    name = f"trade with {counterparty}" if counterparty else other
    if border:
        name += f" over border {border}"
    return f"{name}, contract {contract}" if contract else name


def trade_named(name: str) -> Trade | None:
    """Read a `line_name` that names a trade."""
    match = _TRADE.fullmatch(name)
    return match and Trade(*match.groups())


def full_name(series: Series) -> str:
    """Name a series with its business type and its sides."""
    label = series.label.removeprefix("series ")
    name = f"{label} ({series.business_type})"
    if label == series.id:  # else the label has the sides already
        for word, side in (("from", series.out_side), ("to", series.in_side)):
            if any(side):
                name += f" {word} {' in '.join(str(part) for part in side if part)}"
    return name


def series_named(name: str, domain: Id | None) -> Series | None:
    """Read a `full_name`, as a series with no unit or values. Return None if it says too little."""
    if len(name) > _LONGEST_NAME or name.startswith("at "):
        return None
    if match := _BY_SIDES.fullmatch(name):
        source, sink, contract, business_type = match.groups()
        series = Series("", business_type, "", contract=contract)
        # The name has a side's party or its area, so the area of a border series is not known.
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


def _side(first: str | None, area: str | None, usual_area: Id | None = None) -> _Side:
    if first and not area and first[2:3] == "Y":  # as the EIC of an area has
        return None, Id.of(first)
    party = _id(first)
    return party, _id(area) or (usual_area if party else None)


def _with_sides(series: Series, source: _Side, sink: _Side) -> Series:
    return replace(
        series, out_party=source[0], out_area=source[1], in_party=sink[0], in_area=sink[1]
    )
