"""What stands for a delivery day: as nominated, as accepted and as confirmed.

`sent` takes from the journal what has gone on about the day, and `day` says which of it counts for
which of the three. A `Layer` lays those over each other in order, as a receiver does. `rows` puts
the three layers side by side.
"""

from datetime import UTC, date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from gateway.model.codes import Unit
from gateway.model.constraints import SettingsError, expect
from gateway.model.quantities import ENERGY, POWER
from gateway.model.times import YEARS
from gateway.service.journal.transaction import Transaction
from gateway.service.operations.positions.day import Day
from gateway.service.operations.positions.rows import LAYERS, Row, rows_of
from gateway.service.operations.positions.sent import Traffic, partners_with

__all__ = [
    "LAYERS",
    "UNITS",
    "Position",
    "Question",
    "Row",
    "check",
    "moment_of",
    "partners_with",
    "position_of",
]

UNITS = [str(unit) for unit in (*POWER, *ENERGY)]


class Question(NamedTuple):
    day: date
    partner: str | None = None
    counterparty: str | None = None
    as_of: datetime | None = None
    unit: str = Unit.MEGAWATT


class Position(NamedTuple):
    question: Question
    zone: str
    rows: list[Row]
    notes: list[str]


def position_of(tx: Transaction, question: Question) -> Position:
    check(tx, question)
    rows: list[Row] = []
    notes: list[str] = []
    zones = []
    for name in [question.partner] if question.partner else partners_with(tx, question.day):
        traffic = Traffic(tx, tx.partners.settings.named(name), question.day, question.as_of)
        day = Day(traffic, tx.partners)
        wanted = tx.partners.ids_of(question.counterparty) if question.counterparty else None
        own, remarks = rows_of(name, day.layers, traffic.period, question.unit, wanted)
        rows += own
        notes += [*traffic.notes, *(f"{name}: {note}" for note in day.notes), *remarks]
        zones.append(traffic.zone)
    zone = zones[0] if zones else tx.partners.settings.zone
    return Position(question, zone, rows, list(dict.fromkeys(notes)))


def moment_of(text: str, zone: str) -> datetime:
    """One with no offset is in the market's zone, unless its clocks change just then."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        moment = None
    if not (moment and moment.year in YEARS):
        raise SettingsError(f"the time is {text!r}; expected one such as 2026-10-24T14:00+02:00")
    if not moment.tzinfo:
        moment = moment.replace(tzinfo=ZoneInfo(zone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise SettingsError(f"the clocks change at {text} in {zone}; add its offset")
    return moment.astimezone(UTC)


def check(tx: Transaction, question: Question) -> None:
    """Raises SettingsError for a question that cannot be meant."""
    expect("unit", question.unit, UNITS)
    if question.partner:
        tx.partners.settings.named(question.partner)
    if question.day.year not in YEARS:
        raise SettingsError(f"the day is {question.day}; expected one from 1900 to 2999")
