"""Names the kinds of message, and turns one into another where the target has no document for it."""

from dataclasses import replace

from gateway.adapt import dutch
from gateway.model.answers import Acknowledgement, FaultySeries, SyntaxVerdict
from gateway.model.findings import Report
from gateway.model.messages import Content
from gateway.model.options import DEFAULTS
from gateway.model.parties import made_up, own_number
from gateway.model.schedule import Reason, Schedule, Series

_NAMES = {
    "program": "schedule",
    "inconsistent": "V-program (inconsistent)",
    "fiat": "V-program (fiat)",
    "update-confirmed": "confirmation of an update",
    "rejection": "confirmation report (rejected)",
    "transport": "T-program",
    "capacity": "capacity allocation",
    "anomaly": "anomaly report",
}


def describe(content: Content) -> str:
    """The kind of message, in the words of its market."""
    if isinstance(content, Acknowledgement):
        return f"{'CONTRL' if content.syntax else 'acknowledgement'} ({content.verdict})"
    if isinstance(content, Schedule) and content.kind == "program" and dutch.is_dutch(content, DEFAULTS):
        return "E-program"
    return _NAMES.get(content.kind, content.kind)


def without_versions(content: Content) -> Content:
    """The message, and the one that it answers, under the numbers that they have in EDIFACT."""
    if isinstance(content, Acknowledgement) and content.answers:
        return replace(content, answers=own_number(content.answers, content.answers_version), answers_version=None)
    if not isinstance(content, Schedule):
        return content
    confirms = content.confirms and own_number(content.confirms, content.confirms_version)
    return replace(content, id=own_number(content.id, content.version), confirms=confirms, confirms_version=None)


def as_answers(schedule: Schedule, report: Report) -> list[Acknowledgement]:
    """A rejecting confirmation says no; an anomaly report accepts with reserve, each message that it names."""
    if schedule.series:
        report.add(
            "not-carried",
            "an acknowledgement has no place for the series' quantities",
            schedule.place,
            "Read them in the original.",
        )
    answer = Acknowledgement(
        schedule.id, schedule.created, schedule.sender, schedule.receiver, schedule.test, schedule.place
    )
    if schedule.kind == "rejection":
        faults = _faults([series for series in schedule.series if series.reasons])
        named = replace(answer, answers=schedule.confirms, answers_version=schedule.confirms_version)
        return [replace(named, verdict="rejected", reasons=schedule.reasons, faulty_series=faults)]
    # The report also shows the counterparts' series, from messages that its reader never sent.
    own = [series for series in schedule.series if series.source_party in (None, schedule.receiver.id)]
    messages: dict[tuple[str | None, int | None], list[Series]] = {}
    for series in own or schedule.series:
        messages.setdefault((series.source_id, series.source_version) if own else (None, None), []).append(series)
    return [
        replace(
            answer,
            id=schedule.id if len(messages) == 1 else made_up("ACK", schedule.id, name, version),
            verdict="partial",
            reserved=True,
            answers=name,
            answers_version=version,
            faulty_series=_faults(found),
        )
        for (name, version), found in messages.items()
    ] or [replace(answer, verdict="accepted", reserved=True)]


def _faults(series: list[Series]) -> tuple[FaultySeries, ...]:
    return tuple(FaultySeries(one.id, one.version, one.reasons) for one in series)


def without_syntax(answer: Acknowledgement) -> Acknowledgement:
    """A CONTRL as an answer about content: its faults in words, and its interchange as the title."""
    if not answer.syntax:
        return answer
    reasons = tuple(Reason("A94", text) for text in _complaints(answer.syntax))
    verdict = "rejected" if answer.verdict == "partial" else answer.verdict  # it refuses whole messages, not series
    return replace(answer, syntax=None, verdict=verdict, reasons=reasons, answers_title=answer.syntax.reference)


def _complaints(verdict: SyntaxVerdict) -> list[str]:
    what = {"UCI": "interchange", "UCF": "group", "UCM": "message"}[verdict.tag]
    details = [f"error {verdict.error} {verdict.service_segment}".strip()] if verdict.error else []
    details += [
        f"error {fault.error} in segment {fault.segment}, element {fault.element}" for fault in verdict.faults[:5]
    ]
    own = "; ".join([f"CONTRL action {verdict.action} for {what} {verdict.reference}", *details])
    return [own, *(text for part in verdict.parts for text in _complaints(part))]
