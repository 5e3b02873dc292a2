"""Checks by a test write whether the journal can store a message."""

import secrets
import shutil
import threading
import time
from pathlib import Path

from gateway.service.journal import clock, files
from gateway.service.journal.database import Journal, JournalError
from gateway.service.logs import describe_error

_MESSAGE_SIZE = 200_000  # bytes of a message and its translation
_CACHE_SECONDS = 1  # the last result is reused for this long, so that a monitor causes few writes
_TIMEOUT_SECONDS = 10


class Health:
    """The result of the last test write. It is kept in memory, not in the journal."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._test_lock = journal, threading.Lock()
        self._tested_at = float("-inf")
        self.last_fault: str | None = None

    def fault(self) -> str | None:
        """Try a write, and return why a message cannot be stored. Return None if it can."""
        if time.monotonic() > self._tested_at + _CACHE_SECONDS and self._test_lock.acquire(
            blocking=False
        ):
            try:
                self._tested_at = time.monotonic()
                self.last_fault = self._test_write()
            finally:
                self._test_lock.release()
        elif self._test_lock.locked() and time.monotonic() > self._tested_at + _TIMEOUT_SECONDS:
            self.last_fault = "the database does not answer"
        return self.last_fault

    def _test_write(self) -> str | None:
        """Write to the journal, and return the reason for a failure, or None.

        A small write may succeed where a message does not fit, so after a failure the test writes
        as much as a message.
        """
        journal = self._journal
        failure, journal.write_failure = journal.write_failure, None
        try:
            if journal.file and shutil.disk_usage(Path(journal.file).parent).free < _MESSAGE_SIZE:
                return "its disk is full"
            with journal.write() as tx:
                clock.record_heartbeat(tx)
                if is_large := bool(failure or self.last_fault):
                    files.store(
                        tx,
                        [test_file := files.prepare_small(tx, secrets.token_bytes(_MESSAGE_SIZE))],
                    )
            if is_large:
                with journal.write() as tx:
                    files.remove(tx, [test_file.key])
        except (JournalError, OSError) as error:
            return describe_error(error)
        return failure
