"""Writes small messages, and reads outputs, without any help from the gateway."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from xml.sax.saxutils import quoteattr

from lxml import etree
from pydifact.parser import Parser

import gateway
from tests.support import OPERATOR, OTHER, TRADER, interchange, message, segments

NL, DE, DK1, DK2 = "10YNL----------L", "10YDE-EON------1", "10YDK-1--------W", "10YDK-2--------M"
FOREIGNER, PROVIDER = "4030001000019", "4012345000016"
BORDER, CONNECTION = "871234500000000112", "871234500000010012"
HOME_GRID, FOREIGN_GRID = "871234500000000211", "401234500000000111"
POWER, ENERGY = "8716867000016", "8716867000030"
NAMESPACE = "http://www.energinet.dk/schemas/BalResp/XML/MarketScheduleDocument/"

# Amsterdam days, in UTC
JUNE = "2026-06-14T22:00Z/2026-06-15T22:00Z"
SPRING = "2026-03-28T23:00Z/2026-03-29T22:00Z"
AUTUMN = "2026-10-24T22:00Z/2026-10-25T23:00Z"

# BGM with a place for the number, and the NAD roles of the sender and the receiver
KINDS = {
    "program": ("BGM+241+{}+5+AB", "PRC", "SO"),
    "inconsistent": ("BGM+241+{}+5+AB", "SO", "PRC"),
    "fiat": ("BGM+241+{}+6+AB", "SO", "PRC"),
    "update": ("BGM+E17::260+{}+2+AB", "PRC", "SO"),
    "update-confirmed": ("BGM+E18::260+{}+2+AB", "SO", "PRC"),
    "transport": ("BGM+241+{}+5+AB", "GRU", "GRP"),
    "capacity": ("BGM+241+{}+5+AB", "GRP", "PRC"),
}
TRADE = [f"NAD+PRC+{OTHER}::9", "LIN+1"]
CROSSING = [f"NAD+PRC+{FOREIGNER}::9", "LIN+1", f"LOC+17+{BORDER}::9", "RFF+CT:C1"]
IMPORT = [*CROSSING[:2], "ALI+DE", *CROSSING[2:]]
GRID = [f"NAD+GC+{CONNECTION}::9", "LIN+1"]
CAPACITY = [f"NAD+GRP+{PROVIDER}::9", "LIN+1", f"LOC+47+{HOME_GRID}::9", f"LOC+48+{FOREIGN_GRID}::9", "RFF+CT:C1"]


def ends(span):
    return [datetime.fromisoformat(text) for text in span.split("/")]


def hours(first, last):
    """A span counted in hours from the start of the June day."""
    return "/".join(f"{ends(JUNE)[0] + timedelta(hours=count):%Y-%m-%dT%H:%MZ}" for count in (first, last))


def stamp(moment, offset):
    return f"{moment + timedelta(hours=offset):%Y%m%d%H%M}"


def day(*first, size=96):
    """A day's values: these, and then zeros."""
    return [*first, *[0] * (size - len(first))]


def _steps(values, span, offset):
    start, end = ends(span)
    edges = [stamp(start + (end - start) * n / len(values), offset) for n in range(len(values) + 1)]
    return zip(values, pairwise(edges), strict=True)


def dutch_points(values, span=JUNE, form="26E:{}:KWH", offset=2):
    """The values, in equal steps that fill the span."""
    return [
        segment
        for value, (start, end) in _steps(values, span, offset)
        for segment in (f"QTY+{form.format(value)}", f"DTM+163:{start}:203", f"DTM+164:{end}:203")
    ]


def _times(span, offset):
    start, end = (stamp(moment, offset) for moment in ends(span))
    created = stamp(datetime(2026, 1, 10, 9, tzinfo=UTC), offset)
    return [f"DTM+137:{created}:203", f"DTM+163:{start}:203", f"DTM+164:{end}:203"]


