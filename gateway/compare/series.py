"""Compares the series of two schedules, flow by flow."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from itertools import pairwise

from gateway.compare.differences import NOTHING, Difference, Side, SupportedFields, compare_fields
from gateway.compare.pairing import Flow, Pairing, areas_of, serial_id
from gateway.model.codes import BusinessType
from gateway.model.fields import DifferenceKind, name_of
from gateway.model.flows import common_edges, net_power
from gateway.model.ids import SPLIT_ENDINGS, is_synthetic, shorten
from gateway.model.parties import Id
from gateway.model.periods import reasons_of
from gateway.model.quantities import UNIT_SYMBOLS, approximate, kilowatts, product_of
from gateway.model.schedule import Family, Period, Schedule, Series, Status
from gateway.model.times import Interval, shared_part

# Compares two flows between every two moments at which either of them changes.

Change = tuple[Interval, str, str]


def quantity_changes(one: Flow, other: Flow, adds: bool) -> Iterator[Change]:
    if _as_written(one) == _as_written(other):
        return iter(())
    return _power_changes(one, other, adds) if one[0].series.active else _value_changes(one, other)


def _as_written(flow: Flow) -> list[object]:
    return [(sign, series.unit, series.periods) for sign, series in flow]


def _value_changes(one: Flow, other: Flow) -> Iterator[Change]:
    ours, theirs = _values(one[0].series), _values(other[0].series)
    for span in sorted({*ours, *theirs}):
        if ours.get(span) != theirs.get(span):
            yield span, ours.get(span, NOTHING), theirs.get(span, NOTHING)


def _values(series: Series) -> dict[Interval, str]:
    values = {}
    for start, end, value, status in series.points():
        note = f" ({status})" if status in (Status.NO_VALUE, Status.COUNT) else ""
        values[Interval(start, end)] = approximate(Fraction(value)) + note
    return values


def _power_changes(one: Flow, other: Flow, adds: bool) -> Iterator[Change]:
    """Told in the unit and with the sign of the first flow's first series."""
    sign, series = one[0]
    edges = common_edges(term.series for term in one + other)

    def amount(power: Fraction | None, span: Interval) -> str:
        if power is None:
            return NOTHING
        value = sign * power / kilowatts(series.unit, span.minutes)
        return f"{approximate(value)} {UNIT_SYMBOLS[series.unit]}"

    powers = zip(pairwise(edges), net_power(one, edges), net_power(other, edges), strict=True)
    for (start, end), ours, theirs in powers:
        adds_nothing = adds and not ours and not theirs  # in an update, a gap is a zero
        if ours != theirs and not adds_nothing:
            span = Interval(start, end)
            yield span, amount(ours, span), amount(theirs, span)


def status_changes(one: Flow, other: Flow) -> Iterator[Change]:
    if any(period.statuses for term in one + other for period in term.series.periods):
        yield from _mark_changes(one, other, _statuses)


def reason_changes(one: Flow, other: Flow) -> Iterator[Change]:
    if any(period.reasons for term in one + other for period in term.series.periods):
        yield from _mark_changes(one, other, _reasons)


def _statuses(period: Period) -> list[str]:
    return [status for *_, status in period.points()]


def _reasons(period: Period) -> list[str]:
    return [", ".join(sorted(map(str, reasons))) or NOTHING for reasons in reasons_of(period)]


def _mark_changes(one: Flow, other: Flow, marks: Callable[[Period], list[str]]) -> Iterator[Change]:
    """Where both have a value. Neighbouring intervals with the same change are told once."""
    edges = common_edges(term.series for term in one + other)
    changes: list[Change] = []
    columns = _marked(one, edges, marks), _marked(other, edges, marks)
    for (start, end), ours, theirs in zip(pairwise(edges), *columns, strict=True):
        if not (ours and theirs) or ours == theirs:
            continue
        if changes and changes[-1][0].end == start and changes[-1][1:] == (ours, theirs):
            start = changes.pop()[0].start
        changes.append((Interval(start, end), ours, theirs))
    return iter(changes)


def _marked(flow: Flow, edges: list[datetime], marks: Callable[[Period], list[str]]) -> list[str]:
    position = {edge: number for number, edge in enumerate(edges)}
    column = [""] * (len(edges) - 1)
    for period in (period for term in flow for period in term.series.periods):
        for (start, end), mark in zip(pairwise(period.edges()), marks(period), strict=True):
            for number in range(position[start], position[end]):
                if column[number] in ("", NOTHING):
                    column[number] = mark
    return column


# The fields that pairing, or a comparison of their own, has dealt with
_COMPARED_APART = (
    *("id", "serial_id", "business_type", "unit", "periods", "currency", "instant"),
    *("in_party", "out_party", "in_area", "out_area"),
)


