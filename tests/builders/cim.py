"""CIM XML (IEC 62325-451), with values as the text of elements."""

from tests.builders.ids import NL, OPERATOR, OTHER, TRADER, coding_scheme, product_of
from tests.builders.times import JUNE, by_position

URN = "urn:iec62325.351:tc57wg16:"
CIM_NAMESPACE = URN + "451-2:scheduledocument:5:2"
_ROLES = {TRADER: "A08", OPERATOR: "A04"}


def tag(name, *inner):
    return f"<{name}>{''.join(map(str, inner))}</{name}>"


def _id(name, value):
    return f'<{name} codingScheme="{coding_scheme(value)}">{value}</{name}>'


def cim_interval(name, span):
    start, end = span.split("/")
    return tag(name, tag("start", start), tag("end", end))


def cim_reason(code, text=None):
    if text:
        return tag("Reason", tag("code", code), tag("text", text))
    return tag("Reason", tag("code", code))


def cim_period(values, span=JUNE, step="PT60M"):
    """`values` is a list, or a dict by position. Each point ends a line."""
    points = [
        tag("Point", tag("position", position), tag("quantity", value)) + "\n"
        for position, value in by_position(values)
    ]
    return tag("Period", cim_interval("timeInterval", span), tag("resolution", step), *points)


def cim_series(*inner, id="S1", element="TimeSeries", seller=OTHER, curve=None, unit="MAW"):
    """The trader's purchase, or with no seller a net position. `inner` is periods and reasons."""
    fields = [
        tag("mRID", id),
        tag("version", 1),
        tag("businessType", "A08" if seller else "A07"),
        tag("product", product_of(unit)),
        tag("objectAggregation", "A03" if seller else "A01"),
    ]
    if seller:
        fields += [
            _id("in_Domain.mRID", NL),
            _id("out_Domain.mRID", NL),
            _id("in_MarketParticipant.mRID", TRADER),
            _id("out_MarketParticipant.mRID", seller),
        ]
    unit_name = "measurement_Unit.name" if element == "TimeSeries" else "measure_Unit.name"
    fields.append(tag(unit_name, unit))
    if curve:
        fields.append(tag("curveType", curve))
    return tag(element, *fields, *inner)


def _parties(sender, receiver):
    return "".join(
        _id(f"{side}_MarketParticipant.mRID", party)
        + tag(f"{side}_MarketParticipant.marketRole.type", _ROLES[party])
        for side, party in (("sender", sender), ("receiver", receiver))
    )


def _document(root, namespace, *inner):
    """One element of the header a line, from line 2 on."""
    return "\n".join([f'<{root} xmlns="{namespace}">', *inner, f"</{root}>"]).encode()


_CREATED = tag("createdDateTime", "2026-06-14T11:00:00Z")


def cim_schedule(*series, id="PLAN-7", span=JUNE, version=1, domain=NL):
    return _document(
        "Schedule_MarketDocument",
        CIM_NAMESPACE,
        tag("mRID", id),
        tag("revisionNumber", version),
        tag("type", "A01"),
        tag("process.processType", "A17"),
        tag("process.classificationType", "A01"),
        _parties(TRADER, OPERATOR),
        _CREATED,
        cim_interval("schedule_Time_Period.timeInterval", span),
        _id("domain.mRID", domain),
        *series,
    )


def cim_confirmation(type, *inner):
    """`inner` is its reasons and series."""
    return _document(
        "Confirmation_MarketDocument",
        URN + "451-2:confirmationdocument:5:2",
        tag("mRID", "CNF-3"),
        tag("type", type),
        _CREATED,
        _parties(OPERATOR, TRADER),
        cim_interval("schedule_Period.timeInterval", JUNE),
        tag("confirmed_MarketDocument.mRID", "PLAN-7"),
        tag("confirmed_MarketDocument.revisionNumber", 1),
        _id("domain.mRID", NL),
        *inner,
    )


def cim_anomaly(*sources):
    """Each source is the sender of a schedule, that schedule's id, and a series of it."""
    documents = [
        tag(
            "Anomaly_MarketDocument",
            _id("marketParticipant.mRID", party),
            tag("mRID", id),
            tag("revisionNumber", 1),
            series,
        )
        for party, id, series in sources
    ]
    return _document(
        "AnomalyReport_MarketDocument",
        URN + "451-2:anomalydocument:5:2",
        tag("mRID", "ANO-4"),
        _CREATED,
        _parties(OPERATOR, TRADER),
        cim_interval("schedule_Time_Period.timeInterval", JUNE),
        _id("domain.mRID", NL),
        *documents,
    )


def cim_acknowledgement(*inner):
    return _document(
        "Acknowledgement_MarketDocument",
        URN + "451-1:acknowledgementdocument:8:1",
        tag("mRID", "ACK-5"),
        _CREATED,
        _parties(OPERATOR, TRADER),
        tag("received_MarketDocument.mRID", "PLAN-7"),
        *inner,
    )


def cim_status_request(*attributes):
    """Each attribute is a name and a value."""
    components = [
        tag("AttributeInstanceComponent", tag("attribute", name), tag("attributeValue", value))
        for name, value in attributes
    ]
    return _document(
        "StatusRequest_MarketDocument",
        URN + "451-5:statusrequestdocument:4:1",
        tag("mRID", "REQ-6"),
        tag("type", "A59"),
        _parties(OPERATOR, TRADER),
        _CREATED,
        *components,
    )
