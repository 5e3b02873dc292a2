"""A schedule's series as its owner sees them, each under a name that every format can give."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gateway.adapt import directory
from gateway.model.codes import BusinessType
from gateway.model.compare.pairing import serial_id
from gateway.model.flows import Term, grid_sign, signs_for_owner
from gateway.model.options import Options
from gateway.model.schedule import Family, Schedule, Series, Status

_AT_THE_GRID: dict[str, str] = {
    BusinessType.PRODUCTION: "production",
    BusinessType.CONSUMPTION: "consumption",
    BusinessType.NET_PRODUCTION: "net production",
    BusinessType.NOT_STATED: "direction not stated",
}


class Line(NamedTuple):
    """One line of a position. An unsigned pair is one line, and is netted."""

    party: str  # whose position it is
    receiver: str  # the partner that it is nominated to
    counterparty: str = ""
    contract: str = ""
    border: str = ""  # a crossing, or a foreign area
    detail: str = ""  # what one with no counterparty is
    area: str = ""

    @property
    def between(self) -> tuple[str, str]:
        return self.party, self.receiver

    def __str__(self) -> str:
        name = f"trade with {self.counterparty}" if self.counterparty else self.detail or "transfer"
        name += f" over border {self.border}" if self.border else ""
        return f"{name}, contract {self.contract}" if self.contract else name


class Slot(NamedTuple):
    """What a later message replaces. In Ediel, a line may have several, by their serial ids."""

    line: Line
    serial_id: str = ""
    direction: int = 0  # of an unsigned series, whose opposite is a series of its own

    @property
    def other_forms(self) -> list["Slot"]:
        """A signed series stands for both directions."""
        return [self._replace(direction=each) for each in ((0,) if self.direction else (1, -1))]


Flows = Mapping[Slot, Sequence[Term]]


def flows_of(schedule: Schedule, receiver: str, has_serial_ids: bool, options: Options) -> Flows:
    """Only planned power and energy are a position: no prices, capacity or measurements.

    In a confirmation a rejected series has no values, and an imposed one overrules its namesake.
    """
    flows: dict[Slot, list[Term]] = defaultdict(list)
    if schedule.other_subject:
        return flows
    areas = schedule.areas
    home = str(max(dict.fromkeys(areas), key=areas.count, default=""))
    for sign, series in zip(signs_for_owner(schedule), schedule.series, strict=True):
        if series.active and Status.PLANNED in series.statuses:
            line, term = _seen_by_owner(
                series, sign, Line(str(schedule.owner), receiver), home, options
            )
            name = serial_id(series) if has_serial_ids else ""
            flows[Slot(line, name, 0 if series.signed else term.sign)].append(term)
    imposed = {slot for slot, terms in flows.items() if any(each.series.imposed for each in terms)}
    overruled = imposed.union(*(slot.other_forms for slot in imposed))
    return {
        slot: [
            each
            for each in terms
            if not each.series.is_rejected and (each.series.imposed or slot not in overruled)
        ]
        for slot, terms in flows.items()
    }


def _seen_by_owner(
    series: Series, sign: int, line: Line, home: str, options: Options
) -> tuple[Line, Term]:
    is_between_two = series.in_party and series.out_party and series.in_party != series.out_party
    if is_between_two and not sign:  # a trade of others, as its buyer sees it
        line, sign = line._replace(party=str(series.in_party)), 1
    if series.is_at_the_grid and not is_between_two:
        detail = _AT_THE_GRID[series.business_type]
        if series.metering_point:
            detail += f" at {series.metering_point}"
        elif not series.is_stated:
            detail = f"series {serial_id(series)}, {detail}"
        elif not (series.in_party or series.out_party):
            detail = f"series {serial_id(series)}"
        area = series.in_area or series.out_area
        return line._replace(detail=detail, area=str(area or home)), Term(grid_sign(series), series)
    sides = (series.in_side, series.out_side)
    (_, own_area), (other, other_area) = sides if sign >= 0 else sides[::-1]
    is_abroad = series.names_foreign_area or series.family == Family.BORDER
    border = directory.crossing(series, options) or other_area if is_abroad else None
    line = line._replace(
        counterparty=str(other or ""),
        contract=series.contract or "",
        border=str(border or ""),
        detail="" if other or border else f"series {serial_id(series)}",
        area=str(own_area or home),
    )
    return line, Term(sign or 1, series)
