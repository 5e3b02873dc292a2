"""Decides what becomes of one message.

It reads the journal, and leaves the writing to an outcome.
"""

from typing import NamedTuple, assert_never

from gateway.adapt import directory
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.findings import errors
from gateway.model.messages import Content, Message
from gateway.model.requests import Request
from gateway.model.schedule import Schedule
from gateway.rules import acknowledgements as owed
from gateway.rules.versions import likeness
from gateway.service.inbound import (
    acknowledgements,
    duplicates,
    reading,
    requests,
    routing,
    schedules,
    sheets,
)
from gateway.service.inbound.duplicates import Originals
from gateway.service.inbound.message import InboundMessage, Outcome
from gateway.service.journal import messages
from gateway.service.journal.outlines import header_of
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import MessageState
from gateway.service.journal.transaction import Transaction
from gateway.service.outbound import queue
from gateway.settings import Partner

HOLDING = ("several-chains", "nominated-twice")  # findings that an operator must settle


class Refusal(NamedTuple):
    message: Message
    sender: Partner

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        fault = errors(self.message.findings)[0]
        if fault.code in HOLDING:
            messages.set_state(tx, record, MessageState.HELD, f"Held: {fault.message}")
            return
        messages.set_state(tx, record, MessageState.REFUSED, f"Refused: {fault.message}")
        if owed.is_owed(self.message):
            rejection = owed.of_content(self.message, tx.now)
            queue.acknowledge(tx, record, header_of(self.message), self.sender, rejection)


def decide(inbound: InboundMessage, originals: Originals) -> Outcome:
    """It also completes `inbound.record`. A refused message holds no id, and is in no chain."""
    described, content, outcome = inbound.record, inbound.as_read.content, None
    with inbound.report:
        if content:
            routing.check_sender(inbound, content)
            target = routing.target_of(inbound, content)
            inbound.record = described = described._replace(target=target.name if target else None)
            outcome = _decide_on(inbound, content, target, originals)
    if outcome and not inbound.message.refused:
        return outcome
    header = inbound.as_read.header
    own_format, own = inbound.partners.formats.get(inbound.as_read.format), None
    if own_format and isinstance(header, Schedule) and header.series:
        uniform = directory.uniform(header, inbound.partners.settings.options)
        own = likeness(uniform, own_format.has_serial_ids)
    inbound.record = described._replace(likeness=inbound.record.likeness or own)
    return Refusal(inbound.message, inbound.source)


def _decide_on(
    inbound: InboundMessage, content: Content, target: Partner | None, originals: Originals
) -> Outcome:
    match content:
        case Acknowledgement():
            repeat = duplicates.of_acknowledgement(inbound, content)
            return repeat or acknowledgements.decide(inbound, [content])
        case Request() if target:
            repeat = duplicates.of_message(inbound, content, originals)
            return repeat or requests.decide(inbound, content, target)
        case Schedule() if target:
            return _decide_on_schedule(inbound, content, target, originals)
        case Request() | Schedule():
            raise routing.no_route(inbound, content)
    assert_never(content)


def _decide_on_schedule(
    inbound: InboundMessage, schedule: Schedule, target: Partner, originals: Originals
) -> Outcome:
    if reading.goes_by_arrival(inbound.as_read, inbound.source.options):
        repeat = sheets.duplicate(inbound, schedule)
    else:
        repeat = duplicates.of_message(inbound, schedule, originals)
    if repeat:
        return requests.met_by_duplicate(inbound, schedule, repeat, target) or repeat
    return schedules.decide(inbound, schedule, target)
