"""The two inputs that control a translation: `Options` (settings) and `Context` (per-run facts)."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from gateway.findings.catalogue import TOLERANCES
from gateway.model.codes import Code, CurveType
from gateway.model.parties import IdKind
from gateway.model.quantities import ENERGY, POWER
from gateway.model.times import YEARS, Step
from gateway.options import code_tables
from gateway.options.constraints import (
    ZONE,
    Before,
    Checked,
    Must,
    OneOf,
    SettingsError,
    SettingsPath,
    SettingsPaths,
    WholeNumber,
    between,
    paths_of,
    read_toml,
)

LINE_ENDS = {"none": "", "lf": "\n", "crlf": "\r\n"}
WRITTEN_CHARSETS = tuple(f"UNO{letter}" for letter in "ABCDEFGHIJKLWY")


class MarketRule(Code):
    """The values of the setting `rules`."""

    BALANCED = "balanced"
    NETTED = "netted"
    OWN_PARTY = "own-party"
    IN_DOMAIN = "in-domain"
    COMPLETE = "complete"


class AllowKey(Code):
    """The keys of the setting `allow`."""

    SENDER = "sender"
    SENDER_ROLE = "sender_role"
    RECEIVER = "receiver"
    RECEIVER_ROLE = "receiver_role"
    TYPE = "type"
    PROCESS = "process"
    DOMAIN = "domain"
    BUSINESS_TYPE = "business_type"
    UNIT = "unit"
    RESOLUTION = "resolution"
    CONTRACT_TYPE = "contract_type"
    CODING_SCHEME = "coding_scheme"


def _are_usable_separators(una: str) -> bool:
    if not (len(una) == 6 and una.isascii() and una.isprintable()):
        return False
    component, element, decimal_mark, release, reserved, terminator = tuple(una)
    service_characters = {component, element, release, terminator}
    occurs_in_values = any(char.isalnum() or char in " .,-" for char in service_characters)
    return (
        decimal_mark in ".,"
        and reserved == " "
        and len(service_characters) == 4
        and not occurs_in_values
    )


def _has_usable_resolutions(allow: Mapping[str, tuple[str, ...]]) -> bool:
    return all(Step.parse(text, "UTC") for text in allow.get(AllowKey.RESOLUTION, ()))


def _resolve_table_paths(value: object, folder: Path) -> object:
    """Resolve a format's `table` against the folder: its file, or an inline table's schemas."""
    if isinstance(value, str | Path):
        return folder / value
    if not isinstance(value, Mapping):
        raise ValueError("expected a table, or a file's name in quotes")
    table = dict(value)
    for kind, document in value.items():
        xsd = document.get("xsd") if isinstance(document, dict) else None
        if isinstance(xsd, str) and (folder / xsd).is_file():
            table[kind] = document | {"xsd": str(folder / xsd)}
    return table


def _read_if_path(value: object, folder: Path) -> object:
    if not isinstance(value, str | Path):
        return value
    return read_toml(folder / value)


_DURATION = Must(lambda text: Step.parse(text, "UTC"), "a duration such as PT15M, PT1H, P1D or P1M")
_FILE = Must(lambda path: Path(path).is_file(), "an existing file")
_ALL_EXIST = Must(
    lambda paths: all(path.exists() for path in paths_of(paths)), "an existing file or folder"
)
_FILE_OR_FOLDER = Must(lambda path: Path(path).exists(), "an existing file or folder")
_SEPARATORS = Must(
    _are_usable_separators, "UNA's six characters, such as :+.? ' (the fifth is a blank)"
)
_FORMAT_NAME = Must(
    re.compile(r"\w[\w.-]{0,63}", re.ASCII).fullmatch, "letters, digits, dots, dashes"
)
_Limit = Annotated[WholeNumber, Must(lambda number: number > 0, "a number above zero")]
_RoutingAddress = Annotated[str, Must(lambda text: len(text) <= 14, "at most 14 characters")]
_Code = Annotated[str, Must(re.compile("[A-Z][0-9A-Z]{2}").fullmatch, "a code such as A01")]
_PartyId = Annotated[str, Must(re.compile(r"\S{1,35}").fullmatch, "an id, such as an EIC")]
# Any digits are accepted, because a national number may be used instead of a GLN. The ids in a
# message are checked separately.
_Gs1Number = Annotated[str, Must(lambda text: not text or text.isdigit(), "digits, as in a GLN")]


@dataclass(frozen=True)
class Limits(Checked):
    """[limits]: upper bounds on the size of an input and on the work that it causes."""

    key_prefix = "limits."

    file_size: _Limit = 200_000_000
    segment_length: _Limit = 10_000
    segments: _Limit = 2_000_000  # in one message
    nodes: _Limit = 3_000_000  # XML elements and attributes held in memory at once
    nesting: _Limit = 50
    messages: _Limit = 100_000
    points: _Limit = 3_000_000  # in one file
    findings: _Limit = 100  # errors in one message; a hundred times as many in one file
    days: _Limit = 4_000  # days into which one schedule is split
    output: _Limit = 300_000_000  # bytes of output for one message
    xslt_seconds: _Limit = 10  # for a stylesheet, on one document
    rows: _Limit = 500_000  # of a sheet
    columns: _Limit = 5_000
    cells: _Limit = 4_000_000  # in one file, counting the empty ones between the others
    unpacked_size: _Limit = 200_000_000  # bytes in a workbook or an archive
    members: _Limit = 100_000  # files in an archive, including nested archives
    archive_depth: _Limit = 4
    non_ascii_size: _Limit = 50_000_000  # bytes of a text that is not plain ASCII


@dataclass(frozen=True)
class KnownParty(Checked):
    """A [[party]]: the GLN and the EIC of one company."""

    gln: _Gs1Number | None = None
    eic: str | None = None
    scheme: _Code | None = None  # set if `gln` is a national number: its coding scheme, such as NSE


@dataclass(frozen=True)
class KnownArea(Checked):
    """An [[area]]: the GS1 number and the EIC of one area."""

    id: str  # its GSRN, as in a Dutch capacity notice
    eic: str | None = None
    home: bool = False
    provider: str | None = None  # its grid provider's GLN


@dataclass(frozen=True)
class KnownBorder(Checked):
    """A [[border]]: a border crossing, with the country and the area behind it."""

    id: str
    country: str | None = None
    area: str | None = None


@dataclass(frozen=True)
class KnownSeries(Checked):
    """A [[series]]: the agreed meaning of an Ediel series with this serial id or product.

    In the id, * and ? are wildcards.
    """

    id: str | None = None
    product: str | None = None
    business_type: str | None = None
    in_party: str | None = None
    out_party: str | None = None
    in_area: str | None = None
    out_area: str | None = None
    contract: str | None = None


@dataclass(frozen=True, kw_only=True)
class OwnFormat(Checked):
    """A [[format]]: a format that the user defines. `formats.custom` checks its keys together."""

    name: Annotated[str, _FORMAT_NAME]
    extends: str
    root: str | None = None
    namespace: str | None = None
    xsd: Annotated[SettingsPath, _FILE] | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    table: Annotated[Path | Mapping[str, Any], Before(_resolve_table_paths)] | None = None
    read_xslt: Annotated[SettingsPath, _FILE] | None = None
    write_xslt: Annotated[SettingsPath, _FILE] | None = None
    identifier: str | None = None


@dataclass(frozen=True, kw_only=True)
class ForeignDocument(Checked):
    """[foreign]: the codes of a separate document for trades abroad."""

    key_prefix = "foreign."

    type: _Code | None = None
    classification: _Code | None = None
    aggregation: _Code | None = None


@dataclass(frozen=True, kw_only=True)
class SheetColumn(Checked):
    """An entry of [sheet.columns]: what one column of a trader's sheet holds."""

    party: str | None = None
    border: _Gs1Number | None = None
    area: str | None = None  # the foreign area
    contract: str | None = None
    business_type: str | None = None
    metering_point: str | None = None
    unit: Annotated[str, OneOf((*POWER, *ENERGY))] | None = None
    positive: Annotated[str, OneOf(("purchase", "sale"))] | None = None
    id: str | None = None
    skip: bool = False
    contract_type: str | None = None
    aggregation: str | None = None
    in_party: str | None = None
    out_party: str | None = None
    in_area: str | None = None
    out_area: str | None = None


