"""Parses XML within the configured limits, without fetching files or expanding entities."""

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
_C1_CONTROL_BYTE = re.compile(rb"[\x80-\x9f]")
_ENTITY_HINT = "Write the values out; entities are never expanded."
_MAX_DEPTH = 300  # libxml2's own depth limit is lower than this
_SALVAGED_BYTES = 65536


def safe_parser(
    *,
    keep_blanks: bool = True,
    keep_instructions: bool = False,
    encoding: str | None = None,
    recover: bool = False,
) -> etree.XMLParser:
    """Return a parser that loads no DTD, expands no entities and does not use the network."""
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
    """Parse a document and return its root. Raise Stop if it is malformed or over a limit.

    Unless `is_exact` is set, white space beside a comment or an element is dropped to save memory.
    """
    data = _without_padding(data)
    if len(data) > limits.nodes and _estimate_node_count(data) > limits.nodes:
        message = f"more than {limits.nodes} elements and attributes at once (limits.nodes)"
        raise report.stop("limit", message)
    parser = safe_parser(
        # Beyond LAST_LINE, libxml2 knows an element's line only from the text beside it.
        keep_blanks=is_exact or data.count(b"\n") >= LAST_LINE,
        keep_instructions=instructions,
        encoding=_actual_encoding(data, report),
    )
    try:
        root: Element = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        raise _stop_for_parse_error(error.msg or "it is empty", error.lineno or 1, report) from None
    for entry in parser.error_log:
        if entry.level >= etree.ErrorLevels.ERROR or "ENTITY" in entry.type_name:
            raise _stop_for_parse_error(entry.message, entry.line, report)
    if entity := _declared_entity(root):
        message = f"the DOCTYPE declares the entity {entity!r}"
        raise report.stop("malformed-xml", message, partial(Place, 1), _ENTITY_HINT)
    if too_deep := elements_too_deep(root, limits):
        message = f"elements nest deeper than {limits.nesting} (limits.nesting)"
        raise report.stop("limit", message, locate(too_deep[0]))
    return root


def is_padded(data: bytes) -> bool:
    """Return whether blanks precede the XML declaration, or NUL or Ctrl-Z bytes end the file."""
    return _without_padding(data) is not data


def _without_padding(data: bytes) -> bytes:
    if late_declaration := _LATE_DECLARATION.match(data):
        # The declaration must come first. Moving the blanks behind it keeps the line numbers.
        data = (
            late_declaration["declaration"]
            + late_declaration["blanks"]
            + data[late_declaration.end() :]
        )
    if data.endswith((b"\0", b"\x1a")) and not decoding.is_wide(data):
        data = data.rstrip(b" \t\r\n\0\x1a")
    return data


def _estimate_node_count(data: bytes) -> int:
    """Estimate the number of elements, attributes and entities before a tree is built."""
    return data.count(b"<") - data.count(b"</") + data.count(b"=") + data.count(b"&")


def _declared_entity(root: Element) -> str | None:
    dtd = root.getroottree().docinfo.internalDTD
    if dtd is None:
        return None
    return next((entity.name for entity in dtd.iterentities()), None)


def _actual_encoding(data: bytes, report: Report) -> str | None:
    """Return the encoding of the bytes, if it differs from the declared one.

    Editors save a file as UTF-8 and leave its declaration unchanged, and Windows programs declare
    Windows-1252 as ISO 8859-1.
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
    elif not (name.startswith("iso") and _C1_CONTROL_BYTE.search(sample)):
        return None
    elif encoding == decoding.WINDOWS_1252:
        true_encoding = "Windows-1252"
    else:
        message = f"the text has bytes that are no letters of {name.upper()}, which it declares"
        raise report.stop("character", message, place, "Save the file as UTF-8.")
    message = f"the bytes are not in the declared encoding, and were read as {true_encoding}"
    report.add("character-set", message, place)
    return true_encoding


def _stop_for_parse_error(error_message: str, line: int, report: Report) -> Stop:
    """Report libxml2's error message as a finding, and return the Stop to raise."""
    error_message = re.sub(r", line \d+, column \d+$", "", error_message.strip())
    place = partial(Place, line)
    if re.search("depth|too (long|big|large)|huge|memory", error_message, re.IGNORECASE):
        message = f"the XML is past a limit of its parser: {error_message.partition(', use')[0]}"
        return report.stop("limit", message, place, "Ask the sender for a plainer file.")
    if "Premature end" in error_message:
        return report.stop("cut-short", f"the XML ends too early: {error_message}", place)
    if re.search(r"\bentity|Entity", error_message):
        message = f"the XML uses an entity: {error_message}"
        return report.stop("malformed-xml", message, place, _ENTITY_HINT)
    message = f"the XML is cut off or not well-formed: {error_message}"
    return report.stop("malformed-xml", message, place)


def elements_too_deep(root: Element, limits: Limits) -> list[Element]:
    """Return the elements that lie one level deeper than limits.nesting allows."""
    return _xpath_deeper_than(min(limits.nesting, _MAX_DEPTH))(root)


@lru_cache(4)
def _xpath_deeper_than(depth: int) -> Callable[[Element], list[Element]]:
    return etree.XPath("/*" * (depth + 1))


def parse_with_columns(
    data: bytes, limits: Limits, report: Report
) -> tuple[Element, dict[Element, Column]]:
    """Parse a document on the fast path, and return its root and the values of each regular period.

    In the tree, a regular period keeps only its first point.
    """
    spans, columns, points = [], [], 0
    for run in runs.find(data):
        points += len(run.texts)
        if points > limits.points:
            raise report.stop("limit", f"more than {limits.points} points (limits.points)")
        spans.append(run.span)
        columns.append(run.values)
    if not spans:
        return parse(data, limits, report), {}
    root = parse(runs.replace_with_marks(data, spans), limits, report, instructions=True)
    marks = [mark for mark in root.iter(etree.PI) if getattr(mark, "target", None) == runs.MARK]
    periods = [period for period in map(_period_of, marks) if period is not None]
    if len(periods) != len(columns):  # a run in a comment or in CDATA leaves no mark
        return parse(data, limits, report), {}
    etree.strip_tags(root, etree.PI)
    return root, dict(zip(periods, columns, strict=True))


def _period_of(mark: Element) -> Element | None:
    """Return the period that holds a run's mark, or None if other points precede the run."""
    period, first_point = mark.getparent(), mark.getprevious()
    if period is None or first_point is None:
        return None
    return period if period.find(str(first_point.tag)) is first_point else None


def salvage(data: bytes) -> Element | None:
    """Recover what can be parsed of a broken document's start, to address a rejection with."""
    end = data.rfind(b">", 0, _SALVAGED_BYTES) + 1  # a truncated id could name another party
    parser = safe_parser(recover=True)
    try:
        root: Element | None = etree.fromstring(data[:end].lstrip(), parser)
    except etree.XMLSyntaxError:
        return None
    return None if root is None or _declared_entity(root) else root
