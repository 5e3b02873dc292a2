"""Whether a message could be stored now. The answer is had without reading the journal."""

import secrets
import shutil
import threading
import time
from pathlib import Path

from gateway.service.journal import clock, files
from gateway.service.journal.database import Journal, JournalError
from gateway.service.logs import trouble

_A_MESSAGE = 200_000  # bytes, with its translation
# In seconds
_FRESH = 1  # for so long the last answer stands, so that a monitor causes few writes
_LONGEST_TRIAL = 10


class Health:
    def __init__(self, journal: Journal) -> None:
        self._journal, self._trying = journal, threading.Lock()
        self._tried_at = float("-inf")
        self.last_fault: str | None = None

    def fault(self) -> str | None:
        """Try a write, and return why a message cannot be stored. Return None if it can."""
        if time.monotonic() > self._tried_at + _FRESH and self._trying.acquire(blocking=False):
            try:
                self._tried_at = time.monotonic()
                self.last_fault = self._try()
            finally:
                self._trying.release()
        elif self._trying.locked() and time.monotonic() > self._tried_at + _LONGEST_TRIAL:
            self.last_fault = "the database does not answer"
        return self.last_fault

    def _try(self) -> str | None:
        """A small write may fit where a message does not, so after a failure the trial is large."""
        journal = self._journal
        failure, journal.write_failure = journal.write_failure, None
        try:
            if journal.file and shutil.disk_usage(Path(journal.file).parent).free < _A_MESSAGE:
                return "its disk is full"
            with journal.write() as tx:
                clock.beat(tx)
                if is_large := bool(failure or self.last_fault):
                    files.store(tx, [trial := files.small(tx, secrets.token_bytes(_A_MESSAGE))])
            if is_large:
                with journal.write() as tx:
                    files.remove(tx, [trial.key])
        except (JournalError, OSError) as error:
            return trouble(error)
        return failure
