"""A Dask cluster as the batch's executor."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from gateway.batch.work import Work
from gateway.options.constraints import SettingsError

_PATIENCE = 20  # seconds without any worker. A cluster may start its workers only on demand


class Cluster(Executor):
    """Dask would wait for a worker for ever. This breaks, and the pool then does the work here."""

    def __init__(self, client: Any, warn: Callable[[str], object]) -> None:
        self._client, self._warn = client, warn
        self._executor: Executor = client.get_executor(pure=False)
        self._open: set[Future[Any]] = set()
        self._lock, self._has_ended = threading.Lock(), threading.Event()
        self.jobs: int | None = sum(client.nthreads().values()) or None
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        with self._lock:
            if self._has_ended.is_set():
                raise BrokenExecutor
            self._open.add(task := self._executor.submit(fn, *args, **kwargs))
        task.add_done_callback(self._open.discard)
        return task

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._has_ended.set()
        for task in list(self._open):
            task.cancel()

    def _watch(self) -> None:
        none_since = None
        while not self._has_ended.wait(1):
            if self._has_workers():
                none_since = None
            elif none_since is None:
                none_since = time.monotonic()
                self._warn(f"the Dask cluster has no workers; waiting {_PATIENCE} seconds for one")
            elif time.monotonic() > none_since + _PATIENCE:
                self._warn("no Dask worker has come, so the rest is done on this machine")
                self.shutdown()

    def _has_workers(self) -> bool:
        with suppress(Exception):  # whatever Dask raises when its scheduler has gone
            return bool(self._client.nthreads())
        return self._has_ended.is_set()


def connect(address: str, work: Work, warn: Callable[[str], object], stack: ExitStack) -> Cluster:
    try:
        distributed = import_module("distributed")
    except ImportError:
        message = 'a scheduler needs Dask: pip install ".[dask]" in the checkout'
        raise SettingsError(message) from None
    try:
        client = stack.enter_context(distributed.Client(address, timeout=10, set_as_default=False))
    except (OSError, ValueError) as error:
        raise SettingsError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    for path in work.own_files():
        for worker, exists in client.run(Path.exists, path.absolute()).items():
            if not exists:
                raise SettingsError(
                    f"the Dask worker {worker} has no {path.absolute()}; "
                    "put it at that path on every machine"
                )
    return stack.enter_context(Cluster(client, warn))
