"""S/MIME by `openssl cms`. A partner's certificate is pinned: no authority can vouch for another."""

import ssl
import subprocess
from pathlib import Path

from gateway.settings import Mail


class Untrusted(Exception):
    """The mail's fault, and not the settings'."""


def _openssl(*arguments: str | Path | None, data: bytes = b"") -> bytes:
    run = subprocess.run(["openssl", *map(str, arguments)], input=data, capture_output=True, timeout=120, check=False)
    if run.returncode:
        said = run.stderr.decode(errors="replace").strip().splitlines() or ["it failed"]
        raise Untrusted(f"openssl {arguments[1]}: {said[0][:200]}")
    return run.stdout


def check(mail: Mail) -> None:
    """So that a file that is missing here is never held against a partner's mail."""
    try:
        if mail.certificate:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(mail.certificate, mail.key, password="")
        if mail.partner_certificate:
            _openssl("x509", "-checkend", "0", "-in", mail.partner_certificate)
    except (OSError, Untrusted) as error:
        raise ValueError(f"a certificate or key of the mail settings is unusable or has expired: {error}") from None


def sign(entity: bytes, mail: Mail) -> bytes:
    return _openssl("cms", "-sign", "-md", "sha256", "-signer", mail.certificate, "-inkey", mail.key, data=entity)


def encrypt(entity: bytes, mail: Mail) -> bytes:
    return _openssl("cms", "-encrypt", "-aes256", mail.partner_certificate, data=entity)


def decrypt(entity: bytes, mail: Mail) -> bytes:
    if not mail.certificate:
        raise Untrusted("it is encrypted, and the mail settings have no certificate and key")
    return _openssl("cms", "-decrypt", "-recip", mail.certificate, "-inkey", mail.key, data=entity)


def signed_part(entity: bytes, mail: Mail) -> bytes:
    """Only what the signature covers. With no certificate to hold it to, a signature proves only that it is intact."""
    pinned = ("-nointern", "-certfile", mail.partner_certificate) if mail.partner_certificate else ()
    return _openssl("cms", "-verify", "-noverify", *pinned, data=entity)
