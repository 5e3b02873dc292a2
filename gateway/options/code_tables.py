"""The tables of mappings/codes.toml, with a partner's own entries laid over them."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

from gateway import resources
from gateway.model.acknowledgements import Verdict
from gateway.model.codes import Code, Kind
from gateway.model.parties import Id, Party
from gateway.model.schedule import Schedule, Status
from gateway.model.times import is_midnight
from gateway.options.constraints import ZONE, Constraint, OneOf, SettingsError, advice

if TYPE_CHECKING:
    from gateway.options import Options


class CodeTable(Code):
    SCHEMES = "schemes"
    ADDRESS_SCHEMES = "address_schemes"
    UNITS = "units"
    STATUSES = "statuses"
    PRODUCTS = "products"
    KINDS = "kinds"
    BUSINESS_TYPES = "business_types"
    PROCESSES = "processes"
    CIM = "cim"
    VERDICTS = "verdicts"
    ERC = "erc"
    ASSOCIATIONS = "associations"
    ZONES = "zones"

    @property
    def stock(self) -> Mapping[str, str]:
        entries: dict[str, str] = resources.table("codes")[self]
        return entries

    def entries(self, options: "Options") -> Mapping[str, str]:
        """The partner's come first, so they also win when the table is read backwards."""
        own = options.codes.get(self)
        return {**own, **self.stock, **own} if own else self.stock

    def meaning(self, code: str | None, options: "Options") -> str | None:
        return self.entries(options).get(code or "")

    def code_for(self, meaning: str | None, options: "Options") -> str | None:
        """Reads the table backwards: the first code with that meaning."""
        for code, value in self.entries(options).items():
            if value == meaning:
                return code
        return None


class ProcessMeaning(Code):
    """The values of the table `processes`."""

    PROGRAM = "program"
    UPDATE = "update"
    FIRST_UPDATE = "first-update"  # an update at version 1, and undecided after that


class HeaderCodes(NamedTuple):
    """A row of the table `kinds`: what XML says in its header of one kind of DELFOR."""

    type: str
    process: str
    sender_role: str
    receiver_role: str


EDIEL_ROW = "ediel"  # the other rows of `kinds` are named for the kinds of Dutch message


def header_codes(row: str, options: "Options") -> HeaderCodes:
    return HeaderCodes(*CodeTable.KINDS.entries(options)[row].split())


def unstated_code(options: "Options") -> str:
    """Return the business type that XML gives a series which does not state its direction."""
    return CodeTable.BUSINESS_TYPES.entries(options)["not-stated"]


DEFAULT_UNIT = "Z01"  # MWh/h, where there is no MEA (Ediel guide, 5.1)
NO_MEA = "default"  # as a series' `written_unit`


def unit_as_written(written_unit: str) -> str:
    """Its code in the table `units`."""
    return DEFAULT_UNIT if written_unit == NO_MEA else written_unit


def market_zone(
    areas: Iterable[Id | None], options: "Options", start: datetime | None = None
) -> str:
    """The zone in which a market counts its days and months: that of the first area known.

    Areas on two sides of a border may have two zones. One in which `start` is midnight then wins.
    """
    if options.timezone:
        return options.timezone
    table = CodeTable.ZONES.entries(options)
    names = (*(area.value for area in areas if area), options.domain or "")
    zones = [zone for name in names for prefix, zone in table.items() if name.startswith(prefix)]
    zones.append(table["default"])
    return next((zone for zone in zones if start and is_midnight(start, zone)), zones[0])


# Checks the entries that a partner adds to the code tables, under the setting `codes`.
#
# A misspelt meaning would otherwise be taken for "none of the known ones", which for a process is
# the difference between replacing a program and adding to it.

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
