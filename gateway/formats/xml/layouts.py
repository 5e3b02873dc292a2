"""Compiles a dialect's table into a layout for each of its documents.

A layout is a tree of rows. A row maps an element to a field of the model, through either a codec or
nested rows. The reader and the writer follow the same layout, so they always agree on the names and
order of elements. docs/own-formats.md explains the notation of the tables.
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
from gateway.syntax.xml.schema_index import index_of, sole_schema

SAME_RECORD = "."  # as a row's field: its children are fields of the enclosing record
CONSTANT = "-"  # as a row's field: the element has a fixed value, and maps to no field
REFUSE = "refuse"  # as a constant's codec: refuse other values, which may change the meaning
# Row names that are not fields of the model, and the field that each one fills.
_MODEL_FIELDS = {"confirmed": "series", "imposed": "series", "points": SAME_RECORD}
_HEADER_FIELDS = ("id", "created", "sender.id", "receiver.id")
_SCHEDULE_FIELDS = (
    *(*_HEADER_FIELDS, "interval", "series.id", "series.business_type", "series.unit"),
    *(f"series.periods.{field}" for field in ("interval", "step", "position", "values")),
)
_REQUIRED_FIELDS = {
    DocumentKind.ACKNOWLEDGEMENT: (*_HEADER_FIELDS, "answers", "reasons.code"),
    DocumentKind.REQUEST: _HEADER_FIELDS,
}


@dataclass(eq=False, repr=False)
class LayoutRow:
    """The mapping of one element to one field, compiled from a line of a dialect's table."""

    field: str
    name: str  # as written, with its prefix
    tag: str  # as lxml has it, with its namespace
    required: bool
    many: bool
    codec: str  # or the name of the record that `rows` come from
    size: int  # the maximum length, or 0 for no limit
    rows: tuple["LayoutRow", ...]
    is_record: bool
    in_attribute: bool  # whether the value is in the attribute `v` instead of the text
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
    def is_full_value_extension(self) -> bool:
        """Whether this is an extension with the full value of a shortened ESS element."""
        return self.codec.startswith("whole-")

    def descendants(self) -> Iterator["LayoutRow"]:
        for row in self.rows:
            yield row
            yield from row.descendants()

    def child(self, field: str) -> "LayoutRow":
        return next(row for row in self.rows if row.field == field)


@dataclass(eq=False, repr=False)
class Layout:
    """The structure of one kind of document in one dialect."""

    dialect: str
    kind: DocumentKind
    root: LayoutRow
    namespaces: dict[str, str]  # by prefix; "" is the default one
    attributes: dict[str, str]  # of the root
    xsd: Path
    has_extensions: bool
    recode: CodeTable | None  # the table of replacements for codes that its code lists lack
    has_one_period: bool  # a series may have only one period
    has_releases: bool  # later releases keep the namespace, and may add elements
    needs_domain: bool  # writing requires a domain, even if the schema does not
    # All values are instants, although no element says so. They include both ends of a period.
    has_only_instants: bool
    # These differ from their defaults only for a document that a user has defined.
    is_packaged: bool = True
    has_users_schema: bool = False
    schema_parent: "Layout | None" = None  # the parent layout whose schema is used, if it has none

    def __str__(self) -> str:
        """Return the root's name and the version, from the namespace or the root's attributes."""
        version = self.namespaces[""]
        for before_version in ("/", "document:", "report:"):
            version = version.rpartition(before_version)[2]
        return f"{self.root.name} {version or '.'.join(self.attributes.values())}".strip()

    def schema(self, options: Options) -> Path:
        """Return the schema from the setting `xsd` if one applies, or else the layout's own."""
        return self.given_schema(options) or self.xsd

    def given_schema(self, options: Options) -> Path | None:
        """Return the schema from the setting `xsd` that applies to this layout, if any.

        A single schema applies to schedules, and to any other document whose root it declares.
        Among several schemas, the one for this namespace and root applies.
        """
        if not options.xsd:
            return None
        if single_schema := sole_schema(options):
            is_schedule = self.kind == DocumentKind.SCHEDULE
            applies = is_schedule or schemas.load(single_schema, options.engine).declares(
                self.root.name
            )
            return single_schema if applies else None
        namespace, _, name = self.root.tag.lstrip("{").rpartition("}")
        paths = index_of(options).candidates(namespace, name)
        if len(paths) > 1:
            raise SettingsError(f"several schemas are for {self}: {', '.join(map(str, paths))}")
        return paths[0] if paths else None

    def is_for_given_schema(self, options: Options) -> bool:
        """Return whether the document is written for a receiver that has its own schema."""
        if not options.xsd:
            return False
        return bool(sole_schema(options) or self.given_schema(options))

    @cached_property
    def fields(self) -> dict[str, int]:
        """The path of each model field that the layout holds, with its maximum length or 0."""
        return _fields(self.root, "", {})

    @cached_property
    def missing_fields(self) -> list[str]:
        """The required fields for which a user's table has no element. They have no defaults."""
        if self.is_packaged:
            return []
        return [
            path
            for path in _REQUIRED_FIELDS.get(self.kind, _SCHEDULE_FIELDS)
            if path not in self.fields
        ]


