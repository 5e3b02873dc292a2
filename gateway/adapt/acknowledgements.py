"""Turns a report or a CONTRL into an acknowledgement, for a target that has no such document."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

from gateway.findings import Report, clip
from gateway.model.acknowledgements import Acknowledgement, FaultyInterval, FaultySeries, Verdict
from gateway.model.codes import Kind, ReasonCode
from gateway.model.ids import synthetic_id
from gateway.model.schedule import Reason, Schedule, Series
from gateway.model.syntax_reports import ContrlLevel, SyntaxVerdict
from gateway.model.times import Interval

REPORTS = (Kind.REJECTION, Kind.ANOMALY_REPORT)  # the kinds of schedule that only give a verdict

_MAX_SYNTAX_FAULTS = 5


def as_acknowledgements(schedule: Schedule, report: Report) -> list[Acknowledgement]:
    """Convert a rejection or an anomaly report into acknowledgements.

    A rejection gives one that rejects. An anomaly report gives an acceptance with reserve for each
    message that it names.
    """
    lost = "the report's period, domain and process"
    if schedule.series:
        lost += ", nor its series' quantities, parties, areas and contracts"
    message = f"an acknowledgement cannot carry {lost}"
    report.add("not-carried", message, schedule.place, "Read them in the original.")
    if schedule.kind == Kind.ANOMALY_REPORT:
        return _from_anomaly_report(schedule, replace(_header(schedule), reserved=True), report)
    return [_from_confirmation(schedule, Verdict.REJECTED)]


def as_partial_acceptance(confirmation: Schedule) -> Acknowledgement:
    """Return the acknowledgement that goes with a confirmation that is not a plain acceptance."""
    explained = replace(confirmation, reasons=confirmation.reasons or (confirmation.usual_reason,))
    return replace(
        _from_confirmation(explained, Verdict.PARTIAL), id=synthetic_id("ACK", confirmation.id)
    )


def _header(schedule: Schedule) -> Acknowledgement:
    return Acknowledgement(
        id=schedule.id,
        created=schedule.created,
        sender=schedule.sender,
        receiver=schedule.receiver,
        test=schedule.test,
        place=schedule.place,
    )


def _from_confirmation(schedule: Schedule, verdict: Verdict) -> Acknowledgement:
    return replace(
        _header(schedule),
        verdict=verdict,
        answers=schedule.confirms,
        answers_version=schedule.confirms_version,
        reasons=schedule.reasons,
        faulty_series=_as_faulty_series(
            series for series in schedule.series if _has_reasons(series)
        ),
    )


def _from_anomaly_report(
    anomalies: Schedule, header: Acknowledgement, report: Report
) -> list[Acknowledgement]:
    if not anomalies.series:
        return [replace(header, verdict=Verdict.ACCEPTED)]
    # An anomaly report also lists the counterparts' series, from messages that its receiver did not
    # send.
    by_message: dict[tuple[str | None, int | None], list[Series]] = {}
    for series in anomalies.series:
        if series.source_party in (None, anomalies.receiver.id):
            by_message.setdefault((series.source_id, series.source_version), []).append(series)
    if not by_message:
        by_message[None, None] = list(anomalies.series)
        names = ", ".join(dict.fromkeys(f"{series.source_id}" for series in anomalies.series))
        message = (
            f"an acknowledgement cannot name messages that its reader never sent: {clip(names)}"
        )
        report.add("not-carried", message, anomalies.place, "Read them in the original.")
    else:
        for series in anomalies.series:
            if series.source_party not in (None, anomalies.receiver.id):
                _report_counterpart(series, report)
    return [
        replace(
            header,
            id=header.id if len(by_message) == 1 else synthetic_id("ACK", header.id, name, version),
            verdict=Verdict.PARTIAL,
            answers=name,
            answers_version=version,
            faulty_series=_as_faulty_series(series),
        )
        for (name, version), series in by_message.items()
    ]


def _report_counterpart(series: Series, report: Report) -> None:
    reasons = [
        *series.reasons,
        *(reason for run in faulty_intervals(series) for reason in run.reasons),
    ]
    message = f"an acknowledgement cannot carry {series.source_party}'s {series.label}"
    if reasons:
        message += f", with its reasons {'; '.join(dict.fromkeys(map(str, reasons)))}"
    report.add("not-carried", message, series.place, "Read it in the original.")


def _has_reasons(series: Series) -> bool:
    return bool(series.reasons or faulty_intervals(series))


def _as_faulty_series(all_series: Iterable[Series]) -> tuple[FaultySeries, ...]:
    return tuple(
        FaultySeries(series.id, series.version, series.reasons, faulty_intervals(series))
        for series in all_series
    )


def faulty_intervals(series: Series) -> tuple[FaultyInterval, ...]:
    """Return an interval for each run of consecutive points that have the same reasons."""
    runs = []
    for period in series.periods:
        first = 0
        for reasons, points in groupby(period.reasons):
            stop = first + len(list(points))
            if reasons:
                start, end = (period.step.after(period.start, index) for index in (first, stop))
                runs.append(FaultyInterval(Interval(start, end), reasons))
            first = stop
    return tuple(runs)


def without_syntax(acknowledgement: Acknowledgement) -> Acknowledgement:
    """Convert a CONTRL into an ordinary acknowledgement.

    The syntax faults become reason texts, and the interchange reference becomes `answers_title`.
    """
    syntax, verdict = acknowledgement.syntax, acknowledgement.verdict
    if not syntax:
        return acknowledgement
    return replace(
        acknowledgement,
        syntax=None,
        # A CONTRL refuses whole messages, never some of their series.
        verdict=Verdict.REJECTED if verdict == Verdict.PARTIAL else verdict,
        reasons=tuple(
            Reason(ReasonCode.CANNOT_BE_PROCESSED, text) for text in _describe_verdict(syntax)
        ),
        answers_title=syntax.reference,
    )


def _describe_verdict(verdict: SyntaxVerdict) -> Iterator[str]:
    level = ContrlLevel(verdict.tag).name.lower()
    parts = [f"CONTRL action {verdict.action} for {level} {verdict.reference}"]
    if verdict.error:
        parts.append(f"error {verdict.error} {verdict.service_segment}".strip())
    for fault in verdict.faults[:_MAX_SYNTAX_FAULTS]:
        parts.append(f"error {fault.error} in segment {fault.segment}, element {fault.element}")
    yield "; ".join(parts)
    for part in verdict.parts:
        yield from _describe_verdict(part)
