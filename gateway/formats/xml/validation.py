"""Validates XML against a schema, and explains the faults. A user's schema overrides ours.

Two kinds of fault against a packaged schema are ignored here, because they are handled elsewhere.
rules/codes.py checks codes against the code lists, and an element that a later release has added is
skipped and reported as a loss.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from functools import partial
from pathlib import Path

from lxml import etree

from gateway.findings import Place, Report, clip
from gateway.findings.remedies import OWN_FORMAT
from gateway.formats.base import ReadJob
from gateway.formats.xml.layouts import CONSTANT, SAME_RECORD, Layout, LayoutRow
from gateway.model.messages import Message
from gateway.options import Options
from gateway.options.constraints import SettingsError, paths_of
from gateway.syntax.xml import schemas
from gateway.syntax.xml.elements import Element, at_path, local_name, locate, namespace
from gateway.syntax.xml.schema_index import index_of, sole_schema
from gateway.syntax.xml.schemas import PatternMismatch, SchemaFault

# Documents that no format reads, such as bids, are validated against the user's schemas alone.

_MAX_LISTED = 5


def has_schema(document: Element, options: Options) -> bool:
    """Return whether one of the user's schemas is for this document."""
    return bool(index_of(options).candidates(namespace(document), local_name(document)))


def validate_by_schema_alone(document: Element, job: ReadJob) -> Message:
    """Validate a document against the user's schemas. Return a message with only findings."""
    options, path = job.options, None
    with job.new_report() as report:
        if single_schema := index_of(options).only_schema:
            # If the only schema is unusable, this raises and stops the whole run.
            schemas.load(single_schema, options.engine)
        if not (picked := pick_schema(document, options, report)):
            raise report.stop("no-schema", _explain_no_schema(document, options), locate(document))
        path, schema = picked
        for fault in schema.faults_without_stripping(document, options.limits.findings + 1):
            report.add("schema", fault.in_words(), fault.place, schema_hint(path))
    return Message(None, tuple(report.findings), schema=str(path or ""))


def schema_hint(schema: Path) -> str:
    return f"The schema is {schema}. Ask the sender for a corrected message."


def pick_schema(
    document: Element, options: Options, report: Report
) -> tuple[Path, schemas.Schema] | None:
    """Return the user's schema for the document, with its path, or None if there is none.

    Raises Stop if several schemas match, or if the schema cannot be loaded.
    """
    name = namespace(document), local_name(document)
    paths = index_of(options).candidates(*name) or index_of(options, anew=True).candidates(*name)
    if len(paths) > 1:
        message = f"{len(paths)} schemas may be for {_name_of(document)}: {_listed(paths)}"
        raise report.stop("several-schemas", message, locate(document))
    if not paths:
        return None
    try:
        schema = schemas.load(paths[0], options.engine)
    except SettingsError as error:
        raise report.stop("bad-schema", str(error), locate(document)) from None
    for doubt in schema.import_warnings:
        report.add("own-schema", f"{paths[0]}: {doubt}", hint="Put that file beside it.")
    return paths[0], schema


def _name_of(document: Element) -> str:
    return f"{clip(local_name(document))} in {clip(namespace(document), 120) or 'no namespace'}"


def _explain_no_schema(document: Element, options: Options) -> str:
    index = index_of(options)
    message = f"there is no schema for {_name_of(document)}, so it was not checked"
    if namespaces := index.namespaces_of(local_name(document)):
        message += f". There is one for {_listed(namespaces)}"
    if index.broken:
        message += f". It may be one of those that cannot be read: {_listed([*index.broken])}"
    return message


def _listed(names: list[Path] | list[str]) -> str:
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(map(str, names[:_MAX_LISTED])) + more


# A user's dialect without a schema is validated against its parent's schema. The faults are
# reported with the user's element names.

