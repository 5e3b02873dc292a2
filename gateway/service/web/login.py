"""Signing in and out."""

import re
import secrets

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from gateway.service.journal import sign_ins
from gateway.service.logs import log
from gateway.service.web import security
from gateway.service.web.console.page import Renderer, see_other, with_cookie
from gateway.service.web.security import Form, Running, Signed

router = APIRouter(include_in_schema=False)
_UNDONE = "Your sign-in had ended, so what you asked for was not done."
_OWN_PAGE = re.compile(r"/(\w[\w./]*)?(\?[!-~]*)?", re.ASCII)


@router.get("/sign-in")
def sign_in_page(request: Request, service: Running, undone: bool = False) -> Response:
    if not service.settings.operator:
        return RedirectResponse("/", 303)
    return Renderer(request, service, "")("sign-in", notice=_UNDONE if undone else "")


def _keys_of(request: Request, service: Running) -> list[str]:
    """Under which this browser may be signed in."""
    cookie = request.cookies.get(security.SIGN_IN_COOKIE, "")
    return [security.sign_in_key(cookie, each) for each in service.settings.operator]


@router.post("/sign-in")
def sign_in(
    request: Request, service: Running, form: Form, to: str = "/", undone: bool = False
) -> Response:
    """`to` is the page that was asked for, and can only be one of ours."""
    if not (
        operator := security.operator_by_password(
            request, str(form.get("name")), str(form.get("password"))
        )
    ):
        return Renderer(request, service, "")(
            "sign-in", 401, notice="The name or the password is wrong."
        )
    cookie = secrets.token_hex()
    with service.journal.write() as tx:
        sign_ins.remove(tx, _keys_of(request, service))  # which signing out could no longer end
        sign_ins.add(tx, security.sign_in_key(cookie, operator), tx.now + security.SIGN_IN_TIME)
    log("Signed in", who=operator.name)
    response = see_other(request, to if _OWN_PAGE.fullmatch(to) else "/", _UNDONE if undone else "")
    return with_cookie(response, request, security.SIGN_IN_COOKIE, cookie)


@router.post("/sign-out")
def sign_out(request: Request, service: Running, operator: Signed, _: Form) -> Response:
    with service.journal.write() as tx:
        sign_ins.remove(tx, _keys_of(request, service))
    log("Signed out", who=operator)
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(security.SIGN_IN_COOKIE)
    return response
