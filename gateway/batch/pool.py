"""Runs a job over many items in parallel, and survives the death of a worker.

Only a bounded number of files is in flight at a time. Small files are sent in chunks. If a chunk
fails, each of its files is tried alone in a local process, so that only the file that kills its
worker is refused. With one file or one job, the work runs in the caller's process instead.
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
_MIN_CHUNKS_PER_JOB = 4  # so that the jobs end at about the same time
_IN_FLIGHT_PER_JOB = 3


Item = TypeVar("Item")
Result = TypeVar("Result")
Item_contra = TypeVar("Item_contra", contravariant=True)
Result_co = TypeVar("Result_co", covariant=True)
Chunk = list[Any]  # a list of a job's items, or of their results


class BatchJob(Protocol[Item_contra, Result_co]):
    """The operation that the workers apply to each item, such as a file's bytes."""

    def process(self, item: Item_contra, /) -> Result_co:
        """Process one item."""

    def size(self, item: Item_contra, /) -> int:
        """Return the item's size in bytes."""

    def failure_result(self, item: Item_contra, finding: Finding, /) -> Result_co:
        """Return the result for an item that could not be processed."""


AnyJob = BatchJob[Any, Any]


def _process_chunk(work: AnyJob, chunk: Chunk) -> Chunk:
    return list(map(work.process, chunk))


def _set_up_worker(work: AnyJob) -> AnyJob:
    """Return the job for a worker to keep, so that only the chunks have to be sent to it."""
    return work


def _start_method() -> str:
    """Return the program's chosen start method, or else Python's default before 3.14.

    That default is "fork", except on macOS and Windows. Any other method runs the caller's script
    again, which crashes if the script has no `__main__` guard.
    """
    default = "spawn" if sys.platform in ("darwin", "win32") else "fork"
    return multiprocessing.get_start_method(allow_none=True) or default


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def map_in_parallel(
    work: BatchJob[Item, Result],
    files: Iterator[Item],
    count: int,
    executor: Executor | None,
    jobs: int | None,
) -> Generator[Result, None, None]:
    """Process `count` files in parallel, and yield the results in the order of the files.

    By default there is one worker for each core.
    """
    jobs = jobs or usable_cores()
    if not executor and min(jobs, count) <= 1:
        yield from map(work.process, files)
        return
    pool = _Pool(work, executor, min(jobs, count))
    in_flight: deque[tuple[Chunk, Future[Chunk]]] = deque()
    chunk_size = max(1, min(_CHUNK_FILES, count // (_MIN_CHUNKS_PER_JOB * jobs)))
    try:
        for chunk in _chunks(work, files, chunk_size):
            in_flight.append((chunk, pool.submit(chunk)))
            if len(in_flight) > _IN_FLIGHT_PER_JOB * jobs:
                yield from pool.results(*in_flight.popleft())
        while in_flight:
            yield from pool.results(*in_flight.popleft())
    finally:
        for _, future in in_flight:
            future.cancel()
        pool.close()


def _chunks(work: AnyJob, files: Iterator[Any], max_files: int) -> Iterator[Chunk]:
    chunk: Chunk = []
    size = 0
    for file in files:
        chunk.append(file)
        size += work.size(file)
        if len(chunk) == max_files or size >= _CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


class _Pool:
    """Submits chunks to the caller's executor, or to local processes if there is no working one."""

    def __init__(self, work: AnyJob, executor: Executor | None, jobs: int) -> None:
        self._work, self._executor, self._jobs = work, executor, jobs
        self._processes = ProcessPool(_start_method(), partial(_set_up_worker, work))
        self._waiting: dict[Future[Chunk], Chunk] = {}  # chunks queued for a local process
        self._running: dict[Call[Chunk], Future[Chunk]] = {}

    def submit(self, chunk: Chunk) -> Future[Chunk]:
        if self._executor:
            with suppress(BrokenExecutor):
                return self._executor.submit(_process_chunk, self._work, chunk)
        return self._submit_locally(chunk)

    def results(self, chunk: Chunk, future: Future[Chunk]) -> Iterator[Any]:
        yield from self._wait_for(future) or map(self._retry_alone, chunk)

    def close(self) -> None:
        self._processes.close()

    def _submit_locally(self, chunk: Chunk) -> Future[Chunk]:
        future: Future[Chunk] = Future()
        self._waiting[future] = chunk
        self._start_waiting_chunks()
        return future

    def _start_waiting_chunks(self) -> None:
        while self._waiting and len(self._running) < self._jobs:
            future = next(iter(self._waiting))
            self._running[self._processes.start(_process_chunk, self._waiting.pop(future))] = future

    def _wait_for(self, future: Future[Chunk]) -> Chunk | None:
        """Return a chunk's results, or None if its worker failed."""
        while future in self._waiting or future in self._running.values():
            for call in workers.finished(self._running):
                finished = self._running.pop(call)
                try:
                    finished.set_result(call.result())
                except Exception as error:
                    finished.set_exception(error)
            self._start_waiting_chunks()
        try:
            return future.result()
        except SettingsError:
            raise
        except Exception:  # such as WorkerDied or CancelledError
            return None

    def _retry_alone(self, file: object) -> object:
        for _attempt in range(2):
            if results := self._wait_for(self._submit_locally([file])):
                return results[0]
        message = "the worker failed on this file, twice; it may have run out of memory"
        return self._work.failure_result(file, new_finding("internal", message))
