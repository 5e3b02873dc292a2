"""A schedule and its series. As in ESS, a positive quantity flows from the Out to the In side.

A schedule has series, and a series has periods. A period stores its values in one tuple, with one
start and one step for all of them, so that a point takes no more memory than its decimal.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from itertools import repeat
from typing import Any, Literal, NamedTuple

from gateway.findings import Locator
from gateway.model import records
from gateway.model.codes import (
    CONFIRMATIONS,
    Aggregation,
    BusinessType,
    Classification,
    Code,
    DocumentType,
    Kind,
    ProcessType,
    ReasonCode,
    Role,
)
from gateway.model.ids import is_synthetic, synthetic_id
from gateway.model.parties import Id, Party
from gateway.model.quantities import ACTIVE_PRODUCTS, ENERGY, POWER, Column
from gateway.model.times import UNKNOWN_TIME, Interval, Step

PointTuple = tuple[datetime, datetime, Decimal, str]  # a Point that is quicker to make


class Point(NamedTuple):
    """A series' value for one interval."""

    start: datetime
    end: datetime
    value: Decimal
    status: str


class Located:
    """The base of a record that knows its `place` in the file that it was read from."""

    def __getstate__(self) -> dict[str, object]:
        """Leave the place out of a pickle, because it refers to the whole parsed file."""
        return vars(self) | {"place": None}


class Status(Code):
    """The status of a quantity. Only Ediel uses statuses other than planned."""

    PLANNED = "planned"
    REACHED = "reached"
    ESTIMATED = "estimated"
    COUNT = "count"
    NO_VALUE = "no-value"


class Function(Code):
    """The message function of an Ediel message that is not marked as an original."""

    REPLACEMENT = "replacement"
    UNSTATED = "unstated"


class Family(Code):
    """A group of business types that describe the same kind of flow, signed or unsigned."""

    TRADE = "trade"
    BORDER = "border"
    GRID = "grid"


_FAMILIES: dict[str, Family] = {
    BusinessType.INTERNAL_TRADE: Family.TRADE,
    BusinessType.NET_INTERNAL_TRADE: Family.TRADE,
    BusinessType.EXTERNAL_TRADE_WITH_CONTRACT: Family.BORDER,
    BusinessType.EXTERNAL_TRADE_WITHOUT_CONTRACT: Family.BORDER,
    BusinessType.PRODUCTION: Family.GRID,
    BusinessType.CONSUMPTION: Family.GRID,
    BusinessType.NET_PRODUCTION: Family.GRID,
}
_SIGNED_BUSINESS_TYPES = (
    BusinessType.NET_PRODUCTION,
    BusinessType.NET_INTERNAL_TRADE,
    BusinessType.NOT_STATED,
)
# Document types that nominate nothing, each with what it is about.
_OTHER_SUBJECTS = {"A24": "bids", "A44": "prices"} | dict.fromkeys(
    ("A25", "A26", "A31"), "capacity"
)
# The business types that describe capacity. Some have the same codes as the document types above.
_CAPACITY_TYPES = frozenset(("A25", "A26", "A27", "A29", "A31", "A32", "A33", "A34"))
_REJECTION_REASONS = frozenset((ReasonCode.MESSAGE_REJECTED, ReasonCode.SCHEDULE_REJECTED))
_CONFIRMATION_TYPES = (DocumentType.INTERIM_CONFIRMATION, DocumentType.FINAL_CONFIRMATION)
_FINAL_TYPES = (DocumentType.FINAL_CONFIRMATION, DocumentType.FINALISED_SCHEDULE)


@dataclass(frozen=True)
class Reason:
    """A reason code, with an optional text that explains it."""

    code: str  # a ReasonCode
    text: str | None = None

    def __str__(self) -> str:
        return f"{self.code}: {self.text}" if self.text else str(self.code)


