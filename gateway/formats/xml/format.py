"""The XML formats. Each is a dialect, defined by a table in mappings/xml.

This module also finds the layout for a received document, and lists the fields that a user's table
may use.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from itertools import islice
from typing import Any, NamedTuple, assert_never

from gateway import resources
from gateway.adapt import directory
from gateway.adapt.acknowledgements import REPORTS, as_acknowledgements
from gateway.adapt.fit import Shape
from gateway.formats.base import DocumentKind, Format, ReadJob, WriteJob, default_delfor_format
from gateway.formats.xml import layouts, preparing, reading, writing
from gateway.formats.xml.layouts import SAME_RECORD, Layout, LayoutRow, check_is_complete
from gateway.formats.xml.status_requests import FIELDS_IN_ATTRIBUTES, with_attributes
from gateway.markets.nl.market import AMSTERDAM, is_dutch
from gateway.model.acknowledgements import Acknowledgement, Verdict
from gateway.model.messages import Content, Message, Request
from gateway.model.parties import IdKind
from gateway.model.schedule import Schedule, Series
from gateway.options import Options
from gateway.options.code_tables import CodeTable
from gateway.options.constraints import SettingsError
from gateway.resources import Toml
from gateway.syntax.edifact.times import usual_offset
from gateway.syntax.sniffing import Opening
from gateway.syntax.xml.elements import Element, local_name, namespace

# The kind of document that is written instead, if a dialect lacks the first kind.
_FALLBACK_KINDS = {
    DocumentKind.CONFIRMATION: DocumentKind.SCHEDULE,
    DocumentKind.ANOMALY_REPORT: DocumentKind.ACKNOWLEDGEMENT,
}


def packaged_dialects() -> list["XmlFormat"]:
    return [XmlFormat(path.stem) for path in resources.xml_tables()]


class XmlFormat(Format):
    """An XML dialect, with a layout for each kind of document in its table."""

    suffix = ".xml"
    media_type = "application/xml"
    has_schemas = True
    is_packaged = True

    def __init__(self, name: str) -> None:
        self.name = name

    @cached_property
    def table(self) -> Toml:
        return layouts.merged_table(self.name)

    @cached_property
    def title(self) -> str:  # type: ignore[override]
        return str(self.table["title"])

    def layout(self, kind: DocumentKind, extensions: bool = True) -> Layout | None:
        return layouts.layout(self.name, kind, extensions)

    def is_inherited(self, kind: DocumentKind) -> bool:
        """Return whether the dialect takes this kind of document from the dialect it extends."""
        return kind not in layouts.table_as_written(self.name)

    @cached_property
    def kinds(self) -> dict[tuple[str, str], DocumentKind]:
        """The kind of each document, by its root's namespace and name. Compiles no layout."""
        kinds = {}
        for kind in DocumentKind:
            if document := self.table.get(kind):
                prefix, _, name = document["root"].rpartition(":")
                uri = document["prefixes"][prefix] if prefix else document.get("namespace", "")
                kinds[uri, name] = kind
        return kinds

    @property
    def own_codes(self) -> Collection[str]:
        return tuple(self.table.get("codes", ()))

    def layout_of(self, document: Element, inherited_too: bool) -> Layout | None:
        """Return the layout with which this dialect reads the document, or None if it cannot."""
        kind = self.kinds.get((namespace(document), local_name(document)))
        if not kind or (self.is_inherited(kind) and not inherited_too):
            return None
        table = self.table[kind]
        attributes = {} if table.get("any_version") else table.get("attributes", {})
        if any(document.get(name, "").strip() != value for name, value in attributes.items()):
            return None
        return self.layout(kind)

    def transforms(self, document: Element) -> bool:
        """Return whether this format reads the document through a stylesheet."""
        return False

    def read_transformed(
        self, document: Element, job: ReadJob, read: Callable[[Element, Layout, Options], Message]
    ) -> Message:
        raise NotImplementedError

    def all_layouts(self) -> list[Layout]:
        return [layout for kind in DocumentKind if (layout := self.layout(kind))]

    def _layout_for(self, content: Content, options: Options) -> Layout:
        """Return the layout with which this dialect writes the content."""
        kind = DocumentKind.of(content)
        if isinstance(content, Schedule) and not self._has_document(kind):
            kind = DocumentKind.SCHEDULE
        layout = self.layout(kind)
        if not layout:
            raise SettingsError(f"the table of {self.name} has no {kind} document")
        uses_packaged_schema = not (layout.is_for_given_schema(options) or layout.has_users_schema)
        extensions = uses_packaged_schema if options.extensions is None else options.extensions
        return self.layout(kind, extensions) or layout

    def _has_document(self, kind: DocumentKind) -> bool:
        return bool(self.table.get(kind))

    def documents(self) -> dict[str, str]:
        titles = {layout.kind: str(layout) for layout in self.all_layouts()}
        return {kind: titles.get(kind) or titles[_FALLBACK_KINDS[kind]] for kind in DocumentKind}

    def detect(self, opening: Opening) -> bool:
        return opening.is_xml

    def read(self, data: bytes, job: ReadJob) -> Iterable[Message]:
        return reading.read(data, job, _KnownLayouts(job))

    def default_target(self, content: Content, options: Options) -> str:
        return default_delfor_format(content, options)

    def can_mark_unstated_direction(
        self, series: Series, schedule: Schedule, options: Options
    ) -> bool:
        return self._layout_for(schedule, options).has_extensions

    def prepare(self, content: Content, job: WriteJob) -> Sequence[Content]:
        content = directory.convert_ids(content, job.options, job.options.ids, areas=IdKind.EIC)
        match content:
            case Schedule():
                return self._prepare_schedule(content, job)
            case Acknowledgement():
                return [preparing.prepare_acknowledgement(content, job)]
            case Request():
                return [preparing.prepare_request(content, self._complete_layout_for(content, job))]
        assert_never(content)

    def _complete_layout_for(self, content: Content, job: WriteJob) -> Layout:
        layout = self._layout_for(content, job.options)
        check_is_complete(layout, job.report, content.place)
        return layout

    def _prepare_schedule(self, content: Schedule, job: WriteJob) -> Sequence[Content]:
        layout = self._complete_layout_for(content, job)
        if content.kind in REPORTS and not self._has_document(DocumentKind.of(content)):
            verdicts = map(_reserved_as_partial, as_acknowledgements(content, job.report))
            return [preparing.prepare_acknowledgement(verdict, job) for verdict in verdicts]
        job = job._replace(options=self._with_table_defaults(content, job.options))
        return [preparing.prepare_schedule(self.apply_partner_settings(content, job), layout, job)]

    def _with_table_defaults(self, schedule: Schedule, options: Options) -> Options:
        """Fill in the settings for which the dialect's table has a value of its own."""
        unit, process = self.table.get("unit"), self.table.get("process")
        areas = {area.value for area in schedule.areas}
        agreed = [row.split()[1] for row in options.codes.get(CodeTable.KINDS, {}).values()]
        defaults: dict[str, Any] = {
            "unit": unit if any(series.active for series in schedule.series) else None,
            "process": None if schedule.process in agreed else process,
            "domain": areas.pop() if self.table.get("needs_domain") and len(areas) == 1 else None,
        }
        unset = {
            key: default
            for key, default in defaults.items()
            if default and not getattr(options, key)
        }
        return replace(options, **unset) if unset else options

    def shape(self, content: Content, options: Options) -> Shape:
        shape = _shape(self._layout_for(content, options))
        if isinstance(content, Acknowledgement) or content.utc_offset is None:
            return shape
        # XML is in UTC. The offset is not lost if a DELFOR made from this XML would get the same
        # one.
        zone = AMSTERDAM if isinstance(content, Schedule) and is_dutch(content, options) else None
        if content.utc_offset == usual_offset(content.interval, zone):
            return shape._replace(implied=frozenset(["utc_offset"]))
        return shape

    def stated_fields(self, content: Content, options: Options) -> frozenset[str]:
        says = super().stated_fields(content, options)
        is_confirmation = self._layout_for(content, options).kind == DocumentKind.CONFIRMATION
        return says - {"version"} if is_confirmation else says

    def write(self, contents: Sequence[Content], job: WriteJob) -> bytes:
        (content,) = contents
        if isinstance(content, Request):
            content = with_attributes(content)
        return writing.write(content, self._complete_layout_for(content, job), job)


