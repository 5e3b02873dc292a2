"""A partner's mails, from a mailbox."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from imapclient import IMAPClient

from gateway.model.findings import new_finding
from gateway.service.channels.base import Inbox, Incoming, in_ascii
from gateway.service.channels.mail import mime, smime
from gateway.service.channels.mail.session import TIMEOUT, session
from gateway.settings import Mail, address


class Imap(Inbox):
    """Takes the partner's mails, and bounces that name it.

    Other mail stays, so partners can share a mailbox.
    """

    kind = "mail"
    _client: Any

    def __init__(self, mail: Mail, most_bytes: int) -> None:
        self._mail, self._most = mail, most_bytes
        self._validity = 0

    @contextmanager
    def connected(self) -> Iterator[None]:
        mail, (host, port) = self._mail, address(self._mail.imap or "", 993)
        starttls = mail.starttls or port == 143
        with session(mail) as trusted:
            self._client = IMAPClient(
                host, port, ssl=not starttls, ssl_context=trusted, timeout=TIMEOUT
            )
            try:
                if starttls:
                    self._client.starttls(trusted)
                self._client.login(mail.user, in_ascii(mail.password, "mail.password"))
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
            header = facts.get(b"BODY[HEADER]") or b""
            if mime.is_from(header, partner) or (
                mime.is_automatic(header) and self._names_partner(uid)
            ):
                yield from self._take(uid, facts[b"RFC822.SIZE"])

    def _names_partner(self, uid: int) -> bool:
        """A search also finds the address inside a longer one."""
        start = (
            self._client.fetch([uid], ["BODY.PEEK[]<0.65536>"]).get(uid, {}).get(b"BODY[]<0>")
            or b""
        )
        return self._mail.address.lower() in mime.addresses(start.decode("latin_1"))

    def _take(self, uid: int, size: int) -> Iterator[Incoming]:
        key, remove = f"{self._validity}-{uid}", partial(self._remove, uid)
        if size > self._most:
            text = (
                f"the mail has {size} bytes; at most {self._most} (limits.file_size). It is left "
                "where it is"
            )
            yield Incoming(
                f"mail {uid}", None, f"{key}-{self._most}", fault=new_finding("limit", text)
            )
        elif raw := self._client.fetch([uid], ["BODY.PEEK[]"]).get(uid, {}).get(b"BODY[]"):
            try:
                *others, last = (
                    Incoming(name, data, f"{key}-{n}")
                    for n, (name, data) in enumerate(mime.documents(raw, self._mail))
                )
            except smime.Untrusted as why:
                yield Incoming(
                    f"mail {uid}",
                    raw,
                    key,
                    remove,
                    new_finding("untrusted-mail", f"the mail is not used: {why}"),
                )
            else:
                yield from (*others, last._replace(remove=remove))

    def _remove(self, uid: int) -> None:
        self._client.delete_messages([uid])
        if self._client.has_capability(
            "UIDPLUS"
        ):  # a plain EXPUNGE would also remove what a person has marked
            self._client.uid_expunge([uid])