@dataclass(frozen=True, kw_only=True)
class SheetSide(Checked):
    """The column that marks each row as a purchase or a sale, and its two marks."""

    column: str
    purchase: str
    sale: str


_COLUMN_FACTS = tuple(
    column_field.name for column_field in fields(SheetColumn) if column_field.name != "skip"
)
_RowNumber = Annotated[WholeNumber, between(1, 1_048_576, "a row's number")]
_DAY = Must(
    re.compile(r"tab|file|[A-Za-z]{1,3}[1-9][0-9]{0,6}").fullmatch,
    'a cell such as "B1", "tab" or "file"',
)
_TWO_MARKS = Must(
    lambda side: side.purchase.casefold() != side.sale.casefold(), "two different marks"
)


def _check_tab_names(value: object, _folder: Path) -> object:
    names = value if isinstance(value, list | tuple) else [value]
    if not (names and all(isinstance(name, str) for name in names)):
        raise ValueError("expected a tab's name or a pattern in quotes, or a list of those")
    return value


@dataclass(frozen=True, kw_only=True)
class Sheet(Checked):
    """[sheet]: how to read a trader's sheet, and the facts that the sheet itself does not give."""

    key_prefix = "sheet."

    sender: str | None = None
    receiver: str | None = None
    domain: str | None = None
    timezone: Annotated[str, ZONE] | None = None
    unit: Annotated[str, OneOf((*POWER, *ENERGY))] | None = None
    positive: Annotated[str, OneOf(("purchase", "sale"))] | None = None
    name: Annotated[str | tuple[str, ...], Before(_check_tab_names)] | None = None
    dates: Annotated[str, OneOf(("day-first", "month-first"))] | None = None
    times: Annotated[str, OneOf(("start", "end"))] | None = None
    decimal: Annotated[str, OneOf(("point", "comma", ".", ","))] | None = None
    empty: Annotated[str, OneOf(("refuse", "zero"))] = "refuse"
    columns: Mapping[str, SheetColumn] = field(default_factory=dict)
    day: Annotated[str, _DAY] | None = None
    times_run: Annotated[str, OneOf(("down", "across"))] = "down"
    skip_rows: tuple[_RowNumber, ...] = ()
    heading_rows: Annotated[WholeNumber, between(1, 20)] | None = None
    series: str | None = None
    side: Annotated[SheetSide, _TWO_MARKS] | None = None
    facts: Mapping[Annotated[str, OneOf(_COLUMN_FACTS)], _RowNumber] = field(default_factory=dict)


