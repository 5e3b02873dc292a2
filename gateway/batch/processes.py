"""Worker processes with a pipe each, so that one that dies takes only its own task with it.

ProcessPoolExecutor has one pipe for all results, and waits for ever if a worker is killed while it
writes to it.
"""

import multiprocessing
import signal
import sys
from collections import deque
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, Protocol, TypeVar, cast

from gateway.model.constraints import SettingsError
from gateway.model.findings import Finding

Item_contra = TypeVar("Item_contra", contravariant=True)
Result_co = TypeVar("Result_co", covariant=True)


class Job(Protocol[Item_contra, Result_co]):
    """What the workers do to each item, such as a file's bytes."""

    def one(self, item: Item_contra, /) -> Result_co: ...

    def size(self, item: Item_contra, /) -> int:
        """In bytes."""

    def failed(self, item: Item_contra, why: Finding, /) -> Result_co: ...


AnyJob = Job[Any, Any]
Chunk = list[Any]  # of one job's items


class Task:
    """A chunk for our own processes. A Future would need `logging`, which is slow to import."""

    def __init__(self, chunk: Chunk) -> None:
        self.chunk = chunk
        self.is_done = False
        self.answer: list[Any] | SettingsError | None = None  # stays None if its worker dies


def do_all(work: AnyJob, chunk: Chunk) -> list[Any]:
    return list(map(work.one, chunk))


def _serve(work: AnyJob, pipe: Connection, parents_end: Connection) -> None:
    """Ctrl-C is the parent's to handle, and a worker does not outlive it."""
    parents_end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with suppress(EOFError, OSError):
        while True:
            try:
                pipe.send(do_all(work, pipe.recv()))
            except SettingsError as error:
                pipe.send(error)


def _context() -> Any:
    """A fork, where that was Python's default until 3.14, unless the program has chosen otherwise.

    Any other start runs the caller's script again, which crashes if that has no `__main__` guard.
    """
    usual = "spawn" if sys.platform in ("darwin", "win32") else "fork"
    return multiprocessing.get_context(multiprocessing.get_start_method(allow_none=True) or usual)


class Processes:
    def __init__(self, work: AnyJob, most: int) -> None:
        self._work, self._most = work, most
        self._workers: dict[Connection, BaseProcess] = {}
        self._busy: dict[Connection, Task] = {}
        self._waiting: deque[Task] = deque()

    def submit(self, chunk: Chunk) -> Task:
        task = Task(chunk)
        self._waiting.append(task)
        self._hand_out()
        return task

    def results(self, task: Task) -> list[Any] | None:
        """Receives results as they come, until these are in. None if their worker died."""
        while not task.is_done:
            ready = wait(list(self._busy))
            for pipe in [pipe for pipe in self._busy if pipe in ready]:
                self._receive(pipe, self._busy.pop(pipe))
            self._hand_out()
        if isinstance(task.answer, SettingsError):
            raise task.answer
        return task.answer

    def _receive(self, pipe: Connection, task: Task) -> None:
        try:
            task.answer = pipe.recv()
        except (EOFError, OSError):
            self._stop([pipe])
        task.is_done = True

    def _hand_out(self) -> None:
        while self._waiting and len(self._busy) < self._most:
            idle = [pipe for pipe in self._workers if pipe not in self._busy]
            pipe = idle[0] if idle else self._start()
            task = self._waiting.popleft()
            self._busy[pipe] = task
            with suppress(OSError):  # a worker that has died shows when its result is taken
                pipe.send(task.chunk)

    def _start(self) -> Connection:
        context = _context()
        ours, theirs = context.Pipe()
        self._workers[ours] = context.Process(
            target=_serve, args=(self._work, theirs, ours), daemon=True
        )
        self._workers[ours].start()
        theirs.close()
        return cast(Connection, ours)

    def _stop(self, pipes: list[Connection]) -> None:
        """All are killed before any is waited for, so they end side by side."""
        started = [process for process in map(self._workers.pop, pipes) if process.pid]
        for process in started:
            process.kill()
        for process in started:
            process.join()
        for pipe in pipes:
            pipe.close()

    def close(self) -> None:
        self._stop(list(self._workers))
