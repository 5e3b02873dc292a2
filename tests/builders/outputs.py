"""What a document says, by readers that are not the gateway's."""

import json
import re
from datetime import datetime
from decimal import Decimal
from functools import cache, lru_cache

import jsonschema
from lxml import etree
from pydifact.parser import Parser

from tests.builders.cim import URN
from tests.builders.files import ROOT, shared
from tests.builders.times import JUNE_DAY, QUARTER, ends


def segments(data):
    """The segments of an interchange with the usual separators, as written, from UNB on."""
    text = re.sub(r"[\r\n]", "", data.decode("latin_1")).removeprefix("UNA:+.? '")
    return re.findall(r"((?:[^?']|\?.)*)'", text)


def body(data):
    """The segments between UNH and UNT."""
    return segments(data)[2:-2]


def tagged(data, start):
    return [segment for segment in segments(data) if segment.startswith(start)]


def unb_reference(data):
    return segments(data)[0].split("+")[5]


def second_reading(data):
    """The segments as pydifact reads them: each a tag, and the components of each element."""
    return [
        (
            segment.tag,
            [element if isinstance(element, list) else [element] for element in segment.elements],
        )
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
            stamps = (value[:12], value[-12:]) if qualifier == "324" else (value,)
            lines[-1][-1] += [_moment(text, offset) for text in stamps]
    return [[(start, end, value) for value, start, end in line] for line in lines]


def lines_in(data, day=JUNE_DAY):
    """A Dutch DELFOR's lines as `day_program` takes them, without their zeros."""
    lines, name, value, offset = {}, None, 0, 0
    for segment in segments(data):
        components = segment.split("+")[-1].split(":")
        if segment.startswith("DTM+735"):
            offset = int(components[1])
        elif segment.startswith("NAD+PRC"):
            name = components[0]
        elif segment.startswith("RFF+CT"):
            name = components[1]
        elif segment.startswith("QTY"):
            value = int(components[1])
        elif segment.startswith("DTM+163") and value:
            quarter = (_moment(components[1], offset) - day.start(0)) // QUARTER
            lines.setdefault(name, {})[quarter] = value
    return lines


def _moment(text, offset):
    return datetime.fromisoformat(f"{text[:8]}T{text[8:]}{offset:+03}")


def namespace(data):
    return etree.QName(etree.fromstring(data)).namespace


def texts(data, path):
    """The values, in `v` or in the text, at a path of local names below the root."""
    elements = etree.fromstring(data).findall("/".join(f"{{*}}{name}" for name in path.split("/")))
    return [element.get("v", element.text) for element in elements]


def values_of(data, *names):
    """The values of the XML elements with these names, in order."""
    elements = etree.fromstring(data).iter(*(f"{{*}}{name}" for name in names))
    return [element.get("v", element.text) for element in elements]


def outline(data):
    """Every element of an ESS-like document in order, with its attributes.

    Series ids may be made up, so are blank.
    """
    return [
        (
            element.tag,
            {} if element.tag.endswith("SendersTimeSeriesIdentification") else dict(element.attrib),
        )
        for element in etree.fromstring(data).iter(etree.Element)
    ]


def xml_lines(data):
    """For each series of any dialect, its (start, end, quantity).

    The steps of a period must be of one length.
    """
    lines = {}
    for element in etree.fromstring(data).iter("{*}Period"):
        start, end = ends(element[0].get("v") or "/".join(child.text for child in element[0]))
        values = [Decimal(value) for value in amounts(etree.tostring(element))]
        edges = [start + (end - start) * n / len(values) for n in range(len(values) + 1)]
        lines.setdefault(element.getparent(), []).extend(
            zip(edges, edges[1:], values, strict=False)
        )
    return list(lines.values())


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


def amounts(data):
    """The quantities of a DELFOR or an XML document, as written."""
    if data.startswith(b"<"):
        return values_of(data, "Qty", "Quantity", "quantity")
    return [segment.split(":")[1] for segment in tagged(data, "QTY")]


def gist(data):
    """A document's kind, the id that matters, and its verdict or each series' first value."""
    if data.startswith(b"<"):
        if named := values_of(data, "ReceivingMessageIdentification", "ReceivingMessageVersion"):
            return " ".join(
                ["ACK", "/".join(named), *sorted(set(values_of(data, "ReasonCode")) - {"999"})]
            )
        name = "/".join(values_of(data, "MessageIdentification", "MessageVersion"))
        firsts = re.findall(r'<Pos v="1"/>\s*<Qty v="([^"]*)"', data.decode())
        return " ".join(["STATUS" if b"<StatusRequest" in data else "XML", name, *firsts])
    kind = tagged(data, "UNH")[0].split("+")[2].split(":")[0]
    if kind == "CONTRL":
        return " ".join([kind, *tagged(data, "UCI")[0].split("+")[4:6]])
    bgm = tagged(data, "BGM")[0].split("+")
    if kind == "APERAK":
        return f"APERAK {tagged(data, 'RFF+ACW')[0][8:]} {bgm[3]}"
    return " ".join([kind, bgm[2], *amounts(data)[::96]])


@cache
def json_schema():
    return json.loads((ROOT / "json-schema/message-1.json").read_text())


def json_faults(data):
    validator = jsonschema.Draft202012Validator(json_schema())
    return [error.message for error in validator.iter_errors(json.loads(data))]
