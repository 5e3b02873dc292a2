"""Checks the entries that a partner adds to the code tables, under the setting `codes`.

A misspelt meaning would otherwise be taken for "none of the known ones", which for a process is the
difference between replacing a program and adding to it.
"""

from collections.abc import Iterator, Mapping

from gateway.model.acknowledgements import Verdict
from gateway.model.code_tables import EDIEL_ROW, CodeTable, HeaderCodes, ProcessMeaning
from gateway.model.constraints import ZONE, Constraint, OneOf, SettingsError, advice
from gateway.model.kinds import Kind
from gateway.model.parties import Party
from gateway.model.schedule import Schedule, Status

# An empty meaning takes a stock entry back.
_MEANINGS: dict[str, Constraint] = {
    CodeTable.STATUSES: OneOf(tuple(Status)),
    CodeTable.PROCESSES: OneOf((*ProcessMeaning, "")),
    CodeTable.VERDICTS: OneOf((*Verdict, "")),
    CodeTable.ZONES: ZONE,
}
_WITH_FIXED_KEYS = (CodeTable.KINDS, CodeTable.BUSINESS_TYPES, CodeTable.ASSOCIATIONS)


def are_sound(codes: Mapping[str, Mapping[str, str]]) -> bool:
    """Return True, or raise SettingsError with a line for each faulty entry."""
    if faults := list(_faults(codes)):
        raise SettingsError("\n".join(faults))
    return True


def _faults(codes: Mapping[str, Mapping[str, str]]) -> Iterator[str]:
    for name, own in codes.items():
        if name not in tuple(CodeTable):
            yield f"unknown code table {name!r}; {advice(name, tuple(CodeTable))}"
            continue
        table = CodeTable(name)
        for key, meaning in own.items():
            if table in _WITH_FIXED_KEYS and key not in table.stock:
                yield f"unknown key {key!r} under codes.{table}; {advice(key, table.stock)}"
            elif complaint := _complaint(table, key, meaning, own):
                yield f"codes.{table}.{key} is {meaning!r}; {complaint}"


def _complaint(table: CodeTable, key: str, meaning: str, own: Mapping[str, str]) -> str | None:
    if table == CodeTable.KINDS:
        return _complaint_of_kind(key, meaning)
    if table in _MEANINGS and (complaint := _MEANINGS[table].complaint(meaning)):
        return complaint
    was_planned = table == CodeTable.STATUSES and table.stock.get(key) == Status.PLANNED
    if was_planned and Status.PLANNED not in {**table.stock, **own}.values():
        return 'that leaves no code for "planned", so give that meaning to another code too'
    return None


def _complaint_of_kind(row: str, text: str) -> str | None:
    if len(text.split()) != len(HeaderCodes._fields):
        return "expected a type, a process and two roles"
    codes = HeaderCodes(*text.split())
    header = Schedule(
        type=codes.type, process=codes.process, receiver=Party(role=codes.receiver_role)
    )
    if header.kind != (Kind.PROGRAM if row == EDIEL_ROW else row):
        return f"that would be read as another kind: {header.kind}"
    return None
