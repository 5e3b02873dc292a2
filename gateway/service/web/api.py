"""The HTTP API for partners. Each route's docstring is its OpenAPI description."""

import secrets
import threading
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Header, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from gateway.options import Context, with_current_time
from gateway.service.channels import OUTBOX_TYPES, configured_channels
from gateway.service.channels.base import Incoming, media_type
from gateway.service.inbound import receive
from gateway.service.journal import arrivals, bodies, messages
from gateway.service.operations import exports, positions, trials
from gateway.service.outbound import fetching
from gateway.service.web import schemas
from gateway.service.web.security import (
    RunningService,
    partner_of,
    partner_or_local,
    partner_or_user,
)
from gateway.settings import Partner
from gateway.views import pages


def _json(model: type[BaseModel]) -> dict[str, Any]:
    return {"application/json": {"schema": {"$ref": f"#/components/schemas/{model.__name__}"}}}


REFUSALS: dict[int | str, dict[str, Any]] = {
    status: {"description": text, "model": schemas.Problem, "content": _json(schemas.Problem)}
    for status, text in {
        "4XX": "401: not signed in. 403: not allowed. 409: not done. 413: over max_upload. "
        "429: too many requests. `detail` says what is wrong.",
        "503": "The journal is unavailable; try again.",
    }.items()
}
router = APIRouter(prefix="/api", responses=REFUSALS)
_BYTES = {"schema": {"type": "string", "format": "binary"}}
_ANY_FILE = {"*/*": _BYTES}
_WORKER_SLOTS = threading.Semaphore(4)  # each of these requests occupies a worker process
_FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": _BYTES},
    }
}


async def _body(request: Request) -> bytes:
    if request.headers.get("content-type", "").startswith("multipart/") or not (
        data := await request.body()
    ):
        raise HTTPException(
            400, "expected the file's bytes as the body, as from curl --data-binary @FILE"
        )
    return data


Body = Annotated[bytes, Depends(_body)]
Caller = Annotated[Partner, Depends(partner_of)]
PartnerOrLocal = Annotated[Partner | None, Depends(partner_or_local)]
PartnerOrUser = Annotated[Partner | None, Depends(partner_or_user)]


@router.post("/messages", status_code=202, openapi_extra=_FILE_BODY)
def submit(
    partner: Caller,
    service: RunningService,
    data: Body,
    idempotency_key: Annotated[str | None, Header()] = None,
    day: schemas.Day | None = None,
    name: Annotated[str, Query(max_length=255)] = "",
) -> schemas.Submitted:
    """Submit a file.

    Status 202 means that the file is stored. The answer to it comes by the partner's usual channel.

    `name` is the file's name, and `day` the delivery day for a sheet that has no dates. The same
    bytes with the same Idempotency-Key, day and name are stored only once.
    """
    with_current_time(Context(day=day))  # refuses an impossible year
    key = idempotency_key or secrets.token_hex()
    key += f" {day} {name}" if day or name else ""
    incoming = Incoming(name or "POST /api/messages", data, key, day=day)
    (number,) = receive.store(service.journal, partner.name, "http", [incoming])
    service.scheduler.wake()
    return schemas.Submitted(submission=number, status=f"/api/messages/{number}")


@router.get("/messages/{submission}")
def status(partner: PartnerOrUser, service: RunningService, submission: int) -> schemas.Submission:
    """Return the state and the findings of each message in a file. A partner sees only its own."""
    with service.journal.read() as tx:
        arrival = arrivals.find(tx, submission)
        if not arrival or (partner and arrival.partner != partner.name):
            raise HTTPException(404, "this partner has no such submission")
        results = []
        for record in messages.of_arrival(tx, submission):
            fields, message = record.as_dict(), bodies.header(tx, record.id)
            findings = (
                [pages.for_a_reply(finding) for finding in message.findings] if message else []
            )
            summary = {key: fields[key] for key in ("id", "version", "kind", "state")}
            results.append(summary | {"findings": findings})
    reply = {"submission": submission, "processed": not arrival.waiting, "messages": results}
    return schemas.Submission.model_validate(reply)


def _require_fetching_partner(partner: Caller) -> Partner:
    for channel_type in configured_channels(OUTBOX_TYPES, partner):
        raise HTTPException(409, f"this partner's messages are delivered by {channel_type.kind}")
    return partner


Fetcher = Annotated[Partner, Depends(_require_fetching_partner)]


_NOT_OFFERED = "no such delivery is waiting; see GET /api/outbox"


