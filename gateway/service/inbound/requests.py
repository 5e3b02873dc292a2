"""Handles REQDOC and status requests: forwards them, answers them from the journal, or refuses."""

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

# Replies: copies of schedules from the journal, for a partner that asks for them.


class Reply(NamedTuple):
    """The files that answer a request with one schedule, ready to be queued."""

    drafts: Sequence[DeliveryDraft]
    reader: str
    party: str | None
    chain: str | None

    def enqueue(self, tx: Transaction, request: int) -> None:
        queue.enqueue(
            tx, request, self.drafts, reader=self.reader, party=self.party, chain=self.chain
        )


class RequestedSchedule(NamedTuple):
    """A schedule in the journal that answers a request."""

    message: int
    version_id: int | None = None  # None for the message as its sender gave it


def schedules_to_resend(
    tx: Transaction, numbers: Sequence[int], reader: str
) -> list[RequestedSchedule]:
    """Return the schedules that a partner gets when it asks for these messages.

    Their sender gets them as they came. Their receiver gets the values that it should hold now,
    because a later message may have changed the same document or day.
    """
    originals, sent = [], set()
    for record in messages.get_many(tx, numbers).values():
        if record.source != reader:
            sent.update(holdings.current_files_for(tx, record))
        elif not record.replaced or messages.successor(tx, record):
            originals.append(RequestedSchedule(record.id))
    files_in_order = (
        RequestedSchedule(delivery.message_id, delivery.version_id) for delivery in sorted(sent)
    )
    return [*sorted(originals), *dict.fromkeys(files_in_order)]


def reply_with(
    inbound: InboundMessage, wanted: RequestedSchedule, request: str, reader: Partner
) -> Reply | None:
    """Return the reply to the request with that id, or None if the schedule is pruned."""
    record, is_original = inbound.query(messages.get, wanted.message), not wanted.version_id
    if is_original:
        schedule = inbound.query(_original, record.id)
    else:
        schedule = inbound.query(bodies.sent_schedule, wanted.version_id)
    if not schedule:
        return None
    party = record.receiver if is_original else record.sender
    if is_original:  # UNB says who sends a Dutch program, so it must keep its direction
        options = replace(reader.options, unb_sender=None, unb_receiver=None)
        reader = replace(reader, options=options)
    if reader.own_format.has_versions:
        renderings = _rendered(inbound, schedule, reader)
        if not is_original and (data := inbound.query(_file_as_sent, wanted, reader)):
            # The same id and version must have the same content, even if the settings changed.
            renderings = [
                renderings[0]._replace(document=replace(renderings[0].document, data=data))
            ]
    else:
        renderings = _rendered_with_new_id(inbound, schedule, request, reader, party)
    return Reply(drafts_of(inbound.journal, renderings), reader.name, party, record.chain)


def _original(tx: Transaction, number: int) -> Schedule | None:
    message = bodies.message(tx, number)
    return message.header if message and isinstance(message.header, Schedule) else None


def _file_as_sent(tx: Transaction, wanted: RequestedSchedule, reader: Partner) -> bytes | None:
    """Return the file that was sent, if it was a single file in the reader's current format."""
    sent = deliveries.translations_of(tx, wanted.message)
    sent = [delivery for delivery in sent if delivery.version_id == wanted.version_id]
    if [(delivery.partner, delivery.format) for delivery in sent] != [(reader.name, reader.format)]:
        return None
    return files.of_delivery(tx, sent[0].id)


def _rendered_with_new_id(
    inbound: InboundMessage, schedule: Schedule, request: str, reader: Partner, party: str | None
) -> list[Rendering]:
    """Render a copy under a new id, because a BGM number may be used only once.

    The copy asks for no acknowledgement.
    """
    copy = replace(
        schedule,
        version=1,
        series=tuple(replace(series, version=1) for series in schedule.series),
        function=Function.REPLACEMENT if schedule.version > 1 else schedule.function,
        acknowledge=False,
        request=request if reader.own_format.names_requests else schedule.request,
    )
    stem = versioned_id(schedule.id, schedule.version)
    for number in count(inbound.query(messages.last_number) + 1):
        name = shorten(f"{stem}-R{number}", MESSAGE_ID_LENGTH)
        renderings = _rendered(inbound, replace(copy, id=name), reader)
        if versions.names_are_unused(inbound, renderings, reader.name, party):
            break
    return renderings


