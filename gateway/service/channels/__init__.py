"""The ways in and out, behind one interface. A partner with no way out fetches over HTTP.

A remote channel is imported only for a partner that uses it, since its library is slow to load.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from gateway.service.channels.base import Inbox, Outbox
from gateway.service.channels.files import FileInbox, FileOutbox, Files
from gateway.service.channels.folder import Folder
from gateway.settings import Partner, Push, Settings


class _Way(NamedTuple):
    kind: str
    setting: str  # of a partner, which turns it on
    make: Callable[..., Any]


def _file_inbox(files: Files, partner: Partner, settings: Settings) -> Inbox:
    return FileInbox(files, settings.settle_seconds, partner.options.limits.file_size)


def _folder_inbox(path: Path, partner: Partner, settings: Settings) -> Inbox:
    return _file_inbox(Folder(path), partner, settings)


def _folder_outbox(path: Path, partner: Partner) -> Outbox:
    return FileOutbox(Folder(path))


def _sftp_inbox(path: str, partner: Partner, settings: Settings) -> Inbox:
    from gateway.service.channels.sftp import RemoteFolder

    assert partner.sftp
    return _file_inbox(RemoteFolder(partner.sftp, path), partner, settings)


def _sftp_outbox(path: str, partner: Partner) -> Outbox:
    from gateway.service.channels.sftp import DirectOutbox, RemoteFolder

    assert partner.sftp
    folder = RemoteFolder(partner.sftp, path)
    return DirectOutbox(folder) if partner.sftp.upload == "direct" else FileOutbox(folder)


def _imap(server: str, partner: Partner, settings: Settings) -> Inbox:
    from gateway.service.channels.mail.imap import Imap

    assert partner.mail
    return Imap(partner.mail, partner.options.limits.file_size)


def _smtp(server: str, partner: Partner) -> Outbox:
    from gateway.service.channels.mail.smtp import Smtp

    assert partner.mail
    return Smtp(partner.mail)


def _push(url: str, partner: Partner) -> Outbox:
    from gateway.service.channels.http import HttpOutbox

    return HttpOutbox(url, partner.push_token, partner.push or Push())


def _amqp_inbox(queue: str, partner: Partner, settings: Settings) -> Inbox:
    from gateway.service.channels.amqp import EndpointInbox

    assert partner.amqp
    return EndpointInbox(partner.amqp, queue)


def _amqp_statuses(queue: str, partner: Partner, settings: Settings) -> Inbox:
    from gateway.service.channels.amqp import StatusInbox

    assert partner.amqp
    return StatusInbox(partner.amqp, queue)


def _amqp_outbox(receiver: str, partner: Partner) -> Outbox:
    from gateway.service.channels.amqp import EndpointOutbox

    assert partner.amqp
    return EndpointOutbox(partner.amqp)


WAYS_IN = (
    _Way("folder", "inbox", _folder_inbox),
    _Way("sftp", "sftp.inbox", _sftp_inbox),
    _Way("mail", "mail.imap", _imap),
    _Way("amqp", "amqp.inbox_queue", _amqp_inbox),
    _Way("amqp status", "amqp.reply_queue", _amqp_statuses),
    _Way("amqp event", "amqp.events_queue", _amqp_statuses),
)
WAYS_OUT = (
    _Way("folder", "outbox", _folder_outbox),
    _Way("http", "push_url", _push),
    _Way("mail", "mail.smtp", _smtp),
    _Way("sftp", "sftp.outbox", _sftp_outbox),
    _Way("amqp", "amqp.receiver", _amqp_outbox),
)


def in_use(ways: tuple[_Way, ...], partner: Partner) -> dict[_Way, object]:
    """Each with the value of its setting."""
    values = {}
    for way in ways:
        value: object = partner
        for name in way.setting.split("."):
            value = value and getattr(value, name)
        if value:
            values[way] = value
    return values


def inbox_kinds_of(partner: Partner) -> list[str]:
    return [way.kind for way in in_use(WAYS_IN, partner)]


def inboxes_of(partner: Partner, settings: Settings) -> list[Inbox]:
    return [way.make(value, partner, settings) for way, value in in_use(WAYS_IN, partner).items()]


def outbox_of(partner: Partner) -> Outbox | None:
    outboxes = (way.make(value, partner) for way, value in in_use(WAYS_OUT, partner).items())
    return next(outboxes, None)
