"""The code tables of mappings/codes.toml, and the `codes` setting that overrides their entries."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

from gateway import resources
from gateway.model.acknowledgements import Verdict
from gateway.model.codes import Code, Kind
from gateway.model.parties import Id, Party
from gateway.model.schedule import Schedule, Status
from gateway.model.times import is_midnight
from gateway.options.constraints import ZONE, Constraint, OneOf, SettingsError, name_hint

if TYPE_CHECKING:
    from gateway.options import Options


class CodeTable(Code):
    """A table of mappings/codes.toml, which maps codes to their meanings."""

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
    def packaged_entries(self) -> Mapping[str, str]:
        """The packaged entries, without a partner's overrides."""
        entries: dict[str, str] = resources.table("codes")[self]
        return entries

    def entries(self, options: "Options") -> Mapping[str, str]:
        """Return the packaged entries merged with the partner's.

        The partner's entries come first, so that they also win in `code_for`.
        """
        overrides = options.codes.get(self)
        return (
            {**overrides, **self.packaged_entries, **overrides}
            if overrides
            else self.packaged_entries
        )

    def meaning(self, code: str | None, options: "Options") -> str | None:
        return self.entries(options).get(code or "")

    def code_for(self, meaning: str | None, options: "Options") -> str | None:
        """Return the first code that has this meaning, or None."""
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
    """A row of the table `kinds`: the XML header codes for one kind of DELFOR."""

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
NO_MEA = "default"  # the `written_unit` of a series that has no MEA


def unit_as_written(written_unit: str) -> str:
    """Return the code in the table `units` for a series' `written_unit`."""
    return DEFAULT_UNIT if written_unit == NO_MEA else written_unit


def market_zone(
    areas: Iterable[Id | None], options: "Options", start: datetime | None = None
) -> str:
    """Return the time zone in which a market counts its days and months.

    The `timezone` setting wins. Otherwise it is the zone of the first known area. Areas on two
    sides of a border may have different zones, so a zone in which `start` is midnight is preferred.
    """
    if options.timezone:
        return options.timezone
    table = CodeTable.ZONES.entries(options)
    names = (*(area.value for area in areas if area), options.domain or "")
    zones = [zone for name in names for prefix, zone in table.items() if name.startswith(prefix)]
    zones.append(table["default"])
    return next((zone for zone in zones if start and is_midnight(start, zone)), zones[0])


# Checks of the entries that a partner adds under the setting `codes`.
#
# Without them, a misspelt meaning would count as "none of the known meanings". For a process, that
# decides whether values replace a program or are added to it.

# An empty meaning cancels a packaged entry.
_ALLOWED_MEANINGS: dict[str, Constraint] = {
    CodeTable.STATUSES: OneOf(tuple(Status)),
    CodeTable.PROCESSES: OneOf((*ProcessMeaning, "")),
    CodeTable.VERDICTS: OneOf((*Verdict, "")),
    CodeTable.ZONES: ZONE,
}
_WITH_FIXED_KEYS = (CodeTable.KINDS, CodeTable.BUSINESS_TYPES, CodeTable.ASSOCIATIONS)


def check_overrides(codes: Mapping[str, Mapping[str, str]]) -> bool:
    """Check a partner's entries. Return True, or raise SettingsError with a line per fault."""
    if faults := list(_faults(codes)):
        raise SettingsError("\n".join(faults))
    return True


def _faults(codes: Mapping[str, Mapping[str, str]]) -> Iterator[str]:
    for name, overrides in codes.items():
        if name not in tuple(CodeTable):
            yield f"unknown code table {name!r}; {name_hint(name, tuple(CodeTable))}"
            continue
        table = CodeTable(name)
        for key, meaning in overrides.items():
            if table in _WITH_FIXED_KEYS and key not in table.packaged_entries:
                hint = name_hint(key, table.packaged_entries)
                yield f"unknown key {key!r} under codes.{table}; {hint}"
            elif complaint := _entry_fault(table, key, meaning, overrides):
                yield f"codes.{table}.{key} is {meaning!r}; {complaint}"


def _entry_fault(
    table: CodeTable, key: str, meaning: str, overrides: Mapping[str, str]
) -> str | None:
    if table == CodeTable.KINDS:
        return _kinds_row_fault(key, meaning)
    if table in _ALLOWED_MEANINGS and (complaint := _ALLOWED_MEANINGS[table].complaint(meaning)):
        return complaint
    was_planned = table == CodeTable.STATUSES and table.packaged_entries.get(key) == Status.PLANNED
    if was_planned and Status.PLANNED not in {**table.packaged_entries, **overrides}.values():
        return 'that leaves no code for "planned", so give that meaning to another code too'
    return None


def _kinds_row_fault(row: str, text: str) -> str | None:
    if len(text.split()) != len(HeaderCodes._fields):
        return "expected a type, a process and two roles"
    codes = HeaderCodes(*text.split())
    header = Schedule(
        type=codes.type, process=codes.process, receiver=Party(role=codes.receiver_role)
    )
    if header.kind != (Kind.PROGRAM if row == EDIEL_ROW else row):
        return f"that would be read as another kind: {header.kind}"
    return None
