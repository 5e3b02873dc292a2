"""Words a notification, and hands it to Apprise. A URL is a secret, and no error repeats it."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from gateway.model.constraints import SettingsError
from gateway.model.findings import clip, printable
from gateway.service.journal.notices import Notice
from gateway.service.operations.alarms import KINDS
from gateway.settings import Notify, Settings

_MOST_LISTED = 10  # in a summary
# Chat services would call everybody for these, however the rest is escaped.
_MENTION = re.compile(r"(?<=@)(?=\w|!|&)|(?<=<)(?=[!#@])")


class Text(NamedTuple):
    title: str  # has nothing that a partner wrote
    body: str
    is_good: bool = False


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
        lines = [_headline(notice), *lines, settings.console_url + notice.alarm.page]
        return Text(_headline(notice), "\n".join(lines), is_good)
    new = Counter(notice.alarm.kind for notice in some if not notice.has_ended)
    title = f"{new.total()} new alarms, {len(some) - new.total()} cleared"
    lines = [title, ", ".join(f"{count} {kind}" for kind, count in new.most_common())]
    listed = sorted(some, key=lambda notice: (notice.has_ended, KINDS.index(notice.alarm.kind)))[
        :_MOST_LISTED
    ]
    lines += [f"{_headline(notice)}: {clip(_cause(notice), 120)}" for notice in listed]
    if len(some) > len(listed):
        lines.append(f"and {len(some) - len(listed)} more")
    return Text(title, "\n".join(filter(None, [*lines, settings.console_url + "/"])), is_good)


def connect(notify: Notify) -> Any:
    """Raises SettingsError if Apprise does not understand its URL."""
    import apprise  # slow to import

    logger = logging.getLogger("apprise")  # it would print the URL
    logger.propagate = False
    asset = apprise.AppriseAsset(app_id="delfor-gateway", async_mode=False, interpret_emojis=False)
    service = apprise.Apprise(asset=asset)
    if not service.add(notify.url.reveal()):
        raise SettingsError(
            "its URL is none that Apprise knows; expected one such as mailtos://..."
        )
    return service


def send(notify: Notify, text: Text) -> None:
    service, kind = connect(notify), "success" if text.is_good else "failure"
    try:
        is_sent = service.notify(text.body, text.title, notify_type=kind, body_format="text")
    except Exception as error:  # whatever a service's library raises, which may hold the URL
        raise ConnectionError(f"Apprise failed with {type(error).__name__}") from None
    if not is_sent:
        raise ConnectionError("its server cannot be reached, or refuses the notification")


def send_trial(notify: Notify, settings: Settings) -> None:
    body = f"This is a trial. Alarms will come this way.\n{settings.console_url}/"
    send(notify, Text("A trial from delfor-gateway", body, is_good=True))
