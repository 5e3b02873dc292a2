"""For a dialect whose schemas allow only ENTSO-E's codes: any other gets the nearest of those."""

from dataclasses import replace

from gateway.formats.base import WriteJob
from gateway.formats.xml.layouts import Layout
from gateway.model import wanted
from gateway.model.code_lists import CodeList, official
from gateway.model.parties import Party
from gateway.model.schedule import Schedule, Series


def _is_energinets(code: str, code_list: CodeList, schedule: Schedule) -> bool:
    """Our own entries are for Energinet's codes. Another country's Z01 means something else."""
    if not code.startswith("Z"):
        return True
    is_danish = any(area.value.startswith("10YDK") for area in schedule.areas)
    return code_list == CodeList.BUSINESS_TYPE and (is_danish or schedule.process == "DK-TIS-SCH")


def recode(schedule: Schedule, layout: Layout, job: WriteJob) -> Schedule:
    has_own_lists = layout.is_for_given_schema(job.options)
    own_entries = job.options.codes.get(layout.recode or "", {})

    def listed(code: str, code_list: CodeList) -> str:
        assert layout.recode
        nearest = layout.recode.meaning(code, job.options)
        if code not in own_entries and not _is_energinets(code, code_list, schedule):
            nearest = None
        lacks = f"{layout} has no {code_list.words} {code}"
        # One code may stand in several lists, and its entry is for the list that has its nearest.
        if nearest and nearest != code and (nearest in official(code_list) or has_own_lists):
            hint = f"Change it under codes.{layout.recode}."
            job.report.add("recoded", f"{lacks}, and gets {nearest}", hint=hint)
            return nearest
        if code not in official(code_list) and not has_own_lists:
            hint = f'Name the nearest that it has: codes.{layout.recode}.{code} = "...".'
            question = f"Which {code_list.words} of ENTSO-E's is nearest to {code}?"
            setting = wanted.code(layout.recode, code, question, "A01")
            job.report.ask("missing-setting", lacks, schedule.place, hint, wanted=setting)
        return code

    def party(old: Party) -> Party:
        return replace(old, role=old.role and listed(old.role, CodeList.ROLE))

    def series(old: Series) -> Series:
        business_type = listed(old.business_type, CodeList.BUSINESS_TYPE)
        if business_type == old.business_type:
            return old
        return replace(old, business_type=business_type)

    return replace(
        schedule,
        type=listed(schedule.type, CodeList.DOCUMENT_TYPE),
        process=schedule.process and listed(schedule.process, CodeList.PROCESS),
        sender=party(schedule.sender),
        receiver=party(schedule.receiver),
        series=tuple(map(series, schedule.series)),
    )
