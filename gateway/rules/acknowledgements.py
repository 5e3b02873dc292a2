"""Builds the acknowledgements that are due for a message, from its findings.

A CONTRL reports on the syntax, and an APERAK or an XML acknowledgement on the content. A message
that the CONTRL rejects gets no other acknowledgement.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from typing import assert_never

from gateway.findings import Finding, clip, errors, in_ascii
from gateway.findings.catalogue import CATALOGUE
from gateway.model.acknowledgements import Acknowledgement, FaultyInterval, FaultySeries, Verdict
from gateway.model.ids import is_synthetic, synthetic_id
from gateway.model.messages import Content, Message, Request
from gateway.model.parties import Id, Party
from gateway.model.schedule import Reason, Schedule
from gateway.model.times import UNKNOWN_TIME
from gateway.rules import contrl

# The texts of these findings are for the gateway's operator, and are not sent to a partner.
_GATEWAY_FAULTS = ("template", "internal", "file")
_REASON_LENGTH = 280


def acknowledgements_due(
    messages: Sequence[Message], now: datetime, has_contrl: bool = True
) -> list[tuple[Message, Acknowledgement]]:
    """Return each acknowledgement that is due, with its message. A CONTRL comes first.

    If the target format has no CONTRL, a message with a syntax fault gets an ordinary rejection as
    long as its header can be read. Correct syntax is then not acknowledged.
    """
    acknowledgements = []
    for _, group in groupby(
        messages, lambda message: message.envelope and message.envelope.interchange
    ):
        interchange = list(group)
        syntax_report = contrl.contrl_due(interchange, now)
        has_unreadable_header = any(
            contrl.syntax_faults(message) and not message.header for message in interchange
        )
        if syntax_report and (has_contrl or has_unreadable_header):
            acknowledgements.append((interchange[0], syntax_report))
        for message in interchange:
            if is_due(message, has_contrl):
                acknowledgements.append((message, content_acknowledgement(message, now)))
    return acknowledgements


def is_due(message: Message, has_contrl: bool = True) -> bool:
    """Return whether an acknowledgement of the message's content is due."""
    header = message.header
    match header:
        case None | Acknowledgement():
            return False
        case Schedule():
            is_asked_for = header.acknowledge
        case Request():
            # A REQDOC's AQ asks for the document, and for an APERAK only if that cannot be sent
            # (REQDOC guide, 7, BGM).
            is_asked_for = False
        case _:
            assert_never(header)
    if not message.envelope:
        return True
    if has_contrl and contrl.syntax_faults(message) and contrl.has_address(message.envelope):
        return False
    return message.refused or is_asked_for


def addressed_to(content: Content, own_id: str, now: datetime) -> Acknowledgement:
    """Return an acknowledgement with its parties and its reference, but no verdict yet."""
    version = content.version if isinstance(content, Schedule) else None
    return Acknowledgement(
        id=own_id,
        created=now,
        sender=Party(content.receiver.id, content.receiver.role),
        receiver=Party(content.sender.id, content.sender.role),
        test=content.test,
        answers=content.id or None,
        answers_version=version or None,
    )


def content_acknowledgement(message: Message, now: datetime) -> Acknowledgement:
    """Return an acceptance if the message has no error, or else a rejection that lists them."""
    header, envelope, faults = message.header, message.envelope, errors(message.findings)
    assert header and not isinstance(header, Acknowledgement)
    own_id = synthetic_id("ACK", header.sender.id, header.id, now, len(faults))
    acknowledgement = _with_faults(addressed_to(header, own_id, now), faults, message)
    if envelope:
        return replace(
            acknowledgement,
            sender=_with_fallback_address(acknowledgement.sender, envelope.receiver),
            receiver=_with_fallback_address(acknowledgement.receiver, envelope.sender),
            arrived=now,
        )
    return replace(
        acknowledgement,
        answers_type=header.type or None,
        answers_process=header.process,
        answers_created=None if header.created == UNKNOWN_TIME else header.created,
    )


def _with_fallback_address(party: Party, address: tuple[str, ...]) -> Party:
    """Return the party, with the address from UNB as its id if its NAD could not be read."""
    if address and not (party.id.value and party.id.scheme):
        return replace(party, id=Id.of(address[0]))
    return party


def _with_faults(
    acknowledgement: Acknowledgement, faults: Sequence[Finding], message: Message
) -> Acknowledgement:
    message_faults: list[Finding] = []
    by_series: dict[str, list[Finding]] = {}
    for fault in faults:
        # The sender of a DELFOR has never seen the id that the gateway generated for its line.
        if fault.series and not (message.envelope and is_synthetic(fault.series)):
            by_series.setdefault(fault.series, []).append(fault)
        else:
            message_faults.append(fault)
    versions = {}
    if isinstance(message.header, Schedule):
        versions = {series.id: series.version for series in message.header.series}
    faulty_series = [
        FaultySeries(
            id=name,
            version=None if message.envelope else versions.get(name, 1),
            reasons=_reasons(series_faults),
            intervals=_intervals(series_faults),
        )
        for name, series_faults in by_series.items()
    ]
    return replace(
        acknowledgement,
        verdict=Verdict.REJECTED if faults else Verdict.ACCEPTED,
        reasons=_reasons(message_faults),
        faulty_series=tuple(faulty_series),
        intervals=_intervals(message_faults),
    )


def _reasons(faults: list[Finding]) -> tuple[Reason, ...]:
    return tuple(_reason(fault) for fault in faults if not fault.interval)


def _intervals(faults: list[Finding]) -> tuple[FaultyInterval, ...]:
    return tuple(
        FaultyInterval(fault.interval, (_reason(fault),)) for fault in faults if fault.interval
    )


def _reason(fault: Finding) -> Reason:
    """Return the reason for a finding, in plain ASCII so that every character set can hold it."""
    if fault.code in _GATEWAY_FAULTS:
        text = "The gateway could not process it, through no fault of the message"
    elif fault.place.segment:
        text = f"segment {fault.place.segment}: {fault.message}"
    elif fault.place.line:
        text = f"line {fault.place.line}: {fault.message}"
    else:
        text = fault.message
    return Reason(CATALOGUE[fault.code].reason, clip(in_ascii(text), _REASON_LENGTH))
