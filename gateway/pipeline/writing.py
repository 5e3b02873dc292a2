"""Writes messages in a target format, verifies the output, and translates whole files.

Every loss or change on the way is reported as a finding.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby

from gateway.adapt import conventions, directory, meaning
from gateway.adapt.fit import fit
from gateway.comparison import compare
from gateway.comparison.differences import ANY_FORMAT
from gateway.findings import Finding, Report, errors, in_member, new_finding
from gateway.findings.catalogue import OUTPUT_TOLERANCES
from gateway.formats.base import Format, WriteJob
from gateway.formats.registry import formats_of
from gateway.model.codes import Kind
from gateway.model.fields import DifferenceKind
from gateway.model.messages import Content, Message
from gateway.model.schedule import Schedule
from gateway.options import DEFAULTS, NO_CONTEXT, Context, Options
from gateway.pipeline import partners
from gateway.pipeline.comparing import supported_fields
from gateway.pipeline.partners import NO_PARTNER, PartnerTraits
from gateway.pipeline.reading import apply_strict, read
from gateway.rules import market


@dataclass(frozen=True)
class Document:
    """One output file, with the content that it was written from."""

    data: bytes = field(repr=False)
    format: str
    content: Content = field(repr=False)  # as it was fitted to the format; the first, if several
    suffix: str
    message_number: int = field(default=1, compare=False)  # of its source in the input


@dataclass(frozen=True)
class Result:
    """The documents and findings of a write or a translation."""

    documents: tuple[Document, ...] = ()
    findings: tuple[Finding, ...] = ()

    @property
    def refused(self) -> bool:
        return bool(errors(self.findings))


class Refused(Exception):
    """Raised if a message is refused. `documents` has the translations of the other messages."""

    def __init__(self, documents: tuple[Document, ...], findings: tuple[Finding, ...]) -> None:
        super().__init__(documents, findings)
        self.documents = documents
        self.findings = findings

    def __str__(self) -> str:
        return "\n".join(map(str, errors(self.findings)))


# Verification: the output is read back, and must mean the same as the input, apart from changes
# that were reported.

_CHANGED_ON_PURPOSE = ("rounded", "averaged", "shortened", "recoded")
# Faults of the input that remain in the output if they were tolerated.
_CARRIED_FAULTS = (
    "unknown-code",
    "missing-agreement",
    "series-version",
    "product-unit",
    "import-sign",
)
_MAX_REPORTED = 10


def verify(original: Content, document: Document, is_part: bool, job: WriteJob) -> None:
    """Read the document back, and report where its meaning differs from the original's.

    `is_part` says that the original became several documents, each for a part of its period.
    """
    for fault in _faults(original, document, is_part, job)[:_MAX_REPORTED]:
        job.report.add("verify", f"the output reads back differently: {fault}", original.place)


def _report_what_is_not_kept(
    written: Content, read_back: Content, target: Format, job: WriteJob
) -> None:
    """Report what a stylesheet has dropped. No table lists its losses in advance."""
    formats = (
        supported_fields(target, written, job.options),
        supported_fields(target, read_back, job.options),
    )
    differences = compare(written, read_back, formats)
    for difference in [
        candidate for candidate in differences if candidate.part is not DifferenceKind.MEANING
    ][:_MAX_REPORTED]:
        text = f"{target.name} does not keep this: {difference.describe()}"
        job.report.add("not-carried", text, written.place)


def _faults(original: Content, document: Document, is_part: bool, job: WriteJob) -> list[str]:
    options, target = job.options, formats_of(job.options).find(document.format)
    if not target.is_readable:
        return [f"{target.name} is written and not read"]
    tolerated = tuple(code for code in options.tolerate if code in _CARRIED_FAULTS)
    as_receiver = replace(
        options, tolerate=tolerated, xsd=options.xsd if target.has_schemas else None
    )
    message = read(document.data, as_receiver, PartnerTraits(document.format))[0]
    read_back = message.content
    if not read_back:
        return [error.message for error in errors(message.findings)] or ["it cannot be read"]
    codes = {finding.code for finding in job.report.findings}
    if original.kind != document.content.kind or codes.intersection(_CHANGED_ON_PURPOSE):
        original = document.content
    elif isinstance(original, Schedule) and "series.contract" not in target.stated_fields(
        read_back, options
    ):
        original = directory.with_known_ids(original, options)
    if isinstance(original, Schedule):
        if target.has_schemas:
            original = conventions.apply(original, options, Report())
        original = conventions.without_fixed_parties(original, options)
    differences = compare(
        directory.with_standard_ids(original, options),
        directory.with_standard_ids(read_back, options),
        formats=(ANY_FORMAT, supported_fields(target, read_back, options)),
        window=read_back.interval if is_part and isinstance(read_back, Schedule) else None,
    )
    if target.has_schemas and target.is_always_verified(document.content, options):
        _report_what_is_not_kept(document.content, read_back, target, job)
    return [
        difference.describe()
        for difference in differences
        if difference.part is DifferenceKind.MEANING
        and not (difference.unsupported_by_format and "meaning-lost" in codes)
    ]


def write(
    content: Content, to: str, options: Options = DEFAULTS, context: Context = NO_CONTEXT
) -> Result:
    """Write the content in the format `to`, as one or more documents. An error leaves none."""
    content = with_context_ids(content, context)
    has_versions = formats_of(options).find(to).has_versions
    if options.foreign and has_versions and content.kind == Kind.PROGRAM:
        assert isinstance(content, Schedule)
        return _write_separately(content, to, options, context)
    return _write(content, to, options, context)


def _write_separately(program: Schedule, to: str, options: Options, context: Context) -> Result:
    """Write a program's domestic and foreign trades as a document each."""
    parts = conventions.separated(program, options)
    results = [_write(part, to, part_options, context) for part, part_options in parts]
    findings = [finding for result in results for finding in result.findings]
    if len(parts) == 1 and program.version > 1:
        text = "only one of the domestic and the foreign document is written"
        hint = "If an earlier version had the other, cancel its series with zeros."
        findings.append(new_finding("left-out", text, hint=hint))
    documents = tuple(document for result in results for document in result.documents)
    return Result(() if errors(findings) else documents, tuple(dict.fromkeys(findings)))


