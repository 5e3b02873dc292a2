"""Makes the model's values of the fields that were read from a document."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cache

from gateway.formats.base import DocumentKind
from gateway.formats.xml.layouts import Layout
from gateway.formats.xml.periods import PeriodReader
from gateway.formats.xml.records import SKIPPED, Fields
from gateway.formats.xml.status_requests import from_attributes
from gateway.model.acknowledgements import (
    Acknowledgement,
    FaultyInterval,
    FaultySeries,
    Verdict,
    verdict_of_reasons,
)
from gateway.model.catalogue import Severity
from gateway.model.code_tables import CodeTable, market_zone, unit_as_written, unstated_code
from gateway.model.codes import BusinessType, CurveType, DocumentType, Unit
from gateway.model.findings import Report
from gateway.model.kinds import Kind
from gateway.model.messages import Content
from gateway.model.options import Options
from gateway.model.parties import NOBODY, Contact, Id, Party
from gateway.model.periods import first_gap
from gateway.model.quantities import product_of
from gateway.model.requests import Attribute, Request
from gateway.model.schedule import Period, Reason, Schedule, Series
from gateway.xmlio.elements import locate

# The records that need no more than their class, by the field that they stand in
_CLASSES: dict[str, Callable[..., object]] = {
    "sender": Party,
    "receiver": Party,
    "care_of_1": Party,
    "care_of_2": Party,
    "provider": Party,
    "contacts": Contact,
    "reasons": Reason,
    "faulty_series": FaultySeries,
    "intervals": FaultyInterval,
    "attributes": Attribute,
}


def _arguments(fields: Fields) -> Fields:
    """For the record's own class, with the records inside it built."""
    arguments = {name: value for name, value in fields.items() if name not in ("element", SKIPPED)}
    for name in arguments.keys() & _CLASSES.keys():
        inner, build = arguments[name], _CLASSES[name]
        if isinstance(inner, list):
            arguments[name] = tuple(build(**_arguments(record)) for record in inner)
        else:
            arguments[name] = build(**_arguments(inner))
    return arguments


def header(kind: DocumentKind, fields: Fields) -> Content:
    """Enough of a faulty document to reject it. No default may name another message."""
    common: Fields = {name: fields[name] for name in ("id", "created", "test") if name in fields}
    for name in ("sender", "receiver"):
        party = fields.get(name, {})
        common[name] = Party(party.get("id", NOBODY), party.get("role"))
    if kind == DocumentKind.ACKNOWLEDGEMENT:
        return Acknowledgement(**common)
    if kind == DocumentKind.REQUEST:
        return Request(**common, type=fields.get("type", ""))
    if "interval" in fields and fields["interval"].start < fields["interval"].end:
        common["interval"] = fields["interval"]
    return Schedule(**common, type=fields.get("type", ""), version=fields.get("version", 0))


