"""A folder on this machine, or on a network drive."""

import os
import signal
import sys
import threading
import time
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import BinaryIO

from gateway.batch.outputs import move_to_new_name
from gateway.service.channels.files import FileStamp

# Whether a file's writer has closed it. Linux has two ways to tell, and other systems have none.
#
# A read lease is refused while anyone has the file open for writing, but only the file's owner may
# ask for one, or a process with CAP_LEASE. inotify tells any reader of a folder what is written and
# closed in it, from the moment of asking. Neither sees a writer on another machine.

if sys.platform == "linux":
    import fcntl

    from inotify_simple import INotify, flags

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

_LONGEST_PAUSE = 3600  # seconds. Setting a file's time looks like a write, and no close follows it


def is_closed_by_lease(file: int) -> bool | None:
    if sys.platform != "linux" or _is_shared(os.fstat(file).st_dev):
        return None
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
        self._lock = threading.Lock()
        self._queue = INotify(nonblocking=True)
        # By watch and name: when it was last written, or None once it is closed.
        self._written: dict[tuple[int, str], float | None] = {}

    def add(self, folder: Path) -> int:
        """Negative if it cannot be watched."""
        wanted = flags.MODIFY | flags.CLOSE_WRITE | flags.MOVED_FROM | flags.MOVED_TO | flags.DELETE
        try:
            return int(self._queue.add_watch(folder, wanted))
        except OSError:
            return -1

    def is_closed(self, watch: int, name: str) -> bool | None:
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
        for watch, mask, cookie, name in self._queue.read(timeout=0):
            if mask & (flags.Q_OVERFLOW | flags.IGNORED):
                self._written.clear()
            elif mask & flags.MODIFY:
                self._written[watch, name] = time.monotonic()
            elif mask & (
                flags.CLOSE_WRITE | flags.MOVED_TO
            ):  # what is moved in from elsewhere is finished
                self._written[watch, name] = moving.get(cookie) if mask & flags.MOVED_TO else None
            else:
                moving[cookie] = self._written.pop((watch, name), None)


def _new_inotify() -> _Inotify | None:
    with suppress(OSError):  # the account has too many already
        return _Inotify() if sys.platform == "linux" else None
    return None


_INOTIFY = _new_inotify()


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
        return _INOTIFY.is_closed(self._number, name)


_CAREFULLY = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)


class Folder:
    kind, remote, tick = "folder", False, 0.05

    def __init__(self, path: Path) -> None:
        self.path, self.place = path, str(path)
        self._watch = Watch(path)

    def connected(self) -> AbstractContextManager[object]:
        return nullcontext()

    def listing(self) -> dict[str, FileStamp]:
        self._watch.start()
        stamps = {}
        with os.scandir(self.path) as entries:
            for entry in entries:
                with suppress(FileNotFoundError):
                    if entry.is_file(follow_symlinks=False):  # a link could point at a file of ours
                        stamps[entry.name] = self.stamp(entry.name)
        return stamps

    def stamp(self, name: str) -> FileStamp:
        status = os.lstat(f"{self.path}/{name}")
        # A copy or a move may keep the time of modification, but it sets that of the last change.
        origin = status.st_ino, status.st_ctime_ns
        return FileStamp(status.st_mtime_ns, status.st_size, origin, arrived=status.st_ctime_ns)

    def _open(self, name: str) -> BinaryIO:
        return open(
            f"{self.path}/{name}",
            "rb",
            opener=lambda path, flags: os.open(path, flags | _CAREFULLY),
        )

    def is_closed(self, name: str) -> bool | None:
        with self._open(name) as file:
            by_lease = is_closed_by_lease(file.fileno())
        return self._watch.is_closed(name) if by_lease is None else by_lease

    def read(self, name: str) -> bytes:
        with self._open(name) as file:
            return file.read()

    def write(self, name: str, data: bytes) -> None:
        with (self.path / name).open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())

    def rename(self, old: str, new: str) -> None:
        (self.path / old).replace(self.path / new)

    def rename_to_new(self, old: str, new: str) -> None:
        move_to_new_name(self.path / old, self.path / new)

    def remove(self, name: str) -> None:
        (self.path / name).unlink()

    def flush(self) -> None:
        """Not every system can do it for a folder."""
        with suppress(OSError):
            folder = os.open(self.path, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
