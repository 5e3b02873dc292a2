"""Turns a report or a CONTRL into an acknowledgement, for a target that has no such document."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from gateway.model.acknowledgements import Acknowledgement, FaultySeries, Verdict
from gateway.model.codes import ReasonCode
from gateway.model.findings import Report
from gateway.model.ids import synthetic_id
from gateway.model.kinds import Kind
from gateway.model.schedule import Reason, Schedule, Series
from gateway.model.syntax_reports import ContrlLevel, SyntaxVerdict

REPORTS = (Kind.REJECTION, Kind.ANOMALY_REPORT)  # the kinds of schedule that are a verdict

_MOST_SYNTAX_FAULTS = 5


def as_acknowledgements(schedule: Schedule, report: Report) -> list[Acknowledgement]:
    """A rejection says no. An anomaly report accepts with reserve each message that it names."""
    if schedule.series:
        message = "an acknowledgement cannot carry the series' quantities"
        report.add("not-carried", message, schedule.place, "Read them in the original.")
    header = Acknowledgement(
        id=schedule.id,
        created=schedule.created,
        sender=schedule.sender,
        receiver=schedule.receiver,
        test=schedule.test,
        place=schedule.place,
    )
    if schedule.kind == Kind.ANOMALY_REPORT:
        return _with_reserve(schedule, replace(header, reserved=True))
    rejection = replace(
        header,
        verdict=Verdict.REJECTED,
        answers=schedule.confirms,
        answers_version=schedule.confirms_version,
        reasons=schedule.reasons,
        faulty_series=_as_faulty(series for series in schedule.series if series.reasons),
    )
    return [rejection]


def _with_reserve(anomalies: Schedule, header: Acknowledgement) -> list[Acknowledgement]:
    if not anomalies.series:
        return [replace(header, verdict=Verdict.ACCEPTED)]
    # The report also shows the counterparts' series, from messages that its reader never sent.
    by_message: dict[tuple[str | None, int | None], list[Series]] = {}
    for series in anomalies.series:
        if series.source_party in (None, anomalies.receiver.id):
            by_message.setdefault((series.source_id, series.source_version), []).append(series)
    if not by_message:
        by_message[None, None] = list(anomalies.series)
    return [
        replace(
            header,
            id=header.id if len(by_message) == 1 else synthetic_id("ACK", header.id, name, version),
            verdict=Verdict.PARTIAL,
            answers=name,
            answers_version=version,
            faulty_series=_as_faulty(series),
        )
        for (name, version), series in by_message.items()
    ]


def _as_faulty(series: Iterable[Series]) -> tuple[FaultySeries, ...]:
    return tuple(FaultySeries(each.id, each.version, each.reasons) for each in series)


def without_syntax(acknowledgement: Acknowledgement) -> Acknowledgement:
    """A CONTRL as a verdict on content: its faults in words, and its interchange as the title."""
    syntax, verdict = acknowledgement.syntax, acknowledgement.verdict
    if not syntax:
        return acknowledgement
    return replace(
        acknowledgement,
        syntax=None,
        # A CONTRL refuses whole messages, never some of their series.
        verdict=Verdict.REJECTED if verdict == Verdict.PARTIAL else verdict,
        reasons=tuple(Reason(ReasonCode.CANNOT_BE_PROCESSED, text) for text in _in_words(syntax)),
        answers_title=syntax.reference,
    )


def _in_words(verdict: SyntaxVerdict) -> Iterator[str]:
    level = ContrlLevel(verdict.tag).name.lower()
    parts = [f"CONTRL action {verdict.action} for {level} {verdict.reference}"]
    if verdict.error:
        parts.append(f"error {verdict.error} {verdict.service_segment}".strip())
    for fault in verdict.faults[:_MOST_SYNTAX_FAULTS]:
        parts.append(f"error {fault.error} in segment {fault.segment}, element {fault.element}")
    yield "; ".join(parts)
    for part in verdict.parts:
        yield from _in_words(part)