@dataclass(frozen=True)
class Period(Located):
    """An unbroken run of equal intervals. Values, statuses and reasons are parallel tuples."""

    start: datetime
    step: Step
    values: Column
    statuses: tuple[str, ...] = ()  # empty if all are planned
    reasons: tuple[tuple[Reason, ...], ...] = ()  # empty if no point has one
    place: Locator | None = field(default=None, compare=False, repr=False)

    @property
    def interval(self) -> Interval:
        return Interval(self.start, self.step.after(self.start, len(self.values)))

    def edges(self) -> list[datetime]:
        """Return the start of each interval, followed by the end of the last."""
        return [self.step.after(self.start, n) for n in range(len(self.values) + 1)]

    def points(self, instant: bool = False) -> Iterator[PointTuple]:
        """Iterate over (start, end, value, status). With `instant`, each end equals its start."""
        starts = self.edges()
        ends = starts if instant else starts[1:]
        return zip(starts, ends, self.values, self.statuses or repeat(Status.PLANNED), strict=False)


def series_id(
    business_type: str,
    in_side: tuple[Id | None, Id | None],
    out_side: tuple[Id | None, Id | None],
    metering_point: Id | None,
    contract: str | None,
) -> str:
    """Generate an id for a series from what it is. Each side is a party and an area."""
    (in_party, in_area), (out_party, out_area) = in_side, out_side
    if metering_point:
        out_area = None  # the metering point implies it
    prefix = business_type[:3].ljust(3, "0")
    return synthetic_id(prefix, in_party, out_party, in_area, out_area, metering_point, contract)


@dataclass(frozen=True)
class Series(Located):
    """One flow in a schedule, from its Out side to its In side, with its quantities."""

    id: str
    business_type: str
    unit: str
    periods: tuple[Period, ...] = ()
    version: int = 1
    product: str | None = None
    aggregation: str | None = None
    in_area: Id | None = None
    out_area: Id | None = None
    in_party: Id | None = None
    out_party: Id | None = None
    metering_point: Id | None = None  # a border crossing or a grid connection
    contract_type: str | None = None
    contract: str | None = None
    connecting_line: Id | None = None
    instant: bool = False  # each value belongs to the start of its step
    reasons: tuple[Reason, ...] = ()
    imposed: bool = False  # the system operator has set its values
    # In an anomaly report: the message that the series came from.
    source_party: Id | None = None
    source_id: str | None = None
    source_version: int | None = None
    # Fields that only a DELFOR has. None stands for the value that a writer chooses by default.
    currency: str | None = None
    written_unit: str | None = None
    national_product: str | None = None
    product_agency: str | None = None
    serial_id: str | None = None  # set if several series share one serial id
    serial_agency: str | None = None
    origin: str | None = None  # the country of origin of an import
    provider: Party | None = None
    update: str | None = None  # the id of the other party's single-sided update
    group: int | None = None  # the number of its NAD group
    line: int | None = None  # its number in LIN
    # Ediel names two sides in LOC+90. This is 2 if the series stood on the second, with its sign
    # reversed.
    written_side: int | None = None
    place: Locator | None = field(default=None, compare=False, repr=False)

    @property
    def active(self) -> bool:
        """Whether the series is active power or energy: no price, count, instant or "no value"."""
        if self.currency or self.instant or self.product not in ACTIVE_PRODUCTS:
            return False
        for period in self.periods:
            if period.statuses and {Status.NO_VALUE, Status.COUNT}.intersection(period.statuses):
                return False
        return self.unit in POWER or self.unit in ENERGY

    @property
    def family(self) -> Family | None:
        return _FAMILIES.get(self.business_type)

    @property
    def signed(self) -> bool:
        """Whether its business type allows negative values."""
        return self.business_type in _SIGNED_BUSINESS_TYPES

    @property
    def is_stated(self) -> bool:
        """Whether it is known what a positive value is, such as production or consumption."""
        return self.business_type != BusinessType.NOT_STATED

    @property
    def is_production_or_consumption(self) -> bool:
        """Whether the series is production or consumption, or does not state which it is."""
        return self.family == Family.GRID or not self.is_stated

    @property
    def in_side(self) -> tuple[Id | None, Id | None]:
        return self.in_party, self.in_area

    @property
    def out_side(self) -> tuple[Id | None, Id | None]:
        return self.out_party, self.out_area

    @property
    def names_foreign_area(self) -> bool:
        """Whether the In and Out areas are both given, and differ."""
        return bool(self.in_area and self.out_area and self.in_area != self.out_area)

    @property
    def crosses_a_border(self) -> bool:
        """Whether the series is a trade abroad, by its business type or by its areas."""
        return self.family == Family.BORDER or self.names_foreign_area

    @property
    def statuses(self) -> frozenset[str]:
        """The set of statuses that the series' points have."""
        columns = (period.statuses or (Status.PLANNED,) for period in self.periods)
        return frozenset().union(*columns)

    @property
    def is_rejected(self) -> bool:
        return any(reason.code == ReasonCode.SERIES_REJECTED for reason in self.reasons)

    @property
    def key_id(self) -> str:
        """An id generated only from the business type, sides, metering point and contract."""
        sides = self.in_side, self.out_side
        return series_id(self.business_type, *sides, self.metering_point, self.contract)

    @property
    def usual_aggregation(self) -> str:
        """The object aggregation that the series' metering point and parties imply."""
        if self.metering_point:
            return Aggregation.METERING_POINT
        return Aggregation.PARTY if self.in_party or self.out_party else Aggregation.AREA

    @property
    def label(self) -> str:
        """The series' name for people: its id, or its sides if the gateway generated the id."""
        if not is_synthetic(self.id):
            return f"series {self.id}"
        if self.metering_point and self.is_production_or_consumption:
            name = f"series at {self.metering_point}"
        else:
            source, sink = self.out_party or self.out_area, self.in_party or self.in_area
            name = f"series {source or '?'} to {sink or '?'}"
        return f"{name} (contract {self.contract})" if self.contract else name

    def points(self) -> Iterator[Point]:
        for period in self.periods:
            yield from map(Point._make, period.points(self.instant))


