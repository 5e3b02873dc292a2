"""Finds the field of the model that each element of a partner's document holds.

A name that ESS, Energinet or CIM has used is sure. A name with the same words is not, and neither
is an element of the right type in the right place. Which side is which, and what the unit is, must
be in the name: a wrong guess there would turn a sign or move a decimal point.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from gateway.formats.base import DocumentKind
from gateway.formats.xml.format import FieldTerm, vocabulary
from gateway.formats.xml.layouts import SAME_RECORD, LayoutRow
from gateway.suggest.outlines import OutlineElement, ValueForm

# The word that a name must have, for the fields that are never matched by their place
_TELLING_WORDS = {
    **dict.fromkeys(("sender.id", "sender.role"), "sender"),
    **dict.fromkeys(("receiver.id", "receiver.role"), "receiver"),
    **dict.fromkeys(("in_party", "in_area"), "in"),
    **dict.fromkeys(("out_party", "out_area"), "out"),
    "unit": "unit",
    "instant": "curve",
}
_SIDES = {"sender", "receiver", "in", "out"}
# An element with one of these in its name is more than a plain field
_WARY_WORDS = {
    *("buy", "bought", "purchase", "sell", "sold", "sale", "sales", "import", "export"),
    *("up", "down", "sign", "direction", "price", "factor", "multiplier"),
}
# Left unread, an element with one of these may hide who trades, or whether the schedule counts
_GRAVE_WORDS = {
    *("buyer", "seller", "party", "counter", "counterparty", "from", "to"),
    *("test", "cancel", "cancelled", "canceled", "status", "currency", "scale"),
}
_SAME_WORDS = {
    "id": ("identification", "identifier", "mrid", "rid", "ident"),
    "message": ("document", "doc", "msg"),
    "version": ("revision",),
    "party": ("participant",),
    "area": ("domain",),
    "quantity": ("qty",),
    "position": ("pos",),
    "unit": ("uom",),
    "receiver": ("recipient",),
    "created": ("creation",),
    "": ("m", "market", "measure", "measurement", "name", "number", "senders", "code"),
}
_WORDS = {word: same for same, words in _SAME_WORDS.items() for word in words}
_FORMS = {
    "time": {ValueForm.TIME},
    "interval": {ValueForm.INTERVAL},
    "duration": {ValueForm.DURATION},
    "quantity": {ValueForm.DECIMAL, ValueForm.WHOLE},
    "count": {ValueForm.WHOLE},
    "code": {ValueForm.CODE},
    "curve": {ValueForm.CODE},
    "id": {ValueForm.ID, ValueForm.TEXT, ValueForm.CODE},
    "text": {ValueForm.TEXT, ValueForm.CODE, ValueForm.WHOLE, ValueForm.DECIMAL},
    "prose": {ValueForm.TEXT},
}
_HEIGHTS = {"series": 3, "confirmed": 3, "imposed": 3, "periods": 2, "points": 1}


@dataclass(eq=False)
class ElementMatch:
    node: OutlineElement
    field: str | None = None  # None if it has no place
    doubt: str = ""
    inside: "Matches | None" = None  # of a record, or of an element that only groups others


class Matches(NamedTuple):
    matches: list[ElementMatch]
    prefix: str
    free: list[str]  # the fields that have no element

    def all(self) -> Iterator[ElementMatch]:
        for match in self.matches:
            yield match
            yield from match.inside.all() if match.inside else ()


def flat_rows(record: LayoutRow) -> list[LayoutRow]:
    return [
        inner
        for row in record.rows
        for inner in (flat_rows(row) if row.field == SAME_RECORD else [row])
        if not inner.name.startswith("gw:")
    ]


def words_in(name: str) -> set[str]:
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)
    return {_WORDS.get(word.lower(), word.lower()) for word in words} - {""}


def may_change_the_numbers(node: OutlineElement) -> bool:
    return bool(words_in(node.name) & _WARY_WORDS) and node.is_leaf


def may_change_the_meaning(node: OutlineElement) -> bool:
    """Return whether a document is unsafe to read without this element."""
    is_grave = node.form == ValueForm.ID or words_in(node.name) & (_WARY_WORDS | _GRAVE_WORDS)
    return bool(is_grave) and node.is_leaf


def may_hold(node: OutlineElement, field: str, term: FieldTerm) -> bool:
    if node.is_leaf != bool(term.codecs):
        return False
    if not term.codecs:
        return _height(node) == _HEIGHTS.get(field)
    return not node.many and any(node.form in _FORMS.get(codec, ()) for codec in term.codecs)


def _height(node: OutlineElement) -> int:
    below = [child for child in node.children if "reason" not in words_in(child.name)]
    return 0 if node.is_leaf else 1 + max(map(_height, below), default=0)


def match(
    record: OutlineElement, kind: DocumentKind, prefix: str, parents: LayoutRow | None
) -> Matches:
    """`parents` is the same record in the nearest dialect, which has the usual order."""
    return _Matcher(kind, prefix, flat_rows(parents) if parents else []).run(record)


def _leave_out_empty_groups(matches: list[ElementMatch]) -> None:
    for each in matches:
        if each.field == SAME_RECORD and each.inside and not each.node.required:
            _leave_out_empty_groups(each.inside.matches)
            if not any(inner.field for inner in each.inside.matches):
                each.field, each.inside = None, None


class _Matcher:
    def __init__(self, kind: DocumentKind, prefix: str, rows: list[LayoutRow]) -> None:
        self._kind, self._prefix, self._rows = kind, prefix, rows
        self._terms = {key: term for key, term in vocabulary(kind)[prefix].items() if term.names}
        self._free = list(self._terms)
        self._flat: list[
            tuple[ElementMatch, set[str]]
        ] = []  # each with the side that its group names

    def run(self, record: OutlineElement) -> Matches:
        matches = self._ungrouped(record, set())
        for step in (self._by_name, self._by_words):
            for each, sides in self._flat:
                if not each.field:
                    step(each, sides)
        self._by_place()
        self._give_up_where_there_is_a_rival()
        for each, _ in self._flat:
            if each.field and not each.node.is_leaf:
                parents = next((row for row in self._rows if row.field == each.field), None)
                each.inside = match(each.node, self._kind, f"{self._prefix}{each.field}.", parents)
                if each.field == "reasons" and "code" in each.inside.free:
                    each.field, each.inside = None, None
        _leave_out_empty_groups(matches)
        return Matches(matches, self._prefix, self._free)

    def _give_up_where_there_is_a_rival(self) -> None:
        unplaced = [each.node for each, _ in self._flat if not each.field]
        for each, _ in self._flat:
            field, telling = each.field or "", _TELLING_WORDS.get(each.field or "")
            if each.doubt and (telling or field == "values"):
                rivals = (node for node in unplaced if may_hold(node, field, self._terms[field]))
                if any(not telling or telling in words_in(node.name) for node in rivals):
                    each.field, each.doubt = None, ""
                    self._free.append(field)

    def _ungrouped(self, record: OutlineElement, sides: set[str]) -> list[ElementMatch]:
        matches = [ElementMatch(node) for node in record.children]
        for each in matches:
            if self._only_groups(each.node):
                inner = self._ungrouped(each.node, sides | (words_in(each.node.name) & _SIDES))
                each.field, each.inside = SAME_RECORD, Matches(inner, self._prefix, self._free)
            else:
                self._flat.append((each, sides))
        return matches

    def _only_groups(self, node: OutlineElement) -> bool:
        records = {field: term for field, term in self._terms.items() if not term.codecs}
        is_record = any(
            node.name in term.names or may_hold(node, field, term)
            for field, term in records.items()
        )
        return not (node.is_leaf or node.many or is_record)

    def _take(self, each: ElementMatch, field: str, doubt: str = "") -> None:
        each.field, each.doubt = field, doubt
        self._free.remove(field)

    def _fitting(self, node: OutlineElement) -> Iterator[tuple[str, FieldTerm]]:
        for field in self._free:
            term = self._terms[field]
            if node.is_leaf == bool(term.codecs) and not (node.is_leaf and node.many):
                yield field, term

    def _by_name(self, each: ElementMatch, sides: set[str]) -> None:
        fields = [field for field, term in self._fitting(each.node) if each.node.name in term.names]
        if fields and not sides:
            self._take(each, fields[0])

    def _by_words(self, each: ElementMatch, sides: set[str]) -> None:
        if may_change_the_numbers(each.node):
            return
        own, scores = words_in(each.node.name) | sides, {}
        for field, term in self._fitting(each.node):
            telling = _TELLING_WORDS.get(field)
            if own & _SIDES != {telling} & _SIDES or (telling and telling not in own):
                continue
            known = [words_in(name) for name in (*term.names, field)]
            likeness = max(len(own & words) / len(own | words) for words in known if own | words)
            is_near = likeness >= 0.5 and telling not in _SIDES and may_hold(each.node, field, term)
            if likeness == 1 or is_near:
                scores[field] = likeness
        best = [field for field, score in scores.items() if score == max(scores.values())]
        if len(best) == 1:
            self._take(each, best[0], "by the words in its name")

    def _by_place(self) -> None:
        """Among the elements that the nearest dialect always has, between two that are matched."""
        order = [row.field for row in self._rows]
        needed = {row.field for row in self._rows if row.required or row.field in _HEIGHTS}
        place = 0
        for number, (each, sides) in enumerate(self._flat):
            if each.field:
                place = order.index(each.field) + 1 if each.field in order else place
                continue
            later = (order.index(one.field) for one, _ in self._flat[number:] if one.field in order)
            between = order[place : next(later, len(order))] if each.node.is_leaf else order
            for field in between:
                is_open = field in self._free and field in needed
                if is_open and may_hold(each.node, field, self._terms[field]):
                    place = order.index(field) + 1
                    has_a_side = sides or words_in(each.node.name) & _SIDES
                    if not (
                        field in _TELLING_WORDS or has_a_side or may_change_the_numbers(each.node)
                    ):
                        self._take(each, field, "by its place and type")
                    break
