"""The Nordic DELFOR (EDIEL2): its reader, its writer, and the `ediel` format."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from types import SimpleNamespace

from gateway.adapt import directory, measure
from gateway.adapt.fit import Shape
from gateway.adapt.signs import split_signs, with_unique_ids
from gateway.formats.base import WriteJob
from gateway.formats.edifact import delfor, parties
from gateway.formats.edifact.clock import TimeFormat, TimeReader, offset_for
from gateway.formats.edifact.format import EdifactFormat
from gateway.formats.edifact.mapper import Mapper, Parsed, View, reference
from gateway.formats.edifact.parties import (
    PARTY_FIELDS,
    TRADING_PARTNERS,
    Agency,
    read_id,
    read_party,
)
from gateway.markets import ediel
from gateway.markets.ediel import FUNCTIONS
from gateway.model.codes import CodingScheme, Kind, Versioning
from gateway.model.ids import MESSAGE_ID_LENGTH
from gateway.model.parties import Id, Party
from gateway.model.periods import (
    Periods,
    extend_instants,
    from_points,
    in_chunks,
    join,
    status_column,
)
from gateway.model.quantities import product_of
from gateway.model.schedule import Function, Period, Schedule, Series, Status
from gateway.options import Options
from gateway.options.code_tables import (
    DEFAULT_UNIT,
    EDIEL_ROW,
    NO_MEA,
    CodeTable,
    ProcessMeaning,
    header_codes,
    market_zone,
    unit_as_written,
)
from gateway.syntax.edifact.grammar import Node

# Reading (Ediel guide, 7).

_AREA_EIC = re.compile(r"[0-9]{2}[A-Z][-0-9A-Z]{13}")
_PRICE = "Z10"  # MEA 6411
_GSRN = re.compile(r"[0-9]{18}")


def read(parsed: Parsed) -> Schedule:
    root, clock = parsed.root, TimeReader(parsed)
    sender, receiver = read_party(parsed, "FR") or Party(), read_party(parsed, "DO") or Party()
    codes = header_codes(EDIEL_ROW, parsed.options)
    schedule = replace(
        delfor.read_header(parsed, clock, codes, sender, receiver),
        function=FUNCTIONS[root.one("BGM")["function"]],
        replaces=reference(root, "ACW"),
        agreement=reference(root, "CT"),
        care_of_1=read_party(parsed, "C1"),
        care_of_2=read_party(parsed, "C2"),
    )
    if delfor.has_reversed_envelope(parsed, sender.id.value, receiver.id.value):
        message = (
            f"UNB says that this goes from {parsed.envelope.sender_id} to "
            f"{parsed.envelope.receiver_id}, but NAD says from {sender.id} to {receiver.id}"
        )
        parsed.report.add("direction", message, root.one("NAD+FR").at())
    # A series of more than 999 points continues in another group with the same description.
    periods: dict[Series, list[Period]] = {}
    for nad in root.all("NAD+XX"):
        for lin in nad.all("LIN"):
            series, line_periods = _read_series(
                nad.one("LOC+90"), lin, schedule.interval.start, clock, parsed
            )
            periods.setdefault(series, []).extend(line_periods)
    if parsed.report.unreadable:
        return schedule
    received = [
        part
        for series, series_periods in periods.items()
        for part in _split_by_status(series, join(series_periods))
    ]
    ediel.warn_of_unused_settings(received, parsed.options, parsed.report)
    signed = (ediel.with_partners_signs(series, parsed.options) for series in received)
    interpreted = (
        part for series in signed for part in ediel.as_read(series, parsed.options, parsed.report)
    )
    return replace(schedule, series=with_unique_ids(interpreted))


def _split_by_status(series: Series, periods: Periods) -> list[Series]:
    """Return the series, split into one series per status if its periods overlap."""
    if not any(after.start < before.interval.end for before, after in pairwise(periods)):
        return [replace(series, periods=periods)]
    points_by_status: dict[str, list[Period]] = {}
    for period in periods:
        for start, _, value, status in period.points():
            point = replace(period, start=start, values=(value,), statuses=status_column([status]))
            points_by_status.setdefault(status, []).append(point)
    first_status, *other_statuses = sorted(points_by_status, key=list(Status).index)  # type: ignore[arg-type]
    return [
        replace(series, periods=join(points_by_status[first_status])),
        *(
            replace(
                series,
                id=f"{series.id}-{status}",
                serial_id=series.id,
                periods=join(points_by_status[status]),
            )
            for status in other_statuses
        ),
    ]


def _read_series(
    loc: Node, lin: Node, start: datetime, clock: TimeReader, parsed: Parsed
) -> tuple[Series, Periods]:
    """Return a line's series without its values, and the values as periods."""
    options = parsed.options
    scheme = parsed.decode(CodeTable.SCHEMES, loc, "agency", also=TRADING_PARTNERS)
    parsed.decode(CodeTable.SCHEMES, lin, "agency", also=TRADING_PARTNERS)
    in_party, in_area = _read_side(loc, 1, scheme, parsed)
    out_party, out_area = _read_side(loc, 2, scheme, parsed)
    unit, written_unit = _read_unit(lin, parsed)
    is_gs1_product = lin["agency"] == Agency.GS1
    product = CodeTable.PRODUCTS.meaning(lin["product"], options) if is_gs1_product else None
    qtys = lin.all("QTY")
    is_instant = lin.one("QTY").one("DTM+324")["format"] == TimeFormat.MOMENT
    zone = market_zone([in_area, out_area], options, start)
    series = Series(
        id=loc["id"],
        business_type="",
        unit=unit,
        product=product or product_of(unit),
        in_area=in_area,
        out_area=out_area,
        in_party=in_party,
        out_party=out_party,
        instant=is_instant,
        currency=lin.one("CUX")["currency"] or None,
        written_unit=written_unit,
        national_product=None if product else lin["product"],
        product_agency=None if product else lin["agency"],
        serial_agency=None if loc["agency"] == Agency.SELLER else loc["agency"],
        place=loc.at(),
    )
    if written_unit == _PRICE and not series.currency:  # Ediel guide, 5.1
        message = f"{series.label} is a price ({_PRICE}), and has no currency; expected CUX"
        parsed.report.add("guide-rule", message, lin.one("MEA+AAZ").at())
    return series, _read_periods(qtys, is_instant, zone, clock, parsed)


