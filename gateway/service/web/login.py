"""Signing in and out."""

import re
import secrets

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from gateway.service.journal import sign_ins
from gateway.service.logs import log
from gateway.service.web import security
from gateway.service.web.console.page import Renderer, with_cookie
from gateway.service.web.security import Form, Running, Signed

router = APIRouter(include_in_schema=False)


@router.get("/sign-in")
def sign_in_page(request: Request, service: Running) -> Response:
    return (
        Renderer(request, service, "")("sign-in")
        if service.settings.operator
        else RedirectResponse("/", 303)
    )


@router.post("/sign-in")
def sign_in(request: Request, service: Running, form: Form, to: str = "/") -> Response:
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
        sign_ins.add(tx, security.sign_in_key(cookie, operator), tx.now + security.SIGN_IN_TIME)
    log("Signed in", who=operator.name)
    response = RedirectResponse(to if re.fullmatch(r"(/\w+)+", to) else "/", 303)
    return with_cookie(response, request, security.SIGN_IN_COOKIE, cookie)


@router.post("/sign-out")
def sign_out(request: Request, service: Running, operator: Signed, _: Form) -> Response:
    keys = [
        security.sign_in_key(request.cookies.get(security.SIGN_IN_COOKIE, ""), one)
        for one in service.settings.operator
    ]
    with service.journal.write() as tx:
        sign_ins.remove(tx, keys)
    log("Signed out", who=operator)
    return RedirectResponse("/sign-in", 303)