def compare_series(
    first: Schedule,
    second: Schedule,
    formats: tuple[SupportedFields, SupportedFields],
    window: Interval | None,
) -> Iterator[Difference]:
    pairing = Pairing(formats, home=first.domain or second.domain)
    pairs = list(pairing.pairs(first, second))
    unpaired = Counter(
        (one or other)[0].series.label for one, other in pairs if not (one and other)
    )
    for one, other in pairs:
        if one and other:
            pair = _Pair((first, second), (one, other), formats)
            yield from pair.differences(pairing.has_serial_ids, window)
            continue
        spans = [period.interval for term in one or other for period in term.series.periods]
        if not window or any(span.overlaps(window) for span in spans):
            sides = ("present", "absent") if one else ("absent", "present")
            series = (one or other)[0].series
            label = series.label if unpaired[series.label] == 1 else _in_full(series)
            yield Difference(DifferenceKind.MEANING, "", *sides, series=label)


def _in_full(series: Series) -> str:
    """For two that have one name, and are different things."""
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
    """Only those, within both periods. A series of zeros is as good as none."""
    window = shared_part(first.interval, second.interval)
    pairing = Pairing(formats, home=first.domain or second.domain)
    for one, other in pairing.pairs(first, second):
        label = (one or other)[0].series.label
        if one and other:
            for span, *values in quantity_changes(one, other, adds=True):
                if window.covers(span):
                    yield Difference(
                        DifferenceKind.MEANING, "", values[0], values[1], span, series=label
                    )
        elif any(
            value and window.covers(Interval(*span))
            for term in one or other
            for *span, value, _ in term.series.points()
        ):
            sides = ("present", "absent") if one else ("absent", "present")
            yield Difference(DifferenceKind.MEANING, "", *sides, series=label)


