"""Works out the business type and direction of Ediel series, for reading and for writing.

Ediel has no business types. The two parties agree what each serial id means, and the message gives
at most two sides, each a company and an area. We take side 1 as the In side and side 2 as the Out
side. A [[series]] setting can add more.

A series with both sides is a trade: A08 within an area, and A06 between two areas. A06 is never
negative, so a series with negative values becomes a pair of opposite series. A series with fewer
sides does not state its direction, and its values are left unchanged.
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
    """Negate a trade if `reverse_signs` is set, unless a [[series]] gives its direction."""
    if not (options.reverse_signs and series.active):
        return series
    setting = _setting_for(series, options)
    between_areas = setting.in_area and setting.out_area and setting.in_area != setting.out_area
    if (setting.in_party and setting.out_party) or between_areas:
        return series
    if _as_agreed(series, options).family not in (Family.TRADE, Family.BORDER):
        return series
    return replace(series, periods=flows.negate(series.periods))


def warn_of_unused_settings(all_series: list[Series], options: Options, report: Report) -> None:
    """Warn of [[series]] settings that match no series, if some series has no setting.

    Settings serve many messages, so an unused one is not suspicious by itself.
    """
    unmatched = [series for series in all_series if _setting_for(series, options) is _NO_SETTING]
    unused = [
        f"id {setting.id!r}" if setting.id else f"product {setting.product or ''!r}"
        for setting in options.series
        if not any(directory.matches_series(setting, series) for series in all_series)
    ]
    if unmatched and unused:
        message = (
            f"{unmatched[0].label} has no [[series]], and no series has the {', '.join(unused)} "
            "that one is for"
        )
        report.add("unused-setting", message, unmatched[0].place)


def _table_row(series: Series) -> str:
    """Return the series' row in the code table `business_types`."""
    return "ediel-two-sides" if _has_two_sides(series) else "ediel-other"


def _agreed_type(series: Series, options: Options) -> str | None:
    user_codes = options.codes.get(CodeTable.BUSINESS_TYPES, {})
    return _setting_for(series, options).business_type or user_codes.get(_table_row(series))


def is_agreed(series: Series, options: Options) -> bool:
    """Return whether the settings say what the series is, by its type or by both its sides."""
    setting = _setting_for(series, options)
    has_sides = (setting.in_party or setting.in_area) and (setting.out_party or setting.out_area)
    return bool(has_sides or _agreed_type(series, options))


def business_type(series: Series, options: Options) -> str:
    """Return the business type that a reader with these settings gives the series."""
    if agreed := _agreed_type(series, options):
        return agreed
    is_between_areas = series.in_area and series.out_area and series.in_area != series.out_area
    if is_between_areas and series.active:
        return _BETWEEN_AREAS
    return CodeTable.BUSINESS_TYPES.packaged_entries[_table_row(series)]


def as_read(series: Series, options: Options, report: Report) -> list[Series]:
    """Apply the agreed type and sides to a series. A signed flow between areas becomes a pair."""
    original, series = series, _as_agreed(series, options)
    _check_sides_match_setting(original, series, report)
    if series.business_type == _BETWEEN_AREAS and not _agreed_type(series, options):
        return split_by_sign(series)
    return [series]


def _as_agreed(series: Series, options: Options) -> Series:
    """Give the series its business type, and the sides that a setting gives it."""
    setting = _setting_for(series, options)
    if setting is not _NO_SETTING:
        if _swaps_sides(setting, series, options):
            series = flows.swap_sides(series)  # so that each party keeps its area
        series = replace(
            series,
            in_party=Id.of(setting.in_party) if setting.in_party else series.in_party,
            out_party=Id.of(setting.out_party) if setting.out_party else series.out_party,
            in_area=Id.of(setting.in_area) if setting.in_area else series.in_area,
            out_area=Id.of(setting.out_area) if setting.out_area else series.out_area,
            contract=setting.contract or series.contract,
        )
    return replace(
        series, business_type=business_type(series, options), aggregation=series.usual_aggregation
    )


