"""The operator's pages, and the actions on them."""

import re
import secrets
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from starlette.datastructures import UploadFile

from gateway import mappers, pipeline, resources
from gateway.edifact.charsets import CODECS
from gateway.model.catalogue import TOLERANCES
from gateway.model.compare import compare
from gateway.model.messages import Content
from gateway.model.options import Options, SettingsError
from gateway.model.times import local, local_text
from gateway.service import actions, chains, courier, queries
from gateway.service.desk import Desk, Row
from gateway.service.tables import arrivals, deliveries, messages, sign_ins
from gateway.service.web import guard
from gateway.service.web.api import download
from gateway.service.web.guard import Form, Running, Signed
from gateway.views import pages
from gateway.views.listing import listing
from gateway.views.table import zone_of

router = APIRouter(include_in_schema=False, dependencies=[Depends(guard.operator_of)])
door = APIRouter(include_in_schema=False)
_PAGE, _DAYS = 50, 4
_PURPOSES = {
    "translation": "Translation",
    "former": "Earlier translation",
    "contrl": "CONTRL",
    "answer": "Answer",
    "reply": "Reply",
}


def _page(request: Request, name: str, operator: str = "", status: int = 200, **values: Any) -> Response:
    zone = resources.market_zone((), guard.service_of(request).settings.options)
    csrf = request.cookies.get(guard.CSRF_COOKIE, "")
    csrf = csrf if re.fullmatch("[0-9a-f]{64}", csrf) else secrets.token_hex()
    values |= {"operator": operator, "csrf": csrf, "section": "/" + request.url.path.split("/")[1]}
    response = HTMLResponse(
        pages.render(name, when=lambda at: f"{local(at, zone):%d %b %H:%M:%S %Z}", **values), status
    )
    return _with_cookie(response, request, guard.CSRF_COOKIE, csrf)


def _with_cookie(response: Response, request: Request, name: str, value: str) -> Response:
    secure = "https" in (request.url.scheme, request.headers.get("x-forwarded-proto"))
    response.set_cookie(name, value, httponly=True, secure=secure, samesite="lax")
    return response


@door.get("/sign-in")
def sign_in_page(request: Request, service: Running) -> Response:
    return _page(request, "sign-in") if service.settings.operator else RedirectResponse("/", 303)


@door.post("/sign-in")
def sign_in(request: Request, service: Running, form: Form) -> Response:
    if not (operator := guard.operator_by_password(request, str(form.get("name")), str(form.get("password")))):
        return _page(request, "sign-in", status=401, notice="The name or the password is wrong.")
    cookie = secrets.token_hex()
    with service.writing() as desk:
        desk.connection.execute(sign_ins.delete().where(sign_ins.c.ends < desk.now))
        desk.connection.execute(
            sign_ins.insert().values(key=guard.sign_in_key(cookie, operator), ends=desk.now + guard.SIGN_IN_TIME)
        )
    return _with_cookie(RedirectResponse("/", 303), request, guard.SIGN_IN_COOKIE, cookie)


@router.post("/sign-out")
def sign_out(request: Request, service: Running, _: Form) -> Response:
    keys = [guard.sign_in_key(request.cookies.get(guard.SIGN_IN_COOKIE, ""), one) for one in service.settings.operator]
    with service.writing() as desk:
        desk.connection.execute(sign_ins.delete().where(sign_ins.c.key.in_(keys)))
    return RedirectResponse("/sign-in", 303)


@router.get("/")
def overview(request: Request, service: Running, operator: Signed, day: date | None = None) -> Response:
    today = local(datetime.now(UTC), resources.market_zone((), service.settings.options)).date()
    with service.reading() as desk:
        focus = min(max(day or min(queries.last_day(desk) or today, today), date(1900, 1, 9)), date(2999, 12, 1))
        days = [focus + timedelta(n - 1) for n in range(_DAYS)]
        return _page(
            request,
            "overview",
            operator,
            now=desk.now,
            problems=(problems := list(queries.problems(desk, 20))),
            troubled={problem.message: problem.kind for problem in problems},
            count=queries.problem_counts(desk).total(),
            under_way=queries.under_way(desk),
            partners=service.settings.partner,
            latest=queries.latest_by_day(desk, days),
            days=days,
            today=today,
            earlier=focus - timedelta(_DAYS),
            later=focus + timedelta(_DAYS),
            settings_changed=service.settings_changed,
        )


@router.post("/reload")
def reload(service: Running, operator: Signed, _: Form) -> Response:
    service.reload(operator or "console")
    return RedirectResponse("/", 303)


