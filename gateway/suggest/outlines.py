"""The tree of a document's elements, as its schema declares it or as samples show it."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

from gateway.findings import Report
from gateway.formats.xml.reading import SOAP
from gateway.options import Limits
from gateway.options.constraints import SettingsError
from gateway.syntax.xml import schemas
from gateway.syntax.xml.elements import Element, local_name, namespace
from gateway.syntax.xml.parse import parse, salvage

_XSD = "http://www.w3.org/2001/XMLSchema"
_DEEPEST, _MOST_ELEMENTS, _MOST_VALUES = 8, 2000, 50


class ValueForm(Enum):
    """Of a value, with a probe for a schema's type and a pattern for a sample's text."""

    TIME = "2026-06-14T11:00:00Z", r"\d{4}-\d\d-\d\dT[\d:.]+(Z|[-+][\d:]+)?"
    INTERVAL = "2026-06-14T22:00Z/2026-06-15T22:00Z", r"\d{4}-.*/\d{4}-.*"
    DURATION = "PT60M", r"PT?\d+[A-Z]\w*"
    DECIMAL = "12.5", r"-?\d+\.\d+|-\d+|0|\d{4,12}"
    WHOLE = "1", r"\d{1,3}"
    CODE = "A01", r"[A-Z][A-Z0-9]{2}|\d{13}"
    TEXT = "any text", r".*"
    ID = "", ""  # it has a codingScheme


@dataclass(eq=False)
class OutlineElement:
    name: str
    namespace: str
    required: bool = True
    many: bool = False
    children: list["OutlineElement"] = field(default_factory=list)
    attributes: dict[str, str | None] = field(
        default_factory=dict
    )  # with the one value it can have
    needed_attributes: list[str] = field(default_factory=list)
    form: ValueForm = ValueForm.TEXT
    size: int = 0
    only_value: str | None = None  # that its schema allows
    counts_hours: bool = False  # PT1H, and not PT60M

    @property
    def is_start_and_end(self) -> bool:
        return [child.name for child in self.children] == ["start", "end"]

    @property
    def is_leaf(self) -> bool:
        return not self.children or self.is_start_and_end

    def descendants(self) -> Iterator["OutlineElement"]:
        if self.is_leaf:
            return
        for child in self.children:
            yield child
            yield from child.descendants()


class DocumentOutline(NamedTuple):
    root: OutlineElement
    xsd: Path | None


def is_schema(data: bytes) -> bool:
    root = salvage(data)
    return root is not None and (namespace(root), local_name(root)) == (_XSD, "schema")


def of_schemas(paths: Sequence[Path]) -> list[DocumentOutline]:
    """A schema that has no document of its own may be one that another imports."""
    outlines = [
        DocumentOutline(root, path.absolute()) for path in paths if (root := _root_in(path))
    ]
    if paths and not outlines:
        raise SettingsError(f"{paths[0]} declares no document; give the schema that has the root")
    return outlines


def _root_in(path: Path) -> OutlineElement | None:
    import xmlschema  # slow to import

    schemas.load(path, "xmlschema")  # which says what is wrong with one that is unusable
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        schema = xmlschema.XMLSchema11(str(path), allow="local", defuse="always")
    budget = iter(range(_MOST_ELEMENTS))
    roots = [
        _declared(each, 0, budget) for each in schema.root_elements or schema.elements.values()
    ]
    largest = max(roots, key=lambda root: len(list(root.descendants())), default=None)
    return largest if largest and largest.children else None


def _declared(element: Any, depth: int, budget: Iterator[int]) -> OutlineElement:
    uri, _, name = element.name.lstrip("{").rpartition("}")
    node, kind = OutlineElement(name, uri), element.type
    attributes = {key: each for key, each in element.attributes.items() if key}
    node.attributes = {key: _only_value(each.fixed, each.type) for key, each in attributes.items()}
    node.needed_attributes = [key for key, each in attributes.items() if each.use == "required"]
    if kind.is_complex() and not kind.has_simple_content() and depth < _DEEPEST:
        for child, required, many in _particles(kind.content, True, False):
            is_new = all(each.name != child.local_name for each in node.children)
            if is_new and next(budget, None) is not None:
                node.children.append(own := _declared(child, depth + 1, budget))
                own.required, own.many = required, many
    value = attributes.get("v", element)
    if value.type.is_simple() or value.type.has_simple_content():
        simple = value.type if value.type.is_simple() else value.type.content
        node.size, node.only_value = simple.max_length or 0, _only_value(value.fixed, simple)
        node.form = _form_allowed(simple.is_valid) if not simple.enumeration else ValueForm.CODE
        node.counts_hours = simple.is_valid("PT1H") and not simple.is_valid("PT60M")
    return _with_outer_form(node)


def _particles(group: Any, required: bool, many: bool) -> Iterator[tuple[Any, bool, bool]]:
    """Each element of a content model, and whether it must be there and may repeat."""
    required = required and group.min_occurs > 0 and (group.model != "choice" or len(group) == 1)
    many = many or group.max_occurs != 1
    for part in group:
        if hasattr(part, "model"):
            yield from _particles(part, required, many)
        elif part.name and part.max_occurs != 0:
            yield part, required and part.min_occurs > 0, many or part.max_occurs != 1


def _only_value(fixed: str | None, simple: Any) -> str | None:
    choices = simple.enumeration or ()
    return fixed or (str(next(iter(choices))) if len(choices) == 1 else None)


def _form_allowed(allows: Callable[[str], bool]) -> ValueForm:
    if allows(ValueForm.TEXT.value[0]):
        return ValueForm.TEXT
    return next((form for form in list(ValueForm)[:-2] if allows(form.value[0])), ValueForm.CODE)


def _with_outer_form(node: OutlineElement) -> OutlineElement:
    if node.is_start_and_end:
        node.form = ValueForm.INTERVAL
    elif "codingScheme" in node.attributes:
        node.form = ValueForm.ID
    return node


def of_samples(samples: Mapping[str, bytes]) -> list[DocumentOutline]:
    by_tag: dict[str, list[Element]] = {}
    for data in samples.values():
        with Report() as report:
            root = parse(data, Limits(), report)
            if namespace(root) in SOAP and (body := root.find("{*}Body/*")) is not None:
                root = body
            by_tag.setdefault(str(root.tag), []).append(root)
    return [DocumentOutline(_seen(roots, 0), None) for roots in by_tag.values() if len(roots[0])]


def _seen(elements: list[Element], depth: int) -> OutlineElement:
    """From every instance of one element."""
    first = elements[0]
    node = OutlineElement(local_name(first), namespace(first))
    for key in dict.fromkeys(key for element in elements for key in element.attrib):
        node.attributes[str(key)] = first.get(key)
    node.needed_attributes = [key for key in node.attributes if not key.startswith("{")]
    if depth < _DEEPEST:
        for tag in _in_order(elements):
            instances = [element.findall(tag) for element in elements]
            node.children.append(
                child := _seen([each for own in instances for each in own], depth + 1)
            )
            child.required, child.many = all(instances), any(len(own) > 1 for own in instances)
    values = {(each.get("v") or each.text or "").strip() for each in elements[:_MOST_VALUES]}
    forms = {_form_of(value) for value in values}
    forms = {ValueForm.DECIMAL} if forms == {ValueForm.DECIMAL, ValueForm.WHOLE} else forms
    node.form = forms.pop() if len(forms) == 1 else ValueForm.TEXT
    node.counts_hours = "PT1H" in values
    return _with_outer_form(node)


def _form_of(value: str) -> ValueForm:
    return next(form for form in ValueForm if re.fullmatch(form.value[1], value, re.DOTALL))


def _in_order(elements: list[Element]) -> list[str]:
    """Their children's tags. One that comes late goes after the one that it follows there."""
    order: list[str] = []
    for tags in dict.fromkeys(
        tuple(dict.fromkeys(str(child.tag) for child in element.iterchildren("*")))
        for element in elements
    ):
        place = 0
        for tag in tags:
            if tag not in order:
                order.insert(place, tag)
            place = order.index(tag) + 1
    return order
