"""Whether a schedule's values replace the program or are added to it, by `codes.processes`."""

from dataclasses import replace

from gateway.model.code_tables import CodeTable, ProcessMeaning
from gateway.model.codes import ProcessType
from gateway.model.kinds import Kind
from gateway.model.options import Options
from gateway.model.schedule import Schedule
from gateway.service.inbound.message import InboundMessage
from gateway.settings import Partner

_PLAIN_PROCESSES: dict[str | None, str] = {
    ProcessMeaning.PROGRAM: ProcessType.SCHEDULE_DAY,
    ProcessMeaning.UPDATE: ProcessType.INTRADAY_INCREMENTS,
    ProcessMeaning.FIRST_UPDATE: ProcessType.INTRADAY_INCREMENTS,
}


def meaning_of(inbound: InboundMessage, schedule: Schedule, target: Partner) -> str | None:
    """A DELFOR says it itself. Otherwise the sender's setting counts, and then the receiver's."""
    usual, senders, receivers = (
        CodeTable.PROCESSES.meaning(schedule.process, options)
        for options in (Options(), inbound.source.options, target.options)
    )
    if inbound.as_read.envelope and schedule.adds:
        return usual
    return senders if senders != usual else receivers


def kind_of(schedule: Schedule, meaning: str | None) -> Kind:
    if meaning == ProcessMeaning.UPDATE or (meaning == ProcessMeaning.PROGRAM and schedule.adds):
        return replace(schedule, process=_PLAIN_PROCESSES[meaning]).kind
    return schedule.kind


def for_reader(
    inbound: InboundMessage, schedule: Schedule, meaning: str | None, reader: Partner
) -> Schedule:
    """Return the schedule with a process that means the same to this reader."""
    if not (plain := _PLAIN_PROCESSES.get(meaning)):
        return schedule
    agreed = CodeTable.PROCESSES.code_for(ProcessMeaning.UPDATE, reader.options)
    for process in (schedule.process, plain, agreed):
        if _PLAIN_PROCESSES.get(CodeTable.PROCESSES.meaning(process, reader.options)) == plain:
            return replace(schedule, process=process)
    text = f"by codes.processes, {reader.name} would not read process {plain} as it is meant here"
    raise inbound.refuse("process-unclear", text)
