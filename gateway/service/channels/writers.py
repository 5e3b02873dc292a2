"""Whether a file's writer has closed it. Linux has two ways to tell, and other systems have none.

A read lease is refused while anyone has the file open for writing, but only the file's owner may
ask for one, or a process with CAP_LEASE. inotify tells any reader of a folder what is written and
closed in it, from the moment of asking. Neither sees a writer on another machine.
"""

import ctypes
import os
import signal
import struct
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_SHARED = (
    "nfs",
    "cifs",
    "smb",
    "fuse",
    "9p",
    "ceph",
    "afs",
    "lustre",
    "gpfs",
    "virtiofs",
    "vboxsf",
)

# From inotify(7)
_MODIFY, _CLOSE_WRITE, _MOVED_FROM, _MOVED_TO, _DELETE = 0x2, 0x8, 0x40, 0x80, 0x200
_OVERFLOW, _IGNORED = 0x4000, 0x8000
_EVENT = struct.Struct("iIII")
_LONGEST_PAUSE = 3600  # seconds. Setting a file's time looks like a write, and no close follows it


def is_closed_by_lease(file: int) -> bool | None:
    if sys.platform != "linux" or _is_shared(os.fstat(file).st_dev):
        return None
    import fcntl

    try:
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # else a broken lease ends the process
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


@cache
def _is_shared(device: int) -> bool:
    """These grant and refuse leases for reasons of their own."""
    with suppress(OSError):
        for mount in Path("/proc/self/mountinfo").read_text(errors="replace").splitlines():
            if mount.split()[2] == f"{os.major(device)}:{os.minor(device)}":
                return mount.partition(" - ")[2].startswith(_SHARED)
    return False


class _Inotify:
    """One for all folders, since an account may have few."""

    def __init__(self) -> None:
        self._libc, self._lock = ctypes.CDLL(None), threading.Lock()
        self._queue: int = self._libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
        # By watch and name: when it was last written, or None once it is closed.
        self._written: dict[tuple[int, bytes], float | None] = {}

    def add(self, folder: Path) -> int:
        """Negative if it cannot be watched."""
        wanted = _MODIFY | _CLOSE_WRITE | _MOVED_FROM | _MOVED_TO | _DELETE
        return int(self._libc.inotify_add_watch(self._queue, os.fsencode(folder), wanted))

    def is_closed(self, watch: int, name: bytes) -> bool | None:
        with self._lock:
            self._catch_up()
            if (watch, name) not in self._written:
                return None
            written = self._written[watch, name]
        if written is None:
            return True
        return False if time.monotonic() < written + _LONGEST_PAUSE else None

    def _catch_up(self) -> None:
        moving: dict[int, float | None] = {}
        for watch, mask, cookie, name in self._events():
            if mask & (_OVERFLOW | _IGNORED):
                self._written.clear()
            elif mask & _MODIFY:
                self._written[watch, name] = time.monotonic()
            elif mask & (_CLOSE_WRITE | _MOVED_TO):  # what is moved in from elsewhere is finished
                self._written[watch, name] = moving.get(cookie) if mask & _MOVED_TO else None
            else:
                moving[cookie] = self._written.pop((watch, name), None)

    def _events(self) -> Iterator[tuple[int, int, int, bytes]]:
        with suppress(BlockingIOError):
            while data := os.read(self._queue, 65536):
                end = 0
                while end < len(data):
                    watch, mask, cookie, size = _EVENT.unpack_from(data, end)
                    end += _EVENT.size + size
                    yield watch, mask, cookie, data[end - size : end].rstrip(b"\0")


_INOTIFY = _Inotify() if sys.platform == "linux" else None


class Watch:
    def __init__(self, folder: Path) -> None:
        self._folder, self._number = folder, -1

    def start(self) -> None:
        if _INOTIFY and self._number < 0:
            self._number = _INOTIFY.add(self._folder)

    def is_closed(self, name: str) -> bool | None:
        if not _INOTIFY or self._number < 0:
            return None
        self._number = _INOTIFY.add(self._folder)  # the same, unless the folder has been made anew
        return _INOTIFY.is_closed(self._number, os.fsencode(name))
