"""HTTP for partners. The docstrings are the OpenAPI description."""

import secrets
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, HTTPException, Request, Response
from fastapi.responses import JSONResponse

from gateway import pipeline
from gateway.formats.registry import FORMATS
from gateway.model.findings import errors
from gateway.service import courier, intake, queries, relay
from gateway.service.channels import outbox_of
from gateway.service.channels.base import Incoming, media_type
from gateway.service.desk import Desk, Row
from gateway.service.tables import arrivals, deliveries, messages
from gateway.service.web.guard import Running, partner_of, partner_or_local
from gateway.settings import Partner

_REFUSALS = "401: no valid token. 413: over max_upload. 429: too many requests. `detail` says what is wrong."
router = APIRouter(
    prefix="/api",
    responses={"4XX": {"description": _REFUSALS}, 503: {"description": "The journal is away; try again."}},
)
_FILE = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}


async def _body(request: Request) -> bytes:
    if request.headers.get("content-type", "").startswith("multipart/") or not (data := await request.body()):
        raise HTTPException(400, "expected the file's bytes as the body, as from curl --data-binary @FILE")
    return data


Body = Annotated[bytes, Depends(_body)]
Caller = Annotated[Partner, Depends(partner_of)]
Anyone = Annotated[Partner | None, Depends(partner_or_local)]


@router.post("/messages", status_code=202, openapi_extra=_FILE)
def submit(
    partner: Caller, service: Running, data: Body, idempotency_key: Annotated[str | None, Header()] = None
) -> dict[str, Any]:
    """Hands in a file. 202 means that it is stored; its answer comes by the partner's usual channel.

    The same bytes with the same Idempotency-Key are stored once.
    """
    with service.writing() as desk:
        number = intake.store(
            desk, partner, "http", Incoming("POST /api/messages", data, idempotency_key or secrets.token_hex())
        )
    service.runner.arrived.set()
    return {"submission": number, "status": f"/api/messages/{number}"}


@router.get("/messages/{submission}")
def status(partner: Caller, service: Running, submission: int) -> dict[str, Any]:
    """What has become of each message in a file that this partner handed in."""
    with service.reading() as desk:
        arrival = desk.get(arrivals, submission)
        if not arrival or arrival.partner != partner.name:
            raise HTTPException(404, "this partner has no such submission")
        found = []
        for row in desk.rows(messages, messages.c.arrival_id == submission, order=messages.c.id):
            facts, message = queries.as_dict(row), desk.body(row.id)
            findings = [one.as_dict() for one in message.findings] if message else []
            found.append({key: facts[key] for key in ("id", "version", "kind", "state")} | {"findings": findings})
    return {"submission": submission, "processed": not arrival.waiting, "messages": found}


def _fetching(partner: Caller) -> Partner:
    if outbox := outbox_of(partner):
        raise HTTPException(409, f"this partner's messages are delivered by {outbox.kind}")
    return partner


Fetcher = Annotated[Partner, Depends(_fetching)]


def _offered(desk: Desk, partner: Partner, number: int) -> Row:
    if not (found := courier.ready(desk, partner, deliveries.c.id == min(max(number, 0), 2**31 - 1), heads_only=True)):
        raise HTTPException(404, "no such delivery is waiting; see GET /api/outbox")
    return found[0]


@router.get("/outbox")
def waiting(partner: Fetcher, service: Running) -> list[dict[str, Any]]:
    """The oldest 100 that wait. A later version of a schedule is listed once the one before it is confirmed."""
    with service.reading() as desk:
        found = courier.ready(desk, partner, most=100, heads_only=True)
    return [{"delivery": one.id, "name": courier.file_name(one), "url": f"/api/outbox/{one.id}"} for one in found]


@router.get("/outbox/{delivery}", response_class=Response)
def fetch(partner: Fetcher, service: Running, delivery: int) -> Response:
    """A delivery's bytes. It can be fetched again until it is confirmed."""
    with service.reading() as desk:
        row = _offered(desk, partner, delivery)
        return download(desk.data(deliveries, row.id), courier.file_name(row))


@router.post("/outbox/{delivery}/confirm", status_code=204)
def confirm(partner: Fetcher, service: Running, delivery: int) -> None:
    """Says that the delivery is safely stored. Confirming twice does no harm."""
    with service.writing() as desk:
        row = desk.get(deliveries, delivery)
        if not (row and row.partner == partner.name and row.state == "sent"):
            relay.delivered(desk, _offered(desk, partner, delivery).id, partner)
    service.runner.wake()


@router.post("/translate", openapi_extra=_FILE, response_class=Response)
def translate(partner: Anyone, service: Running, data: Body, request: Request, to: str | None = None) -> Response:
    """Translates with the caller's settings, and stores nothing.

    One document comes back as it is, with its findings' codes in Gateway-Findings. Several, a refusal (422), or any
    result under `Accept: application/json` come as JSON, with `documents` and `findings`.
    """
    options = (partner or service.settings).options
    result = pipeline.translate(data, to, options)
    if len(result.documents) == 1 and not result.refused and "json" not in request.headers.get("accept", ""):
        (document,), codes = result.documents, ", ".join(dict.fromkeys(one.code for one in result.findings))
        return Response(document.data, headers={"Gateway-Findings": codes}, media_type=media_type(document.suffix))
    documents = [
        {"format": one.format, "text": FORMATS.find(one.format).as_text(one.data, options)} for one in result.documents
    ]
    answer = {"documents": documents, "findings": [one.as_dict() for one in result.findings]}
    return JSONResponse(answer, 422 if result.refused else 200)


@router.post("/validate", openapi_extra=_FILE)
def validate(partner: Anyone, service: Running, data: Body) -> dict[str, Any]:
    """Everything that is wrong with a file. Nothing is stored."""
    findings = pipeline.all_findings(pipeline.check(data, (partner or service.settings).options))
    return {"valid": not errors(findings), "findings": [one.as_dict() for one in findings]}


def download(data: bytes | None, name: str) -> Response:
    """Never shown in the browser, where a partner's XML could be a page."""
    if data is None:
        raise HTTPException(404, "there are no such bytes, or they have been pruned")
    return Response(
        data, headers={"Content-Disposition": f'attachment; filename="{name}"'}, media_type=media_type(name)
    )
