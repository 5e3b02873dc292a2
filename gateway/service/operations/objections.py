"""Collects the receiver's objections to a schedule, and whether its sender has been told."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gateway.adapt.acknowledgements import REPORTS
from gateway.model import quantities
from gateway.model.acknowledgements import Verdict
from gateway.model.codes import Kind
from gateway.model.schedule import Reason, Schedule
from gateway.model.times import Interval, common_interval
from gateway.options import Options
from gateway.rules import naming
from gateway.service.journal import bodies, deliveries, messages
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import DeliveryState, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.operations import board
from gateway.views.summary import reason_text
from gateway.views.table import ScheduleTable, SeriesColumn, table_of


class Objection(NamedTuple):
    """One thing that the receiver rejected, changed or confirmed differently."""

    column: int | None  # the column in the schedule's table, counted from 0
    name: str
    interval: Interval | None
    nominated: str
    answer: str  # a verdict, or the value that is confirmed
    reason: str


class Answers(NamedTuple):
    """The answers to a message, as its console page shows them."""

    messages: list[MessageRecord]  # the acknowledgements and confirmations
    objections: list[Objection]
    told: list[str]  # sentences about what the sender has been told


def answers_to(
    tx: Transaction, record: MessageRecord, schedule: Schedule | None, options: Options
) -> Answers:
    related = messages.related_to(tx, record.id)
    replies = [reply for reply in related if reply.state is not MessageState.DUPLICATE]
    confirmations = board.confirmations_for(tx, record)
    sent = deliveries.of_message(tx, record.id)
    objections: list[Objection] = []
    if schedule:
        table = table_of(schedule, options)
        for delivery in sent:
            if delivery.purpose is Purpose.TRANSLATION and delivery.outcome != Verdict.ACCEPTED:
                objections += _delivery_objections(tx, delivery, schedule, table)
    for disagreement in board.disagreements_of(tx, record, confirmations):
        objections += _confirmation_objections(tx, record, disagreement)
    own_confirmations = [
        confirmation for confirmation in confirmations if confirmation.nomination_id == record.id
    ]
    replies = sorted({*replies, *own_confirmations})
    return Answers(replies, objections, list(_sender_notes(tx, record, sent, replies)))


def flagged_intervals(answers: Answers) -> dict[int, list[Interval]]:
    """Return the intervals that have an objection, by column of the schedule's table."""
    spans = defaultdict(list)
    for objection in answers.objections:
        if objection.column is not None and objection.interval:
            spans[objection.column].append(objection.interval)
    return spans


def _describe_reasons(reasons: Sequence[Reason]) -> str:
    return "; ".join(map(reason_text, dict.fromkeys(reasons))) or "none is given"


def _delivery_objections(
    tx: Transaction, delivery: Delivery, schedule: Schedule, table: ScheduleTable
) -> Iterator[Objection]:
    if not (answer := deliveries.answer_to(tx, delivery.id)):
        return
    span = delivery.days or schedule.interval
    if span.overlaps(schedule.interval):
        span = common_interval(span, schedule.interval)
    yield Objection(None, "all series", span, "", answer.verdict, _describe_reasons(answer.reasons))
    for faulty in answer.intervals:
        yield Objection(
            None, "all series", faulty.interval, "", "faulted", _describe_reasons(faulty.reasons)
        )
    numbers = table.column_by_series_id()
    for fault in answer.faulty_series:
        is_rejected = naming.is_rejected(fault, answer)
        verdict = "rejected" if is_rejected else "accepted with changes"
        spans = [(faulty.interval, (*fault.reasons, *faulty.reasons)) for faulty in fault.intervals]
        if is_rejected or not spans:
            spans.insert(0, (span, fault.reasons))
        column_numbers = dict.fromkeys(
            numbers[series.id] for series in naming.series_named(fault.id, schedule)
        )
        for interval, reasons in spans:
            reason_text = _describe_reasons(reasons)
            for number in column_numbers:
                column = table.columns[number]
                yield Objection(
                    number,
                    column.name,
                    interval,
                    _value_range(column, interval),
                    verdict,
                    reason_text,
                )
            if not column_numbers:
                yield Objection(None, f"series {fault.id}", interval, "", verdict, reason_text)


def _value_range(column: SeriesColumn, span: Interval) -> str:
    values = [
        value
        for start, end, value, _ in column.series.points()
        if span.overlaps(Interval(start, end))
    ]
    if not values:
        return "nothing"
    low, high = (quantities.text(value) for value in (min(values), max(values)))
    return (
        f"{low} {column.unit}" if min(values) == max(values) else f"{low} to {high} {column.unit}"
    )


def _confirmation_objections(
    tx: Transaction, record: MessageRecord, disagreement: board.Disagreement
) -> Iterator[Objection]:
    confirming, days = disagreement
    differing = board.differences(tx, record, confirming)
    on_these_days = [change for change in differing if any(map(change.interval.overlaps, days))]
    for change in on_these_days:
        answer, reason = f"confirmed: {change.theirs}", _describe_reasons(change.reasons)
        yield Objection(change.column, change.name, change.interval, change.ours, answer, reason)
    if not on_these_days:
        yield Objection(None, "", confirming.interval, "", board.DIFFERS, confirming.summary)


def _sender_notes(
    tx: Transaction, record: MessageRecord, sent: list[Delivery], replies: list[MessageRecord]
) -> Iterator[str]:
    """Yield sentences that say which answers the message's sender has been given.

    A confirmation or a report is passed on as it is. Other verdicts go in our own acknowledgement.
    """
    passed_on = [reply for reply in replies if reply.chain and reply.kind != Kind.ACKNOWLEDGEMENT]
    for reply in passed_on:
        subject = f"the {reply.title} in message {reply.id}"
        yield _sender_note(record, subject, deliveries.translations_of(tx, reply.id))
    acknowledgements = [
        delivery for delivery in sent if delivery.purpose is Purpose.ACKNOWLEDGEMENT
    ][-1:]
    contrls = [delivery for delivery in sent if delivery.purpose is Purpose.CONTRL]
    last_verdict = bodies.last_acknowledgement(tx, record.id)
    is_in_a_report = any(reply.kind in REPORTS for reply in replies[-1:] if reply.chain)
    if last_verdict and acknowledgements and not is_in_a_report:
        yield _sender_note(record, f'the verdict "{last_verdict.verdict}"', acknowledgements)
    elif acknowledgements and not last_verdict:
        yield _sender_note(record, "a verdict from before it was reprocessed", acknowledgements)
    elif contrls and record.state is MessageState.REFUSED:
        yield _sender_note(record, "the verdict on its syntax, in a CONTRL", contrls)
    elif not passed_on and (replies or record.state is MessageState.REFUSED):
        yield f"Its sender, {record.source}, has been sent no verdict."


def _sender_note(record: MessageRecord, subject: str, sent: list[Delivery]) -> str:
    if sent and all(delivery.sent_at for delivery in sent):
        return f"Its sender, {record.source}, was given {subject}."
    is_given_up = any(delivery.state is DeliveryState.CANCELLED for delivery in sent)
    outcome = "was given up" if is_given_up else "has not been delivered"
    return f"Its sender, {record.source}, has not been told: {subject} {outcome}."
