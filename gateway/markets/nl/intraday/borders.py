"""Which border a line crosses. The procedure has one set of rules for each."""

from gateway.adapt.directory import Border, known_border
from gateway.markets.nl.intraday.position import LineKey
from gateway.model.codes import Code
from gateway.model.findings import Locator, Report
from gateway.model.options import KnownBorder, Options


class Country(Code):
    GERMANY = "DE"
    BELGIUM = "BE"


def country_of(border: Border | KnownBorder) -> str | None:
    """As given, or from the area's EIC: 10YDE... is German."""
    country = border.country or (border.area or "")[3:5]
    return country.upper() if country.isalpha() else None


def country(key: LineKey, options: Options) -> str | None:
    return country_of(known_border(key.border, options))


def needed_country(key: LineKey, place: Locator | None, options: Options, report: Report) -> str:
    if known := country(key, options):
        return known
    border = known_border(key.border, options)
    hint = f'Add a [[border]] with id = "{key.border}" and its country.'
    if any(known.id == str(key.border) for known in options.border):
        has = f"has the country {border.country!r}" if border.country else "has no country"
        hint = f'Its [[border]] {has}: give it two letters, such as country = "DE".'
    raise report.stop("missing-setting", f"it is not known which border {key} crosses", place, hint)
