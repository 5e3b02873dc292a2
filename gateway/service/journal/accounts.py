"""The values that the journal stores for the ledger. `ledger/__init__.py` explains the terms."""

from typing import NamedTuple

from gateway.model.codes import Code
from gateway.model.kinds import CONFIRMATIONS, Kind
from gateway.model.schedule import Series
from gateway.model.times import Interval


class Source(Code):
    """How a message was nominated, which decides what it replaces."""

    DOCUMENT = "document"  # XML or JSON
    EDIEL = "ediel"
    DUTCH_PROGRAM = "dutch-program"
    SHEET = "sheet"
    UPDATE = "update"
    SEPARATE = "separate"  # a confirmation, a report or capacity, which is combined with nothing

    @property
    def stands_alone(self) -> bool:
        """Whether such a message replaces only its own earlier version, and goes out by itself."""
        return self in (Source.UPDATE, Source.SEPARATE)


class Effect(Code):
    """What a delivered file does to the values that its receiver holds."""

    DAY = "day"  # it replaces everything in its period
    DOCUMENT = "document"  # it replaces the earlier versions of its document
    SERIES = "series"  # it replaces the values of the same serial id and time
    ADDS = "adds"


class Overlap(Code):
    """What a message means for values that another source has nominated."""

    REPLACES = "replaces"
    ADDS = "adds"


def account_kind(kind: str | None, is_test: bool) -> str:
    """Return the name shared by the kinds of schedule that act on one position."""
    name = (
        "confirmation" if kind in CONFIRMATIONS else Kind.PROGRAM if kind == Kind.UPDATE else kind
    )
    return f"test {name}" if is_test else str(name)


class Part(NamedTuple):
    """A series as a contribution stores it, with the times for which it still counts."""

    series: Series  # with zeros in place of its values
    sign: int  # as `signs_for_owner` gives it
    home: str  # the area of its schedule
    has_serial_id: bool
    windows: tuple[Interval, ...]
    position: int | None  # among its message's series. None if the message withdraws the series


class Origin(NamedTuple):
    """Where some values of an outgoing series come from."""

    sent_id: str
    message: int  # 0 for the message that the file was made for
    senders_id: str  # the series' id and version in that message
    senders_version: int | None
    windows: tuple[Interval, ...]


class RejectedParts(NamedTuple):
    """What a partial acceptance leaves as it was, by the ids of the outgoing series."""

    series: tuple[str, ...] = ()
    intervals: tuple[tuple[str, Interval], ...] = ()  # an empty id stands for every series
    is_unknown: bool = False  # the receiver did not say which part it rejects
