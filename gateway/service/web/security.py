"""The checks that every request must pass, and the authentication of partners and operators."""

import base64
import binascii
import hmac
import logging
import threading
import time
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import suppress
from http import HTTPStatus
from ipaddress import ip_address
from typing import Annotated
from urllib.parse import urlencode, urlsplit

from fastapi import Depends, HTTPException, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from fastapi.security.http import HTTPBase
from starlette.datastructures import FormData, Headers, MutableHeaders
from starlette.exceptions import HTTPException as StarletteException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gateway.service import credentials
from gateway.service.app import Service
from gateway.service.channels.faults import is_loopback
from gateway.service.credentials import User
from gateway.service.journal import sign_ins
from gateway.service.logs import log
from gateway.settings import Oidc, Operator, Partner, Settings, parse_address
from gateway.views import pages

SIGN_IN_COOKIE, CSRF_COOKIE = "gateway_operator", "gateway_csrf"
_WRONG_PASSWORDS_A_MINUTE = 10
_PROXY_HEADERS = "forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip"
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; "
    "img-src data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """Middleware that refuses an unknown Host, a cross-site request and an oversized body.

    It also adds the security headers to every response.
    """

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        settings, size = self._service.settings, 0

        async def receive_with_limit() -> Message:
            nonlocal size
            message = await receive()
            if (size := size + len(message.get("body", b""))) > settings.max_upload:
                raise HTTPException(413, _too_large(settings))
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        headers = Headers(scope=scope)
        refusal = _refusal(scope["method"], headers, settings)
        app = problem_response(headers, HTTPException(*refusal)) if refusal else self._app
        return await app(scope, receive_with_limit, send_with_headers)


def problem_response(headers: Headers, error: StarletteException) -> Response:
    """Return an error as a page for a browser, or as JSON for any other client."""
    if "text/html" not in headers.get("accept", ""):
        return JSONResponse({"detail": error.detail}, error.status_code, error.headers)
    page = pages.render("problem", title=HTTPStatus(error.status_code).phrase, text=error.detail)
    return HTMLResponse(page, error.status_code, error.headers)


def _too_large(settings: Settings) -> str:
    return f"the body is over {settings.max_upload} bytes (max_upload); send less, or raise that"


def _refusal(method: str, headers: Headers, settings: Settings) -> tuple[int, str] | None:
    host, origin = headers.get("host", "").lower(), headers.get("origin")
    if not _is_allowed_host(host, settings):
        return 400, "this Host is not the gateway's; list it under hosts"
    if not settings.has_accounts and any(name in headers for name in _PROXY_HEADERS):
        return (
            403,
            "behind a proxy other machines reach the console; add an [[operator]]",
        )
    is_cross_origin = origin and origin.lower().partition("://")[2] != host
    if method not in ("GET", "HEAD") and (
        is_cross_origin or headers.get("sec-fetch-site", "none") not in ("same-origin", "none")
    ):
        return 403, "the request comes from another site"
    return (
        (413, _too_large(settings))
        if int(headers.get("content-length", 0)) > settings.max_upload
        else None
    )


def _is_allowed_host(host: str, settings: Settings) -> bool:
    """Return whether the Host header names this gateway.

    Anyone can point a DNS name at this machine, so a name must be configured or local. A bare IP
    address cannot be misused in that way, and is accepted unless the gateway listens on loopback.
    """
    listen_host = parse_address(settings.address, 0)[0]
    with suppress(ValueError):
        name = parse_address(host, 0)[0]
        if is_loopback(name) or name in (
            listen_host,
            *(parse_address(allowed.lower(), 0)[0] for allowed in settings.hosts),
        ):
            return True
        return bool(ip_address(name)) and not is_loopback(listen_host)
    return False


class RateLimiter:
    """A rate limiter that counts requests per minute, within this process."""

    def __init__(self) -> None:
        self._minute, self._lock = 0, threading.Lock()
        self._counts: Counter[object] = Counter()

    def count(self, key: object, most: int, amount: int = 1) -> None:
        """Add `amount` to the key's count. Raise 429 if that would raise it beyond `most`."""
        with self._lock:
            minute, second = divmod(int(time.monotonic()), 60)
            if minute != self._minute:
                self._minute, self._counts = minute, Counter()
            if amount > 0 and self._counts[key] >= most:
                raise HTTPException(
                    429, "too many requests; wait a minute", {"Retry-After": str(60 - second)}
                )
            self._counts[key] += amount


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


RunningService = Annotated[Service, Depends(service_of)]
Token = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]
# This only declares Basic authentication in the OpenAPI description. `_user_of` reads the header,
# because FastAPI's own reader takes no password outside ASCII.
Password = Annotated[
    object, Depends(HTTPBase(scheme="basic", scheme_name="Basic", auto_error=False))
]


def _client(request: Request) -> str:
    return request.client.host if request.client else ""


def partner_of(request: Request, service: RunningService, token: Token) -> Partner:
    """Return the partner whose bearer token the request has. Raise 401 if there is none."""
    partner = credentials.partner_with_token(token.credentials, service.settings) if token else None
    request.app.state.rates.count(
        partner.name if partner else (_client(request),), service.settings.requests_per_minute
    )
    if not partner:
        raise HTTPException(
            401,
            "expected a partner's token, as Authorization: Bearer",
            {"WWW-Authenticate": "Bearer"},
        )
    return partner


