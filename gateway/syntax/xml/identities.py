"""Finds an xs:ID that repeats, and an xs:IDREF that leads nowhere.

libxml2 never checks a reference. It finds a repeated id only in an attribute, and only in a tree.
xmlschema checks both, but is much slower. So it sees only a document in which, going by
local names, an id repeats or a reference stands. What else it says is ignored: libxml2 judges that.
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

# Few schemas use these types, and a code list of a megabyte is searched faster than it is parsed.
# A search is quickest if it starts with a rare letter, so both look behind for the rest.
_MENTION = re.compile(rb"""ID(?<!\wID)(?:REFS?)?(?:\s+[\w:.-]+)*\s*["']""")
_LOCATION = re.compile(rb"""Location(?<=schemaLocation)\s*=\s*(["'])(?P<file>.*?)\1""")
_TYPES_USED = etree.XPath(
    "@type | @substitutionGroup | .//@base | .//@itemType | .//@memberTypes", smart_strings=False
)
_REPEAT = r"duplicated xs:ID value '(?P<value>.*)'$"
_LOOSE = r"^IDREF '(?P<value>.*)' not found in XML document$"


class IdFault(NamedTuple):
    message: str
    element: Element
    value: str | None = None


class Identities:
    def __init__(self, schema: Path) -> None:
        self._path = schema.absolute()
        files = list(_files_of(schema))
        is_mentioned = any(_MENTION.search(_searchable(data)) for data in files)
        uses = list(_uses(files)) if is_mentioned else []
        self._ids = _derived_from({"ID"}, uses)
        self._references = _derived_from({"IDREF", "IDREFS"}, uses)
        self.are_used = bool(self._ids or self._references)

    def faults(self, document: Element) -> Iterator[IdFault]:
        if not (self.are_used and self._are_in_doubt(document)):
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
            if repeat := re.search(_REPEAT, reason):
                message = f"the id {clip(repeat['value'])!r} stands twice; expected each id once"
                yield IdFault(message, element, repeat["value"])
            elif loose := re.search(_LOOSE, reason):
                message = f"the reference {clip(loose['value'])!r} leads nowhere; expected an id"
                yield IdFault(message, references.get(loose["value"], element))
            elif reason.startswith(UNCHECKED):
                yield IdFault(f"its ids were not all checked, since {reason}", element)

    @cached_property
    def _validator(self) -> "PythonValidator | str":
        """Or why there is none. It follows XSD 1.0, as libxml2 does."""
        try:
            return PythonValidator(self._path, "1.0")
        except SettingsError as error:
            return str(error)

    def _are_in_doubt(self, document: Element) -> bool:
        ids = set()
        for name, value, _ in _values(document):
            if name in self._references or (name in self._ids and value in ids):
                return True
            if name in self._ids:
                ids.add(value)
        return False


def _files_of(schema: Path) -> Iterator[bytes]:
    """With all that it imports and includes."""
    paths = [schema.resolve()]
    for path in paths:
        try:
            data = path.read_bytes()
        except OSError:
            continue
        yield data
        for location in _LOCATION.finditer(_searchable(data)):
            other = path.parent / unquote(location["file"].removeprefix(b"file:"))
            if os.path.isfile(other) and other.resolve() not in paths:  # noqa: PTH113
                paths.append(other.resolve())


def _searchable(data: bytes) -> bytes:
    return decoding.for_display(data).encode() if decoding.is_wide(data) else data


def _uses(files: list[bytes]) -> Iterator[tuple[str, set[str]]]:
    """The name of each type, element and attribute, with those of the types that it is made of."""
    parser = safe_parser()
    for data in files:
        try:
            root = etree.fromstring(data, parser)
        except etree.XMLSyntaxError:
            continue  # named in a comment, say, and no part of the schema
        for part in root.iterfind(".//*[@name]"):
            types = " ".join(_TYPES_USED(part)).split()
            yield part.get("name", ""), {each.rpartition(":")[2] for each in types}


def _derived_from(built_in: set[str], uses: list[tuple[str, set[str]]]) -> set[str]:
    names: set[str] = set()
    while new := {name for name, types in uses if types & built_in or types & names} - names:
        names |= new
    return names


def _values(document: Element) -> Iterator[tuple[str, str, Element]]:
    """Each word of each text and attribute, since a list holds several, with its local name."""
    for element in document.iter("*"):
        for name, text in ((local_name(element), element.text or ""), *element.items()):
            for word in text.split():
                yield name.rpartition("}")[2], word, element
