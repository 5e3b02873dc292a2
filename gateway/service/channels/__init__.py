"""Builds a partner's inboxes and outbox from its settings.

A partner with no outbox fetches its deliveries over HTTP. A remote channel is imported only for a
partner that uses it, because its library is slow to load.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from gateway.service.channels.base import Inbox, Outbox
from gateway.service.channels.files import FileInbox, FileOutbox, Files
from gateway.service.channels.folder import Folder
from gateway.settings import Partner, Push, Settings


class _ChannelType(NamedTuple):
    """A kind of inbox or outbox, with the function that builds it."""

    kind: str
    setting: str  # the partner's setting that turns the channel on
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


INBOX_TYPES = (
    _ChannelType("folder", "inbox", _folder_inbox),
    _ChannelType("sftp", "sftp.inbox", _sftp_inbox),
    _ChannelType("mail", "mail.imap", _imap),
    _ChannelType("amqp", "amqp.inbox_queue", _amqp_inbox),
    _ChannelType("amqp status", "amqp.reply_queue", _amqp_statuses),
    _ChannelType("amqp event", "amqp.events_queue", _amqp_statuses),
)
OUTBOX_TYPES = (
    _ChannelType("folder", "outbox", _folder_outbox),
    _ChannelType("http", "push_url", _push),
    _ChannelType("mail", "mail.smtp", _smtp),
    _ChannelType("sftp", "sftp.outbox", _sftp_outbox),
    _ChannelType("amqp", "amqp.receiver", _amqp_outbox),
)


def configured_channels(
    channel_types: tuple[_ChannelType, ...], partner: Partner
) -> dict[_ChannelType, object]:
    """Return the channel types that the partner has turned on, each with its setting's value."""
    values = {}
    for channel_type in channel_types:
        value: object = partner
        for name in channel_type.setting.split("."):
            value = value and getattr(value, name)
        if value:
            values[channel_type] = value
    return values


def inbox_kinds_of(partner: Partner) -> list[str]:
    return [channel_type.kind for channel_type in configured_channels(INBOX_TYPES, partner)]


def inboxes_of(partner: Partner, settings: Settings) -> list[Inbox]:
    return [
        channel_type.make(value, partner, settings)
        for channel_type, value in configured_channels(INBOX_TYPES, partner).items()
    ]


def outbox_of(partner: Partner) -> Outbox | None:
    outboxes = (
        channel_type.make(value, partner)
        for channel_type, value in configured_channels(OUTBOX_TYPES, partner).items()
    )
    return next(outboxes, None)
