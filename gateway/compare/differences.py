"""A difference, and the two sides between which it is found."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import is_dataclass
from datetime import datetime
from typing import NamedTuple

from gateway.findings import clip
from gateway.model.fields import DifferenceKind, field_names, name_of, part_of, weaker
from gateway.model.messages import Attribute
from gateway.model.parties import Id
from gateway.model.times import Interval, local_text

NOTHING = "nothing"


class Difference(NamedTuple):
    part: DifferenceKind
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


class SupportedFields:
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


ANY_FORMAT = SupportedFields()


class Side(NamedTuple):
    records: Sequence[object]  # a message; or the one or two series of a flow
    sayable: SupportedFields


# Compares records field by field. It walks their classes, so it cannot miss a field.

# A writer takes these from the settings if the message lacks them, or a reader leaves them out
# where they go without saying. So a message without one does not deny it.
_OPTIONAL = ("domain", "process", "utc_offset", "series.provider", "series.origin")
# A [[series]] setting gives it to a format that cannot say it.
_MAY_BE_AGREED = ("series.contract",)


class _Leaf(NamedTuple):
    path: str
    part: DifferenceKind
    text: str


def compare_fields(
    first: Side, second: Side, prefix: str = "", label: str = "", left_out: Collection[str] = ()
) -> Iterator[Difference]:
    """`label` names the series whose fields these are."""
    ours, theirs = _values(first, prefix, left_out), _values(second, prefix, left_out)
    for path, part in {**ours, **theirs}:
        one, other = ours.get((path, part), []), theirs.get((path, part), [])
        if one == other:
            continue
        is_said = path in first.sayable and path in second.sayable
        if one and other:
            is_compared = is_said or path in _MAY_BE_AGREED
        else:
            is_compared = is_said and not path.startswith(_OPTIONAL)
        fact = name_of(path)
        yield Difference(
            part if is_compared else DifferenceKind.NOT_COMPARED,
            detail=fact.removeprefix("the "),
            series=label,
            first=clip(", ".join(one), 200) or NOTHING,
            second=clip(", ".join(other), 200) or NOTHING,
            fact=fact,
        )


def _values(
    side: Side, prefix: str, left_out: Collection[str]
) -> dict[tuple[str, DifferenceKind], list[str]]:
    """Sorted, since the order of reasons or contacts means nothing."""
    values: dict[tuple[str, DifferenceKind], set[str]] = {}
    for record in side.records:
        for path, part, text in _leaves(record, prefix, DifferenceKind.MEANING, left_out):
            values.setdefault((path, part), set()).add(text)
    return {key: sorted(texts) for key, texts in values.items()}


def _leaves(
    record: object, prefix: str, at_most: DifferenceKind, left_out: Collection[str] = ()
) -> Iterator[_Leaf]:
    record_class: type = type(record)
    for name in field_names(record_class):
        if name not in left_out:
            part = weaker(at_most, part_of(record_class, name))
            yield from _leaves_of(getattr(record, name), prefix + name, part)


def _leaves_of(value: object, path: str, part: DifferenceKind) -> Iterator[_Leaf]:
    if isinstance(value, Id):
        yield _Leaf(path, part, value.value)
        describing = weaker(part, DifferenceKind.DESCRIPTION)
        yield _Leaf(f"{path}.scheme", describing, value.scheme)
        if value.agency or value.code_list:
            yield _Leaf(
                f"{path}.agency", describing, f"{value.code_list or ''}:{value.agency or ''}"
            )
    elif isinstance(value, Attribute):
        yield _Leaf(path, part, f"{value.name} {value.value}")
    elif is_dataclass(value):
        yield from _leaves(value, f"{path}.", part)
    elif type(value) is tuple:
        for item in value:
            # A fact that moves from one faulty series or item to another is a difference too.
            name = getattr(item, "id", None) or getattr(item, "reference", None)
            for leaf in _leaves_of(item, path, part):
                is_own_name = not name or leaf.text == name
                yield leaf if is_own_name else leaf._replace(text=f"{leaf.text} ({name})")
    elif isinstance(value, bool):
        yield _Leaf(path, part, "yes" if value else "no")
    elif isinstance(value, datetime):
        yield _Leaf(path, part, f"{value:%Y-%m-%dT%H:%M:%SZ}")
    elif value is not None and value != "":
        yield _Leaf(path, part, str(value))