class Builder:
    def __init__(self, periods: PeriodReader, options: Options, report: Report) -> None:
        self._periods, self._options, self._report = periods, options, report
        self._zone_of = cache(lambda areas, start: market_zone(areas, options, start))

    def content(self, layout: Layout, fields: Fields) -> Content:
        kind, arguments = layout.kind, _arguments(fields)
        arguments["place"] = locate(fields["element"])
        if kind == DocumentKind.ACKNOWLEDGEMENT:
            return _with_verdict(Acknowledgement(**arguments))
        if kind == DocumentKind.REQUEST:
            return self._request(Request(**arguments))
        if kind == DocumentKind.ANOMALY_REPORT:
            arguments["type"] = DocumentType.ANOMALY_REPORT
        records = [
            (record, row == "imposed")
            for row in ("series", "confirmed", "imposed")
            for record in self._with_periods_counted(arguments.pop(row, ()), layout)
        ]
        domain = arguments.get("domain")
        series = [self._series(record, layout, domain, imposed) for record, imposed in records]
        schedule = Schedule(**arguments, series=tuple(series))
        self._check_look_alikes(series, [record.get(SKIPPED, {}) for record, _ in records])
        self._warn_of_partial_series(schedule)
        return schedule

    def _check_look_alikes(self, all_series: list[Series], skipped: list[dict[str, str]]) -> None:
        """Refuse two series that only a skipped element tells apart, such as pumping."""
        firsts: dict[Hashable, tuple[Series, dict[str, str]]] = {}
        for series, own in zip(all_series, skipped, strict=True) if any(skipped) else ():
            key = series.key_id, series.out_area, series.connecting_line, series.contract_type
            first, firsts_own = firsts.setdefault((*key, series.imposed), (series, own))
            if names := sorted({name for name, _ in own.items() ^ firsts_own.items()}):
                self._report.add(
                    "meaning-lost",
                    f"only {', '.join(names)}, which is not read, tells {series.label} "
                    f"from {first.label}",
                    series.place,
                    "Give it a field in the table of a [[format]].",
                    series=series.id,
                )

    def _warn_of_partial_series(self, schedule: Schedule) -> None:
        if schedule.kind not in (Kind.PROGRAM, Kind.TRANSPORT_FORECAST) or self._report.failed:
            return  # an update, or a report on a schedule, names only what it is about
        for series in schedule.series:
            gap = first_gap(series.periods, schedule.matching or schedule.interval)
            if gap and not series.instant:
                message = f"{series.label} has no value for {gap}, within the document's period"
                self._report.add("partial-series", message, series.place, series=series.id)

    def _with_periods_counted(self, records: list[Fields], layout: Layout) -> list[Fields]:
        for record in records:
            if layout.has_one_period and (count := len(record.get("periods", ()))) > 1:
                message = f"series {record['id']} has {count} periods; {layout} has one"
                place, hint = locate(record["element"]), "Inform the sender."
                self._report.add("several-periods", message, place, hint, severity=Severity.WARNING)
        return records

    def _request(self, request: Request) -> Request:
        request = from_attributes(request, self._report)
        if request.interval and request.interval.start >= request.interval.end:
            message = f"the period {request.interval} does not end after it starts"
            self._report.add("bad-time", message, request.place)
        return request

    def _series(self, fields: Fields, layout: Layout, domain: Id | None, imposed: bool) -> Series:
        arguments = _arguments(fields)
        usual_curve = CurveType.INSTANTS if layout.has_only_instants else CurveType.EQUAL_BLOCKS
        curve = arguments.pop("instant", usual_curve)
        if arguments["business_type"] == unstated_code(self._options):
            arguments["business_type"] = BusinessType.NOT_STATED
        areas = domain, fields.get("in_area"), fields.get("out_area")
        periods: list[Period] = []
        for record in arguments.pop("periods", ()):
            zone = self._zone_of(areas, record["interval"].start)
            periods += self._periods.read(record, curve, zone, fields["id"], self._report)
        series = Series(
            **arguments,
            periods=tuple(sorted(periods, key=lambda period: period.start)),
            instant=curve == CurveType.INSTANTS,
            imposed=imposed,
            place=locate(fields["element"]),
        )
        return self._with_checked_product(self._with_checked_unit(series))

    def _with_checked_unit(self, series: Series) -> Series:
        """Where someone has edited an ESS element, it wins over its extension."""
        if not series.written_unit:
            return series
        unit = CodeTable.UNITS.meaning(unit_as_written(series.written_unit), self._options)
        if unit == "" and series.unit == Unit.ONE:  # a unit that ESS has no code for
            return replace(series, unit=series.written_unit)
        if unit == series.unit:
            return series
        message = f"the unit was written as {series.written_unit}, but ESS says {series.unit}"
        self._report.add("edited", message, series.place)
        return replace(series, written_unit=None)

    def _with_checked_product(self, series: Series) -> Series:
        if not series.national_product:
            return series
        if series.product == product_of(series.unit):
            return series
        message = f"the product was {series.national_product}, but ESS says {series.product}"
        self._report.add("edited", message, series.place)
        return replace(series, national_product=None, product_agency=None)


def _with_verdict(acknowledgement: Acknowledgement) -> Acknowledgement:
    """Only A01 says yes. One that gives no verdict code, but other reasons, says no."""
    verdict = verdict_of_reasons(acknowledgement) or Verdict.REJECTED
    return replace(acknowledgement, verdict=verdict)
