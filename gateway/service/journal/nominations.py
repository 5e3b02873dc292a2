"""Queries for the nominations of portfolios, which say whose values each version holds."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import bindparam, select

from gateway.model.times import Interval
from gateway.service.journal import codec
from gateway.service.journal.accounts import PortfolioPart
from gateway.service.journal.tables import nominations
from gateway.service.journal.transaction import Rows, Transaction


class PortfolioVersion(NamedTuple):
    """A version of the sum that a portfolio has nominated for a delivery day."""

    arrival_id: int  # the arrival as which it entered the service
    portfolio: str
    starts: datetime
    ends: datetime
    deliveries: str  # space-separated numbers of the sources' deliveries whose values it holds
    warning: str | None  # set if the two sides of an internal trade differ

    @property
    def day(self) -> Interval:
        return Interval(self.starts, self.ends)

    @property
    def held_deliveries(self) -> set[int]:
        return set(map(int, self.deliveries.split()))


_ROWS, _column = Rows(nominations, PortfolioVersion), nominations.c
_IN_PERIOD = _ROWS.select.where(
    _column.portfolio == bindparam("portfolio"),
    _column.ends > bindparam("start"),
    _column.starts < bindparam("end"),
)
_OF_ARRIVAL = _column.arrival_id == bindparam("arrival")


def add(tx: Transaction, version: PortfolioVersion, parts: bytes) -> None:
    """Store a version, with its packed `PortfolioPart`s."""
    tx.run(nominations.insert(), parts=parts, **version._asdict())


def in_period(tx: Transaction, portfolio: str, period: Interval) -> list[PortfolioVersion]:
    """Return a portfolio's versions for the days of a period, oldest first."""
    return sorted(
        _ROWS.all(tx, _IN_PERIOD, portfolio=portfolio, start=period.start, end=period.end)
    )


def of_arrival(tx: Transaction, arrival: int) -> PortfolioVersion | None:
    return _ROWS.first(tx, _ROWS.select.where(_OF_ARRIVAL), arrival=arrival)


def parts_of(tx: Transaction, arrival: int) -> tuple[PortfolioPart, ...]:
    """Return the parts of the version that entered as this arrival, or none for another arrival."""
    packed = tx.run(select(_column.parts).where(_OF_ARRIVAL), arrival=arrival).scalar()
    return codec.unpack(packed) or ()
