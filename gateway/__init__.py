"""Translates power-market schedules between EDIFACT DELFOR and ESS or CIM XML.

This is the public API, and docs/library.md lists it.
"""

from collections.abc import Iterable
from dataclasses import replace

from gateway import pipeline
from gateway.findings import Finding, Report
from gateway.formats.base import DEFAULT_TARGET
from gateway.formats.registry import formats_of
from gateway.model.acknowledgements import Acknowledgement, FaultyInterval, FaultySeries
from gateway.model.messages import Content, Item, Message, Request
from gateway.model.parties import Id, Party
from gateway.model.schedule import Period, Reason, Schedule, Series
from gateway.model.times import Interval, Step
from gateway.options import (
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
    SheetSide,
    with_current_time,
)
from gateway.options.constraints import SettingsError, checked
from gateway.pipeline import Document, Refused, Result, combining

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
    "SheetSide",
    "Step",
    "merge",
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
    """Translate every message in `data`. Raise `Refused` if any of them is refused.

    Without `to`, EDIFACT becomes energinet-v2. Any other input becomes edine if it is Dutch, and
    ediel if it is not.
    """
    context = with_current_time(_checked_context(context))
    return _raise_if_refused(
        pipeline.translate(_bytes(data), to, _checked_options(options), context)
    )


def read(
    data: bytes, *, options: Options | None = None, context: Context | None = None
) -> tuple[Message, ...]:
    """Return the messages in `data`, each with its findings and, unless refused, its content."""
    context = with_current_time(_checked_context(context))
    return pipeline.read(_bytes(data), _checked_options(options), context=context)


def validate(
    data: bytes, *, options: Options | None = None, context: Context | None = None
) -> tuple[Finding, ...]:
    """Return all findings about `data`. The data is valid if no finding is an error."""
    context = with_current_time(_checked_context(context))
    return pipeline.all_findings(
        pipeline.check(_bytes(data), _checked_options(options), context=context)
    )


def write(
    content: Content,
    to: str = DEFAULT_TARGET,
    *,
    options: Options | None = None,
    context: Context | None = None,
) -> Result:
    """Check the content, write it, and read it back. Raise `Refused` if any step fails."""
    options, context = _checked_options(options), _checked_context(context)
    if not isinstance(content, Content):
        expected = "a Schedule, an Acknowledgement or a Request"
        raise TypeError(f"expected {expected}, not {type(content).__name__}")
    message = pipeline.check_built(content, options)
    if not message.content:
        raise Refused((), message.findings)
    # The content did not come from a reader, so the output is read back to prove that it is valid.
    verifying_options = replace(options, verify=formats_of(options).find(to).is_readable)
    result = pipeline.write(message.content, to, verifying_options, context)
    result = Result(result.documents, message.findings + result.findings)
    return _raise_if_refused(pipeline.bundle(result, options, context))


def merge(
    inputs: Iterable[bytes | Schedule],
    *,
    party: str | None = None,
    receiver: str | None = None,
    options: Options | None = None,
    context: Context | None = None,
) -> Schedule:
    """Add up files or schedules to one nomination from `party`, for `write`.

    `party` and `receiver` are ids, and are needed unless the inputs agree on them. Raise `Refused`
    if an input is refused, or if two inputs are versions of one schedule.
    """
    options, named = _checked_options(options), []
    if isinstance(inputs, bytes | str | Schedule):
        raise TypeError(f"expected a list of inputs, not {type(inputs).__name__}")
    for number, item in enumerate(inputs, 1):
        if isinstance(item, Schedule):
            messages: tuple[Message, ...] = (pipeline.check_built(item, options),)
        else:
            messages = read(item, options=options, context=context)
        if not all(message.content for message in messages):
            raise Refused((), pipeline.all_findings(messages))
        named += [combining.NamedMessage(f"input {number}", message) for message in messages]
    if not named:
        raise ValueError("expected at least one input")
    with Report(options.tolerate) as report:
        return combining.merge(named, party, receiver, None, options, report)
    raise Refused((), tuple(report.findings))


def _bytes(data: bytes) -> bytes:
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(
            f"expected the file's bytes, not {type(data).__name__}: "
            "a message names its own character set"
        )
    return bytes(data)


def _checked_options(options: Options | None) -> Options:
    if not isinstance(options, Options | None):
        raise SettingsError(f"options is a {type(options).__name__}; expected gateway.Options")
    formats_of(options or DEFAULTS)
    return options or DEFAULTS


def _checked_context(context: Context | None) -> Context:
    if context is None:
        return NO_CONTEXT
    converted: Context = checked(Context, context._asdict(), "context.")
    return converted


def _raise_if_refused(result: Result) -> Result:
    if result.refused:
        raise Refused(result.documents, result.findings)
    return result
