"""Parses XML without fetching or expanding anything, and within the limits."""

import re
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import islice

from lxml import etree

from gateway.findings import Place, Report, Stop
from gateway.model.quantities import Column
from gateway.options import Limits
from gateway.syntax import decoding
from gateway.syntax.xml import runs
from gateway.syntax.xml.elements import LAST_LINE, Element, locate

_LATE_DECLARATION = re.compile(rb"(?:\xef\xbb\xbf)?(?P<blanks>\s+)(?P<declaration><\?xml [^>]*>)")
_NOT_DECLARED_UTF_8 = re.compile(
    rb"""(?:\xef\xbb\xbf)?<\?xml [^>]*encoding=["'](ISO-8859-\d+|windows-125\d|UTF-16)""",
    re.IGNORECASE,
)
_NOT_ASCII, _SAMPLED_WORDS = re.compile(rb"[\x80-\xff]+"), 10_000
_NO_ISO_LETTER = re.compile(rb"[\x80-\x9f]")
_ENTITY_HINT = "Write the values out; entities are never expanded."
_DEEPEST = 300  # libxml2 itself stops before this
_SALVAGED_BYTES = 65536


def safe_parser(
    *,
    keep_blanks: bool = True,
    keep_instructions: bool = False,
    encoding: str | None = None,
    recover: bool = False,
) -> etree.XMLParser:
    return etree.XMLParser(
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_blank_text=not keep_blanks,
        remove_pis=not keep_instructions,
        encoding=encoding,
        recover=recover,
    )


def parse(
    data: bytes,
    limits: Limits,
    report: Report,
    *,
    instructions: bool = False,
    is_exact: bool = False,
) -> Element:
    """Unless `is_exact`, blanks beside a comment or an element are dropped, to save room."""
    data = _without_padding(data)
    if len(data) > limits.nodes and _most_nodes(data) > limits.nodes:
        message = f"more than {limits.nodes} elements and attributes at once (limits.nodes)"
        raise report.stop("limit", message)
    parser = safe_parser(
        # Past that line, libxml2 knows an element's line only from the text beside it.
        keep_blanks=is_exact or data.count(b"\n") >= LAST_LINE,
        keep_instructions=instructions,
        encoding=_true_encoding(data, report),
    )
    try:
        root: Element = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        raise _refusal(error.msg or "it is empty", error.lineno or 1, report) from None
    for entry in parser.error_log:
        if entry.level >= etree.ErrorLevels.ERROR or "ENTITY" in entry.type_name:
            raise _refusal(entry.message, entry.line, report)
    if entity := _declared_entity(root):
        message = f"the DOCTYPE declares the entity {entity!r}"
        raise report.stop("malformed-xml", message, partial(Place, 1), _ENTITY_HINT)
    if too_deep := elements_too_deep(root, limits):
        message = f"elements nest deeper than {limits.nesting} (limits.nesting)"
        raise report.stop("limit", message, locate(too_deep[0]))
    return root


def is_padded(data: bytes) -> bool:
    return _without_padding(data) is not data


def _without_padding(data: bytes) -> bytes:
    if late := _LATE_DECLARATION.match(data):
        # The declaration must come first. The blanks follow it, so the lines keep their numbers.
        data = late["declaration"] + late["blanks"] + data[late.end() :]
    if data.endswith((b"\0", b"\x1a")) and not decoding.is_wide(data):
        data = data.rstrip(b" \t\r\n\0\x1a")
    return data


def _most_nodes(data: bytes) -> int:
    """Start tags, attributes and entities, counted before any tree is built."""
    return data.count(b"<") - data.count(b"</") + data.count(b"=") + data.count(b"&")


def _declared_entity(root: Element) -> str | None:
    dtd = root.getroottree().docinfo.internalDTD
    if dtd is None:
        return None
    return next((entity.name for entity in dtd.iterentities()), None)


