"""Work in other processes: a pool of workers, and a script under a time and memory limit.

This file imports nothing of the gateway, since `run_limited` starts it as a script.
"""

import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, TypeVar

Answer = TypeVar("Answer")

_LONG_CALL = 2  # seconds. A call that took longer has left its worker large, so that is replaced


class WorkerDied(Exception):
    """A worker process was killed during a call, as a rule for want of memory."""


class _Worker:
    def __init__(self, start_method: str, set_up: Callable[[], object]) -> None:
        context: Any = multiprocessing.get_context(start_method)
        self.set_up = set_up
        self.pipe, workers_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(workers_end, set_up), daemon=True)
        self.process.start()
        workers_end.close()


def _serve(pipe: Connection, set_up: Callable[[], object]) -> None:
    """Answer calls until the parent ends. Ctrl-C is the parent's to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    state = set_up()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(_outcome(state, *pipe.recv()))


def _outcome(
    state: object, function: Callable[..., object], arguments: Sequence[object]
) -> tuple[object, Exception | None]:
    try:
        return function(state, *arguments), None
    except Exception as error:
        return None, error


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    wait([parent.sentinel])
    os._exit(1)


class Call(Generic[Answer]):
    """A function that is running in a worker."""

    def __init__(self, pool: "ProcessPool", worker: _Worker) -> None:
        self._pool, self._worker, self._started = pool, worker, time.monotonic()
        self.pipe: Connection = worker.pipe

    def result(self) -> Answer:
        """Wait for the function's result, once. Raise its exception, or WorkerDied."""
        answer: Answer
        try:
            answer, error = self.pipe.recv()
        except (EOFError, OSError):
            self._pool.release(self._worker, is_spent=True)
            raise WorkerDied("its worker process was killed, perhaps for want of memory") from None
        self._pool.release(self._worker, is_spent=time.monotonic() > self._started + _LONG_CALL)
        if error:
            raise error
        return answer


def finished(calls: Collection[Call[Answer]]) -> list[Call[Answer]]:
    """Wait until at least one of the calls has a result, and return those that have."""
    ready = wait([call.pipe for call in calls])
    return [call for call in calls if call.pipe in ready]


class ProcessPool:
    """Worker processes with a pipe each, so that one that dies takes only its own call with it.

    The pools of concurrent.futures, loky and Pebble share one pipe. If a worker is killed while it
    writes to that, the other workers' calls fail too, or wait for ever.

    Each call gets an idle worker or a new one, so the caller decides how many there are. A worker
    runs `set_up` once, and each function gets that result as its first argument. Workers that were
    started with another `set_up` are replaced. Several threads may share a pool.
    """

    def __init__(self, start_method: str, set_up: Callable[[], object]) -> None:
        self.set_up = set_up
        self.is_closed = False
        self._start_method, self._lock = start_method, threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()

    def start(self, function: Callable[..., Answer], *arguments: object) -> Call[Answer]:
        worker = self._take_worker()
        with suppress(OSError):  # a worker that has died shows when its result is taken
            worker.pipe.send((function, arguments))
        return Call(self, worker)

    def keep_ready(self, count: int) -> None:
        """Start workers until there are so many."""
        while not self.is_closed and len(self._idle) + len(self._busy) < count:
            self.release(_Worker(self._start_method, self.set_up))

    def _take_worker(self) -> _Worker:
        with self._lock:
            worker = self._idle_worker()
        worker = worker or _Worker(self._start_method, self.set_up)
        with self._lock:
            self._busy.add(worker)
            if self.is_closed:
                worker.process.kill()
        return worker

    def _idle_worker(self) -> _Worker | None:
        while self._idle:
            worker = self._idle.pop()
            has_died = worker.pipe.poll()  # an idle worker sends nothing
            if worker.set_up is self.set_up and not has_died:
                return worker
            worker.process.kill()
        return None

    def release(self, worker: _Worker, is_spent: bool = False) -> None:
        with self._lock:
            self._busy.discard(worker)
            if is_spent or self.is_closed:
                worker.process.kill()
            else:
                self._idle.append(worker)

    def close(self) -> None:
        """Kill every worker. A call that is still running then raises WorkerDied."""
        with self._lock:
            self.is_closed = True
            processes = [worker.process for worker in (*self._idle, *self._busy)]
        for process in processes:
            process.kill()
        for process in processes:
            process.join(1)


def run_limited(
    script: str, arguments: Sequence[str], data: bytes, seconds: int, memory: int
) -> subprocess.CompletedProcess[bytes]:
    """Run a Python script with `data` as its input, and with at most `memory` bytes.

    This is for a library that cannot be interrupted, or that ends its process when memory runs
    out. Raises subprocess.TimeoutExpired after so many seconds.
    """
    command = [sys.executable, "-P", __file__, str(seconds), str(memory), script, *arguments]
    return subprocess.run(command, input=data, capture_output=True, timeout=seconds)


def _run_with_limits(seconds: str, memory: str, script: str, *arguments: str) -> None:
    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        # This ends the script even if the gateway has been killed.
        resource.setrlimit(resource.RLIMIT_CPU, (int(seconds) + 1,) * 2)
        resource.setrlimit(resource.RLIMIT_AS, (int(memory),) * 2)
    sys.argv = [script, *arguments]
    runpy.run_path(script, run_name="__main__")


if __name__ == "__main__":
    _run_with_limits(*sys.argv[1:])
