"""XSD validation: by lxml, or by xmlschema for XSD 1.1 or as a second judge."""

import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import filterfalse, islice
from pathlib import Path
from threading import get_ident
from typing import NamedTuple

from lxml import etree

from gateway.model.constraints import SettingsError
from gateway.model.findings import Locator, Place
from gateway.xmlio import runs
from gateway.xmlio.elements import Element, locate

_HAS_MANY_SIBLINGS = etree.XPath("boolean(descendant-or-self::*/*[3000])")
_LARGEST_TREE = 20_000_000  # bytes of output. A tree takes twenty times as many
_MOST_FAULTS_LOCATED = 1000
_MOST_FAULTS_IN_OUTPUT = 10


# How each engine says that a value does not fit a pattern
_OFF_PATTERN = (
    r"Element '(?P<element>[^']*)'(?:, attribute '(?P<attribute>\w+)')?: "
    r"The value '(?P<value>.*)' is not accepted by the pattern ",
    r"Element '(?P<element>[^']*)': (?:attribute (?P<attribute>\w+)='(?P<value>.*)': )?"
    r"value doesn't match any pattern",
)


class Misfit(NamedTuple):
    """A value that does not have the form that a pattern gives it."""

    element: str
    attribute: str | None
    value: str | None


class Fault(NamedTuple):
    message: str
    place: Locator

    @property
    def misfit(self) -> Misfit | None:
        matches = (re.match(form, self.message, re.DOTALL) for form in _OFF_PATTERN)
        return next((Misfit(**match.groupdict()) for match in matches if match), None)


Excuse = Callable[[Fault], bool]  # whether a fault does not count


def _no_excuse(fault: Fault) -> bool:
    return False


class Schema(ABC):
    def __init__(self, roots: set[str | None]) -> None:
        self.roots = sorted(filter(None, roots))

    def declares(self, root: str) -> bool:
        """A schema with no element of its own may get any from those that it includes."""
        return not self.roots or root in self.roots

    def faults_of_input(
        self, element: Element, most: int, excused: Excuse = _no_excuse
    ) -> list[Fault]:
        """Blanks around values are no fault."""
        if self._is_valid(element):
            return []
        _strip_blanks(element)
        return list(islice(filterfalse(excused, self._faults(element)), most))

    def faults_of_output(self, data: bytes, every_point: bool) -> list[Fault]:
        """Without `every_point`, the first point of a regular run may stand for all."""
        try:
            return list(islice(self._faults(etree.fromstring(data)), _MOST_FAULTS_IN_OUTPUT))
        except etree.XMLSyntaxError as error:
            return [Fault(str(error.msg), partial(Place, error.lineno or 0))]

    @abstractmethod
    def _is_valid(self, element: Element) -> bool: ...

    @abstractmethod
    def _faults(self, element: Element) -> Iterator[Fault]: ...


class _NoTree:
    """A parser target that builds nothing."""

    def close(self) -> None:
        return None


