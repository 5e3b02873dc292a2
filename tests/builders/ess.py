"""XML in the style of ESS, with values in attributes, under Energinet's names.

A keyword in capitals is an element: it gives that element another value, or with None drops it.
"""

import re
from xml.sax.saxutils import quoteattr

from tests.builders.ids import (
    BORDER,
    CONNECTION,
    FOREIGNER,
    NL,
    OPERATOR,
    OTHER,
    TRADER,
    coding_scheme,
    product_of,
)
from tests.builders.times import JUNE, by_position

_ENERGINET = "http://www.energinet.dk/schemas/BalResp/XML/"
NAMESPACE = _ENERGINET + "MarketScheduleDocument/"  # the version follows
_HAS_SCHEME = re.compile("(Sender|Receiver|MeteringPoint)Identification|Domain|.*Area|.*Party")

# Changes to a series
SALE = {"InParty": OTHER, "OutParty": TRADER}
_OVER_BORDER = {
    "BusinessType": "A03",
    "MeteringPointIdentification": BORDER,
    "CapacityAgreementIdentification": "C1",
}
INWARD = _OVER_BORDER | {"OutArea": None, "OutParty": FOREIGNER}
OUTWARD = _OVER_BORDER | {"InArea": None, "InParty": FOREIGNER, "OutParty": TRADER}
METERED = {"BusinessType": "A07", "MeteringPointIdentification": CONNECTION, "OutParty": TRADER}

# A change to a header
FROM_OPERATOR = {
    "SenderIdentification": OPERATOR,
    "SenderRole": "A04",
    "ReceiverIdentification": TRADER,
    "ReceiverRole": "A08",
}


def _elements(fields):
    lines = []
    for name, value in fields.items():
        if value is None:
            continue
        scheme = f' codingScheme="{coding_scheme(value)}"' if _HAS_SCHEME.fullmatch(name) else ""
        lines.append(f"<{name} v={quoteattr(str(value))}{scheme}/>\n")
    return "".join(lines)


def _document(root, version, inner):
    return f'<{root} xmlns="{_ENERGINET}{root}/{version}">\n{inner}</{root}>'.encode()


def ess_period(values, span=JUNE, step="PT15M"):
    """`values` is a list, or a dict by position."""
    points = "".join(
        f'<Interval><Pos v="{position}"/><Qty v="{value}"/></Interval>\n'
        for position, value in by_position(values)
    )
    return f'<Period><TimeInterval v="{span}"/><Resolution v="{step}"/>\n{points}</Period>'


def ess_series(*periods, id="S1", unit="KWH", **changes):
    """By default a signed trade in the Netherlands, to TRADER from OTHER."""
    fields = {
        "SendersTimeSeriesIdentification": id,
        "SendersTimeSeriesVersion": 1,
        "BusinessType": "A08",
        "Product": product_of(unit),
        "ObjectAggregation": "A02" if changes.get("MeteringPointIdentification") else "A03",
        "InArea": NL,
        "OutArea": NL,
        "MeteringPointIdentification": None,
        "InParty": TRADER,
        "OutParty": OTHER,
        "CapacityContractType": None,
        "CapacityAgreementIdentification": None,
        "MeasurementUnit": unit,
        "CurveType": None,
    }
    inner = _elements(fields | changes) + "".join(periods)
    return f"<ScheduleTimeSeries>{inner}</ScheduleTimeSeries>\n"


def ess_schedule(*series, span=JUNE, version="v2", **changes):
    """By default a Dutch program from TRADER to OPERATOR. `version` is the namespace's."""
    fields = {
        "MessageIdentification": "M1",
        "MessageVersion": 1,
        "MessageType": "A01",
        "ProcessType": "A17",
        "ScheduleClassificationType": "A01",
        "SenderIdentification": TRADER,
        "SenderRole": "A08",
        "ReceiverIdentification": OPERATOR,
        "ReceiverRole": "A04",
        "MessageDateTime": "2026-01-10T09:00:00Z",
        "ScheduleTimeInterval": span,
        "Domain": NL,
    }
    inner = _elements(fields | changes) + "".join(series)
    return _document("MarketScheduleDocument", version, inner)


def _reason(code, text=None):
    return f"<Reason>{_elements({'ReasonCode': code, 'ReasonText': text})}</Reason>"


def ess_acknowledgement(code="A01", text=None, rejected=None, **changes):
    """By default from OPERATOR to TRADER. `rejected` is a series' id."""
    fields = {
        "MessageIdentification": "ACK1",
        "MessageDateTime": "2026-01-10T12:00:00Z",
        **FROM_OPERATOR,
        "ReceivingMessageIdentification": "M1",
        "ReceivingMessageVersion": 1,
    }
    inner = _elements(fields | changes) + _reason(code, text)
    if rejected:
        series = _elements({"SendersTimeSeriesIdentification": rejected}) + _reason("A20")
        inner += f"<TimeSeriesRejection>{series}</TimeSeriesRejection>"
    return _document("AcknowledgementDocument", "v2", inner)
