"""Version chains: which schedule a message continues, and what its receiver is sent.

A receiver keeps every series that it has been sent until a later version changes it. So a series
that a new version leaves out must go on as zeros, or its old values would stand.
"""

import re
from collections.abc import Hashable, Iterable
from dataclasses import replace

from gateway.model.findings import Report
from gateway.model.ids import digest
from gateway.model.kinds import Kind, Versioning
from gateway.model.periods import cut, join
from gateway.model.quantities import ZERO
from gateway.model.schedule import Schedule, Series


def is_numbered(schedule: Schedule, versioning: Versioning) -> bool:
    """Whether its sender numbers the versions. A confirmation report has none in any format."""
    return versioning is Versioning.NUMBERED and not schedule.reasons


def chain_key(schedule: Schedule, versioning: Versioning) -> str:
    """Equal for the versions of one schedule. A replacement by reference needs `likeness`."""
    stands_alone = schedule.adds or schedule.kind in (Kind.REJECTION, Kind.ANOMALY_REPORT)
    if stands_alone or is_numbered(schedule, versioning) or versioning is Versioning.BY_REFERENCE:
        return digest(schedule.test, schedule.sender.id, schedule.id, size=32)
    kind = "confirmation" if schedule.is_confirmation else schedule.kind
    contracts = []
    if kind == Kind.CAPACITY:
        contracts = sorted({str(series.contract) for series in schedule.series})
    parties = schedule.sender.id, schedule.receiver.id
    return digest(schedule.test, *parties, kind, schedule.interval, *contracts, size=32)


def likeness(schedule: Schedule) -> str:
    """Equal for schedules with the same parties, period and serial ids."""
    serial_ids = sorted({series.serial_id or series.id for series in schedule.series})
    parties = schedule.sender.id, schedule.receiver.id
    return digest(schedule.test, *parties, schedule.interval, *serial_ids, size=32)


def in_order(message_id: str) -> list[tuple[int, str]]:
    """A key by which E9 comes before E10. Numbers rise (Dutch guide, 3, segment 02)."""
    key = []
    for part in re.split("([0-9]+)", message_id):
        if part.isascii() and part.isdigit():
            key.append((len(part.lstrip("0")), part.lstrip("0")))
        else:
            key.append((0, part))
    return key


def continued(
    schedule: Schedule, chain_id: str, version: int, standing: Iterable[Series], report: Report
) -> Schedule:
    """The schedule as that version of its chain. `standing` are the series the receiver holds."""
    left_out = {series.id: series for series in standing}
    result = []
    for series in _with_earlier_ids(schedule.series, list(left_out.values())):
        old = left_out.pop(series.id, None)
        if old and replace(series, version=old.version, group=old.group, line=old.line) == old:
            result.append(replace(series, version=max(series.version, old.version)))
        else:
            result.append(replace(series, version=version))
    if not schedule.adds:
        for old in left_out.values():
            if cancellation := _cancelled(old, schedule, version, report):
                result.append(cancellation)
    return replace(schedule, id=chain_id, version=version, series=tuple(result))


def _with_earlier_ids(all_series: tuple[Series, ...], standing: list[Series]) -> list[Series]:
    """An Ediel series gets another id when it is split by sign or status, but not in a chain."""

    def key(series: Series) -> Hashable:
        return series.serial_id or series.id, series.in_side, series.out_side, series.statuses

    earlier = {key(series): series.id for series in standing}
    ids = [earlier.get(key(series), series.id) for series in all_series]
    if len(set(ids)) < len(ids):
        return list(all_series)
    return [
        series
        if name == series.id
        else replace(series, id=name, serial_id=series.serial_id or series.id)
        for series, name in zip(all_series, ids, strict=True)
    ]


def _cancelled(old: Series, schedule: Schedule, version: int, report: Report) -> Series | None:
    if not old.active:
        message = f"{old.label} is left out, and zeros would not cancel it"
        report.add("left-out", message, schedule.place)
        return None
    inside = []
    for period in old.periods:
        if schedule.interval.covers(period.interval):
            inside.append(period)
        elif period.step.minutes:
            inside += cut((period,), schedule.interval)
    zeros = join(
        replace(period, values=(ZERO,) * len(period.values), reasons=()) for period in inside
    )
    if zeros == old.periods:
        return replace(old, group=None, line=None)
    if not zeros:
        return None
    message = f"{old.label} is left out, and goes on as zeros"
    report.add("left-out", message, schedule.place, series=old.id)
    return replace(old, periods=zeros, version=version, group=None, line=None, reasons=())
