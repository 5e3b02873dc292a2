"""Compiles a dialect's table into documents, each a tree of rows."""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from gateway import resources
from gateway.model.options import Options
from gateway.xmlio import schemas

KINDS = ("schedule", "confirmation", "anomaly", "acknowledgement", "request")


@dataclass(frozen=True, eq=False)
class Row:
    field: str  # "." takes the fields of the record around it
    name: str  # as written, with its prefix
    tag: str  # as lxml has it, with its namespace
    required: bool
    many: bool
    codec: str  # or the name of the record in `rows`
    size: int
    rows: tuple["Row", ...]

    @cached_property
    def by_tag(self) -> dict[str, "Row"]:
        return {row.tag: row for row in self.rows}

    @cached_property
    def path(self) -> tuple[str, ...]:
        return () if self.field == "." else tuple(self.field.split("."))

    @cached_property
    def needed(self) -> frozenset["Row"]:
        return frozenset(row for row in self.rows if row.required)

    def child(self, field: str) -> "Row":
        return next(row for row in self.rows if row.field == field)


@dataclass(frozen=True, eq=False)
class Dialect:
    """One document of one family."""

    family: str
    kind: str
    root: Row
    namespaces: dict[str, str]  # by prefix; "" is the default one
    attributes: dict[str, str]
    xsd: Path
    in_attribute: bool  # whether values stand in `v`, and not in the text
    has_extensions: bool
    recode: str | None

    def __str__(self) -> str:
        version = self.namespaces[""].rpartition("/")[2].rpartition("document:")[2].rpartition("report:")[2]
        return f"{self.root.name} {version or '.'.join(self.attributes.values())}"

    def schema(self, options: Options) -> Path:
        """A user's schema judges schedules, and any other document whose root it declares."""
        if options.xsd and (
            self.kind == "schedule" or schemas.load(Path(options.xsd), options.engine).declares(self.root.name)
        ):
            return Path(options.xsd)
        return self.xsd

    @cached_property
    def fields(self) -> dict[str, int]:
        """Every model field that it holds, with the most characters, or 0."""
        found: dict[str, int] = {}
        _collect(self.root, "", found)
        return found


def _collect(record: Row, prefix: str, found: dict[str, int]) -> None:
    for row in record.rows:
        field = {"confirmed": "series", "imposed": "series", "points": "."}.get(row.field, row.field)
        if row.field == "imposed":
            found["series.imposed"] = 0
        if row.rows and not (row.field == "reasons" and prefix.endswith("periods.")) and row.field != "attributes":
            _collect(row, prefix if field == "." else f"{prefix}{field}.", found)
        else:
            found[prefix + field] = 0 if row.codec.startswith("whole") else row.size
            if row.codec in ("whole-id", "own-id"):
                found[f"{prefix}{field}.agency"] = 0


@cache
def family(name: str) -> dict[str, Any]:
    """A table laid over the one that it extends, two levels deep."""
    own = resources.table(f"xml/{name}")
    merged = dict(family(own["extends"])) if "extends" in own else {}
    for key, value in own.items():
        merged[key] = {**(merged.get(key) or {}), **value} if isinstance(value, dict) else value
    return merged


@cache
def dialect(name: str, kind: str, extensions: bool = True) -> Dialect | None:
    table = family(name)
    if not (document := table.get(kind)):
        return None
    namespaces = {"": document.get("namespace", ""), **document.get("prefixes", {})}
    if not extensions:
        namespaces.pop(document.get("extensions") or None, None)
    sizes = table["sizes"] | document.get("sizes", {})

    def make(field: str, element: str, codec: str) -> Row:
        name = element.rstrip("?*+")
        prefix, _, local = name.rpartition(":")
        codec, _, size = codec.partition(":")
        tag = f"{{{namespaces[prefix]}}}{local}" if namespaces[prefix] else local
        inner = rows(codec) if codec in table["records"] else ()
        return Row(field, name, tag, element[-1] not in "?*", element[-1] in "*+", codec, sizes.get(size, 0), inner)

    def rows(record: str) -> tuple[Row, ...]:
        found: list[Row] = []
        for words in filter(None, map(str.split, table["records"][record].splitlines())):
            if len(words) == 1:
                found += rows(words[0])
                continue
            field, element, codec = words
            name = element.rstrip("?*+")
            if name.rpartition(":")[0] in namespaces and not {name, f"{record}/{name}"} & {
                *document.get("without", ())
            }:
                found.append(make(field, document.get("rename", {}).get(element, element), codec))
        return tuple(found)

    return Dialect(
        name,
        kind,
        make(".", document["root"], kind),
        namespaces,
        document.get("attributes", {}),
        resources.ROOT / "xsd" / document["xsd"],
        table["values"] == "attribute",
        extensions and bool(document.get("extensions")),
        table.get("recode"),
    )


def detect(tag: str, attributes: dict[str, str], families: list[str]) -> Dialect | None:
    """The document with this root, in the family that brings it in."""
    namespace, _, root = tag.lstrip("{").rpartition("}")
    for name in sorted(families, key=lambda name: name[:3] not in (namespace or "ess")):
        for kind in KINDS:
            document = family(name).get(kind) if resources.table(f"xml/{name}").get(kind) else None
            if (
                document
                and (document.get("namespace", ""), document["root"]) == (namespace, root)
                and all(attributes.get(key, "").strip() == text for key, text in document.get("attributes", {}).items())
            ):
                return dialect(name, kind)
    return None
