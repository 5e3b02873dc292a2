"""The journal's one write lock.

A transaction only decides and records, so it is short, and one lock for all of them is enough. With
one lock there is no order of locks to get wrong. Writers take it in turn: one that has just let go
cannot take it back from one that waits.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from sqlalchemy import Connection

from gateway.service.journal.privacy import PRIVATE

_ADVISORY_LOCK = "SELECT pg_advisory_xact_lock(3817429101)"  # any number that is ours alone
# At a higher level, the transaction would not see what was committed while it waited for the lock.
_BEGIN = "BEGIN ISOLATION LEVEL READ COMMITTED"
_NOT_DURABLE = "SET LOCAL synchronous_commit = off"
_DURABLE = (
    "SELECT set_config('synchronous_commit', 'on', true) "
    "WHERE current_setting('synchronous_commit') = 'off'"
)


class WriteLock:
    def __init__(self, sqlite_file: str | None, is_durable: bool) -> None:
        self._begin = f"{_BEGIN}; {_DURABLE if is_durable else _NOT_DURABLE}; {_ADVISORY_LOCK}"
        self._turnstile, self._writer = threading.Lock(), threading.Lock()
        self._file = sqlite_file if sys.platform != "win32" else None

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Among our threads, and the processes on one SQLite file, which would only poll."""
        with ExitStack() as held:
            with self._turnstile:
                held.enter_context(self._writer)
            if self._file:
                with _flock(f"{self._file}-queue"):
                    held.enter_context(_flock(f"{self._file}-lock"))
            yield

    def take(self, connection: Connection) -> None:
        """The database's own, until the transaction ends."""
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.exec_driver_sql(self._begin)


def _flock(path: str) -> AbstractContextManager[object]:
    """It only makes the wait fair. Where the file cannot be had, SQLite says what is wrong."""
    import fcntl

    held = ExitStack()
    try:
        file = os.open(path, os.O_RDONLY | os.O_CREAT, PRIVATE)
    except OSError:
        return held
    held.callback(os.close, file)
    fcntl.flock(file, fcntl.LOCK_EX)
    return held
