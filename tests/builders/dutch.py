"""The Dutch DELFOR (EDINE1), in each of its kinds."""

from typing import NamedTuple

from tests.builders.edifact import detail_section, header_times, interchange, message
from tests.builders.ids import (
    BORDER,
    CONNECTION,
    FOREIGN_GRID,
    FOREIGNER,
    HOME_GRID,
    OPERATOR,
    OTHER,
    PROVIDER,
    TRADER,
)
from tests.builders.times import CREATED, JUNE, day, filling, stamp


class Kind(NamedTuple):
    bgm: str  # with a place for the number
    sender_role: str
    receiver_role: str

    def sides(self, owner):
        """The sender and the receiver, of whom one is the operator."""
        if self.receiver_role == "PRC":
            return OPERATOR, owner
        return owner, OPERATOR


DUTCH_KINDS = {
    "program": Kind("BGM+241+{}+5+AB", "PRC", "SO"),
    "inconsistent": Kind("BGM+241+{}+5+AB", "SO", "PRC"),
    "fiat": Kind("BGM+241+{}+6+AB", "SO", "PRC"),
    "update": Kind("BGM+E17::260+{}+2+AB", "PRC", "SO"),
    "update-confirmed": Kind("BGM+E18::260+{}+2+AB", "SO", "PRC"),
    "transport": Kind("BGM+241+{}+5+AB", "GRU", "GRP"),
    "capacity": Kind("BGM+241+{}+5+AB", "GRP", "PRC"),
}


def trade_line(party):
    return [f"NAD+PRC+{party}::9", "LIN+1"]


def border_line(party, border, contract, origin=None):
    """A line that imports names its country of origin."""
    line = trade_line(party)
    if origin:
        line.append(f"ALI+{origin}")
    return [*line, f"LOC+17+{border}::9", f"RFF+CT:{contract}"]


def capacity_line(sink, source, contract):
    areas = [f"LOC+47+{sink}::9", f"LOC+48+{source}::9"]
    return [f"NAD+GRP+{PROVIDER}::9", "LIN+1", *areas, f"RFF+CT:{contract}"]


# What stands before the points of a line
TRADE = trade_line(OTHER)
CROSSING = border_line(FOREIGNER, BORDER, "C1")
IMPORT = border_line(FOREIGNER, BORDER, "C1", origin="DE")
GRID = [f"NAD+GC+{CONNECTION}::9", "LIN+1"]
CAPACITY = capacity_line(HOME_GRID, FOREIGN_GRID, "C1")


def dutch_point(start, end, value, form="26E:{}:KWH", offset=2):
    return [
        f"QTY+{form.format(value)}",
        f"DTM+163:{stamp(start, offset)}:203",
        f"DTM+164:{stamp(end, offset)}:203",
    ]


def dutch_points(values, span=JUNE, form="26E:{}:KWH", offset=2):
    """The values, in equal steps that fill the span."""
    points = filling(values, span)
    return [segment for point in points for segment in dutch_point(*point, form, offset)]


def dutch_message(
    kind, *lines, span=JUNE, offset=2, references=(), number="M1", created=CREATED, owner=TRADER
):
    """The segments from UNH to UNT. `owner` is the party that is not the operator."""
    kind = DUTCH_KINDS[kind]
    sender, receiver = kind.sides(owner)
    return message(
        "DELFOR:D:96A:ZZ:EDINE1",
        kind.bgm.format(number),
        *header_times(created, span, offset),
        f"DTM+735:{offset}:805",
        *references,
        f"NAD+{kind.sender_role}+{sender}::9",
        f"NAD+{kind.receiver_role}+{receiver}::9",
        *detail_section(lines),
    )


def dutch(kind, *lines, owner=TRADER, reference="1001", tail="", **header):
    """An interchange of one `dutch_message`."""
    sender, receiver = DUTCH_KINDS[kind].sides(owner)
    inner = dutch_message(kind, *lines, owner=owner, **header)
    return interchange(inner, sender=sender, receiver=receiver, reference=reference, tail=tail)


def program(*first, **header):
    """An E-program of one trade: these values, and then zeros."""
    return dutch("program", *TRADE, *dutch_points(day(*first)), **header)
