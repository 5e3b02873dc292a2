"""Judges a document that no format reads, such as a bid, by the user's schemas alone."""

from pathlib import Path

from gateway.formats.base import ReadJob
from gateway.model.constraints import SettingsError
from gateway.model.findings import Report, clip
from gateway.model.messages import Message
from gateway.model.options import Options
from gateway.xmlio import schemas
from gateway.xmlio.elements import Element, local_name, locate, namespace
from gateway.xmlio.schema_index import index_of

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
