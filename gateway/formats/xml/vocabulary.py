"""Every field that a packaged dialect has an element for, with the names and codecs it has had."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

from gateway.formats.base import DocumentKind
from gateway.formats.xml.format import packaged_dialects
from gateway.formats.xml.layouts import SAME_RECORD, Row

LISTS = (
    *("series", "confirmed", "imposed", "periods", "points", "reasons"),
    *("faulty_series", "intervals", "attributes", "contacts"),
)
INTERCHANGEABLE = (
    ("id", "own-id", "bare-id"),
    ("interval", "start-end"),
    ("duration", "duration-in-hours"),
)


class Term(NamedTuple):
    names: list[str]
    codecs: list[str]  # none, if it is a record


@cache
def vocabulary(kind: DocumentKind) -> dict[str, dict[str, Term]]:
    """By the path of a record, such as `series.periods.`, and then by field."""
    terms: dict[str, dict[str, Term]] = defaultdict(dict)

    def add(record: Row, prefix: str) -> None:
        for row in record.rows:
            if row.field == SAME_RECORD:
                add(row, prefix)
                continue
            term = terms[prefix].setdefault(row.field, Term([], []))
            if row.local_name not in term.names and not row.name.startswith("gw:"):
                term.names.append(row.local_name)
            if row.is_record:
                add(row, f"{prefix}{row.field}.")
            elif row.codec not in term.codecs:
                term.codecs.append(row.codec)

    for dialect in packaged_dialects():
        if layout := dialect.layout(kind):
            add(layout.root, "")
        if kind == DocumentKind.SCHEDULE and (report := dialect.layout(DocumentKind.CONFIRMATION)):
            add(report.root.child("confirmed"), "series.")  # CIM has named its unit otherwise there
    return terms
