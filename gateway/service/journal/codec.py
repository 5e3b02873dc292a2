"""Serialises model objects for the journal, as one format byte followed by compressed JSON.

Each record names its type, from `TYPES`, and has a value for every field. The field names of each
type are stored once, at the start. So what is read back depends neither on a field's default nor on
other classes in the package. Renaming a field needs a migration.
"""

import json
import re
import zlib
from collections.abc import Callable, Iterator
from datetime import datetime
from decimal import Decimal
from functools import partial
from hashlib import sha256
from itertools import repeat
from operator import attrgetter, is_
from typing import Any, NamedTuple

from gateway.findings import Finding, Place
from gateway.model.acknowledgements import Acknowledgement, FaultyInterval, FaultySeries
from gateway.model.fields import field_names
from gateway.model.messages import Attribute, Envelope, Item, Message, Request
from gateway.model.parties import Channel, Contact, Id, Party
from gateway.model.quantities import Column, texts
from gateway.model.schedule import Period, Reason, Schedule, Series
from gateway.model.syntax_reports import SyntaxFault, SyntaxVerdict
from gateway.model.times import Interval, Step
from gateway.service.journal.accounts import (
    HeldSeries,
    Origin,
    PortfolioPart,
    RejectedParts,
    ScheduleOutline,
    SeriesPart,
)

FORMAT = b"\x02"
TYPES: dict[str, Any] = {
    "Acknowledgement": Acknowledgement,
    "Attribute": Attribute,
    "Channel": Channel,
    "Contact": Contact,
    "Envelope": Envelope,
    "FaultyInterval": FaultyInterval,
    "FaultySeries": FaultySeries,
    "Finding": Finding,
    "HeldSeries": HeldSeries,
    "Id": Id,
    "Interval": Interval,
    "Item": Item,
    "Message": Message,
    "Origin": Origin,
    "Outline": ScheduleOutline,
    "Part": SeriesPart,
    "Party": Party,
    "Period": Period,
    "Place": Place,
    "PortfolioPart": PortfolioPart,
    "Reason": Reason,
    "RejectedParts": RejectedParts,
    "Request": Request,
    "Schedule": Schedule,
    "Series": Series,
    "Step": Step,
    "SyntaxFault": SyntaxFault,
    "SyntaxVerdict": SyntaxVerdict,
}


class _RecordLayout(NamedTuple):
    """The stored name of a record type, its sorted field names, and a getter for their values."""

    name: str
    fields: tuple[str, ...]
    values_of: Callable[[object], tuple[object, ...]]

    @classmethod
    def of(cls, name: str, record: Any) -> "_RecordLayout":
        ordered = tuple(sorted(field_names(record)))
        return cls(name, ordered, attrgetter(*ordered))


_LAYOUTS = {record: _RecordLayout.of(name, record) for name, record in TYPES.items()}
_SCALARS = {type(None), str, int, bool}
_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False)
_DECODER = json.JSONDecoder()
_TRAILING_ZEROS = re.compile(r"\.0+\b|(\.[0-9]*[1-9])0+\b")
_VALUES_AT_ONCE = 50_000  # as separate strings, values take ten times the memory
_CHARACTERS_AT_ONCE = 500_000


