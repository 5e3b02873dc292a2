"""Acknowledgements and requests, whichever world they come from."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

from gateway.model.parties import Id, Party
from gateway.model.schedule import Header, Reason
from gateway.model.times import Interval

# "readable" and "pending" say nothing about the content, and are never turned into an acceptance.
Verdict = Literal["accepted", "partial", "rejected", "readable", "pending", "unknown"]
VERDICT_CODES: dict[Verdict, str] = {"rejected": "A02", "partial": "A03", "accepted": "A01"}


@dataclass(frozen=True, slots=True)
class FaultyInterval:
    interval: Interval
    reasons: tuple[Reason, ...] = ()


@dataclass(frozen=True, slots=True)
class FaultySeries:
    id: str
    version: int | None = None
    reasons: tuple[Reason, ...] = ()
    intervals: tuple[FaultyInterval, ...] = ()


@dataclass(frozen=True, slots=True)
class SyntaxFault:
    error: str  # CONTRL 0085
    segment: int = 0
    element: int = 0
    component: int = 0


@dataclass(frozen=True, slots=True)
class SyntaxVerdict:
    """What a CONTRL says of an interchange (UCI), or of a group (UCF) or message (UCM) in it."""

    tag: str
    reference: str
    names: tuple[tuple[str, ...], ...]  # the sender and the recipient, or the message identifier, as received
    action: str
    error: str = ""
    service_segment: str = ""
    faults: tuple[SyntaxFault, ...] = ()
    parts: tuple["SyntaxVerdict", ...] = ()


@dataclass(frozen=True, slots=True)
class Acknowledgement(Header):
    verdict: Verdict = "unknown"
    reserved: bool = False  # APERAK 45
    answers: str | None = None
    answers_version: int | None = None
    answers_type: str | None = None
    answers_process: str | None = None
    answers_title: str | None = None
    answers_created: datetime | None = None
    arrived: datetime | None = None
    reasons: tuple[Reason, ...] = ()
    faulty_series: tuple[FaultySeries, ...] = ()
    intervals: tuple[FaultyInterval, ...] = ()
    syntax: SyntaxVerdict | None = None  # set in a CONTRL

    @property
    def kind(self) -> str:
        return "contrl" if self.syntax else "acknowledgement"


@dataclass(frozen=True, slots=True)
class Item:
    line: int
    id: str | None = None
    agency: str | None = None
    product: str | None = None
    product_agency: str | None = None
    interval: Interval | None = None  # where the items' periods differ; an instant ends where it starts


class Attribute(NamedTuple):
    name: str
    value: Id


@dataclass(frozen=True, slots=True)
class Request(Header):
    document: str = "241"  # a schedule; 7 is a metering report, 310 a quotation
    interval: Interval | None = None
    items: tuple[Item, ...] = ()
    type: str = "A59"
    process: str | None = None
    subject: Id | None = None
    subject_role: str | None = None
    attributes: tuple[Attribute, ...] = ()
    acknowledge: bool = True
    utc_offset: int | None = None
    care_of_1: Party | None = None
    care_of_2: Party | None = None

    @property
    def kind(self) -> str:
        return "request"
