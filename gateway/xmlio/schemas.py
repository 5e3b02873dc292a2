"""XSD validation: lxml by default, xmlschema for XSD 1.1 or as a second judge."""

import re
import warnings
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from threading import get_ident
from typing import Any

from lxml import etree

from gateway.model.findings import Locator, Place
from gateway.model.options import SettingsError
from gateway.xmlio import runs
from gateway.xmlio.parse import Element, locate, strip_blanks

_IS_WIDE = etree.XPath("boolean(descendant-or-self::*/*[3000])")
Fault = tuple[str, Locator]


class _Discard:
    """A parser target that builds no tree."""

    def close(self) -> None:
        return None


class Schema:
    def __init__(self, path: Path, engine: str) -> None:
        self._lxml: etree.XMLSchema | None = None
        try:
            tree = etree.parse(path, etree.XMLParser(no_network=True, resolve_entities=False))
            self._roots = {element.get("name") for element in tree.iterfind("{*}element")}
            self._lxml = etree.XMLSchema(tree) if engine == "lxml" else None
        except etree.XMLSchemaParseError:
            pass
        except (etree.XMLSyntaxError, OSError) as error:
            raise SettingsError(f"{path} is no usable schema: {error}") from None
        self._other: Any = None if self._lxml else _xmlschema(path)

    def declares(self, root: str) -> bool:
        """A schema with no element of its own may get any from those that it includes."""
        return not self._roots or root in self._roots

    def faults(self, element: Element, most: int) -> list[Fault]:
        """Blanks around values are no fault."""
        if self._lxml and _IS_WIDE(element):
            # In a tree, libxml2 counts the siblings for each error's path: a fault in every point would take hours.
            strip_blanks(element.iter())
            if len(found := self._streamed(etree.tostring(element))) > 1000:
                return [(message, locate(element)) for message in found[:most]]
        if self._lxml.validate(element) if self._lxml else self._other.is_valid(element, use_location_hints=False):
            return []
        strip_blanks(element.iter())
        return list(islice(self._faults(element), most))

    def faults_in(self, data: bytes, ours: bool) -> list[Fault]:
        """Checks our own output. While it is valid, no tree is built. A user's schema sees every point."""
        if self._lxml and not self._streamed(runs.marked(data, [run[:2] for run in runs.find(data)]) if ours else data):
            return []
        try:
            return list(islice(self._faults(etree.fromstring(data)), 10))
        except etree.XMLSyntaxError as error:
            return [(str(error.msg), partial(Place, error.lineno or 0))]

    def _streamed(self, data: bytes) -> list[str]:
        parser = etree.XMLParser(schema=self._lxml, target=_Discard())  # type: ignore[call-overload]
        try:
            etree.fromstring(data, parser)
        except etree.XMLSyntaxError as error:
            return [_plain(entry.message) for entry in parser.error_log] or [str(error.msg)]
        return [_plain(entry.message) for entry in parser.error_log]

    def _faults(self, element: Element) -> Iterator[Fault]:
        if not self._lxml:
            for error in self._other.iter_errors(element, use_location_hints=False):
                spot = element if error.elem is None else error.elem
                yield _plain(f"Element '{spot.tag!s}': {error.reason or error.message}"), locate(spot)
        elif not self._lxml.validate(element):
            for entry in list(self._lxml.error_log):
                yield _plain(entry.message), partial(_place, element, entry.path or "", entry.line)


def _place(top: Element, path: str, line: int) -> Place:
    """libxml2's path starts at the element that was validated."""
    try:
        found = top.xpath("." + re.sub(r"^/[^/]+", "", path), namespaces={k: v for k, v in top.nsmap.items() if k})
    except etree.XPathError:
        found = []
    return locate(found[0])() if found else Place(line)


def _plain(message: str) -> str:
    return re.sub(r"\{[^{} ]*:[^{} ]*\}|\[facet '\w+'\] ", "", message).rstrip(".")


def _xmlschema(path: Path) -> Any:
    import xmlschema

    with warnings.catch_warnings(record=True) as missed:
        warnings.simplefilter("always")
        try:
            return xmlschema.XMLSchema11(str(path), allow="local", defuse="always")
        except (xmlschema.XMLSchemaException, SyntaxError, OSError) as error:
            advice = f". Put the files that it imports beside it: {missed[0].message}" if missed else ""
            raise SettingsError(
                f"{path} is no usable schema: {str(error).splitlines()[0].rstrip(':')}{advice}"
            ) from None


def load(path: Path, engine: str = "lxml") -> Schema:
    # An lxml schema keeps its last errors on itself, so each thread has its own.
    return _load(path, engine, path.stat().st_mtime_ns, get_ident())


@lru_cache(256)
def _load(path: Path, engine: str, *_: int) -> Schema:
    return Schema(path, engine)
