"""What a schedule's receiver has said of it, series by series, and whether its sender knows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gateway.adapt.acknowledgements import REPORTS
from gateway.model import quantities
from gateway.model.acknowledgements import Verdict
from gateway.model.codes import Kind
from gateway.model.schedule import Reason, Schedule
from gateway.model.times import Interval, shared_part
from gateway.options import Options
from gateway.rules import naming
from gateway.service.journal import bodies, deliveries, messages
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import DeliveryState, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.operations import board
from gateway.views.summary import in_words
from gateway.views.table import ScheduleTable, SeriesColumn, table_of


class Objection(NamedTuple):
    column: int | None  # of the schedule's table, from 0
    name: str
    interval: Interval | None
    nominated: str
    answer: str  # a verdict, or the value that is confirmed
    reason: str


class Answers(NamedTuple):
    messages: list[MessageRecord]  # the acknowledgements and confirmations
    objections: list[Objection]
    told: list[str]  # what its sender has heard


def answers_to(
    tx: Transaction, record: MessageRecord, schedule: Schedule | None, options: Options
) -> Answers:
    related = messages.related_to(tx, record.id)
    replies = [each for each in related if each.state is not MessageState.DUPLICATE]
    confirmations = board.confirmations_for(tx, record)
    sent = deliveries.of_message(tx, record.id)
    found: list[Objection] = []
    if schedule:
        table = table_of(schedule, options)
        for delivery in sent:
            if delivery.purpose is Purpose.TRANSLATION and delivery.outcome != Verdict.ACCEPTED:
                found += _of_delivery(tx, delivery, schedule, table)
    for disagreement in board.disagreements_of(tx, record, confirmations):
        found += _of_confirmation(tx, record, disagreement)
    own = [each for each in confirmations if each.nomination_id == record.id]
    replies = sorted({*replies, *own})
    return Answers(replies, found, list(_told(tx, record, sent, replies)))


def flags(answers: Answers) -> dict[int, list[Interval]]:
    spans = defaultdict(list)
    for each in answers.objections:
        if each.column is not None and each.interval:
            spans[each.column].append(each.interval)
    return spans


def _in_words(reasons: Sequence[Reason]) -> str:
    return "; ".join(map(in_words, dict.fromkeys(reasons))) or "none is given"


def _of_delivery(
    tx: Transaction, delivery: Delivery, schedule: Schedule, table: ScheduleTable
) -> Iterator[Objection]:
    if not (answer := deliveries.answer_to(tx, delivery.id)):
        return
    span = delivery.days or schedule.interval
    if span.overlaps(schedule.interval):
        span = shared_part(span, schedule.interval)
    yield Objection(None, "all series", span, "", answer.verdict, _in_words(answer.reasons))
    for faulty in answer.intervals:
        yield Objection(
            None, "all series", faulty.interval, "", "faulted", _in_words(faulty.reasons)
        )
    numbers = table.numbers()
    for fault in answer.faulty_series:
        verdict = "rejected" if naming.is_rejected(fault, answer) else "accepted with changes"
        spans = [(each.interval, (*fault.reasons, *each.reasons)) for each in fault.intervals]
        if verdict == "rejected" or not spans:
            spans.insert(0, (span, fault.reasons))
        own = dict.fromkeys(numbers[each.id] for each in naming.named(fault.id, schedule))
        for interval, reasons in spans:
            words = _in_words(reasons)
            for number in own:
                column = table.columns[number]
                yield Objection(
                    number, column.name, interval, _values(column, interval), verdict, words
                )
            if not own:
                yield Objection(None, f"series {fault.id}", interval, "", verdict, words)


def _values(column: SeriesColumn, span: Interval) -> str:
    values = [
        value
        for start, end, value, _ in column.series.points()
        if span.overlaps(Interval(start, end))
    ]
    if not values:
        return "nothing"
    low, high = (quantities.text(each) for each in (min(values), max(values)))
    return (
        f"{low} {column.unit}" if min(values) == max(values) else f"{low} to {high} {column.unit}"
    )


def _of_confirmation(
    tx: Transaction, record: MessageRecord, disagreement: board.Disagreement
) -> Iterator[Objection]:
    confirming, days = disagreement
    differing = board.differences(tx, record, confirming)
    found = [each for each in differing if any(map(each.interval.overlaps, days))]
    for each in found:
        answer, reason = f"confirmed: {each.theirs}", _in_words(each.reasons)
        yield Objection(each.column, each.name, each.interval, each.ours, answer, reason)
    if not found:
        yield Objection(None, "", confirming.interval, "", board.DIFFERS, confirming.summary)


def _told(
    tx: Transaction, record: MessageRecord, sent: list[Delivery], replies: list[MessageRecord]
) -> Iterator[str]:
    """A confirmation or a report is passed on as it is. Other verdicts go in one of our own."""
    passed_on = [each for each in replies if each.chain and each.kind != Kind.ACKNOWLEDGEMENT]
    for each in passed_on:
        what = f"the {each.title} in message {each.id}"
        yield _whether_told(record, what, deliveries.translations_of(tx, each.id))
    ours = [each for each in sent if each.purpose is Purpose.ACKNOWLEDGEMENT][-1:]
    told = bodies.last_acknowledgement(tx, record.id)
    is_in_a_report = any(each.kind in REPORTS for each in replies[-1:] if each.chain)
    if told and ours and not is_in_a_report:
        yield _whether_told(record, f'the verdict "{told.verdict}"', ours)
    elif ours and not told:
        yield _whether_told(record, "a verdict from before it was reprocessed", ours)
    elif not passed_on and (replies or record.state is MessageState.REFUSED):
        yield f"Its sender, {record.source}, has been sent no verdict."


def _whether_told(record: MessageRecord, what: str, sent: list[Delivery]) -> str:
    if sent and all(each.sent_at for each in sent):
        return f"Its sender, {record.source}, was given {what}."
    is_given_up = any(each.state is DeliveryState.CANCELLED for each in sent)
    why = "was given up" if is_given_up else "has not been delivered"
    return f"Its sender, {record.source}, has not been told: {what} {why}."
