"""POSTs to a partner's URL. Only a 2xx status counts as delivered."""

import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager

import httpx

from gateway.service.channels.base import Outbox, Parcel, media_type
from gateway.settings import Secret


class Push(Outbox):
    kind = "http"
    _client: httpx.Client

    def __init__(self, url: str, token: Secret | None) -> None:
        self._url, self._token = httpx.URL(url), token

    @contextmanager
    def connected(self) -> Iterator[None]:
        headers = {"Authorization": f"Bearer {self._token.reveal()}"} if self._token else {}
        if not all(value.isascii() and value.isprintable() for value in headers.values()):
            raise ValueError("push_token has characters that a header cannot hold")  # httpx would print it
        trusted = ssl.create_default_context() if self._url.scheme == "https" else False
        with httpx.Client(headers=headers, timeout=30, verify=trusted, trust_env=bool(trusted)) as self._client:
            yield

    def check(self) -> None:
        secure, host = self._url.scheme == "https", self._url.host
        with socket.create_connection((host, self._url.port or (443 if secure else 80)), 10) as plain:
            if secure:
                ssl.create_default_context().wrap_socket(plain, server_hostname=host).close()

    def publish(self, parcel: Parcel) -> None:
        headers = {"Content-Type": media_type(parcel.name), "Idempotency-Key": parcel.name}
        with self._client.stream("POST", self._url, content=parcel.data, headers=headers) as response:
            if not response.is_success:
                raise ConnectionError(f"{self._url.host} answered with status {response.status_code}")
