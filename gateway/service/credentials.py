"""Tokens, passwords and sign-in links, of which only hashes are kept."""

import hashlib
import hmac
import secrets
from datetime import timedelta

from gateway.service.journal import sign_ins
from gateway.service.journal.database import Journal
from gateway.settings import Operator, Partner, Settings

SIGN_IN_TIME, _LINK_TIME = timedelta(hours=12), timedelta(hours=1)
# Stands for whoever has followed a sign-in link, where the settings have no operator
LINK_HOLDER = Operator(name="", password_hash="")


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


def sign_in_link(journal: Journal) -> str:
    """Return an address that signs one browser in or, if there are operators, asks for one."""
    settings, token = journal.partners.settings, secrets.token_urlsafe()
    if settings.operator:
        return f"{settings.console_url}/sign-in"
    with journal.write() as tx:
        sign_ins.add(tx, link_key(token), tx.now + _LINK_TIME)
    return f"{settings.console_url}/sign-in?link={token}"


def link_key(token: str) -> str:
    return f"link {token_hash(token)}"
