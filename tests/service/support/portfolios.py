"""A portfolio `brp` of the trader, with the sources desk, wind and solar."""

from collections import Counter

from gateway.service.operations import positions
from tests.builders.ids import TRADER
from tests.builders.portfolios import SOLAR, WIND
from tests.service.support.harness import operator, partner
from tests.service.support.receivers import read

SOURCES = (
    partner("desk", TRADER, "energinet-v2"),
    partner("wind", WIND, "edine"),
    partner("solar", SOLAR, "ediel"),
)


def portfolio(*lines, sources=("desk", "wind", "solar")):
    keys = f'party = "{TRADER}"', 'to = "operator"', f"sources = {list(sources)}"
    return "\n".join(["[[portfolio]]", 'name = "brp"', *keys, *lines])


def check(*lines):
    return "\n".join(["[[check]]", *lines])


def with_portfolio(site, *lines, more=(), format="energinet-v2"):
    return site.configure(*SOURCES, operator(format=format), portfolio(*lines), *more)


def nominated(site):
    """Each file that the operator has been sent: its version, and its first MW by counterparty."""
    result = []
    for file in map(read, site.take("operator")):
        firsts = Counter()
        for (_, party, quarter), value in file.values.items():
            firsts[party] += value if quarter == file.period[0] else 0
        result.append((file.version, dict(firsts)))
    return result


def position_rows(site, day, partner):
    with site.service.journal.read() as tx:
        return positions.position_of(tx, positions.PositionQuery(day, partner)).rows
