"""Worker processes, for all that reads or renders a file.

So a large file holds up no other, and one that kills its worker takes nothing else with it. They
are forked from a server that has no threads, since a fork of ours would inherit their locks.
"""

import gc
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, Concatenate, ParamSpec, TypeVar

from gateway.service import logs
from gateway.service.journal.database import Journal, JournalError
from gateway.settings import Settings

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")
Share = TypeVar("Share")

_FEWEST = 3  # so that one is ready during a burst
_LONG = 2  # seconds. A call that took longer has left its process large, so that is replaced
# Imported before the fork, so that a new worker is ready at once
_PRELOADED = (
    "gateway.service.inbound.turns",
    "gateway.formats.edifact.ediel",
    "gateway.formats.edifact.edine",
    "gateway.formats.xml.format",
)
_CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
_CONTEXT: Any = multiprocessing.get_context("forkserver" if _CAN_FORK else "spawn")


class WorkerEnded(Exception):
    """It was killed, as a rule for want of memory."""


def prepare() -> None:
    """The server's imports take a second, which can pass while this process does its own."""
    if _CAN_FORK:
        from multiprocessing import forkserver

        _CONTEXT.set_forkserver_preload([__name__, *_PRELOADED])
        forkserver.ensure_running()


def _serve(pipe: Connection, settings: Settings) -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):  # they are for the gateway, which stops us itself
        with suppress(AttributeError):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    logs.start()
    # What it decides is safe on disk with the gateway's next commit, before anything is sent.
    journal = Journal(settings, is_durable=False)
    gc.freeze()
    gc.set_threshold(20_000)
    with suppress(EOFError, OSError):
        while True:
            pipe.send(_outcome(journal, *pipe.recv()))


def _outcome(
    journal: Journal, function: Callable[..., object], args: Any, kwargs: Any
) -> tuple[object, Exception | None]:
    try:
        return function(journal, *args, **kwargs), None
    except JournalError as error:  # which may hold what cannot be pickled
        return None, JournalError(logs.trouble(error))
    except Exception as error:
        return None, error


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    wait([parent.sentinel])
    os._exit(1)


class _Worker:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.pipe, theirs = _CONTEXT.Pipe()
        self._process = _CONTEXT.Process(target=_serve, args=(theirs, settings), daemon=False)
        self._process.start()
        theirs.close()

    @property
    def has_ended(self) -> bool:
        """Of one that is idle, and so has nothing to say."""
        return bool(self.pipe.poll())

    def kill(self) -> None:
        self._process.kill()


class Processes:
    """There are as many as there are callers at once. Until `start`, a call runs in this one."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._lock = journal, threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self.is_started = self.is_stopped = False

    def start(self) -> None:
        prepare()
        self.is_started = True

    def keep_spares(self) -> None:
        while not self.is_stopped and len(self._idle) + len(self._busy) < _FEWEST:
            self._put_back(_Worker(self._journal.partners.settings))

    def call(
        self,
        function: Callable[Concatenate[Journal, Arguments], Answer],
        /,
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Answer:
        if not self.is_started:
            return function(self._journal, *args, **kwargs)
        with self._calling(function, args, kwargs) as answers:
            pass
        return answers[0]  # type: ignore[no-any-return]

    def call_for_each(
        self, function: Callable[[Journal, Share], object], shares: Iterable[Share]
    ) -> None:
        """All at once."""
        with ExitStack() as calls:
            for share in shares:
                calls.enter_context(self._calling(function, (share,), {}))

    @contextmanager
    def _calling(self, *call: object) -> Iterator[list[Any]]:
        """The call runs while the block does. Afterwards the list holds its answer."""
        worker, start = self._borrow(), time.monotonic()
        answers: list[Any] = []
        with suppress(OSError):  # a worker that has died shows when its answer is taken
            worker.pipe.send(call)
        try:
            yield answers
        finally:
            answers.append(self._answer_of(worker, start))

    def _answer_of(self, worker: _Worker, start: float) -> object:
        try:
            answer, error = worker.pipe.recv()
        except (EOFError, OSError):
            self._put_back(worker, is_spent=True)
            raise WorkerEnded("its worker process was killed, perhaps for want of memory") from None
        self._put_back(worker, is_spent=time.monotonic() > start + _LONG)
        if error:
            with self._journal.noting_failure():
                raise error
        return answer

    def _borrow(self) -> _Worker:
        settings = self._journal.partners.settings
        with self._lock:
            stale = [each for each in self._idle if each.settings is not settings or each.has_ended]
            self._idle = [each for each in self._idle if each not in stale]
            worker = self._idle.pop() if self._idle else None
        for each in stale:
            each.kill()
        worker = worker or _Worker(settings)
        with self._lock:
            self._busy.add(worker)
            if self.is_stopped:
                worker.kill()
        return worker

    def _put_back(self, worker: _Worker, is_spent: bool = False) -> None:
        with self._lock:
            self._busy.discard(worker)
            if is_spent or self.is_stopped:
                worker.kill()
            else:
                self._idle.append(worker)

    def stop(self) -> None:
        with self._lock:
            self.is_stopped = True
            for worker in (*self._idle, *self._busy):
                worker.kill()
