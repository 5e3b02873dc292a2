"""Keeps an executor fed, with a bounded number of files in flight, and outlives its workers.

Small files travel in chunks. If a chunk fails, each of its files is tried alone in a process of our
own, so that only the one that kills its worker is refused.
"""

import multiprocessing
import os
import sys
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from functools import partial
from typing import Any, Protocol, TypeVar

from gateway import workers
from gateway.findings import Finding, new_finding
from gateway.options.constraints import SettingsError
from gateway.workers import Call, ProcessPool

_CHUNK_BYTES, _CHUNK_FILES = 1_000_000, 100
_CHUNKS_A_JOB = 4  # at the least, so that the jobs end at about the same time
_IN_FLIGHT_A_JOB = 3


Item = TypeVar("Item")
Result = TypeVar("Result")
Item_contra = TypeVar("Item_contra", contravariant=True)
Result_co = TypeVar("Result_co", covariant=True)
Chunk = list[Any]  # of a job's items, or of their results


class BatchJob(Protocol[Item_contra, Result_co]):
    """What the workers do to each item, such as a file's bytes."""

    def one(self, item: Item_contra, /) -> Result_co: ...

    def size(self, item: Item_contra, /) -> int:
        """Return the item's size in bytes."""

    def failed(self, item: Item_contra, why: Finding, /) -> Result_co: ...


AnyJob = BatchJob[Any, Any]


def _do_all(work: AnyJob, chunk: Chunk) -> Chunk:
    return list(map(work.one, chunk))


def _keep(work: AnyJob) -> AnyJob:
    """Set a worker up: it keeps the job, so that only the chunks have to travel."""
    return work


def _start_method() -> str:
    """Return "fork" where that was Python's default until 3.14, unless the program has chosen.

    Any other start runs the caller's script again, which crashes if that has no `__main__` guard.
    """
    usual = "spawn" if sys.platform in ("darwin", "win32") else "fork"
    return multiprocessing.get_start_method(allow_none=True) or usual


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def spread(
    work: BatchJob[Item, Result],
    files: Iterator[Item],
    count: int,
    executor: Executor | None,
    jobs: int | None,
) -> Generator[Result, None, None]:
    """The results come in the order of the files. By default there is a job a core."""
    jobs = jobs or _cores()
    if not executor and min(jobs, count) <= 1:
        yield from map(work.one, files)
        return
    pool = _Pool(work, executor, min(jobs, count))
    in_flight: deque[tuple[Chunk, Future[Chunk]]] = deque()
    chunk_size = max(1, min(_CHUNK_FILES, count // (_CHUNKS_A_JOB * jobs)))
    try:
        for chunk in _chunks(work, files, chunk_size):
            in_flight.append((chunk, pool.submit(chunk)))
            if len(in_flight) > _IN_FLIGHT_A_JOB * jobs:
                yield from pool.results(*in_flight.popleft())
        while in_flight:
            yield from pool.results(*in_flight.popleft())
    finally:
        for _, future in in_flight:
            future.cancel()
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

    def __init__(self, work: AnyJob, executor: Executor | None, jobs: int) -> None:
        self._work, self._executor, self._jobs = work, executor, jobs
        self._processes = ProcessPool(_start_method(), partial(_keep, work))
        self._waiting: dict[Future[Chunk], Chunk] = {}  # for a process of our own, in order
        self._running: dict[Call[Chunk], Future[Chunk]] = {}

    def submit(self, chunk: Chunk) -> Future[Chunk]:
        if self._executor:
            with suppress(BrokenExecutor):
                return self._executor.submit(_do_all, self._work, chunk)
        return self._submit_to_own(chunk)

    def results(self, chunk: Chunk, future: Future[Chunk]) -> Iterator[Any]:
        yield from self._wait_for(future) or map(self._alone, chunk)

    def close(self) -> None:
        self._processes.close()

    def _submit_to_own(self, chunk: Chunk) -> Future[Chunk]:
        future: Future[Chunk] = Future()
        self._waiting[future] = chunk
        self._hand_out()
        return future

    def _hand_out(self) -> None:
        while self._waiting and len(self._running) < self._jobs:
            future = next(iter(self._waiting))
            self._running[self._processes.start(_do_all, self._waiting.pop(future))] = future

    def _wait_for(self, future: Future[Chunk]) -> Chunk | None:
        """Return a chunk's results, or None if its worker failed."""
        while future in self._waiting or future in self._running.values():
            for call in workers.finished(self._running):
                finished = self._running.pop(call)
                try:
                    finished.set_result(call.result())
                except Exception as error:
                    finished.set_exception(error)
            self._hand_out()
        try:
            return future.result()
        except SettingsError:
            raise
        except Exception:  # such as WorkerDied or CancelledError
            return None

    def _alone(self, file: object) -> object:
        for _attempt in range(2):
            if results := self._wait_for(self._submit_to_own([file])):
                return results[0]
        message = "the worker died on this file, twice; it may have run out of memory"
        return self._work.failed(file, new_finding("internal", message))