_DEFAULT_LIMITS, _NO_SHEET = Limits(), Sheet()


@dataclass(frozen=True, kw_only=True)
class Options(Checked):
    """One partner's translation settings.

    Each field is a key of gateway.toml, and docs/settings.md says what it does.
    """

    # Reading
    tolerate: tuple[Annotated[str, OneOf(TOLERANCES)], ...] = ()
    utc_offset: Annotated[WholeNumber, between(-12, 14, "whole hours")] | None = None
    engine: Annotated[str, OneOf(("lxml", "xmlschema"))] = "lxml"
    limits: Limits = _DEFAULT_LIMITS
    # Reading and writing
    xsd: Annotated[SettingsPaths, _ALL_EXIST] | None = None
    timezone: Annotated[str, ZONE] | None = None
    grid_sign: Annotated[str, OneOf(("production", "consumption"))] | None = None
    rules: tuple[Annotated[str, OneOf(tuple(MarketRule))], ...] = ()
    allow: Annotated[
        Mapping[Annotated[str, OneOf(tuple(AllowKey))], tuple[str, ...]],
        Must(_has_usable_resolutions, "durations such as PT15M under resolution"),
    ] = field(default_factory=dict)
    codes: Annotated[
        Mapping[str, Mapping[str, str]],
        Before(_read_if_path),
        Must(code_tables.check_overrides, "entries of the code tables"),
    ] = field(default_factory=dict)
    party: tuple[KnownParty, ...] = ()
    area: tuple[KnownArea, ...] = ()
    border: tuple[KnownBorder, ...] = ()
    series: tuple[KnownSeries, ...] = ()
    # Writing
    strict: bool = False
    verify: bool = False
    unit: Annotated[str, OneOf((*POWER, *ENERGY))] | None = None
    signs: Annotated[str, OneOf(("keep", "split"))] = "keep"
    resolution: Annotated[str, _DURATION] | None = None
    decimals: Annotated[WholeNumber, between(0, 30)] | None = None
    rounding: Annotated[str, OneOf(("half-up", "half-even", "down"))] | None = None
    domain: str | None = None
    ids: Annotated[str, OneOf(tuple(IdKind))] | None = None
    test: bool = False
    # Writing XML
    extensions: bool | None = None
    curve: Annotated[str, OneOf((CurveType.EQUAL_BLOCKS, CurveType.VARIABLE_BLOCKS))] = (
        CurveType.EQUAL_BLOCKS
    )
    always_write_curve: bool = False
    pad_decimals: bool = False
    classification: _Code | None = None
    aggregation: _Code | None = None
    contract_type: _Code | None = None
    areas_in_series: bool = False
    foreign: ForeignDocument | None = None
    # Reading and writing XML
    production_party: _PartyId | None = None
    consumption_party: _PartyId | None = None
    # Writing EDIFACT
    template: Annotated[SettingsPath, _FILE_OR_FOLDER] | None = None
    separators: Annotated[str, _SEPARATORS] = ":+.? '"
    decimal_comma: bool = False
    charset: Annotated[str, OneOf(WRITTEN_CHARSETS)] = "UNOC"
    line_end: Annotated[str, OneOf(tuple(LINE_ENDS))] = "none"
    messages_per_interchange: Annotated[WholeNumber, between(1, 999_999)] = 1
    unb_sender: str | None = None
    unb_receiver: str | None = None
    application_reference: str | None = None
    request_contrl: bool = False
    agreement_id: str | None = None
    access_reference: str | None = None
    # Formats of the user's own
    format: tuple[OwnFormat, ...] = ()
    # Reading a trader's sheet
    sheet: Sheet = _NO_SHEET
    # Reading and writing a DELFOR
    reverse_signs: bool = False
    # Writing
    process: str | None = None
    unb_reverse_route: _RoutingAddress | None = None
    unb_route: _RoutingAddress | None = None

    @property
    def decimal_mark(self) -> str:
        return "," if self.decimal_comma else self.separators[2]


