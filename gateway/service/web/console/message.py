"""The console's page for one message, and its downloads."""

import re
from dataclasses import replace
from datetime import timedelta
from typing import Annotated, Any, NamedTuple

from fastapi import Depends, HTTPException, Response

from gateway import pipeline
from gateway.findings.catalogue import TOLERANCES
from gateway.model.messages import Content, Message
from gateway.model.schedule import Schedule
from gateway.model.times import local, local_text
from gateway.options import Context
from gateway.service.app import Service
from gateway.service.inbound.checks import megawatts
from gateway.service.journal import arrivals, bodies, deliveries, files, messages
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import OPEN, MessageState, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.monitoring import alarms, deadlines
from gateway.service.operations import actions, board, history, objections, reprocessing
from gateway.service.outbound.parcels import default_name
from gateway.service.web.api import download
from gateway.service.web.console.page import Page, operators_router
from gateway.service.web.security import RunningService
from gateway.syntax import archives
from gateway.syntax.sniffing import Packing, packing_of
from gateway.views import text
from gateway.views.explanation import explain
from gateway.views.listing import listing
from gateway.views.shown import Window, message_view
from gateway.views.table import zone_of

router = operators_router()
_PURPOSES = {
    Purpose.TRANSLATION: "Translation",
    Purpose.FORMER: "Earlier translation",
    Purpose.CONTRL: "CONTRL",
    Purpose.ACKNOWLEDGEMENT: "Acknowledgement",
    Purpose.REPLY: "Reply",
    Purpose.COPY: "Copy",
}
_MAX_OUTPUTS, _MAX_LIST_ITEMS = 5, 200


class View(NamedTuple):
    """The query parameters that select what a message's page shows."""

    series: int = 1  # the table's first column
    row: int = 1
    against: int = 0  # the version to compare with; by default what the receiver held
    whole: bool = False  # show every item of each list
    chart: str = ""  # the numbers of the series to draw; by default the table's first


def _view(
    series: int = 1, row: int = 1, against: int = 0, whole: bool = False, chart: str = ""
) -> View:
    return View(max(series, 1), max(row, 1), against, whole, chart)


def record_of(tx: Transaction, number: int) -> MessageRecord:
    if not (record := messages.find(tx, number)):
        raise HTTPException(404, f"there is no message {number}")
    return record


def title_of(tx: Transaction, delivery: Delivery) -> str:
    """Return a delivery's title. It names the days, which tell a split document's parts apart."""
    title, days = f"{_PURPOSES[delivery.purpose]} {delivery.label}", delivery.days
    if not days or delivery.purpose in (Purpose.CONTRL, Purpose.ACKNOWLEDGEMENT):
        return title
    # The days are those of the delivery's own market, whose midnight may differ from ours.
    noons = days.start + timedelta(hours=12), days.end - timedelta(hours=12)
    first, last = (local(noon, tx.partners.settings.zone).date() for noon in noons)
    title += f", for {first}" if first == last else f", for {first} to {last}"
    return f"{title}, with zeros" if delivery.cancels else title


@router.get("/messages/{number}")
def message_page(
    page: Page, service: RunningService, number: int, view: Annotated[View, Depends(_view)]
) -> Response:
    return page("message", **values_for(service, number, view))


def values_for(service: Service, number: int, view: View) -> dict[str, Any]:
    """Return the template values for a message's page."""
    with service.journal.read() as tx:
        values = _stored_values(tx, number, view)
    if values["awaits_release"]:
        call = service.scheduler.processes.call
        values["if_released"] = call(reprocessing.changes_if_released, values["row"])
    return values


def _stored_values(tx: Transaction, number: int, view: View) -> dict[str, Any]:
    record_of(tx, number)
    revision = messages.revision(tx, number)  # read first, so it is never newer than the page
    record, message = record_of(tx, number), bodies.message(tx, number)
    data, sent = files.of_arrival(tx, record.arrival_id), deliveries.of_message(tx, number)
    most = None if view.whole else _MAX_LIST_ITEMS
    findings = message.findings if message else ()
    schedules = [
        delivery for delivery in sent if delivery.purpose in (Purpose.TRANSLATION, Purpose.REPLY)
    ]
    outputs = schedules[:_MAX_OUTPUTS] or sent[-1:]
    is_stuck = any(actions.can_be_given_up(tx, delivery) for delivery in sent)
    is_lost = any(delivery.is_lost for delivery in sent)
    badges = board.badges_by_message(tx, [record])[number]
    return {
        "row": record,
        "badges": badges,
        "file_name": arrivals.get(tx, record.arrival_id).name,
        "revision": revision,
        "view": view,
        "most": most,
        "meaning": actions.meaning_of_state(record, sent),
        "can_reprocess": reprocessing.is_possible(tx, record),
        "title_of": lambda delivery: title_of(tx, delivery),
        "is_pruned": not message,
        "history": messages.history(tx, number),
        "mail": reprocessing.stored_mail_of(tx, record) if message else None,
        "findings": findings,
        "original": listing(data, findings[:most]) if data and message else None,
        "sent": sent,
        "outputs": [
            (delivery, listing(files.of_delivery(tx, delivery.id) or b"")) for delivery in outputs
        ],
        "outputs_left_out": len(schedules[_MAX_OUTPUTS:]),
        "newer": messages.successor(tx, record),
        "is_stuck": is_stuck,
        "waits_for": actions.blocking_deliveries(
            tx, [delivery for delivery in sent if delivery.state in OPEN]
        ),
        "awaits_release": reprocessing.awaits_release(record),
        "time_left": alarms.time_left(tx, record) if record.state is MessageState.HELD else None,
        "megawatts": megawatts,
        "awaited_sources": deadlines.sources_awaited_by(tx, sent),
        "needs_attention": record.attention or is_stuck or is_lost or "unanswered" in badges,
        **_content_values(tx, record, _content_of(tx, record, message), view),
    }


