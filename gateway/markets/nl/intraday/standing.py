"""What stands for a party after the messages so far, and the E-program that restores it.

Three things stand side by side. The internal trades are those of the last authorised program. The
German nominations are those of the last V-program, whatever its status ("Germany", rule 4). The
Belgian ones are those of the last V-program that was matched ("Belgium", rule 3).
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from gateway.findings import Report
from gateway.markets.nl.intraday import confirmed, drafting
from gateway.markets.nl.intraday.confirmed import NOTHING_STATED, Stated, Update
from gateway.markets.nl.intraday.position import (
    Country,
    DayPosition,
    LineKey,
    needed_country,
    position_of,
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
from gateway.rules.versions import in_order

AUTHORISED = (Kind.PROGRAM, Kind.FINAL_CONFIRMATION)
V_PROGRAMS = (Kind.INTERIM_CONFIRMATION, Kind.FINAL_CONFIRMATION)


class Standing(NamedTuple):
    authorised: DayPosition | None = None  # with the updates that were confirmed since
    latest: DayPosition | None = None  # the last V-program; with none, the authorised program
    matched: DayPosition | None = None  # the last whose Belgian nominations are firm
    updates: tuple[Update, ...] = ()  # that have been confirmed, and so are counted

    @property
    def marks(self) -> list[str]:
        """For the number of a program that is made from it: the newest update's first."""
        if not self.authorised:
            return []
        program = self.authorised.schedule
        own = [update.mark(program.owner) for update in reversed(self.updates)]
        return [*own, *confirmed.marks_of(program)]

    @property
    def authorised_as(self) -> tuple[str | None, int | None]:
        """The E-program's id and version."""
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
    stated: Stated = NOTHING_STATED,
) -> Standing:
    """From one party's messages for one day. `matched` has ids of V-programs known to be firm."""
    schedules = _in_order(previous)
    positions = [position_of(each, options, report) for each in schedules if not each.adds]
    updates = confirmed.updates_in((each for each in schedules if each.adds), options, report)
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
        programs = [each for each in schedules if each.kind in AUTHORISED]
        for update in confirmed.lacking(programs, updates, stated, report):
            authorised = authorised.plus(update.change)
    return Standing(authorised, latest or authorised, last_matched, tuple(updates))


def _in_order(messages: Sequence[Content]) -> list[Schedule]:
    """Each once. Of two programs of one minute, the one with more updates is the later."""
    unique = {
        (each.kind, each.id, each.version, each.created): each
        for each in messages
        if isinstance(each, Schedule)
    }
    return sorted(
        unique.values(),
        key=lambda each: (
            each.created,
            each.is_confirmation,
            each.version,
            len(confirmed.marks_of(each)),
            in_order(each.id),
        ),
    )


def _matched_interim(
    schedules: list[Schedule], messages: Sequence[Content], known: Collection[str]
) -> list[Schedule]:
    """Those with imposed series, and the last before each separate APERAK 45."""
    interim = [each for each in schedules if each.kind == Kind.INTERIM_CONFIRMATION]
    matched = [each for each in interim if each.id in known or each.imposed]
    for aperak in messages:
        if isinstance(aperak, Acknowledgement):
            earlier = [each for each in interim if each.created <= aperak.created]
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
    """The authorised internal trades, with the border nominations that the operator holds."""
    position = standing_program(standing, options, report)
    last = position.schedule
    own_id = confirmed.with_marks(own_id, standing.marks)
    header = drafting.header(
        Kind.PROGRAM, own_id, now, owner=last.owner, like=last, options=options
    )
    return drafting.filled(header, position.columns, [position], options)


