"""A Dutch message's lines, and the series that they mean.

A line is signed from its owner's side: a purchase or an import is positive. (We assume that: the
Dutch guide, 3, segment 12, leaves it to a document that we lack.) A series across a border may not
be negative, so a line with both signs is two series.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from gateway.adapt.directory import known_border
from gateway.adapt.signs import with_unique_ids
from gateway.markets.nl.market import NETHERLANDS, unit_of
from gateway.model import flows
from gateway.model.code_tables import CodeTable
from gateway.model.codes import BusinessType, Code, ContractType, Role
from gateway.model.findings import Locator
from gateway.model.kinds import Kind
from gateway.model.options import Options
from gateway.model.parties import Id, Party
from gateway.model.periods import Periods
from gateway.model.quantities import product_of
from gateway.model.schedule import Schedule, Series

_CONTRACT_TYPES = {0: ContractType.DAILY, 1: ContractType.MONTHLY, 12: ContractType.YEARLY}


class DutchRole(Code):
    """NAD 3035 (Dutch guide, 3, segments 05 and 07)."""

    SYSTEM_OPERATOR = "SO"
    PROGRAM_RESPONSIBLE = "PRC"
    GRID_PROVIDER = "GRP"
    GRID_USER = "GRU"
    GRID_CONNECTION = "GC"


class Line(NamedTuple):
    party: Id  # the counterparty, the grid connection, or the foreign grid provider
    periods: Periods
    role: str = DutchRole.PROGRAM_RESPONSIBLE
    border: Id | None = None
    contract: str | None = None
    origin: str | None = None  # an import's country
    update: str | None = None  # the other party's single-sided update
    sink: Id | None = None  # the areas of capacity
    source: Id | None = None
    group: int | None = None
    number: int | None = None
    place: Locator | None = None

    @property
    def key(self) -> tuple[object, ...]:
        return self.party, self.border, self.contract, self.sink, self.source

    @property
    def has_imports(self) -> bool:
        return any(max(period.values) > 0 for period in self.periods)

    @property
    def has_exports(self) -> bool:
        return any(min(period.values) < 0 for period in self.periods)


def contract_type(periods: Periods) -> str | None:
    """Capacity by the hour comes from the daily auction (Dutch guide, 1)."""
    months = {period.step.months for period in periods}
    return _CONTRACT_TYPES.get(months.pop()) if len(months) == 1 else None


def capacity_type(options: Options) -> str:
    return CodeTable.BUSINESS_TYPES.entries(options)["capacity"]


def with_lines(header: Schedule, lines: Iterable[Line], options: Options) -> Schedule:
    series = [each for line in lines for each in series_of(line, header, options)]
    return replace(header, series=with_unique_ids(series))


def series_of(line: Line, header: Schedule, options: Options) -> list[Series]:
    """`header` gives the kind and the owner."""
    kind = header.kind
    unit = unit_of(kind)
    trade = Series(
        id="",
        business_type=BusinessType.NET_INTERNAL_TRADE,
        unit=unit,
        periods=line.periods,
        version=header.version,
        product=product_of(unit),
        in_area=NETHERLANDS,
        out_area=NETHERLANDS,
        in_party=header.owner,
        out_party=line.party,
        contract=line.contract,
        origin=line.origin,
        update=line.update,
        group=line.group,
        line=line.number,
        place=line.place,
    )
    if kind == Kind.TRANSPORT_FORECAST:
        return [_at_connection(trade, line)]
    if kind == Kind.CAPACITY:
        return [_named(_as_capacity(trade, line, options))]
    if line.border:
        return _across_border(trade, line, options)
    return [_named(trade)]


def _named(series: Series) -> Series:
    return replace(series, id=series.key_id, aggregation=series.usual_aggregation)


def _at_connection(trade: Series, line: Line) -> Series:
    """The id is that of a net production, so that the setting `grid_sign` does not change it."""
    net = replace(
        trade,
        business_type=BusinessType.NET_PRODUCTION,
        out_party=trade.in_party,
        metering_point=line.party,
    )
    return replace(_named(net), business_type=BusinessType.NOT_STATED)


def _as_capacity(trade: Series, line: Line, options: Options) -> Series:
    role = Role.BALANCE_RESPONSIBLE if line.role == DutchRole.PROGRAM_RESPONSIBLE else None
    return replace(
        trade,
        business_type=capacity_type(options),
        in_area=line.sink,
        out_area=line.source,
        in_party=None,
        out_party=None,
        provider=Party(line.party, role),
        contract_type=contract_type(line.periods),
    )


def _across_border(trade: Series, line: Line, options: Options) -> list[Series]:
    # The ids are made before the foreign area is filled in, so that no setting changes them.
    inward = replace(
        trade,
        business_type=(
            BusinessType.EXTERNAL_TRADE_WITH_CONTRACT
            if line.contract
            else BusinessType.EXTERNAL_TRADE_WITHOUT_CONTRACT
        ),
        metering_point=line.border,
        out_area=None,
    )
    area = known_border(line.border, options).area
    abroad = Id.of(area) if area else None
    imports, exports = flows.split(inward) if line.has_exports else (inward, flows.turn(inward))
    imports = replace(_named(imports), out_area=abroad)
    exports = replace(_named(exports), in_area=abroad)
    if line.has_imports and line.has_exports:
        return [imports, replace(exports, origin=None)]
    # Only an import has a country of origin (Dutch guide, 3, segment 09), which decides for zeros.
    if line.has_imports or (line.origin and not line.has_exports):
        return [imports]
    return [exports]
