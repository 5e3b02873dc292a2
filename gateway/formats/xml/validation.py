"""Has a schema judge an input. A user's own schema has the last word.

Two things that our schemas refuse are let through, since they are judged elsewhere. A code is
held to the code lists by rules/codes.py. An element that a later release has added is skipped as a
loss.
"""

from collections.abc import Iterable
from copy import deepcopy
from functools import partial
from pathlib import Path

from gateway.formats.xml import any_document, schema_faults
from gateway.formats.xml.as_parent import AsParent
from gateway.formats.xml.layouts import Layout
from gateway.model.constraints import paths_of
from gateway.model.findings import Report
from gateway.model.options import Options
from gateway.model.wanted import OWN_FORMAT
from gateway.xmlio import schemas
from gateway.xmlio.elements import Element, local_name, locate, namespace
from gateway.xmlio.schema_index import one_schema


def given_schema(
    document: Element, layout: Layout, options: Options, report: Report
) -> Path | None:
    """The user's, if one is for it. Raises Stop if that is not clear, or if it is broken."""
    if not options.xsd:
        return None
    if one_schema(options):
        return layout.given_schema(options)
    picked = any_document.pick(document, options, report)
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
        hint = any_document.hint_for(given) if given else ""
        remedy = OWN_FORMAT if fault.is_of_an_unexpected_element else None
        message = schema_faults.in_words(fault, layout)
        report.add("schema", message, fault.place, hint, wanted=remedy)
    report.stop_if_failed()
    return layout


def _faults(
    document: Element, layout: Layout, options: Options, is_ours: bool
) -> list[schemas.Fault]:
    schema = schemas.load(layout.xsd if is_ours else layout.schema(options), options.engine)
    if not is_ours:
        return schema.faults_of_input(document, options.limits.findings + 1)
    judge = partial(
        schema.faults_of_input,
        most=options.limits.findings + 1,
        excused=lambda fault: schema_faults.is_of_a_code(fault, layout.judged_as or layout),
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
