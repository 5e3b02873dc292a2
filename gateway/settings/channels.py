"""The settings of a partner's channels, and secrets."""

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
    """The provider's token endpoint."""
    client_id: str
    """Our id at the provider."""
    client_secret: NamedSecret
    """The client's secret."""
    scope: str | None = None
    """The scope to ask for."""
    credentials_in: Literal["body", "header"] = "body"
    """Whether the id and secret go in the request's `body`, or in a `header` for Basic
    authentication.
    """
    ca_file: SettingsPath | None = None
    """The authorities for the server's certificate, in place of the system's."""


@dataclass(frozen=True, kw_only=True)
class Mail:
    """The settings of a mail channel: IMAP, SMTP and S/MIME."""

    address: str
    """The partner's mail address."""
    own_address: str
    """Our mail address."""
    user: str
    """Our login at the mail servers."""
    password: NamedSecret | None = None
    """Our password, in ASCII."""
    oauth: OAuth | None = None
    """The settings for a sign-in by SASL XOAUTH2 in place of a password, as Microsoft 365 requires.
    See docs/settings.md#oauth.
    """
    imap: str | None = None
    """The server for incoming mail, as `HOST` or `HOST:PORT`. The default port is 993. Leave it out
    to only send.
    """
    smtp: str | None = None
    """The server for outgoing mail. The default port is 465. Leave it out to only receive."""
    starttls: bool = False
    """Whether to use STARTTLS on a port other than 25, 143 and 587, which always use it. TLS cannot
    be turned off.
    """
    mailbox: str = "INBOX"
    """The IMAP folder to read."""
    ca_file: SettingsPath | None = None
    """The authorities for the server's certificate, in place of the system's."""
    partner_certificate: SettingsPath | None = None
    """The partner's S/MIME certificate. A signature counts only if it was made with this
    certificate.
    """
    require_signature: bool = True
    """Whether to refuse mail that the partner has not signed.

    If you turn this off, anyone who forges the partner's From line is believed. So have your mail
    server refuse forged senders.
    """
    sign: bool = False
    """Whether to sign our mail."""
    encrypt: bool = False
    """Whether to encrypt our mail."""
    padding: Literal["pkcs1", "pss-oaep"] = "pkcs1"
    """The padding of the mail that we sign or encrypt: `pkcs1`, or `pss-oaep` (RSASSA-PSS and
    RSAES-OAEP with SHA-256), which the German market requires.

    Incoming mail may have either.
    """
    certificate: SettingsPath | None = None
    """Our S/MIME certificate in PEM. Intermediate certificates that follow it in the file go with
    each signature.
    """
    key: SettingsPath | None = None
    """Our private key in PEM, with no passphrase. It is used to decrypt and to sign."""


@dataclass(frozen=True, kw_only=True)
class Sftp:
    """The settings of an SFTP channel."""

    host: str
    """The server, as `HOST` or `HOST:PORT`."""
    user: str
    """Our account there."""
    host_key: str
    """The server's public key: one or more lines from `ssh-keyscan`, with or without the host's
    name. Any other key is refused.
    """
    key: SettingsPath | None = None
    """The file of our private key."""
    passphrase: NamedSecret | None = None
    """The key's passphrase, if it has one."""
    password: NamedSecret | None = None
    """Our password. If there is a key too, both are given in the order that the server
    wants.
    """
    inbox: str | None = None
    """The folder on the server from which we take files."""
    outbox: str | None = None
    """The folder on the server in which we put files."""
    upload: Literal["rename", "direct"] = "rename"
    """Whether to upload under a hidden name and then `rename`, or `direct` under the final name,
    with no stat or delete.
    """


@dataclass(frozen=True, kw_only=True)
class Login:
    """The settings that HTTP push and AMQP share: the trusted CA, and our own credentials."""

    ca_file: SettingsPath | None = None
    """The authorities for the server's certificate, in place of the system's."""
    certificate: SettingsPath | None = None
    """Our client certificate, in PEM."""
    key: SettingsPath | None = None
    """The certificate's key, unless it is in the same file."""
    passphrase: NamedSecret | None = None
    """The key's passphrase, if it has one."""
    user: str | None = None
    """Our login."""
    password: NamedSecret | None = None
    """Our password."""


@dataclass(frozen=True, kw_only=True)
class Push(Login):
    """The settings for pushing files to a partner over HTTP."""

    oauth: OAuth | None = None
    """The settings for getting a bearer token. See docs/settings.md#oauth."""
    headers: Mapping[str, TextOrSecret] = field(default_factory=dict)
    """Further headers. Each value is a text or a secret."""


@dataclass(frozen=True, kw_only=True)
class Amqp(Login):
    """The settings of an EDX or plain ECP endpoint. A queue that is set to "" is not used."""

    url: str
    """The endpoint's address: `amqps://HOST:PORT`, or `amqp://` on this machine. The server's
    certificate must have that host's name.

    With `user` and `password`, the SASL mechanism is PLAIN. With only a certificate it is EXTERNAL,
    and with neither it is ANONYMOUS.
    """
    protocol: Literal["edx", "ecp"] = "edx"
    """The kind of endpoint."""
    receiver: str | None = None
    """The partner's address, as `ENDPOINT` or `ENDPOINT@SERVICE`. Without it, nothing is sent by
    AMQP.
    """
    business_type: str | None = None
    """The type that you have agreed on. It is sent as `businessType` to EDX, and as `messageType`
    to ECP.
    """
    business_types: Mapping[Annotated[str, OneOf(tuple(map(str, DocumentKind)))], str] = field(
        default_factory=dict
    )
    """Other types for a `schedule`, a `confirmation`, an `anomaly`, an `acknowledgement` or a
    `request`.
    """
    sender_application: str | None = None
    """The value to send as `senderApplication`."""
    inbox: str | None = None
    """The queue of incoming messages, by default `edx.endpoint.inbox` or `ecp.endpoint.inbox`.

    A queue that is set to `""` is not read.
    """
    outbox: str | None = None
    """The queue of outgoing messages, by default `edx.endpoint.outbox` or `ecp.endpoint.outbox`."""
    reply: str | None = None
    """The queue of the endpoint's replies, by default `edx.endpoint.reply` or
    `ecp.endpoint.outbox.reply`.
    """
    events: str | None = None
    """The queue of an ECP endpoint's later reports, by default `ecp.endpoint.send.event`."""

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
