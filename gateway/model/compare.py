"""What differs in meaning between two messages, whatever their formats, units, signs and resolutions."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from itertools import pairwise, zip_longest
from typing import NamedTuple

from gateway.model.answers import Acknowledgement, Request
from gateway.model.flows import FAMILIES
from gateway.model.messages import Content
from gateway.model.parties import NETHERLANDS, is_made_up, own_number, shorten
from gateway.model.quantities import ACTIVE, ENERGY, UNIT_NAMES, approximate, kilowatts
from gateway.model.schedule import COUNT, NO_VALUE, Schedule, Series
from gateway.model.times import MINUTE, Interval, local_text

SPLIT_ENDINGS = ("-in", "-out")


class Difference(NamedTuple):
    what: str
    first: str
    second: str
    interval: Interval | None = None

    def describe(self, zone: str = "UTC") -> str:
        when = f", {local_text(self.interval, zone)}" if self.interval else ""
        return f"{self.what}{when}: {self.first} against {self.second}"


Flow = list[tuple[int, Series]]  # one series, or an opposite pair; each with the sign that makes them agree


def compare(
    first: Content, second: Content, blind: Collection[str] = (), window: Interval | None = None
) -> list[Difference]:
    """`blind` names the fields that one of the formats cannot hold. With a window, only values in it count."""
    ours, theirs = _facts(first), _facts(second)
    if window:
        blind = {*blind, "interval"}
    found = [
        Difference(name.replace(".id", ""), str(ours[name]), str(theirs[name]))
        for name in ours
        if name in theirs and name not in blind and ours[name] != theirs[name]
    ]
    if type(first) is not type(second):
        return [Difference("kind", first.kind, second.kind), *(d for d in found if d.what != "kind")]
    if isinstance(first, Schedule) and isinstance(second, Schedule):
        for one, other in _match(_flows(first, blind), _flows(second, blind)):
            found += _compare_flows(one, other, first.adds and second.adds, window)
    return found


def label(series: Series) -> str:
    """Names a series for people, by its id unless that is made up."""
    if not is_made_up(series.id):
        return f"series {series.id}"
    sides = f"{series.out_party or series.out_area or '?'} to {series.in_party or series.in_area or '?'}"
    if series.metering_point and FAMILIES.get(series.business_type) == "grid":
        sides = f"at {series.metering_point}"
    return f"series {sides}" + (f" (contract {series.contract})" if series.contract else "")


def direction(series: Series) -> int:
    """1 or -1, and the opposite for the same series turned round."""
    sides = [(str(series.in_party or ""), series.in_area), (str(series.out_party or ""), series.out_area)]
    into, out = ((party, area == NETHERLANDS, str(area or "")) for party, area in sides)
    if into == out:
        return -1 if series.business_type == "A04" else 1
    return 1 if into > out else -1


def _facts(content: Content) -> dict[str, object]:
    facts: dict[str, object] = {"sender.id": content.sender.id.value, "receiver.id": content.receiver.id.value}
    facts["test"] = content.test
    if isinstance(content, Acknowledgement):
        named = sorted({series.id for series in content.faulty_series})
        return facts | {
            "verdict": content.verdict,
            "answers": content.answers and own_number(content.answers, content.answers_version),
            "faulty_series.id": named,
        }
    if isinstance(content, Request):
        items = [(item.id, item.product, str(item.interval)) for item in content.items]
        return facts | {"document": content.document, "interval": content.interval, "items": items}
    facts |= {"kind": content.kind, "values": "added" if content.adds else "whole"}
    if content.domain:
        facts["domain"] = content.domain.value
    return facts if content.adds else facts | {"interval": content.interval}


def _flows(schedule: Schedule, blind: Collection[str]) -> dict[object, list[Flow]]:
    sides: dict[tuple[object, object], dict[int, list[Series]]] = defaultdict(lambda: {1: [], -1: []})
    for series in schedule.series:
        sign = direction(series)
        for name in ("metering_point", "contract"):
            if f"series.{name}" in blind and getattr(series, name):
                series = replace(series, **{name: None})  # type: ignore[arg-type]
        if "series.business_type" in blind:
            series = replace(series, business_type="A08")
        family = FAMILIES.get(series.business_type)
        parties = frozenset(str(party) for party in (series.in_party, series.out_party) if party)
        areas = frozenset(str(area) for area in (series.in_area, series.out_area) if area)
        product = None if series.product in ACTIVE else series.product
        measure = (series.unit, series.currency, series.instant, product) if not series.active else None
        one_way = sign if measure or not family else None
        key = (family or series.business_type, parties or areas, str(series.metering_point), series.contract)
        sides[(*key, measure, one_way), areas][1 if one_way else sign].append(series)
    flows: dict[object, list[Flow]] = defaultdict(list)
    for (shared, _), found in sides.items():
        for pair in zip_longest(found[1], found[-1]):
            flows[shared].append([(sign, series) for sign, series in zip((1, -1), pair, strict=True) if series])
    return flows


def _match(first: dict[object, list[Flow]], second: dict[object, list[Flow]]) -> Iterator[tuple[Flow, Flow]]:
    """Among flows with one key, pairs those with the same id, then the same areas, then the rest in order."""
    for key in dict.fromkeys([*first, *second]):
        ours, theirs = first.get(key, []), second.get(key, [])
        for mark in (lambda flow: flow[0][1].id, _areas):
            waiting = defaultdict(list)
            for flow in reversed(theirs):
                waiting[mark(flow)].append(flow)
            pairs = [(flow, waiting[mark(flow)].pop() if waiting[mark(flow)] else []) for flow in ours]
            yield from (pair for pair in pairs if pair[1])
            taken = {id(other) for _, other in pairs}
            ours, theirs = [flow for flow, other in pairs if not other], [f for f in theirs if id(f) not in taken]
        yield from zip_longest(ours, theirs, fillvalue=[])


def _areas(flow: Flow) -> tuple[str, ...]:
    sign, series = flow[0]
    return (str(series.in_area or ""), str(series.out_area or ""))[::sign]


def _same_id(one: Series, other: Series) -> bool:
    """An id only matters where nothing else tells series apart."""
    if one.metering_point or (one.in_party and one.out_party) or is_made_up(one.id) or is_made_up(other.id):
        return True
    return any(
        shorten((a.serial_id or a.id) + ending, max(len(name := b.serial_id or b.id), 16)) == name
        for a, b in ((one, other), (other, one))
        for ending in ("", *SPLIT_ENDINGS)
    )


def _compare_flows(one: Flow, other: Flow, adds: bool, window: Interval | None) -> Iterator[Difference]:
    sign, series = (one or other)[0]
    name = label(series)
    if not (one and other):
        spans = [period.interval for _, part in one or other for period in part.periods]
        if not window or any(span.start < window.end and window.start < span.end for span in spans):
            yield Difference(name, *(("present", "absent") if one else ("absent", "present")))
        return
    if not _same_id(series, other[0][1]):
        yield Difference("series id", series.id, other[0][1].id)
    for ours, theirs in zip(_areas(one), _areas(other), strict=True):
        if ours and theirs and ours != theirs:
            yield Difference(f"{name}, area", ours, theirs)
    if [(s, x.unit, x.periods) for s, x in one] == [(s, x.unit, x.periods) for s, x in other]:
        return
    changes = _power_changes(one, other, sign, series.unit, adds) if series.active else _value_changes(one, other)
    for span, before, after in changes:
        if not window or window.covers(span):
            yield Difference(name, before, after, span)


def _value_changes(one: Flow, other: Flow) -> Iterator[tuple[Interval, str, str]]:
    ours, theirs = (
        {
            Interval(start, end): approximate(Fraction(value)) + (f" ({status})" if status in (NO_VALUE, COUNT) else "")
            for start, end, value, status in flow[0][1].points()
        }
        for flow in (one, other)
    )
    for span in sorted({*ours, *theirs}):
        if ours.get(span) != theirs.get(span):
            yield span, ours.get(span, "nothing"), theirs.get(span, "nothing")


def _power_changes(one: Flow, other: Flow, sign: int, unit: str, adds: bool) -> Iterator[tuple[Interval, str, str]]:
    edges = sorted({edge for _, series in one + other for period in series.periods for edge in period.edges()})
    for span, *powers in zip(pairwise(edges), power_on(one, edges), power_on(other, edges), strict=True):
        if powers[0] != powers[1] and (not adds or any(powers)):
            factor = sign / kilowatts(unit, (span[1] - span[0]) // MINUTE)
            before, after = (
                "nothing" if kw is None else f"{approximate(kw * factor)} {UNIT_NAMES[unit]}" for kw in powers
            )
            yield Interval(*span), before, after


def power_on(flow: Flow, edges: list[datetime]) -> list[Fraction | None]:
    """The signed sum in kW between each two edges, which include all of the series' own. None is a gap."""
    index = {edge: number for number, edge in enumerate(edges)}
    powers: list[Fraction | None] = [None] * (len(edges) - 1)
    for sign, series in flow:
        for start, end, value, _ in series.points():
            minutes = (end - start) // MINUTE if series.unit in ENERGY else 60
            power = sign * Fraction(value) * kilowatts(series.unit, minutes)
            for number in range(index[start], index[end]):
                powers[number] = power + (powers[number] or 0)
    return powers
