"""Copies a journal, and detects and records that one was restored from a backup.

A restored journal knows nothing of the "lost time" between its backup and the restore. Partners may
still refer to a delivery, a submission or a version from that time.
"""

import logging
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import ScalarSelect, Table, false, func, select, union_all

from gateway.service.journal import clock, tables
from gateway.service.journal.database import Journal
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import OPEN, DeliveryState, Event, next_delivery_state
from gateway.service.journal.tables import deliveries, restores
from gateway.service.journal.transaction import Rows, Transaction
from gateway.service.logs import log

# After a restore, numbering continues from at least the number of seconds since this date. That is
# above any number used in the lost time, unless the gateway has averaged more than one a second.
_EPOCH = datetime(2025, 1, 1, tzinfo=UTC)
_SMALLEST_STEP = 1_000_000
_NOMINATED_AHEAD, _CLOCK_TOLERANCE = timedelta(days=62), timedelta(minutes=5)
_HELD_REASON = "it may have been sent between the backup and the restore of the journal"

# A dump from pg_dump is loaded into new tables, so at least one of these numbers changes.
_POSTGRESQL_IDENTITY = """
SELECT concat_ws(' ', system_identifier, pg_database.oid, 'deliveries'::regclass::oid)
FROM pg_control_system(), pg_database WHERE datname = current_database()
"""


class Restore(NamedTuple):
    """The record of one restore from a backup."""

    first_number: int  # the first number for arrivals and deliveries after the restore
    at: datetime
    known_until: datetime | None  # the latest time recorded in the backup
    last_version: int  # the number of the last outgoing version in the backup
    is_dismissed: bool

    def may_have_seen(self, record: MessageRecord) -> bool:
        """Return whether the gateway may have handled this message in the lost time."""
        created = record.created or record.at
        is_misdated = created > record.at + _CLOCK_TOLERANCE and self.may_have_nominated(record)
        return record.arrival_id < self.first_number or created < self.at or is_misdated

    def may_have_nominated(self, record: MessageRecord) -> bool:
        """Return whether a message's period starts early enough to have been nominated already."""
        return (record.starts or record.at) < self.at + _NOMINATED_AHEAD


_ROWS = Rows(restores, Restore)
_LAST = _ROWS.select.order_by(restores.c.first_number.desc()).limit(1)


def last(tx: Transaction) -> Restore | None:
    return _ROWS.first(tx, _LAST)


def all_restores(tx: Transaction) -> list[Restore]:
    return _ROWS.all(tx, _ROWS.select)


def next_number(table: Table) -> ScalarSelect[int]:
    """Return the SQL for a new row's number, which skips the numbers of any lost time."""
    candidates = union_all(
        select((func.coalesce(func.max(table.c.id), 0) + 1).label("number")),
        select(func.max(restores.c.first_number)),
    ).subquery()
    return select(func.max(candidates.c.number)).scalar_subquery()


def is_a_copy(tx: Transaction) -> bool:
    """Return whether the journal has been copied into its database since it was last opened."""
    if tx.dialect == "sqlite":  # `database.py` sets this mark
        return bool(tx.connection.exec_driver_sql("PRAGMA user_version").scalar())
    known = tx.run(select(tables.origin.c.database)).scalar()
    return known not in (None, tx.connection.exec_driver_sql(_POSTGRESQL_IDENTITY).scalar())


def set_original(tx: Transaction) -> None:
    """Record that this database is the original journal, so that a copy can be detected."""
    if tx.dialect == "sqlite":
        if is_a_copy(tx):
            tx.connection.exec_driver_sql("PRAGMA user_version = 0")
        return
    identity = tx.connection.exec_driver_sql(_POSTGRESQL_IDENTITY).scalar()
    if tx.run(select(tables.origin.c.database)).scalar() != identity:
        tx.run(tables.origin.delete())
        tx.run(tables.origin.insert(), database=identity)