def _read_side(
    loc: Node, side: int, serial_scheme: str, parsed: Parsed
) -> tuple[Id | None, Id | None]:
    """Read the company and the area of one side of a LOC.

    They share one agency code, which belongs to the area if there is no company.
    """
    agency, area = f"agency{side}", loc[f"area{side}"]
    if loc[f"company{side}"]:
        company = read_id(loc, f"company{side}", agency, parsed, in_location=True)
        if not loc[agency]:
            message = f"company {side}, {company}, has no agency"
            parsed.report.add("missing-value", message, loc.at(agency))
        return company, _area_id(area, company.scheme)
    if area and loc[agency]:
        return None, _area_id(area, parsed.decode(CodeTable.SCHEMES, loc, agency), loc[agency])
    return None, _area_id(area, serial_scheme)


def _area_id(area: str, adjacent_scheme: str, agency: str | None = None) -> Id | None:
    """Return an area's id. An area is free text, so its scheme is inferred from its form.

    An area that is neither an EIC nor a GSRN takes `adjacent_scheme` if that is national, and
    otherwise the Nordic scheme.
    """
    if not area:
        return None
    if _AREA_EIC.fullmatch(area) or _GSRN.fullmatch(area):
        scheme = CodingScheme.GS1 if _GSRN.fullmatch(area) else CodingScheme.EIC
        return Id(area, scheme, agency)
    is_national = adjacent_scheme.startswith("N")
    return Id(area, adjacent_scheme if is_national else CodingScheme.NORDIC, agency)


def _read_unit(lin: Node, parsed: Parsed) -> tuple[str, str | None]:
    """Return the model's unit, and the unit as written if we would write it differently.

    The guide does not use the unit in QTY, but ignoring it would hide what the number means.
    """
    units, mea = CodeTable.UNITS.entries(parsed.options), lin.one("MEA+AAZ")
    unit_segment = mea or lin.one("QTY")
    if not unit_segment["unit"] and (unused_meas := lin.all("unused MEA")):
        message = "this MEA may be meant as the series' unit, and there is no other; expected AAZ"
        parsed.report.add("bad-code", message, unused_meas[0].at())
    parsed.decode(CodeTable.UNITS, unit_segment, "unit")
    code = unit_segment["unit"] or DEFAULT_UNIT
    unit = units.get(code) or code
    for qty in lin.all("QTY"):
        qty_unit = qty["unit"] or (code if mea else DEFAULT_UNIT)
        if (units.get(qty_unit) or qty_unit) != unit:
            message = f"this quantity is in {qty_unit}, but its series is in {code}"
            parsed.report.add("mixed-series", message, qty.at("unit"))
    if not unit_segment["unit"]:
        return unit, NO_MEA
    return unit, None if code == CodeTable.UNITS.code_for(unit, parsed.options) else code


