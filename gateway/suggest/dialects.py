"""Drafts a [[format]] for a partner's XML.

If only the elements' names differ from a built-in dialect, the format uses `rename`. Otherwise it
gets a table of its own, which lists every element with its field and codec.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from itertools import count
from typing import NamedTuple

from gateway.findings.remedies import toml_value
from gateway.formats.base import DocumentKind
from gateway.formats.xml.format import LIST_FIELDS, XmlFormat, packaged_dialects, vocabulary
from gateway.formats.xml.layouts import CONSTANT, REFUSE, SAME_RECORD, Layout, LayoutRow
from gateway.suggest import matching
from gateway.suggest.draft import Draft, comment, inline_table
from gateway.suggest.matching import ElementMatch, Matches
from gateway.suggest.outlines import DocumentOutline, OutlineElement, ValueForm

# Writing matched elements in the notation of a dialect's table.

_CODECS = {
    ValueForm.TIME: "time",
    ValueForm.INTERVAL: "interval",
    ValueForm.DURATION: "duration",
    ValueForm.DECIMAL: "quantity",
    ValueForm.WHOLE: "count",
    ValueForm.CODE: "code",
    ValueForm.TEXT: "text",
    ValueForm.ID: "id",
}


def codec_of(match: ElementMatch, usual: str) -> str:
    """Return the variant of a field's usual codec that the matched element needs."""
    node = match.node
    if usual in ("interval", "start-end"):
        return "start-end" if node.is_start_and_end else "interval"
    if usual.startswith("duration"):
        return "duration-in-hours" if node.counts_hours else "duration"
    return "bare-id" if usual == "id" and node.form != ValueForm.ID else usual


