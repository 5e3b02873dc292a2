"""Compares the series of two schedules, flow by flow: their fields, and their values over time.

A flow is all the series that describe power between the same two sides, in either direction.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from itertools import pairwise

from gateway.comparison.differences import (
    NOTHING,
    Difference,
    Side,
    SupportedFields,
    compare_fields,
)
from gateway.comparison.pairing import Flow, Pairing, areas_of, serial_id
from gateway.model.codes import BusinessType
from gateway.model.fields import DifferenceKind, field_title
from gateway.model.flows import common_edges, net_power
from gateway.model.ids import SPLIT_ENDINGS, is_synthetic, shorten
from gateway.model.parties import Id
from gateway.model.periods import reasons_of
from gateway.model.quantities import UNIT_SYMBOLS, approximate, kilowatts, product_of
from gateway.model.schedule import Family, Period, Schedule, Series, Status
from gateway.model.times import Interval, common_interval

# Values are compared in each interval between two times at which either flow has an edge.

Change = tuple[Interval, str, str]  # an interval, and the first and second flow's values in it


def quantity_changes(first: Flow, second: Flow, adds: bool) -> Iterator[Change]:
    """Yield each interval in which two flows differ. With `adds`, a gap equals zero power."""
    if _as_written(first) == _as_written(second):
        return iter(())
    return (
        _power_changes(first, second, adds)
        if first[0].series.active
        else _value_changes(first, second)
    )


def _as_written(flow: Flow) -> list[object]:
    return [(sign, series.unit, series.periods) for sign, series in flow]


def _value_changes(first: Flow, second: Flow) -> Iterator[Change]:
    """Compare values as they are written, for series that are not active power or energy."""
    first_values, second_values = _values(first[0].series), _values(second[0].series)
    for span in sorted({*first_values, *second_values}):
        if first_values.get(span) != second_values.get(span):
            yield span, first_values.get(span, NOTHING), second_values.get(span, NOTHING)


def _values(series: Series) -> dict[Interval, str]:
    values = {}
    for start, end, value, status in series.points():
        note = f" ({status})" if status in (Status.NO_VALUE, Status.COUNT) else ""
        values[Interval(start, end)] = approximate(Fraction(value)) + note
    return values


def _power_changes(first: Flow, second: Flow, adds: bool) -> Iterator[Change]:
    """Compare net power. Values are shown in the unit and sign of the first flow's first series."""
    sign, series = first[0]
    edges = common_edges(term.series for term in first + second)

    def amount(power: Fraction | None, span: Interval) -> str:
        if power is None:
            return NOTHING
        value = sign * power / kilowatts(series.unit, span.minutes)
        return f"{approximate(value)} {UNIT_SYMBOLS[series.unit]}"

    powers = zip(pairwise(edges), net_power(first, edges), net_power(second, edges), strict=True)
    for (start, end), first_power, second_power in powers:
        adds_nothing = (
            adds and not first_power and not second_power
        )  # in an update, a gap is a zero
        if first_power != second_power and not adds_nothing:
            span = Interval(start, end)
            yield span, amount(first_power, span), amount(second_power, span)


def status_changes(first: Flow, second: Flow) -> Iterator[Change]:
    if any(period.statuses for term in first + second for period in term.series.periods):
        yield from _annotation_changes(first, second, _statuses)


def reason_changes(first: Flow, second: Flow) -> Iterator[Change]:
    if any(period.reasons for term in first + second for period in term.series.periods):
        yield from _annotation_changes(first, second, _reasons)


def _statuses(period: Period) -> list[str]:
    return [status for *_, status in period.points()]


def _reasons(period: Period) -> list[str]:
    return [", ".join(sorted(map(str, reasons))) or NOTHING for reasons in reasons_of(period)]


def _annotation_changes(
    first: Flow, second: Flow, texts_of: Callable[[Period], list[str]]
) -> Iterator[Change]:
    """Compare the statuses or reasons of points, in the intervals where both flows have a point.

    Adjacent intervals with the same difference are reported as one.
    """
    edges = common_edges(term.series for term in first + second)
    changes: list[Change] = []
    columns = _annotations(first, edges, texts_of), _annotations(second, edges, texts_of)
    for (start, end), first_text, second_text in zip(pairwise(edges), *columns, strict=True):
        if not (first_text and second_text) or first_text == second_text:
            continue
        if changes and changes[-1][0].end == start and changes[-1][1:] == (first_text, second_text):
            start = changes.pop()[0].start
        changes.append((Interval(start, end), first_text, second_text))
    return iter(changes)


