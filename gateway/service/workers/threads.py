"""A fixed number of threads, for any number of jobs."""

import logging
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue

from gateway.service.logs import log, trouble

_PAUSE_AFTER_AN_ERROR = 0.5  # seconds


class Job:
    """Something that is done again and again, and never twice at once."""

    def __init__(self, name: str, step: Callable[[], object]) -> None:
        self.name, self._step = name, step
        self.due = 0.0  # it is not started before then
        self.is_slow = False  # its last run was
        self.busy = threading.Lock()  # from when it is queued until it is done
        self._last_error: str | None = None

    def run(self) -> None:
        """An error is the database's or the disk's, and the next run tries again."""
        start = time.monotonic()
        try:
            self._step()
            self._last_error = None
        except Exception as error:
            if self._last_error != trouble(error):
                log("Work is delayed", logging.ERROR, task=self.name, reason=trouble(error))
            self._last_error = trouble(error)
            self.due = time.monotonic() + _PAUSE_AFTER_AN_ERROR
        self.is_slow = time.monotonic() > start + 10


class Pool:
    """Its threads are daemons, so that one that hangs on the network does not hold up a stop."""

    def __init__(self, name: str, size: int, when_done: Callable[[], object]) -> None:
        self._queue: SimpleQueue[Job | None] = SimpleQueue()
        self._when_done, self._is_stopping = when_done, False
        self.threads = [
            threading.Thread(target=self._work, name=name, daemon=True) for _ in range(size)
        ]

    def submit(self, job: Job) -> None:
        if job.due <= time.monotonic() and job.busy.acquire(blocking=False):
            self._queue.put(job)

    def _work(self) -> None:
        while (job := self._queue.get()) and not self._is_stopping:
            job.run()
            job.busy.release()
            self._when_done()

    def stop(self) -> None:
        """Each thread ends its job."""
        self._is_stopping = True
        for _ in self.threads:
            self._queue.put(None)