# Placeholder values for elements that the parent's schema requires and the user's table omits.
_FILLERS = {
    **dict.fromkeys(("type", "process", "classification", "aggregation"), "A01"),
    **dict.fromkeys(("sender.role", "receiver.role"), "A08"),
    "version": "1",
    "product": "8716867000016",
    "domain": "10YNL----------L",
}


class ParentDialectCopy:
    """A copy of a document, with the names, order and form of values of its dialect's parent."""

    def __init__(self, document: Element, layout: Layout) -> None:
        assert layout.schema_parent
        self._original: dict[Element, Element] = {}
        self._names: dict[str, str] = {}
        self._namespace = layout.schema_parent.namespaces[""]
        self.root = self._copy(document, layout.root, layout.schema_parent.root)
        self.root.attrib.clear()  # the reader reports those that it does not know
        self.root.attrib.update(layout.schema_parent.attributes)

    def faults(self, find_faults: Callable[[Element], list[SchemaFault]]) -> list[SchemaFault]:
        """Validate the copy, and return its faults with the original's names and places."""
        return [
            fault._replace(
                message=self._in_dialect_names(fault.message),
                place=partial(self._original_place, fault),
            )
            for fault in find_faults(self.root)
        ]

    def _copy(self, element: Element, dialect_row: LayoutRow, parent_row: LayoutRow) -> Element:
        copy = self._new_element(element, parent_row.tag)
        self._names[parent_row.local_name] = dialect_row.local_name
        if dialect_row.is_record:
            self._fill(copy, element, dialect_row, parent_row)
        elif "start-end" in (dialect_row.codec, parent_row.codec):
            self._fill_interval(copy, element, dialect_row, parent_row)
        else:
            value = copy.attrib.pop("v", None) if dialect_row.in_attribute else element.text
            copy.text = element.text if dialect_row.in_attribute else None
            _set_value(copy, value, parent_row)
            copy.extend(self._unknown_element(child) for child in element.iterchildren("*"))
        if dialect_row.codec == "bare-id":
            copy.set("codingScheme", "A01")
        return copy

    def _new_element(self, element: Element, tag: str) -> Element:
        copy = etree.Element(tag, dict(element.items()))
        self._original[copy] = element
        return copy

    def _fill(
        self, copy: Element, element: Element, dialect_row: LayoutRow, parent_row: LayoutRow
    ) -> None:
        """Copy a record's children in the parent's order and grouping, and add placeholders."""
        copy.text = element.text
        # The parent may wrap some fields in a grouping element that the user's table does not have.
        dialect_keys = set(map(_key, dialect_row.rows))
        groups = [
            row
            for row in parent_row.rows
            if row.field == SAME_RECORD and row.required and _key(row) not in dialect_keys
        ]
        rows = [
            inner for row in parent_row.rows for inner in (row.rows if row in groups else [row])
        ]
        counterparts = {_key(row): row for row in rows}
        children: list[tuple[LayoutRow | None, Element]] = []
        self._add_children(children, element, dialect_row, counterparts)
        fillers = [(row, _filler(row)) for row in rows if _needs_filler(dialect_row, row)]
        children += fillers
        shared = [key for row in dialect_row.rows if (key := _key(row)) in counterparts]
        is_reordered = shared != [key for key in counterparts if key in shared]
        if (
            fillers
            or is_reordered
            or any(row.field == SAME_RECORD for row in dialect_row.rows if _key(row) not in shared)
        ):
            children.sort(key=lambda pair: rows.index(pair[0]) if pair[0] else -1)
        copy.extend(child for _, child in children)
        for group in groups:
            if members := [child for row, child in children if row in group.rows]:
                members[0].addprevious(wrapper := etree.Element(group.tag))
                wrapper.extend(members)

    def _add_children(
        self,
        children: list[tuple[LayoutRow | None, Element]],
        element: Element,
        dialect_row: LayoutRow,
        counterparts: dict[str, LayoutRow],
    ) -> None:
        """Add copies of the element's children to `children`.

        An element that only the user's table has is left out, so only its codec checks it.
        """
        parent_rows = {row.local_name: counterparts.get(_key(row)) for row in dialect_row.rows}
        self._names |= {row.local_name: name for name, row in parent_rows.items() if row}
        for child in element.iterchildren("*"):
            row = dialect_row.by_tag.get(str(child.tag))
            if not row:
                children.append((None, self._unknown_element(child)))
            elif parent_row := counterparts.get(_key(row)):
                children.append((parent_row, self._copy(child, row, parent_row)))
            elif row.field == SAME_RECORD:
                self._add_children(children, child, row, counterparts)

    def _fill_interval(
        self, copy: Element, element: Element, dialect_row: LayoutRow, parent_row: LayoutRow
    ) -> None:
        text = copy.attrib.pop("v", None) if dialect_row.in_attribute else element.text
        if dialect_row.codec == "start-end":
            text = "/".join(element.findtext(f"{{*}}{name}", "") for name in ("start", "end"))
        if parent_row.codec != "start-end":
            _set_value(copy, text, parent_row)
            return
        for name, moment in zip(("start", "end"), (text or "").split("/"), strict=False):
            etree.SubElement(copy, etree.QName(self._namespace or None, name)).text = moment

    def _unknown_element(self, element: Element) -> Element:
        """Copy an unknown element under a name that the parent's schema cannot accept by chance."""
        name = f"{local_name(element)}.own"
        self._names[name] = local_name(element)
        return self._new_element(element, etree.QName(self._namespace or None, name).text)

    def _in_dialect_names(self, message: str) -> str:
        return re.sub(r"\w[\w.]*\w", lambda word: self._names.get(word[0], word[0]), message)

    def _original_place(self, fault: SchemaFault) -> Place:
        element = at_path(self.root, fault.place().path)
        while element not in self._original:
            element = element.getparent()  # type: ignore[assignment]
        return locate(self._original[element])()


