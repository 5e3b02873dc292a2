"""One message's page, its downloads, and the actions on it."""

import re
from dataclasses import replace
from typing import Any

from fastapi import HTTPException, Response
from fastapi.responses import RedirectResponse

from gateway import pipeline
from gateway.formats.registry import FORMATS
from gateway.model.catalogue import TOLERANCES
from gateway.model.compare import compare
from gateway.model.constraints import SettingsError
from gateway.model.facts import Part
from gateway.model.messages import Content
from gateway.model.options import Options
from gateway.model.times import local_text
from gateway.service import actions, chains, courier, queries
from gateway.service.desk import Desk, Row
from gateway.service.tables import arrivals, deliveries, messages
from gateway.service.web.api import download
from gateway.service.web.guard import Form, Running
from gateway.service.web.page import Page, operators_router
from gateway.views import pages
from gateway.views.listing import listing
from gateway.views.table import zone_of

router = operators_router()
_PURPOSES = {
    "translation": "Translation",
    "former": "Earlier translation",
    "contrl": "CONTRL",
    "answer": "Answer",
    "reply": "Reply",
}


def _found(desk: Desk, number: int) -> Row:
    if not (row := desk.get(messages, number)):
        raise HTTPException(404, f"there is no message {number}")
    return row


@router.get("/messages/{number}")
def message_page(page: Page, service: Running, number: int) -> Response:
    with service.reading() as desk:
        return page("message", **_message(desk, _found(desk, number)))


def _message(desk: Desk, row: Row) -> dict[str, Any]:
    message, data, sent = desk.body(row.id), desk.data(arrivals, row.arrival_id), queries.sent_for(desk, row.id)
    options = (desk.partner(row.source) or desk.settings).options
    findings = message.findings[:500] if message else ()
    # What only a setting or the service refused can still be shown; what could not be read cannot.
    content = message and (message.content or _as_read(data, row, options))
    outputs = [one for one in sent if one.purpose in ("translation", "reply")][:5] or sent[-1:]
    previous = chains.predecessor(desk, row)
    old, new = (desk.body(previous.id, "sent"), desk.body(row.id, "sent")) if previous else (None, None)
    zone = zone_of(new, options) if new else "UTC"
    changes = [
        (one.what, local_text(one.interval, zone) if one.interval else "", one.first, one.second)
        for one in (compare(old, new) if old and new else ())
        if one.part is Part.MEANING
    ]
    is_stuck = any(one.state == "stuck" for one in sent)
    trouble = queries.troubled(desk, deliveries.c.message_id == row.id).get(row.id)
    return {
        "row": row,
        "states": queries.STATES,
        "purposes": _PURPOSES,
        "is_pruned": not message,
        "story": queries.story(desk, row.id),
        "findings": findings,
        "shown": pages.shown(content, options) if content else None,
        "original": listing(data, findings) if data and message else None,
        "sent": sent,
        "outputs": [(one, listing(desk.data(deliveries, one.id) or b"")) for one in outputs],
        "previous": old and new and previous,
        "changes": changes,
        "newer": chains.successor(desk, row),
        "is_stuck": is_stuck,
        "trouble": trouble,
        "needs_person": row.attention or is_stuck or trouble == "unanswered",
    }


def _as_read(data: bytes | None, row: Row, options: Options) -> Content | None:
    found = pipeline.read(data or b"", replace(options, tolerate=TOLERANCES))[row.number - 1 : row.number]
    return found[0].content if found else None


@router.get("/messages/{number}/original")
def original(service: Running, number: int) -> Response:
    with service.reading() as desk:
        row = _found(desk, number)
        source = FORMATS.get(row.format)
        suffix = source.suffix if source else ".bin"
        return download(desk.data(arrivals, row.arrival_id), f"message-{number}{suffix}")


@router.get("/messages/{number}/deliveries/{delivery}")
def delivered(service: Running, number: int, delivery: int) -> Response:
    with service.reading() as desk:
        one = next((one for one in queries.sent_for(desk, _found(desk, number).id) if one.id == delivery), None)
        return download(one and desk.data(deliveries, delivery), courier.file_name(one) if one else "")


@router.post("/messages/{number}/{action}")
def act(page: Page, service: Running, form: Form, number: int, action: str) -> Response:
    replaces = str(form.get("replaces", ""))
    if action not in ("resend", "reprocess", "dismiss"):
        raise HTTPException(404, "there is no such action")
    try:
        if action == "reprocess" and service.settings_changed:
            service.reload(page.who)
        with service.writing(page.who) as desk:
            if action == "reprocess":
                actions.reprocess(desk, number, int(replaces) if re.fullmatch("[0-9]{1,9}", replaces) else None)
            else:
                (actions.resend if action == "resend" else actions.dismiss)(desk, number)
    except (actions.NotDone, SettingsError) as error:
        with service.reading() as desk:
            return page("message", 409, notice=f"Not done: {error}", **_message(desk, _found(desk, number)))
    service.runner.wake()
    return RedirectResponse(f"/messages/{number}", 303)
