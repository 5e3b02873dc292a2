"""A folder on this machine, or on a network drive."""

import os
import signal
import sys
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

from gateway.service.channels.drop import Stamp


class Folder:
    kind, remote, tick = "folder", False, 0.05

    def __init__(self, path: Path) -> None:
        self.path = path

    def connected(self) -> AbstractContextManager[object]:
        return nullcontext()

    def listing(self) -> dict[str, Stamp]:
        found = {}
        with os.scandir(self.path) as entries:
            for entry in entries:
                with suppress(FileNotFoundError):
                    if entry.is_file(follow_symlinks=False):  # a link could point at any file of ours
                        found[entry.name] = self.stamp(entry.name)
        return found

    def stamp(self, name: str) -> Stamp:
        status = os.lstat(f"{self.path}/{name}")
        return Stamp(status.st_mtime_ns, status.st_size, (status.st_ino, status.st_ctime_ns))

    def read(self, name: str) -> bytes | None:
        flags = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)
        with open(self.path / name, "rb", opener=lambda path, usual: os.open(path, usual | flags)) as file:
            return None if _is_being_written(file.fileno()) else file.read()

    def write(self, name: str, data: bytes) -> None:
        with (self.path / name).open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        self._sync()

    def rename(self, old: str, new: str) -> None:
        (self.path / old).replace(self.path / new)
        self._sync()

    def remove(self, name: str) -> None:
        (self.path / name).unlink()

    def _sync(self) -> None:
        """So that a name outlives a power cut. Not every system can do it for a folder."""
        with suppress(OSError):
            folder = os.open(self.path, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def _is_being_written(file: int) -> bool:
    """Linux refuses a read lease while anyone has the file open for writing. Elsewhere we cannot tell."""
    if sys.platform == "linux":
        import fcntl

        try:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # by default, a broken lease would end the process
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_UNLCK)
        except OSError as error:
            # NFS and SMB refuse leases for reasons of their own, so only a file on a local device counts.
            return isinstance(error, BlockingIOError) and os.major(os.fstat(file).st_dev) != 0
    return False