def _check_sides_match_setting(original: Series, agreed: Series, report: Report) -> None:
    """Refuse a setting that names another party or area than the message does.

    An id in another coding scheme is allowed, and is taken as another name for the same one.
    """
    kept = {getattr(agreed, side) for side in directory.SIDES}
    for side in directory.SIDES:
        stated, configured = getattr(original, side), getattr(agreed, side)
        if stated and stated not in kept and stated.scheme == configured.scheme:
            message = f"{original.label} has {side} {stated}, but its [[series]] has {configured}"
            report.ask_for_setting("meaning-lost", message, original.place, "Correct one of them.")


def _swaps_sides(setting: KnownSeries, series: Series, options: Options) -> bool:
    """Return whether the setting has the message's two parties, or areas, the other way round."""

    def has_id(agreed: str | None, stated: Id | None) -> bool:
        return bool(agreed and stated and stated.value in directory.aliases(agreed, options))

    return (
        setting.in_party != setting.out_party
        and has_id(setting.in_party, series.out_party)
        and has_id(setting.out_party, series.in_party)
    ) or (
        setting.in_area != setting.out_area
        and has_id(setting.in_area, series.out_area)
        and has_id(setting.out_area, series.in_area)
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
        all_series = map(_without_shared_serial_id, all_series)
    else:
        all_series = _join_split_pairs(list(all_series), options)
    for series in all_series:
        yield _check_readers_view(_with_one_side(series, options), options, report)


def _without_shared_serial_id(series: Series) -> Series:
    """Drop the serial id of each half of a pair. A receiver takes one serial id for one flow."""
    return replace(series, serial_id=None) if series.id.endswith(SPLIT_ENDINGS) else series


def _join_split_pairs(all_series: list[Series], options: Options) -> Iterator[Series]:
    """Yield the series, with each pair that `split_by_sign` made joined into one signed series."""
    halves = [series for series in all_series if series.business_type == _BETWEEN_AREAS]
    backward = {half.id: half for half in halves if half.id.endswith(SPLIT_ENDINGS[1])}
    joined_by_id: dict[str, Series] = {}
    for half in halves:
        name = half.id.removesuffix(SPLIT_ENDINGS[0])
        other = backward.get(name + SPLIT_ENDINGS[1])
        if other and (periods := flows.unsplit(half, other)):
            signed = replace(half, id=name, periods=periods)
            if not _agreed_type(signed, options):
                joined_by_id[half.id] = joined_by_id[backward.pop(other.id).id] = signed
    written = set()
    for series in all_series:
        series = joined_by_id.get(series.id, series)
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
        return replace(flows.swap_sides(first), periods=flows.negate(series.periods))
    if series.in_side != series.out_side:
        return series
    return flows.swap_sides(first) if is_outflow else first


def _check_readers_view(series: Series, options: Options, report: Report) -> Series:
    """Report a series that a reader with these settings would interpret differently.

    Return the series, with the reader's business type if Ediel cannot express its own.
    """
    setting, readers_type = _setting_for(series, options), business_type(series, options)
    name = f"the [[series]] for {series.label}"
    for side in directory.SIDES:
        agreed, stated = getattr(setting, side), getattr(series, side)
        if agreed and stated and stated.value not in directory.aliases(agreed, options):
            message = f"{name} has {side} {agreed}, but the series has {stated}"
            report.ask_for_setting("meaning-lost", message, series.place, "Correct one of them.")
    readers_view = replace(series, business_type=readers_type)
    if not series.is_stated or readers_type == series.business_type:
        return series
    if _agreed_type(series, options):
        is_opposite = flows.grid_sign(readers_view) != flows.grid_sign(series)
        if (
            series.family
            and readers_view.family
            and (is_opposite or readers_view.family != series.family)
        ):
            message = (
                f"the settings make {series.label} {readers_type}, but it is {series.business_type}"
            )
            report.ask_for_setting("meaning-lost", message, series.place, "Correct its [[series]].")
        return series
    if readers_view.is_stated and series.family != Family.GRID:
        return series
    message = f"Ediel cannot say that {series.label} has business type {series.business_type}"
    if is_synthetic(series.id):
        hint = "Agree on an id, and add a [[series]] with that, its business_type and its party."
        report.ask_for_setting(
            "meaning-lost", f"{message}, and it has no agreed id", series.place, hint
        )
    hint = "Its receiver must know that by the serial id. If it does, add a [[series]] for it."
    report.add("recoded", message, series.place, hint)
    return readers_view
