"""Reads an arrival, decides on each of its messages, and records the decisions.

This runs in a worker process. Each message is recorded in its own transaction. The arrival counts
its recorded messages, so interrupted work continues with the next message.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from enum import Enum, auto
from itertools import groupby
from typing import NamedTuple, assert_never

from gateway.adapt import directory
from gateway.findings import Stop, errors, new_finding
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.messages import Content, Message, Request
from gateway.model.schedule import Schedule
from gateway.rules import acknowledgements as owed
from gateway.rules import contrl
from gateway.rules.versions import likeness
from gateway.service.inbound import (
    acknowledgements,
    checks,
    duplicates,
    portfolios,
    reading,
    requests,
    schedules,
)
from gateway.service.inbound.duplicates import ContentComparer, ReferenceCheck
from gateway.service.inbound.message import Decision, InboundMessage
from gateway.service.journal import (
    arrivals,
    bodies,
    codec,
    deliveries,
    files,
    messages,
    renaming,
    restores,
)
from gateway.service.journal.accounts import header_of
from gateway.service.journal.database import Journal, is_outage
from gateway.service.journal.records import Arrival, MessageRecord
from gateway.service.journal.states import MessageState
from gateway.service.journal.transaction import Transaction
from gateway.service.logs import log
from gateway.service.outbound import queue
from gateway.settings import Partner

# Routing: who may send a message, and who receives it. Test and production traffic never mix.


def check_sender(inbound: InboundMessage, content: Content) -> None:
    """Refuse a message whose sender is not a party that its partner may send as."""
    # A CONTRL is not checked, because it has only UNB addresses and no parties.
    is_contrl = isinstance(content, Acknowledgement) and content.syntax
    if not (is_contrl or inbound.source.may_send_as(content.sender.id.value)):
        text = f"the sender is {content.sender.id}; this partner sends as {inbound.source.id}"
        raise inbound.refuse("wrong-sender", text)


def target_of(inbound: InboundMessage, content: Content) -> Partner | None:
    """Return the partner that is to receive a message, or None if there is none."""
    if target := portfolios.target_of(inbound, content):
        return target
    addressed = inbound.partners.addressed_as(content.receiver.id)
    return next(
        (partner for partner in addressed if partner.options.test == inbound.record.test), None
    )


def refuse_unroutable(inbound: InboundMessage, content: Content) -> Stop:
    """Report why no partner can receive a message, and return the exception to raise."""
    receiver = content.receiver.id
    if not (addressed := inbound.partners.addressed_as(receiver)):
        return inbound.refuse("unknown-receiver", f"no partner has the receiver's id, {receiver}")
    if inbound.record.test:
        return inbound.refuse(
            "test-traffic", f"this is a test, and {receiver} takes only production"
        )
    if any(partner.simulate for partner in addressed):
        text = f"this is not a test, and {receiver} is only simulated"
        hint = f"To rehearse, set test = true for {inbound.source.name}, and send it again."
        return inbound.refuse("test-traffic", text, hint)
    return inbound.refuse("test-traffic", f"this is not a test, and {receiver} takes only tests")


# Deciding on one message. The returned `Decision` does the recording.

# The findings that hold a message for an operator
HOLDING_CODES = ("several-chains", "nominated-twice", *checks.CODES)


class Refusal(NamedTuple):
    """The decision to refuse a message, or to hold it for an operator."""

    message: Message
    sender: Partner

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        fault = errors(self.message.findings)[0]
        if fault.code in checks.CODES:
            checks.record_hold(tx, record, fault)
            return
        if fault.code in HOLDING_CODES:
            messages.set_state(tx, record, MessageState.HELD, f"Held: {fault.message}")
            return
        messages.set_state(tx, record, MessageState.REFUSED, f"Refused: {fault.message}")
        if owed.is_due(self.message):
            rejection = owed.content_acknowledgement(self.message, tx.now)
            queue.acknowledge(tx, record, header_of(self.message), self.sender, rejection)


def decide(inbound: InboundMessage, originals: ContentComparer) -> Decision:
    """Decide what to do with a message, and complete `inbound.record`.

    A refused message does not reserve its id, and belongs to no chain.
    """
    record, content, decision = inbound.record, inbound.as_read.content, None
    with inbound.report:
        if content:
            check_sender(inbound, content)
            target = target_of(inbound, content)
            if target:
                is_simulated = record.simulated or target.simulate
                inbound.record = record = record._replace(
                    target=target.name, simulated=is_simulated
                )
            decision = _decide_on(inbound, content, target, originals)
    if decision and not inbound.message.refused:
        return decision
    header = inbound.as_read.header
    source_format, schedule_likeness = inbound.partners.formats.get(inbound.as_read.format), None
    if source_format and isinstance(header, Schedule) and header.series:
        uniform = directory.with_standard_ids(header, inbound.partners.settings.options)
        schedule_likeness = likeness(uniform, source_format.has_serial_ids)
    inbound.record = record._replace(likeness=inbound.record.likeness or schedule_likeness)
    return Refusal(inbound.message, inbound.source)


def _decide_on(
    inbound: InboundMessage, content: Content, target: Partner | None, originals: ContentComparer
) -> Decision:
    match content:
        case Acknowledgement():
            duplicate = duplicates.check_acknowledgement(inbound, content)
            return duplicate or acknowledgements.decide(inbound, [content])
        case Request() if target:
            duplicate = duplicates.check_message(inbound, content, originals)
            return duplicate or requests.decide(inbound, content, target)
        case Schedule() if target:
            return _decide_on_schedule(inbound, content, target, originals)
        case Request() | Schedule():
            raise refuse_unroutable(inbound, content)
    assert_never(content)


def _decide_on_schedule(
    inbound: InboundMessage, schedule: Schedule, target: Partner, originals: ContentComparer
) -> Decision:
    if reading.is_versioned_by_arrival(inbound.as_read, inbound.source.options):
        duplicate = duplicates.check_sheet(inbound, schedule)
    else:
        duplicate = duplicates.check_message(inbound, schedule, originals)
    if duplicate:
        return requests.answered_by_duplicate(inbound, schedule, duplicate, target) or duplicate
    return schedules.decide(inbound, schedule, target)


_MOST_ATTEMPTS = 6  # `turns.py` says how they are counted
_MOST_PARTS_NOTED = 20


class _Result(Enum):
    """The result of one attempt to record a message."""

    RECORDED = auto()
    OUTDATED = auto()  # the facts on which the decision was based have changed
    NOT_OURS = auto()  # another gateway did it, its turn has not come, or our settings are old


def process(
    journal: Journal,
    arrival: Arrival,
    source: Partner,
    wait_for_turn: Callable[[], bool] = lambda: True,
) -> bool:
    """Process the remaining messages of an arrival. Return False if some are left.

    `wait_for_turn` is called before each message is recorded. If it returns False, the work stops.
    """
    return _Processing(journal, arrival, source, wait_for_turn).run()


class _Processing:
    """The work on one arrival, with a count of the messages that are recorded."""

    def __init__(
        self, journal: Journal, arrival: Arrival, source: Partner, wait_for_turn: Callable[[], bool]
    ) -> None:
        self._journal, self._arrival, self._source = journal, arrival, source
        self._wait_for_turn, self._originals = (
            wait_for_turn,
            ContentComparer(journal, source, arrival.at),
        )
        self._recorded_count = arrival.done
        self._messages = self._read_messages()
        # If the file cannot be read this time, record that as one more message after the others.
        self._first_number = (
            self._recorded_count + 1 if len(self._messages) <= self._recorded_count else 1
        )
        self._last_number = self._first_number + len(self._messages) - 1

    def run(self) -> bool:
        for first, interchange in self._interchanges():
            while self._recorded_count < first + len(interchange) - 1:
                if not self._process_interchange(first, interchange):
                    return False
        return True

    def _read_messages(self) -> Sequence[Message]:
        if self._arrival.fault:
            return [Message(None, (codec.unpack(self._arrival.fault),))]
        if self._arrival.attempts > _MOST_ATTEMPTS:
            text = "the work on this file was cut off again and again; it may need too much memory"
            return [Message(None, (new_finding("internal", text),))]
        try:
            with self._journal.read() as tx:
                data = files.of_arrival(tx, self._arrival.id)
            return reading.read_arrival(data or b"", self._source, self._arrival)
        except Exception as error:
            return [self._as_failure(error)]

    def _as_failure(self, error: Exception) -> Message:
        """Return a refused message for an unexpected error, so that it can be reprocessed.

        A database outage is raised again, because it is not the message's fault.
        """
        if is_outage(error):
            raise error
        log("An arrival could not be processed", logging.ERROR, error, arrival=self._arrival.id)
        return Message(None, (new_finding("internal", f"{type(error).__name__}: {error}"),))

    def _interchanges(self) -> Iterator[tuple[int, list[Message]]]:
        """Yield the number of each interchange's first message, and all its messages."""
        number = self._first_number
        for _, group in groupby(
            self._messages, lambda message: message.envelope and message.envelope.interchange
        ):
            yield number, (interchange := list(group))
            number += len(interchange)

    def _process_interchange(self, first: int, interchange: list[Message]) -> bool:
        """Record an interchange's messages for as long as its reference check stays valid.

        The CONTRL for the whole interchange is queued with the first message. Return False if this
        worker must stop its work on the arrival.
        """
        check = ReferenceCheck(
            self._journal, self._arrival, self._source, interchange, self._originals
        )
        owed_contrl = contrl.contrl_due(check.messages, self._journal.clock())
        while self._recorded_count < first + len(interchange) - 1:
            index = self._recorded_count + 1 - first
            try:
                result = self._process_message(
                    check.messages[index], check, None if index else owed_contrl
                )
            except Exception as error:  # one message must not hold up the later ones
                result = self._process_message(self._as_failure(error), check, None)
            if result is _Result.NOT_OURS:
                return False
            if result is _Result.OUTDATED:
                with self._journal.read() as tx:
                    if not check.is_still_valid(tx):
                        break
        return True

    def _process_message(
        self, message: Message, check: ReferenceCheck, owed_contrl: Acknowledgement | None
    ) -> _Result:
        """Decide on the next message, and record the decision if it is still valid."""
        arrival, source, number = self._arrival, self._source, self._recorded_count + 1
        inbound = InboundMessage(self._journal, arrival, number, source, message)
        decision = decide(inbound, self._originals)
        packed = bodies.pack_message(inbound.message, inbound.packer)
        if not self._wait_for_turn():
            return _Result.NOT_OURS
        with self._journal.write() as tx:
            current = arrivals.get(tx, arrival.id)
            if not current.waiting or current.done != self._recorded_count:
                return _Result.NOT_OURS
            if renaming.has_other_name(tx, (source.name, inbound.record.target)):
                return _Result.NOT_OURS
            if not (check.is_still_valid(tx) and inbound.is_still_valid(tx)):
                return _Result.OUTDATED
            duplicates.reserve_id_and_reference(tx, inbound)
            record = messages.add(tx, inbound.record)
            bodies.add_message(tx, record.id, packed)
            tx.note(record.id, f"Received from {source.name} by {arrival.channel}: {arrival.name}")
            _note_skipped_parts(tx, arrival, record)
            if owed_contrl:
                queue.acknowledge(tx, record, message, source, owed_contrl)
                record = messages.get(tx, record.id)
            decision.record(tx, record)
            _hold_if_maybe_sent(tx, inbound, record)
            arrivals.change(
                tx, arrival.id, done=number, waiting=number < self._last_number, attempts=1
            )
        self._recorded_count = number
        return _Result.RECORDED


def _note_skipped_parts(tx: Transaction, arrival: Arrival, record: MessageRecord) -> None:
    mail = arrivals.mail_of(tx, arrival)
    for part in mail.skipped[:_MOST_PARTS_NOTED] if mail else ():
        tx.note(record.id, f"Part {part.id} of its mail was skipped as no schedule: {part.name}")


def _hold_if_maybe_sent(tx: Transaction, inbound: InboundMessage, record: MessageRecord) -> None:
    """After a restore, hold the translations that may already have been sent.

    These belong to arrivals from before the restore, and to updates that may be repeats. A sender
    may give a repeated update a new date, so all updates are held until the restore's alarm is
    dismissed.
    """
    if not (restore := inbound.restore):
        return
    was_stored = record.arrival_id < restore.first_number
    may_be_a_repeat = restore.may_have_seen(record) or not restore.is_dismissed
    if was_stored or (record.is_update and may_be_a_repeat):
        restores.hold(tx, [delivery.id for delivery in deliveries.translations_of(tx, record.id)])
