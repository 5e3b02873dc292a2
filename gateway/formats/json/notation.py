"""How the model stands in JSON: a record is an object, and a field's name is its key.

Reader and writer both walk the model's classes, so neither can miss a field. The JSON Schema is
written out, since it is a promise to other programs. A test holds it to the model.
"""

from collections.abc import Iterator
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, NamedTuple, get_args, get_type_hints

from gateway.model.acknowledgements import Acknowledgement
from gateway.model.messages import Content
from gateway.model.parties import Id
from gateway.model.requests import Request
from gateway.model.schedule import Schedule

SCHEMA = "urn:delfor-gateway:message:1"
MESSAGES: dict[str, type[Content]] = {
    "schedule": Schedule,
    "acknowledgement": Acknowledgement,
    "request": Request,
}

Annotation = Any  # a class, or tuple[...] of one

# The model has stand-ins for these, for the sake of messages that are refused.
_REQUIRED_TOO = {"id", "created", "sender", "receiver", "interval", "verdict", "periods"}


class Key(NamedTuple):
    annotation: Annotation
    default: object
    is_required: bool


def is_record(annotation: Annotation) -> bool:
    return is_dataclass(annotation) or hasattr(annotation, "_fields")


def item_of(annotation: Annotation) -> Annotation | None:
    """What a list holds. None if it is no list."""
    return next(iter(get_args(annotation)), None)


@cache
def keys_of(record: Annotation) -> dict[str, Key]:
    annotations = get_type_hints(record)
    if not is_dataclass(record):
        return {name: Key(annotations[name], MISSING, True) for name in record._fields}
    keys = {}
    for field in fields(record):
        if field.compare:
            annotation = annotations[field.name]
            if isinstance(annotation, UnionType):
                (annotation,) = (each for each in get_args(annotation) if each is not NoneType)
            is_stand_in = field.name in _REQUIRED_TOO and field.default is not None
            keys[field.name] = Key(
                annotation, field.default, field.default is MISSING or is_stand_in
            )
    return keys


@cache
def paths_of(message: Annotation) -> frozenset[str]:
    """Every field, as a `Shape` names them."""
    return frozenset(_paths(message, "", ()))


def _paths(record: Annotation, prefix: str, outer: tuple[Annotation, ...]) -> Iterator[str]:
    for name, key in keys_of(record).items():
        yield prefix + name
        inner = item_of(key.annotation) or key.annotation
        if inner is Id:
            yield f"{prefix}{name}.agency"
        elif is_record(inner) and inner not in outer:
            yield from _paths(inner, f"{prefix}{name}.", (*outer, inner))