def _annotations(
    flow: Flow, edges: list[datetime], texts_of: Callable[[Period], list[str]]
) -> list[str]:
    """Return the flow's status or reason text for each interval between the edges."""
    position = {edge: number for number, edge in enumerate(edges)}
    column = [""] * (len(edges) - 1)
    for period in (period for term in flow for period in term.series.periods):
        for (start, end), text in zip(pairwise(period.edges()), texts_of(period), strict=True):
            for number in range(position[start], position[end]):
                if column[number] in ("", NOTHING):
                    column[number] = text
    return column


# These fields are compared by the pairing or by a method of their own, not by `compare_fields`.
_COMPARED_SEPARATELY = (
    *("id", "serial_id", "business_type", "unit", "periods", "currency", "instant"),
    *("in_party", "out_party", "in_area", "out_area"),
)


def compare_series(
    first: Schedule,
    second: Schedule,
    formats: tuple[SupportedFields, SupportedFields],
    window: Interval | None,
) -> Iterator[Difference]:
    """Yield the differences between the series of two schedules, within the window if given."""
    pairing = Pairing(formats, home=first.domain or second.domain)
    pairs = list(pairing.pairs(first, second))
    unpaired = Counter(
        (first_flow or second_flow)[0].series.label
        for first_flow, second_flow in pairs
        if not (first_flow and second_flow)
    )
    for first_flow, second_flow in pairs:
        if first_flow and second_flow:
            pair = _FlowPair((first, second), (first_flow, second_flow), formats)
            yield from pair.differences(pairing.has_serial_ids, window)
            continue
        spans = [
            period.interval for term in first_flow or second_flow for period in term.series.periods
        ]
        if not window or any(span.overlaps(window) for span in spans):
            sides = ("present", "absent") if first_flow else ("absent", "present")
            series = (first_flow or second_flow)[0].series
            label = series.label if unpaired[series.label] == 1 else _detailed_label(series)
            yield Difference(DifferenceKind.MEANING, "", *sides, series=label)


def _detailed_label(series: Series) -> str:
    """Return a label with enough facts to distinguish two series that have the same label."""
    facts = {
        "business type": series.business_type,
        "product": series.product,
        "unit": series.unit,
        "currency": series.currency,
        "at": series.metering_point,
        "contract": series.contract,
        "to": series.in_party,
        "from": series.out_party,
    }
    return f"{series.label} ({', '.join(f'{name} {fact}' for name, fact in facts.items() if fact)})"


def quantity_differences(
    first: Schedule, second: Schedule, formats: tuple[SupportedFields, SupportedFields]
) -> Iterator[Difference]:
    """Yield only the differences in quantities, in the time that both schedules cover.

    A series of zeros counts as equal to an absent series.
    """
    window = common_interval(first.interval, second.interval)
    pairing = Pairing(formats, home=first.domain or second.domain)
    for first_flow, second_flow in pairing.pairs(first, second):
        label = (first_flow or second_flow)[0].series.label
        if first_flow and second_flow:
            for span, *values in quantity_changes(first_flow, second_flow, adds=True):
                if window.covers(span):
                    yield Difference(
                        DifferenceKind.MEANING, "", values[0], values[1], span, series=label
                    )
        elif any(
            value and window.covers(Interval(*span))
            for term in first_flow or second_flow
            for *span, value, _ in term.series.points()
        ):
            sides = ("present", "absent") if first_flow else ("absent", "present")
            yield Difference(DifferenceKind.MEANING, "", *sides, series=label)


