"""Access to a local or network folder, and detection of files that are still being written."""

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

# Linux has two ways to tell whether a file's writer has closed it. Other systems have none.
#
# A read lease is refused while anyone has the file open for writing, but only the file's owner or a
# process with CAP_LEASE may ask for one. inotify reports writes and closes to any reader of the
# folder, but only after the watch has started. Neither sees a writer on another machine.

if sys.platform == "linux":
    import fcntl

    from inotify_simple import INotify, flags

_SHARED_FILE_SYSTEMS = (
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

# Seconds for which a write without a close counts as an open file. The limit is needed because
# setting a file's time looks like a write, and no close follows it.
_MAX_WRITE_PAUSE = 3600


def is_closed_by_lease(descriptor: int) -> bool | None:
    """Return whether no writer has the file open, or None if a read lease cannot tell."""
    if sys.platform != "linux" or _is_shared(os.fstat(descriptor).st_dev):
        return None
    try:
        # Otherwise a broken lease ends the process
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


@cache
def _is_shared(device: int) -> bool:
    """Return whether a device has a shared file system, where leases say nothing about writers."""
    with suppress(OSError):
        for mount in Path("/proc/self/mountinfo").read_text(errors="replace").splitlines():
            if mount.split()[2] == f"{os.major(device)}:{os.minor(device)}":
                return mount.partition(" - ")[2].startswith(_SHARED_FILE_SYSTEMS)
    return False


class _Inotify:
    """The inotify instance that all folders share, because an account may have only a few."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._queue = INotify(nonblocking=True)
        # By watch and file name: the time of the last write, or None once the file is closed.
        self._written: dict[tuple[int, str], float | None] = {}

    def add(self, folder: Path) -> int:
        """Watch a folder and return the watch's id, which is negative if it cannot be watched."""
        event_mask = (
            flags.MODIFY | flags.CLOSE_WRITE | flags.MOVED_FROM | flags.MOVED_TO | flags.DELETE
        )
        try:
            return int(self._queue.add_watch(folder, event_mask))
        except OSError:
            return -1

    def is_closed(self, watch: int, name: str) -> bool | None:
        with self._lock:
            self._read_events()
            if (watch, name) not in self._written:
                return None
            written_at = self._written[watch, name]
        if written_at is None:
            return True
        return False if time.monotonic() < written_at + _MAX_WRITE_PAUSE else None

    def _read_events(self) -> None:
        moving: dict[int, float | None] = {}
        for watch, mask, cookie, name in self._queue.read(timeout=0):
            if mask & (flags.Q_OVERFLOW | flags.IGNORED):
                self._written.clear()
            elif mask & flags.MODIFY:
                self._written[watch, name] = time.monotonic()
            elif mask & (
                flags.CLOSE_WRITE | flags.MOVED_TO
            ):  # a file that is moved in from another folder is complete
                self._written[watch, name] = moving.get(cookie) if mask & flags.MOVED_TO else None
            else:
                moving[cookie] = self._written.pop((watch, name), None)


def _new_inotify() -> _Inotify | None:
    with suppress(OSError):  # the account already has too many inotify instances
        return _Inotify() if sys.platform == "linux" else None
    return None


_INOTIFY = _new_inotify()


class FolderWatch:
    """An inotify watch on one folder."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._watch_id = folder, -1

    def start(self) -> None:
        if _INOTIFY and self._watch_id < 0:
            self._watch_id = _INOTIFY.add(self._folder)

    def is_closed(self, name: str) -> bool | None:
        """Return whether the file's writer has closed it, or None if that is not known."""
        if not _INOTIFY or self._watch_id < 0:
            return None
        self._watch_id = _INOTIFY.add(
            self._folder
        )  # the id changes only if the folder was recreated
        return _INOTIFY.is_closed(self._watch_id, name)


_SAFE_OPEN_FLAGS = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)


class Folder:
    """The `Files` implementation for a local folder or a network drive."""

    kind, remote, tick = "folder", False, 0.05

    def __init__(self, path: Path) -> None:
        self.path, self.place = path, str(path)
        self._watch = FolderWatch(path)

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
        # A copy or a move may preserve the modification time, but it always sets the ctime.
        origin = status.st_ino, status.st_ctime_ns
        return FileStamp(status.st_mtime_ns, status.st_size, origin, arrived=status.st_ctime_ns)

    def _open(self, name: str) -> BinaryIO:
        return open(
            f"{self.path}/{name}",
            "rb",
            opener=lambda path, flags: os.open(path, flags | _SAFE_OPEN_FLAGS),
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
        """Sync the folder to disk, on the systems that support it."""
        with suppress(OSError):
            folder = os.open(self.path, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
