"""Builds a mail for each delivery and sends it by SMTP."""

import re
import smtplib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from email import policy
from email.message import EmailMessage, MIMEPart
from email.utils import formatdate
from functools import partial

from gateway.service.channels.base import Outbox, Parcel
from gateway.service.channels.mail import smime
from gateway.service.channels.mail.session import TIMEOUT, session, sign_in
from gateway.settings import Mail, parse_address


def build_mail(parcel: Parcel, mail: Mail) -> bytes:
    """Return a mail with the parcel attached, signed and encrypted as the settings require."""
    attachment = MIMEPart(policy.SMTP)
    attachment.set_content(parcel.data, *parcel.media_type.split("/"), filename=parcel.name)
    # Long lines keep the file name in one piece, because mail programs often misread a folded name.
    entity = attachment.as_bytes(policy=policy.SMTP.clone(max_line_length=998))
    entity = smime.sign(entity, mail) if mail.sign else entity
    entity = smime.encrypt(entity, mail) if mail.encrypt else entity
    header = EmailMessage(policy.SMTP.clone(max_line_length=998))
    header["From"], header["To"], header["Subject"] = mail.own_address, mail.address, parcel.name
    header["Date"], header["Auto-Submitted"] = formatdate(usegmt=True), "auto-generated"
    header["Message-ID"] = f"<{parcel.key}@{mail.own_address.rpartition('@')[2]}>"
    if not (mail.sign or mail.encrypt):
        header["MIME-Version"] = "1.0"
    return header.as_bytes().removesuffix(b"\r\n") + re.sub(rb"\r?\n", b"\r\n", entity)


class Smtp(Outbox):
    """An outbox that sends each delivery as a mail."""

    kind = "mail"
    _client: smtplib.SMTP

    def __init__(self, mail: Mail) -> None:
        self._mail = mail

    @contextmanager
    def connected(self) -> Iterator[None]:
        mail, (host, port) = self._mail, parse_address(self._mail.smtp or "", 465)
        starttls, domain = mail.starttls or port in (25, 587), mail.own_address.rpartition("@")[2]
        with session(mail) as tls_context:
            connect = smtplib.SMTP if starttls else partial(smtplib.SMTP_SSL, context=tls_context)
            with closing(connect(host, port, domain, timeout=TIMEOUT)) as self._client:
                if starttls:
                    self._client.starttls(context=tls_context)
                self._client.ehlo_or_helo_if_needed()
                if self._client.has_extn("auth"):
                    sign_in(mail, self._client.login, self._login_by_token)
                yield
                with suppress(OSError):
                    self._client.quit()

    def _login_by_token(self, user: str, token: str) -> None:
        """Sign in by SASL XOAUTH2.

        A token is too long for the AUTH line itself (RFC 4954, 4). A second challenge is the
        server's error report, and must be answered with an empty line.
        """
        answers = iter([f"user={user}\1auth=Bearer {token}\1\1"])
        self._client.auth(
            "XOAUTH2", lambda _challenge=None: next(answers, ""), initial_response_ok=False
        )

    def check(self) -> None:
        for command, mail_address in (
            (self._client.mail, self._mail.own_address),
            (self._client.rcpt, self._mail.address),
        ):
            if (answer := command(mail_address))[0] not in (250, 251):
                raise smtplib.SMTPResponseException(*answer)

    def publish(self, parcel: Parcel) -> None:
        self._client.sendmail(
            self._mail.own_address, [self._mail.address], build_mail(parcel, self._mail)
        )

    def is_refusal(self, error: Exception) -> bool:
        return isinstance(error, smtplib.SMTPResponseException | smtplib.SMTPRecipientsRefused)