def _total(parts):
    return f"CNT+1:{sum((Decimal(part.split(':')[1]) for part in parts if part.startswith('QTY')), Decimal()):f}"


def dutch(kind, *lines, span=JUNE, offset=2, references=(), number="M1", tail=""):
    bgm, *roles = KINDS[kind]
    sender, receiver = (OPERATOR, TRADER) if roles[1] == "PRC" else (TRADER, OPERATOR)
    head = [bgm.format(number), *_times(span, offset), f"DTM+735:{offset}:805", *references]
    parties = [f"NAD+{roles[0]}+{sender}::9", f"NAD+{roles[1]}+{receiver}::9"]
    whole = message("DELFOR:D:96A:ZZ:EDINE1", *head, *parties, "UNS+D", *lines, "UNS+S", _total(lines))
    return interchange(whole, sender=sender, receiver=receiver, tail=tail)


def program(*first):
    """An E-program of one trade."""
    return dutch("program", *TRADE, *dutch_points(day(*first)))


def ediel_points(values, span=None, status="135", offset=1):
    """Hourly from the start of the June day, unless a span is given."""
    return [
        segment
        for value, (start, end) in _steps(values, span or hours(0, len(values)), offset)
        for segment in (f"QTY+{status}:{value}", f"DTM+324:{start}{end}:Z13")
    ]


def group(*details, location="S1::91", product=f"{POWER}:::9"):
    return ["NAD+XX", f"LOC+90+{location}", f"LIN+++{product}", *details]


def ediel(*groups, span=JUNE, offset=1, bgm="BGM+241+M1+9+AB", references=(), parties=None, tail=""):
    parties = parties or [f"NAD+FR+{TRADER}::9", f"NAD+DO+{OPERATOR}::9"]
    head = [bgm, *_times(span, offset), f"DTM+ZZZ:{offset}:805", *references, *parties]
    return interchange(message("DELFOR:D:96A:ZZ:EDIEL2", *head, "UNS+D", *groups, "UNS+S", _total(groups)), tail=tail)


def plan(*values, unit="MAW", **details):
    """An Ediel DELFOR of one hourly series."""
    return ediel(*group(f"MEA+AAZ++{unit}", *ediel_points(values), product=f"{product_of(unit)}:::9"), **details)


def edit(data, old, new=""):
    """Replaces text in an interchange, and mends UNT's count."""
    assert old.encode("latin_1") in data
    data = data.replace(old.encode("latin_1"), new.encode("latin_1"), 1)
    return re.sub(rb"UNT\+\d+", b"UNT+%d" % (len(segments(data)) - 2), data)


def product_of(unit):
    return ENERGY if unit in ("KWH", "MWH", "GWH") else POWER


def _elements(fields):
    def scheme(name, value):
        coded = re.fullmatch("(Sender|Receiver|MeteringPoint)Identification|Domain|.*Area|.*Party", name)
        return f' codingScheme="{"A10" if value.isdigit() else "A01"}"' if coded else ""

    return "".join(
        f"<{name} v={quoteattr(str(value))}{scheme(name, value)}/>\n" for name, value in fields.items() if value
    )


def period(values, span=JUNE, step="PT15M"):
    """`values` is a list, or a dict by position."""
    rows = values.items() if isinstance(values, dict) else enumerate(values, 1)
    points = "".join(f'<Interval><Pos v="{position}"/><Qty v="{value}"/></Interval>\n' for position, value in rows)
    return f'<Period><TimeInterval v="{span}"/><Resolution v="{step}"/>\n{points}</Period>'


def series(*periods, id="S1", unit="KWH", **changes):
    """By default a signed trade in the Netherlands, to TRADER from OTHER. None leaves an element out."""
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
    return f"<ScheduleTimeSeries>{_elements(fields | changes)}{''.join(periods)}</ScheduleTimeSeries>\n"


