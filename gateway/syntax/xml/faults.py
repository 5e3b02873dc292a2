"""Says a validator's complaint in words: what was found, and what was expected."""

import re
from collections.abc import Callable
from copy import deepcopy
from functools import cached_property
from pathlib import Path

from lxml import etree

from gateway.findings import clip
from gateway.syntax.xml.elements import Element

# Lists all of a document's faults, where libxml2 would stop.
#
# After an element that it did not expect, libxml2 skips the rest of that element's parent. So a
# copy of the document is mended there and judged again. Stand-ins for what was expected are put
# before the element. If that does not make it welcome, no neighbour was missing, and it is taken
# out.

_UNEXPECTED = re.compile(
    r"Element '[^']*': This element is not expected\.(?: Expected is (?:one of )?\( (.*) \)\.)?"
)
_EXPECTED = re.compile(r"Expected is (?:one of )?\( (.*) \)")
_MOST_STAND_INS = 20  # before one element
_MOST_ROUNDS, _MOST_ELEMENTS_IN_ALL_ROUNDS = 300, 2_000_000
_COUNT = etree.XPath("count(descendant-or-self::*)")


Complaint = tuple[str, Element]  # libxml2's message, and the element that it is about
Judge = Callable[[Element], list[Complaint]]


def all_complaints(document: Element, first: list[Complaint], judge: Judge) -> list[Complaint]:
    """`first` has those of the document as it is."""
    unexpected = [element for message, element in first if _UNEXPECTED.match(message)]
    if not unexpected:
        return first
    rounds = min(_MOST_ROUNDS, _MOST_ELEMENTS_IN_ALL_ROUNDS // int(_COUNT(document)))
    if rounds < _MOST_STAND_INS // 2:
        unseen = "in so large a document, what follows an unexpected element is not checked"
        return [*first, (unseen, unexpected[0])]
    mender = _Mender(document)
    for _ in range(rounds):
        if not mender.mend(judge(mender.copy)):
            return mender.complaints()
    unseen = "the document has so many elements out of place that some were not checked"
    return [*mender.complaints(), (unseen, document)]


def _expected_elements(message: str) -> str:
    match = _EXPECTED.search(message)
    return match[1] if match else ""


class _Mender:
    def __init__(self, document: Element) -> None:
        self.copy = deepcopy(document)
        self._original = dict(zip(self.copy.iter(), document.iter(), strict=True))
        self._found: dict[tuple[Element, str], None] = {}
        self._stand_ins: dict[Element, list[Element]] = {}  # before each unexpected element
        self._taken_out: set[Element] = set()
        self._lacked: dict[Element | None, str] = {}  # by parent: what the last one out was not
        self._echoes: set[tuple[Element, str]] = set()

    def mend(self, complaints: list[Complaint]) -> bool:
        """False if there is nothing left to mend."""
        unexpected = []
        for message, element in complaints:
            is_unexpected = bool(_UNEXPECTED.match(message))
            if element in self._original and not (is_unexpected and element in self._stand_ins):
                self._note(element, message, element.getparent() if is_unexpected else element)
            if is_unexpected:
                unexpected.append((element, _expected_elements(message)))
        for element, expected in unexpected:
            self._make_room(element, expected.rpartition(", ")[2])
        return bool(unexpected)

    def _note(self, element: Element, message: str, parent: Element | None) -> None:
        """A misspelt element is one fault, though its right name is then missed as well."""
        self._found[element, message] = None
        if _expected_elements(message) and self._lacked.get(parent) == _expected_elements(message):
            self._echoes.add((element, message))

    def _make_room(self, element: Element, wanted: str) -> None:
        """What is required stands last among the expected."""
        stand_ins = self._stand_ins.setdefault(element, [])
        is_new = wanted not in [each.tag for each in stand_ins] and len(stand_ins) < _MOST_STAND_INS
        is_name = re.fullmatch(r"(\{[^{}]*\})?[^\W\d][\w.-]*", wanted)
        if is_name and is_new and element in self._original:
            stand_ins.append(etree.Element(wanted))
            element.addprevious(stand_ins[-1])
        elif (parent := element.getparent()) is not None:
            for each in (*stand_ins, element):
                if each.getparent() is not None:
                    parent.remove(each)
            self._taken_out.add(element)
            own = (message for spot, message in self._found if spot is element)
            self._lacked[parent] = next(map(_expected_elements, own), "")

    def complaints(self) -> list[Complaint]:
        order = {element: number for number, element in enumerate(self._original)}
        return [
            (message, self._original[element])
            for element, message in sorted(self._found, key=lambda found: order[found[0]])
            if (element, message) not in self._echoes or element in self._taken_out
        ]


# What a schema's named type allows. Of a union of code lists, libxml2 gives only the name.

_XSD = "{http://www.w3.org/2001/XMLSchema}"
_REFERENCES = [_XSD + name for name in ("import", "include", "redefine")]


class SimpleTypes:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._known: dict[str, tuple[list[str], str]] = {}

    @cached_property
    def _definitions(self) -> dict[str, list[Element]]:
        """By their names, from the schema and the files beside it that it uses."""
        definitions: dict[str, list[Element]] = {}
        parser = etree.XMLParser(no_network=True, resolve_entities=False)
        paths = [self._path.resolve()]
        for path in paths:
            try:
                root = etree.fromstring(path.read_bytes(), parser)
            except (OSError, etree.XMLSyntaxError):
                continue
            for definition in root.iterchildren(_XSD + "simpleType"):
                definitions.setdefault(definition.get("name", ""), []).append(definition)
            for reference in root.iterchildren(*_REFERENCES):
                if (
                    other := (path.parent / reference.get("schemaLocation", "")).resolve()
                ) not in paths:
                    paths.append(other)
        return definitions

    def look_up(self, name: str) -> tuple[list[str], str]:
        """Its codes, and the type that it comes from at last. A name that two have says nothing."""
        if name not in self._known:
            self._known[name] = [], name  # which also ends a circle
            if len(definitions := self._definitions.get(name, [])) == 1:
                self._known[name] = self._of(definitions[0])
        return self._known[name]

    def _of(self, definition: Element) -> tuple[list[str], str]:
        if codes := [each.get("value", "") for each in definition.iter(_XSD + "enumeration")]:
            return codes, ""
        bases = [
            self.look_up(name.rpartition(":")[2])
            for part in definition.iter(_XSD + "restriction", _XSD + "union")
            for name in (part.get("base") or part.get("memberTypes") or "").split()
        ]
        codes = list(dict.fromkeys(code for own, _ in bases for code in own))
        return codes, bases[0][1] if len(bases) == 1 else ""


_MOST_NAMED = 12
_SUBJECT = re.compile(r"Element '([^']*)'(?:, attribute '([^']*)')?: (.*)", re.DOTALL)
_VALUE = r"(?:The value )?'(?P<value>.*)'"
_LIMIT = r"'(?P<limit>[^']*)'\)?"
# What libxml2 says of a value, and what was then expected
_OF_VALUES = {
    rf"{_VALUE} is not accepted by the pattern '(?P<limit>.*)'": "the pattern {limit}",
    rf"{_VALUE} is less than the minimum value allowed \({_LIMIT}": "at least {limit}",
    rf"{_VALUE} is greater than the maximum value allowed \({_LIMIT}": "at most {limit}",
    rf"{_VALUE} must be (?P<how>\w+) than {_LIMIT}": "a value {how} than {limit}",
    rf"{_VALUE} has more digits than are allowed \({_LIMIT}": "at most {limit} digits",
    rf"{_VALUE} has more fractional digits .*\({_LIMIT}": "at most {limit} decimals",
    rf".* exceeds the allowed maximum length of {_LIMIT}": "at most {limit} characters",
    rf".* underruns the allowed minimum length of {_LIMIT}": "at least {limit} characters",
    rf".* differs from the allowed length of {_LIMIT}": "{limit} characters",
    rf".* does not match the fixed value constraint {_LIMIT}": "{limit}",
    rf"{_VALUE} is not a valid value of the local \w+ type": "a value of its type",
}
_OF_STRUCTURE = {
    r"This element is not expected\. Expected is (?:one of )?\( (?P<names>.*) \)": (
        "{name} is not expected here; expected {names}"
    ),
    r"This element is not expected": "{name} is not expected here; expected no more elements",
    r"Missing child element\(s\)\. Expected is (?:one of )?\( (?P<names>.*) \)": (
        "{name} ends too early; expected {names}"
    ),
    r"The attribute '(?P<names>.*)' is required but missing": "{name} lacks the attribute {names}",
    r"The attribute '.*' is not allowed": "{name} is {found}; expected no such attribute",
    r"Character content other than whitespace .*": "{name} has text; expected only elements",
    r"Character content is not allowed.*": "{name} is {found}; expected no text",
    r"Element content is not allowed.*": "{name} has elements in it; expected none",
}
_BUILT_IN_TYPES = {
    "decimal": "a decimal number, such as 12.5",
    "float": "a number",
    "double": "a number",
    "integer": "a whole number",
    "int": "a whole number",
    "long": "a whole number",
    "positiveInteger": "a whole number above zero",
    "nonNegativeInteger": "a whole number from zero",
    "boolean": "true or false",
    "date": "a date, such as 2026-10-25",
    "time": "a time, such as 22:00:00Z",
    "dateTime": "a date and time, such as 2026-10-24T22:00:00Z",
    "duration": "a duration, such as PT15M",
}


def in_words(complaint: str, value: str | None, types: SimpleTypes | None) -> str:
    """`value` is what the document has there. What is not known stays as the validator said it."""
    subject = _SUBJECT.fullmatch(complaint)
    if not subject:
        return complaint
    element, attribute, rest = subject.groups()
    name = element if attribute in (None, "v") else f"the {attribute} of {element}"
    for pattern, form in _OF_STRUCTURE.items():
        if match := re.fullmatch(pattern, rest, re.DOTALL):
            names = _one_of(match.groupdict().get("names", "").split(", "))
            return form.format(name=name, names=names, found=_shown(value))
    quoted = re.match(rf"{_VALUE} (?:is|must|has) ", rest, re.DOTALL)
    found = _shown(quoted["value"] if value is None and quoted else value)
    if expected := _expected(rest, types):
        return f"{name} is {found}; expected {expected}"
    return f"{name} is {found}: {rest}" if value else f"{name}: {rest}"


def _expected(complaint: str, types: SimpleTypes | None) -> str | None:
    for pattern, form in _OF_VALUES.items():
        if match := re.fullmatch(pattern, complaint, re.DOTALL):
            return form.format(**{key: clip(text, 200) for key, text in match.groupdict().items()})
    if match := re.search(r" is not an element of the set \{'(.*)'\}$", complaint, re.DOTALL):
        return _one_of(match[1].split("', '"))
    if match := re.search(r" is not a valid value of the \w+ type '(?:xs:)?([^']*)'$", complaint):
        codes, base = types.look_up(match[1]) if types else ([], match[1])
        if codes:
            return f"a code of {match[1]}: {_one_of(codes)}"
        return _BUILT_IN_TYPES.get(base, f"a value of the type {match[1]}")
    return None


def _shown(value: str | None) -> str:
    if value is None:
        return "wrong"
    return repr(clip(value)) if value else "empty"


def _one_of(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        return f"{', '.join(names[:_MOST_NAMED])} or one of {len(names) - _MOST_NAMED} more"
    return " or ".join(filter(None, (", ".join(names[:-1]), names[-1])))
