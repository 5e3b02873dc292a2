"""Says a validator's complaint in words: what was found, and what was expected."""

import re

from gateway.model.findings import clip
from gateway.xmlio.simple_types import SimpleTypes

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
