"""Translates power-market schedules between EDIFACT DELFOR and ESS or CIM XML. docs/library.md lists this API."""

from gateway import pipeline, resources
from gateway.model.answers import Acknowledgement, FaultyInterval, FaultySeries, Item, Request
from gateway.model.findings import Finding
from gateway.model.messages import Content, Document, Message, Refused, Result
from gateway.model.options import (
    DEFAULTS,
    Context,
    KnownArea,
    KnownBorder,
    KnownParty,
    KnownSeries,
    Limits,
    Options,
    SettingsError,
)
from gateway.model.parties import Id, Party
from gateway.model.schedule import Period, Reason, Schedule, Series
from gateway.model.times import Interval, Step

__all__ = [
    "Acknowledgement",
    "Context",
    "Document",
    "FaultyInterval",
    "FaultySeries",
    "Finding",
    "Id",
    "Interval",
    "Item",
    "KnownArea",
    "KnownBorder",
    "KnownParty",
    "KnownSeries",
    "Limits",
    "Message",
    "Options",
    "Party",
    "Period",
    "Reason",
    "Refused",
    "Request",
    "Result",
    "Schedule",
    "Series",
    "SettingsError",
    "Step",
    "read",
    "translate",
    "validate",
    "write",
]


def translate(
    data: bytes, to: str | None = None, *, options: Options | None = None, context: Context | None = None
) -> Result:
    """Translates every message in `data`. Raises `Refused` if any of them is refused.

    Without `to`, EDIFACT becomes energinet-v2, and XML becomes edine if it is Dutch, else ediel.
    """
    return _or_raise(pipeline.translate(_bytes(data), to, _options(options), context or Context()))


def read(data: bytes, *, options: Options | None = None) -> tuple[Message, ...]:
    """The messages in `data`, each with its findings and, unless it is refused, its content."""
    return pipeline.read(_bytes(data), _options(options))


def validate(data: bytes, *, options: Options | None = None) -> tuple[Finding, ...]:
    """Everything that is wrong with `data`. It is valid if no finding is an error."""
    return pipeline.all_findings(pipeline.check(_bytes(data), _options(options)))


def write(
    content: Content, to: str = "energinet-v2", *, options: Options | None = None, context: Context | None = None
) -> Result:
    """Checks the content and writes it. Raises `Refused` if it breaks a rule, or the format cannot hold it."""
    options, context = _options(options), context or Context()
    _or_raise(Result((), pipeline.check_content(content, options)))
    return _or_raise(pipeline.bundle(pipeline.write(content, to, options, context), options, context))


def _bytes(data: bytes) -> bytes:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(f"expected the file's bytes, not {type(data).__name__}: a message names its own character set")
    return bytes(data)


def _options(options: Options | None) -> Options:
    resources.check_codes(options or DEFAULTS)
    return options or DEFAULTS


def _or_raise(result: Result) -> Result:
    if result.refused:
        raise Refused(result.documents, result.findings)
    return result
