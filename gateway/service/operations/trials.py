"""Translating and validating for a caller over HTTP. Nothing is stored.

These run in a worker process, and give back only what the reply holds.
"""

from datetime import date
from typing import NamedTuple

from gateway import pipeline
from gateway.findings import errors
from gateway.formats.registry import formats_of
from gateway.options import Context, with_the_time
from gateway.service.journal.database import Journal


class OneDocument(NamedTuple):
    data: bytes
    suffix: str
    codes: list[str]  # of its findings


class Several(NamedTuple):
    reply: dict[str, object]
    is_refused: bool


def translate(
    journal: Journal,
    partner: str | None,
    data: bytes,
    to: str | None,
    as_json: bool,
    day: date | None,
) -> OneDocument | Several:
    options = journal.partners.options_of(partner)
    result = pipeline.translate(data, to, options, with_the_time(Context(day=day)))
    if len(result.documents) == 1 and not (result.refused or as_json):
        (document,) = result.documents
        codes = dict.fromkeys(finding.code for finding in result.findings)
        return OneDocument(document.data, document.suffix, list(codes))
    documents = [
        {
            "format": each.format,
            "text": formats_of(options).find(each.format).as_text(each.data, options),
        }
        for each in result.documents
    ]
    findings = [finding.as_dict() for finding in result.findings]
    return Several({"documents": documents, "findings": findings}, result.refused)


def validate(
    journal: Journal, partner: str | None, data: bytes, day: date | None
) -> dict[str, object]:
    options, context = journal.partners.options_of(partner), with_the_time(Context(day=day))
    messages = pipeline.check(data, options, context=context)
    findings = pipeline.all_findings(messages)
    reply: dict[str, object] = {
        "valid": not errors(findings),
        "findings": [each.as_dict() for each in findings],
    }
    return reply | {"checked": pipeline.what_was_checked(messages)} if options.xsd else reply