def partner_or_local(
    request: Request, service: RunningService, token: Token, password: Password
) -> Partner | None:
    """Return the calling partner, or None for a person or a local caller without a token.

    This is for routes that neither store nor reveal anything. They need no token if no operators
    are configured.
    """
    if token or service.settings.has_accounts:
        return partner_or_user(request, service, token, password)
    request.app.state.rates.count((_client(request),), service.settings.requests_per_minute)
    return None


def partner_or_user(
    request: Request, service: RunningService, token: Token, _: Password
) -> Partner | None:
    """Return the calling partner, or None for a person who may use the console."""
    if not token and _user_of(request, service):
        return None
    return partner_of(request, service, token)


def api_user(request: Request, service: RunningService, _: Password) -> User:
    """Return the person who calls the API. Raise 401 or 403 for any other caller."""
    if user := _user_of(request, service):
        return user
    raise _needs_password()


def api_operator(user: Annotated[User, Depends(api_user)]) -> str:
    """Return the name under which the caller's action is recorded. A viewer gets 403."""
    check_may_act(user)
    return user.label


def check_may_act(user: User) -> None:
    if not user.may_act:
        raise HTTPException(403, "a viewer can look, but not act")


def _needs_password() -> HTTPException:
    text = "expected an operator's name and password"
    return HTTPException(401, text, {"WWW-Authenticate": "Basic"})


def operator_by_password(request: Request, name: str, password: str) -> Operator | None:
    """Return the operator with this name and password, or None. Wrong attempts are rate-limited."""
    rates, key = request.app.state.rates, ("password", _client(request))
    rates.count(key, _WRONG_PASSWORDS_A_MINUTE)
    if operator := credentials.operator_with_password(name, password, service_of(request).settings):
        rates.count(key, _WRONG_PASSWORDS_A_MINUTE, -1)
    else:  # the name is not logged, because it is often a password typed in the wrong field
        log("A name or password was wrong", logging.WARNING, client=_client(request))
    return operator


def sign_in_key(cookie: str, account: Operator | Oidc) -> str:
    """Return the journal's key for a sign-in. A new password or provider's table invalidates it."""
    facts = account if isinstance(account, Oidc) else f"{account.name} {account.password_hash}"
    return credentials.token_hash(f"{cookie} {facts}")


def sign_in_keys(request: Request, service: Service) -> dict[str, Operator | Oidc]:
    """Return the keys under which this browser may be signed in, each with its account."""
    cookie, settings = request.cookies.get(SIGN_IN_COOKIE, ""), service.settings
    accounts: list[Operator | Oidc] = [*settings.operator, *filter(None, [settings.oidc])]
    return {
        sign_in_key(cookie, account): account for account in accounts or [credentials.LINK_HOLDER]
    }


def _user_of(request: Request, service: Service) -> User | None:
    """Return the person who has signed in or, as a script does, uses Basic authentication."""
    scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        raise HTTPException(403, "this is for operators, and not for a partner's token")
    if scheme.lower() == "basic":
        with suppress(binascii.Error, ValueError):
            name, _, password = base64.b64decode(encoded).decode().partition(":")
            if operator := operator_by_password(request, name, password):
                return User(name, operator.role)
    if SIGN_IN_COOKIE not in request.cookies:
        return None
    accounts = sign_in_keys(request, service)
    with service.journal.read() as tx:
        sign_in = sign_ins.valid_among(tx, accounts)
    if sign_in and isinstance(account := accounts[sign_in.key], Operator):
        return User(account.name, account.role)
    return sign_in and User(sign_in.name or "", sign_in.role or "")


def console_user(request: Request, service: RunningService) -> User:
    """Return the person who asks for a page. Anyone else is sent to the sign-in page."""
    if user := _user_of(request, service):
        return user
    raise HTTPException(303, "sign in first", {"Location": _sign_in_url(request)})


SignedInUser = Annotated[User, Depends(console_user)]


def check_console_request(request: Request, user: SignedInUser) -> None:
    """Refuse a viewer anything but looking."""
    if request.method not in ("GET", "HEAD"):
        check_may_act(user)


def check_monitor(request: Request, service: RunningService, _: Password) -> None:
    """Require a sign-in for the metrics. With no accounts, this machine needs none."""
    has_token = request.headers.get("authorization", "").startswith("Bearer")
    if (service.settings.has_accounts or has_token) and not _user_of(request, service):
        raise _needs_password()


def _sign_in_url(request: Request) -> str:
    """Return a sign-in URL that leads back to the requested page, or to the page of an action."""
    is_action = request.method != "GET"
    path, query = request.url.path, request.url.query
    if is_action:
        path = query = ""
        with suppress(ValueError):
            _, _, path, query, _ = urlsplit(request.headers.get("referer", ""))
    parameters = {"to": f"{path}?{query}" if query else path} if path.strip("/") or query else {}
    if is_action and request.url.path != "/sign-out":
        parameters["undone"] = "true"
    return f"/sign-in?{urlencode(parameters, safe='/')}" if parameters else "/sign-in"


async def form_of(request: Request, service: RunningService) -> AsyncIterator[FormData]:
    """Yield the posted form after checking its CSRF token.

    The token must match the cookie, and only one of our own pages can have put it in the form.
    """
    cookie = request.cookies.get(CSRF_COOKIE, "")
    async with request.form(
        max_files=100, max_fields=2000, max_part_size=service.settings.max_upload
    ) as form:
        if not (
            cookie
            and hmac.compare_digest(
                cookie.encode(), str(form.get("csrf", "")).encode(errors="replace")
            )
        ):
            raise HTTPException(
                403, "the form is stale, or comes from another site; load the page again"
            )
        yield form


Form = Annotated[FormData, Depends(form_of)]
