"""A lease: a claim on an arrival, a delivery or a notifier, which lapses unless it is renewed.

The lease ends at the row's `due`. The scheduler renews every lease of its gateway while the work
lasts, so another gateway on the same journal takes over within seconds of a crash.
"""

from datetime import datetime, timedelta
from typing import Protocol

from gateway.service.journal.transaction import Transaction

LEASE = timedelta(seconds=2.5)


def lease_end(tx: Transaction) -> datetime:
    """Return when a lease ends that is taken or renewed in this transaction."""
    return tx.now + LEASE


class Leaseholder(Protocol):
    @property
    def has_lease(self) -> bool: ...

    def renew(self, tx: Transaction) -> None: ...
