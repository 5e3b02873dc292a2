"""Notifies the configured services, through Apprise, when an alarm starts and when it ends.

Alarms are derived and not stored, so `announce` compares them with those that were last announced.
It records the differences as notices in the same transaction, and any process may then send them. A
notice is removed once it is sent, so it is repeated only after a crash between those two steps.

A notice that fails waits for its own retry, and does not block later notices.
"""

import logging
import re
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from operator import attrgetter
from typing import Any, NamedTuple

from gateway.findings import clip, printable
from gateway.model.ids import digest
from gateway.options.constraints import SettingsError
from gateway.service.journal import notices
from gateway.service.journal.database import Journal
from gateway.service.journal.notices import Announcement, Notice, NotifierState
from gateway.service.journal.transaction import LARGEST_ID, Transaction, lease_end
from gateway.service.logs import describe_error, log
from gateway.service.monitoring import alarms
from gateway.service.monitoring.alarms import KINDS
from gateway.service.monitoring.health import Health
from gateway.service.outbound.delivery import pause_after
from gateway.settings import Notify, Settings

# Composing and sending a notification. A notifier's URL is a secret, so no error may quote it.

_MAX_LISTED = 10  # the most alarms that a summary lists
# Chat services treat these as mentions and alert everybody, however the text is escaped.
_MENTION = re.compile(r"(?<=@)(?=\w|!|&)|(?<=<)(?=[!#@])")


class NotificationText(NamedTuple):
    """The title and content of a notification."""

    title: str  # never contains text that a partner wrote
    lines: str
    link: str
    is_cleared: bool = False

    def body(self, most: int = sys.maxsize) -> str:
        """Return the body in at most `most` characters. The link is never shortened."""
        return f"{clip(self.lines, max(most - len(self.link) - 1, 4))}\n{self.link}"


def _headline(notice: Notice) -> str:
    alarm = notice.alarm
    subject = f"{alarm.partner}, {alarm.day}" if alarm.day else alarm.partner
    return f"{'Cleared' if notice.has_ended else 'Alarm'}: {subject}: {alarm.kind}"


def _cause(notice: Notice) -> str:
    return _MENTION.sub("\u200b", printable(notice.alarm.cause))


def text_of(batch: Sequence[Notice], settings: Settings) -> NotificationText:
    """Return the text for one notice, or a summary of several."""
    is_cleared = all(notice.has_ended for notice in batch)
    if len(batch) == 1:
        (notice,) = batch
        lines = [_cause(notice), notice.alarm.advice]
        if notice.has_ended:
            lines = ["It has been settled or dismissed, or it has lapsed.", f"It was: {lines[0]}"]
        link = settings.console_url + notice.alarm.page
        return NotificationText(
            _headline(notice), "\n".join([_headline(notice), *lines]), link, is_cleared
        )
    new = Counter(notice.alarm.kind for notice in batch if not notice.has_ended)
    title = f"{new.total()} new alarms, {len(batch) - new.total()} cleared"
    lines = [title, ", ".join(f"{count} {kind}" for kind, count in new.most_common())]
    listed = sorted(batch, key=lambda notice: (notice.has_ended, KINDS.index(notice.alarm.kind)))[
        :_MAX_LISTED
    ]
    lines += [f"{_headline(notice)}: {clip(_cause(notice), 120)}" for notice in listed]
    if len(batch) > len(listed):
        lines.append(f"and {len(batch) - len(listed)} more")
    return NotificationText(
        title, "\n".join(filter(None, lines)), settings.console_url + "/", is_cleared
    )


def _connect(notify: Notify) -> Any:
    """Return an Apprise object for one notifier. Raise SettingsError if its URL is invalid."""
    import apprise  # slow to import

    logger = logging.getLogger("apprise")  # it would print the URL
    logger.propagate = False
    asset = apprise.AppriseAsset(app_id="delfor-gateway", async_mode=False, interpret_emojis=False)
    service: Any = apprise.Apprise(asset=asset)
    if not service.add(notify.url.reveal()):
        raise SettingsError(
            "Apprise does not recognise its URL; expected one such as mailtos://..."
        )
    for server in service:
        server.overflow_mode = apprise.OverflowMode.TRUNCATE
        if _is_pager(server) and "action=" not in notify.url.reveal():
            server.action = "map"  # a success then resolves an incident instead of opening one
    return service


def _is_pager(server: Any) -> bool:
    return "map" in server.template_args.get("action", {}).get("values", ())


