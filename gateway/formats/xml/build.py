"""Builds the model's objects from the fields that were read from a document.

It also recovers the header of a refused document, so that the sender can be told.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import cache
from itertools import pairwise
from operator import eq
from typing import NamedTuple

from gateway.findings import Locator, Report, clip
from gateway.findings.catalogue import Severity
from gateway.findings.remedies import Remedy, in_formats_table
from gateway.formats.base import DocumentKind
from gateway.formats.xml.layouts import SAME_RECORD, Layout, LayoutRow
from gateway.formats.xml.records import CODECS, SKIPPED, Fields
from gateway.formats.xml.status_requests import from_attributes
from gateway.model import quantities
from gateway.model.acknowledgements import (
    Acknowledgement,
    FaultyInterval,
    FaultySeries,
    Verdict,
    verdict_of_reasons,
)
from gateway.model.codes import BusinessType, CurveType, DocumentType, Kind, Unit
from gateway.model.messages import Attribute, Content, Request
from gateway.model.parties import UNKNOWN_ID, Contact, Id, Party
from gateway.model.periods import Periods, first_gap, join, status_column
from gateway.model.quantities import product_of
from gateway.model.schedule import Period, Reason, Schedule, Series, Status
from gateway.model.times import Interval, Step, is_midnight
from gateway.options import Options
from gateway.options.code_tables import CodeTable, market_zone, unit_as_written, unstated_code
from gateway.syntax.xml.elements import Element, local_name, locate

# Periods: the grid, positions and curve type of an XML Period.
#
# Position p starts p - 1 steps after the period's start. With equal blocks, every position occurs
# once. A variable block lasts until the next position that is given. Instants may omit positions.

_ZONE_HINT = "If the market counts its days in another zone, set timezone (--timezone)."


class _Point(NamedTuple):
    """The quantity at one position, with its status and reasons."""

    value: Decimal
    status: str | None = None
    reasons: tuple[Reason, ...] = ()


class _InvalidPeriod(Exception):
    """A fault in a period, which `PeriodReader.read` reports as a finding."""

    def __init__(self, code: str, text: str, hint: str = "", cure: Remedy | None = None) -> None:
        self.code, self.text, self.hint, self.cure = code, text, hint, cure


class PeriodReader:
    """Builds periods. One reader serves a whole file, because `limits.points` is per file."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._points = 0

    def read(self, fields: Fields, curve: str, zone: str, series: str, report: Report) -> Periods:
        """Return the model's periods for one XML Period.

        There are several if instants are omitted, and none if a fault was reported.
        """
        place, interval = locate(fields["element"]), fields["interval"]
        column, usual_status = fields.get("column"), fields.get("statuses", Status.PLANNED)
        try:
            step, count = self._grid(fields["step"], interval, zone)
            self._count_points(count, f"{interval} in steps of {fields['step']}", report)
            if column and len(column) == count and usual_status != Status.NO_VALUE:
                statuses = () if usual_status == Status.PLANNED else (usual_status,) * count
                return (Period(interval.start, step, column, statuses, place=place),)
            if column:
                points = dict(enumerate(map(_Point, column), 1))
            else:
                points = _read_points(fields["points"])
            positions = sorted(points)
            _check_positions(positions, count, curve)
        except _InvalidPeriod as fault:
            report.add(
                fault.code,
                f"series {series}: {fault.text}",
                place,
                fault.hint,
                series=series,
                interval=interval if interval.start < interval.end else None,
                wanted=fault.cure,
            )
            return ()
        blocks = []
        for position, following in pairwise([*positions, count + 1]):
            value, status, reasons = points[position]
            status = _checked_status(status or usual_status, value, position, place, report)
            length = following - position if curve == CurveType.VARIABLE_BLOCKS else 1
            block = Period(
                start=step.after(interval.start, position - 1),
                step=step,
                values=(value,) * length,
                statuses=status_column([status] * length),
                reasons=(reasons,) * length if reasons else (),
                place=place,
            )
            blocks.append(block)
        return join(blocks)

    def _grid(self, resolution: str, interval: Interval, zone: str) -> tuple[Step, int]:
        """Return the period's step, and the number of steps in its interval."""
        if interval.start >= interval.end:
            raise _InvalidPeriod("bad-time", f"the period {interval} does not end after it starts")
        try:
            step = Step.parse(resolution, zone)
            count = step.count(interval)
        except (ValueError, OverflowError) as error:
            text = f"the resolution is {clip(resolution)}: {error}"
            raise _InvalidPeriod("resolution", text) from None
        if not count:
            text = f"steps of {resolution} do not fill {interval}"
            if step.zone:
                raise _InvalidPeriod("resolution", f"{text} in {zone}", _ZONE_HINT)
            raise _InvalidPeriod("resolution", text)
        zone_is_guessed = step.zone and not self._options.timezone
        if zone_is_guessed and count > 1 and not is_midnight(interval.start, zone):
            text = f"steps of {resolution} from {interval} do not start at midnight in {zone}"
            raise _InvalidPeriod("resolution", text, _ZONE_HINT)
        return step, count

    def _count_points(self, count: int, grid: str, report: Report) -> None:
        """Count points against the limit before they are built.

        A single point of a variable block can expand to any number of points.
        """
        limit = self._options.limits.points
        if self._points + count > limit:
            raise report.stop("limit", f"{grid} makes more than {limit} points (limits.points)")
        self._points += count


