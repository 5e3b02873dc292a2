"""Reads an XML file into messages: parse, find the dialect, validate, map."""

from collections.abc import Iterator
from dataclasses import replace
from operator import eq
from pathlib import Path

from gateway import mappers
from gateway.mappers.base import Check
from gateway.mappers.xml import build, table
from gateway.mappers.xml.records import RecordReader
from gateway.mappers.xml.table import Dialect
from gateway.model.findings import Report, clip, finding
from gateway.model.messages import Content, Message
from gateway.model.options import Options
from gateway.model.quantities import Column
from gateway.xmlio import schemas
from gateway.xmlio.parse import Element, local_name, locate, parse, parse_columns, salvage

_SOAP = ("{http://schemas.xmlsoap.org/soap/envelope/}", "{http://www.w3.org/2003/05/soap-envelope}")


def read(data: bytes, options: Options, check: Check, fast: bool = True) -> list[Message]:
    """`check` is run on each message that could be read."""
    messages = list(_read(data, options, check, fast))
    # A fault in the point that stands for a run is a fault in each, and a run's mark may hide what is broken before it.
    # So the plain path tells such faults, if the whole tree is small.
    codes = {found.code for message in messages for found in message.findings}
    if fast and len(data) <= options.limits.nodes and codes & {"schema", "malformed-xml", "cut-short"}:
        return list(_read(data, options, check, False))
    return messages


def _read(data: bytes, options: Options, check: Check, fast: bool) -> Iterator[Message]:
    root = None
    taken: dict[Element, Column] = {}
    with Report(options.tolerate, options.limits.findings) as report:
        if fast and not options.xsd and options.engine == "lxml":
            root, taken = parse_columns(data, options.limits, report)
        else:
            root = parse(data, options.limits, report)
    if root is None:
        remains = salvage(data)
        element = None if remains is None else next(_documents(remains))
        dialect = None if element is None else _detect(element)
        header = _header(element, dialect) if element is not None and dialect else None
        yield Message(dialect.family if dialect else None, tuple(report.findings), header)
        return
    reader = _Reader(options, taken)
    common, refused = tuple(dict.fromkeys(report.findings)), 0
    for count, element in enumerate(_documents(root), 1):
        if count > options.limits.messages or refused > options.limits.findings:
            past = "findings" if refused > options.limits.findings else "messages"
            yield Message(None, (finding("limit", f"the file has too many {past} (limits.{past})", locate(element)),))
            return
        message = reader.message(element, check)
        refused += message.refused
        yield replace(message, findings=common + message.findings)


def _families() -> list[str]:
    return [name for name in mappers.names() if name not in mappers.EDIFACT]


def _detect(element: Element) -> Dialect | None:
    return table.detect(str(element.tag), dict(element.items()), _families())


def _documents(root: Element) -> Iterator[Element]:
    """The root; or what lies in a SOAP body, perhaps in a wrapper of the service's own."""
    body = next(
        (child for soap in _SOAP if root.tag == soap + "Envelope" for child in root.iterchildren(soap + "Body")), None
    )
    for element in [root] if body is None or not len(body) else body:
        while element is not root and len(element) == 1 and not _detect(element):
            element = element[0]
        yield element


def _header(element: Element, dialect: Dialect) -> Content:
    fields = {"element": element}
    for series in [child for child in element if child.find(".//{*}Period") is not None]:
        series.clear()
    with Report(cap=10_000) as quiet:
        RecordReader(dialect, quiet, {}).read(element, dialect.root, fields)
    return build.header(dialect.kind, fields)


class _Reader:
    def __init__(self, options: Options, taken: dict[Element, Column]) -> None:
        self._options, self._taken = options, taken
        self._points = 0

    def message(self, element: Element, check: Check) -> Message:
        options, dialect, content = self._options, _detect(element), None
        with Report(options.tolerate, options.limits.findings) as report:
            if not dialect:
                raise report.stop("unknown-format", _unknown(element), locate(element))
            schema = dialect.schema(options)
            if options.xsd and schema == dialect.xsd != Path(options.xsd):
                report.add(
                    "own-schema",
                    f"{Path(options.xsd).name} has no {dialect.root.name}, so ours was used",
                    locate(element),
                )
            for message, place in schemas.load(schema, options.engine).faults(element, options.limits.findings + 1):
                report.add("schema", message, place)
            report.stop_if_failed()
            fields = RecordReader(dialect, report, self._taken).read(element, dialect.root)
            report.stop_if_failed()
            builder = build.Builder(options, report)
            builder.points = self._points
            content = builder.content(dialect.kind, fields)
            self._points = builder.points
            if not report.unreadable:
                check(content, dialect.family, report)
        dialect = dialect or _nearest(element)
        if dialect and not content:
            content = _header(element, dialect)
        return Message(dialect.family if dialect else None, tuple(report.findings), content)


def _dialects() -> list[Dialect]:
    return [dialect for family in _families() for kind in table.KINDS if (dialect := table.dialect(family, kind))]


def _nearest(element: Element) -> Dialect | None:
    """A version that is not read is still owed an answer, so its header is read as the nearest one that is."""
    tag = str(element.tag)
    alike = [dialect for dialect in _dialects() if dialect.root.name == local_name(element)]
    dialect = max(alike, key=lambda one: sum(map(eq, one.root.tag, tag)), default=None)
    if not dialect:
        return None
    for child in element.iterchildren(tag.removesuffix(local_name(element)) + "*" if "}" in tag else "{}*"):
        child.tag = dialect.root.tag.removesuffix(dialect.root.name) + local_name(child)
    return dialect


def _unknown(element: Element) -> str:
    name, known = local_name(element), _dialects()
    alike = [dialect for dialect in known if dialect.root.name == name]
    version = str(element.tag).lstrip("{").rpartition("}")[0] or "no namespace"
    version += "".join(f", {key} {clip(value, 10)}" for key, value in element.items() if key.startswith("Dtd"))
    options = [dialect.namespaces[""] or str(dialect) for dialect in alike] or [dialect.root.name for dialect in known]
    return f"{clip(name)} with {clip(version, 120)} is not read; expected one of {', '.join(dict.fromkeys(options))}"
