"""Signing in and out."""

import re
import secrets

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from gateway.service.logs import log
from gateway.service.tables import sign_ins
from gateway.service.web import guard
from gateway.service.web.guard import Form, Running, Signed
from gateway.service.web.page import Renderer, with_cookie

router = APIRouter(include_in_schema=False)


@router.get("/sign-in")
def sign_in_page(request: Request, service: Running) -> Response:
    return Renderer(request, service, "")("sign-in") if service.settings.operator else RedirectResponse("/", 303)


@router.post("/sign-in")
def sign_in(request: Request, service: Running, form: Form, to: str = "/") -> Response:
    """`to` is the page that was asked for, and can only be one of ours."""
    if not (operator := guard.operator_by_password(request, str(form.get("name")), str(form.get("password")))):
        return Renderer(request, service, "")("sign-in", 401, notice="The name or the password is wrong.")
    cookie = secrets.token_hex()
    with service.writing() as desk:
        desk.connection.execute(sign_ins.delete().where(sign_ins.c.ends < desk.now))
        desk.connection.execute(
            sign_ins.insert().values(key=guard.sign_in_key(cookie, operator), ends=desk.now + guard.SIGN_IN_TIME)
        )
    log("Signed in", who=operator.name)
    response = RedirectResponse(to if re.fullmatch(r"(/\w+)+", to) else "/", 303)
    return with_cookie(response, request, guard.SIGN_IN_COOKIE, cookie)


@router.post("/sign-out")
def sign_out(request: Request, service: Running, operator: Signed, _: Form) -> Response:
    keys = [guard.sign_in_key(request.cookies.get(guard.SIGN_IN_COOKIE, ""), one) for one in service.settings.operator]
    with service.writing() as desk:
        desk.connection.execute(sign_ins.delete().where(sign_ins.c.key.in_(keys)))
    log("Signed out", who=operator)
    return RedirectResponse("/sign-in", 303)
