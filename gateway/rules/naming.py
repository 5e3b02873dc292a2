"""Finds a series by any of its names.

On the way to its receiver, a series may be split, have its id shortened, or lose its id. The
receiver's acknowledgement uses the name that the receiver saw, which must be translated back to the
name that the sender used.
"""

from collections.abc import Hashable
from dataclasses import replace

from gateway.adapt.signs import unsigned_pair
from gateway.model.acknowledgements import Acknowledgement, FaultySeries
from gateway.model.codes import ReasonCode
from gateway.model.ids import is_synthetic, shorten
from gateway.model.schedule import Family, Schedule, Series

_ID_LENGTHS = (25, 35, 60)  # in Ediel, in ESS, and in later CIM


def name_without_id(series: Series, schedule: Schedule) -> str:
    """Return the name of a line that has no id: its contract, connection or counterparty."""
    counterparty = series.out_party if series.in_party == schedule.owner else series.in_party
    return str(series.contract or series.metering_point or counterparty or series.id)


def _ids_as_written(series: Series) -> set[str]:
    forms = [series]
    if series.signed and series.active and series.is_stated:
        forms += unsigned_pair(series)
    names = {name for form in forms for name in (form.id, form.serial_id) if name}
    return {shorten(name, size) for name in names for size in _ID_LENGTHS}


def series_named(name: str, schedule: Schedule) -> list[Series]:
    """Return the series that a receiver may mean by this name."""
    return (
        [series for series in schedule.series if series.id == name]
        or [series for series in schedule.series if name in _ids_as_written(series)]
        or [series for series in schedule.series if name_without_id(series, schedule) == name]
    )


def is_rejected(series: FaultySeries, acknowledgement: Acknowledgement) -> bool:
    """Return whether the acknowledgement rejects this faulty series."""
    codes = {reason.code for reason in series.reasons}
    return not acknowledgement.reserved and ReasonCode.SERIES_ACCEPTED_WITH_CHANGES not in codes


def name_in_delfor(series: Series, schedule: Schedule) -> str:
    """Return the name by which the sender of a DELFOR or a sheet knows a series."""
    if is_synthetic(series.id):
        return name_without_id(series, schedule)
    return series.serial_id or series.id


def with_ids_of(confirmation: Schedule, original: Schedule) -> Schedule:
    """Give each series with a generated id the id of the original series that it confirms."""
    ids = {_key(series): series.id for series in original.series}
    renamed = [
        replace(series, id=ids.pop(_key(series), series.id)) if is_synthetic(series.id) else series
        for series in confirmation.series
    ]
    return replace(confirmation, series=tuple(renamed))


def _key(series: Series) -> Hashable:
    kind = Family.BORDER if series.family == Family.BORDER else series.business_type
    return kind, series.in_party, series.out_party, series.contract
