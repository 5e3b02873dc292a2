"""The service's worker processes, which do all that reads or renders a file.

So a large file holds up no other, and one that kills its worker takes nothing else with it. Workers
are forked from a server that has no threads, since a fork of the service would inherit their locks.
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
from gateway.service.logs import log, trouble
from gateway.settings import Settings
from gateway.workers import Call, ProcessPool

# A fixed number of threads, for any number of jobs.

_PAUSE_AFTER_AN_ERROR = 0.5  # seconds


class RecurringJob:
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
        """Each thread ends its job."""
        self._is_stopping = True
        for _ in self.threads:
            self._queue.put(None)


Arguments = TypeVarTuple("Arguments")
Answer = TypeVar("Answer")
Share = TypeVar("Share")

_FEWEST = 3  # so that one is ready during a burst
# Imported before the fork, so that a new worker is ready at once
_PRELOADED = [__name__, "gateway.service.inbound.turns"]
_CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()


def start_fork_server() -> None:
    """Start the server early: its imports take a second, while this process does its own."""
    if _CAN_FORK:
        multiprocessing.set_forkserver_preload(_PRELOADED)
        forkserver.ensure_running()


def _set_up(settings: Settings) -> Journal:
    for name in ("SIGTERM", "SIGHUP"):  # they are for the service, which stops its workers itself
        with suppress(AttributeError):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    logs.start()
    # What a worker decides is safe on disk with the service's next commit, before anything is sent.
    return Journal(settings, is_durable=False)


def _run(journal: Journal, function: Callable[..., Answer], *arguments: object) -> Answer:
    try:
        return function(journal, *arguments)
    except JournalError as error:  # which may hold what cannot be pickled
        raise JournalError(logs.trouble(error)) from None


class JournalWorkers:
    """Calls functions that take the journal in worker processes. Until `start`, they run here."""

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
        self._current_pool().keep_ready(_FEWEST)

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
        with self._journal.noting_failure():
            return call.result()

    def _current_pool(self) -> ProcessPool:
        """Return the pool, whose workers from now on have the settings that are loaded."""
        if (settings := self._journal.partners.settings) is not self._settings:
            self._pool.set_up = partial(_set_up, settings)
            self._settings = settings
        return self._pool
