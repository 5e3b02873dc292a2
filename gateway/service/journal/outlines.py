"""What is kept of a message for good: all but its quantities."""

from dataclasses import replace
from typing import NamedTuple

from gateway.model.messages import Message
from gateway.model.schedule import Schedule, Series
from gateway.rules.versions import HeldSeries


class Outline(NamedTuple):
    """Of a schedule that went on: enough to make its next version, and to relay a verdict."""

    header: Schedule  # with no series
    held: tuple[HeldSeries, ...]
    senders_series: tuple[Series, ...]  # the ids and versions that its sender gave

    @property
    def sent(self) -> Schedule:
        return replace(self.header, series=tuple(each.as_zeros for each in self.held))


def senders_series(original: Schedule) -> tuple[Series, ...]:
    return tuple(
        Series(each.id, each.business_type, each.unit, version=each.version)
        for each in original.series
    )


def header_of(message: Message) -> Message:
    if isinstance(message.header, Schedule):
        return replace(message, header=replace(message.header, series=()))
    return message
