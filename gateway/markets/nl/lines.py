"""Converts between the lines of a Dutch message and the model's series.

A line is signed from its owner's point of view: a purchase or an import is positive. (This is an
assumption. The Dutch guide, 3, segment 12, refers to a document that we do not have.) A series
across a border may not be negative, so a line with both signs becomes two series.
"""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

from gateway.adapt import directory
from gateway.adapt.directory import known_border
from gateway.adapt.signs import with_unique_ids
from gateway.findings import Locator, Report, remedies
from gateway.markets.nl.market import NETHERLANDS, is_home, unit_of
from gateway.markets.titles import title
from gateway.model import flows
from gateway.model.codes import Aggregation, BusinessType, Code, ContractType, Kind, Role
from gateway.model.parties import Id, Party
from gateway.model.periods import Periods
from gateway.model.quantities import product_of
from gateway.model.schedule import Family, Schedule, Series, series_id
from gateway.options import Options
from gateway.options.code_tables import CodeTable

_CONTRACT_TYPES = {0: ContractType.DAILY, 1: ContractType.MONTHLY, 12: ContractType.YEARLY}


class DutchRole(Code):
    """The role of a party, as coded in NAD 3035 (Dutch guide, 3, segments 05 and 07)."""

    SYSTEM_OPERATOR = "SO"
    PROGRAM_RESPONSIBLE = "PRC"
    GRID_PROVIDER = "GRP"
    GRID_USER = "GRU"
    GRID_CONNECTION = "GC"


class Line(NamedTuple):
    """One line of a Dutch message, with signed values."""

    party: Id  # the counterparty, the grid connection, or the foreign grid provider
    periods: Periods
    role: str = DutchRole.PROGRAM_RESPONSIBLE
    border: Id | None = None
    contract: str | None = None
    origin: str | None = None  # the country that an import comes from
    update: str | None = None  # the number of the other party's single-sided update
    sink: Id | None = None  # capacity runs from the source area to the sink area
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
    """Return the contract type that the step of a capacity line implies, if it has one step.

    Capacity by the hour comes from the daily auction (Dutch guide, 1).
    """
    months = {period.step.months for period in periods}
    return _CONTRACT_TYPES.get(months.pop()) if len(months) == 1 else None


def capacity_type(options: Options) -> str:
    """Return the business type that capacity series have under these settings."""
    return CodeTable.BUSINESS_TYPES.entries(options)["capacity"]


def with_lines(header: Schedule, lines: Iterable[Line], options: Options) -> Schedule:
    """Return the header with the series for these lines."""
    all_series = [series for line in lines for series in series_of(line, header, options)]
    return replace(header, series=with_unique_ids(all_series))


