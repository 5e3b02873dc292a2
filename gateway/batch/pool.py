"""Keeps an executor fed, with a bounded number of files in flight, and outlives its workers."""

import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack, suppress
from importlib import import_module
from multiprocessing import connection, parent_process
from typing import Any

from gateway.batch.files import Input
from gateway.batch.work import Done, Work
from gateway.model.findings import Finding, finding
from gateway.model.options import SettingsError

Loaded = tuple[Input, bytes | Finding]
_CHUNK_BYTES = 1_000_000


def spread(
    work: Work, inputs: Iterator[Loaded], count: int, executor: Executor | None, jobs: int
) -> Generator[tuple[Input, Done], None, None]:
    """The results come in the order of the inputs."""
    if not executor and min(jobs, count) <= 1:
        yield from ((one, work.one(data) if isinstance(data, bytes) else Done((data,))) for one, data in inputs)
        return
    pool = _Pool(work, executor, min(jobs, count))
    flying: deque[tuple[list[Loaded], Future[list[Done]]]] = deque()
    try:
        for chunk in _chunks(inputs, max(1, min(8, count // (4 * jobs)))):
            flying.append((chunk, pool.submit(chunk)))
            if len(flying) > 3 * jobs:
                yield from pool.results(*flying.popleft())
        while flying:
            yield from pool.results(*flying.popleft())
    finally:
        for _, future in flying:
            future.cancel()
        pool.close()


def dask_executor(address: str, stack: ExitStack) -> tuple[Executor, int]:
    """A Dask cluster's executor, and how many tasks it runs at once."""
    try:
        distributed: Any = import_module("distributed")
    except ImportError:
        raise SettingsError('a scheduler needs Dask: pip install ".[dask]" in the checkout') from None
    try:
        client = stack.enter_context(distributed.Client(address, timeout=10, set_as_default=False))
    except (OSError, ValueError) as error:
        raise SettingsError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    return client.get_executor(pure=False), max(1, sum(client.nthreads().values()))


def _chunks(inputs: Iterator[Loaded], most: int) -> Iterator[list[Loaded]]:
    chunk: list[Loaded] = []
    for one in inputs:
        chunk.append(one)
        if len(chunk) == most or sum(len(data) for _, data in chunk if isinstance(data, bytes)) >= _CHUNK_BYTES:
            yield chunk
            chunk = []
    if chunk:
        yield chunk


def _start_worker() -> None:
    """Ctrl-C is the parent's to handle, and a worker does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := parent_process():
            connection.wait([parent.sentinel])
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _Pool:
    """The caller's executor for as long as that works, and else processes of our own."""

    def __init__(self, work: Work, executor: Executor | None, jobs: int) -> None:
        self._work, self._executor, self._jobs = work, executor, jobs
        self._own: Executor | None = None

    def submit(self, chunk: list[Loaded]) -> Future[list[Done]]:
        if not self._executor:
            self._executor = self._own = ProcessPoolExecutor(self._jobs, initializer=_start_worker)
        try:
            return self._executor.submit(self._work.many, [data for _, data in chunk if isinstance(data, bytes)])
        except BrokenExecutor:
            self.close()
            return self.submit(chunk)

    def results(self, chunk: list[Loaded], future: Future[list[Done]]) -> Iterator[tuple[Input, Done]]:
        try:
            results = iter(future.result())
        except SettingsError:
            raise
        except (Exception, CancelledError):
            # A worker died, perhaps over another file. Each is tried alone, so that only the guilty one fails.
            results = (self._alone(data) for _, data in chunk if isinstance(data, bytes))
        for one, data in chunk:
            yield one, next(results) if isinstance(data, bytes) else Done((data,))

    def _alone(self, data: bytes) -> Done:
        for _ in range(2):
            with ProcessPoolExecutor(1, initializer=_start_worker) as single, suppress(BrokenExecutor):
                return single.submit(self._work.many, [data]).result()[0]
        return Done((finding("internal", "the worker died on this file, twice; it may have run out of memory"),))

    def close(self) -> None:
        if self._own:
            self._own.shutdown(cancel_futures=True)
        self._executor = self._own = None
