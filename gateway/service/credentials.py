"""Tokens and passwords, of which the settings hold only hashes."""

import hashlib
import hmac
import secrets

from gateway.settings import Operator, Partner, Settings


def token_hash(token: str) -> str:
    """A token is random and long, so a quick hash is enough."""
    return "sha256:" + hashlib.sha256(token.encode(errors="replace")).hexdigest()


def password_hash(password: str, salt: str | None = None) -> str:
    salt = salt or secrets.token_hex(16)
    key = hashlib.scrypt(
        password.encode(errors="replace"),
        salt=salt.encode(),
        n=2**15,
        r=8,
        p=3,
        maxmem=2**26,
        dklen=32,
    )
    return f"scrypt:{salt}:{key.hex()}"


def partner_with(token: str, settings: Settings) -> Partner | None:
    hashed = token_hash(token)
    return next(
        (one for one in settings.partner if hmac.compare_digest(one.token_hash or "", hashed)), None
    )


def operator_with(name: str, password: str, settings: Settings) -> Operator | None:
    """Takes as long for a name that is not known."""
    operator = next((one for one in settings.operator if one.name == name), None)
    known = operator.password_hash if operator else "scrypt:none:"
    return (
        operator
        if hmac.compare_digest(password_hash(password, known.split(":")[1]), known)
        else None
    )
