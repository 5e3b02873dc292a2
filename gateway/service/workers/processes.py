"""The service's worker processes, which do all that reads or renders a file.

So a large file holds up no other, and one that kills its worker takes nothing else with it. Workers
are forked from a server that has no threads, since a fork of the service would inherit their locks.
"""

import multiprocessing
import signal
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from functools import partial
from multiprocessing import forkserver
from typing import TypeVar, TypeVarTuple

from gateway.service import logs
from gateway.service.journal.database import Journal, JournalError
from gateway.settings import Settings
from gateway.workers import Call, ProcessPool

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