def _read_points(records: list[Fields]) -> dict[int, _Point]:
    points = {}
    for record in records:
        position, text, line = record["position"], record["values"], record["element"].sourceline
        if position in points:
            raise _InvalidPeriod("positions", f"position {position} stands twice (line {line})")
        try:
            value = quantities.parse(text)
        except ValueError as error:
            code = "sign" if text.startswith("+") else "bad-number"
            where = f"position {position} (line {line})"
            raise _InvalidPeriod(code, f"{where} has {clip(text)!r}: {error}") from None
        reasons = (
            Reason(reason["code"], reason.get("text")) for reason in record.get("reasons", ())
        )
        points[position] = _Point(value, record.get("statuses"), tuple(reasons))
    return points


def _check_positions(positions: Sequence[int], count: int, curve: str) -> None:
    if positions[-1] > count + (curve == CurveType.INSTANTS):  # an instant may lie at the very end
        text = f"there is a position {positions[-1]}, but the period has {count} steps"
        has_both_ends = len(positions) == positions[-1] == count + 1
        remedy = in_formats_table("instants", True) if has_both_ends else None
        raise _InvalidPeriod("positions", text, cure=remedy)
    if curve == CurveType.VARIABLE_BLOCKS and positions[0] != 1:
        text = f"the first position is {positions[0]}; curve type {curve} starts at 1"
        raise _InvalidPeriod("positions", text)
    if curve == CurveType.EQUAL_BLOCKS and len(positions) < count:
        missing = [
            str(before + 1) if after - before == 2 else f"{before + 1} to {after - 1}"
            for before, after in pairwise([0, *positions, count + 1])
            if after - before > 1
        ]
        summary = f"{len(positions)} of {count} positions are given"
        raise _InvalidPeriod("positions", f"{summary}; missing: {clip(', '.join(missing), 200)}")


def _checked_status(
    status: str, value: Decimal, position: int, place: Locator, report: Report
) -> str:
    """Return the point's status. A quantity other than zero overrides the status "no value"."""
    if value and status == Status.NO_VALUE:
        message = f"position {position} was marked as having no value, but ESS says {value}"
        report.add("edited", message, place)
        return Status.PLANNED
    return status


# The class of each record that is built directly from its fields, by the field that holds it.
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
    """Return the arguments for a record's class, with its nested records already built."""
    arguments = {name: value for name, value in fields.items() if name not in ("element", SKIPPED)}
    for name in arguments.keys() & _CLASSES.keys():
        inner, build = arguments[name], _CLASSES[name]
        if isinstance(inner, list):
            arguments[name] = tuple(build(**_arguments(record)) for record in inner)
        else:
            arguments[name] = build(**_arguments(inner))
    return arguments


def build_header(kind: DocumentKind, fields: Fields) -> Content:
    """Build just enough of a faulty document to reject it.

    A missing type or version is left empty, because a default could identify another message.
    """
    common: Fields = {name: fields[name] for name in ("id", "created", "test") if name in fields}
    for name in ("sender", "receiver"):
        party = fields.get(name, {})
        common[name] = Party(party.get("id", UNKNOWN_ID), party.get("role"))
    if kind == DocumentKind.ACKNOWLEDGEMENT:
        return Acknowledgement(**common)
    if kind == DocumentKind.REQUEST:
        return Request(**common, type=fields.get("type", ""))
    if "interval" in fields and fields["interval"].start < fields["interval"].end:
        common["interval"] = fields["interval"]
    return Schedule(**common, type=fields.get("type", ""), version=fields.get("version", 0))


