"""Has a schema judge an input. A user's own schema has the last word.

Two things that our schemas refuse are let through, since they are judged elsewhere. A code is
held to the code lists by rules/codes.py. An element that a later release has added is skipped as a
loss.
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
from gateway.syntax.xml.schema_index import index_of, one_schema
from gateway.syntax.xml.schemas import Misfit, SchemaFault

# Judges a document that no format reads, such as a bid, by the user's schemas alone.

_MOST_NAMED = 5


def has_schema(document: Element, options: Options) -> bool:
    return bool(index_of(options).candidates(namespace(document), local_name(document)))


def judge(document: Element, job: ReadJob) -> Message:
    options, path = job.options, None
    with job.new_report() as report:
        if only := index_of(options).only:
            schemas.load(only, options.engine)  # if that is unusable, so is the run
        if not (picked := pick(document, options, report)):
            raise report.stop("no-schema", _why_none(document, options), locate(document))
        path, schema = picked
        for fault in schema.faults_as_it_is(document, options.limits.findings + 1):
            report.add("schema", fault.in_words(), fault.place, hint_for(path))
    return Message(None, tuple(report.findings), schema=str(path or ""))


def hint_for(schema: Path) -> str:
    return f"The schema is {schema}. Ask the sender for a corrected message."


def pick(document: Element, options: Options, report: Report) -> tuple[Path, schemas.Schema] | None:
    """The user's one usable schema for it. Raises Stop if there are several, or it is broken."""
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
    for doubt in schema.doubts:
        report.add("own-schema", f"{paths[0]}: {doubt}", hint="Put that file beside it.")
    return paths[0], schema


def _name_of(document: Element) -> str:
    return f"{clip(local_name(document))} in {clip(namespace(document), 120) or 'no namespace'}"


def _why_none(document: Element, options: Options) -> str:
    index = index_of(options)
    message = f"there is no schema for {_name_of(document)}, so it was not checked"
    if alike := index.namespaces_of(local_name(document)):
        message += f". There is one for {_listed(alike)}"
    if index.broken:
        message += f". It may be one of those that cannot be read: {_listed([*index.broken])}"
    return message


def _listed(names: list[Path] | list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(str, names[:_MOST_NAMED])) + more


# Has a parent's schema judge a dialect that brings none. Faults are told in the user's names.

# For an element that the parent's schema demands, and that the user's table does without
_FILLERS = {
    **dict.fromkeys(("type", "process", "classification", "aggregation"), "A01"),
    **dict.fromkeys(("sender.role", "receiver.role"), "A08"),
    "version": "1",
    "product": "8716867000016",
    "domain": "10YNL----------L",
}