def _fields(record: LayoutRow, prefix: str, fields: dict[str, int]) -> dict[str, int]:
    """Add the record's fields to `fields`, and return it.

    An extension that completes an ESS element counts only if the record has that element too.
    """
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
        elif path in fields or not row.is_full_value_extension:
            fields[path] = 0 if row.is_full_value_extension else row.size
            if row.codec in ("whole-id", "own-id"):
                fields[f"{path}.agency"] = 0
    return fields


def check_is_complete(layout: Layout, report: Report, place: Locator | None) -> None:
    """Raise Stop if a user's table has no element for a required field."""
    if layout.missing_fields:
        text = (
            f"the table of {layout.dialect} has no element for {', '.join(layout.missing_fields)}"
        )
        raise report.stop("missing-setting", text, place, "Complete its records in the settings.")


def table_as_written(dialect: str) -> Toml:
    """Return a packaged dialect's table, without what it inherits."""
    return resources.table(f"xml/{dialect}")


@cache
def merged_table(dialect: str) -> Toml:
    """Return a packaged dialect's table, merged with the table that it extends."""
    table = table_as_written(dialect)
    return merge_tables(merged_table(table["extends"]) if "extends" in table else {}, table)


def merge_tables(parent_table: Toml, overrides: Toml) -> Toml:
    """Merge a table into its parent's, two levels deep. Its values replace the parent's."""
    merged = dict(parent_table)
    for key, value in overrides.items():
        merged[key] = (merged.get(key) or {}) | value if isinstance(value, dict) else value
    return merged


@cache
def layout(dialect: str, kind: DocumentKind, extensions: bool = True) -> Layout | None:
    """Return a packaged dialect's layout for this kind of document, or None if it has none."""
    if not merged_table(dialect).get(kind):
        return None
    return compile_layout(dialect, merged_table(dialect), kind, extensions)


def compile_layout(
    dialect: str,
    table: Toml,
    kind: DocumentKind,
    extensions: bool,
    renamed: Mapping[str, str] | None = None,
) -> Layout:
    """Compile one document of a table. `renamed` is applied after the table's own renames."""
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


def record_lines(record: str) -> list[list[str]]:
    """Return the words of each line of a record, without comments and empty lines."""
    return [words for line in record.splitlines() if (words := line.partition("#")[0].split())]


class _Compiler:
    """Turns the records of a table into the rows of one document."""

    def __init__(
        self,
        table: Toml,
        document: Toml,
        namespaces: dict[str, str],
        final_names: Mapping[str, str],
    ) -> None:
        self._table, self._records = table, table["records"]
        self._sizes: dict[str, int] = table["sizes"] | document.get("sizes", {})
        self._without: list[str] = document.get("without", [])
        self._renamed: dict[str, str] = table.get("rename", {}) | document.get("rename", {})
        self._namespaces, self._final_names = namespaces, final_names

    def row(self, field: str, element: str, codec_and_size: str) -> LayoutRow:
        prefix, colon, local_name = element.rstrip("?*+").rpartition(":")
        is_exception = local_name in self._table.get("values_except", ())
        if prefix != "gw":
            local_name = self._final_names.get(local_name, local_name)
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
        for words in record_lines(self._records[record]):
            match words:
                case [included]:
                    rows += self._rows(included)
                case [field, element, codec] if self._is_included(element.rstrip("?*+"), record):
                    rows.append(self.row(field, self._renamed_element(element, record), codec))
        return tuple(rows)

    def _renamed_element(self, element: str, record: str) -> str:
        return self._renamed.get(f"{record}/{element}") or self._renamed.get(element, element)

    def _is_included(self, name: str, record: str) -> bool:
        is_left_out = name in self._without or f"{record}/{name}" in self._without
        return name.rpartition(":")[0] in self._namespaces and not is_left_out
