"""Collects the confirmed updates, and decides whether a program already includes each one.

An update is identified by its sender and its number, however many confirmations name it. A program
that the gateway generates has a mark in its message number for each update that it includes. For
any other program, only the creation times can decide, and they come from two different clocks. If
those times are within minutes of each other, the user must say whether the update is included.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from gateway.findings import Report
from gateway.markets.nl.intraday import drafting
from gateway.markets.nl.intraday.position import DayPosition, LineKey, position_of
from gateway.model.codes import Kind
from gateway.model.ids import MESSAGE_ID_LENGTH, digest
from gateway.model.parties import Id
from gateway.model.quantities import EXACT, Column
from gateway.model.schedule import Schedule, Series
from gateway.model.times import MINUTE
from gateway.options import Options

CLOCKS_MAY_DIFFER = timedelta(minutes=10)
_SLOW_CONFIRMATION = timedelta(hours=1)
_MARK_LENGTH = 6
# "E", the time with or without seconds, the marks, and perhaps a suffix for a version or a day.
_MARKED_NUMBER = re.compile(r"E[0-9]{10}(?:[0-9]{2})??((?:[0-9A-F]{6})+)(?:-.*)?")


class Update(NamedTuple):
    """A single-sided update, as it affects one party's program."""

    sender: Id | None  # None if no confirmation names the update
    number: str  # the confirmation's number, if `sender` is None
    change: DayPosition
    confirmations: tuple[Schedule, ...] = ()

    def __str__(self) -> str:
        return f"{'update' if self.sender else 'the update confirmed by'} {self.number}"

    def mark(self, owner: Id) -> str:
        """Return the mark that stands for this update in the number of the owner's program.

        If no confirmation names the update, the first half of the mark is a digest of its values.
        """
        mark = digest(self.sender, self.number, owner, size=_MARK_LENGTH)
        return mark if self.sender else self.mark_of_values(owner) + mark[_MARK_LENGTH // 2 :]

    def mark_of_values(self, owner: Id) -> str:
        """Return a digest of the update's values, half as long as a mark."""
        lines = (
            f"{key} {[EXACT.normalize(value) if value else 0 for value in column]}"
            for key, column in _nonzero_columns(self.change).items()
        )
        return digest(owner, *sorted(lines), size=_MARK_LENGTH // 2)

    def is_among(self, numbers: Collection[str]) -> bool:
        """Return whether `numbers` has the update's number, or that of one of its confirmations."""
        names = (self.number, *(confirmation.id for confirmation in self.confirmations))
        return any(name in numbers for name in names)


class StatedInclusions(NamedTuple):
    """The numbers of the updates that the user says are, or are not, in the standing program.

    A confirmation's number may be given in place of the update's.
    """

    included: Collection[str] = ()
    not_included: Collection[str] = ()


NOTHING_STATED = StatedInclusions()


def marks_of(program: Schedule) -> list[str]:
    """Return the marks in a program's number, newest first. A fiat has those of its E-program."""
    number = program.confirms if program.is_confirmation else program.id
    match = _MARKED_NUMBER.fullmatch(number or "")
    return re.findall("." * _MARK_LENGTH, match[1]) if match else []


def marks_all_its_updates(program: Schedule) -> bool:
    """Return whether the gateway generated the program, and had room to mark all its updates."""
    number = program.confirms if program.is_confirmation else program.id
    return bool(marks_of(program)) and len(number or "") + _MARK_LENGTH <= MESSAGE_ID_LENGTH


def is_generated(program: Schedule) -> bool:
    """Return whether the gateway generated this E-program.

    Its number then has marks, or is just its creation time if `restore` had no update to mark.
    """
    is_restored = re.fullmatch(rf"E{program.created:%y%m%d%H%M}[0-9]{{2}}(-.*)?", program.id)
    return program.kind == Kind.PROGRAM and bool(marks_of(program) or is_restored)


def may_include_unnamed(program: Schedule, update: Update) -> bool:
    """Return whether the program has a mark for an unnamed update with the same values."""
    prefix = update.mark_of_values(program.owner)
    return any(mark.startswith(prefix) for mark in marks_of(program))


def with_marks(number: str, marks: Iterable[str]) -> str:
    """Append as many marks to a message number as fit."""
    room = (MESSAGE_ID_LENGTH - len(number)) // _MARK_LENGTH
    return number + "".join(list(dict.fromkeys(marks))[:room])


def numbers_in(message: Schedule) -> list[str]:
    """Return the numbers by which a user may refer to an update, or to a confirmation's updates."""
    if not message.is_confirmation:
        return [message.id]
    return [*(number for _, number in _by_update(message)), message.id]


def updates_in(confirmations: Iterable[Schedule], options: Options, report: Report) -> list[Update]:
    """Return the updates that the confirmations confirm, each once."""
    updates: dict[tuple[Id | None, str], Update] = {}
    for confirmation in confirmations:
        for (sender, number), part in _by_update(confirmation).items():
            change = position_of(part, options, report)
            update = updates.get((sender, number), Update(sender, number, change))
            check_same_values(update, change, report)
            updates[sender, number] = update._replace(
                confirmations=(*update.confirmations, confirmation)
            )
    return list(updates.values())


def check_same_values(update: Update, change: DayPosition, report: Report) -> None:
    """Raise Stop if another message names the same update with different values."""
    if _nonzero_columns(change) != _nonzero_columns(update.change):
        names = f"{update.change.schedule.id} and {change.schedule.id}"
        message = f"{names} both stand for {update}, with different values"
        raise report.stop("update-unclear", message, hint="Give only the one that counts.")


def _by_update(confirmation: Schedule) -> dict[tuple[Id | None, str], Schedule]:
    """Split a confirmation by the sender and number of the updates that it confirms.

    The active party's confirmation names the update in its header, and a passive party's on each
    line.
    """
    owner = confirmation.owner
    lines: dict[tuple[Id | None, str], list[Series]] = {}
    for series in confirmation.series:
        name: tuple[Id | None, str] = None, confirmation.id
        if series.update:
            name = series.out_party if series.in_party == owner else series.in_party, series.update
        elif confirmation.confirms:
            name = owner, confirmation.confirms
        lines.setdefault(name, []).append(series)
    return {
        name: replace(confirmation, series=tuple(all_series)) for name, all_series in lines.items()
    }


def _nonzero_columns(change: DayPosition) -> dict[LineKey, Column]:
    return {key: column for key, column in change.columns.items() if any(column)}


def missing_updates(
    programs: Sequence[Schedule],
    updates: Sequence[Update],
    stated: StatedInclusions,
    report: Report,
) -> list[Update]:
    """Return the updates that must still be added to the last of the authorised programs."""
    missing: list[Update] = []
    for update in updates:
        is_held = _is_included(update, programs, stated)
        if is_held is None:
            report_unclear_inclusion(update, programs[-1], report)
        elif not is_held:
            _warn_if_assumed(update, programs[-1], stated, report)
            check_not_duplicate(
                update, [*missing, *marked_in(programs[-1], updates)], stated, report
            )
            missing.append(update)
    report.stop_if_failed()
    return missing


def _warn_if_assumed(
    update: Update, program: Schedule, stated: StatedInclusions, report: Report
) -> None:
    """Warn if an update is added only because it was confirmed shortly after the program.

    A confirmation carries only its own time, and the update may have been made well before that.
    """
    lag = _confirmed_at(update) - program.created
    is_known = update.is_among(stated.not_included) or is_generated(program)
    if (
        program.kind == Kind.PROGRAM
        and CLOCKS_MAY_DIFFER < lag < _SLOW_CONFIRMATION
        and not is_known
    ):
        report.add(
            "not-checked",
            f"{update} is added, since {program.id} is {lag // MINUTE} minutes older than its "
            "confirmation",
            hint=f"If that program was made with it, give --included {update.number}.",
        )


def marked_in(program: Schedule, updates: Iterable[Update]) -> list[Update]:
    """Return the updates for which the program has a mark."""
    return [update for update in updates if update.mark(program.owner) in marks_of(program)]


def check_not_duplicate(
    update: Update, counted: Iterable[Update], stated: StatedInclusions, report: Report
) -> None:
    """Report an update that may be a duplicate of one that is already counted.

    A confirmation that names no update may repeat another confirmation with the same values.
    """
    for other in counted:
        is_unnamed = not (update.sender and other.sender)
        is_alike = other is not update and _nonzero_columns(update.change) == _nonzero_columns(
            other.change
        )
        is_settled = update.is_among(stated.not_included) and (
            update.sender is None or other.is_among(stated.not_included)
        )
        if is_unnamed and is_alike and not is_settled:
            unnamed = other if update.sender else update
            report.add(
                "update-unclear",
                f"{update} has the same values as {other}, and may be the same update",
                hint=f"If it is, leave one out. If not, give --not-included {unnamed.number}"
                + (f" --not-included {update.number}." if update.sender else "."),
            )


def report_unclear_inclusion(update: Update, program: Schedule, report: Report) -> None:
    """Report that the user must say whether the program includes the update."""
    is_full = marks_of(program) and not marks_all_its_updates(program)
    detail = f"; its number has room for only {len(marks_of(program))} updates" if is_full else ""
    report.add(
        "update-unclear",
        f"it cannot be known whether {program.id}, of {program.created:%H:%M} UTC, "
        f"already holds {update}{detail}",
        hint=f"Say which it is: --included {update.number}, or --not-included {update.number}.",
    )


def _is_included(
    update: Update, programs: Sequence[Schedule], stated: StatedInclusions
) -> bool | None:
    """Return whether the last program includes the update, or None if that cannot be known.

    A whole program that is later than the update replaces it, and so counts as including it.
    """
    *earlier, program = programs
    if marked_in(program, [update]) or update.is_among(stated.included):
        return True
    if update.is_among(stated.not_included):
        return False
    if may_include_unnamed(program, update):
        return None
    is_marked = bool(marks_of(program))
    if (
        is_marked
        and not update.sender
        and _confirmed_at(update) >= program.created - CLOCKS_MAY_DIFFER
    ):
        return None  # this unnamed update may be one that the program has marked under its name
    lead = program.created - _confirmed_at(update)
    if lead < -CLOCKS_MAY_DIFFER:
        return False
    if lead > CLOCKS_MAY_DIFFER:
        return _is_included_in_later_program(update, program, earlier)
    # If the gateway generated both the confirmation and the program, their times come from one
    # clock, and the program is dated one minute later.
    our_times = [
        confirmation.created
        for confirmation in update.confirmations
        if _is_generated_confirmation(confirmation, update)
    ]
    if not our_times or program.kind != Kind.PROGRAM:
        return None
    is_of_that_minute = marks_all_its_updates(program) and program.created - MINUTE == min(
        our_times
    )
    return False if program.created < min(our_times) or is_of_that_minute else None


def _is_included_in_later_program(
    update: Update, program: Schedule, earlier: Sequence[Schedule]
) -> bool | None:
    """Return whether a program that is clearly newer than the update includes it, or None.

    A generated program without this update's mark includes the update only if its predecessor did.
    """
    held_before = _is_included(update, earlier, NOTHING_STATED) if earlier else None
    if not is_generated(program):
        return None if held_before is False and marks_all_its_updates(program) else True
    has_room = marks_all_its_updates(program) or not marks_of(program)
    # A program made from that predecessor would have the mark too.
    if has_room and any(marked_in(predecessor, [update]) for predecessor in earlier):
        return None
    return held_before or None


def _confirmed_at(update: Update) -> datetime:
    return min(confirmation.created for confirmation in update.confirmations)


def _is_generated_confirmation(confirmation: Schedule, update: Update) -> bool:
    key = update.sender, update.number, confirmation.owner
    return confirmation.id == drafting.message_id("V", confirmation.created, *key)
