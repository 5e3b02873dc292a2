"""gateway.toml -> Options, for the command line and the service. The only importer of pydantic in the core."""

import os
import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_type_hints

from pydantic import TypeAdapter, ValidationError

from gateway import mappers, resources
from gateway.adapt.directory import aliases
from gateway.model.options import Options, SettingsError, expect

T = TypeVar("T")
_OPTION_KEYS = [one.name for one in fields(Options)]


@dataclass(frozen=True)
class Secret:
    """Only ever named in the settings: `{ env = "NAME" }` or `{ file = "path" }`."""

    env: str | None = None
    file: Path | None = None

    def reveal(self) -> str:
        try:
            value = self.file.read_text(encoding="utf-8").strip() if self.file else os.environ.get(self.env or "", "")
        except (OSError, UnicodeError):
            value = ""
        if not value:
            raise SettingsError(
                f"the secret in {self.file or f'the environment variable {self.env}'} is absent or empty"
            )
        return value


@dataclass(frozen=True, kw_only=True)
class Mail:
    address: str  # the partner's
    own_address: str
    user: str
    password: Secret
    imap: str | None = None  # host:port
    smtp: str | None = None
    starttls: bool = False  # on ports other than 25, 143 and 587, which always use it
    mailbox: str = "INBOX"
    ca_file: Path | None = None
    partner_certificate: Path | None = None
    require_signature: bool = False
    encrypt: bool = False
    sign: bool = False
    certificate: Path | None = None
    key: Path | None = None


@dataclass(frozen=True, kw_only=True)
class Sftp:
    host: str  # host:port
    user: str
    key: Path
    host_key: str  # as in known_hosts: "ssh-ed25519 AAAA..."
    passphrase: Secret | None = None
    inbox: str | None = None
    outbox: str | None = None


@dataclass(frozen=True, kw_only=True)
class Intraday:
    contracts: str  # a glob pattern
    action: Literal["warn", "refuse"] = "warn"
    gate_closure_minutes: int = 60
    trade_only: bool = False


@dataclass(frozen=True, kw_only=True)
class Partner:
    name: str
    id: str | None = None
    format: str | None = None
    options: Options = field(default_factory=Options)
    answer_format: str | None = None
    sends_for: tuple[str, ...] = ()
    answers: bool = True
    answer_minutes: float = 30
    requests: Literal["forward", "journal", "refuse"] = "forward"
    refer_to_previous: bool = False
    silent_minutes: float | None = None
    inbox: Path | None = None
    outbox: Path | None = None
    token_hash: str | None = None
    push_url: str | None = None
    push_token: Secret | None = None
    mail: Mail | None = None
    sftp: Sftp | None = None
    intraday: Intraday | None = None

    def is_named(self, value: str) -> bool:
        return bool(self.id) and value in aliases(self.id or "", self.options)

    def may_send_as(self, value: str) -> bool:
        return self.is_named(value) or any(value in aliases(other, self.options) for other in self.sends_for)


@dataclass(frozen=True, kw_only=True)
class Operator:
    name: str
    password_hash: str


@dataclass(frozen=True, kw_only=True)
class Settings:
    path: Path = Path("gateway.toml")
    options: Options = field(default_factory=Options)
    database: str | Secret = field(default="sqlite:///gateway.db", repr=False)
    listen: str = "127.0.0.1:8080"
    hosts: tuple[str, ...] = ()
    partner: tuple[Partner, ...] = ()
    operator: tuple[Operator, ...] = ()
    max_upload: int = 20_000_000
    requests_per_minute: int = 600
    poll_seconds: float = 30
    settle_seconds: float = 10
    retry_seconds: float = 1
    attempts: int = 12

    def make_folders(self) -> None:
        """One that cannot be made is a channel that fails, and does not stop the others."""
        for path in (path for partner in self.partner for path in (partner.inbox, partner.outbox) if path):
            with suppress(OSError):
                path.mkdir(parents=True, exist_ok=True)

    def named(self, name: str) -> Partner:
        expect("partner", name, [partner.name for partner in self.partner])
        return next(partner for partner in self.partner if partner.name == name)


def address(text: str, usual_port: int) -> tuple[str, int]:
    """host, host:port or [::1]:port"""
    match = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+))(?::([0-9]{1,5}))?", text)
    if not match or int(match[3] or 0) > 65535:
        raise SettingsError(f"{text!r} is no address; expected HOST or HOST:PORT")
    return match[1] or match[2], int(match[3] or usual_port)