def add(tx: Transaction, replaced: Iterable[Restore] = ()) -> int:
    """Record a restore, hold the open deliveries, and return their count.

    `replaced` are the restores of the journal that this one replaces. Those that the backup lacks
    have used numbers and versions of their own, which must be skipped too.
    """
    last_version = tx.run(select(func.max(tables.versions.c.id))).scalar() or 0
    known = {earlier.first_number for earlier in all_restores(tx)}
    for lost in (earlier for earlier in replaced if earlier.first_number not in known):
        tx.run(restores.insert(), **lost._replace(last_version=last_version)._asdict())
    used = max(
        tx.run(select(next_number(table))).scalar_one() for table in (tables.arrivals, deliveries)
    )
    queries = (select(func.max(table.c.at)) for table in (tables.heartbeat, tables.events))
    times = [min(time, tx.now) for query in queries if (time := tx.run(query).scalar())]
    lost_time = tx.now - max(times, default=tx.now)
    restore = Restore(
        first_number=max(
            used + _SMALLEST_STEP + int(lost_time.total_seconds()),
            int((tx.now - _EPOCH).total_seconds()),
        ),
        at=tx.now,
        known_until=max(times, default=None),
        last_version=last_version,
        is_dismissed=False,
    )
    clock.record_heartbeat(tx)
    tx.run(restores.insert(), **restore._asdict())
    tx.run(tables.sign_ins.delete())  # since the backup, some may have been ended or used up
    numbers = tx.run(select(deliveries.c.id).where(deliveries.c.state.in_(OPEN))).scalars().all()
    hold(tx, numbers)
    log("The journal was restored from a backup", logging.WARNING, held=len(numbers))
    return len(numbers)


def hold(tx: Transaction, numbers: Iterable[int]) -> None:
    """Hold open deliveries until an operator decides. Each counts as possibly sent."""
    for number in numbers:
        this_row = deliveries.c.id == number
        row = tx.run(select(deliveries).where(this_row)).one()
        if state := next_delivery_state(DeliveryState(row.state), Event.HELD):
            possibly_sent = {"left_at": row.left_at or tx.now, "staged": None, "is_fetched": False}
            values = {"state": state, "is_held": True, "failures": 1, "error": _HELD_REASON}
            tx.run(deliveries.update().where(this_row).values(values | possibly_sent))
            text = f"The delivery of {row.name} to {row.partner} is held: {_HELD_REASON}"
            tx.note(row.message_id, text, logging.WARNING)


def dismiss(tx: Transaction) -> bool:
    """Dismiss the alarm about restores. Return False if no such alarm is open."""
    is_open = restores.c.is_dismissed == false()
    return bool(tx.run(restores.update().where(is_open).values(is_dismissed=True)).rowcount)


# Copying a whole journal, as a consistent snapshot.

_ROWS_AT_ONCE = 100  # a piece of a file has up to a megabyte


def copy_to_file(journal: Journal, empty_file: Path) -> None:
    """Copy an SQLite journal of any format into an empty file."""
    with journal.read() as tx:
        tx.connection.exec_driver_sql("VACUUM INTO ?", (str(empty_file),))


def replace_rows(target: Journal, source: Journal) -> None:
    """Replace the target's rows with the source's, in one transaction.

    Both journals must have the newest format.
    """
    with source.read() as old, target.write() as new:
        reading = old.connection
        if old.dialect == "postgresql":
            reading.exec_driver_sql("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        for table in tables.metadata.tables.values():
            new.run(table.delete())
            rows = reading.execute(table.select(), execution_options={"yield_per": _ROWS_AT_ONCE})
            for batch in rows.mappings().partitions():
                new.connection.execute(table.insert(), list(map(dict, batch)))
            if new.dialect == "postgresql" and table.autoincrement_column is not None:
                sequence = func.pg_get_serial_sequence(table.name, "id")
                new.run(select(func.setval(sequence, func.max(table.c.id))))
        set_original(new)
