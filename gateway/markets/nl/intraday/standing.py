"""Works out a party's standing program from earlier messages, and applies updates to it.

The standing program has three sources. The internal trades come from the last authorised program.
The German nominations come from the last V-program, whatever its status ("Germany", rule 4). The
Belgian nominations come from the last V-program that was matched ("Belgium", rule 3).
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from gateway.findings import Report
from gateway.markets.nl.intraday import confirmed, drafting
from gateway.markets.nl.intraday.confirmed import NOTHING_STATED, StatedInclusions, Update
from gateway.markets.nl.intraday.position import (
    Country,
    DayPosition,
    LineKey,
    position_of,
    require_country,
)
from gateway.markets.nl.lines import Line, lines_of, with_lines
from gateway.markets.nl.market import AMSTERDAM
from gateway.model import flows
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import Kind, ReasonCode
from gateway.model.messages import Content
from gateway.model.parties import Id
from gateway.model.quantities import Column, negated, text
from gateway.model.schedule import Schedule
from gateway.model.times import MINUTE, Interval, local_text
from gateway.options import Options
from gateway.rules.versions import id_sort_key

AUTHORISED = (Kind.PROGRAM, Kind.FINAL_CONFIRMATION)
V_PROGRAMS = (Kind.INTERIM_CONFIRMATION, Kind.FINAL_CONFIRMATION)


class Standing(NamedTuple):
    """The programs and updates that are in force for one party on one day."""

    authorised: DayPosition | None = None  # with the updates that were confirmed since
    latest: DayPosition | None = None  # the last V-program; with none, the authorised program
    matched: DayPosition | None = None  # the last whose Belgian nominations are firm
    updates: tuple[Update, ...] = ()  # the confirmed updates, which are already counted

    @property
    def marks(self) -> list[str]:
        """The update marks for the number of a program made from this, newest first."""
        if not self.authorised:
            return []
        program = self.authorised.schedule
        update_marks = [update.mark(program.owner) for update in reversed(self.updates)]
        return [*update_marks, *confirmed.marks_of(program)]

    @property
    def authorised_id_and_version(self) -> tuple[str | None, int | None]:
        """The id and version of the authorised E-program."""
        if not self.authorised:
            return None, None
        schedule = self.authorised.schedule
        if schedule.is_confirmation:
            return schedule.confirms, schedule.confirms_version
        return schedule.id, schedule.version


def standing_of(
    previous: Sequence[Content],
    options: Options,
    report: Report,
    matched: Collection[str] = (),
    stated: StatedInclusions = NOTHING_STATED,
) -> Standing:
    """Work out what is in force from one party's messages for one day.

    `matched` has the ids of the V-programs that are known to be matched.
    """
    schedules = _in_order(previous)
    positions = [
        position_of(schedule, options, report) for schedule in schedules if not schedule.adds
    ]
    updates = confirmed.updates_in(
        (schedule for schedule in schedules if schedule.adds), options, report
    )
    firm = _matched_interim([position.schedule for position in positions], previous, matched)
    authorised = latest = last_matched = None
    for position in positions:
        kind = position.schedule.kind
        if kind in AUTHORISED:
            authorised = position
        if kind in V_PROGRAMS:
            latest = position
        if kind in AUTHORISED or position.schedule in firm:
            last_matched = position
    if latest and authorised and latest.schedule.created < authorised.schedule.created:
        message = (
            f"the V-program {latest.schedule.id} gives the borders, "
            f"but is older than {authorised.schedule.id}"
        )
        report.add("not-checked", message, hint="Give the last V-program, or none.")
    if authorised:
        programs = [schedule for schedule in schedules if schedule.kind in AUTHORISED]
        for update in confirmed.missing_updates(programs, updates, stated, report):
            authorised = authorised.plus(update.change)
    return Standing(authorised, latest or authorised, last_matched, tuple(updates))


def _in_order(messages: Sequence[Content]) -> list[Schedule]:
    """Return the schedules without duplicates, oldest first.

    Of two programs from the same minute, the one with more updates is the later.
    """
    unique = {
        (message.kind, message.id, message.version, message.created): message
        for message in messages
        if isinstance(message, Schedule)
    }
    return sorted(
        unique.values(),
        key=lambda schedule: (
            schedule.created,
            schedule.is_confirmation,
            schedule.version,
            len(confirmed.marks_of(schedule)),
            id_sort_key(schedule.id),
        ),
    )


def _matched_interim(
    schedules: list[Schedule], messages: Sequence[Content], matched_ids: Collection[str]
) -> list[Schedule]:
    """Return the interim V-programs that have been matched.

    These are the ones in `matched_ids`, the ones with imposed series, and the last one before each
    separate APERAK 45.
    """
    interim = [schedule for schedule in schedules if schedule.kind == Kind.INTERIM_CONFIRMATION]
    matched = [schedule for schedule in interim if schedule.id in matched_ids or schedule.imposed]
    for aperak in messages:
        if isinstance(aperak, Acknowledgement):
            earlier = [schedule for schedule in interim if schedule.created <= aperak.created]
            if earlier and _imposes(aperak, earlier[-1].interval):
                matched.append(earlier[-1])
    return matched


def _imposes(aperak: Acknowledgement, day: Interval) -> bool:
    return any(
        reason.code == ReasonCode.IMPOSED and day.covers(faulty.interval)
        for series in aperak.faulty_series
        for faulty in series.intervals
        for reason in faulty.reasons
    )


def restore(
    standing: Standing, own_id: str, now: datetime, options: Options, report: Report
) -> Schedule:
    """Return a new E-program that repeats the standing program."""
    position = standing_program(standing, options, report)
    last = position.schedule
    own_id = confirmed.with_marks(own_id, standing.marks)
    header = drafting.header(
        Kind.PROGRAM, own_id, now, owner=last.owner, like=last, options=options
    )
    return drafting.with_columns(header, position.columns, [position], options)


def standing_program(standing: Standing, options: Options, report: Report) -> DayPosition:
    """Return the authorised internal trades, with the border nominations the operator holds."""
    authorised, latest, matched = standing.authorised, standing.latest, standing.matched
    if not (authorised and latest and matched):
        hint = "Give the last authorised E-program, or its fiat."
        raise report.stop("missing-value", "there is no authorised program", hint=hint)
    borders: dict[LineKey, Column] = {}
    for key in latest.borders | matched.borders:
        borders[key] = latest[key]
        has_changed = latest[key] != matched[key]
        if has_changed and require_country(key, None, options, report) == Country.BELGIUM:
            borders[key] = matched[key]
            report.add(
                "not-checked",
                f"{key} is taken from {matched.schedule.id}, "
                f"since {latest.schedule.id} is not known to be matched",
                hint="If it is, give its separate APERAK 45 too, or name it with --matched.",
            )
    with_origins = {key: line for key, line in latest.lines.items() if line.origin}
    return DayPosition(
        authorised.schedule, authorised.trades | borders, matched.lines | with_origins
    )


# Single-sided updates. The active party changes a trade for both parties, by sending values that
# are added to it.
#
# The active party's confirmation has that party's signs, and the passive party's has the opposite
# signs (Dutch guide, 3, segment 12). The first names the update in its header, and the second on
# its line.


def check_is_open(update: DayPosition, open_from: datetime | None, report: Report) -> None:
    """Report the values of an update that fall in closed quarter-hours."""
    if not open_from:
        report.add("not-checked", "no quarter-hour counts as closed", hint="Give --open-from.")
        return
    for key, column in update.columns.items():
        values = zip(update.starts, column, strict=True)
        closed = [value if value and start < open_from else None for start, value in values]
        for interval, value in update.runs(closed):
            when = local_text(interval, AMSTERDAM)
            message = f"{key}, {when}: the update adds {text(value)} kWh, but it is closed"
            hint = "Leave the closed quarter-hours out of the update."
            report.add("closed-changed", message, update.place(key), hint, interval=interval)


def apply(
    standing: Standing,
    sent: DayPosition,
    stated: StatedInclusions,
    now: datetime,
    options: Options,
    report: Report,
) -> Schedule:
    """Return the active or a passive party's standing program, with the update included once."""
    position = standing_program(standing, options, report)
    program = position.schedule
    update = _as_seen_by(program.owner, sent, report)
    if _is_counted(update, standing, program, stated, report):
        report.add("already-included", f"{program.id} already holds {update}")
    else:
        position = position.plus(update.change)
    marks = [update.mark(program.owner), *standing.marks]
    # The new program is dated after the update's confirmation, and after the program it replaces.
    header = drafting.header(
        Kind.PROGRAM,
        own_id=confirmed.with_marks(f"E{now:%y%m%d%H%M}", marks),
        now=max(now, program.created.replace(second=0)) + MINUTE,
        owner=program.owner,
        like=program,
        options=options,
    )
    return drafting.with_columns(header, position.columns, [position], options)


