"""Matches each element of a partner's document to a field of the model.

A match is certain if ESS, Energinet or CIM uses the same name. It is uncertain if the name only has
the same words, or if the element only has the right type and position. The side of a party or area,
and the unit, must be clear from the name: a wrong guess there would reverse a sign or move a
decimal point.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from gateway.formats.base import DocumentKind
from gateway.formats.xml.format import FieldTerm, vocabulary
from gateway.formats.xml.layouts import SAME_RECORD, LayoutRow
from gateway.suggest.outlines import OutlineElement, ValueForm

# The fields that are never matched by position, each with the word that its element's name must
# have.
_REQUIRED_WORDS = {
    **dict.fromkeys(("sender.id", "sender.role"), "sender"),
    **dict.fromkeys(("receiver.id", "receiver.role"), "receiver"),
    **dict.fromkeys(("in_party", "in_area"), "in"),
    **dict.fromkeys(("out_party", "out_area"), "out"),
    "unit": "unit",
    "instant": "curve",  # CIM's curve type tells whether values are instants
}
_SIDES = {"sender", "receiver", "in", "out"}
# An element with one of these words may change the quantities' meaning, so it is never matched by a
# guess.
_SIGN_AND_FACTOR_WORDS = {
    *("buy", "bought", "purchase", "sell", "sold", "sale", "sales", "import", "export"),
    *("up", "down", "sign", "direction", "price", "factor", "multiplier"),
}
# An element with one of these words may say who trades or whether the schedule counts, so it is not
# safe to ignore.
_MEANING_WORDS = {
    *("buyer", "seller", "party", "counter", "counterparty", "from", "to"),
    *("test", "cancel", "cancelled", "canceled", "status", "currency", "scale"),
}
_SYNONYMS = {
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
    # Filler words, which are dropped
    "": ("m", "market", "measure", "measurement", "name", "number", "senders", "code"),
}
_CANONICAL_WORDS = {word: canonical for canonical, words in _SYNONYMS.items() for word in words}
_FORMS_BY_CODEC = {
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
# Levels of elements in each record
_HEIGHTS = {"series": 3, "confirmed": 3, "imposed": 3, "periods": 2, "points": 1}


@dataclass(eq=False)
class ElementMatch:
    """An element of the partner's document, and the field that it was matched to."""

    node: OutlineElement
    field: str | None = None  # None if no field matches
    doubt: str = ""  # how the match was guessed; empty if it is certain
    child_matches: "Matches | None" = None  # for a record, or an element that only wraps others


class Matches(NamedTuple):
    """The matches for the children of one record."""

    matches: list[ElementMatch]
    prefix: str  # the record's path, such as `series.periods.`
    unmatched_fields: list[str]  # the fields that have no element

    def all(self) -> Iterator[ElementMatch]:
        """Yield every match, including those of nested elements."""
        for match in self.matches:
            yield match
            yield from match.child_matches.all() if match.child_matches else ()


def flat_rows(record: LayoutRow) -> list[LayoutRow]:
    """Return a record's rows, with wrappers flattened and our `gw:` extensions left out."""
    return [
        inner
        for row in record.rows
        for inner in (flat_rows(row) if row.field == SAME_RECORD else [row])
        if not inner.name.startswith("gw:")
    ]


def words_in(name: str) -> set[str]:
    """Split a name into lower-case words, with synonyms unified and filler words dropped."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)
    return {_CANONICAL_WORDS.get(word.lower(), word.lower()) for word in words} - {""}


def may_change_the_numbers(node: OutlineElement) -> bool:
    return bool(words_in(node.name) & _SIGN_AND_FACTOR_WORDS) and node.is_leaf


def may_change_the_meaning(node: OutlineElement) -> bool:
    """Return whether a document is unsafe to read without this element."""
    is_significant = node.form == ValueForm.ID or words_in(node.name) & (
        _SIGN_AND_FACTOR_WORDS | _MEANING_WORDS
    )
    return bool(is_significant) and node.is_leaf


def may_hold(node: OutlineElement, field: str, term: FieldTerm) -> bool:
    """Return whether the element's structure and value form suit the field."""
    if node.is_leaf != bool(term.codecs):  # only a field with a value has codecs
        return False
    if not term.codecs:
        return _height(node) == _HEIGHTS.get(field)
    return not node.many and any(
        node.form in _FORMS_BY_CODEC.get(codec, ()) for codec in term.codecs
    )


def _height(node: OutlineElement) -> int:
    children = [child for child in node.children if "reason" not in words_in(child.name)]
    return 0 if node.is_leaf else 1 + max(map(_height, children), default=0)


def match(
    record: OutlineElement, kind: DocumentKind, prefix: str, parents: LayoutRow | None
) -> Matches:
    """Match the children of a record to fields.

    `parents` is the same record in the nearest dialect, and gives the usual order of the fields.
    """
    return _Matcher(kind, prefix, flat_rows(parents) if parents else []).run(record)


def _drop_empty_wrappers(matches: list[ElementMatch]) -> None:
    for element_match in matches:
        if (
            element_match.field == SAME_RECORD
            and element_match.child_matches
            and not element_match.node.required
        ):
            _drop_empty_wrappers(element_match.child_matches.matches)
            if not any(inner.field for inner in element_match.child_matches.matches):
                element_match.field, element_match.child_matches = None, None


