"""Compiles a dialect's table into a layout for each of its documents.

A layout is a tree of rows. A row ties an element to a field of the model, by way of a codec or of
further rows. The reader and the writer both walk it, so they cannot disagree about a name or an
order. docs/own-formats.md explains the tables' notation.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from gateway import resources
from gateway.findings import Locator, Report
from gateway.formats.base import DocumentKind
from gateway.options import Options
from gateway.options.code_tables import CodeTable
from gateway.options.constraints import SettingsError
from gateway.resources import Toml
from gateway.syntax.xml import schemas
from gateway.syntax.xml.schema_index import index_of, one_schema

SAME_RECORD = "."  # as a row's field: its elements hold fields of the record around it
CONSTANT = "-"  # as a row's field: it has none, and always the same value
REFUSE = "refuse"  # as such a row's codec: any other value may change what the numbers mean
# Rows whose own name is no field of the model, with the one that they fill
_MODEL_FIELDS = {"confirmed": "series", "imposed": "series", "points": SAME_RECORD}
_OF_HEADERS = ("id", "created", "sender.id", "receiver.id")
_OF_SCHEDULES = (
    *(*_OF_HEADERS, "interval", "series.id", "series.business_type", "series.unit"),
    *(f"series.periods.{field}" for field in ("interval", "step", "position", "values")),
)
_NEEDED = {
    DocumentKind.ACKNOWLEDGEMENT: (*_OF_HEADERS, "answers", "reasons.code"),
    DocumentKind.REQUEST: _OF_HEADERS,
}


@dataclass(eq=False, repr=False)
class LayoutRow:
    """One line of a record in a dialect's table."""

    field: str
    name: str  # as written, with its prefix
    tag: str  # as lxml has it, with its namespace
    required: bool
    many: bool
    codec: str  # or the name of the record that `rows` come from
    size: int  # the most characters, or 0
    rows: tuple["LayoutRow", ...]
    is_record: bool
    in_attribute: bool  # its value stands in `v`, and not in its text
    constant: str | None = None

    @cached_property
    def local_name(self) -> str:
        return self.name.rpartition(":")[2]

    @cached_property
    def by_tag(self) -> dict[str, "LayoutRow"]:
        return {row.tag: row for row in self.rows}

    @cached_property
    def path(self) -> tuple[str, ...]:
        return () if self.field == SAME_RECORD else tuple(self.field.split("."))

    @cached_property
    def required_rows(self) -> frozenset["LayoutRow"]:
        return frozenset(row for row in self.rows if row.required)

    @cached_property
    def completes_another(self) -> bool:
        """Whether it is an extension that holds in full what an ESS element has abridged."""
        return self.codec.startswith("whole-")

    def descendants(self) -> Iterator["LayoutRow"]:
        for row in self.rows:
            yield row
            yield from row.descendants()

    def child(self, field: str) -> "LayoutRow":
        return next(row for row in self.rows if row.field == field)


@dataclass(eq=False, repr=False)
class Layout:
    """One kind of document in one dialect."""

    dialect: str
    kind: DocumentKind
    root: LayoutRow
    namespaces: dict[str, str]  # by prefix; "" is the default one
    attributes: dict[str, str]  # of the root
    xsd: Path
    has_extensions: bool
    recode: CodeTable | None  # for the codes that its lists lack
    has_one_period: bool  # in a series
    has_releases: bool  # within its namespace, each of which may add elements
    needs_domain: bool  # when it is written. Its schema may let one be absent
    has_only_instants: bool  # with no element that says so, and with both ends of a period
    # Of a user's own document
    is_packaged: bool = True
    has_users_schema: bool = False
    judged_as: "Layout | None" = None  # whose schema it has, if it has none of its own

    def __str__(self) -> str:
        """The root and the version, which ends the namespace or stands in the attributes."""
        version = self.namespaces[""]
        for before_version in ("/", "document:", "report:"):
            version = version.rpartition(before_version)[2]
        return f"{self.root.name} {version or '.'.join(self.attributes.values())}".strip()

    def schema(self, options: Options) -> Path:
        return self.given_schema(options) or self.xsd

    def given_schema(self, options: Options) -> Path | None:
        """A user's one schema judges schedules, and any other document whose root it declares.

        Of several, the one for this namespace and root does.
        """
        if not options.xsd:
            return None
        if own := one_schema(options):
            is_schedule = self.kind == DocumentKind.SCHEDULE
            is_for_it = is_schedule or schemas.load(own, options.engine).declares(self.root.name)
            return own if is_for_it else None
        namespace, _, name = self.root.tag.lstrip("{").rpartition("}")
        paths = index_of(options).candidates(namespace, name)
        if len(paths) > 1:
            raise SettingsError(f"several schemas are for {self}: {', '.join(map(str, paths))}")
        return paths[0] if paths else None

    def is_for_given_schema(self, options: Options) -> bool:
        """Whether it is written for a receiver that has a schema of its own."""
        if not options.xsd:
            return False
        return bool(one_schema(options) or self.given_schema(options))

    @cached_property
    def fields(self) -> dict[str, int]:
        """Every field of the model that it holds, with the most characters, or 0."""
        return _fields(self.root, "", {})

    @cached_property
    def lacks(self) -> list[str]:
        """The fields that a user's table has no element for yet, and that nothing can assume."""
        if self.is_packaged:
            return []
        return [path for path in _NEEDED.get(self.kind, _OF_SCHEDULES) if path not in self.fields]


