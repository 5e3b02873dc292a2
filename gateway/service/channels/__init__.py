"""The ways in and out, behind one interface. A partner with no way out fetches over HTTP."""

from gateway.service.channels.base import Inbox, Outbox
from gateway.service.channels.drop import DropInbox, DropOutbox
from gateway.service.channels.folder import Folder
from gateway.settings import Partner, Settings

# The remote channels are imported only for a partner that uses one: their libraries are slow to load.


def inboxes_of(partner: Partner, settings: Settings) -> list[Inbox]:
    most = partner.options.limits.file_size
    found: list[Inbox] = [DropInbox(Folder(partner.inbox), settings.settle_seconds, most)] if partner.inbox else []
    if partner.sftp and partner.sftp.inbox:
        from gateway.service.channels.sftp import RemoteFolder

        found.append(DropInbox(RemoteFolder(partner.sftp, partner.sftp.inbox), settings.settle_seconds, most))
    if partner.mail and partner.mail.imap:
        from gateway.service.channels.mail import Imap

        found.append(Imap(partner.mail, most))
    return found


def outbox_of(partner: Partner) -> Outbox | None:
    if partner.push_url:
        from gateway.service.channels.push import Push

        return Push(partner.push_url, partner.push_token)
    if partner.sftp and partner.sftp.outbox:
        from gateway.service.channels.sftp import RemoteFolder

        return DropOutbox(RemoteFolder(partner.sftp, partner.sftp.outbox))
    if partner.mail and partner.mail.smtp:
        from gateway.service.channels.mail import Smtp

        return Smtp(partner.mail)
    return DropOutbox(Folder(partner.outbox)) if partner.outbox else None
