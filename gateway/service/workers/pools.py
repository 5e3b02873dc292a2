"""The service's thread pools, and the worker processes that read and render files.

With processes, a large file holds up no other file, and a file that kills its worker does no other
harm. Workers are forked from a server that has no threads, because a fork of the service would
inherit the locks of the service's threads.
"""

import logging
import multiprocessing
import signal
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import partial
from multiprocessing import forkserver
from queue import SimpleQueue
from typing import TypeVar, TypeVarTuple

from gateway.service import logs
from gateway.service.journal.database import Journal, JournalError
from gateway.service.logs import describe_error, log
from gateway.settings import Settings
from gateway.workers import Call, ProcessPool

# Thread pools: a fixed number of threads runs any number of jobs.

_PAUSE_AFTER_AN_ERROR = 0.5  # seconds


class RecurringJob:
    """A job that runs repeatedly, but never in two threads at once."""

    def __init__(self, name: str, step: Callable[[], object]) -> None:
        self.name, self._step = name, step
        self.due = 0.0  # the earliest start, by `time.monotonic`
        self.is_slow = False  # whether its last run was slow
        self.busy = threading.Lock()  # held from when it is queued until it is done
        self._last_error: str | None = None

    def run(self) -> None:
        """Run the job once. An error, as from the database or the disk, delays the next run."""
        start = time.monotonic()
        try:
            self._step()
            self._last_error = None
        except Exception as error:
            if self._last_error != describe_error(error):
                log("Work is delayed", logging.ERROR, task=self.name, reason=describe_error(error))
            self._last_error = describe_error(error)
            self.due = time.monotonic() + _PAUSE_AFTER_AN_ERROR
        self.is_slow = time.monotonic() > start + 10


class JobPool:
    """A pool of daemon threads, so that one that hangs on the network cannot delay a stop."""

    def __init__(self, name: str, size: int, when_done: Callable[[], object]) -> None:
        self._queue: SimpleQueue[RecurringJob | None] = SimpleQueue()
        self._when_done, self._is_stopping = when_done, False
        self.threads = [
            threading.Thread(target=self._work, name=name, daemon=True) for _ in range(size)
        ]

    def submit(self, job: RecurringJob) -> None:
        if job.due <= time.monotonic() and job.busy.acquire(blocking=False):
            self._queue.put(job)

    def _work(self) -> None:
        while (job := self._queue.get()) and not self._is_stopping:
            job.run()
            job.busy.release()
            self._when_done()

    def stop(self) -> None:
        """Tell the threads to stop after their current jobs."""
        self._is_stopping = True
        for _ in self.threads:
            self._queue.put(None)


Arguments = TypeVarTuple("Arguments")
Answer = TypeVar("Answer")
Share = TypeVar("Share")

_MIN_READY_WORKERS = 3  # so that one worker is still free during a burst
# Imported before the fork, so that a new worker is ready at once
_PRELOADED = [__name__, "gateway.service.inbound.turns", "gateway.service.portfolios.rounds"]
_CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()


def start_fork_server() -> None:
    """Start the fork server early, so that its imports (a second) overlap with the service's."""
    if _CAN_FORK:
        multiprocessing.set_forkserver_preload(_PRELOADED)
        forkserver.ensure_running()


def _set_up(settings: Settings) -> Journal:
    for name in ("SIGTERM", "SIGHUP"):  # the service handles these, and stops its workers itself
        with suppress(AttributeError):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    logs.start()
    # The service's next commit flushes a worker's decisions to disk, before anything is sent.
    return Journal(settings, is_durable=False)


def _run(journal: Journal, function: Callable[..., Answer], *arguments: object) -> Answer:
    try:
        return function(journal, *arguments)
    except JournalError as error:  # its cause may not be picklable
        raise JournalError(logs.describe_error(error)) from None


class JournalWorkers:
    """Runs functions in worker processes, with a journal as their first argument.

    Until `start` is called, `call` runs them in the calling thread.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal, self._settings = journal, journal.partners.settings
        start_method = "forkserver" if _CAN_FORK else "spawn"
        self._pool = ProcessPool(start_method, partial(_set_up, self._settings))
        self.is_started = False

    @property
    def is_stopped(self) -> bool:
        return self._pool.is_closed

    def start(self) -> None:
        start_fork_server()
        self.is_started = True

    def stop(self) -> None:
        self._pool.close()

    def keep_spares(self) -> None:
        self._current_pool().keep_ready(_MIN_READY_WORKERS)

    def call(
        self, function: Callable[[Journal, *Arguments], Answer], *arguments: *Arguments
    ) -> Answer:
        if not self.is_started:
            return function(self._journal, *arguments)
        call: Call[Answer] = self._current_pool().start(_run, function, *arguments)
        return self._result_of(call)

    def call_for_each(
        self, function: Callable[[Journal, Share], object], shares: Iterable[Share]
    ) -> None:
        """Run the calls side by side, and wait for all of them."""
        with ExitStack() as calls:
            for share in shares:
                calls.callback(self._result_of, self._current_pool().start(_run, function, share))

    def _result_of(self, call: Call[Answer]) -> Answer:
        with self._journal.recording_failure():
            return call.result()

    def _current_pool(self) -> ProcessPool:
        """Return the pool, set up so that its workers use the current settings."""
        if (settings := self._journal.partners.settings) is not self._settings:
            self._pool.set_up = partial(_set_up, settings)
            self._settings = settings
        return self._pool
