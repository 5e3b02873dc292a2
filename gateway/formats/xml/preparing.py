"""Gives a message the codes that its XML document demands, and that a DELFOR leaves unsaid."""

from dataclasses import replace

from gateway.adapt.acknowledgements import without_syntax
from gateway.formats.base import DocumentKind, WriteJob
from gateway.formats.xml.layouts import Layout
from gateway.model.acknowledgements import VERDICT_CODES, Acknowledgement, FaultySeries, Verdict
from gateway.model.codes import DocumentType, ProcessType, ReasonCode, Unit
from gateway.model.ids import versioned_id
from gateway.model.kinds import Kind
from gateway.model.parties import Id
from gateway.model.periods import in_chunks
from gateway.model.quantities import product_of
from gateway.model.requests import Request
from gateway.model.schedule import Reason, Schedule, Series
from gateway.resources.code_tables import CodeTable
from gateway.xmlio.runs import MOST_POSITIONS

# In a schedule document, which has no reasons, the type alone tells what a confirmation is.
_TYPES = {
    Kind.INTERIM_CONFIRMATION: DocumentType.INTERIM_CONFIRMATION,
    Kind.FINAL_CONFIRMATION: DocumentType.FINAL_CONFIRMATION,
    Kind.UPDATE_CONFIRMATION: DocumentType.FINAL_CONFIRMATION,
}


def request(request: Request, layout: Layout) -> Request:
    if "process" in layout.fields and not request.process:
        return replace(request, process=ProcessType.SCHEDULE_DAY)
    return request


def acknowledgement(acknowledgement: Acknowledgement, job: WriteJob) -> Acknowledgement:
    """One verdict, and that first. Another verdict's code may stand only as text."""
    acknowledgement = without_syntax(acknowledgement)
    verdict = acknowledgement.verdict
    if verdict not in VERDICT_CODES:
        raise job.report.stop(
            "cannot-hold",
            f"this acknowledgement says {verdict!r} of the message, "
            "which is neither an acceptance nor a rejection",
            acknowledgement.place,
            "Wait for the APERAK that gives the verdict.",
        )
    first, others = [], []
    for reason in acknowledgement.reasons:
        if reason.code == VERDICT_CODES[verdict]:
            first.append(reason)
        elif reason.code not in VERDICT_CODES.values():
            others.append(reason)
        elif reason.text:
            others.append(Reason(ReasonCode.OTHER, str(reason)))
    return replace(
        acknowledgement,
        reasons=(*(first or [Reason(VERDICT_CODES[verdict])]), *others),
        faulty_series=tuple(_with_reason(each, verdict) for each in acknowledgement.faulty_series),
    )


def _with_reason(series: FaultySeries, verdict: str) -> FaultySeries:
    if series.reasons:
        return series
    if series.intervals and verdict != Verdict.REJECTED:
        return replace(series, reasons=(Reason(ReasonCode.SERIES_ACCEPTED_WITH_CHANGES),))
    return replace(series, reasons=(Reason(ReasonCode.SERIES_REJECTED),))


def schedule(schedule: Schedule, layout: Layout, job: WriteJob) -> Schedule:
    if layout.kind == DocumentKind.CONFIRMATION:  # a report has no version of its own
        schedule = replace(
            schedule,
            id=versioned_id(schedule.id, schedule.version),
            reasons=schedule.reasons or (schedule.usual_reason,),
        )
    elif layout.kind == DocumentKind.SCHEDULE:
        schedule = _as_schedule_document(schedule)
    domain = schedule.domain
    if not domain and job.options.domain and "domain" in layout.fields:
        domain = Id.of(job.options.domain)
    return replace(
        schedule,
        domain=domain,
        process=schedule.process and _recoded(schedule.process, layout, job),
        series=tuple([_series(series, layout, job) for series in schedule.series]),
    )


def _as_schedule_document(schedule: Schedule) -> Schedule:
    version = schedule.version
    if schedule.is_confirmation:  # its series have the versions of the schedule that it confirms
        version = max([version, *(series.version for series in schedule.series)])
    return replace(
        schedule,
        type=_TYPES.get(schedule.kind, schedule.type),
        process=schedule.process or ProcessType.SCHEDULE_DAY,
        version=version,
    )


def _series(series: Series, layout: Layout, job: WriteJob) -> Series:
    if (
        series.written_unit == series.unit
        and CodeTable.UNITS.meaning(series.unit, job.options) == ""
    ):
        if not layout.has_extensions:
            message = f"{series.label} is in {series.unit}, which ESS has no code for"
            job.report.add("cannot-hold", message, series.place)
        series = replace(series, unit=Unit.ONE)
    if (business_type := _recoded(series.business_type, layout, job)) != series.business_type:
        series = replace(series, business_type=business_type)
    if not series.product:
        series = replace(series, product=product_of(series.unit))
    if not series.aggregation:
        series = replace(series, aggregation=series.usual_aggregation)
    if series.imposed and not series.reasons:
        series = replace(series, reasons=(Reason(ReasonCode.IMPOSED),))
    if any(len(period.values) > MOST_POSITIONS for period in series.periods):
        chunks = in_chunks(series.periods, MOST_POSITIONS)
        series = replace(series, periods=tuple(period for chunk in chunks for period in chunk))
    return series


def _recoded(code: str, layout: Layout, job: WriteJob) -> str:
    nearest = layout.recode.meaning(code, job.options) if layout.recode else None
    if not nearest or nearest == code:
        return code
    message = f"{layout} has no code {code}, and gets {nearest}"
    job.report.add("recoded", message, hint=f"Change it under codes.{layout.recode}.")
    return nearest
