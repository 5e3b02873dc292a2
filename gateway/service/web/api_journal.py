"""The HTTP API for the journal: messages, alarms, the audit, and an operator's actions.

Each route's docstring is its OpenAPI description.
"""

from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request

from gateway.service.journal import audit, messages, overviews
from gateway.service.journal.states import MessageState
from gateway.service.journal.transaction import LARGEST_ID
from gateway.service.monitoring import alarms
from gateway.service.operations import actions, reprocessing
from gateway.service.operations.actions import OperatorAction
from gateway.service.web import schemas, security
from gateway.service.web.api import REFUSALS, PartnerOrUser
from gateway.service.web.schemas import Done, OnMessage
from gateway.service.web.security import RunningService


def _refuse_unknown_parameters(request: Request) -> None:
    """Refuse a mistyped filter, because the list would seem to be filtered by it."""
    known = [field.alias for field in request.scope["route"].dependant.query_params]
    for name in request.query_params.keys() - known:
        raise HTTPException(400, f"{name}: unknown; expected {', '.join(known) or 'no parameter'}")


router = APIRouter(
    prefix="/api", responses=REFUSALS, dependencies=[Depends(_refuse_unknown_parameters)]
)
_Limit = Annotated[int, Query(ge=1, le=500)]
_Offset = Annotated[int, Query(ge=0, le=LARGEST_ID)]
_Who = Annotated[str, Depends(security.api_operator)]


def _next_page(request: Request, **changes: int) -> str:
    url = request.url.include_query_params(**changes)
    return f"{url.path}?{url.query}"


def _check_is_own(caller: PartnerOrUser, partner: str) -> None:
    if caller and partner not in ("", caller.name):
        raise HTTPException(403, "a partner's token sees only its own")


def _check_is_known(service: RunningService, partner: str) -> None:
    if partner and not service.journal.partners.find(partner):
        raise HTTPException(400, f"partner: there is no partner {partner!r}")


@router.get("/messages")
def list_messages(
    caller: PartnerOrUser,
    service: RunningService,
    request: Request,
    partner: str = "",
    name: Annotated[str, Query(alias="id")] = "",
    day: schemas.Day | None = None,
    state: MessageState | None = None,
    before: _Offset = 0,
    limit: _Limit = 50,
) -> schemas.Messages:
    """List messages. A partner's token sees only the messages that this partner has sent.

    `partner` matches the sender or the receiver, and `id` a part of an id or of a file's name.
    """
    _check_is_own(caller, partner)
    sender = caller.name if caller else ""
    search = overviews.Search(partner, name, str(day or ""), state or "", before, sender)
    with service.journal.read() as tx:
        records = overviews.search(tx, search, limit + 1)
        listed = [
            record.as_dict()
            | {
                "submission": record.arrival_id,
                "summary": None if caller else record.summary,
                "test": bool(record.test),
                "revision": messages.revision(tx, record.id),
            }
            for record in records[:limit]
        ]
    if not records:  # a former partner may still have messages
        _check_is_known(service, partner)
    following = _next_page(request, before=records[limit - 1].id) if records[limit:] else None
    return schemas.Messages.model_validate({"messages": listed, "next": following})


@router.get("/alarms")
def list_alarms(
    caller: PartnerOrUser,
    service: RunningService,
    request: Request,
    kind: str = "",
    partner: str = "",
    start: _Offset = 0,
    limit: _Limit = 50,
) -> schemas.Alarms:
    """List what needs attention. A partner's token sees its own alarms, without their texts."""
    _check_is_own(caller, partner)
    if kind not in ("", *alarms.KINDS):
        raise HTTPException(400, f"kind: expected one of {', '.join(alarms.KINDS)}")
    with service.journal.read() as tx:
        found = [
            alarm._asdict() | (dict.fromkeys(("text", "advice")) if caller else {})
            for alarm in alarms.by_urgency(tx)
            if kind in ("", alarm.kind)
            and (caller.name if caller else partner) in ("", alarm.partner)
        ]
    if not found:
        _check_is_known(service, partner)
    end = start + limit
    following = _next_page(request, start=end) if found[end:] else None
    page = {"alarms": found[start:end], "total": len(found), "next": following}
    return schemas.Alarms.model_validate(page)


@router.get("/audit", dependencies=[Depends(security.api_user)])
def list_audit(
    service: RunningService, request: Request, before: _Offset = 0, limit: _Limit = 50
) -> schemas.Audit:
    """List who has acted, signed in or changed the settings."""
    with service.journal.read() as tx:
        entries = audit.newest(tx, limit + 1, before)
    following = _next_page(request, before=entries[limit - 1].id) if entries[limit:] else None
    listed = [entry.as_dict() for entry in entries[:limit]]
    return schemas.Audit.model_validate({"entries": listed, "next": following})


def _action(body: OnMessage, who: str) -> OperatorAction:
    return OperatorAction(body.message, who, body.seen)


def _done(service: RunningService, result: str) -> Done:
    service.scheduler.wake()
    return Done(result=result)


@router.post("/actions/resend")
def resend(who: _Who, service: RunningService, body: OnMessage) -> Done:
    """Send a message's deliveries again, with the same bytes."""
    return _done(service, actions.resend(service.journal, _action(body, who)))


@router.post("/actions/reprocess")
def reprocess(who: _Who, service: RunningService, body: schemas.Reprocessing) -> Done:
    """Translate a message's original again, with the current settings."""
    if body.part and (body.replaces or body.adds or body.tolerate):
        raise HTTPException(400, "part cannot go with another decision; read the part first")
    decisions = body.replaces, body.adds, body.tolerate, body.part
    return _done(service, service.reprocess(_action(body, who), *decisions))


@router.post("/actions/release")
def release(who: _Who, service: RunningService, body: OnMessage) -> Done:
    """Send a schedule that a check has held."""
    return _done(
        service, service.scheduler.processes.call(reprocessing.release, _action(body, who))
    )


@router.post("/actions/dismiss")
def dismiss(who: _Who, service: RunningService, body: OnMessage) -> Done:
    """Mark a message as handled. A stuck delivery is given up, and a held schedule is refused."""
    return _done(service, actions.dismiss(service.journal, _action(body, who)))


@router.post("/actions/arrived")
def arrived(who: _Who, service: RunningService, body: OnMessage) -> Done:
    """Count a stuck delivery as delivered, because its partner says that it has arrived."""
    return _done(service, actions.mark_as_arrived(service.journal, _action(body, who)))


@router.post("/actions/dismiss-deadline")
def dismiss_deadline(who: _Who, service: RunningService, body: schemas.OnDeadline) -> Done:
    """End the alarm of a partner's deadline for a delivery day."""
    return _done(service, actions.dismiss_deadline(service.journal, body.partner, body.day, who))


@router.post("/actions/dismiss-restore")
def dismiss_restore(who: _Who, service: RunningService) -> Done:
    """End the alarm that the journal was restored from a backup."""
    return _done(service, actions.dismiss_restore(service.journal, who))


@router.post("/actions/reload")
def reload(who: _Who, service: RunningService) -> Done:
    """Load the settings again. If they are faulty, the old ones stay."""
    service.reload(who)
    return _done(service, "The settings were loaded")
