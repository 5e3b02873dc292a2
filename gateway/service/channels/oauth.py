"""OAuth 2.0 access tokens by the client credentials grant (RFC 6749, 4.4), for mail and pushes."""

import re
import threading
import time
from contextlib import suppress
from functools import cache
from typing import Any
from urllib.parse import quote_plus

import httpx

from gateway.service.channels import tls
from gateway.service.logs import describe_error
from gateway.settings import OAuth

# A token is renewed this many seconds before it expires, or at half its lifetime if that is later.
_RENEWAL_MARGIN = 300
_DEFAULT_LIFETIME = 300  # seconds, assumed if the server gives no `expires_in`


class Tokens:
    """A thread-safe cache for one access token, which is renewed before it expires."""

    def __init__(self, oauth: OAuth) -> None:
        self._oauth, self._lock = oauth, threading.Lock()
        self._token, self._renew_at = "", 0.0

    def current(self) -> str:
        with self._lock:
            if not self._token or time.monotonic() >= self._renew_at:
                requested_at = time.monotonic()
                self._token, lifetime = _fetch(self._oauth)
                self._renew_at = requested_at + lifetime - min(_RENEWAL_MARGIN, lifetime / 2)
            return self._token

    def forget(self) -> None:
        """Discard a token that a server has refused, since it may have been revoked early."""
        self._token = ""


@cache
def tokens_of(oauth: OAuth) -> Tokens:
    """Return the token cache for these settings. Partners with the same settings share it."""
    return Tokens(oauth)


def _fetch(oauth: OAuth) -> tuple[str, float]:
    """Fetch a token, and return it with its lifetime in seconds."""
    secret, reply = oauth.client_secret.reveal(), {}
    response = _request_token(oauth, secret)
    with suppress(ValueError, TypeError):
        reply = dict(response.json())
    if not response.is_success:
        details = ": ".join(
            str(reply[key]) for key in ("error", "error_description") if key in reply
        )
        raise ConnectionError(
            f"oauth.token_url answered with status {response.status_code}; see oauth.client_id, "
            f"client_secret and scope. {details.replace(secret, '...')}"
        )
    token = reply.get("access_token")
    if not (isinstance(token, str) and re.fullmatch("[!-~]+", token)):
        raise ConnectionError("oauth.token_url answered with no access_token; is it the right URL?")
    return token, _lifetime_of(reply)


def _request_token(oauth: OAuth, secret: str) -> httpx.Response:
    form = {"grant_type": "client_credentials"} | ({"scope": oauth.scope} if oauth.scope else {})
    basic = None
    if oauth.credentials_in == "header":
        basic = quote_plus(oauth.client_id), quote_plus(secret)  # RFC 6749, 2.3.1
    else:
        form |= {"client_id": oauth.client_id, "client_secret": secret}
    tls_context = tls.verifying_context(oauth.ca_file, "oauth")
    has_tls = httpx.URL(oauth.token_url).scheme == "https"
    try:
        return httpx.post(
            oauth.token_url,
            data=form,
            auth=basic,
            timeout=30,
            verify=tls_context,
            trust_env=has_tls,
        )
    except httpx.HTTPError as error:
        raise ConnectionError(
            f"oauth.token_url cannot be reached: {describe_error(error)}"
        ) from None


def _lifetime_of(reply: dict[str, Any]) -> float:
    """Return the token's lifetime in seconds. Some servers give the number as text."""
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        return float(int(reply["expires_in"]))
    return _DEFAULT_LIFETIME
