"""What one document of one format can hold."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from types import MappingProxyType
from typing import NamedTuple

from gateway.model.schedule import Series


class Shape(NamedTuple):
    """Fields go by their path from the message, such as `series.periods.statuses`.

    A field that is not held is lost, unless it is implied: a reader of the output would come to the
    same value anyway.
    """

    name: str  # as findings call the target
    holds: frozenset[str]
    sizes: Mapping[str, int] = MappingProxyType({})  # the most characters
    implied: frozenset[str] = frozenset()  # of this message's header
    implied_for_series: Mapping[str, Callable[[Series], bool]] = MappingProxyType({})

    @property
    def holds_parts_of(self) -> frozenset[str]:
        """The paths that lead to a held field."""
        return _parents(self.holds)


@lru_cache(64)
def _parents(paths: frozenset[str]) -> frozenset[str]:
    return frozenset(path[:end] for path in paths for end, char in enumerate(path) if char == ".")