def standing_program(standing: Standing, options: Options, report: Report) -> DayPosition:
    authorised, latest, matched = standing.authorised, standing.latest, standing.matched
    if not (authorised and latest and matched):
        hint = "Give the last authorised E-program, or its fiat."
        raise report.stop("missing-value", "there is no authorised program", hint=hint)
    borders: dict[LineKey, Column] = {}
    for key in latest.borders | matched.borders:
        borders[key] = latest[key]
        has_changed = latest[key] != matched[key]
        if has_changed and needed_country(key, None, options, report) == Country.BELGIUM:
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


# Single-sided updates: the active party changes a trade for both, by values that are added.
#
# The active party's confirmation has its own signs, and the passive party's the opposite ones
# (Dutch guide, 3, segment 12). Each names the update: the first in its header, the second on its
# line.


def check_is_open(update: DayPosition, open_from: datetime | None, report: Report) -> None:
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
    stated: Stated,
    now: datetime,
    options: Options,
    report: Report,
) -> Schedule:
    """The standing program of the active party, or of a passive one, with the update in it once."""
    position = standing_program(standing, options, report)
    program = position.schedule
    update = _as_seen_by(program.owner, sent, report)
    if _is_counted(update, standing, program, stated, report):
        report.add("already-included", f"{program.id} already holds {update}")
    else:
        position = position.plus(update.change)
    marks = [update.mark(program.owner), *standing.marks]
    # It is dated after its confirmation and after the program that it replaces.
    header = drafting.header(
        Kind.PROGRAM,
        own_id=confirmed.with_marks(f"E{now:%y%m%d%H%M}", marks),
        now=max(now, program.created.replace(second=0)) + MINUTE,
        owner=program.owner,
        like=program,
        options=options,
    )
    return drafting.filled(header, position.columns, [position], options)


def _as_seen_by(owner: Id, update: DayPosition, report: Report) -> Update:
    sent = update.schedule
    if owner != sent.owner:
        if LineKey(owner) not in update.columns:
            message = f"the update {sent.id} does not concern {owner}"
            raise report.stop("own-party", message, hint="Check the files.")
        update = DayPosition(sent, {LineKey(sent.owner): negated(update[LineKey(owner)])})
    return Update(sent.owner, sent.id, update)


def _is_counted(
    update: Update, standing: Standing, program: Schedule, stated: Stated, report: Report
) -> bool:
    """Whether the standing program has it: by itself, or through an earlier confirmation."""
    for earlier in standing.updates:
        if (earlier.sender, earlier.number) == (update.sender, update.number):
            confirmed.check_is_the_same(earlier, update.change, report)
            return True
    if confirmed.held_by(program, [update]) or update.is_among(stated.included):
        return True
    confirmed.check_is_another(update, standing.updates, stated, report)
    if update.is_among(stated.not_included):
        return False
    # A program that is newer than the update may have been made with it. Ours would say so.
    is_newer = program.created > update.change.schedule.created
    is_unknown = is_newer and not confirmed.names_all_its_updates(program)
    if is_unknown or confirmed.may_hold_unnamed(program, update):
        confirmed.ask(update, program, report)
    return False


def confirmations(
    update: DayPosition, now: datetime, options: Options, report: Report
) -> list[Schedule]:
    """The active party's, and then each passive party's."""
    sent = update.schedule

    def confirmation(reader: Id, lines: list[Line]) -> Schedule:
        own_id = drafting.message_id("V", now, sent.owner, sent.id, reader)
        header = drafting.header(
            Kind.UPDATE_CONFIRMATION, own_id, now, owner=reader, like=sent, options=options
        )
        confirms = sent.id if reader == sent.owner else None
        return with_lines(replace(header, confirms=confirms), lines, options)

    active = [Line(line.party, line.periods) for line in lines_of(sent, options, report)]
    passive: dict[Id, list[Line]] = {}
    for line in active:
        opposite = Line(sent.owner, flows.negate(line.periods), update=sent.id)
        passive.setdefault(line.party, []).append(opposite)
    return [
        confirmation(sent.owner, active),
        *(confirmation(reader, lines) for reader, lines in passive.items()),
    ]
