"""Describes the model's fields: their types, their names for people, and how much each matters.

A field is identified by its path from the message, such as `series.periods.statuses`.
"""

from dataclasses import MISSING, fields, is_dataclass
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, NamedTuple, get_args, get_type_hints

from gateway.model.acknowledgements import Acknowledgement, FaultyInterval, FaultySeries
from gateway.model.messages import Item, Request
from gateway.model.parties import Channel, Contact, Party
from gateway.model.schedule import Header, Period, Reason, Schedule, Series
from gateway.model.syntax_reports import SyntaxFault, SyntaxVerdict

# Introspection of the model's classes, for code that walks any kind of message.

Annotation = Any  # a class, or tuple[...] of one

# These fields are required although they have defaults. The defaults are placeholders, so that a
# refused message can still be represented.
_REQUIRED_DESPITE_DEFAULT = {
    "id",
    "created",
    "sender",
    "receiver",
    "interval",
    "verdict",
    "periods",
}


class FieldSpec(NamedTuple):
    """The type and default of one field, and whether a value must be given."""

    annotation: Annotation
    default: object
    is_required: bool


def is_record(annotation: Annotation) -> bool:
    """Return whether the type is a dataclass or a named tuple."""
    return is_dataclass(annotation) or hasattr(annotation, "_fields")


def item_type(annotation: Annotation) -> Annotation | None:
    """Return the item type of a tuple annotation, or None if the type has no items."""
    return next(iter(get_args(annotation)), None)


def field_names(record: Annotation) -> list[str]:
    """Return the fields that are part of a record's value, and so are written and stored."""
    if is_dataclass(record):
        return [field.name for field in fields(record) if field.compare]
    return list(record._fields)


@cache
def field_specs(record: Annotation) -> dict[str, FieldSpec]:
    """Describe each field of a record class. An optional field's type is given without None."""
    annotations = get_type_hints(record)
    is_tuple = issubclass(record, tuple)
    defaults = {} if is_tuple else {field.name: field.default for field in fields(record)}
    keys = {}
    for name in field_names(record):
        annotation, default = annotations[name], defaults.get(name, MISSING)
        if defaults and isinstance(annotation, UnionType):
            (annotation,) = (member for member in get_args(annotation) if member is not NoneType)
        has_placeholder = name in _REQUIRED_DESPITE_DEFAULT and default is not None
        keys[name] = FieldSpec(annotation, default, default is MISSING or has_placeholder)
    return keys


class DifferenceKind(Enum):
    """How much a difference between two messages matters. The most serious comes first."""

    MEANING = 1
    DESCRIPTION = 2
    NOT_COMPARED = 3


_MEANING: dict[type, str] = {
    Header: "sender receiver test",
    Schedule: "interval series domain subject matching confirms confirms_version",
    Series: """business_type unit periods product in_area out_area in_party out_party
        metering_point contract_type contract connecting_line instant imposed source_party source_id
        source_version currency national_product serial_id provider update""",
    Period: "start step values statuses",
    Acknowledgement: "verdict reserved answers answers_version faulty_series intervals syntax",
    FaultySeries: "id intervals",
    FaultyInterval: "interval",
    SyntaxVerdict: "tag reference action parts",
    Request: "document interval items subject attributes",
    Item: "id product interval",
    Party: "id",
}
_DESCRIPTION: dict[type, str] = {
    # If `type` or `process` changes the kind of document, `compare` reports a change of meaning.
    Schedule: """version type process classification subject_role reasons related related_version
        function acknowledge utc_offset replaces agreement request authorisation bid
        care_of_1 care_of_2 reverse_route route""",
    # `compare` also counts an Ediel series' id, and a reason that rejects a series, as meaning.
    Series: """id version aggregation reasons written_unit written_side product_agency
        serial_agency origin group line""",
    Period: "reasons",
    Acknowledgement: "answers_type answers_process answers_title answers_created arrived reasons",
    FaultySeries: "version reasons",
    FaultyInterval: "reasons",
    SyntaxVerdict: "names error service_segment faults",
    SyntaxFault: "error segment element component",
    Request: "type process subject_role acknowledge utc_offset care_of_1 care_of_2",
    Item: "line agency product_agency",
    Party: "role city country contacts",
    Contact: "function name channels",
    Channel: "kind address",
    Reason: "code text",
}
_NOT_COMPARED: dict[type, str] = {Header: "id created"}


@cache
def difference_kind_of(record: type, field: str) -> DifferenceKind:
    """Return how much a difference in this field matters. Raise LookupError if it is unlisted."""
    for kind, table in zip(DifferenceKind, (_MEANING, _DESCRIPTION, _NOT_COMPARED), strict=True):
        if any(field in table.get(base, "").split() for base in record.__mro__):
            return kind
    raise LookupError(f"{record.__name__}.{field} has no DifferenceKind in model/fields.py")


