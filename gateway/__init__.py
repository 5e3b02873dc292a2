"""Translates power-market schedules between EDIFACT DELFOR and ESS or CIM XML.

This is the public API, and docs/library.md lists it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, cast

from gateway import pipeline
from gateway.comparison import Difference
from gateway.findings import Finding, Report, new_finding
from gateway.findings.catalogue import Severity
from gateway.formats.base import DEFAULT_TARGET
from gateway.formats.registry import formats_of
from gateway.model.acknowledgements import Acknowledgement, FaultyInterval, FaultySeries, Verdict
from gateway.model.codes import (
    Aggregation,
    BusinessType,
    Classification,
    CodingScheme,
    ContractType,
    DocumentType,
    Kind,
    ProcessType,
    Product,
    ReasonCode,
    Role,
    Unit,
)
from gateway.model.fields import DifferenceKind
from gateway.model.messages import Content, Item, Message, Request
from gateway.model.parties import Id, Party
from gateway.model.records import Record
from gateway.model.schedule import Period, Point, Reason, Schedule, Series, Status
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
from gateway.pipeline import Document, Refused, Result, acknowledging, combining, comparing
from gateway.pipeline.writing import with_context_ids

if TYPE_CHECKING:
    from gateway import batch as batch

    __version__: str
else:

    def __getattr__(name: str) -> object:
        """Provide the two names that would make `import gateway` slower."""
        if name == "batch":
            return import_module("gateway.batch")
        if name == "__version__":
            return import_module("importlib.metadata").version("delfor-gateway")
        raise AttributeError(f"module 'gateway' has no attribute {name!r}")


__all__ = [
    "Acknowledgement",
    "Aggregation",
    "BusinessType",
    "Classification",
    "CodingScheme",
    "Context",
    "ContractType",
    "Difference",
    "Document",
    "DocumentType",
    "FaultyInterval",
    "FaultySeries",
    "Finding",
    "Id",
    "Interval",
    "Item",
    "Kind",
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
    "Point",
    "ProcessType",
    "Product",
    "Reason",
    "ReasonCode",
    "Record",
    "Refused",
    "Request",
    "Result",
    "Role",
    "Schedule",
    "Series",
    "SettingsError",
    "Severity",
    "Sheet",
    "SheetColumn",
    "SheetSide",
    "Status",
    "Step",
    "Unit",
    "Verdict",
    "acknowledge",
    "compare",
    "load_options",
    "merge",
    "read",
    "read_schedule",
    "schedule_from",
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


def read_schedule(
    data: bytes, *, options: Options | None = None, context: Context | None = None
) -> Schedule:
    """Return the schedule in `data`. Raise `Refused` unless it has exactly one, and no error."""
    return _the_schedule(read(data, options=options, context=context))


def schedule_from(
    frame: object,
    *,
    sheet: Sheet | None = None,
    options: Options | None = None,
    context: Context | None = None,
) -> Schedule:
    """Read a DataFrame or a mapping of columns as a trader's sheet, or raise `Refused`.

    `sheet` says what the columns are. It takes the place of `options.sheet`.
    """
    options = _checked_options(options)
    options = replace(options, sheet=sheet) if sheet else options
    context = with_current_time(_checked_context(context))
    schedule = _the_schedule([pipeline.read_frame(frame, options, context)])
    return cast(Schedule, with_context_ids(schedule, context))


def _the_schedule(messages: Sequence[Message]) -> Schedule:
    content = _the_message(messages).content
    if not isinstance(content, Schedule):
        text = f"the input has no schedule, but the kind {content and content.kind}"
        raise Refused((), (new_finding("unsupported-message", text, hint="Use gateway.read."),))
    return content


def _the_message(messages: Sequence[Message]) -> Message:
    if not all(message.content for message in messages):
        raise Refused((), pipeline.all_findings(map(_with_an_error, messages)))
    if len(messages) != 1:
        text = f"the input has {len(messages)} messages; expected one"
        raise Refused((), (new_finding("unsupported-message", text, hint="Use gateway.read."),))
    return messages[0]


def _with_an_error(message: Message) -> Message:
    return pipeline.check_translatable(message, DEFAULTS)


def load_options(path: str | Path = "gateway.toml", *, partner: str | None = None) -> Options:
    """Return the options in a settings file: those of one partner, or else the common ones."""
    settings = import_module("gateway.settings").load(Path(path))  # it is slow to import
    options: Options = (settings.partner_named(partner) if partner else settings).options
    return options


def compare(
    first: bytes | Content,
    second: bytes | Content,
    *,
    strict: bool = False,
    options: Options | None = None,
    context: Context | None = None,
) -> tuple[Difference, ...]:
    """Return how two messages differ in meaning and, with `strict`, in description.

    Each is a file's bytes or a message's content. Raise `Refused` if either is faulty.
    """
    options = _checked_options(options)
    one, other = (_the_message(_messages_in(item, options, context)) for item in (first, second))
    counting = (DifferenceKind.MEANING, *([DifferenceKind.DESCRIPTION] if strict else []))
    differences = comparing.differences(one, other, options)
    return tuple(difference for difference in differences if difference.part in counting)


def acknowledge(
    data: bytes,
    to: str | None = None,
    *,
    options: Options | None = None,
    context: Context | None = None,
) -> Result:
    """Check `data`, and return the acknowledgements that its sender is owed.

    A faulty message gets a rejection. `Refused` is raised only if none can be written.
    """
    options, context = _checked_options(options), with_current_time(_checked_context(context))
    assert context.now
    _, result = acknowledging.acknowledge(_bytes(data), context.now, to, options, context=context)
    return _raise_if_refused(result)


def _messages_in(
    item: bytes | Content, options: Options, context: Context | None
) -> tuple[Message, ...]:
    if isinstance(item, Content):
        return (pipeline.check_built(item, options),)
    return read(item, options=options, context=context)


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
        messages = _messages_in(item, options, context)
        if not all(message.content for message in messages):
            raise Refused((), pipeline.all_findings(messages))
        named += [combining.NamedMessage(f"input {number}", message) for message in messages]
    if not isinstance(party, str | None) or not isinstance(receiver, str | None):
        raise TypeError("expected party and receiver as strings, such as a GLN or an EIC")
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
