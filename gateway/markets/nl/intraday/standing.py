"""What stands for a party after the messages so far, and the E-program that restores it.

Three things stand side by side. The internal trades are those of the last authorised program. The
German nominations are those of the last V-program, whatever its status ("Germany", rule 4). The
Belgian ones are those of the last V-program that was matched ("Belgium", rule 3).
"""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple

from gateway.markets.nl.intraday import confirmed, drafting
from gateway.markets.nl.intraday.borders import Country, needed_country
from gateway.markets.nl.intraday.confirmed import NOTHING_STATED, Stated, Update
from gateway.markets.nl.intraday.position import DayPosition, LineKey, position_of
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import ReasonCode
from gateway.model.findings import Report
from gateway.model.kinds import Kind
from gateway.model.messages import Content
from gateway.model.options import Options
from gateway.model.quantities import Column
from gateway.model.schedule import Schedule
from gateway.model.times import Interval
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