class DraftTable:
    """The [format.table] of a drafted format, built up one document at a time."""

    def __init__(self, has_values_in_attribute: bool) -> None:
        self._in_attribute = has_values_in_attribute
        self._records: dict[str, list[str]] = {}
        self._constants: dict[str, str] = {}
        self._values_except: list[str] = []
        self._prefixes: dict[str, str] = {}  # by namespace, for the current document
        self._has_one_period = self._is_from_schema = False

    def add_document(
        self, kind: DocumentKind, outline: DocumentOutline, matches: Matches, parent_row: LayoutRow
    ) -> dict[str, str]:
        """Add a document's records, and return its namespaces by prefix.

        Elements without a namespace cannot have a prefix, so they get the empty one.
        """
        uris = dict.fromkeys(node.namespace for node in (outline.root, *outline.root.descendants()))
        ordered = sorted(uris, key=bool)
        self._prefixes = {uri: f"n{number}" if number else "" for number, uri in enumerate(ordered)}
        self._kind, self._is_from_schema = kind, bool(outline.xsd)
        self._add_record(kind, matches, parent_row)
        return {prefix: uri for uri, prefix in self._prefixes.items()}

    def qualified(self, node: OutlineElement) -> str:
        """Return an element's name with its namespace prefix."""
        prefix = self._prefixes[node.namespace]
        return f"{prefix}:{node.name}" if prefix else node.name

    def _add_record(self, name: str, matches: Matches, parent_row: LayoutRow | None) -> None:
        rows = {row.field: row for row in matching.flat_rows(parent_row)} if parent_row else {}
        self._records[name] = lines = []
        cells = []
        for match in matches.matches:
            codec = self._codec(match, matches, rows.get(match.field or ""))
            if match.child_matches:
                inner = parent_row if match.field == SAME_RECORD else rows.get(match.field or "")
                self._add_record(codec, match.child_matches, inner)
            element = self.qualified(match.node) + self._cardinality_mark(
                match, rows.get(match.field or "")
            )
            cells.append(
                (match.field or CONSTANT, element, codec, self._row_comment(match, matches))
            )
        widths = [max(len(row_cells[column]) for row_cells in cells) for column in range(3)]
        lines += [
            "  ".join(map(str.ljust, row_cells, [*widths, 0])).rstrip() for row_cells in cells
        ]

    def _codec(self, match: ElementMatch, matches: Matches, parent_row: LayoutRow | None) -> str:
        node = match.node
        if match.child_matches:
            name = f"{self._kind}-{node.name}"
            names = (f"{name}-{number}" if number > 1 else name for number in count(1))
            return next(candidate for candidate in names if candidate not in self._records)
        if not node.children and ("v" in node.attributes) != self._in_attribute:
            self._values_except.append(node.name)
        if not match.field:
            has_direction = matches.prefix and matching.words_in(node.name) & {"in", "out"}
            must_refuse = (
                "periods." in matches.prefix
                or has_direction
                or matching.may_change_the_meaning(node)
            )
            return REFUSE if must_refuse else codec_of(match, _CODECS[node.form])
        codec = self._field_codec(match, matches, match.field)
        size = node.size if self._is_from_schema or not parent_row else parent_row.size
        return f"{codec}:{size}" if size and codec in ("text", "prose", "id", "bare-id") else codec

    def _field_codec(self, match: ElementMatch, matches: Matches, field: str) -> str:
        codecs = vocabulary(self._kind)[matches.prefix][field].codecs
        return codec_of(match, codecs[0]) if codecs else "a record"

    def _cardinality_mark(self, match: ElementMatch, parent_row: LayoutRow | None) -> str:
        """Return the mark for how often an element occurs: "", "?", "+" or "*".

        Samples do not prove this: an element that all of them have may be optional, and one that
        they have once may repeat.
        """
        node = match.node
        required = node.required and (self._is_from_schema or not parent_row or parent_row.required)
        if not (match.field or self._is_from_schema):
            required = node.required
        at_most_once = self._is_from_schema and not node.many
        if match.field == "periods" and at_most_once:
            self._has_one_period = True
        many = node.many or (
            match.field in LIST_FIELDS and not (match.field == "reasons" and at_most_once)
        )
        return {(True, False): "", (False, False): "?", (True, True): "+", (False, True): "*"}[
            required, many
        ]

    def _row_comment(self, match: ElementMatch, matches: Matches) -> str:
        """Return the comment for an element's row.

        A required leaf that matches no field is also recorded as a constant.
        """
        node = match.node
        if match.field:
            return comment(f"unsure: {match.doubt}") if match.doubt else ""
        if node.required and node.is_leaf:
            question = comment(f"If {node.name} is no field, which value does it always have?")
            line = f"{toml_value(node.name)} = {toml_value(node.only_value or '')}"
            self._constants[node.name] = line if node.only_value else f"# {line}  {question}"
        terms = vocabulary(self._kind)[matches.prefix]
        fields = [
            field
            for field in matches.unmatched_fields
            if matching.may_hold(node, field, terms[field])
        ]
        if not fields:
            return comment("no place")
        choices = " or ".join(
            f"{field} ({self._field_codec(match, matches, field)})" for field in fields
        )
        return comment(f"no place. If it is {choices}, write that field and codec")

    def head(self) -> list[str]:
        """Return the heading and the general keys of [format.table]."""
        exceptions = list(dict.fromkeys(self._values_except))
        return [
            *("", "[format.table]"),
            f"values = {toml_value('attribute' if self._in_attribute else 'text')}",
            *([f"values_except = {toml_value(exceptions)}"] if exceptions else []),
            f"one_period = {toml_value(self._has_one_period)}",
            "has_releases = false",
        ]

    def records(self) -> list[str]:
        """Return the lines of the records and constants tables."""
        lines = ["", "[format.table.records]"]
        for name, rows in self._records.items():
            lines += [f'{toml_value(name)} = """', *rows, '"""']
        if self._constants:
            lines += ["", "[format.table.constants]", *self._constants.values()]
        return lines


_PREFERRED = ("energinet-v2", "cim-5.2")  # chosen when several dialects fit equally well


class _Document(NamedTuple):
    """A partner's document, with the parent dialect's layout and the matched elements."""

    outline: DocumentOutline
    parents: Layout
    matches: Matches


