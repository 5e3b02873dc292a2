"""Version chains: which schedule a message continues, whether it comes in time, and what its receiver is sent."""

import re
from collections.abc import Iterable
from dataclasses import replace

from gateway.model import flows
from gateway.model.compare import label
from gateway.model.findings import Report
from gateway.model.parties import digest
from gateway.model.quantities import ZERO
from gateway.model.schedule import Schedule, Series


def has_versions(schedule: Schedule, format_: str) -> bool:
    """Whether its sender numbers the versions. A DELFOR has none, nor has a confirmation report."""
    return format_ not in ("edine", "ediel") and not schedule.reasons


def chain_key(schedule: Schedule, format_: str) -> str:
    """Equal for the versions of one schedule. An Ediel replacement has to be looked up, by `likeness`."""
    if (
        has_versions(schedule, format_)
        or schedule.adds
        or format_ == "ediel"
        or schedule.kind in ("rejection", "anomaly")
    ):
        return digest(schedule.test, schedule.sender.id, schedule.id, size=32)
    kind = "confirmation" if schedule.is_confirmation else schedule.kind
    contracts = sorted({str(series.contract) for series in schedule.series if kind == "capacity"})
    return digest(schedule.test, schedule.sender.id, schedule.receiver.id, kind, schedule.interval, *contracts, size=32)


def likeness(schedule: Schedule) -> str:
    names = sorted({series.serial_id or series.id for series in schedule.series})
    return digest(schedule.test, schedule.sender.id, schedule.receiver.id, schedule.interval, *names, size=32)


def in_order(name: str) -> list[tuple[int, str]]:
    """A key by which E9 comes before E10."""
    return [
        (len(digits := part.lstrip("0")), digits) if n % 2 else (0, part)
        for n, part in enumerate(re.split("([0-9]+)", name))
    ]


def continued(schedule: Schedule, name: str, version: int, standing: Iterable[Series], report: Report) -> Schedule:
    """The schedule as that version of its chain. `standing` are the series that the receiver holds."""
    before = {series.id: series for series in standing}
    result = []
    for series in schedule.series:
        old = before.pop(series.id, None)
        same = old and replace(series, version=old.version, group=old.group, line=old.line) == old
        result.append(replace(series, version=max(series.version, old.version) if old and same else version))
    for old in () if schedule.adds else before.values():
        result += _cancelled(old, schedule, version, report)
    return replace(schedule, id=name, version=version, series=tuple(result))


def _cancelled(old: Series, schedule: Schedule, version: int, report: Report) -> list[Series]:
    if not old.active:
        report.add("left-out", f"{label(old)} is left out, and zeros would not cancel it", schedule.place)
        return []
    inside = [period for period in old.periods if schedule.interval.covers(period.interval)]
    inside += flows.cut(tuple(one for one in old.periods if one not in inside and one.step.minutes), schedule.interval)
    zeros = flows.join(replace(period, values=(ZERO,) * len(period.values), reasons=()) for period in inside)
    if zeros == old.periods:
        return [replace(old, group=None, line=None)]
    if zeros:
        report.add("left-out", f"{label(old)} is left out, and goes on as zeros", schedule.place, series=old.id)
    return [replace(old, periods=zeros, version=version, group=None, line=None, reasons=())] if zeros else []
