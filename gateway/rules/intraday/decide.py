"""The system operator's side: what each party gets for its new E-program. For rehearsal and tests."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from gateway.model.answers import Acknowledgement, FaultyInterval, FaultySeries
from gateway.model.findings import Report
from gateway.model.options import Options
from gateway.model.parties import Id, digest
from gateway.model.quantities import Column, negated, text
from gateway.model.schedule import Reason, Schedule
from gateway.model.times import AMSTERDAM, local
from gateway.rules.answers import answer_to
from gateway.rules.intraday.book import Book, Key, filled, header, needed_country
from gateway.rules.intraday.standing import IMPOSED, Standing

# The wording that TenneT's procedure fixes for this answer.
POSTPONED = (
    "Afstemmen van import/export nominaties met het buitenland is nog niet afgerond. "
    "Matching cross border nominations has not been completed yet."
)


class Sending(NamedTuple):
    program: Schedule
    after_matching: bool
    what: str  # aperak-empty, aperak-errors, aperak-postponed, aperak-imposed, v-program-5 or v-program-6
    content: Acknowledgement | Schedule


def decide(
    programs: Sequence[Book],
    standings: Mapping[Id, Standing],
    matched: Mapping[Id, Book],
    now: datetime,
    options: Options,
    report: Report,
) -> list[Sending]:
    """`matched` has the Belgian operator's values, as each Dutch party's own lines."""
    views = {owner: one.authorised for owner, one in standings.items() if one.authorised}
    views |= {book.schedule.owner: book for book in programs}
    parties = [
        _Party(book, standings.get(book.schedule.owner, Standing()), views, options, report) for book in programs
    ]
    postponed = any(party.belgian for party in parties)
    sendings = [sending for party in parties for sending in party.at_once(now, postponed)]
    if matched and not postponed:
        report.add("not-checked", "no Belgian nomination is new, so nothing is matched", hint="Leave out --matched.")
    if postponed and all(party.owner in matched for party in parties if party.belgian):
        # Matching follows each even hour, by about a quarter of an hour.
        hours = (now.replace(minute=15, second=0) + timedelta(hours=count) for count in (1, 2, 3))
        later = next(moment for moment in hours if local(moment, AMSTERDAM).hour % 2 == 0)
        sendings += [sending for party in parties for sending in party.after_matching(later, matched)]
    return sendings


def _imposing(initial: Decimal, imposed: Decimal) -> Reason:
    return Reason(IMPOSED, f"initial {text(initial.copy_abs())} kWh, imposed {text(imposed.copy_abs())} kWh")


class _Party:
    def __init__(
        self, book: Book, standing: Standing, views: Mapping[Id, Book], options: Options, report: Report
    ) -> None:
        self.book, self.standing, self.options, self.report = book, standing, options, report
        self.owner = book.schedule.owner
        self.errors = {
            key: found for key in self._counterparts(views) if (found := self._mismatches(key, views.get(key.party)))
        }
        firm = standing.matched or self._empty
        changed = [key for key in book.borders | firm.borders if book[key] != firm[key]]
        self.belgian = [key for key in changed if needed_country(key, book.place(key), options, report) == "BE"]

    def _counterparts(self, views: Mapping[Id, Book]) -> list[Key]:
        theirs = [Key(owner) for owner, view in views.items() if Key(self.owner) in view.columns]
        return list(dict.fromkeys([*self.book.trades, *(self.standing.authorised or self._empty).trades, *theirs]))

    def _mismatches(self, key: Key, counterpart: Book | None) -> tuple[FaultyInterval, ...]:
        """A counterpart of which nothing is known is taken to hold what was authorised."""
        known = negated(counterpart[Key(self.owner)]) if counterpart else (self.standing.authorised or self._empty)[key]
        code, whose = (
            ("A29", "its program gives") if counterpart else ("A28", "it has sent no program, and before it was")
        )
        pairs = ((ours, theirs) if ours != theirs else None for ours, theirs in zip(self.book[key], known, strict=True))
        return tuple(
            FaultyInterval(span, (Reason(code, f"{text(ours)} kWh with {key.party}, but {whose} {text(theirs)} kWh"),))
            for span, (ours, theirs) in self.book.runs(pairs)
        )

    @property
    def _empty(self) -> Book:
        return Book(self.book.schedule, {}, {})

    def at_once(self, now: datetime, postponed: bool) -> Iterator[Sending]:
        what = "errors" if self.errors else "postponed" if postponed else "empty"
        yield self._aperak(now, what, self.errors)
        if what != "postponed":
            yield self._v_program(now, False, {})

    def _matched_values(self, theirs: Book) -> dict[Key, Column]:
        """By our own lines. A contract that we have once is the same line, whichever counterparty they name."""
        found = {}
        for key, column in theirs.borders.items():
            same = [own for own in self.book.borders if own[1:] == key[1:]]
            line = same[0] if len(same) == 1 and same[0] not in theirs.columns else key
            if line in self.belgian or (
                column != self.book[line] and needed_country(line, None, self.options, self.report) == "BE"
            ):
                found[line] = column
        for key in self.belgian:
            if key not in found:
                lack = f"the matched values lack {key}, which is taken as nominated"
                self.report.add("not-checked", lack, hint="Check --matched.")
        return found

    def after_matching(self, now: datetime, matched: Mapping[Id, Book]) -> Iterator[Sending]:
        imposed, faults = {}, {}
        for key, values in self._matched_values(matched.get(self.owner, self._empty)).items():
            if values != self.book[key]:
                pairs = ((old, new) if old != new else None for old, new in zip(self.book[key], values, strict=True))
                imposed[key] = values
                faults[key] = tuple(FaultyInterval(span, (_imposing(*pair),)) for span, pair in self.book.runs(pairs))
        if imposed or not self.errors:
            yield self._v_program(now, True, imposed)
        if imposed:
            yield self._aperak(now, "imposed", faults)

    def _name(self, letter: str, now: datetime, what: object) -> str:
        return f"{letter}{now:%y%m%d%H%M}{digest(self.owner, self.book.schedule.id, what, size=6)}"

    def _aperak(self, now: datetime, what: str, faults: Mapping[Key, tuple[FaultyInterval, ...]]) -> Sending:
        program = self.book.schedule
        answer = replace(
            answer_to(program, self._name("A", now, what), now),
            verdict="partial" if faults else "accepted",
            reserved=True,
            reasons=(Reason("A01", POSTPONED),) if what == "postponed" else (),
            faulty_series=tuple(
                FaultySeries(key.contract or key.party.value, None, (), spans) for key, spans in faults.items()
            ),
        )
        return Sending(program, what == "imposed", f"aperak-{what}", answer)

    def _v_program(self, now: datetime, later: bool, imposed: dict[Key, Column]) -> Sending:
        """Border nominations are always adopted. Inconsistent internal trades leave the authorised ones standing."""
        program, authorised = self.book.schedule, self.standing.authorised
        trades, confirms = self.book.trades, (program.id, program.version)
        if self.errors:
            agreed = {key: self.book.zeros if key in self.errors else column for key, column in trades.items()}
            trades = authorised.trades if authorised else agreed
        status = 5 if self.errors or imposed else 6
        kind = "inconsistent" if status == 5 else "fiat"
        empty = header(kind, self._name("V", now, later), now, program.receiver.id, self.owner, program, self.options)
        name, version = self.standing.authorised_as if self.errors else confirms
        columns = trades | self.book.borders | imposed
        content = filled(replace(empty, confirms=name, confirms_version=version), columns, [self.book], self.options)
        return Sending(program, later, f"v-program-{status}", content)
