"""The rules that only some markets demand: the settings `rules`, `allow` and `decimals`."""

from collections.abc import Callable, Iterator
from datetime import datetime
from fractions import Fraction
from itertools import combinations, pairwise

from gateway.model.compare import Flow, label, power_on
from gateway.model.findings import Report
from gateway.model.flows import FAMILIES, SIGNED
from gateway.model.options import Options
from gateway.model.quantities import approximate
from gateway.model.schedule import Schedule, Series
from gateway.model.times import Interval, Step

Fault = tuple[str, Series | None, Interval | None]

_ALLOW_CODES = {
    "sender": "sender-not-allowed",
    "sender_role": "sender-not-allowed",
    "receiver": "receiver-not-allowed",
    "receiver_role": "receiver-not-allowed",
    "process": "process-not-allowed",
    "domain": "domain-not-allowed",
    "business_type": "business-not-allowed",
    "resolution": "resolution",
}


def check(schedule: Schedule, options: Options, report: Report, *, decimals: bool = True) -> None:
    faults = [(_RULES[name][0], fault) for name in options.rules for fault in _RULES[name][1](schedule)]
    faults += _not_allowed(schedule, options)
    if decimals and options.decimals is not None:
        faults += [("decimals", fault) for fault in _decimals(schedule, options.decimals)]
    for code, (message, series, interval) in faults:
        if series:
            report.add(code, f"{label(series)} {message}", series.place, series=series.id, interval=interval)
        else:
            report.add(code, message, schedule.place, interval=interval)


def _not_allowed(schedule: Schedule, options: Options) -> Iterator[tuple[str, Fault]]:
    if not options.allow:
        return
    values: list[tuple[str, object, Series | None]] = [
        (key, getattr(schedule, key), None) for key in ("type", "process", "domain")
    ]
    for key, party in (("sender", schedule.sender), ("receiver", schedule.receiver)):
        values += [(key, party.id, None), (f"{key}_role", party.role, None)]
    for series in schedule.series:
        values += [("business_type", series.business_type, series), ("unit", series.unit, series)]
        values += [("resolution", step, series) for step in dict.fromkeys(period.step for period in series.periods)]
    for key, value, owner in values:
        allowed = options.allow.get(key)
        if allowed and key == "resolution":
            allowed = tuple(str(Step.parse(text, "")) for text in allowed)
        if allowed is not None and str(value) not in allowed:
            found = f"{'has ' if owner else 'the message has '}{key} {value}; expected {' or '.join(allowed)}"
            yield _ALLOW_CODES.get(key, "not-allowed"), (found, owner, None)


def _decimals(schedule: Schedule, limit: int) -> Iterator[Fault]:
    for series in schedule.series:
        for start, end, value, _ in series.points():
            if (Fraction(value) * 10**limit).denominator != 1:
                yield (
                    f"has {value:f} at {Interval(start, end)}; expected at most {limit} decimals",
                    series,
                    Interval(start, end),
                )
                break


def _edges(series: list[Series]) -> list[datetime]:
    return sorted({edge for one in series for period in one.periods for edge in period.edges()})


def _balanced(schedule: Schedule) -> Iterator[Fault]:
    """What flows to the owner equals what flows from it. On a flow between its own areas, the domain is its side."""
    areas = schedule.areas
    home = schedule.domain or max(areas, key=areas.count, default=None)
    flow: Flow = []
    for series in schedule.series:
        sign = (series.in_party == schedule.owner) - (series.out_party == schedule.owner)
        if not sign and series.in_party == schedule.owner:
            sign = (series.in_area == home) - (series.out_area == home) or (-1 if series.business_type == "A04" else 1)
        if sign and series.active:
            flow.append((sign, series))
    edges = _edges([series for _, series in flow])
    off = [
        (Interval(*span), power) for span, power in zip(pairwise(edges), power_on(flow, edges), strict=True) if power
    ]
    if off:
        span, power = off[0]
        yield (
            f"the schedule nets to {approximate(power / 1000)} MW at {span} ({len(off)} such intervals); expected 0",
            None,
            span,
        )


def _netted(schedule: Schedule) -> Iterator[Fault]:
    groups: dict[object, list[Series]] = {}
    for series in schedule.series:
        if series.active and series.business_type not in SIGNED:
            sides = frozenset([(series.in_party, series.in_area), (series.out_party, series.out_area)])
            groups.setdefault((sides, series.business_type, series.contract), []).append(series)
    for one, other in (pair for group in groups.values() for pair in combinations(group, 2)):
        if (one.in_party, one.in_area) != (other.in_party, other.in_area):
            edges = _edges([one, other])
            powers = zip(pairwise(edges), power_on([(1, one)], edges), power_on([(1, other)], edges), strict=True)
            if span := next((Interval(*span) for span, ours, theirs in powers if ours and theirs), None):
                yield (
                    f"and its opposite {other.id} both have a value at {span}; expected one of them to be 0",
                    one,
                    span,
                )


def _own_party(schedule: Schedule) -> Iterator[Fault]:
    for series in schedule.series:
        sides = {"A01": {"In": series.in_party}, "A04": {"Out": series.out_party}}.get(
            series.business_type, {"In": series.in_party, "Out": series.out_party}
        )
        if series.business_type in FAMILIES and schedule.owner not in sides.values():
            yield f"does not have {schedule.owner} as its {' or '.join(sides)} party", series, None


def _in_domain(schedule: Schedule) -> Iterator[Fault]:
    for series in schedule.series:
        areas = [area for area in (series.in_area, series.out_area) if area]
        fits = all if FAMILIES.get(series.business_type) in ("trade", "grid") else any
        if schedule.domain and areas and not fits(area == schedule.domain for area in areas):
            yield f"lies in {' and '.join(map(str, areas))}; expected the domain {schedule.domain}", series, None


def _complete(schedule: Schedule) -> Iterator[Fault]:
    both = ("in_party", "out_party", "in_area", "out_area")
    needs = {"A01": both[::2], "A04": both[1::2], "A07": both[::2]} | dict.fromkeys(("A02", "A03", "A06", "A08"), both)
    for series in schedule.series:
        if absent := [name for name in needs.get(series.business_type, ()) if not getattr(series, name)]:
            yield f"has business type {series.business_type}, and no {' or '.join(absent)}", series, None


_RULES: dict[str, tuple[str, Callable[[Schedule], Iterator[Fault]]]] = {
    "balanced": ("unbalanced", _balanced),
    "netted": ("not-netted", _netted),
    "own-party": ("own-party", _own_party),
    "in-domain": ("outside-domain", _in_domain),
    "complete": ("incomplete-series", _complete),
}