def check_url(notify: Notify) -> None:
    """Raise SettingsError if Apprise does not understand the notifier's URL."""
    _connect(notify)


def keeps_incidents(notify: Notify) -> bool:
    """Return whether a notifier keeps an incident open until it is told of its end."""
    with suppress(SettingsError):  # sending will report that
        return any(map(_is_pager, _connect(notify)))
    return False


def send(notify: Notify, batch: Sequence[Notice], settings: Settings) -> None:
    """Send one notice, or a summary of several."""
    text = text_of(batch, settings)
    if keeps_incidents(notify):
        text = text._replace(title=_incident_title(batch[0]))
    _send(notify, text)


def _incident_title(notice: Notice) -> str:
    """Return a title that is the same for an alarm's start and end, which a pager matches by."""
    return f"{clip(notice.alarm.partner, 30)}: alarm {digest(notice.name, size=12)}"


def _send(notify: Notify, text: NotificationText) -> None:
    service, kind = _connect(notify), "success" if text.is_cleared else "failure"
    # A service without titles puts the title into the body, so leave room for it.
    room = min(server.body_maxlen for server in service) - len(text.title) - len("\r\n")
    try:
        is_sent = service.notify(text.body(room), text.title, notify_type=kind, body_format="text")
    except Exception as error:  # a service's library may raise anything, and may quote the URL
        raise ConnectionError(f"Apprise failed with {type(error).__name__}") from None
    if not is_sent:
        raise ConnectionError("its server cannot be reached, or refuses the notification")


def send_test(notify: Notify, settings: Settings) -> None:
    """Send a test notification.

    A pager is sent an incident and then its end, because the end alone would not be shown to
    anyone.
    """
    lines = "This is a trial. Alarms will come this way."
    trial = NotificationText("A trial from delfor-gateway", lines, f"{settings.console_url}/")
    if keeps_incidents(notify):
        _send(notify, trial)
    _send(notify, trial._replace(is_cleared=True))


# Queueing and delivering notices. The worker waits briefly for more alarms, to detect a flood.
_QUIET_TIME, _MAX_WAIT = timedelta(seconds=1.5), timedelta(seconds=15)
_MINUTE = timedelta(minutes=1)
_MAX_PAUSE = timedelta(seconds=10)  # a notifier's longest pause after a notice has failed
_MAX_AT_ONCE, _MAX_PER_MINUTE = 5, 10  # more notices than this are sent as one summary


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
    """Return the alarms that have ended and the new ones. An alarm whose kind changed is new."""
    before = notices.open_alarms(tx)
    current = {
        digest(alarm.name, size=32): announcement_of(alarm)
        for alarm in alarms.current_alarms(tx, LARGEST_ID)
    }
    ended = {name: alarm for name, alarm in before.items() if name not in current}
    kinds = {name: alarm.kind for name, alarm in before.items()}
    return ended, {name: alarm for name, alarm in current.items() if kinds.get(name) != alarm.kind}


def _notices(tx: Transaction, by_name: dict[str, Announcement], has_ended: bool) -> list[Notice]:
    return [Notice(name, alarm, has_ended, tx.now, tx.now) for name, alarm in by_name.items()]


def announce(journal: Journal) -> None:
    """Queue a notice for each notifier about every alarm that has started or ended."""
    notifiers = {notify.key: notify for notify in journal.partners.settings.notify}
    if not notifiers:
        return
    with journal.read() as tx:
        if not any(_changes(tx)) and notices.states(tx).keys() == notifiers.keys():
            return
    with journal.write() as tx:
        ended, new = _changes(tx)
        notices.replace_alarms(tx, ended, new)
        news = [*_notices(tx, ended, has_ended=True), *_notices(tx, new, has_ended=False)]
        known = notices.states(tx)
        for key, notify in notifiers.items():
            # A new notifier gets all open alarms. No notifier gets the alarm about its own failure.
            pending = (
                news if key in known else _notices(tx, notices.open_alarms(tx), has_ended=False)
            )
            own_alarm = alarms.NOTIFIER, notify.label
            notices.add(
                tx,
                key,
                [
                    notice
                    for notice in pending
                    if (notice.alarm.kind, notice.alarm.partner) != own_alarm
                ],
            )
        for key in known.keys() - notifiers.keys():
            notices.remove_notifier(tx, key)


