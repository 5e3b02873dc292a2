"""How the model stands in JSON: a record is an object, and a field's name is its key.

Reader and writer both walk the model's classes, so neither can miss a field. The JSON Schema is
written out, since it is a promise to other programs. A test holds it to the model.
"""

from collections.abc import Iterator
from functools import cache

from gateway.model.acknowledgements import Acknowledgement
from gateway.model.messages import Content
from gateway.model.parties import Id
from gateway.model.records import Annotation, is_record, item_of, keys_of
from gateway.model.requests import Request
from gateway.model.schedule import Schedule

SCHEMA = "urn:delfor-gateway:message:1"
MESSAGES: dict[str, type[Content]] = {
    "schedule": Schedule,
    "acknowledgement": Acknowledgement,
    "request": Request,
}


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
