"""A schedule into an Ediel DELFOR: what it can hold, and the view that fills its template."""

from collections.abc import Iterator
from types import SimpleNamespace

from gateway.adapt.shape import Shape
from gateway.formats.base import WriteJob
from gateway.formats.edifact import delfor, parties
from gateway.formats.edifact.clock import offset_for
from gateway.formats.edifact.mapper import View
from gateway.formats.edifact.parties import PARTY_FIELDS, Agency
from gateway.markets import ediel
from gateway.markets.ediel import FUNCTIONS
from gateway.model.code_tables import (
    EDIEL_ROW,
    NO_MEA,
    CodeTable,
    header_codes,
    unit_as_written,
)
from gateway.model.ids import MESSAGE_ID_LENGTH
from gateway.model.options import Options
from gateway.model.parties import Id
from gateway.model.periods import in_chunks
from gateway.model.quantities import product_of
from gateway.model.schedule import Function, Schedule, Series

_MOST_GROUPS, _MOST_POINTS = 500, 999  # Ediel guide, 6.2
_SIDES = ("series.in_party", "series.out_party", "series.in_area", "series.out_area")
_HELD = frozenset(
    [
        *delfor.HELD,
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
_SIZES = {"id": MESSAGE_ID_LENGTH, "series.id": 25, "series.in_party": 25, "series.out_party": 25}
_FUNCTION_CODES: dict[str | None, str] = {function: code for code, function in FUNCTIONS.items()}


def shape(schedule: Schedule, options: Options) -> Shape:
    return Shape(
        "Ediel",
        _HELD,
        _SIZES,
        implied=delfor.implied_codes(schedule, header_codes(EDIEL_ROW, options)),
        implied_for_series={
            "series.business_type": lambda series: (
                series.business_type == ediel.business_type(series, options)
            )
        },
    )


def view(schedule: Schedule, job: WriteJob) -> View:
    offset = offset_for(schedule, job.options)
    all_series = [ediel.with_partners_signs(series, job.options) for series in schedule.series]
    lines = [line for series in all_series for line in _line_views(series, offset, job)]
    if len(lines) > _MOST_GROUPS:
        raise job.report.stop(
            "cannot-hold",
            f"the schedule needs {len(lines)} groups; Ediel has room for {_MOST_GROUPS}",
            schedule.place,
            "Send fewer series, or a shorter period.",
        )
    periods = (period for series in all_series for period in series.periods)
    function = Function.REPLACEMENT if schedule.version > 1 else schedule.function
    return delfor.header_view(schedule, periods, offset, job.options) | {
        "function": _FUNCTION_CODES.get(function, _FUNCTION_CODES[None]),
        "references": delfor.present({"ACW": schedule.replaces, "CT": schedule.agreement}),
        "parties": parties.party_views(schedule, job),
        "lines": lines,
    }


def _line_views(series: Series, offset: int, job: WriteJob) -> Iterator[SimpleNamespace]:
    """A series past 999 points continues in another group."""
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
    for periods in in_chunks(series.periods, _MOST_POINTS):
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
    """Empty for no MEA."""
    code = series.written_unit
    # A program may have given the series another unit since it was read.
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
    """The company, the agency and the area."""
    if company:
        agency = parties.agency_of(company, job, series.place, in_location=True)
    else:
        agency = (area.agency if area else None) or ""
    return str(company or ""), agency, str(area or "")
