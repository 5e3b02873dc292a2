"""Compares the trades between two parties, as each of them has nominated them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from gateway.adapt import totals
from gateway.findings import Report
from gateway.model import quantities
from gateway.model.flows import Term
from gateway.model.quantities import EXACT
from gateway.model.schedule import Family, Schedule, Series, Status
from gateway.model.times import Interval, local_text
from gateway.options import Options


class TradeDifference(NamedTuple):
    """A difference between two parties' nominations of their trade, in one interval.

    Each value is in megawatts and from that party's own side: a purchase is positive. So two values
    that match add up to zero.
    """

    parties: tuple[str, str]
    trade: str  # what tells it from the parties' other trades, such as its area; may be empty
    interval: Interval
    values: tuple[Decimal, Decimal]

    def describe(self, zone: str) -> str:
        first, second = map(_describe_side, self.parties, self.values)
        trade = f" ({self.trade})" if self.trade else ""
        return f"{local_text(self.interval, zone)}{trade}: {first}, and {second}"


def _describe_side(party: str, value: Decimal) -> str:
    amount = f"{quantities.text(EXACT.normalize(value.copy_abs()))} MW"
    return f"{party} {'buys' if value > 0 else 'sells'} {amount}" if value else f"{party} has 0 MW"


def trades_between(schedules: Sequence[Schedule], parties: tuple[str, str]) -> list[Series]:
    """Return the series that nominate a trade between the two parties."""
    return [
        series
        for schedule in schedules
        for series in schedule.series
        if {str(series.in_party), str(series.out_party)} == set(parties)
        and series.active
        and Status.PLANNED in series.statuses
    ]


class _Trade(NamedTuple):
    """The facts that tell two parties' trades apart. A fact is empty if it is not stated."""

    areas: tuple[str, ...]  # the first party's area, and the second party's
    contract: str
    buyer: str  # stated only by an unsigned series

    @classmethod
    def of(cls, series: Series, first_party: str) -> "_Trade":
        areas = [series.in_area, series.out_area]
        if series.family == Family.TRADE and not series.names_foreign_area:
            areas = [series.in_area or series.out_area] * 2
        if str(series.in_party) != first_party:
            areas.reverse()
        buyer = "" if series.signed else str(series.in_party)
        return cls(tuple(map(str, areas)) if all(areas) else (), series.contract or "", buyer)

    def __str__(self) -> str:
        facts = (
            f"in {' and '.join(dict.fromkeys(self.areas))}" if self.areas else "",
            self.contract and f"contract {self.contract}",
            self.buyer and f"purchases of {self.buyer}",
        )
        return ", ".join(filter(None, facts))


def trade_differences(
    parties: tuple[str, str],
    sides: tuple[Sequence[Series], Sequence[Series]],
    span: Interval,
    options: Options,
    report: Report,
) -> Iterator[TradeDifference]:
    """Yield each interval of the span in which the two sides differ. No value counts as zero.

    `sides` has each party's series, from `trades_between`.
    """
    first, second = (
        totals.in_megawatts(Schedule(series=tuple(side)), options, report).series for side in sides
    )
    step = totals.common_step((*first, *second), span)
    by_trade = _by_trade(parties, (first, second))
    totals.check_size(2 * len(by_trade), span, step, options, report)
    for trade, terms in by_trade.items():
        ours, theirs = (totals.total(side, span, step) for side in terms)
        name = str(trade) if len(by_trade) > 1 else ""
        for edges, *values in zip(pairwise(ours.edges()), ours.values, theirs.values, strict=True):
            if EXACT.add(*values):
                yield TradeDifference(parties, name, Interval(*edges), (values[0], values[1]))


def _by_trade(
    parties: tuple[str, str], sides: tuple[Sequence[Series], Sequence[Series]]
) -> dict[_Trade, tuple[list[Term], list[Term]]]:
    """Group both parties' series by trade, with a purchase of the nominating party as positive.

    The two may use different formats. So trades are told apart only by a fact that both state for
    all their series, and otherwise they are netted. A trade within one area has no contract.
    """
    trades = [[_Trade.of(series, parties[0]) for series in side] for side in sides]
    all_trades = [trade for side in trades for trade in side]
    have_areas = all(trade.areas for trade in all_trades)
    have_contracts = all(any(trade.contract for trade in side) for side in trades)
    have_buyers = all(trade.buyer for trade in all_trades)
    by_trade: dict[_Trade, tuple[list[Term], list[Term]]] = defaultdict(lambda: ([], []))
    for number, party in enumerate(parties):
        for series, trade in zip(sides[number], trades[number], strict=True):
            key = _Trade(
                trade.areas if have_areas else (),
                trade.contract if have_contracts else "",
                trade.buyer if have_buyers else "",
            )
            by_trade[key][number].append(Term(1 if str(series.in_party) == party else -1, series))
    return by_trade
