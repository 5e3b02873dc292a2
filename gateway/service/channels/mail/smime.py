"""Signs, encrypts, verifies and decrypts S/MIME by running `openssl cms`.

A partner's certificate is pinned, so no other certificate is accepted, whoever issued it.
"""

import re
import ssl
import subprocess
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.settings import Mail

_CERTIFICATE = re.compile(rb"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)
# CMS data in DER starts with a sequence that holds the OID of its type (RFC 5652 and 5083).
_SEQUENCE = b"\x30"
_SIGNED_DATA = bytes.fromhex("2a864886f70d010702")
_ENVELOPED_DATA = bytes.fromhex("2a864886f70d010703"), bytes.fromhex("2a864886f70d0109100117")


class Untrusted(Exception):
    """A mail cannot be trusted or read. The fault lies with the mail, not with our settings."""


def _openssl(failure: Exception, *arguments: str | Path | None, data: bytes = b"") -> bytes:
    run = subprocess.run(
        ["openssl", *map(str, arguments)], input=data, capture_output=True, timeout=120, check=False
    )
    if run.returncode < 0:  # killed, as when the service stops; this is no fault of the mail
        raise OSError(f"openssl was ended by signal {-run.returncode}")
    if run.returncode:
        raise failure
    return run.stdout


def check_certificates(mail: Mail) -> None:
    """Raise ValueError if a certificate or the key is unusable.

    This check comes first, so that a fault in our own files is never blamed on a partner's mail.
    """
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
    """Sign a MIME entity, and include the intermediate certificates that follow ours in its file.

    OpenSSL includes them only if they are in a separate file that does not have our certificate.
    """
    assert mail.certificate
    signer = ["-signer", str(mail.certificate), "-inkey", str(mail.key)]
    if mail.padding == "pss-oaep":
        signer += _key_options("rsa_padding_mode:pss", "rsa_pss_saltlen:digest")
    _ours, *intermediates = dict.fromkeys(_CERTIFICATE.findall(mail.certificate.read_bytes()))
    with TemporaryDirectory() as folder:
        if intermediates:
            (chain := Path(folder, "chain.pem")).write_bytes(b"\n".join(intermediates))
            signer += ["-certfile", str(chain)]
        failure = ValueError("openssl cannot sign with mail.key")
        return _openssl(failure, "cms", "-sign", "-md", "sha256", *signer, data=entity)


def encrypt(entity: bytes, mail: Mail) -> bytes:
    failure = ValueError("openssl cannot encrypt for mail.partner_certificate")
    recipient = ["-recip", str(mail.partner_certificate)]
    if mail.padding == "pss-oaep":
        recipient += _key_options(
            "rsa_padding_mode:oaep", "rsa_oaep_md:sha256", "rsa_mgf1_md:sha256"
        )
    return _openssl(failure, "cms", "-encrypt", "-aes256", *recipient, data=entity)


def _key_options(*options: str) -> list[str]:
    return [word for option in options for word in ("-keyopt", option)]


def is_signed_data(data: bytes) -> bool:
    return data.startswith(_SEQUENCE) and _SIGNED_DATA in data[:20]


def is_encrypted(data: bytes) -> bool:
    return data.startswith(_SEQUENCE) and any(oid in data[:20] for oid in _ENVELOPED_DATA)


def decrypt(data: bytes, mail: Mail) -> bytes:
    if not mail.certificate:
        raise Untrusted("it is encrypted, and the mail settings have no certificate and key")
    failure = Untrusted("it cannot be decrypted with mail.key")
    keys = "-recip", mail.certificate, "-inkey", mail.key
    return _openssl(failure, "cms", "-decrypt", "-inform", "DER", *keys, data=data)


def signed_part(entity: bytes, mail: Mail) -> bytes:
    """Verify a multipart/signed entity, and return the part that the signature covers."""
    with suppress(Untrusted):  # try as text first, since line ends may have changed in transit
        return _verified(entity, mail)
    return _verified(entity, mail, "-binary", "-crlfeol")


def signed_data(data: bytes, mail: Mail) -> bytes:
    """Verify CMS signed data in DER, and return its content."""
    return _verified(data, mail, "-inform", "DER", "-binary")


def _verified(data: bytes, mail: Mail, *options: str) -> bytes:
    """Verify a signature and return the signed content.

    Without a pinned certificate, this proves only that the content is intact, not who signed it.
    """
    pinned = (
        ("-nointern", "-certfile", mail.partner_certificate) if mail.partner_certificate else ()
    )
    failure = Untrusted("its signature is not the partner's, or it was changed after signing")
    return _openssl(failure, "cms", "-verify", "-noverify", *options, *pinned, data=data)