def add_formats(
    draft: Draft, outlines: Sequence[DocumentOutline], names: Iterator[str]
) -> list[str]:
    """Add formats for the outlines to the draft. Return the names of those that have a schedule.

    Documents of different kinds share one format.
    """
    formats: list[dict[DocumentKind, DocumentOutline]] = []
    for outline in outlines:
        kind = _nearest_layout(outline, packaged_dialects(), list(DocumentKind)).kind
        if not (
            format_outlines := next((by_kind for by_kind in formats if kind not in by_kind), None)
        ):
            formats.append(format_outlines := {})
        format_outlines[kind] = outline
    with_schedules = []
    for by_kind in formats:
        name, first = next(names), min(by_kind, key=list(DocumentKind).index)
        candidates = [
            dialect for dialect in packaged_dialects() if all(map(dialect.layout, by_kind))
        ]
        parent = XmlFormat(_nearest_layout(by_kind[first], candidates, [first]).dialect)
        documents = [_match_document(outline, parent, kind) for kind, outline in by_kind.items()]
        head = ["[[format]]", f"name = {toml_value(name)}", f"extends = {toml_value(parent.name)}"]
        draft.formats.append(head + (_rename_lines(documents) or _table_lines(documents, parent)))
        has_parent_namespace = (
            documents[0].outline.root.namespace == documents[0].parents.namespaces[""]
        )
        if (
            parent.table.get("unit") and not has_parent_namespace
        ):  # it only resembles Energinet's v13
            for line in ("needs_domain = false", 'process = ""', 'unit = ""'):
                draft.add_to_table(name, line)
        for document in documents:
            _note_open_questions(draft, document)
        if first == DocumentKind.SCHEDULE:
            with_schedules.append(name)
    return with_schedules


def _nearest_layout(
    outline: DocumentOutline, dialects: Sequence[XmlFormat], kinds: Sequence[DocumentKind]
) -> Layout:
    """Return the built-in layout that is most similar to the outline."""
    root = outline.root
    names = {node.name for node in root.descendants()}

    def similarity(layout: Layout) -> tuple[float, ...]:
        known = {row.local_name for row in layout.root.descendants() if row.name[:3] != "gw:"}
        shared = len(names & known)
        # When few names match, the document is assumed to be a schedule.
        is_schedule = layout.kind == DocumentKind.SCHEDULE
        has_groups = any(
            row.field == SAME_RECORD and row.name[:3] != "gw:" for row in layout.root.rows
        )
        return (
            shared + 2 * is_schedule + 3 * (layout.root.name == root.name) - 2 * has_groups,
            layout.root.rows[0].in_attribute == _has_values_in_attribute(root),
            round(SequenceMatcher(None, root.namespace, layout.namespaces[""]).ratio(), 3) > 0.8,
            -len(known - names) if outline.xsd else 0,
            layout.dialect in _PREFERRED,
        )

    layouts = (dialect.layout(kind) for dialect in dialects for kind in kinds)
    return max(filter(None, layouts), key=similarity)


def _has_values_in_attribute(root: OutlineElement) -> bool:
    counts = Counter("v" in node.attributes for node in root.descendants() if not node.children)
    return counts[True] > counts[False]


def _match_document(outline: DocumentOutline, parent: XmlFormat, kind: DocumentKind) -> _Document:
    layout = parent.layout(kind)
    assert layout
    return _Document(outline, layout, matching.match(outline.root, kind, "", layout.root))


