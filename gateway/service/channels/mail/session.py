"""The login and the error handling that IMAP and SMTP connections share."""

import smtplib
import ssl
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from imapclient.exceptions import LoginError

from gateway.service.channels import tls
from gateway.service.channels.base import reveal_ascii
from gateway.service.channels.mail import smime
from gateway.service.channels.oauth import tokens_of
from gateway.settings import Mail

TIMEOUT = 60  # seconds


def sign_in(
    mail: Mail, by_password: Callable[[str, str], object], by_token: Callable[[str, str], object]
) -> None:
    """Sign in with the password, or else with an OAuth token.

    A refused token may have been revoked, so it is discarded and the next attempt gets a new one.
    """
    if mail.password:
        by_password(mail.user, reveal_ascii(mail.password, "mail.password"))
        return
    assert mail.oauth
    tokens = tokens_of(mail.oauth)
    try:
        by_token(mail.user, tokens.current())
    except (LoginError, smtplib.SMTPAuthenticationError):
        tokens.forget()
        raise


@contextmanager
def session(mail: Mail) -> Iterator[ssl.SSLContext]:
    """Yield the TLS context for a connection, and turn library errors into clear messages."""
    smime.check_certificates(mail)
    tls_context = tls.verifying_context(mail.ca_file, "mail")
    try:
        yield tls_context
    except (smtplib.SMTPResponseException, smtplib.SMTPRecipientsRefused) as error:
        code, text = error.args[:2] if len(error.args) > 1 else error.args[0][mail.address]
        advice = _advice(mail) if isinstance(error, smtplib.SMTPAuthenticationError) else ""
        reply = text.decode(errors="replace") if isinstance(text, bytes) else text
        raise ConnectionError(f"the server answered {code} {reply}{advice}") from None
    except LoginError as error:
        reply = str(error).removeprefix("b'").removesuffix("'")
        raise ConnectionError(f"signing in as {mail.user} failed: {reply}{_advice(mail)}") from None
    except ssl.SSLError as error:
        if getattr(error, "reason", None) == "WRONG_VERSION_NUMBER":
            raise ConnectionError(
                "the server starts with no TLS on this port; see mail.starttls"
            ) from None
        raise


def _advice(mail: Mail) -> str:
    if mail.oauth:
        return " (the token was refused; see mail.user and mail.oauth.scope)"
    return " (see mail.password; Microsoft 365 takes only mail.oauth)"
