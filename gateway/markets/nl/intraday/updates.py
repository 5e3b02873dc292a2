"""Single-sided updates: the active party changes a trade for both, by values that are added.

The active party's confirmation has its own signs, and the passive party's the opposite ones (Dutch
guide, 3, segment 12). Each names the update: the first in its header, the second on its line.
"""

from dataclasses import replace
from datetime import datetime

from gateway.markets.nl.intraday import drafting
from gateway.markets.nl.intraday.position import DayPosition, LineKey
from gateway.markets.nl.lines import Line, with_lines
from gateway.markets.nl.netting import lines_of
from gateway.model import flows
from gateway.model.findings import Report
from gateway.model.kinds import Kind
from gateway.model.options import Options
from gateway.model.parties import Id
from gateway.model.quantities import negated
from gateway.model.schedule import Schedule
from gateway.model.times import MINUTE


def apply(
    program: DayPosition, update: DayPosition, now: datetime, options: Options, report: Report
) -> Schedule:
    """The standing program of the active party, or of a passive one, with the update added."""
    owner, sent = program.schedule.owner, update.schedule
    if owner != sent.owner:
        if LineKey(owner) not in update.columns:
            message = f"the update {sent.id} does not concern {owner}"
            raise report.stop("own-party", message, hint="Check the files.")
        update = DayPosition(sent, {LineKey(sent.owner): negated(update[LineKey(owner)])})
    own_id = drafting.message_id("E", now, sent.owner, sent.id, owner)
    # It is dated after the confirmation, which would otherwise be added to it a second time.
    header = drafting.header(
        Kind.PROGRAM, own_id, now + MINUTE, owner=owner, like=program.schedule, options=options
    )
    return drafting.filled(header, program.plus(update).columns, [program], options)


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
