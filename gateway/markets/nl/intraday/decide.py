"""Simulates the system operator's replies to new E-programs, for rehearsals and tests.

It follows the procedure's table of scenarios. Each party immediately gets an APERAK 45 about its
internal trades, and a V-program unless a new Belgian nomination postpones it. After matching with
the Belgian operator, the postponed V-programs follow, with a separate APERAK 45 for imposed values.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from gateway.findings import Report
from gateway.markets.nl.intraday import drafting
from gateway.markets.nl.intraday.position import Country, DayPosition, LineKey, require_country
from gateway.markets.nl.intraday.standing import Standing
from gateway.markets.nl.market import AMSTERDAM
from gateway.model.acknowledgements import Acknowledgement, FaultyInterval, FaultySeries, Verdict
from gateway.model.codes import Code, Kind, ReasonCode
from gateway.model.parties import Id
from gateway.model.quantities import Column, negated, text
from gateway.model.schedule import Reason, Schedule
from gateway.model.times import Interval, local
from gateway.options import Options
from gateway.rules.acknowledgements import addressed_to

# The wording is fixed ("General rules").
POSTPONEMENT = (
    "Afstemmen van import/export nominaties met het buitenland is nog niet afgerond. "
    "Matching cross border nominations has not been completed yet."
)

Faults = Mapping[LineKey, tuple[FaultyInterval, ...]]


class ReplyKind(Code):
    """The kinds of reply. Their values appear in the names of the files that the command writes."""

    EMPTY_APERAK = "aperak-empty"
    APERAK_WITH_ERRORS = "aperak-errors"
    POSTPONING_APERAK = "aperak-postponed"
    IMPOSING_APERAK = "aperak-imposed"
    INTERIM_V_PROGRAM = "v-program-5"
    FINAL_V_PROGRAM = "v-program-6"


class OperatorsReply(NamedTuple):
    """One message that the system operator sends in reply to `program`."""

    program: Schedule
    after_matching: bool
    kind: ReplyKind
    content: Acknowledgement | Schedule


def decide(
    programs: Sequence[DayPosition],
    standings: Mapping[Id, Standing],
    matched: Mapping[Id, DayPosition],
    now: datetime,
    options: Options,
    report: Report,
) -> list[OperatorsReply]:
    """Return the system operator's replies to the programs.

    `matched` has the Belgian operator's values, expressed as each Dutch party's own lines.
    """
    market = {
        owner: standing.authorised for owner, standing in standings.items() if standing.authorised
    }
    market |= {program.schedule.owner: program for program in programs}
    parties = [
        _PartyReplies(
            program, standings.get(program.schedule.owner, Standing()), market, options, report
        )
        for program in programs
    ]
    nominating = [party for party in parties if party.new_belgian]
    replies = [reply for party in parties for reply in party.at_once(now, bool(nominating))]
    if matched and not nominating:
        message = "no Belgian nomination is new, so nothing is matched"
        report.add("not-checked", message, hint="Leave out --matched.")
    if nominating and all(party.owner in matched for party in nominating):
        for party in parties:
            replies += party.after_matching(_next_matching(now), matched.get(party.owner))
    return replies


def _next_matching(now: datetime) -> datetime:
    """Return the time of the next matching: 15 minutes past an even hour ("Belgium", rule 3).

    The procedure gives this time only approximately.
    """
    quarters_past = (now.replace(minute=15, second=0) + timedelta(hours=n) for n in (1, 2, 3))
    return next(moment for moment in quarters_past if local(moment, AMSTERDAM).hour % 2 == 0)


class _PartyReplies:
    """Works out the replies to one party's program."""

    def __init__(
        self,
        program: DayPosition,
        standing: Standing,
        market: Mapping[Id, DayPosition],
        options: Options,
        report: Report,
    ) -> None:
        self.owner = program.schedule.owner
        self._program, self._standing = program, standing
        self._options, self._report = options, report
        empty = DayPosition(program.schedule)
        self._inconsistencies = self._compare_trades(market, standing.authorised or empty)
        firm = standing.matched or empty
        self.new_belgian = [
            key
            for key in program.borders | firm.borders
            if program[key] != firm[key] and self._is_belgian(key)
        ]

    def _is_belgian(self, key: LineKey) -> bool:
        place = self._program.place(key)
        return require_country(key, place, self._options, self._report) == Country.BELGIUM

    def _differences(
        self, key: LineKey, other: Column
    ) -> Iterator[tuple[Interval, tuple[Decimal, Decimal]]]:
        pairs = zip(self._program[key], other, strict=True)
        return self._program.runs(pair if pair[0] != pair[1] else None for pair in pairs)

    def _compare_trades(self, market: Mapping[Id, DayPosition], authorised: DayPosition) -> Faults:
        """Return the intervals in which internal trades differ from the counterparties'.

        A counterparty with no known program is assumed to keep the authorised values.
        """
        our_key = LineKey(self.owner)
        counterparty_keys = [
            LineKey(owner) for owner, position in market.items() if our_key in position.columns
        ]
        faults = {}
        for key in dict.fromkeys([*self._program.trades, *authorised.trades, *counterparty_keys]):
            if key.party in market:
                expected, code = negated(market[key.party][our_key]), ReasonCode.COUNTERPART_DIFFERS
                source = "its program gives"
            else:
                expected, code = authorised[key], ReasonCode.COUNTERPART_MISSING
                source = "it has sent no program, and before it was"
            intervals = []
            for interval, (ours, theirs) in self._differences(key, expected):
                explanation = f"{text(ours)} kWh with {key.party}, but {source} {text(theirs)} kWh"
                intervals.append(FaultyInterval(interval, (Reason(code, explanation),)))
            if intervals:
                faults[key] = tuple(intervals)
        return faults

    def at_once(self, now: datetime, is_postponed: bool) -> Iterator[OperatorsReply]:
        """Yield the replies that are sent immediately, before matching."""
        if self._inconsistencies:
            yield self._aperak(now, ReplyKind.APERAK_WITH_ERRORS, self._inconsistencies)
        elif is_postponed:
            yield self._aperak(now, ReplyKind.POSTPONING_APERAK, {})
            return
        else:
            yield self._aperak(now, ReplyKind.EMPTY_APERAK, {})
        yield self._v_program(now, {}, after_matching=False)

    def after_matching(
        self, now: datetime, matched: DayPosition | None
    ) -> Iterator[OperatorsReply]:
        """Yield the replies that are sent after matching with the Belgian operator."""
        values = self._matched_values(matched) if matched else {}
        imposed = {key: column for key, column in values.items() if column != self._program[key]}
        if imposed or not self._inconsistencies:
            yield self._v_program(now, imposed, after_matching=True)
        if imposed:
            faults = {key: tuple(self._impositions(key, column)) for key, column in imposed.items()}
            yield self._aperak(now, ReplyKind.IMPOSING_APERAK, faults)

    def _impositions(self, key: LineKey, column: Column) -> Iterator[FaultyInterval]:
        """Yield the intervals with imposed values, stated without sign ("Belgium", rule 1)."""
        for interval, (initial, imposed) in self._differences(key, column):
            explanation = (
                f"initial {text(initial.copy_abs())} kWh, imposed {text(imposed.copy_abs())} kWh"
            )
            yield FaultyInterval(interval, (Reason(ReasonCode.IMPOSED, explanation),))

    def _matched_values(self, matched: DayPosition) -> dict[LineKey, Column]:
        """Return the matched values of new or changed Belgian lines, by this party's keys."""
        values = {}
        for their_key, column in matched.borders.items():
            key = self._own_key(their_key, matched)
            if key in self.new_belgian or (column != self._program[key] and self._is_belgian(key)):
                values[key] = column
        for key in self.new_belgian:
            if key not in values:
                message = f"the matched values lack {key}, which is taken as nominated"
                self._report.add("not-checked", message, hint="Check --matched.")
        return values

    def _own_key(self, theirs: LineKey, matched: DayPosition) -> LineKey:
        """Return this party's key for a matched line.

        A contract that occurs once in the program is the same line, even if the Belgian operator
        names another counterparty.
        """
        candidates = [
            key for key in self._program.borders if key._replace(party=theirs.party) == theirs
        ]
        return (
            candidates[0]
            if len(candidates) == 1 and candidates[0] not in matched.columns
            else theirs
        )

    def _aperak(self, now: datetime, reply: ReplyKind, faults: Faults) -> OperatorsReply:
        program = self._program.schedule
        own_id = drafting.message_id(
            "A", now, self.owner, program.id, reply.removeprefix("aperak-")
        )
        postponement = Reason(ReasonCode.MESSAGE_ACCEPTED, POSTPONEMENT)
        aperak = replace(
            addressed_to(program, own_id, now),
            verdict=Verdict.PARTIAL if faults else Verdict.ACCEPTED,
            reserved=True,
            reasons=(postponement,) if reply == ReplyKind.POSTPONING_APERAK else (),
            faulty_series=tuple(
                FaultySeries(key.series_name, intervals=intervals)
                for key, intervals in faults.items()
            ),
        )
        return OperatorsReply(program, reply == ReplyKind.IMPOSING_APERAK, reply, aperak)

    def _v_program(
        self, now: datetime, imposed: dict[LineKey, Column], after_matching: bool
    ) -> OperatorsReply:
        """Build a V-program. It always adopts border nominations ("Germany", "Belgium", rule 1)."""
        program = self._program.schedule
        if self._inconsistencies or imposed:
            kind, reply = Kind.INTERIM_CONFIRMATION, ReplyKind.INTERIM_V_PROGRAM
        else:
            kind, reply = Kind.FINAL_CONFIRMATION, ReplyKind.FINAL_V_PROGRAM
        own_id = drafting.message_id("V", now, self.owner, program.id, after_matching)
        header = drafting.header(
            kind, own_id, now, owner=self.owner, like=program, options=self._options
        )
        # It names the last consistent E-program (Dutch guide, 3, segment 04).
        if self._inconsistencies:
            confirms, version = self._standing.authorised_id_and_version
        else:
            confirms, version = program.id, program.version
        header = replace(header, confirms=confirms, confirms_version=version)
        columns = self._standing_trades() | self._program.borders | imposed
        v_program = drafting.with_columns(header, columns, [self._program], self._options)
        return OperatorsReply(program, after_matching, reply, v_program)

    def _standing_trades(self) -> dict[LineKey, Column]:
        """Return the internal trades for the V-program.

        If any is inconsistent, the authorised trades remain in force. With no authorised program,
        the inconsistent trades are zero.
        """
        if self._inconsistencies and self._standing.authorised:
            return self._standing.authorised.trades
        return {
            key: self._program.zeros if key in self._inconsistencies else column
            for key, column in self._program.trades.items()
        }
