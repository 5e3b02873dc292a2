"""The tables of gateway.toml, as dataclasses. pydantic checks a file against their annotations."""

import re
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, ConfigDict, ValidationInfo

from gateway.adapt.directory import aliases
from gateway.formats.base import Format
from gateway.formats.registry import FORMATS, formats_of
from gateway.model.ids import digest
from gateway.options import Options
from gateway.options.code_tables import market_zone
from gateway.options.constraints import (
    Must,
    Number,
    OneOf,
    SettingsPath,
    Whole,
    advice,
    between,
    expect,
)
from gateway.pipeline import NO_PARTNER, OtherSigns, PartnerProfile
from gateway.settings.channels import Amqp, Mail, NamedSecret, Push, Sftp, TextOrSecret, address


def _known_format(name: str, info: ValidationInfo) -> str:
    assert info.context
    if name not in info.context["format names"] and not FORMATS.get(name):
        raise ValueError(advice(name, [*FORMATS.names(), *info.context["format names"]]))
    return name


def _first_of_its_name(name: str, info: ValidationInfo) -> str:
    assert info.context
    if name in info.context["partner names"]:
        raise ValueError("two partners have that name; expected each name once")
    info.context["partner names"].add(name)
    return name


def _known_partner(name: str, info: ValidationInfo) -> str:
    assert info.context
    if name not in info.context["all partner names"]:
        raise ValueError(advice(name, info.context["all partner names"]))
    return name


DEADLINE_STATES = ("received", "delivered", "accepted", "confirmed")  # each implies the earlier

_PartnersName = Annotated[str, AfterValidator(_known_partner)]
_FormatName = Annotated[str, AfterValidator(_known_format)]
_PartnerName = Annotated[
    str,
    Must(
        re.compile(r"\w[\w .-]{0,63}").fullmatch, "up to 64 letters, digits, blanks, dots, dashes"
    ),
    AfterValidator(_first_of_its_name),
]


@dataclass(frozen=True, kw_only=True)
class Intraday:
    contracts: str  # a glob pattern
    action: Literal["warn", "refuse"] = "warn"
    gate_closure_minutes: Whole = 60
    trade_only: bool = False


@dataclass(frozen=True, kw_only=True)
class Partner:
    name: _PartnerName
    id: str | None = None
    format: _FormatName | None = None
    options: Options = field(default_factory=Options)
    answer_format: _FormatName | None = None
    sends_for: tuple[str, ...] = ()
    answers: bool = True
    answer_minutes: Number = 30
    requests: Literal["forward", "journal", "refuse"] = "forward"
    refer_to_previous: bool = False
    overlap: Literal["replaces", "adds"] | None = None
    silent_minutes: Number | None = None
    inbox: SettingsPath | None = None
    outbox: SettingsPath | None = None
    token_hash: str | None = None
    push_url: str | None = None
    push_token: NamedSecret | None = None
    push: Push | None = None
    mail: Mail | None = None
    sftp: Sftp | None = None
    amqp: Amqp | None = None
    file_name: str | None = None  # a Jinja template
    compress: Literal["gzip", "zip"] | None = None
    intraday: Intraday | None = None
    copy_to: tuple[_PartnersName, ...] = ()

    def is_named(self, value: str) -> bool:
        return bool(self.id and value in aliases(self.id, self.options))

    def may_send_as(self, value: str) -> bool:
        return value in self.profile.sender_ids

    @property
    def own_format(self) -> Format:
        """For a partner of the service, which has one."""
        return formats_of(self.options).find(self.format or "")

    @property
    def profile(self) -> PartnerProfile:
        ids = filter(None, (self.id, *self.sends_for))
        return PartnerProfile(
            self.format, frozenset(alias for name in ids for alias in aliases(name, self.options))
        )


@dataclass(frozen=True, kw_only=True)
class Operator:
    name: str
    password_hash: str


@dataclass(frozen=True, kw_only=True)
class Deadline:
    partner: _PartnersName
    to: _PartnersName | None = None
    day: Annotated[Whole, between(-7, 31)] = 1  # the delivery day, counted from the deadline's own
    by: Annotated[
        str, Must(re.compile(r"([01][0-9]|2[0-3]):[0-5][0-9]").fullmatch, 'a time such as "14:00"')
    ]
    state: Annotated[str, OneOf(DEADLINE_STATES)] = "accepted"
    warn_minutes: Annotated[Whole, between(0, 10_080)] = 0


@dataclass(frozen=True, kw_only=True)
class Notify:
    url: NamedSecret

    @property
    def label(self) -> str:
        """By where its URL is, since the URL itself is a secret."""
        return f"notifier {self.url.file.name if self.url.file else self.url.env}"

    @property
    def key(self) -> str:
        return digest(self.url.file, self.url.env, size=32)


@dataclass(frozen=True, kw_only=True)
class Settings:
    __pydantic_config__: ClassVar = ConfigDict(extra="forbid")  # also for every table inside

    path: Path = Path("gateway.toml")
    options: Options = field(default_factory=Options)
    database: TextOrSecret = field(default="sqlite:///gateway.db", repr=False)
    listen: str = "127.0.0.1:8080"
    hosts: tuple[str, ...] = ()
    partner: tuple[Partner, ...] = ()
    operator: tuple[Operator, ...] = ()
    deadline: tuple[Deadline, ...] = ()
    notify: tuple[Notify, ...] = ()
    max_upload: Whole = 20_000_000
    requests_per_minute: Whole = 600
    poll_seconds: Number = 30
    settle_seconds: Number = 10
    retry_seconds: Number = 1
    attempts: Whole = 12

    @property
    def zone(self) -> str:
        return market_zone((), self.options)

    @property
    def console_url(self) -> str:
        """A public name is that of a proxy, which has TLS."""
        host, port = address(self.listen, 8080)
        own = f"[{host}]" if ":" in host else host
        return f"https://{self.hosts[0]}" if self.hosts else f"http://{own}:{port}"

    def make_folders(self) -> None:
        """One that cannot be made is a channel that fails, and does not stop the others."""
        for partner in self.partner:
            for folder in filter(None, (partner.inbox, partner.outbox)):
                with suppress(OSError):
                    folder.mkdir(parents=True, exist_ok=True)

    def profile_for(self, named: Partner | None, overridden: Container[str] = ()) -> PartnerProfile:
        """Return the profile for translating a file with this partner's options, or with none's.

        `overridden` has the settings that the user has given for this run, which hold for all.
        """
        profile, options = named.profile if named else NO_PARTNER, (named or self).options
        other_signs = (
            OtherSigns(other.name, setting, tuple(sorted(ids)))
            for other in self.partner
            for setting in ("reverse_signs", "grid_sign")
            if setting not in overridden
            and getattr(other.options, setting) != getattr(options, setting)
            and (ids := other.profile.sender_ids - profile.sender_ids)
        )
        return profile._replace(other_signs=tuple(other_signs))

    def named(self, name: str) -> Partner:
        expect("partner", name, [partner.name for partner in self.partner])
        return next(partner for partner in self.partner if partner.name == name)
