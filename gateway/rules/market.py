"""Rules that only some markets have: the settings `rules`, `allow` and `decimals`.

`validate` applies them to its input, and `translate` to its output. Input and output may use
different ids for one company, so the rules see each company under a single id.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations, pairwise

from gateway.adapt import directory, meaning
from gateway.adapt.directory import aliases
from gateway.findings import Report
from gateway.model import fields, quantities
from gateway.model.codes import BusinessType
from gateway.model.flows import Term, common_edges, net_power, terms_for_owner
from gateway.model.schedule import Family, Schedule, Series
from gateway.model.times import Interval, Step
from gateway.options import AllowKey, MarketRule, Options
from gateway.rules.general import RuleFault, report_faults

# The setting `allow`: the parties, codes and resolutions that are valid for an exchange.

_FINDINGS = {
    AllowKey.SENDER: "sender-not-allowed",
    AllowKey.SENDER_ROLE: "sender-not-allowed",
    AllowKey.RECEIVER: "receiver-not-allowed",
    AllowKey.RECEIVER_ROLE: "receiver-not-allowed",
    AllowKey.TYPE: "not-allowed",
    AllowKey.PROCESS: "process-not-allowed",
    AllowKey.DOMAIN: "domain-not-allowed",
    AllowKey.BUSINESS_TYPE: "business-not-allowed",
    AllowKey.UNIT: "not-allowed",
    AllowKey.RESOLUTION: "resolution",
    AllowKey.CONTRACT_TYPE: "not-allowed",
}


def allow_faults(schedule: Schedule, options: Options) -> Iterator[RuleFault]:
    """Yield a fault for each value that the setting `allow` does not list."""
    valid = {key: _valid_values(key, listed, options) for key, listed in options.allow.items()}
    for key, value, series in _restricted_values(schedule):
        if key in valid and str(value) not in valid[key]:
            words = key.replace("_", " ")
            found = f"{words} {value}" if value else f"no {words}"
            text = f"has {found}; expected {' or '.join(valid[key])}"
            yield RuleFault(_FINDINGS[key], text if series else f"the message {text}", series)
    if AllowKey.CODING_SCHEME in valid:
        yield from _scheme_faults(schedule, valid[AllowKey.CODING_SCHEME])


def _scheme_faults(schedule: Schedule, schemes: Sequence[str]) -> Iterator[RuleFault]:
    """Yield a fault for each party or area whose id is in another coding scheme."""
    sides = (side for series in schedule.series for side in (*series.in_side, *series.out_side))
    for other in dict.fromkeys(filter(None, (schedule.sender.id, schedule.receiver.id, *sides))):
        if other.scheme not in schemes:
            text = f"the id {other} is in the coding scheme {other.scheme}"
            advice = "For a party, give its other id in a [[party]]"
            yield RuleFault("not-allowed", f"{text}; expected {' or '.join(schemes)}. {advice}")


def _valid_values(key: str, listed: tuple[str, ...], options: Options) -> list[str]:
    if key == AllowKey.RESOLUTION:  # PT1H is PT60M
        return [str(Step.parse(text, "UTC")) for text in listed]
    if key in (AllowKey.SENDER, AllowKey.RECEIVER):  # a company is valid under each of its ids
        return sorted({alias for name in listed for alias in aliases(name, options)})
    return list(listed)


def _restricted_values(schedule: Schedule) -> Iterator[tuple[AllowKey, object, Series | None]]:
    yield AllowKey.TYPE, schedule.type, None
    yield AllowKey.PROCESS, schedule.process, None
    yield AllowKey.DOMAIN, schedule.domain, None
    yield AllowKey.SENDER, schedule.sender.id, None
    yield AllowKey.SENDER_ROLE, schedule.sender.role, None
    yield AllowKey.RECEIVER, schedule.receiver.id, None
    yield AllowKey.RECEIVER_ROLE, schedule.receiver.role, None
    for series in schedule.series:
        yield AllowKey.BUSINESS_TYPE, series.business_type, series
        yield AllowKey.UNIT, series.unit, series
        if series.contract or series.business_type == BusinessType.EXTERNAL_TRADE_WITH_CONTRACT:
            yield AllowKey.CONTRACT_TYPE, series.contract_type, series
        for step in dict.fromkeys(period.step for period in series.periods):
            yield AllowKey.RESOLUTION, step, series


def check(schedule: Schedule, options: Options, report: Report) -> None:
    """Report where the schedule breaks the settings `rules` and `allow`."""
    if options.rules:
        uniform = directory.with_standard_ids(schedule, options)
        unstated = [series for series in schedule.series if series.active and not series.is_stated]
        for name in options.rules:
            if name == MarketRule.BALANCED and unstated:
                meaning.refuse_unstated(unstated[0], schedule, "the rule balanced", report)
                continue
            report_faults(_RULES[MarketRule(name)](uniform), schedule, report)
    if options.allow:
        report_faults(allow_faults(schedule, options), schedule, report)


def check_decimals(schedule: Schedule, max_decimals: int, report: Report) -> None:
    """Report the first value with too many decimals in each series of an input.

    An output needs no such check, because it has already been rounded or refused.
    """
    for series in schedule.series:
        for start, end, value, _ in series.points():
            if not quantities.fits(Fraction(value), max_decimals):
                interval = Interval(start, end)
                text = f"has {value:f} at {interval}; expected at most {max_decimals} decimals"
                report_faults([RuleFault("decimals", text, series, interval)], schedule, report)
                break


def _balanced(schedule: Schedule) -> Iterator[RuleFault]:
    """Check that what flows to the owner equals what flows from it."""
    terms = terms_for_owner(schedule)
    edges = common_edges(term.series for term in terms)
    powers = zip(pairwise(edges), net_power(terms, edges), strict=True)
    imbalances = [(Interval(start, end), power) for (start, end), power in powers if power]
    if imbalances:
        interval, kilowatts = imbalances[0]
        text = (
            f"the schedule nets to {quantities.approximate(kilowatts / 1000)} MW at {interval} "
            f"({len(imbalances)} such intervals); expected 0"
        )
        yield RuleFault("unbalanced", text, interval=interval)


def _netted(schedule: Schedule) -> Iterator[RuleFault]:
    """Check that at most one of two opposite series has a value in any interval."""
    groups: dict[Hashable, list[Series]] = {}
    for series in schedule.series:
        if series.active and not series.signed:
            sides = frozenset((series.in_side, series.out_side))
            groups.setdefault((sides, series.business_type, series.contract), []).append(series)
    for group in groups.values():
        for series, other in combinations(group, 2):
            if series.in_side != other.in_side and (interval := _first_overlap(series, other)):
                text = (
                    f"and its opposite {other.id} both have a value at {interval}; "
                    "expected one of them to be 0"
                )
                yield RuleFault("not-netted", text, series, interval)


def _first_overlap(series: Series, other: Series) -> Interval | None:
    edges = common_edges([series, other])
    ours, theirs = net_power([Term(1, series)], edges), net_power([Term(1, other)], edges)
    for (start, end), *powers in zip(pairwise(edges), ours, theirs, strict=True):
        if all(powers):
            return Interval(start, end)
    return None


def _own_party(schedule: Schedule) -> Iterator[RuleFault]:
    """Check that the owner is production's In party, consumption's Out party, or in the trade."""
    for series in schedule.series:
        sides = {"In": series.in_party, "Out": series.out_party}
        if series.business_type == BusinessType.PRODUCTION:
            del sides["Out"]
        elif series.business_type == BusinessType.CONSUMPTION:
            del sides["In"]
        if series.family and schedule.owner not in sides.values():
            text = f"does not have {schedule.owner} as its {' or '.join(sides)} party"
            yield RuleFault("own-party", text, series)


def _in_domain(schedule: Schedule) -> Iterator[RuleFault]:
    """Check that an internal series has both areas in the domain, and any other at least one."""
    for series in schedule.series:
        areas = [area for area in (series.in_area, series.out_area) if area]
        is_inside = [area == schedule.domain for area in areas]
        is_internal = series.family in (Family.TRADE, Family.GRID)
        if schedule.domain and areas and not (all(is_inside) if is_internal else any(is_inside)):
            text = f"lies in {' and '.join(map(str, areas))}; expected the domain {schedule.domain}"
            yield RuleFault("outside-domain", text, series)


_IN_SIDE, _OUT_SIDE = ("in_party", "in_area"), ("out_party", "out_area")
_NEEDED_FIELDS: dict[str, tuple[str, ...]] = {
    BusinessType.PRODUCTION: _IN_SIDE,
    BusinessType.CONSUMPTION: _OUT_SIDE,
    BusinessType.NET_PRODUCTION: _IN_SIDE,
    BusinessType.INTERNAL_TRADE: _IN_SIDE + _OUT_SIDE,
    BusinessType.NET_INTERNAL_TRADE: _IN_SIDE + _OUT_SIDE,
    BusinessType.EXTERNAL_TRADE_WITH_CONTRACT: _IN_SIDE + _OUT_SIDE,
    BusinessType.EXTERNAL_TRADE_WITHOUT_CONTRACT: _IN_SIDE + _OUT_SIDE,
}


def _complete(schedule: Schedule) -> Iterator[RuleFault]:
    """Check that each series has the parties and areas that its business type needs."""
    for series in schedule.series:
        needed = _NEEDED_FIELDS.get(series.business_type, ())
        absent = [
            fields.field_title(f"series.{name}") for name in needed if not getattr(series, name)
        ]
        if absent:
            text = f"has business type {series.business_type}, and lacks {' and '.join(absent)}"
            yield RuleFault("incomplete-series", text, series)


_RULES: dict[MarketRule, Callable[[Schedule], Iterator[RuleFault]]] = {
    MarketRule.BALANCED: _balanced,
    MarketRule.NETTED: _netted,
    MarketRule.OWN_PARTY: _own_party,
    MarketRule.IN_DOMAIN: _in_domain,
    MarketRule.COMPLETE: _complete,
}
