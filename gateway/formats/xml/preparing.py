"""Prepares a message for XML: adds the codes that XML requires and a DELFOR does not state.

It also replaces codes that the dialect does not allow, and adapts periods and reasons to the
layout.
"""

from dataclasses import replace

from gateway.adapt import conventions
from gateway.adapt.acknowledgements import faulty_intervals, without_syntax
from gateway.findings import remedies
from gateway.formats.base import DocumentKind, WriteJob
from gateway.formats.xml.layouts import Layout
from gateway.model.acknowledgements import VERDICT_CODES, Acknowledgement, FaultySeries, Verdict
from gateway.model.codes import (
    CodeList,
    DocumentType,
    Kind,
    ProcessType,
    ReasonCode,
    Unit,
    official_codes,
)
from gateway.model.ids import versioned_id
from gateway.model.messages import Request
from gateway.model.parties import Id, Party
from gateway.model.periods import first_gap, in_chunks, with_gaps_as_zeros
from gateway.model.quantities import PRODUCTS, product_of
from gateway.model.schedule import Reason, Schedule, Series
from gateway.model.times import Interval
from gateway.options.code_tables import CodeTable, ProcessMeaning, unstated_code
from gateway.syntax.xml.runs import MAX_POSITIONS

# Recoding, for dialects whose schemas allow only ENTSO-E's codes.


def _packaged_entry_applies(code: str, code_list: CodeList, schedule: Schedule) -> bool:
    """Return whether the packaged recoding table applies to this code.

    Its national (Z) codes are Energinet's. Another country's Z01 means something else.
    """
    if not code.startswith("Z"):
        return True
    is_danish = any(area.value.startswith("10YDK") for area in schedule.areas)
    return code_list == CodeList.BUSINESS_TYPE and (is_danish or schedule.process == "DK-TIS-SCH")


def recode(schedule: Schedule, layout: Layout, job: WriteJob) -> Schedule:
    """Replace each code that is not in ENTSO-E's lists with the nearest one that is."""
    has_users_schema = layout.is_for_given_schema(job.options)
    user_entries = job.options.codes.get(layout.recode or "", {})

    def recoded(code: str, code_list: CodeList) -> str:
        assert layout.recode
        nearest = layout.recode.meaning(code, job.options)
        if code not in user_entries and not _packaged_entry_applies(code, code_list, schedule):
            nearest = None
        lacks = f"{layout} has no {code_list.words} {code}"
        # A code may be in several lists. Its entry applies to the list that has the replacement.
        if (
            nearest
            and nearest != code
            and (nearest in official_codes(code_list) or has_users_schema)
        ):
            hint = f"Change it under codes.{layout.recode}."
            job.report.add("recoded", f"{lacks}, and gets {nearest}", hint=hint)
            return nearest
        if code not in official_codes(code_list) and not has_users_schema:
            hint = f'Name the nearest that it has: codes.{layout.recode}.{code} = "...".'
            question = f"Which {code_list.words} of ENTSO-E's is nearest to {code}?"
            setting = remedies.code_entry(layout.recode, code, question, "A01")
            job.report.ask_for_setting(
                "missing-setting", lacks, schedule.place, hint, wanted=setting
            )
        return code

    def recode_party(old: Party) -> Party:
        return replace(old, role=old.role and recoded(old.role, CodeList.ROLE))

    def recode_series(old: Series) -> Series:
        business_type = recoded(old.business_type, CodeList.BUSINESS_TYPE)
        if business_type == old.business_type:
            return old
        return replace(old, business_type=business_type)

    return replace(
        schedule,
        type=recoded(schedule.type, CodeList.DOCUMENT_TYPE),
        process=schedule.process and recoded(schedule.process, CodeList.PROCESS),
        sender=recode_party(schedule.sender),
        receiver=recode_party(schedule.receiver),
        series=tuple(map(recode_series, schedule.series)),
    )