def _content_values(
    tx: Transaction, record: MessageRecord, content: Content | None, view: View
) -> dict[str, Any]:
    options = tx.partners.options_of(record.source)
    schedule = content if isinstance(content, Schedule) else None
    answers = objections.answers_to(tx, record, schedule, options)
    related_schedule = (
        bodies.original_schedule(tx, record.related_id) if record.related_id else None
    )
    charted = tuple(int(number) - 1 for number in re.findall("[0-9]{1,9}", view.chart))
    window = Window(view.series - 1, view.row - 1, charted=charted)
    zone = zone_of(content, options) if content else tx.partners.settings.zone
    return {
        "answers": answers,
        "shown": content
        and message_view(
            content, options, window, objections.flagged_intervals(answers), related_schedule
        ),
        "window": window,
        "comparison": schedule
        and history.compare_versions(tx, record, schedule, options, view.against),
        "span": lambda interval: local_text(interval, zone) if interval else "",
    }


def _content_of(tx: Transaction, record: MessageRecord, message: Message | None) -> Content | None:
    """Return a message's content for display, or None if it cannot be read.

    A message that has no stored content is read again with every tolerance turned on, so that it
    can be shown if only a setting or the service refused it.
    """
    if not message or message.content:
        return message.content if message else None
    lenient = replace(tx.partners.options_of(record.source), tolerate=TOLERANCES)
    data = files.of_arrival(tx, record.arrival_id) or b""
    arrival = arrivals.get(tx, record.arrival_id)
    context = Context(now=record.at, day=arrival.day).of_file(arrival.name)
    file_messages = pipeline.read(data, lenient, context=context)
    return file_messages[record.number - 1].content if record.number <= len(file_messages) else None


@router.get("/messages/{number}/values.csv")
def all_values(service: RunningService, number: int) -> Response:
    with service.journal.read() as tx:
        record = record_of(tx, number)
        content = _content_of(tx, record, bodies.message(tx, number))
        options = tx.partners.options_of(record.source)
    data = text.as_csv([content], options).encode() if isinstance(content, Schedule) else None
    return download(data, f"message-{number}.csv")


@router.get("/messages/{number}/explanation")
def explanation_page(page: Page, service: RunningService, number: int) -> Response:
    with service.journal.read() as tx:
        record = record_of(tx, number)
        arrival, data = arrivals.get(tx, record.arrival_id), files.of_arrival(tx, record.arrival_id)
        source, options = tx.partners.find(record.source), tx.partners.options_of(record.source)
    if data is None:
        raise HTTPException(404, f"the original of message {number} has been pruned")
    traits = source.traits if source else pipeline.NO_PARTNER
    context = Context(now=record.at, day=arrival.day).of_file(arrival.name)
    explanation = explain(data, options, traits, context)
    return page("explanation", file_name=arrival.name, number=number, explanation=explanation)


@router.get("/messages/{number}/original")
def original(service: RunningService, number: int) -> Response:
    with service.journal.read() as tx:
        record = record_of(tx, number)
        source = tx.partners.formats.get(record.format)
        data, suffix = files.of_arrival(tx, record.arrival_id), source.suffix if source else ".bin"
        if data and archives.is_archive_file(data):
            suffix = ".gz" if packing_of(data) is Packing.GZIP else f".{packing_of(data)}"
        return download(data, f"message-{number}{suffix}")


@router.get("/messages/{number}/mail")
def download_mail(service: RunningService, number: int, part: int | None = None) -> Response:
    """Download the mail that a message came in, or one of its skipped parts."""
    with service.journal.read() as tx:
        data = reprocessing.mail_bytes_of(tx, record_of(tx, number), part)
        if data is None or part is None:
            return download(data, f"message-{number}.eml")
        suffix = re.search(r"\.[A-Za-z0-9]{1,5}$", arrivals.get(tx, part).name)
    return download(data, f"message-{number}-part-{part}{suffix[0] if suffix else '.txt'}")


@router.get("/messages/{number}/deliveries/{delivery}")
def download_delivery(service: RunningService, number: int, delivery: int) -> Response:
    with service.journal.read() as tx:
        record, sent = record_of(tx, number), deliveries.find(tx, delivery)
        if not sent or sent.message_id != record.id:
            return download(None, "")
        return download(files.of_delivery(tx, delivery), default_name(sent))
