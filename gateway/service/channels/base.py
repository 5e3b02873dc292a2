"""What the service asks of a channel.

Any exception from one means "not now", and it is tried again.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from gateway.formats.registry import FORMATS
from gateway.model.findings import Finding
from gateway.settings import Secret


class Incoming(NamedTuple):
    name: str
    data: bytes | None
    key: str  # the same each time that it is seen at its source
    remove: Callable[[], object] = lambda: None  # called once it is in the journal
    fault: Finding | None = None  # refuses it unread, and unanswered


class Parcel(NamedTuple):
    name: str  # a file name, the same in every attempt
    data: bytes
    turn: int


def media_type(name: str) -> str:
    return next(
        (each.media_type for each in FORMATS if name.endswith(each.suffix)),
        "application/octet-stream",
    )


def in_ascii(secret: Secret, setting: str) -> str:
    """The libraries can send nothing else, and would quote the secret in saying so."""
    if not ((value := secret.reveal()).isascii() and value.isprintable()):
        raise ValueError(f"{setting} must be one line of ASCII")
    return value


class Channel:
    kind: str
    remote = True  # whether it is polled every `poll_seconds`, and not all the time

    def connected(self) -> AbstractContextManager[object]:
        """Every other method is called inside this."""
        return nullcontext()

    def check(self) -> None:
        """Raises if the channel would not work. It takes and sends nothing."""


class Inbox(Channel):
    def has_work(self) -> bool:
        """A quick look, for an inbox that is not remote. It needs no connection."""
        return True

    def waiting(self) -> Iterator[Incoming]:
        raise NotImplementedError


class Outbox(Channel):
    def stage(self, parcel: Parcel) -> None:
        """Does what can be done without the partner seeing it.

        The journal records that before `publish`.
        """

    def publish(self, parcel: Parcel) -> None:
        """Hands it over.

        After a crash it is called again, and does nothing if it can tell that it has been done.
        """
        raise NotImplementedError

    def flush(self) -> None:
        """Makes what was staged or published outlast a power cut."""

    def is_refusal(self, error: Exception) -> bool:
        """Whether this error from `publish` proves that the partner has not got it."""
        return False
