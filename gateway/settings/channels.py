"""The settings of a partner's channels, and secrets. docs/channels.md explains each key."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import BeforeValidator, Discriminator, Tag

from gateway.formats.base import DocumentKind
from gateway.options.constraints import InlineSecretError, OneOf, SettingsError, SettingsPath


@dataclass(frozen=True)
class Secret:
    """A reference to a password or token: `{ env = "NAME" }` or `{ file = "path" }`.

    gateway.toml says where a secret is kept, and never contains the secret itself.
    """

    env: str | None = None
    file: SettingsPath | None = None

    def reveal(self) -> str:
        """Read the secret's value. Raise SettingsError if it is absent or empty."""
        value = ""
        if self.file:
            with suppress(OSError, UnicodeError):
                value = self.file.read_text(encoding="utf-8").strip()
        elif self.env:
            value = os.environ.get(self.env, "")
        if not value:
            where = self.file or f"the environment variable {self.env}"
            raise SettingsError(f"{where} is absent or empty")
        return value


def _refuse_inline_secret(value: object) -> object:
    if not isinstance(value, dict):
        raise InlineSecretError('is a secret; write it as { env = "NAME" } or { file = "path" }')
    return value


NamedSecret = Annotated[Secret, BeforeValidator(_refuse_inline_secret)]
# pydantic puts these tags into an error's location. The brackets distinguish them from keys.
TextOrSecret = Annotated[
    Annotated[str, Tag("(text)")] | Annotated[Secret, Tag("(secret)")],
    Discriminator(lambda value: "(secret)" if isinstance(value, dict) else "(text)"),
]


@dataclass(frozen=True, kw_only=True)
class OAuth:
    """The settings for OAuth's client credentials grant (RFC 6749, 4.4)."""

    token_url: str
    client_id: str
    client_secret: NamedSecret
    scope: str | None = None
    credentials_in: Literal["body", "header"] = "body"
    ca_file: SettingsPath | None = None


@dataclass(frozen=True, kw_only=True)
class Mail:
    """The settings of a mail channel: IMAP, SMTP and S/MIME."""

    address: str  # the partner's address
    own_address: str
    user: str
    password: NamedSecret | None = None
    oauth: OAuth | None = None
    imap: str | None = None  # host:port
    smtp: str | None = None
    starttls: bool = False  # only for ports other than 25, 143 and 587, which always use STARTTLS
    mailbox: str = "INBOX"
    ca_file: SettingsPath | None = None
    partner_certificate: SettingsPath | None = None
    require_signature: bool = True
    encrypt: bool = False
    sign: bool = False
    padding: Literal["pkcs1", "pss-oaep"] = "pkcs1"  # for mail that we sign or encrypt
    certificate: SettingsPath | None = None
    key: SettingsPath | None = None


@dataclass(frozen=True, kw_only=True)
class Sftp:
    """The settings of an SFTP channel."""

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
    """The settings that HTTP push and AMQP share: the trusted CA, and our own credentials."""

    ca_file: SettingsPath | None = None
    certificate: SettingsPath | None = None
    key: SettingsPath | None = None  # unless it is in the certificate's file
    passphrase: NamedSecret | None = None
    user: str | None = None
    password: NamedSecret | None = None


@dataclass(frozen=True, kw_only=True)
class Push(Login):
    """The settings for pushing files to a partner over HTTP."""

    oauth: OAuth | None = None
    headers: Mapping[str, TextOrSecret] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Amqp(Login):
    """The settings of an EDX or plain ECP endpoint. A queue that is set to "" is not used."""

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

    def _queue(self, configured: str | None, default_suffix: str) -> str:
        return f"{self.protocol}.endpoint.{default_suffix}" if configured is None else configured

    @property
    def inbox_queue(self) -> str:
        return self._queue(self.inbox, "inbox")

    @property
    def outbox_queue(self) -> str:
        return self._queue(self.outbox, "outbox")

    @property
    def reply_queue(self) -> str:
        """The queue in which the endpoint reports the outcome of our deliveries."""
        default_suffix = "outbox.reply" if self.protocol == "ecp" else "reply"
        return self._queue(self.reply, default_suffix) if self.receiver else ""

    @property
    def events_queue(self) -> str:
        """The queue in which plain ECP reports a delivery's further progress."""
        has_events = self.receiver and self.protocol == "ecp"
        return self._queue(self.events, "send.event") if has_events else ""


def parse_address(text: str, default_port: int) -> tuple[str, int]:
    """Parse HOST, HOST:PORT or [IPV6]:PORT into a host and a port, or raise SettingsError."""
    match = re.fullmatch(
        r"(?:\[(?P<ipv6>[0-9A-Fa-f:.]+)\]|(?P<host>[\w.-]+))(?::(?P<port>[0-9]{1,5}))?", text
    )
    if not match or int(match["port"] or 0) > 65535:
        raise SettingsError(f"{text!r} is no address; expected HOST or HOST:PORT")
    return match["ipv6"] or match["host"], int(match["port"] or default_port)
