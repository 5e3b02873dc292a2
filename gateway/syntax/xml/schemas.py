"""Validates XML against an XSD: with lxml, or with xmlschema for XSD 1.1 or on request."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import filterfalse, islice
from pathlib import Path
from threading import Lock
from typing import NamedTuple

from lxml import etree

from gateway.findings import Locator, Place
from gateway.options.constraints import SettingsError
from gateway.syntax.xml import faults
from gateway.syntax.xml.elements import Element, local_name, locate
from gateway.syntax.xml.faults import Complaint, SimpleTypes, all_complaints
from gateway.syntax.xml.identities import IdChecker
from gateway.syntax.xml.python_validator import PythonValidator

_HAS_MANY_SIBLINGS = etree.XPath("boolean(descendant-or-self::*/*[3000])")
_MAX_BYTES_FOR_TREE = 20_000_000  # of output; its tree takes twenty times as much memory
_MAX_FAULTS_LOCATED = 1000
_MAX_FAULTS_IN_OUTPUT = 10
_MAX_VALUE_LENGTH = 2000  # characters of a value that a fault keeps for quoting


# Each engine's message for a value that does not match a pattern.
_PATTERN_MISMATCHES = (
    r"Element '(?P<element>[^']*)'(?:, attribute '(?P<attribute>\w+)')?: "
    r"The value '(?P<value>.*)' is not accepted by the pattern ",
    r"Element '(?P<element>[^']*)': (?:attribute (?P<attribute>\w+)='(?P<value>.*)': )?"
    r"value doesn't match any pattern",
)
_WHITE_SPACE = " \t\r\n"
_PADDED_VALUE = re.compile(
    r"Element '(?P<element>[^']*)'(?:, attribute '(?P<attribute>[^']*)')?: "
    r"'(?P<value>\s[^']*|[^']*\s)' is not a valid value of the (?:local )?atomic type"
)


class PatternMismatch(NamedTuple):
    """A value that does not match its type's pattern, and the element or attribute that has it."""

    element: str
    attribute: str | None
    value: str | None


class SchemaFault(NamedTuple):
    """One violation of a schema, with its place in the document."""

    message: str  # as the validator worded it
    place: Locator
    value: str | None = None  # the faulty value in the document
    schema: "Schema | None" = None

    def in_words(self) -> str:
        """Return the validator's message in plain words."""
        return faults.reword_message(
            self.message, self.value, self.schema.types if self.schema else None
        )

    @property
    def is_unexpected_element(self) -> bool:
        return "This element is not expected" in self.message  # libxml2's wording

    @property
    def pattern_mismatch(self) -> PatternMismatch | None:
        """The details of the fault if a value does not match a pattern, otherwise None."""
        matches = (re.match(pattern, self.message, re.DOTALL) for pattern in _PATTERN_MISMATCHES)
        return next((PatternMismatch(**match.groupdict()) for match in matches if match), None)


FaultFilter = Callable[[SchemaFault], bool]  # returns True for a fault that is to be ignored


def _ignore_nothing(fault: SchemaFault) -> bool:
    return False


class Schema(ABC):
    """A compiled XSD. There is a subclass for each validation engine."""

    def __init__(self, roots: set[str | None], path: Path) -> None:
        self.roots, self._path = sorted(filter(None, roots)), path.absolute()
        self.import_warnings: list[str] = []  # warnings of missing imports that it compiled without

    @cached_property
    def types(self) -> "SimpleTypes":
        return SimpleTypes(self._path)

    def declares(self, root: str) -> bool:
        """Return whether the schema may declare this root element.

        A schema that declares no element itself may get any element from the files that it
        includes.
        """
        return not self.roots or root in self.roots

    def faults_of_input(
        self, element: Element, most: int, excused: FaultFilter = _ignore_nothing
    ) -> list[SchemaFault]:
        """Validate a received document, and return up to `most` faults.

        Blanks around values do not count as faults. If the document is invalid, they are removed in
        place.
        """
        if self.is_valid(element):
            return []
        _strip_blanks(element)
        return list(islice(filterfalse(excused, self._faults(element)), most))

    def faults_without_stripping(self, element: Element, most: int) -> list[SchemaFault]:
        """Validate a document without first stripping the blanks around all of its values."""
        return [] if self.is_valid(element) else list(islice(self._faults(element), most))

    def faults_of_output(self, data: bytes, outline: bytes = b"") -> list[SchemaFault]:
        """Validate a document that the gateway has written.

        `outline` is a shorter document that is valid only if `data` is, and may be checked instead.
        """
        try:
            return list(islice(self._faults(etree.fromstring(data)), _MAX_FAULTS_IN_OUTPUT))
        except etree.XMLSyntaxError as error:
            return [SchemaFault(str(error.msg), partial(Place, error.lineno or 0))]

    @abstractmethod
    def is_valid(self, element: Element) -> bool: ...

    @abstractmethod
    def _faults(self, element: Element) -> Iterator[SchemaFault]: ...