SALE = {"InParty": OTHER, "OutParty": TRADER}
_OVER = {"BusinessType": "A03", "MeteringPointIdentification": BORDER, "CapacityAgreementIdentification": "C1"}
INWARD = _OVER | {"OutArea": None, "OutParty": FOREIGNER}
OUTWARD = _OVER | {"InArea": None, "InParty": FOREIGNER, "OutParty": TRADER}
METERED = {"BusinessType": "A07", "MeteringPointIdentification": CONNECTION, "OutParty": TRADER}


def xml(*listed, span=JUNE, version="v2", **changes):
    """A MarketScheduleDocument; by default a Dutch program from TRADER to OPERATOR."""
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
    inner = _elements(fields | changes) + "".join(listed)
    return f'<MarketScheduleDocument xmlns="{NAMESPACE}{version}">\n{inner}</MarketScheduleDocument>'.encode()


def outline(data):
    """Every element of an ESS-like document in order, with its attributes. Series ids may be made up, so are blank."""
    return [
        (element.tag, {} if element.tag.endswith("SendersTimeSeriesIdentification") else dict(element.attrib))
        for element in etree.fromstring(data).iter(etree.Element)
    ]


def values_of(data, *names):
    """The values of the XML elements with these names, in order."""
    found = etree.fromstring(data).iter(*(f"{{*}}{name}" for name in names))
    return [element.get("v", element.text) for element in found]


def body(data):
    """The segments between UNH and UNT."""
    return segments(data)[2:-2]


def tagged(data, start):
    return [segment for segment in segments(data) if segment.startswith(start)]


def amounts(data):
    """The quantities of a DELFOR or an XML document, as written."""
    if data.startswith(b"<"):
        return values_of(data, "Qty", "Quantity", "quantity")
    return [segment.split(":")[1] for segment in tagged(data, "QTY")]


def second_reading(data):
    """The segments as pydifact reads them: each a tag, and a list of components for each element."""
    return [
        (segment.tag, [element if isinstance(element, list) else [element] for element in segment.elements])
        for segment in Parser().parse(data.decode("latin_1"))
        if segment.tag != "UNA"
    ]


@lru_cache(16)
def delfor_lines(data):
    """For each LIN, its (start, end, quantity) in UTC, by way of pydifact."""
    lines, offset = [], 0
    for tag, elements in second_reading(data):
        qualifier, value, *_ = [*elements[0], ""]
        if tag == "LIN":
            lines.append([])
        elif tag == "QTY":
            lines[-1].append([Decimal(value)])
        elif tag == "DTM" and qualifier in ("735", "ZZZ"):
            offset = int(value)
        elif tag == "DTM" and lines:
            texts = (value[:12], value[-12:]) if qualifier == "324" else (value,)
            lines[-1][-1] += [datetime.fromisoformat(f"{text[:8]}T{text[8:]}{offset:+03}") for text in texts]
    return [[(start, end, value) for value, start, end in line] for line in lines]


def xml_lines(data):
    """For each series of any dialect, its (start, end, quantity). The steps of a period must be of one length."""
    lines = {}
    for element in etree.fromstring(data).iter("{*}Period"):
        start, end = ends(element[0].get("v") or "/".join(child.text for child in element[0]))
        values = [Decimal(value) for value in amounts(etree.tostring(element))]
        edges = [start + (end - start) * n / len(values) for n in range(len(values) + 1)]
        lines.setdefault(element.getparent(), []).extend(zip(edges, edges[1:], values, strict=False))
    return list(lines.values())


def translated(data, to=None, context=None, **options):
    return gateway.translate(data, to, options=gateway.Options(**options), context=context)


def findings(data, to=None, severity="loss", **options):
    """The findings of one severity, in a translation that succeeds."""
    return [found for found in translated(data, to, **options).findings if found.severity == severity]


def faults(data, severity="error", **options):
    """The codes that validation gives."""
    found = gateway.validate(data, options=gateway.Options(**options))
    return {one.code for one in found if one.severity == severity}


def told(found):
    return "\n".join(f"{one.code}: {one.message} {one.hint}" for one in found)
