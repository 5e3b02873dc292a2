"""Runs a batch on a Dask cluster."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from gateway.batch.work import FileJob
from gateway.options.constraints import SettingsError

_PATIENCE = 20  # seconds to wait for a worker, since a cluster may start them on demand


class Cluster(Executor):
    """An executor that submits to a Dask cluster, and shuts down if the cluster has no workers.

    Dask itself would wait for a worker for ever. After the shutdown, `submit` raises
    BrokenExecutor, and the pool does the remaining work on this machine.
    """

    def __init__(self, client: Any, warn: Callable[[str], object]) -> None:
        self._client, self._warn = client, warn
        self._executor: Executor = client.get_executor(pure=False)
        self._pending: set[Future[Any]] = set()
        self._lock, self._has_ended = threading.Lock(), threading.Event()
        self.jobs: int | None = sum(client.nthreads().values()) or None
        threading.Thread(target=self._watch_workers, daemon=True).start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        with self._lock:
            if self._has_ended.is_set():
                raise BrokenExecutor
            self._pending.add(task := self._executor.submit(fn, *args, **kwargs))
        task.add_done_callback(self._pending.discard)
        return task

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        with self._lock:
            self._has_ended.set()
        for task in list(self._pending):
            task.cancel()

    def _watch_workers(self) -> None:
        no_workers_since = None
        while not self._has_ended.wait(1):
            if self._has_workers():
                no_workers_since = None
            elif no_workers_since is None:
                no_workers_since = time.monotonic()
                self._warn(f"the Dask cluster has no workers; waiting {_PATIENCE} seconds for one")
            elif time.monotonic() > no_workers_since + _PATIENCE:
                self._warn("no Dask worker has come, so the rest is done on this machine")
                self.shutdown()

    def _has_workers(self) -> bool:
        with suppress(Exception):  # Dask may raise anything when its scheduler has gone
            return bool(self._client.nthreads())
        return self._has_ended.is_set()


def connect(
    address: str, work: FileJob, warn: Callable[[str], object], stack: ExitStack
) -> Cluster:
    """Connect to a Dask scheduler, and check that every worker has the files that `work` needs."""
    try:
        distributed = import_module("distributed")
    except ImportError:
        message = 'a scheduler needs Dask: pip install ".[dask]" in the checkout'
        raise SettingsError(message) from None
    try:
        client = stack.enter_context(distributed.Client(address, timeout=10, set_as_default=False))
    except (OSError, ValueError) as error:
        raise SettingsError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    for path in work.user_files():
        for worker, exists in client.run(Path.exists, path.absolute()).items():
            if not exists:
                raise SettingsError(
                    f"the Dask worker {worker} has no {path.absolute()}; "
                    "put it at that path on every machine"
                )
    return stack.enter_context(Cluster(client, warn))
