"""The console's routes for signing in and out."""

import re
import secrets

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from gateway.service import credentials
from gateway.service.credentials import User
from gateway.service.journal import audit, sign_ins
from gateway.service.logs import log
from gateway.service.web import security
from gateway.service.web.console.page import Renderer, see_other, with_cookie
from gateway.service.web.security import Form, RunningService, SignedInUser
from gateway.settings import Operator

router = APIRouter(include_in_schema=False)
_NOT_DONE_NOTICE = "Your sign-in had ended, so what you asked for was not done."
_LOCAL_PATH = re.compile(r"/(\w[\w./]*)?(\?[!-~]*)?", re.ASCII)
# A download would leave the sign-in form on the screen, so its page is shown in its place.
_PAGES_OF_DOWNLOADS = {
    r"(/messages/[0-9]+)/(original|mail|values\.csv|deliveries/).*": r"\1",
    r"/position\.\w+(.*)": r"/position\1",
    r"/api/.*": "/",
}


@router.get("/sign-in")
def sign_in_page(
    request: Request, service: RunningService, link: str = "", undone: bool = False
) -> Response:
    """Show the sign-in page. With no operators configured, a single-use `link` signs in."""
    if not link or service.settings.has_accounts:
        return sign_in_form(request, service, 200, _NOT_DONE_NOTICE if undone else "")
    keys = [credentials.link_key(link)]
    with service.journal.write() as tx:
        is_valid = sign_ins.valid_among(tx, keys)
        sign_ins.remove(tx, keys)
    if not is_valid:
        return sign_in_form(
            request, service, 401, "This link has been used, or is over an hour old."
        )
    return start_sign_in(request, service, credentials.LINK_HOLDER, "/")


def sign_in_form(
    request: Request, service: RunningService, status: int, notice: str, name: str = ""
) -> Response:
    settings, page = service.settings, Renderer(request, service, User("", ""))
    return page(
        "sign-in",
        status,
        notice=notice,
        has_operators=bool(settings.operator),
        has_provider=bool(settings.oidc),
        to=request.query_params.get("to", "/"),
        query=request.url.query if request.url.path == "/sign-in" else "",
        typed_name=name,
        form_id=secrets.token_hex(),
    )


def start_sign_in(
    request: Request,
    service: RunningService,
    person: Operator | User,
    to: str,
    notice: str = "",
    cookie: str = "",
) -> Response:
    """Start a sign-in, and end the browser's earlier one, which signing out would not reach.

    `person` is a `User` if the provider has vouched for that person.
    """
    cookie, user = cookie or secrets.token_hex(), User(person.name, person.role)
    account = person if isinstance(person, Operator) else service.settings.oidc
    assert account
    with service.journal.write() as tx:
        sign_ins.remove(tx, security.sign_in_keys(request, service))
        key, ends = security.sign_in_key(cookie, account), tx.now + credentials.SIGN_IN_TIME
        if not sign_ins.valid_among(tx, [key]):
            audit.add(tx, user.label, "sign-in", f"Signed in as {user.role}")
        sign_ins.add(tx, key, ends, *(user if isinstance(person, User) else ()))
    log("Signed in", who=user.name or "by a link")
    response = see_other(request, _page_for(to), notice)
    return with_cookie(response, request, security.SIGN_IN_COOKIE, cookie)


def _page_for(to: str) -> str:
    """Return the page to show after a sign-in: `to`, if that is a page of this console."""
    for download, page in _PAGES_OF_DOWNLOADS.items():
        if match := re.fullmatch(download, to):
            to = match.expand(page)
    return to if _LOCAL_PATH.fullmatch(to) else "/"


@router.post("/sign-in")
def sign_in(
    request: Request, service: RunningService, form: Form, to: str = "/", undone: bool = False
) -> Response:
    """Sign an operator in, and redirect to `to` if that is a page of this console."""
    name, form_id = str(form.get("name")), str(form.get("form", ""))
    if not (operator := security.operator_by_password(request, name, str(form.get("password")))):
        return sign_in_form(request, service, 401, "The name or the password is wrong.", name)
    # A double click posts one form twice. Both posts get the same cookie, and so make one sign-in.
    cookie = form_id and security.sign_in_key(form_id, operator).removeprefix("sha256:")
    return start_sign_in(request, service, operator, to, _NOT_DONE_NOTICE if undone else "", cookie)


@router.post("/sign-out")
def sign_out(request: Request, service: RunningService, user: SignedInUser, _: Form) -> Response:
    with service.journal.write() as tx:
        sign_ins.remove(tx, security.sign_in_keys(request, service))
        audit.add(tx, user.label, "sign-in", "Signed out")
    log("Signed out", who=user.name)
    response = RedirectResponse("/sign-in", 303)
    response.delete_cookie(security.SIGN_IN_COOKIE)
    return response
