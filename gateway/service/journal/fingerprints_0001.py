"""The fingerprints of journal format 0001, needed to recognise messages pruned in that format.

They cover the fields that the model had in that format, except for fields that had their default
value. The fields and defaults are listed here, so that no later change to the model changes a
fingerprint.
"""

import json
from datetime import UTC, datetime
from decimal import Decimal
from hashlib import sha256
from typing import Any

from gateway.findings import Place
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
_FIELDS = {
    "Acknowledgement": (
        "id created sender receiver test verdict reserved answers answers_version "
        "answers_type answers_process answers_title answers_created arrived reasons "
        "faulty_series intervals syntax"
    ),
    "Attribute": "name value",
    "Channel": "kind address",
    "Contact": "function name channels",
    "FaultyInterval": "interval reasons",
    "FaultySeries": "id version reasons intervals",
    "Id": "value scheme agency code_list",
    "Interval": "start end",
    "Item": "line id agency product product_agency interval",
    "Party": "id role city country contacts",
    "Period": "start step values statuses reasons",
    "Reason": "code text",
    "Request": (
        "id created sender receiver test document interval items type process subject "
        "subject_role attributes acknowledge utc_offset care_of_1 care_of_2"
    ),
    "Schedule": (
        "id created sender receiver test interval series version type process "
        "classification domain subject subject_role matching reasons confirms "
        "confirms_version related related_version function acknowledge utc_offset "
        "replaces agreement request authorisation bid care_of_1 care_of_2"
    ),
    "Series": (
        "id business_type unit periods version product aggregation in_area out_area "
        "in_party out_party metering_point contract_type contract connecting_line "
        "instant reasons imposed source_party source_id source_version currency "
        "written_unit national_product product_agency serial_id serial_agency origin "
        "provider update group line"
    ),
    "Step": "minutes days months zone",
    "SyntaxFault": "error segment element component",
    "SyntaxVerdict": "tag reference names action error service_segment faults parts",
}
# The default values that format 0001 left out. Any other field was left out if it was None.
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
    values = {field: getattr(value, field) for field in _FIELDS[name].split()}
    left_out = LEFT_OUT.get(name, {})
    return {"": name} | {
        field: _plain(inner) for field, inner in values.items() if inner != left_out.get(field)
    }
