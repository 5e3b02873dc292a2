"""A message as JSON. A fact that is absent has no key."""

import json
from datetime import datetime
from decimal import Decimal

from gateway.formats.json.notation import MESSAGES, SCHEMA
from gateway.model import quantities
from gateway.model.messages import Content
from gateway.model.records import is_record, keys_of


def write(content: Content) -> bytes:
    (name,) = (name for name, kind in MESSAGES.items() if isinstance(content, kind))
    document = {"schema": SCHEMA, "kind": content.kind, name: _plain(content)}
    return (json.dumps(document, indent=1, ensure_ascii=False) + "\n").encode()


def _plain(value: object) -> object:
    record: type = type(value)
    if is_record(record):
        fields = ((name, key, getattr(value, name)) for name, key in keys_of(record).items())
        return {
            name: _plain(field)
            for name, key, field in fields
            if key.is_required or field or field != key.default
        }
    if isinstance(value, tuple):
        is_column = value and isinstance(value[0], Decimal)
        return quantities.texts(value) if is_column else list(map(_plain, value))
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    return value