def _key(row: LayoutRow) -> str:
    return f"{row.field}{row.codec}" if row.field in (SAME_RECORD, CONSTANT) else row.field


def _needs_filler(dialect_row: LayoutRow, parent_row: LayoutRow) -> bool:
    def fields(record: LayoutRow) -> Iterator[str]:
        for row in record.rows:
            yield from fields(row) if row.field == SAME_RECORD else [row.field]

    return (
        parent_row.required
        and parent_row.field in _FILLERS
        and parent_row.field not in fields(dialect_row)
    )


def _filler(row: LayoutRow) -> Element:
    element = etree.Element(row.tag, {"codingScheme": "A01"} if row.codec == "id" else {})
    _set_value(element, _FILLERS[row.field], row)
    return element


def _set_value(element: Element, value: str | None, row: LayoutRow) -> None:
    if not row.in_attribute:
        element.text = value
    elif value is not None:
        element.set("v", value)


# Wording of schema faults. These texts describe the expected form, where a validator would quote a
# regular expression.

_MINUTE = "YYYY-MM-DDThh:mmZ"
# The keys are codecs.
_EXPECTED_FORMS = {
    "time": "the form YYYY-MM-DDThh:mm:ssZ, in UTC",
    "interval": f"the form {_MINUTE}/{_MINUTE}, in UTC",
    "start-end": f"the form {_MINUTE}, in UTC",
    "count": "a whole number from 1 to 999, with no leading zero",
    "code": "a code of its list",
    "curve": "A01, A02 or A03",
}


def _codec(misfit: PatternMismatch, layout: Layout) -> str:
    if misfit.attribute == "codingScheme":
        return "code"
    if misfit.element in ("start", "end"):
        return "start-end"
    rows = layout.root.descendants()
    return next((row.codec for row in rows if row.name.rpartition(":")[2] == misfit.element), "")


def is_code_fault(fault: SchemaFault, layout: Layout) -> bool:
    """Return whether the fault is about the value of a code, and that value is not empty."""
    misfit = fault.pattern_mismatch
    return bool(misfit and misfit.value != "" and _codec(misfit, layout) == "code")


