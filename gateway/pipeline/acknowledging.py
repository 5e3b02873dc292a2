"""Writes the acknowledgements that a message is owed, to go back the way that it came.

One must get out even for a very faulty message. So the settings that could refuse it are set aside,
and if it still cannot be written it is tried again with less of the faulty message in it.
"""

from dataclasses import replace
from datetime import date, datetime

from gateway.adapt.acknowledgements import without_syntax
from gateway.formats.registry import formats_of
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import Role
from gateway.model.findings import errors, new_finding
from gateway.model.messages import Message
from gateway.model.options import DEFAULTS, NO_CONTEXT, WRITTEN_CHARSETS, Context, Options
from gateway.model.parties import Id, Party
from gateway.model.requests import Request
from gateway.pipeline.checking import check
from gateway.pipeline.partners import NO_PARTNER, PartnerProfile
from gateway.pipeline.results import Result
from gateway.pipeline.writing import write
from gateway.rules import acknowledgements, codes, contrl

_LAST_VERSION = 999  # that ESS and CIM have room for
_NO_ADDRESS = new_finding(
    "no-address",
    "the input does not name both its sender and its receiver, so it gets no acknowledgement",
)


def acknowledge(
    data: bytes,
    now: datetime,
    to: str | None = None,
    options: Options = DEFAULTS,
    partner: PartnerProfile = NO_PARTNER,
    day: date | None = None,
) -> tuple[tuple[Message, ...], Result]:
    """The messages as they were checked, and the acknowledgements that they are owed."""
    messages = check(data, options, partner, Context(now=now, day=day), judges_any=False)
    has_contrl = formats_of(options).find(to).has_envelope if to else True
    results = [
        write_acknowledgement(acknowledgement, message, to, options)
        for message, acknowledgement in acknowledgements.owed(messages, now, has_contrl)
    ]
    if not results and any(map(_is_from_nobody, messages)):
        return messages, Result(findings=(_NO_ADDRESS,))
    return messages, Result(
        tuple(document for result in results for document in result.documents),
        tuple(finding for result in results for finding in result.findings),
    )


def _is_from_nobody(message: Message) -> bool:
    return message.refused and not message.header and not contrl.has_address(message.envelope)


def write_acknowledgement(
    acknowledgement: Acknowledgement,
    message: Message,
    to: str | None,
    options: Options,
    context: Context = NO_CONTEXT,
) -> Result:
    """In the message's own format, unless another is named."""
    to = to or (message.format and formats_of(options).find(message.format).acknowledged_in)
    if not (to and acknowledgement.sender.id.value and acknowledgement.receiver.id.value):
        return Result(findings=(_NO_ADDRESS,))
    options = _for_acknowledging(message, options)
    if not acknowledgement.syntax and codes.has_unknown(_header_of(acknowledgement), options):
        acknowledgement = _plainest(acknowledgement)
    result = write(acknowledgement, to, options, context)
    if result.refused:
        if not formats_of(options).find(to).has_envelope:
            acknowledgement = without_syntax(acknowledgement)
        for charset in _charsets_to_try(message, options):
            plainer = replace(options, charset=charset)
            result = write(_plainest(acknowledgement), to, plainer, context)
            if not result.refused:
                break
    return Result(result.documents, errors(result.findings))


def _header_of(acknowledgement: Acknowledgement) -> Request:
    """The codes that it repeats from its message, in a header of their own."""
    return Request(
        sender=acknowledgement.sender,
        receiver=acknowledgement.receiver,
        type=acknowledgement.answers_type or "",
        process=acknowledgement.answers_process,
    )


def _for_acknowledging(message: Message, options: Options) -> Options:
    options = replace(
        options, strict=False, verify=False, xsd=None, ids=None, test=True, request_contrl=False
    )
    if not (message.envelope and contrl.has_address(message.envelope)):
        return options
    # The colon at the end keeps an address with no qualifier from being given one.
    return replace(
        options,
        unb_sender=":".join(message.envelope.receiver) + ":",
        unb_receiver=":".join(message.envelope.sender) + ":",
    )


def _charsets_to_try(message: Message, options: Options) -> list[str]:
    """At least UNOC, and the one that the message's own ids were written in."""
    charsets = {max(options.charset, "UNOC"), message.envelope.charset if message.envelope else ""}
    return sorted(charsets.intersection(WRITTEN_CHARSETS))


def _plainest(acknowledgement: Acknowledgement) -> Acknowledgement:
    """A faulty message's own codes may be what the acknowledgement's schema refuses."""
    if acknowledgement.syntax:
        return replace(acknowledgement, syntax=replace(acknowledgement.syntax, parts=()))
    version = acknowledgement.answers_version
    return replace(
        acknowledgement,
        sender=Party(Id.of(acknowledgement.sender.id.value), Role.SYSTEM_OPERATOR),
        receiver=Party(Id.of(acknowledgement.receiver.id.value), Role.BALANCE_RESPONSIBLE),
        answers_type=None,
        answers_process=None,
        answers_version=version if version and version <= _LAST_VERSION else None,
    )
