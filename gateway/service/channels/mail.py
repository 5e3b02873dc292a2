"""IMAP in and SMTP out, always over TLS with the server's certificate checked."""

import smtplib
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from imapclient import IMAPClient

from gateway.model.findings import finding
from gateway.service.channels import letters, smime
from gateway.service.channels.base import Inbox, Incoming, Outbox, Parcel
from gateway.settings import Mail, address

_SECONDS = 60


class Imap(Inbox):
    """Takes the partner's mails, and bounces that name it. Other mail stays, so partners can share a mailbox."""

    kind = "mail"
    _client: Any

    def __init__(self, mail: Mail, most_bytes: int) -> None:
        self._mail, self._most = mail, most_bytes
        self._validity = 0

    @contextmanager
    def connected(self) -> Iterator[None]:
        mail, trusted = self._mail, ssl.create_default_context(cafile=self._mail.ca_file)
        smime.check(mail)
        host, port = address(mail.imap or "", 993)
        self._client = IMAPClient(
            host, port, ssl=port != 143 and not mail.starttls, ssl_context=trusted, timeout=_SECONDS
        )
        try:
            if not self._client.ssl:
                self._client.starttls(trusted)
            self._client.login(mail.user, mail.password.reveal())
            self._validity = self._client.select_folder(mail.mailbox)[b"UIDVALIDITY"]
            yield
            self._client.logout()
        finally:
            with suppress(OSError):
                self._client.shutdown()

    def waiting(self) -> Iterator[Incoming]:
        partner = self._mail.address
        bounces = self._client.search(
            ["UNDELETED", "OR", "FROM", "mailer-daemon", "FROM", "postmaster", "TEXT", partner]
        )
        for uid in sorted({*self._client.search(["UNDELETED", "FROM", partner]), *bounces}):
            facts = self._client.fetch([uid], ["RFC822.SIZE", "BODY.PEEK[HEADER]"]).get(uid, {})
            if b"BODY[HEADER]" in facts and (uid in bounces or letters.is_from(facts[b"BODY[HEADER]"], partner)):
                yield from self._take(uid, facts[b"RFC822.SIZE"])

    def _take(self, uid: int, size: int) -> Iterator[Incoming]:
        key, remove = f"{self._validity}-{uid}", partial(self._remove, uid)
        if size > self._most:
            found = f"the mail has {size} bytes; at most {self._most} (limits.file_size). It is left where it is"
            yield Incoming(f"mail {uid}", None, f"{key}-{self._most}", fault=finding("limit", found))
        elif raw := self._client.fetch([uid], ["BODY.PEEK[]"]).get(uid, {}).get(b"BODY[]"):
            try:
                *others, last = (
                    Incoming(name, data, f"{key}-{n}")
                    for n, (name, data) in enumerate(letters.documents(raw, self._mail))
                )
            except (smime.Untrusted, RecursionError) as why:
                yield Incoming(
                    f"mail {uid}", raw, key, remove, finding("untrusted-mail", f"the mail is not used: {why}")
                )
            else:
                yield from (*others, last._replace(remove=remove))

    def _remove(self, uid: int) -> None:
        self._client.delete_messages([uid])
        if self._client.has_capability("UIDPLUS"):  # a plain EXPUNGE would also remove what a person has marked
            self._client.uid_expunge([uid])


class Smtp(Outbox):
    kind = "mail"
    _client: smtplib.SMTP

    def __init__(self, mail: Mail) -> None:
        self._mail = mail

    @contextmanager
    def connected(self) -> Iterator[None]:
        mail, trusted = self._mail, ssl.create_default_context(cafile=self._mail.ca_file)
        smime.check(mail)
        host, port = address(mail.smtp or "", 465)
        starttls, name = mail.starttls or port in (25, 587), mail.own_address.rpartition("@")[2]
        connect = smtplib.SMTP if starttls else partial(smtplib.SMTP_SSL, context=trusted)
        self._client = connect(host, port, name, timeout=_SECONDS)
        try:
            if starttls:
                self._client.starttls(context=trusted)
            self._client.ehlo()
            if self._client.has_extn("auth"):
                self._client.login(mail.user, mail.password.reveal())
            yield
            with suppress(OSError):
                self._client.quit()
        finally:
            self._client.close()

    def publish(self, parcel: Parcel) -> None:
        self._client.sendmail(self._mail.own_address, [self._mail.address], letters.letter_with(parcel, self._mail))
