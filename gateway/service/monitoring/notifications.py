"""Tells the notifiers of each new alarm, and of its end.

Alarms are derived, so `announce` holds them against those that were last announced. It records the
difference as notices in the same transaction, and any process may then send those. A notice is
removed once it is sent, so only a crash in between repeats it.

A notice that fails waits for its own next attempt, and those after it pass.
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
from gateway.service.logs import log, trouble
from gateway.service.monitoring import alarms
from gateway.service.monitoring.alarms import KINDS
from gateway.service.monitoring.health import Health
from gateway.service.outbound.delivery import pause_after
from gateway.settings import Notify, Settings

# Words a notification, and hands it to Apprise. A URL is a secret, and no error repeats it.

_MOST_LISTED = 10  # in a summary
# Chat services would call everybody for these, however the rest is escaped.
_MENTION = re.compile(r"(?<=@)(?=\w|!|&)|(?<=<)(?=[!#@])")


class Text(NamedTuple):
    title: str  # has nothing that a partner wrote
    lines: str
    link: str
    is_good: bool = False

    def body(self, most: int = sys.maxsize) -> str:
        """Return the text in at most so many characters, with its link whole."""
        return f"{clip(self.lines, max(most - len(self.link) - 1, 4))}\n{self.link}"


def _headline(notice: Notice) -> str:
    alarm = notice.alarm
    subject = f"{alarm.partner}, {alarm.day}" if alarm.day else alarm.partner
    return f"{'Cleared' if notice.has_ended else 'Alarm'}: {subject}: {alarm.kind}"


def _cause(notice: Notice) -> str:
    return _MENTION.sub("\u200b", printable(notice.alarm.cause))


def text_of(some: Sequence[Notice], settings: Settings) -> Text:
    is_good = all(notice.has_ended for notice in some)
    if len(some) == 1:
        (notice,) = some
        lines = [_cause(notice), notice.alarm.advice]
        if notice.has_ended:
            lines = ["It has been settled or dismissed, or it has lapsed.", f"It was: {lines[0]}"]
        link = settings.console_url + notice.alarm.page
        return Text(_headline(notice), "\n".join([_headline(notice), *lines]), link, is_good)
    new = Counter(notice.alarm.kind for notice in some if not notice.has_ended)
    title = f"{new.total()} new alarms, {len(some) - new.total()} cleared"
    lines = [title, ", ".join(f"{count} {kind}" for kind, count in new.most_common())]
    listed = sorted(some, key=lambda notice: (notice.has_ended, KINDS.index(notice.alarm.kind)))[
        :_MOST_LISTED
    ]
    lines += [f"{_headline(notice)}: {clip(_cause(notice), 120)}" for notice in listed]
    if len(some) > len(listed):
        lines.append(f"and {len(some) - len(listed)} more")
    return Text(title, "\n".join(filter(None, lines)), settings.console_url + "/", is_good)


def _connect(notify: Notify) -> Any:
    """Return Apprise with this one service. Raise SettingsError if its URL is not understood."""
    import apprise  # slow to import

    logger = logging.getLogger("apprise")  # it would print the URL
    logger.propagate = False
    asset = apprise.AppriseAsset(app_id="delfor-gateway", async_mode=False, interpret_emojis=False)
    service: Any = apprise.Apprise(asset=asset)
    if not service.add(notify.url.reveal()):
        raise SettingsError(
            "its URL is none that Apprise knows; expected one such as mailtos://..."
        )
    for server in service:
        server.overflow_mode = apprise.OverflowMode.TRUNCATE
        if _is_pager(server) and "action=" not in notify.url.reveal():
            server.action = "map"  # good news then resolves an incident, and opens none
    return service


def _is_pager(server: Any) -> bool:
    return "map" in server.template_args.get("action", {}).get("values", ())


def check(notify: Notify) -> None:
    _connect(notify)


def keeps_incidents(notify: Notify) -> bool:
    """Return whether a notifier keeps an incident open until it is told of its end."""
    with suppress(SettingsError):  # sending will report that
        return any(map(_is_pager, _connect(notify)))
    return False


def send(notify: Notify, some: Sequence[Notice], settings: Settings) -> None:
    """Send one notice, or a summary of several."""
    text = text_of(some, settings)
    if keeps_incidents(notify):
        text = text._replace(title=_incident_of(some[0]))
    _send(notify, text)


def _incident_of(notice: Notice) -> str:
    """Return a title that stays the same to an alarm's end. A pager knows its incident by that."""
    return f"{clip(notice.alarm.partner, 30)}: alarm {digest(notice.name, size=12)}"


def _send(notify: Notify, text: Text) -> None:
    service, kind = _connect(notify), "success" if text.is_good else "failure"
    # A service that has no titles puts ours into the body.
    room = min(server.body_maxlen for server in service) - len(text.title) - len("\r\n")
    try:
        is_sent = service.notify(text.body(room), text.title, notify_type=kind, body_format="text")
    except Exception as error:  # whatever a service's library raises, which may hold the URL
        raise ConnectionError(f"Apprise failed with {type(error).__name__}") from None
    if not is_sent:
        raise ConnectionError("its server cannot be reached, or refuses the notification")