class NotifierWorker:
    """Sends one notifier's notices, under a lease that keeps other processes from sending them."""

    def __init__(self, journal: Journal, notify: Notify) -> None:
        self._journal, self._notify = journal, notify
        self._claimed: NotifierState | None = None

    @property
    def has_lease(self) -> bool:
        return bool(self._claimed)

    def renew(self, tx: Transaction) -> None:
        if claimed := self._claimed:
            notices.change_state(tx, claimed, due=lease_end(tx))

    def deliver(self) -> bool:
        """Send one notification. Return False if none is due."""
        with self._journal.read() as tx:
            if not self._next_batch(tx):
                return False
        with self._journal.write() as tx:
            if not (due := self._next_batch(tx)):
                return False
            state, batch = due
            notices.change_state(tx, state, turn=state.turn + 1, due=lease_end(tx))
        self._claimed = state = state._replace(turn=state.turn + 1)
        error = None
        try:
            send(self._notify, batch, self._journal.partners.settings)
        except Exception as failure:  # a service's library may raise anything
            error = describe_error(failure)
        try:
            with self._journal.write() as tx:
                self._claimed = None
                _record_attempt(tx, state, batch, error)
        finally:
            self._claimed = None
        return True

    def _next_batch(self, tx: Transaction) -> tuple[NotifierState, Sequence[Notice]] | None:
        state = notices.states(tx).get(self._notify.key)
        pending = notices.pending_for(tx, state.name) if state and state.due <= tx.now else []
        due = sorted(
            (notice for notice in pending if notice.due <= tx.now), key=attrgetter("due", "id")
        )
        if not (state and due):
            return None
        if keeps_incidents(self._notify):  # each incident must be opened and closed separately
            return state, due[:1]
        if tx.now - pending[-1].at < _QUIET_TIME and tx.now - pending[0].at < _MAX_WAIT:
            return None
        if _sent_this_minute(state, tx.now) >= _MAX_PER_MINUTE:
            return None
        # After a failure, send one notice alone, so that a notice which breaks a summary is
        # isolated.
        is_flood = (len(due) > _MAX_AT_ONCE or state.sent >= _MAX_PER_MINUTE) and not state.failures
        return state, sorted(due, key=attrgetter("id")) if is_flood else due[:1]


def _sent_this_minute(state: NotifierState, now: datetime) -> int:
    return state.sent if now < state.minute + _MINUTE else 0


def _record_attempt(
    tx: Transaction, state: NotifierState, batch: Sequence[Notice], error: str | None
) -> None:
    settings = tx.partners.settings
    if error:
        for notice in batch:
            notices.set_failed(tx, notice, tx.now + pause_after(notice.failures, settings))
        due = tx.now + min(pause_after(state.failures, settings), _MAX_PAUSE)
        notices.change_state(tx, state, due=due, failures=state.failures + 1, error=error)
        return
    notices.set_sent(tx, state.name, batch)
    if any(notice.failures for notice in notices.pending_for(tx, state.name)):
        error = state.error
    sent = _sent_this_minute(state, tx.now)
    minute = state.minute if sent else tx.now
    notices.change_state(
        tx, state, due=tx.now, failures=0, error=error, minute=minute, sent=sent + 1
    )


class JournalWatch:
    """Tells the notifiers directly when the journal fails, since no notice can be stored then."""

    def __init__(self, journal: Journal, health: Health) -> None:
        self._journal, self._health = journal, health
        self._last_fault: str | None = None
        self._notified: dict[str, Announcement] = {}  # by notifier key

    def check_and_notify(self) -> None:
        """Check the journal, and notify of a failure or a recovery once it is seen twice in a row.

        A notifier that fails is tried again on the next call.
        """
        before, fault = self._last_fault, self._health.fault()
        self._last_fault = fault
        if bool(fault) != bool(before):
            event = "The journal cannot store a message" if fault else "The journal works again"
            log(event, logging.ERROR if fault else logging.INFO, reason=fault)
            return
        settings, now = self._journal.partners.settings, self._journal.clock()
        for notify in settings.notify:
            if bool(fault) == (notify.key in self._notified):
                continue
            alarm = (
                announcement_of(alarms.journal_alarm(fault))
                if fault
                else self._notified[notify.key]
            )
            with suppress(ConnectionError, SettingsError):
                send(notify, [Notice(alarms.JOURNAL, alarm, not fault, now, now)], settings)
                if fault:
                    self._notified[notify.key] = alarm
                else:
                    del self._notified[notify.key]
