"""What an Ediel series is.

Ediel has no business types. Its two parties agree what each serial id means, and the message gives
at most two sides, each a company and an area. We take side 1 for the In side and side 2 for the
Out side, and a [[series]] setting can say more.

Both sides make a trade: A08 within an area, and A06 between two. A06 is never negative, so a series
with negative values becomes a pair. With fewer sides a series does not state its direction, and its
values stay as they are.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from gateway.adapt import directory
from gateway.findings import Report
from gateway.model import flows
from gateway.model.codes import BusinessType
from gateway.model.ids import SPLIT_ENDINGS, is_synthetic
from gateway.model.parties import Id
from gateway.model.schedule import Family, Function, Series
from gateway.options import KnownSeries, Options
from gateway.options.code_tables import CodeTable

# BGM 1225 (Ediel guide, 7, BGM)
FUNCTIONS = {"9": None, "5": Function.REPLACEMENT, "": Function.UNSTATED}
_NO_SETTING = KnownSeries()
_BETWEEN_AREAS = BusinessType.EXTERNAL_TRADE_WITHOUT_CONTRACT


def _setting_for(series: Series, options: Options) -> KnownSeries:
    return directory.known_series(series, options) or _NO_SETTING


def _has_two_sides(series: Series) -> bool:
    return any(series.in_side) and any(series.out_side)


def with_partners_signs(series: Series, options: Options) -> Series:
    """Turn a trade's sign under `reverse_signs`, unless a [[series]] says which way it flows."""
    if not (options.reverse_signs and series.active):
        return series
    known = _setting_for(series, options)
    between_areas = known.in_area and known.out_area and known.in_area != known.out_area
    if (known.in_party and known.out_party) or between_areas:
        return series
    if _as_agreed(series, options).family not in (Family.TRADE, Family.BORDER):
        return series
    return replace(series, periods=flows.negate(series.periods))


def warn_of_unused_settings(all_series: list[Series], options: Options, report: Report) -> None:
    """Settings serve many messages, so an unused one matters only beside a series with none."""
    without = [series for series in all_series if _setting_for(series, options) is _NO_SETTING]
    unused = [
        f"id {known.id!r}" if known.id else f"product {known.product or ''!r}"
        for known in options.series
        if not any(directory.is_for(known, series) for series in all_series)
    ]
    if without and unused:
        message = (
            f"{without[0].label} has no [[series]], and no series has the {', '.join(unused)} "
            "that one is for"
        )
        report.add("unused-setting", message, without[0].place)


def _row(series: Series) -> str:
    """Return the series' row in the code table `business_types`."""
    return "ediel-two-sides" if _has_two_sides(series) else "ediel-other"


def _agreed_type(series: Series, options: Options) -> str | None:
    own_codes = options.codes.get(CodeTable.BUSINESS_TYPES, {})
    return _setting_for(series, options).business_type or own_codes.get(_row(series))


def is_agreed(series: Series, options: Options) -> bool:
    """Return whether the settings say what the series is, by its type or by both its sides."""
    known = _setting_for(series, options)
    has_sides = (known.in_party or known.in_area) and (known.out_party or known.out_area)
    return bool(has_sides or _agreed_type(series, options))


def business_type(series: Series, options: Options) -> str:
    """Return the business type that a reader with these settings gives the series."""
    if agreed := _agreed_type(series, options):
        return agreed
    is_between_areas = series.in_area and series.out_area and series.in_area != series.out_area
    if is_between_areas and series.active:
        return _BETWEEN_AREAS
    return CodeTable.BUSINESS_TYPES.stock[_row(series)]


def as_read(series: Series, options: Options, report: Report) -> list[Series]:
    """Return the series as it is agreed, or the pair that a signed flow between areas becomes."""
    given, series = series, _as_agreed(series, options)
    _check_nobody_is_replaced(given, series, report)
    if series.business_type == _BETWEEN_AREAS and not _agreed_type(series, options):
        return split_by_sign(series)
    return [series]


def _as_agreed(series: Series, options: Options) -> Series:
    """Give the series its business type, and the sides that a setting gives it."""
    known = _setting_for(series, options)
    if known is not _NO_SETTING:
        if _swaps_sides(known, series, options):
            series = flows.turn(series)  # so that each party keeps its area
        series = replace(
            series,
            in_party=Id.of(known.in_party) if known.in_party else series.in_party,
            out_party=Id.of(known.out_party) if known.out_party else series.out_party,
            in_area=Id.of(known.in_area) if known.in_area else series.in_area,
            out_area=Id.of(known.out_area) if known.out_area else series.out_area,
            contract=known.contract or series.contract,
        )
    return replace(
        series, business_type=business_type(series, options), aggregation=series.usual_aggregation
    )


def _check_nobody_is_replaced(given: Series, agreed: Series, report: Report) -> None:
    """Refuse a setting that names another party or area. One in another scheme only renames it."""
    kept = {getattr(agreed, side) for side in directory.SIDES}
    for side in directory.SIDES:
        own, other = getattr(given, side), getattr(agreed, side)
        if own and own not in kept and own.scheme == other.scheme:
            message = f"{given.label} has {side} {own}, but its [[series]] has {other}"
            report.ask("meaning-lost", message, given.place, "Correct one of them.")


