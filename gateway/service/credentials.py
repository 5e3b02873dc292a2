"""Hashes and checks tokens, passwords and sign-in links. Only their hashes are stored."""

import hashlib
import hmac
import re
import secrets
from datetime import timedelta
from typing import NamedTuple

from gateway.service.journal import sign_ins
from gateway.service.journal.database import Journal
from gateway.settings import Operator, Partner, Settings

SIGN_IN_TIME, _LINK_TIME = timedelta(hours=12), timedelta(hours=1)
# The operator for a person who used a sign-in link, when the settings name no operators.
LINK_HOLDER = Operator(name="", password_hash="")
COSTS, _COST_IF_UNNAMED = range(15, 21), 15
_HASH = re.compile("scrypt:(?:cost=([0-9]{2}):)?([0-9a-f]+):([0-9a-f]{64})")


class User(NamedTuple):
    """A person who is signed in. The name is empty after a sign-in by link."""

    name: str
    role: str

    @property
    def may_act(self) -> bool:
        return self.role == "operator"

    @property
    def label(self) -> str:
        """The name under which this person's actions are recorded."""
        return self.name or "someone at the console"


def token_hash(token: str) -> str:
    """Return a token's hash. A token is long and random, so a fast hash is enough."""
    return "sha256:" + hashlib.sha256(token.encode(errors="replace")).hexdigest()


class PasswordHash(NamedTuple):
    """The parts of a stored password hash."""

    cost: int  # scrypt's n is two to this power
    salt: str
    key: str


def parse_hash(text: str) -> PasswordHash | None:
    match = _HASH.fullmatch(text)
    cost = int(match[1] or _COST_IF_UNNAMED) if match else 0
    return PasswordHash(cost, match[2], match[3]) if match and cost in COSTS else None


def _key_of(password: str, salt: str, cost: int) -> str:
    secret, memory = password.encode(errors="replace"), 2 ** (cost + 10) + 2**20
    return hashlib.scrypt(
        secret, salt=salt.encode(), n=2**cost, r=8, p=3, maxmem=memory, dklen=32
    ).hex()


def password_hash(password: str, cost: int = COSTS[0]) -> str:
    """Return a password's hash. Each step of `cost` doubles the time and memory of a check."""
    salt = secrets.token_hex(16)
    return f"scrypt:cost={cost}:{salt}:{_key_of(password, salt, cost)}"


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
    model = operator or next(iter(settings.operator), None)
    if not (stored := model and parse_hash(model.password_hash)):
        return None
    is_right = hmac.compare_digest(_key_of(password, stored.salt, stored.cost), stored.key)
    return operator if is_right else None


def sign_in_link(journal: Journal) -> str:
    """Return a URL that signs one browser in or, if there are operators, the sign-in page's URL."""
    settings, token = journal.partners.settings, secrets.token_urlsafe()
    if settings.has_accounts:
        return f"{settings.console_url}/sign-in"
    with journal.write() as tx:
        sign_ins.add(tx, link_key(token), tx.now + _LINK_TIME)
    return f"{settings.console_url}/sign-in?link={token}"


def link_key(token: str) -> str:
    """Return the key under which the journal stores a sign-in link."""
    return f"link {token_hash(token)}"
