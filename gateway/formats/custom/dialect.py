"""A user's XML dialect: a packaged table with other element names, or with its own records.

The dialect inherits, unchanged, every document that it does not define. This module also checks the
user's table for mistakes.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, ClassVar

from lxml import etree
from pydantic import BeforeValidator, StrictBool, StrictInt

from gateway import resources
from gateway.formats.base import DocumentKind
from gateway.formats.xml import layouts
from gateway.formats.xml.format import INTERCHANGEABLE_CODECS, LIST_FIELDS, XmlFormat, vocabulary
from gateway.formats.xml.layouts import (
    CONSTANT,
    REFUSE,
    SAME_RECORD,
    Layout,
    LayoutRow,
    record_lines,
)
from gateway.formats.xml.records import CODECS
from gateway.model.quantities import ENERGY, POWER
from gateway.options import OwnFormat, constraints
from gateway.options.constraints import Must, OneOf, SettingsError, name_hint, read_toml
from gateway.resources import Toml
from gateway.syntax.xml import schemas

# Checks of a user's table. The packaged tables determine which fields and codecs exist.

_NAME = r"[^\W\d][\w.-]*"
_MAX_DEPTH = 12


def is_element_name(text: str) -> bool:
    """Return whether the text is a valid name for an element, without a prefix."""
    return bool(re.fullmatch(_NAME, text))


_Size = Annotated[StrictInt, Must(lambda size: size > 0, "a number above zero")]


@dataclass
class _DocumentForm:
    """The keys of a document in a table. docs/own-formats.md says what each means."""

    __pydantic_config__: ClassVar = {"extra": "forbid"}

    root: str | None = None
    namespace: str | None = None
    prefixes: dict[str, str] | None = None
    attributes: dict[str, str] | None = None
    any_version: StrictBool | None = None
    extensions: str | None = None
    xsd: str | None = None
    without: list[str] | None = None
    rename: dict[str, str] | None = None
    sizes: dict[str, _Size] | None = None


# `false` says that the dialect has no such document.
_DocumentOrFalse = Annotated[
    _DocumentForm | None, BeforeValidator(lambda value: None if value is False else value)
]


@dataclass
class _TableForm:
    """The keys of a table. docs/own-formats.md says what each means."""

    __pydantic_config__: ClassVar = {"extra": "forbid"}

    title: str | None = None
    extends: str | None = None
    values: Annotated[str, OneOf(("attribute", "text"))] | None = None
    values_except: list[str] | None = None
    codes: list[str] | None = None
    one_period: StrictBool | None = None
    has_releases: StrictBool | None = None
    instants: StrictBool | None = None
    needs_domain: StrictBool | None = None
    unit: Annotated[str, OneOf((*POWER, *ENERGY, ""))] | None = None
    process: str | None = None
    recode: Annotated[str, OneOf(("cim",))] | None = None
    sizes: dict[str, _Size] | None = None
    rename: dict[str, str] | None = None
    records: dict[str, str] | None = None
    constants: dict[str, str] | None = None
    schedule: _DocumentForm | None = None
    confirmation: _DocumentOrFalse = None
    anomaly: _DocumentOrFalse = None
    acknowledgement: _DocumentForm | None = None
    request: _DocumentForm | None = None


def check_form(table: Toml) -> None:
    """Raise SettingsError if a key is unknown, or its value has the wrong type."""
    constraints.checked(_TableForm, table, "table.")


def faults_of_names(table: Toml, user_table: Toml, parent_table: Toml) -> Iterator[str]:
    """Yield a fault for each invalid or unused name. An unused one is probably a typing error."""
    rows = [words for record in table["records"].values() for words in record_lines(record)]
    used = {*parent_table["records"], *DocumentKind, *(words[-1] for words in rows)}
    for name in user_table.get("records", {}).keys() - used:
        yield f"table.records.{name} is never used; {name_hint(name, sorted(map(str, used)))}"
    elements = {words[1] for words in rows if len(words) == 3}
    bare = {element.rstrip("?*+") for element in elements}
    parts = {"table": user_table} | {
        f"table.{kind}": user_table[kind] for kind in DocumentKind if user_table.get(kind)
    }
    for where, part in parts.items():
        for key, known in (("without", bare), ("rename", elements | bare)):
            for name in part.get(key, ()):
                if name.rpartition("/")[2] not in known:
                    yield f"{where}.{key} has {name!r}; {name_hint(name, sorted(known))}"
        for name, element in part.get("rename", {}).items():
            if not re.fullmatch(f"{_NAME}[?*+]?", element):
                yield f"{where}.rename.{name} is {element!r}; expected an element's name"


def faults_of_document(
    table: Toml, user_table: Toml, kind: DocumentKind, parent: XmlFormat
) -> Iterator[str]:
    """Yield the faults that would prevent this document from being compiled."""
    document = table[kind]
    if not (parent.layout(kind) or (user_table[kind].get("xsd") and "root" in document)):
        yield f"table.{kind} needs a root and an xsd, since {parent.name} has no such document"
        return
    prefixes = ["", *document.get("prefixes", {})]
    prefix, _, root = document["root"].rpartition(":")
    if prefix not in prefixes or not is_element_name(root):
        yield f"root is {document['root']!r}; expected an element's name"
    for uri in (document.get("namespace", ""), *document.get("prefixes", {}).values()):
        try:
            etree.Element("probe", nsmap={"probe": uri or "none"})
        except ValueError:
            yield f"namespace is {uri!r}; expected a URI"
    if document.get("extensions", "") not in prefixes:
        yield f"table.{kind}.extensions is no key of its prefixes"
    for name in (*prefixes[1:], *document.get("attributes", {})):
        if not is_element_name(name):
            yield f"table.{kind} has {name!r}; expected a name"
    sizes = table["sizes"] | document.get("sizes", {})
    yield from _faults_of_record(
        kind, table["records"], user_table.get("records", {}), prefixes, sizes, 0
    )


def _faults_of_record(
    name: str, records: Toml, user_records: Toml, prefixes: list[str], sizes: Toml, depth: int
) -> Iterator[str]:
    where = f"table.records.{name}"
    if depth > _MAX_DEPTH:
        yield f"{where} holds itself"
        return
    for words in record_lines(records[name]):
        inner, _, size = words[-1].partition(":")
        if len(words) == 1 and inner not in records:
            yield f"{where} includes {inner!r}; {name_hint(inner, records)}"
        elif len(words) not in (1, 3):
            yield f"{where} has {' '.join(words)!r}; expected a field, an element and a codec"
        elif len(words) == 3 and not re.fullmatch(f"({_NAME}:)?{_NAME}[?*+]?", words[1]):
            yield f"{where} has {words[1]!r}; expected an element's name, and perhaps ? * or +"
        elif (
            name in user_records
            and words[-2:-1]
            and words[1].rpartition(":")[0] not in (*prefixes, "gw")
        ):
            yield f"{where} has {words[1]!r}, whose prefix is not under prefixes"
        elif name in user_records and size and not (size.isdecimal() or size in sizes):
            yield f"{where} has the size {size!r}; {name_hint(size, sizes)}"
        elif inner in records:
            for fault in _faults_of_record(
                inner, records, user_records, prefixes, sizes, depth + 1
            ):
                yield fault
                if fault.endswith("holds itself"):
                    return


def faults_of_layout(layout: Layout) -> Iterator[str]:
    """Yield the faults in a compiled layout, such as unknown fields and unsuitable codecs."""
    yield from _faults_of_rows(layout.root, layout.kind, "")


def _faults_of_rows(record: LayoutRow, kind: DocumentKind, prefix: str) -> Iterator[str]:
    where, known = f"table.records.{record.codec}", vocabulary(kind)[prefix]
    for tag, count in Counter(row.tag for row in record.rows).items():
        if count > 1:
            yield f"{record.local_name} would have two elements named {tag.rpartition('}')[2]!r}"
    for row in record.rows:
        term = known.get(row.field)
        if row.field == CONSTANT:
            if row.codec not in (*CODECS, REFUSE):
                yield f"{where} has {row.codec!r} for {row.name}; {name_hint(row.codec, CODECS)}"
        elif row.field == SAME_RECORD and row.is_record and not row.many:
            yield from _faults_of_rows(row, kind, prefix)
        elif not term:
            yield f"{where} has the field {row.field!r}; {name_hint(row.field, known)}"
        elif bool(term.codecs) == row.is_record:
            expected = ", ".join(term.codecs) or "the name of a record"
            yield f"{where} has {row.codec!r} for {row.field}; expected {expected}"
        elif row.many != (row.field in LIST_FIELDS) and row.field != "reasons":
            expected = "no * or +" if row.many else "* or +, and one_period if there is only one"
            yield f"{where} has {row.name} for {row.field}; expected {expected}"
        elif row.field == "reasons" and all(inner.field != "code" for inner in row.descendants()):
            yield f"table.records.{row.codec} has no row for the reason's code"
        elif row.is_record:
            yield from _faults_of_rows(row, kind, f"{prefix}{row.field}.")
        elif row.codec not in (codecs := _compatible_codecs(term.codecs)):
            yield f"{where} has {row.codec!r} for {row.field}; {name_hint(row.codec, codecs)}"


def _compatible_codecs(codecs: list[str]) -> list[str]:
    alike = (
        codec for group in INTERCHANGEABLE_CODECS if set(group) & set(codecs) for codec in group
    )
    return list(dict.fromkeys([*codecs, *alike]))


_REQUIRED_FIELDS = (
    *("id", "created", "sender.id", "receiver.id", "interval", "business_type", "unit"),
    *("step", "points", "position", "values", "code"),
)


class CustomDialect(XmlFormat):
    """An XML dialect that a user has defined. Creating it checks the table."""

    def __init__(self, entry: OwnFormat, parent: XmlFormat) -> None:
        super().__init__(entry.name)
        self._parent = parent
        user_table = _table_of(entry)
        check_form(user_table)
        entry_keys = {"root": entry.root, "namespace": entry.namespace, "xsd": entry.xsd}
        schedule = {key: value for key, value in entry_keys.items() if value is not None}
        if schedule or entry.rename or not any(map(user_table.get, DocumentKind)):
            user_table["schedule"] = (user_table.get("schedule") or {}) | schedule
        self._own_kinds = [kind for kind in DocumentKind if isinstance(user_table.get(kind), dict)]
        self._schemas = {kind: _user_schema(user_table[kind], entry) for kind in self._own_kinds}
        self.table = layouts.merge_tables(parent.table, user_table)
        self.title = user_table.get("title", f"an XML dialect of your own, as {parent.name}")
        self._renamed = entry.rename
        self._layouts: dict[tuple[DocumentKind, bool], Layout] = {}
        _raise_if_any(faults_of_names(self.table, user_table, parent.table))
        for kind in self._own_kinds:
            _raise_if_any(faults_of_document(self.table, user_table, kind, parent))
            plain = layouts.compile_layout(self.name, self.table, kind, extensions=True)
            if kind == DocumentKind.SCHEDULE:
                _raise_if_any(_faults_of_rename(entry, plain, parent))
            if layout := self.layout(kind):
                _raise_if_any(faults_of_layout(layout))
                _raise_if_any(self._faults_of_schema(layout))

    def is_inherited(self, kind: DocumentKind) -> bool:
        return kind not in self._own_kinds

    def layout(self, kind: DocumentKind, extensions: bool = True) -> Layout | None:
        if not self.table.get(kind):
            return None
        if (kind, extensions) not in self._layouts:
            self._layouts[kind, extensions] = self._compiled(kind, extensions)
        return self._layouts[kind, extensions]

    def _compiled(self, kind: DocumentKind, extensions: bool) -> Layout:
        parent_layout = self._parent.layout(kind, extensions)
        if parent_layout and self.is_inherited(kind):
            return replace(parent_layout, dialect=self.name)
        schema = self._schemas[kind]
        renamed = self._renamed if kind == DocumentKind.SCHEDULE else {}
        layout = layouts.compile_layout(self.name, self.table, kind, extensions, renamed)
        _mark_required_rows(layout.root, kind)
        if schema:
            return replace(layout, xsd=schema, has_users_schema=True, is_packaged=False)
        assert parent_layout, "a document with no parent layout has been checked to have a schema"
        return replace(
            layout, xsd=parent_layout.xsd, schema_parent=parent_layout, is_packaged=False
        )

    def _faults_of_schema(self, layout: Layout) -> Iterator[str]:
        root = layout.root.local_name
        if layout.has_users_schema and not schemas.load(layout.xsd).declares(root):
            roots = schemas.load(layout.xsd).roots
            yield f"root is {root!r}, which {layout.xsd.name} lacks; {name_hint(root, roots)}"


def _mark_required_rows(record: LayoutRow, kind: DocumentKind) -> bool:
    """Mark the rows that have no default as required, even if the user's schema does not.

    Return whether this record has such a row.
    """
    has_required_row = False
    for row in record.rows:
        wraps_required_row = _mark_required_rows(row, kind) and row.field == SAME_RECORD
        is_optional = row.name.startswith("gw:") or (kind, row.field) == ("request", "interval")
        if (wraps_required_row or row.field in _REQUIRED_FIELDS) and not is_optional:
            row.required = has_required_row = True
    return has_required_row


def _raise_if_any(faults: Iterator[str]) -> None:
    if lines := list(dict.fromkeys(faults)):
        raise SettingsError("\n".join(lines))


def _table_of(entry: OwnFormat) -> Toml:
    if not isinstance(entry.table, Path | str):
        return dict(entry.table or {})
    try:
        return read_toml(Path(entry.table))
    except SettingsError as error:
        raise SettingsError(f"table is {str(entry.table)!r}, which is unusable: {error}") from None


def _user_schema(document: Toml, entry: OwnFormat) -> Path | None:
    """Return the path of the user's schema, or None if the document names none of its own.

    A table that was copied from a packaged one may still name the packaged schema.
    """
    if not (name := document.get("xsd")):
        return None
    folder = Path(entry.table).parent if isinstance(entry.table, Path | str) else Path()
    if (folder / name).is_file():
        return Path(folder, name).absolute()
    if (resources.ROOT / "xsd" / name).is_file():
        return None
    raise SettingsError(f"xsd is {str(name)!r}; expected an existing file")


def _faults_of_rename(entry: OwnFormat, plain: Layout, parent: XmlFormat) -> Iterator[str]:
    names = {row.local_name for row in plain.root.descendants()}
    parent_layout = parent.layout(DocumentKind.SCHEDULE)
    for name, new_name in entry.rename.items():
        if name not in names:
            yield f"unknown key {name!r} in rename; {name_hint(name, sorted(names))}"
        elif not is_element_name(new_name):
            yield f"rename.{name} is {new_name!r}; expected an element's name, with no prefix"
        elif (
            new_name in names
            and new_name != name
            and parent_layout
            and parent_layout.root.tag == plain.root.tag
        ):
            text = f"rename.{name} is {new_name!r}, which means something else in {parent.name}"
            yield f"{text}; give it another root or namespace, so that the two can be told apart"
