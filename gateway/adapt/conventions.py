"""Applies a system operator's conventions for XML, none of which changes a quantity.

They are fixed codes, fixed counterparties for production and consumption, the place where areas
are named, padded decimals, and a separate document for trades abroad.
"""

from dataclasses import replace
from decimal import Decimal

from gateway.findings import Report, remedies
from gateway.model import flows
from gateway.model.codes import BusinessType, Classification, Kind
from gateway.model.ids import MESSAGE_ID_LENGTH, shorten
from gateway.model.parties import Id
from gateway.model.quantities import EXACT
from gateway.model.schedule import Family, Schedule, Series
from gateway.options import Options

_FOREIGN_ID_SUFFIX = "-F"


def apply(schedule: Schedule, options: Options, report: Report) -> Schedule:
    """Return the schedule as the partner wants it written, with its values already converted."""
    if schedule.kind in (Kind.PROGRAM, Kind.UPDATE):
        schedule = _with_fixed_codes(schedule, options, report)
    if options.production_party or options.consumption_party:
        series = (_with_fixed_party(member, schedule, options) for member in schedule.series)
        schedule = replace(schedule, series=tuple(series))
    if options.areas_in_series:
        schedule = _with_areas_in_series(schedule, options, report)
    if options.pad_decimals and options.decimals:
        series = (_padded(member, options.decimals) for member in schedule.series)
        schedule = replace(schedule, series=tuple(series))
    return schedule


def _with_fixed_codes(schedule: Schedule, options: Options, report: Report) -> Schedule:
    def chosen(setting: str, stated: str | None, usual: str) -> str | None:
        wanted: str | None = getattr(options, setting)
        if wanted and stated not in (None, usual, wanted):
            report.add("not-carried", f"the {setting} {stated} is written as {wanted}")
        return wanted or stated

    def with_codes(series: Series) -> Series:
        aggregation = chosen("aggregation", series.aggregation, series.usual_aggregation)
        contract_type = series.contract_type or (options.contract_type if series.contract else None)
        return replace(series, aggregation=aggregation, contract_type=contract_type)

    if options.classification:
        chosen("classification", schedule.classification, Classification.DETAIL)
        schedule = replace(schedule, classification=options.classification)
    if options.aggregation or options.contract_type:
        schedule = replace(schedule, series=tuple(map(with_codes, schedule.series)))
    return schedule


def _fixed_party(series: Series, options: Options) -> str | None:
    if series.business_type == BusinessType.PRODUCTION:
        return options.production_party
    return options.consumption_party if series.business_type == BusinessType.CONSUMPTION else None


def _with_own_side_in(series: Series) -> Series:
    """Swap the sides of consumption, whose owner is on the Out side. Doing it again undoes it."""
    return flows.swap_sides(series) if series.business_type == BusinessType.CONSUMPTION else series


def with_usual_side(series: Series) -> Series:
    """Put the one side of production on In, and that of consumption on Out, as ESS wants them.

    An Ediel series may name its company on either side. The business type gives the direction.
    """
    is_one_way = series.business_type in (BusinessType.PRODUCTION, BusinessType.CONSUMPTION)
    inward = _with_own_side_in(series)
    return flows.swap_sides(series) if is_one_way and not any(inward.in_side) else series


def _with_fixed_party(series: Series, schedule: Schedule, options: Options) -> Series:
    """Give production or consumption its fixed counterparty, unless it names one already."""
    if series.business_type == BusinessType.NET_PRODUCTION and not any(series.out_side):
        return replace(series, in_party=series.in_party or schedule.owner)
    party, inward = _fixed_party(series, options), _with_own_side_in(series)
    own_party = inward.in_party or schedule.owner
    if not party or inward.out_party not in (None, own_party):
        return series
    area = inward.in_area or inward.out_area
    return _with_own_side_in(
        replace(inward, in_party=own_party, out_party=Id.of(party), in_area=area, out_area=area)
    )


def without_fixed_parties(schedule: Schedule, options: Options) -> Schedule:
    """Remove the fixed counterparties, which are no real parties, and the areas beside them."""

    def plain(series: Series) -> Series:
        inward = _with_own_side_in(series)
        if str(inward.out_party) != _fixed_party(series, options) or series.names_foreign_area:
            return series
        area = inward.in_area or inward.out_area
        return _with_own_side_in(replace(inward, in_area=area, out_party=None, out_area=None))

    if not (options.production_party or options.consumption_party):
        return schedule
    return replace(schedule, series=tuple(map(plain, schedule.series)))


def _with_areas_in_series(schedule: Schedule, options: Options, report: Report) -> Schedule:
    """Move the domain from the header to each side that has a party and no area.

    The other area of a trade abroad is never guessed. If a series lies outside the receiver's area,
    the header keeps that area, so that the rule `in-domain` finds the series.
    """
    receivers_area = Id.of(options.domain) if options.domain else schedule.domain

    def completed(series: Series) -> Series:
        if series.family == Family.BORDER:
            return series
        area = series.in_area or series.out_area or schedule.domain or receivers_area
        if not area:
            report.ask_for_setting(
                "missing-setting",
                "the receiver wants an area in each series, and the input names none",
                schedule.place,
                "Set domain (--domain) to the area's EIC.",
                wanted=remedies.domain(),
            )
            area = Id.of("?")  # so that the one cause gives no further faults
        return flows.with_area_for_each_party(series, area)

    all_series = tuple(map(completed, schedule.series))
    is_named = all(receivers_area in (series.in_area, series.out_area) for series in all_series)
    return replace(schedule, domain=None if is_named else receivers_area, series=all_series)


def _padded(series: Series, decimals: int) -> Series:
    """Add trailing zeros. An exact sum has the decimals of its longest term, and rounds nothing."""
    zero = Decimal(0).scaleb(-decimals)
    periods = (
        replace(period, values=tuple([EXACT.add(value, zero) for value in period.values]))
        for period in series.periods
    )
    return replace(series, periods=tuple(periods))


# The setting [foreign]: trades abroad go in a document of their own.


def _foreign_id(name: str) -> str:
    return shorten(name, MESSAGE_ID_LENGTH - len(_FOREIGN_ID_SUFFIX)) + _FOREIGN_ID_SUFFIX


def as_foreign(schedule: Schedule, options: Options) -> Schedule:
    """Give a schedule the id and type of the document for trades abroad."""
    return replace(
        schedule,
        id=schedule.id if schedule.id.endswith(_FOREIGN_ID_SUFFIX) else _foreign_id(schedule.id),
        type=(options.foreign and options.foreign.type) or schedule.type,
    )


def options_for_document(options: Options, *, is_for_abroad: bool) -> Options:
    """Return the options for writing one of the two documents."""
    if not (options.foreign and is_for_abroad):
        return replace(options, foreign=None)
    return replace(
        options,
        foreign=None,
        classification=options.foreign.classification or options.classification,
        aggregation=options.foreign.aggregation or options.aggregation,
    )


def separated(program: Schedule, options: Options) -> list[tuple[Schedule, Options]]:
    """Return a program's domestic and foreign parts, if it has them, each with its options."""
    foreign = tuple(series for series in program.series if series.crosses_a_border)
    domestic = tuple(series for series in program.series if not series.crosses_a_border)
    parts = [(replace(program, series=domestic), False)] if domestic or not foreign else []
    if foreign:  # its id must differ from the domestic part's, even if that has the suffix too
        name = _foreign_id(program.id) if domestic else program.id
        parts.append((as_foreign(replace(program, id=name, series=foreign), options), True))
    return [(part, options_for_document(options, is_for_abroad=abroad)) for part, abroad in parts]
