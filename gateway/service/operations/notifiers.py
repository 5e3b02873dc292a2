"""Words a notification, and hands it to Apprise. A URL is a secret, and no error repeats it."""

import logging
import re
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from gateway.model.constraints import SettingsError
from gateway.model.findings import clip, printable
from gateway.model.ids import digest
from gateway.service.journal.notices import Notice
from gateway.service.operations.alarms import KINDS
from gateway.settings import Notify, Settings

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
