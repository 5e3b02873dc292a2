"""Version chains: which schedule a message continues, and in which order versions come."""

import re
from datetime import datetime

from gateway.model.codes import Kind, Versioning
from gateway.model.ids import digest
from gateway.model.schedule import Schedule

Order = tuple[datetime, list[tuple[int, str]]]


def is_numbered(schedule: Schedule, versioning: Versioning) -> bool:
    """Return whether the sender numbers the versions. A confirmation report never has any."""
    return versioning is Versioning.NUMBERED and not schedule.reasons


def chain_key(schedule: Schedule, versioning: Versioning, sender: str, receiver: str) -> str:
    """Return a key that is equal for all versions of one schedule.

    A replacement by reference needs `likeness` too. A company may have two ids, so the caller
    passes the ids to use for the sender and the receiver.
    """
    stands_alone = schedule.adds or schedule.kind in (Kind.REJECTION, Kind.ANOMALY_REPORT)
    if stands_alone or is_numbered(schedule, versioning) or versioning is Versioning.BY_REFERENCE:
        return digest(schedule.test, sender, schedule.id, size=32)
    kind = "confirmation" if schedule.is_confirmation else schedule.kind
    details = []
    if kind == Kind.CAPACITY:
        details = sorted({str(series.contract) for series in schedule.series})
    elif versioning is Versioning.BY_ARRIVAL and not schedule.is_confirmation:
        details = ["sheet"]  # a sheet is not a version of a Dutch program
    return digest(schedule.test, sender, receiver, kind, schedule.interval, *details, size=32)


def likeness(schedule: Schedule, has_serial_ids: bool) -> str:
    """Return a key that is equal for schedules with the same parties, period and series.

    Series are compared by id only in Ediel, where the parties have agreed on the serial ids. In
    other formats, any document may call a series "1".
    """
    names = {
        series.serial_id or series.id if has_serial_ids else series.key_id
        for series in schedule.series
    }
    parties = schedule.sender.id, schedule.receiver.id
    return digest(schedule.test, *parties, schedule.interval, *sorted(names), size=32)


def id_sort_key(message_id: str) -> list[tuple[int, str]]:
    """Return a sort key that puts E9 before E10. Numbers increase (Dutch guide, 3, segment 02)."""
    key = []
    for part in re.split("([0-9]+)", message_id):
        if part.isascii() and part.isdigit():
            key.append((len(part.lstrip("0")), part.lstrip("0")))
        else:
            key.append((0, part))
    return key


def order_of(created: datetime, message_id: str, arrived: datetime, ends: datetime) -> Order:
    """Return a DELFOR's sort key: its creation time (or arrival, if misdated), then its number."""
    return arrived if is_misdated(created, arrived, ends) else created, id_sort_key(message_id)


def is_misdated(created: datetime, arrived: datetime, ends: datetime) -> bool:
    """Return whether a message is dated after both its arrival and the end of its period.

    If such a date were trusted, it would block every later version.
    """
    return created > arrived and created > ends
