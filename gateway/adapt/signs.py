"""`signs = "split"`: each signed series becomes the unsigned pair that most system operators want."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from gateway.model import flows
from gateway.model.compare import SPLIT_ENDINGS, label
from gateway.model.findings import Report
from gateway.model.parties import is_made_up
from gateway.model.schedule import Schedule, Series


def split_signs(schedule: Schedule, report: Report, *, sides_only: bool = False) -> Schedule:
    """`sides_only` is for a target with no business types, where halves with no sides could not be told apart."""
    result: list[Series] = []
    for series in schedule.series:
        has_sides = series.in_party or series.in_area or series.out_party or series.out_area
        if series.business_type not in flows.SIGNED or (sides_only and not has_sides):
            result.append(series)
        elif series.active:
            result += pair(series)
        else:
            report.add(
                "not-converted", f"{label(series)} is no plain power or energy, and keeps its signs", series.place
            )
            result.append(series)
    return replace(schedule, series=unique_ids(result))


def pair(series: Series) -> list[Series]:
    forward, backward = flows.split(series)
    if series.business_type == "A08":
        halves = [replace(half, business_type="A02") for half in (forward, backward)]
    elif (series.in_party, series.in_area) == (series.out_party, series.out_area):
        production = replace(forward, business_type="A01", out_party=None, out_area=None)
        halves = [production, replace(backward, business_type="A04", in_party=None, in_area=None)]
    else:
        halves = [forward, backward] if series.in_party or series.in_area else [backward, forward]
        halves = [replace(half, business_type=kind) for half, kind in zip(halves, ("A01", "A04"), strict=True)]
    return [
        replace(half, id=half.key_id if is_made_up(series.id) else series.id + ending, serial_id=None)
        for half, ending in zip(halves, SPLIT_ENDINGS, strict=True)
    ]


def unique_ids(series: list[Series]) -> tuple[Series, ...]:
    """Numbers the second and later series that would have one id."""
    taken = {one.id for one in series}
    numbers: dict[str, Iterator[int]] = {}
    result = []
    for one in series:
        if one.id in numbers:
            name = next(f"{one.id}-{n}" for n in numbers[one.id] if f"{one.id}-{n}" not in taken)
            taken.add(name)
            result.append(replace(one, id=name, serial_id=None if is_made_up(name) else one.id))
        else:
            numbers[one.id] = count(2)
            result.append(one)
    return tuple(result)
