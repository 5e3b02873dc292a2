"""Turns libxml2's validation errors into a complete list of faults in plain words.

`all_complaints` finds the errors that libxml2 skips, `SimpleTypes` looks up the codes that a type
allows, and `in_words` says what was found and what was expected.
"""

import re
from collections.abc import Callable
from copy import deepcopy
from functools import cached_property
from pathlib import Path

from lxml import etree

from gateway.findings import clip
from gateway.syntax.xml.elements import Element

# Finding all faults.
#
# After an unexpected element, libxml2 skips the rest of that element's parent. So a copy of the
# document is repaired at that point and validated again. Placeholders for the expected elements are
# inserted before the unexpected element. If it is still unexpected, nothing was missing before it,
# and it is removed.

_UNEXPECTED = re.compile(
    r"Element '[^']*': This element is not expected\.(?: Expected is (?:one of )?\( (.*) \)\.)?"
)
_EXPECTED = re.compile(r"Expected is (?:one of )?\( (.*) \)")
_MAX_PLACEHOLDERS = 20  # before one element
_MAX_ROUNDS, _MAX_ELEMENTS_IN_ALL_ROUNDS = 300, 2_000_000
_COUNT = etree.XPath("count(descendant-or-self::*)")


Complaint = tuple[str, Element]  # libxml2's message, and the element that it is about
ValidationFunction = Callable[[Element], list[Complaint]]


