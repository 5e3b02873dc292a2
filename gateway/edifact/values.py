"""Checks the values of one segment against the directory and the guide, and names them."""

import re
from collections.abc import Callable
from itertools import zip_longest

from gateway.edifact.envelope import RawMessage
from gateway.edifact.guide import Component, Need, Use
from gateway.edifact.separators import REPEAT, elements
from gateway.model.findings import clip
from gateway.model.quantities import MAX_DIGITS

_NUMBER = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_NUMBER_OF_SYNTAX_4 = re.compile(r"-?(?:[0-9]+(?:[.,][0-9]+)?|[.,][0-9]+)(?:[Ee]-?[0-9]{1,2})?")
_NO_SUCH_COMPONENT = Component(size=0, numeric=False, need=Need.NEVER)
_FREE_TEXTS = ("reference", "name")
_STILL_READABLE = ("blank", "too-long")
_MOST_REMEMBERED = 50_000

Fault = tuple[str, str]  # a finding's code, and what to say after the value's name


class ValueReader:
    """Most segments of a message come many times, so it remembers those that had no fault."""

    def __init__(self, message: RawMessage, skip: Callable[[str], None]) -> None:
        """`skip` is told of each value that the guide does not use."""
        self._message, self._report, self._skip = message, message.report, skip
        self._number = _NUMBER_OF_SYNTAX_4 if message.interchange.syntax.version == 4 else _NUMBER
        self._faultless: dict[tuple[int, str], dict[str, str]] = {}

    def was_faultless(self, use: Use | None, index: int) -> bool:
        return (id(use), self._message.segments[index]) in self._faultless

    def read(self, use: Use, index: int) -> dict[str, str]:
        segment = self._message.segments[index]
        if known := self._faultless.get((id(use), segment)):
            return known
        given, values, is_faultless = elements(segment)[1:], {}, True
        if len(given) > len(use.layout) and self._rejoin_text(use, given, index):
            is_faultless = False
        layout = use.layout[: max(len(given), use.needed_elements)]
        # The tag is element 1, so the others count from 2.
        for element, (components, texts) in enumerate(zip_longest(layout, given, fillvalue=()), 2):
            for number, (component, text) in enumerate(zip_longest(components, texts), 1):
                component, text = component or _NO_SUCH_COMPONENT, text or ""
                # Empty, and demanded by neither the guide (required) nor D.96A (need)
                if not text and not component.required and component.need is Need.NEVER:
                    continue
                value = text.strip(" ")
                fault = self._fault(component, text) if value else _if_empty(component, any(texts))
                if fault:
                    is_faultless = False
                    code, complaint = fault
                    if code == "unused":
                        self._skip(f"element {element}.{number} of {use.key}")
                        continue
                    name = component.name.strip("_") or "element"
                    position = number if len(components) > 1 else 0
                    place = self._message.block.at(index, element, position)
                    self._report.add(code, f"{use.key}'s {name} {complaint}", place)
                    if code not in _STILL_READABLE:
                        value = ""
                values[component.name] = value.replace(",", ".") if component.numeric else value
        if is_faultless and len(self._faultless) < _MOST_REMEMBERED:
            self._faultless[id(use), segment] = values
        return values

    def _rejoin_text(self, use: Use, given: list[list[str]], index: int) -> bool:
        """After a segment's last element, a separator can only be text: RFF+CT:K+7 means K+7."""
        last, surplus = given[len(use.layout) - 1], given[len(use.layout) :]
        components = use.layout[-1]
        name = components[len(last) - 1].name if len(last) <= len(components) else ""
        surplus_is_plain = all(len(element) == 1 and element[0] for element in surplus)
        if not (name in _FREE_TEXTS and last[-1] and surplus_is_plain):
            return False
        separator = self._message.block.characters.element.decode("latin_1")
        last[-1] = separator.join([last[-1], *(element[0] for element in surplus)])
        del given[len(use.layout) :]
        self._report.add(
            "release",
            f"{use.key}'s {name} has a {separator!r} that is not released, "
            f"and was read as {last[-1]!r}",
            self._message.block.at(index, len(use.layout) + 1, len(last)),
        )
        return True

    def _fault(self, component: Component, text: str) -> Fault | None:
        value = text.strip(" ")
        if component is _NO_SUCH_COMPONENT or REPEAT in value:
            question = "is a separator in the text not released?"
            return "too-many-elements", f"{clip(value)!r} has no place in D.96A; {question}"
        if not component.name:
            return "unused", ""
        length = len(value)
        if component.numeric:
            if length > MAX_DIGITS or not self._number.fullmatch(value):
                expected = "digits, with at most a minus and a decimal mark"
                return "bad-number", f"{clip(value)!r} is not a number; expected {expected}"
            # Neither the sign nor the decimal mark counts (ISO 9735).
            length = len(value.removeprefix("-").replace(".", "").replace(",", ""))
        if component.codes and value not in component.codes:
            return "bad-code", f"is {clip(value)!r}; expected {' or '.join(component.codes)}"
        if length > component.size:
            room = f"at most {component.size} fit"
            return "too-long", f"{clip(value)!r} has {length} characters; {room}"
        # Blanks after a text are padding. Before it, or around a code or number, they are a slip.
        if text != value and (text.startswith(" ") or component.size <= 3 or component.numeric):
            return "blank", f"{text!r} has a blank, and was read as {value!r}"
        return None


def _if_empty(component: Component, element_has_values: bool) -> Fault | None:
    if component.need is Need.ALWAYS:
        return "missing-element", "is empty"
    if component.need is Need.WITH_ITS_ELEMENT and element_has_values and component.name:
        return "missing-element", "is empty"
    if component.required:
        return "missing-value", "is empty"
    return None
