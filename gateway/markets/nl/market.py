"""Constants of the Dutch market: its area, its time zone, and each message's unit and step."""

from gateway.model.codes import CodingScheme, Kind, Unit
from gateway.model.parties import Id
from gateway.model.schedule import Schedule
from gateway.model.times import HOUR, QUARTER, Step
from gateway.options import Options

NETHERLANDS = Id("10YNL----------L", CodingScheme.EIC)
AMSTERDAM = "Europe/Amsterdam"
TITLES = {
    Kind.PROGRAM: "E-program",
    Kind.INTERIM_CONFIRMATION: "V-program (inconsistent)",
    Kind.FINAL_CONFIRMATION: "V-program (fiat)",
    Kind.TRANSPORT_FORECAST: "T-program",
}

_GS1_PREFIX = "87"  # the areas of a capacity notice have GS1 numbers


def is_home(area: Id | None, options: Options) -> bool:
    """Return whether the area is the Netherlands, or an [[area]] that is marked as home."""
    if area is None or area.value == NETHERLANDS.value:
        return area is not None
    return any(known.home and area.value in (known.id, known.eic) for known in options.area)


def is_dutch(schedule: Schedule, options: Options) -> bool:
    """Return whether any area of the schedule is a home area, or has a Dutch GS1 number."""
    for area in schedule.areas:
        has_dutch_number = area.scheme == CodingScheme.GS1 and area.value.startswith(_GS1_PREFIX)
        if has_dutch_number or is_home(area, options):
            return True
    return False


def unit_of(kind: Kind) -> str:
    """Return the unit of this kind of message (Dutch guide, 3, segment 12)."""
    units = {Kind.TRANSPORT_FORECAST: Unit.KILOWATT, Kind.CAPACITY: Unit.MEGAWATT}
    return units.get(kind, Unit.KILOWATT_HOUR)


def steps_of(kind: Kind) -> tuple[Step, ...]:
    """Return the steps that this kind of message allows, the usual one first (Dutch guide, 1)."""
    if kind == Kind.CAPACITY:
        return HOUR, Step(months=1, zone=AMSTERDAM), Step(months=12, zone=AMSTERDAM)
    return (HOUR,) if kind == Kind.TRANSPORT_FORECAST else (QUARTER,)
