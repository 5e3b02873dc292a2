"""Tells the notifiers of each new alarm, and of its end.

Alarms are derived, so `announce` holds them against those that were last announced. It records the
difference as notices in the same transaction, and any process may then send those. A notice is
removed once it is sent, so only a crash in between repeats it.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta

from gateway.model.ids import digest
from gateway.service.journal import notices
from gateway.service.journal.database import Journal
from gateway.service.journal.notices import Announcement, Notice, NotifierState
from gateway.service.journal.statements import LARGEST_ID
from gateway.service.journal.transaction import Transaction
from gateway.service.logs import trouble
from gateway.service.operations import alarms, notifiers
from gateway.service.outbound.delivery import LEASE, pause_after
from gateway.settings import Notify

# A flood is seen by waiting a moment for its next alarm.
_QUIET, _LONGEST_WAIT = timedelta(seconds=1.5), timedelta(seconds=15)
_MINUTE = timedelta(minutes=1)
_MOST_AT_ONCE, _MOST_A_MINUTE = 5, 10  # more become one summary


def announcement_of(alarm: alarms.Alarm) -> Announcement:
    return Announcement(
        kind=alarm.kind,
        partner=alarm.partner,
        day=alarm.day,
        cause=alarm.text,
        advice=alarm.advice,
        page=alarm.page,
    )


def _changes(tx: Transaction) -> tuple[dict[str, Announcement], dict[str, Announcement]]:
    """Those that have ended, and those that are new. One that changes its kind is new."""
    before = notices.open_alarms(tx)
    now = {
        digest(each.name, size=32): announcement_of(each) for each in alarms.listed(tx, LARGEST_ID)
    }
    ended = {name: alarm for name, alarm in before.items() if name not in now}
    kinds = {name: alarm.kind for name, alarm in before.items()}
    return ended, {name: alarm for name, alarm in now.items() if kinds.get(name) != alarm.kind}


def announce(journal: Journal) -> None:
    wanted = {notify.key: notify for notify in journal.partners.settings.notify}
    if not wanted:
        return
    with journal.read() as tx:
        if not any(_changes(tx)) and notices.states(tx).keys() == wanted.keys():
            return
    with journal.write() as tx:
        ended, new = _changes(tx)
        notices.replace_alarms(tx, ended, new)
        news = [
            *((each, True) for each in ended.values()),
            *((each, False) for each in new.values()),
        ]
        known = notices.states(tx)
        for key, notify in wanted.items():
            # A new one is told all that is open. One that has failed need not be told so.
            owed = (
                news
                if key in known
                else [(each, False) for each in notices.open_alarms(tx).values()]
            )
            own = alarms.NOTIFIER, notify.label
            notices.add(
                tx,
                key,
                [(alarm, over) for alarm, over in owed if (alarm.kind, alarm.partner) != own],
            )
        for key in known.keys() - wanted.keys():
            notices.forget(tx, key)


class NotifierWorker:
    def __init__(self, journal: Journal, notify: Notify) -> None:
        self._journal, self._notify = journal, notify
        self._claimed: NotifierState | None = None

    @property
    def has_lease(self) -> bool:
        return bool(self._claimed)

    def renew(self, tx: Transaction) -> None:
        if claimed := self._claimed:
            notices.change(tx, claimed, due=tx.now + LEASE)

    def deliver(self) -> bool:
        """One notification. False if none is due."""
        with self._journal.read() as tx:
            if not self._next(tx):
                return False
        with self._journal.write() as tx:
            if not (due := self._next(tx)):
                return False
            state, some = due
            notices.change(tx, state, turn=state.turn + 1, due=tx.now + LEASE)
        self._claimed = state = state._replace(turn=state.turn + 1)
        error = None
        try:
            notifiers.send(self._notify, notifiers.text_of(some, self._journal.partners.settings))
        except Exception as failure:  # whatever a service's library raises
            error = trouble(failure)
        try:
            with self._journal.write() as tx:
                self._claimed = None
                _record(tx, state, some[-1].id, error)
        finally:
            self._claimed = None
        return True

    def _next(self, tx: Transaction) -> tuple[NotifierState, Sequence[Notice]] | None:
        state = notices.states(tx).get(self._notify.key)
        owed = notices.owed_to(tx, state.name) if state and state.due <= tx.now else []
        if not (state and owed):
            return None
        if tx.now - owed[-1].at < _QUIET and tx.now - owed[0].at < _LONGEST_WAIT:
            return None
        if _sent_lately(state, tx.now) >= _MOST_A_MINUTE:
            return None
        is_flood = len(owed) > _MOST_AT_ONCE or state.sent >= _MOST_A_MINUTE
        return state, owed if is_flood else owed[:1]


def _sent_lately(state: NotifierState, now: datetime) -> int:
    return state.sent if now < state.minute + _MINUTE else 0


def _record(tx: Transaction, state: NotifierState, last: int, error: str | None) -> None:
    if error:
        due = tx.now + pause_after(state.failures, tx.partners.settings)
        notices.change(tx, state, due=due, failures=state.failures + 1, error=error)
        return
    notices.remove(tx, state.name, up_to=last)
    sent = _sent_lately(state, tx.now)
    minute = state.minute if sent else tx.now
    notices.change(tx, state, due=tx.now, failures=0, error=None, minute=minute, sent=sent + 1)
