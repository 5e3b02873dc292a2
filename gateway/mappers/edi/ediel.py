"""The Nordic DELFOR (EDIEL2). Company and area 1 are the In side, and 2 the Out side."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from types import SimpleNamespace as View

from gateway import resources
from gateway.adapt import directory, measure
from gateway.adapt.fit import Implied, Shape
from gateway.adapt.signs import split_signs, unique_ids
from gateway.edifact.grammar import Node
from gateway.mappers.base import Job
from gateway.mappers.edi import delfor, shared
from gateway.mappers.edi.shared import Clock, Reading, decode, reference
from gateway.model import flows
from gateway.model.compare import label
from gateway.model.options import KnownSeries, Options
from gateway.model.parties import EIC, GS1, Id
from gateway.model.quantities import product_of
from gateway.model.schedule import NO_VALUE, Period, Schedule, Series

_MOST_POINTS = 999
_SELLER = "91"  # the agency of a serial id that comes from XML
_NO_MEA = "default"  # as `written_unit`: the guide's MWh/h, unstated
_SIDES = ("in_party", "out_party", "in_area", "out_area")
_FUNCTIONS = {"9": None, "5": "replacement", "": "unstated"}


def read(reading: Reading) -> Schedule:
    root, clock = reading.root, Clock(reading)
    parties = (shared.read_party(root.one(f"NAD+{role}"), reading) for role in ("FR", "DO"))
    schedule = replace(
        delfor.read_header(reading, clock, "ediel", *parties),
        function=_FUNCTIONS[root.one("BGM")["function"]],
        replaces=reference(root, "ACW"),
        agreement=reference(root, "CT"),
        **shared.care_of(reading),
    )
    # A series past 999 points continues in another group that says the same.
    parts: dict[Series, list[Period]] = {}
    for group in root.all("NAD"):
        for line in group.all("LIN"):
            series, periods = _read_series(group.one("LOC+90"), line, clock, reading)
            parts.setdefault(series, []).extend(periods)
    if reading.report.unreadable:
        return schedule
    return replace(
        schedule, series=unique_ids([replace(series, periods=flows.join(periods)) for series, periods in parts.items()])
    )


def _read_series(location: Node, line: Node, clock: Clock, reading: Reading) -> tuple[Series, flows.Periods]:
    options = reading.options
    scheme = decode("schemes", location, "agency", reading, also=("91", "92"))
    decode("schemes", line, "agency", reading, also=("91", "92"))
    (in_party, in_area), (out_party, out_area) = (_read_side(location, side, scheme, reading) for side in "12")
    unit, written = _read_unit(line, reading)
    product = resources.codes("products", options).get(line["product"]) if line["agency"] == "9" else None
    periods, instant = _read_periods(
        line.all("QTY"), resources.market_zone([in_area, out_area], options), clock, reading
    )
    series = Series(
        location["id"], "", unit, (), 1, product or product_of(unit), None, in_area, out_area, in_party, out_party,
        instant=instant,
        currency=line.one("CUX")["currency"] or None,
        written_unit=written,
        national_product=None if product else line["product"],
        product_agency=None if product else line["agency"],
        serial_agency=None if location["agency"] == _SELLER else location["agency"],
        place=location.at(),
    )  # fmt: skip
    known = _known(series, options)
    sides = {name: Id.of(value) for name in _SIDES if (value := getattr(known, name))}
    series = replace(series, **sides) if sides else series  # type: ignore[arg-type]
    return replace(series, business_type=_business_type(series, options), aggregation=series.usual_aggregation), periods


def _known(series: Series, options: Options) -> KnownSeries:
    by_id = (known for known in options.series if known.id == (series.serial_id or series.id))
    by_product = (
        known
        for known in options.series
        if not known.id and known.product == (series.national_product or series.product)
    )
    return next(by_id, None) or next(by_product, KnownSeries())


def _business_type(series: Series, options: Options) -> str:
    both = (series.in_party or series.in_area) and (series.out_party or series.out_area)
    return (
        _known(series, options).business_type
        or resources.codes("business_types", options)["ediel-two-sides" if both else "ediel-other"]
    )


def _read_side(location: Node, side: str, scheme: str, reading: Reading) -> tuple[Id | None, Id | None]:
    company = (
        shared.read_id(location, f"company{side}", f"agency{side}", reading) if location[f"company{side}"] else None
    )
    if company and not location[f"agency{side}"]:
        reading.report.add("missing-value", f"company {side}, {company}, has no agency", location.at(f"agency{side}"))
    area = location[f"area{side}"]
    if not area:
        return company, None
    alone = "" if company else location[f"agency{side}"]  # an agency with no company is the area's
    scheme = decode("schemes", location, f"agency{side}", reading) if alone else company.scheme if company else scheme
    return company, Id(area, _area_scheme(area, scheme), alone or None)


def _area_scheme(area: str, beside: str) -> str:
    """An area is free text, so its form tells its scheme; failing that, it shares a national one with its neighbour."""
    if re.fullmatch(r"[0-9]{2}[A-Z][-0-9A-Z]{13}", area):
        return EIC
    return GS1 if re.fullmatch(r"[0-9]{18}", area) else beside if beside.startswith("N") else "NNN"


def _read_unit(line: Node, reading: Reading) -> tuple[str, str | None]:
    """The unit in the model, and as it was written if that is not how we would write it."""
    units, points = resources.codes("units", reading.options), line.all("QTY")
    first = line.one("MEA") or line.one("QTY")
    decode("units", first, "unit", reading)
    code = first["unit"] or "Z01"
    unit = units.get(code) or code
    for point in points:
        own = point["unit"] or (code if line.one("MEA") else "Z01")
        if (units.get(own) or own) != unit:
            reading.report.add(
                "mixed-series", f"this quantity is in {own}, but its series is in {code}", point.at("unit")
            )
    if not first["unit"]:
        return unit, _NO_MEA
    return unit, None if code == resources.code_for("units", unit, reading.options) else code


def _read_periods(points: list[Node], zone: str, clock: Clock, reading: Reading) -> tuple[flows.Periods, bool]:
    report = reading.report
    statuses = [decode("statuses", point, "status", reading) for point in points]
    if points and points[0].run:
        return (clock.run(points[0], statuses[0]),), False
    for point, status in zip(points, statuses, strict=True):
        if status == NO_VALUE and Decimal(point["quantity"] or 0):
            report.add("bad-code", f"status Z03, no value, has {point['quantity']}; expected 0", point.at("quantity"))
    spans = [clock.span(point.one("DTM+324")) for point in points]
    instant = bool(points) and points[0].one("DTM+324")["format"] == "203"
    for point in points:
        if (form := point.one("DTM+324")["format"]) and (form == "203") != instant:
            report.add(
                "mixed-series", "this series has both instants and intervals; expected one or the other", point.at()
            )
    if report.unreadable:
        return (), instant
    if instant:
        # Each instant is given the step up to the next, so that evenly spaced ones form one period.
        moments = sorted({span.start for span in spans})
        last = moments[-1] + (moments[-1] - moments[-2] if len(moments) > 1 else timedelta(hours=1))
        following = dict(zip(moments, [*moments[1:], last], strict=True))
        spans = [span._replace(end=following[span.start]) for span in spans]
    rows = [
        (*span, Decimal(point["quantity"]), status) for span, point, status in zip(spans, points, statuses, strict=True)
    ]
    return flows.gather(rows, zone, lambda index: points[index].at()), instant


def prepare(schedule: Schedule, job: Job) -> list[Schedule]:
    options = job.options
    schedule = directory.rename(delfor.whole_or_added(schedule, "ediel", job), options, options.ids, None)
    if not schedule.series:
        raise job.report.stop("cannot-hold", "the schedule has no series, and ediel needs at least one", schedule.place)
    if options.signs == "split":
        schedule = split_signs(schedule, job.report, sides_only=True)
    schedule = replace(schedule, series=tuple(_signed(series, options) for series in schedule.series))
    return [measure.convert(schedule, measure.asked(schedule, options), options, job.report)]


def _signed(series: Series, options: Options) -> Series:
    """Ediel has no business types. Where the sides do not tell consumption from production, the sign must."""
    sides_tell = (series.in_party, series.in_area) != (series.out_party, series.out_area)
    if series.business_type != "A04" or sides_tell or _business_type(series, options) == "A04":
        return series
    return replace(series, business_type="A07", periods=flows.negate(series.periods))


def shape(_: Schedule, options: Options) -> Shape:
    own = ["id", "serial_id", "serial_agency", "unit", "written_unit", "currency", "instant", "periods.statuses"]
    own += ["product", "national_product", "product_agency"]
    for side in _SIDES:
        own += [side, f"{side}.agency"]
    holds = [*delfor.FIELDS, "function", "replaces", "agreement"]
    holds += [f"series.{name}" for name in own]
    holds += shared.party_fields(*shared.PARTY_ROLES.values())
    sizes = {"id": 35, "series.id": 25, "series.in_party": 25, "series.out_party": 25}
    implied: dict[str, Implied] = {
        "series.business_type": lambda _, series: series.business_type == _business_type(series, options)
    }
    return Shape("ediel", frozenset(holds), sizes, implied | delfor.kind_implied("ediel", options))


def view(schedule: Schedule, job: Job) -> dict[str, object]:
    offset = shared.offset_for(schedule, job.options)
    lines = [line for series in schedule.series for line in _line_views(series, offset, job)]
    if len(lines) > 500:
        raise job.report.stop(
            "cannot-hold",
            f"the schedule needs {len(lines)} groups; ediel has room for 500",
            schedule.place,
            "Send fewer series, or a shorter period.",
        )
    periods = [period for series in schedule.series for period in series.periods]
    function = "replacement" if schedule.version > 1 else schedule.function
    return delfor.header_view(schedule, periods, offset, job.options) | {
        "function": next((code for code, meaning in _FUNCTIONS.items() if meaning == function), "9"),
        "references": delfor.present({"ACW": schedule.replaces, "CT": schedule.agreement}),
        "parties": shared.party_views(schedule, job),
        "lines": lines,
    }


def _line_views(series: Series, offset: int, job: Job) -> Iterator[View]:
    options = job.options
    unit = series.written_unit or resources.code_for("units", series.unit, options)
    if not unit or not series.periods:
        lack = f"is in {series.unit}, which ediel has no code for" if series.periods else "has no values"
        job.report.add(
            "cannot-hold", f"{label(series)} {lack}", series.place, "For a unit, set unit or add it under codes.units."
        )
    sides = [
        (
            str(party or ""),
            shared.agency_of(party, job, series.place, True) if party else (area and area.agency) or "",
            str(area or ""),
        )
        for party, area in ((series.in_party, series.in_area), (series.out_party, series.out_area))
    ]
    statuses = {meaning: code for code, meaning in reversed(list(resources.codes("statuses", options).items()))}
    for periods in flows.chunks(series.periods, _MOST_POINTS):
        yield View(
            id=series.serial_id or series.id,
            agency=series.serial_agency or _SELLER,
            sides=sides,
            product=series.national_product
            or resources.code_for("products", series.product, options)
            or series.product
            or product_of(series.unit),
            product_agency=series.product_agency or "9",
            unit="" if unit == _NO_MEA else unit or "",
            currency=series.currency or "",
            instant=series.instant,
            points=delfor.Points(periods, offset, statuses, job),
        )
