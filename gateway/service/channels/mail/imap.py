"""Receives a partner's mails from an IMAP mailbox."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from hashlib import sha256
from typing import Any

from imapclient import IMAPClient

from gateway.findings import new_finding
from gateway.model.ids import digest
from gateway.service.channels.base import Inbox, Incoming
from gateway.service.channels.mail import reading, smime
from gateway.service.channels.mail.session import TIMEOUT, session, sign_in
from gateway.settings import Mail, parse_address

# This search finds reports from any sender, because Exchange's do not come from a postmaster. It
# also finds mail from the usual bounce senders, because old servers send plain text.
_MAY_BE_A_BOUNCE = (
    *("OR", "HEADER", "Content-Type", "multipart/report"),
    *("OR", "FROM", "mailer-daemon", "FROM", "postmaster"),
)


class Imap(Inbox):
    """An inbox that takes the partner's mails, and the bounces that name the partner.

    Other mail is left alone, so partners can share a mailbox.
    """

    kind = "mail"
    _client: Any

    def __init__(self, mail: Mail, max_bytes: int) -> None:
        self._mail, self._max_bytes = mail, max_bytes
        self._uid_validity = 0

    @contextmanager
    def connected(self) -> Iterator[None]:
        mail, (host, port) = self._mail, parse_address(self._mail.imap or "", 993)
        starttls = mail.starttls or port == 143
        with session(mail) as tls_context:
            self._client = IMAPClient(
                host, port, ssl=not starttls, ssl_context=tls_context, timeout=TIMEOUT
            )
            try:
                if starttls:
                    self._client.starttls(tls_context)
                sign_in(mail, self._client.login, self._client.oauth2_login)
                self._uid_validity = self._client.select_folder(mail.mailbox)[b"UIDVALIDITY"]
                yield
                self._client.logout()
            finally:
                with suppress(OSError):
                    self._client.shutdown()

    def waiting(self) -> Iterator[Incoming]:
        partner = self._mail.address
        bounces = self._client.search(["UNDELETED", *_MAY_BE_A_BOUNCE, "TEXT", partner])
        for uid in sorted({*self._client.search(["UNDELETED", "FROM", partner]), *bounces}):
            fetched = self._client.fetch([uid], ["RFC822.SIZE", "BODY.PEEK[HEADER]"]).get(uid, {})
            header = fetched.get(b"BODY[HEADER]") or b""
            if reading.is_from(header, partner) or (
                reading.is_automatic(header) and self._names_partner(uid)
            ):
                yield from self._take(uid, fetched[b"RFC822.SIZE"])

    def _names_partner(self, uid: int) -> bool:
        """Return whether a mail has the partner's exact address. Searches match longer ones."""
        start = (
            self._client.fetch([uid], ["BODY.PEEK[]<0.500000>"]).get(uid, {}).get(b"BODY[]<0>")
            or b""
        )
        return self._mail.address.lower() in reading.addresses(start.decode("latin_1"))

    def _take(self, uid: int, size: int) -> Iterator[Incoming]:
        key, remove = f"{self._uid_validity}-{uid}", partial(self._remove, uid)
        if size > self._max_bytes:
            text = (
                f"the mail has {size} bytes; at most {self._max_bytes} (limits.file_size). "
                "It is left where it is"
            )
            yield Incoming(
                f"mail {uid}", None, f"{key}-{self._max_bytes}", fault=new_finding("limit", text)
            )
        elif raw := self._client.fetch([uid], ["BODY.PEEK[]"]).get(uid, {}).get(b"BODY[]"):
            mail_id = digest(key, sha256(raw).hexdigest(), size=32)
            *others, last = (
                incoming._replace(mail=mail_id) for incoming in self._incoming(raw, uid, key)
            )
            yield from (*others, last._replace(remove=remove))

    def _incoming(self, raw: bytes, uid: int, key: str) -> Iterator[Incoming]:
        """Yield the whole mail, then its skipped parts, its documents, and any refusals."""

        def refused(text: str) -> Incoming:
            return Incoming(f"mail {uid}", raw, key, fault=new_finding("untrusted-mail", text))

        try:
            contents = reading.contents(raw, self._mail)
        except smime.Untrusted as error:
            yield refused(f"the mail is not used: {error}")
            return
        documents, unsigned, skipped, in_doubt, has_signature = contents
        yield Incoming(f"mail {uid}", raw, f"{key}-whole", is_skipped=True)
        for number, part in enumerate(skipped):
            is_trusted = part.is_signed or not has_signature
            fault = None if is_trusted else new_finding("untrusted-mail", "it is not signed")
            part_key = f"{key}-skipped-{number}"
            yield Incoming(part.label, part.data, part_key, fault=fault, is_skipped=True)
        for number, part in enumerate(documents):
            yield Incoming(part.label, part.data, f"{key}-{number}")
        if in_doubt:
            names = ", ".join(dict.fromkeys(part.label for part in in_doubt))
            text = f"a schedule in the mail is not used, since it may be a quotation: {names}"
            hint = "If the schedule is meant, reprocess that part. If not, dismiss this message."
            fault = new_finding("untrusted-mail", text, hint=hint)
            yield Incoming(f"mail {uid}", raw, f"{key}-doubt", fault=fault)
        if not (documents or in_doubt):
            subject = "what is signed" if has_signature else "it"
            yield refused(f"the mail is not used: {subject} holds no document")
        elif unsigned:
            names = ", ".join(part.label for part in unsigned)
            yield refused(f"the mail's signature does not cover {names}, which is not used")

    @property
    def remark(self) -> str:
        if self._mail.require_signature:
            return ""
        return (
            "require_signature is false, so anyone who forges this partner's From line is "
            "believed, unless your mail server refuses such mail"
        )

    def _remove(self, uid: int) -> None:
        self._client.delete_messages([uid])
        # A plain EXPUNGE would also remove the mails that a person has marked as deleted.
        if self._client.has_capability("UIDPLUS"):
            self._client.uid_expunge([uid])
