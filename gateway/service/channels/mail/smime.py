"""S/MIME by `openssl cms`.

A partner's certificate is pinned: no authority can vouch for another.
"""

import ssl
import subprocess
from contextlib import suppress
from pathlib import Path

from gateway.settings import Mail


class Untrusted(Exception):
    """The mail's fault, and not the settings'."""


def _openssl(failure: Exception, *arguments: str | Path | None, data: bytes = b"") -> bytes:
    run = subprocess.run(
        ["openssl", *map(str, arguments)], input=data, capture_output=True, timeout=120, check=False
    )
    if run.returncode < 0:  # as when the service is stopped, which says nothing about the mail
        raise OSError(f"openssl was ended by signal {-run.returncode}")
    if run.returncode:
        raise failure
    return run.stdout


def check(mail: Mail) -> None:
    """So that a file that is missing here is never held against a partner's mail."""
    for name, path in (
        ("certificate", mail.certificate),
        ("partner_certificate", mail.partner_certificate),
    ):
        if path:
            failure = ValueError(
                f"mail.{name} ({path}) is absent, is no certificate or has expired"
            )
            _openssl(failure, "x509", "-checkend", "0", "-in", path)
    try:
        if mail.certificate:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(
                mail.certificate, mail.key, password=""
            )
    except OSError as error:
        raise ValueError(
            f"mail.key ({mail.key}) must be mail.certificate's, with no passphrase: {error}"
        ) from None


def sign(entity: bytes, mail: Mail) -> bytes:
    failure, signer = (
        ValueError("openssl cannot sign with mail.key"),
        ("-signer", mail.certificate, "-inkey", mail.key),
    )
    return _openssl(failure, "cms", "-sign", "-md", "sha256", *signer, data=entity)


def encrypt(entity: bytes, mail: Mail) -> bytes:
    failure = ValueError("openssl cannot encrypt for mail.partner_certificate")
    return _openssl(failure, "cms", "-encrypt", "-aes256", mail.partner_certificate, data=entity)


def decrypt(entity: bytes, mail: Mail) -> bytes:
    if not mail.certificate:
        raise Untrusted("it is encrypted, and the mail settings have no certificate and key")
    failure = Untrusted("it cannot be decrypted with mail.key")
    return _openssl(
        failure, "cms", "-decrypt", "-recip", mail.certificate, "-inkey", mail.key, data=entity
    )


def signed_part(entity: bytes, mail: Mail) -> bytes:
    """Only what the signature covers.

    With no certificate to hold it to, a signature proves only that it is intact.
    """
    pinned = (
        ("-nointern", "-certfile", mail.partner_certificate) if mail.partner_certificate else ()
    )
    failure = Untrusted("its signature is not the partner's, or it was changed after signing")
    with suppress(Untrusted):  # as text, whose line ends may have changed on the way
        return _openssl(failure, "cms", "-verify", "-noverify", *pinned, data=entity)
    return _openssl(
        failure, "cms", "-verify", "-noverify", "-binary", "-crlfeol", *pinned, data=entity
    )
