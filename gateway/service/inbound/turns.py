"""Which of a partner's arrivals a worker takes next.

They are recorded in the order in which they came. An attempt is counted before it starts, so a file
that kills its worker is set aside. A burst of small files is shared between two workers: each
decides on its next file while the other is at the one before, and waits its turn to record it.
"""

import time
from collections.abc import Sequence
from functools import partial
from itertools import takewhile

from gateway.service.inbound.process import process
from gateway.service.journal import arrivals
from gateway.service.journal.database import Journal
from gateway.service.journal.records import Arrival
from gateway.service.journal.transaction import lease_end

_A_DEAD_WORKER = 3  # attempts. The end of the whole gateway counts as one
_A_TURN = 0.25  # seconds, after which a partner with more to do lets the others go first
_FEWEST, _MOST, _SMALL = 4, 32, 500_000  # files in a burst, and bytes in each
_LONGEST_WAIT = 1  # second. After that the rest of a burst is taken singly


def take_turn(journal: Journal, partner: str, owner: str) -> bool:
    """False if there was nothing to do. `owner` stands for this gateway while it runs."""
    source, end = journal.partners.settings.named(partner), time.monotonic() + _A_TURN
    has_worked = False
    while time.monotonic() < end and (arrival := _claim(journal, partner, owner)):
        process(journal, arrival, source)
        has_worked = True
    return has_worked


def _claim(journal: Journal, partner: str, owner: str) -> Arrival | None:
    """Its owner takes it up again after an outage of the database, which is no further attempt."""
    with journal.write() as tx:
        for arrival in arrivals.oldest_waiting(tx, partner):
            if arrival.owner == owner or not arrival.due or arrival.due <= tx.now:
                attempts = arrival.attempts if arrival.owner == owner else arrival.attempts + 1
                arrivals.change(tx, arrival.id, owner=owner, due=lease_end(tx), attempts=attempts)
                return arrival._replace(attempts=attempts)
    return None


def worker_ended(journal: Journal, partner: str, owner: str, was_stopped: bool) -> None:
    """One that we have stopped ourselves says nothing against the file in its hands."""
    with journal.write() as tx:
        for arrival in arrivals.oldest_waiting(tx, partner):
            if arrival.owner == owner:
                attempts = max(0, arrival.attempts - 1) + (0 if was_stopped else _A_DEAD_WORKER)
                arrivals.change(tx, arrival.id, owner=None, due=None, attempts=attempts)


def _is_for_a_burst(arrival: Arrival) -> bool:
    return not arrival.attempts and arrival.size is not None and arrival.size <= _SMALL


def claim_burst(journal: Journal, partner: str, owner: str) -> list[list[Arrival]]:
    """Each worker's share, or nothing. What a burst leaves undone is never in another."""
    with journal.read() as tx:
        oldest = arrivals.oldest_waiting(tx, partner, _FEWEST)
    if sum(map(_is_for_a_burst, oldest)) < _FEWEST:
        return []
    with journal.write() as tx:
        burst = list(takewhile(_is_for_a_burst, arrivals.oldest_waiting(tx, partner, _MOST)))
        for arrival in burst:
            arrivals.change(tx, arrival.id, owner=owner, due=lease_end(tx), attempts=1)
    return [burst[0::2], burst[1::2]] if burst else []


def take_share(journal: Journal, share: Sequence[Arrival]) -> None:
    for arrival in share:
        source = journal.partners.settings.named(arrival.partner)
        if not process(journal, arrival, source, partial(_wait_for_turn, journal, arrival)):
            return


def _wait_for_turn(journal: Journal, arrival: Arrival) -> bool:
    end = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < end:
        with journal.read() as tx:
            if all(each.id >= arrival.id for each in arrivals.oldest_waiting(tx, arrival.partner)):
                return True
        time.sleep(0.002)
    return False
