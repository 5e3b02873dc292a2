"""Custom XML formats that XSLT converts to and from a packaged dialect's schedule document.

A stylesheet can drop or change anything, and no table describes what it does. So its output is
always read back, if the format can be read. All other kinds of document are the parent dialect's,
unchanged.
"""

import subprocess
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from lxml import etree

from gateway.findings import Locator, Place, Report
from gateway.formats.base import DocumentKind, ReadJob, WriteJob
from gateway.formats.custom.dialect import is_element_name
from gateway.formats.xml.format import XmlFormat
from gateway.formats.xml.layouts import Layout
from gateway.model.messages import Content, Message
from gateway.model.schedule import Schedule
from gateway.options import Options, OwnFormat
from gateway.options.constraints import SettingsError
from gateway.syntax.xml import schemas, transform
from gateway.syntax.xml.elements import Element, at_path, local_name, locate, namespace
from gateway.syntax.xml.parse import parse
from gateway.syntax.xml.schema_index import sole_schema
from gateway.workers import run_limited

_MAX_MEMORY = 1_000_000_000  # bytes


class StylesheetFormat(XmlFormat):
    """A user's XML format whose schedules are read and written through XSLT stylesheets."""

    def __init__(self, entry: OwnFormat, parent: XmlFormat) -> None:
        super().__init__(entry.name)
        self._entry, self._parent, self.table = entry, parent, parent.table
        self._layouts: dict[tuple[DocumentKind, bool], Layout | None] = {}
        self.title = f"XML of your own, by XSLT and {parent.name}"
        if not (entry.read_xslt and entry.write_xslt):
            self.title += (
                f"; it is {'read and not written' if entry.read_xslt else 'written and not read'}"
            )
        if not is_element_name(entry.root or ""):
            raise SettingsError("root is required with a stylesheet: the name of the top element")
        for key in ("read_xslt", "write_xslt"):
            try:
                if path := getattr(entry, key):
                    transform.compile_stylesheet(Path(path))
            except transform.StylesheetError as error:
                raise SettingsError(f"{key} is no usable stylesheet: {error}") from None
        if entry.xsd:
            schemas.load(Path(entry.xsd))

    def is_inherited(self, kind: DocumentKind) -> bool:
        """Return True: the stylesheets turn a schedule into the parent's, and back."""
        return True

    def layout(self, kind: DocumentKind, extensions: bool = True) -> Layout | None:
        if (kind, extensions) not in self._layouts:
            parent_layout = self._parent.layout(kind, extensions)
            self._layouts[kind, extensions] = parent_layout and replace(
                parent_layout, dialect=self.name
            )
        return self._layouts[kind, extensions]

    def documents(self) -> dict[str, str]:
        parent_titles = self._parent.documents()
        schedule = parent_titles[DocumentKind.SCHEDULE]
        return {
            kind: str(self._entry.root) if name == schedule else name
            for kind, name in parent_titles.items()
        }

    def _uses_stylesheet(self, content: Content, options: Options) -> bool:
        return self._layout_for(content, options).kind == DocumentKind.SCHEDULE

    def _has_custom_root(self, document: Element) -> bool:
        is_in_namespace = self._entry.namespace in (None, namespace(document))
        return is_in_namespace and local_name(document) == self._entry.root

    def transforms(self, document: Element) -> bool:
        return bool(self._entry.read_xslt) and self._has_custom_root(document)

    def read_transformed(
        self, document: Element, job: ReadJob, read: Callable[[Element, Layout, Options], Message]
    ) -> Message:
        options, path = job.options, Path(self._entry.read_xslt or "")
        layout, transformed = self.layout(DocumentKind.SCHEDULE), None
        assert layout
        with job.new_report() as report:
            self._validate(document, "schema", options, report)
            data = _transformed(path, etree.tostring(document), options, report, locate(document))
            transformed = _parsed(data, path, options, report)
            if transformed.tag != layout.root.tag:
                text = f"{path.name} gives {transformed.tag!s}; expected {layout.root.tag}"
                raise report.stop("stylesheet", text, locate(document))
        # The `with` block ends at a fault
        if transformed is None or transformed.tag != layout.root.tag:
            return Message(self.name, tuple(report.findings))
        message = read(transformed, layout, replace(options, xsd=None))
        origins = _Origins(document, transformed, path.name)
        findings = (
            replace(finding, place=origins.of(finding.place)) for finding in message.findings
        )
        header = message.header and origins.with_places(message.header)
        return Message(self.name, (*report.findings, *findings), header)

    def _validate(self, document: Element, code: str, options: Options, report: Report) -> None:
        if path := sole_schema(options) or self._entry.xsd:
            schema = schemas.load(Path(path), options.engine)
            for fault in schema.faults_of_input(document, options.limits.findings):
                report.add(code, fault.in_words(), fault.place)

    def is_always_verified(self, content: Content, options: Options) -> bool:
        return self._uses_stylesheet(content, options) and self.is_readable

    @property
    def is_readable(self) -> bool:  # type: ignore[override]
        return bool(self._entry.read_xslt)

    def prepare(self, content: Content, job: WriteJob) -> Sequence[Content]:
        parts = super().prepare(content, job)
        if not self._entry.write_xslt and any(
            self._uses_stylesheet(part, job.options) for part in parts
        ):
            text = f"{self.name} is read and not written"
            raise job.report.stop("cannot-hold", text, content.place, "Give it a write_xslt.")
        return parts

    def write(self, contents: Sequence[Content], job: WriteJob) -> bytes:
        options, report, path = job.options, job.report, Path(self._entry.write_xslt or "")
        if not self._uses_stylesheet(contents[0], options):
            return super().write(contents, job)
        parent_document = super().write(contents, job._replace(options=replace(options, xsd=None)))
        data = _transformed(path, parent_document, options, report, contents[0].place)
        document = _parsed(data, path, options, report)
        if not self._has_custom_root(document):
            text = f"{path.name} gives {document.tag!s}; expected {self._entry.root}"
            raise report.stop("stylesheet", text, contents[0].place)
        self._validate(document, "invalid-output", options, report)
        if not self.is_readable:
            text = f"what {path.name} has kept cannot be checked"
            report.add("not-verified", text, contents[0].place, f"Give {self.name} a read_xslt.")
        report.stop_if_failed()
        return data


