"""Works through the deliveries that wait for a portfolio."""

from collections import defaultdict
from datetime import timedelta
from enum import Enum, auto

from gateway.service.journal import arrivals, deliveries
from gateway.service.journal.accounts import is_in_portfolio
from gateway.service.journal.database import Journal
from gateway.service.journal.states import DeliveryState
from gateway.service.portfolios import answering, summing

_MAX_DELAY = timedelta(seconds=3)  # for which a sum waits for the files that have already arrived


class Round(Enum):
    """The result of one round of a portfolio's work."""

    WORKED = auto()
    TOO_EARLY = auto()  # more files are being read, so another round should follow at once
    IDLE = auto()


def take_round(journal: Journal, name: str) -> Round:
    """Pass on the answers that have come, and nominate each day that has changed and is due."""
    if not (portfolio := journal.partners.portfolio(name)):
        return Round.IDLE
    with journal.read() as tx:
        waiting = list(deliveries.in_state(tx, name, DeliveryState.WAITING))
        unread, now = arrivals.partners_waiting(tx), tx.now
    by_day, result = defaultdict(list), Round.IDLE
    for delivery in waiting:
        if delivery.days and is_in_portfolio(delivery.account):
            by_day[delivery.days].append(delivery)
        else:
            answering.take_answer(journal, portfolio, delivery)
            result = Round.WORKED
    more_are_coming = not unread.isdisjoint(portfolio.portfolio.sources)
    is_fresh = all(now - day[0].at < _MAX_DELAY for day in by_day.values())
    if by_day and (name in unread or (more_are_coming and is_fresh)):
        return Round.TOO_EARLY
    for day, changes in sorted(by_day.items()):
        if summing.nominate(journal, portfolio, day, changes):
            result = Round.WORKED
    return result