class AsParent:
    """A copy of a document, with the names, order and form of values of its dialect's parent."""

    def __init__(self, document: Element, layout: Layout) -> None:
        assert layout.judged_as
        self._original: dict[Element, Element] = {}
        self._names: dict[str, str] = {}
        self._namespace = layout.judged_as.namespaces[""]
        self.root = self._copy(document, layout.root, layout.judged_as.root)
        self.root.attrib.clear()  # the reader reports those that it does not know
        self.root.attrib.update(layout.judged_as.attributes)

    def faults(self, judge: Callable[[Element], list[SchemaFault]]) -> list[SchemaFault]:
        return [
            fault._replace(
                message=self._in_own_names(fault.message), place=partial(self._own_place, fault)
            )
            for fault in judge(self.root)
        ]

    def _copy(self, element: Element, own: LayoutRow, parents: LayoutRow) -> Element:
        copy = self._new(element, parents.tag)
        self._names[parents.local_name] = own.local_name
        if own.is_record:
            self._fill(copy, element, own, parents)
        elif "start-end" in (own.codec, parents.codec):
            self._fill_interval(copy, element, own, parents)
        else:
            value = copy.attrib.pop("v", None) if own.in_attribute else element.text
            copy.text = element.text if own.in_attribute else None
            _set_value(copy, value, parents)
            copy.extend(self._stranger(child) for child in element.iterchildren("*"))
        if own.codec == "bare-id":
            copy.set("codingScheme", "A01")
        return copy

    def _new(self, element: Element, tag: str) -> Element:
        copy = etree.Element(tag, dict(element.items()))
        self._original[copy] = element
        return copy

    def _fill(self, copy: Element, element: Element, own: LayoutRow, parents: LayoutRow) -> None:
        copy.text = element.text
        # The parent may group fields in an element that the user's table has under no such record.
        own_keys = set(map(_key, own.rows))
        groups = [
            row
            for row in parents.rows
            if row.field == SAME_RECORD and row.required and _key(row) not in own_keys
        ]
        rows = [inner for row in parents.rows for inner in (row.rows if row in groups else [row])]
        counterparts = {_key(row): row for row in rows}
        children: list[tuple[LayoutRow | None, Element]] = []
        self._add_children(children, element, own, counterparts)
        fillers = [(row, _filler(row)) for row in rows if _lacks(own, row)]
        children += fillers
        shared = [key for row in own.rows if (key := _key(row)) in counterparts]
        is_reordered = shared != [key for key in counterparts if key in shared]
        if (
            fillers
            or is_reordered
            or any(row.field == SAME_RECORD for row in own.rows if _key(row) not in shared)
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
        own: LayoutRow,
        counterparts: dict[str, LayoutRow],
    ) -> None:
        """An element that only the user's table has is judged by its codec alone."""
        own_names = {row.local_name: counterparts.get(_key(row)) for row in own.rows}
        self._names |= {row.local_name: name for name, row in own_names.items() if row}
        for child in element.iterchildren("*"):
            row = own.by_tag.get(str(child.tag))
            if not row:
                children.append((None, self._stranger(child)))
            elif parents := counterparts.get(_key(row)):
                children.append((parents, self._copy(child, row, parents)))
            elif row.field == SAME_RECORD:
                self._add_children(children, child, row, counterparts)

    def _fill_interval(
        self, copy: Element, element: Element, own: LayoutRow, parents: LayoutRow
    ) -> None:
        text = copy.attrib.pop("v", None) if own.in_attribute else element.text
        if own.codec == "start-end":
            text = "/".join(element.findtext(f"{{*}}{name}", "") for name in ("start", "end"))
        if parents.codec != "start-end":
            _set_value(copy, text, parents)
            return
        for name, moment in zip(("start", "end"), (text or "").split("/"), strict=False):
            etree.SubElement(copy, etree.QName(self._namespace or None, name)).text = moment

    def _stranger(self, element: Element) -> Element:
        """Under a name that the schema cannot know, even if the parent has one like it."""
        name = f"{local_name(element)}.own"
        self._names[name] = local_name(element)
        return self._new(element, etree.QName(self._namespace or None, name).text)

    def _in_own_names(self, message: str) -> str:
        return re.sub(r"\w[\w.]*\w", lambda word: self._names.get(word[0], word[0]), message)

    def _own_place(self, fault: SchemaFault) -> Place:
        element = at_path(self.root, fault.place().path)
        while element not in self._original:
            element = element.getparent()  # type: ignore[assignment]
        return locate(self._original[element])()


def _key(row: LayoutRow) -> str:
    return f"{row.field}{row.codec}" if row.field in (SAME_RECORD, CONSTANT) else row.field


def _lacks(own: LayoutRow, parents: LayoutRow) -> bool:
    def fields(record: LayoutRow) -> Iterator[str]:
        for row in record.rows:
            yield from fields(row) if row.field == SAME_RECORD else [row.field]

    return parents.required and parents.field in _FILLERS and parents.field not in fields(own)


def _filler(row: LayoutRow) -> Element:
    element = etree.Element(row.tag, {"codingScheme": "A01"} if row.codec == "id" else {})
    _set_value(element, _FILLERS[row.field], row)
    return element


def _set_value(element: Element, value: str | None, row: LayoutRow) -> None:
    if not row.in_attribute:
        element.text = value
    elif value is not None:
        element.set("v", value)


# Says what a schema has refused in the field's words. A validator would quote its pattern.

