"""Passes a schedule on, under the ids that its receiver knows."""

from dataclasses import replace

from gateway.adapt import directory
from gateway.adapt.acknowledgements import as_acknowledgements, as_partial_acceptance
from gateway.adapt.signs import split_signs
from gateway.formats.registry import FORMATS
from gateway.markets.titles import title
from gateway.model.findings import Report, errors
from gateway.model.schedule import Schedule
from gateway.resources.code_tables import CodeTable
from gateway.rules import naming, versions
from gateway.service import chains, intraday, relay, requests
from gateway.service.case import Case
from gateway.service.tables import messages
from gateway.settings import Partner


def take(case: Case, schedule: Schedule, target: Partner) -> None:
    schedule = directory.uniform(replace(schedule, test=case.test), case.desk.settings.options)
    verdicts = as_acknowledgements(schedule, Report()) if schedule.kind in ("rejection", "anomaly") else []
    if verdicts and target.own_format.has_envelope:
        for answer in verdicts:
            relay.take(case, answer)
        return
    if CodeTable.PROCESSES.meaning(schedule.process, target.options) == "update":
        case.facts["kind"] = "update-confirmed" if schedule.is_confirmation else "update"  # so it is never repeated
    case.facts["likeness"] = versions.likeness(schedule)
    intraday.check(case, schedule, target)
    schedule = chains.next_version(case, _referring(case, schedule, target), target)
    asked = requests.waiting_for(case, schedule, case.facts["chain"])
    schedule = replace(schedule, request=asked.name) if asked and target.own_format.names_requests else schedule
    _pass_on(case, schedule, target, chains.standing_program(case, schedule) or case.facts["chain"])
    case.sent = schedule
    replaced = messages.update().where(messages.c.chain == case.facts["chain"], messages.c.attention)
    case.desk.connection.execute(replaced.values(attention=False))
    if asked:
        case.desk.settle(asked.id, "answered", f"Answered by message {case.id}")
    for answer in verdicts:
        if delivery := relay.answered(case, answer):
            relay.record(case, delivery, answer, passed_on=True)


def _pass_on(case: Case, schedule: Schedule, target: Partner, after: str) -> None:
    """Ediel has no confirmation. One that is no plain acceptance goes as APERAK 34, and then the DELFOR."""
    own_format = target.own_format
    needs_aperak = schedule.is_confirmation and not schedule.passes_for_a_nomination and own_format.has_envelope
    if not needs_aperak or "kind" in own_format.says(schedule, target.options):
        case.pass_on(schedule, target, after)
        return
    with case.desk.connection.begin_nested():  # if the DELFOR is refused, the APERAK does not go either
        result = case.desk.write(as_partial_acceptance(schedule), target)
        case.report.findings += errors(result.findings)
        case.report.stop_if_failed()
        case.desk.queue(case.id, target, "answer", result.documents, after)
        series = tuple(replace(one, reasons=()) for one in schedule.series if not one.is_rejected)
        case.pass_on(replace(schedule, type="A01", reasons=(), series=series), target, after)


def _referring(case: Case, schedule: Schedule, target: Partner) -> Schedule:
    """A confirmation or anomaly report names the messages of its reader as its reader sent them."""
    desk = case.desk
    if schedule.kind == "anomaly":
        sources = {
            (one.source_id, one.source_version)
            for one in schedule.series
            if one.source_party in (None, schedule.receiver.id)
        }
        found = {key: relay.sent_as(case, schedule, *key) for key in sources}
        rows = {key: desk.get(messages, sent[0].message_id) for key, sent in found.items() if sent}
        series = (
            replace(one, source_id=row.name, source_version=row.version)
            if (row := rows.get((one.source_id, one.source_version)))
            else one
            for one in schedule.series
        )
        return replace(schedule, series=tuple(series))
    if not (schedule.is_confirmation and schedule.confirms):
        return schedule
    sent = relay.sent_as(case, schedule, schedule.confirms, schedule.confirms_version)
    sent = [one for one in sent if one.verdict != "rejected"] or sent
    if len({one.message_id for one in sent}) != 1:
        taken = "the last that was not rejected is named" if sent else "it is passed on as it is"
        case.report.add(
            "unmatched", f"{schedule.confirms} fits no single message that was sent; {taken}", schedule.place
        )
    if not sent:
        return schedule
    row = desk.get(messages, sent[0].message_id)
    desk.note(row.id, f"Confirmed by message {case.id}: {title(schedule)}")
    case.facts["related_id"] = row.id
    has_versions = FORMATS.find(row.format).has_versions
    schedule = replace(
        schedule,
        confirms=row.name,
        confirms_version=row.version if has_versions else None,
        process=schedule.process or ("A02" if row.kind == "update" else None),
    )
    if original := has_versions and desk.body(row.id, "sent"):
        schedule = split_signs(schedule, case.report) if target.options.signs == "split" else schedule
        schedule = naming.with_ids_of(schedule, original)
    return schedule
