"""Writes the [[format]] for XML: by `rename` where that is enough, and else by a table."""

from collections import Counter
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

from gateway.formats.base import DocumentKind
from gateway.formats.xml.format import XmlFormat, packaged_dialects
from gateway.formats.xml.layouts import SAME_RECORD, Layout, Row
from gateway.model.wanted import toml_value
from gateway.suggest import matching
from gateway.suggest.draft import Draft, comment, inline
from gateway.suggest.matching import Matches
from gateway.suggest.outlines import Node, Outline
from gateway.suggest.tables import Table, codec_of

_PREFERRED = ("energinet-v2", "cim-5.2")  # where several fit equally well


class _Document(NamedTuple):
    outline: Outline
    parents: Layout
    matches: Matches


def add(draft: Draft, outlines: Sequence[Outline], names: Iterator[str]) -> list[str]:
    """Documents of different kinds share a format.

    Gives the names of those that have a schedule.
    """
    formats: list[dict[DocumentKind, Outline]] = []
    for outline in outlines:
        kind = _nearest(outline, packaged_dialects(), list(DocumentKind)).kind
        if not (own := next((each for each in formats if kind not in each), None)):
            formats.append(own := {})
        own[kind] = outline
    with_schedules = []
    for by_kind in formats:
        name, first = next(names), min(by_kind, key=list(DocumentKind).index)
        able = [each for each in packaged_dialects() if all(map(each.layout, by_kind))]
        parent = XmlFormat(_nearest(by_kind[first], able, [first]).dialect)
        documents = [_matched(outline, parent, kind) for kind, outline in by_kind.items()]
        head = ["[[format]]", f"name = {toml_value(name)}", f"extends = {toml_value(parent.name)}"]
        draft.formats.append(head + (_by_rename(documents) or _by_table(documents, parent)))
        is_parents_own = documents[0].outline.root.namespace == documents[0].parents.namespaces[""]
        if parent.table.get("unit") and not is_parents_own:  # it only looks like Energinet's v13
            for line in ("needs_domain = false", 'process = ""', 'unit = ""'):
                draft.add_to_table(name, line)
        for document in documents:
            _note_what_is_open(draft, document)
        if first == DocumentKind.SCHEDULE:
            with_schedules.append(name)
    return with_schedules


def _nearest(
    outline: Outline, dialects: Sequence[XmlFormat], kinds: Sequence[DocumentKind]
) -> Layout:
    root = outline.root
    names = {node.name for node in root.descendants()}

    def likeness(layout: Layout) -> tuple[float, ...]:
        known = {row.local_name for row in layout.root.descendants() if row.name[:3] != "gw:"}
        shared = len(names & known)
        # With few names to go by, a document is taken for a schedule.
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

    layouts = (each.layout(kind) for each in dialects for kind in kinds)
    return max(filter(None, layouts), key=likeness)


def _has_values_in_attribute(root: Node) -> bool:
    counts = Counter("v" in node.attributes for node in root.descendants() if not node.children)
    return counts[True] > counts[False]


def _matched(outline: Outline, parent: XmlFormat, kind: DocumentKind) -> _Document:
    layout = parent.layout(kind)
    assert layout
    return _Document(outline, layout, matching.match(outline.root, kind, "", layout.root))


def _by_rename(documents: list[_Document]) -> list[str] | None:
    """Samples show only some elements, and this way the parent's others are kept."""
    (outline, layout, matches), *others = documents
    root = outline.root
    renamed: dict[str, str] = {}
    is_plain = all(node.namespace == root.namespace for node in root.descendants())
    attributes = {key: root.attributes[key] for key in root.needed_attributes}
    if others or outline.xsd or layout.kind != DocumentKind.SCHEDULE or not is_plain:
        return None
    pairs = list(_paired(matches, layout.root))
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


def _paired(matches: Matches, record: Row) -> Iterator[tuple[Row | None, matching.Match | None]]:
    """Each element with the parent's row. No row means that more than its name differs."""
    rows = {row.field: row for row in record.rows if row.field != SAME_RECORD}
    fields = [match.field for match in matches.matches]
    if fields != [field for field, row in rows.items() if field in fields or row.required]:
        yield None, None
        return
    for match in matches.matches:
        row, node = rows[str(match.field)], match.node
        is_alike = row.is_record or (
            codec_of(match, row.codec) == row.codec
            and (node.is_start_and_end or row.in_attribute == ("v" in node.attributes))
        )
        yield row if is_alike and (row.many or not node.many) else None, match
        if match.inside:
            yield from _paired(match.inside, row)


def _by_table(documents: list[_Document], parent: XmlFormat) -> list[str]:
    table = Table(_has_values_in_attribute(documents[0].outline.root))
    sections = []
    for outline, layout, matches in documents:
        root, kind = outline.root, layout.kind
        prefixes = table.add_document(kind, outline, matches, layout.root)
        # Of a sample's attributes, only ESS's version is known to be the same in the next one.
        attributes = {
            key: root.attributes[key] if outline.xsd or key.startswith("Dtd") else None
            for key in root.needed_attributes
        }
        names = {node.name for node in root.descendants()}
        # The parent may rename one of these, in every document.
        kept = {key: key for key in parent.table.get("rename", {}) if key.rstrip("?") in names}
        sections += [
            *("", f"[format.table.{kind}]"),
            f"root = {toml_value(table.qualified(root))}",
            f"namespace = {toml_value(prefixes.pop(''))}",
            f"prefixes = {inline(prefixes)}",
            *([f"xsd = {toml_value(str(outline.xsd))}"] if outline.xsd else []),
            'extensions = ""',
            "without = []",
            *(["any_version = true"] if None in attributes.values() else []),
            f"rename = {inline(kept)}",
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


def _note_what_is_open(draft: Draft, document: _Document) -> None:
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
