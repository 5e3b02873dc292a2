"""Reads an XML file: parses it, finds each document's layout, validates it and builds a message."""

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
# The fast parser reduces a run of points to one point and a mark. A fault in that point applies to
# the whole run, and the mark may hide an earlier syntax error. So after one of these findings, a
# file that is small enough is read again in full.
_NEED_THE_WHOLE_TREE = ("schema", "malformed-xml", "cut-short")

# The gateway reads a padded file. But a check against a schema alone reports the padding, because
# that verdict is meant for other receivers.
_PADDED = new_finding(
    "malformed-xml", "blanks stand before the declaration, or padding after the end"
)


class Stylesheet(Protocol):
    """A format that reads its documents by transforming them into those of another."""

    def read_transformed(
        self, document: Element, job: ReadJob, read: Callable[[Element, Layout, Options], Message]
    ) -> Message: ...


class Layouts(Protocol):
    """The layouts and stylesheets that the reader can choose from."""

    def of(self, root: Element) -> Layout | None: ...

    def stylesheet_for(self, root: Element) -> Stylesheet | None: ...

    def __iter__(self) -> Iterator[Layout]: ...


def read(data: bytes, job: ReadJob, layouts: Layouts) -> list[Message]:
    """Return a message for each document in the file."""
    options = job.options
    is_fast = job.fast and not options.xsd and options.engine == "lxml"
    messages = list(_FileReader(job, layouts).read(data, is_fast))
    codes = {finding.code for message in messages for finding in message.findings}
    if is_fast and len(data) <= options.limits.nodes and codes.intersection(_NEED_THE_WHOLE_TREE):
        return list(_FileReader(job, layouts).read(data, is_fast=False))
    return messages


class _FileReader:
    """Reads the documents of one XML file, which share its limits."""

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
                root = parse(data, limits, report, is_exact=self._job.validates_any_xml)
        if (
            is_fast
            and root is not None
            and any(map(self._has_custom_format, self._documents(root)))
        ):
            # Only packaged tables and schemas are known to treat every point alike.
            self._columns = {}
            yield from self.read(data, is_fast=False)
            return
        if root is None:
            yield self._salvage_header(data, report)
            return
        file_findings, refused_count = tuple(dict.fromkeys(report.findings)), 0
        for count, document in enumerate(self._documents(root), 1):
            if count > limits.messages or refused_count > limits.findings:
                limit = "findings" if refused_count > limits.findings else "messages"
                too_many = f"the file has too many {limit} (limits.{limit})"
                yield Message(None, (new_finding("limit", too_many, locate(document)),))
                return
            message = self._message(document)
            if message.schema and not message.format and is_padded(data):
                message = replace(message, findings=(_PADDED, *message.findings))
            if message.refused:
                refused_count += 1
            yield (
                replace(message, findings=file_findings + message.findings)
                if file_findings
                else message
            )

    def _has_custom_format(self, document: Element) -> bool:
        if not self._options.format:
            return False
        layout = self._layouts.of(document)
        return bool(self._layouts.stylesheet_for(document) or (layout and not layout.is_packaged))

    def _is_known(self, document: Element) -> bool:
        if self._layouts.of(document) or self._has_custom_format(document):
            return True
        return self._job.validates_any_xml and validation.has_schema(document, self._options)

    def _salvage_header(self, data: bytes, report: Report) -> Message:
        """Return a message with any header that can be recovered, so that it can be rejected."""
        remains = salvage(data)
        if remains is not None:
            document = next(self._documents(remains))
            if layout := self._layouts.of(document):
                return Message(
                    layout.dialect, tuple(report.findings), build.read_header(document, layout)
                )
        return Message(None, tuple(report.findings))

    def _documents(self, root: Element) -> Iterator[Element]:
        """Yield the root, or each document in a SOAP body, without any wrapper around it."""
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
            return styled.read_transformed(document, self._job, self._read_with_layout)
        if layout := self._layouts.of(document):
            return self._read_with_layout(document, layout, self._options)
        if self._job.validates_any_xml:
            return validation.validate_by_schema_alone(document, self._job)
        return self._refuse_unknown_format(document)

    def _read_with_layout(self, document: Element, layout: Layout, options: Options) -> Message:
        dialect, content, user_schema = layout.dialect, None, None
        with self._job.new_report() as report:
            check_is_complete(layout, report, locate(document))
            user_schema = validation.given_schema(document, layout, options, report)
            validation.validate(document, layout, user_schema, self._layouts, options, report)
            fields = RecordReader(layout, report, self._columns).read(document, layout.root)
            report.stop_if_failed()
            builder = build.ContentBuilder(self._periods, self._options, report)
            content = builder.content(layout, fields)
        header = content or build.read_header(document, layout)
        return Message(dialect, tuple(report.findings), header, schema=str(user_schema or ""))

    def _refuse_unknown_format(self, document: Element) -> Message:
        """Refuse an unknown document or version. Keep its header, if any, for the rejection."""
        with self._job.new_report() as report:
            report.add("unknown-format", self._describe_unknown_format(document), locate(document))
        layout = build.nearest_layout(document, self._layouts)
        if not layout:
            return Message(None, tuple(report.findings))
        return Message(layout.dialect, tuple(report.findings), build.read_header(document, layout))

    def _describe_unknown_format(self, document: Element) -> str:
        version = namespace(document) or "no namespace"
        for name, value in document.items():
            if name.startswith("Dtd"):
                version += f", {name} {clip(value, 10)}"
        if same_root := [
            layout for layout in self._layouts if layout.root.name == local_name(document)
        ]:
            known = [layout.namespaces[""] or str(layout) for layout in same_root]
        else:
            known = [layout.root.name for layout in self._layouts]
        return (
            f"{clip(local_name(document))} with {clip(version, 120)} is not read; "
            f"expected one of {', '.join(dict.fromkeys(known))}"
        )
