"""Translates and validates files for the HTTP API, without storing anything.

These functions run in a worker process, and return only what the response needs.
"""

from datetime import date
from typing import NamedTuple

from gateway import pipeline
from gateway.findings import errors
from gateway.formats.registry import formats_of
from gateway.options import Context, with_current_time
from gateway.service.journal.database import Journal
from gateway.views import pages


class OneDocument(NamedTuple):
    """A translation that is returned as the body of the response."""

    data: bytes
    suffix: str
    codes: list[str]  # the codes of the findings


class JsonReply(NamedTuple):
    """A result that is returned as JSON: several documents, a refusal, or JSON on request."""

    reply: dict[str, object]
    is_refused: bool


def translate(
    journal: Journal,
    partner: str | None,
    data: bytes,
    to: str | None,
    as_json: bool,
    day: date | None,
) -> OneDocument | JsonReply:
    options = journal.partners.options_of(partner)
    result = pipeline.translate(data, to, options, with_current_time(Context(day=day)))
    if len(result.documents) == 1 and not (result.refused or as_json):
        (document,) = result.documents
        codes = dict.fromkeys(finding.code for finding in result.findings)
        return OneDocument(document.data, document.suffix, list(codes))
    documents = [
        {
            "format": document.format,
            "text": formats_of(options).find(document.format).as_text(document.data, options),
        }
        for document in result.documents
    ]
    findings = [pages.for_a_reply(finding) for finding in result.findings]
    return JsonReply({"documents": documents, "findings": findings}, result.refused)


def validate(
    journal: Journal, partner: str | None, data: bytes, day: date | None
) -> dict[str, object]:
    options, context = journal.partners.options_of(partner), with_current_time(Context(day=day))
    messages = pipeline.check(data, options, context=context)
    findings = pipeline.all_findings(messages)
    reply: dict[str, object] = {
        "valid": not errors(findings),
        "findings": [pages.for_a_reply(finding) for finding in findings],
    }
    return reply | {"checked": pipeline.what_was_checked(messages)} if options.xsd else reply