_MINUTE = "YYYY-MM-DDThh:mmZ"
# By the codec of the element's row
_FORMS = {
    "time": "the form YYYY-MM-DDThh:mm:ssZ, in UTC",
    "interval": f"the form {_MINUTE}/{_MINUTE}, in UTC",
    "start-end": f"the form {_MINUTE}, in UTC",
    "count": "a whole number from 1 to 999, with no leading zero",
    "code": "a code of its list",
    "curve": "A01, A02 or A03",
}


def _codec(misfit: Misfit, layout: Layout) -> str:
    if misfit.attribute == "codingScheme":
        return "code"
    if misfit.element in ("start", "end"):
        return "start-end"
    rows = layout.root.descendants()
    return next((row.codec for row in rows if row.name.rpartition(":")[2] == misfit.element), "")


def is_of_a_code(fault: SchemaFault, layout: Layout) -> bool:
    misfit = fault.misfit
    return bool(misfit and misfit.value != "" and _codec(misfit, layout) == "code")


def in_words(fault: SchemaFault, layout: Layout) -> str:
    misfit = fault.misfit
    if not misfit:
        return fault.in_words()
    name = misfit.element
    if misfit.attribute not in (None, "v"):
        name = f"the {misfit.attribute} of {name}"
    found = "has another form" if misfit.value is None else f"is {clip(misfit.value)!r}"
    expected = _FORMS.get(_codec(misfit, layout))
    return f"{name} {found}; expected {expected}" if expected else fault.in_words()


def given_schema(
    document: Element, layout: Layout, options: Options, report: Report
) -> Path | None:
    """The user's, if one is for it. Raises Stop if that is not clear, or if it is broken."""
    if not options.xsd:
        return None
    if one_schema(options):
        return layout.given_schema(options)
    picked = pick(document, options, report)
    return picked[0] if picked else None


def validate(
    document: Element,
    layout: Layout,
    given: Path | None,
    known: Iterable[Layout],
    options: Options,
    report: Report,
) -> Layout:
    """The layout to read it with. Raises Stop if it is not valid."""
    is_ours = not (given or layout.has_users_schema)
    if options.xsd and is_ours:
        names = ", ".join(path.name for path in paths_of(options.xsd))
        message = f"{names} has no {layout.root.name} of this version, so ours was used"
        report.add("own-schema", message, locate(document))
    is_valid_as_it_is = not given or schemas.load(given, options.engine).is_valid(document)
    faults = [] if given and is_valid_as_it_is else _faults(document, layout, options, is_ours)
    if not (faults or is_valid_as_it_is):
        message = f"{given} refuses the blanks around some of its values, which were taken away"
        report.add("blank", message, locate(document))
    if faults and is_ours and layout.has_releases:
        pruned = _without_new_elements(document, layout, known)
        if pruned is not None and not _faults(pruned, layout, options, is_ours):
            return layout
    for fault in faults:
        hint = hint_for(given) if given else ""
        remedy = OWN_FORMAT if fault.is_of_an_unexpected_element else None
        message = in_words(fault, layout)
        report.add("schema", message, fault.place, hint, wanted=remedy)
    report.stop_if_failed()
    return layout


def _faults(
    document: Element, layout: Layout, options: Options, is_ours: bool
) -> list[schemas.SchemaFault]:
    schema = schemas.load(layout.xsd if is_ours else layout.schema(options), options.engine)
    if not is_ours:
        return schema.faults_of_input(document, options.limits.findings + 1)
    judge = partial(
        schema.faults_of_input,
        most=options.limits.findings + 1,
        excused=lambda fault: is_of_a_code(fault, layout.judged_as or layout),
    )
    if layout.judged_as:
        return AsParent(document, layout).faults(judge)
    return judge(document)


def _without_new_elements(
    document: Element, layout: Layout, known: Iterable[Layout]
) -> Element | None:
    """None if it has none. One that any dialect knows is not new: its meaning would be lost."""
    names = {row.name.rpartition(":")[2] for each in known for row in each.root.descendants()}
    own = {uri for prefix, uri in layout.namespaces.items() if prefix != "gw"}
    pruned = deepcopy(document)
    new = [
        element
        for element in pruned.iterdescendants("*")
        if local_name(element) not in names and namespace(element) in own
    ]
    for element in new:
        if (parent := element.getparent()) is not None:
            parent.remove(element)
    return pruned if new else None
