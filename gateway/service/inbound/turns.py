"""Chooses which of a partner's arrivals a worker processes next.

Arrivals are recorded in the order in which they came. An attempt is counted before it starts, so a
file that keeps killing its worker is refused in the end. A burst of small files is shared between
two workers. Each decides on its next file while the other works on the file before, and then waits
for its turn to record the decision.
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

_ATTEMPTS_PER_DEAD_WORKER = 3  # a crash of the whole gateway counts as one attempt
_TURN_SECONDS = 0.25  # after this, a partner with more to do lets the others go first
_MIN_BURST_FILES, _MAX_BURST_FILES, _MAX_BURST_FILE_BYTES = 4, 32, 500_000
_MAX_WAIT_SECONDS = 1  # after this, the rest of a burst is processed one file at a time


def take_turn(journal: Journal, partner: str, owner: str) -> bool:
    """Process a partner's arrivals for one turn. Return False if there was nothing to do.

    `owner` identifies this run of the gateway in the leases that it takes.
    """
    source, deadline = (
        journal.partners.settings.partner_named(partner),
        time.monotonic() + _TURN_SECONDS,
    )
    has_worked = False
    while time.monotonic() < deadline and (arrival := _claim(journal, partner, owner)):
        process(journal, arrival, source)
        has_worked = True
    return has_worked


def _claim(journal: Journal, partner: str, owner: str) -> Arrival | None:
    """Take the lease on the partner's oldest waiting arrival, if it is free, and return it.

    The lease's owner may claim it again after a database outage. That is not a new attempt.
    """
    with journal.write() as tx:
        for arrival in arrivals.oldest_waiting(tx, partner):
            if arrival.owner == owner or not arrival.due or arrival.due <= tx.now:
                attempts = arrival.attempts if arrival.owner == owner else arrival.attempts + 1
                arrivals.change(tx, arrival.id, owner=owner, due=lease_end(tx), attempts=attempts)
                return arrival._replace(attempts=attempts)
    return None


def worker_ended(journal: Journal, partner: str, owner: str, was_stopped: bool) -> None:
    """Release the arrival of a worker that has died, and count the death against the file.

    If the service stopped the worker itself (`was_stopped`), the attempt is not counted.
    """
    with journal.write() as tx:
        for arrival in arrivals.oldest_waiting(tx, partner):
            if arrival.owner == owner:
                attempts = max(0, arrival.attempts - 1) + (
                    0 if was_stopped else _ATTEMPTS_PER_DEAD_WORKER
                )
                arrivals.change(tx, arrival.id, owner=None, due=None, attempts=attempts)


def _can_join_burst(arrival: Arrival) -> bool:
    return (
        not arrival.attempts and arrival.size is not None and arrival.size <= _MAX_BURST_FILE_BYTES
    )


def claim_burst(journal: Journal, partner: str, owner: str) -> list[list[Arrival]]:
    """Claim a burst of small arrivals, and return two workers' shares, or [] if there is none.

    An arrival that a burst leaves unfinished never joins another burst.
    """
    with journal.read() as tx:
        oldest = arrivals.oldest_waiting(tx, partner, _MIN_BURST_FILES)
    if sum(map(_can_join_burst, oldest)) < _MIN_BURST_FILES:
        return []
    with journal.write() as tx:
        burst = list(
            takewhile(_can_join_burst, arrivals.oldest_waiting(tx, partner, _MAX_BURST_FILES))
        )
        for arrival in burst:
            arrivals.change(tx, arrival.id, owner=owner, due=lease_end(tx), attempts=1)
    return [burst[0::2], burst[1::2]] if burst else []


def take_share(journal: Journal, share: Sequence[Arrival]) -> None:
    """Process one worker's share of a burst, up to the first arrival that it cannot finish."""
    for arrival in share:
        source = journal.partners.settings.partner_named(arrival.partner)
        if not process(journal, arrival, source, partial(_wait_for_turn, journal, arrival)):
            return


def _wait_for_turn(journal: Journal, arrival: Arrival) -> bool:
    """Wait until the partner's earlier arrivals are recorded. Return False on a timeout."""
    deadline = time.monotonic() + _MAX_WAIT_SECONDS
    while time.monotonic() < deadline:
        with journal.read() as tx:
            if all(
                oldest.id >= arrival.id for oldest in arrivals.oldest_waiting(tx, arrival.partner)
            ):
                return True
        time.sleep(0.002)
    return False
