"""The one way through: read, check, write. Nothing here touches a user's file, a socket or the clock."""

from dataclasses import replace

from gateway import mappers
from gateway.adapt import dutch
from gateway.model.findings import Finding, finding
from gateway.model.messages import Document, Message, Result
from gateway.model.options import DEFAULTS, NO_CONTEXT, Context, Options
from gateway.model.schedule import Schedule
from gateway.pipeline.answering import acknowledge, write_answer
from gateway.pipeline.reading import all_findings, check, check_content, differences, read, strictly
from gateway.pipeline.writing import bundle, write

__all__ = [
    "acknowledge",
    "all_findings",
    "bundle",
    "check",
    "check_content",
    "differences",
    "read",
    "strictly",
    "translatable",
    "translate",
    "write",
    "write_answer",
]


def translate(
    data: bytes,
    to: str | None = None,
    options: Options = DEFAULTS,
    context: Context = NO_CONTEXT,
    partner_id: str | None = None,
) -> Result:
    """A refused message leaves its findings, and does not stop its neighbours.

    If `to` is only a partner's format, then what that partner itself sent in it goes the other way.
    """
    if to:
        mappers.find(to)
    # A user's schema is for the output if that is XML, and else for the input.
    reading = replace(options, xsd=None) if options.xsd and to and to not in mappers.EDIFACT else options
    documents: list[Document] = []
    findings: list[Finding] = []
    for message in read(data, reading):
        message = translatable(message, options)
        findings += message.findings
        if content := message.content:
            theirs = message.format == to and content.sender.id.value == partner_id
            result = write(content, to if to and not theirs else _default_target(message, options), options, context)
            documents += result.documents
            findings += result.findings
    return bundle(Result(tuple(documents), tuple(dict.fromkeys(findings))), options, context)


def translatable(message: Message, options: Options) -> Message:
    """A message with no guide may be valid, but it cannot be translated."""
    findings = tuple(
        replace(finding("unsupported-message", found.message), place=found.place) if found.code == "no-guide" else found
        for found in message.findings
    )
    return replace(message, findings=strictly(findings, options))


def _default_target(message: Message, options: Options) -> str:
    if message.envelope:
        return "energinet-v2"
    return "edine" if isinstance(message.header, Schedule) and dutch.is_dutch(message.header, options) else "ediel"