def _fields(record: LayoutRow, prefix: str, fields: dict[str, int]) -> dict[str, int]:
    """Adds to `fields`. An extension that completes an element holds nothing without it."""
    for row in record.rows:
        if row.field == CONSTANT:
            continue
        field = _MODEL_FIELDS.get(row.field, row.field)
        path = prefix + field
        if row.field == "imposed":
            fields["series.imposed"] = 0
        is_held_whole = path in ("series.periods.reasons", "attributes")
        if row.rows and not is_held_whole:
            _fields(row, prefix if field == SAME_RECORD else f"{path}.", fields)
        elif path in fields or not row.completes_another:
            fields[path] = 0 if row.completes_another else row.size
            if row.codec in ("whole-id", "own-id"):
                fields[f"{path}.agency"] = 0
    return fields


def check_is_complete(layout: Layout, report: Report, place: Locator | None) -> None:
    if layout.lacks:
        text = f"the table of {layout.dialect} has no element for {', '.join(layout.lacks)}"
        raise report.stop("missing-setting", text, place, "Complete its records in the settings.")


def own_table(dialect: str) -> Toml:
    return resources.table(f"xml/{dialect}")


@cache
def whole_table(dialect: str) -> Toml:
    """Its own table laid over the one that it extends, two levels deep."""
    own = own_table(dialect)
    return laid_over(whole_table(own["extends"]) if "extends" in own else {}, own)


def laid_over(parents: Toml, own: Toml) -> Toml:
    merged = dict(parents)
    for key, value in own.items():
        merged[key] = (merged.get(key) or {}) | value if isinstance(value, dict) else value
    return merged


@cache
def layout(dialect: str, kind: DocumentKind, extensions: bool = True) -> Layout | None:
    """Of a packaged table."""
    if not whole_table(dialect).get(kind):
        return None
    return compiled(dialect, whole_table(dialect), kind, extensions)


def compiled(
    dialect: str,
    table: Toml,
    kind: DocumentKind,
    extensions: bool,
    renamed: Mapping[str, str] | None = None,
) -> Layout:
    """`renamed` is the last word on the elements' local names."""
    document = table[kind]
    namespaces = {"": document.get("namespace", ""), **document.get("prefixes", {})}
    extension_prefix = document.get("extensions")
    if extension_prefix and not extensions:
        del namespaces[extension_prefix]
    compiler = _Compiler(table, document, namespaces, renamed or {})
    return Layout(
        dialect=dialect,
        kind=kind,
        root=compiler.row(SAME_RECORD, document["root"], kind),
        namespaces=namespaces,
        attributes=document.get("attributes", {}),
        xsd=resources.ROOT / "xsd" / document["xsd"],
        has_extensions=bool(extension_prefix and extensions),
        recode=CodeTable(table["recode"]) if "recode" in table else None,
        has_one_period=table.get("one_period", False),
        has_releases=table.get("has_releases", False),
        needs_domain=table.get("needs_domain", False),
        has_only_instants=table.get("instants", False),
    )


def lines_of(record: str) -> list[list[str]]:
    """The words of each line, without comments."""
    return [words for line in record.splitlines() if (words := line.partition("#")[0].split())]


class _Compiler:
    def __init__(
        self, table: Toml, document: Toml, namespaces: dict[str, str], last_names: Mapping[str, str]
    ) -> None:
        self._table, self._records = table, table["records"]
        self._sizes: dict[str, int] = table["sizes"] | document.get("sizes", {})
        self._without: list[str] = document.get("without", [])
        self._renamed: dict[str, str] = table.get("rename", {}) | document.get("rename", {})
        self._namespaces, self._last_names = namespaces, last_names

    def row(self, field: str, element: str, codec_and_size: str) -> LayoutRow:
        prefix, colon, local_name = element.rstrip("?*+").rpartition(":")
        is_exception = local_name in self._table.get("values_except", ())
        if prefix != "gw":
            local_name = self._last_names.get(local_name, local_name)
        namespace = self._namespaces[prefix]
        codec, _, size = codec_and_size.partition(":")
        return LayoutRow(
            field=field,
            name=prefix + colon + local_name,
            tag=f"{{{namespace}}}{local_name}" if namespace else local_name,
            required=not element.endswith(("?", "*")),
            many=element.endswith(("*", "+")),
            codec=codec,
            size=int(size) if size.isdecimal() else self._sizes.get(size, 0),
            rows=self._rows(codec) if codec in self._records else (),
            is_record=codec in self._records,
            in_attribute=(self._table["values"] == "attribute") != is_exception,
            constant=self._table.get("constants", {}).get(local_name)
            if field == CONSTANT
            else None,
        )

    def _rows(self, record: str) -> tuple[LayoutRow, ...]:
        rows: list[LayoutRow] = []
        for words in lines_of(self._records[record]):
            match words:
                case [included]:
                    rows += self._rows(included)
                case [field, element, codec] if self._has(element.rstrip("?*+"), record):
                    rows.append(self.row(field, self._name(element, record), codec))
        return tuple(rows)

    def _name(self, element: str, record: str) -> str:
        return self._renamed.get(f"{record}/{element}") or self._renamed.get(element, element)

    def _has(self, name: str, record: str) -> bool:
        is_left_out = name in self._without or f"{record}/{name}" in self._without
        return name.rpartition(":")[0] in self._namespaces and not is_left_out
