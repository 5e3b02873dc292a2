"""What format 0001 did otherwise: it left out each field that had its default of that time."""

import json
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from decimal import Decimal
from hashlib import sha256
from typing import Any

from gateway.model.findings import Place
from gateway.model.parties import Id, Party
from gateway.model.quantities import texts
from gateway.model.times import Interval

_NO_TIME, _NOBODY = datetime(1900, 1, 1, tzinfo=UTC), Id("", "")
_HEADER: dict[str, object] = {
    "id": "",
    "created": _NO_TIME,
    "sender": Party(_NOBODY),
    "receiver": Party(_NOBODY),
    "test": False,
}
# All other fields were left out if they were None.
LEFT_OUT: dict[str, dict[str, object]] = {
    "Acknowledgement": _HEADER
    | {"verdict": "unknown", "reserved": False}
    | dict.fromkeys(("reasons", "faulty_series", "intervals"), ()),
    "Contact": {"channels": ()},
    "Envelope": {"interchange": 0, "wants_contrl": False, "test": False}
    | dict.fromkeys(("sender", "receiver", "group", "identifier"), ())
    | dict.fromkeys(("reference", "prepared", "charset", "message_reference"), ""),
    "FaultyInterval": {"reasons": ()},
    "FaultySeries": {"reasons": (), "intervals": ()},
    "Finding": {"place": Place()},
    "Party": {"id": _NOBODY, "contacts": ()},
    "Period": {"statuses": (), "reasons": ()},
    "Place": {"path": "", "text": ""}
    | dict.fromkeys(("line", "message", "segment", "element", "component"), 0),
    "Request": _HEADER
    | {"document": "241", "items": (), "type": "A59", "attributes": (), "acknowledge": True},
    "Schedule": _HEADER
    | {"interval": Interval(_NO_TIME, _NO_TIME), "series": (), "version": 1, "type": "A01"}
    | {"classification": "A01", "reasons": (), "acknowledge": True},
    "Series": {"periods": (), "version": 1, "instant": False, "reasons": (), "imposed": False},
    "Step": {"minutes": 0, "days": 0, "months": 0, "zone": ""},
    "SyntaxFault": {"segment": 0, "element": 0, "component": 0},
    "SyntaxVerdict": {"error": "", "service_segment": "", "faults": (), "parts": ()},
}


def fingerprint(value: object) -> str:
    """By which a message that was pruned under that format is still known."""
    return sha256(json.dumps(_plain(value), sort_keys=True).encode()).hexdigest()


def _plain(value: Any) -> object:
    if type(value) is tuple:
        if value and isinstance(value[0], Decimal):
            return {"": "column", "text": " ".join(texts(value))}
        return list(map(_plain, value))
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, datetime):
        return {"": "time", "text": value.isoformat()}
    name = type(value).__name__
    names = [each.name for each in fields(value) if each.compare] if is_dataclass(value) else None
    values = {field: getattr(value, field) for field in names or value._fields}
    left_out = LEFT_OUT.get(name, {})
    return {"": name} | {
        field: _plain(inner) for field, inner in values.items() if inner != left_out.get(field)
    }
