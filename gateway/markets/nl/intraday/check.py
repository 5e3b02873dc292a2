"""Checks whether the system operator would reject an E-program.

The rules cover capacity, closed hours and balance. For each line, a rule gives a breach or None for
every quarter-hour. Consecutive quarter-hours with the same breach become one finding.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from gateway.findings import Report
from gateway.markets.nl.intraday.position import (
    Country,
    DayPosition,
    LineKey,
    country_of,
    country_of_line,
    in_quarters,
    require_country,
    sum_columns,
)
from gateway.markets.nl.intraday.standing import Standing
from gateway.markets.nl.market import AMSTERDAM, is_home
from gateway.model.parties import Id
from gateway.model.periods import cut
from gateway.model.quantities import EXACT, ZERO, text
from gateway.model.schedule import Schedule
from gateway.model.times import Interval, local_text
from gateway.options import Options
from gateway.rules.versions import id_sort_key

# Capacity: what a party has obtained according to its notices, and what it may nominate.

_KWH_PER_MW_QUARTER_HOUR = 250
# The prefixes of the EICs and GS1 numbers of each country's areas.
_AREA_PREFIXES = {
    Country.GERMANY: ("10YDE", "40", "41", "42", "43", "44"),
    Country.BELGIUM: ("10YBE", "54"),
}


class Direction(NamedTuple):
    """The direction of capacity, from the source area to the sink area."""

    sink: Id | None
    source: Id | None


Capacity = dict[Direction, dict[datetime, Decimal]]  # of one contract, in kWh a quarter-hour


class Allowance(NamedTuple):
    """The capacity for imports and exports in one quarter-hour, in kWh.

    If `is_directed` is false, the home area is not known and the two may be swapped.
    """

    imports: Decimal
    exports: Decimal
    is_directed: bool


class Breach(NamedTuple):
    """A rule that is broken in one quarter-hour, with the code and texts for its finding."""

    code: str
    text: str
    hint: str = ""


def capacity_by_contract(
    program: Schedule, notices: Sequence[Schedule], options: Options, report: Report
) -> dict[str, Capacity]:
    """Return the capacity of each contract on the program's day.

    A later notice replaces an earlier one, hour by hour and in both directions.
    """
    contracts: dict[str, Capacity] = {}
    for notice in sorted(
        notices, key=lambda notice: (notice.created, notice.version, id_sort_key(notice.id))
    ):
        notice = in_quarters(notice, options, report)
        if notice.owner != program.owner or not notice.interval.overlaps(program.interval):
            message = f"the notice {notice.id} is for another party or day, and is not used"
            report.add("not-checked", message, hint="Check --capacity.")
            continue
        for contract, later in _capacity_in_notice(notice, program.interval).items():
            capacity = contracts.setdefault(contract, {})
            covered = {start for values in later.values() for start in values}
            for earlier in capacity.values():
                earlier.update(dict.fromkeys(covered, ZERO))
            for direction, values in later.items():
                capacity.setdefault(direction, {}).update(values)
    if contracts.pop("", None):
        message = "a notice has capacity with no contract number, which is not used"
        report.add("not-checked", message, hint="Check --capacity.")
    return contracts


def _capacity_in_notice(notice: Schedule, day: Interval) -> dict[str, Capacity]:
    contracts: dict[str, Capacity] = {}
    for series in notice.series:
        capacity = contracts.setdefault(series.contract or "", {})
        values = capacity.setdefault(Direction(series.in_area, series.out_area), {})
        for period in cut(series.periods, day):
            for start, _, value, _ in period.points():
                values[start] = EXACT.add(values.get(start, ZERO), value)
    return contracts


def country_by_areas(contract: str, capacity: Capacity, options: Options, report: Report) -> str:
    """Return the foreign country of a contract, judging by the areas of its capacity.

    This is for a contract that the program does not nominate, and so has no border line for.
    """
    areas = [area.value for direction in capacity for area in direction if area]
    for border in options.border:
        if border.area in areas and (country := country_of(border)):
            return country
    for country, prefixes in _AREA_PREFIXES.items():
        if any(area.startswith(prefixes) for area in areas):
            return country
    raise report.stop(
        "missing-setting",
        f"contract {contract} is not nominated, and its border is not known",
        hint="Give its foreign [[area]] an eic, and a [[border]] that area and its country.",
    )


def allowances_from(position: DayPosition, capacity: Capacity, options: Options) -> list[Allowance]:
    """Return what a contract's capacity allows in each quarter-hour of the day."""
    is_directed = all(
        is_home(sink, options) != is_home(source, options) for sink, source in capacity
    )
    # Where the settings do not say which area is home, the first direction counts as importing.
    first_sink = next(iter(capacity)).sink
    imports, exports = [position.zeros], [position.zeros]
    for direction, values in capacity.items():
        is_import = (
            is_home(direction.sink, options) if is_directed else direction.sink == first_sink
        )
        column = tuple(values.get(start, ZERO) for start in position.starts)
        (imports if is_import else exports).append(column)
    return [
        Allowance(inward, outward, is_directed)
        for inward, outward in zip(sum_columns(imports), sum_columns(exports), strict=True)
    ]


