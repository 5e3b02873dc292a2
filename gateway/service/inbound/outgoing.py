"""Composes the schedules that bring a ledger change to one reader, with values from the journal."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from gateway.adapt import conventions, directory
from gateway.adapt.signs import with_unique_ids
from gateway.comparison.pairing import serial_id
from gateway.markets.nl.days import days_within_limits
from gateway.model import times
from gateway.model.schedule import Schedule
from gateway.model.times import (
    ALL_TIME,
    MINUTE,
    Interval,
    Windows,
    extend_to_whole_days,
    first_day_of,
    local,
)
from gateway.rules.versions import is_misdated
from gateway.service.inbound.booking import Booking
from gateway.service.inbound.message import InboundMessage
from gateway.service.journal import bodies
from gateway.service.journal.accounts import Effect, NominationKind, is_in_portfolio
from gateway.service.ledger import composing, contributions, holdings, nominating, positions
from gateway.service.ledger.composing import Composer, OutgoingSeries, Selection
from gateway.service.ledger.holdings import HeldFile
from gateway.service.ledger.nominating import FOREIGN_ENDING, LedgerChange
from gateway.service.ledger.pieces import Piece, PieceIndex, Values, times_of, within
from gateway.settings import Partner

_MOST_NAMED = 5  # periods of left-out days that get a finding


class OutgoingSchedule(NamedTuple):
    """A schedule for one reader, before it has its id and version."""

    document: str
    effect: Effect
    header: Schedule
    series: list[OutgoingSeries]
    previous: HeldFile | None  # the last file of its document that was not rejected
    is_extra_day: bool
    carries: list[int]  # the other messages whose values it carries in full

    @property
    def cancels(self) -> bool:
        """Whether the schedule has only zeros for withdrawn values."""
        pieces = [piece for series in self.series for piece in series.pieces]
        return all(piece.is_withdrawn for piece in pieces) and (self.is_extra_day or bool(pieces))


def _named_for_its_document(outgoing: OutgoingSchedule, reader: Partner) -> OutgoingSchedule:
    if not outgoing.document.endswith(FOREIGN_ENDING):
        return outgoing
    return outgoing._replace(header=conventions.as_foreign(outgoing.header, reader.options))


class ScheduleComposer:
    """Composes the schedules for one booking, for its receiver and for each back office."""

    def __init__(self, inbound: InboundMessage, schedule: Schedule, booking: Booking) -> None:
        self._inbound, self._schedule, self.booking = inbound, schedule, booking
        self._new, self._options = booking.nomination, inbound.partners.settings.options
        self._files: dict[str, list[HeldFile]] = {}
        self._headers: dict[int, Schedule | None] = {}
        self._pieces_by_file: dict[HeldFile, list[Piece]] = {}

    @cached_property
    def change(self) -> LedgerChange:
        """The booking's change as it is sent, with only the zeros that the receiver may need."""
        change = self.booking.change
        kept = change.kept
        if is_in_portfolio(self._new.row.account):  # it sums what is nominated, even if rejected
            return change._replace(kept=list(within(kept, (self.booking.window,))))
        if not self._new.row.source.stands_alone:
            kept = self._without_failed(list(within(kept, (self.booking.window,))))
        return change._replace(
            own=self._without_needless_zeros(change.own), kept=self._without_needless_zeros(kept)
        )

    def _without_failed(self, kept: list[Piece]) -> list[Piece]:
        """Replace values that the receiver has rejected with the values that it holds."""
        numbers = sorted({piece.message for piece in kept if not piece.is_update})
        parts = (
            self._inbound.query_and_recheck(contributions.failed_parts, numbers) if numbers else {}
        )

        def failed_times(piece: Piece) -> Windows:
            failures = () if piece.is_update else parts.get(piece.message, ())
            return times.union(
                days for document, days in failures if document in ("", piece.document)
            )

        kept, failed = nominating.split_by_rule(kept, failed_times)
        if failed:
            is_by_day = self.booking.effect is Effect.DAY
            restored = self._inbound.query_and_recheck(positions.substitutes_for, failed, is_by_day)
            # The verdict on this file cannot accept a message of which some values are missing.
            incomplete = {piece.message for piece in failed if piece not in restored}
            kept = [
                piece._replace(row=piece.row._replace(is_whole=False))
                if piece.row and piece.message in incomplete
                else piece
                for piece in (*kept, *restored)
            ]
        return kept

    def _without_needless_zeros(self, pieces: Iterable[Piece]) -> list[Piece]:
        """Limit withdrawn pieces to the times for which the receiver may hold values."""
        result: list[Piece] = []
        for piece in pieces:
            result += within([piece], self._times_held(piece)) if piece.is_withdrawn else [piece]
        return result

    def _times_held(self, zeros: Piece) -> Windows:
        held: Windows = ()
        for file in self._files_that_may_have(zeros):
            held = times.union((*held, *self._times_in(file, zeros)))
            if not times.without(zeros.windows, held):
                break
        return held

    def _files_that_may_have(self, zeros: Piece) -> Iterator[HeldFile]:
        """Yield the sent files that may have values for a withdrawn series, the likeliest first.

        The series may also have been sent in an update or in a program for a whole day.
        """
        updates = (piece.document for piece in self.booking.change.removed if piece.is_update)
        for document in dict.fromkeys((zeros.document, *updates)):
            yield from self._files_of(document)
        if self._new.row.source is not NominationKind.SEPARATE:
            yield from self._files_outside_documents

    @cached_property
    def _files_outside_documents(self) -> list[HeldFile]:
        return self._inbound.query_and_recheck(
            holdings.non_document_files, self._new.row, self.booking.window
        )

    def _is_in_ediel(self, zeros: Piece) -> bool:
        files = (file for file in self._files_that_may_have(zeros) if file.effect is Effect.SERIES)
        return any(self._times_in(file, zeros) for file in files)

    def _times_in(self, file: HeldFile, zeros: Piece) -> Windows:
        """Return the times for which a sent file has values in a withdrawn series."""
        if file not in self._pieces_by_file:
            if not (outline := self._inbound.outline(file.version_id)):
                text = "an earlier version was pruned by the first release: its series get no zeros"
                self._inbound.report.add("left-out", text)
            self._pieces_by_file[file] = holdings.series_in(file, outline, self._options)
        if self._new.row.source is NominationKind.SEPARATE:
            return times_of(
                piece for piece in self._pieces_by_file[file] if piece.series.id == zeros.series.id
            )
        alike = (
            piece
            for piece in self._pieces_by_file[file]
            if piece.identity.may_match(zeros.identity)
        )
        if file.effect is self.booking.effect is Effect.SERIES:
            alike = (piece for piece in alike if serial_id(piece.series) == serial_id(zeros.series))
        return times_of(alike)

    def _files_of(self, document: str) -> list[HeldFile]:
        if document not in self._files:
            change = self.booking.change
            days = times_of(piece for piece in (*change.own, *change.kept) if piece.is_withdrawn)
            message_id = self._inbound.record.id
            self._files[document] = self._inbound.query_and_recheck(
                holdings.latest_files, document, days, message_id
            )
        return self._files[document]

    def to(self, reader: Partner, change: LedgerChange | None = None) -> list[OutgoingSchedule]:
        """Return the schedules for a reader, in the order in which they go."""
        inbound, change = self._inbound, change or self.change
        effect = composing.effect_of(self._new.row.source, reader.own_format)
        if effect is Effect.DAY:  # check the limits on days before the work on each day begins
            periods = [self._schedule.interval] if reader.own_format.has_envelope else []
            zeros = times_of(piece for piece in change.own if piece.is_withdrawn)
            for period in (*periods, *zeros):
                days_within_limits(
                    replace(self._schedule, interval=period), reader.options, inbound.report
                )
        if effect is Effect.SERIES:
            change = composing.without_zeros_under_values(change, self._is_in_ediel)
            if why := composing.why_not_in_ediel(change):
                hint = "Give each series an id of its own, or choose another format for this day."
                raise inbound.refuse("cannot-hold", why, hint)
        change = self._with_values(change, effect)
        composer = Composer(self._new, reader.own_format, reader.options, inbound.report)
        selections = composing.select(self._new, change, effect)
        result = [self._outgoing(selection, composer, effect) for selection in selections]
        inbound.report.stop_if_failed()
        if effect is Effect.DOCUMENT or effect is Effect.SERIES:
            return [_named_for_its_document(outgoing, reader) for outgoing in result]
        if effect is Effect.DAY and reader.own_format.has_envelope:
            return [
                outgoing._replace(header=self._header_dated_last(outgoing)) for outgoing in result
            ]
        return result

    def _header_dated_last(self, outgoing: OutgoingSchedule) -> Schedule:
        """Return a program's header with a creation time after that of the last one for its days.

        A Dutch receiver orders programs by that time, and then by their number. The sources' clocks
        differ, and the numbers rise only among the versions of one document for one day.
        """
        header, open_days = outgoing.header, times.union([outgoing.header.interval])
        created = header.created
        for row in reversed(self.booking.account.rows):
            if (
                not times.intersection((row.period,), open_days)
                or row.source is NominationKind.UPDATE
            ):
                continue
            open_days = times.without(
                open_days, (extend_to_whole_days(row.period, self._new.zone),)
            )
            if not (last := self._last_header(row.message_id)):
                continue
            is_next = last.interval == header.interval and not outgoing.is_extra_day
            is_next &= row.chain == self._new.row.chain == outgoing.document
            earliest = last.created.replace(second=0) + (0 if is_next else 1) * MINUTE
            if not is_misdated(last.created, self._new.row.since, last.interval.end):
                created = max(created, earliest)
        return replace(header, created=created)

    def _last_header(self, number: int) -> Schedule | None:
        if number not in self._headers:
            self._headers[number] = self._inbound.query(bodies.last_header, number)
        return self._headers[number]

    def _with_values(self, change: LedgerChange, effect: Effect) -> LedgerChange:
        """Load the values of the unchanged pieces that must be sent with a change.

        Pruned days before the schedule's first day are long past, so they are left out. If later
        values are pruned, the schedule is refused.
        """
        own_days = Interval(first_day_of(self._new.row.period, self._new.zone).start, ALL_TIME.end)
        if effect is Effect.DAY:
            changed = (self._new.row.period, *times_of(change.own))
            days = times.union(extend_to_whole_days(period, self._new.zone) for period in changed)
            needed = list(within(change.kept, days))
        else:
            needed = [piece for piece in change.kept if piece.document in change.documents]
        if not needed:
            return change._replace(kept=[])
        kept = self._inbound.query(contributions.with_values, needed)
        pruned = [piece for piece in kept if piece.values is Values.PRUNED]
        if missing := next(within(pruned, (own_days,)), None):
            text = f"it must go out with the values of message {missing.message}, which is pruned"
            raise self._inbound.refuse("cannot-hold", text, "Send the whole schedule again.")
        if pruned:
            kept = list(within(kept, (Interval(times_of(pruned)[-1].end, ALL_TIME.end),)))
        return change._replace(kept=kept)

    def _outgoing(
        self, selection: Selection, composer: Composer, effect: Effect
    ) -> OutgoingSchedule:
        series = composer.series_for(selection)
        is_known = selection.document in {row.document for row in self.booking.account.rows}
        is_known |= selection.document == self._new.row.chain and self.booking.has_earlier_version
        previous = next(iter(self._files_of(selection.document)), None) if is_known else None
        if effect is Effect.SERIES:
            unique = with_unique_ids(member.series for member in series)
            series = [
                member._replace(series=renamed)
                for member, renamed in zip(series, unique, strict=True)
            ]
        elif not self._new.row.source.stands_alone:
            outline = previous and self._inbound.outline(previous.version_id)
            series = composing.with_known_ids(series, outline, self._options)
        others = [piece for piece in selection.pieces if piece.row and not piece.is_withdrawn]
        changed = {piece.message for piece in self.change.removed if not piece.is_withdrawn}
        whole = {piece.message for piece in others if piece.row and piece.row.is_whole}
        header = self._header(selection)
        # A portfolio gives each message's delivery a verdict of its own.
        carries = [] if is_in_portfolio(self._new.row.account) else sorted(whole - changed)
        return OutgoingSchedule(
            selection.document, effect, header, series, previous, selection.is_extra_day, carries
        )

    def _header(self, selection: Selection) -> Schedule:
        """Return a selection's header. A document that only loses a series keeps its old header."""
        header = self._schedule
        if selection.document != self.change.document:
            last = self._inbound.query_and_recheck(bodies.last_of_document, selection.document)
            if outline := last and self._inbound.outline(last.id):
                earlier = directory.with_standard_ids(outline.header, self._options)
                header = replace(earlier, created=max(header.created, earlier.created))
        return replace(header, interval=selection.period, series=())

    def report_what_is_left_out(self) -> None:
        """Add findings for the earlier series and days that the new schedule leaves out."""
        new, report, place = self._new, self._inbound.report, self._schedule.place
        if new.row.source is NominationKind.UPDATE:
            return
        removed = [piece for piece in self.change.removed if not piece.is_withdrawn]
        had_values, new_pieces = PieceIndex(removed), PieceIndex(new.pieces)
        zeros = [
            piece for piece in self.change.own if piece.is_withdrawn and had_values.matching(piece)
        ]
        for piece in within(zeros, (new.row.period,)):
            if new_pieces.matching(piece):
                fate = "is now nominated by this message, so it is zero in its earlier document"
            else:
                fate = "is left out, so the receiver gets zeros for it"
            text = f"{piece.series.label} {fate}"
            report.add("left-out", text, place, series=piece.series.id)
        for piece in removed:
            if not piece.series.active and not new_pieces.matching(piece):
                text = f"{piece.series.label} is left out, and zeros would not cancel it"
                report.add("left-out", text, place)
        self._report_days(times_of(zeros), "so the receiver gets zeros")
        if new.replaces[-1].end == ALL_TIME.end:
            kept = self.booking.change.kept
            begun = (piece for piece in kept if piece.row and piece.row.chain == new.row.chain)
            stays = times_of(piece for piece in begun if not piece.is_withdrawn)
            self._report_days(stays, "but has begun, and is not changed")

    def _report_days(self, windows: Sequence[Interval], fate: str) -> None:
        zone = self._new.zone
        for window in times.without(tuple(windows), (self._new.row.period,))[:_MOST_NAMED]:
            noons = window.start + times.HALF_A_DAY, window.end - times.HALF_A_DAY
            first, last = sorted(local(noon, zone).date() for noon in noons)
            days = f"{first} is" if first == last else f"{first} to {last} are"
            text = f"{days} left out, {fate}"
            self._inbound.report.add("left-out", text, self._schedule.place, interval=window)
