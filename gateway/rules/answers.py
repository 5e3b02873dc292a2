"""The answers that a message is owed, built from its findings."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby

from gateway.model.answers import Acknowledgement, FaultyInterval, FaultySeries, Request, SyntaxFault, SyntaxVerdict
from gateway.model.catalogue import CATALOGUE
from gateway.model.findings import Finding, clip, errors, in_ascii
from gateway.model.messages import Content, Message
from gateway.model.parties import Id, Party, is_made_up, made_up
from gateway.model.schedule import Reason, Schedule
from gateway.model.times import UNKNOWN

ACCEPTED, REJECTED = "1", "4"  # Ediel's actions


def syntax_faults(message: Message) -> list[Finding]:
    return [found for found in errors(message.findings) if CATALOGUE[found.code].contrl]


def owed(messages: Sequence[Message], now: datetime, in_edifact: bool = True) -> list[tuple[Message, Acknowledgement]]:
    """Each answer, with a message that it answers: a CONTRL for each interchange, before the rest of its answers."""
    answers = []
    for _, group in groupby(messages, lambda message: message.envelope and message.envelope.interchange):
        together = list(group)
        contrl = syntax_answer(together, now)
        # XML has no CONTRL: a message that can be named is refused by name, and "readable" is left unsaid.
        if contrl and (in_edifact or any(syntax_faults(one) and not one.header for one in together)):
            answers.append((together[0], contrl))
        answers += [
            (message, content_answer(message, now)) for message in together if wants_answer(message, in_edifact)
        ]
    return answers


def wants_answer(message: Message, in_edifact: bool = True) -> bool:
    """Whether an APERAK or an Acknowledgement is due. An answer gets none, nor does what a CONTRL refuses."""
    header, envelope = message.header, message.envelope
    if header is None or isinstance(header, Acknowledgement):
        return False
    if not envelope:
        return True
    if in_edifact and syntax_faults(message) and has_address(message):
        return False
    # A REQDOC's AQ asks for the document, and for an APERAK only if that cannot be sent.
    return message.refused or (header.acknowledge and not isinstance(header, Request))


def has_address(message: Message) -> bool:
    """Whether a CONTRL can name its interchange."""
    if not (envelope := message.envelope):
        return False
    names = (envelope.reference, "".join(envelope.sender[:1]), "".join(envelope.receiver[:1]))
    return all(0 < len(name) <= size and name.isprintable() for name, size in zip(names, (14, 35, 35), strict=True))


def syntax_answer(messages: Sequence[Message], now: datetime) -> Acknowledgement | None:
    """The CONTRL for the messages of one interchange, if it asks for one or its syntax is broken."""
    envelope = messages[0].envelope
    faults = [found for message in messages for found in syntax_faults(message)]
    if not (envelope and has_address(messages[0]) and (faults or envelope.wants_contrl)):
        return None
    if all(message.envelope and message.envelope.identifier[:1] == ("CONTRL",) for message in messages):
        return None
    verdict = SyntaxVerdict("UCI", envelope.reference, (envelope.sender, envelope.receiver), ACCEPTED)
    nameless = [found for message in messages if not _names_itself(message) for found in syntax_faults(message)]
    if outer := [found for found in faults if not found.place.message] + nameless:
        verdict = _refusal(verdict, outer[0])
    elif faults:
        # Action 4 refuses all that is below it, so it is only for an interchange with nothing sound in it.
        action = REJECTED if all(map(syntax_faults, messages)) else "7"
        verdict = replace(
            verdict, action=action, parts=_parts([message for message in messages if syntax_faults(message)])
        )
    return Acknowledgement(
        made_up("ACK", envelope, now),
        now,
        Party(Id(envelope.receiver[0], "")),
        Party(Id(envelope.sender[0], "")),
        envelope.test,
        verdict="readable" if not faults else "rejected" if verdict.action == REJECTED else "partial",
        syntax=verdict,
    )


def _names_itself(message: Message) -> bool:
    """Whether a UCM can hold its reference and type."""
    if not message.envelope or not message.envelope.identifier[:1] > ("",):
        return False
    sizes = zip((message.envelope.message_reference, *message.envelope.identifier), (14, 6, 3, 3, 3, 6), strict=False)
    return bool(message.envelope.message_reference) and all(
        len(text) <= size and text.isprintable() for text, size in sizes
    )


def _refusal(verdict: SyntaxVerdict, fault: Finding) -> SyntaxVerdict:
    place, error = fault.place, CATALOGUE[fault.code].contrl
    tag = place.text[:3] if place.text[:3] in ("UNA", "UNB", "UNG", "UNH", "UNT", "UNE", "UNZ") else ""
    spot = (SyntaxFault(error, 0, place.element, place.component),) if tag and place.element else ()
    return replace(verdict, action=REJECTED, error=error, service_segment=tag, faults=spot)


def _parts(messages: list[Message]) -> tuple[SyntaxVerdict, ...]:
    parts: list[SyntaxVerdict] = []
    for group, members in groupby(messages, lambda message: message.envelope and message.envelope.group):
        verdicts = tuple(map(_message_verdict, members))
        if group and all(group):
            parts.append(SyntaxVerdict("UCF", group[2][0], (group[0][:2], group[1][:2]), "7", parts=verdicts))
        else:
            parts += verdicts
    return tuple(parts)


def _message_verdict(message: Message) -> SyntaxVerdict:
    assert message.envelope
    verdict = SyntaxVerdict("UCM", message.envelope.message_reference, (message.envelope.identifier[:5],), REJECTED)
    faults = syntax_faults(message)
    service = [found for found in faults if found.place.text[:3] in ("UNH", "UNT") and found.code != "missing-segment"]
    if service:
        verdict = _refusal(verdict, service[0])
    inner = [(CATALOGUE[found.code].contrl, found.place) for found in faults if found not in service]
    spots = [
        SyntaxFault(error, place.segment, min(place.element, 999), min(place.component, 999)) for error, place in inner
    ]
    return replace(verdict, faults=verdict.faults + tuple(sorted(spots, key=lambda spot: spot.segment)[:99]))


def content_answer(message: Message, now: datetime) -> Acknowledgement:
    """Yes if the message has no error, else no with every error as a reason."""
    header = message.header
    assert header is not None
    sender, receiver = header.receiver, header.sender
    if message.envelope:
        sender, receiver = _addressed(sender, message.envelope.receiver), _addressed(receiver, message.envelope.sender)
    faults = errors(message.findings)
    named = [found for found in faults if found.series and not (message.envelope and is_made_up(found.series))]
    versions = {series.id: series.version for series in header.series} if isinstance(header, Schedule) else {}
    series = [
        FaultySeries(
            name, None if message.envelope else versions.get(name, 1), *_details([f for f in named if f.series == name])
        )
        for name in dict.fromkeys(found.series or "" for found in named)
    ]
    reasons, intervals = _details([found for found in faults if found not in named])
    name = made_up("ACK", header.sender.id, header.id, now, len(faults))
    answer = replace(
        answer_to(replace(header, sender=receiver, receiver=sender), name, now),
        verdict="rejected" if faults else "accepted",
        reasons=reasons,
        faulty_series=tuple(series),
        intervals=intervals,
    )
    if message.envelope:
        return replace(answer, arrived=now)
    return replace(
        answer,
        answers_type=getattr(header, "type", None) or None,
        answers_process=getattr(header, "process", None),
        answers_created=None if header.created == UNKNOWN else header.created,
    )


def answer_to(content: Content, name: str, now: datetime) -> Acknowledgement:
    """An answer with its parties and reference, and no verdict yet."""
    sender, receiver = (Party(party.id, party.role) for party in (content.receiver, content.sender))
    version = getattr(content, "version", None) or None
    return Acknowledgement(
        name, now, sender, receiver, content.test, answers=content.id or None, answers_version=version
    )


def _addressed(party: Party, address: tuple[str, ...]) -> Party:
    """UNB stands in for a NAD that could not be read."""
    return party if (party.id.value and party.id.scheme) or not address else replace(party, id=Id.of(address[0]))


def _details(faults: list[Finding]) -> tuple[tuple[Reason, ...], tuple[FaultyInterval, ...]]:
    whole = tuple(_reason(found) for found in faults if not found.interval)
    return whole, tuple(FaultyInterval(found.interval, (_reason(found),)) for found in faults if found.interval)


def _reason(found: Finding) -> Reason:
    """In plain ASCII, so that no character set can refuse the answer."""
    if found.code in ("template", "internal", "file"):  # their texts are for the gateway's operator, not for a partner
        return Reason(CATALOGUE[found.code].reason, "The gateway could not process it, through no fault of the message")
    place = found.place
    where = f"segment {place.segment}: " if place.segment else f"line {place.line}: " if place.line else ""
    return Reason(CATALOGUE[found.code].reason, clip(in_ascii(where + found.message), 280))