def describe_fault(fault: SchemaFault, layout: Layout) -> str:
    """Return a readable description of the fault, with the expected form if that is known."""
    misfit = fault.pattern_mismatch
    if not misfit:
        return fault.in_words()
    name = misfit.element
    if misfit.attribute not in (None, "v"):
        name = f"the {misfit.attribute} of {name}"
    actual = "has another form" if misfit.value is None else f"is {clip(misfit.value)!r}"
    expected = _EXPECTED_FORMS.get(_codec(misfit, layout))
    return f"{name} {actual}; expected {expected}" if expected else fault.in_words()


def given_schema(
    document: Element, layout: Layout, options: Options, report: Report
) -> Path | None:
    """Return the user's schema for the document, or None if there is none.

    Raises Stop if several schemas match, or if the matching one cannot be loaded.
    """
    if not options.xsd:
        return None
    if sole_schema(options):
        return layout.given_schema(options)
    picked = pick_schema(document, options, report)
    return picked[0] if picked else None


def validate(
    document: Element,
    layout: Layout,
    user_schema: Path | None,
    known: Iterable[Layout],
    options: Options,
    report: Report,
) -> None:
    """Validate the document against the user's schema or ours. Raises Stop if it is invalid."""
    uses_our_schema = not (user_schema or layout.has_users_schema)
    if options.xsd and uses_our_schema:
        names = ", ".join(path.name for path in paths_of(options.xsd))
        message = f"{names} has no {layout.root.name} of this version, so ours was used"
        report.add("own-schema", message, locate(document))
    is_valid_as_it_is = not user_schema or schemas.load(user_schema, options.engine).is_valid(
        document
    )
    faults = (
        []
        if user_schema and is_valid_as_it_is
        else _faults(document, layout, options, uses_our_schema)
    )
    if not (faults or is_valid_as_it_is):
        message = (
            f"{user_schema} refuses the blanks around some of its values, which were taken away"
        )
        report.add("blank", message, locate(document))
    if faults and uses_our_schema and layout.has_releases:
        pruned = _without_new_elements(document, layout, known)
        if pruned is not None and not _faults(pruned, layout, options, uses_our_schema):
            return
    for fault in faults:
        hint = schema_hint(user_schema) if user_schema else ""
        remedy = OWN_FORMAT if fault.is_unexpected_element else None
        message = describe_fault(fault, layout)
        report.add("schema", message, fault.place, hint, wanted=remedy)
    report.stop_if_failed()


def _faults(
    document: Element, layout: Layout, options: Options, uses_our_schema: bool
) -> list[schemas.SchemaFault]:
    schema = schemas.load(layout.xsd if uses_our_schema else layout.schema(options), options.engine)
    if not uses_our_schema:
        return schema.faults_of_input(document, options.limits.findings + 1)
    find_faults = partial(
        schema.faults_of_input,
        most=options.limits.findings + 1,
        excused=lambda fault: is_code_fault(fault, layout.schema_parent or layout),
    )
    if layout.schema_parent:
        return ParentDialectCopy(document, layout).faults(find_faults)
    return find_faults(document)


def _without_new_elements(
    document: Element, layout: Layout, known: Iterable[Layout]
) -> Element | None:
    """Return a copy without the elements that a later release added, or None if there are none.

    An element that any dialect knows does not count as new, because skipping it would lose meaning.
    """
    names = {row.name.rpartition(":")[2] for other in known for row in other.root.descendants()}
    namespaces = {uri for prefix, uri in layout.namespaces.items() if prefix != "gw"}
    pruned = deepcopy(document)
    new_elements = [
        element
        for element in pruned.iterdescendants("*")
        if local_name(element) not in names and namespace(element) in namespaces
    ]
    for element in new_elements:
        if (parent := element.getparent()) is not None:
            parent.remove(element)
    return pruned if new_elements else None
