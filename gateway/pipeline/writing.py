"""A message to checked bytes, with a finding for whatever that costs."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from itertools import groupby

from gateway.adapt import meaning, unstated
from gateway.adapt.fit import fit
from gateway.formats.base import WriteJob
from gateway.formats.registry import formats_of
from gateway.model.catalogue import OUTPUT_TOLERANCES
from gateway.model.findings import Report, errors
from gateway.model.messages import Content
from gateway.model.options import DEFAULTS, NO_CONTEXT, Context, Options
from gateway.model.schedule import Schedule
from gateway.pipeline.checking import strictly
from gateway.pipeline.results import Document, Result
from gateway.pipeline.verifying import verify
from gateway.rules import market


def write(
    content: Content, to: str, options: Options = DEFAULTS, context: Context = NO_CONTEXT
) -> Result:
    """A document for each message that the content becomes: all of them, or none."""
    target, documents, size = formats_of(options).find(to), [], 0
    tolerated = OUTPUT_TOLERANCES.intersection(options.tolerate)
    with Report(tolerated, options.limits.findings) as report:
        job = WriteJob(options, context, report)
        content = _identified(content, context)
        if isinstance(content, Schedule):
            is_carried = partial(target.carries_unstated, schedule=content, options=options)
            content = unstated.refuse_each(content, to, is_carried, report)
        parts = target.prepare(content, job)
        report.stop_if_stuck()
        for part in parts:
            if isinstance(part, Schedule):
                market.check(part, options, report)
                meaning.check(part, to, target.says(part, options), options, report)
            fitted = fit(part, target.shape(part, options), options, report)
            documents.append(Document(target.write([fitted], job), to, fitted, target.suffix))
            job.check_size(size := size + len(documents[-1].data), content)
            is_verified = options.verify or target.is_always_verified(fitted, options)
            if is_verified and not report.failed:
                verify(content, documents[-1], len(parts) > 1, job)
    findings = strictly(dict.fromkeys(report.findings), options)
    return Result(() if errors(findings) else tuple(documents), findings)


def _identified(content: Content, context: Context) -> Content:
    if context.message_id:
        content = replace(content, id=context.message_id)
    if isinstance(content, Schedule):
        if context.authorisation:
            content = replace(content, authorisation=context.authorisation)
        if version := context.message_version:
            series = tuple(replace(each, version=version) for each in content.series)
            content = replace(content, version=version, series=series)
    return content


def bundle(result: Result, options: Options, context: Context = NO_CONTEXT) -> Result:
    """Puts neighbouring messages in one interchange, for a partner that asks for it."""
    if options.messages_per_interchange == 1:
        return result

    def destination(document: Document) -> tuple[str, Hashable]:
        return document.format, formats_of(options).find(document.format).route(
            document.content, options
        )

    documents: list[Document] = []
    with Report() as report:
        job = WriteJob(options, context, report)
        for (_, route), group in groupby(result.documents, destination):
            neighbours = list(group)
            size = 1 if route is None else options.messages_per_interchange
            for start in range(0, len(neighbours), size):
                documents.append(_in_one_file(neighbours[start : start + size], job))
    faults = errors(report.findings)
    return Result(() if faults else tuple(documents), result.findings + faults)


def _in_one_file(documents: list[Document], job: WriteJob) -> Document:
    first = documents[0]
    if len(documents) == 1:
        return first
    contents = [document.content for document in documents]
    return replace(first, data=formats_of(job.options).find(first.format).write(contents, job))