def _write(content: Content, to: str, options: Options, context: Context) -> Result:
    target, documents, size = formats_of(options).find(to), [], 0
    tolerated = OUTPUT_TOLERANCES.intersection(options.tolerate)
    with Report(tolerated, options.limits.findings) as report:
        job = WriteJob(options, context, report)
        if isinstance(content, Schedule):
            is_carried = partial(
                target.can_mark_unstated_direction, schedule=content, options=options
            )
            content = meaning.refuse_all_unstated(content, to, is_carried, report)
        parts = target.prepare(content, job)
        report.stop_unless_only_settings_missing()
        for part in parts:
            if isinstance(part, Schedule):
                market.check(part, options, report)
                meaning.check_essential_facts(
                    part, to, target.stated_fields(part, options), options, report
                )
            fitted = fit(part, target.shape(part, options), options, report)
            documents.append(Document(target.write([fitted], job), to, fitted, target.suffix))
            job.check_size(size := size + len(documents[-1].data), content)
            is_verified = options.verify or target.is_always_verified(fitted, options)
            if is_verified and not report.failed:
                verify(content, documents[-1], len(parts) > 1, job)
    findings = apply_strict(dict.fromkeys(report.findings), options)
    return Result(() if errors(findings) else tuple(documents), findings)


def with_context_ids(content: Content, context: Context) -> Content:
    """Apply the message id, version and authorisation that the context overrides."""
    if context.message_id:
        content = replace(content, id=context.message_id)
    if isinstance(content, Schedule):
        if context.authorisation:
            content = replace(content, authorisation=context.authorisation)
        if version := context.message_version:
            series = tuple(replace(item, version=version) for item in content.series)
            content = replace(content, version=version, series=series)
    return content


def bundle(result: Result, options: Options, context: Context = NO_CONTEXT) -> Result:
    """Combine consecutive messages into interchanges, as `messages_per_interchange` allows."""
    if options.messages_per_interchange == 1:
        return result

    def destination(document: Document) -> tuple[str, Hashable]:
        return document.format, formats_of(options).find(document.format).route(
            document.content, options
        )

    documents: list[Document] = []
    with Report() as report:
        job = WriteJob(options, context, report)
        for (_, route), group in groupby(result.documents, destination):
            neighbours = list(group)
            size = 1 if route is None else options.messages_per_interchange
            for start in range(0, len(neighbours), size):
                documents.append(_in_one_file(neighbours[start : start + size], job))
    faults = errors(report.findings)
    return Result(() if faults else tuple(documents), result.findings + faults)


def _in_one_file(documents: list[Document], job: WriteJob) -> Document:
    first = documents[0]
    if len(documents) == 1:
        return first
    contents = [document.content for document in documents]
    return replace(first, data=formats_of(job.options).find(first.format).write(contents, job))


# Translation: a file is read, and each message is written in its target format.
#
# If a partner is given and no target is named, the direction depends on the sender. The partner's
# own messages are translated from its format, and all other messages into it.


def translate(
    data: bytes,
    to: str | None = None,
    options: Options = DEFAULTS,
    context: Context = NO_CONTEXT,
    partner: PartnerTraits = NO_PARTNER,
) -> Result:
    """Translate each message in a file. A refused message adds findings, and the rest go on."""
    documents: list[Document] = []
    findings: list[Finding] = []
    for number, message in enumerate(_read_input(data, to, options, partner, context), 1):
        message = check_translatable(message, options)
        findings += message.findings
        if message.content:
            target = to or _target(message, options, partner)
            if conflicts := partners.sign_conflicts_on_writing(message, target, options, partner):
                findings += in_member(conflicts, message.member)
                continue
            result = write(message.content, target, options, context)
            documents += (replace(document, message_number=number) for document in result.documents)
            findings += in_member(result.findings, message.member)
    return bundle(Result(tuple(documents), tuple(dict.fromkeys(findings))), options, context)


def _read_input(
    data: bytes, to: str | None, options: Options, partner: PartnerTraits, context: Context
) -> tuple[Message, ...]:
    """Read the input. A user's schema applies to it only if it does not apply to the output."""
    target = to or partner.format
    if not (target and formats_of(options).find(target).has_schemas and options.xsd):
        return read(data, options, partner, context)
    messages = read(data, replace(options, xsd=None), partner, context)
    # The sender is known only after reading. If it is the partner, its schema applies to the input.
    if not to and any(map(partner.sent, messages)):
        return read(data, options, partner, context)
    return messages


def _target(message: Message, options: Options, partner: PartnerTraits) -> str:
    if partner.format and not partner.sent(message):
        return partner.format
    assert message.format and message.header
    return formats_of(options).find(message.format).default_target(message.header, options)


def check_translatable(message: Message, options: Options) -> Message:
    """Apply `strict`, and refuse a message with no guide: it may be valid, but has no mapping."""
    findings = (
        replace(new_finding("unsupported-message", finding.message), place=finding.place)
        if finding.code == "no-guide"
        else finding
        for finding in message.findings
    )
    return replace(message, findings=apply_strict(findings, options))
