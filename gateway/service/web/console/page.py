"""What all console pages share: the operator, the CSRF token, notices and the time format."""

import re
import secrets
from datetime import datetime
from typing import Annotated, Any
from urllib.parse import quote, unquote

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from gateway.findings import clip
from gateway.model.times import local
from gateway.service.monitoring import alarms
from gateway.service.web import security
from gateway.views import pages

_NOTICE_COOKIE = "gateway_notice"


def operators_router(stores_nothing: bool = False) -> APIRouter:
    """Return a router whose routes need a sign-in. A viewer may post only if `stores_nothing`."""
    check = security.console_user if stores_nothing else security.check_console_request
    return APIRouter(include_in_schema=False, dependencies=[Depends(check)])


def with_cookie(response: Response, request: Request, name: str, value: str) -> Response:
    secure = "https" in (request.url.scheme, request.headers.get("x-forwarded-proto"))
    response.set_cookie(name, value, httponly=True, secure=secure, samesite="lax")
    return response


def see_other(request: Request, address: str, notice: str = "") -> Response:
    """Redirect after an action, so that the result can be reloaded. The notice is shown once."""
    response = RedirectResponse(address, 303)
    if notice:  # a cookie holds at most 4,096 bytes
        with_cookie(response, request, _NOTICE_COOKIE, clip(quote(notice, errors="replace"), 3500))
    return response


class Renderer:
    """Renders a console template with the values that every page needs."""

    def __init__(
        self,
        request: Request,
        service: security.RunningService,
        user: security.SignedInUser,
    ) -> None:
        self._request, self.user = request, user
        fault = service.scheduler.health.last_fault
        self._journal_alarm = alarms.journal_alarm(fault) if fault else None
        self._zone = service.settings.zone
        self.today = local(service.journal.clock(), self._zone).date()
        self.who = user.label

    def __call__(self, name: str, status: int = 200, **values: Any) -> Response:
        csrf = self._request.cookies.get(security.CSRF_COOKIE, "")
        csrf = csrf if re.fullmatch("[0-9a-f]{64}", csrf) else secrets.token_hex()
        section = "/" + self._request.url.path.split("/")[1]
        pending_notice = unquote(self._request.cookies.get(_NOTICE_COOKIE, ""))
        values.setdefault("notice", pending_notice)
        values["may_act"] = self.user.may_act
        values["journal_alarm"] = self._journal_alarm
        text = pages.render(
            name, operator=self.user.name, csrf=csrf, section=section, when=self._when, **values
        )
        response = HTMLResponse(text, status)
        if pending_notice:
            response.delete_cookie(_NOTICE_COOKIE)
        return with_cookie(response, self._request, security.CSRF_COOKIE, csrf)

    def _when(self, moment: datetime) -> str:
        at = local(moment, self._zone)
        return at.strftime(
            "%d %b %H:%M:%S %Z" if at.year == self.today.year else "%d %b %Y %H:%M:%S %Z"
        )


Page = Annotated[Renderer, Depends()]