def _reserved_as_partial(acknowledgement: Acknowledgement) -> Acknowledgement:
    """Turn an acceptance "with reserve" into a partial acceptance.

    XML has no such verdict, and a full acceptance would overstate it.
    """
    if acknowledgement.reserved:
        return replace(acknowledgement, verdict=Verdict.PARTIAL)
    return acknowledgement


@lru_cache(64)
def _shape(layout: Layout) -> Shape:
    """Return the shape of a layout: the fields it has elements for, and those it implies."""
    holds = {*layout.fields, "verdict", "series.periods.start"}
    if layout.kind == DocumentKind.CONFIRMATION:
        holds.add("version")  # it is part of the id
    if layout.kind == DocumentKind.ANOMALY_REPORT:
        holds.add("type")  # the root element implies it
    if layout.has_only_instants:
        holds.add("series.instant")
    if "attributes" in holds:
        holds.update(FIELDS_IN_ATTRIBUTES)
    sizes = {path: size for path, size in layout.fields.items() if size}
    return Shape(layout.dialect, frozenset(holds), sizes)


class _KnownLayouts:
    """The layouts of every dialect in the registry."""

    def __init__(self, job: ReadJob) -> None:
        self._job = job

    def _dialects(self) -> Iterator[XmlFormat]:
        return (candidate for candidate in self._job.formats if isinstance(candidate, XmlFormat))

    def __iter__(self) -> Iterator[Layout]:
        return (layout for dialect in self._dialects() for layout in dialect.all_layouts())

    def of(self, root: Element) -> Layout | None:
        """Return the layout for a document, or None if no dialect has one.

        The partner's dialect comes first. Otherwise it is the dialect that defines the document,
        and not one that inherits it.
        """
        partner_format = self._job.partners_format
        if isinstance(partner_format, XmlFormat):
            partner_layout = partner_format.layout_of(root, inherited_too=True)
            if partner_layout:
                return partner_layout
        layouts = (dialect.layout_of(root, inherited_too=False) for dialect in self._dialects())
        first = next(filter(None, layouts), None)
        if not (first and self._job.options.format):
            return first
        # A user's dialect may have the same root and namespace as its parent, so take the best fit.
        return min(
            [first, *filter(None, layouts)],
            key=lambda layout: _count_unknown_elements(root, layout),
        )

    def stylesheet_for(self, root: Element) -> XmlFormat | None:
        """Return the format that reads this document through a stylesheet, if any.

        Unless it is the partner's format, a layout that fits the document takes precedence.
        """
        if not self._job.options.format:
            return None
        partner_format = self._job.partners_format
        if isinstance(partner_format, XmlFormat) and partner_format.transforms(root):
            return partner_format
        styled = next((dialect for dialect in self._dialects() if dialect.transforms(root)), None)
        layout = self.of(root)
        return None if layout and not _count_unknown_elements(root, layout) else styled