class Packer:
    """Packs and fingerprints values. It caches results, since a message is packed repeatedly."""

    def __init__(self) -> None:
        # The caches are keyed by `id()`. Each entry holds the object, so that its id is not reused.
        self._records: dict[int, tuple[object, object]] = {}
        self._normalised_records: dict[int, tuple[object, object]] = {}
        self._texts: dict[int, tuple[Column, str]] = {}
        self._fields: dict[str, tuple[str, ...]] = {}

    def pack(self, value: object) -> bytes:
        plain = self._plain(value)
        return FORMAT + zlib.compress(_as_json([self._fields, plain]), 1)

    def fingerprint(self, value: object) -> str:
        """Return a hash of the value's meaning, so that 1.50 and 1.5 are equal.

        Empty fields are ignored, so adding a field to the model changes no stored fingerprint.
        """
        return sha256(_as_json(self._normalised(value))).hexdigest()

    def _plain(self, value: Any) -> object:
        """Return the value in the form that is stored as JSON."""
        if layout := _LAYOUTS.get(type(value)):
            if id(value) not in self._records:
                self._fields[layout.name] = layout.fields
                plain = {layout.name: self._all_plain(layout.values_of(value))}
                self._records[id(value)] = value, plain
            return self._records[id(value)][1]
        if isinstance(value, datetime):
            return {"time": value.isoformat()}
        if type(value) is not tuple:
            return _scalar(value)
        if len(value) > 2 and all(map(is_, value, repeat(value[0]))):
            return {"repeat": [self._plain(value[:1]), len(value)]}
        if value and isinstance(value[0], Decimal):
            return {"column": self._text_of(value)}
        return self._all_plain(value)

    def _all_plain(self, values: tuple[object, ...]) -> list[object]:
        return [item if type(item) in _SCALARS else self._plain(item) for item in values]

    def _normalised(self, value: Any) -> object:
        """Return the value in the form that is hashed: no empty fields and no trailing zeros."""
        if layout := _LAYOUTS.get(type(value)):
            if id(value) not in self._normalised_records:
                meaning = {
                    name: item if type(item) in _SCALARS else self._normalised(item)
                    for name, item in zip(layout.fields, layout.values_of(value), strict=True)
                    if item
                }
                self._normalised_records[id(value)] = value, meaning
            return self._normalised_records[id(value)][1]
        if isinstance(value, datetime):
            return value.timestamp()
        if type(value) is not tuple:
            return _scalar(value)
        if value and isinstance(value[0], Decimal):
            text = self._text_of(value)
            return _TRAILING_ZEROS.sub(r"\1", text) if "." in text else text
        return [item if type(item) in _SCALARS else self._normalised(item) for item in value]

    def _text_of(self, column: Column) -> str:
        if id(column) not in self._texts:
            starts = range(0, len(column), _VALUES_AT_ONCE)
            parts = (" ".join(texts(column[at : at + _VALUES_AT_ONCE])) for at in starts)
            self._texts[id(column)] = column, " ".join(parts)
        return self._texts[id(column)][1]


def _scalar(value: object) -> object:
    if not (value is None or isinstance(value, str | int)):
        raise TypeError(f"{type(value).__name__} is not among the types that the journal keeps")
    return value


def _as_json(plain: object) -> bytes:
    return _ENCODER.encode(plain).encode()


def pack(value: object) -> bytes:
    return Packer().pack(value)


def fingerprint(value: object) -> str:
    return Packer().fingerprint(value)


def unpack(data: bytes | None) -> Any:
    """Return the value that `pack` stored, or None if there is no data."""
    if not data:
        return None
    text = zlib.decompress(data[1:]).decode()
    fields_of, end = _DECODER.raw_decode(text, 1)  # the JSON is [field names, value]
    decoder = json.JSONDecoder(object_hook=partial(_decode_object, fields_of))
    return _lists_to_tuples([decoder.raw_decode(text, end + 1)[0]])[0]


def _lists_to_tuples(values: list[Any]) -> list[Any]:
    return [tuple(_lists_to_tuples(item)) if type(item) is list else item for item in values]


def _decode_object(fields_of: dict[str, list[str]], plain: dict[str, Any]) -> Any:
    """Return the value of a JSON object whose inner objects have already been decoded."""
    ((name, inner),) = plain.items()
    match name:
        case "time":
            return datetime.fromisoformat(inner)
        case "column":
            return tuple(decimals_in(inner))
        case "repeat":
            return tuple(_lists_to_tuples(inner[0])) * inner[1]
    values = zip(fields_of[name], _lists_to_tuples(inner), strict=True)
    return TYPES[name](**dict(values))


def decimals_in(text: str) -> Iterator[Decimal]:
    """Yield the numbers in a space-separated text.

    To save memory, equal numbers near each other share one object, as the values of a
    variable-sized block do when it is first read.
    """
    start = 0
    while start < len(text):
        end = text.find(" ", start + _CHARACTERS_AT_ONCE)
        end = len(text) if end < 0 else end
        words = text[start:end].split()
        yield from map({word: Decimal(word) for word in set(words)}.__getitem__, words)
        start = end
