"""The seven uses of the Dutch DELFOR, and how to tell them apart.

BGM and the parties' roles distinguish six cases (Dutch guide, 1, overview). An E-program and an
inconsistent V-program are both document 241, function 5, between the same two parties, and the
order of the NAD segments has no meaning. So UNB must show who the sender is. If it does not, a
message that refers to an earlier message is a V-program.
"""

from typing import NamedTuple

from gateway.adapt.directory import aliases
from gateway.markets.nl.lines import DutchRole, Line
from gateway.model import flows
from gateway.model.codes import Code, Kind
from gateway.options import Options


class DocumentName(Code):
    """The document name codes (BGM 1001)."""

    DELIVERY_SCHEDULE = "241"
    UPDATE = "E17"
    UPDATE_CONFIRMATION = "E18"


class MessageFunction(Code):
    """The message function codes (BGM 1225)."""

    ADDITION = "2"
    REPLACEMENT = "5"
    CONFIRMATION = "6"


class Location(Code):
    """The location qualifiers (LOC 3227)."""

    BORDER_CROSSING = "17"
    SINK = "47"
    SOURCE = "48"


class QuantityType(Code):
    """The quantity qualifiers (QTY 6063)."""

    FORECAST = "26E"
    COMMITTED = "66"


class LineRules(NamedTuple):
    """The rules for the lines of one kind of message (Dutch guide, 3, segments 07, 10 and 12)."""

    quantity_type: QuantityType = QuantityType.FORECAST
    unit: str = "KWH"
    roles: tuple[DutchRole, ...] = (DutchRole.PROGRAM_RESPONSIBLE,)  # those that may open a group
    locations: tuple[Location, ...] = ()
    needs_locations: bool = False


class DutchUse(NamedTuple):
    """A kind of Dutch DELFOR, such as the E-program: its BGM codes, roles and line rules."""

    document: DocumentName
    function: MessageFunction
    sender: DutchRole
    receiver: DutchRole
    lines: LineRules


_PROGRAM = DutchUse(
    document=DocumentName.DELIVERY_SCHEDULE,
    function=MessageFunction.REPLACEMENT,
    sender=DutchRole.PROGRAM_RESPONSIBLE,
    receiver=DutchRole.SYSTEM_OPERATOR,
    lines=LineRules(locations=(Location.BORDER_CROSSING,)),
)
_V_PROGRAM = _PROGRAM._replace(sender=_PROGRAM.receiver, receiver=_PROGRAM.sender)
USES = {
    Kind.PROGRAM: _PROGRAM,
    Kind.INTERIM_CONFIRMATION: _V_PROGRAM,
    Kind.FINAL_CONFIRMATION: _V_PROGRAM._replace(function=MessageFunction.CONFIRMATION),
    Kind.UPDATE: _PROGRAM._replace(
        document=DocumentName.UPDATE, function=MessageFunction.ADDITION, lines=LineRules()
    ),
    Kind.UPDATE_CONFIRMATION: _V_PROGRAM._replace(
        document=DocumentName.UPDATE_CONFIRMATION,
        function=MessageFunction.ADDITION,
        lines=LineRules(),
    ),
    Kind.TRANSPORT_FORECAST: _PROGRAM._replace(
        sender=DutchRole.GRID_USER,
        receiver=DutchRole.GRID_PROVIDER,
        lines=LineRules(unit="KW", roles=(DutchRole.GRID_CONNECTION,)),
    ),
    Kind.CAPACITY: _PROGRAM._replace(
        sender=DutchRole.GRID_PROVIDER,
        receiver=DutchRole.PROGRAM_RESPONSIBLE,
        lines=LineRules(
            QuantityType.COMMITTED,
            unit="MAW",
            # The guide's table lets only PRC open a group, but its examples use GRP.
            roles=(DutchRole.GRID_PROVIDER, DutchRole.PROGRAM_RESPONSIBLE),
            locations=(Location.SINK, Location.SOURCE),
            needs_locations=True,
        ),
    ),
}


class DirectionFields(NamedTuple):
    """The fields that show the direction of a 241/5 message between a PRC and the SO."""

    responsible: str
    operator: str
    unb_sender: str
    unb_receiver: str
    refers_to_program: bool  # RFF+ALM


def program_or_v_program(clues: DirectionFields, options: Options) -> Kind | None:
    """Tell an E-program from an inconsistent V-program. Return None if the fields conflict."""
    responsible, operator = aliases(clues.responsible, options), aliases(clues.operator, options)
    to_operator = clues.unb_sender in responsible or clues.unb_receiver in operator
    from_operator = clues.unb_sender in operator or clues.unb_receiver in responsible
    if from_operator or clues.refers_to_program:
        return None if to_operator else Kind.INTERIM_CONFIRMATION
    return Kind.PROGRAM


def with_partners_signs(lines: list[Line], kind: Kind, options: Options) -> list[Line]:
    """Reverse the signs of trades, to or from a partner that counts a sale as positive."""
    if not options.reverse_signs or kind in (Kind.TRANSPORT_FORECAST, Kind.CAPACITY):
        return lines
    return [line._replace(periods=flows.negate(line.periods)) for line in lines]
