"""Builds the tree of a document's elements, from its schema or from sample messages."""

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
_MAX_DEPTH, _MAX_ELEMENTS, _MAX_VALUES = 8, 2000, 50


class ValueForm(Enum):
    """The form of an element's value.

    Each member has an example value to test a schema's type with, and a pattern for a sample's
    text.
    """

    TIME = "2026-06-14T11:00:00Z", r"\d{4}-\d\d-\d\dT[\d:.]+(Z|[-+][\d:]+)?"
    INTERVAL = "2026-06-14T22:00Z/2026-06-15T22:00Z", r"\d{4}-.*/\d{4}-.*"
    DURATION = "PT60M", r"PT?\d+[A-Z]\w*"
    DECIMAL = "12.5", r"-?\d+\.\d+|-\d+|0|\d{4,12}"
    WHOLE = "1", r"\d{1,3}"
    CODE = "A01", r"[A-Z][A-Z0-9]{2}|\d{13}"
    TEXT = "any text", r".*"
    ID = "", ""  # recognised by its codingScheme attribute


@dataclass(eq=False)
class OutlineElement:
    """An element of a partner's document, with its cardinality, children and value form."""

    name: str
    namespace: str
    required: bool = True
    many: bool = False
    children: list["OutlineElement"] = field(default_factory=list)
    # Each attribute, with the only value that its schema allows or its value in the first sample.
    attributes: dict[str, str | None] = field(default_factory=dict)
    needed_attributes: list[str] = field(default_factory=list)
    form: ValueForm = ValueForm.TEXT
    size: int = 0  # the maximum length, or 0 if none is known
    only_value: str | None = None  # set if the schema allows just one value
    counts_hours: bool = False  # whether an hour is written as PT1H rather than PT60M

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
    """The element tree of one document, and its schema if it was built from one."""

    root: OutlineElement
    xsd: Path | None


def is_schema(data: bytes) -> bool:
    root = salvage(data)
    return root is not None and (namespace(root), local_name(root)) == (_XSD, "schema")


def from_schemas(paths: Sequence[Path]) -> list[DocumentOutline]:
    """Return the outline of each schema's document.

    A schema that declares no document is skipped, since it may be one that another imports.
    """
    outlines = [
        DocumentOutline(root, path.absolute()) for path in paths if (root := _schema_root(path))
    ]
    if paths and not outlines:
        raise SettingsError(f"{paths[0]} declares no document; give the schema that has the root")
    return outlines


def _schema_root(path: Path) -> OutlineElement | None:
    import xmlschema  # slow to import

    schemas.load(path, "xmlschema")  # raises a clear error if the schema is unusable
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        schema = xmlschema.XMLSchema11(str(path), allow="local", defuse="always")
    budget = iter(range(_MAX_ELEMENTS))
    roots = [
        _from_declaration(element, 0, budget)
        for element in schema.root_elements or schema.elements.values()
    ]
    largest = max(roots, key=lambda root: len(list(root.descendants())), default=None)
    return largest if largest and largest.children else None


def _from_declaration(element: Any, depth: int, budget: Iterator[int]) -> OutlineElement:
    uri, _, name = element.name.lstrip("{").rpartition("}")
    node, xsd_type = OutlineElement(name, uri), element.type
    attributes = {key: attribute for key, attribute in element.attributes.items() if key}
    node.attributes = {
        key: _only_value(attribute.fixed, attribute.type) for key, attribute in attributes.items()
    }
    node.needed_attributes = [
        key for key, attribute in attributes.items() if attribute.use == "required"
    ]
    if xsd_type.is_complex() and not xsd_type.has_simple_content() and depth < _MAX_DEPTH:
        for child, required, many in _particles(xsd_type.content, True, False):
            is_new = all(sibling.name != child.local_name for sibling in node.children)
            if is_new and next(budget, None) is not None:
                node.children.append(child_node := _from_declaration(child, depth + 1, budget))
                child_node.required, child_node.many = required, many
    value = attributes.get("v", element)
    if value.type.is_simple() or value.type.has_simple_content():
        simple = value.type if value.type.is_simple() else value.type.content
        node.size, node.only_value = simple.max_length or 0, _only_value(value.fixed, simple)
        node.form = _form_allowed(simple.is_valid) if not simple.enumeration else ValueForm.CODE
        node.counts_hours = simple.is_valid("PT1H") and not simple.is_valid("PT60M")
    return _with_structural_form(node)


def _particles(group: Any, required: bool, many: bool) -> Iterator[tuple[Any, bool, bool]]:
    """Yield each element of a content model, with whether it is required and may repeat."""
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


def _with_structural_form(node: OutlineElement) -> OutlineElement:
    if node.is_start_and_end:
        node.form = ValueForm.INTERVAL
    elif "codingScheme" in node.attributes:
        node.form = ValueForm.ID
    return node


def from_samples(samples: Mapping[str, bytes]) -> list[DocumentOutline]:
    """Return one outline for each root element in the samples. SOAP envelopes are unwrapped."""
    by_tag: dict[str, list[Element]] = {}
    for data in samples.values():
        with Report() as report:
            root = parse(data, Limits(), report)
            if namespace(root) in SOAP and (body := root.find("{*}Body/*")) is not None:
                root = body
            by_tag.setdefault(str(root.tag), []).append(root)
    return [
        DocumentOutline(_from_instances(roots, 0), None)
        for roots in by_tag.values()
        if len(roots[0])
    ]


def _from_instances(elements: list[Element], depth: int) -> OutlineElement:
    """Build the outline of one element from all its instances in the samples."""
    first = elements[0]
    node = OutlineElement(local_name(first), namespace(first))
    for key in dict.fromkeys(key for element in elements for key in element.attrib):
        node.attributes[str(key)] = first.get(key)
    node.needed_attributes = [key for key in node.attributes if not key.startswith("{")]
    if depth < _MAX_DEPTH:
        for tag in _child_tags(elements):
            instances = [element.findall(tag) for element in elements]
            node.children.append(
                child := _from_instances(
                    [instance for siblings in instances for instance in siblings], depth + 1
                )
            )
            child.required, child.many = (
                all(instances),
                any(len(siblings) > 1 for siblings in instances),
            )
    values = {
        (element.get("v") or element.text or "").strip() for element in elements[:_MAX_VALUES]
    }
    forms = {_form_of(value) for value in values}
    forms = {ValueForm.DECIMAL} if forms == {ValueForm.DECIMAL, ValueForm.WHOLE} else forms
    node.form = forms.pop() if len(forms) == 1 else ValueForm.TEXT
    node.counts_hours = "PT1H" in values
    return _with_structural_form(node)


def _form_of(value: str) -> ValueForm:
    return next(form for form in ValueForm if re.fullmatch(form.value[1], value, re.DOTALL))


def _child_tags(elements: list[Element]) -> list[str]:
    """Return the tags of the elements' children, in document order.

    A tag that only a later element has is placed after the tag that precedes it there.
    """
    order: list[str] = []
    for tags in dict.fromkeys(
        tuple(dict.fromkeys(str(child.tag) for child in element.iterchildren("*")))
        for element in elements
    ):
        position = 0
        for tag in tags:
            if tag not in order:
                order.insert(position, tag)
            position = order.index(tag) + 1
    return order
