"""The tables of gateway.toml, as dataclasses. pydantic checks a file against their annotations."""

import re
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, ConfigDict, ValidationInfo

from gateway.adapt.directory import aliases
from gateway.findings.catalogue import TOLERANCES
from gateway.formats.base import Format
from gateway.formats.json import Json
from gateway.formats.registry import FORMATS, formats_of
from gateway.model.codes import Versioning
from gateway.model.ids import digest
from gateway.options import Options
from gateway.options.code_tables import market_zone
from gateway.options.constraints import (
    ExactNumber,
    Must,
    Number,
    OneOf,
    SettingsPath,
    WholeNumber,
    between,
    name_hint,
    require_known,
)
from gateway.pipeline import NO_PARTNER, OtherSigns, PartnerTraits
from gateway.settings.channels import (
    Amqp,
    Mail,
    NamedSecret,
    Push,
    Sftp,
    TextOrSecret,
    parse_address,
)


def _known_format(name: str, info: ValidationInfo) -> str:
    assert info.context
    if name not in info.context["names"]["format"] and not FORMATS.get(name):
        raise ValueError(name_hint(name, [*FORMATS.names(), *info.context["names"]["format"]]))
    return name


def _unique_partner_name(name: str, info: ValidationInfo) -> str:
    assert info.context
    if name in info.context["partner names"]:
        raise ValueError("two partners have that name; expected each name once")
    info.context["partner names"].add(name)
    return name


def _known_name(*tables: str) -> AfterValidator:
    """Return a validator for the name of an entry in one of these tables."""

    def check(name: str, info: ValidationInfo) -> str:
        assert info.context
        known = [known for table in tables for known in info.context["names"][table]]
        if name not in known:
            raise ValueError(name_hint(name, known))
        return name

    return AfterValidator(check)


DEADLINE_STATES = ("received", "delivered", "accepted", "confirmed")  # each implies those before it

_PartnerReference = Annotated[str, _known_name("partner")]
_PortfolioReference = Annotated[str, _known_name("portfolio")]
_PartnerOrPortfolio = Annotated[str, _known_name("partner", "portfolio")]
_TimeOfDay = Annotated[
    str, Must(re.compile(r"([01][0-9]|2[0-3]):[0-5][0-9]").fullmatch, 'a time such as "14:00"')
]
_FormatName = Annotated[str, AfterValidator(_known_format)]
_UniquePartnerName = Annotated[
    str,
    Must(
        re.compile(r"\w[\w .-]{0,63}").fullmatch, "up to 64 letters, digits, blanks, dots, dashes"
    ),
    AfterValidator(_unique_partner_name),
]


@dataclass(frozen=True, kw_only=True)
class Intraday:
    """The settings for checking a partner's programs by the Dutch intraday procedure."""

    contracts: str  # a glob pattern
    action: Literal["warn", "refuse"] = "warn"
    gate_closure_minutes: WholeNumber = 60
    trade_only: bool = False


@dataclass(frozen=True, kw_only=True)
class Partner:
    """A [[partner]]: a company's ids, format, options and channels."""

    name: _UniquePartnerName
    id: str | None = None
    format: _FormatName | None = None
    profile: str | None = None  # its keys are merged in when the file is loaded
    simulate: bool = False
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
    copy_to: tuple[_PartnerReference, ...] = ()

    @property
    def company(self) -> str:
        """What identifies the partner if it is renamed."""
        return self.id or self.name

    @property
    def label(self) -> str:
        """The partner's name in a text for people."""
        return f"{self.name} (simulated)" if self.simulate else self.name

    def has_id(self, value: str) -> bool:
        """Return whether this is the partner's id, in either scheme."""
        return bool(self.id and value in aliases(self.id, self.options))

    def may_send_as(self, value: str) -> bool:
        return value in self.traits.sender_ids

    @property
    def own_format(self) -> Format:
        """The partner's format. Every partner that the service uses has one."""
        return formats_of(self.options).find(self.format or "")

    @property
    def traits(self) -> PartnerTraits:
        """The partner's format and the ids that it may send under, for the pipeline."""
        ids = filter(None, (self.id, *self.sends_for))
        return PartnerTraits(
            self.format, frozenset(alias for name in ids for alias in aliases(name, self.options))
        )


