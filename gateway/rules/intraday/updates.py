"""Single-sided updates: one party changes a trade for both, by values that are added to the standing programs."""

from dataclasses import replace
from datetime import datetime

from gateway.adapt import dutch
from gateway.adapt.signs import unique_ids
from gateway.model import flows
from gateway.model.findings import Report
from gateway.model.options import Options
from gateway.model.parties import Id, digest
from gateway.model.quantities import negated
from gateway.model.schedule import Schedule
from gateway.model.times import MINUTE
from gateway.rules.intraday.book import Book, Key, filled, header


def apply(program: Book, update: Book, now: datetime, options: Options, report: Report) -> Schedule:
    """The standing program of the active party, or of a passive one, with the update added."""
    standing, owner = program.schedule, program.schedule.owner
    if owner != update.schedule.owner:
        if Key(owner) not in update.columns:
            raise report.stop(
                "own-party", f"the update {update.schedule.id} does not concern {owner}", hint="Check the files."
            )
        update = Book(update.schedule, {Key(update.schedule.owner): negated(update[Key(owner)])}, {})
    operator = standing.sender.id if standing.is_confirmation else standing.receiver.id
    # It is dated after the confirmation, which would otherwise be added to it a second time.
    empty = header("program", _name("E", now, update, owner), now + MINUTE, owner, operator, standing, options)
    return filled(empty, program.plus(update).columns, [program], options)


def confirmations(update: Book, now: datetime, options: Options, report: Report) -> list[Schedule]:
    """The active party's, with its own signs; then each passive party's, with the signs reversed."""
    sent = update.schedule
    lines = [dutch.Line(line.party, line.periods) for line in dutch.lines_of(sent, options, report)]

    def confirmation(reader: Id, own: list[dutch.Line]) -> Schedule:
        empty = header(
            "update-confirmed", _name("V", now, update, reader), now, sent.receiver.id, reader, sent, options
        )
        series = [series for line in own for series in dutch.series_of(line, empty, options)]
        return replace(empty, series=unique_ids(series), confirms=sent.id if reader == sent.owner else None)

    passive: dict[Id, list[dutch.Line]] = {}
    for line in lines:
        passive.setdefault(line.party, []).append(dutch.Line(sent.owner, flows.negate(line.periods), update=sent.id))
    return [confirmation(sent.owner, lines), *(confirmation(*pair) for pair in passive.items())]


def _name(letter: str, now: datetime, update: Book, reader: Id) -> str:
    return f"{letter}{now:%y%m%d%H%M}{digest(update.schedule.owner, update.schedule.id, reader, size=6)}"
