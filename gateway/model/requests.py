"""A request that its receiver send a document: a REQDOC, or a status request."""

from dataclasses import dataclass
from typing import NamedTuple

from gateway.model.codes import Code, DocumentType
from gateway.model.kinds import Kind
from gateway.model.parties import Id, Party
from gateway.model.schedule import Header
from gateway.model.times import Interval


class RequestedDocument(Code):
    """DOC 1001 (REQDOC guide, 7)."""

    METERING_REPORT = "7"
    SCHEDULE = "241"
    QUOTATION = "310"


@dataclass(frozen=True)
class Item:
    line: int
    id: str | None = None
    agency: str | None = None
    product: str | None = None
    product_agency: str | None = None
    interval: Interval | None = None  # where the items' periods differ. An instant has no length


class Attribute(NamedTuple):
    name: str
    value: Id


@dataclass(frozen=True)
class Request(Header):
    document: str = RequestedDocument.SCHEDULE
    interval: Interval | None = None
    items: tuple[Item, ...] = ()
    type: str = DocumentType.STATUS_REQUEST
    process: str | None = None
    subject: Id | None = None
    subject_role: str | None = None
    attributes: tuple[Attribute, ...] = ()
    acknowledge: bool = True
    utc_offset: int | None = None
    care_of_1: Party | None = None
    care_of_2: Party | None = None

    @property
    def kind(self) -> Kind:
        return Kind.REQUEST
