"""Single-sided updates: the active party changes a trade for both, by values that are added.

The active party's confirmation has its own signs, and the passive party's the opposite ones (Dutch
guide, 3, segment 12). Each names the update: the first in its header, the second on its line.
"""

from dataclasses import replace
from datetime import datetime

from gateway.markets.nl.intraday import confirmed, drafting
from gateway.markets.nl.intraday.confirmed import Stated, Update
from gateway.markets.nl.intraday.position import DayPosition, LineKey
from gateway.markets.nl.intraday.standing import Standing, standing_program
from gateway.markets.nl.lines import Line, with_lines
from gateway.markets.nl.market import AMSTERDAM
from gateway.markets.nl.netting import lines_of
from gateway.model import flows
from gateway.model.findings import Report
from gateway.model.kinds import Kind
from gateway.model.options import Options
from gateway.model.parties import Id
from gateway.model.quantities import negated, text
from gateway.model.schedule import Schedule
from gateway.model.times import MINUTE, local_text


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
