"""Translates a file: reads it, picks each message's target, and writes it there.

With a partner in hand and no target named, the direction follows from who sent the message. The
partner's own go away from its format, and all others go into it.
"""

from dataclasses import replace

from gateway.formats.registry import formats_of
from gateway.model.findings import Finding, in_member, new_finding
from gateway.model.messages import Message
from gateway.model.options import DEFAULTS, NO_CONTEXT, Context, Options
from gateway.pipeline import partner_signs
from gateway.pipeline.checking import strictly
from gateway.pipeline.partners import NO_PARTNER, PartnerProfile
from gateway.pipeline.reading import read
from gateway.pipeline.results import Document, Result
from gateway.pipeline.writing import bundle, write


def translate(
    data: bytes,
    to: str | None = None,
    options: Options = DEFAULTS,
    context: Context = NO_CONTEXT,
    partner: PartnerProfile = NO_PARTNER,
) -> Result:
    """A refused message leaves its findings, and does not stop its neighbours."""
    documents: list[Document] = []
    findings: list[Finding] = []
    for number, message in enumerate(_read(data, to, options, partner, context), 1):
        message = translatable(message, options)
        findings += message.findings
        if message.content:
            target = to or _target(message, options, partner)
            if conflicts := partner_signs.on_writing(message, target, options, partner):
                findings += in_member(conflicts, message.member)
                continue
            result = write(message.content, target, options, context)
            documents += (replace(each, message_number=number) for each in result.documents)
            findings += in_member(result.findings, message.member)
    return bundle(Result(tuple(documents), tuple(dict.fromkeys(findings))), options, context)


def _read(
    data: bytes, to: str | None, options: Options, partner: PartnerProfile, context: Context
) -> tuple[Message, ...]:
    """A user's schema judges the output if that has schemas, and else the input."""
    target = to or partner.format
    if not (target and formats_of(options).find(target).has_schemas and options.xsd):
        return read(data, options, partner, context)
    messages = read(data, replace(options, xsd=None), partner, context)
    # Only now is it known whose file this is. The partner's own is what its schema is for.
    if not to and any(map(partner.sent, messages)):
        return read(data, options, partner, context)
    return messages


def _target(message: Message, options: Options, partner: PartnerProfile) -> str:
    if partner.format and not partner.sent(message):
        return partner.format
    assert message.format and message.header
    return formats_of(options).find(message.format).default_target(message.header, options)


def translatable(message: Message, options: Options) -> Message:
    """A message with no guide may be valid, but it cannot be translated."""
    findings = (
        replace(new_finding("unsupported-message", finding.message), place=finding.place)
        if finding.code == "no-guide"
        else finding
        for finding in message.findings
    )
    return replace(message, findings=strictly(findings, options))
