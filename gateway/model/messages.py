"""Requests for documents, and a message as it was read: its content, findings and envelope."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from gateway.findings import Finding, errors
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import Code, DocumentType, Kind
from gateway.model.parties import Id, Party
from gateway.model.schedule import Header, Schedule
from gateway.model.times import Interval


class RequestedDocument(Code):
    """The kind of document that a request asks for: DOC 1001 (REQDOC guide, 7)."""

    METERING_REPORT = "7"
    SCHEDULE = "241"
    QUOTATION = "310"


@dataclass(frozen=True)
class Item:
    """One line of a request, which names a series or a product."""

    line: int
    id: str | None = None
    agency: str | None = None
    product: str | None = None
    product_agency: str | None = None
    interval: Interval | None = None  # set if the items' periods differ. An instant has no length


class Attribute(NamedTuple):
    """A named value in a status request."""

    name: str
    value: Id


@dataclass(frozen=True)
class Request(Header):
    """A request that the receiver send a document: a REQDOC, or a status request in XML."""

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


Content = Schedule | Acknowledgement | Request
SomeContent = TypeVar("SomeContent", bound=Content)


class Envelope(NamedTuple):
    """The transport details of an EDIFACT message."""

    interchange: int = 0  # its number in the file; 0 if there is no UNB
    sender: tuple[str, ...] = ()
    receiver: tuple[str, ...] = ()
    reference: str = ""
    wants_contrl: bool = False
    test: bool = False
    prepared: str = ""  # UNB's date and time
    charset: str = ""
    group: tuple[tuple[str, ...], ...] = ()  # UNG's sender, recipient and reference
    message_reference: str = ""
    identifier: tuple[str, ...] = ()  # UNH's type, version, release, agency and association

    @property
    def sender_id(self) -> str:
        return self.sender[0] if self.sender else ""

    @property
    def receiver_id(self) -> str:
        return self.receiver[0] if self.receiver else ""

    @property
    def message_type(self) -> str:
        return self.identifier[0] if self.identifier else ""


@dataclass(frozen=True)
class Message:
    """One message of an input file, with the findings about it."""

    format: str | None
    findings: tuple[Finding, ...]
    # Whatever could be read, so that even a refused message can be acknowledged
    header: Content | None = None
    envelope: Envelope | None = None
    # The name of its file in an archive, and the user's schema if one was used to validate it.
    member: str = field(default="", compare=False, repr=False)
    schema: str = field(default="", compare=False, repr=False)

    @property
    def refused(self) -> bool:
        return bool(errors(self.findings))

    @property
    def content(self) -> Content | None:
        """The message's content, or None if the message is refused."""
        return None if self.refused else self.header