def _rename_lines(documents: list[_Document]) -> list[str] | None:
    """Return the lines of a format that only renames elements, or None if that is not enough.

    Renaming is preferred, because it keeps the parent's elements that the samples do not show.
    """
    (outline, layout, matches), *others = documents
    root = outline.root
    renamed: dict[str, str] = {}
    has_one_namespace = all(node.namespace == root.namespace for node in root.descendants())
    attributes = {key: root.attributes[key] for key in root.needed_attributes}
    if others or outline.xsd or layout.kind != DocumentKind.SCHEDULE or not has_one_namespace:
        return None
    pairs = list(_pair_with_rows(matches, layout.root))
    if attributes != layout.attributes or not all(row for row, _ in pairs):
        return None
    for row, match in pairs:
        assert row and match
        if renamed.setdefault(row.local_name, match.node.name) != match.node.name:
            return None
    doubts = {match.node.name: match.doubt for _, match in pairs if match}
    lines = [f"root = {toml_value(root.name)}", f"namespace = {toml_value(root.namespace)}"]
    changed = [
        f"{toml_value(old)} = {toml_value(new)}"
        + (f"  {comment('unsure: ' + doubts[new])}" * bool(doubts[new]))
        for old, new in renamed.items()
        if old != new
    ]
    return lines + (["", "[format.rename]", *changed] if changed else [])


def _pair_with_rows(
    matches: Matches, record: LayoutRow
) -> Iterator[tuple[LayoutRow | None, matching.ElementMatch | None]]:
    """Yield each match with the parent's row. The row is None if more than the name differs."""
    rows = {row.field: row for row in record.rows if row.field != SAME_RECORD}
    fields = [match.field for match in matches.matches]
    if fields != [field for field, row in rows.items() if field in fields or row.required]:
        yield None, None
        return
    for match in matches.matches:
        row, node = rows[str(match.field)], match.node
        has_same_form = row.is_record or (
            codec_of(match, row.codec) == row.codec
            and (node.is_start_and_end or row.in_attribute == ("v" in node.attributes))
        )
        yield row if has_same_form and (row.many or not node.many) else None, match
        if match.child_matches:
            yield from _pair_with_rows(match.child_matches, row)


def _table_lines(documents: list[_Document], parent: XmlFormat) -> list[str]:
    """Return the lines of a format that has its own table."""
    table = DraftTable(_has_values_in_attribute(documents[0].outline.root))
    sections = []
    for outline, layout, matches in documents:
        root, kind = outline.root, layout.kind
        prefixes = table.add_document(kind, outline, matches, layout.root)
        # Of a sample's root attributes, only ESS's version is known to be the same in every
        # message.
        attributes = {
            key: root.attributes[key] if outline.xsd or key.startswith("Dtd") else None
            for key in root.needed_attributes
        }
        names = {node.name for node in root.descendants()}
        # The parent's renames apply to every document, so they are cancelled for the names that
        # this one uses.
        identity_renames = {
            key: key for key in parent.table.get("rename", {}) if key.rstrip("?") in names
        }
        sections += [
            *("", f"[format.table.{kind}]"),
            f"root = {toml_value(table.qualified(root))}",
            f"namespace = {toml_value(prefixes.pop(''))}",
            f"prefixes = {inline_table(prefixes)}",
            *([f"xsd = {toml_value(str(outline.xsd))}"] if outline.xsd else []),
            'extensions = ""',
            "without = []",
            *(["any_version = true"] if None in attributes.values() else []),
            f"rename = {inline_table(identity_renames)}",
            f"[format.table.{kind}.attributes]" if attributes else "attributes = {}",
        ]
        for key, value in attributes.items():
            question = comment(f"What is the value of the attribute {key} of {root.name}?")
            is_known = value is not None
            sections.append(
                f"{toml_value(key)} = {toml_value(value)}"
                if is_known
                else f'# {key} = ""  {question}'
            )
    return [*table.head(), *sections, *table.records()]


def _note_open_questions(draft: Draft, document: _Document) -> None:
    name = document.outline.root.name
    all_matches = list(document.matches.all())
    if unsure := [match.node.name for match in all_matches if match.doubt]:
        draft.note(f"{name}: check the matches marked unsure: {', '.join(unsure)}")
    if unplaced := [match.node.name for match in all_matches if not match.field]:
        draft.note(f"{name}: no place was found for {', '.join(unplaced)}")
    extra = [
        f"{key} of {node.name}"
        for node in document.outline.root.descendants()
        for key in node.attributes
        if key not in ("v", "codingScheme") and not key.startswith("{")
    ]
    if extra:
        draft.note(f"{name}: only a stylesheet can read or write the attribute {', '.join(extra)}")
