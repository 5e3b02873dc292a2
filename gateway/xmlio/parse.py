"""Parses XML without fetching or expanding anything, and within the limits."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any

from lxml import etree

from gateway.model.findings import Locator, Place, Report
from gateway.model.options import Limits

Element = etree._Element

CHUNK = 1 << 20
_SAFE: dict[str, Any] = {
    "resolve_entities": False,
    "load_dtd": False,
    "no_network": True,
    "remove_comments": True,
    "remove_pis": True,
}
_ENTITIES = "Write the values out; entities are never expanded."


def parse(data: bytes, limits: Limits, report: Report, prune: Callable[[Element], int]) -> Element:
    """A large document is fed in pieces, and `prune` may empty each Period as it ends, saying how many nodes went."""
    if blank := re.match(rb"(?:\xef\xbb\xbf)?(\s+)(<\?xml [^>]*>)", data):
        data = blank[2] + blank[1] + data[blank.end() :]  # the declaration must come first; the lines stay as they were
    if data.endswith((b"\0", b"\x1a")) and b"\0" not in data[:4]:
        data = data.rstrip(b" \t\r\n\0\x1a")
    # Past line 65,535 libxml2 knows an element's line only from the text beside it.
    blanks = data.count(b"\n") < 65_535
    parser: Any
    root: Element
    try:
        if len(data) <= CHUNK and limits.nodes >= CHUNK:
            parser = etree.XMLParser(remove_blank_text=blanks, **_SAFE)
            root = etree.fromstring(data, parser)
            log = parser.error_log
        else:
            parser = etree.XMLPullParser(events=("end",), tag="{*}Period", remove_blank_text=blanks, **_SAFE)
            root = _stream(parser, data, limits, report, prune)
            log = parser.feed_error_log
    except etree.XMLSyntaxError as error:
        raise _refusal(error.msg or "it is empty", error.lineno or 1, report) from None
    for entry in log:
        if entry.level >= etree.ErrorLevels.ERROR or "ENTITY" in entry.type_name:
            raise _refusal(entry.message, entry.line, report)
    dtd = root.getroottree().docinfo.internalDTD
    if dtd is not None and (entity := next(dtd.iterentities(), None)) is not None:
        raise report.stop(
            "malformed-xml", f"the DOCTYPE declares the entity {entity.name!r}", partial(Place, 1), _ENTITIES
        )
    if deep := _deeper_than(min(limits.nesting, 300))(root):
        raise report.stop("limit", f"elements nest deeper than {limits.nesting} (limits.nesting)", locate(deep[0]))
    return root


def _stream(parser: Any, data: bytes, limits: Limits, report: Report, prune: Callable[[Element], int]) -> Element:
    nodes = 0
    for start in range(0, len(data), CHUNK // 4):
        piece = data[start : start + CHUNK // 4]
        nodes += piece.count(b"<") - piece.count(b"</") + piece.count(b"=") + piece.count(b"&")
        if nodes > limits.nodes:
            raise report.stop("limit", f"more than {limits.nodes} elements and attributes at once (limits.nodes)")
        parser.feed(piece)
        # With entities left alone, lxml lets an undeclared one pass, and would then start a new document.
        if errors := parser.feed_error_log.filter_from_errors():
            raise _refusal(errors[0].message, errors[0].line, report)
        nodes -= sum(prune(period) for _, period in parser.read_events())
    root: Element = parser.close()
    return root


def _refusal(message: str, line: int, report: Report) -> Exception:
    message, place = re.sub(r", line \d+, column \d+$", "", message.strip()), partial(Place, line)
    if re.search("depth|too (long|big|large)|huge|memory", message, re.IGNORECASE):
        return report.stop(
            "limit",
            f"the XML is past a limit of its parser: {message.partition(', use')[0]}",
            place,
            "Ask the sender for a plainer file.",
        )
    if "ntity" in message:
        return report.stop("malformed-xml", f"the XML uses an entity: {message}", place, _ENTITIES)
    if "Premature end" in message:
        return report.stop("cut-short", f"the XML ends too early: {message}", place)
    return report.stop("malformed-xml", f"the XML is cut off or not well-formed: {message}", place)


@lru_cache(4)
def _deeper_than(depth: int) -> Callable[[Element], list[Element]]:
    return etree.XPath("/*" * (depth + 1))


def salvage(data: bytes) -> Element | None:
    """What can be made of a broken document's start: enough to address an answer, and good for nothing else."""
    try:
        root: Element | None = etree.fromstring(data[:65536].lstrip(), etree.XMLParser(recover=True, **_SAFE))
    except etree.XMLSyntaxError:
        return None
    dtd = root.getroottree().docinfo.internalDTD if root is not None else None
    return None if dtd is not None and dtd.entities() else root


def strip_blanks(elements: Iterable[Element]) -> None:
    for element in elements:
        if element.text and isinstance(element.tag, str):
            element.text = element.text.strip() or None
        for name, value in element.items():
            element.set(name, value.strip())


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def place_of(element: Element) -> Place:
    steps = []
    for step in (element, *element.iterancestors()):
        before = len(list(step.itersiblings(str(step.tag), preceding=True)))
        repeated = before or next(step.itersiblings(str(step.tag)), None) is not None
        steps.append(local_name(step) + (f"[{before + 1}]" if repeated else ""))
    return Place(element.sourceline or 0, path="/" + "/".join(reversed(steps)))


def locate(element: Element) -> Locator:
    return partial(place_of, element)