class _Pair:
    """Two flows that answer to each other."""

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
        yield from self._what_only_one_says()
        # A series that has its document's version adds no difference to the document's own.
        has_versions = all("version" in sayable for sayable in self._formats)
        is_relative = has_versions or not self._both_say("version")
        first, second = (
            Side([_plain(term.series, schedule, is_relative) for term in flow], sayable)
            for schedule, flow, sayable in zip(
                self._schedules, self._flows, self._formats, strict=True
            )
        )
        left_out = set(_COMPARED_APART)
        if self._series[0].unit != self._series[1].unit:
            left_out.add("written_unit")
        yield from compare_fields(first, second, "series.", self._label, left_out)
        for difference in self._points():
            if not window or (difference.interval and window.covers(difference.interval)):
                yield difference

    def _both_say(self, field: str) -> bool:
        return all(f"series.{field}" in sayable for sayable in self._formats)

    def _of(self, field: str, part: DifferenceKind, values: Iterable[object]) -> Difference:
        fact = name_of(f"series.{field}")
        first, second = (str(value or NOTHING) for value in values)
        return self._differs(part, fact.removeprefix("the "), first, second, fact)

    def _differs(
        self, part: DifferenceKind, detail: str, first: str, second: str, fact: str = ""
    ) -> Difference:
        return Difference(part, detail, first, second, fact=fact, series=self._label)

    def _ids(self, has_serial_ids: bool) -> Iterator[Difference]:
        ours, theirs = ({serial_id(term.series) for term in flow} for flow in self._flows)
        are_made_up = all(map(is_synthetic, ours | theirs))
        both_have_serial_ids = all(sayable.has_serial_ids for sayable in self._formats)
        is_split = any(
            len(flow) > 1 or flow[0].series.id != serial_id(flow[0].series) for flow in self._flows
        )
        if ours == theirs or (are_made_up and (is_split or not both_have_serial_ids)):
            return
        if len(ours) == len(theirs) == 1 and _is_shortened(min(ours), min(theirs)):
            return
        names = [", ".join(sorted(ids)) for ids in (ours, theirs)]
        if has_serial_ids:
            yield self._of("serial_id", DifferenceKind.MEANING, names)
        else:
            yield self._of(
                "id",
                DifferenceKind.DESCRIPTION if self._both_say("id") else DifferenceKind.NOT_COMPARED,
                names,
            )

    def _business_types(self) -> Iterator[Difference]:
        ours, theirs = ({term.series.business_type for term in flow} for flow in self._flows)
        family = self._series[0].family
        are_forms_of_one_flow = family == self._series[1].family and family in (
            Family.TRADE,
            Family.GRID,
        )
        if self._series[0].is_stated != self._series[1].is_stated:
            types = (", ".join(sorted(ours)), ", ".join(sorted(theirs)))
            shown = ("not stated" if name == BusinessType.NOT_STATED else name for name in types)
            yield self._of("business_type", DifferenceKind.MEANING, shown)._replace(is_unsaid=True)
        elif not self._series[0].is_stated:
            # What the partners have agreed of such a series may depend on its side.
            first, second = map(_sides_in_use, self._series)
            if first != second and self._both_say("in_party"):
                yield self._differs(DifferenceKind.MEANING, "side", first, second)
        elif ours != theirs and not are_forms_of_one_flow:
            part = (
                DifferenceKind.MEANING
                if self._both_say("business_type")
                else DifferenceKind.NOT_COMPARED
            )
            yield self._of(
                "business_type", part, [", ".join(sorted(ours)), ", ".join(sorted(theirs))]
            )

    def _areas(self) -> Iterator[Difference]:
        # An area that a border crossing implies comes from the settings, and may be left out.
        has_crossing = all(series.metering_point for series in self._series)
        for ours, theirs in zip(*map(areas_of, self._flows), strict=True):
            if str(ours) != str(theirs):
                is_compared = (ours and theirs) or (self._both_say("in_area") and not has_crossing)
                part = DifferenceKind.MEANING if is_compared else DifferenceKind.NOT_COMPARED
                values = str(ours or NOTHING), str(theirs or NOTHING)
                yield self._differs(part, "area", *values, fact="an area")

    def _party_schemes(self) -> Iterator[Difference]:
        """Pairing has gone by the ids' values alone."""
        ours, theirs = (
            {each.value: each for each in _ids_on_sides(series)} for series in self._series
        )
        for name in sorted(ours.keys() & theirs.keys()):
            one, other = ours[name], theirs[name]
            if one.scheme != other.scheme:
                yield self._differs(
                    DifferenceKind.DESCRIPTION,
                    f"{name}, coding scheme",
                    one.scheme,
                    other.scheme,
                    "coding scheme",
                )
            elif one != other:
                part = (
                    DifferenceKind.DESCRIPTION
                    if self._both_say("in_party.agency")
                    else DifferenceKind.NOT_COMPARED
                )
                agencies = one.agency or NOTHING, other.agency or NOTHING
                yield self._differs(part, f"{name}, agency", *agencies, fact="an agency")

    def _what_only_one_says(self) -> Iterator[Difference]:
        """The facts without which a series would be taken for another."""
        one, other = self._series
        rejected = [any(term.series.is_rejected for term in flow) for flow in self._flows]
        if rejected[0] != rejected[1]:
            verdicts = ["rejected" if each else "not rejected" for each in rejected]
            yield self._differs(DifferenceKind.MEANING, "", verdicts[0], verdicts[1])
        for has, lacks in ((one, other), (other, one)):
            is_at_home = not (lacks.metering_point or lacks.names_foreign_area)
            crosses = has.family == Family.BORDER and has.metering_point
            if crosses and is_at_home and not self._both_say("metering_point"):
                crossings = one.metering_point, other.metering_point
                yield self._of("metering_point", DifferenceKind.MEANING, crossings)._replace(
                    is_unsaid=True
                )
            is_nameless = not lacks.contract and is_synthetic(lacks.id)
            if has.contract and is_nameless and not self._both_say("contract"):
                contracts = one.contract, other.contract
                yield self._of("contract", DifferenceKind.MEANING, contracts)._replace(
                    is_unsaid=True
                )

    def _to_weigh(self) -> list[tuple[Flow, Flow]]:
        """Two unsigned pairs are compared each way, since 10 less 5 is not 11 less 6."""
        ours, theirs = self._flows
        if len(ours) == len(theirs) == 2 and self._both_say("business_type"):
            return [([one], [other]) for one, other in zip(ours, theirs, strict=True)]
        return [self._flows]

    def _points(self) -> Iterator[Difference]:
        adds = all(schedule.adds for schedule in self._schedules)
        for one, other in self._to_weigh():
            for span, *values in quantity_changes(one, other, adds):
                label = one[0].series.label
                yield Difference(
                    DifferenceKind.MEANING, "", values[0], values[1], span, series=label
                )
        # In a format with no statuses, every value reads as planned.
        is_unsaid = not self._both_say("periods.statuses")
        for span, *values in status_changes(*self._flows):
            difference = self._of("periods.statuses", DifferenceKind.MEANING, values)
            yield difference._replace(interval=span, is_unsaid=is_unsaid)
        part = (
            DifferenceKind.DESCRIPTION
            if self._both_say("periods.reasons")
            else DifferenceKind.NOT_COMPARED
        )
        for span, *values in reason_changes(*self._flows):
            yield self._of("periods.reasons", part, values)._replace(interval=span)


def _ids_on_sides(series: Series) -> list[Id]:
    return [each for each in (*series.in_side, *series.out_side) if each]


def _plain(series: Series, schedule: Schedule, is_relative: bool) -> Series:
    """Without the values that follow from others. Version 0 stands for the document's own."""
    return replace(
        series,
        version=0 if is_relative and series.version == schedule.version else series.version,
        product=None
        if series.active or series.product == product_of(series.unit)
        else series.product,
        aggregation=None if series.aggregation == series.usual_aggregation else series.aggregation,
    )


def _is_shortened(one: str, other: str) -> bool:
    short, long = sorted((one, other), key=len)
    size = max(len(short), 16)
    return any(shorten(long + ending, size) == short for ending in ("", *SPLIT_ENDINGS))


def _sides_in_use(series: Series) -> str:
    sides = {"In": series.in_side, "Out": series.out_side}
    return " and ".join(name for name, side in sides.items() if any(side)) or NOTHING
