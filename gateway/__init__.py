"""Translates power-market schedules between EDIFACT DELFOR and ESS or CIM XML.

This is the public API, and docs/library.md lists it.
"""

from gateway import pipeline
from gateway.formats.base import DEFAULT_TARGET
from gateway.formats.registry import formats_of
from gateway.model.acknowledgements import Acknowledgement, FaultyInterval, FaultySeries
from gateway.model.constraints import SettingsError
from gateway.model.findings import Finding
from gateway.model.messages import Content, Message
from gateway.model.options import (
    DEFAULTS,
    NO_CONTEXT,
    Context,
    KnownArea,
    KnownBorder,
    KnownParty,
    KnownSeries,
    Limits,
    Options,
    OwnFormat,
    Sheet,
    SheetColumn,
    with_the_time,
)
from gateway.model.parties import Id, Party
from gateway.model.requests import Item, Request
from gateway.model.schedule import Period, Reason, Schedule, Series
from gateway.model.times import Interval, Step
from gateway.pipeline import Document, Refused, Result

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
    "OwnFormat",
    "Party",
    "Period",
    "Reason",
    "Refused",
    "Request",
    "Result",
    "Schedule",
    "Series",
    "SettingsError",
    "Sheet",
    "SheetColumn",
    "Step",
    "read",
    "translate",
    "validate",
    "write",
]


def translate(
    data: bytes,
    to: str | None = None,
    *,
    options: Options | None = None,
    context: Context | None = None,
) -> Result:
    """Translates every message in `data`. Raises `Refused` if any of them is refused.

    Without `to`, EDIFACT becomes energinet-v2, and all else edine if it is Dutch, or ediel.
    """
    context = with_the_time(context or NO_CONTEXT)
    return _unless_refused(pipeline.translate(_bytes(data), to, _checked(options), context))


def read(
    data: bytes, *, options: Options | None = None, context: Context | None = None
) -> tuple[Message, ...]:
    """The messages in `data`, each with its findings and, unless it is refused, its content."""
    context = with_the_time(context or NO_CONTEXT)
    return pipeline.read(_bytes(data), _checked(options), context=context)


def validate(
    data: bytes, *, options: Options | None = None, context: Context | None = None
) -> tuple[Finding, ...]:
    """Everything that is wrong with `data`. It is valid if no finding is an error."""
    context = with_the_time(context or NO_CONTEXT)
    return pipeline.all_findings(pipeline.check(_bytes(data), _checked(options), context=context))


def write(
    content: Content,
    to: str = DEFAULT_TARGET,
    *,
    options: Options | None = None,
    context: Context | None = None,
) -> Result:
    """Checks the content and writes it. Raises `Refused` if it breaks a rule or does not fit."""
    options, context = _checked(options), context or NO_CONTEXT
    _unless_refused(Result(findings=pipeline.check_built(content, options)))
    result = pipeline.write(content, to, options, context)
    return _unless_refused(pipeline.bundle(result, options, context))


def _bytes(data: bytes) -> bytes:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(
            f"expected the file's bytes, not {type(data).__name__}: "
            "a message names its own character set"
        )
    return bytes(data)


def _checked(options: Options | None) -> Options:
    if not isinstance(options, Options | None):
        raise SettingsError(f"options is a {type(options).__name__}; expected gateway.Options")
    formats_of(options or DEFAULTS)
    return options or DEFAULTS


def _unless_refused(result: Result) -> Result:
    if result.refused:
        raise Refused(result.documents, result.findings)
    return result
