"""REQDOC and status requests: passed on, met from the journal, or refused."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import count
from typing import NamedTuple

from gateway.findings import Report, errors
from gateway.model.codes import Kind
from gateway.model.ids import MESSAGE_ID_LENGTH, digest, shorten, versioned_id
from gateway.model.messages import Message, Request, RequestedDocument
from gateway.model.schedule import Function, Schedule
from gateway.model.times import Interval
from gateway.rules import acknowledgements
from gateway.service.inbound import versions
from gateway.service.inbound.duplicates import Duplicate
from gateway.service.inbound.message import Decision, InboundMessage
from gateway.service.journal import bodies, deliveries, files, messages
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import holdings
from gateway.service.outbound import queue
from gateway.service.outbound.queue import DeliveryDraft, Rendering, drafts_of, render
from gateway.settings import Partner

# Copies of schedules that the journal has, for a partner that asks for them.


class Reply(NamedTuple):
    drafts: Sequence[DeliveryDraft]
    reader: str
    party: str | None
    chain: str | None

    def enqueue(self, tx: Transaction, request: int) -> None:
        queue.enqueue(
            tx, request, self.drafts, reader=self.reader, party=self.party, chain=self.chain
        )


class RequestedSchedule(NamedTuple):
    """A schedule that meets a request."""

    message: int
    version_id: int | None = None  # None for the message as its sender gave it


def wanted_for(tx: Transaction, numbers: Sequence[int], reader: str) -> list[RequestedSchedule]:
    """Return what a partner is to get of these messages.

    Their own sender gets them as they came. Their receiver gets what it is to hold now, since a
    later message may have changed the same document or day.
    """
    own, sent = [], set()
    for record in messages.several(tx, numbers).values():
        if record.source != reader:
            sent.update(holdings.standing_for(tx, record))
        elif not record.replaced or messages.successor(tx, record):
            own.append(RequestedSchedule(record.id))
    files_in_order = (RequestedSchedule(each.message_id, each.version_id) for each in sorted(sent))
    return [*sorted(own), *dict.fromkeys(files_in_order)]


def copy_of(
    inbound: InboundMessage, wanted: RequestedSchedule, request: str, reader: Partner
) -> Reply | None:
    """Return the reply to the request with that id, or None if the schedule is pruned."""
    record, is_own = inbound.fetch(messages.get, wanted.message), not wanted.version_id
    if is_own:
        schedule = inbound.fetch(_original, record.id)
    else:
        schedule = inbound.fetch(bodies.sent, wanted.version_id)
    if not schedule:
        return None
    party = record.receiver if is_own else record.sender
    if is_own:  # UNB says who sends a Dutch program, so it must keep its direction
        options = replace(reader.options, unb_sender=None, unb_receiver=None)
        reader = replace(reader, options=options)
    if reader.own_format.has_versions:
        renderings = _rendered(inbound, schedule, reader)
        if not is_own and (data := inbound.fetch(_as_it_went, wanted, reader)):
            # It has the same id and version, so it has the same content, whatever the settings say.
            renderings = [
                renderings[0]._replace(document=replace(renderings[0].document, data=data))
            ]
    else:
        renderings = _under_a_new_number(inbound, schedule, request, reader, party)
    return Reply(drafts_of(inbound.journal, renderings), reader.name, party, record.chain)


def _original(tx: Transaction, number: int) -> Schedule | None:
    message = bodies.message(tx, number)
    return message.header if message and isinstance(message.header, Schedule) else None


def _as_it_went(tx: Transaction, wanted: RequestedSchedule, reader: Partner) -> bytes | None:
    sent = deliveries.translations_of(tx, wanted.message)
    sent = [each for each in sent if each.version_id == wanted.version_id]
    if [(each.partner, each.format) for each in sent] != [(reader.name, reader.format)]:
        return None
    return files.of_delivery(tx, sent[0].id)


def _under_a_new_number(
    inbound: InboundMessage, schedule: Schedule, request: str, reader: Partner, party: str | None
) -> list[Rendering]:
    """A BGM number is used once. The copy asks for no acknowledgement."""
    copy = replace(
        schedule,
        version=1,
        series=tuple(replace(each, version=1) for each in schedule.series),
        function=Function.REPLACEMENT if schedule.version > 1 else schedule.function,
        acknowledge=False,
        request=request if reader.own_format.names_requests else schedule.request,
    )
    stem = versioned_id(schedule.id, schedule.version)
    for number in count(inbound.fetch(messages.last_number) + 1):
        name = shorten(f"{stem}-R{number}", MESSAGE_ID_LENGTH)
        renderings = _rendered(inbound, replace(copy, id=name), reader)
        if versions.are_free(inbound, renderings, reader.name, party):
            break
    return renderings


def _rendered(inbound: InboundMessage, schedule: Schedule, reader: Partner) -> list[Rendering]:
    renderings, findings = render(inbound.journal, schedule, reader, Purpose.REPLY)
    if faults := errors(findings):
        text = f"{schedule.id} cannot be written as {reader.format}: {faults[0].message}"
        raise inbound.refuse("request-refused", text)
    return renderings


# An update that came twice would count twice.
_WHOLE = (
    Kind.PROGRAM,
    Kind.INTERIM_CONFIRMATION,
    Kind.FINAL_CONFIRMATION,
    Kind.TRANSPORT_FORECAST,
    Kind.CAPACITY,
)
_PASSED_ON = (
    MessageState.QUEUED,
    MessageState.DELIVERED,
    MessageState.ACCEPTED,
    MessageState.ANSWERED,
)
_MONTH = timedelta(days=31, hours=1)


class Forwarded(NamedTuple):
    target: Partner
    drafts: list[DeliveryDraft]

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        reader = self.target.name
        queue.enqueue(tx, record.id, self.drafts, reader=reader, party=record.sender, chain=None)
        summary = versions.summary_of(self.drafts, self.target)
        messages.set_state(tx, record, MessageState.QUEUED, summary)


class MetFromJournal(NamedTuple):
    replies: dict[RequestedSchedule, Reply]
    message: Message
    sender: Partner

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        for reply in self.replies.values():
            reply.enqueue(tx, record.id)
        numbers = dict.fromkeys(str(wanted.message) for wanted in self.replies)
        text = f"Answered from the journal with message {', '.join(numbers)}"
        record = messages.set_state(tx, record, MessageState.ANSWERED, text)
        if acknowledgements.is_owed(self.message):
            acceptance = acknowledgements.of_content(self.message, tx.now)
            queue.acknowledge(tx, record, self.message, self.sender, acceptance)


class Repeated:
    def record(self, tx: Transaction, record: MessageRecord) -> None:
        text = f"Repeats the request of message {record.related_id}: not answered again"
        messages.set_state(tx, record, MessageState.DUPLICATE, text)


def decide(inbound: InboundMessage, request: Request, target: Partner) -> Decision:
    wanted = _matching(inbound, request) if target.requests == "journal" else []
    if _is_repeated(inbound, request, target, wanted):
        return Repeated()
    if target.requests == "forward":
        return _forwarded(inbound, replace(request, test=inbound.record.test), target)
    if target.requests == "refuse" or request.document != RequestedDocument.SCHEDULE:
        text = f"{request.receiver.id} takes no requests for document {request.document}"
        raise inbound.refuse("request-refused", text)
    if (span := _span(request)) and span.end - span.start > _MONTH:
        text = "the period is longer than a month"
        raise inbound.refuse("request-refused", text, "Ask for a month at a time.")
    copies = {each: copy_of(inbound, each, request.id, inbound.source) for each in wanted}
    if not any(copies.values()):
        text = "there is no such schedule between these two parties"
        raise inbound.refuse("request-refused", text, "Nothing.")
    kept = {number: copy for number, copy in copies.items() if copy}
    return MetFromJournal(kept, inbound.message, inbound.source)


def _forwarded(inbound: InboundMessage, request: Request, target: Partner) -> Forwarded:
    """One that was rejected may come again under its id, but goes on under another."""
    for number in count(1):
        name = shorten(f"{request.id}-{number}", MESSAGE_ID_LENGTH) if number > 1 else request.id
        report = Report()
        renderings = versions.translated(inbound, replace(request, id=name), target, report)
        if versions.are_free(inbound, renderings, target.name, request.sender.id):
            break
    inbound.report.findings += report.findings
    inbound.report.stop_if_failed()
    return Forwarded(target, drafts_of(inbound.journal, renderings))


def _asked_before(
    tx: Transaction, own: MessageRecord, since: datetime, is_forwarded: bool
) -> list[tuple[int, str | None]]:
    return [
        (each.id, each.name)
        for each in messages.alike(tx, own.likeness or "")
        if each.at > since and (each.id < own.id or not own.id)
        if not (is_forwarded and each.state is MessageState.ANSWERED)
    ]


def _is_repeated(
    inbound: InboundMessage, request: Request, target: Partner, wanted: Sequence[RequestedSchedule]
) -> bool:
    """With nothing new to tell, it is refused once and then only recorded. That ends any loop."""
    asking = inbound.source.name, request.sender.id, target.name
    question = request.document, request.interval, request.items, target.requests
    numbers = (each.message for each in wanted)
    inbound.record = inbound.record._replace(likeness=digest(*asking, *question, *numbers, size=32))
    since = inbound.arrival.at - timedelta(minutes=target.answer_minutes)
    before = inbound.look(_asked_before, inbound.record, since, target.requests == "forward")
    if len(before) == 1:
        text = f"it repeats the request {before[0][1]}, and nothing is new"
        raise inbound.refuse("request-refused", text, "Nothing.")
    if before:
        inbound.record = inbound.record._replace(related_id=before[0][0])
    return bool(before)


def _spans(request: Request) -> list[Interval]:
    return [span for span in (request.interval, *(item.interval for item in request.items)) if span]


def _span(request: Request) -> Interval | None:
    """From the first moment that it asks about to the last."""
    spans = _spans(request)
    if not spans:
        return None
    return Interval(min(span.start for span in spans), max(span.end for span in spans))


def _is_asked(request: Request, period: Interval | None) -> bool:
    spans = _spans(request)
    if not (spans and period):
        return not spans
    return any(
        span.start < period.end and (period.start < span.end or period.start == span.start)
        for span in spans
    )


def _last_standing(
    tx: Transaction,
    senders: Sequence[str],
    receivers: Sequence[str],
    span: Interval | None,
    is_test: bool,
) -> list[tuple[int, Interval | None]]:
    """Of each schedule in the span, the last version that was not rejected."""
    if span:
        records = messages.sent_by(tx, senders, _WHOLE, span)
    else:
        records = messages.last_between(tx, senders, receivers, _WHOLE)[:1]
    chains = dict.fromkeys(
        each.chain
        for each in reversed(records)
        if each.chain and each.receiver in receivers and each.test == is_test
    )
    last = []
    for chain in chains:
        standing = (
            one for one in messages.in_chain(tx, chain) if one.state != MessageState.REJECTED
        )
        if record := next(standing, None):
            last.append((record.id, record.interval))
    return last


def _matching(inbound: InboundMessage, request: Request) -> list[RequestedSchedule]:
    """What the party addressed has sent to the one who asks; else what was sent the other way."""
    asking, asked = (
        inbound.partners.ids_of(each.id) for each in (request.sender, request.receiver)
    )
    for senders, receivers in ((asked, asking), (asking, asked)):
        last = inbound.look(_last_standing, senders, receivers, _span(request), inbound.record.test)
        wanted = [
            number
            for number, period in last
            if _is_asked(request, period) and inbound.fetch(_has_items, number, request)
        ]
        if wanted:
            return inbound.look(wanted_for, wanted, inbound.source.name)
    return []


def _has_items(tx: Transaction, number: int, request: Request) -> bool:
    ids, schedule = {item.id for item in request.items} or {None}, bodies.last_sent(tx, number)
    if not schedule:
        return False
    return None in ids or any((each.serial_id or each.id) in ids for each in schedule.series)


# Requests that were passed on, and the schedules that meet them


class OpenRequest(NamedTuple):
    id: int
    name: str


def _open_requests(
    tx: Transaction, own: MessageRecord, period: Interval, chain: str, since: datetime
) -> list[OpenRequest]:
    """One may be met by several schedules, each once, for as long as an answer may take."""
    open_requests = []
    for record in messages.sent_by(tx, tx.partners.ids_of(own.receiver), [Kind.REQUEST], period):
        if record.state not in _PASSED_ON or (record.target, record.test) != (own.source, own.test):
            continue
        passed = next(iter(deliveries.translations_of(tx, record.id)), None)
        if passed and record.state is MessageState.ANSWERED:
            to_asker = (
                one for one in deliveries.in_chain(tx, chain) if one.partner == record.source
            )
            has_met_it = (last := next(to_asker, None)) and last.id > passed.id
            if has_met_it or (passed.sent_at and passed.sent_at < since):
                continue
        if passed:
            open_requests.append(OpenRequest(record.id, record.name or ""))
    return open_requests


def met_by(inbound: InboundMessage, schedule: Schedule, chain: str) -> OpenRequest | None:
    if schedule.kind not in _WHOLE:
        return None
    since = inbound.journal.clock() - timedelta(minutes=inbound.source.answer_minutes)
    for each in inbound.look(_open_requests, inbound.record, schedule.interval, chain, since):
        message = inbound.fetch(bodies.header, each.id)
        request = message.header if message else None
        is_for_schedules = isinstance(request, Request) and (
            request.document == RequestedDocument.SCHEDULE and _is_asked(request, schedule.interval)
        )
        if is_for_schedules:
            return each
    return None


def set_met(tx: Transaction, request: int, by: MessageRecord) -> None:
    text = f"Answered by message {by.id}"
    messages.set_state(tx, messages.get(tx, request), MessageState.ANSWERED, text)


class MetByDuplicate(NamedTuple):
    duplicate: Duplicate
    request: int
    replies: list[Reply]

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        self.duplicate.record(tx, record)
        for reply in self.replies:
            reply.enqueue(tx, self.request)
        set_met(tx, self.request, record)


def _chain_if_last(tx: Transaction, number: int) -> str | None:
    record = messages.get(tx, number)
    stands = record.state is not MessageState.REJECTED and not messages.successor(tx, record)
    return record.chain if stands else None


def met_by_duplicate(
    inbound: InboundMessage, schedule: Schedule, duplicate: Duplicate, target: Partner
) -> MetByDuplicate | None:
    """A partner meets a request by sending its schedule again: a duplicate that is wanted."""
    chain = inbound.look(_chain_if_last, duplicate.first)
    asked = met_by(inbound, schedule, chain) if chain else None
    if not asked:
        return None
    wanted = inbound.look(wanted_for, [duplicate.first], target.name)
    copies = [copy for each in wanted if (copy := copy_of(inbound, each, asked.name, target))]
    return MetByDuplicate(duplicate, asked.id, copies) if copies else None
