"""Pairs the series of one schedule with the corresponding series of another.

Series are first grouped into flows, so that a signed series can be paired with the two unsigned
series that it was split into. Two flows can be paired if they have the same key: the same kind,
parties, border, contract and measure, as far as both formats support those fields.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from itertools import zip_longest

from gateway.comparison.differences import SupportedFields
from gateway.model import flows
from gateway.model.flows import Term
from gateway.model.ids import SPLIT_ENDINGS, is_synthetic
from gateway.model.parties import Id
from gateway.model.quantities import ACTIVE_PRODUCTS
from gateway.model.schedule import Family, Schedule, Series

Flow = list[Term]  # one series, or two series in opposite directions


def serial_id(series: Series) -> str:
    """Return the series' serial id or id, without the suffix that splitting by sign adds."""
    name = series.serial_id or series.id
    for ending in SPLIT_ENDINGS:
        name = name.removesuffix(ending)
    return name


def has_one_side(series: Series) -> bool:
    """Return whether the series names at most one side, or the same side as both In and Out."""
    return series.in_side == series.out_side or not (any(series.in_side) and any(series.out_side))


def areas_of(flow: Flow) -> tuple[Id | None, ...]:
    """Return the flow's In area and Out area. A flow with one side has the same area twice."""
    sign, series = flow[0]
    if has_one_side(series):
        return (series.in_area or series.out_area,) * 2
    return (series.in_area, series.out_area) if sign > 0 else (series.out_area, series.in_area)


class Pairing:
    """Pairs the flows of two schedules, using only the fields that both formats support."""

    def __init__(self, formats: tuple[SupportedFields, SupportedFields], home: Id | None) -> None:
        self._home = home
        self._supports_family = all(
            "series.business_type" in supported or "series.family" in supported
            for supported in formats
        )
        self._supports_metering_point = all(
            "series.metering_point" in supported for supported in formats
        )
        self._supports_contract = all("series.contract" in supported for supported in formats)
        self._supports_statuses = all(
            "series.periods.statuses" in supported for supported in formats
        )
        self._supports_imposed = all("series.imposed" in supported for supported in formats)
        self.has_serial_ids = any(supported.has_serial_ids for supported in formats) and all(
            "series.id" in supported for supported in formats
        )

    def pairs(self, first: Schedule, second: Schedule) -> Iterator[tuple[Flow, Flow]]:
        """Yield the pairs of flows. A flow without a counterpart is paired with an empty list."""
        first_flows, second_flows = self._flows(first), self._flows(second)
        for key in dict.fromkeys([*first_flows, *second_flows]):
            yield from _pair_up(first_flows.get(key, []), second_flows.get(key, []))

    def _direction(self, series: Series) -> int:
        """Return 1 or -1, such that the same series in the opposite direction gets the other."""
        if not series.is_stated:
            return 1
        if series.family == Family.GRID and series.active and has_one_side(series):
            return flows.grid_sign(series)
        in_key, out_key = (
            (str(party or ""), bool(self._home and area == self._home), str(area or ""))
            for party, area in (series.in_side, series.out_side)
        )
        return 1 if in_key >= out_key else -1

    def _key(self, series: Series, direction: int) -> Hashable:
        kind: Hashable = None
        if self._supports_family:
            kind = series.family or series.business_type
            if series.family == Family.GRID:
                # With two sides, production and consumption are one flow only if they are opposite.
                kind = kind, 1 if has_one_side(series) else flows.grid_sign(series) * direction
        measure = None
        if not series.active:
            product = None if series.product in ACTIVE_PRODUCTS else series.product
            measure = series.unit, series.currency, series.instant, product
        parties = frozenset(str(party) for party in (series.in_party, series.out_party) if party)
        return (
            kind,
            parties or _area_names(series),
            str(series.metering_point) if self._supports_metering_point else None,
            series.contract if self._supports_contract else None,
            measure,
        )

    def _flows(self, schedule: Schedule) -> dict[Hashable, list[Flow]]:
        by_sign: dict[tuple[Hashable, Hashable], dict[int, list[Term]]] = {}
        for series in schedule.series:
            direction = self._direction(series)
            key = self._key(series, direction)
            if series.active and (series.family or not self._supports_family):
                term = Term(direction, series)
            else:  # such a series is never netted, so the opposite direction is another series
                term, key = Term(1, series), (key, direction)
            has_name = self.has_serial_ids and not is_synthetic(series.id)
            is_half = series.id.endswith(SPLIT_ENDINGS)
            # Use only fields that both formats support, or the schedules would be grouped
            # differently.
            subkey = (
                _area_names(series),
                series.statuses if self._supports_statuses else None,
                series.imposed if self._supports_imposed else None,
                serial_id(series) if has_name or is_half else None,
            )
            by_sign.setdefault((key, subkey), {1: [], -1: []})[term.sign].append(term)
        by_key: dict[Hashable, list[Flow]] = defaultdict(list)
        for (key, _), terms in by_sign.items():
            forward, backward = (sorted(terms[sign], key=_sort_key) for sign in (1, -1))
            for pair in zip_longest(forward, backward):
                by_key[key].append([term for term in pair if term])
        return by_key


def _sort_key(term: Term) -> str:
    """Sort by id, because the order of the series in a document has no meaning."""
    return term.series.id


def _area_names(series: Series) -> frozenset[str]:
    return frozenset(str(area) for area in (series.in_area, series.out_area) if area)


def _values(flow: Flow) -> Hashable:
    return tuple((sign, series.unit, series.periods) for sign, series in flow)


# If several flows have the same key, these functions are tried in order to pair them.
_TIE_BREAKERS: tuple[Callable[[Flow], Hashable], ...] = (
    lambda flow: (serial_id(flow[0].series), flow[0].series.statuses, flow[0].series.imposed),
    lambda flow: flow[0].series.id,
    lambda flow: (areas_of(flow), _values(flow)),
    areas_of,
)


def _pair_up(first_flows: list[Flow], second_flows: list[Flow]) -> Iterator[tuple[Flow, Flow]]:
    for tie_breaker in _TIE_BREAKERS if len(first_flows) > 1 or len(second_flows) > 1 else ():
        waiting = defaultdict(list)
        for flow in reversed(second_flows):
            waiting[tie_breaker(flow)].append(flow)
        unpaired, paired = [], set()
        for flow in first_flows:
            if candidates := waiting[tie_breaker(flow)]:
                other = candidates.pop()
                paired.add(id(other))
                yield flow, other
            else:
                unpaired.append(flow)
        first_flows, second_flows = (
            unpaired,
            [flow for flow in second_flows if id(flow) not in paired],
        )
    yield from zip_longest(first_flows, second_flows, fillvalue=[])