# A schedule document has no reasons, so only its type can say which kind of confirmation it is.
_CONFIRMATION_TYPES = {
    Kind.INTERIM_CONFIRMATION: DocumentType.INTERIM_CONFIRMATION,
    Kind.FINAL_CONFIRMATION: DocumentType.FINAL_CONFIRMATION,
    Kind.UPDATE_CONFIRMATION: DocumentType.FINAL_CONFIRMATION,
}


def prepare_request(request: Request, layout: Layout) -> Request:
    """Give a request the process, and its subject the coding scheme, that the layout needs."""
    if "subject" in layout.fields and request.subject and not request.subject.scheme:
        request = replace(request, subject=Id.of(request.subject.value))
    if "process" in layout.fields and not request.process:
        return replace(request, process=ProcessType.SCHEDULE_DAY)
    return request


def prepare_acknowledgement(acknowledgement: Acknowledgement, job: WriteJob) -> Acknowledgement:
    """Prepare an acknowledgement so that its first reason is the verdict's code.

    A reason with the code of another verdict is kept only as text.
    """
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
    verdict_reasons, others = [], []
    for reason in acknowledgement.reasons:
        if reason.code == VERDICT_CODES[verdict]:
            verdict_reasons.append(reason)
        elif reason.code not in VERDICT_CODES.values():
            others.append(reason)
        elif reason.text:
            others.append(Reason(ReasonCode.OTHER, str(reason)))
    return replace(
        acknowledgement,
        reasons=(*(verdict_reasons or [Reason(VERDICT_CODES[verdict])]), *others),
        faulty_series=tuple(
            _with_reason(series, verdict) for series in acknowledgement.faulty_series
        ),
    )


def _with_reason(series: FaultySeries, verdict: str) -> FaultySeries:
    """Give a faulty series a reason if it has none."""
    if series.reasons:
        return series
    if series.intervals and verdict != Verdict.REJECTED:
        return replace(series, reasons=(Reason(ReasonCode.SERIES_ACCEPTED_WITH_CHANGES),))
    return replace(series, reasons=(Reason(ReasonCode.SERIES_REJECTED),))


def prepare_schedule(schedule: Schedule, layout: Layout, job: WriteJob) -> Schedule:
    """Return the schedule with the codes and periods that the layout requires."""
    if layout.kind == DocumentKind.CONFIRMATION:  # a confirmation report has no version element
        schedule = replace(
            schedule,
            id=versioned_id(schedule.id, schedule.version),
            reasons=schedule.reasons or (schedule.usual_reason,),
        )
    elif layout.kind == DocumentKind.SCHEDULE:
        schedule = _as_schedule_document(schedule, layout, job)
    schedule = _with_process(schedule, job)
    domain = schedule.domain
    if not domain and job.options.domain and "domain" in layout.fields:
        domain = Id.of(job.options.domain)
    schedule = conventions.apply(replace(schedule, domain=domain), job.options, job.report)
    if "series.written_side" not in layout.fields:  # a format that has it keeps Ediel's sides
        schedule = replace(
            schedule, series=tuple(map(conventions.with_usual_side, schedule.series))
        )
    series = [_series(item, layout, job) for item in schedule.series]
    if layout.has_one_period:
        series = [_in_one_period(item, schedule.adds, layout, job) for item in series]
    if layout.kind == DocumentKind.ANOMALY_REPORT and "series.periods.reasons" not in layout.fields:
        series = list(map(_with_reasons_of_intervals, series))
    schedule = replace(schedule, series=tuple(series))
    return recode(schedule, layout, job) if layout.recode else schedule


def _with_process(schedule: Schedule, job: WriteJob) -> Schedule:
    """Give a whole program the process that the receiver wants for one."""
    current, wanted = schedule.process or ProcessType.SCHEDULE_DAY, job.options.process
    is_whole_program = CodeTable.PROCESSES.meaning(current, job.options) == ProcessMeaning.PROGRAM
    if not wanted or wanted == current or not is_whole_program or schedule.adds:
        return schedule
    changed = replace(schedule, process=wanted)
    if (changed.kind, changed.adds) != (schedule.kind, schedule.adds):
        message = f"with the process {wanted}, this whole program would read as something else"
        raise job.report.stop("cannot-hold", message, schedule.place, "Set another process.")
    if current != ProcessType.SCHEDULE_DAY:
        message = f"the process {current} is written as {wanted}"
        job.report.add("not-carried", message, schedule.place, "Set process to keep it.")
    return changed


