"""Reads an output back. It must mean what the input meant, but for changes that were reported."""

from dataclasses import replace

from gateway.adapt import directory
from gateway.formats.base import Format, WriteJob
from gateway.formats.registry import formats_of
from gateway.model.compare import compare
from gateway.model.compare.differences import ANY_FORMAT
from gateway.model.facts import Part
from gateway.model.findings import errors
from gateway.model.messages import Content
from gateway.model.schedule import Schedule
from gateway.pipeline.comparing import sayable
from gateway.pipeline.partners import PartnerProfile
from gateway.pipeline.reading import read
from gateway.pipeline.results import Document

_CHANGED_ON_PURPOSE = ("rounded", "averaged", "shortened", "recoded")
# Faults of the input that are still there in the output, if they were tolerated
_CARRIED_FAULTS = (
    "unknown-code",
    "missing-agreement",
    "series-version",
    "product-unit",
    "import-sign",
)
_MOST_TOLD = 10


def verify(original: Content, document: Document, is_part: bool, job: WriteJob) -> None:
    """`is_part` says that the original became several documents, each for a part of its period."""
    for fault in _faults(original, document, is_part, job)[:_MOST_TOLD]:
        job.report.add("verify", f"the output reads back differently: {fault}", original.place)


def _report_what_is_not_kept(
    written: Content, read_back: Content, target: Format, job: WriteJob
) -> None:
    """By a stylesheet, whose losses no table knows."""
    formats = sayable(target, written, job.options), sayable(target, read_back, job.options)
    differences = compare(written, read_back, formats)
    for difference in [each for each in differences if each.part is not Part.MEANING][:_MOST_TOLD]:
        text = f"{target.name} does not keep this: {difference.describe()}"
        job.report.add("not-carried", text, written.place)


def _faults(original: Content, document: Document, is_part: bool, job: WriteJob) -> list[str]:
    options, target = job.options, formats_of(job.options).find(document.format)
    if not target.is_read:
        return [f"{target.name} is written and not read"]
    tolerated = tuple(code for code in options.tolerate if code in _CARRIED_FAULTS)
    as_receiver = replace(
        options, tolerate=tolerated, xsd=options.xsd if target.has_schemas else None
    )
    message = read(document.data, as_receiver, PartnerProfile(document.format))[0]
    read_back = message.content
    if not read_back:
        return [error.message for error in errors(message.findings)] or ["it cannot be read"]
    codes = {finding.code for finding in job.report.findings}
    if original.kind != document.content.kind or codes.intersection(_CHANGED_ON_PURPOSE):
        original = document.content
    elif isinstance(original, Schedule) and "series.contract" not in target.says(
        read_back, options
    ):
        original = directory.with_known_ids(original, options)
    differences = compare(
        directory.uniform(original, options),
        directory.uniform(read_back, options),
        formats=(ANY_FORMAT, sayable(target, read_back, options)),
        window=read_back.interval if is_part and isinstance(read_back, Schedule) else None,
    )
    if target.has_schemas and target.is_always_verified(document.content, options):
        _report_what_is_not_kept(document.content, read_back, target, job)
    return [
        difference.describe()
        for difference in differences
        if difference.part is Part.MEANING
        and not (difference.is_unsaid and "meaning-lost" in codes)
    ]
