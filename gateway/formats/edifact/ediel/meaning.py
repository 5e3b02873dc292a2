"""What an Ediel series is.

Ediel has no business types. Its two parties agree what each serial id means, and the message gives
at most two sides, each a company and an area. We take side 1 for the In side and side 2 for the
Out side, and a [[series]] setting can say more.
"""

from dataclasses import replace

from gateway.model import flows
from gateway.model.codes import BusinessType
from gateway.model.options import KnownSeries, Options
from gateway.model.parties import Id
from gateway.model.schedule import Function, Series
from gateway.resources.code_tables import CodeTable

# BGM 1225 (Ediel guide, 7, BGM)
FUNCTIONS = {"9": None, "5": Function.REPLACEMENT, "": Function.UNSTATED}
_NO_SETTING = KnownSeries()


def _setting_for(series: Series, options: Options) -> KnownSeries:
    """One for its serial id wins over one for its product."""
    serial_id, product = series.serial_id or series.id, series.national_product or series.product
    by_id = (known for known in options.series if known.id == serial_id)
    by_product = (known for known in options.series if not known.id and known.product == product)
    return next(by_id, None) or next(by_product, _NO_SETTING)


def business_type(series: Series, options: Options) -> str:
    """The one that a reader of the series comes to."""
    has_both_sides = any(series.in_side) and any(series.out_side)
    row = "ediel-two-sides" if has_both_sides else "ediel-other"
    usual = CodeTable.BUSINESS_TYPES.entries(options)[row]
    return _setting_for(series, options).business_type or usual


def as_read(series: Series, options: Options) -> Series:
    """With its business type, and the sides that a setting gives it."""
    known = _setting_for(series, options)
    if known is not _NO_SETTING:
        series = replace(
            series,
            in_party=Id.of(known.in_party) if known.in_party else series.in_party,
            out_party=Id.of(known.out_party) if known.out_party else series.out_party,
            in_area=Id.of(known.in_area) if known.in_area else series.in_area,
            out_area=Id.of(known.out_area) if known.out_area else series.out_area,
        )
    return replace(
        series, business_type=business_type(series, options), aggregation=series.usual_aggregation
    )


def as_written(series: Series, options: Options) -> Series:
    """Where the sides do not tell consumption from production, the sign must."""
    consumption = BusinessType.CONSUMPTION
    if series.business_type != consumption or series.in_side != series.out_side:
        return series
    if business_type(series, options) == consumption:
        return series
    return replace(
        series, business_type=BusinessType.NET_PRODUCTION, periods=flows.negate(series.periods)
    )
