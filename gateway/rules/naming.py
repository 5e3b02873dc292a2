"""One series goes by several names: its sender's, and those that it got on the way to its receiver."""

from dataclasses import replace

from gateway.adapt.signs import pair
from gateway.model.answers import Acknowledgement, FaultySeries
from gateway.model.flows import FAMILIES, SIGNED
from gateway.model.parties import is_made_up, shorten
from gateway.model.schedule import Schedule, Series


def dutch_name(series: Series, schedule: Schedule) -> str:
    """A Dutch line has no id. Its contract, its grid connection or its counterparty tells it apart."""
    other = series.out_party if series.in_party == schedule.owner else series.in_party
    return str(series.contract or series.metering_point or other or series.id)


def named(name: str, schedule: Schedule) -> list[Series]:
    """The series that a receiver may mean by this name."""

    def ids(series: Series) -> set[str]:
        halves = pair(series) if series.business_type in SIGNED and series.active else []
        shortened = {shorten(one.serial_id or one.id, size) for one in (series, *halves) for size in (25, 35, 60)}
        return {series.id, *shortened}

    return (
        [series for series in schedule.series if series.id == name]
        or [series for series in schedule.series if name in ids(series)]
        or [series for series in schedule.series if dutch_name(series, schedule) == name]
    )


def in_senders_terms(answer: Acknowledgement, sent: Schedule, original: Schedule, in_edifact: bool) -> Acknowledgement:
    """An answer to `sent`, naming the series as the sender of `original` knows them."""
    versions = {series.id: series.version for series in original.series}

    def renamed(fault: FaultySeries, series: Series) -> FaultySeries:
        if not in_edifact:
            return replace(fault, id=series.id, version=versions.get(series.id))
        return replace(
            fault, id=dutch_name(series, sent) if is_made_up(series.id) else series.serial_id or series.id, version=None
        )

    found = ([renamed(fault, series) for series in named(fault.id, sent)] or [fault] for fault in answer.faulty_series)
    return replace(answer, faulty_series=tuple(fault for faults in found for fault in faults))


def with_ids_of(confirmation: Schedule, original: Schedule) -> Schedule:
    """A DELFOR's lines get the ids of the series that they confirm."""

    def key(series: Series) -> tuple[object, ...]:
        kind = series.business_type if FAMILIES.get(series.business_type) != "border" else "border"
        return kind, series.in_party, series.out_party, series.contract

    known = {key(series): series.id for series in original.series}
    series = (
        replace(one, id=known.pop(key(one), one.id)) if is_made_up(one.id) else one for one in confirmation.series
    )
    return replace(confirmation, series=tuple(series))
