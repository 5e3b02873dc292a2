"""What an Ediel series is.

Ediel has no business types. Its two parties agree what each serial id means, and the message gives
at most two sides, each a company and an area. We take side 1 for the In side and side 2 for the
Out side, and a [[series]] setting can say more.

Both sides make a trade: A08 within an area, and A06 between two. A06 is never negative, so a series
with negative values becomes a pair. One side makes a net position, A07, which ESS writes with that
side as both In and Out. Side 2 is then an outflow, and so its sign is turned.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from gateway.model import flows
from gateway.model.code_tables import CodeTable
from gateway.model.codes import BusinessType
from gateway.model.findings import Report
from gateway.model.ids import SPLIT_ENDINGS
from gateway.model.options import KnownSeries, Options
from gateway.model.parties import Id
from gateway.model.schedule import Family, Function, Series

# BGM 1225 (Ediel guide, 7, BGM)
FUNCTIONS = {"9": None, "5": Function.REPLACEMENT, "": Function.UNSTATED}
_NO_SETTING = KnownSeries()
_BETWEEN_AREAS = BusinessType.EXTERNAL_TRADE_WITHOUT_CONTRACT


def _matches(known: KnownSeries, series: Series) -> bool:
    if known.id:
        return known.id == (series.serial_id or series.id)
    return bool(known.product) and known.product == (series.national_product or series.product)


def _setting_for(series: Series, options: Options) -> KnownSeries:
    """One for its serial id wins over one for its product."""
    matching = [known for known in options.series if _matches(known, series)]
    return max(matching, key=lambda known: bool(known.id), default=_NO_SETTING)


def warn_of_unused_settings(all_series: list[Series], options: Options, report: Report) -> None:
    """Settings serve many messages, so an unused one matters only beside a series with none."""
    without = [series for series in all_series if _setting_for(series, options) is _NO_SETTING]
    unused = [
        f"id {known.id!r}" if known.id else f"product {known.product or ''!r}"
        for known in options.series
        if not any(_matches(known, series) for series in all_series)
    ]
    if without and unused:
        message = (
            f"{without[0].label} has no [[series]], and no series has the {', '.join(unused)} "
            "that one is for"
        )
        report.add("unused-setting", message, without[0].place)


def _row(series: Series) -> str:
    """Of the table `business_types`."""
    return "ediel-two-sides" if any(series.in_side) and any(series.out_side) else "ediel-other"


def _agreed_type(series: Series, options: Options) -> str | None:
    own_codes = options.codes.get(CodeTable.BUSINESS_TYPES, {})
    return _setting_for(series, options).business_type or own_codes.get(_row(series))


def business_type(series: Series, options: Options) -> str:
    """The one that a reader of the series comes to."""
    if agreed := _agreed_type(series, options):
        return agreed
    is_between_areas = series.in_area and series.out_area and series.in_area != series.out_area
    if is_between_areas and series.active:
        return _BETWEEN_AREAS
    return CodeTable.BUSINESS_TYPES.stock[_row(series)]


def as_read(series: Series, options: Options) -> list[Series]:
    """With its business type, and the sides that a setting gives it."""
    known = _setting_for(series, options)
    if known is not _NO_SETTING:
        series = replace(
            series,
            in_party=Id.of(known.in_party) if known.in_party else series.in_party,
            out_party=Id.of(known.out_party) if known.out_party else series.out_party,
            in_area=Id.of(known.in_area) if known.in_area else series.in_area,
            out_area=Id.of(known.out_area) if known.out_area else series.out_area,
            contract=known.contract,
        )
    series = replace(
        series, business_type=business_type(series, options), aggregation=series.usual_aggregation
    )
    if _agreed_type(series, options):
        return [series]
    if series.business_type == _BETWEEN_AREAS:
        return _split_by_sign(series)
    if any(series.out_side) and not any(series.in_side) and series.active:
        series = replace(flows.turn(series), periods=flows.negate(series.periods), written_side=2)
    if not any(series.out_side):
        series = replace(series, out_party=series.in_party, out_area=series.in_area)
    return [series]


def _split_by_sign(series: Series) -> list[Series]:
    if not any(min(period.values) < 0 for period in series.periods):
        return [series]
    return [
        replace(half, id=series.id + ending, serial_id=series.serial_id or series.id)
        for half, ending in zip(flows.split(series), SPLIT_ENDINGS, strict=True)
    ]


def as_written(all_series: Iterable[Series], options: Options) -> tuple[Series, ...]:
    """The way back: a split pair is one series again, and a net position has one side."""
    if options.signs != "split":
        all_series = _joined(list(all_series), options)
    return tuple(_with_one_side(series, options) for series in all_series)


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
    """Production and consumption too, since only the side or the sign tells them apart."""
    sides = {side for side in (series.in_side, series.out_side) if any(side)}
    if series.family != Family.GRID or len(sides) > 1:
        return series
    party, area = sides.pop() if sides else (None, None)
    first = replace(series, in_party=party, in_area=area, out_party=None, out_area=None)
    if _agreed_type(series, options) == series.business_type:
        return series
    if not series.active:
        return first if series.in_side == series.out_side else series
    is_outflow = flows.grid_sign(series) < 0
    is_second = series.written_side == 2 or (is_outflow and not any(series.in_side))
    on_second = is_second and any(first.in_side)
    written = flows.turn(first) if on_second else first
    if is_outflow == on_second:
        return written
    return replace(
        written, business_type=BusinessType.NET_PRODUCTION, periods=flows.negate(series.periods)
    )
