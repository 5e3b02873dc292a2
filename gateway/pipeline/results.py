"""What writing gives."""

from dataclasses import dataclass, field

from gateway.model.findings import Finding, errors
from gateway.model.messages import Content


@dataclass(frozen=True)
class Document:
    data: bytes = field(repr=False)
    format: str
    content: Content = field(repr=False)  # as it was fitted to the format; the first, if several
    suffix: str
    message_number: int = field(default=1, compare=False)  # of its source in the input


@dataclass(frozen=True)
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
