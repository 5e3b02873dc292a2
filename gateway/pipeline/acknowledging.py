"""Writes the acknowledgements that are due for a message, by default in the message's format.

Even a very faulty message must get its acknowledgement. So settings that could refuse the
acknowledgement are ignored. If it still cannot be written, it is tried again with fewer details
from the faulty message.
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
from gateway.pipeline.partners import NO_PARTNER, PartnerTraits
from gateway.pipeline.reading import check
from gateway.pipeline.writing import Result, write
from gateway.rules import acknowledgements, codes, contrl

_MAX_VERSION, _MAX_TEXT_LENGTH = 999, 512  # the limits of ESS and CIM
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
    partner: PartnerTraits = NO_PARTNER,
    context: Context = NO_CONTEXT,
) -> tuple[tuple[Message, ...], Result]:
    """Check the input, and return its messages and the acknowledgements that are due."""
    messages = check(data, options, partner, context._replace(now=now), validates_any_xml=False)
    has_contrl = formats_of(options).find(to).has_envelope if to else True
    results = [
        write_acknowledgement(acknowledgement, message, to, options)
        for message, acknowledgement in acknowledgements.acknowledgements_due(
            messages, now, has_contrl
        )
    ]
    if not results and any(map(_has_no_return_address, messages)):
        return messages, Result(findings=(_NO_ADDRESS,))
    return messages, Result(
        tuple(document for result in results for document in result.documents),
        tuple(finding for result in results for finding in result.findings),
    )


def _has_no_return_address(message: Message) -> bool:
    return message.refused and not message.header and not contrl.has_address(message.envelope)


def write_acknowledgement(
    acknowledgement: Acknowledgement,
    message: Message,
    to: str | None,
    options: Options,
    context: Context = NO_CONTEXT,
) -> Result:
    """Write an acknowledgement in the format `to`, or else in the one for the message's format."""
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
    for simpler, charset in product(simpler_forms(acknowledgement), charsets):
        if result.refused:
            result = write(simpler, to, replace(options, charset=charset), context)
    return Result(result.documents, errors(result.findings))


def _without_unknown_codes(acknowledgement: Acknowledgement, options: Options) -> Acknowledgement:
    """Remove unknown codes that were copied from the message. They may be why it is rejected."""
    for simplify in (_without_type_and_process, _with_usual_parties):
        if codes.has_unknown(_header_of(acknowledgement), options):
            acknowledgement = simplify(acknowledgement)
    return acknowledgement


def _header_of(acknowledgement: Acknowledgement) -> Request:
    """Return a header with the codes that the acknowledgement repeats, so they can be checked."""
    return Request(
        sender=acknowledgement.sender,
        receiver=acknowledgement.receiver,
        type=acknowledgement.answers_type or "",
        process=acknowledgement.answers_process,
    )


def _for_acknowledging(message: Message, options: Options) -> Options:
    """Return options that cannot refuse an acknowledgement, and that address it to the sender."""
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
    """Return the character sets to try: UNOC or higher, and the one that the message used."""
    charsets = {max(options.charset, "UNOC"), message.envelope.charset if message.envelope else ""}
    return sorted(charsets.intersection(WRITTEN_CHARSETS))


def simpler_forms(acknowledgement: Acknowledgement) -> list[Acknowledgement]:
    """Return simpler forms to try in turn if the acknowledgement cannot be written.

    Each leaves out something that a schema could refuse. The verdict is always kept, and for each
    wording of the reasons, the parties' roles are replaced last.
    """
    if acknowledgement.syntax:
        return [replace(acknowledgement, syntax=replace(acknowledgement.syntax, parts=()))]
    reason = Reason(ReasonCode.OTHER, "The reasons cannot be written in this format. Ask for them")
    without_reasons = replace(acknowledgement, reasons=(reason,), faulty_series=(), intervals=())
    forms = []
    for variant in (acknowledgement, _in_ascii(acknowledgement), without_reasons):
        plain = _without_type_and_process(variant)
        with_own_roles = [plain, _with_one_reason(plain)]
        forms += [variant, *with_own_roles, *map(_with_usual_parties, with_own_roles)]
    return forms[1:]


def _code_point(character: re.Match[str]) -> str:
    return f"(U+{ord(character[0]):04X})"


def _in_ascii(part: Any) -> Any:
    """Replace non-ASCII characters in the reasons of an acknowledgement, or of a part of one."""
    if isinstance(part, Reason):
        return replace(part, text=part.text and _NOT_ASCII.sub(_code_point, part.text))
    names = (name for name in ("reasons", "faulty_series", "intervals") if hasattr(part, name))
    return replace(part, **{name: tuple(map(_in_ascii, getattr(part, name))) for name in names})


def _without_type_and_process(acknowledgement: Acknowledgement) -> Acknowledgement:
    version = acknowledgement.answers_version
    return replace(
        acknowledgement,
        answers_type=None,
        answers_process=None,
        answers_version=version if version and version <= _MAX_VERSION else None,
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
        VERDICT_CODES[acknowledgement.verdict], clip("; ".join(texts), _MAX_TEXT_LENGTH) or None
    )
    return replace(acknowledgement, reasons=(reason,), faulty_series=(), intervals=())


def _with_usual_parties(acknowledgement: Acknowledgement) -> Acknowledgement:
    return replace(
        acknowledgement,
        sender=Party(Id.of(acknowledgement.sender.id.value), Role.SYSTEM_OPERATOR),
        receiver=Party(Id.of(acknowledgement.receiver.id.value), Role.BALANCE_RESPONSIBLE),
    )