def _in_one_period(series: Series, adds: bool, layout: Layout, job: WriteJob) -> Series:
    """Fill the gaps in an update with zeros, and report a series that still has several periods.

    In an update, a zero and a gap both mean no change. In any other schedule a gap is never filled.
    """
    if len(series.periods) > 1 and adds and series.active:
        series = replace(series, periods=with_gaps_as_zeros(series.periods))
    if len(series.periods) > 1:
        whole = Interval(series.periods[0].start, series.periods[-1].interval.end)
        if gap := first_gap(series.periods, whole):
            problem, hint = f"has no value for {gap}", ""
        else:
            problem = "changes its resolution"
            hint = "Set resolution (--resolution) to its finest step."
        message = f"{series.label} {problem}, and {layout} has one period a series"
        job.report.ask_for_setting("several-periods", message, series.place, hint, series=series.id)
    return series


def _with_reasons_of_intervals(series: Series) -> Series:
    """Copy the reasons of intervals to the series, for a layout with no reasons on intervals."""
    moved = [
        Reason(reason.code, f"{faulty.interval} {reason.text or ''}".strip())
        for faulty in faulty_intervals(series)
        for reason in faulty.reasons
    ]
    return replace(series, reasons=(*series.reasons, *moved) or (Reason(ReasonCode.OTHER),))


def _as_schedule_document(schedule: Schedule, layout: Layout, job: WriteJob) -> Schedule:
    """Set the type, process and version that a schedule document needs.

    The document has no reasons, so its type must say which kind of confirmation it is.
    """
    version, document_type = schedule.version, _CONFIRMATION_TYPES.get(schedule.kind, schedule.type)
    if document_type != schedule.type:
        message = (
            f"{layout} cannot carry the document type {schedule.type}, and has {document_type}"
        )
        job.report.add("not-carried", message, schedule.place)
    if schedule.is_confirmation:  # its series have the versions of the schedule that it confirms
        version = max([version, *(series.version for series in schedule.series)])
    return replace(
        schedule,
        type=document_type,
        process=schedule.process or ProcessType.SCHEDULE_DAY,
        version=version,
    )


def _series(series: Series, layout: Layout, job: WriteJob) -> Series:
    if not series.is_stated:
        series = replace(series, business_type=unstated_code(job.options))
    if layout.has_only_instants and not series.instant:
        message = f"{series.label} has values for intervals, and {layout} has only instants"
        job.report.add("cannot-hold", message, series.place)
    if (
        series.written_unit == series.unit
        and CodeTable.UNITS.meaning(series.unit, job.options) == ""
    ):
        if not layout.has_extensions:
            message = f"{series.label} is in {series.unit}, which ESS has no code for"
            job.report.add("cannot-hold", message, series.place)
        series = replace(series, unit=Unit.ONE)
    has_no_product = series.national_product and series.unit not in PRODUCTS
    if has_no_product and not layout.has_extensions:
        message = f"no product fits {series.label} in {series.unit}, so it gets active power"
        job.report.add("recoded", message, series.place, "Tell the receiver what the series is.")
    if not series.product:
        series = replace(series, product=product_of(series.unit))
    if not series.aggregation:
        series = replace(series, aggregation=series.usual_aggregation)
    if series.imposed and not series.reasons:
        series = replace(series, reasons=(Reason(ReasonCode.IMPOSED),))
    if any(len(period.values) > MAX_POSITIONS for period in series.periods):
        chunks = in_chunks(series.periods, MAX_POSITIONS)
        series = replace(series, periods=tuple(period for chunk in chunks for period in chunk))
    return series
