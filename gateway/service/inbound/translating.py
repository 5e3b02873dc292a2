"""Renders a message for its receiver, and records that it goes."""

from collections.abc import Sequence
from dataclasses import replace

from gateway import pipeline
from gateway.adapt.acknowledgements import as_partial_acceptance
from gateway.model.catalogue import Severity
from gateway.model.codes import DocumentType
from gateway.model.findings import Finding, Report, errors
from gateway.model.messages import Content
from gateway.model.schedule import Schedule
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal.states import Purpose
from gateway.service.outbound.rendering import Draft, Rendering, render, whole_days
from gateway.settings import Partner

_MOST_NAMED = 5


def translated(
    inbound: InboundMessage, content: Content, target: Partner, report: Report
) -> list[Rendering]:
    """Its findings go in `report`. With an error among them, there is nothing."""
    renderings: list[Rendering] = []
    findings: list[Finding] = []
    for part, purpose in parts_for(content, target):
        own, own_findings = render(inbound.journal, part, target, purpose)
        days = whole_days(content, target.options)
        renderings += [each._replace(days=each.days or days) for each in own]
        findings += own_findings if purpose is Purpose.TRANSLATION else errors(own_findings)
    whose = f" The settings are those of its receiver, {target.name}."
    report.findings += [
        replace(each, hint=each.hint + whose) if each.severity == Severity.ERROR else each
        for each in findings
    ]
    if target.options.strict:
        report.findings += errors(pipeline.strictly(inbound.as_read.findings, target.options))
    return [] if report.failed else renderings


def parts_for(content: Content, target: Partner) -> list[tuple[Content, Purpose]]:
    """Ediel has no confirmation. One that is no plain acceptance is APERAK 34, and a DELFOR."""
    own_format = target.own_format
    if (
        isinstance(content, Schedule)
        and content.is_confirmation
        and not content.passes_for_a_nomination
        and own_format.has_envelope
        and "kind" not in own_format.says(content, target.options)
    ):
        series = tuple(replace(each, reasons=()) for each in content.series if not each.is_rejected)
        values = replace(content, type=DocumentType.SCHEDULE, reasons=(), series=series)
        return [
            (as_partial_acceptance(content), Purpose.ACKNOWLEDGEMENT),
            (values, Purpose.TRANSLATION),
        ]
    return [(content, Purpose.TRANSLATION)]


def summary_of(drafts: Sequence[Draft], target: Partner) -> str:
    own = [draft for draft in drafts if draft.purpose is Purpose.TRANSLATION]
    names = ", ".join(draft.name for draft in own[:_MOST_NAMED])
    if len(own) > _MOST_NAMED:
        names += f" and {len(own) - _MOST_NAMED} more"
    if (own[0].version or 1) > 1:
        names += f", version {own[0].version}"
    return f"Translated to {target.format} for {target.name}, as {names}"
