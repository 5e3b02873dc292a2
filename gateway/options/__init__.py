"""The two inputs that control a translation: `Options` (settings) and `Context` (per-run facts).

docs/settings.md is generated from the docstrings of the fields, here and in `gateway.settings`.
"""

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
    """The most bytes in one file."""
    segment_length: _Limit = 10_000
    """The most characters in one EDIFACT segment."""
    segments: _Limit = 2_000_000
    """The most segments in one EDIFACT message."""
    nodes: _Limit = 3_000_000
    """The most XML elements and attributes that are in memory at once.

    A regular XML period takes the nodes of only one point. Any other point takes five nodes, so
    there is room for about 600,000 of them. That is a point that is out of order, has a reason, is
    in UTF-16, is in a `[[format]]` of your own, or is validated by `xsd` or `xmlschema`.
    """
    nesting: _Limit = 50
    """The most levels of XML elements."""
    messages: _Limit = 100_000
    """The most messages in one file."""
    points: _Limit = 3_000_000
    """The most points in one file, including those that a period covers but does not list.

    Some work takes more memory, and so reaches this limit sooner. At most a sixth of this number
    may be rounded or get another resolution. If a schedule is split into days, each series counts
    as ten points on each day.
    """
    findings: _Limit = 100
    """The most errors in one message. One EDIFACT file may have a hundred times as many."""
    days: _Limit = 4_000
    """The most days into which one schedule is split, with a message for each."""
    output: _Limit = 300_000_000
    """The most bytes of output for one message."""
    xslt_seconds: _Limit = 10
    """The most seconds that a stylesheet may take for one document."""
    rows: _Limit = 500_000
    """The most rows of a sheet, up to its last cell with a value. A stray cell far from the table
    is refused sooner.
    """
    columns: _Limit = 5_000
    """The most columns of a sheet."""
    cells: _Limit = 4_000_000
    """The most cells in one file, including the empty cells between the others."""
    unpacked_size: _Limit = 200_000_000
    """The most bytes in a workbook or an archive, once it is unpacked."""
    members: _Limit = 100_000
    """The most files in an archive, including those in nested archives."""
    archive_depth: _Limit = 4
    """The most levels of archives within archives."""
    non_ascii_size: _Limit = 50_000_000
    """The most bytes of an EDIFACT message, a CSV or JSON that is not plain ASCII. Such text takes
    up to four times the memory.
    """


@dataclass(frozen=True)
class KnownParty(Checked):
    """A [[party]]: the GLN and the EIC of one company."""

    gln: _Gs1Number | None = None
    """The company's GLN, or its national number. `edine` needs a GLN."""
    eic: str | None = None
    """The company's EIC."""
    scheme: _Code | None = None
    """The coding scheme of a national number, such as `NSE`. Leave it out for a GLN."""


@dataclass(frozen=True)
class KnownArea(Checked):
    """An [[area]]: the GS1 number and the EIC of one area."""

    id: str
    """The area's GS1 number (GSRN), as a Dutch capacity notice gives it."""
    eic: str | None = None
    """The area's EIC."""
    home: bool = False
    """Whether this is the Dutch area."""
    provider: str | None = None
    """The GLN of a foreign area's grid provider."""


@dataclass(frozen=True)
class KnownBorder(Checked):
    """A [[border]]: a border crossing, with the country and the area behind it."""

    id: str
    """The crossing's GS1 number, as LOC+17 gives it."""
    country: str | None = None
    """The code of the country behind the crossing, such as `DE`."""
    area: str | None = None
    """The EIC of the area behind the crossing."""


@dataclass(frozen=True)
class KnownSeries(Checked):
    """A [[series]]: the agreed meaning of an Ediel series with this serial id or product."""

    id: str | None = None
    """The serial id (LOC+90). `*` and `?` are wildcards, and the first entry that matches counts.
    """
    product: str | None = None
    """The product in LIN, for series that are known by their product."""
    business_type: str | None = None
    """What the series is, such as `A01` for production, `A04` for consumption or `A08` for a trade.
    """
    in_party: str | None = None
    """The party to which a positive value flows."""
    out_party: str | None = None
    """The party from which a positive value flows."""
    in_area: str | None = None
    """The area to which a positive value flows."""
    out_area: str | None = None
    """The area from which a positive value flows."""
    contract: str | None = None
    """The series' contract. In a format that has no contracts, the series with this contract gets
    this entry's `id`.
    """


