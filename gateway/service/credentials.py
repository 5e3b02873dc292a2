"""Hashes and checks tokens, passwords and sign-in links. Only their hashes are stored."""

import hashlib
import hmac
import secrets
from datetime import timedelta

from gateway.service.journal import sign_ins
from gateway.service.journal.database import Journal
from gateway.settings import Operator, Partner, Settings

SIGN_IN_TIME, _LINK_TIME = timedelta(hours=12), timedelta(hours=1)
# The operator for a person who used a sign-in link, when the settings name no operators.
LINK_HOLDER = Operator(name="", password_hash="")


def token_hash(token: str) -> str:
    """Return a token's hash. A token is long and random, so a fast hash is enough."""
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


def partner_with_token(token: str, settings: Settings) -> Partner | None:
    hashed = token_hash(token)
    return next(
        (
            partner
            for partner in settings.partner
            if hmac.compare_digest(partner.token_hash or "", hashed)
        ),
        None,
    )


def operator_with_password(name: str, password: str, settings: Settings) -> Operator | None:
    """Return the operator with this name and password, or None.

    The check takes equally long for an unknown name, so its duration does not reveal the names.
    """
    operator = next((candidate for candidate in settings.operator if candidate.name == name), None)
    stored_hash = operator.password_hash if operator else "scrypt:none:"
    return (
        operator
        if hmac.compare_digest(password_hash(password, stored_hash.split(":")[1]), stored_hash)
        else None
    )


def sign_in_link(journal: Journal) -> str:
    """Return a URL that signs one browser in or, if there are operators, the sign-in page's URL."""
    settings, token = journal.partners.settings, secrets.token_urlsafe()
    if settings.operator:
        return f"{settings.console_url}/sign-in"
    with journal.write() as tx:
        sign_ins.add(tx, link_key(token), tx.now + _LINK_TIME)
    return f"{settings.console_url}/sign-in?link={token}"


def link_key(token: str) -> str:
    """Return the key under which the journal stores a sign-in link."""
    return f"link {token_hash(token)}"