@router.get("/messages")
def search(
    request: Request,
    service: Running,
    operator: Signed,
    partner: str = "",
    name: Annotated[str, Query(alias="id")] = "",
    day: str = "",
    state: str = "",
    before: int = 0,
) -> Response:
    with service.reading() as desk:
        rows = queries.search(desk, partner, name.strip(), day, state, before, _PAGE + 1)
    asked = {"partner": partner, "id": name, "day": day, "state": state}
    choices = {"partners": [one.name for one in service.settings.partner], "states": list(queries.STATES)}
    return _page(
        request,
        "messages",
        operator,
        200,
        rows=rows[:_PAGE],
        more=len(rows) > _PAGE,
        before=before,
        asked=asked,
        **choices,
    )


def _found(desk: Desk, number: int) -> Row:
    if not (row := desk.get(messages, number)):
        raise HTTPException(404, f"there is no message {number}")
    return row


@router.get("/messages/{number}")
def message_page(request: Request, service: Running, operator: Signed, number: int) -> Response:
    with service.reading() as desk:
        return _page(request, "message", operator, **_message(desk, _found(desk, number)))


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
    ]
    is_stuck = any(one.state == "stuck" for one in sent)
    return {
        "row": row,
        "states": queries.STATES,
        "purposes": _PURPOSES,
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
        "needs_person": row.attention or is_stuck or any(one.answer_due and one.answer_due < desk.now for one in sent),
    }


def _as_read(data: bytes | None, row: Row, options: Options) -> Content | None:
    found = pipeline.read(data or b"", replace(options, tolerate=TOLERANCES))[row.number - 1 : row.number]
    return found[0].content if found else None


@router.get("/messages/{number}/original")
def original(service: Running, number: int) -> Response:
    with service.reading() as desk:
        row = _found(desk, number)
        suffix = ".edi" if row.format in mappers.EDIFACT else ".xml" if row.format else ".bin"
        return download(desk.data(arrivals, row.arrival_id), f"message-{number}{suffix}")


@router.get("/messages/{number}/deliveries/{delivery}")
def delivered(service: Running, number: int, delivery: int) -> Response:
    with service.reading() as desk:
        one = next((one for one in queries.sent_for(desk, _found(desk, number).id) if one.id == delivery), None)
        return download(one and desk.data(deliveries, delivery), courier.file_name(one) if one else "")


@router.post("/messages/{number}/{action}")
def act(request: Request, service: Running, operator: Signed, form: Form, number: int, action: str) -> Response:
    who, replaces = operator or "someone at the console", str(form.get("replaces", ""))
    if action not in ("resend", "reprocess", "dismiss"):
        raise HTTPException(404, "there is no such action")
    try:
        if action == "reprocess" and service.settings_changed:
            service.reload(who)
        with service.writing(who) as desk:
            if action == "reprocess":
                actions.reprocess(desk, number, int(replaces) if re.fullmatch("[0-9]{1,9}", replaces) else None)
            else:
                (actions.resend if action == "resend" else actions.dismiss)(desk, number)
    except (actions.NotDone, SettingsError) as error:
        with service.reading() as desk:
            return _page(
                request, "message", operator, 409, notice=f"Not done: {error}.", **_message(desk, _found(desk, number))
            )
    service.runner.wake()
    return RedirectResponse(f"/messages/{number}", 303)


@router.get("/try")
def try_page(request: Request, service: Running, operator: Signed) -> Response:
    return _try(request, operator, trial=None, text="", to="", partner="")


@router.post("/try")
def try_file(request: Request, service: Running, operator: Signed, form: Form) -> Response:
    text, to, name = (str(form.get(key, "")) for key in ("text", "to", "partner"))
    upload = form.get("file")
    dropped = upload.file.read() if isinstance(upload, UploadFile) else b""
    options = (service.settings.named(name) if name else service.settings).options
    trial = pages.trial(dropped or _pasted(text), to or None, options)
    return _try(request, operator, trial=trial, text="" if dropped else text, to=to, partner=name)


def _pasted(text: str) -> bytes:
    """Pasted text has no bytes of its own, so it gets those that it declares."""
    declared = re.search(r"""UNB.(UNO[A-Z])|^\s*<\?xml[^>]*encoding=["']([\w-]+)""", text[:300])
    try:
        return text.encode((CODECS.get(declared[1]) or declared[2] or "utf_8") if declared else "utf_8")
    except (LookupError, UnicodeError):
        return text.encode(errors="replace")


def _try(request: Request, operator: str, **values: Any) -> Response:
    partners = [one.name for one in guard.service_of(request).settings.partner]
    return _page(request, "try", operator, 200, formats=mappers.names(), partners=partners, **values)
