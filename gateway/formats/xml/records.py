"""Walks an element along its rows, and gives its fields by name. What they mean comes later."""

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

# How one value stands in one element. The tables in mappings/xml name these codecs.

Value = TypeVar("Value")


class Written(NamedTuple):
    text: str
    attributes: Mapping[str, str | None] | None = None


@dataclass(frozen=True)
class Codec(Generic[Value]):
    read: Callable[[str, Element], object]  # raises ValueError, saying what it expected
    write: Callable[[Value, int], Written | None]  # given the most characters; None is no element
    finding: str = "schema"  # if it cannot be read


def _of_text(
    read: Callable[[str], object], write: Callable[[Value], str] = str, finding: str = "schema"
) -> Codec[Value]:
    return Codec(lambda text, _: read(text), lambda value, _: Written(write(value)), finding)


def _matching(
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


def _write_text(text: str, size: int) -> Written:
    return Written(shorten(text, size) if size else text)


def _write_whole_text(text: str, size: int) -> Written | None:
    return Written(text) if len(text) > size else None


def _read_id(text: str, element: Element) -> Id:
    scheme = element.get("codingScheme", "").strip()
    return Id(text, scheme, element.get("agency"), element.get("codeList"))


def _write_id(name: Id, size: int) -> Written:
    return Written(shorten(name.value, size) if size else name.value, {"codingScheme": name.scheme})


def _write_own_id(name: Id, size: int) -> Written:
    attributes = {"codingScheme": name.scheme, "agency": name.agency, "codeList": name.code_list}
    return Written(name.value, attributes)


def _write_whole_id(name: Id, size: int) -> Written | None:
    return _write_own_id(name, size) if abridged(name, size) != name else None


def abridged(value: object, size: int) -> str | Id:
    """What an ESS element holds of the value that an extension holds whole."""
    if isinstance(value, Id):
        return Id(shorten(value.value, size), value.scheme)
    return shorten(str(value), size)


def _read_start_end(text: str, element: Element) -> Interval:
    start, end = (element.findtext(f"{{*}}{name}", "") for name in ("start", "end"))
    return Interval.parse(f"{start}/{end}")


def _write_interval(interval: Interval, size: int) -> Written:
    return Written(str(interval))


def _with_seconds(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat()[:19] + "Z"


def _in_hours(step: Step) -> str:
    return f"PT{step.minutes // 60}H" if step.minutes and step.minutes % 60 == 0 else str(step)


_read_flag = _matching("true|false|1|0", "true or false", lambda text: text in ("true", "1"))

# Each takes the type of the field that a table gives it.
CODECS: dict[str, Codec[Any]] = {
    "code": _of_text(str),
    "curve": _of_text(_matching("A0[123]", "A01, A02 or A03"), finding="bad-code"),
    "text": Codec(_read_text, _write_text),
    "prose": _of_text(lambda text: " ".join(text.split())),
    "count": _of_text(_matching(r"\+?0{0,9}[1-9][0-9]{0,8}", "a whole number from 1", int)),
    "integer": _of_text(_matching(r"[-+]?[0-9]{1,9}", "a whole number", int)),
    "flag": _of_text(_read_flag, lambda is_set: "true" if is_set else "false"),
    "time": _of_text(parse_time, _with_seconds, "bad-time"),
    "interval": _of_text(Interval.parse, finding="bad-time"),
    "start-end": Codec(_read_start_end, _write_interval, "bad-time"),
    # These three are parsed with their period, which has what a finding must name.
    "quantity": _of_text(str),
    "duration": _of_text(str),
    "duration-in-hours": _of_text(str, _in_hours),
    "id": Codec(_read_id, _write_id),
    "bare-id": _of_text(Id.of),  # with no codingScheme, so its form tells the scheme
    "own-id": Codec(_read_id, _write_own_id),
    # These repeat an ESS element, and only where it could not hold everything.
    "whole-text": Codec(_read_text, _write_whole_text),
    "whole-id": Codec(_read_id, _write_whole_id),
}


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

    def read(self, element: Element, record: LayoutRow, fields: Fields | None = None) -> Fields:
        """Given `fields`, it adds to them."""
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

    def _read_value(self, element: Element, row: LayoutRow) -> object:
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

    def _check_attributes(self, element: Element, row: LayoutRow, fields: Fields) -> None:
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
