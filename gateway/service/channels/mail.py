"""IMAP in and SMTP out, always over TLS with the server's certificate checked."""

import smtplib
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any

from imapclient import IMAPClient
from imapclient.exceptions import LoginError

from gateway.model.findings import new_finding
from gateway.service.channels import letters, smime
from gateway.service.channels.base import Inbox, Incoming, Outbox, Parcel, in_ascii
from gateway.settings import Mail, address

_SECONDS = 60


@contextmanager
def _session(mail: Mail) -> Iterator[ssl.SSLContext]:
    """Gives what is trusted, and puts the libraries' complaints into words."""
    smime.check(mail)
    try:
        trusted = ssl.create_default_context(cafile=mail.ca_file)
    except OSError as error:
        raise ValueError(f"mail.ca_file ({mail.ca_file}) is unusable: {error}") from None
    try:
        yield trusted
    except (smtplib.SMTPResponseException, smtplib.SMTPRecipientsRefused) as error:
        code, text = error.args[:2] if len(error.args) > 1 else error.args[0][mail.address]
        words = text.decode(errors="replace") if isinstance(text, bytes) else text
        raise ConnectionError(f"the server answered {code} {words}") from None
    except LoginError as error:
        words = str(error).removeprefix("b'").removesuffix("'")
        raise ConnectionError(f"signing in as {mail.user} failed: {words}") from None
    except ssl.SSLError as error:
        if getattr(error, "reason", None) == "WRONG_VERSION_NUMBER":
            raise ConnectionError("the server starts with no TLS on this port; see mail.starttls") from None
        raise


class Imap(Inbox):
    """Takes the partner's mails, and bounces that name it. Other mail stays, so partners can share a mailbox."""

    kind = "mail"
    _client: Any

    def __init__(self, mail: Mail, most_bytes: int) -> None:
        self._mail, self._most = mail, most_bytes
        self._validity = 0

    @contextmanager
    def connected(self) -> Iterator[None]:
        mail, (host, port) = self._mail, address(self._mail.imap or "", 993)
        starttls = mail.starttls or port == 143
        with _session(mail) as trusted:
            self._client = IMAPClient(host, port, ssl=not starttls, ssl_context=trusted, timeout=_SECONDS)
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
            if letters.is_from(header, partner) or (letters.is_automatic(header) and self._names_partner(uid)):
                yield from self._take(uid, facts[b"RFC822.SIZE"])

    def _names_partner(self, uid: int) -> bool:
        """A search also finds the address inside a longer one."""
        start = self._client.fetch([uid], ["BODY.PEEK[]<0.65536>"]).get(uid, {}).get(b"BODY[]<0>") or b""
        return self._mail.address.lower() in letters.addresses(start.decode("latin_1"))

    def _take(self, uid: int, size: int) -> Iterator[Incoming]:
        key, remove = f"{self._validity}-{uid}", partial(self._remove, uid)
        if size > self._most:
            found = f"the mail has {size} bytes; at most {self._most} (limits.file_size). It is left where it is"
            yield Incoming(f"mail {uid}", None, f"{key}-{self._most}", fault=new_finding("limit", found))
        elif raw := self._client.fetch([uid], ["BODY.PEEK[]"]).get(uid, {}).get(b"BODY[]"):
            try:
                *others, last = (
                    Incoming(name, data, f"{key}-{n}")
                    for n, (name, data) in enumerate(letters.documents(raw, self._mail))
                )
            except smime.Untrusted as why:
                yield Incoming(
                    f"mail {uid}", raw, key, remove, new_finding("untrusted-mail", f"the mail is not used: {why}")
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
        mail, (host, port) = self._mail, address(self._mail.smtp or "", 465)
        starttls, name = mail.starttls or port in (25, 587), mail.own_address.rpartition("@")[2]
        with _session(mail) as trusted:
            connect = smtplib.SMTP if starttls else partial(smtplib.SMTP_SSL, context=trusted)
            with closing(connect(host, port, name, timeout=_SECONDS)) as self._client:
                if starttls:
                    self._client.starttls(context=trusted)
                self._client.ehlo_or_helo_if_needed()
                if self._client.has_extn("auth"):
                    self._client.login(mail.user, in_ascii(mail.password, "mail.password"))
                yield
                with suppress(OSError):
                    self._client.quit()

    def check(self) -> None:
        for say, who in ((self._client.mail, self._mail.own_address), (self._client.rcpt, self._mail.address)):
            if (answer := say(who))[0] not in (250, 251):
                raise smtplib.SMTPResponseException(*answer)

    def publish(self, parcel: Parcel) -> None:
        self._client.sendmail(self._mail.own_address, [self._mail.address], letters.letter_with(parcel, self._mail))
