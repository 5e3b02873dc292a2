"""The `Difference` record, and the comparison of two records field by field."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import is_dataclass
from datetime import datetime
from typing import NamedTuple

from gateway.findings import clip
from gateway.model.fields import (
    DifferenceKind,
    difference_kind_of,
    field_names,
    field_title,
    less_serious,
)
from gateway.model.messages import Attribute
from gateway.model.parties import Id
from gateway.model.times import Interval, local_text

NOTHING = "nothing"


class Difference(NamedTuple):
    """One difference between two messages, with the value that each of them has."""

    part: DifferenceKind
    detail: str  # what differs, within its series if it has one
    first: str
    second: str
    interval: Interval | None = None
    fact: str = ""  # the field's name for people, without the series
    unsupported_by_format: bool = (
        False  # one format lacks the field, which is too important to ignore
    )
    series: str = ""  # the label of the series

    @property
    def what(self) -> str:
        return ", ".join(filter(None, (self.series, self.detail)))

    def describe(self, zone: str = "UTC") -> str:
        when = f", {local_text(self.interval, zone)}" if self.interval else ""
        return f"{self.what}{when}: {self.first} against {self.second}"


class SupportedFields:
    """The paths of the fields that one format supports for one kind of message."""

    def __init__(self, paths: frozenset[str] | None = None, has_serial_ids: bool = False) -> None:
        """If `paths` is None, every field is supported."""
        self._paths = paths
        self.has_serial_ids = has_serial_ids

    def __contains__(self, path: str) -> bool:
        """A supported record includes all of its fields, except for the agency of an id."""
        if self._paths is None or path in self._paths:
            return True
        parent, _, name = path.rpartition(".")
        return bool(parent) and name != "agency" and parent in self


ANY_FORMAT = SupportedFields()


class Side(NamedTuple):
    """One side of a comparison: its records, and the fields that its format supports."""

    records: Sequence[object]  # a message; or the one or two series of a flow
    supported: SupportedFields


# The comparison walks the fields of the records' classes, so it cannot miss one.

# A writer may take these fields from the settings, and a reader may omit them where they are
# implied. So a message that lacks one does not contradict a message that has it.
_OPTIONAL = ("domain", "process", "utc_offset", "series.provider", "series.origin")
# A [[series]] setting can supply this field for a format that does not support it.
_SUPPLIED_BY_SETTINGS = ("series.contract",)


class _Leaf(NamedTuple):
    """One simple value inside a record, as text, with its path and how much it matters."""

    path: str
    part: DifferenceKind
    text: str


def compare_fields(
    first: Side, second: Side, prefix: str = "", label: str = "", left_out: Collection[str] = ()
) -> Iterator[Difference]:
    """Yield a difference for each field whose values differ, except those in `left_out`.

    For the fields of a series, `prefix` is the start of their paths and `label` names the series.
    """
    first_fields, second_fields = (
        _texts_by_field(first, prefix, left_out),
        _texts_by_field(second, prefix, left_out),
    )
    for path, kind in {**first_fields, **second_fields}:
        first_texts, second_texts = (
            first_fields.get((path, kind), []),
            second_fields.get((path, kind), []),
        )
        if first_texts == second_texts:
            continue
        is_supported = path in first.supported and path in second.supported
        if first_texts and second_texts:
            is_compared = is_supported or path in _SUPPLIED_BY_SETTINGS
        else:
            is_compared = is_supported and not path.startswith(_OPTIONAL)
        fact = field_title(path)
        yield Difference(
            kind if is_compared else DifferenceKind.NOT_COMPARED,
            detail=fact.removeprefix("the "),
            series=label,
            first=clip(", ".join(first_texts), 200) or NOTHING,
            second=clip(", ".join(second_texts), 200) or NOTHING,
            fact=fact,
        )


def _texts_by_field(
    side: Side, prefix: str, left_out: Collection[str]
) -> dict[tuple[str, DifferenceKind], list[str]]:
    """Return the values of each field, sorted, because the order of list items has no meaning."""
    values: dict[tuple[str, DifferenceKind], set[str]] = {}
    for record in side.records:
        for path, kind, text in _leaves(record, prefix, DifferenceKind.MEANING, left_out):
            values.setdefault((path, kind), set()).add(text)
    return {key: sorted(texts) for key, texts in values.items()}


def _leaves(
    record: object, prefix: str, at_most: DifferenceKind, left_out: Collection[str] = ()
) -> Iterator[_Leaf]:
    record_class: type = type(record)
    for name in field_names(record_class):
        if name not in left_out:
            kind = less_serious(at_most, difference_kind_of(record_class, name))
            yield from _leaves_of(getattr(record, name), prefix + name, kind)


def _leaves_of(value: object, path: str, kind: DifferenceKind) -> Iterator[_Leaf]:
    if isinstance(value, Id):
        yield _Leaf(path, kind, value.value)
        detail_kind = less_serious(kind, DifferenceKind.DESCRIPTION)
        yield _Leaf(f"{path}.scheme", detail_kind, value.scheme)
        if value.agency or value.code_list:
            yield _Leaf(
                f"{path}.agency", detail_kind, f"{value.code_list or ''}:{value.agency or ''}"
            )
    elif isinstance(value, Attribute):
        yield _Leaf(path, kind, f"{value.name} {value.value}")
    elif is_dataclass(value) and not isinstance(value, Interval):
        yield from _leaves(value, f"{path}.", kind)
    elif type(value) is tuple:
        for item in value:
            # Each value is tagged with its item's id, so that a value which moves from one faulty
            # series or item to another counts as a difference.
            name = getattr(item, "id", None) or getattr(item, "reference", None)
            for leaf in _leaves_of(item, path, kind):
                needs_no_tag = not name or leaf.text == name
                yield leaf if needs_no_tag else leaf._replace(text=f"{leaf.text} ({name})")
    elif isinstance(value, bool):
        yield _Leaf(path, kind, "yes" if value else "no")
    elif isinstance(value, datetime):
        yield _Leaf(path, kind, f"{value:%Y-%m-%dT%H:%M:%SZ}")
    elif value is not None and value != "":
        yield _Leaf(path, kind, str(value))
