"""Builds the Dutch messages of the intraday procedure from day positions."""

from collections.abc import Iterable, Mapping
from datetime import datetime

from gateway.markets.nl.intraday.position import DayPosition, LineKey
from gateway.markets.nl.lines import Line, with_lines
from gateway.markets.nl.market import NETHERLANDS
from gateway.model.codes import CONFIRMATIONS, Kind
from gateway.model.ids import digest
from gateway.model.parties import Id, Party
from gateway.model.quantities import Column
from gateway.model.schedule import Period, Schedule
from gateway.model.times import QUARTER
from gateway.options import Options
from gateway.options.code_tables import header_codes


def message_id(letter: str, now: datetime, *key: object) -> str:
    """Return an id made of a letter, the time and a serial number (Dutch guide, 3, segment 02)."""
    return f"{letter}{now:%y%m%d%H%M}{digest(*key, size=6)}"


def header(
    kind: Kind, own_id: str, now: datetime, *, owner: Id, like: Schedule, options: Options
) -> Schedule:
    """Return a message with no lines, between `owner` and the system operator of `like`."""
    codes = header_codes(kind, options)
    operator = like.sender.id if like.is_confirmation else like.receiver.id
    sender, receiver = (operator, owner) if kind in CONFIRMATIONS else (owner, operator)
    return Schedule(
        id=own_id,
        created=now,
        sender=Party(sender, codes.sender_role),
        receiver=Party(receiver, codes.receiver_role),
        test=like.test,
        interval=like.interval,
        type=codes.type,
        process=codes.process,
        domain=NETHERLANDS,
    )


def with_columns(
    header: Schedule,
    columns: Mapping[LineKey, Column],
    sources: Iterable[DayPosition],
    options: Options,
) -> Schedule:
    """Return the header with a line for each column. `sources` supply the countries of origin."""
    origins = {
        key: line.origin for source in sources for key, line in source.lines.items() if line.origin
    }
    lines = [
        Line(
            party=key.party,
            periods=(Period(header.interval.start, QUARTER, column),),
            border=key.border,
            contract=key.contract,
            origin=origins.get(key),
        )
        for key, column in columns.items()
    ]
    return with_lines(header, lines, options)
