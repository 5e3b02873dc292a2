"""Version chains: which schedule a message continues, and what its receiver is sent.

A receiver keeps every series that it has been sent until a later version changes it. So a series
that a new version leaves out must go on as zeros, or its old values would stand.
"""

import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from gateway.model.findings import Report
from gateway.model.frozen import changed
from gateway.model.ids import digest
from gateway.model.kinds import Kind, Versioning
from gateway.model.periods import Periods, cut, join
from gateway.model.quantities import ZERO
from gateway.model.schedule import Period, Schedule, Series
from gateway.model.times import Interval

Fingerprint = Callable[[Series], str]  # equal for series that mean the same
Order = tuple[datetime, list[tuple[int, str]]]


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


def order_of(created: datetime, message_id: str, arrived: datetime, ends: datetime) -> Order:
    """DELFORs go by their creation time, and then by their number."""
    return arrived if is_misdated(created, arrived, ends) else created, in_order(message_id)


def is_misdated(created: datetime, arrived: datetime, ends: datetime) -> bool:
    """Made both in the future and after its own period. It would block every later version."""
    return created > arrived and created > ends


class HeldSeries(NamedTuple):
    """A series that a receiver was sent, without its quantities."""

    as_zeros: Series
    fingerprint: str
    is_zero: bool


def as_held(series: Series, fingerprint: Fingerprint) -> HeldSeries:
    zeros = tuple(
        changed(period, values=(ZERO,) * len(period.values), reasons=())
        for period in series.periods
    )
    is_zero = not any(any(period.values) or period.reasons for period in series.periods)
    return HeldSeries(changed(series, periods=zeros), fingerprint(_unnumbered(series)), is_zero)


def _unnumbered(series: Series) -> Series:
    return changed(series, version=1, group=None, line=None)


def continued(
    schedule: Schedule,
    standing: Iterable[HeldSeries],
    fingerprint: Fingerprint,
    is_by_day: bool,
    most_points: int,
    report: Report,
) -> Schedule:
    """The schedule as the next version of its chain, whose id and version it has.

    `standing` is what the receiver holds. `is_by_day` says that it takes no series with a gap.
    """
    left_out = {held.as_zeros.id: held for held in standing}
    result = []
    for series in _with_earlier_ids(schedule.series, [each.as_zeros for each in left_out.values()]):
        old = left_out.pop(series.id, None)
        if old and old.fingerprint == fingerprint(_unnumbered(series)):
            result.append(changed(series, version=max(series.version, old.as_zeros.version)))
        else:
            result.append(changed(series, version=schedule.version))
    if not schedule.adds:
        zeros = 0
        for old in left_out.values():
            if cancellation := _cancelled(old, schedule, is_by_day, report):
                result.append(cancellation)
                zeros += sum(len(period.values) for period in cancellation.periods)
            if zeros > most_points:
                text = f"the series that are left out need more than {most_points} zeros"
                raise report.stop("limit", f"{text} (limits.points)", schedule.place)
    return replace(schedule, series=tuple(result))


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


def _cancelled(
    held: HeldSeries, schedule: Schedule, is_by_day: bool, report: Report
) -> Series | None:
    old = replace(held.as_zeros, group=None, line=None)
    if not old.active:
        message = f"{old.label} is left out, and zeros would not cancel it"
        report.add("left-out", message, schedule.place)
        return None
    zeros = _within(old.periods, schedule.interval)
    if not zeros:
        return None
    if is_by_day and (count := zeros[0].step.count(schedule.interval)):
        zeros = (Period(schedule.interval.start, zeros[0].step, (ZERO,) * count),)
    if held.is_zero and zeros == old.periods:
        return old
    message = f"{old.label} is left out, and goes on as zeros"
    report.add("left-out", message, schedule.place, series=old.id)
    return replace(old, periods=zeros, version=schedule.version, reasons=())


def _within(periods: Periods, window: Interval) -> Periods:
    inside = []
    for period in periods:
        if window.covers(period.interval):
            inside.append(period)
        elif period.step.minutes:
            inside += cut((period,), window)
        elif period.interval.overlaps(window):
            days = (Interval(start, end) for start, end, _, _ in period.points())
            inside += [
                Period(day.start, period.step, (ZERO,)) for day in days if window.covers(day)
            ]
    return join(inside)
