"""The two frozen values that the core is handed: one partner's settings, and the facts of the moment."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args, get_origin
from zoneinfo import ZoneInfo

from gateway.model.catalogue import TOLERANCES
from gateway.model.quantities import ENERGY, POWER
from gateway.model.times import Step

MARKET_RULES = ("balanced", "netted", "own-party", "in-domain", "complete")
ALLOW_KEYS = (
    *("sender", "sender_role", "receiver", "receiver_role", "type", "process", "domain"),
    *("business_type", "unit", "resolution"),
)
LINE_ENDS = {"none": "", "lf": "\n", "crlf": "\r\n"}


class SettingsError(ValueError):
    """The user's mistake, as `Refused` is a partner's."""


def expect(what: str, value: str, known: Collection[str]) -> None:
    if value not in known:
        from difflib import get_close_matches

        near = get_close_matches(str(value), list(known), 1, 0.5)
        # The nearest to a short code, such as MWH to MW, may mean something else altogether.
        advice = (
            f"did you mean {near[0]!r}?"
            if near and (near[0].islower() or len(near[0]) > 3)
            else f"expected one of: {', '.join(known) or 'nothing'}"
        )
        raise SettingsError(f"unknown {what} {value!r}; {advice}")


@dataclass(frozen=True)
class Limits:
    file_size: int = 200_000_000
    segment_length: int = 10_000
    segments: int = 2_000_000  # in one message
    nodes: int = 3_000_000  # XML elements and attributes held in memory at once
    nesting: int = 50
    messages: int = 100_000
    points: int = 3_000_000  # in one file
    findings: int = 100  # errors in one message; a hundred times as many in one file


@dataclass(frozen=True)
class KnownParty:
    gln: str | None = None
    eic: str | None = None


@dataclass(frozen=True)
class KnownArea:
    id: str  # the GSRN of a Dutch capacity notice
    eic: str | None = None
    home: bool = False
    provider: str | None = None  # its grid provider's GLN


@dataclass(frozen=True)
class KnownBorder:
    id: str
    country: str | None = None
    area: str | None = None


@dataclass(frozen=True)
class KnownSeries:
    """What an Ediel series with this serial id or product is."""

    id: str | None = None
    product: str | None = None
    business_type: str | None = None
    in_party: str | None = None
    out_party: str | None = None
    in_area: str | None = None
    out_area: str | None = None


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each field is a key of gateway.toml; docs/settings.md says what it does."""

    # Reading
    tolerate: tuple[str, ...] = ()
    utc_offset: int | None = None
    engine: Literal["lxml", "xmlschema"] = "lxml"
    limits: Limits = Limits()
    # Both ways
    xsd: Path | None = None
    timezone: str | None = None
    grid_sign: Literal["production", "consumption"] | None = None
    rules: tuple[str, ...] = ()
    allow: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    party: tuple[KnownParty, ...] = ()
    area: tuple[KnownArea, ...] = ()
    border: tuple[KnownBorder, ...] = ()
    series: tuple[KnownSeries, ...] = ()
    # Writing
    strict: bool = False
    verify: bool = False
    unit: str | None = None
    signs: Literal["keep", "split"] = "keep"
    resolution: str | None = None
    decimals: int | None = None
    rounding: Literal["half-up", "half-even", "down"] | None = None
    domain: str | None = None
    ids: Literal["gln", "eic"] | None = None
    test: bool = False
    # Writing XML
    extensions: bool | None = None
    curve: Literal["A01", "A03"] = "A01"
    # Writing EDIFACT
    template: Path | None = None
    separators: str = ":+.? '"
    decimal_comma: bool = False
    charset: str = "UNOC"
    line_end: Literal["none", "lf", "crlf"] = "none"
    messages_per_interchange: int = 1
    unb_sender: str | None = None
    unb_receiver: str | None = None
    application_reference: str | None = None
    request_contrl: bool = False
    agreement_id: str | None = None
    access_reference: str | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) is not None:
                expect(name, getattr(self, name), choices)
        for what, values, known in (
            ("tolerance", self.tolerate, TOLERANCES),
            ("rule", self.rules, MARKET_RULES),
            ("key of allow", self.allow, ALLOW_KEYS),
        ):
            for value in values:
                expect(what, value, known)
        for name, (valid, expected) in _FORMS.items():
            value = getattr(self, name)
            try:
                if value is None or valid(value):
                    continue
            except (ValueError, LookupError, OSError):
                pass
            raise SettingsError(f"{name} is {str(value)!r}; expected {expected}")

    @property
    def decimal_mark(self) -> str:
        return "," if self.decimal_comma else self.separators[2]


def _literals(annotation: Any) -> tuple[str, ...]:
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return tuple(choice for part in get_args(annotation) for choice in _literals(part))


def _usable_separators(marks: str) -> bool:
    service = marks[:2] + marks[3:4] + marks[5:]
    plain = len(marks) == 6 and marks[2] in ".," and marks[4] == " " and marks.isascii() and marks.isprintable()
    return plain and len(set(service)) == 4 and not any(mark.isalnum() or mark in " .,-" for mark in service)


CHOICES = {name: choices for name, kind in Options.__annotations__.items() if (choices := _literals(kind))}
CHOICES["unit"] = (*POWER, *ENERGY)
CHOICES["charset"] = tuple("UNO" + letter for letter in "ABCDEFGHIJKLWY")

_FORMS: dict[str, tuple[Callable[[Any], object], str]] = {
    "utc_offset": (lambda hours: hours in range(-12, 15), "whole hours from -12 to 14"),
    "timezone": (ZoneInfo, "a zone such as Europe/Amsterdam"),
    "resolution": (lambda text: Step.parse(text, "UTC"), "a duration such as PT15M, PT1H, P1D or P1M"),
    "allow": (
        lambda allow: all(Step.parse(text, "") for text in allow.get("resolution", ())),
        "durations such as PT15M",
    ),
    "decimals": (lambda count: 0 <= count <= 30, "0 to 30"),
    "separators": (_usable_separators, "UNA's six characters, such as :+.? ' (the fifth is a blank)"),
    "messages_per_interchange": (lambda count: 1 <= count <= 999_999, "1 to 999999"),
    "limits": (lambda limits: min(vars(limits).values()) > 0, "numbers above zero"),
    "xsd": (lambda path: Path(path).is_file(), "an existing file"),
    "template": (lambda path: Path(path).exists(), "an existing file or folder"),
}


class Context(NamedTuple):
    """What the command line takes from flags, and the service from its journal."""

    message_id: str | None = None
    message_version: int | None = None
    authorisation: str | None = None
    references: Callable[[str], str] | None = None  # gives a UNB sender's next reference


DEFAULTS, NO_CONTEXT = Options(), Context()
