"""Reads an XML file into messages: parse, find the dialect, validate, map."""

from collections.abc import Callable, Iterator
from pathlib import Path

from gateway import mappers
from gateway.mappers.xml import build, columns, table
from gateway.mappers.xml.records import RecordReader
from gateway.mappers.xml.table import Dialect
from gateway.model.findings import Report, clip
from gateway.model.messages import Content, Message
from gateway.model.options import Options
from gateway.model.quantities import Column
from gateway.xmlio import schemas
from gateway.xmlio.parse import Element, local_name, locate, parse, salvage

_SOAP = ("{http://schemas.xmlsoap.org/soap/envelope/}", "{http://www.w3.org/2003/05/soap-envelope}")


def read(
    data: bytes, options: Options, check: Callable[[Content, str, Report], None], fast: bool = True
) -> Iterator[Message]:
    """`check` is run on each message that could be read."""
    reader = _Reader(options, fast and not options.xsd)
    root = None
    with Report(options.tolerate, options.limits.findings) as report:
        root = parse(data, options.limits, report, lambda period: reader.prune(period, report))
    if root is None:
        remains = salvage(data)
        element = None if remains is None else next(_documents(remains))
        dialect = None if element is None else _detect(element)
        header = _header(element, dialect) if element is not None and dialect else None
        yield Message(dialect.family if dialect else None, tuple(report.findings), header)
        return
    for element in _documents(root):
        yield reader.message(element, check)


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
        RecordReader(dialect, quiet, None).read(element, dialect.root, fields)
    return build.header(dialect.kind, fields)


class _Reader:
    def __init__(self, options: Options, fast: bool) -> None:
        self._options, self._fast = options, fast
        self._taken: dict[Element, Column] = {}
        self._dialects: dict[Element, Dialect | None] = {}
        self._pruned = self._points = 0

    def prune(self, period: Element, report: Report) -> int:
        """Validates a regular period alone and keeps only its column and first point, so that the tree stays small."""
        dialect = next(filter(None, map(self._dialect, list(period.iterancestors())[1:])), None)
        row = dialect.root.find("period") if dialect else None
        if not (self._fast and self._options.engine == "lxml" and dialect and row and row.tag == period.tag):
            return 0
        for message, place in schemas.load(dialect.xsd, periods=True).faults(period, self._options.limits.findings):
            report.add("schema", message, place)
        report.stop_if_failed()
        if not (column := columns.take(period, row, dialect.in_attribute)):
            return 0
        self._taken[period] = column
        self._pruned += len(column)
        if self._pruned > self._options.limits.points:
            raise report.stop(
                "limit", f"more than {self._options.limits.points} points (limits.points)", locate(period)
            )
        del period[len(period) - len(column) + 1 :]
        return (len(column) - 1) * (5 if dialect.in_attribute else 3)

    def _dialect(self, element: Element) -> Dialect | None:
        if element not in self._dialects:
            self._dialects[element] = _detect(element)
        return self._dialects[element]

    def message(self, element: Element, check: Callable[[Content, str, Report], None]) -> Message:
        options, dialect, content = self._options, _detect(element), None
        with Report(options.tolerate, options.limits.findings) as report:
            if not dialect:
                raise report.stop("unknown-format", _unknown(element), locate(element))
            for message, place in schemas.load(Path(options.xsd or dialect.xsd), options.engine).faults(
                element, options.limits.findings
            ):
                report.add("schema", message, place)
            report.stop_if_failed()
            fields = RecordReader(dialect, report, self._taken if self._fast else None).read(element, dialect.root)
            report.stop_if_failed()
            builder = build.Builder(options, report)
            builder.points = self._points
            content = builder.content(dialect.kind, fields)
            self._points = builder.points
            if not report.unreadable:
                check(content, dialect.family, report)
        if dialect and not content:
            content = _header(element, dialect)
        return Message(dialect.family if dialect else None, tuple(report.findings), content)


def _unknown(element: Element) -> str:
    name = local_name(element)
    known = [dialect for family in _families() for kind in table.KINDS if (dialect := table.dialect(family, kind))]
    alike = [dialect for dialect in known if dialect.root.name == name]
    version = str(element.tag).lstrip("{").rpartition("}")[0] or "no namespace"
    version += "".join(f", {key} {clip(value, 10)}" for key, value in element.items() if key.startswith("Dtd"))
    options = [dialect.namespaces[""] or str(dialect) for dialect in alike] or [dialect.root.name for dialect in known]
    return f"{clip(name)} with {clip(version, 120)} is not read; expected one of {', '.join(dict.fromkeys(options))}"
