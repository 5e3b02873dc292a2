"""Finds which series of one schedule answer to which of another.

Series are first grouped into flows, so that a signed series meets the unsigned pair that it was
split into. Two flows can be paired if they have one key: the same kind, parties, border, contract
and measure, as far as both formats can say those.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from itertools import zip_longest

from gateway.compare.differences import SupportedFields
from gateway.model import flows
from gateway.model.flows import Term
from gateway.model.ids import SPLIT_ENDINGS, is_synthetic
from gateway.model.parties import Id
from gateway.model.quantities import ACTIVE_PRODUCTS
from gateway.model.schedule import Family, Schedule, Series

Flow = list[Term]  # one series, or an opposite pair


def serial_id(series: Series) -> str:
    """The one that it had before it was split by sign."""
    name = series.serial_id or series.id
    for ending in SPLIT_ENDINGS:
        name = name.removesuffix(ending)
    return name


def has_one_side(series: Series) -> bool:
    """Written once, or as both In and Out."""
    return series.in_side == series.out_side or not (any(series.in_side) and any(series.out_side))


def areas_of(flow: Flow) -> tuple[Id | None, ...]:
    """The In area and the Out area of the flow; or the one area of its one side."""
    sign, series = flow[0]
    if has_one_side(series):
        return (series.in_area or series.out_area,) * 2
    return (series.in_area, series.out_area) if sign > 0 else (series.out_area, series.in_area)


class Pairing:
    def __init__(self, formats: tuple[SupportedFields, SupportedFields], home: Id | None) -> None:
        self._home = home
        self._knows_family = all(
            "series.business_type" in each or "series.family" in each for each in formats
        )
        self._knows_point = all("series.metering_point" in each for each in formats)
        self._knows_contract = all("series.contract" in each for each in formats)
        self._knows_statuses = all("series.periods.statuses" in each for each in formats)
        self._knows_imposed = all("series.imposed" in each for each in formats)
        self.has_serial_ids = any(each.has_serial_ids for each in formats) and all(
            "series.id" in each for each in formats
        )

    def pairs(self, first: Schedule, second: Schedule) -> Iterator[tuple[Flow, Flow]]:
        """A flow with no counterpart has an empty one."""
        ours, theirs = self._flows(first), self._flows(second)
        for key in dict.fromkeys([*ours, *theirs]):
            yield from _pair_up(ours.get(key, []), theirs.get(key, []))

    def _direction(self, series: Series) -> int:
        """1 or -1, and the opposite for the same series turned round."""
        if not series.is_stated:
            return 1
        if series.family == Family.GRID and series.active and has_one_side(series):
            return flows.grid_sign(series)
        into, out = (
            (str(party or ""), bool(self._home and area == self._home), str(area or ""))
            for party, area in (series.in_side, series.out_side)
        )
        return 1 if into >= out else -1

    def _key(self, series: Series, direction: int) -> Hashable:
        kind: Hashable = None
        if self._knows_family:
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
            str(series.metering_point) if self._knows_point else None,
            series.contract if self._knows_contract else None,
            measure,
        )

    def _flows(self, schedule: Schedule) -> dict[Hashable, list[Flow]]:
        by_sign: dict[tuple[Hashable, Hashable], dict[int, list[Term]]] = {}
        for series in schedule.series:
            direction = self._direction(series)
            key = self._key(series, direction)
            if series.active and (series.family or not self._knows_family):
                term = Term(direction, series)
            else:  # it is never netted, so one that is turned round is another series
                term, key = Term(1, series), (key, direction)
            has_name = self.has_serial_ids and not is_synthetic(series.id)
            is_half = series.id.endswith(SPLIT_ENDINGS)
            # Only by what both formats say, or the two schedules would be grouped differently.
            kept_apart = (
                _area_names(series),
                series.statuses if self._knows_statuses else None,
                series.imposed if self._knows_imposed else None,
                serial_id(series) if has_name or is_half else None,
            )
            by_sign.setdefault((key, kept_apart), {1: [], -1: []})[term.sign].append(term)
        by_key: dict[Hashable, list[Flow]] = defaultdict(list)
        for (key, _), terms in by_sign.items():
            forward, backward = (sorted(terms[sign], key=_in_order) for sign in (1, -1))
            for pair in zip_longest(forward, backward):
                by_key[key].append([term for term in pair if term])
        return by_key


def _in_order(term: Term) -> str:
    """The order of series in a document means nothing."""
    return term.series.id


def _area_names(series: Series) -> frozenset[str]:
    return frozenset(str(area) for area in (series.in_area, series.out_area) if area)


def _values(flow: Flow) -> Hashable:
    return tuple((sign, series.unit, series.periods) for sign, series in flow)


# Among flows with one key, each of these in turn says which belong together.
_MARKS: tuple[Callable[[Flow], Hashable], ...] = (
    lambda flow: (serial_id(flow[0].series), flow[0].series.statuses, flow[0].series.imposed),
    lambda flow: flow[0].series.id,
    lambda flow: (areas_of(flow), _values(flow)),
    areas_of,
)


def _pair_up(ours: list[Flow], theirs: list[Flow]) -> Iterator[tuple[Flow, Flow]]:
    for mark in _MARKS if len(ours) > 1 or len(theirs) > 1 else ():
        waiting = defaultdict(list)
        for flow in reversed(theirs):
            waiting[mark(flow)].append(flow)
        unpaired, paired = [], set()
        for flow in ours:
            if candidates := waiting[mark(flow)]:
                other = candidates.pop()
                paired.add(id(other))
                yield flow, other
            else:
                unpaired.append(flow)
        ours, theirs = unpaired, [flow for flow in theirs if id(flow) not in paired]
    yield from zip_longest(ours, theirs, fillvalue=[])
