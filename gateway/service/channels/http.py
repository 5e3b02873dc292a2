"""Delivery by HTTP POST. A 2xx or 303 status counts as delivered (RFC 9110, 15.4.4)."""

import base64
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from http import HTTPStatus as Status

import httpx

from gateway.service.channels import tls
from gateway.service.channels.base import NotDelivered, Outbox, Parcel, reveal_ascii
from gateway.service.channels.oauth import tokens_of
from gateway.settings import Push, Secret

# Every other 4xx status is permanent, because the same request would get the same answer.
_TEMPORARY = (
    Status.REQUEST_TIMEOUT,
    Status.CONFLICT,  # an earlier attempt with this Idempotency-Key is still in progress
    Status.LOCKED,
    Status.TOO_EARLY,
    Status.TOO_MANY_REQUESTS,
)
_PERMANENT = (
    Status.MOVED_PERMANENTLY,
    Status.PERMANENT_REDIRECT,
    Status.NOT_IMPLEMENTED,
    Status.HTTP_VERSION_NOT_SUPPORTED,
)
# These statuses, and every 4xx except 409, mean that the request was not carried out. Any other
# status may come after the body was stored.
_NOT_CARRIED_OUT = (
    *_PERMANENT,
    Status.TEMPORARY_REDIRECT,
    Status.SERVICE_UNAVAILABLE,
    Status.NETWORK_AUTHENTICATION_REQUIRED,
)
_LONGEST_WAIT = timedelta(days=1)
_LOGIN_HINT = "see push_token, push.user or push.oauth"


class HttpOutbox(Outbox):
    """An outbox that posts each delivery to the partner's `push_url`."""

    kind = "http"
    _client: httpx.Client

    def __init__(self, url: str, token: Secret | None, push: Push) -> None:
        self._url, self._token, self._push = httpx.URL(url), token, push

    @contextmanager
    def connected(self) -> Iterator[None]:
        headers = {
            name: value if isinstance(value, str) else reveal_ascii(value, f"push.headers.{name}")
            for name, value in self._push.headers.items()
        }
        self._authorization()  # called early, so that a login fault shows before anything is sent
        tls_context = tls.context_of(self._push, "push") if self._url.scheme == "https" else False
        with httpx.Client(
            headers=headers, timeout=30, verify=tls_context, trust_env=bool(tls_context)
        ) as self._client:
            yield

    def _authorization(self) -> dict[str, str]:
        push = self._push
        if push.oauth:
            return {"Authorization": f"Bearer {tokens_of(push.oauth).current()}"}
        if push.password:
            pair = f"{push.user}:{push.password.reveal()}".encode()
            return {"Authorization": f"Basic {base64.b64encode(pair).decode()}"}
        if self._token:
            return {"Authorization": f"Bearer {reveal_ascii(self._token, 'push_token')}"}
        return {}

    def check(self) -> None:
        """Send a HEAD request, and raise only if the login or the client certificate is refused.

        A URL that is meant for POST may answer HEAD with almost any other status.
        """
        host = self._url.host
        try:
            status = self._client.head(self._url, headers=self._authorization()).status_code
        except (httpx.ReadError, httpx.RemoteProtocolError) as error:
            raise ConnectionError(f"{host} hung up ({error}); see push.certificate") from None
        if status == Status.UNAUTHORIZED:
            raise ConnectionError(f"{host} answered with status 401; {_LOGIN_HINT}")
        if status == Status.BAD_REQUEST and self._wants_a_certificate():
            raise ConnectionError(f"{host} wants another client certificate; see push.certificate")

    def _wants_a_certificate(self) -> bool:
        """Detect nginx's refusal of a client certificate, which is a 400 after the handshake."""
        response = self._client.get(self._url)
        return response.status_code == Status.BAD_REQUEST and "SSL certificate" in response.text

    def publish(self, parcel: Parcel) -> None:
        response = self._post(parcel)
        if response.status_code == Status.UNAUTHORIZED and self._push.oauth:
            tokens_of(self._push.oauth).forget()
            response = self._post(parcel)
        if not (response.is_success or response.status_code == Status.SEE_OTHER):
            raise self._failure(response)

    def _post(self, parcel: Parcel) -> httpx.Response:
        """Post the parcel and return the response, without reading the response's body."""
        try:
            headers = self._authorization()
        except (OSError, ValueError) as error:
            raise NotDelivered(str(error)) from None
        headers |= {
            "Content-Type": parcel.media_type,
            "Content-Disposition": f'attachment; filename="{parcel.name}"',
            "Idempotency-Key": parcel.key,
        }
        with self._client.stream("POST", self._url, content=parcel.data, headers=headers) as reply:
            return reply

    def _failure(self, response: httpx.Response) -> NotDelivered:
        status, wait = response.status_code, _retry_after(response.headers)
        reason = f"{self._url.host} answered with status {status}"
        if status == Status.UNAUTHORIZED:
            reason += f"; {_LOGIN_HINT}"
        if wait is not None:
            reason += f", and asks for a pause of {wait.total_seconds():.0f} seconds"
        is_permanent = status in _PERMANENT or (
            response.is_client_error and status not in _TEMPORARY
        )
        is_refused = response.is_client_error and status != Status.CONFLICT
        return NotDelivered(
            reason,
            may_have_arrived=not (is_refused or status in _NOT_CARRIED_OUT),
            is_permanent=is_permanent and wait is None,
            wait=wait,
        )

    def is_refusal(self, error: Exception) -> bool:
        return isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)


def _retry_after(headers: httpx.Headers) -> timedelta | None:
    """Return the pause that Retry-After asks for, up to one day (RFC 9110, 10.2.3).

    The header gives seconds or a date. A date is compared with the server's own clock.
    """
    value = headers.get("Retry-After", "").strip()
    if value.isascii() and value.isdigit():
        return timedelta(seconds=min(float(value), _LONGEST_WAIT.total_seconds()))
    if not (until := _parse_http_date(value)):
        return None
    now = _parse_http_date(headers.get("Date", "")) or datetime.now(UTC)
    return max(timedelta(0), min(until - now, _LONGEST_WAIT))


def _parse_http_date(text: str) -> datetime | None:
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(text)
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return None