class _LxmlSchema(Schema):
    def __init__(self, roots: set[str | None], schema: etree.XMLSchema) -> None:
        super().__init__(roots)
        self._schema = schema

    def faults_of_input(
        self, element: Element, most: int, excused: Excuse = _no_excuse
    ) -> list[Fault]:
        if _HAS_MANY_SIBLINGS(element):
            # In a tree, libxml2 counts the siblings for each fault's path. With a fault in every
            # point that would take hours, so so many faults go without their places.
            _strip_blanks(element)
            messages = self._faults_while_parsing(etree.tostring(element))
            if len(messages) > _MOST_FAULTS_LOCATED:
                faults = (Fault(message, locate(element)) for message in messages)
                return list(islice(filterfalse(excused, faults), most))
        return super().faults_of_input(element, most, excused)

    def faults_of_output(self, data: bytes, every_point: bool) -> list[Fault]:
        """While the output is valid, no tree is built."""
        judged = data if every_point else runs.marked(data, [run.span for run in runs.find(data)])
        if not (messages := self._faults_while_parsing(judged)):
            return []
        if len(data) > _LARGEST_TREE:
            return [Fault(message, Place) for message in dict.fromkeys(messages)]
        return super().faults_of_output(data, every_point)

    def _faults_while_parsing(self, data: bytes) -> list[str]:
        parser = etree.XMLParser(schema=self._schema, target=_NoTree())  # type: ignore[call-overload]
        try:
            etree.fromstring(data, parser)
        except etree.XMLSyntaxError as error:
            return [_plain(entry.message) for entry in parser.error_log] or [str(error.msg)]
        return [_plain(entry.message) for entry in parser.error_log]

    def _is_valid(self, element: Element) -> bool:
        return self._schema.validate(element)

    def _faults(self, element: Element) -> Iterator[Fault]:
        if not self._schema.validate(element):
            for entry in list(self._schema.error_log):
                place = partial(_place, element, entry.path or "", entry.line)
                yield Fault(_plain(entry.message), place)


class _PythonSchema(Schema):
    def __init__(self, roots: set[str | None], path: Path) -> None:
        import xmlschema  # slow to import, and seldom needed

        super().__init__(roots)
        with warnings.catch_warnings(record=True) as missed_imports:
            warnings.simplefilter("always")
            try:
                self._schema = xmlschema.XMLSchema11(str(path), allow="local", defuse="always")
            except (xmlschema.XMLSchemaException, SyntaxError, OSError) as error:
                message = f"{path} is no usable schema: {str(error).splitlines()[0].rstrip(':')}"
                if missed_imports:
                    message += (
                        f". Put the files that it imports beside it: {missed_imports[0].message}"
                    )
                raise SettingsError(message) from None

    def _is_valid(self, element: Element) -> bool:
        return self._schema.is_valid(element, use_location_hints=False)  # type: ignore[arg-type]

    def _faults(self, element: Element) -> Iterator[Fault]:
        for error in self._schema.iter_errors(element, use_location_hints=False):  # type: ignore[arg-type]
            spot = error.elem if isinstance(error.elem, Element) else element
            message = f"Element '{spot.tag!s}': {error.reason or error.message}"
            yield Fault(_plain(message), locate(spot))


def _strip_blanks(root: Element) -> None:
    for element in root.iter():
        if element.text and isinstance(element.tag, str):
            element.text = element.text.strip() or None
        for name, value in element.items():
            element.set(name, value.strip())


def _place(top: Element, path: str, line: int) -> Place:
    """libxml2's path starts at the element that was validated."""
    prefixes = {prefix: uri for prefix, uri in top.nsmap.items() if prefix}
    try:
        elements = top.xpath("." + re.sub(r"^/[^/]+", "", path), namespaces=prefixes)
    except etree.XPathError:
        elements = []
    return locate(elements[0])() if elements else Place(line)


def _plain(message: str) -> str:
    """Without namespaces and the names of facets."""
    return re.sub(r"\{[^{} ]*:[^{} ]*\}|\[facet '\w+'\] ", "", message).rstrip(".")


def load(path: Path, engine: str = "lxml") -> Schema:
    # An lxml schema keeps its last errors on itself, so each thread has its own.
    return _compile(path, engine, path.stat().st_mtime_ns, get_ident())


@lru_cache(256)
def _compile(path: Path, engine: str, _changed: int, _thread: int) -> Schema:
    try:
        tree = etree.parse(path, etree.XMLParser(no_network=True, resolve_entities=False))
    except (etree.XMLSyntaxError, OSError) as error:
        raise SettingsError(f"{path} is no usable schema: {error}") from None
    roots = {element.get("name") for element in tree.iterfind("{*}element")}
    if engine == "lxml":
        with suppress(etree.XMLSchemaParseError):  # it may be XSD 1.1
            return _LxmlSchema(roots, etree.XMLSchema(tree))
    return _PythonSchema(roots, path)
