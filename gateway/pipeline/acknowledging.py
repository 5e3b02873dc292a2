"""Writes the acknowledgements that a message is owed, to go back the way that it came.

One must get out even for a very faulty message. So the settings that could refuse it are set aside,
and if it still cannot be written it is tried again with less of the faulty message in it.
"""

import re
from dataclasses import replace
from datetime import datetime
from itertools import product
from typing import Any

from gateway.adapt.acknowledgements import without_syntax
from gateway.findings import clip, errors, new_finding
from gateway.formats.registry import formats_of
from gateway.model.acknowledgements import VERDICT_CODES, Acknowledgement, FaultySeries
from gateway.model.codes import ReasonCode, Role
from gateway.model.messages import Message, Request
from gateway.model.parties import Id, Party
from gateway.model.schedule import Reason
from gateway.options import DEFAULTS, NO_CONTEXT, WRITTEN_CHARSETS, Context, Options
from gateway.pipeline.partners import NO_PARTNER, PartnerProfile
from gateway.pipeline.reading import check
from gateway.pipeline.writing import Result, write
from gateway.rules import acknowledgements, codes, contrl

_LAST_VERSION, _LONGEST_TEXT = 999, 512  # that ESS and CIM have room for
_NOT_ASCII = re.compile(r"[^ -~]")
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
    context: Context = NO_CONTEXT,
) -> tuple[tuple[Message, ...], Result]:
    """The messages as they were checked, and the acknowledgements that they are owed."""
    messages = check(data, options, partner, context._replace(now=now), judges_any=False)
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
    if not acknowledgement.syntax:
        acknowledgement = _without_unknown_codes(acknowledgement, options)
    result = write(acknowledgement, to, options, context)
    if result.refused and not formats_of(options).find(to).has_envelope:
        acknowledgement = without_syntax(acknowledgement)
    charsets = _charsets_to_try(message, options)
    for plainer, charset in product(plainer_forms(acknowledgement), charsets):
        if result.refused:
            result = write(plainer, to, replace(options, charset=charset), context)
    return Result(result.documents, errors(result.findings))


def _without_unknown_codes(acknowledgement: Acknowledgement, options: Options) -> Acknowledgement:
    """A faulty message's own codes may be why it is rejected, and are not repeated."""
    for without in (_without_type_and_process, _with_usual_parties):
        if codes.has_unknown(_header_of(acknowledgement), options):
            acknowledgement = without(acknowledgement)
    return acknowledgement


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


def plainer_forms(acknowledgement: Acknowledgement) -> list[Acknowledgement]:
    """Return what to try if it cannot be written, each with less that a schema could refuse.

    The verdict always stays, and the parties' own roles are the last thing to go.
    """
    if acknowledgement.syntax:
        return [replace(acknowledgement, syntax=replace(acknowledgement.syntax, parts=()))]
    reason = Reason(ReasonCode.OTHER, "The reasons cannot be written in this format. Ask for them")
    without_reasons = replace(acknowledgement, reasons=(reason,), faulty_series=(), intervals=())
    forms = []
    for worded in (acknowledgement, _in_ascii(acknowledgement), without_reasons):
        plain = _without_type_and_process(worded)
        with_own_roles = [plain, _with_one_reason(plain)]
        forms += [worded, *with_own_roles, *map(_with_usual_parties, with_own_roles)]
    return forms[1:]


def _by_number(letter: re.Match[str]) -> str:
    return f"(U+{ord(letter[0]):04X})"


def _in_ascii(whole: Any) -> Any:
    """An acknowledgement, or a part of one that has reasons."""
    if isinstance(whole, Reason):
        return replace(whole, text=whole.text and _NOT_ASCII.sub(_by_number, whole.text))
    names = (name for name in ("reasons", "faulty_series", "intervals") if hasattr(whole, name))
    return replace(whole, **{name: tuple(map(_in_ascii, getattr(whole, name))) for name in names})


def _without_type_and_process(acknowledgement: Acknowledgement) -> Acknowledgement:
    version = acknowledgement.answers_version
    return replace(
        acknowledgement,
        answers_type=None,
        answers_process=None,
        answers_version=version if version and version <= _LAST_VERSION else None,
    )


def _with_one_reason(acknowledgement: Acknowledgement) -> Acknowledgement:
    """Give only the verdict's code, which any schema allows, with the other reasons as its text."""
    if acknowledgement.verdict not in VERDICT_CODES:
        return acknowledgement
    texts = [str(reason) for reason in acknowledgement.reasons]
    for series in (
        FaultySeries("", intervals=acknowledgement.intervals),
        *acknowledgement.faulty_series,
    ):
        name = f"series {series.id}: " if series.id else ""
        texts += (f"{name}{reason}" for reason in series.reasons)
        for faulty in series.intervals:
            texts += (f"{name}{faulty.interval}: {reason}" for reason in faulty.reasons)
    reason = Reason(
        VERDICT_CODES[acknowledgement.verdict], clip("; ".join(texts), _LONGEST_TEXT) or None
    )
    return replace(acknowledgement, reasons=(reason,), faulty_series=(), intervals=())


def _with_usual_parties(acknowledgement: Acknowledgement) -> Acknowledgement:
    return replace(
        acknowledgement,
        sender=Party(Id.of(acknowledgement.sender.id.value), Role.SYSTEM_OPERATOR),
        receiver=Party(Id.of(acknowledgement.receiver.id.value), Role.BALANCE_RESPONSIBLE),
    )
