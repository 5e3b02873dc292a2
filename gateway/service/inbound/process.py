"""Reads an arrival, and records each of its messages in a transaction of its own.

It runs in a worker process. An arrival knows how many of its messages are recorded, and goes on
from there.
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
from gateway.service.inbound import acknowledgements, duplicates, reading, requests, schedules
from gateway.service.inbound.duplicates import Originals, ReferenceCheck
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

# Who may send a message, and whom it is for. Tests and production never mix.


def check_sender(inbound: InboundMessage, content: Content) -> None:
    is_contrl = isinstance(content, Acknowledgement) and content.syntax  # it has only addresses
    if not (is_contrl or inbound.source.may_send_as(content.sender.id.value)):
        text = f"the sender is {content.sender.id}; this partner sends as {inbound.source.id}"
        raise inbound.refuse("wrong-sender", text)


def target_of(inbound: InboundMessage, content: Content) -> Partner | None:
    addressed = inbound.partners.addressed_as(content.receiver.id)
    return next((each for each in addressed if each.options.test == inbound.record.test), None)


def no_route(inbound: InboundMessage, content: Content) -> Stop:
    receiver = content.receiver.id
    if not inbound.partners.addressed_as(receiver):
        return inbound.refuse("unknown-receiver", f"no partner has the receiver's id, {receiver}")
    if inbound.record.test:
        return inbound.refuse(
            "test-traffic", f"this is a test, and {receiver} takes only production"
        )
    return inbound.refuse("test-traffic", f"this is no test, and {receiver} takes only tests")


# Decides what becomes of one message.
#
# It reads the journal, and leaves the writing to an outcome.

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


def decide(inbound: InboundMessage, originals: Originals) -> Decision:
    """It also completes `inbound.record`. A refused message holds no id, and is in no chain."""
    described, content, outcome = inbound.record, inbound.as_read.content, None
    with inbound.report:
        if content:
            check_sender(inbound, content)
            target = target_of(inbound, content)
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
) -> Decision:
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
            raise no_route(inbound, content)
    assert_never(content)


def _decide_on_schedule(
    inbound: InboundMessage, schedule: Schedule, target: Partner, originals: Originals
) -> Decision:
    if reading.goes_by_arrival(inbound.as_read, inbound.source.options):
        repeat = duplicates.duplicate(inbound, schedule)
    else:
        repeat = duplicates.of_message(inbound, schedule, originals)
    if repeat:
        return requests.met_by_duplicate(inbound, schedule, repeat, target) or repeat
    return schedules.decide(inbound, schedule, target)


_MOST_ATTEMPTS = 6  # as `turns.py` counts them
_MOST_PARTS_NOTED = 20


class _Result(Enum):
    RECORDED = auto()
    OUTDATED = auto()  # the journal no longer says what the decision was based on
    NOT_OURS = auto()  # another gateway has done it, its turn has not come, or our settings are old


def process(
    journal: Journal,
    arrival: Arrival,
    source: Partner,
    wait_for_turn: Callable[[], bool] = lambda: True,
) -> bool:
    """False if it was left unfinished."""
    return _Processing(journal, arrival, source, wait_for_turn).run()


class _Processing:
    def __init__(
        self, journal: Journal, arrival: Arrival, source: Partner, wait_for_turn: Callable[[], bool]
    ) -> None:
        self._journal, self._arrival, self._source = journal, arrival, source
        self._wait_for_turn, self._originals = wait_for_turn, Originals(journal, source, arrival.at)
        self._done = arrival.done
        self._read = self._read_messages()
        # A file that cannot be read this time is one more message, after those that are recorded.
        self._first = self._done + 1 if len(self._read) <= self._done else 1
        self._last = self._first + len(self._read) - 1

    def run(self) -> bool:
        for first, interchange in self._interchanges():
            while self._done < first + len(interchange) - 1:
                if not self._take_interchange(first, interchange):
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
            return reading.read(data or b"", self._source, self._arrival.at, self._arrival.name)
        except Exception as error:
            return [self._as_failure(error)]

    def _as_failure(self, error: Exception) -> Message:
        """It is refused, and can be reprocessed. The database's trouble is not its own."""
        if is_outage(error):
            raise error
        log("An arrival could not be processed", logging.ERROR, error, arrival=self._arrival.id)
        return Message(None, (new_finding("internal", f"{type(error).__name__}: {error}"),))

    def _interchanges(self) -> Iterator[tuple[int, list[Message]]]:
        """Each with the number of its first message."""
        number = self._first
        for _, group in groupby(
            self._read, lambda each: each.envelope and each.envelope.interchange
        ):
            yield number, (interchange := list(group))
            number += len(interchange)

    def _take_interchange(self, first: int, interchange: list[Message]) -> bool:
        """As far as the check of its reference holds. Its first message has the CONTRL for all."""
        check = ReferenceCheck(
            self._journal, self._arrival, self._source, interchange, self._originals
        )
        of_syntax = contrl.owed(check.messages, self._journal.clock())
        while self._done < first + len(interchange) - 1:
            index = self._done + 1 - first
            try:
                result = self._take(check.messages[index], check, None if index else of_syntax)
            except Exception as error:  # it must not hold up what comes after it
                result = self._take(self._as_failure(error), check, None)
            if result is _Result.NOT_OURS:
                return False
            if result is _Result.OUTDATED:
                with self._journal.read() as tx:
                    if not check.is_still_right(tx):
                        break
        return True

    def _take(
        self, message: Message, check: ReferenceCheck, of_syntax: Acknowledgement | None
    ) -> _Result:
        arrival, source, number = self._arrival, self._source, self._done + 1
        inbound = InboundMessage(self._journal, arrival, number, source, message)
        outcome = decide(inbound, self._originals)
        packed = bodies.pack_message(inbound.message, inbound.packer)
        if not self._wait_for_turn():
            return _Result.NOT_OURS
        with self._journal.write() as tx:
            current = arrivals.get(tx, arrival.id)
            if not current.waiting or current.done != self._done:
                return _Result.NOT_OURS
            if renaming.has_other_name(tx, (source.name, inbound.record.target)):
                return _Result.NOT_OURS
            if not (check.is_still_right(tx) and inbound.is_still_right(tx)):
                return _Result.OUTDATED
            duplicates.remember(tx, inbound)
            record = messages.add(tx, inbound.record)
            bodies.add_message(tx, record.id, packed)
            tx.note(record.id, f"Received from {source.name} by {arrival.channel}: {arrival.name}")
            _note_skipped_parts(tx, arrival, record)
            if of_syntax:
                queue.acknowledge(tx, record, message, source, of_syntax)
                record = messages.get(tx, record.id)
            outcome.record(tx, record)
            _hold_if_maybe_sent(tx, inbound, record)
            arrivals.change(tx, arrival.id, done=number, waiting=number < self._last, attempts=1)
        self._done = number
        return _Result.RECORDED


def _note_skipped_parts(tx: Transaction, arrival: Arrival, record: MessageRecord) -> None:
    mail = arrivals.mail_of(tx, arrival)
    for part in mail.skipped[:_MOST_PARTS_NOTED] if mail else ():
        tx.note(record.id, f"Part {part.id} of its mail was skipped as no schedule: {part.name}")


def _hold_if_maybe_sent(tx: Transaction, inbound: InboundMessage, record: MessageRecord) -> None:
    """After a restore, hold what was stored before it, and any update that may be a repeat.

    A sender may give an update a new date when it sends it again, so all are held during the alarm.
    """
    if not (restore := inbound.restore):
        return
    was_stored = record.arrival_id < restore.first_number
    may_be_a_repeat = restore.may_have_seen(record) or not restore.is_dismissed
    if was_stored or (record.is_update and may_be_a_repeat):
        restores.hold(tx, [each.id for each in deliveries.translations_of(tx, record.id)])