def _read_periods(
    qtys: list[Node], is_instant: bool, zone: str, clock: TimeReader, parsed: Parsed
) -> Periods:
    report = parsed.report
    statuses = [parsed.decode(CodeTable.STATUSES, qty, "status") for qty in qtys]
    if qtys and qtys[0].run:
        return (clock.period_of_run(qtys[0], statuses[0]),)
    values = [Decimal(qty["quantity"] or 0) for qty in qtys]
    for qty, status, value in zip(qtys, statuses, values, strict=True):
        if value and status == Status.NO_VALUE:  # Ediel guide, 7, SG 12 QTY
            message = f"status {qty['status']}, no value, has {qty['quantity']}; expected 0"
            report.add("bad-code", message, qty.at("quantity"))
    intervals = [clock.period_or_instant(qty.one("DTM+324")) for qty in qtys]
    for qty in qtys:
        time_format = qty.one("DTM+324")["format"]
        if time_format and (time_format == TimeFormat.MOMENT) != is_instant:
            message = "this series has both instants and intervals; expected one or the other"
            report.add("mixed-series", message, qty.at())
    if report.unreadable:
        return ()
    if is_instant:
        intervals = extend_instants(intervals)
    points = [
        (start, end, value, status)
        for (start, end), value, status in zip(intervals, values, statuses, strict=True)
    ]
    return from_points(points, zone, lambda index: qtys[index].at())


# Writing.

_MAX_GROUPS, _MAX_POINTS = 500, 999  # Ediel guide, 6.2
_SIDES = ("series.in_party", "series.out_party", "series.in_area", "series.out_area")
_SUPPORTED_FIELDS = frozenset(
    [
        *delfor.SHARED_FIELDS,
        *("function", "replaces", "agreement"),
        *parties.party_paths(*PARTY_FIELDS.values()),
        *("series.id", "series.serial_id", "series.serial_agency", "series.written_side"),
        *("series.product", "series.national_product", "series.product_agency"),
        *("series.unit", "series.written_unit", "series.currency"),
        *("series.instant", "series.periods.statuses"),
        *_SIDES,
        *(f"{side}.agency" for side in _SIDES),
    ]
)
_MAX_LENGTHS = {
    "id": MESSAGE_ID_LENGTH,
    "series.id": 25,
    "series.in_party": 25,
    "series.out_party": 25,
}
_FUNCTION_CODES: dict[str | None, str] = {function: code for code, function in FUNCTIONS.items()}


def shape(schedule: Schedule, options: Options) -> Shape:
    """Describe which fields of a schedule an Ediel DELFOR can carry."""
    return Shape(
        "Ediel",
        _SUPPORTED_FIELDS,
        _MAX_LENGTHS,
        implied=delfor.implied_codes(schedule, header_codes(EDIEL_ROW, options)),
        implied_for_series={
            "series.business_type": lambda series: (
                series.business_type == ediel.business_type(series, options)
            )
        },
    )


def view(schedule: Schedule, job: WriteJob) -> View:
    """Return the values for the Ediel DELFOR template."""
    offset = offset_for(schedule, job.options)
    all_series = [ediel.with_partners_signs(series, job.options) for series in schedule.series]
    lines = [line for series in all_series for line in _line_views(series, offset, job)]
    if len(lines) > _MAX_GROUPS:
        raise job.report.stop(
            "cannot-hold",
            f"the schedule needs {len(lines)} groups; Ediel has room for {_MAX_GROUPS}",
            schedule.place,
            "Send fewer series, or a shorter period.",
        )
    periods = (period for series in all_series for period in series.periods)
    function = Function.REPLACEMENT if schedule.version > 1 else schedule.function
    return delfor.header_view(schedule, periods, offset, job.options) | {
        "function": _FUNCTION_CODES.get(function, _FUNCTION_CODES[None]),
        "references": delfor.qualified_values({"ACW": schedule.replaces, "CT": schedule.agreement}),
        "parties": parties.party_views(schedule, job),
        "lines": lines,
    }


def _line_views(series: Series, offset: int, job: WriteJob) -> Iterator[SimpleNamespace]:
    """Yield the template lines of a series: one for every 999 points."""
    if not series.periods:
        job.report.add("cannot-hold", f"{series.label} has no values", series.place)
    if series.national_product and series.product not in (None, product_of(series.unit)):
        products = f"{series.national_product} and {series.product}"
        message = f"{series.label} has two products, {products}, and LIN holds one"
        job.report.add("cannot-hold", message, series.place)
    unit, qualifiers = _unit_code(series, job), _status_codes(series, job)
    sides = [_side_view(*side, series, job) for side in (series.in_side, series.out_side)]
    product = (
        series.national_product
        or CodeTable.PRODUCTS.code_for(series.product, job.options)
        or series.product
        or product_of(series.unit)
    )
    for periods in in_chunks(series.periods, _MAX_POINTS):
        yield SimpleNamespace(
            id=series.serial_id or series.id,
            agency=series.serial_agency or Agency.SELLER,
            sides=sides,
            product=product,
            product_agency=series.product_agency or Agency.GS1,
            unit=unit,
            currency=series.currency or "",
            instant=series.instant,
            points=delfor.Points(periods, offset, qualifiers, job),
        )


