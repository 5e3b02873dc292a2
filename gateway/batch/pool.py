"""Keeps an executor fed, with a bounded number of files in flight, and outlives its workers."""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import ExitStack, suppress
from importlib import import_module
from typing import Any

from gateway.batch.files import Input
from gateway.batch.processes import Processes, Task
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
    flying: deque[tuple[list[Loaded], Task]] = deque()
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
        pool.own.close()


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


class _Pool:
    """The caller's executor for as long as that works, and else processes of our own."""

    def __init__(self, work: Work, executor: Executor | None, jobs: int) -> None:
        self._work, self._executor = work, executor
        self._foreign: set[Task] = set()
        self.own = Processes(work, jobs)

    def submit(self, chunk: list[Loaded]) -> Task:
        inputs = [data for _, data in chunk if isinstance(data, bytes)]
        if self._executor:
            with suppress(BrokenExecutor):
                self._foreign.add(task := self._executor.submit(self._work.many, inputs))
                return task
        return self.own.submit(inputs)

    def results(self, chunk: list[Loaded], task: Task) -> Iterator[tuple[Input, Done]]:
        # If a worker died, each file is tried alone, so that only the guilty one fails.
        results = iter(self._result(task) or (self._alone(data) for _, data in chunk if isinstance(data, bytes)))
        for one, data in chunk:
            yield one, next(results) if isinstance(data, bytes) else Done((data,))

    def _result(self, task: Task) -> list[Done]:
        if task not in self._foreign:
            self.own.finish(task)
        self._foreign.discard(task)
        try:
            return task.result()
        except SettingsError:
            raise
        except (Exception, CancelledError):
            return []

    def _alone(self, data: bytes) -> Done:
        for _ in range(2):
            if results := self._result(self.own.submit([data])):
                return results[0]
        return Done((finding("internal", "the worker died on this file, twice; it may have run out of memory"),))
