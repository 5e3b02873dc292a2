"""Corrects the journal's times after the clock has been set back, and stores named time marks.

A running service records the time as its heartbeat. If the clock is later found to be behind the
heartbeat, all work that is scheduled for the future becomes due. Records dated in the future get
the present time, which keeps their order. A message's history is never changed: it shows what the
clock said.
"""

import logging
from collections.abc import Iterable
from datetime import datetime, timedelta

from sqlalchemy import Column, func, select

from gateway.service.journal import tables
from gateway.service.journal.tables import deliveries, events, heartbeat, marks
from gateway.service.journal.transaction import Transaction, upsert
from gateway.service.logs import log

_TOLERANCE = timedelta(seconds=10)
_ONE_DAY = timedelta(days=1)
_DUE_TIMES = (
    *(table.c.due for table in (tables.arrivals, deliveries, tables.notices, tables.notifiers)),
    tables.notices.c.at,
    tables.notifiers.c.minute,
)
_RECORDED_TIMES = (
    *(table.c.at for table in (tables.arrivals, tables.messages, deliveries, tables.verdicts)),
    *(table.c.at for table in (tables.marks, tables.restores)),
    deliveries.c.left_at,
    deliveries.c.sent_at,
    tables.contributions.c.since,
    tables.contributions.c.until,
    tables.inboxes.c.since,
    tables.mismatches.c.since,
)
_LAST_BEAT = select(heartbeat.c.at)


def has_jumped(tx: Transaction) -> bool:
    """Return whether the clock is far from the heartbeat, in either direction."""
    last = tx.run(_LAST_BEAT).scalar()
    return not last or abs(tx.now - last) > _TOLERANCE


def was_set_back(tx: Transaction) -> bool:
    """Return whether the clock is behind the heartbeat. With no heartbeat yet, assume it is."""
    last = tx.run(_LAST_BEAT).scalar()
    return not last or last > tx.now + _TOLERANCE


def record_heartbeat(tx: Transaction) -> None:
    """Record the time, after correcting the journal if the clock has been set back."""
    if was_set_back(tx):
        _correct_future_times(tx)
    row = upsert(tx.dialect, heartbeat).values(id=1, at=tx.now)
    tx.run(row.on_conflict_do_update(index_elements=["id"], set_={"at": row.excluded.at}))


def _correct_future_times(tx: Transaction) -> None:
    for column in _DUE_TIMES:
        _cap(tx, column, tx.now)
    tx.run(tables.sign_ins.delete().where(tables.sign_ins.c.ends > tx.now + _ONE_DAY))
    for partner in tx.partners.settings.partner:
        latest = tx.now + timedelta(minutes=partner.answer_minutes)
        too_late = deliveries.c.partner == partner.name, deliveries.c.answer_due > latest
        tx.run(deliveries.update().where(*too_late).values(answer_due=latest))
    if _is_clock_behind(tx):
        log("The clock is far behind the journal, and may be wrong", logging.ERROR)
    elif sum(_cap(tx, column, tx.now) for column in _RECORDED_TIMES):
        log("The clock was set back, and times in the future were corrected", logging.WARNING)


def _cap(tx: Transaction, column: Column[datetime], latest: datetime) -> int:
    """Lower the column's values to `latest` at most. Return the number of rows changed."""
    return tx.run(column.table.update().where(column > latest).values({column: latest})).rowcount


def _is_clock_behind(tx: Transaction) -> bool:
    """Return whether the clock is wrong now, and the journal's times are right.

    Work that was done while the clock was ahead leaves a gap in the past at least as long as that
    work. If the messages dated in the future span over a day more than the gap, the clock is wrong.
    """
    at = tables.messages.c.at
    first, last = tx.run(select(func.min(at), func.max(at)).where(at > tx.now)).one()
    before = tx.run(select(func.max(events.c.at)).where(events.c.at <= tx.now)).scalar()
    return bool(first) and last - first > tx.now - (before or tx.now) + _ONE_DAY


# Marks: named points in time, each of which is set only once.


def all_marks(tx: Transaction) -> dict[str, datetime]:
    return {row.name: row.at for row in tx.run(select(marks))}


def add_marks(tx: Transaction, names: Iterable[str]) -> None:
    """Set these marks to the present time, unless they are already set."""
    for name in names:
        tx.run(upsert(tx.dialect, marks).on_conflict_do_nothing(), name=name, at=tx.now)


def remove_marks(tx: Transaction, names: Iterable[str]) -> None:
    for name in names:
        tx.run(marks.delete().where(marks.c.name == name))
