"""Small documents written out by hand, and the means to look into the gateway's output without the gateway."""

from functools import cache

from lxml import etree

from tests.support import OPERATOR, OTHER, TRADER, interchange, message, shared

CIM = ("cim-5.0", "cim-5.1", "cim-5.2", "cim-5.3")
ESS = ("ess-2.3", "ess-3.3", "ess-4.1")
ENERGINET = ("energinet-v1", "energinet-v2", "energinet-v13")
EDIFACT = ("edine", "ediel")
XML = (*CIM, *ESS, *ENERGINET)
FORMATS = (*EDIFACT, *XML)

NL = "10YNL----------L"
DAY = "2026-06-14T22:00Z/2026-06-15T22:00Z"
FIRST_HOUR = "2026-06-14T22:00Z/2026-06-14T23:00Z"
URN = "urn:iec62325.351:tc57wg16:"


def texts(data, path):
    """The values at a path of local names below the root, whether they stand in `v` or in the text."""
    found = etree.fromstring(data).findall("/".join(f"{{*}}{name}" for name in path.split("/")))
    return [element.get("v", element.text) for element in found]


def namespace(data):
    return etree.QName(etree.fromstring(data)).namespace


@cache
def official(uri):
    """ENTSO-E's schema for a CIM namespace."""
    part, document, major, minor = uri.removeprefix(URN).split(":")
    name = f"iec62325-{part}-{document.removesuffix('document')}_v{major}_{minor}.xsd"
    return etree.XMLSchema(etree.parse(shared(f"outside/xsd/cim/{name}")))


def official_faults(data):
    schema = official(namespace(data))
    schema.validate(etree.fromstring(data))
    return [entry.message for entry in schema.error_log]


def edit(data, old, new):
    """Changes the first `old`, which must be there."""
    assert old.encode() in data
    return data.replace(old.encode(), new.encode(), 1)


def tag(name, *inner):
    return f"<{name}>{''.join(map(str, inner))}</{name}>"


def coded(name, value):
    return f'<{name} codingScheme="{"A10" if value.isdigit() else "A01"}">{value}</{name}>'


def span(name, interval):
    start, end = interval.split("/")
    return tag(name, tag("start", start), tag("end", end))


def reason(code, text=""):
    return tag("Reason", tag("code", code), text and tag("text", text))


def period(values, interval=DAY, resolution="PT60M"):
    """`values` is a list, or a dict by position."""
    points = values.items() if isinstance(values, dict) else enumerate(values, 1)
    inner = (tag("Point", tag("position", position), tag("quantity", value)) for position, value in points)
    return tag("Period", span("timeInterval", interval), tag("resolution", resolution), *inner)


def series(*rest, name="S1", element="TimeSeries", seller=OTHER, curve="", unit="MAW", version=1):
    """The trader's purchase from `seller`. `rest` is its periods and reasons."""
    return tag(
        element,
        tag("mRID", name),
        tag("version", version),
        tag("businessType", "A08"),
        tag("product", "8716867000016" if unit == "MAW" else "8716867000030"),
        tag("objectAggregation", "A03"),
        coded("in_Domain.mRID", NL),
        coded("out_Domain.mRID", NL),
        coded("in_MarketParticipant.mRID", TRADER),
        coded("out_MarketParticipant.mRID", seller),
        tag("measurement_Unit.name" if element == "TimeSeries" else "measure_Unit.name", unit),
        curve and tag("curveType", curve),
        *rest,
    )


def _parties(sender):
    sides = [(TRADER, "A08"), (OPERATOR, "A04")][:: 1 if sender == TRADER else -1]
    return "".join(
        coded(f"{side}_MarketParticipant.mRID", party) + tag(f"{side}_MarketParticipant.marketRole.type", role)
        for side, (party, role) in zip(("sender", "receiver"), sides, strict=True)
    )


def _document(root, uri, *inner):
    """One element of the header a line, from line 2 on."""
    return "\n".join([f'<{root} xmlns="{URN}{uri}">', *filter(None, inner), f"</{root}>"]).encode()


