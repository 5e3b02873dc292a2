"""Finds the faults in a partner's channel settings, without connecting to anything."""

import ipaddress
import re
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import PurePosixPath
from urllib.parse import urlsplit

from gateway.options.constraints import SettingsError
from gateway.settings import Amqp, Login, Mail, OAuth, Partner, Push, Sftp, parse_address

# The gateway or HTTP itself sets these.
_RESERVED_HEADERS = (
    *("content-type", "content-disposition", "idempotency-key"),
    *("content-length", "transfer-encoding", "connection"),
)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def exclusive_remote_places(partner: Partner) -> Iterator[tuple[str, object]]:
    """Yield the remote folders, mailboxes and queues that two partners must not share.

    Each comes with its name for use in an error message.
    """
    if sftp := partner.sftp:
        for path in filter(None, (sftp.inbox, sftp.outbox)):
            yield "SFTP folder", (sftp.host, sftp.user, PurePosixPath(path))
    if (mail := partner.mail) and mail.imap:
        mailbox = mail.imap, mail.user, mail.mailbox
        yield "mail.address in one mailbox", (*mailbox, mail.address.lower())
    if (amqp := partner.amqp) and amqp.inbox_queue:
        yield "amqp.inbox", (amqp.url, amqp.inbox_queue)


def channel_faults(partner: Partner) -> Iterator[str]:
    """Yield a sentence for each fault in the partner's channel settings."""
    yield from _push_faults(partner, partner.push or Push())
    if partner.mail:
        yield from _mail_faults(partner.mail)
    if partner.sftp:
        yield from _sftp_faults(partner.sftp)
    if partner.amqp:
        yield from _amqp_faults(partner.amqp)
        if partner.amqp.receiver and (partner.file_name or partner.compress):
            yield "file_name and compress are for files; an AMQP message has no name"


def _is_safe_url(text: str, plain_scheme: str = "http") -> bool:
    """Return whether a URL has no login in it, and uses TLS or points to this machine."""
    try:
        url = urlsplit(text)
        host, _ = parse_address(url.netloc, 0)
    except (ValueError, SettingsError):
        return False
    is_local = url.scheme == plain_scheme and is_loopback(host)
    return text.isprintable() and (is_local or url.scheme == f"{plain_scheme}s")


def _url_faults(name: str, text: str, plain_scheme: str, login: str) -> Iterator[str]:
    if not _is_safe_url(text, plain_scheme):
        yield (
            f"{name} must be {plain_scheme}s (or {plain_scheme} on this machine), "
            f"with no user or password in it; see {login}"
        )


def _oauth_faults(table: str, oauth: OAuth | None) -> Iterator[str]:
    if oauth:
        yield from _url_faults(f"{table}.oauth.token_url", oauth.token_url, "http", "client_id")


def _login_faults(table: str, login: Login, url: str) -> Iterator[str]:
    if bool(login.user) != bool(login.password):
        yield f"{table}.user and {table}.password need each other"
    if (login.key or login.passphrase) and not login.certificate:
        yield f"{table}.key and {table}.passphrase need {table}.certificate"
    if (login.certificate or login.ca_file) and url.lower().startswith(("http:", "amqp:")):
        yield f"{table}.certificate and {table}.ca_file need a URL with TLS"


def _push_faults(partner: Partner, push: Push) -> Iterator[str]:
    if not partner.push_url:
        push_settings = {"push_token": partner.push_token, "push": partner.push}
        yield from (f"{name} needs push_url" for name, value in push_settings.items() if value)
        return
    yield from _url_faults("push_url", partner.push_url, "http", "push_token and push.user")
    yield from (*_login_faults("push", push, partner.push_url), *_oauth_faults("push", push.oauth))
    if ":" in (push.user or ""):
        yield "push.user has a colon, which Basic authentication cannot carry"
    logins = {"push_token": partner.push_token, "push.user": push.user, "push.oauth": push.oauth}
    login_methods = [name for name, value in logins.items() if value]
    for name, value in push.headers.items():
        if not re.fullmatch(r"[\w!#$%&'*+.^`|~-]+", name, re.ASCII):
            yield f"push.headers has {name!r}; expected a header's name, such as X-Api-Key"
        elif name.lower() in _RESERVED_HEADERS:
            yield f"push.headers has {name}, which the gateway sets itself"
        elif isinstance(value, str) and not re.fullmatch("[!-~]([ -~]*[!-~])?", value):
            yield f"push.headers.{name} must be one line of ASCII"
        elif name.lower() == "authorization":
            login_methods.append(f"push.headers.{name}")
    if len(login_methods) > 1:
        yield f"expected one way to sign in to push_url; found {' and '.join(login_methods)}"


