"""Parses XML without fetching or expanding anything, and within the limits."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any

from lxml import etree

from gateway.model.findings import Locator, Place, Report
from gateway.model.options import Limits
from gateway.model.quantities import Column
from gateway.xmlio import runs

Element = etree._Element

_SAFE: dict[str, Any] = {
    "resolve_entities": False,
    "load_dtd": False,
    "no_network": True,
    "remove_comments": True,
}
_LAST_LINE = 65_535  # past it, libxml2 knows an element's line only from the text beside it, if there is any
_ENTITIES = "Write the values out; entities are never expanded."


def parse(data: bytes, limits: Limits, report: Report, *, instructions: bool = False) -> Element:
    if blank := re.match(rb"(?:\xef\xbb\xbf)?(\s+)(<\?xml [^>]*>)", data):
        data = blank[2] + blank[1] + data[blank.end() :]  # the declaration must come first; the lines stay as they were
    if data.endswith((b"\0", b"\x1a")) and b"\0" not in data[:4]:
        data = data.rstrip(b" \t\r\n\0\x1a")
    if len(data) > limits.nodes and sum(map(data.count, (b"<", b"=", b"&"))) - data.count(b"</") > limits.nodes:
        raise report.stop("limit", f"more than {limits.nodes} elements and attributes at once (limits.nodes)")
    blanks = data.count(b"\n") >= _LAST_LINE
    parser = etree.XMLParser(
        remove_blank_text=not blanks, remove_pis=not instructions, encoding=_true_encoding(data, report), **_SAFE
    )
    try:
        root: Element = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        raise _refusal(error.msg or "it is empty", error.lineno or 1, report) from None
    for entry in parser.error_log:
        if entry.level >= etree.ErrorLevels.ERROR or "ENTITY" in entry.type_name:
            raise _refusal(entry.message, entry.line, report)
    dtd = root.getroottree().docinfo.internalDTD
    if dtd is not None and (entity := next(dtd.iterentities(), None)) is not None:
        found = f"the DOCTYPE declares the entity {entity.name!r}"
        raise report.stop("malformed-xml", found, partial(Place, 1), _ENTITIES)
    if deep := _deeper_than(min(limits.nesting, 300))(root):
        raise report.stop("limit", f"elements nest deeper than {limits.nesting} (limits.nesting)", locate(deep[0]))
    return root


def _true_encoding(data: bytes, report: Report) -> str | None:
    """An editor saves as UTF-8 and leaves the declaration. 8-bit text is hardly ever valid UTF-8 by chance."""
    declared = re.match(
        rb"""(?:\xef\xbb\xbf)?<\?xml [^>]*encoding=["'](ISO-8859|windows-125|UTF-16)[\w-]*""", data, re.IGNORECASE
    )
    if not declared or (data.isascii() and declared[1].upper() != b"UTF-16"):
        return None
    try:
        data.decode()
    except UnicodeError:
        return None
    report.add("character-set", "the bytes are not in the declared encoding, and were read as UTF-8", partial(Place, 1))
    return "utf-8"


def parse_columns(data: bytes, limits: Limits, report: Report) -> tuple[Element, dict[Element, Column]]:
    """A tree in which each regular period has only its first point, and all the values of those periods."""
    spans, columns, room = [], [], limits.points
    for run in runs.find(data):
        if (room := room - len(run.texts)) < 0:
            raise report.stop("limit", f"more than {limits.points} points (limits.points)")
        spans.append((run.start, run.end))
        columns.append(run.values)
    if not spans:
        return parse(data, limits, report), {}
    root = parse(runs.marked(data, spans), limits, report, instructions=True)
    marks = [mark for mark in root.iter(etree.PI) if getattr(mark, "target", None) == runs.MARK]
    periods = [period for mark in marks if (period := _period_of(mark)) is not None]
    if len(periods) != len(columns):  # a run in a comment or in CDATA leaves no mark
        return parse(data, limits, report), {}
    etree.strip_tags(root, etree.PI)
    return root, dict(zip(periods, columns, strict=True))


def _period_of(mark: Element) -> Element | None:
    """None if other points stand before the run."""
    period, first = mark.getparent(), mark.getprevious()
    return period if period is not None and first is not None and period.find(str(first.tag)) is first else None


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
    start = data[: data.rfind(b">", 0, 65536) + 1].lstrip()  # half an id would name someone else
    try:
        root: Element | None = etree.fromstring(start, etree.XMLParser(recover=True, remove_pis=True, **_SAFE))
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
    return Place(
        0 if element.sourceline == _LAST_LINE else element.sourceline or 0, path="/" + "/".join(reversed(steps))
    )


def locate(element: Element) -> Locator:
    return partial(place_of, element)
