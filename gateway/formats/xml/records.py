"""Walks an element along its rows, and gives its fields by name. What they mean comes later."""

from itertools import chain
from typing import Any

from gateway.formats.xml.codecs import CODECS, abridged
from gateway.formats.xml.layouts import CONSTANT, REFUSE, SAME_RECORD, Layout, Row
from gateway.model.findings import Report, clip
from gateway.model.ids import digest
from gateway.model.quantities import Column
from gateway.xmlio.elements import Element, local_name, locate

# Nested as the model is, with the types that the table's codecs give. A record has its own element
# under "element", and a regular period its values under "column".
Fields = dict[str, Any]
SKIPPED = "skipped"  # the key of what a record has that is not read: each name, with its value

_QUANTITIES = ("Qty", "Quantity", "quantity")
_READ_ATTRIBUTES = ("v", "codingScheme", "agency", "codeList")
_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"
_OF_THE_NUMBERS = ("periods", "points", "position", "values", "unit", "step", "interval", "created")


class RecordReader:
    def __init__(self, layout: Layout, report: Report, columns: dict[Element, Column]) -> None:
        """`columns` has the values of the periods whose one point stands for a regular run."""
        self._layout, self._report, self._columns = layout, report, columns
        self._skipped: set[str] = set()

    def read(self, element: Element, record: Row, fields: Fields | None = None) -> Fields:
        """Given `fields`, it adds to them."""
        fields = {"element": element} if fields is None else fields
        seen: set[Row] = set()
        self._check_attributes(element, record, fields)
        for child in element:
            row = record.by_tag.get(str(child.tag))
            if row is None:
                self._skip(child, fields)
            elif row in seen and not row.many:
                message = f"a second {row.name}; expected one"
                self._report.add("repeated-value", message, locate(child))
            else:
                seen.add(row)
                self._read_field(child, row, fields)
        if record.codec == "period" and element in self._columns:
            fields["column"] = self._columns[element]
        if not record.required_rows <= seen:
            for row in record.rows:
                if row.required and row not in seen:
                    message = f"{record.name} has no {row.name}"
                    self._report.add("missing-value", message, locate(element))
        return fields

    def _read_field(self, element: Element, row: Row, fields: Fields) -> None:
        if row.field == CONSTANT:
            text = element.get("v") if row.in_attribute else element.text
            if len(element) or (text or "").strip() != row.constant:
                self._skip(element, fields, is_grave=row.codec == REFUSE)
            return
        if row.field == SAME_RECORD:
            self.read(element, row, fields)
            return
        if not row.rows:
            self._check_attributes(element, row, fields)
        *outer, name = row.path
        for part in outer:
            fields = fields.setdefault(part, {})
        if row.many or name == "reasons":  # a list in the model, even where XML has room for one
            fields.setdefault(name, []).append(self.read(element, row))
        elif row.rows:
            self.read(element, row, fields.setdefault(name, {}))
        elif (value := self._read_value(element, row)) is None:
            return
        elif row.completes_another and abridged(value, row.size) != fields.get(name):
            message = f"{row.name} says {clip(str(value))}, but ESS says {fields.get(name)}"
            self._report.add("edited", message, locate(element))
        else:
            fields[name] = value

    def _read_value(self, element: Element, row: Row) -> object:
        """None if it is empty or faulty."""
        written = element.get("v") if row.in_attribute else element.text
        text, codec, has_children = (written or "").strip(), CODECS[row.codec], len(element) > 0
        if row.codec != "start-end" and (has_children or not text):
            if row.required or has_children:
                self._report.add("missing-value", f"{row.name} has no plain value", locate(element))
            return None
        try:
            return codec.read(text, element)
        except (ValueError, OverflowError) as error:
            shown = clip(text or "/".join(element.itertext()))
            self._report.add(codec.finding, f"{row.name} is {shown!r}: {error}", locate(element))
            return None

    def _check_attributes(self, element: Element, row: Row, fields: Fields) -> None:
        """Our schemas allow none that we do not read. A user's may."""
        if self._layout.is_packaged:
            return
        for key in map(str, element.attrib):
            name = f"the attribute {clip(key)} of {row.local_name}"
            if key in _READ_ATTRIBUTES or key in self._layout.attributes or key.startswith(_XSI):
                continue
            fields.setdefault(SKIPPED, {})[name] = element.get(key)
            if row.field in _OF_THE_NUMBERS:
                self._refuse(name, element)
            elif name not in self._skipped:
                self._skipped.add(name)
                message = f"{self._layout} does not use {name}, which is skipped"
                self._report.add("unused", message, locate(element))

    def _refuse(self, name: str, element: Element) -> None:
        message = f"{name} is not read, and may change what the quantities mean"
        hint = "Give it a place in the format's table, or read the document with a stylesheet."
        self._report.add("stray-quantity", message, locate(element), hint)

    def _skip(self, element: Element, fields: Fields, is_grave: bool = False) -> None:
        """A user's schema has let it through, or it is of a later release."""
        name = local_name(element) if isinstance(element.tag, str) else "an entity"
        content = [(inner.text or "", *inner.values()) for inner in element.iter("*")]
        skipped = fields.setdefault(SKIPPED, {})
        skipped[name] = digest(skipped.get(name), *map(str.strip, chain(*content)))
        inside = (local_name(inner) for inner in element.iter() if isinstance(inner.tag, str))
        own = (row.local_name for row in self._layout.root.descendants() if row.field == "values")
        quantities = {*_QUANTITIES, *own}
        if any(inner in quantities for inner in inside):
            message = f"{name} holds quantities, but is no part of {self._layout}"
            self._report.add("stray-quantity", message, locate(element))
        elif is_grave:
            self._refuse(name, element)
        elif name not in self._skipped:
            self._skipped.add(name)
            message = f"{self._layout} does not use {name}, which is skipped"
            self._report.add("unused", message, locate(element))