def _count_unknown_elements(document: Element, layout: Layout) -> int:
    """Return how many of the document's first 200 elements the layout does not know."""
    names = {"start", "end", *(row.local_name for row in layout.root.descendants())}
    first_elements = islice(document.iterdescendants("*"), 200)
    return sum(local_name(element) not in names for element in first_elements)


# The vocabulary: every field that a packaged dialect maps, with its element names and codecs.

LIST_FIELDS = (
    *("series", "confirmed", "imposed", "periods", "points", "reasons"),
    *("faulty_series", "intervals", "attributes", "contacts"),
)
INTERCHANGEABLE_CODECS = (
    ("id", "own-id", "bare-id"),
    ("interval", "start-end"),
    ("duration", "duration-in-hours"),
)


class FieldTerm(NamedTuple):
    """The element names and codecs that the packaged dialects use for one field."""

    names: list[str]
    codecs: list[str]  # empty if the field is a record


@cache
def vocabulary(kind: DocumentKind) -> dict[str, dict[str, FieldTerm]]:
    """Return the fields of this kind of document, by record path (`series.periods.`) and name."""
    terms: dict[str, dict[str, FieldTerm]] = defaultdict(dict)

    def add(record: LayoutRow, prefix: str) -> None:
        for row in record.rows:
            if row.field == SAME_RECORD:
                add(row, prefix)
                continue
            term = terms[prefix].setdefault(row.field, FieldTerm([], []))
            if row.local_name not in term.names and not row.name.startswith("gw:"):
                term.names.append(row.local_name)
            if row.is_record:
                add(row, f"{prefix}{row.field}.")
            elif row.codec not in term.codecs:
                term.codecs.append(row.codec)

    for dialect in packaged_dialects():
        if layout := dialect.layout(kind):
            add(layout.root, "")
        if kind == DocumentKind.SCHEDULE and (report := dialect.layout(DocumentKind.CONFIRMATION)):
            add(report.root.child("confirmed"), "series.")  # CIM gives the unit another name there
    return terms
