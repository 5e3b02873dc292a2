"""The values that the journal stores for the ledger, and the outlines of sent schedules.

`ledger/__init__.py` explains the terms.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from gateway.adapt.signs import with_unique_ids
from gateway.model.codes import CONFIRMATIONS, Code, Kind
from gateway.model.messages import Message
from gateway.model.quantities import ZERO
from gateway.model.schedule import Schedule, Series
from gateway.model.times import Interval


class NominationKind(Code):
    """How a message was nominated, which decides what it replaces."""

    DOCUMENT = "document"  # XML or JSON
    EDIEL = "ediel"
    DUTCH_PROGRAM = "dutch-program"
    SHEET = "sheet"
    UPDATE = "update"
    SEPARATE = "separate"  # a confirmation, report or capacity; never combined with others

    @property
    def stands_alone(self) -> bool:
        """Whether such a message replaces only its own earlier version, and goes out by itself."""
        return self in (NominationKind.UPDATE, NominationKind.SEPARATE)


class Effect(Code):
    """What a delivered file does to the values that its receiver holds."""

    DAY = "day"  # it replaces everything in its period
    DOCUMENT = "document"  # it replaces the earlier versions of its document
    SERIES = "series"  # it replaces the values of the same serial id and time
    ADDS = "adds"


class Overlap(Code):
    """Whether a message replaces or adds to the values that another source has nominated."""

    REPLACES = "replaces"
    ADDS = "adds"


def account_kind(kind: str | None, is_test: bool) -> str:
    """Return the account's name for a kind of schedule. Kinds that act on one position share it."""
    name = (
        "confirmation" if kind in CONFIRMATIONS else Kind.PROGRAM if kind == Kind.UPDATE else kind
    )
    return f"test {name}" if is_test else str(name)


def is_test_account(account: str | None) -> bool:
    return bool(account and account.startswith("test "))


def account_in_portfolio(source: str, is_test: bool) -> str:
    """Return the name of the account in which a source nominates to a portfolio.

    Each source has its own, so two that send under one id never overlap or see each other.
    """
    return f"{account_kind(Kind.PROGRAM, is_test)} of {source}"


def is_in_portfolio(account: str | None) -> bool:
    return " of " in (account or "")


class PortfolioPart(NamedTuple):
    """A source's series that is a part of a series in a portfolio's nomination."""

    sent_id: str  # the id of the nomination's series
    sign: int  # -1 if the part flows against that series
    message: int
    position: int  # the series' index, id and version in the source's message
    senders_id: str
    senders_version: int
    windows: tuple[Interval, ...]


class SeriesPart(NamedTuple):
    """A series as a contribution stores it, with the times for which it still counts."""

    series: Series  # with zeros in place of its values
    sign: int  # as `signs_for_owner` gives it
    home: str  # the area that its schedule names most often
    has_serial_id: bool
    windows: tuple[Interval, ...]
    position: int | None  # index in its message's series; None if the message withdraws it


class Origin(NamedTuple):
    """Where some values of an outgoing series come from."""

    sent_id: str  # the id of the outgoing series
    message: int  # 0 for the message that the file was made for
    senders_id: str  # the series' id and version in that message
    senders_version: int | None
    windows: tuple[Interval, ...]


class RejectedParts(NamedTuple):
    """The parts of a schedule that a partial acceptance rejects, by outgoing series id."""

    series: tuple[str, ...] = ()
    intervals: tuple[tuple[str, Interval], ...] = ()  # an empty id stands for every series
    is_unknown: bool = False  # the receiver did not say which part it rejects


# Outlines: what is kept of a message after pruning, which is everything but its quantities.


class HeldSeries(NamedTuple):
    """A series that a receiver was sent, without its quantities."""

    as_zeros: Series
    fingerprint: str  # equal for series that mean the same
    is_zero: bool
    since: int = 0  # the first version of its document that had these values, if that is known


class ScheduleOutline(NamedTuple):
    """A schedule that was sent: enough to make its next version, and to relay a verdict."""

    header: Schedule  # with no series
    held: tuple[HeldSeries, ...]
    senders_series: tuple[Series, ...]  # the ids and versions that its sender gave
    origins: tuple[Origin, ...] = ()  # empty if it has its own message's series, under their ids

    @property
    def sent(self) -> Schedule:
        """The schedule as it was sent, with zeros in place of its values."""
        return replace(self.header, series=tuple(held_series.as_zeros for held_series in self.held))

    @property
    def with_senders_ids(self) -> Schedule:
        """The sent schedule, with the series ids that the message's own sender used."""
        ids = {origin.sent_id: origin.senders_id for origin in self.origins if not origin.message}
        series = [
            replace(sent_series, id=ids.get(sent_series.id, sent_series.id))
            for sent_series in self.sent.series
        ]
        return replace(self.header, series=with_unique_ids(series))


def as_zeros(series: Series) -> Series:
    """Return the series with every value set to zero, and without reasons in its periods."""
    zeros = tuple(
        replace(period, values=(ZERO,) * len(period.values), reasons=())
        for period in series.periods
    )
    return replace(series, periods=zeros)


def outline_of_series(series: Series, fingerprint: Callable[[Series], str]) -> HeldSeries:
    """Return the outline of a series. Its fingerprint ignores the version and line numbers."""
    is_zero = not any(any(period.values) or period.reasons for period in series.periods)
    unnumbered = replace(series, version=1, group=None, line=None)
    return HeldSeries(as_zeros(series), fingerprint(unnumbered), is_zero)


def senders_series(original: Schedule) -> tuple[Series, ...]:
    """Return the series of a schedule, reduced to their id, business type, unit and version."""
    return tuple(
        Series(series.id, series.business_type, series.unit, version=series.version)
        for series in original.series
    )


def header_of(message: Message) -> Message:
    """Return the message without its series."""
    if isinstance(message.header, Schedule):
        return replace(message, header=replace(message.header, series=()))
    return message
