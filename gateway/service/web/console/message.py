"""One message's page, its downloads, and the actions on it."""

import re
from dataclasses import replace
from typing import Any

from fastapi import HTTPException, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData

from gateway import pipeline
from gateway.formats import archives
from gateway.formats.sniffing import Packing, packing_of
from gateway.model.catalogue import TOLERANCES
from gateway.model.compare import compare
from gateway.model.constraints import SettingsError
from gateway.model.facts import Part
from gateway.model.findings import clip
from gateway.model.messages import Content
from gateway.model.options import Context, Options
from gateway.model.times import local_text
from gateway.service.journal import bodies, deliveries, files, messages
from gateway.service.journal.records import MessageRecord
from gateway.service.journal.states import MEANINGS, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.operations import NotDone, actions, alarms, reprocessing
from gateway.service.outbound.delivery import file_name
from gateway.service.web.api import download
from gateway.service.web.console.page import Page, operators_router
from gateway.service.web.security import Form, Running
from gateway.views import pages
from gateway.views.listing import listing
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
_MOST_FINDINGS, _MOST_OUTPUTS = 500, 5


def _record(tx: Transaction, number: int) -> MessageRecord:
    if not (record := messages.find(tx, number)):
        raise HTTPException(404, f"there is no message {number}")
    return record


@router.get("/messages/{number}")
def message_page(page: Page, service: Running, number: int) -> Response:
    with service.journal.read() as tx:
        return page("message", **_message(tx, number))


def _message(tx: Transaction, number: int) -> dict[str, Any]:
    _record(tx, number)
    revision = messages.revision(tx, number)  # first, so that it is never newer than the page
    record, message = _record(tx, number), bodies.message(tx, number)
    data, sent = files.of_arrival(tx, record.arrival_id), deliveries.of_message(tx, number)
    options = (tx.partners.find(record.source) or tx.partners.settings).options
    findings = message.findings[:_MOST_FINDINGS] if message else ()
    # What only a setting or the service refused can still be shown; what could not be read cannot.
    content = message and (message.content or _as_read(data, record, options))
    schedules = [each for each in sent if each.purpose in (Purpose.TRANSLATION, Purpose.REPLY)]
    outputs = schedules[:_MOST_OUTPUTS] or sent[-1:]
    is_stuck = any(actions.can_be_given_up(tx, each) for each in sent)
    trouble = alarms.troubled(tx).get(number)
    return {
        "row": record,
        "revision": revision,
        "states": MEANINGS,
        "purposes": _PURPOSES,
        "is_pruned": not message,
        "history": messages.history(tx, number),
        "findings": findings,
        "shown": pages.shown(content, options) if content else None,
        "original": listing(data, findings) if data and message else None,
        "sent": sent,
        "outputs": [(each, listing(files.of_delivery(tx, each.id) or b"")) for each in outputs],
        "newer": messages.successor(tx, record),
        "is_stuck": is_stuck,
        "trouble": trouble,
        "needs_attention": record.attention or is_stuck or trouble == "unanswered",
        **_changes(tx, record, options),
    }


def _changes(tx: Transaction, record: MessageRecord, options: Options) -> dict[str, Any]:
    previous = messages.predecessor(tx, record)
    old = bodies.last_sent(tx, previous.id) if previous else None
    if not (old and (new := bodies.last_sent(tx, record.id))):
        return {"previous": None}
    zone = zone_of(new, options)
    changes = [
        (
            each.what,
            local_text(each.interval, zone) if each.interval else "",
            each.first,
            each.second,
        )
        for each in compare(old, new)
        if each.part is Part.MEANING
    ]
    return {"previous": previous, "changes": changes}


def _as_read(data: bytes | None, record: MessageRecord, options: Options) -> Content | None:
    lenient = replace(options, tolerate=TOLERANCES)
    read = pipeline.read(data or b"", lenient, context=Context(now=record.at))
    return read[record.number - 1].content if record.number <= len(read) else None


@router.get("/messages/{number}/original")
def original(service: Running, number: int) -> Response:
    with service.journal.read() as tx:
        record = _record(tx, number)
        source = tx.partners.formats.get(record.format)
        data, suffix = files.of_arrival(tx, record.arrival_id), source.suffix if source else ".bin"
        if data and archives.is_packed(data):
            suffix = ".gz" if packing_of(data) is Packing.GZIP else f".{packing_of(data)}"
        return download(data, f"message-{number}{suffix}")


@router.get("/messages/{number}/deliveries/{delivery}")
def delivered(service: Running, number: int, delivery: int) -> Response:
    with service.journal.read() as tx:
        record, sent = _record(tx, number), deliveries.find(tx, delivery)
        if not sent or sent.message_id != record.id:
            return download(None, "")
        return download(files.of_delivery(tx, delivery), file_name(sent))


def _number_in(form: FormData, name: str) -> int | None:
    text = str(form.get(name, ""))
    if text and not re.fullmatch("[0-9]{1,18}", text):
        raise NotDone(f"{name} is {clip(text, 30)!r}; expected a number")
    return int(text) if text else None


@router.post("/messages/{number}/{action}")
def act(page: Page, service: Running, form: Form, number: int, action: str) -> Response:
    if action not in ("resend", "reprocess", "dismiss"):
        raise HTTPException(404, "there is no such action")
    try:
        order = actions.Order(number, page.who, _number_in(form, "seen"))
        if action == "reprocess":
            if service.settings_changed:
                service.reload(page.who)
            replaces = _number_in(form, "replaces")
            service.scheduler.processes.call(reprocessing.reprocess, order, replaces)
        else:
            (actions.resend if action == "resend" else actions.dismiss)(service.journal, order)
    except (NotDone, SettingsError) as error:
        with service.journal.read() as tx:
            return page("message", 409, notice=f"Not done: {error}", **_message(tx, number))
    service.scheduler.wake()
    return RedirectResponse(f"/messages/{number}", 303)
