"""The header of a document that is refused: enough to tell its sender so.

Its elements are found by their names alone, in any namespace, and under any name that a dialect
gives the same field. So a version or a document that is not read still gets its rejection.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from operator import eq

from gateway.formats.base import DocumentKind
from gateway.formats.xml import build
from gateway.formats.xml.codecs import CODECS
from gateway.formats.xml.layouts import SAME_RECORD, Layout, Row
from gateway.formats.xml.records import Fields
from gateway.model.messages import Content
from gateway.xmlio.elements import Element, local_name

_PARTIES = ("sender.id", "receiver.id")
_FIELDS = (*_PARTIES, "sender.role", "receiver.role", "id", "version", "type", "created", "test")
_PERIOD = "interval"  # so that a refused schedule can be shown under its days


def _rows(record: Row) -> Iterator[Row]:
    for row in record.rows:
        if row.field == SAME_RECORD:
            yield from _rows(row)
        elif row.field in (*_FIELDS, _PERIOD):
            yield row


def _found(document: Element, layout: Layout) -> dict[Row, Element]:
    elements: dict[str, Element] = {}
    wrappers = [row.local_name for row in layout.root.rows if row.field == SAME_RECORD]
    for child in document.iterchildren("*"):
        is_wrapper = local_name(child).endswith(("Header", "Extensions", *wrappers))
        for element in child.iterchildren("*") if is_wrapper else [child]:
            elements.setdefault(local_name(element), element)
    found: dict[Row, Element] = {}
    for row in _rows(layout.root):
        name = row.name.rpartition(":")[2]
        # ESS has said both MessageIdentification and DocumentIdentification, and so on.
        for each in (name, name.replace("Document", "Message")):
            if each in elements:
                found.setdefault(row, elements[each])
    return found


def read(document: Element, layout: Layout) -> Content:
    fields: Fields = {}
    for row, element in _found(document, layout).items():
        written = element.get("v") if row.in_attribute else element.text
        *outer, name = row.path
        with suppress(ValueError, OverflowError):
            text = (written or "").strip()
            if text or (name == _PERIOD and len(element)):  # CIM's has a start and an end
                owner = fields.setdefault(outer[0], {}) if outer else fields
                owner[name] = CODECS[row.codec].read(text, element)
    return build.header(layout.kind, fields)


def nearest_layout(document: Element, layouts: Iterable[Layout]) -> Layout | None:
    """For a document that no dialect has. None if it does not name both its parties."""
    name, tag = local_name(document), str(document.tag)
    # An acknowledgement is never acknowledged, and all else is rejected as a schedule would be.
    kind = DocumentKind.ACKNOWLEDGEMENT if "Acknowledg" in name else DocumentKind.SCHEDULE

    def likeness(layout: Layout) -> tuple[bool, int, int]:
        names = {row.name.rpartition(":")[2] for row in _rows(layout.root)}
        elements = _found(document, layout).values()
        same_names = [element for element in elements if local_name(element) in names]
        return layout.root.name == name, len(same_names), sum(map(eq, layout.root.tag, tag))

    candidates = [
        layout
        for layout in layouts
        if (layout.root.name == name or layout.kind == kind)
        and {row.field for row in _found(document, layout)}.issuperset(_PARTIES)
    ]
    return max(candidates, key=likeness, default=None)