class _NoTree:
    """A parser target that builds nothing."""

    def close(self) -> None:
        return None


class _LxmlSchema(Schema):
    """A schema that libxml2 validates against (XSD 1.0)."""

    def __init__(self, roots: set[str | None], path: Path, schema: etree.XMLSchema) -> None:
        super().__init__(roots, path)
        self._schema = schema
        self._lock = Lock()  # lxml stores the last errors on the schema object
        self._identities = IdChecker(path)
        self.import_warnings = [
            _simplify_message(entry.message).partition(": ")[2]
            for entry in schema.error_log
            if "UNLOCATED" in entry.type_name
        ]

    def faults_of_output(self, data: bytes, outline: bytes = b"") -> list[SchemaFault]:
        """Validate while parsing, so that no tree is built for valid output."""
        if self._identities.are_used:
            return super().faults_of_output(data)
        if not (messages := self._faults_while_parsing(outline or data)):
            return []
        if len(data) > _MAX_BYTES_FOR_TREE:
            return [SchemaFault(message, Place) for message in dict.fromkeys(messages)]
        return super().faults_of_output(data)

    def _faults_while_parsing(self, data: bytes) -> list[str]:
        parser = etree.XMLParser(schema=self._schema, target=_NoTree())  # type: ignore[call-overload]
        try:
            etree.fromstring(data, parser)
        except etree.XMLSyntaxError as error:
            return [_simplify_message(entry.message) for entry in parser.error_log] or [
                str(error.msg)
            ]
        return [_simplify_message(entry.message) for entry in parser.error_log]

    def is_valid(self, element: Element) -> bool:
        messages = self._messages(element)
        if messages and _collapse_times(element, messages):
            messages = self._messages(element)
        return not (messages or any(self._identities.faults(element)))

    def _messages(self, element: Element) -> list[str]:
        if _HAS_MANY_SIBLINGS(element):
            return self._faults_while_parsing(etree.tostring(element))
        return [entry.message for entry in self._errors(element)]

    def _errors(self, element: Element) -> list[etree._LogEntry]:
        with self._lock:
            return [] if self._schema.validate(element) else list(self._schema.error_log)

    def _faults(self, element: Element) -> Iterator[SchemaFault]:
        id_faults = list(islice(self._identities.faults(element), _MAX_FAULTS_LOCATED))
        # libxml2 finds some duplicate ids too, but says only that the value is not a valid ID.
        repeats = {(locate(id_fault.element)().path, id_fault.value) for id_fault in id_faults}
        for fault in self._faults_by_libxml2(element):
            if not (repeats and (fault.place().path, (fault.value or "").strip()) in repeats):
                yield fault
        yield from (
            SchemaFault(id_fault.message, locate(id_fault.element)) for id_fault in id_faults
        )

    def _faults_by_libxml2(self, element: Element) -> Iterator[SchemaFault]:
        if _HAS_MANY_SIBLINGS(element):
            # To build a fault's path, libxml2 counts the element's siblings. With a fault in every
            # point that would take hours, so a large number of faults is reported without places.
            messages = self._faults_while_parsing(etree.tostring(element))
            if not 0 < len(messages) <= _MAX_FAULTS_LOCATED:
                yield from (
                    SchemaFault(message, locate(element), schema=self) for message in messages
                )
                return
        if not (entries := self._errors(element)):
            return
        complaints: Iterable[Complaint] = _complaints(element, entries)
        if len(entries) <= _MAX_FAULTS_LOCATED:
            complaints = all_complaints(element, list(complaints), self._validate)
        for message, faulty_element in complaints:
            yield SchemaFault(
                _simplify_message(message),
                locate(faulty_element),
                _value_in(faulty_element, message),
                self,
            )

    def _validate(self, element: Element) -> list["Complaint"]:
        return list(_complaints(element, self._errors(element)[:_MAX_FAULTS_LOCATED]))