@dataclass(frozen=True, kw_only=True)
class OwnFormat(Checked):
    """A [[format]]: a format that the user defines. `formats.custom` checks its keys together."""

    name: Annotated[str, _FORMAT_NAME]
    """The name by which `--to` and a partner's `format` refer to this format."""
    extends: str
    """The packaged format that this format is based on, which is called its parent."""
    root: str | None = None
    """The top element of an XML schedule. By default it is the parent's."""
    namespace: str | None = None
    """The namespace of an XML schedule. By default it is the parent's, and with a stylesheet any
    namespace is read.
    """
    xsd: Annotated[SettingsPath, _FILE] | None = None
    """The schema of an XML format. Without one, the parent's schema is used, and faults are
    reported with your names.
    """
    rename: Mapping[str, str] = field(default_factory=dict)
    """The parent's names, each with yours: `{ Qty = "Amount" }` for XML, or `{ "NAD+FR" = "NAD+MS"
    }` for a DELFOR.

    To rename a status in QTY, use `codes.statuses`.
    """
    table: Annotated[Path | Mapping[str, Any], Before(_resolve_table_paths)] | None = None
    """The rows of an XML format's table that differ from the parent's, as a file's name or as
    `[format.table]`.
    """
    read_xslt: Annotated[SettingsPath, _FILE] | None = None
    """An XSLT 1.0 stylesheet that turns your document into the parent's."""
    write_xslt: Annotated[SettingsPath, _FILE] | None = None
    """An XSLT 1.0 stylesheet that turns the parent's document into yours."""
    identifier: str | None = None
    """The identifier in a DELFOR's UNH, such as `DELFOR:D:96A:ZZ:E2DK02`. By default it is the
    parent's.
    """


@dataclass(frozen=True, kw_only=True)
class ForeignDocument(Checked):
    """[foreign]: the codes of a separate document for trades abroad."""

    key_prefix = "foreign."

    type: _Code | None = None
    """The document's type."""
    classification: _Code | None = None
    """The document's classification type."""
    aggregation: _Code | None = None
    """The object aggregation of each series."""


@dataclass(frozen=True, kw_only=True)
class SheetColumn(Checked):
    """An entry of [sheet.columns]: what one column of a trader's sheet holds."""

    party: str | None = None
    """The GLN or EIC of the counterparty, if the column is a trade."""
    border: _Gs1Number | None = None
    """The border crossing of a trade abroad."""
    area: str | None = None
    """The EIC of the foreign area of a trade abroad."""
    contract: str | None = None
    """The capacity contract of a trade abroad."""
    business_type: str | None = None
    """What the column is. By default a trade is `A08`. A trade abroad is `A06`, or `A03` if it has
    a contract.

    Use `A01` for production, `A04` for consumption, and `A07` for their net. Such a column has no
    `party`, and its values keep their signs whatever `positive` says.
    """
    metering_point: str | None = None
    """The grid connection."""
    unit: Annotated[str, OneOf((*POWER, *ENERGY))] | None = None
    """The unit of this column alone."""
    positive: Annotated[str, OneOf(("purchase", "sale"))] | None = None
    """What a positive value in this column is: a `purchase` or a `sale`.

    A column with a heading such as `Sell Beta` needs this key, unless `sheet.positive` agrees with
    the heading.
    """
    id: str | None = None
    """The id that the series gets."""
    skip: bool = False
    """Whether to leave the column out."""
    contract_type: str | None = None
    """The series' contract type."""
    aggregation: str | None = None
    """The series' object aggregation."""
    in_party: str | None = None
    """The party to which a positive value flows. Give this and `out_party` in place of `party`."""
    out_party: str | None = None
    """The party from which a positive value flows."""
    in_area: str | None = None
    """The area of `in_party`. By default it is the domain."""
    out_area: str | None = None
    """The area of `out_party`. By default it is the domain."""


