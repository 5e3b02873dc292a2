"""A partner's tables for its channels. docs/channels.md says what each key means."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import BeforeValidator, Discriminator, Tag

from gateway.formats.base import DocumentKind
from gateway.options.constraints import OneOf, SecretInTheOpen, SettingsError, SettingsPath

# Passwords and tokens, which gateway.toml names and never holds.


@dataclass(frozen=True)
class Secret:
    """Only ever named in the settings: `{ env = "NAME" }` or `{ file = "path" }`."""

    env: str | None = None
    file: SettingsPath | None = None

    def reveal(self) -> str:
        value = ""
        if self.file:
            with suppress(OSError, UnicodeError):
                value = self.file.read_text(encoding="utf-8").strip()
        elif self.env:
            value = os.environ.get(self.env, "")
        if not value:
            where = self.file or f"the environment variable {self.env}"
            raise SettingsError(f"the secret in {where} is absent or empty")
        return value


def _only_named(value: object) -> object:
    if not isinstance(value, dict):
        raise SecretInTheOpen('is a secret; write it as { env = "NAME" } or { file = "path" }')
    return value


NamedSecret = Annotated[Secret, BeforeValidator(_only_named)]
# The tags become part of a fault's location, and their brackets tell them from keys.
TextOrSecret = Annotated[
    Annotated[str, Tag("(text)")] | Annotated[Secret, Tag("(secret)")],
    Discriminator(lambda value: "(secret)" if isinstance(value, dict) else "(text)"),
]


@dataclass(frozen=True, kw_only=True)
class OAuth:
    """The client credentials grant (RFC 6749, 4.4)."""

    token_url: str
    client_id: str
    client_secret: NamedSecret
    scope: str | None = None
    credentials_in: Literal["body", "header"] = "body"
    ca_file: SettingsPath | None = None


@dataclass(frozen=True, kw_only=True)
class Mail:
    address: str  # the partner's
    own_address: str
    user: str
    password: NamedSecret | None = None
    oauth: OAuth | None = None
    imap: str | None = None  # host:port
    smtp: str | None = None
    starttls: bool = False  # on ports other than 25, 143 and 587, which always use it
    mailbox: str = "INBOX"
    ca_file: SettingsPath | None = None
    partner_certificate: SettingsPath | None = None
    require_signature: bool = True
    encrypt: bool = False
    sign: bool = False
    padding: Literal["pkcs1", "pss-oaep"] = "pkcs1"  # of what we sign and encrypt
    certificate: SettingsPath | None = None
    key: SettingsPath | None = None


@dataclass(frozen=True, kw_only=True)
class Sftp:
    host: str  # host:port
    user: str
    host_key: str  # as in known_hosts: "ssh-ed25519 AAAA..."
    key: SettingsPath | None = None
    passphrase: NamedSecret | None = None
    password: NamedSecret | None = None
    inbox: str | None = None
    outbox: str | None = None
    upload: Literal["rename", "direct"] = "rename"


@dataclass(frozen=True, kw_only=True)
class Login:
    """What a push and a broker have in common: whom we trust, and who we are."""

    ca_file: SettingsPath | None = None
    certificate: SettingsPath | None = None
    key: SettingsPath | None = None  # unless it is in the certificate's file
    passphrase: NamedSecret | None = None
    user: str | None = None
    password: NamedSecret | None = None


@dataclass(frozen=True, kw_only=True)
class Push(Login):
    oauth: OAuth | None = None
    headers: Mapping[str, TextOrSecret] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Amqp(Login):
    """An EDX endpoint, or a plain ECP one. A queue that is named "" is not used."""

    url: str
    protocol: Literal["edx", "ecp"] = "edx"
    receiver: str | None = None  # ENDPOINT or ENDPOINT@SERVICE. Without it nothing is sent
    business_type: str | None = None
    business_types: Mapping[Annotated[str, OneOf(tuple(map(str, DocumentKind)))], str] = field(
        default_factory=dict
    )
    sender_application: str | None = None
    inbox: str | None = None  # each queue has its protocol's usual name by default
    outbox: str | None = None
    reply: str | None = None
    events: str | None = None

    def _queue(self, given: str | None, usual: str) -> str:
        return f"{self.protocol}.endpoint.{usual}" if given is None else given

    @property
    def inbox_queue(self) -> str:
        return self._queue(self.inbox, "inbox")

    @property
    def outbox_queue(self) -> str:
        return self._queue(self.outbox, "outbox")

    @property
    def reply_queue(self) -> str:
        """The queue that tells what became of our deliveries."""
        usual = "outbox.reply" if self.protocol == "ecp" else "reply"
        return self._queue(self.reply, usual) if self.receiver else ""

    @property
    def events_queue(self) -> str:
        """The queue in which plain ECP tells of a delivery's further way."""
        has_one = self.receiver and self.protocol == "ecp"
        return self._queue(self.events, "send.event") if has_one else ""


def address(text: str, usual_port: int) -> tuple[str, int]:
    """host, host:port or [::1]:port"""
    match = re.fullmatch(
        r"(?:\[(?P<ipv6>[0-9A-Fa-f:.]+)\]|(?P<host>[\w.-]+))(?::(?P<port>[0-9]{1,5}))?", text
    )
    if not match or int(match["port"] or 0) > 65535:
        raise SettingsError(f"{text!r} is no address; expected HOST or HOST:PORT")
    return match["ipv6"] or match["host"], int(match["port"] or usual_port)