@dataclass(frozen=True, kw_only=True)
class Portfolio:
    """A [[portfolio]]: several partners whose schedules are nominated as one."""

    name: _UniquePartnerName
    party: Annotated[str, Must(re.compile(r"\S{1,35}").fullmatch, "an id, such as a GLN or an EIC")]
    to: _PartnerReference
    sources: Annotated[tuple[_PartnerReference, ...], Must(bool, "at least one partner")]
    wait_for: tuple[_PartnerReference, ...] = ()
    send_by: _TimeOfDay | None = None


class _PortfolioFormat(Json):
    """The format in which a portfolio receives: JSON, where each file replaces a whole day."""

    versioning = Versioning.BY_DAY


@dataclass(frozen=True, kw_only=True)
class PortfolioPartner(Partner):
    """A portfolio in its role as a partner, which the gateway plays itself.

    It receives the schedules of its sources, and sends their sum to its receiver.
    """

    portfolio: Portfolio
    receiver: Partner

    @classmethod
    def of(cls, portfolio: Portfolio, receiver: Partner, common: Options) -> "PortfolioPartner":
        # Nothing is converted on the way through it, and its sources' faults were judged already.
        options = Options(
            tolerate=TOLERANCES,
            limits=common.limits,
            timezone=market_zone((), receiver.options),
            party=common.party,
            area=common.area,
            border=common.border,
            format=common.format,
            test=receiver.options.test,
        )
        return cls(
            name=portfolio.name,
            id=portfolio.party,
            format=Json.name,
            options=options,
            simulate=receiver.simulate,
            answers=False,
            requests="journal",
            portfolio=portfolio,
            receiver=receiver,
        )

    @property
    def company(self) -> str:
        return f"{self.id} at {self.receiver.id}"  # one of its sources may have the same id

    @property
    def zone(self) -> str:
        """The time zone in which it counts its days."""
        return market_zone((), self.options)

    @property
    def own_format(self) -> Format:
        return _PortfolioFormat()

    def may_send_as(self, value: str) -> bool:
        return True  # it answers each source in the name of the party that the source addressed


@dataclass(frozen=True, kw_only=True)
class Check:
    """A [[check]]: the limits outside which a schedule is held for an operator."""

    partner: _PartnerReference | None = None
    portfolio: _PortfolioReference | None = None
    series: str | None = None  # a series id or a counterparty
    min_mw: ExactNumber | None = None
    max_mw: ExactNumber | None = None
    max_change_mw: (
        Annotated[ExactNumber, Must(lambda limit: limit >= 0, "zero or a number above it")] | None
    ) = None
    approve: bool = False


@dataclass(frozen=True, kw_only=True)
class Operator:
    """An [[operator]]: a person who may sign in to the console."""

    name: str
    password_hash: str
    role: Literal["operator", "viewer"] = "operator"


@dataclass(frozen=True, kw_only=True)
class Oidc:
    """[oidc]: an OpenID Connect provider through which people sign in, and their roles."""

    issuer: str
    client_id: str
    client_secret: NamedSecret
    scope: str = "openid profile"
    name_claim: str = "preferred_username"
    roles_claim: str = "roles"
    operator_roles: tuple[str, ...] = ()
    viewer_roles: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Deadline:
    """A [[deadline]]: the time by which a partner's schedule must have reached a state."""

    partner: _PartnerOrPortfolio
    to: _PartnerOrPortfolio | None = None
    day: Annotated[WholeNumber, between(-7, 31)] = 1  # the delivery day, in days after the deadline
    by: _TimeOfDay
    state: Annotated[str, OneOf(DEADLINE_STATES)] = "accepted"
    warn_minutes: Annotated[WholeNumber, between(0, 10_080)] = 0