@dataclass(frozen=True, kw_only=True)
class SheetSide(Checked):
    """The column that marks each row as a purchase or a sale, and its two marks."""

    column: str
    """The heading of the column of marks, or `"tab"` if each tab's name is its mark."""
    purchase: str
    """The mark of a purchase, such as `Buy`."""
    sale: str
    """The mark of a sale, such as `Sell`."""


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

    # What the sheet means

    sender: str | None = None
    """The GLN or EIC of the party whose positions these are."""
    receiver: str | None = None
    """The GLN or EIC of the party that the schedule is for."""
    domain: str | None = None
    """The EIC of the market area."""
    unit: Annotated[str, OneOf((*POWER, *ENERGY))] | None = None
    """The unit of the values, unless a heading has one, such as `(MW)`."""
    positive: Annotated[str, OneOf(("purchase", "sale"))] | None = None
    """What a positive value in a trade is: the sender's `purchase` or its `sale`."""
    columns: Mapping[str, SheetColumn] = field(default_factory=dict)
    """What each column is. See docs/settings.md#columns-of-a-sheet."""

    # How times and numbers are written

    timezone: Annotated[str, ZONE] | None = None
    """The zone of the times. By default it is that of the domain."""
    dates: Annotated[str, OneOf(("day-first", "month-first"))] | None = None
    """The order in a date such as 01-02-2026."""
    times: Annotated[str, OneOf(("start", "end"))] | None = None
    """Whether a row's one time is the `start` or the `end` of its interval."""
    decimal: Annotated[str, OneOf(("point", "comma", ".", ","))] | None = None
    """The decimal mark."""
    empty: Annotated[str, OneOf(("refuse", "zero"))] = "refuse"
    """What to do with an empty cell: `refuse` the sheet, or read it as `zero`.

    An error value such as `#N/A` is never read as zero. Nor is a formula in an ods file that gives
    an empty text.
    """

    # The layout

    name: Annotated[str | tuple[str, ...], Before(_check_tab_names)] | None = None
    """The tab to read. A list of tabs, or a pattern such as `"2027-*"`, reads several as one
    schedule.
    """
    day: Annotated[str, _DAY] | None = None
    """Where the delivery day is: in a cell such as `"B1"`, or in the name of the `"tab"` or the
    `"file"`.
    """
    times_run: Annotated[str, OneOf(("down", "across"))] = "down"
    """Whether the times run `down` a column or `across` a row."""
    skip_rows: tuple[_RowNumber, ...] = ()
    """The numbers of rows that say nothing about the schedule."""
    heading_rows: Annotated[WholeNumber, between(1, 20)] | None = None
    """How many rows make up the headings."""
    series: str | None = None
    """The heading of the column that names each deal's series, if the sheet is a list of deals."""
    side: Annotated[SheetSide, _TWO_MARKS] | None = None
    """The column that marks each row as buy or sell. See docs/settings.md#buy-and-sell-marks.
    """
    facts: Mapping[Annotated[str, OneOf(_COLUMN_FACTS)], _RowNumber] = field(default_factory=dict)
    """The rows above the table that describe each column. `in_party = 2` says that row 2 has each
    column's In party.
    """


_DEFAULT_LIMITS, _NO_SHEET = Limits(), Sheet()


