"""An XML dialect: a table in mappings/xml, with a document for each kind of message."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

from gateway import resources
from gateway.adapt import directory
from gateway.adapt.acknowledgements import REPORTS, as_acknowledgements
from gateway.adapt.shape import Shape
from gateway.edifact.times import usual_offset
from gateway.formats.base import DocumentKind, Format, ReadJob, WriteJob
from gateway.formats.sniffing import Opening
from gateway.formats.xml import layouts, preparing, writing
from gateway.formats.xml.layouts import Layout
from gateway.formats.xml.status_requests import FIELDS_IN_ATTRIBUTES, with_attributes
from gateway.markets.nl.market import AMSTERDAM, is_dutch
from gateway.model.acknowledgements import Acknowledgement, Verdict
from gateway.model.constraints import SettingsError
from gateway.model.messages import Content, Message
from gateway.model.options import Options
from gateway.model.parties import IdKind
from gateway.model.requests import Request
from gateway.model.schedule import Schedule
from gateway.xmlio.elements import Element, local_name, namespace

# For a dialect with no document of the first kind
_STAND_INS = {
    DocumentKind.CONFIRMATION: DocumentKind.SCHEDULE,
    DocumentKind.ANOMALY_REPORT: DocumentKind.ACKNOWLEDGEMENT,
}


class _Root(NamedTuple):
    """What tells a document, besides its namespace and name."""

    kind: DocumentKind
    attributes: dict[str, str]
    is_inherited: bool


def packaged_dialects() -> list["XmlFormat"]:
    """A dialect exists by having a table."""
    tables = (resources.ROOT / "mappings" / "xml").glob("*.toml")
    return [XmlFormat(name) for name in sorted(path.stem for path in tables)]


class XmlFormat(Format):
    suffix = ".xml"
    media_type = "application/xml"
    has_schemas = True
    is_packaged = True

    def __init__(self, name: str) -> None:
        self.name = name

    @cached_property
    def title(self) -> str:  # type: ignore[override]
        return str(layouts.whole_table(self.name)["title"])

    @cached_property
    def _roots(self) -> dict[tuple[str, str], _Root]:
        table, own = layouts.whole_table(self.name), layouts.own_table(self.name)
        return {
            (document.get("namespace", ""), document["root"]): _Root(
                kind,
                attributes={} if document.get("any_version") else document.get("attributes", {}),
                is_inherited=kind not in own,
            )
            for kind in DocumentKind
            if (document := table.get(kind))
        }

    @property
    def own_codes(self) -> Collection[str]:
        return tuple(layouts.whole_table(self.name).get("codes", ()))

    def layout_of(self, document: Element, inherited_too: bool) -> Layout | None:
        """The layout that it reads this document with."""
        root = self._roots.get((namespace(document), local_name(document)))
        if not root or (root.is_inherited and not inherited_too):
            return None
        if any(document.get(name, "").strip() != value for name, value in root.attributes.items()):
            return None
        return layouts.layout(self.name, root.kind)

    def all_layouts(self) -> list[Layout]:
        return [layout for kind in DocumentKind if (layout := layouts.layout(self.name, kind))]

    def _layout_for(self, content: Content, options: Options) -> Layout:
        """The layout that it writes this content with."""
        extensions = not options.xsd if options.extensions is None else options.extensions
        kind = DocumentKind.of(content)
        if isinstance(content, Schedule) and not self._has(kind):
            kind = DocumentKind.SCHEDULE
        layout = layouts.layout(self.name, kind, extensions)
        if not layout:
            raise SettingsError(f"the table of {self.name} has no {kind} document")
        return layout

    def _has(self, kind: DocumentKind) -> bool:
        return bool(layouts.whole_table(self.name).get(kind))

    def documents(self) -> dict[str, str]:
        own = {layout.kind: str(layout) for layout in self.all_layouts()}
        return {kind: own.get(kind) or own[_STAND_INS[kind]] for kind in DocumentKind}

    def detect(self, opening: Opening) -> bool:
        return opening.is_xml

    def read(self, data: bytes, job: ReadJob) -> Iterable[Message]:
        from gateway.formats.xml import reading  # a run from EDIFACT to XML does without it

        return reading.read(data, job, _KnownLayouts(job))

    def default_target(self, content: Content, options: Options) -> str:
        return "edine" if isinstance(content, Schedule) and is_dutch(content, options) else "ediel"

    def prepare(self, content: Content, job: WriteJob) -> Sequence[Content]:
        content = directory.rename(content, job.options, job.options.ids, areas=IdKind.EIC)
        if isinstance(content, Acknowledgement):
            return [preparing.acknowledgement(content, job)]
        layout = self._layout_for(content, job.options)
        if isinstance(content, Request):
            return [preparing.request(content, layout)]
        if content.kind in REPORTS and not self._has(DocumentKind.of(content)):
            verdicts = map(_without_reserve, as_acknowledgements(content, job.report))
            return [preparing.acknowledgement(verdict, job) for verdict in verdicts]
        return [preparing.schedule(self.as_asked(content, job), layout, job)]

    def shape(self, content: Content, options: Options) -> Shape:
        shape = _shape(self._layout_for(content, options))
        if isinstance(content, Acknowledgement) or content.utc_offset is None:
            return shape
        # XML is in UTC. An offset is no loss if a DELFOR made from the XML would get it again.
        zone = AMSTERDAM if isinstance(content, Schedule) and is_dutch(content, options) else None
        if content.utc_offset == usual_offset(content.interval, zone):
            return shape._replace(implied=frozenset(["utc_offset"]))
        return shape

    def says(self, content: Content, options: Options) -> frozenset[str]:
        says = super().says(content, options)
        is_report = self._layout_for(content, options).kind == DocumentKind.CONFIRMATION
        return says - {"version"} if is_report else says

    def write(self, contents: Sequence[Content], job: WriteJob) -> bytes:
        (content,) = contents
        if isinstance(content, Request):
            content = with_attributes(content)
        return writing.write(content, self._layout_for(content, job.options), job)


def _without_reserve(acknowledgement: Acknowledgement) -> Acknowledgement:
    """XML has no "with reserve", and a plain acceptance would say too much."""
    if acknowledgement.reserved:
        return replace(acknowledgement, verdict=Verdict.PARTIAL)
    return acknowledgement


@lru_cache(64)
def _shape(layout: Layout) -> Shape:
    """The layout's own fields, and those that it says in another way."""
    holds = {*layout.fields, "verdict", "series.periods.start"}
    if layout.kind == DocumentKind.CONFIRMATION:
        holds.add("version")  # in its id
    if layout.kind == DocumentKind.ANOMALY_REPORT:
        holds.add("type")  # by its root
    if "attributes" in holds:
        holds.update(FIELDS_IN_ATTRIBUTES)
    sizes = {path: size for path, size in layout.fields.items() if size}
    return Shape(layout.dialect, frozenset(holds), sizes)


class _KnownLayouts:
    """The layouts of every dialect in the registry."""

    def __init__(self, job: ReadJob) -> None:
        self._job = job

    def _dialects(self) -> Iterator[XmlFormat]:
        return (each for each in self._job.formats if isinstance(each, XmlFormat))

    def __iter__(self) -> Iterator[Layout]:
        return (layout for dialect in self._dialects() for layout in dialect.all_layouts())

    def of(self, root: Element) -> Layout | None:
        """The partner's, if its dialect has the document; else the dialect's that brings it in."""
        partners = self._job.partners_format
        if isinstance(partners, XmlFormat):
            own = partners.layout_of(root, inherited_too=True)
            if own:
                return own
        candidates = (dialect.layout_of(root, inherited_too=False) for dialect in self._dialects())
        return next(filter(None, candidates), None)
