"""Runs work in other processes: in a pool of workers, or as a script with time and memory limits.

This file imports nothing from the gateway, because `run_limited` starts it as a script.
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

# A worker is replaced after a call of more than this many seconds, because such a call leaves it
# holding much memory.
_LONG_CALL_SECONDS = 2


class WorkerDied(Exception):
    """A worker process was killed during a call, usually because memory ran out."""


class _Worker:
    """One worker process, and the parent's end of the pipe to it."""

    def __init__(self, start_method: str, set_up: Callable[[], object]) -> None:
        context: Any = multiprocessing.get_context(start_method)
        self.set_up = set_up
        self.pipe, child_pipe = context.Pipe()
        self.process = context.Process(target=_serve, args=(child_pipe, set_up), daemon=True)
        self.process.start()
        child_pipe.close()


def _serve(pipe: Connection, set_up: Callable[[], object]) -> None:
    """Run calls in the worker until the parent exits. Only the parent handles Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    state = set_up()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(_result_or_error(state, *pipe.recv()))


def _result_or_error(
    state: object, function: Callable[..., object], arguments: Sequence[object]
) -> tuple[object, Exception | None]:
    try:
        return function(state, *arguments), None
    except Exception as error:
        return None, error


def _exit_with_parent() -> None:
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
        """Wait for the function's result, or raise its exception or WorkerDied. Call it once."""
        result: Answer
        try:
            result, error = self.pipe.recv()
        except (EOFError, OSError):
            self._pool.release(self._worker, is_spent=True)
            raise WorkerDied("its worker process was killed, perhaps for lack of memory") from None
        self._pool.release(
            self._worker, is_spent=time.monotonic() > self._started + _LONG_CALL_SECONDS
        )
        if error:
            raise error
        return result


def finished(calls: Collection[Call[Answer]]) -> list[Call[Answer]]:
    """Wait until at least one of the calls has a result, and return those that have."""
    ready = wait([call.pipe for call in calls])
    return [call for call in calls if call.pipe in ready]


class ProcessPool:
    """A pool of worker processes in which a worker that dies fails only its own call.

    Each worker has its own pipe. The pools of concurrent.futures, loky and Pebble share one pipe:
    if a worker is killed while it writes to that pipe, the other workers' calls fail too, or hang.

    Each call gets an idle worker or a new one, so the caller decides how many workers there are. A
    worker runs `set_up` once, and each function gets that result as its first argument. Workers
    that were started with another `set_up` are replaced. Several threads may share a pool.
    """

    def __init__(self, start_method: str, set_up: Callable[[], object]) -> None:
        self.set_up = set_up
        self.is_closed = False
        self._start_method, self._lock = start_method, threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()

    def start(self, function: Callable[..., Answer], *arguments: object) -> Call[Answer]:
        """Start the function in a worker, and return without waiting for its result."""
        worker = self._take_worker()
        with suppress(OSError):  # if the worker has died, `Call.result` reports that
            worker.pipe.send((function, arguments))
        return Call(self, worker)

    def keep_ready(self, count: int) -> None:
        """Start workers until the pool has `count` of them."""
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
        """Make the worker idle again, or kill it if `is_spent` is set or the pool is closed."""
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

    Use this for a library that cannot be interrupted, or that ends its process when memory runs
    out. Raise subprocess.TimeoutExpired if the script runs for longer than `seconds`.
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