@dataclass(frozen=True)
class Header(Located):
    """The fields that every message has."""

    id: str = ""
    created: datetime = UNKNOWN_TIME
    sender: Party = Party()
    receiver: Party = Party()
    test: bool = False
    place: Locator | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, repr=False)
class Schedule(Header):
    """A message with series of quantities, such as a program or a confirmation. See `kind`."""

    interval: Interval = Interval(UNKNOWN_TIME, UNKNOWN_TIME)
    series: tuple[Series, ...] = ()
    version: int = 1
    type: str = DocumentType.SCHEDULE
    process: str | None = None
    classification: str = Classification.DETAIL
    domain: Id | None = None
    subject: Id | None = None
    subject_role: str | None = None
    # The part of the period that may still be matched with counterparties
    matching: Interval | None = None
    # Confirmations
    reasons: tuple[Reason, ...] = ()
    confirms: str | None = None
    confirms_version: int | None = None
    related: str | None = None
    related_version: int | None = None
    # Fields that only a DELFOR has
    function: str | None = None  # a Function; None is an original
    acknowledge: bool = True
    utc_offset: int | None = None  # in hours
    replaces: str | None = None
    agreement: str | None = None
    request: str | None = None
    authorisation: str | None = None
    bid: str | None = None
    care_of_1: Party | None = None
    care_of_2: Party | None = None
    reverse_route: str | None = None  # UNB 0008
    route: str | None = None  # UNB 0014

    def __repr__(self) -> str:
        sender, receiver = (getattr(party, "id", party) for party in (self.sender, self.receiver))
        return (
            f"<Schedule {self.id!r} version {self.version} from {sender} to {receiver}, "
            f"{self.interval}, {len(self.series)} series>"
        )

    def _repr_html_(self) -> str:
        return records.as_html(self)

    def to_records(self) -> list[records.Record]:
        """Return a dict for each series and interval, with exact values and times in UTC."""
        return records.records_of(self)

    def to_frame(
        self, backend: Literal["pandas", "polars"] = "pandas", *, floats: bool = False
    ) -> Any:
        """Return `to_records` as a DataFrame. The values are exact decimals, unless `floats`."""
        return records.frame_of(self, backend, floats)

    @property
    def kind(self) -> Kind:
        """The kind of message, derived from its type, process, reasons and receiver's role."""
        if self.type == DocumentType.ANOMALY_REPORT:
            return Kind.ANOMALY_REPORT
        if self.reasons or self.type in _CONFIRMATION_TYPES:
            return self._kind_of_confirmation()
        if self.type == DocumentType.ALLOCATIONS or self.process == ProcessType.CAPACITY_ALLOCATION:
            return Kind.CAPACITY
        if self.adds:
            return Kind.UPDATE
        for_grid = self.process == ProcessType.FORECAST and self.receiver.role == Role.GRID_OPERATOR
        if for_grid or self.type == DocumentType.RESOURCE_SCHEDULE:
            return Kind.TRANSPORT_FORECAST
        return Kind.PROGRAM

    def _kind_of_confirmation(self) -> Kind:
        """Return which kind of confirmation this is.

        A final confirmation must have a final document type. If it gives reasons, they must accept
        the whole schedule.
        """
        codes = {reason.code for reason in self.reasons}
        if codes & _REJECTION_REASONS:
            return Kind.REJECTION
        accepts_all = not codes or (
            ReasonCode.SCHEDULE_ACCEPTED in codes
            and ReasonCode.SCHEDULE_PARTLY_ACCEPTED not in codes
        )
        if not (accepts_all and self.type in _FINAL_TYPES):
            return Kind.INTERIM_CONFIRMATION
        return Kind.UPDATE_CONFIRMATION if self.adds else Kind.FINAL_CONFIRMATION

    @property
    def other_subject(self) -> str | None:
        """What the document is about, if it has the form of a program but nominates nothing.

        The value is "bids", "prices", "capacity" or None.
        """
        if self.kind not in (Kind.PROGRAM, Kind.UPDATE):
            return None
        active_series = [series for series in self.series if series.active]
        if any(series.business_type in _CAPACITY_TYPES for series in active_series):
            return "capacity"
        return _OTHER_SUBJECTS.get(self.type) if active_series else None

    @property
    def adds(self) -> bool:
        """Whether the values are added to the standing program instead of replacing it."""
        return self.process == ProcessType.INTRADAY_INCREMENTS

    @property
    def is_confirmation(self) -> bool:
        return self.kind in CONFIRMATIONS

    @property
    def is_safe_as_nomination(self) -> bool:
        """Whether a receiver could safely treat the values as nominated ones."""
        if self.kind in (Kind.FINAL_CONFIRMATION, Kind.UPDATE_CONFIRMATION):
            return not any(series.imposed or series.is_rejected for series in self.series)
        return self.kind in (Kind.PROGRAM, Kind.UPDATE)

    @property
    def usual_reason(self) -> Reason:
        """The reason that a confirmation's kind implies if the confirmation gives none."""
        if self.kind == Kind.INTERIM_CONFIRMATION:
            return Reason(ReasonCode.SCHEDULE_PARTLY_ACCEPTED)
        return Reason(ReasonCode.SCHEDULE_ACCEPTED)

    @property
    def owner(self) -> Id:
        """The party whose position this is."""
        kind = self.kind
        if kind in CONFIRMATIONS or kind in (Kind.CAPACITY, Kind.ANOMALY_REPORT):
            return self.receiver.id
        return self.sender.id

    @property
    def areas(self) -> list[Id]:
        """The domain or, if there is no domain, the areas of all series."""
        if self.domain:
            return [self.domain]
        return [
            area for series in self.series for area in (series.in_area, series.out_area) if area
        ]

    @property
    def confirmed(self) -> tuple[Series, ...]:
        """The series that are not imposed."""
        return tuple(series for series in self.series if not series.imposed)

    @property
    def imposed(self) -> tuple[Series, ...]:
        """The series whose values the system operator has set."""
        return tuple(series for series in self.series if series.imposed)
