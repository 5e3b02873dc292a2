"""A Dutch program's lines, and the series that they mean.

A line is signed from its owner's side: a purchase or an import is positive.
"""

from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

from gateway import resources
from gateway.adapt import directory
from gateway.model import flows
from gateway.model.compare import label
from gateway.model.findings import Locator, Report
from gateway.model.options import KnownBorder, Options
from gateway.model.parties import GS1, NETHERLANDS, Id, Party
from gateway.model.quantities import product_of
from gateway.model.schedule import Schedule, Series
from gateway.model.times import AMSTERDAM, HOUR, QUARTER, Step

UNITS = {"transport": "KWT", "capacity": "MAW"}  # every other kind is in kWh


class Line(NamedTuple):
    party: Id  # the counterparty, the grid connection, or the foreign grid provider
    periods: flows.Periods
    role: str = "PRC"
    border: Id | None = None
    contract: str | None = None
    origin: str | None = None
    update: str | None = None
    sink: Id | None = None
    source: Id | None = None
    group: int | None = None
    number: int | None = None
    place: Locator | None = None

    @property
    def key(self) -> tuple[object, ...]:
        return self.party, self.border, self.contract, self.sink, self.source


def is_home(area: Id | None, options: Options) -> bool:
    names = [name for known in options.area if known.home for name in (known.id, known.eic)]
    return area is not None and area.value in (NETHERLANDS.value, *names)


def is_dutch(schedule: Schedule, options: Options) -> bool:
    """87 is the Dutch GS1 prefix, which the areas of a capacity notice have."""
    return any(is_home(area, options) or (area.scheme == GS1 and area.value[:2] == "87") for area in schedule.areas)


def known_border(border: Id | None, options: Options) -> KnownBorder:
    return next((known for known in options.border if known.id == str(border)), KnownBorder(""))


def contract_type(series: Series) -> str | None:
    steps = {period.step.months for period in series.periods}
    return {0: "A01", 1: "A03", 12: "A04"}.get(steps.pop()) if len(steps) == 1 else None


def series_of(line: Line, schedule: Schedule, options: Options) -> list[Series]:
    """`schedule` gives the kind and the owner."""
    kind, owner, home = schedule.kind, schedule.owner, NETHERLANDS
    unit = UNITS.get(kind, "KWH")
    base = Series(
        "", "A08", unit, line.periods, schedule.version, product_of(unit), None, home, home, owner, line.party,
        contract=line.contract, origin=line.origin, update=line.update, group=line.group, line=line.number,
        place=line.place,
    )  # fmt: skip
    if kind == "transport":
        periods = flows.negate(line.periods) if options.grid_sign == "consumption" else line.periods
        found = [replace(base, business_type="A07", out_party=owner, metering_point=line.party, periods=periods)]
    elif kind == "capacity":
        business_type = resources.codes("business_types", options)["capacity"]
        provider = Party(line.party, "A08" if line.role == "PRC" else None)
        base = replace(base, in_area=line.sink, out_area=line.source, in_party=None, out_party=None)
        found = [replace(base, business_type=business_type, provider=provider, contract_type=contract_type(base))]
    elif line.border:
        found = _border_series(base, line, options)
    else:
        found = [base]
    return [replace(series, id=series.key_id, aggregation=series.usual_aggregation) for series in found]


def _has(periods: flows.Periods, sign: int) -> bool:
    return any(max(period.values) > 0 if sign > 0 else min(period.values) < 0 for period in periods)


def _border_series(base: Series, line: Line, options: Options) -> list[Series]:
    abroad = known_border(line.border, options).area
    business_type = "A03" if line.contract else "A06"
    base = replace(
        base, business_type=business_type, metering_point=line.border, out_area=Id.of(abroad) if abroad else None
    )
    exports = _has(line.periods, -1)
    imports = _has(line.periods, 1) or bool(line.origin and not exports)
    if not exports:
        return [base if imports else flows.turn(base)]
    inward, outward = flows.split(base)
    return [inward, replace(outward, origin=None)] if imports else [outward]


