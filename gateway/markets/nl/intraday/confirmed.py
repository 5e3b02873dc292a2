"""The updates that have been confirmed, each once, and whether a program already holds them.

An update is known by its sender and its number, however many confirmations name it. A program that
the gateway has written carries a mark in its own number for each update that it holds. Of any other
program only the times can tell, and those come from two clocks. So where they lie within minutes of
each other, the user must say.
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
# E, the time with or without its seconds, and the marks. What follows is a version's or a day's.
_MARKED_NUMBER = re.compile(r"E[0-9]{10}(?:[0-9]{2})??((?:[0-9A-F]{6})+)(?:-.*)?")


class Update(NamedTuple):
    """As it bears on one party's program."""

    sender: Id | None  # None if no confirmation names the update
    number: str  # then the confirmation's own
    change: DayPosition
    confirmations: tuple[Schedule, ...] = ()

    def __str__(self) -> str:
        return f"{'update' if self.sender else 'the update confirmed by'} {self.number}"

    def mark(self, owner: Id) -> str:
        """Of one with no name, the first half stands for its values."""
        mark = digest(self.sender, self.number, owner, size=_MARK_LENGTH)
        return mark if self.sender else self.mark_of_values(owner) + mark[_MARK_LENGTH // 2 :]

    def mark_of_values(self, owner: Id) -> str:
        lines = (
            f"{key} {[EXACT.normalize(value) if value else 0 for value in column]}"
            for key, column in _values(self.change).items()
        )
        return digest(owner, *sorted(lines), size=_MARK_LENGTH // 2)

    def is_among(self, numbers: Collection[str]) -> bool:
        names = (self.number, *(confirmation.id for confirmation in self.confirmations))
        return any(name in numbers for name in names)


class Stated(NamedTuple):
    """What the user says of the standing program, by updates' or confirmations' numbers."""

    included: Collection[str] = ()
    not_included: Collection[str] = ()


NOTHING_STATED = Stated()


def marks_of(program: Schedule) -> list[str]:
    """The newest first. A fiat has those of the E-program that it confirms."""
    number = program.confirms if program.is_confirmation else program.id
    match = _MARKED_NUMBER.fullmatch(number or "")
    return re.findall("." * _MARK_LENGTH, match[1]) if match else []


def names_all_its_updates(program: Schedule) -> bool:
    """Whether the gateway made it, and had room to mark every update that it added."""
    number = program.confirms if program.is_confirmation else program.id
    return bool(marks_of(program)) and len(number or "") + _MARK_LENGTH <= MESSAGE_ID_LENGTH


def is_made_by_us(program: Schedule) -> bool:
    """With no update to mark, `restore` numbers it by its time alone."""
    is_restored = re.fullmatch(rf"E{program.created:%y%m%d%H%M}[0-9]{{2}}(-.*)?", program.id)
    return program.kind == Kind.PROGRAM and bool(marks_of(program) or is_restored)


def may_hold_unnamed(program: Schedule, update: Update) -> bool:
    """Whether it holds the same values, from a confirmation that named no update."""
    start = update.mark_of_values(program.owner)
    return any(mark.startswith(start) for mark in marks_of(program))


def with_marks(number: str, marks: Iterable[str]) -> str:
    """As many as there is room for."""
    room = (MESSAGE_ID_LENGTH - len(number)) // _MARK_LENGTH
    return number + "".join(list(dict.fromkeys(marks))[:room])


def numbers_in(message: Schedule) -> list[str]:
    """The numbers by which a user may name an update, or the updates of a confirmation."""
    if not message.is_confirmation:
        return [message.id]
    return [*(number for _, number in _by_update(message)), message.id]


def updates_in(confirmations: Iterable[Schedule], options: Options, report: Report) -> list[Update]:
    updates: dict[tuple[Id | None, str], Update] = {}
    for confirmation in confirmations:
        for (sender, number), part in _by_update(confirmation).items():
            change = position_of(part, options, report)
            update = updates.get((sender, number), Update(sender, number, change))
            check_is_the_same(update, change, report)
            updates[sender, number] = update._replace(
                confirmations=(*update.confirmations, confirmation)
            )
    return list(updates.values())


def check_is_the_same(update: Update, change: DayPosition, report: Report) -> None:
    """For another message that names the update."""
    if _values(change) != _values(update.change):
        names = f"{update.change.schedule.id} and {change.schedule.id}"
        message = f"{names} both stand for {update}, with different values"
        raise report.stop("update-unclear", message, hint="Give only the one that counts.")


def _by_update(confirmation: Schedule) -> dict[tuple[Id | None, str], Schedule]:
    """The active party's names the update in its header, and a passive party's on each line."""
    owner = confirmation.owner
    lines: dict[tuple[Id | None, str], list[Series]] = {}
    for series in confirmation.series:
        name: tuple[Id | None, str] = None, confirmation.id
        if series.update:
            name = series.out_party if series.in_party == owner else series.in_party, series.update
        elif confirmation.confirms:
            name = owner, confirmation.confirms
        lines.setdefault(name, []).append(series)
    return {name: replace(confirmation, series=tuple(own)) for name, own in lines.items()}


def _values(change: DayPosition) -> dict[LineKey, Column]:
    return {key: column for key, column in change.columns.items() if any(column)}


def lacking(
    programs: Sequence[Schedule], updates: Sequence[Update], stated: Stated, report: Report
) -> list[Update]:
    """The updates that must still be added to the last of the authorised programs."""
    missing: list[Update] = []
    for update in updates:
        is_held = _is_held(update, programs, stated)
        if is_held is None:
            ask(update, programs[-1], report)
        elif not is_held:
            _say_if_assumed(update, programs[-1], stated, report)
            check_is_another(update, [*missing, *held_by(programs[-1], updates)], stated, report)
            missing.append(update)
    report.stop_if_failed()
    return missing


def _say_if_assumed(update: Update, program: Schedule, stated: Stated, report: Report) -> None:
    """A confirmation has only its own time, and the update may have been made well before it."""
    lag = _confirmed_at(update) - program.created
    is_known = update.is_among(stated.not_included) or is_made_by_us(program)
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


def held_by(program: Schedule, updates: Iterable[Update]) -> list[Update]:
    """Those that it has a mark for."""
    return [update for update in updates if update.mark(program.owner) in marks_of(program)]


def check_is_another(
    update: Update, counted: Iterable[Update], stated: Stated, report: Report
) -> None:
    """A confirmation that names no update may be a second one of an update with the same values."""
    for other in counted:
        is_unnamed = not (update.sender and other.sender)
        is_alike = other is not update and _values(update.change) == _values(other.change)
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


def ask(update: Update, program: Schedule, report: Report) -> None:
    is_full = marks_of(program) and not names_all_its_updates(program)
    why = f"; its number has room for only {len(marks_of(program))} updates" if is_full else ""
    report.add(
        "update-unclear",
        f"it cannot be known whether {program.id}, of {program.created:%H:%M} UTC, "
        f"already holds {update}{why}",
        hint=f"Say which it is: --included {update.number}, or --not-included {update.number}.",
    )


def _is_held(update: Update, programs: Sequence[Schedule], stated: Stated) -> bool | None:
    """None if that cannot be known. A later whole program replaces it, and so counts as holding."""
    *earlier, program = programs
    if held_by(program, [update]) or update.is_among(stated.included):
        return True
    if update.is_among(stated.not_included):
        return False
    if may_hold_unnamed(program, update):
        return None
    is_marked = bool(marks_of(program))
    if (
        is_marked
        and not update.sender
        and _confirmed_at(update) >= program.created - CLOCKS_MAY_DIFFER
    ):
        return None  # it may be one that is marked, under the name that this confirmation lacks
    lead = program.created - _confirmed_at(update)
    if lead < -CLOCKS_MAY_DIFFER:
        return False
    if lead > CLOCKS_MAY_DIFFER:
        return _is_held_by_a_later(update, program, earlier)
    # Our own confirmation and our own program are dated by one clock, and the program a minute on.
    ours = [each.created for each in update.confirmations if _is_ours(each, update)]
    if not ours or program.kind != Kind.PROGRAM:
        return None
    is_of_that_minute = names_all_its_updates(program) and program.created - MINUTE == min(ours)
    return False if program.created < min(ours) or is_of_that_minute else None


def _is_held_by_a_later(
    update: Update, program: Schedule, earlier: Sequence[Schedule]
) -> bool | None:
    """One of ours without its mark holds it only if the program that it was made from did."""
    held_before = _is_held(update, earlier, NOTHING_STATED) if earlier else None
    if not is_made_by_us(program):
        return None if held_before is False and names_all_its_updates(program) else True
    has_room = names_all_its_updates(program) or not marks_of(program)
    if has_room and any(held_by(each, [update]) for each in earlier):  # it would have that mark too
        return None
    return held_before or None


def _confirmed_at(update: Update) -> datetime:
    return min(confirmation.created for confirmation in update.confirmations)


def _is_ours(confirmation: Schedule, update: Update) -> bool:
    key = update.sender, update.number, confirmation.owner
    return confirmation.id == drafting.message_id("V", confirmation.created, *key)