def less_serious(first: DifferenceKind, second: DifferenceKind) -> DifferenceKind:
    """Return the less serious kind. A field never matters more than the record that holds it."""
    return first if first.value > second.value else second


_NAMES = {
    # Every message
    "id": "the message id",
    "created": "the creation time",
    "sender": "the sender",
    "receiver": "the receiver",
    "test": "the test flag",
    # A schedule's header
    "interval": "the period",
    "version": "the version",
    "type": "the document type",
    "process": "the process",
    "classification": "the classification",
    "domain": "the domain",
    "subject": "the subject party",
    "subject_role": "the subject party's role",
    "matching": "the matching period",
    "reasons": "the reasons",
    "confirms": "the confirmed message",
    "confirms_version": "the confirmed message's version",
    "related": "the related message",
    "related_version": "the related message's version",
    "function": "the message function (BGM 1225)",
    "acknowledge": "the request for an acknowledgement (BGM 4343)",
    "utc_offset": "the UTC offset",
    "replaces": "the replaced message (RFF+ACW)",
    "agreement": "the agreement (RFF+CT)",
    "request": "the request that it meets (RFF+AGI)",
    "authorisation": "the authorisation number (RFF+ATZ)",
    "bid": "the bid number (RFF+BD)",
    "care_of_1": "the first in-care-of party (NAD+C1)",
    "care_of_2": "the second in-care-of party (NAD+C2)",
    "reverse_route": "the address for reverse routing (UNB 0008)",
    "route": "the routing address (UNB 0014)",
    # Its series
    "series": "the series",
    "series.id": "the series id",
    "series.business_type": "the business type",
    "series.unit": "the unit",
    "series.periods": "the quantities",
    "series.periods.start": "the times of the quantities",
    "series.periods.step": "the resolution",
    "series.periods.values": "the quantities",
    "series.periods.statuses": "the status of a quantity",
    "series.periods.reasons": "the reasons for an interval",
    "series.version": "the series' version",
    "series.product": "the product",
    "series.aggregation": "the object aggregation",
    "series.in_area": "the In area",
    "series.out_area": "the Out area",
    "series.in_party": "the In party",
    "series.out_party": "the Out party",
    "series.metering_point": "the border crossing (LOC+17) or metering point",
    "series.contract_type": "the contract type",
    "series.contract": "the contract",
    "series.connecting_line": "the connecting line",
    "series.instant": "instant values",
    "series.reasons": "the reasons for a series",
    "series.imposed": "the mark of an imposed series",
    "series.source_party": "the sender of the series' own message",
    "series.source_id": "the series' own message",
    "series.source_version": "the version of the series' own message",
    "series.currency": "the currency",
    "series.written_unit": "the unit as written",
    "series.written_side": "the side as written (LOC+90)",
    "series.national_product": "the national product code",
    "series.product_agency": "the product code's agency",
    "series.serial_id": "the serial id",
    "series.serial_agency": "the serial id's agency",
    "series.origin": "the country of origin (ALI)",
    "series.provider": "the foreign grid provider",
    "series.update": "the other party's update (RFF+ALM)",
    "series.group": "the group number",
    "series.line": "the line number (LIN)",
    # An acknowledgement
    "verdict": "the verdict",
    "reserved": "the reserve (APERAK 45)",
    "answers": "the acknowledged message",
    "answers_version": "the acknowledged message's version",
    "answers_type": "the acknowledged message's type",
    "answers_process": "the acknowledged message's process",
    "answers_title": "the acknowledged message's title",
    "answers_created": "the acknowledged message's creation time",
    "arrived": "the time of arrival (DTM+178)",
    "faulty_series": "the faulty series",
    "intervals": "the faulty intervals",
    "syntax": "the verdict on the syntax (CONTRL)",
    "syntax.tag": "the level that the CONTRL is about",
    "syntax.reference": "the reference that the CONTRL names",
    "syntax.names": "the sender and recipient that the CONTRL names",
    "syntax.action": "the CONTRL's action (0083)",
    "syntax.parts": "the CONTRL's verdicts on groups and messages",
    # A request
    "document": "the requested document (DOC)",
    "items": "the requested items",
    "attributes": "the request's attributes",
}
# The names of fields inside a party, an id, a reason and so on, wherever that record appears.
_NESTED_FIELD_NAMES = {
    "id": "the id",
    "scheme": "the coding scheme",
    "agency": "the agency",
    "channels": "the numbers and addresses (COM)",
    "function": "the function",
    "intervals": "the faulty intervals",
}


def field_title(path: str) -> str:
    """Return what an EDI engineer calls the field with this path."""
    if path in _NAMES:
        return _NAMES[path]
    parent, _, field = path.rpartition(".")
    if field == "id" and parent in ("sender", "receiver"):
        return _NAMES[parent]
    title = _NESTED_FIELD_NAMES.get(field, f"the {field.replace('_', ' ')}")
    return f"{title} of {field_title(parent)}"
