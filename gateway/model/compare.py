"""What differs in meaning between two messages, whatever their formats, units and resolutions.

The series of a schedule are first grouped into flows, so that a signed series meets the unsigned
pair that it was split into. Two flows are then compared as power, between every two moments at
which either changes.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, zip_longest
from typing import NamedTuple

from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import BusinessType
from gateway.model.flows import Term, common_edges, net_power
from gateway.model.ids import SPLIT_ENDINGS, is_synthetic, shorten, versioned_id
from gateway.model.messages import Content
from gateway.model.parties import Id
from gateway.model.quantities import ACTIVE_PRODUCTS, UNIT_SYMBOLS, approximate, kilowatts
from gateway.model.requests import Request
from gateway.model.schedule import Schedule, Series, Status
from gateway.model.times import Interval, local_text

Flow = list[Term]  # one series, or an opposite pair
Change = tuple[Interval, str, str]


class Difference(NamedTuple):
    what: str
    first: str
    second: str
    interval: Interval | None = None

    def describe(self, zone: str = "UTC") -> str:
        when = f", {local_text(self.interval, zone)}" if self.interval else ""
        return f"{self.what}{when}: {self.first} against {self.second}"


def compare(
    first: Content, second: Content, blind: Collection[str] = (), window: Interval | None = None
) -> list[Difference]:
    """`blind` has the fields that a format cannot hold. With a window, only values in it count."""
    ours, theirs = _facts(first), _facts(second)
    if window:
        blind = {*blind, "interval"}
    differences = [
        Difference(name.removesuffix(".id"), str(ours[name]), str(theirs[name]))
        for name in ours
        if name in theirs and name not in blind and ours[name] != theirs[name]
    ]
    if type(first) is not type(second):
        return [Difference("kind", first.kind, second.kind), *differences]
    if isinstance(first, Schedule) and isinstance(second, Schedule):
        home = first.domain or second.domain
        for one, other in _pair_up(_flows(first, home, blind), _flows(second, home, blind)):
            differences += _compare_flows(one, other, first.adds and second.adds, window)
    return differences


def _facts(content: Content) -> dict[str, object]:
    facts: dict[str, object] = {
        "sender.id": content.sender.id.value,
        "receiver.id": content.receiver.id.value,
        "test": content.test,
    }
    if isinstance(content, Acknowledgement):
        facts["verdict"] = content.verdict
        facts["answers"] = content.answers and versioned_id(
            content.answers, content.answers_version
        )
        facts["faulty_series.id"] = sorted({series.id for series in content.faulty_series})
    elif isinstance(content, Request):
        facts["document"] = content.document
        facts["interval"] = content.interval
        facts["items"] = [(item.id, item.product, str(item.interval)) for item in content.items]
    else:
        facts["kind"] = content.kind
        facts["values"] = "added" if content.adds else "whole"
        if content.domain:
            facts["domain"] = content.domain.value
        if not content.adds:
            facts["interval"] = content.interval
    return facts


def _direction(series: Series, home: Id | None) -> int:
    """1 or -1, and the opposite for the same series turned round."""
    into, out = (
        (str(party or ""), bool(home and area == home), str(area or ""))
        for party, area in (series.in_side, series.out_side)
    )
    if into == out:
        return -1 if series.business_type == BusinessType.CONSUMPTION else 1
    return 1 if into > out else -1


def _flows(
    schedule: Schedule, home: Id | None, blind: Collection[str]
) -> dict[Hashable, list[Flow]]:
    """The flows, by all that must be equal for two of them to be compared."""
    by_sign: dict[tuple[Hashable, Hashable], dict[int, list[Term]]] = {}
    for series in schedule.series:
        sign = _direction(series, home)
        series = _without(blind, series)
        parties = frozenset(str(party) for party in (series.in_party, series.out_party) if party)
        areas = frozenset(str(area) for area in (series.in_area, series.out_area) if area)
        measure = None
        if not series.active:
            product = None if series.product in ACTIVE_PRODUCTS else series.product
            measure = (series.unit, series.currency, series.instant, product)
        can_be_netted = series.family and series.active
        key = (
            series.family or series.business_type,
            parties or areas,
            str(series.metering_point),
            series.contract,
            measure,
            None if can_be_netted else sign,
        )
        term = Term(sign if can_be_netted else 1, series)
        by_sign.setdefault((key, areas), {1: [], -1: []})[term.sign].append(term)
    flows: dict[Hashable, list[Flow]] = defaultdict(list)
    for (shared, _), terms in by_sign.items():
        for pair in zip_longest(terms[1], terms[-1]):
            flows[shared].append([term for term in pair if term])
    return flows


def _without(blind: Collection[str], series: Series) -> Series:
    if "series.metering_point" in blind:
        series = replace(series, metering_point=None)
    if "series.contract" in blind:
        series = replace(series, contract=None)
    if "series.business_type" in blind:
        series = replace(series, business_type=BusinessType.NET_INTERNAL_TRADE)
    return series


def _pair_up(
    first: dict[Hashable, list[Flow]], second: dict[Hashable, list[Flow]]
) -> Iterator[tuple[Flow, Flow]]:
    """Among flows with one key: those with the same id, then the same areas, then in order."""
    marks: tuple[Callable[[Flow], Hashable], ...] = (lambda flow: flow[0].series.id, _areas)
    for key in dict.fromkeys([*first, *second]):
        ours, theirs = first.get(key, []), second.get(key, [])
        for mark in marks:
            waiting = defaultdict(list)
            for flow in reversed(theirs):
                waiting[mark(flow)].append(flow)
            unpaired, paired = [], set()
            for flow in ours:
                if waiting[mark(flow)]:
                    other = waiting[mark(flow)].pop()
                    paired.add(id(other))
                    yield flow, other
                else:
                    unpaired.append(flow)
            ours, theirs = unpaired, [flow for flow in theirs if id(flow) not in paired]
        yield from zip_longest(ours, theirs, fillvalue=[])


def _areas(flow: Flow) -> tuple[str, str]:
    sign, series = flow[0]
    into, out = str(series.in_area or ""), str(series.out_area or "")
    return (into, out) if sign > 0 else (out, into)


def _same_id(one: Series, other: Series) -> bool:
    """An id only matters where nothing else tells series apart."""
    if one.metering_point or (one.in_party and one.out_party):
        return True
    if is_synthetic(one.id) or is_synthetic(other.id):
        return True
    ours, theirs = one.serial_id or one.id, other.serial_id or other.id
    return _may_become(ours, theirs) or _may_become(theirs, ours)


def _may_become(original: str, written: str) -> bool:
    size = max(len(written), 16)
    return any(shorten(original + ending, size) == written for ending in ("", *SPLIT_ENDINGS))


def _compare_flows(
    one: Flow, other: Flow, adds: bool, window: Interval | None
) -> Iterator[Difference]:
    series = (one or other)[0].series
    if not (one and other):
        spans = [period.interval for term in one or other for period in term.series.periods]
        if not window or any(span.overlaps(window) for span in spans):
            first, second = ("present", "absent") if one else ("absent", "present")
            yield Difference(series.label, first, second)
        return
    if not _same_id(series, other[0].series):
        yield Difference("series id", series.id, other[0].series.id)
    for ours, theirs in zip(_areas(one), _areas(other), strict=True):
        if ours and theirs and ours != theirs:
            yield Difference(f"{series.label}, area", ours, theirs)
    if _as_written(one) == _as_written(other):
        return
    changes = _power_changes(one, other, adds) if series.active else _value_changes(one, other)
    for span, before, after in changes:
        if not window or window.covers(span):
            yield Difference(series.label, before, after, span)


def _as_written(flow: Flow) -> list[object]:
    return [(sign, series.unit, series.periods) for sign, series in flow]


def _value_changes(one: Flow, other: Flow) -> Iterator[Change]:
    ours, theirs = _values(one[0].series), _values(other[0].series)
    for span in sorted({*ours, *theirs}):
        if ours.get(span) != theirs.get(span):
            yield span, ours.get(span, "nothing"), theirs.get(span, "nothing")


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
            return "nothing"
        value = sign * power / kilowatts(series.unit, span.minutes)
        return f"{approximate(value)} {UNIT_SYMBOLS[series.unit]}"

    powers = zip(pairwise(edges), net_power(one, edges), net_power(other, edges), strict=True)
    for (start, end), ours, theirs in powers:
        adds_nothing = adds and not ours and not theirs  # in an update, a gap is a zero
        if ours != theirs and not adds_nothing:
            span = Interval(start, end)
            yield span, amount(ours, span), amount(theirs, span)