def _transformed(
    path: Path, data: bytes, options: Options, report: Report, place: Locator | None
) -> bytes:
    try:
        return _transform_in_a_process(path, data, options.limits.xslt_seconds)
    except transform.StylesheetError as error:
        raise report.stop("stylesheet", f"{path.name} failed: {error}", place) from None


def _parsed(data: bytes, path: Path, options: Options, report: Report) -> Element:
    """Parse a stylesheet's output. A fault ends the `with` block, and is the stylesheet's."""
    with Report() as parse_report:
        return parse(data, options.limits, parse_report)
    raise report.stop(
        "stylesheet", f"what {path.name} gives is no XML: {parse_report.findings[0].message}"
    )


class _Origins:
    """Traces places in a stylesheet's result back to its input.

    XSLT does not record where a value came from. A value that occurs only once in the input is
    taken to come from there.
    """

    def __init__(self, source: Element, result: Element, stylesheet: str) -> None:
        self._source, self._result, self._stylesheet = source, result, stylesheet

    @cached_property
    def _by_value(self) -> dict[str, Element | None]:
        elements: dict[str, Element | None] = {}
        for element in self._source.iter("*"):
            for value in {(text or "").strip() for text in (element.text, *element.values())}:
                elements[value] = None if value in elements else element
        return elements

    def of(self, place: Place) -> Place:
        """Return the place in the input for a place in the result, or else the input's root."""
        if not place.path:
            return place
        element = at_path(self._result, place.path)
        for candidate in (element, *element[:1]):  # a series starts with its id
            value = (candidate.get("v") or candidate.text or "").strip()
            if value and (origin := self._by_value.get(value)) is not None:
                return locate(origin)()
        root_place = locate(self._source)()
        return root_place._replace(
            path=f"{root_place.path}, in {place.path} as {self._stylesheet} gives it"
        )

    def with_places(self, content: Content) -> Content:
        """Return the content with places in the input, for findings of rules and writers."""

        def traced(place: Locator | None) -> Locator | None:
            return place and partial(lambda place: self.of(place()), place)

        if isinstance(content, Schedule):
            all_series = (
                replace(
                    series,
                    place=(series_place := traced(series.place)),
                    periods=tuple(replace(period, place=series_place) for period in series.periods),
                )
                for series in content.series
            )
            content = replace(content, series=tuple(all_series))
        return replace(content, place=locate(self._source))


def _transform_in_a_process(path: Path, document: bytes, seconds: int) -> bytes:
    """Apply the stylesheet in a limited process, to a document that was parsed safely before."""
    try:
        process = run_limited(transform.__file__, [str(path)], document, seconds, _MAX_MEMORY)
    except subprocess.TimeoutExpired:
        raise transform.StylesheetError(
            f"it was stopped after {seconds} s (limits.xslt_seconds)"
        ) from None
    if process.returncode:
        error_text = " ".join(process.stderr.decode(errors="replace").split())[-300:]
        raise transform.StylesheetError(error_text or "it ran out of memory or time")
    return process.stdout