def load(path: Path) -> Settings:
    try:
        return replace(_settings(_toml(path), path.absolute().parent), path=path.absolute())
    except SettingsError as error:
        raise SettingsError(f"{path}: {error}") from None


def _toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"cannot read {path.name}: {error.strerror}") from None
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        raise SettingsError(f"this is not TOML in UTF-8: {error}") from None


def _settings(table: dict[str, Any], folder: Path) -> Settings:
    """A key of Options may stand at the top, for everyone, or with a partner."""
    listed = table.pop("partner", [])
    if not isinstance(listed, list) or not all(isinstance(one, dict) for one in listed):
        raise SettingsError("partner must be a list of tables, each under [[partner]]")
    common = _take_options(table, Settings, folder)
    partners = []
    for number, own in enumerate(listed, 1):
        try:
            partners.append(_partner(own, common, folder))
        except SettingsError as error:
            raise SettingsError(f"partner {own.get('name', number)}: {error}") from None
    names = [partner.name for partner in partners]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise SettingsError(f"two partners are named {twice!r}; expected each name once")
    return replace(_build(Settings, table, folder), options=_options(common, folder), partner=tuple(partners))


def _partner(table: dict[str, Any], common: dict[str, Any], folder: Path) -> Partner:
    own = _take_options(table, Partner, folder)
    partner = _build(Partner, table, folder)
    if not re.fullmatch(r"\w[\w .-]{0,63}", partner.name):
        raise SettingsError("a name is up to 64 letters, digits, blanks, dots and dashes")
    for name in filter(None, (partner.format, partner.answer_format)):
        expect("format", name, mappers.names())
    scheme = {"ids": "gln" if partner.id.isdigit() else "eic"} if partner.id else {}
    return replace(partner, options=_options(_merged(scheme | common, own), folder))


def _merged(common: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A partner's tables and directory entries add to the common ones, and come first."""
    merged = common | own
    for key in common.keys() & own.keys():
        if isinstance(common[key], dict) and isinstance(own[key], dict):
            merged[key] = _merged(common[key], own[key])
        elif (
            key in ("party", "area", "border", "series")
            and isinstance(common[key], list)
            and isinstance(own[key], list)
        ):
            merged[key] = own[key] + common[key]
    return merged


def _take_options(table: dict[str, Any], owner: type, folder: Path) -> dict[str, Any]:
    for key in table:
        expect("key", key, [*_OPTION_KEYS, *(one.name for one in fields(owner) if one.name not in ("options", "path"))])
    taken = {key: table.pop(key) for key in _OPTION_KEYS if key in table}
    if isinstance(taken.get("codes"), str):
        taken["codes"] = _toml(folder / taken["codes"])
    return taken


def _options(table: dict[str, Any], folder: Path) -> Options:
    options = _build(Options, table, folder)
    resources.check_codes(options)
    return options


def _build(kind: type[T], table: dict[str, Any], folder: Path) -> T:
    try:
        return _adapter(kind).validate_python(_prepared(kind, table, folder))  # type: ignore[no-any-return]
    except ValidationError as error:
        first = error.errors()[-1]
        if cause := first.get("ctx", {}).get("error"):
            raise SettingsError(str(cause)) from None
        key = ".".join(str(part) for part in first["loc"])
        if first["type"] == "missing":
            raise SettingsError(f"{key} is required") from None
        if first["type"] == "dataclass_type" and "Secret" in first["msg"]:
            raise SettingsError(f'{key} is a secret; write it as {{ env = "NAME" }} or {{ file = "path" }}') from None
        raise SettingsError(
            f"{key} is {first['input']!r}; {first['msg'].replace('Input', 'it').replace('tuple', 'list')}"
        ) from None


_adapter: Any = cache(TypeAdapter)


def _prepared(kind: Any, value: Any, folder: Path) -> Any:
    """Refuses unknown keys at any depth, and makes paths relative to the settings file."""
    kinds = (kind, *get_args(kind))
    if Path in kinds and isinstance(value, str):
        return folder / value
    record = next((one for one in kinds if is_dataclass(one)), None)
    if record and isinstance(value, list):
        return [_prepared(record, item, folder) for item in value]
    if not (record and isinstance(value, dict)):
        return value
    hints = get_type_hints(record)
    for key in value:
        expect("key", key, hints)
    return {key: _prepared(hints[key], inner, folder) for key, inner in value.items()}
