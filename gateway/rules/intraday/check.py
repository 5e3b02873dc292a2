"""Whether the system operator would reject an E-program."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from gateway.adapt import dutch
from gateway.model import flows
from gateway.model.findings import Report
from gateway.model.options import Options
from gateway.model.parties import GS1, Id
from gateway.model.quantities import EXACT, ZERO, Column, text
from gateway.model.schedule import Schedule, Series
from gateway.model.times import AMSTERDAM, local_text
from gateway.rules.intraday.book import Book, Key, added, country, in_quarters, needed_country
from gateway.rules.intraday.standing import Standing
from gateway.rules.versions import in_order

Fault = tuple[str, str] | None  # its code and text
Directions = dict[tuple[Id | None, Id | None], dict[datetime, Decimal]]  # by sink and source, in kWh a quarter-hour
_COUNTRIES = {"DE": ("10YDE", "40", "41", "42", "43", "44"), "BE": ("10YBE", "54")}  # how their EICs and GS1 ids start


class Terms(NamedTuple):
    notices: Sequence[Schedule] = ()  # of the intraday contracts
    standing: Standing = Standing()
    open_from: datetime | None = None
    trade_only: bool = False


class _Allowed(NamedTuple):
    """In one quarter-hour. Where the home area is not known, the two may be the other way round."""

    imports: Decimal
    exports: Decimal
    directed: bool


def check(book: Book, terms: Terms, options: Options, report: Report) -> None:
    is_open = [not terms.open_from or start >= terms.open_from for start in book.starts]
    found = [
        *_border_faults(book, terms, is_open, options, report),
        *_closed_faults(book, terms, is_open, options, report),
    ]
    if terms.trade_only:
        sums = zip(added([book.zeros, *book.columns.values()]), is_open, strict=True)
        unbalanced = [
            ("unbalanced", f"the program nets to {text(net)} kWh; expected 0") if net and now else None
            for net, now in sums
        ]
        found.append((None, unbalanced))
    for key, faults in found:
        for span, (code, message) in book.runs(faults):
            hint = "Buy or sell the difference." if code == "unbalanced" else ""
            where = f"{key}, " * bool(key) + local_text(span, AMSTERDAM)
            name = key and (key.contract or key.party.value)
            report.add(code, f"{where}: {message}", book.place(key), hint, series=name or None, interval=span)


def _closed_faults(
    book: Book, terms: Terms, is_open: list[bool], options: Options, report: Report
) -> Iterator[tuple[Key | None, list[Fault]]]:
    authorised, latest, matched = terms.standing
    if all(is_open):
        return
    if not authorised:
        what = "internal trades" if latest else "nominations"
        report.add("not-checked", f"there is no authorised program to hold the closed {what} to", book.schedule.place)
    for before, at_border in ((authorised, False), (latest, True)):
        for key in [key for key in book.columns | before.columns if bool(key.border) == at_border] if before else ():
            assert before
            # Until it is matched, a Belgian nomination is provisional, and the last firm one may be restored.
            firm = matched if matched and key.border and country(key, options) == "BE" else before
            faults = [
                None
                if now or new in (old, other)
                else ("closed-changed", f"{text(new)} kWh, but it is closed, and {before.schedule.id} has {text(old)}")
                for new, old, other, now in zip(book[key], before[key], firm[key], is_open, strict=True)
            ]
            yield key, faults


def _capacities(book: Book, notices: Sequence[Schedule], options: Options, report: Report) -> dict[str, Directions]:
    """A later notice replaces an earlier one, hour by hour and in both directions."""
    found: dict[str, Directions] = {}
    day = book.schedule.interval
    for notice in sorted(notices, key=lambda one: (one.created, one.version, in_order(one.id))):
        notice = in_quarters(notice, options, report)
        if notice.owner != book.schedule.owner or not (
            notice.interval.start < day.end and day.start < notice.interval.end
        ):
            report.add(
                "not-checked",
                f"the notice {notice.id} is for another party or day, and is not used",
                hint="Check --capacity.",
            )
            continue
        sums: dict[tuple[str, Id | None, Id | None], dict[datetime, Decimal]] = {}
        for series in notice.series:
            own = sums.setdefault((series.contract or "", series.in_area, series.out_area), {})
            for start, _, value, _ in _points(series, book):
                own[start] = EXACT.add(own.get(start, ZERO), value)
        for (contract, _, _), values in sums.items():
            for earlier in found.get(contract, {}).values():
                earlier.update(dict.fromkeys(values, ZERO))
        for (contract, sink, source), values in sums.items():
            found.setdefault(contract, {}).setdefault((sink, source), {}).update(values)
    if found.pop("", None):
        report.add(
            "not-checked", "a notice has capacity with no contract number, which is not used", hint="Check --capacity."
        )
    return found


def _points(series: Series, book: Book) -> Iterator[tuple[datetime, datetime, Decimal, str]]:
    return replace(series, periods=flows.cut(series.periods, book.schedule.interval)).points()


def _border_faults(
    book: Book, terms: Terms, is_open: list[bool], options: Options, report: Report
) -> Iterator[tuple[Key | None, list[Fault]]]:
    for contract, directions in _capacities(book, terms.notices, options, report).items():
        keys = [key for key in book.borders if key.contract == contract]
        key = keys[0] if keys else Key(book.schedule.owner, None, contract)
        abroad = (
            needed_country(key, book.place(key), options, report)
            if keys
            else _country_of(contract, directions, options, report)
        )
        if abroad not in _COUNTRIES:
            report.add(
                "not-checked",
                f"{key} crosses the border with {abroad}, for which the procedure has no rule",
                hint="Nothing.",
            )
            continue
        columns = added([book.zeros, *(book[one] for one in keys)]), _allowed(book, directions, options), is_open
        # A closed quarter-hour is held to the earlier program. With none, it must have been sound or missed.
        faults = [
            _fault(abroad, value, allowed) if now or (value and not terms.standing.latest) else None
            for value, allowed, now in zip(*columns, strict=True)
        ]
        yield key, faults


def _country_of(contract: str, directions: Directions, options: Options, report: Report) -> str:
    """A contract that the program lacks has no border line, so its areas must tell."""
    areas = [area for pair in directions for area in pair if area]
    by_border = [
        country(Key(areas[0], Id(known.id, GS1)), options)
        for known in options.border
        if known.area in [area.value for area in areas]
    ]
    by_start = [name for name, starts in _COUNTRIES.items() for area in areas if area.value.startswith(starts)]
    if not (found := next(filter(None, by_border + by_start), None)):
        hint = "Give its foreign [[area]] an eic, and a [[border]] that area and its country."
        raise report.stop(
            "missing-setting", f"contract {contract} is not nominated, and its border is not known", hint=hint
        )
    return found


def _allowed(book: Book, directions: Directions, options: Options) -> list[_Allowed]:
    directed = all(dutch.is_home(sink, options) != dutch.is_home(source, options) for sink, source in directions)
    sides: dict[bool, list[Column]] = {True: [book.zeros], False: [book.zeros]}
    for (sink, _), values in directions.items():
        inward = dutch.is_home(sink, options) if directed else sink == next(iter(directions))[0]
        sides[inward].append(tuple(values.get(start, ZERO) for start in book.starts))
    return [_Allowed(*pair, directed) for pair in zip(added(sides[True]), added(sides[False]), strict=True)]


def _fault(abroad: str, value: Decimal, allowed: _Allowed) -> Fault:
    imports, exports, directed = allowed
    own, opposite = (imports, exports) if value >= 0 else (exports, imports)
    if directed and value and opposite and not own:
        found = (
            "an import, but the capacity is for export" if value > 0 else "an export, but the capacity is for import"
        )
        return "wrong-direction", f"{text(value)} kWh is {found}"
    if abroad == "DE":
        net = EXACT.subtract(imports, exports)
        given, due = (value, net) if directed else (value.copy_abs(), net.copy_abs())
        found = f"{text(value)} kWh is nominated; expected {_amount(due)}"
        return ("capacity-mismatch", found) if given != due else None
    most = own if directed else max(imports, exports)
    if value.copy_abs() > most:
        return "capacity-exceeded", f"{text(value)} kWh is nominated; at most {_amount(most)}"
    return None


def _amount(energy: Decimal) -> str:
    return f"{text(energy)} kWh a quarter-hour ({text(EXACT.normalize(EXACT.divide(energy, 250)))} MW)"
