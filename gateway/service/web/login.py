"""The console's routes for signing in and out."""

import re
import secrets

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from gateway.service import credentials
from gateway.service.journal import sign_ins
from gateway.service.logs import log
from gateway.service.web import security
from gateway.service.web.console.page import Renderer, see_other, with_cookie
from gateway.service.web.security import Form, RunningService, SignedInOperator
from gateway.settings import Operator

router = APIRouter(include_in_schema=False)
_NOT_DONE_NOTICE = "Your sign-in had ended, so what you asked for was not done."
_LOCAL_PATH = re.compile(r"/(\w[\w./]*)?(\?[!-~]*)?", re.ASCII)


@router.get("/sign-in")
def sign_in_page(
    request: Request, service: RunningService, link: str = "", undone: bool = False
) -> Response:
    """Show the sign-in page. With no operators configured, a single-use `link` signs in."""
    if not link or service.settings.operator:
        return _page(request, service, 200, _NOT_DONE_NOTICE if undone else "")
    keys = [credentials.link_key(link)]
    with service.journal.write() as tx:
        is_valid = sign_ins.valid_among(tx, keys)
        sign_ins.remove(tx, keys)
    if not is_valid:
        return _page(request, service, 401, "This link has been used, or is over an hour old.")
    return _start_sign_in(request, service, credentials.LINK_HOLDER, see_other(request, "/"))


def _page(request: Request, service: RunningService, status: int, notice: str) -> Response:
    has_operators = bool(service.settings.operator)
    page = Renderer(request, service, "")
    return page("sign-in", status, notice=notice, has_operators=has_operators)


def _start_sign_in(
    request: Request, service: RunningService, operator: Operator, response: Response
) -> Response:
    """Start a sign-in, and end the browser's earlier one, which signing out would not reach."""
    cookie = secrets.token_hex()
    with service.journal.write() as tx:
        sign_ins.remove(tx, security.sign_in_keys(request, service))
        sign_ins.add(tx, security.sign_in_key(cookie, operator), tx.now + credentials.SIGN_IN_TIME)
    log("Signed in", who=operator.name or "by a link")
    return with_cookie(response, request, security.SIGN_IN_COOKIE, cookie)


@router.post("/sign-in")
def sign_in(
    request: Request, service: RunningService, form: Form, to: str = "/", undone: bool = False
) -> Response:
    """Sign an operator in, and redirect to `to` if that is a page of this console."""
    if not (
        operator := security.operator_by_password(
            request, str(form.get("name")), str(form.get("password"))
        )
    ):
        return _page(request, service, 401, "The name or the password is wrong.")
    response = see_other(
        request, to if _LOCAL_PATH.fullmatch(to) else "/", _NOT_DONE_NOTICE if undone else ""
    )
    return _start_sign_in(request, service, operator, response)


@router.post("/sign-out")
def sign_out(
    request: Request, service: RunningService, operator: SignedInOperator, _: Form
) -> Response:
    with service.journal.write() as tx:
        sign_ins.remove(tx, security.sign_in_keys(request, service))
    log("Signed out", who=operator)
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(security.SIGN_IN_COOKIE)
    return response