@dataclass(frozen=True, kw_only=True)
class Options(Checked):
    """One partner's translation settings. Each field is a key of gateway.toml."""

    # Reading

    tolerate: tuple[Annotated[str, OneOf(TOLERANCES)], ...] = ()
    """The codes of faults to let through, each with a warning. See docs/findings.md.

    In the service, the sender's setting applies to the faults of its message. The receiver's
    setting applies to those of the output: `meaning-lost`, `several-periods` and `not-verified`.
    """
    utc_offset: Annotated[WholeNumber, between(-12, 14, "whole hours")] | None = None
    """The offset from UTC in hours, for a DELFOR that gives none, and for an APERAK."""
    engine: Annotated[str, OneOf(("lxml", "xmlschema"))] = "lxml"
    """The XSD validator: `lxml`, or `xmlschema`, which is always used for XSD 1.1."""
    sheet: Sheet = _NO_SHEET
    """What a trader's sheet does not say itself. See docs/settings.md#sheets."""
    limits: Limits = _DEFAULT_LIMITS
    """How large an input may be. See docs/settings.md#limits."""

    # Reading and writing

    timezone: Annotated[str, ZONE] | None = None
    """The market's zone, in which days and months are counted. By default the area decides."""
    reverse_signs: bool = False
    """Whether a sale is positive in this partner's Dutch or Ediel trades.

    This does not apply to an Ediel series whose `[[series]]` gives both its parties, or two
    different areas.
    """
    grid_sign: Annotated[str, OneOf(("production", "consumption"))] | None = None
    """What a positive value in a T-program is: `production` or `consumption`."""
    xsd: Annotated[SettingsPaths, _ALL_EXIST] | None = None
    """Your own schema, a folder of schemas, or a list of those. See
    docs/validating.md#which-schema-is-used.
    """
    codes: Annotated[
        Mapping[str, Mapping[str, str]],
        Before(_read_if_path),
        Must(code_tables.check_overrides, "entries of the code tables"),
    ] = field(default_factory=dict)
    """Your own entries for the code tables, or the path of a file of them. See
    docs/templates.md#code-tables.
    """
    format: tuple[OwnFormat, ...] = ()
    """Formats of your own, which may stand only at the top of the file. See
    docs/settings.md#formats-of-your-own.
    """
    party: tuple[KnownParty, ...] = ()
    """The two ids of each company. See docs/settings.md#parties."""
    series: tuple[KnownSeries, ...] = ()
    """What each Ediel series is. See docs/settings.md#series."""
    border: tuple[KnownBorder, ...] = ()
    """The Dutch border crossings. See docs/settings.md#borders."""
    area: tuple[KnownArea, ...] = ()
    """The areas of Dutch capacity notices. See docs/settings.md#areas."""

    # Writing

    unit: Annotated[str, OneOf((*POWER, *ENERGY))] | None = None
    """The unit to write. By default it is the input's, and in `energinet-v13` it is `MWH`."""
    signs: Annotated[str, OneOf(("keep", "split"))] = "keep"
    """Whether to `keep` a signed series, or to `split` it into one unsigned series for each
    direction.
    """
    resolution: Annotated[str, _DURATION] | None = None
    """The length of an interval, such as `PT1H`. By default it is the input's. Intervals are joined
    only if this is set.
    """
    decimals: Annotated[WholeNumber, between(0, 30)] | None = None
    """The most decimals that a quantity may have."""
    rounding: Annotated[str, OneOf(("half-up", "half-even", "down"))] | None = None
    """How to round a quantity that does not fit. Without this, the message is refused."""
    domain: str | None = None
    """The EIC of the market area, where the target needs one and the input has none."""
    ids: Annotated[str, OneOf(tuple(IdKind))] | None = None
    """Whether to name the companies of `[[party]]` by `gln` or by `eic`. By default the partner's
    own id decides.
    """
    process: str | None = None
    """The process type of a whole program. By default it is the input's, and in `energinet-v13` it
    is `DK-TIS-SCH`.
    """
    test: bool = False
    """Whether the partner handles only tests, so that the test flag may be dropped. In the service,
    all that it sends is a test.
    """
    strict: bool = False
    """Whether to refuse a message that would lose any fact."""
    verify: bool = False
    """Whether to read the output back, and refuse it if it differs from the input in a way that no
    finding has reported.
    """
    rules: tuple[Annotated[str, OneOf(tuple(MarketRule))], ...] = ()
    """The market rules that a schedule must meet.

    You can name any of these rules.

    - `balanced`: in each interval, the values add up to zero.
    - `netted`: two opposite series do not both have a value in one interval.
    - `own-party`: each series names the party whose schedule it is.
    - `in-domain`: each series has an area in the domain.
    - `complete`: each series has the fields that its business type needs.

    `validate` and `ack` apply `rules`, `allow`, `decimals` and `strict` to their input.
    """
    allow: Annotated[
        Mapping[Annotated[str, OneOf(tuple(AllowKey))], tuple[str, ...]],
        Must(_has_usable_resolutions, "durations such as PT15M under resolution"),
    ] = field(default_factory=dict)
    """The only values that a field may have, as in `allow.unit = ["MAW"]`.

    The fields are `sender`, `sender_role`, `receiver`, `receiver_role`, `type`, `process`,
    `domain`, `business_type`, `contract_type`, `unit`, `resolution`, and `coding_scheme` for
    parties and areas. A party passes under either of its ids in `[[party]]`.
    """

    # Writing XML

    extensions: bool | None = None
    """Whether `energinet-v2` carries the facts that only a DELFOR has. By default it does, unless
    you give an `xsd`.
    """
    curve: Annotated[str, OneOf((CurveType.EQUAL_BLOCKS, CurveType.VARIABLE_BLOCKS))] = (
        CurveType.EQUAL_BLOCKS
    )
    """The curve type: `A01` writes every point, and `A03` only the points at which the value
    changes.
    """
    always_write_curve: bool = False
    """Whether to write the curve type even if it is `A01`."""
    pad_decimals: bool = False
    """Whether to fill each quantity with zeros up to `decimals`, as in `12.500`."""
    classification: _Code | None = None
    """The classification type of a program or an update. By default it is the input's."""
    aggregation: _Code | None = None
    """The object aggregation of each series of a program or an update. By default it is the
    input's.
    """
    contract_type: _Code | None = None
    """The type for each contract that has none, such as `A01` for a daily contract."""
    areas_in_series: bool = False
    """Whether to name the domain in each series that lacks an area, and not in the header."""
    production_party: _PartyId | None = None
    """The fixed counterparty of each production series. It is removed again from what this partner
    sends.
    """
    consumption_party: _PartyId | None = None
    """The fixed counterparty of each consumption series. It is removed again from what this partner
    sends.
    """
    foreign: ForeignDocument | None = None
    """The codes of a separate document for trades abroad. See
    docs/settings.md#a-document-for-trades-abroad.
    """

    # Writing EDIFACT

    template: Annotated[SettingsPath, _FILE_OR_FOLDER] | None = None
    """Your own template for DELFORs, or a folder of templates. See docs/templates.md."""
    separators: Annotated[str, _SEPARATORS] = ":+.? '"
    """The six characters of UNA."""
    decimal_comma: bool = False
    """Whether to write 12,5 for 12.5. This also applies to CSV."""
    charset: Annotated[str, OneOf(WRITTEN_CHARSETS)] = "UNOC"
    """The character set: `UNOA` to `UNOL`, `UNOW` or `UNOY`. Those after `UNOF` are written with
    syntax version 4.
    """
    line_end: Annotated[str, OneOf(tuple(LINE_ENDS))] = "none"
    """What follows each segment."""
    messages_per_interchange: Annotated[WholeNumber, between(1, 999_999)] = 1
    """How many of one input's results may share an envelope. The service always sends one."""
    unb_sender: str | None = None
    """The sender's address in UNB, as `ID` or `ID:QUALIFIER`. By default it is the sending party.
    """
    unb_receiver: str | None = None
    """The receiver's address in UNB. By default it is the receiving party."""
    unb_reverse_route: _RoutingAddress | None = None
    """The sender's routing address (UNB 0008). By default it is the input's."""
    unb_route: _RoutingAddress | None = None
    """The receiver's routing address (UNB 0014). By default it is the input's."""
    application_reference: str | None = None
    """The application reference (UNB 0026)."""
    request_contrl: bool = False
    """Whether to ask the receiver for a CONTRL (UNB 0031)."""
    agreement_id: str | None = None
    """The id of the communications agreement (UNB 0032)."""
    access_reference: str | None = None
    """The common access reference (UNH 0068)."""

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
