"""The console's routes for signing in through an OpenID Connect provider.

The browser holds one random value in a cookie. The state, the nonce and the PKCE verifier are all
derived from it, so any gateway on the journal can finish a sign-in that another has started.
"""

import hmac
import logging
import secrets
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, unquote

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse

from gateway.service import credentials
from gateway.service.credentials import User
from gateway.service.logs import describe_error, log
from gateway.service.web import login
from gateway.service.web.console.page import with_cookie
from gateway.service.web.security import RunningService
from gateway.settings import Oidc, Settings

router = APIRouter(include_in_schema=False)
CALLBACK, _COOKIE = "/sign-in/oidc/callback", "gateway_oidc"


def _settings_of(settings: Settings) -> Oidc:
    if not settings.oidc:
        raise HTTPException(404, "the settings have no [oidc]")
    return settings.oidc


def _client_for(oidc: Oidc) -> Any:
    from authlib.integrations.starlette_client import OAuth  # slow to import

    return OAuth().register(
        "provider",
        client_id=oidc.client_id,
        client_secret=oidc.client_secret.reveal(),
        server_metadata_url=f"{oidc.issuer.rstrip('/')}/.well-known/openid-configuration",
        client_kwargs={"scope": oidc.scope, "code_challenge_method": "S256", "timeout": 10},
    )


def _derived(seed: str, purpose: str) -> str:
    return credentials.token_hash(f"{seed} {purpose}").removeprefix("sha256:")


def _failure(request: Request, service: RunningService, error: Exception) -> Response:
    log("A sign-in through the provider failed", logging.WARNING, reason=describe_error(error))
    text = "The provider did not sign you in. Try again; the gateway's log has the reason."
    return login.sign_in_form(request, service, 502, text)


@router.get("/sign-in/oidc")
async def start(request: Request, service: RunningService, to: str = "/") -> Response:
    """Send the browser to the provider."""
    oidc, seed = _settings_of(service.settings), secrets.token_hex()
    try:
        request_values = await _client_for(oidc).create_authorization_url(
            service.settings.console_url + CALLBACK,
            **{name: _derived(seed, name) for name in ("state", "nonce", "code_verifier")},
        )
    except Exception as error:  # whatever Authlib and its HTTP client raise
        return _failure(request, service, error)
    response = RedirectResponse(request_values["url"], 303)
    return with_cookie(response, request, _COOKIE, f"{seed}.{quote(to, safe='')}")


@router.get(CALLBACK)
async def finish(
    request: Request, service: RunningService, code: str = "", state: str = ""
) -> Response:
    """Sign in the person whom the provider names, if a claim gives that person a role."""
    oidc = _settings_of(service.settings)
    seed, _, to = request.cookies.get(_COOKIE, "").partition(".")
    if not (seed and hmac.compare_digest(ascii(state), ascii(_derived(seed, "state")))):
        text = "This sign-in was not started in this browser, or is finished. Start again."
        return login.sign_in_form(request, service, 401, text)
    try:
        claims = await _claims_for(oidc, service.settings.console_url + CALLBACK, code, seed)
    except Exception as error:  # whatever Authlib and its HTTP client raise
        return _failure(request, service, error)
    if user := user_of(claims, oidc):
        response = await run_in_threadpool(login.start_sign_in, request, service, user, unquote(to))
    else:
        text = "Your account has no role in this gateway. Ask its administrator for one."
        response = login.sign_in_form(request, service, 403, text)
    response.delete_cookie(_COOKIE)
    return response


async def _claims_for(oidc: Oidc, callback: str, code: str, seed: str) -> Mapping[str, Any]:
    """Return the checked claims of the ID token, and the user's details if it has no roles."""
    client = _client_for(oidc)
    token = await client.fetch_access_token(
        redirect_uri=callback, code=code, code_verifier=_derived(seed, "code_verifier")
    )
    claims = await client.parse_id_token(token, nonce=_derived(seed, "nonce"))
    if str(claims["iss"]).rstrip("/") != oidc.issuer.rstrip("/"):
        raise ValueError("the ID token is from another issuer")
    if _claim(claims, oidc.roles_claim) is None and "userinfo_endpoint" in client.server_metadata:
        details = await client.userinfo(token=token)
        if details["sub"] == claims["sub"]:
            return {**details, **claims}
    return dict(claims)


def _claim(claims: Any, name: str) -> Any:
    """Return a claim by its name, or by a path such as realm_access.roles."""
    if not isinstance(claims, Mapping):
        return None
    if name in claims:
        return claims[name]
    first, _, rest = name.partition(".")
    return _claim(claims.get(first), rest) if rest else None


def user_of(claims: Mapping[str, Any], oidc: Oidc) -> User | None:
    """Return the user that these claims describe, or None if they give no role."""
    found = _claim(claims, oidc.roles_claim)
    roles = set(map(str, found if isinstance(found, list) else [found] if found else []))
    name = str(_claim(claims, oidc.name_claim) or claims["sub"])
    if roles.intersection(oidc.operator_roles):
        return User(name, "operator")
    return User(name, "viewer") if roles.intersection(oidc.viewer_roles) else None