class _Matcher:
    """Matches the children of one record: first by name, then by words, then by position."""

    def __init__(self, kind: DocumentKind, prefix: str, rows: list[LayoutRow]) -> None:
        self._kind, self._prefix, self._rows = kind, prefix, rows
        self._terms = {key: term for key, term in vocabulary(kind)[prefix].items() if term.names}
        self._free = list(self._terms)
        # Each element, with the sides (such as "sender") that its wrappers' names give.
        self._flat: list[tuple[ElementMatch, set[str]]] = []

    def run(self, record: OutlineElement) -> Matches:
        matches = self._flatten(record, set())
        for step in (self._match_by_name, self._match_by_words):
            for element_match, sides in self._flat:
                if not element_match.field:
                    step(element_match, sides)
        self._match_by_position()
        self._drop_ambiguous_matches()
        for element_match, _ in self._flat:
            if element_match.field and not element_match.node.is_leaf:
                parent_row = next(
                    (row for row in self._rows if row.field == element_match.field), None
                )
                element_match.child_matches = match(
                    element_match.node,
                    self._kind,
                    f"{self._prefix}{element_match.field}.",
                    parent_row,
                )
                # An element with no code in it is not a reason.
                if (
                    element_match.field == "reasons"
                    and "code" in element_match.child_matches.unmatched_fields
                ):
                    element_match.field, element_match.child_matches = None, None
        _drop_empty_wrappers(matches)
        return Matches(matches, self._prefix, self._free)

    def _drop_ambiguous_matches(self) -> None:
        """Undo a guessed side, unit, curve or quantity if an unmatched element fits as well."""
        unplaced = [
            element_match.node for element_match, _ in self._flat if not element_match.field
        ]
        for element_match, _ in self._flat:
            field, required_word = (
                element_match.field or "",
                _REQUIRED_WORDS.get(element_match.field or ""),
            )
            if element_match.doubt and (required_word or field == "values"):
                rivals = (node for node in unplaced if may_hold(node, field, self._terms[field]))
                if any(
                    not required_word or required_word in words_in(node.name) for node in rivals
                ):
                    element_match.field, element_match.doubt = None, ""
                    self._free.append(field)

    def _flatten(self, record: OutlineElement, sides: set[str]) -> list[ElementMatch]:
        matches = [ElementMatch(node) for node in record.children]
        for element_match in matches:
            if self._is_wrapper(element_match.node):
                inner = self._flatten(
                    element_match.node, sides | (words_in(element_match.node.name) & _SIDES)
                )
                element_match.field, element_match.child_matches = (
                    SAME_RECORD,
                    Matches(inner, self._prefix, self._free),
                )
            else:
                self._flat.append((element_match, sides))
        return matches

    def _is_wrapper(self, node: OutlineElement) -> bool:
        records = {field: term for field, term in self._terms.items() if not term.codecs}
        is_record = any(
            node.name in term.names or may_hold(node, field, term)
            for field, term in records.items()
        )
        return not (node.is_leaf or node.many or is_record)

    def _assign(self, element_match: ElementMatch, field: str, doubt: str = "") -> None:
        element_match.field, element_match.doubt = field, doubt
        self._free.remove(field)

    def _candidate_fields(self, node: OutlineElement) -> Iterator[tuple[str, FieldTerm]]:
        for field in self._free:
            term = self._terms[field]
            if node.is_leaf == bool(term.codecs) and not (node.is_leaf and node.many):
                yield field, term

    def _match_by_name(self, element_match: ElementMatch, sides: set[str]) -> None:
        fields = [
            field
            for field, term in self._candidate_fields(element_match.node)
            if element_match.node.name in term.names
        ]
        if fields and not sides:
            self._assign(element_match, fields[0])

    def _match_by_words(self, element_match: ElementMatch, sides: set[str]) -> None:
        if may_change_the_numbers(element_match.node):
            return
        element_words, scores = words_in(element_match.node.name) | sides, {}
        for field, term in self._candidate_fields(element_match.node):
            required_word = _REQUIRED_WORDS.get(field)
            # The element must name the field's own side, and no other.
            if element_words & _SIDES != {required_word} & _SIDES or (
                required_word and required_word not in element_words
            ):
                continue
            known = [words_in(name) for name in (*term.names, field)]
            similarity = max(
                len(element_words & words) / len(element_words | words)
                for words in known
                if element_words | words
            )
            is_near = (
                similarity >= 0.5
                and required_word not in _SIDES
                and may_hold(element_match.node, field, term)
            )
            if similarity == 1 or is_near:
                scores[field] = similarity
        best = [field for field, score in scores.items() if score == max(scores.values())]
        if len(best) == 1:
            self._assign(element_match, best[0], "by the words in its name")

    def _match_by_position(self) -> None:
        """Match the remaining elements to the fields that the nearest dialect always has.

        A leaf can take only a field that lies between those of its matched neighbours.
        """
        order = [row.field for row in self._rows]
        needed = {row.field for row in self._rows if row.required or row.field in _HEIGHTS}
        position = 0
        for number, (element_match, sides) in enumerate(self._flat):
            if element_match.field:
                position = (
                    order.index(element_match.field) + 1
                    if element_match.field in order
                    else position
                )
                continue
            later = (
                order.index(later_match.field)
                for later_match, _ in self._flat[number:]
                if later_match.field in order
            )
            between = (
                order[position : next(later, len(order))] if element_match.node.is_leaf else order
            )
            for field in between:
                is_unmatched = field in self._free and field in needed
                if is_unmatched and may_hold(element_match.node, field, self._terms[field]):
                    position = order.index(field) + 1
                    has_a_side = sides or words_in(element_match.node.name) & _SIDES
                    if not (
                        field in _REQUIRED_WORDS
                        or has_a_side
                        or may_change_the_numbers(element_match.node)
                    ):
                        self._assign(element_match, field, "by its place and type")
                    break