def capacity_breach(country: str, nominated: Decimal, allowance: Allowance) -> Breach | None:
    """Return how a nomination breaks its capacity, or None if it does not.

    A German nomination must equal the capacity ("Germany"). A Belgian one must not exceed it
    ("Belgium").
    """
    imports, exports, is_directed = allowance
    same_way, other_way = (imports, exports) if nominated >= 0 else (exports, imports)
    amount = f"{text(nominated)} kWh"
    if is_directed and nominated and other_way and not same_way:
        direction, obtained = ("import", "export") if nominated > 0 else ("export", "import")
        return Breach(
            "wrong-direction", f"{amount} is an {direction}, but the capacity is for {obtained}"
        )
    if country == Country.GERMANY:
        expected = EXACT.subtract(imports, exports)
        if not is_directed:
            nominated, expected = nominated.copy_abs(), expected.copy_abs()
        if nominated != expected:
            return Breach(
                "capacity-mismatch", f"{amount} is nominated; expected {_describe_energy(expected)}"
            )
        return None
    maximum = same_way if is_directed else max(imports, exports)
    if nominated.copy_abs() > maximum:
        return Breach(
            "capacity-exceeded", f"{amount} is nominated; at most {_describe_energy(maximum)}"
        )
    return None


def _describe_energy(energy: Decimal) -> str:
    power = EXACT.normalize(EXACT.divide(energy, _KWH_PER_MW_QUARTER_HOUR))
    return f"{text(energy)} kWh a quarter-hour ({text(power)} MW)"


Breaches = tuple[LineKey | None, list[Breach | None]]  # no key means the whole program


class CheckConditions(NamedTuple):
    """What a program is checked against."""

    notices: Sequence[Schedule] = ()  # the capacity notices of the intraday contracts
    standing: Standing = Standing()
    open_from: datetime | None = None  # the quarter-hours before this are closed
    trade_only: bool = False  # the party has no grid connection


def check(program: DayPosition, terms: CheckConditions, options: Options, report: Report) -> None:
    """Report each breach for which the system operator would reject the program."""
    checker = _ProgramChecker(program, terms, options, report)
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


class _ProgramChecker:
    """Applies the rules of the procedure to one program."""

    def __init__(
        self, program: DayPosition, terms: CheckConditions, options: Options, report: Report
    ):
        self._program, self._terms, self._options, self._report = program, terms, options, report
        self._open = [not terms.open_from or start >= terms.open_from for start in program.starts]

    def capacities(self) -> Iterator[Breaches]:
        """Check each contract's nominations against its capacity."""
        program, options, report = self._program, self._options, self._report
        contracts = capacity_by_contract(program.schedule, self._terms.notices, options, report)
        for contract, obtained in contracts.items():
            keys = [key for key in program.borders if key.contract == contract]
            if keys:
                key = keys[0]
                abroad = require_country(key, program.place(key), options, report)
            else:
                key = LineKey(program.schedule.owner, contract=contract)
                abroad = country_by_areas(contract, obtained, options, report)
            if abroad not in tuple(Country):
                message = (
                    f"{key} crosses the border with {abroad}, for which the procedure has no rule"
                )
                report.add("not-checked", message, hint="No action is needed.")
                continue
            nominations = sum_columns([program.zeros, *(program[key] for key in keys)])
            allowances = allowances_from(program, obtained, options)
            breaches = []
            for value, allowance, is_open in zip(nominations, allowances, self._open, strict=True):
                # A closed quarter-hour is compared with the earlier program instead. If there is
                # none, it must fit its capacity, or be zero for a missed deadline ("Germany", rule
                # 3).
                is_checked = is_open or (value and not self._terms.standing.latest)
                breaches.append(capacity_breach(abroad, value, allowance) if is_checked else None)
            yield key, breaches

    def closed_hours(self) -> Iterator[Breaches]:
        """Find changes after gate closure ("Germany", rules 3 and 4; "Belgium", rule 3)."""
        program, (authorised, latest, matched, _) = self._program, self._terms.standing
        if all(self._open):
            return
        if authorised:
            for key in program.trades | authorised.trades:
                yield key, self._closed_changes(key, authorised, authorised)
        else:
            subject = "internal trades" if latest else "nominations"
            message = f"there is no authorised program to hold the closed {subject} to"
            self._report.add("not-checked", message, program.schedule.place)
        if latest:
            for key in program.borders | latest.borders:
                # Until it is matched, a Belgian nomination is provisional ("Belgium", rule 1).
                is_belgian = country_of_line(key, self._options) == Country.BELGIUM
                yield (
                    key,
                    self._closed_changes(
                        key, latest, matched if matched and is_belgian else latest
                    ),
                )

    def _closed_changes(
        self, key: LineKey, before: DayPosition, firm: DayPosition
    ) -> list[Breach | None]:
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
        """Check that a party with no grid connection nets to zero in open hours ("Germany", 4)."""
        if not self._terms.trade_only:
            return
        sums = sum_columns([self._program.zeros, *self._program.columns.values()])
        breaches: list[Breach | None] = []
        for net, is_open in zip(sums, self._open, strict=True):
            message = f"the program nets to {text(net)} kWh; expected 0"
            unbalanced = Breach("unbalanced", message, "Buy or sell the difference.")
            breaches.append(unbalanced if net and is_open else None)
        yield None, breaches