def send_trial(notify: Notify, settings: Settings) -> None:
    """A pager is sent an incident and its end, since the end alone would show nobody anything."""
    lines = "This is a trial. Alarms will come this way."
    trial = Text("A trial from delfor-gateway", lines, f"{settings.console_url}/")
    if keeps_incidents(notify):
        _send(notify, trial)
    _send(notify, trial._replace(is_good=True))


# A flood is seen by waiting a moment for its next alarm.
_QUIET, _LONGEST_WAIT = timedelta(seconds=1.5), timedelta(seconds=15)
_MINUTE = timedelta(minutes=1)
_LONGEST_PAUSE = timedelta(seconds=10)  # of a notifier, after any notice has failed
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


def _notices(tx: Transaction, by_name: dict[str, Announcement], has_ended: bool) -> list[Notice]:
    return [Notice(name, alarm, has_ended, tx.now, tx.now) for name, alarm in by_name.items()]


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
        news = [*_notices(tx, ended, has_ended=True), *_notices(tx, new, has_ended=False)]
        known = notices.states(tx)
        for key, notify in wanted.items():
            # A new one is told all that is open. One that has failed need not be told so.
            owed = news if key in known else _notices(tx, notices.open_alarms(tx), has_ended=False)
            own = alarms.NOTIFIER, notify.label
            notices.add(tx, key, [n for n in owed if (n.alarm.kind, n.alarm.partner) != own])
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
            notices.change(tx, claimed, due=lease_end(tx))

    def deliver(self) -> bool:
        """One notification. False if none is due."""
        with self._journal.read() as tx:
            if not self._next(tx):
                return False
        with self._journal.write() as tx:
            if not (due := self._next(tx)):
                return False
            state, some = due
            notices.change(tx, state, turn=state.turn + 1, due=lease_end(tx))
        self._claimed = state = state._replace(turn=state.turn + 1)
        error = None
        try:
            send(self._notify, some, self._journal.partners.settings)
        except Exception as failure:  # whatever a service's library raises
            error = trouble(failure)
        try:
            with self._journal.write() as tx:
                self._claimed = None
                _record(tx, state, some, error)
        finally:
            self._claimed = None
        return True

    def _next(self, tx: Transaction) -> tuple[NotifierState, Sequence[Notice]] | None:
        state = notices.states(tx).get(self._notify.key)
        owed = notices.owed_to(tx, state.name) if state and state.due <= tx.now else []
        due = sorted((each for each in owed if each.due <= tx.now), key=attrgetter("due", "id"))
        if not (state and due):
            return None
        if keeps_incidents(self._notify):  # each must be opened and closed by itself
            return state, due[:1]
        if tx.now - owed[-1].at < _QUIET and tx.now - owed[0].at < _LONGEST_WAIT:
            return None
        if _sent_lately(state, tx.now) >= _MOST_A_MINUTE:
            return None
        # After a failure one goes alone, so that a notice which spoils a summary is left behind.
        is_flood = (len(due) > _MOST_AT_ONCE or state.sent >= _MOST_A_MINUTE) and not state.failures
        return state, sorted(due, key=attrgetter("id")) if is_flood else due[:1]


def _sent_lately(state: NotifierState, now: datetime) -> int:
    return state.sent if now < state.minute + _MINUTE else 0


def _record(
    tx: Transaction, state: NotifierState, some: Sequence[Notice], error: str | None
) -> None:
    settings = tx.partners.settings
    if error:
        for notice in some:
            notices.set_failed(tx, notice, tx.now + pause_after(notice.failures, settings))
        due = tx.now + min(pause_after(state.failures, settings), _LONGEST_PAUSE)
        notices.change(tx, state, due=due, failures=state.failures + 1, error=error)
        return
    notices.set_sent(tx, state.name, some)
    if any(each.failures for each in notices.owed_to(tx, state.name)):
        error = state.error
    sent = _sent_lately(state, tx.now)
    minute = state.minute if sent else tx.now
    notices.change(tx, state, due=tx.now, failures=0, error=error, minute=minute, sent=sent + 1)


class JournalWatch:
    """Tells the notifiers that the journal can store nothing, which no notice in it could."""

    def __init__(self, journal: Journal, health: Health) -> None:
        self._journal, self._health = journal, health
        self._last_fault: str | None = None
        self._told: dict[str, Announcement] = {}  # by notifier

    def look(self) -> None:
        """Only what is seen twice running is told. A notifier that fails is tried the next time."""
        before, fault = self._last_fault, self._health.fault()
        self._last_fault = fault
        if bool(fault) != bool(before):
            event = "The journal cannot store a message" if fault else "The journal works again"
            log(event, logging.ERROR if fault else logging.INFO, reason=fault)
            return
        settings, now = self._journal.partners.settings, self._journal.clock()
        for notify in settings.notify:
            if bool(fault) == (notify.key in self._told):
                continue
            alarm = announcement_of(alarms.of_journal(fault)) if fault else self._told[notify.key]
            with suppress(ConnectionError, SettingsError):
                send(notify, [Notice(alarms.JOURNAL, alarm, not fault, now, now)], settings)
                if fault:
                    self._told[notify.key] = alarm
                else:
                    del self._told[notify.key]
