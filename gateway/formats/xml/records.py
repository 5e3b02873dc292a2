"""Reads the elements of a document into named fields, by following the rows of its layout.

The codecs that read and write single values are defined here too. build.py turns the fields into
the model's objects.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain
from typing import Any, Generic, NamedTuple, TypeVar

from gateway.findings import Report, clip
from gateway.formats.xml.layouts import CONSTANT, REFUSE, SAME_RECORD, Layout, LayoutRow
from gateway.model.ids import digest, shorten
from gateway.model.parties import Id
from gateway.model.quantities import Column
from gateway.model.times import Interval, Step, parse_time
from gateway.syntax.xml.elements import Element, local_name, locate

# Codecs: how one value is written in one element. The tables in mappings/xml refer to them by name.

Value = TypeVar("Value")


class ElementContent(NamedTuple):
    """The text and attributes of an element to be written."""

    text: str
    attributes: Mapping[str, str | None] | None = None


@dataclass(frozen=True)
class Codec(Generic[Value]):
    """Converts between a value of the model and the content of one element."""

    read: Callable[[str, Element], object]  # raises ValueError, saying what it expected
    # Takes the maximum length; None omits the element
    write: Callable[[Value, int], ElementContent | None]
    finding: str = "schema"  # the finding's code if the value cannot be read


def _text_codec(
    read: Callable[[str], object], write: Callable[[Value], str] = str, finding: str = "schema"
) -> Codec[Value]:
    return Codec(lambda text, _: read(text), lambda value, _: ElementContent(write(value)), finding)


def _pattern_reader(
    pattern: str, expected: str, convert: Callable[[str], object] = str
) -> Callable[[str], object]:
    compiled = re.compile(pattern)

    def read(text: str) -> object:
        if not compiled.fullmatch(text):
            raise ValueError(f"expected {expected}")
        return convert(text)

    return read


def _read_text(text: str, element: Element) -> str:
    return text


def _write_text(text: str, size: int) -> ElementContent:
    return ElementContent(shorten(text, size) if size else text)


def _write_whole_text(text: str, size: int) -> ElementContent | None:
    return ElementContent(text) if len(text) > size else None


def _read_id(text: str, element: Element) -> Id:
    scheme = element.get("codingScheme", "").strip()
    return Id(text, scheme, element.get("agency"), element.get("codeList"))


def _write_id(identifier: Id, size: int) -> ElementContent:
    return ElementContent(
        shorten(identifier.value, size) if size else identifier.value,
        {"codingScheme": identifier.scheme},
    )


def _write_id_with_agency(identifier: Id, size: int) -> ElementContent:
    attributes = {
        "codingScheme": identifier.scheme,
        "agency": identifier.agency,
        "codeList": identifier.code_list,
    }
    return ElementContent(identifier.value, attributes)


def _write_whole_id(identifier: Id, size: int) -> ElementContent | None:
    return (
        _write_id_with_agency(identifier, size)
        if shortened_for_ess(identifier, size) != identifier
        else None
    )


def shortened_for_ess(value: object, size: int) -> str | Id:
    """Return the shortened value that an ESS element holds when an extension has the full one."""
    if isinstance(value, Id):
        return Id(shorten(value.value, size), value.scheme)
    return shorten(str(value), size)


def _read_start_end(text: str, element: Element) -> Interval:
    start, end = (element.findtext(f"{{*}}{name}", "") for name in ("start", "end"))
    return Interval.parse(f"{start}/{end}")


def _write_interval(interval: Interval, size: int) -> ElementContent:
    return ElementContent(str(interval))


def _with_seconds(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat()[:19] + "Z"


def _in_hours(step: Step) -> str:
    return f"PT{step.minutes // 60}H" if step.minutes and step.minutes % 60 == 0 else str(step)


_read_flag = _pattern_reader("true|false|1|0", "true or false", lambda text: text in ("true", "1"))

# The type of a codec's value is that of the field for which a table names the codec.
CODECS: dict[str, Codec[Any]] = {
    "code": _text_codec(str),
    "curve": _text_codec(_pattern_reader("A0[123]", "A01, A02 or A03"), finding="bad-code"),
    "text": Codec(_read_text, _write_text),
    "prose": _text_codec(lambda text: " ".join(text.split())),
    "count": _text_codec(
        _pattern_reader(r"\+?0{0,9}[1-9][0-9]{0,8}", "a whole number from 1", int)
    ),
    "integer": _text_codec(_pattern_reader(r"[-+]?[0-9]{1,9}", "a whole number", int)),
    "flag": _text_codec(_read_flag, lambda is_set: "true" if is_set else "false"),
    "time": _text_codec(parse_time, _with_seconds, "bad-time"),
    "interval": _text_codec(Interval.parse, finding="bad-time"),
    "start-end": Codec(_read_start_end, _write_interval, "bad-time"),
    # These three are parsed later, with their period, so that a finding can name the series.
    "quantity": _text_codec(str),
    "duration": _text_codec(str),
    "duration-in-hours": _text_codec(str, _in_hours),
    "id": Codec(_read_id, _write_id),
    "bare-id": _text_codec(Id.of),  # no codingScheme; the id's form shows the scheme
    "own-id": Codec(_read_id, _write_id_with_agency),
    # These repeat the value of an ESS element, and only if that element could not hold all of it.
    "whole-text": Codec(_read_text, _write_whole_text),
    "whole-id": Codec(_read_id, _write_whole_id),
}


# The fields of a record, nested like the model, with the types that the codecs return. The key
# "element" holds the record's XML element, and "column" holds the values of a regular period.
Fields = dict[str, Any]
# The key under which a record lists the elements and attributes that were not read.
SKIPPED = "skipped"

_QUANTITIES = ("Qty", "Quantity", "quantity")
_READ_ATTRIBUTES = ("v", "codingScheme", "agency", "codeList")
_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"
# An unread attribute on one of these fields may change what the quantities mean.
_VITAL_FIELDS = ("periods", "points", "position", "values", "unit", "step", "interval", "created")


class RecordReader:
    """Reads the records of one document, and reports missing, repeated and unknown elements."""

    def __init__(self, layout: Layout, report: Report, columns: dict[Element, Column]) -> None:
        """`columns` has the values of each regular period that the parser reduced to one point."""
        self._layout, self._report, self._columns = layout, report, columns
        self._skipped: set[str] = set()

    def read(self, element: Element, record: LayoutRow, fields: Fields | None = None) -> Fields:
        """Return the fields of an element. If `fields` is given, add to it and return it."""
        fields = {"element": element} if fields is None else fields
        seen: set[LayoutRow] = set()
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

    def _read_field(self, element: Element, row: LayoutRow, fields: Fields) -> None:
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
        if row.many or name == "reasons":  # reasons are a list even if XML allows only one
            fields.setdefault(name, []).append(self.read(element, row))
        elif row.rows:
            self.read(element, row, fields.setdefault(name, {}))
        elif (value := self._read_value(element, row)) is None:
            return
        elif row.is_full_value_extension and shortened_for_ess(value, row.size) != fields.get(name):
            message = f"{row.name} says {clip(str(value))}, but ESS says {fields.get(name)}"
            self._report.add("edited", message, locate(element))
        else:
            fields[name] = value

    def _read_value(self, element: Element, row: LayoutRow) -> object:
        """Return the element's value, or None if it is empty or invalid."""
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

    def _check_attributes(self, element: Element, row: LayoutRow, fields: Fields) -> None:
        """Report attributes that are not read. Only a user's schema can allow any."""
        if self._layout.is_packaged:
            return
        for key in map(str, element.attrib):
            name = f"the attribute {clip(key)} of {row.local_name}"
            if key in _READ_ATTRIBUTES or key in self._layout.attributes or key.startswith(_XSI):
                continue
            fields.setdefault(SKIPPED, {})[name] = element.get(key)
            if row.field in _VITAL_FIELDS:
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
        """Record and report an element that the layout does not read.

        Such an element is allowed by a user's schema, or belongs to a later release. It is an error
        if it holds quantities, or if `is_grave` is set.
        """
        name = local_name(element) if isinstance(element.tag, str) else "an entity"
        content = [(inner.text or "", *inner.values()) for inner in element.iter("*")]
        skipped = fields.setdefault(SKIPPED, {})
        skipped[name] = digest(skipped.get(name), *map(str.strip, chain(*content)))
        inner_names = (local_name(inner) for inner in element.iter() if isinstance(inner.tag, str))
        layout_names = (
            row.local_name for row in self._layout.root.descendants() if row.field == "values"
        )
        quantity_names = {*_QUANTITIES, *layout_names}
        if any(inner in quantity_names for inner in inner_names):
            message = f"{name} holds quantities, but is no part of {self._layout}"
            self._report.add("stray-quantity", message, locate(element))
        elif is_grave:
            self._refuse(name, element)
        elif name not in self._skipped:
            self._skipped.add(name)
            message = f"{self._layout} does not use {name}, which is skipped"
            self._report.add("unused", message, locate(element))
