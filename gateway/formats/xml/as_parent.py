"""Has a parent's schema judge a dialect that brings none. Faults are told in the user's names."""

import re
from collections.abc import Callable, Iterator
from functools import partial

from lxml import etree

from gateway.formats.xml.layouts import CONSTANT, SAME_RECORD, Layout, Row
from gateway.model.findings import Place
from gateway.xmlio.elements import Element, at_path, local_name, locate
from gateway.xmlio.schemas import Fault

# For an element that the parent's schema demands, and that the user's table does without
_FILLERS = {
    **dict.fromkeys(("type", "process", "classification", "aggregation"), "A01"),
    **dict.fromkeys(("sender.role", "receiver.role"), "A08"),
    "version": "1",
    "product": "8716867000016",
    "domain": "10YNL----------L",
}


class AsParent:
    """A copy of a document, with the names, order and form of values of its dialect's parent."""

    def __init__(self, document: Element, layout: Layout) -> None:
        assert layout.judged_as
        self._original: dict[Element, Element] = {}
        self._names: dict[str, str] = {}
        self._namespace = layout.judged_as.namespaces[""]
        self.root = self._copy(document, layout.root, layout.judged_as.root)
        self.root.attrib.clear()  # the reader reports those that it does not know
        self.root.attrib.update(layout.judged_as.attributes)

    def faults(self, judge: Callable[[Element], list[Fault]]) -> list[Fault]:
        return [
            fault._replace(
                message=self._in_own_names(fault.message), place=partial(self._own_place, fault)
            )
            for fault in judge(self.root)
        ]

    def _copy(self, element: Element, own: Row, parents: Row) -> Element:
        copy = self._new(element, parents.tag)
        self._names[parents.local_name] = own.local_name
        if own.is_record:
            self._fill(copy, element, own, parents)
        elif "start-end" in (own.codec, parents.codec):
            self._fill_interval(copy, element, own, parents)
        else:
            value = copy.attrib.pop("v", None) if own.in_attribute else element.text
            copy.text = element.text if own.in_attribute else None
            _set_value(copy, value, parents)
            copy.extend(self._stranger(child) for child in element.iterchildren("*"))
        if own.codec == "bare-id":
            copy.set("codingScheme", "A01")
        return copy

    def _new(self, element: Element, tag: str) -> Element:
        copy = etree.Element(tag, dict(element.items()))
        self._original[copy] = element
        return copy

    def _fill(self, copy: Element, element: Element, own: Row, parents: Row) -> None:
        copy.text = element.text
        # The parent may group fields in an element that the user's table has under no such record.
        own_keys = set(map(_key, own.rows))
        groups = [
            row
            for row in parents.rows
            if row.field == SAME_RECORD and row.required and _key(row) not in own_keys
        ]
        rows = [inner for row in parents.rows for inner in (row.rows if row in groups else [row])]
        counterparts = {_key(row): row for row in rows}
        children: list[tuple[Row | None, Element]] = []
        self._add_children(children, element, own, counterparts)
        fillers = [(row, _filler(row)) for row in rows if _lacks(own, row)]
        children += fillers
        shared = [key for row in own.rows if (key := _key(row)) in counterparts]
        is_reordered = shared != [key for key in counterparts if key in shared]
        if (
            fillers
            or is_reordered
            or any(row.field == SAME_RECORD for row in own.rows if _key(row) not in shared)
        ):
            children.sort(key=lambda pair: rows.index(pair[0]) if pair[0] else -1)
        copy.extend(child for _, child in children)
        for group in groups:
            if members := [child for row, child in children if row in group.rows]:
                members[0].addprevious(wrapper := etree.Element(group.tag))
                wrapper.extend(members)

    def _add_children(
        self,
        children: list[tuple[Row | None, Element]],
        element: Element,
        own: Row,
        counterparts: dict[str, Row],
    ) -> None:
        """An element that only the user's table has is judged by its codec alone."""
        own_names = {row.local_name: counterparts.get(_key(row)) for row in own.rows}
        self._names |= {row.local_name: name for name, row in own_names.items() if row}
        for child in element.iterchildren("*"):
            row = own.by_tag.get(str(child.tag))
            if not row:
                children.append((None, self._stranger(child)))
            elif parents := counterparts.get(_key(row)):
                children.append((parents, self._copy(child, row, parents)))
            elif row.field == SAME_RECORD:
                self._add_children(children, child, row, counterparts)

    def _fill_interval(self, copy: Element, element: Element, own: Row, parents: Row) -> None:
        text = copy.attrib.pop("v", None) if own.in_attribute else element.text
        if own.codec == "start-end":
            text = "/".join(element.findtext(f"{{*}}{name}", "") for name in ("start", "end"))
        if parents.codec != "start-end":
            _set_value(copy, text, parents)
            return
        for name, moment in zip(("start", "end"), (text or "").split("/"), strict=False):
            etree.SubElement(copy, etree.QName(self._namespace or None, name)).text = moment

    def _stranger(self, element: Element) -> Element:
        """Under a name that the schema cannot know, even if the parent has one like it."""
        name = f"{local_name(element)}.own"
        self._names[name] = local_name(element)
        return self._new(element, etree.QName(self._namespace or None, name).text)

    def _in_own_names(self, message: str) -> str:
        return re.sub(r"\w[\w.]*\w", lambda word: self._names.get(word[0], word[0]), message)

    def _own_place(self, fault: Fault) -> Place:
        element = at_path(self.root, fault.place().path)
        while element not in self._original:
            element = element.getparent()  # type: ignore[assignment]
        return locate(self._original[element])()


def _key(row: Row) -> str:
    return f"{row.field}{row.codec}" if row.field in (SAME_RECORD, CONSTANT) else row.field


def _lacks(own: Row, parents: Row) -> bool:
    def fields(record: Row) -> Iterator[str]:
        for row in record.rows:
            yield from fields(row) if row.field == SAME_RECORD else [row.field]

    return parents.required and parents.field in _FILLERS and parents.field not in fields(own)


def _filler(row: Row) -> Element:
    element = etree.Element(row.tag, {"codingScheme": "A01"} if row.codec == "id" else {})
    _set_value(element, _FILLERS[row.field], row)
    return element


def _set_value(element: Element, value: str | None, row: Row) -> None:
    if not row.in_attribute:
        element.text = value
    elif value is not None:
        element.set("v", value)
