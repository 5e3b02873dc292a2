"""Finds a series by any of its names.

On the way to its receiver a series may be split, have its id shortened, or lose its id altogether.
The receiver's acknowledgement uses the name that it saw, and the sender must be given its own.
"""

from collections.abc import Hashable, Iterable
from dataclasses import replace

from gateway.adapt.signs import unsigned_pair
from gateway.model.acknowledgements import Acknowledgement, FaultySeries
from gateway.model.codes import ReasonCode
from gateway.model.ids import is_synthetic, shorten
from gateway.model.schedule import Family, Schedule, Series

_ID_LENGTHS = (25, 35, 60)  # in Ediel, in ESS, and in later CIM


def name_without_id(series: Series, schedule: Schedule) -> str:
    """Where a line has no id, its contract, its connection or its counterparty tells it apart."""
    counterparty = series.out_party if series.in_party == schedule.owner else series.in_party
    return str(series.contract or series.metering_point or counterparty or series.id)


def _ids_as_written(series: Series) -> set[str]:
    forms = [series]
    if series.signed and series.active and series.is_stated:
        forms += unsigned_pair(series)
    names = {name for form in forms for name in (form.id, form.serial_id) if name}
    return {shorten(name, size) for name in names for size in _ID_LENGTHS}


def named(name: str, schedule: Schedule) -> list[Series]:
    """The series that a receiver may mean by this name."""
    return (
        [series for series in schedule.series if series.id == name]
        or [series for series in schedule.series if name in _ids_as_written(series)]
        or [series for series in schedule.series if name_without_id(series, schedule) == name]
    )


def ids_named(names: Iterable[str], schedule: Schedule) -> set[str]:
    return {series.id for name in names for series in named(name, schedule)}


def is_rejected(series: FaultySeries, given: Acknowledgement) -> bool:
    codes = {reason.code for reason in series.reasons}
    return not given.reserved and ReasonCode.SERIES_ACCEPTED_WITH_CHANGES not in codes


def in_senders_terms(
    acknowledgement: Acknowledgement, sent: Schedule, original: Iterable[Series], has_versions: bool
) -> Acknowledgement:
    """An acknowledgement of `sent`, naming the series as the sender of `original` knows them."""
    versions = {series.id: series.version for series in original}

    def renamed(fault: FaultySeries, series: Series) -> FaultySeries:
        if has_versions:
            return replace(fault, id=series.id, version=versions.get(series.id))
        if is_synthetic(series.id):
            return replace(fault, id=name_without_id(series, sent), version=None)
        return replace(fault, id=series.serial_id or series.id, version=None)

    faults: list[FaultySeries] = []
    for fault in acknowledgement.faulty_series:
        faults += [renamed(fault, series) for series in named(fault.id, sent)] or [fault]
    return replace(acknowledgement, faulty_series=tuple(dict.fromkeys(faults)))


def with_ids_of(confirmation: Schedule, original: Schedule) -> Schedule:
    """A DELFOR's lines get the ids of the series that they confirm."""
    ids = {_key(series): series.id for series in original.series}
    renamed = [
        replace(series, id=ids.pop(_key(series), series.id)) if is_synthetic(series.id) else series
        for series in confirmation.series
    ]
    return replace(confirmation, series=tuple(renamed))


def _key(series: Series) -> Hashable:
    kind = Family.BORDER if series.family == Family.BORDER else series.business_type
    return kind, series.in_party, series.out_party, series.contract