def _unit_code(series: Series, job: WriteJob) -> str:
    """Return the unit code for MEA, or "" if no MEA is to be written."""
    code = series.written_unit
    # Calling code may have changed the series' unit since it was read.
    if not code or series.unit not in (
        code,
        CodeTable.UNITS.meaning(unit_as_written(code), job.options),
    ):
        code = CodeTable.UNITS.code_for(series.unit, job.options)
    if not code:
        job.report.add(
            "cannot-hold",
            f"{series.label} is in {series.unit}, which Ediel has no code for",
            series.place,
            "Set unit, or add a code under codes.units.",
        )
    return code if code and code != NO_MEA else ""


def _status_codes(series: Series, job: WriteJob) -> dict[str, str]:
    codes: dict[str, str] = {}
    for code, status in CodeTable.STATUSES.entries(job.options).items():
        codes.setdefault(status, code)
    used = set().union(*(period.statuses for period in series.periods))
    for status in sorted(used - codes.keys()):
        job.report.add(
            "cannot-hold",
            f"{series.label} has the status {status}, for which codes.statuses leaves no code",
            series.place,
            f'Give a code the meaning "{status}" under codes.statuses.',
        )
    return codes


def _side_view(
    company: Id | None, area: Id | None, series: Series, job: WriteJob
) -> tuple[str, str, str]:
    """Return the company, agency and area of one side of a LOC."""
    if company:
        agency = parties.agency_of(company, job, series.place, in_location=True)
    else:
        agency = (area.agency if area else None) or ""
    return str(company or ""), agency, str(area or "")


class Ediel(EdifactFormat):
    """The Nordic EDIFACT format."""

    name = "ediel"
    title = "Nordic EDIFACT (Ediel)"
    versioning = Versioning.BY_REFERENCE
    has_serial_ids = True

    delfor = Mapper("ediel", read, shape, view)
    guide_name = "ediel"
    association = "EDIEL2"

    def claims(self, identifier: tuple[str, ...]) -> bool:
        """Claim every remaining message, since each Ediel country has its own association code."""
        return True

    def prepare_delfor(self, schedule: Schedule, job: WriteJob) -> list[Schedule]:
        options, report = job.options, job.report
        process = delfor.process_meaning(schedule, options)
        if process == ProcessMeaning.PROGRAM:
            schedule = delfor.as_whole_program(schedule, report)
        elif process:
            message = "Ediel cannot say that values are added to the standing program"
            hint = "Choose edine, energinet-v2 or a CIM format."
            raise report.stop("cannot-hold", message, schedule.place, hint)
        elif _needs_its_process_explained(schedule, options):
            delfor.report_unknown_process(schedule, report)
        if not schedule.series:  # Ediel guide, 7, SG 4
            message = "the schedule has no series, and Ediel needs at least one"
            raise report.stop("cannot-hold", message, schedule.place)
        schedule = directory.convert_ids(schedule, options, options.ids)
        if options.signs == "split":
            schedule = split_signs(schedule, report, sides_only=True)
        schedule = directory.with_known_ids(schedule, options)
        schedule = measure.convert(
            schedule, measure.from_options(schedule, options), options, report
        )
        as_written = ediel.as_written(schedule.series, options, report)
        return [replace(schedule, series=tuple(as_written))]

    def can_mark_unstated_direction(
        self, series: Series, schedule: Schedule, options: Options
    ) -> bool:
        is_from_ediel = schedule.kind != Kind.TRANSPORT_FORECAST
        return is_from_ediel and ediel.business_type(series, options) == series.business_type


def _needs_its_process_explained(schedule: Schedule, options: Options) -> bool:
    """Return whether the settings must say what this schedule's unknown process means.

    Its values might be metered values, or values to add to the standing program.
    """
    is_agreed = schedule.process == header_codes(EDIEL_ROW, options).process
    is_nomination = schedule.kind == Kind.PROGRAM and not schedule.other_subject
    return is_nomination and not is_agreed and any(series.active for series in schedule.series)