def _complaints(root: Element, entries: list[etree._LogEntry]) -> Iterator["Complaint"]:
    return ((entry.message, _element_at(root, entry.path or "")) for entry in entries)


class _PythonSchema(Schema):
    """A schema that the xmlschema package validates against (XSD 1.1)."""

    def __init__(self, roots: set[str | None], path: Path) -> None:
        super().__init__(roots, path)
        self._validator = PythonValidator(path, "1.1")
        self.import_warnings = self._validator.missed_imports

    def is_valid(self, element: Element) -> bool:
        return not any(self._faults(element))

    def _faults(self, element: Element) -> Iterator[SchemaFault]:
        for reason, faulty_element in self._validator.complaints(element):
            message = f"Element '{faulty_element.tag!s}': {reason}"
            value = None if len(faulty_element) or "attribute" in message else faulty_element.text
            yield SchemaFault(_simplify_message(message), locate(faulty_element), value)


def _collapse_times(root: Element, messages: list[str]) -> bool:
    """Strip the values that libxml2 refused for their white space. Return whether there were any.

    XSD collapses the white space around a date, a time or a duration, but libxml2 does not.
    """
    matches = filter(None, map(_PADDED_VALUE.match, map(_simplify_message, messages)))
    padded = {match.group("element", "attribute", "value") for match in matches}
    for element in root.iter("*") if padded else ():
        name = local_name(element)
        if element.text and (name, None, element.text) in padded:
            element.text = element.text.strip(_WHITE_SPACE)
        for attribute, value in element.items():
            if (name, etree.QName(attribute).localname, value) in padded:
                element.set(attribute, value.strip(_WHITE_SPACE))
    return bool(padded)


def _strip_blanks(root: Element) -> None:
    for element in root.iter():
        if element.text and isinstance(element.tag, str):
            element.text = element.text.strip() or None
        for name, value in element.items():
            element.set(name, value.strip())


def _element_at(root: Element, path: str) -> Element:
    """Return the element at a libxml2 error path, or its nearest ancestor.

    The path starts at the element that was validated, and uses the document's prefixes.
    """
    element = root
    for step in path.split("/")[2:]:
        name, _, number = step.rstrip("]").partition("[")
        matching_children = (
            child
            for child in element.iterchildren("*")
            if name in ("*", ":".join(filter(None, (child.prefix, local_name(child)))))
        )
        if (child := next(islice(matching_children, int(number or 1) - 1, None), None)) is None:
            break
        element = child
    return element


def _value_in(element: Element, message: str) -> str | None:
    attribute = re.match(r"Element '[^']*', attribute '([^']*)'", message)
    value = element.get(attribute[1]) if attribute else element.text or ""
    return value and value[:_MAX_VALUE_LENGTH]


def _simplify_message(message: str) -> str:
    """Remove the namespaces and facet names from a validator's message."""
    return re.sub(r"\{[^{} ]*:[^{} ]*\}|\[facet '\w+'\] ", "", message).rstrip(".")


# A str is the compilation error
_COMPILED: dict[tuple[Path, str], tuple[object, Schema | str]] = {}
_COMPILING = Lock()


def load(path: Path, engine: str = "lxml") -> Schema:
    """Return the compiled schema, cached until its file changes.

    Raise SettingsError if the schema is unusable.
    """
    try:
        status = path.stat()
    except OSError as error:
        raise SettingsError(f"{path} is no usable schema: {error.strerror}") from None
    key, state = (path, engine), (status.st_ino, status.st_mtime_ns, status.st_size)
    with _COMPILING:
        compiled_state, schema = _COMPILED.get(key, (None, ""))
        if compiled_state != state:
            try:
                schema = _compile(path, engine)
            except SettingsError as error:
                schema = str(error)
            _COMPILED[key] = state, schema
    if isinstance(schema, str):
        raise SettingsError(schema)
    return schema


def _compile(path: Path, engine: str) -> Schema:
    try:
        tree = etree.parse(path, etree.XMLParser(no_network=True, resolve_entities=False))
    except (etree.XMLSyntaxError, OSError) as error:
        raise SettingsError(f"{path} is no usable schema: {error}") from None
    roots = {element.get("name") for element in tree.iterfind("{*}element")}
    if engine == "lxml":
        with suppress(etree.XMLSchemaParseError):  # it may be XSD 1.1
            return _LxmlSchema(roots, path, etree.XMLSchema(tree))
    return _PythonSchema(roots, path)
