"""Turns the settings for a column of a trader's sheet into series.

A column with a party is the owner's position with that party, and `positive` says whether a
positive value is a purchase or a sale. Production and consumption have no counterparty, so their
values are used unchanged. So are the values of a column that names both its In and Out party.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from gateway.adapt.directory import known_border
from gateway.findings import Locator
from gateway.formats.sheets import headings
from gateway.model import flows
from gateway.model.codes import BusinessType
from gateway.model.ids import SPLIT_ENDINGS
from gateway.model.parties import Id
from gateway.model.periods import Periods
from gateway.model.quantities import product_of
from gateway.model.schedule import Family, Schedule, Series
from gateway.model.series_names import parse_trade_name
from gateway.options import Options, SheetColumn


class UnusableEntry(Exception):
    """A column's entry cannot be used. The exception's text says why."""


class ColumnMeaning(NamedTuple):
    """What a column stands for: a series without values, and whether it is a trade position."""

    template: Series  # with no values or unit yet
    is_position: bool = False

    def at(self, place: Locator) -> "ColumnMeaning":
        return self._replace(template=replace(self.template, place=place))

    def series(self, periods: Periods, unit: str) -> list[Series]:
        """Return the series for these values.

        A position with negative values is split by direction if its series may not be negative.
        """
        combined = replace(self.template, periods=periods, unit=unit, product=product_of(unit))
        combined = replace(combined, aggregation=combined.aggregation or combined.usual_aggregation)
        if (
            combined.signed
            or not self.is_position
            or all(min(period.values) >= 0 for period in periods)
        ):
            return [replace(combined, id=combined.id or combined.key_id)]
        inward, outward = (
            replace(half, id=combined.id + ending if combined.id else half.key_id)
            for half, ending in zip(flows.split(combined), SPLIT_ENDINGS, strict=True)
        )
        has_inflow = any(max(period.values) > 0 for period in periods)
        return [replace(inward, id=combined.id or inward.id), outward] if has_inflow else [outward]


def meaning_of_entry(
    entry: SheetColumn, heading: str, header: Schedule, options: Options
) -> ColumnMeaning:
    """Return what a [sheet.columns] entry means. Raise Unusable if it is incomplete or invalid."""
    owner, home = header.owner, header.domain
    border = Id.of(entry.border) if entry.border else None
    abroad = entry.area or known_border(border, options).area
    series = Series(
        id=entry.id or "",
        business_type=entry.business_type or _default_business_type(entry, home),
        unit="",
        in_party=owner,
        in_area=home,
        out_party=_id(entry.party),
        out_area=_id(abroad) if border or abroad else home,
        metering_point=border or _id(entry.metering_point),
        contract=entry.contract,
        contract_type=entry.contract_type,
        aggregation=entry.aggregation,
    )
    if series.family == Family.GRID:
        return _grid_meaning(series, entry)
    meaning = _explicit_sides_meaning(series, entry) or _position_meaning(series, entry)
    series = meaning.template
    if series.in_party == series.out_party and series.in_area == series.out_area:
        raise UnusableEntry(f"it is a trade of {series.in_party} with itself, within one area")
    is_type_clear = entry.business_type or series.family == Family.BORDER
    if headings.directions(heading) & headings.ABROAD and not is_type_clear:
        raise UnusableEntry(
            'for a trade abroad it needs a border or an area, and else business_type = "A08"'
        )
    return meaning


def _position_meaning(series: Series, entry: SheetColumn) -> ColumnMeaning:
    if not entry.party:
        raise UnusableEntry(
            "its entry needs a party, the business_type A01, A04 or A07, or skip = true"
        )
    if series.family and (series.family == Family.BORDER) != bool(entry.border or entry.area):
        raise UnusableEntry(
            "its entry has a border or an area if, and only if, it is a trade abroad"
        )
    return ColumnMeaning(series, is_position=True)


def _explicit_sides_meaning(series: Series, entry: SheetColumn) -> ColumnMeaning | None:
    """Return the meaning of an entry that names its In and Out sides, or None if it names none.

    A positive value flows from the Out side to the In side.
    """
    if not (entry.in_party or entry.out_party or entry.in_area or entry.out_area):
        return None
    has_other_party = entry.party not in (None, entry.in_party, entry.out_party)
    if not (entry.in_party and entry.out_party) or has_other_party or entry.area or entry.positive:
        raise UnusableEntry(
            "an entry with In and Out sides needs in_party and out_party, "
            "and no party, area or positive"
        )
    if entry.border and not (entry.in_area and entry.out_area):
        raise UnusableEntry(
            "an entry with In and Out sides and a border needs in_area and out_area"
        )
    home = series.in_area
    series = replace(series, in_party=_id(entry.in_party), in_area=_id(entry.in_area) or home)
    return ColumnMeaning(
        replace(series, out_party=_id(entry.out_party), out_area=_id(entry.out_area) or home)
    )


def _grid_meaning(series: Series, entry: SheetColumn) -> ColumnMeaning:
    """Return the meaning of an entry for production or consumption."""
    if entry.party or entry.border or entry.area or entry.positive:
        raise UnusableEntry(
            "it is production or consumption, which has no party, border, area or positive"
        )
    if series.signed:
        series = replace(series, out_party=series.in_party)
    else:
        production = replace(series, out_area=None)
        is_production = series.business_type == BusinessType.PRODUCTION
        series = production if is_production else flows.swap_sides(production)
    sides = {
        name: getattr(entry, name) for name in ("in_party", "out_party", "in_area", "out_area")
    }
    side_ids: dict[str, Any] = {name: Id.of(value) for name, value in sides.items() if value}
    return ColumnMeaning(replace(series, **side_ids))


def _default_business_type(entry: SheetColumn, home: Id | None) -> str:
    areas = {area or str(home) for area in (entry.in_area, entry.out_area)}
    if not (entry.border or entry.area or len(areas) > 1):
        return BusinessType.NET_INTERNAL_TRADE
    if entry.contract:
        return BusinessType.EXTERNAL_TRADE_WITH_CONTRACT
    return BusinessType.EXTERNAL_TRADE_WITHOUT_CONTRACT


def _id(text: str | None) -> Id | None:
    return Id.of(text) if text else None


def entry_of_line(name: str) -> SheetColumn | None:
    """Return the entry for a Dutch line as `show --csv` names it. There, a purchase is positive."""
    trade = parse_trade_name(name)
    return trade and SheetColumn(
        party=trade.counterparty, border=trade.border, contract=trade.contract
    )