@router.get("/outbox")
def waiting(partner: Fetcher, service: RunningService) -> list[schemas.WaitingDelivery]:
    """List the deliveries that wait to be fetched, up to the oldest 100.

    A later version of a schedule is listed only after the delivery of the previous one is
    confirmed.
    """
    return [
        schemas.WaitingDelivery(delivery=number, name=name, url=f"/api/outbox/{number}")
        for number, name in fetching.offered(service.journal, partner, most=100).items()
    ]


@router.get("/outbox/{delivery}", response_class=Response, responses={200: {"content": _ANY_FILE}})
def fetch(partner: Fetcher, service: RunningService, delivery: int) -> Response:
    """Download a delivery. It can be downloaded again until it is confirmed."""
    if not (parcel := fetching.fetch(service.journal, partner, delivery)):
        raise HTTPException(404, _NOT_OFFERED)
    return download(parcel.data, parcel.name, parcel.media_type)


@router.post("/outbox/{delivery}/confirm", status_code=204)
def confirm(partner: Fetcher, service: RunningService, delivery: int) -> None:
    """Confirm that a fetched delivery is safely stored. Confirming twice does no harm."""
    if not fetching.confirm(service.journal, partner, delivery):
        raise HTTPException(404, "no such delivery has been fetched; see GET /api/outbox")
    service.scheduler.wake()


@router.post(
    "/translate",
    openapi_extra=_FILE_BODY,
    response_model=schemas.Translation,
    responses={
        200: {"content": _ANY_FILE},
        422: {"description": "The file is refused.", "model": schemas.Translation},
    },
)
def translate(
    partner: PartnerOrLocal,
    service: RunningService,
    data: Body,
    request: Request,
    to: str | None = None,
    day: schemas.Day | None = None,
) -> Response:
    """Translate a file with the caller's settings. Nothing is stored.

    A single document is returned as the body, with the codes of its findings in the
    Gateway-Findings header. The response is JSON, with `documents` and `findings`, if there are
    several documents, if the file is refused (422), or if the request has `Accept:
    application/json`. In JSON, a workbook's text is in base64.

    `day` is the delivery day for a sheet that has no dates.
    """
    name, as_json = partner.name if partner else None, "json" in request.headers.get("accept", "")
    with _WORKER_SLOTS:
        result = service.scheduler.processes.call(trials.translate, name, data, to, as_json, day)
    if isinstance(result, trials.JsonReply):
        return JSONResponse(result.reply, 422 if result.is_refused else 200)
    headers = {"Gateway-Findings": ", ".join(result.codes)}
    return Response(result.data, headers=headers, media_type=media_type(result.suffix))


@router.post(
    "/validate",
    openapi_extra=_FILE_BODY,
    response_model=schemas.Validation,
    response_model_exclude_unset=True,
)
def validate(
    partner: PartnerOrLocal, service: RunningService, data: Body, day: schemas.Day | None = None
) -> dict[str, Any]:
    """Validate a file and return all its findings. Nothing is stored."""
    name = partner.name if partner else None
    with _WORKER_SLOTS:
        return service.scheduler.processes.call(trials.validate, name, data, day)


@router.get("/position", response_model=schemas.Position, responses={200: {"content": _ANY_FILE}})
def position(
    caller: PartnerOrUser,
    service: RunningService,
    day: schemas.Day,
    partner: str | None = None,
    counterparty: Annotated[str | None, Query(alias="with")] = None,
    as_of: str | None = None,
    unit: str = "MAW",
    form: Annotated[Literal["json", "csv", "xlsx"], Query(alias="format")] = "json",
) -> Response:
    """Return the nominated, accepted and confirmed values for a delivery day.

    The JSON is the same as that of `gateway position --json`. A partner's token gives access only
    to that partner's position.
    """
    if caller and partner not in (None, caller.name):
        raise HTTPException(403, "a partner's token sees only its own position")
    moment = positions.parse_time(as_of, service.settings.zone) if as_of else None
    question = positions.PositionQuery(
        day, caller.name if caller else partner, counterparty, moment, unit
    )
    with _WORKER_SLOTS:
        data = service.scheduler.processes.call(exports.export, question, f".{form}")
    return Response(data, media_type=media_type(f".{form}"))


def download(data: bytes | None, name: str, kind: str | None = None) -> Response:
    """Return the data as an attachment, so that a browser never renders a partner's XML."""
    if data is None:
        raise HTTPException(404, "there are no such bytes, or they have been pruned")
    return Response(
        data,
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
        media_type=kind or media_type(name),
    )
