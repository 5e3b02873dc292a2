"""What the service asks of a channel.

Any exception from one means "not now", and it is tried again. A channel that knows more than that
raises `NotDelivered`.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from datetime import datetime, timedelta
from typing import NamedTuple

from gateway.findings import Finding
from gateway.formats.registry import FORMATS
from gateway.model.ids import digest
from gateway.settings import Secret


class TransportStatus(NamedTuple):
    """What a network says of a delivery's way. It never speaks of the schedule."""

    ids: tuple[str, ...]  # the first that is a `Parcel.transport_id` counts
    value: str
    text: str
    at: datetime | None
    has_failed: bool
    network_id: str | None = None  # the network's own name for the delivery
    is_first: bool = False  # it comes before every other status, even if it is read after one


class Incoming(NamedTuple):
    name: str
    data: bytes | None
    key: str  # the same each time that it is seen at its source
    remove: Callable[[], object] = lambda: None  # called once it is in the journal
    fault: Finding | None = None  # refuses it unread, and unanswered
    status: TransportStatus | None = None  # goes on its delivery. With none, the fault counts
    mail: str | None = None  # the same for a whole mail, which comes first, and for its parts
    is_skipped: bool = False  # it is kept, and not read


class Parcel(NamedTuple):
    """A delivery, as its partner gets it."""

    name: str
    data: bytes
    media_type: str
    label: str  # its default name, which no other delivery has
    number: int
    document: str | None = None  # a DocumentKind
    packing: str | None = None
    resends: int = 0
    turn: int = 0  # names its temporary file
    is_in_doubt: bool = False  # an earlier attempt may have handed it over

    @property
    def key(self) -> str:
        """By which a receiver knows a repeat. A retry keeps it, and a resend has a new one."""
        return f"{self.label}.resend-{self.resends}" if self.resends else self.label

    @property
    def transport_id(self) -> str:
        return transport_id(self.number, self.resends, self.label)


def transport_id(number: int, resends: int, label: str) -> str:
    """A key in letters and digits. Its digest tells our messages from another journal's."""
    return f"D{number}R{resends}X{digest(label)}"


def sending_named(transport_id: str) -> tuple[int, int] | None:
    """The delivery's number, and how often it had been resent."""
    match = re.fullmatch(r"D([0-9]{1,9})R([0-9]{1,9})X[0-9A-F]+", transport_id)
    return (int(match[1]), int(match[2])) if match else None


class NotDelivered(Exception):
    def __init__(
        self,
        why: str,
        *,
        may_have_arrived: bool = False,
        is_lasting: bool = False,
        wait: timedelta | None = None,
    ) -> None:
        """A lasting failure is not tried again. `wait` is how long the partner wants nothing."""
        super().__init__(why)
        self.may_have_arrived, self.is_lasting, self.wait = may_have_arrived, is_lasting, wait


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


class PartnerChannel:
    kind: str
    remote = True  # whether it is polled every `poll_seconds`, and not all the time

    def connected(self) -> AbstractContextManager[object]:
        """Every other method is called inside this."""
        return nullcontext()

    def check(self) -> None:
        """Raises if the channel would not work. It takes and sends nothing."""

    @property
    def remark(self) -> str:
        """What `serve --check` should say of a channel that works."""
        return ""


class Inbox(PartnerChannel):
    def has_work(self) -> bool:
        """A quick look, for an inbox that is not remote. It needs no connection."""
        return True

    def waiting(self) -> Iterator[Incoming]:
        raise NotImplementedError


class Outbox(PartnerChannel):
    @property
    def place(self) -> str:
        """What was staged in one place is not there in another, once the settings change."""
        return self.kind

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
        """Whether its library's error from `publish` proves that the partner has not got it."""
        return False