def _amqp_faults(amqp: Amqp) -> Iterator[str]:
    if not find_spec("proton"):
        yield 'amqp needs the extra `amqp`: pip install ".[service,amqp]" in the checkout'
    yield from _url_faults("amqp.url", amqp.url, "amqp", "amqp.user")
    if re.search("//[^/]*/.", amqp.url):
        yield "amqp.url has a path; name the queues in amqp.inbox, amqp.outbox and amqp.reply"
    yield from _login_faults("amqp", amqp, amqp.url)
    if not (amqp.inbox_queue or amqp.receiver):
        yield "amqp needs inbox, receiver or both"
    if amqp.receiver and not re.fullmatch(r"[^\s@]+(@[^\s@]+)?", amqp.receiver):
        yield f"amqp.receiver is {amqp.receiver!r}; expected ENDPOINT or ENDPOINT@SERVICE"
    if amqp.receiver and not (amqp.business_type and amqp.outbox_queue):
        yield "amqp.receiver needs amqp.business_type and amqp.outbox"
    if amqp.business_type and not amqp.receiver:
        yield "amqp.business_type needs amqp.receiver"
    if amqp.events and amqp.protocol != "ecp":
        yield 'amqp.events needs amqp.protocol = "ecp"'
    names = amqp.inbox_queue, amqp.outbox_queue, amqp.reply_queue, amqp.events_queue
    queues = list(filter(None, names))
    if len(set(queues)) < len(queues):
        yield "amqp.inbox, amqp.outbox, amqp.reply and amqp.events must be different queues"


def _address_faults(name: str, text: str | None) -> Iterator[str]:
    try:
        if text is not None:
            parse_address(text, 0)
    except SettingsError as error:
        yield f"{name}: {error}"


def _sftp_faults(sftp: Sftp) -> Iterator[str]:
    yield from _address_faults("sftp.host", sftp.host)
    if not (sftp.inbox or sftp.outbox):
        yield "sftp needs inbox, outbox or both"
    if not (sftp.key or sftp.password):
        yield "sftp needs key, password or both"
    if sftp.passphrase and not sftp.key:
        yield "sftp.passphrase is that of sftp.key; the login password is sftp.password"


def _mail_faults(mail: Mail) -> Iterator[str]:
    yield from (*_address_faults("mail.imap", mail.imap), *_address_faults("mail.smtp", mail.smtp))
    if not (mail.imap or mail.smtp):
        yield "mail needs imap, smtp or both"
    if bool(mail.password) == bool(mail.oauth):
        yield "mail needs either password or oauth"
    yield from _oauth_faults("mail", mail.oauth)
    if mail.address.lower() == mail.own_address.lower():
        yield "mail.address is the partner's and mail.own_address the gateway's; they must differ"
    for name, value in (("address", mail.address), ("own_address", mail.own_address)):
        if not re.fullmatch(r"[\w.+=-]+@[\w.-]+", value, re.ASCII):
            yield f"mail.{name} is {value!r}; expected a bare address, such as edi@example.org"
    if mail.imap and mail.require_signature and not mail.partner_certificate:
        yield (
            "anyone can put the partner's address in a From line, so its mail must be signed; set "
            "mail.partner_certificate. If the partner cannot sign, set mail.require_signature = "
            "false, and have your mail server refuse forged senders"
        )
    if mail.encrypt and not mail.partner_certificate:
        yield "mail.encrypt needs mail.partner_certificate"
    if (mail.sign or mail.certificate or mail.key) and not (mail.certificate and mail.key):
        yield "signing and decrypting need both mail.certificate and mail.key"
