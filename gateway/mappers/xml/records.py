"""Walks an element along its rows, and gives its fields by name. What they mean is left to build.py."""

from typing import Any

from gateway.mappers.xml.codecs import CODECS, abridged
from gateway.mappers.xml.table import Dialect, Row
from gateway.model.findings import Report, clip
from gateway.model.quantities import Column
from gateway.xmlio.parse import Element, local_name, locate

Fields = dict[str, Any]  # nested as the model is, with each record's own element under "element"


class RecordReader:
    def __init__(self, dialect: Dialect, report: Report, taken: dict[Element, Column]) -> None:
        """`taken` has the values of the periods whose last point stands for a regular run."""
        self._dialect, self._report, self._taken = dialect, report, taken
        self._unused: set[str] = set()

    def read(self, element: Element, record: Row, fields: Fields | None = None) -> Fields:
        fields = {"element": element} if fields is None else fields
        seen: set[Row] = set()
        for child in element:
            row = record.by_tag.get(str(child.tag))
            if row is None:
                self._pass_over(child)
            elif row in seen and not row.many:
                self._report.add("repeated-value", f"a second {row.name}; expected one", locate(child))
            else:
                seen.add(row)
                self._field(child, row, fields)
        if record.codec == "period" and element in self._taken:
            fields["column"] = self._taken[element]
        for row in () if record.needed <= seen else record.rows:
            if row.required and row not in seen:
                self._report.add("missing-value", f"{record.name} has no {row.name}", locate(element))
        return fields

    def _field(self, element: Element, row: Row, fields: Fields) -> None:
        *outer, name = row.path or (".",)
        for part in outer:
            fields = fields.setdefault(part, {})
        if row.many or name == "reasons":
            fields.setdefault(name, []).append(self.read(element, row))
        elif row.rows:
            self.read(element, row, fields if name == "." else fields.setdefault(name, {}))
        elif (value := self._value(element, row)) is None:
            return
        elif not row.codec.startswith("whole") or abridged(value, row.size) == fields.get(name):
            fields[name] = value
        else:
            self._report.add(
                "edited", f"{row.name} says {clip(str(value))}, but ESS says {fields.get(name)}", locate(element)
            )

    def _value(self, element: Element, row: Row) -> Any:
        text = ((element.get("v") if self._dialect.in_attribute else element.text) or "").strip()
        codec = CODECS[row.codec]
        try:
            if row.codec == "start-end" or (text and not len(element)):
                return codec.read(text, element)
            if row.required or len(element):
                self._report.add("missing-value", f"{row.name} has no plain value", locate(element))
        except (ValueError, OverflowError) as error:
            self._report.add(
                codec.code, f"{row.name} is {clip(text or '/'.join(element.itertext()))!r}: {error}", locate(element)
            )
        return None

    def _pass_over(self, element: Element) -> None:
        name = local_name(element) if isinstance(element.tag, str) else "an entity"
        if any(
            isinstance(inner.tag, str) and local_name(inner) in ("Qty", "Quantity", "quantity")
            for inner in element.iter()
        ):
            self._report.add(
                "stray-quantity", f"{name} holds quantities, but is no part of {self._dialect}", locate(element)
            )
        elif name not in self._unused:
            self._unused.add(name)
            self._report.add("unused", f"{self._dialect} does not use {name}, which is passed over", locate(element))