def all_complaints(
    document: Element, initial: list[Complaint], validate: ValidationFunction
) -> list[Complaint]:
    """Return all validation errors of a document, given those of the first validation pass."""
    unexpected = [element for message, element in initial if _UNEXPECTED.match(message)]
    if not unexpected:
        return initial
    rounds = min(_MAX_ROUNDS, _MAX_ELEMENTS_IN_ALL_ROUNDS // int(_COUNT(document)))
    if rounds < _MAX_PLACEHOLDERS // 2:
        warning = "in so large a document, what follows an unexpected element is not checked"
        return [*initial, (warning, unexpected[0])]
    repairer = _Repairer(document)
    for _ in range(rounds):
        if not repairer.mend(validate(repairer.copy)):
            return repairer.complaints()
    warning = "the document has so many elements out of place that some were not checked"
    return [*repairer.complaints(), (warning, document)]


def _expected_elements(message: str) -> str:
    match = _EXPECTED.search(message)
    return match[1] if match else ""


class _Repairer:
    """Repairs a copy of a document round by round, and collects the errors of each round."""

    def __init__(self, document: Element) -> None:
        self.copy = deepcopy(document)
        self._original = dict(zip(self.copy.iter(), document.iter(), strict=True))
        self._errors: dict[tuple[Element, str], None] = {}
        self._placeholders: dict[Element, list[Element]] = {}  # before each unexpected element
        self._removed: set[Element] = set()
        # For each parent, what was expected in place of its last removed child
        self._expected_at_removal: dict[Element | None, str] = {}
        self._follow_ups: set[tuple[Element, str]] = set()

    def mend(self, complaints: list[Complaint]) -> bool:
        """Record a round's errors and repair the copy. Return False if nothing needed repair."""
        unexpected = []
        for message, element in complaints:
            is_unexpected = bool(_UNEXPECTED.match(message))
            if element in self._original and not (is_unexpected and element in self._placeholders):
                self._record(element, message, element.getparent() if is_unexpected else element)
            if is_unexpected:
                unexpected.append((element, _expected_elements(message)))
        for element, expected in unexpected:
            self._insert_or_remove(element, expected.rpartition(", ")[2])
        return bool(unexpected)

    def _record(self, element: Element, message: str, parent: Element | None) -> None:
        """Record an error, and mark it as a follow-up if it results from a removed element.

        A misspelt element is one fault, although the correct name is then reported missing too.
        """
        self._errors[element, message] = None
        if _expected_elements(message) and self._expected_at_removal.get(
            parent
        ) == _expected_elements(message):
            self._follow_ups.add((element, message))

    def _insert_or_remove(self, element: Element, expected_tag: str) -> None:
        """Insert a placeholder before an unexpected element, or remove it if that cannot help.

        `expected_tag` is the last name that libxml2 expected, since it lists the required one last.
        """
        placeholders = self._placeholders.setdefault(element, [])
        is_new = (
            expected_tag not in [placeholder.tag for placeholder in placeholders]
            and len(placeholders) < _MAX_PLACEHOLDERS
        )
        is_name = re.fullmatch(r"(\{[^{}]*\})?[^\W\d][\w.-]*", expected_tag)
        if is_name and is_new and element in self._original:
            placeholders.append(etree.Element(expected_tag))
            element.addprevious(placeholders[-1])
        elif (parent := element.getparent()) is not None:
            for node in (*placeholders, element):
                if node.getparent() is not None:
                    parent.remove(node)
            self._removed.add(element)
            messages = (message for subject, message in self._errors if subject is element)
            self._expected_at_removal[parent] = next(map(_expected_elements, messages), "")

    def complaints(self) -> list[Complaint]:
        """Return the errors in document order, each with its element in the original document."""
        order = {element: number for number, element in enumerate(self._original)}
        return [
            (message, self._original[element])
            for element, message in sorted(self._errors, key=lambda error: order[error[0]])
            if (element, message) not in self._follow_ups or element in self._removed
        ]


# The codes that a type allows. For a union of code lists, libxml2 gives only the type's name.

_XSD = "{http://www.w3.org/2001/XMLSchema}"
_REFERENCES = [_XSD + name for name in ("import", "include", "redefine")]


class SimpleTypes:
    """The named simple types of a schema and of the files that it imports or includes."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._cache: dict[str, tuple[list[str], str]] = {}

    @cached_property
    def _definitions(self) -> dict[str, list[Element]]:
        """The simpleType definitions of all those files, by name."""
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
                    referenced_path := (path.parent / reference.get("schemaLocation", "")).resolve()
                ) not in paths:
                    paths.append(referenced_path)
        return definitions

    def look_up(self, name: str) -> tuple[list[str], str]:
        """Return the codes that a type allows, and the base type that it finally derives from.

        A name that is defined twice is treated as unknown.
        """
        if name not in self._cache:
            self._cache[name] = [], name  # set first, so that a circular definition ends
            if len(definitions := self._definitions.get(name, [])) == 1:
                self._cache[name] = self._of(definitions[0])
        return self._cache[name]

    def _of(self, definition: Element) -> tuple[list[str], str]:
        if codes := [
            enumeration.get("value", "") for enumeration in definition.iter(_XSD + "enumeration")
        ]:
            return codes, ""
        bases = [
            self.look_up(name.rpartition(":")[2])
            for part in definition.iter(_XSD + "restriction", _XSD + "union")
            for name in (part.get("base") or part.get("memberTypes") or "").split()
        ]
        codes = list(dict.fromkeys(code for base_codes, _ in bases for code in base_codes))
        return codes, bases[0][1] if len(bases) == 1 else ""


_MAX_LISTED = 12
_SUBJECT = re.compile(r"Element '([^']*)'(?:, attribute '([^']*)')?: (.*)", re.DOTALL)
_VALUE = r"(?:The value )?'(?P<value>.*)'"
_LIMIT = r"'(?P<limit>[^']*)'\)?"
# libxml2's messages about a value, each with our wording of what was expected.
_VALUE_MESSAGES = {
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
_STRUCTURE_MESSAGES = {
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


def reword_message(complaint: str, value: str | None, types: SimpleTypes | None) -> str:
    """Reword a validator's message to say what was found and what was expected.

    `value` is the faulty value in the document. An unrecognised message keeps the validator's
    wording.
    """
    subject = _SUBJECT.fullmatch(complaint)
    if not subject:
        return complaint
    element, attribute, rest = subject.groups()
    name = element if attribute in (None, "v") else f"the {attribute} of {element}"
    for pattern, template in _STRUCTURE_MESSAGES.items():
        if match := re.fullmatch(pattern, rest, re.DOTALL):
            names = _one_of(match.groupdict().get("names", "").split(", "))
            return template.format(name=name, names=names, found=_describe_value(value))
    quoted = re.match(rf"{_VALUE} (?:is|must|has) ", rest, re.DOTALL)
    shown_value = _describe_value(quoted["value"] if value is None and quoted else value)
    if expected := _expected(rest, types):
        return f"{name} is {shown_value}; expected {expected}"
    return f"{name} is {shown_value}: {rest}" if value else f"{name}: {rest}"


def _expected(complaint: str, types: SimpleTypes | None) -> str | None:
    for pattern, template in _VALUE_MESSAGES.items():
        if match := re.fullmatch(pattern, complaint, re.DOTALL):
            return template.format(
                **{key: clip(text, 200) for key, text in match.groupdict().items()}
            )
    if match := re.search(r" is not an element of the set \{'(.*)'\}$", complaint, re.DOTALL):
        return _one_of(match[1].split("', '"))
    if match := re.search(r" is not a valid value of the \w+ type '(?:xs:)?([^']*)'$", complaint):
        codes, base = types.look_up(match[1]) if types else ([], match[1])
        if codes:
            return f"a code of {match[1]}: {_one_of(codes)}"
        return _BUILT_IN_TYPES.get(base, f"a value of the type {match[1]}")
    return None


def _describe_value(value: str | None) -> str:
    if value is None:
        return "wrong"
    return repr(clip(value)) if value else "empty"


def _one_of(names: list[str]) -> str:
    if len(names) > _MAX_LISTED:
        return f"{', '.join(names[:_MAX_LISTED])} or one of {len(names) - _MAX_LISTED} more"
    return " or ".join(filter(None, (", ".join(names[:-1]), names[-1])))
