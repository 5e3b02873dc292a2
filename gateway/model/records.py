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


def field_names(record: Annotation) -> list[str]:
    """Return the fields that belong to a record's value, and so are written and stored."""
    if is_dataclass(record):
        return [field.name for field in fields(record) if field.compare]
    return list(record._fields)


@cache
def keys_of(record: Annotation) -> dict[str, Key]:
    annotations = get_type_hints(record)
    defaults = {each.name: each.default for each in fields(record)} if is_dataclass(record) else {}
    keys = {}
    for name in field_names(record):
        annotation, default = annotations[name], defaults.get(name, MISSING)
        if defaults and isinstance(annotation, UnionType):
            (annotation,) = (each for each in get_args(annotation) if each is not NoneType)
        is_stand_in = name in _REQUIRED_TOO and default is not None
        keys[name] = Key(annotation, default, default is MISSING or is_stand_in)
    return keys