class ContentBuilder:
    """Builds the content of one document from its fields, and reports inconsistencies."""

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
            for record in self._warn_of_several_periods(arguments.pop(row, ()), layout)
        ]
        domain = arguments.get("domain")
        series = [self._series(record, layout, domain, imposed) for record, imposed in records]
        schedule = Schedule(**arguments, series=tuple(series))
        self._check_series_are_distinct(series, [record.get(SKIPPED, {}) for record, _ in records])
        self._warn_of_partial_series(schedule)
        return schedule

    def _check_series_are_distinct(
        self, all_series: list[Series], skipped: list[dict[str, str]]
    ) -> None:
        """Refuse two series that differ only in a skipped element, such as a flag for pumping."""
        first_by_key: dict[Hashable, tuple[Series, dict[str, str]]] = {}
        for series, skipped_here in zip(all_series, skipped, strict=True) if any(skipped) else ():
            key = series.key_id, series.out_area, series.connecting_line, series.contract_type
            first, skipped_in_first = first_by_key.setdefault(
                (*key, series.imposed), (series, skipped_here)
            )
            if names := sorted(
                {name for name, _ in skipped_here.items() ^ skipped_in_first.items()}
            ):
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
            return  # an update or a report lists only the intervals that it concerns
        for series in schedule.series:
            gap = first_gap(series.periods, schedule.matching or schedule.interval)
            if gap and not series.instant:
                message = f"{series.label} has no value for {gap}, within the document's period"
                self._report.add("partial-series", message, series.place, series=series.id)

    def _warn_of_several_periods(self, records: list[Fields], layout: Layout) -> list[Fields]:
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
        """Compare the unit with its extension. If they disagree, the edited ESS element wins."""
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
    """Derive the verdict from the reasons. Without a verdict's code, it is a rejection."""
    verdict = verdict_of_reasons(acknowledgement) or Verdict.REJECTED
    return replace(acknowledgement, verdict=verdict)


# The header of a refused document, which is needed to address its rejection.
#
# Its elements are found by local name, in any namespace, and under any name that a dialect uses for
# the same field. So even an unknown version or document can be rejected.

_PARTY_FIELDS = ("sender.id", "receiver.id")
_HEADER_FIELDS = (
    *_PARTY_FIELDS,
    "sender.role",
    "receiver.role",
    "id",
    "version",
    "type",
    "created",
    "test",
)
_PERIOD = "interval"  # so that a refused schedule can be shown under its days


def _header_rows(record: LayoutRow) -> Iterator[LayoutRow]:
    for row in record.rows:
        if row.field == SAME_RECORD:
            yield from _header_rows(row)
        elif row.field in (*_HEADER_FIELDS, _PERIOD):
            yield row


def _header_elements(document: Element, layout: Layout) -> dict[LayoutRow, Element]:
    elements: dict[str, Element] = {}
    wrappers = [row.local_name for row in layout.root.rows if row.field == SAME_RECORD]
    for child in document.iterchildren("*"):
        is_wrapper = local_name(child).endswith(("Header", "Extensions", *wrappers))
        for element in child.iterchildren("*") if is_wrapper else [child]:
            elements.setdefault(local_name(element), element)
    by_row: dict[LayoutRow, Element] = {}
    for row in _header_rows(layout.root):
        name = row.name.rpartition(":")[2]
        # ESS has used both MessageIdentification and DocumentIdentification, and similar pairs.
        for spelling in (name, name.replace("Document", "Message")):
            if spelling in elements:
                by_row.setdefault(row, elements[spelling])
    return by_row


def read_header(document: Element, layout: Layout) -> Content:
    """Return the header of a document that may be invalid, skipping unreadable values."""
    fields: Fields = {}
    for row, element in _header_elements(document, layout).items():
        written = element.get("v") if row.in_attribute else element.text
        *outer, name = row.path
        with suppress(ValueError, OverflowError):
            text = (written or "").strip()
            if text or (name == _PERIOD and len(element)):  # CIM's has a start and an end
                owner = fields.setdefault(outer[0], {}) if outer else fields
                owner[name] = CODECS[row.codec].read(text, element)
    return build_header(layout.kind, fields)


def nearest_layout(document: Element, layouts: Iterable[Layout]) -> Layout | None:
    """Return the layout that best fits the header of a document that no dialect defines.

    Return None if the document does not name both its sender and its receiver.
    """
    name, tag = local_name(document), str(document.tag)
    # An acknowledgement is never acknowledged. Any other document is rejected like a schedule.
    kind = DocumentKind.ACKNOWLEDGEMENT if "Acknowledg" in name else DocumentKind.SCHEDULE

    def similarity(layout: Layout) -> tuple[bool, int, int]:
        names = {row.name.rpartition(":")[2] for row in _header_rows(layout.root)}
        elements = _header_elements(document, layout).values()
        same_names = [element for element in elements if local_name(element) in names]
        return layout.root.name == name, len(same_names), sum(map(eq, layout.root.tag, tag))

    candidates = [
        layout
        for layout in layouts
        if (layout.root.name == name or layout.kind == kind)
        and {row.field for row in _header_elements(document, layout)}.issuperset(_PARTY_FIELDS)
    ]
    return max(candidates, key=similarity, default=None)