_CREATED = tag("createdDateTime", "2026-06-14T11:00:00Z")


def schedule(*inner, interval=DAY, version=1):
    return _document(
        "Schedule_MarketDocument",
        "451-2:scheduledocument:5:2",
        tag("mRID", "PLAN-7"),
        tag("revisionNumber", version),
        tag("type", "A01"),
        tag("process.processType", "A17"),
        tag("process.classificationType", "A01"),
        _parties(TRADER),
        _CREATED,
        span("schedule_Time_Period.timeInterval", interval),
        coded("domain.mRID", NL),
        *inner,
    )


def confirmation(kind, *inner):
    return _document(
        "Confirmation_MarketDocument",
        "451-2:confirmationdocument:5:2",
        tag("mRID", "CNF-3"),
        tag("type", kind),
        _CREATED,
        _parties(OPERATOR),
        span("schedule_Period.timeInterval", DAY),
        tag("confirmed_MarketDocument.mRID", "PLAN-7"),
        tag("confirmed_MarketDocument.revisionNumber", 1),
        coded("domain.mRID", NL),
        *inner,
    )


def anomaly(*sources):
    """Each source is the sender of a schedule, that schedule's id, and a series of it."""
    return _document(
        "AnomalyReport_MarketDocument",
        "451-2:anomalydocument:5:2",
        tag("mRID", "ANO-4"),
        _CREATED,
        _parties(OPERATOR),
        span("schedule_Time_Period.timeInterval", DAY),
        coded("domain.mRID", NL),
        *(
            tag(
                "Anomaly_MarketDocument",
                coded("marketParticipant.mRID", party),
                tag("mRID", name),
                tag("revisionNumber", 1),
                inner,
            )
            for party, name, inner in sources
        ),
    )


def acknowledgement(*inner):
    return _document(
        "Acknowledgement_MarketDocument",
        "451-1:acknowledgementdocument:8:1",
        tag("mRID", "ACK-5"),
        _CREATED,
        _parties(OPERATOR),
        tag("received_MarketDocument.mRID", "PLAN-7"),
        *inner,
    )


def status_request(*attributes):
    return _document(
        "StatusRequest_MarketDocument",
        "451-5:statusrequestdocument:4:1",
        tag("mRID", "REQ-6"),
        tag("type", "A59"),
        _parties(OPERATOR),
        _CREATED,
        *(
            tag("AttributeInstanceComponent", tag("attribute", name), tag("attributeValue", value))
            for name, value in attributes
        ),
    )


def from_operator(*body, tail=""):
    return interchange(message(*body), sender=OPERATOR, receiver=TRADER, reference="77", tail=tail)


def aperak(function, *errors, tail=""):
    header = [f"BGM+++{function}", "DTM+137:202606141200:203", "RFF+ACW:PLAN-7"]
    parties = [f"NAD+FR+{OPERATOR}::9", f"NAD+DO+{TRADER}::9"]
    return from_operator("APERAK:D:96A:UN:EDIEL2", *header, *parties, *errors, tail=tail)


def contrl(action, *parts, tail=""):
    return from_operator("CONTRL:2:2:UN:EDIEL2", f"UCI+1001+{TRADER}:14+{OPERATOR}:14+{action}", *parts, tail=tail)


REQDOC = (
    "REQDOC:D:96A:UN:EDIEL2",
    "BGM+251+REQ-6++AQ",
    "DOC+241",
    "DTM+137:202606141200:203",
    "DTM+ZZZ:1:805",
    f"NAD+FR+{OPERATOR}::9",
    f"NAD+DO+{TRADER}::9",
    "LIN+1",
    "DTM+324:202606142300202606152300:719",
)


def reqdoc(start="", *new):
    """A request for the day's schedule, with the segment that begins with `start` replaced by `new`."""
    assert any(segment.startswith(start) for segment in REQDOC)
    return from_operator(*(s for old in REQDOC for s in (new if start and old.startswith(start) else [old])))