class Context(NamedTuple):
    """The facts of one run, from the command line's flags or from the service's journal."""

    message_id: str | None = None
    message_version: Annotated[WholeNumber, between(1, 999_999_999)] | None = None
    authorisation: str | None = None
    references: Callable[[str], str] | None = None  # gives a UNB sender's next reference
    now: datetime | None = None  # a sheet's creation time
    day: date | None = None  # the day of a sheet that has only times or positions
    file_name: str | None = None  # without its folder, for `sheet.day = "file"`

    def of_file(self, path: str) -> "Context":
        """Return a copy with this file's name. If the path has no name, keep the present one."""
        return self._replace(file_name=re.split(r"[/\\]", path)[-1] or self.file_name)


DEFAULTS, NO_CONTEXT = Options(), Context()


def with_current_time(context: Context = NO_CONTEXT) -> Context:
    """Check the context, and set `now` to the current time unless it is given.

    Callers do this because the translation itself never reads the clock. The current time is cut to
    whole minutes, because a DELFOR has no seconds.
    """
    now = context.now or datetime.now(UTC).replace(second=0)
    if now.utcoffset() is None:
        raise SettingsError("the context's now has no zone; expected one such as datetime.UTC")
    if context.day and context.day.year not in YEARS:
        raise SettingsError(f"the day is {context.day}; expected one from 1900 to 2999")
    return context._replace(now=now.astimezone(UTC).replace(microsecond=0))