def _as_seen_by(owner: Id, update: DayPosition, report: Report) -> Update:
    """Return the update from this party's side. A passive party gets its own line, negated."""
    sent = update.schedule
    if owner != sent.owner:
        if LineKey(owner) not in update.columns:
            message = f"the update {sent.id} does not concern {owner}"
            raise report.stop("own-party", message, hint="Check the files.")
        update = DayPosition(sent, {LineKey(sent.owner): negated(update[LineKey(owner)])})
    return Update(sent.owner, sent.id, update)


def _is_counted(
    update: Update, standing: Standing, program: Schedule, stated: StatedInclusions, report: Report
) -> bool:
    """Return whether the standing program includes the update, itself or by a confirmation."""
    for earlier in standing.updates:
        if (earlier.sender, earlier.number) == (update.sender, update.number):
            confirmed.check_same_values(earlier, update.change, report)
            return True
    if confirmed.marked_in(program, [update]) or update.is_among(stated.included):
        return True
    confirmed.check_not_duplicate(update, standing.updates, stated, report)
    if update.is_among(stated.not_included):
        return False
    # A program that is newer than the update may include it. A generated one would have its mark.
    is_newer = program.created > update.change.schedule.created
    is_unknown = is_newer and not confirmed.marks_all_its_updates(program)
    if is_unknown or confirmed.may_include_unnamed(program, update):
        confirmed.report_unclear_inclusion(update, program, report)
    return False


def confirmations(
    update: DayPosition, now: datetime, options: Options, report: Report
) -> list[Schedule]:
    """Return the confirmations of an update: the active party's, then each passive party's."""
    sent = update.schedule

    def confirmation(recipient: Id, lines: list[Line]) -> Schedule:
        own_id = drafting.message_id("V", now, sent.owner, sent.id, recipient)
        header = drafting.header(
            Kind.UPDATE_CONFIRMATION, own_id, now, owner=recipient, like=sent, options=options
        )
        confirms = sent.id if recipient == sent.owner else None
        return with_lines(replace(header, confirms=confirms), lines, options)

    active = [Line(line.party, line.periods) for line in lines_of(sent, options, report)]
    passive: dict[Id, list[Line]] = {}
    for line in active:
        opposite = Line(sent.owner, flows.negate(line.periods), update=sent.id)
        passive.setdefault(line.party, []).append(opposite)
    return [
        confirmation(sent.owner, active),
        *(confirmation(recipient, lines) for recipient, lines in passive.items()),
    ]
