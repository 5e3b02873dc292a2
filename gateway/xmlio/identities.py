"""Tells which documents need their xs:ID and xs:IDREF values checked by a second validator.

libxml2 never checks that a reference leads anywhere. It finds a repeated id only in an attribute,
and only in a tree. xmlschema checks all of that, at a hundred times the cost. So it gets the
documents in which an id repeats or a reference stands. These are told by local names alone, which
may send it one too many.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from lxml import etree

from gateway.xmlio.elements import Element, local_name

# Few schemas use these types, and a code list of a megabyte is searched faster than it is parsed.
# A search is quickest if it starts with a rare letter, so both look behind for the rest.
_MENTION = re.compile(rb"""ID(?<!\wID)(?:REFS?)?(?:\s+[\w:.-]+)*\s*["']""")
_LOCATION = re.compile(rb"""Location(?<=schemaLocation)\s*=\s*(["'])(?P<file>.*?)\1""")
_TYPES_USED = etree.XPath(
    "@type | @substitutionGroup | .//@base | .//@itemType | .//@memberTypes", smart_strings=False
)


class Identities:
    def __init__(self, schema: Path) -> None:
        files = list(_files_of(schema))
        is_mentioned = any(_MENTION.search(_searchable(data)) for data in files)
        uses = list(_uses(files)) if is_mentioned else []
        self._ids = _derived_from({"ID"}, uses)
        self._references = _derived_from({"IDREF", "IDREFS"}, uses)
        self.are_used = bool(self._ids or self._references)

    def are_in_doubt(self, document: Element) -> bool:
        if not self.are_used:
            return False
        ids = set()
        for name, value in _values(document):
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
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    return data.decode("utf_16", "replace").encode() if is_wide else data


def _uses(files: list[bytes]) -> Iterator[tuple[str, set[str]]]:
    """The name of each type, element and attribute, with those of the types that it is made of."""
    parser = etree.XMLParser(no_network=True, resolve_entities=False)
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


def _values(document: Element) -> Iterator[tuple[str, str]]:
    for element in document.iter("*"):
        if text := (element.text or "").strip():
            yield local_name(element), text
        for name, value in element.items():
            yield name.rpartition("}")[2], value.strip()