def lines_of(schedule: Schedule, options: Options, report: Report) -> list[Line]:
    """The series must be in one unit and on one grid. Opposite ones net into one line."""
    sides: dict[tuple[object, ...], dict[int, list[tuple[Series, Line]]]] = {}
    for series in schedule.series:
        try:
            sign, line = _line(series, schedule, options)
        except _NoPlace as why:
            code, message, hint = why.args
            report.add(code, f"{label(series)} {message}", series.place, hint, series=series.id)
            continue
        sides.setdefault((line.key, line.group, line.number), {1: [], -1: []})[sign].append((series, line))
    report.stop_if_failed()
    lines = []
    for found in sides.values():
        for forward, backward in zip_longest(found[1], found[-1]):
            series, line = forward or backward
            periods, both = flows.net(*(half[0].periods if half else () for half in (forward, backward)))
            if both:
                message = f"{label(series)} and its opposite both have a value at {both}; only the difference is kept"
                report.add("netted", message, series.place, series=series.id, interval=both)
            if schedule.kind == "transport" and options.grid_sign == "consumption":
                periods = flows.negate(periods)
            other = (backward or forward)[1]
            origin = line.origin or other.origin
            # Only an import has a country of origin. A line of zeros is one if its series is.
            if line.border and forward and not origin and (_has(periods, 1) or not _has(periods, -1)):
                origin = known_border(line.border, options).country
            lines.append(line._replace(periods=periods, origin=origin, update=line.update or other.update))
    return lines


class _NoPlace(Exception):
    def __init__(self, message: str, hint: str = "", code: str = "cannot-hold") -> None:
        super().__init__(
            code, message, hint or "Leave the series out, or choose a format that holds it, such as ediel."
        )


def _line(series: Series, schedule: Schedule, options: Options) -> tuple[int, Line]:
    """The line that a series belongs to, and 1 if it flows to the owner."""
    kind, owner, family = schedule.kind, schedule.owner, flows.FAMILIES.get(series.business_type)
    line = Line(
        owner,
        (),
        contract=series.contract,
        origin=series.origin,
        update=series.update,
        group=series.group,
        number=series.line,
        place=series.place,
    )
    if kind == "capacity" and series.business_type == resources.codes("business_types", options)["capacity"]:
        return 1, _capacity_line(series, line, options)
    wanted = {"transport": ("grid",), "capacity": ()}.get(kind, ("trade",) if schedule.adds else ("trade", "border"))
    if family not in wanted:
        raise _NoPlace(f"has business type {series.business_type}, which a Dutch {kind} message has no place for")
    if family == "border":
        return _border_line(series, line, options)
    if abroad := [area for area in (series.in_area, series.out_area) if area and not is_home(area, options)]:
        raise _NoPlace(f"lies in area {abroad[0]}; expected {NETHERLANDS}")
    parties = (series.in_party, series.out_party)
    if family == "grid":
        if not series.metering_point or (any(parties) and owner not in parties):
            raise _NoPlace(f"needs a metering point, and {owner} as its party")
        outward = series.business_type == "A04" if parties[0] == parties[1] else parties[1] == owner
        return -1 if outward else 1, line._replace(party=series.metering_point, role="GC")
    other = parties[1] if parties[0] == owner else parties[0] if parties[1] == owner else None
    if not other:
        raise _NoPlace(f"is no trade between {owner}, whose program this is, and one other party")
    return 1 if parties[0] == owner else -1, line._replace(party=other)


def _border_line(series: Series, line: Line, options: Options) -> tuple[int, Line]:
    owner = line.party
    choices = [
        (sign, flow)
        for sign, flow in ((1, series), (-1, flows.turn(series)))
        if flow.in_party == owner
        and (not flow.in_area or is_home(flow.in_area, options))
        and not is_home(flow.out_area, options)
    ]
    if len(choices) != 1 or not (other := choices[0][1].out_party):
        raise _NoPlace(f"does not run between {owner} in {NETHERLANDS} and a party abroad")
    sign, flow = choices[0]
    if not (border := directory.crossing(series, options)):
        hint = f'Add one [[border]] with area = "{flow.out_area or "..."}" and the crossing\'s id.'
        raise _NoPlace("names no border crossing", hint, "missing-setting")
    return sign, line._replace(party=other, border=border)


def _capacity_line(series: Series, line: Line, options: Options) -> Line:
    if not (series.in_area and series.out_area):
        raise _NoPlace("needs both an In area and an Out area")
    abroad = [
        a for a in options.area if a.provider and not a.home and a.id in (str(series.in_area), str(series.out_area))
    ]
    provider = series.provider or (Party(Id.of(abroad[0].provider or "")) if len(abroad) == 1 else None)
    if not provider:
        raise _NoPlace("names no foreign grid provider", "Give the foreign [[area]] a provider.", "missing-setting")
    role = "PRC" if provider.role == "A08" else "GRP"
    return line._replace(party=provider.id, role=role, sink=series.in_area, source=series.out_area)


def steps_of(kind: str) -> tuple[Step, ...]:
    """The intervals that the guide allows; the first is the usual one."""
    calendar = (Step(months=1, zone=AMSTERDAM), Step(months=12, zone=AMSTERDAM))
    return {"transport": (HOUR,), "capacity": (HOUR, *calendar)}.get(kind, (QUARTER,))
