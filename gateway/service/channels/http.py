"""POSTs to a partner's URL. Only a 2xx status counts as delivered."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager

import httpx

from gateway.service.channels.base import Outbox, Parcel, in_ascii, media_type
from gateway.settings import Secret

_FROM_A_PROXY = (502, 504)  # which does not know what the server behind it did


class _Refused(ConnectionError):
    pass


class Push(Outbox):
    kind = "http"
    _client: httpx.Client

    def __init__(self, url: str, token: Secret | None) -> None:
        self._url, self._token = httpx.URL(url), token

    @contextmanager
    def connected(self) -> Iterator[None]:
        headers = (
            {"Authorization": f"Bearer {in_ascii(self._token, 'push_token')}"}
            if self._token
            else {}
        )
        trusted = ssl.create_default_context() if self._url.scheme == "https" else False
        with httpx.Client(
            headers=headers, timeout=30, verify=trusted, trust_env=bool(trusted)
        ) as self._client:
            yield

    def check(self) -> None:
        """An address for POST may answer HEAD with almost anything."""
        if self._client.head(self._url).status_code == httpx.codes.UNAUTHORIZED:
            raise ConnectionError(f"{self._url.host} answered with status 401; see push_token")

    def publish(self, parcel: Parcel) -> None:
        headers = {"Content-Type": media_type(parcel.name), "Idempotency-Key": parcel.name}
        with self._client.stream(
            "POST", self._url, content=parcel.data, headers=headers
        ) as response:
            if not response.is_success:
                kind = ConnectionError if response.status_code in _FROM_A_PROXY else _Refused
                raise kind(f"{self._url.host} answered with status {response.status_code}")

    def is_refusal(self, error: Exception) -> bool:
        return isinstance(error, _Refused | httpx.ConnectError | httpx.ConnectTimeout)
