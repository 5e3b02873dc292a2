"""Finds the trades that two parties have nominated differently to the same receiver.

The result is stored, so that it is known for how long a difference has lasted, even across a
restart. Only the pairs of parties whose nominations have changed are compared again.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from gateway.adapt import matching
from gateway.findings import Report
from gateway.model import times
from gateway.model.codes import Kind
from gateway.model.ids import digest
from gateway.model.schedule import Series
from gateway.model.times import ALL_TIME, Interval, Windows, local, whole_day
from gateway.options.code_tables import market_zone
from gateway.service.journal import contributions as rows_of
from gateway.service.journal import messages, mismatches
from gateway.service.journal.accounts import NominationKind, account_kind
from gateway.service.journal.database import Journal
from gateway.service.journal.mismatches import Mismatch
from gateway.service.journal.records import Contribution
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import contributions

_ACCOUNTS = account_kind(Kind.PROGRAM, False), account_kind(Kind.PROGRAM, True)


class _Pair(NamedTuple):
    """Two parties of which at least one has nominated a trade with the other."""

    receiver: str
    account: str
    parties: tuple[str, str]


class TradeWatch:
    """Keeps the journal's list of mismatches up to date."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._seen: Hashable = None  # the state of the journal at the last update
        self._counterparties: dict[int, set[str]] = {}  # of each current row, by its number
        self._results: dict[Hashable, list[Mismatch]] = {}  # by pair and what it has nominated

    def update(self) -> None:
        with self._journal.read() as tx:
            zone = tx.partners.settings.zone
            today = whole_day(local(tx.now, zone).date(), zone)
            state = messages.last_revision(tx), today
            if state == self._seen:
                return
            found = self._mismatches(tx, Interval(today.start, ALL_TIME.end))
            stored = mismatches.current(tx)
        if [(m.name, m.text) for m in found] != [(m.name, m.text) for m in stored]:
            with self._journal.write() as tx:
                mismatches.replace_all(tx, found)
        self._seen = state

    def _mismatches(self, tx: Transaction, period: Interval) -> list[Mismatch]:
        results: dict[Hashable, list[Mismatch]] = {}
        for pair, sides in self._pairs(tx, period).items():
            rows = [row for side in sides for row in side]
            updates = (row for row in rows if row.source is NominationKind.UPDATE)
            failed = [contributions.failed_days(tx, row) for row in updates]
            key = pair, period, *(row.id for row in rows), *failed
            is_known = key in self._results
            results[key] = (
                self._results[key] if is_known else list(_compare(tx, pair, sides, period))
            )
        self._results = results
        return sorted(mismatch for found in results.values() for mismatch in found)

    def _pairs(self, tx: Transaction, period: Interval) -> dict[_Pair, list[list[Contribution]]]:
        """Return each pair's rows, without their parts."""

        def standard(party: str) -> str:
            return min(tx.partners.ids_of(party), key=lambda value: (not value.isdigit(), value))

        accounts: dict[tuple[str, str], dict[str, list[Contribution]]] = defaultdict(dict)
        for row in rows_of.in_period(tx, period):
            if row.account in _ACCOUNTS:
                accounts[row.receiver, row.account].setdefault(standard(row.party), []).append(row)
        shared = {key: by_party for key, by_party in accounts.items() if len(by_party) > 1}
        self._remember_counterparties(
            tx,
            {row.id for by_party in shared.values() for rows in by_party.values() for row in rows},
        )
        pairs = {}
        for (receiver, account), by_party in shared.items():
            for party, rows in by_party.items():
                others = {standard(name) for row in rows for name in self._counterparties[row.id]}
                for other in others & by_party.keys() - {party}:
                    first, second = sorted((party, other))
                    pair = _Pair(receiver, account, (first, second))
                    pairs[pair] = [by_party[first], by_party[second]]
        return pairs

    def _remember_counterparties(self, tx: Transaction, numbers: set[int]) -> None:
        known = {number: self._counterparties.get(number, set()) for number in numbers}
        for row in rows_of.get_many(tx, numbers - self._counterparties.keys()):
            pieces = contributions.pieces_in([row], tx.partners.settings.options)
            known[row.id] = {piece.line.counterparty for piece in pieces if piece.line}
        self._counterparties = known


def _compare(
    tx: Transaction, pair: _Pair, sides: Sequence[Sequence[Contribution]], period: Interval
) -> Iterator[Mismatch]:
    """Yield a mismatch for each day on which the two differ, at a time that both have nominated."""
    first, second = (
        times.union(
            window
            for row in rows
            if row.is_position and row.source is not NominationKind.UPDATE
            for window in row.nominated
        )
        for rows in sides
    )
    windows = times.intersection(times.intersection(first, second), (period,))
    options = tx.partners.settings.options
    differences: list[matching.TradeDifference] = []
    with Report() as report:  # values that have no exact sum are not compared
        for window in windows:
            ours, theirs = (_trades(tx, pair, rows, (window,), report) for rows in sides)
            differences += matching.trade_differences(
                pair.parties, (ours, theirs), window, options, report
            )
    zone = market_zone((), tx.partners.options_of(pair.receiver))
    differences.sort(key=lambda difference: difference.interval)
    for day, group in groupby(differences, lambda found: local(found.interval.start, zone).date()):
        earliest, *others = group
        names = " and ".join(dict.fromkeys(rows[-1].partner for rows in sides))
        text = f"The trade of {names} does not match at {earliest.describe(zone)}"
        yield Mismatch(
            name=digest(*pair, day, size=32),
            since=tx.now,
            partner=sides[0][-1].partner,
            day=day.isoformat(),
            ends=whole_day(day, zone).end,
            text=f"{text}. Other intervals that differ: {len(others)}" if others else text,
        )


def _trades(
    tx: Transaction, pair: _Pair, rows: Sequence[Contribution], windows: Windows, report: Report
) -> list[Series]:
    with_parts = rows_of.get_many(tx, [row.id for row in rows])
    options = tx.partners.settings.options
    schedules = [
        contributions.as_schedule([piece], options, report)
        for piece in contributions.nominated_pieces(tx, with_parts, windows)
        if piece.line and piece.line.counterparty in pair.parties
    ]
    return matching.trades_between(schedules, pair.parties)
