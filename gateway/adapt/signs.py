"""Applies `signs = "split"`, for the many system operators that want only unsigned series."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count

from gateway.findings import Report
from gateway.model import flows
from gateway.model.codes import BusinessType
from gateway.model.ids import SPLIT_ENDINGS, is_synthetic
from gateway.model.schedule import Schedule, Series


def split_signs(schedule: Schedule, report: Report, *, sides_only: bool = False) -> Schedule:
    """Replace each signed series with two unsigned series, one for each direction.

    Set `sides_only` for a target without business types. There only the sides distinguish the two
    halves, so a series without sides is not split.
    """
    result: list[Series] = []
    for series in schedule.series:
        has_sides = any(series.in_side) or any(series.out_side)
        if not series.signed or (sides_only and not has_sides):
            result.append(series)
        elif series.active and series.is_stated:
            result += unsigned_pair(series)
        else:
            why = "does not state its direction" if series.active else "is no plain power or energy"
            message = f"{series.label} {why}, and keeps its signs"
            report.add("not-converted", message, series.place)
            result.append(series)
    return replace(schedule, series=with_unique_ids(result))


def unsigned_pair(series: Series) -> list[Series]:
    """Split a signed series into a trade in each direction, or production and consumption."""
    if series.business_type == BusinessType.NET_INTERNAL_TRADE:
        halves = flows.split(replace(series, business_type=BusinessType.INTERNAL_TRADE))
    else:
        halves = _production_and_consumption(series)
    return [
        replace(
            half, id=half.key_id if is_synthetic(series.id) else series.id + ending, serial_id=None
        )
        for half, ending in zip(halves, SPLIT_ENDINGS, strict=True)
    ]


def _production_and_consumption(series: Series) -> tuple[Series, Series]:
    """Split a net series into production (In side only) and consumption (Out side only)."""
    production, consumption = flows.split(series)
    if series.in_side == series.out_side:
        production = replace(production, out_party=None, out_area=None)
        consumption = replace(consumption, in_party=None, in_area=None)
    elif not any(series.in_side):
        production, consumption = consumption, production
    return (
        replace(production, business_type=BusinessType.PRODUCTION),
        replace(consumption, business_type=BusinessType.CONSUMPTION),
    )


def with_unique_ids(all_series: Iterable[Series]) -> tuple[Series, ...]:
    """Make the ids unique, by appending a number to each repeated id from the second on."""
    all_series = tuple(all_series)
    taken = {series.id for series in all_series}
    numbers: dict[str, Iterator[int]] = {}
    result = []
    for series in all_series:
        if series.id in numbers:
            candidates = (f"{series.id}-{number}" for number in numbers[series.id])
            new_id = next(candidate for candidate in candidates if candidate not in taken)
            taken.add(new_id)
            serial_id = None if is_synthetic(new_id) else series.id
            result.append(replace(series, id=new_id, serial_id=serial_id))
        else:
            numbers[series.id] = count(2)
            result.append(series)
    return tuple(result)
