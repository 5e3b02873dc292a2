"""What a connection to either kind of mail server needs."""

import smtplib
import ssl
from collections.abc import Iterator
from contextlib import contextmanager

from imapclient.exceptions import LoginError

from gateway.service.channels.mail import smime
from gateway.settings import Mail

TIMEOUT = 60  # seconds


@contextmanager
def session(mail: Mail) -> Iterator[ssl.SSLContext]:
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
            raise ConnectionError(
                "the server starts with no TLS on this port; see mail.starttls"
            ) from None
        raise
