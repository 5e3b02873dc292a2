"""Writes a Dutch DELFOR: which fields it can carry, and the values for its template."""

from collections.abc import Hashable
from types import SimpleNamespace

from gateway.adapt import directory
from gateway.adapt.fit import Shape
from gateway.findings import Locator, Report, remedies
from gateway.formats.base import WriteJob
from gateway.formats.edifact import delfor
from gateway.formats.edifact.clock import offset_for
from gateway.formats.edifact.edine import uses
from gateway.formats.edifact.edine.uses import USES, DirectionFields, DocumentName, Location
from gateway.formats.edifact.mapper import View
from gateway.formats.edifact.parties import Agency, address_of
from gateway.markets.nl.lines import Line, contract_type, lines_of
from gateway.markets.nl.market import AMSTERDAM, is_home
from gateway.model.codes import BusinessType, CodingScheme, Kind
from gateway.model.ids import MESSAGE_ID_LENGTH
from gateway.model.parties import Id
from gateway.model.schedule import Family, Schedule, Series, Status
from gateway.options import Options
from gateway.options.code_tables import header_codes

_SUPPORTED_FIELDS = frozenset(
    [
        *delfor.SHARED_FIELDS,
        *("request", "authorisation", "bid"),
        *("series.unit", "series.contract", "series.origin"),
        *("series.update", "series.group", "series.line"),
    ]
)
_CAPACITY_FIELDS = frozenset(
    ("series.in_area", "series.out_area", "series.provider.id", "series.provider.role")
)
_NON_CAPACITY_FIELDS = frozenset(("series.in_party", "series.out_party"))
_MAX_LENGTHS = {"id": MESSAGE_ID_LENGTH, "confirms": MESSAGE_ID_LENGTH, "series.contract": 35}


def kind_as_read(v_program: Schedule, options: Options) -> Kind | None:
    """Return the kind of message that a receiver would read this inconsistent V-program as."""
    unb = address_of(v_program, options, AMSTERDAM)
    clues = DirectionFields(
        responsible=v_program.receiver.id.value,
        operator=v_program.sender.id.value,
        unb_sender=unb.sender[0],
        unb_receiver=unb.receiver[0],
        refers_to_program=bool(v_program.confirms),
    )
    return uses.program_or_v_program(clues, options)


def shape(schedule: Schedule, options: Options) -> Shape:
    """Describe which fields of this schedule a Dutch DELFOR can carry."""
    kind = schedule.kind if schedule.kind in USES else Kind.PROGRAM
    fields = _SUPPORTED_FIELDS | (
        _CAPACITY_FIELDS if kind == Kind.CAPACITY else _NON_CAPACITY_FIELDS
    )
    if kind != Kind.PROGRAM:  # in an E-program, RFF+ALM would mark it as a V-program
        fields |= {"confirms"}

    def is_known(area: Id | None, series: Series) -> bool:
        if is_home(area, options):
            return True
        border = directory.known_border(directory.crossing(series, options), options)
        return border.area == str(area)

    return Shape(
        "EDINE",
        fields,
        _MAX_LENGTHS,
        implied=delfor.implied_codes(schedule, header_codes(kind, options)) | {"domain"},
        implied_for_series={
            "series.business_type": _is_business_type_implied,
            "series.in_area": lambda series: is_known(series.in_area, series),
            "series.out_area": lambda series: is_known(series.out_area, series),
            "series.contract_type": lambda series: (
                kind == Kind.CAPACITY and series.contract_type == contract_type(series.periods)
            ),
            "series.metering_point": lambda series: (
                series.is_production_or_consumption or series.family == Family.BORDER
            ),
        },
    )


def _is_business_type_implied(series: Series) -> bool:
    """Return whether a reader would infer the series' business type.

    A border line is read as A03 if it has a contract, and as A06 otherwise.
    """
    has_contract_type = series.business_type == BusinessType.EXTERNAL_TRADE_WITH_CONTRACT
    return series.family != Family.BORDER or has_contract_type == bool(series.contract)


class _Gs1Numbers:
    """Gives the value of each id, and reports once each id that is not a GS1 number.

    Every id must be a GS1 number (Dutch guide, 3, segments 05, 07 and 10).
    """

    def __init__(self, report: Report) -> None:
        self._report = report
        self._reported: set[Id] = set()

    def of(self, name: Id | None, setting: str, place: Locator | None) -> str:
        if name and name.scheme != CodingScheme.GS1 and name not in self._reported:
            self._reported.add(name)
            key = "gln" if setting == "party" else "id"
            self._report.ask_for_setting(
                "missing-setting",
                f"edine needs a GS1 number, and {name} is of scheme {name.scheme}",
                place,
                f'Add a [[{setting}]] with eic = "{name}" and its {key}.',
                wanted=remedies.gs1_number_for(setting, name.value),
            )
        return name.value if name else ""


def view(schedule: Schedule, job: WriteJob) -> View:
    """Return the values for the Dutch DELFOR template."""
    use, offset = USES[schedule.kind], offset_for(schedule, job.options, AMSTERDAM)
    lines, numbers = lines_of(schedule, job.options, job.report), _Gs1Numbers(job.report)
    lines = uses.with_partners_signs(lines, schedule.kind, job.options)
    parties = [
        SimpleNamespace(role=role, id=numbers.of(party.id, "party", schedule.place))
        for role, party in ((use.sender, schedule.sender), (use.receiver, schedule.receiver))
    ]
    qualifiers: dict[str, str] = {Status.PLANNED: use.lines.quantity_type}
    groups = [
        SimpleNamespace(
            role=group[0].role,
            id=numbers.of(group[0].party, "party", group[0].place),
            lines=[
                _line_view(
                    line, number, delfor.Points(line.periods, offset, qualifiers, job), numbers
                )
                for number, line in enumerate(group, 1)
            ],
        )
        for group in _grouped(lines)
    ]
    references = {
        "AGI": schedule.request,
        "ATZ": schedule.authorisation,
        "ALM": None if schedule.kind == Kind.PROGRAM else schedule.confirms,
        "BD": schedule.bid,
    }
    periods = (period for line in lines for period in line.periods)
    return delfor.header_view(schedule, periods, offset, job.options) | {
        "document": use.document,
        # E17 and E18 are Ediel's codes, and so have its agency (Dutch guide, 3, segment 02).
        "agency": "" if use.document == DocumentName.DELIVERY_SCHEDULE else Agency.EDIEL,
        "function": use.function,
        "references": delfor.qualified_values(references),
        "parties": parties,
        "groups": groups,
        "unit": use.lines.unit,
    }


def _grouped(lines: list[Line]) -> list[list[Line]]:
    """Group the lines. They keep the group that they were read in, or else get one per party."""
    groups: dict[Hashable, list[Line]] = {}
    for line in lines:
        groups.setdefault((line.party, line.role, line.group), []).append(line)
    return list(groups.values())


def _line_view(
    line: Line, position: int, points: delfor.Points, numbers: _Gs1Numbers
) -> SimpleNamespace:
    locations: dict[str, str] = {
        Location.BORDER_CROSSING: numbers.of(line.border, "border", line.place),
        Location.SINK: numbers.of(line.sink, "area", line.place),
        Location.SOURCE: numbers.of(line.source, "area", line.place),
    }
    return SimpleNamespace(
        number=str(position if line.number is None else line.number),
        origin=line.origin or "",
        locations=delfor.qualified_values(locations),
        references=delfor.qualified_values({"ALM": line.update, "CT": line.contract}),
        points=points,
    )