def _rendered(inbound: InboundMessage, schedule: Schedule, reader: Partner) -> list[Rendering]:
    renderings, findings = render(inbound.journal, schedule, reader, Purpose.REPLY)
    if faults := errors(findings):
        text = f"{schedule.id} cannot be written as {reader.format}: {faults[0].message}"
        raise inbound.refuse("request-refused", text)
    return renderings


# The kinds that may be sent on request. An update that came twice would count twice.
_REPEATABLE_KINDS = (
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


class ForwardedRequest(NamedTuple):
    """The decision to forward a request to the partner that it addresses."""

    target: Partner
    drafts: list[DeliveryDraft]

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        reader = self.target.name
        queue.enqueue(tx, record.id, self.drafts, reader=reader, party=record.sender, chain=None)
        summary = versions.summary_of(self.drafts, self.target)
        messages.set_state(tx, record, MessageState.QUEUED, summary)


class AnsweredFromJournal(NamedTuple):
    """The decision to answer a request with schedules from the journal."""

    replies: dict[RequestedSchedule, Reply]
    message: Message
    sender: Partner

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        for reply in self.replies.values():
            reply.enqueue(tx, record.id)
        numbers = dict.fromkeys(str(wanted.message) for wanted in self.replies)
        text = f"Answered from the journal with message {', '.join(numbers)}"
        record = messages.set_state(tx, record, MessageState.ANSWERED, text)
        if acknowledgements.is_due(self.message):
            acceptance = acknowledgements.content_acknowledgement(self.message, tx.now)
            queue.acknowledge(tx, record, self.message, self.sender, acceptance)


class RepeatedRequest:
    """The decision not to answer a request that has been repeated more than once."""

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        text = f"Repeats the request of message {record.related_id}: not answered again"
        messages.set_state(tx, record, MessageState.DUPLICATE, text)


def decide(inbound: InboundMessage, request: Request, target: Partner) -> Decision:
    """Decide on a request as its receiver's setting `requests` says."""
    wanted = _matching(inbound, request) if target.requests == "journal" else []
    if _is_repeated(inbound, request, target, wanted):
        return RepeatedRequest()
    if target.requests == "forward":
        return _forwarded(inbound, replace(request, test=inbound.record.test), target)
    if target.requests == "refuse" or request.document != RequestedDocument.SCHEDULE:
        text = f"{request.receiver.id} takes no requests for document {request.document}"
        raise inbound.refuse("request-refused", text)
    if (span := _span(request)) and span.end - span.start > _MONTH:
        text = "the period is longer than a month"
        raise inbound.refuse("request-refused", text, "Ask for a month at a time.")
    copies = {
        requested: reply_with(inbound, requested, request.id, inbound.source)
        for requested in wanted
    }
    if not any(copies.values()):
        text = "there is no such schedule between these two parties"
        raise inbound.refuse("request-refused", text, "No action is needed.")
    kept = {number: copy for number, copy in copies.items() if copy}
    return AnsweredFromJournal(kept, inbound.message, inbound.source)


def _forwarded(inbound: InboundMessage, request: Request, target: Partner) -> ForwardedRequest:
    """Render a request for its receiver, under an id that the receiver has not seen.

    A rejected request may come again with the same id, and then needs another one.
    """
    for number in count(1):
        name = shorten(f"{request.id}-{number}", MESSAGE_ID_LENGTH) if number > 1 else request.id
        report = Report()
        renderings = versions.translated(inbound, replace(request, id=name), target, report)
        if versions.names_are_unused(inbound, renderings, target.name, request.sender.id):
            break
    inbound.report.findings += report.findings
    inbound.report.stop_if_failed()
    return ForwardedRequest(target, drafts_of(inbound.journal, renderings))


def _asked_before(
    tx: Transaction, current: MessageRecord, since: datetime, is_forwarded: bool
) -> list[tuple[int, str | None]]:
    return [
        (record.id, record.name)
        for record in messages.with_likeness(tx, current.likeness or "")
        if record.at > since and (record.id < current.id or not current.id)
        if not (is_forwarded and record.state is MessageState.ANSWERED)
    ]


def _is_repeated(
    inbound: InboundMessage, request: Request, target: Partner, wanted: Sequence[RequestedSchedule]
) -> bool:
    """Return whether a request is a repeat that gets no answer at all.

    If there is nothing new to send, the first repeat is refused and later ones are only recorded.
    That ends any loop between two automatic systems.
    """
    asking = inbound.source.name, request.sender.id, target.name
    question = request.document, request.interval, request.items, target.requests
    numbers = (requested.message for requested in wanted)
    inbound.record = inbound.record._replace(likeness=digest(*asking, *question, *numbers, size=32))
    since = inbound.arrival.at - timedelta(minutes=target.answer_minutes)
    before = inbound.query_and_recheck(
        _asked_before, inbound.record, since, target.requests == "forward"
    )
    if len(before) == 1:
        text = f"it repeats the request {before[0][1]}, and nothing is new"
        raise inbound.refuse("request-refused", text, "No action is needed.")
    if before:
        inbound.record = inbound.record._replace(related_id=before[0][0])
    return bool(before)


def _spans(request: Request) -> list[Interval]:
    return [span for span in (request.interval, *(item.interval for item in request.items)) if span]


def _span(request: Request) -> Interval | None:
    """Return the period from the first to the last moment that a request asks about."""
    spans = _spans(request)
    if not spans:
        return None
    return Interval(min(span.start for span in spans), max(span.end for span in spans))


def _asks_for_period(request: Request, period: Interval | None) -> bool:
    spans = _spans(request)
    if not (spans and period):
        return not spans
    return any(
        span.start < period.end and (period.start < span.end or period.start == span.start)
        for span in spans
    )


def _last_unrejected(
    tx: Transaction,
    senders: Sequence[str],
    receivers: Sequence[str],
    span: Interval | None,
    request: MessageRecord,
) -> list[tuple[int, Interval | None]]:
    """Return the last version that was not rejected of each schedule in the span.

    A portfolio's traffic is only for the partner at its other end, whatever ids the request has.
    """

    def may_be_seen(record: MessageRecord) -> bool:
        ends = record.source, record.target
        is_private = any(map(tx.partners.portfolio, ends))
        return record.test == request.test and (request.source in ends or not is_private)

    if span:
        records = messages.sent_by(tx, senders, _REPEATABLE_KINDS, span)
    else:
        records = messages.last_between(tx, senders, receivers, _REPEATABLE_KINDS)[:1]
    chains = dict.fromkeys(
        record.chain
        for record in reversed(records)
        if record.chain and record.receiver in receivers and may_be_seen(record)
    )
    last = []
    for chain in chains:
        standing = (
            version
            for version in messages.in_chain(tx, chain)
            if version.state != MessageState.REJECTED
        )
        if record := next(standing, None):
            last.append((record.id, record.interval))
    return last


def _matching(inbound: InboundMessage, request: Request) -> list[RequestedSchedule]:
    """Return the requested schedules that the addressed party has sent to the requester.

    If there are none, return those that were sent in the other direction.
    """
    asking, asked = (
        inbound.partners.ids_of(party.id) for party in (request.sender, request.receiver)
    )
    for senders, receivers in ((asked, asking), (asking, asked)):
        last = inbound.query_and_recheck(
            _last_unrejected, senders, receivers, _span(request), inbound.record
        )
        wanted = [
            number
            for number, period in last
            if _asks_for_period(request, period) and inbound.query(_has_items, number, request)
        ]
        if wanted:
            return inbound.query_and_recheck(schedules_to_resend, wanted, inbound.source.name)
    return []


def _has_items(tx: Transaction, number: int, request: Request) -> bool:
    ids, schedule = {item.id for item in request.items} or {None}, bodies.last_sent(tx, number)
    if not schedule:
        return False
    return None in ids or any((series.serial_id or series.id) in ids for series in schedule.series)


# Forwarded requests, and the schedules that answer them.


class OpenRequest(NamedTuple):
    """A forwarded request that a schedule may still answer."""

    id: int
    name: str


def _open_requests(
    tx: Transaction, current: MessageRecord, period: Interval, chain: str, since: datetime
) -> list[OpenRequest]:
    """Return the forwarded requests that a schedule of this chain may answer.

    Several schedules may answer one request, each of them once, until `answer_minutes` is over.
    """
    open_requests = []
    for record in messages.sent_by(
        tx, tx.partners.ids_of(current.receiver), [Kind.REQUEST], period
    ):
        if record.state not in _PASSED_ON or (record.target, record.test) != (
            current.source,
            current.test,
        ):
            continue
        forwarded = next(iter(deliveries.translations_of(tx, record.id)), None)
        if forwarded and record.state is MessageState.ANSWERED:
            to_asker = (
                delivery
                for delivery in deliveries.in_chain(tx, chain)
                if delivery.partner == record.source
            )
            has_met_it = (last := next(to_asker, None)) and last.id > forwarded.id
            if has_met_it or (forwarded.sent_at and forwarded.sent_at < since):
                continue
        if forwarded:
            open_requests.append(OpenRequest(record.id, record.name or ""))
    return open_requests


def answered_by(inbound: InboundMessage, schedule: Schedule, chain: str) -> OpenRequest | None:
    """Return the forwarded request that a schedule answers, if any."""
    if schedule.kind not in _REPEATABLE_KINDS:
        return None
    since = inbound.journal.clock() - timedelta(minutes=inbound.source.answer_minutes)
    for open_request in inbound.query_and_recheck(
        _open_requests, inbound.record, schedule.interval, chain, since
    ):
        message = inbound.query(bodies.header, open_request.id)
        request = message.header if message else None
        is_for_schedules = isinstance(request, Request) and (
            request.document == RequestedDocument.SCHEDULE
            and _asks_for_period(request, schedule.interval)
        )
        if is_for_schedules:
            return open_request
    return None


def mark_answered(tx: Transaction, request: int, by: MessageRecord) -> None:
    """Mark a request as answered by a message."""
    text = f"Answered by message {by.id}"
    messages.set_state(tx, messages.get(tx, request), MessageState.ANSWERED, text)


class AnsweredByDuplicate(NamedTuple):
    """The decision on a duplicate schedule that answers a request, and so is sent again."""

    duplicate: Duplicate
    request: int
    replies: list[Reply]

    def record(self, tx: Transaction, record: MessageRecord) -> None:
        self.duplicate.record(tx, record)
        for reply in self.replies:
            reply.enqueue(tx, self.request)
        mark_answered(tx, self.request, record)


def _chain_if_last(tx: Transaction, number: int) -> str | None:
    record = messages.get(tx, number)
    stands = record.state is not MessageState.REJECTED and not messages.successor(tx, record)
    return record.chain if stands else None


def answered_by_duplicate(
    inbound: InboundMessage, schedule: Schedule, duplicate: Duplicate, target: Partner
) -> AnsweredByDuplicate | None:
    """Return the decision to send a duplicate again if it answers a request, or else None.

    A partner answers a request by sending its schedule again, so such a duplicate is wanted.
    """
    chain = inbound.query_and_recheck(_chain_if_last, duplicate.first)
    asked = answered_by(inbound, schedule, chain) if chain else None
    if not asked:
        return None
    wanted = inbound.query_and_recheck(schedules_to_resend, [duplicate.first], target.name)
    copies = [
        copy for requested in wanted if (copy := reply_with(inbound, requested, asked.name, target))
    ]
    return AnsweredByDuplicate(duplicate, asked.id, copies) if copies else None
