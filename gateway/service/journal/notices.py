"""The outbox of notifications: the announced alarms, and the notices for each notifier."""

from collections.abc import Collection, Mapping
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import bindparam, select

from gateway.service.journal.tables import announced, notices, notifiers
from gateway.service.journal.transaction import MAX_IN_VALUES, Rows, Transaction, upsert


class Announcement(NamedTuple):
    """The content of an alarm, as a notification shows it."""

    kind: str
    partner: str
    day: str | None
    cause: str
    advice: str
    page: str  # the alarm's page in the console


class Notice(NamedTuple):
    """A pending notification, for one notifier, that an alarm has begun or ended."""

    name: str  # the alarm's name, which links its beginning to its end
    alarm: Announcement
    has_ended: bool
    at: datetime
    due: datetime  # the next attempt
    failures: int = 0
    id: int = 0


class NotifierState(NamedTuple):
    """A notifier's lease, its failures, and its count of recent notifications."""

    name: str
    turn: int  # counts the claims, like `Delivery.turn`
    due: datetime  # the next attempt, or the end of a lease
    failures: int
    error: str | None
    minute: datetime  # the time from which `sent` is counted
    sent: int


_STATES = Rows(notifiers, NotifierState)


def open_alarms(tx: Transaction) -> dict[str, Announcement]:
    query = select(announced.c.name, *(announced.c[name] for name in Announcement._fields))
    return {name: Announcement._make(rest) for name, *rest in tx.run(query)}


def replace_alarms(
    tx: Transaction, ended: Collection[str], new: Mapping[str, Announcement]
) -> None:
    names = [*ended, *new]
    for start in range(0, len(names), MAX_IN_VALUES):
        tx.run(announced.delete().where(announced.c.name.in_(names[start : start + MAX_IN_VALUES])))
    if new:
        rows = [{"name": name, **alarm._asdict()} for name, alarm in new.items()]
        tx.connection.execute(announced.insert(), rows)


def add(tx: Transaction, notifier: str, new_notices: Collection[Notice]) -> None:
    """Queue notices for a notifier, and create its state if it has none."""
    initial_state = NotifierState(
        notifier, turn=0, due=tx.now, failures=0, error=None, minute=tx.now, sent=0
    )
    tx.run(upsert(tx.dialect, notifiers).on_conflict_do_nothing(), **initial_state._asdict())
    common = {"notifier": notifier, "at": tx.now, "due": tx.now}
    rows = [
        {**common, "name": notice.name, "has_ended": notice.has_ended, **notice.alarm._asdict()}
        for notice in new_notices
    ]
    if rows:
        tx.connection.execute(notices.insert(), rows)


def pending_for(tx: Transaction, notifier: str) -> list[Notice]:
    """Return the notifier's pending notices, oldest first."""
    query = select(notices).where(notices.c.notifier == notifier).order_by(notices.c.id)
    return [
        Notice(
            alarm=Announcement._make(row[name] for name in Announcement._fields),
            **{name: row[name] for name in Notice._fields if name != "alarm"},
        )
        for row in tx.run(query).mappings()
    ]


def set_sent(tx: Transaction, notifier: str, sent: Collection[Notice]) -> None:
    """Remove the sent notices and earlier ones for the same alarms. Make the others due."""
    of_notifier = notices.c.notifier == notifier
    outdated = notices.c.name == bindparam("alarm"), notices.c.id <= bindparam("number")
    rows = [{"alarm": notice.name, "number": notice.id} for notice in sent]
    tx.connection.execute(notices.delete().where(of_notifier, *outdated), rows)
    tx.run(notices.update().where(of_notifier, notices.c.due > tx.now).values(due=tx.now))


def set_failed(tx: Transaction, notice: Notice, due: datetime) -> None:
    failed = notices.update().where(notices.c.id == notice.id)
    tx.run(failed.values(due=due, failures=notice.failures + 1))


def states(tx: Transaction) -> dict[str, NotifierState]:
    return {state.name: state for state in _STATES.all(tx, _STATES.select)}


def with_work(tx: Transaction) -> set[str]:
    """Return the names of the notifiers that are due and have a notice that is due."""
    has_due_notice = notifiers.c.name.in_(select(notices.c.notifier).where(notices.c.due <= tx.now))
    return set(
        tx.run(select(notifiers.c.name).where(notifiers.c.due <= tx.now, has_due_notice)).scalars()
    )


def change_state(tx: Transaction, state: NotifierState, **values: object) -> bool:
    """Update a notifier's state. Return False if it has been claimed again since it was read."""
    is_ours = notifiers.c.name == state.name, notifiers.c.turn == state.turn
    return bool(tx.run(notifiers.update().where(*is_ours).values(values)).rowcount)


def remove_notifier(tx: Transaction, notifier: str) -> None:
    tx.run(notices.delete().where(notices.c.notifier == notifier))
    tx.run(notifiers.delete().where(notifiers.c.name == notifier))
