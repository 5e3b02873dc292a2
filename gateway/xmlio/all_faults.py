"""Lists all of a document's faults, where libxml2 would stop.

After an element that it did not expect, libxml2 skips the rest of that element's parent. So a copy
of the document is mended there and judged again. Stand-ins for what was expected are put before the
element. If that does not make it welcome, no neighbour was missing, and it is taken out.
"""

import re
from collections.abc import Callable
from copy import deepcopy

from lxml import etree

from gateway.xmlio.elements import Element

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


def _expected(message: str) -> str:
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
                unexpected.append((element, _expected(message)))
        for element, expected in unexpected:
            self._make_room(element, expected.rpartition(", ")[2])
        return bool(unexpected)

    def _note(self, element: Element, message: str, parent: Element | None) -> None:
        """A misspelt element is one fault, though its right name is then missed as well."""
        self._found[element, message] = None
        if _expected(message) and self._lacked.get(parent) == _expected(message):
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
            self._lacked[parent] = next(map(_expected, own), "")

    def complaints(self) -> list[Complaint]:
        order = {element: number for number, element in enumerate(self._original)}
        return [
            (message, self._original[element])
            for element, message in sorted(self._found, key=lambda found: order[found[0]])
            if (element, message) not in self._echoes or element in self._taken_out
        ]
