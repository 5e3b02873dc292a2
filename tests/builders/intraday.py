"""Whole Dutch days in a few words, for the intraday procedure.

A line is named by its counterparty or its contract. Its values are a dict by quarter-hour, and
all the others are zero. `made` is the quarter-hour of the day in which a message was written.
"""

from tests.builders.dutch import (
    DUTCH_KINDS,
    border_line,
    capacity_line,
    dutch,
    dutch_point,
    dutch_points,
    trade_line,
)
from tests.builders.ids import (
    BE,
    BELGIAN_BORDER,
    BELGIAN_GRID,
    BELGIAN_PARTY,
    BORDER,
    DE,
    FOREIGN_GRID,
    FOREIGNER,
    HOME_GRID,
    TRADER,
)
from tests.builders.times import JUNE_DAY

# Settings
BORDERS = f"""
[[border]]
id = "{BORDER}"
country = "DE"
area = "{DE}"
[[border]]
id = "{BELGIAN_BORDER}"
country = "BE"
area = "{BE}"
"""
HOME = f'[[area]]\nid = "{HOME_GRID}"\nhome = true\n'

_GERMAN = (FOREIGNER, BORDER, "DE")
_BELGIAN = (BELGIAN_PARTY, BELGIAN_BORDER, "BE")
_CONTRACTS = {"DE1": _GERMAN, "YEAR": _GERMAN, "BE1": _BELGIAN, "BE2": _BELGIAN}
_REFERENCES_BY_ROLE = {"SO": ["RFF+ALM:P1-60"], "GRP": ["RFF+BD:B1"]}


def whole_hour(number, value):
    """The four quarter-hours of an hour, counted from the start of the day."""
    return dict.fromkeys(range(4 * number, 4 * number + 4), value)


def _delfor(kind, lines, owner, day, made, number):
    return dutch(
        kind,
        *lines,
        owner=owner,
        span=day.span,
        offset=day.offset,
        created=day.start(made),
        references=_REFERENCES_BY_ROLE.get(DUTCH_KINDS[kind].sender_role, []),
        number=number,
        reference=number,
    )


def _line(name, values):
    if name not in _CONTRACTS:
        return trade_line(name)
    party, border, country = _CONTRACTS[name]
    imports = any(value > 0 for value in values.values())
    return border_line(party, border, name, origin=country if imports else None)


def day_program(lines, kind="program", owner=TRADER, day=JUNE_DAY, made=0, number=None):
    segments = []
    for name, values in lines.items():
        segments += _line(name, values)
        quarters = sorted(values) if kind.startswith("update") else range(day.size)
        for quarter in quarters:
            start, end = day.start(quarter), day.start(quarter + 1)
            segments += dutch_point(start, end, values.get(quarter, 0), offset=day.offset)
    number = number or f"{kind[0].upper()}{owner[6]}-{made + 100}"
    return _delfor(kind, segments, owner, day, made, number)


def capacity_notice(contract, megawatts, owner=TRADER, day=JUNE_DAY, made=-4, abroad=None):
    """`megawatts` is by hour, and negative for export."""
    abroad = abroad or (BELGIAN_GRID if contract.startswith("BE") else FOREIGN_GRID)
    hourly = [megawatts.get(hour, 0) for hour in range(day.size // 4)]
    imports = [max(0, value) for value in hourly]
    exports = [max(0, -value) for value in hourly]
    segments = []
    for values, sink, source in ((imports, HOME_GRID, abroad), (exports, abroad, HOME_GRID)):
        if any(values):
            segments += capacity_line(sink, source, contract)
            segments += dutch_points(values, day.span, "66:{}:MAW", day.offset)
    return _delfor("capacity", segments, owner, day, made, f"{contract}-{made + 100}")
