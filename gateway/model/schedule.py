"""A schedule, with ESS's meaning: a positive quantity flows from the Out side to the In side."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from itertools import repeat
from typing import Literal

from gateway.model.findings import Locator
from gateway.model.parties import Id, Party, made_up
from gateway.model.quantities import ACTIVE, ENERGY, POWER, Column
from gateway.model.times import UNKNOWN, Interval, Step

Kind = Literal[
    "program", "update", "inconsistent", "fiat", "update-confirmed", "rejection", "transport", "capacity", "anomaly"
]
PLANNED, NO_VALUE, COUNT = "planned", "no-value", "count"
STATUSES = (PLANNED, "reached", "estimated", COUNT, NO_VALUE)
Point = tuple[datetime, datetime, Decimal, str]  # start, end, value, status


@dataclass(frozen=True, slots=True)
class Reason:
    code: str
    text: str | None = None

    def __str__(self) -> str:
        return f"{self.code}: {self.text}" if self.text else self.code


@dataclass(frozen=True, slots=True)
class Period:
    """An unbroken run of equal intervals, as columns."""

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
        return [self.step.after(self.start, n) for n in range(len(self.values) + 1)]

    def points(self, instant: bool = False) -> Iterator[Point]:
        edges = self.edges()
        return zip(edges, edges if instant else edges[1:], self.values, self.statuses or repeat(PLANNED), strict=False)


@dataclass(frozen=True, slots=True)
class Series:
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
    imposed: bool = False
    # In an anomaly report: the message that the series came from.
    source_party: Id | None = None
    source_id: str | None = None
    source_version: int | None = None
    # What only a DELFOR says. None is what a writer would choose anyway.
    currency: str | None = None
    written_unit: str | None = None
    national_product: str | None = None
    product_agency: str | None = None
    serial_id: str | None = None  # where several series share one
    serial_agency: str | None = None
    origin: str | None = None
    provider: Party | None = None
    update: str | None = None  # the other party's single-sided update
    group: int | None = None
    line: int | None = None
    place: Locator | None = field(default=None, compare=False, repr=False)

    @property
    def active(self) -> bool:
        """Whether it is plain active power or energy: not a price, a count, an instant or "no value"."""
        return (
            (self.unit in POWER or self.unit in ENERGY)
            and self.product in ACTIVE
            and not (self.currency or self.instant)
            and not any(NO_VALUE in period.statuses or COUNT in period.statuses for period in self.periods)
        )

    @property
    def key_id(self) -> str:
        """An id made of business type, parties, border, contract and direction alone."""
        parties = (self.in_party, self.out_party)
        areas = (self.in_area, self.out_area)
        if self.metering_point:  # its foreign area depends on the settings, so only the home side tells the direction
            areas = (self.in_area if str(self.in_area).startswith("10YNL") else None, None)
        return made_up(self.business_type[:3].ljust(3, "0"), *parties, *areas, self.metering_point, self.contract)

    @property
    def usual_aggregation(self) -> str:
        return "A02" if self.metering_point else "A03" if self.in_party or self.out_party else "A01"

    def points(self) -> Iterator[Point]:
        for period in self.periods:
            yield from period.points(self.instant)


@dataclass(frozen=True, slots=True)
class Header:
    """What every message has."""

    id: str = ""
    created: datetime = UNKNOWN
    sender: Party = Party()  # noqa: RUF009
    receiver: Party = Party()  # noqa: RUF009
    test: bool = False
    place: Locator | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Schedule(Header):
    interval: Interval = Interval(UNKNOWN, UNKNOWN)  # noqa: RUF009
    series: tuple[Series, ...] = ()
    version: int = 1
    type: str = "A01"
    process: str | None = None
    classification: str = "A01"
    domain: Id | None = None
    subject: Id | None = None
    subject_role: str | None = None
    matching: Interval | None = None
    # Confirmations
    reasons: tuple[Reason, ...] = ()
    confirms: str | None = None
    confirms_version: int | None = None
    related: str | None = None
    related_version: int | None = None
    # What only a DELFOR says
    function: str | None = None  # "replacement" or "unstated"; None is an original
    acknowledge: bool = True
    utc_offset: int | None = None
    replaces: str | None = None
    agreement: str | None = None
    request: str | None = None
    authorisation: str | None = None
    bid: str | None = None
    care_of_1: Party | None = None
    care_of_2: Party | None = None

    @property
    def kind(self) -> Kind:
        codes = {reason.code for reason in self.reasons}
        if self.type == "A16":
            return "anomaly"
        if codes & {"A02", "A08"}:
            return "rejection"
        if codes or self.type in ("A07", "A08"):
            final = self.type in ("A08", "A09") and (not codes or ("A06" in codes and "A07" not in codes))
            return "inconsistent" if not final else "update-confirmed" if self.adds else "fiat"
        if self.type == "A23" or self.process == "A07":
            return "capacity"
        to_grid = self.type == "A14" or (self.process, self.receiver.role) == ("A14", "A18")
        return "update" if self.adds else "transport" if to_grid else "program"

    @property
    def adds(self) -> bool:
        """Whether the values are added to the standing program, and do not replace it."""
        return self.process == "A02"

    @property
    def is_confirmation(self) -> bool:
        return self.kind in ("inconsistent", "fiat", "update-confirmed", "rejection")

    @property
    def owner(self) -> Id:
        """The party whose position this is."""
        to_owner = self.is_confirmation or self.kind in ("capacity", "anomaly")
        return (self.receiver if to_owner else self.sender).id

    @property
    def areas(self) -> list[Id]:
        """The domain or, with none, the areas of the series."""
        sides = (area for series in self.series for area in (series.in_area, series.out_area))
        return [self.domain] if self.domain else [area for area in sides if area]

    @property
    def confirmed(self) -> tuple[Series, ...]:
        return tuple(series for series in self.series if not series.imposed)

    @property
    def imposed(self) -> tuple[Series, ...]:
        return tuple(series for series in self.series if series.imposed)
