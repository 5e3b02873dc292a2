"""A private certificate authority, with an intermediate one below it."""

import tempfile
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

_FOLDER = tempfile.TemporaryDirectory()
_PEM = serialization.Encoding.PEM
_ISSUERS = {"root": "root", "intermediate": "root"}  # all else is the intermediate's


@cache
def _made(name):
    key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
    issuer, is_authority = _ISSUERS.get(name, "intermediate"), name in _ISSUERS
    issuers_key = key if name == "root" else _made(issuer)[1]
    draft = x509.CertificateBuilder(
        x509.Name.from_rfc4514_string(f"CN={issuer}"),
        x509.Name.from_rfc4514_string(f"CN={name}"),
        key.public_key(),
        x509.random_serial_number(),
        now - timedelta(1),
        now + timedelta(2),
    )
    for_people = not is_authority
    uses = True, False, for_people, False, False, is_authority, is_authority, False, False
    for extension, is_critical in (
        (x509.BasicConstraints(is_authority, None), True),
        (x509.KeyUsage(*uses), True),
        (x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False),
        (x509.AuthorityKeyIdentifier.from_issuer_public_key(issuers_key.public_key()), False),
        (x509.SubjectAlternativeName([x509.DNSName(name)]), False),
    ):
        draft = draft.add_extension(extension, is_critical)
    return draft.sign(issuers_key, hashes.SHA256()), key


def root():
    (path := Path(_FOLDER.name, "root.crt")).write_bytes(_made("root")[0].public_bytes(_PEM))
    return path


@cache
def issued(name, passphrase=None):
    """As settings: a certificate with the intermediate one after it, and its key."""
    certificate, key = _made(name)
    stem = Path(_FOLDER.name, f"{name}-{bool(passphrase)}")
    paths = {"certificate": stem.with_suffix(".crt"), "key": stem.with_suffix(".key")}
    chain = certificate, _made("intermediate")[0]
    paths["certificate"].write_bytes(b"".join(each.public_bytes(_PEM) for each in chain))
    locked = serialization.NoEncryption()
    if passphrase:
        locked = serialization.BestAvailableEncryption(passphrase.encode())
    paths["key"].write_bytes(key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, locked))
    return paths
