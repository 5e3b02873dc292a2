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

    contracts: str
    """A pattern for the contract numbers that are intraday, such as `"ID*"`."""
    action: Literal["warn", "refuse"] = "warn"
    """Whether to pass on a program that breaks a rule and `warn`, or to `refuse` it."""
    gate_closure_minutes: WholeNumber = 60
    """The least time from a program's arrival to the start of a quarter-hour that is still open."""
    trade_only: bool = False
    """Whether the party has no grid connection, so that each open quarter-hour must add up to zero.
    """


@dataclass(frozen=True, kw_only=True)
class Partner:
    """A [[partner]]: a company's ids, format, options and channels."""

    # Who the partner is

    name: _UniquePartnerName
    """The name by which the console, the commands and other settings refer to the partner."""
    id: str | None = None
    """The partner's GLN or EIC. A message goes to the partner whose id is the message's receiver.
    """
    format: _FormatName | None = None
    """The format in which the partner gets its files. `gateway formats` lists them."""
    profile: str | None = None
    """A system operator's settings: a packaged profile, or a file that ends in `.toml`. See
    docs/connecting.md#profiles.
    """
    simulate: bool = False
    """Whether the gateway plays this partner itself, for a rehearsal. See docs/connecting.md."""
    sends_for: tuple[str, ...] = ()
    """The ids of other parties for which the partner may send and receive."""
    options: Options = field(default_factory=Options)

    # What the service expects of the partner

    answers: bool = True
    """Whether the partner sends acknowledgements. If it does not, a delivery to it counts as
    accepted.
    """
    answer_minutes: Number = 30
    """How long the partner's acknowledgement may take before there is an alarm."""
    answer_format: _FormatName | None = None
    """The format of the acknowledgements that the partner gets. By default it is that of the
    acknowledged message.
    """
    silent_minutes: Number | None = None
    """How long the partner may send nothing before there is an alarm."""
    overlap: Literal["replaces", "adds"] | None = None
    """Whether the partner's new schedule `replaces` or `adds` to one that it overlaps. See
    docs/ledger.md#when-a-message-is-held.
    """
    requests: Literal["forward", "journal", "refuse"] = "forward"
    """Whether to `forward` a request to the partner, to answer the request from the `journal`, or
    to `refuse` it.
    """
    refer_to_previous: bool = False
    """Whether an Ediel replacement for the partner names the previous message in `RFF+ACW`."""
    copy_to: tuple[_PartnerReference, ...] = ()
    """The partners that get a copy of this partner's schedules and confirmations. See
    docs/operations.md#copies.
    """
    intraday: Intraday | None = None
    """The settings for checking programs by the Dutch intraday procedure. See
    docs/settings.md#the-intraday-check.
    """

    # How files come and go

    inbox: SettingsPath | None = None
    """The folder in which the partner puts files for us."""
    outbox: SettingsPath | None = None
    """The folder in which we put files for the partner."""
    sftp: Sftp | None = None
    """The partner's SFTP server. See docs/settings.md#sftp."""
    mail: Mail | None = None
    """The partner's mail address, and our mailbox. See docs/settings.md#mail."""
    token_hash: str | None = None
    """The hash of the partner's token for the HTTP API, from `gateway hash token`."""
    push_url: str | None = None
    """The URL to which each delivery is posted. It must be https, unless it is on this machine."""
    push_token: NamedSecret | None = None
    """A fixed bearer token for `push_url`."""
    push: Push | None = None
    """Other ways to sign in at `push_url`. See docs/settings.md#http-push."""
    amqp: Amqp | None = None
    """The partner's ECP or EDX endpoint. See docs/settings.md#amqp."""
    file_name: str | None = None
    """A template for the names of the files that the partner gets. See
    docs/channels.md#file-names-and-compression.
    """
    compress: Literal["gzip", "zip"] | None = None
    """How to pack the files that the partner gets."""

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
    """The portfolio's name, which is used like a partner's."""
    party: Annotated[str, Must(re.compile(r"\S{1,35}").fullmatch, "an id, such as a GLN or an EIC")]
    """The id of the party in whose name the portfolio nominates."""
    to: _PartnerReference
    """The partner that gets the nomination."""
    sources: Annotated[tuple[_PartnerReference, ...], Must(bool, "at least one partner")]
    """The partners whose schedules are added up."""
    wait_for: tuple[_PartnerReference, ...] = ()
    """The sources that must have nominated all of a day before that day is sent."""
    send_by: _TimeOfDay | None = None
    """The time on the day before at which a day is sent even if a source is missing, such as
    `"13:30"`.
    """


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

    partner: _PartnerOrPortfolio | None = None
    """The partner whose schedules are checked. A portfolio's name is accepted here too."""
    portfolio: _PortfolioReference | None = None
    """The portfolio whose sum is checked, in place of a partner."""
    series: str | None = None
    """The id of a series or of a counterparty. Without it, each series is checked by itself."""
    min_mw: ExactNumber | None = None
    """The lowest value that passes."""
    max_mw: ExactNumber | None = None
    """The highest value that passes. Without `min_mw` it limits both directions, since a sale may
    be negative.
    """
    max_change_mw: (
        Annotated[ExactNumber, Must(lambda limit: limit >= 0, "zero or a number above it")] | None
    ) = None
    """The most by which a value may differ from what the receiver holds for this partner."""
    approve: bool = False
    """Whether to hold every schedule."""


