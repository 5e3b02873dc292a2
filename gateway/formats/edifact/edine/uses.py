"""The seven uses of the Dutch DELFOR, and how one is told from another.

BGM and the parties' roles tell six of them apart (Dutch guide, 1, overview). An E-program and an
inconsistent V-program are both a 241/5 between the same two parties, and the order of NAD means
nothing. So UNB must tell who sends; failing that, only a V-program refers to an earlier message.
"""

from typing import NamedTuple

from gateway.adapt.directory import aliases
from gateway.markets.nl.lines import DutchRole, Line
from gateway.model import flows
from gateway.model.codes import Code, Kind
from gateway.options import Options


class DocumentName(Code):
    """BGM 1001."""

    DELIVERY_SCHEDULE = "241"
    UPDATE = "E17"
    UPDATE_CONFIRMATION = "E18"


class MessageFunction(Code):
    """BGM 1225."""

    ADDITION = "2"
    REPLACEMENT = "5"
    CONFIRMATION = "6"


class Location(Code):
    """LOC 3227."""

    BORDER_CROSSING = "17"
    SINK = "47"
    SOURCE = "48"


class QuantityType(Code):
    """QTY 6063."""

    FORECAST = "26E"
    COMMITTED = "66"


class LineForm(NamedTuple):
    """Dutch guide, 3, segments 07, 10 and 12."""

    quantity_type: QuantityType = QuantityType.FORECAST
    unit: str = "KWH"
    roles: tuple[DutchRole, ...] = (DutchRole.PROGRAM_RESPONSIBLE,)  # that may open a group
    locations: tuple[Location, ...] = ()
    needs_locations: bool = False


class DutchUse(NamedTuple):
    document: DocumentName
    function: MessageFunction
    sender: DutchRole
    receiver: DutchRole
    lines: LineForm


_PROGRAM = DutchUse(
    document=DocumentName.DELIVERY_SCHEDULE,
    function=MessageFunction.REPLACEMENT,
    sender=DutchRole.PROGRAM_RESPONSIBLE,
    receiver=DutchRole.SYSTEM_OPERATOR,
    lines=LineForm(locations=(Location.BORDER_CROSSING,)),
)
_V_PROGRAM = _PROGRAM._replace(sender=_PROGRAM.receiver, receiver=_PROGRAM.sender)
USES = {
    Kind.PROGRAM: _PROGRAM,
    Kind.INTERIM_CONFIRMATION: _V_PROGRAM,
    Kind.FINAL_CONFIRMATION: _V_PROGRAM._replace(function=MessageFunction.CONFIRMATION),
    Kind.UPDATE: _PROGRAM._replace(
        document=DocumentName.UPDATE, function=MessageFunction.ADDITION, lines=LineForm()
    ),
    Kind.UPDATE_CONFIRMATION: _V_PROGRAM._replace(
        document=DocumentName.UPDATE_CONFIRMATION,
        function=MessageFunction.ADDITION,
        lines=LineForm(),
    ),
    Kind.TRANSPORT_FORECAST: _PROGRAM._replace(
        sender=DutchRole.GRID_USER,
        receiver=DutchRole.GRID_PROVIDER,
        lines=LineForm(unit="KW", roles=(DutchRole.GRID_CONNECTION,)),
    ),
    Kind.CAPACITY: _PROGRAM._replace(
        sender=DutchRole.GRID_PROVIDER,
        receiver=DutchRole.PROGRAM_RESPONSIBLE,
        lines=LineForm(
            QuantityType.COMMITTED,
            unit="MAW",
            # The guide's table has only PRC to open a group, and its examples have GRP.
            roles=(DutchRole.GRID_PROVIDER, DutchRole.PROGRAM_RESPONSIBLE),
            locations=(Location.SINK, Location.SOURCE),
            needs_locations=True,
        ),
    ),
}


class Clues(NamedTuple):
    """All that a 241/5 between a PRC and the SO says of its direction."""

    responsible: str
    operator: str
    unb_sender: str
    unb_receiver: str
    refers_to_program: bool  # RFF+ALM


def program_or_v_program(clues: Clues, options: Options) -> Kind | None:
    """None if the clues contradict each other."""
    responsible, operator = aliases(clues.responsible, options), aliases(clues.operator, options)
    to_operator = clues.unb_sender in responsible or clues.unb_receiver in operator
    from_operator = clues.unb_sender in operator or clues.unb_receiver in responsible
    if from_operator or clues.refers_to_program:
        return None if to_operator else Kind.INTERIM_CONFIRMATION
    return Kind.PROGRAM


def with_partners_signs(lines: list[Line], kind: Kind, options: Options) -> list[Line]:
    """Turn the signs of trades, to or from a partner that counts a sale as positive."""
    if not options.reverse_signs or kind in (Kind.TRANSPORT_FORECAST, Kind.CAPACITY):
        return lines
    return [line._replace(periods=flows.negate(line.periods)) for line in lines]
