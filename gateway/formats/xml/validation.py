"""Has a schema judge an input. A user's own schema has the last word.

Three things that our schemas refuse are let through, since they are judged elsewhere. A code is
held to the code lists by rules/codes.py. An element that a later release has added is skipped as a
loss. And a document in a form that we once wrote is read along that form's layout.
"""

from collections.abc import Iterable
from copy import deepcopy
from functools import partial
from pathlib import Path

from gateway.formats.xml import layouts, schema_faults
from gateway.formats.xml.layouts import Layout
from gateway.model.findings import Report
from gateway.model.options import Options
from gateway.xmlio import schemas
from gateway.xmlio.elements import Element, local_name, locate, namespace


def validate(
    document: Element, layout: Layout, known: Iterable[Layout], options: Options, report: Report
) -> Layout:
    """The layout to read it with. Raises Stop if it is not valid."""
    path = layout.schema(options)
    is_given = bool(options.xsd) and path == Path(options.xsd or "")
    is_ours = not (is_given or layout.has_users_schema)
    if options.xsd and is_ours:
        message = f"{Path(options.xsd).name} has no {layout.root.name}, so ours was used"
        report.add("own-schema", message, locate(document))
    faults = _faults(document, layout, options, is_ours)
    if faults and is_ours and layout.has_releases:
        pruned = _without_new_elements(document, layout, known)
        if pruned is not None and not _faults(pruned, layout, options, is_ours):
            return layout
    if faults and is_ours and layout.former:
        former = layouts.layout(layout.former, layout.kind)
        if former and not _faults(document, former, options, is_ours):
            message = f"this is a former form of {layout}: {faults[0].message}"
            report.add("former-form", message, faults[0].place)
            return former
    for fault in faults:
        report.add("schema", schema_faults.in_words(fault, layout), fault.place)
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
        from gateway.formats.xml.as_parent import AsParent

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