@dataclass(frozen=True, kw_only=True)
class Operator:
    """An [[operator]]: a person who may sign in to the console."""

    name: str
    """The name with which the person signs in."""
    password_hash: str
    """The hash from `gateway hash password`."""
    role: Literal["operator", "viewer"] = "operator"
    """What the person may do. An `operator` may act on messages and load the settings. A `viewer`
    sees everything, and changes nothing.
    """


@dataclass(frozen=True, kw_only=True)
class Oidc:
    """[oidc]: an OpenID Connect provider through which people sign in, and their roles."""

    issuer: str
    """The provider's issuer URL."""
    client_id: str
    """The id under which the gateway is registered there."""
    client_secret: NamedSecret
    """The client's secret."""
    scope: str = "openid profile"
    """The scopes to ask for. Add the one that gives the roles, if there is one."""
    name_claim: str = "preferred_username"
    """The claim with the person's name. If that claim is missing, the subject is used."""
    roles_claim: str = "roles"
    """The claim with the person's roles, or a path into one, such as `realm_access.roles`."""
    operator_roles: tuple[str, ...] = ()
    """The provider's roles that make a person an operator."""
    viewer_roles: tuple[str, ...] = ()
    """The provider's roles that make a person a viewer."""


@dataclass(frozen=True, kw_only=True)
class Deadline:
    """A [[deadline]]: the time by which a partner's schedule must have reached a state."""

    partner: _PartnerOrPortfolio
    """The partner or portfolio that must send a schedule."""
    to: _PartnerOrPortfolio | None = None
    """The receiver that must have the schedule. Without it, every receiver that got the schedule
    counts.
    """
    day: Annotated[WholeNumber, between(-7, 31)] = 1
    """The delivery day, counted from the day of the deadline. So 1 is tomorrow."""
    by: _TimeOfDay
    """The time of the deadline, such as `"14:00"`. 00:00 is the start of the day."""
    state: Annotated[str, OneOf(DEADLINE_STATES)] = "accepted"
    """The state that the schedule must have reached."""
    warn_minutes: Annotated[WholeNumber, between(0, 10_080)] = 0
    """How long before the deadline the alarm `deadline-near` is raised."""


@dataclass(frozen=True, kw_only=True)
class Notify:
    """A [[notify]]: a URL to which the service sends notifications."""

    url: NamedSecret
    """Any URL that Apprise knows, such as
    `mailtos://user:password@example.org?to=desk@example.org`.
    """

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
    options: Options = field(default_factory=Options)
    database: TextOrSecret = field(default="sqlite:///gateway.db", repr=False)
    """The journal: an SQLite file, or `postgresql://USER@HOST/NAME`. If the URL has a password,
    give it as a secret.
    """
    listen: TextOrSecret = "127.0.0.1:8080"
    """The address of the console and the API. Any but loopback needs an account. It may be given as
    `{ env = "NAME" }`.
    """
    hosts: tuple[str, ...] = ()
    """The public names under which the service is reached. These need an account too."""
    include: tuple[str, ...] = ()
    """Other settings files, to which this one adds. See
    docs/team.md#share-settings-between-test-and-production.
    """
    max_upload: WholeNumber = 20_000_000
    """The most bytes in one HTTP request."""
    requests_per_minute: WholeNumber = 600
    """The most HTTP requests from one partner, in each process."""
    poll_seconds: Number = 30
    """How often a mailbox, an SFTP folder or a queue is read."""
    settle_seconds: Number = 10
    """How long a file must lie unchanged if nothing else shows that it is complete. See
    docs/channels.md#folder.
    """
    retry_seconds: Number = 1
    """The pause after a failed delivery. It doubles with each attempt, up to five minutes."""
    attempts: WholeNumber = 12
    """How often a delivery is tried before it needs attention."""
    partner: tuple[Partner, ...] = ()
    """The companies that you exchange messages with. See docs/settings.md#partners."""
    deadline: tuple[Deadline, ...] = ()
    """The times by which schedules must be in. See docs/settings.md#deadlines."""
    notify: tuple[Notify, ...] = ()
    """Where alarms are sent. See docs/settings.md#notifiers."""
    check: tuple[Check, ...] = ()
    """The limits outside which a schedule is held. See docs/settings.md#checks."""
    portfolio: tuple[Portfolio, ...] = ()
    """The partners that are nominated as one. See docs/settings.md#portfolios."""
    operator: tuple[Operator, ...] = ()
    """The people who may sign in. With any account, everyone must sign in. See
    docs/settings.md#accounts.
    """
    oidc: Oidc | None = None
    """A provider through which people sign in. See docs/settings.md#single-sign-on."""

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
