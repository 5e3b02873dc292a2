"""The interface that every channel implements, and the records that pass through it.

The service treats any exception from a channel as temporary, and tries again. A channel that knows
more about a failure raises `NotDelivered`.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from datetime import date, datetime, timedelta
from typing import NamedTuple

from gateway.findings import Finding
from gateway.formats.registry import FORMATS
from gateway.model.ids import digest
from gateway.settings import Secret


class TransportStatus(NamedTuple):
    """A network's report on the transport of a delivery. It is no verdict on the schedule."""

    ids: tuple[str, ...]  # the first one that is a `Parcel.transport_id` identifies the delivery
    value: str
    text: str
    at: datetime | None
    has_failed: bool
    network_id: str | None = None  # the network's own id for the delivery
    is_first: bool = False  # it precedes all other statuses, even if it is read later


class Incoming(NamedTuple):
    """A file, mail part or queue message that an inbox has read."""

    name: str
    data: bytes | None
    key: str  # stays the same each time the item is seen at its source
    remove: Callable[[], object] = lambda: None  # called once the item is in the journal
    fault: Finding | None = None  # if set, the item is refused without being read or answered
    # A status is recorded on its delivery. If no delivery matches, `fault` applies.
    status: TransportStatus | None = None
    mail: str | None = None  # an id shared by a whole mail, which comes first, and its parts
    is_skipped: bool = False  # the item is stored but not read
    day: date | None = None  # for a sheet that has no dates


class Parcel(NamedTuple):
    """A delivery in the form in which an outbox sends it to the partner."""

    name: str
    data: bytes
    media_type: str
    label: str  # the default file name, which is unique to the delivery
    number: int
    document: str | None = None  # a DocumentKind
    packing: str | None = None
    resends: int = 0
    turn: int = 0  # part of the temporary file's name
    is_in_doubt: bool = False  # an earlier attempt may have reached the partner

    @property
    def key(self) -> str:
        """Return the key by which a receiver recognises a repeat.

        A retry keeps the key, and a resend gets a new one.
        """
        return f"{self.label}.resend-{self.resends}" if self.resends else self.label

    @property
    def transport_id(self) -> str:
        return transport_id(self.number, self.resends, self.label)


def transport_id(number: int, resends: int, label: str) -> str:
    """Return an id of letters and digits for one sending of a delivery.

    The digest distinguishes our messages from those of another journal.
    """
    return f"D{number}R{resends}X{digest(label)}"


def parse_transport_id(transport_id: str) -> tuple[int, int] | None:
    """Return the delivery number and resend count in a transport id, or None for another id."""
    match = re.fullmatch(r"D([0-9]{1,9})R([0-9]{1,9})X[0-9A-F]+", transport_id)
    return (int(match[1]), int(match[2])) if match else None


class NotDelivered(Exception):
    """A failed attempt to deliver, with what the channel knows about the failure."""

    def __init__(
        self,
        why: str,
        *,
        may_have_arrived: bool = False,
        is_permanent: bool = False,
        wait: timedelta | None = None,
    ) -> None:
        """A lasting failure is not retried. `wait` is the pause that the partner has asked for."""
        super().__init__(why)
        self.may_have_arrived, self.is_permanent, self.wait = may_have_arrived, is_permanent, wait


def media_type(name: str) -> str:
    """Return the media type for a file name's suffix."""
    return next(
        (file_format.media_type for file_format in FORMATS if name.endswith(file_format.suffix)),
        "application/octet-stream",
    )


def reveal_ascii(secret: Secret, setting: str) -> str:
    """Return the secret's value, which must be one line of ASCII.

    The client libraries can send nothing else, and their own errors would quote the secret.
    """
    if not ((value := secret.reveal()).isascii() and value.isprintable()):
        raise ValueError(f"{setting} must be one line of ASCII")
    return value


class PartnerChannel:
    """The base class of all inboxes and outboxes."""

    kind: str
    remote = True  # if true, it is polled every `poll_seconds` instead of continuously

    def connected(self) -> AbstractContextManager[object]:
        """Return a context that holds the connection. Files are read and sent only inside it."""
        return nullcontext()

    def check(self) -> None:
        """Raise an exception if the channel would not work. Nothing is received or delivered."""

    @property
    def remark(self) -> str:
        """Return the note that `serve --check` prints for a channel that works."""
        return ""


class Inbox(PartnerChannel):
    """A channel from which the service receives a partner's files."""

    def has_work(self) -> bool:
        """Return whether anything may be waiting. This is for local inboxes and needs no
        connection.
        """
        return True

    def waiting(self) -> Iterator[Incoming]:
        """Yield the items that are ready to be stored in the journal."""
        raise NotImplementedError


class Outbox(PartnerChannel):
    """A channel by which the service delivers files to a partner."""

    @property
    def place(self) -> str:
        """Return where parcels are staged, so that a change of place in the settings is noticed."""
        return self.kind

    def stage(self, parcel: Parcel) -> None:
        """Prepare the delivery as far as is possible without the partner seeing it.

        The journal records this step before `publish` is called.
        """

    def publish(self, parcel: Parcel) -> None:
        """Hand the parcel over to the partner.

        After a crash this is called again. It then does nothing if it can tell that the parcel has
        already been delivered.
        """
        raise NotImplementedError

    def flush(self) -> None:
        """Make what was staged or published durable, so that it survives a power cut."""

    def is_refusal(self, error: Exception) -> bool:
        """Return whether a library's error from `publish` proves that the partner got nothing."""
        return False
