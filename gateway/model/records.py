"""The fields of the model's classes, for code that walks a message whatever its kind."""

from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, NamedTuple, get_args, get_type_hints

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
