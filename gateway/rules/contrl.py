"""Builds the CONTRL for an interchange from the findings of its messages.

A CONTRL is due if UNB asks for one (Energinet's rules, 1.5.2), or if the syntax is broken. A fault
in the envelope rejects the whole interchange. A fault inside a message rejects only that message.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby

from gateway.findings import Finding, errors
from gateway.findings.catalogue import CATALOGUE
from gateway.model.acknowledgements import Acknowledgement, Verdict
from gateway.model.ids import synthetic_id
from gateway.model.messages import Envelope, Message
from gateway.model.parties import Id, Party
from gateway.model.syntax_reports import ContrlAction, ContrlLevel, SyntaxFault, SyntaxVerdict

# The service segments that a verdict at each level may name as faulty.
_SERVICE_SEGMENTS: dict[str, tuple[str, ...]] = {
    ContrlLevel.INTERCHANGE: ("UNA", "UNB", "UNG", "UNE", "UNZ"),
    ContrlLevel.MESSAGE: ("UNH", "UNT"),
}
# The maximum lengths of CONTRL's own elements.
_REFERENCE_SIZE, _ADDRESS_SIZE, _IDENTIFIER_SIZES = 14, 35, (6, 3, 3, 3, 6)
_ADDRESS_SIZES = (35, 4, 35, 35)
# A UNB reference that is too long is repeated in full, or its sender could not match it.
_MAX_REPEATED_REFERENCE = 70
_MAX_FAULTS, _LAST_POSITION = 99, 999


def syntax_faults(message: Message) -> list[Finding]:
    """Return the message's errors that have a CONTRL error code."""
    return [error for error in errors(message.findings) if CATALOGUE[error.code].contrl]


def _fits(text: str, size: int) -> bool:
    return len(text) <= size and text.isprintable()


def has_address(envelope: Envelope | None) -> bool:
    """Return whether the envelope has a reference, sender and receiver that a CONTRL can repeat."""
    if not (envelope and envelope.reference and envelope.sender_id and envelope.receiver_id):
        return False
    return (
        _fits(envelope.reference, _MAX_REPEATED_REFERENCE)
        and _fits(envelope.sender_id, _ADDRESS_SIZE)
        and _fits(envelope.receiver_id, _ADDRESS_SIZE)
    )


def _can_be_named(envelope: Envelope | None) -> bool:
    """Return whether a UCM can hold the message's reference and type."""
    if not (envelope and envelope.message_reference):
        return False
    # Type, version, release and agency are all mandatory there.
    if len([part for part in envelope.identifier[:4] if part]) < 4:
        return False
    identifier_fits = all(map(_fits, envelope.identifier, _IDENTIFIER_SIZES))
    return identifier_fits and _fits(envelope.message_reference, _REFERENCE_SIZE)


def contrl_due(messages: Sequence[Message], now: datetime) -> Acknowledgement | None:
    """Return the CONTRL that is due for one interchange, if any. A CONTRL never gets one."""
    envelope = messages[0].envelope
    if not (envelope and has_address(envelope)):
        return None
    is_well_formed = not any(map(syntax_faults, messages))
    types = {message.envelope.message_type for message in messages if message.envelope}
    if types == {"CONTRL"} or (is_well_formed and not envelope.wants_contrl):
        return None
    syntax = _interchange_verdict(envelope, messages)
    if is_well_formed:
        verdict = Verdict.READABLE
    else:
        verdict = Verdict.REJECTED if syntax.action == ContrlAction.REJECTED else Verdict.PARTIAL
    # An id with no scheme is a transport address, which is sent back unchanged.
    return Acknowledgement(
        id=synthetic_id("ACK", envelope, now),
        created=now,
        sender=Party(Id(envelope.receiver_id, "")),
        receiver=Party(Id(envelope.sender_id, "")),
        test=envelope.test,
        verdict=verdict,
        syntax=syntax,
    )


def _interchange_verdict(envelope: Envelope, messages: Sequence[Message]) -> SyntaxVerdict:
    verdict = SyntaxVerdict(
        ContrlLevel.INTERCHANGE,
        envelope.reference,
        names=(_address(envelope.sender), _address(envelope.receiver)),
        action=ContrlAction.ACCEPTED,
    )
    faulty = [message for message in messages if syntax_faults(message)]
    if not faulty:
        return verdict
    for message in faulty:
        for fault in syntax_faults(message):
            if not fault.place.message:
                return _rejected(verdict, fault)
    for message in faulty:
        if not _can_be_named(message.envelope):
            return _rejected(verdict, syntax_faults(message)[0])
    # Rejecting the interchange rejects all its messages, so that is done only if all are faulty.
    all_faulty = len(faulty) == len(messages)
    action = ContrlAction.REJECTED if all_faulty else ContrlAction.ACCEPTED_UNLESS_NAMED
    return replace(verdict, action=action, parts=_group_and_message_verdicts(faulty))


def _address(address: tuple[str, ...]) -> tuple[str, ...]:
    """Return the address, with any component that UCI cannot hold left empty."""
    parts = zip(address, _ADDRESS_SIZES, strict=False)
    return tuple(part if _fits(part, size) else "" for part, size in parts)


def _tag_at(fault: Finding) -> str:
    return fault.place.text[:3]


def _rejected(verdict: SyntaxVerdict, fault: Finding) -> SyntaxVerdict:
    """Turn a verdict into a rejection, naming the faulty service segment if it is of that level."""
    place, error = fault.place, CATALOGUE[fault.code].contrl
    verdict = replace(verdict, action=ContrlAction.REJECTED, error=error)
    if _tag_at(fault) in _SERVICE_SEGMENTS[verdict.tag]:
        verdict = replace(verdict, service_segment=_tag_at(fault))
        if place.element:
            position = SyntaxFault(error, element=place.element, component=place.component)
            verdict = replace(verdict, faults=(position,))
    return verdict


def _group_and_message_verdicts(messages: list[Message]) -> tuple[SyntaxVerdict, ...]:
    parts: list[SyntaxVerdict] = []
    for group, members in groupby(
        messages, lambda message: message.envelope and message.envelope.group
    ):
        verdicts = tuple(map(_message_verdict, members))
        if group and all(group):
            sender, recipient, reference = group
            parts.append(
                SyntaxVerdict(
                    ContrlLevel.GROUP,
                    reference[0],
                    names=(sender[:2], recipient[:2]),
                    action=ContrlAction.ACCEPTED_UNLESS_NAMED,
                    parts=verdicts,
                )
            )
        else:
            parts += verdicts
    return tuple(parts)


def _message_verdict(message: Message) -> SyntaxVerdict:
    assert message.envelope
    verdict = SyntaxVerdict(
        ContrlLevel.MESSAGE,
        message.envelope.message_reference,
        names=(message.envelope.identifier[: len(_IDENTIFIER_SIZES)],),
        action=ContrlAction.REJECTED,
    )
    in_body = []
    for fault in syntax_faults(message):
        # A missing segment is reported at the one before it, which may be UNH.
        if _tag_at(fault) not in ("UNH", "UNT") or fault.code == "missing-segment":
            in_body.append(_position(fault))
        elif not verdict.error:
            verdict = _rejected(verdict, fault)
    in_body.sort(key=lambda position: position.segment)
    return replace(verdict, faults=(*verdict.faults, *in_body[:_MAX_FAULTS]))


def _position(fault: Finding) -> SyntaxFault:
    return SyntaxFault(
        CATALOGUE[fault.code].contrl,
        segment=fault.place.segment,
        element=min(fault.place.element, _LAST_POSITION),
        component=min(fault.place.component, _LAST_POSITION),
    )
