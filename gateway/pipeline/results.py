"""What writing gives."""

from dataclasses import field

from gateway.formats.registry import FORMATS
from gateway.model.findings import Finding, errors
from gateway.model.frozen import frozen
from gateway.model.messages import Content


@frozen
class Document:
    data: bytes = field(repr=False)
    format: str
    content: Content = field(repr=False)  # as it was fitted to the format; the first, if several
    _suffix: str = field(default="", repr=False, compare=False)  # a user's format has no other home
    _message: int = field(default=1, repr=False, compare=False)  # its source's number in the input

    @property
    def suffix(self) -> str:
        return self._suffix or FORMATS.find(self.format).suffix


@frozen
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