@dataclass(frozen=True, kw_only=True)
class Notify:
    """A [[notify]]: a URL to which the service sends notifications."""

    url: NamedSecret

    @property
    def label(self) -> str:
        """A name for people. The URL is secret, so this names its file or variable instead."""
        return f"notifier {self.url.file.name if self.url.file else self.url.env}"

    @property
    def key(self) -> str:
        """A stable id of this notifier, derived from where its URL is kept."""
        return digest(self.url.file, self.url.env, size=32)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The whole of gateway.toml."""

    __pydantic_config__: ClassVar = ConfigDict(extra="forbid")  # also applies to every nested table

    path: Path = Path("gateway.toml")
    files: tuple[Path, ...] = ()  # this file, and those that it includes
    include: tuple[str, ...] = ()  # its files are merged in when this one is loaded
    options: Options = field(default_factory=Options)
    database: TextOrSecret = field(default="sqlite:///gateway.db", repr=False)
    listen: TextOrSecret = "127.0.0.1:8080"
    hosts: tuple[str, ...] = ()
    partner: tuple[Partner, ...] = ()
    portfolio: tuple[Portfolio, ...] = ()
    check: tuple[Check, ...] = ()
    operator: tuple[Operator, ...] = ()
    oidc: Oidc | None = None
    deadline: tuple[Deadline, ...] = ()
    notify: tuple[Notify, ...] = ()
    max_upload: WholeNumber = 20_000_000
    requests_per_minute: WholeNumber = 600
    poll_seconds: Number = 30
    settle_seconds: Number = 10
    retry_seconds: Number = 1
    attempts: WholeNumber = 12

    @property
    def zone(self) -> str:
        return market_zone((), self.options)

    @property
    def address(self) -> str:
        """The host and port of `listen`, which may come from the environment."""
        return self.listen if isinstance(self.listen, str) else self.listen.reveal()

    @property
    def has_accounts(self) -> bool:
        """Whether people sign in under their own names, and not by a link."""
        return bool(self.operator or self.oidc)

    @cached_property
    def portfolio_partners(self) -> tuple[PortfolioPartner, ...]:
        by_name = {partner.name: partner for partner in self.partner}
        return tuple(
            PortfolioPartner.of(portfolio, by_name[portfolio.to], self.options)
            for portfolio in self.portfolio
        )

    @property
    def all_partners(self) -> tuple[Partner, ...]:
        """The portfolios and the partners: everything that a message may come from or go to."""
        return *self.portfolio_partners, *self.partner

    @cached_property
    def all_deadlines(self) -> tuple[Deadline, ...]:
        """The [[deadline]]s, and one for each source of a portfolio that has `send_by`."""
        return self.deadline + tuple(
            Deadline(partner=source, to=portfolio.name, by=portfolio.send_by, state="received")
            for portfolio in self.portfolio
            if portfolio.send_by
            for source in portfolio.sources
        )

    @property
    def console_url(self) -> str:
        """The console's URL. A name under `hosts` is taken to be a proxy that provides TLS."""
        host, port = parse_address(self.address, 8080)
        url_host = f"[{host}]" if ":" in host else host
        return f"https://{self.hosts[0]}" if self.hosts else f"http://{url_host}:{port}"

    def make_folders(self) -> None:
        """Create the partners' inbox and outbox folders.

        Errors are ignored here: that folder's channel fails later, and the other channels still
        work.
        """
        for partner in self.partner:
            for folder in filter(None, (partner.inbox, partner.outbox)):
                with suppress(OSError):
                    folder.mkdir(parents=True, exist_ok=True)

    def traits_for(self, partner: Partner | None, overridden: Container[str] = ()) -> PartnerTraits:
        """Return the traits for translating with a partner's options, or with the common ones.

        `overridden` names the settings that the user gave for this run, which apply to all
        partners.
        """
        traits, options = partner.traits if partner else NO_PARTNER, (partner or self).options
        other_signs = (
            OtherSigns(other.name, setting, tuple(sorted(ids)))
            for other in self.partner
            for setting in ("reverse_signs", "grid_sign")
            if setting not in overridden
            and getattr(other.options, setting) != getattr(options, setting)
            and (ids := other.traits.sender_ids - traits.sender_ids)
        )
        return traits._replace(other_signs=tuple(other_signs))

    def partner_named(self, name: str) -> Partner:
        """Return the partner or portfolio with this name, or raise SettingsError."""
        require_known("partner", name, [partner.name for partner in self.all_partners])
        return next(partner for partner in self.all_partners if partner.name == name)
