"""An XML dialect of the user's: a packaged table with other names, or with records of its own.

Only the documents that it defines are its own. For all others it has its parent's, unchanged.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from gateway import resources
from gateway.formats.base import DocumentKind
from gateway.formats.own import table_faults
from gateway.formats.xml import layouts
from gateway.formats.xml.format import XmlFormat
from gateway.formats.xml.layouts import SAME_RECORD, Layout, Row
from gateway.model.constraints import SettingsError, advice
from gateway.model.options import OwnFormat
from gateway.model.toml_files import read_toml
from gateway.resources import Toml
from gateway.xmlio import schemas

_NEVER_ABSENT = (
    *("id", "created", "sender.id", "receiver.id", "interval", "business_type", "unit"),
    *("step", "points", "position", "values", "code"),
)


class OwnDialect(XmlFormat):
    def __init__(self, entry: OwnFormat, parent: XmlFormat) -> None:
        super().__init__(entry.name)
        self._parent = parent
        own = _table_of(entry)
        table_faults.check_form(own)
        given = {"root": entry.root, "namespace": entry.namespace, "xsd": entry.xsd}
        schedule = {key: value for key, value in given.items() if value is not None}
        if schedule or entry.rename or not any(map(own.get, DocumentKind)):
            own["schedule"] = (own.get("schedule") or {}) | schedule
        self._own_kinds = [kind for kind in DocumentKind if isinstance(own.get(kind), dict)]
        self._schemas = {kind: _own_schema(own[kind], entry) for kind in self._own_kinds}
        self.table = layouts.laid_over(parent.table, own)
        self.title = own.get("title", f"an XML dialect of your own, as {parent.name}")
        self._renamed = entry.rename
        self._layouts: dict[tuple[DocumentKind, bool], Layout] = {}
        _check(table_faults.of_names(self.table, own, parent.table))
        for kind in self._own_kinds:
            _check(table_faults.of_document(self.table, own, kind, parent))
            plain = layouts.compiled(self.name, self.table, kind, extensions=True)
            if kind == DocumentKind.SCHEDULE:
                _check(_faults_of_rename(entry, plain, parent))
            if layout := self.layout(kind):
                _check(table_faults.of_layout(layout))
                _check(self._faults_of_schema(layout))

    def is_inherited(self, kind: DocumentKind) -> bool:
        return kind not in self._own_kinds

    def layout(self, kind: DocumentKind, extensions: bool = True) -> Layout | None:
        if not self.table.get(kind):
            return None
        if (kind, extensions) not in self._layouts:
            self._layouts[kind, extensions] = self._compiled(kind, extensions)
        return self._layouts[kind, extensions]

    def _compiled(self, kind: DocumentKind, extensions: bool) -> Layout:
        parents = self._parent.layout(kind, extensions)
        if parents and self.is_inherited(kind):
            return replace(parents, dialect=self.name)
        schema = self._schemas[kind]
        renamed = self._renamed if kind == DocumentKind.SCHEDULE else {}
        layout = layouts.compiled(self.name, self.table, kind, extensions, renamed)
        _demand_what_is_needed(layout.root, kind)
        if schema:
            return replace(layout, xsd=schema, has_users_schema=True, is_packaged=False)
        assert parents, "of_document has seen to that"
        return replace(layout, xsd=parents.xsd, judged_as=parents, is_packaged=False)

    def _faults_of_schema(self, layout: Layout) -> Iterator[str]:
        root = layout.root.local_name
        if layout.has_users_schema and not schemas.load(layout.xsd).declares(root):
            roots = schemas.load(layout.xsd).roots
            yield f"root is {root!r}, which {layout.xsd.name} lacks; {advice(root, roots)}"


def _demand_what_is_needed(record: Row, kind: DocumentKind) -> bool:
    """A user's schema may let these be absent, and nothing can stand in for them."""
    is_demanded = False
    for row in record.rows:
        holds_one = _demand_what_is_needed(row, kind) and row.field == SAME_RECORD
        is_optional = row.name.startswith("gw:") or (kind, row.field) == ("request", "interval")
        if (holds_one or row.field in _NEVER_ABSENT) and not is_optional:
            row.required = is_demanded = True
    return is_demanded


def _check(faults: Iterator[str]) -> None:
    if lines := list(dict.fromkeys(faults)):
        raise SettingsError("\n".join(lines))


def _table_of(entry: OwnFormat) -> Toml:
    if not isinstance(entry.table, Path | str):
        return dict(entry.table or {})
    try:
        return read_toml(Path(entry.table))
    except SettingsError as error:
        raise SettingsError(f"table is {str(entry.table)!r}, which is unusable: {error}") from None


def _own_schema(document: Toml, entry: OwnFormat) -> Path | None:
    """A table that is a copy of a packaged one may still name that one's schema."""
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
    parents = parent.layout(DocumentKind.SCHEDULE)
    for name, own in entry.rename.items():
        if name not in names:
            yield f"unknown key {name!r} in rename; {advice(name, sorted(names))}"
        elif not table_faults.is_a_name(own):
            yield f"rename.{name} is {own!r}; expected an element's name, with no prefix"
        elif own in names and own != name and parents and parents.root.tag == plain.root.tag:
            text = f"rename.{name} is {own!r}, which means something else in {parent.name}"
            yield f"{text}; give it another root or namespace, so that the two can be told apart"
