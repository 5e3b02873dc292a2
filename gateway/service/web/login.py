"""Signing in and out."""

import re
import secrets

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from gateway.service import credentials
from gateway.service.journal import sign_ins
from gateway.service.logs import log
from gateway.service.web import security
from gateway.service.web.console.page import Renderer, see_other, with_cookie
from gateway.service.web.security import Form, Running, Signed
from gateway.settings import Operator

router = APIRouter(include_in_schema=False)
_UNDONE = "Your sign-in had ended, so what you asked for was not done."
_OWN_PAGE = re.compile(r"/(\w[\w./]*)?(\?[!-~]*)?", re.ASCII)


@router.get("/sign-in")
def sign_in_page(
    request: Request, service: Running, link: str = "", undone: bool = False
) -> Response:
    if not link or service.settings.operator:
        return _page(request, service, 200, _UNDONE if undone else "")
    keys = [credentials.link_key(link)]
    with service.journal.write() as tx:
        is_valid = sign_ins.valid_among(tx, keys)
        sign_ins.remove(tx, keys)
    if not is_valid:
        return _page(request, service, 401, "This link has been used, or is over an hour old.")
    return _signed_in(request, service, credentials.LINK_HOLDER, see_other(request, "/"))


def _page(request: Request, service: Running, status: int, notice: str) -> Response:
    has_operators = bool(service.settings.operator)
    page = Renderer(request, service, "")
    return page("sign-in", status, notice=notice, has_operators=has_operators)


def _signed_in(
    request: Request, service: Running, operator: Operator, response: Response
) -> Response:
    """End this browser's earlier sign-in, which signing out could no longer do, and start one."""
    cookie = secrets.token_hex()
    with service.journal.write() as tx:
        sign_ins.remove(tx, security.sign_in_keys(request, service))
        sign_ins.add(tx, security.sign_in_key(cookie, operator), tx.now + credentials.SIGN_IN_TIME)
    log("Signed in", who=operator.name or "by a link")
    return with_cookie(response, request, security.SIGN_IN_COOKIE, cookie)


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
        return _page(request, service, 401, "The name or the password is wrong.")
    response = see_other(request, to if _OWN_PAGE.fullmatch(to) else "/", _UNDONE if undone else "")
    return _signed_in(request, service, operator, response)


@router.post("/sign-out")
def sign_out(request: Request, service: Running, operator: Signed, _: Form) -> Response:
    with service.journal.write() as tx:
        sign_ins.remove(tx, security.sign_in_keys(request, service))
    log("Signed out", who=operator)
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(security.SIGN_IN_COOKIE)
    return response
