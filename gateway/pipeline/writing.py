"""A message to checked bytes, with a finding for whatever that costs."""

from dataclasses import replace
from itertools import groupby

from gateway import mappers
from gateway.adapt import directory
from gateway.adapt.fit import fit
from gateway.mappers.base import Job
from gateway.model.compare import compare
from gateway.model.findings import Report, errors
from gateway.model.messages import Content, Document, Result
from gateway.model.options import DEFAULTS, NO_CONTEXT, Context, Options
from gateway.model.schedule import Schedule
from gateway.pipeline.reading import blind_spots, read, strictly
from gateway.rules import market

_CHANGED_ON_PURPOSE = ("rounded", "averaged", "shortened", "recoded")


def write(content: Content, to: str, options: Options = DEFAULTS, context: Context = NO_CONTEXT) -> Result:
    """One message a document: all of them, or none."""
    target, documents = mappers.find(to), []
    with Report((), options.limits.findings) as report:
        job = Job(options, context, report)
        content = _identified(content, context)
        parts = target.prepare(content, job)
        report.stop_if_failed()
        for part in parts:
            if isinstance(part, Schedule):
                market.check(part, options, report, decimals=False)  # `prepare` has seen to those
            part = fit(part, target.shape(part, options), options, report)
            documents.append(Document(target.write([part], job), to, part))
            if options.verify or (options.template and to in mappers.EDIFACT):
                _verify(content, documents[-1], len(parts) > 1, job)
    findings = strictly(dict.fromkeys(report.findings), options)
    return Result(() if errors(findings) else tuple(documents), findings)


def _identified(content: Content, context: Context) -> Content:
    content = replace(content, id=context.message_id) if context.message_id else content
    if isinstance(content, Schedule) and context.authorisation:
        content = replace(content, authorisation=context.authorisation)
    if isinstance(content, Schedule) and (version := context.message_version):
        series = tuple(replace(one, version=version) for one in content.series)
        content = replace(content, version=version, series=series)
    return content


def _verify(original: Content, document: Document, split: bool, job: Job) -> None:
    """Reads the output back. It must mean what the input meant, but for changes that were reported."""
    options, report = job.options, job.report
    schema = options.xsd if document.suffix == ".xml" else None
    (back, *_) = read(document.data, replace(options, tolerate=(), xsd=schema))
    faults = [found.message for found in errors(back.findings)]
    if back.content:
        changed = original.kind != document.content.kind or any(f.code in _CHANGED_ON_PURPOSE for f in report.findings)
        one, other = (directory.uniform(c, options) for c in (document.content if changed else original, back.content))
        window = back.content.interval if split and isinstance(back.content, Schedule) else None
        faults = [found.describe() for found in compare(one, other, blind_spots(other, document.format), window)]
    for fault in faults[:10]:
        report.add("verify", f"the output reads back differently: {fault}", original.place)


def bundle(result: Result, options: Options, context: Context = NO_CONTEXT) -> Result:
    """Puts neighbouring messages in one interchange, for a partner that asks for it."""
    if options.messages_per_interchange == 1:
        return result

    def way(document: Document) -> tuple[str, object]:
        return document.format, mappers.find(document.format).route(document.content, options)

    documents: list[Document] = []
    with Report() as report:
        for (name, route), group in groupby(result.documents, way):
            members, size = list(group), 1 if route is None else options.messages_per_interchange
            for first, *rest in (members[start : start + size] for start in range(0, len(members), size)):
                contents = [one.content for one in (first, *rest)]
                data = mappers.find(name).write(contents, Job(options, context, report)) if rest else first.data
                documents.append(replace(first, data=data))
    faults = errors(report.findings)
    return Result(() if faults else tuple(documents), result.findings + faults)
