"""The model as the journal keeps it: compressed JSON, by field name, with defaults left out.

So a field that is added later changes nothing that is stored. A field that is renamed needs a migration.
"""

import json
import zlib
from dataclasses import fields, is_dataclass
from datetime import datetime
from decimal import Decimal
from functools import cache
from hashlib import sha256
from typing import Any

from gateway.model import acknowledgements, findings, messages, parties, requests, schedule, syntax_reports, times
from gateway.model.quantities import texts

_KINDS: dict[str, Any] = {
    kind.__name__: kind
    for module in (acknowledgements, findings, messages, parties, requests, schedule, syntax_reports, times)
    for kind in vars(module).values()
    if isinstance(kind, type) and (is_dataclass(kind) or issubclass(kind, tuple))
}


def pack(value: object) -> bytes:
    return zlib.compress(json.dumps(_plain(value), separators=(",", ":")).encode(), 1)


def unpack(data: bytes | None) -> Any:
    return data and _value(json.loads(zlib.decompress(data)))


def fingerprint(value: object) -> str:
    return sha256(json.dumps(_plain(value), sort_keys=True).encode()).hexdigest()


@cache
def _defaults(kind: Any) -> dict[str, object]:
    if is_dataclass(kind):
        return {field.name: field.default for field in fields(kind) if field.compare}
    return {name: kind._field_defaults.get(name, ...) for name in kind._fields}


def _plain(value: Any) -> Any:
    kind = value.__class__
    if kind is tuple:
        is_column = value and isinstance(value[0], Decimal)
        return {"": "column", "text": " ".join(texts(value))} if is_column else list(map(_plain, value))
    if value is None or isinstance(value, str | int):
        return value
    if kind is datetime:
        return {"": "time", "text": value.isoformat()}
    plain = {"": kind.__name__}
    for name, default in _defaults(kind).items():
        if (inner := getattr(value, name)) is not default and (default is None or inner != default):
            plain[name] = inner if inner.__class__ is str else _plain(inner)
    return plain


def _value(plain: Any) -> Any:
    if isinstance(plain, list):
        return tuple(map(_value, plain))
    if not isinstance(plain, dict):
        return plain
    kind = plain.pop("")
    if kind in ("time", "column"):
        return datetime.fromisoformat(plain["text"]) if kind == "time" else tuple(map(Decimal, plain["text"].split()))
    return _KINDS[kind](**{name: _value(inner) for name, inner in plain.items()})
