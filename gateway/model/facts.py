"""What an EDI engineer calls each field of the model, for findings and differences.

A field goes by its path from the message, such as `series.periods.statuses`.
"""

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
    # A request
    "document": "the requested document (DOC)",
    "items": "the requested items",
    "attributes": "the request's attributes",
}
# The parts of a party, an id, a reason and the like, wherever they stand
_PART_NAMES = {
    "id": "the id",
    "agency": "the agency",
    "channels": "the numbers and addresses (COM)",
    "function": "the function",
    "intervals": "the faulty intervals",
}


def name_of(path: str) -> str:
    if path in _NAMES:
        return _NAMES[path]
    owner, _, part = path.rpartition(".")
    return f"{_PART_NAMES.get(part, 'the ' + part.replace('_', ' '))} of {name_of(owner)}"
