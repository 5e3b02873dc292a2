"""What reading gives, and what writing gives."""

from dataclasses import dataclass, field
from typing import NamedTuple

from gateway.model.answers import Acknowledgement, Request
from gateway.model.findings import Finding, errors
from gateway.model.schedule import Schedule

Content = Schedule | Acknowledgement | Request


class Envelope(NamedTuple):
    """The transport details of an EDIFACT message."""

    interchange: int = 0  # counted through the file; 0 if there is no UNB
    sender: tuple[str, ...] = ()
    receiver: tuple[str, ...] = ()
    reference: str = ""
    wants_contrl: bool = False
    test: bool = False
    prepared: str = ""  # UNB's date and time
    charset: str = ""
    group: tuple[tuple[str, ...], ...] = ()  # UNG's sender, recipient and reference
    message_reference: str = ""
    identifier: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Message:
    """One message of an input."""

    format: str | None
    findings: tuple[Finding, ...]
    header: Content | None = None  # as much as could be read: enough for an answer, never for a translation
    envelope: Envelope | None = None

    @property
    def refused(self) -> bool:
        return bool(errors(self.findings))

    @property
    def content(self) -> Content | None:
        return None if self.refused else self.header


@dataclass(frozen=True, slots=True)
class Document:
    data: bytes = field(repr=False)
    format: str
    content: Content = field(repr=False)  # as it was fitted to the format; the first, if there are several

    @property
    def suffix(self) -> str:
        return ".xml" if self.data.startswith(b"<") else ".edi"


@dataclass(frozen=True, slots=True)
class Result:
    documents: tuple[Document, ...] = ()
    findings: tuple[Finding, ...] = ()

    @property
    def refused(self) -> bool:
        return bool(errors(self.findings))


class Refused(Exception):
    """A message was refused. `documents` has those of its neighbours that were translated."""

    def __init__(self, documents: tuple[Document, ...], findings: tuple[Finding, ...]) -> None:
        super().__init__(documents, findings)
        self.documents = documents
        self.findings = findings

    def __str__(self) -> str:
        return "\n".join(map(str, errors(self.findings)))
