"""Reads an XML file into messages: parse it, find each document's layout, validate it, map it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Protocol

from gateway.findings import Report, clip, new_finding
from gateway.formats.base import ReadJob
from gateway.formats.xml import build, validation
from gateway.formats.xml.build import PeriodReader
from gateway.formats.xml.layouts import Layout, check_is_complete
from gateway.formats.xml.records import RecordReader
from gateway.model.messages import Message
from gateway.model.quantities import Column
from gateway.options import Options
from gateway.syntax.xml.elements import Element, local_name, locate, namespace
from gateway.syntax.xml.parse import is_padded, parse, parse_with_columns, salvage

SOAP = ("http://schemas.xmlsoap.org/soap/envelope/", "http://www.w3.org/2003/05/soap-envelope")
# A fault in the point that stands for a run is a fault in each, and a run's mark may hide what is
# broken before it. So these are told by the plain path, if the whole tree is small.
_NEED_THE_WHOLE_TREE = ("schema", "malformed-xml", "cut-short")

# We read such a file. But the verdict of a schema alone is for other receivers.
_PADDED = new_finding(
    "malformed-xml", "blanks stand before the declaration, or padding after the end"
)


class Stylesheet(Protocol):
    """A format that reads its documents by transforming them into those of another."""

    def read_transformed(
        self, document: Element, job: ReadJob, read: Callable[[Element, Layout, Options], Message]
    ) -> Message: ...


class Layouts(Protocol):
    def of(self, root: Element) -> Layout | None: ...

    def stylesheet_for(self, root: Element) -> Stylesheet | None: ...

    def __iter__(self) -> Iterator[Layout]: ...


def read(data: bytes, job: ReadJob, layouts: Layouts) -> list[Message]:
    options = job.options
    is_fast = job.fast and not options.xsd and options.engine == "lxml"
    messages = list(_FileReader(job, layouts).read(data, is_fast))
    codes = {finding.code for message in messages for finding in message.findings}
    if is_fast and len(data) <= options.limits.nodes and codes.intersection(_NEED_THE_WHOLE_TREE):
        return list(_FileReader(job, layouts).read(data, is_fast=False))
    return messages


class _FileReader:
    def __init__(self, job: ReadJob, layouts: Layouts) -> None:
        self._job, self._options, self._layouts = job, job.options, layouts
        self._periods = PeriodReader(job.options)
        self._columns: dict[Element, Column] = {}

    def read(self, data: bytes, is_fast: bool) -> Iterator[Message]:
        root, limits = None, self._options.limits
        with self._job.new_report() as report:
            if is_fast:
                root, self._columns = parse_with_columns(data, limits, report)
            else:
                root = parse(data, limits, report, is_exact=self._job.judges_any)
        if is_fast and root is not None and any(map(self._is_users, self._documents(root))):
            # Only our own tables and schemas are known to treat every point alike.
            self._columns = {}
            yield from self.read(data, is_fast=False)
            return
        if root is None:
            yield self._salvaged(data, report)
            return
        of_file, refused = tuple(dict.fromkeys(report.findings)), 0
        for count, document in enumerate(self._documents(root), 1):
            if count > limits.messages or refused > limits.findings:
                limit = "findings" if refused > limits.findings else "messages"
                too_many = f"the file has too many {limit} (limits.{limit})"
                yield Message(None, (new_finding("limit", too_many, locate(document)),))
                return
            message = self._message(document)
            if message.schema and not message.format and is_padded(data):
                message = replace(message, findings=(_PADDED, *message.findings))
            if message.refused:
                refused += 1
            yield replace(message, findings=of_file + message.findings) if of_file else message

    def _is_users(self, document: Element) -> bool:
        if not self._options.format:
            return False
        layout = self._layouts.of(document)
        return bool(self._layouts.stylesheet_for(document) or (layout and not layout.is_packaged))

    def _is_known(self, document: Element) -> bool:
        if self._layouts.of(document) or self._is_users(document):
            return True
        return self._job.judges_any and validation.has_schema(document, self._options)

    def _salvaged(self, data: bytes, report: Report) -> Message:
        """A document that is broken is still owed a rejection."""
        remains = salvage(data)
        if remains is not None:
            document = next(self._documents(remains))
            if layout := self._layouts.of(document):
                return Message(layout.dialect, tuple(report.findings), build.read(document, layout))
        return Message(None, tuple(report.findings))

    def _documents(self, root: Element) -> Iterator[Element]:
        """The root; or what lies in a SOAP body, perhaps in a wrapper of the service's own."""
        body = None
        if local_name(root) == "Envelope" and namespace(root) in SOAP:
            body = root.find(f"{{{namespace(root)}}}Body")
        if body is None or len(body) == 0:
            yield root
            return
        for element in body:
            while len(element) == 1 and not self._is_known(element):
                element = element[0]
            yield element

    def _message(self, document: Element) -> Message:
        if styled := self._layouts.stylesheet_for(document):
            return styled.read_transformed(document, self._job, self._along)
        if layout := self._layouts.of(document):
            return self._along(document, layout, self._options)
        if self._job.judges_any:
            return validation.judge(document, self._job)
        return self._not_read(document)

    def _along(self, document: Element, layout: Layout, options: Options) -> Message:
        dialect, content, given = layout.dialect, None, None
        with self._job.new_report() as report:
            check_is_complete(layout, report, locate(document))
            given = validation.given_schema(document, layout, options, report)
            layout = validation.validate(document, layout, given, self._layouts, options, report)
            fields = RecordReader(layout, report, self._columns).read(document, layout.root)
            report.stop_if_failed()
            builder = build.Builder(self._periods, self._options, report)
            content = builder.content(layout, fields)
        header = content or build.read(document, layout)
        return Message(dialect, tuple(report.findings), header, schema=str(given or ""))

    def _not_read(self, document: Element) -> Message:
        """Another version, or another document. If it says who sent it, it is owed a rejection."""
        with self._job.new_report() as report:
            report.add("unknown-format", self._what_is_read(document), locate(document))
        layout = build.nearest_layout(document, self._layouts)
        if not layout:
            return Message(None, tuple(report.findings))
        return Message(layout.dialect, tuple(report.findings), build.read(document, layout))

    def _what_is_read(self, document: Element) -> str:
        version = namespace(document) or "no namespace"
        for name, value in document.items():
            if name.startswith("Dtd"):
                version += f", {name} {clip(value, 10)}"
        if alike := [each for each in self._layouts if each.root.name == local_name(document)]:
            known = [layout.namespaces[""] or str(layout) for layout in alike]
        else:
            known = [layout.root.name for layout in self._layouts]
        return (
            f"{clip(local_name(document))} with {clip(version, 120)} is not read; "
            f"expected one of {', '.join(dict.fromkeys(known))}"
        )
