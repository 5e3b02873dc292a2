"""Finds duplicate xs:ID values, and xs:IDREF values that refer to no id.

libxml2 never checks references, and finds a duplicate id only in an attribute of a parsed tree.
xmlschema checks both, but is much slower. So xmlschema runs only if, judging by local names, the
document has a duplicate id or any reference. Its other errors are ignored, because libxml2 covers
those.
"""

import os
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from lxml import etree

from gateway.findings import clip
from gateway.options.constraints import SettingsError
from gateway.syntax import decoding
from gateway.syntax.xml.elements import Element, local_name
from gateway.syntax.xml.parse import safe_parser
from gateway.syntax.xml.python_validator import UNCHECKED, PythonValidator

# Few schemas use these types, and searching a code list of a megabyte is faster than parsing it. A
# search is fastest if it starts with a rare letter, so both patterns check the rest with a
# lookbehind.
_ID_TYPE_MENTION = re.compile(rb"""ID(?<!\wID)(?:REFS?)?(?:\s+[\w:.-]+)*\s*["']""")
_LOCATION = re.compile(rb"""Location(?<=schemaLocation)\s*=\s*(["'])(?P<file>.*?)\1""")
_TYPES_USED = etree.XPath(
    "@type | @substitutionGroup | .//@base | .//@itemType | .//@memberTypes", smart_strings=False
)
_DUPLICATE_ID = r"duplicated xs:ID value '(?P<value>.*)'$"
_DANGLING_REFERENCE = r"^IDREF '(?P<value>.*)' not found in XML document$"


class IdFault(NamedTuple):
    """A duplicate id, a dangling reference, or a notice that the ids could not be checked."""

    message: str
    element: Element
    value: str | None = None


class IdChecker:
    """Checks the ids and references of documents against one schema."""

    def __init__(self, schema: Path) -> None:
        self._path = schema.absolute()
        files = list(_files_of(schema))
        is_mentioned = any(_ID_TYPE_MENTION.search(_searchable(data)) for data in files)
        uses = list(_type_uses(files)) if is_mentioned else []
        self._ids = _derived_from({"ID"}, uses)
        self._references = _derived_from({"IDREF", "IDREFS"}, uses)
        self.are_used = bool(self._ids or self._references)

    def faults(self, document: Element) -> Iterator[IdFault]:
        if not (self.are_used and self._needs_full_check(document)):
            return
        if isinstance(validator := self._validator, str):
            yield IdFault(f"its ids could not be checked: {validator}", document)
            return
        references = {
            value: element
            for name, value, element in reversed(list(_values(document)))
            if name in self._references
        }
        for reason, element in validator.complaints(document):
            if duplicate := re.search(_DUPLICATE_ID, reason):
                message = f"the id {clip(duplicate['value'])!r} stands twice; expected each id once"
                yield IdFault(message, element, duplicate["value"])
            elif dangling := re.search(_DANGLING_REFERENCE, reason):
                message = f"the reference {clip(dangling['value'])!r} leads nowhere; expected an id"
                yield IdFault(message, references.get(dangling["value"], element))
            elif reason.startswith(UNCHECKED):
                yield IdFault(f"its ids were not all checked, since {reason}", element)

    @cached_property
    def _validator(self) -> "PythonValidator | str":
        """The validator, or the reason why it cannot be built. Like libxml2, it uses XSD 1.0."""
        try:
            return PythonValidator(self._path, "1.0")
        except SettingsError as error:
            return str(error)

    def _needs_full_check(self, document: Element) -> bool:
        """Return whether the document seems to have a reference or a duplicate id."""
        ids = set()
        for name, value, _ in _values(document):
            if name in self._references or (name in self._ids and value in ids):
                return True
            if name in self._ids:
                ids.add(value)
        return False


def _files_of(schema: Path) -> Iterator[bytes]:
    """Yield the bytes of a schema and of every file that it imports or includes."""
    paths = [schema.resolve()]
    for path in paths:
        try:
            data = path.read_bytes()
        except OSError:
            continue
        yield data
        for location in _LOCATION.finditer(_searchable(data)):
            referenced_path = path.parent / unquote(location["file"].removeprefix(b"file:"))
            if os.path.isfile(referenced_path) and referenced_path.resolve() not in paths:  # noqa: PTH113
                paths.append(referenced_path.resolve())


def _searchable(data: bytes) -> bytes:
    return decoding.for_display(data).encode() if decoding.is_wide(data) else data


def _type_uses(files: list[bytes]) -> Iterator[tuple[str, set[str]]]:
    """Yield the name of each type, element and attribute, with the types that it is built from."""
    parser = safe_parser()
    for data in files:
        try:
            root = etree.fromstring(data, parser)
        except etree.XMLSyntaxError:
            continue  # not part of the schema; it may only be named in a comment
        for part in root.iterfind(".//*[@name]"):
            types = " ".join(_TYPES_USED(part)).split()
            yield part.get("name", ""), {type_name.rpartition(":")[2] for type_name in types}


def _derived_from(built_in: set[str], uses: list[tuple[str, set[str]]]) -> set[str]:
    names: set[str] = set()
    while new := {name for name, types in uses if types & built_in or types & names} - names:
        names |= new
    return names


def _values(document: Element) -> Iterator[tuple[str, str, Element]]:
    """Yield the local name, value and element of each text and attribute.

    Values are split at white space, because a list type holds several.
    """
    for element in document.iter("*"):
        for name, text in ((local_name(element), element.text or ""), *element.items()):
            for word in text.split():
                yield name.rpartition("}")[2], word, element
