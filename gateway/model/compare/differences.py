"""A difference, and the two sides between which it is found."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.model.facts import Part
from gateway.model.times import Interval, local_text

NOTHING = "nothing"


class Difference(NamedTuple):
    part: Part
    detail: str  # what differs, within its series if it has one
    first: str
    second: str
    interval: Interval | None = None
    fact: str = ""  # the field's name for people, with no series in it
    is_unsaid: bool = False  # one format cannot say it, and it is too grave to leave uncompared
    series: str = ""  # its label

    @property
    def what(self) -> str:
        return ", ".join(filter(None, (self.series, self.detail)))

    def describe(self, zone: str = "UTC") -> str:
        when = f", {local_text(self.interval, zone)}" if self.interval else ""
        return f"{self.what}{when}: {self.first} against {self.second}"


class Sayable:
    """The fields that one format can say of one kind of message, by their paths."""

    def __init__(self, paths: frozenset[str] | None = None, has_serial_ids: bool = False) -> None:
        """With no paths, it can say everything."""
        self._paths = paths
        self.has_serial_ids = has_serial_ids

    def __contains__(self, path: str) -> bool:
        """A record that is held whole has all its parts, but for an id's agency."""
        if self._paths is None or path in self._paths:
            return True
        owner, _, name = path.rpartition(".")
        return bool(owner) and name != "agency" and owner in self


ANY_FORMAT = Sayable()


class Side(NamedTuple):
    records: Sequence[object]  # a message; or the one or two series of a flow
    sayable: Sayable
