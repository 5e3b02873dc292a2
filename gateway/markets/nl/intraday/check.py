"""Whether the system operator would reject an E-program.

Each rule gives, for a line, a breach or None for every quarter-hour. Neighbouring quarter-hours
with the same breach become one finding.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from gateway.markets.nl.intraday import capacity
from gateway.markets.nl.intraday.borders import Country, country, needed_country
from gateway.markets.nl.intraday.capacity import Breach
from gateway.markets.nl.intraday.position import DayPosition, LineKey, added
from gateway.markets.nl.intraday.standing import Standing
from gateway.markets.nl.market import AMSTERDAM
from gateway.model.findings import Report
from gateway.model.options import Options
from gateway.model.quantities import text
from gateway.model.schedule import Schedule
from gateway.model.times import local_text

Breaches = tuple[LineKey | None, list[Breach | None]]  # with no key, of the whole program


class Terms(NamedTuple):
    notices: Sequence[Schedule] = ()  # of the intraday contracts
    standing: Standing = Standing()
    open_from: datetime | None = None
    trade_only: bool = False


def check(program: DayPosition, terms: Terms, options: Options, report: Report) -> None:
    checker = _Checker(program, terms, options, report)
    for key, breaches in [*checker.capacities(), *checker.closed_hours(), *checker.balance()]:
        for interval, breach in program.runs(breaches):
            when = local_text(interval, AMSTERDAM)
            report.add(
                breach.code,
                f"{key}, {when}: {breach.text}" if key else f"{when}: {breach.text}",
                program.place(key),
                breach.hint,
                series=key.series_name if key else None,
                interval=interval,
            )


class _Checker:
    def __init__(self, program: DayPosition, terms: Terms, options: Options, report: Report):
        self._program, self._terms, self._options, self._report = program, terms, options, report
        self._open = [not terms.open_from or start >= terms.open_from for start in program.starts]

    def capacities(self) -> Iterator[Breaches]:
        program, options, report = self._program, self._options, self._report
        contracts = capacity.by_contract(program.schedule, self._terms.notices, options, report)
        for contract, obtained in contracts.items():
            keys = [key for key in program.borders if key.contract == contract]
            if keys:
                key = keys[0]
                abroad = needed_country(key, program.place(key), options, report)
            else:
                key = LineKey(program.schedule.owner, contract=contract)
                abroad = capacity.country_by_areas(contract, obtained, options, report)
            if abroad not in tuple(Country):
                message = (
                    f"{key} crosses the border with {abroad}, for which the procedure has no rule"
                )
                report.add("not-checked", message, hint="Nothing.")
                continue
            nominations = added([program.zeros, *(program[key] for key in keys)])
            allowances = capacity.allowances(program, obtained, options)
            breaches = []
            for value, allowance, is_open in zip(nominations, allowances, self._open, strict=True):
                # A closed quarter-hour is held to the earlier program. With none, it must fit
                # its capacity, or be zero for a missed deadline ("Germany", rule 3).
                is_checked = is_open or (value and not self._terms.standing.latest)
                breaches.append(capacity.breach(abroad, value, allowance) if is_checked else None)
            yield key, breaches

    def closed_hours(self) -> Iterator[Breaches]:
        """Nothing changes after gate closure ("Germany", rules 3 and 4; "Belgium", rule 3)."""
        program, (authorised, latest, matched, _) = self._program, self._terms.standing
        if all(self._open):
            return
        if authorised:
            for key in program.trades | authorised.trades:
                yield key, self._changes(key, authorised, authorised)
        else:
            what = "internal trades" if latest else "nominations"
            message = f"there is no authorised program to hold the closed {what} to"
            self._report.add("not-checked", message, program.schedule.place)
        if latest:
            for key in program.borders | latest.borders:
                # Until it is matched, a Belgian nomination is provisional ("Belgium", rule 1).
                is_belgian = country(key, self._options) == Country.BELGIUM
                yield key, self._changes(key, latest, matched if matched and is_belgian else latest)

    def _changes(self, key: LineKey, before: DayPosition, firm: DayPosition) -> list[Breach | None]:
        breaches: list[Breach | None] = []
        columns = self._program[key], before[key], firm[key], self._open
        for new, old, firm_value, is_open in zip(*columns, strict=True):
            if is_open or new in (old, firm_value):
                breaches.append(None)
            else:
                earlier = f"{before.schedule.id} has {text(old)}"
                message = f"{text(new)} kWh, but it is closed, and {earlier}"
                breaches.append(Breach("closed-changed", message))
        return breaches

    def balance(self) -> Iterator[Breaches]:
        """A party with no grid connection nets to zero, but for closed hours ("Germany", 4)."""
        if not self._terms.trade_only:
            return
        sums = added([self._program.zeros, *self._program.columns.values()])
        breaches: list[Breach | None] = []
        for net, is_open in zip(sums, self._open, strict=True):
            message = f"the program nets to {text(net)} kWh; expected 0"
            unbalanced = Breach("unbalanced", message, "Buy or sell the difference.")
            breaches.append(unbalanced if net and is_open else None)
        yield None, breaches
