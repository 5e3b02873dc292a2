"""What is kept of a message for good: all but its quantities."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from gateway.adapt.signs import with_unique_ids
from gateway.model.messages import Message
from gateway.model.quantities import ZERO
from gateway.model.schedule import Schedule, Series
from gateway.service.journal.accounts import Origin


class HeldSeries(NamedTuple):
    """A series that a receiver was sent, without its quantities."""

    as_zeros: Series
    fingerprint: str  # equal for series that mean the same
    is_zero: bool
    since: int = 0  # the first version of its document that had these values, if that is known


class Outline(NamedTuple):
    """A schedule that was sent: enough to make its next version, and to relay a verdict."""

    header: Schedule  # with no series
    held: tuple[HeldSeries, ...]
    senders_series: tuple[Series, ...]  # the ids and versions that its sender gave
    origins: tuple[Origin, ...] = ()  # empty if it has its own message's series, under their ids

    @property
    def sent(self) -> Schedule:
        return replace(self.header, series=tuple(each.as_zeros for each in self.held))

    @property
    def as_its_senders_name_it(self) -> Schedule:
        ids = {origin.sent_id: origin.senders_id for origin in self.origins if not origin.message}
        series = [replace(each, id=ids.get(each.id, each.id)) for each in self.sent.series]
        return replace(self.header, series=with_unique_ids(series))


def as_zeros(series: Series) -> Series:
    zeros = tuple(
        replace(period, values=(ZERO,) * len(period.values), reasons=())
        for period in series.periods
    )
    return replace(series, periods=zeros)


def as_held(series: Series, fingerprint: Callable[[Series], str]) -> HeldSeries:
    is_zero = not any(any(period.values) or period.reasons for period in series.periods)
    unnumbered = replace(series, version=1, group=None, line=None)
    return HeldSeries(as_zeros(series), fingerprint(unnumbered), is_zero)


def senders_series(original: Schedule) -> tuple[Series, ...]:
    return tuple(
        Series(each.id, each.business_type, each.unit, version=each.version)
        for each in original.series
    )


def header_of(message: Message) -> Message:
    if isinstance(message.header, Schedule):
        return replace(message, header=replace(message.header, series=()))
    return message