class _FlowPair:
    """Compares two flows that have been paired."""

    def __init__(
        self,
        schedules: tuple[Schedule, Schedule],
        flows: tuple[Flow, Flow],
        formats: tuple[SupportedFields, SupportedFields],
    ) -> None:
        self._schedules, self._flows, self._formats = schedules, flows, formats
        self._series = flows[0][0].series, flows[1][0].series
        self._label = self._series[0].label

    def differences(self, has_serial_ids: bool, window: Interval | None) -> Iterator[Difference]:
        yield from self._ids(has_serial_ids)
        yield from self._business_types()
        yield from self._areas()
        yield from self._party_schemes()
        yield from self._essential_facts()
        # A series version that equals the document's version is not reported as a second
        # difference.
        has_versions = all("version" in supported for supported in self._formats)
        is_relative = has_versions or not self._both_support("version")
        first, second = (
            Side([_normalized(term.series, schedule, is_relative) for term in flow], supported)
            for schedule, flow, supported in zip(
                self._schedules, self._flows, self._formats, strict=True
            )
        )
        left_out = set(_COMPARED_SEPARATELY)
        if self._series[0].unit != self._series[1].unit:
            left_out.add("written_unit")
        yield from compare_fields(first, second, "series.", self._label, left_out)
        for difference in self._points():
            if not window or (difference.interval and window.covers(difference.interval)):
                yield difference

    def _both_support(self, field: str) -> bool:
        return all(f"series.{field}" in supported for supported in self._formats)

    def _field_difference(
        self, field: str, kind: DifferenceKind, values: Iterable[object]
    ) -> Difference:
        fact = field_title(f"series.{field}")
        first, second = (str(value or NOTHING) for value in values)
        return self._difference(kind, fact.removeprefix("the "), first, second, fact)

    def _difference(
        self, kind: DifferenceKind, detail: str, first: str, second: str, fact: str = ""
    ) -> Difference:
        return Difference(kind, detail, first, second, fact=fact, series=self._label)

    def _ids(self, has_serial_ids: bool) -> Iterator[Difference]:
        first_ids, second_ids = ({serial_id(term.series) for term in flow} for flow in self._flows)
        are_generated = all(map(is_synthetic, first_ids | second_ids))
        both_have_serial_ids = all(supported.has_serial_ids for supported in self._formats)
        is_split = any(
            len(flow) > 1 or flow[0].series.id != serial_id(flow[0].series) for flow in self._flows
        )
        if first_ids == second_ids or (are_generated and (is_split or not both_have_serial_ids)):
            return
        if len(first_ids) == len(second_ids) == 1 and _is_shortened(
            min(first_ids), min(second_ids)
        ):
            return
        names = [", ".join(sorted(ids)) for ids in (first_ids, second_ids)]
        if has_serial_ids:
            yield self._field_difference("serial_id", DifferenceKind.MEANING, names)
        else:
            yield self._field_difference(
                "id",
                DifferenceKind.DESCRIPTION
                if self._both_support("id")
                else DifferenceKind.NOT_COMPARED,
                names,
            )

    def _business_types(self) -> Iterator[Difference]:
        first_types, second_types = (
            {term.series.business_type for term in flow} for flow in self._flows
        )
        family = self._series[0].family
        are_forms_of_one_flow = family == self._series[1].family and family in (
            Family.TRADE,
            Family.GRID,
        )
        if self._series[0].is_stated != self._series[1].is_stated:
            types = (", ".join(sorted(first_types)), ", ".join(sorted(second_types)))
            shown = ("not stated" if name == BusinessType.NOT_STATED else name for name in types)
            yield self._field_difference("business_type", DifferenceKind.MEANING, shown)._replace(
                unsupported_by_format=True
            )
        elif not self._series[0].is_stated:
            # The meaning that the partners have agreed for such a series may depend on its side.
            first, second = map(_sides_in_use, self._series)
            if first != second and self._both_support("in_party"):
                yield self._difference(DifferenceKind.MEANING, "side", first, second)
        elif first_types != second_types and not are_forms_of_one_flow:
            kind = (
                DifferenceKind.MEANING
                if self._both_support("business_type")
                else DifferenceKind.NOT_COMPARED
            )
            yield self._field_difference(
                "business_type",
                kind,
                [", ".join(sorted(first_types)), ", ".join(sorted(second_types))],
            )

    def _areas(self) -> Iterator[Difference]:
        # An area that a border crossing implies comes from the settings, and may be left out.
        has_crossing = all(series.metering_point for series in self._series)
        for first_area, second_area in zip(*map(areas_of, self._flows), strict=True):
            if str(first_area) != str(second_area):
                is_compared = (first_area and second_area) or (
                    self._both_support("in_area") and not has_crossing
                )
                kind = DifferenceKind.MEANING if is_compared else DifferenceKind.NOT_COMPARED
                values = str(first_area or NOTHING), str(second_area or NOTHING)
                yield self._difference(kind, "area", *values, fact="an area")

    def _party_schemes(self) -> Iterator[Difference]:
        """Compare the schemes and agencies of the ids, because pairing uses only their values."""
        first_ids, second_ids = (
            {side_id.value: side_id for side_id in _ids_on_sides(series)} for series in self._series
        )
        for name in sorted(first_ids.keys() & second_ids.keys()):
            first, second = first_ids[name], second_ids[name]
            if first.scheme != second.scheme:
                yield self._difference(
                    DifferenceKind.DESCRIPTION,
                    f"{name}, coding scheme",
                    first.scheme,
                    second.scheme,
                    "coding scheme",
                )
            elif first != second:
                kind = (
                    DifferenceKind.DESCRIPTION
                    if self._both_support("in_party.agency")
                    else DifferenceKind.NOT_COMPARED
                )
                agencies = first.agency or NOTHING, second.agency or NOTHING
                yield self._difference(kind, f"{name}, agency", *agencies, fact="an agency")

    def _essential_facts(self) -> Iterator[Difference]:
        """Compare the facts without which a series would be mistaken for another.

        These are a rejection, a border crossing and a contract. They count even if one format does
        not support them.
        """
        first, second = self._series
        rejected = [any(term.series.is_rejected for term in flow) for flow in self._flows]
        if rejected[0] != rejected[1]:
            verdicts = ["rejected" if is_rejected else "not rejected" for is_rejected in rejected]
            yield self._difference(DifferenceKind.MEANING, "", verdicts[0], verdicts[1])
        for series, other_series in ((first, second), (second, first)):
            is_at_home = not (other_series.metering_point or other_series.names_foreign_area)
            crosses = series.family == Family.BORDER and series.metering_point
            if crosses and is_at_home and not self._both_support("metering_point"):
                crossings = first.metering_point, second.metering_point
                yield self._field_difference(
                    "metering_point", DifferenceKind.MEANING, crossings
                )._replace(unsupported_by_format=True)
            is_nameless = not other_series.contract and is_synthetic(other_series.id)
            if series.contract and is_nameless and not self._both_support("contract"):
                contracts = first.contract, second.contract
                yield self._field_difference(
                    "contract", DifferenceKind.MEANING, contracts
                )._replace(unsupported_by_format=True)

    def _flows_to_compare(self) -> list[tuple[Flow, Flow]]:
        """Return the pairs of flows whose quantities are compared.

        Two unsigned pairs are compared in each direction separately, because 10 in and 5 out
        differs from 11 in and 6 out.
        """
        first_flow, second_flow = self._flows
        if len(first_flow) == len(second_flow) == 2 and self._both_support("business_type"):
            return [
                ([first], [second]) for first, second in zip(first_flow, second_flow, strict=True)
            ]
        return [self._flows]

    def _points(self) -> Iterator[Difference]:
        adds = all(schedule.adds for schedule in self._schedules)
        for first, second in self._flows_to_compare():
            for span, *values in quantity_changes(first, second, adds):
                label = first[0].series.label
                yield Difference(
                    DifferenceKind.MEANING, "", values[0], values[1], span, series=label
                )
        # In a format with no statuses, every value reads as planned.
        is_unsupported = not self._both_support("periods.statuses")
        for span, *values in status_changes(*self._flows):
            difference = self._field_difference("periods.statuses", DifferenceKind.MEANING, values)
            yield difference._replace(interval=span, unsupported_by_format=is_unsupported)
        kind = (
            DifferenceKind.DESCRIPTION
            if self._both_support("periods.reasons")
            else DifferenceKind.NOT_COMPARED
        )
        for span, *values in reason_changes(*self._flows):
            yield self._field_difference("periods.reasons", kind, values)._replace(interval=span)


def _ids_on_sides(series: Series) -> list[Id]:
    return [side_id for side_id in (*series.in_side, *series.out_side) if side_id]


def _normalized(series: Series, schedule: Schedule, is_relative: bool) -> Series:
    """Clear the fields that follow from others. Version 0 means the document's own version."""
    return replace(
        series,
        version=0 if is_relative and series.version == schedule.version else series.version,
        product=None
        if series.active or series.product == product_of(series.unit)
        else series.product,
        aggregation=None if series.aggregation == series.usual_aggregation else series.aggregation,
    )


def _is_shortened(first: str, second: str) -> bool:
    short, long = sorted((first, second), key=len)
    size = max(len(short), 16)
    return any(shorten(long + ending, size) == short for ending in ("", *SPLIT_ENDINGS))


def _sides_in_use(series: Series) -> str:
    sides = {"In": series.in_side, "Out": series.out_side}
    return " and ".join(name for name, side in sides.items() if any(side)) or NOTHING