def series_of(line: Line, header: Schedule, options: Options) -> list[Series]:
    """Return the one or two series for a line. `header` gives the message's kind and owner."""
    kind = header.kind
    unit = unit_of(kind)
    sides = (header.owner, NETHERLANDS), (line.party, NETHERLANDS)
    trade = Series(
        id=series_id(BusinessType.NET_INTERNAL_TRADE, *sides, None, line.contract),
        business_type=BusinessType.NET_INTERNAL_TRADE,
        aggregation=Aggregation.PARTY,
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
        return [_with_id(_as_capacity(trade, line, options))]
    if line.border:
        return _across_border(trade, line, options)
    return [trade]


def _with_id(series: Series) -> Series:
    return replace(series, id=series.key_id, aggregation=series.usual_aggregation)


def _at_connection(trade: Series, line: Line) -> Series:
    """Return the series for a grid connection, with its direction not stated.

    Its id is that of a net production, so that the setting `grid_sign` does not change the id.
    """
    net = replace(
        trade,
        business_type=BusinessType.NET_PRODUCTION,
        out_party=trade.in_party,
        metering_point=line.party,
    )
    return replace(_with_id(net), business_type=BusinessType.NOT_STATED)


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
    imports, exports = (
        flows.split(inward) if line.has_exports else (inward, flows.swap_sides(inward))
    )
    imports = replace(_with_id(imports), out_area=abroad)
    exports = replace(_with_id(exports), in_area=abroad)
    if line.has_imports and line.has_exports:
        return [imports, replace(exports, origin=None)]
    # Only an import has a country of origin (Dutch guide, 3, segment 09), so a line of zeros is an
    # import if it has one.
    if line.has_imports or (line.origin and not line.has_exports):
        return [imports]
    return [exports]


# From series to lines.
#
# Each series is matched to a line, and to a direction on that line. Opposite series on one line are
# netted. A series that fits no line is refused, and never dropped silently.


class _LineMatch(NamedTuple):
    """A series, the line that it belongs to, and its direction on that line."""

    series: Series
    line: Line  # with no values yet
    flows_to_owner: bool


class _NoMatchingLine(Exception):
    """A series fits no line. The text says why, and is printed after the series' label."""


def lines_of(schedule: Schedule, options: Options, report: Report) -> list[Line]:
    """Return the lines for a schedule. Its series must share one unit and one time grid."""
    return [line for line, _ in lines_with_terms(schedule, options, report)]


def lines_with_terms(
    schedule: Schedule, options: Options, report: Report
) -> list[tuple[Line, list[flows.Term]]]:
    """Return each line together with the one or two series whose signed sum it is."""
    by_line: dict[Hashable, list[_LineMatch]] = {}
    for series in schedule.series:
        try:
            placed = _match_line(series, schedule, options, report)
        except _NoMatchingLine as problem:
            message, (hint, setting) = (
                f"{series.label} {problem}",
                _hint_and_remedy(series, schedule),
            )
            report.ask_for_setting(
                "cannot-hold", message, series.place, hint, series=series.id, wanted=setting
            )
        else:
            key = placed.line.key, series.group, series.line, series.statuses
            by_line.setdefault(key, []).append(placed)
    report.stop_unless_only_settings_missing()
    is_negated = schedule.kind == Kind.TRANSPORT_FORECAST and options.grid_sign == "consumption"
    signs = (-1, 1) if is_negated else (1, -1)
    lines = []
    for on_line in by_line.values():
        inward = [placed for placed in on_line if placed.flows_to_owner]
        outward = [placed for placed in on_line if not placed.flows_to_owner]
        for pair in zip_longest(inward, outward):
            line = _net(*pair, options, report)
            if is_negated:
                line = line._replace(periods=flows.negate(line.periods))
            halves = zip(signs, pair, strict=True)
            lines.append((line, [flows.Term(sign, half.series) for sign, half in halves if half]))
    return lines


def _hint_and_remedy(series: Series, schedule: Schedule) -> tuple[str, remedies.Remedy | None]:
    """Return the advice for a series that fits no line.

    Ediel does not say what a series is, so for a program from Ediel the remedy is a setting.
    """
    is_from_ediel = not series.is_stated or (series.place and series.place().segment)
    if not is_from_ediel or schedule.kind != Kind.PROGRAM:
        return "Correct the series, or choose an XML format.", None
    owner, home = schedule.owner, NETHERLANDS
    parties = [party for party in (series.in_party, series.out_party) if party != owner]
    other = next(filter(None, parties), "...")
    in_party, out_party = (
        (other, owner) if series.out_party == owner != series.in_party else (owner, other)
    )
    hint = (
        "If it is a trade in the Netherlands, add a [[series]] with "
        f'id = "{series.serial_id or series.id}", business_type = "A08", in_party = "{in_party}", '
        f'out_party = "{out_party}", in_area = "{home}", out_area = "{home}".'
    )
    party_ids = str(owner), None if other == "..." else str(other)
    return hint, remedies.meaning_of(series.serial_id or series.id, party_ids, str(home))


def _net(
    inward: _LineMatch | None, outward: _LineMatch | None, options: Options, report: Report
) -> Line:
    """Return the line whose values are the inward series minus the outward series."""
    halves = [placed for placed in (inward, outward) if placed]
    series, line, _ = halves[0]
    periods, overlap = flows.net(
        inward.series.periods if inward else (), outward.series.periods if outward else ()
    )
    if overlap:
        message = (
            f"{series.label} and its opposite both have a value at {overlap}; "
            "only the difference is kept"
        )
        report.add("netted", message, series.place, series=series.id, interval=overlap)
    other = halves[-1].line
    line = line._replace(
        periods=periods, origin=line.origin or other.origin, update=line.update or other.update
    )
    if inward and line.has_exports and not line.has_imports:
        return line._replace(origin=None)
    # Only an import has a country of origin. A line of zeros is an import if its series is one.
    if line.border and inward and not line.origin and (line.has_imports or not line.has_exports):
        return line._replace(origin=directory.known_border(line.border, options).country)
    return line


def _families_in(schedule: Schedule) -> tuple[Family, ...]:
    if schedule.kind == Kind.CAPACITY:
        return ()
    if schedule.kind == Kind.TRANSPORT_FORECAST:
        return (Family.GRID,)
    return (Family.TRADE,) if schedule.adds else (Family.TRADE, Family.BORDER)


def _match_line(series: Series, schedule: Schedule, options: Options, report: Report) -> _LineMatch:
    owner = schedule.owner
    line = Line(
        party=owner,
        periods=(),
        contract=series.contract,
        origin=series.origin,
        update=series.update,
        group=series.group,
        number=series.line,
        place=series.place,
    )
    if schedule.kind == Kind.CAPACITY and series.business_type == capacity_type(options):
        return _capacity_line(series, line, options, report)
    family = Family.GRID if series.is_production_or_consumption else series.family
    if family not in _families_in(schedule):
        kind = f"a Dutch {title(schedule)}"
        if not series.is_stated:
            raise _NoMatchingLine(f"does not say what it is, and {kind} has only trades")
        raise _NoMatchingLine(
            f"has business type {series.business_type}, which {kind} cannot carry"
        )
    if series.family == Family.BORDER:
        return _border_line(series, line, owner, options, report)
    for area in (series.in_area, series.out_area):
        if area and not is_home(area, options):
            raise _NoMatchingLine(f"lies in area {area}; expected {NETHERLANDS}")
    if family == Family.GRID:
        return _connection_line(series, line, owner)
    if series.in_party == owner and series.out_party:
        return _LineMatch(series, line._replace(party=series.out_party), flows_to_owner=True)
    if series.out_party == owner and series.in_party:
        return _LineMatch(series, line._replace(party=series.in_party), flows_to_owner=False)
    raise _NoMatchingLine(
        f"is no trade between {owner}, whose program this is, and one other party"
    )


def _connection_line(series: Series, line: Line, owner: Id) -> _LineMatch:
    parties = (series.in_party, series.out_party)
    if not series.metering_point or (any(parties) and owner not in parties):
        raise _NoMatchingLine(f"needs a metering point, and {owner} as its party")
    is_production = flows.grid_sign(series) > 0
    if series.signed and series.is_stated and series.in_party != series.out_party:
        is_production = series.in_party == owner
    line = line._replace(party=series.metering_point, role=DutchRole.GRID_CONNECTION)
    return _LineMatch(series, line, flows_to_owner=is_production)


def _is_import(series: Series, owner: Id, options: Options) -> bool:
    arrives_at_home = not series.in_area or is_home(series.in_area, options)
    return series.in_party == owner and arrives_at_home and not is_home(series.out_area, options)


def _border_line(
    series: Series, line: Line, owner: Id, options: Options, report: Report
) -> _LineMatch:
    turned = flows.swap_sides(series)
    is_import, is_export = _is_import(series, owner, options), _is_import(turned, owner, options)
    counterparty, abroad = series.out_side if is_import else series.in_side
    if is_import == is_export or not counterparty:
        raise _NoMatchingLine(f"does not run between {owner} in {NETHERLANDS} and a party abroad")
    border = directory.crossing(series, options)
    if not border:
        hint = f'Add one [[border]] with area = "{abroad}" and the crossing\'s id.'
        setting = remedies.border_to(str(abroad)) if abroad else None
        if any(known.area == str(abroad) for known in options.border):
            hint = f"Several [[border]] have the area {abroad}: give this partner only one."
        elif not abroad:
            hint = "Ask the sender for the foreign area, or the crossing as the metering point."
        message = f"{series.label} names no border crossing"
        report.ask_for_setting(
            "missing-setting", message, series.place, hint, series=series.id, wanted=setting
        )
    line = line._replace(party=counterparty, border=border)
    return _LineMatch(series, line, flows_to_owner=is_import)


def _capacity_line(series: Series, line: Line, options: Options, report: Report) -> _LineMatch:
    if not (series.in_area and series.out_area):
        raise _NoMatchingLine("needs both an In area and an Out area")
    provider = series.provider or _known_provider(series, options, report)
    is_responsible = provider.role == Role.BALANCE_RESPONSIBLE
    line = line._replace(
        party=provider.id,
        role=DutchRole.PROGRAM_RESPONSIBLE if is_responsible else DutchRole.GRID_PROVIDER,
        sink=series.in_area,
        source=series.out_area,
    )
    return _LineMatch(series, line, flows_to_owner=True)


def _known_provider(series: Series, options: Options, report: Report) -> Party:
    areas = (str(series.in_area), str(series.out_area))
    providers = [
        known.provider
        for known in options.area
        if known.provider and not known.home and known.id in areas
    ]
    if len(providers) != 1:
        hint = "Give the foreign [[area]] a provider."
        message = f"{series.label} names no foreign grid provider"
        sides = filter(None, (series.out_area, series.in_area))
        abroad = next((area for area in sides if not is_home(area, options)), None)
        setting = remedies.provider_of(abroad.value, not abroad.value.isdigit()) if abroad else None
        report.ask_for_setting(
            "missing-setting", message, series.place, hint, series=series.id, wanted=setting
        )
        return Party(Id.of("0"))
    return Party(Id.of(providers[0]))
