"""Keeps an executor fed, with a bounded number of files in flight, and outlives its workers.

Small files travel in chunks. If a chunk fails, each of its files is tried alone in a process of our
own, so that only the one that kills its worker is refused.
"""

import os
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from gateway.batch.processes import AnyJob, Chunk, Job, Processes, Task, do_all
from gateway.model.constraints import SettingsError
from gateway.model.findings import new_finding

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

_CHUNK_BYTES, _CHUNK_FILES = 1_000_000, 100
_CHUNKS_A_JOB = 4  # at the least, so that the jobs end at about the same time
_IN_FLIGHT_A_JOB = 3


Item = TypeVar("Item")
Result = TypeVar("Result")
AnyTask: TypeAlias = "Task | Future[list[Any]]"  # ours, or the executor's


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def spread(
    work: Job[Item, Result],
    files: Iterator[Item],
    count: int,
    executor: "Executor | None",
    jobs: int | None,
) -> Generator[Result, None, None]:
    """The results come in the order of the files. By default there is a job a core."""
    jobs = jobs or _cores()
    if not executor and min(jobs, count) <= 1:
        yield from map(work.one, files)
        return
    pool = _Pool(work, executor, min(jobs, count))
    in_flight: deque[tuple[Chunk, AnyTask]] = deque()
    chunk_size = max(1, min(_CHUNK_FILES, count // (_CHUNKS_A_JOB * jobs)))
    try:
        for chunk in _chunks(work, files, chunk_size):
            in_flight.append((chunk, pool.submit(chunk)))
            if len(in_flight) > _IN_FLIGHT_A_JOB * jobs:
                yield from pool.results(*in_flight.popleft())
        while in_flight:
            yield from pool.results(*in_flight.popleft())
    finally:
        for _, task in in_flight:
            if not isinstance(task, Task):
                task.cancel()
        pool.close()


def _chunks(work: AnyJob, files: Iterator[Any], most: int) -> Iterator[Chunk]:
    chunk: Chunk = []
    size = 0
    for file in files:
        chunk.append(file)
        size += work.size(file)
        if len(chunk) == most or size >= _CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


class _Pool:
    """The caller's executor for as long as that works, and else processes of our own."""

    def __init__(self, work: AnyJob, executor: "Executor | None", jobs: int) -> None:
        self._work, self._executor = work, executor
        self._own = Processes(work, jobs)

    def submit(self, chunk: Chunk) -> AnyTask:
        if self._executor:
            from concurrent.futures import BrokenExecutor

            with suppress(BrokenExecutor):
                return self._executor.submit(do_all, self._work, chunk)
        return self._own.submit(chunk)

    def results(self, chunk: Chunk, task: AnyTask) -> Iterator[Any]:
        yield from self._wait_for(task) or map(self._alone, chunk)

    def _wait_for(self, task: AnyTask) -> list[Any] | None:
        """None if its worker failed."""
        if isinstance(task, Task):
            return self._own.results(task)
        try:
            return task.result()
        except SettingsError:
            raise
        except Exception:  # such as CancelledError
            return None

    def _alone(self, file: object) -> object:
        for _attempt in range(2):
            if results := self._wait_for(self._own.submit([file])):
                return results[0]
        message = "the worker died on this file, twice; it may have run out of memory"
        return self._work.failed(file, new_finding("internal", message))

    def close(self) -> None:
        self._own.close()