def _true_encoding(data: bytes, report: Report) -> str | None:
    """Return the encoding of the bytes, if it is not the declared one.

    An editor saves as UTF-8 and keeps the declaration, and Windows calls its own set ISO 8859-1.
    """
    match = _NOT_DECLARED_UTF_8.match(data)
    if not match or (data.isascii() and match[1].upper() != b"UTF-16"):
        return None
    name, place = match[1].decode().lower(), partial(Place, 1)
    declared = name.replace("iso-8859-", "iso8859_").replace("windows-", "cp")
    if declared in ("iso8859_1", "utf-16"):
        declared = decoding.WINDOWS_1252
    sample = b" ".join(run[0] for run in islice(_NOT_ASCII.finditer(data), _SAMPLED_WORDS))
    try:
        encoding = decoding.decode(sample, declared).encoding
    except decoding.Undecodable as fault:
        raise report.stop(fault.code, fault.message, place, fault.hint) from None
    if encoding in ("ascii", decoding.UTF_8):
        true_encoding = "UTF-8"
    elif not (name.startswith("iso") and _NO_ISO_LETTER.search(sample)):
        return None
    elif encoding == decoding.WINDOWS_1252:
        true_encoding = "Windows-1252"
    else:
        message = f"the text has bytes that are no letters of {name.upper()}, which it declares"
        raise report.stop("character", message, place, "Save the file as UTF-8.")
    message = f"the bytes are not in the declared encoding, and were read as {true_encoding}"
    report.add("character-set", message, place)
    return true_encoding


def _refusal(complaint: str, line: int, report: Report) -> Stop:
    """libxml2's complaint as a finding."""
    complaint = re.sub(r", line \d+, column \d+$", "", complaint.strip())
    place = partial(Place, line)
    if re.search("depth|too (long|big|large)|huge|memory", complaint, re.IGNORECASE):
        message = f"the XML is past a limit of its parser: {complaint.partition(', use')[0]}"
        return report.stop("limit", message, place, "Ask the sender for a plainer file.")
    if "Premature end" in complaint:
        return report.stop("cut-short", f"the XML ends too early: {complaint}", place)
    if re.search(r"\bentity|Entity", complaint):
        message = f"the XML uses an entity: {complaint}"
        return report.stop("malformed-xml", message, place, _ENTITY_HINT)
    message = f"the XML is cut off or not well-formed: {complaint}"
    return report.stop("malformed-xml", message, place)


def elements_too_deep(root: Element, limits: Limits) -> list[Element]:
    return _deeper_than(min(limits.nesting, _DEEPEST))(root)


@lru_cache(4)
def _deeper_than(depth: int) -> Callable[[Element], list[Element]]:
    return etree.XPath("/*" * (depth + 1))


def parse_with_columns(
    data: bytes, limits: Limits, report: Report
) -> tuple[Element, dict[Element, Column]]:
    """A tree in which each regular period has only its first point, and those periods' values."""
    spans, columns, points = [], [], 0
    for run in runs.find(data):
        points += len(run.texts)
        if points > limits.points:
            raise report.stop("limit", f"more than {limits.points} points (limits.points)")
        spans.append(run.span)
        columns.append(run.values)
    if not spans:
        return parse(data, limits, report), {}
    root = parse(runs.marked(data, spans), limits, report, instructions=True)
    marks = [mark for mark in root.iter(etree.PI) if getattr(mark, "target", None) == runs.MARK]
    periods = [period for period in map(_period_of, marks) if period is not None]
    if len(periods) != len(columns):  # a run in a comment or in CDATA leaves no mark
        return parse(data, limits, report), {}
    etree.strip_tags(root, etree.PI)
    return root, dict(zip(periods, columns, strict=True))


def _period_of(mark: Element) -> Element | None:
    """None if other points stand before the run."""
    period, first_point = mark.getparent(), mark.getprevious()
    if period is None or first_point is None:
        return None
    return period if period.find(str(first_point.tag)) is first_point else None


def salvage(data: bytes) -> Element | None:
    """What can be made of a broken document's start: enough to address a rejection, no more."""
    end = data.rfind(b">", 0, _SALVAGED_BYTES) + 1  # half an id would name someone else
    parser = safe_parser(recover=True)
    try:
        root: Element | None = etree.fromstring(data[:end].lstrip(), parser)
    except etree.XMLSyntaxError:
        return None
    return None if root is None or _declared_entity(root) else root