def _swaps_sides(known: KnownSeries, series: Series, options: Options) -> bool:
    """Return whether the setting has the message's two parties, or areas, the other way round."""

    def is_named(agreed: str | None, own: Id | None) -> bool:
        return bool(agreed and own and own.value in directory.aliases(agreed, options))

    return (
        known.in_party != known.out_party
        and is_named(known.in_party, series.out_party)
        and is_named(known.out_party, series.in_party)
    ) or (
        known.in_area != known.out_area
        and is_named(known.in_area, series.out_area)
        and is_named(known.out_area, series.in_area)
    )


def split_by_sign(series: Series) -> list[Series]:
    """Return a flow between two areas as it is, or as a pair if it has negative values."""
    if not any(min(period.values) < 0 for period in series.periods):
        return [series]
    return [
        replace(half, id=series.id + ending, serial_id=series.serial_id or series.id)
        for half, ending in zip(flows.split(series), SPLIT_ENDINGS, strict=True)
    ]


def as_written(all_series: Iterable[Series], options: Options, report: Report) -> Iterator[Series]:
    """Return the series as Ediel has them: a split pair as one, and production with one side."""
    if options.signs == "split":
        all_series = map(_under_its_own_id, all_series)
    else:
        all_series = _joined(list(all_series), options)
    for series in all_series:
        yield _as_its_reader_takes_it(_with_one_side(series, options), options, report)


def _under_its_own_id(series: Series) -> Series:
    """Keep the halves of a pair from sharing a serial id, by which a receiver knows one flow."""
    return replace(series, serial_id=None) if series.id.endswith(SPLIT_ENDINGS) else series


def _joined(all_series: list[Series], options: Options) -> Iterator[Series]:
    halves = [series for series in all_series if series.business_type == _BETWEEN_AREAS]
    backward = {half.id: half for half in halves if half.id.endswith(SPLIT_ENDINGS[1])}
    whole: dict[str, Series] = {}
    for half in halves:
        name = half.id.removesuffix(SPLIT_ENDINGS[0])
        other = backward.get(name + SPLIT_ENDINGS[1])
        if other and (periods := flows.unsplit(half, other)):
            signed = replace(half, id=name, periods=periods)
            if not _agreed_type(signed, options):
                whole[half.id] = whole[backward.pop(other.id).id] = signed
    written = set()
    for series in all_series:
        series = whole.get(series.id, series)
        if id(series) not in written:
            written.add(id(series))
            yield series


def _with_one_side(series: Series, options: Options) -> Series:
    """Put production or consumption that names one company and area on one side only."""
    sides = {side for side in (series.in_side, series.out_side) if any(side)}
    if series.family != Family.GRID or len(sides) > 1:
        return series
    party, area = sides.pop() if sides else (None, None)
    first = replace(series, in_party=party, in_area=area, out_party=None, out_area=None)
    agreed, is_outflow = _agreed_type(first, options), flows.grid_sign(series) < 0
    if agreed == series.business_type:
        return first if series.in_side == series.out_side else series
    if series.active and is_outflow and agreed == BusinessType.NET_PRODUCTION:
        return replace(first, business_type=agreed, periods=flows.negate(series.periods))
    if series.active and series.written_side == 2 and not is_outflow:
        return replace(flows.turn(first), periods=flows.negate(series.periods))
    if series.in_side != series.out_side:
        return series
    return flows.turn(first) if is_outflow else first


def _as_its_reader_takes_it(series: Series, options: Options, report: Report) -> Series:
    """Report where a reader with these settings would take the series for something else."""
    known, taken_for = _setting_for(series, options), business_type(series, options)
    name = f"the [[series]] for {series.label}"
    for side in directory.SIDES:
        agreed, own = getattr(known, side), getattr(series, side)
        if agreed and own and own.value not in directory.aliases(agreed, options):
            message = f"{name} has {side} {agreed}, but the series has {own}"
            report.ask("meaning-lost", message, series.place, "Correct one of them.")
    as_taken = replace(series, business_type=taken_for)
    if not series.is_stated or taken_for == series.business_type:
        return series
    if _agreed_type(series, options):
        is_opposite = flows.grid_sign(as_taken) != flows.grid_sign(series)
        if series.family and as_taken.family and (is_opposite or as_taken.family != series.family):
            message = (
                f"the settings make {series.label} {taken_for}, but it is {series.business_type}"
            )
            report.ask("meaning-lost", message, series.place, "Correct its [[series]].")
        return series
    if as_taken.is_stated and series.family != Family.GRID:
        return series
    message = f"Ediel cannot say that {series.label} has business type {series.business_type}"
    if is_synthetic(series.id):
        hint = "Agree on an id, and add a [[series]] with that, its business_type and its party."
        report.ask("meaning-lost", f"{message}, and it has no agreed id", series.place, hint)
    hint = "Its receiver must know that by the serial id. If it does, add a [[series]] for it."
    report.add("recoded", message, series.place, hint)
    return as_taken
