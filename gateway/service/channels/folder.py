"""A folder on this machine, or on a network drive."""

import os
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

from gateway.batch.moving import move_to_new_name
from gateway.service.channels import writers
from gateway.service.channels.files import Stamp

_CAREFULLY = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0)


class Folder:
    kind, remote, tick = "folder", False, 0.05

    def __init__(self, path: Path) -> None:
        self.path, self.place = path, str(path)
        self._watch = writers.Watch(path)

    def connected(self) -> AbstractContextManager[object]:
        return nullcontext()

    def listing(self) -> dict[str, Stamp]:
        self._watch.start()
        stamps = {}
        with os.scandir(self.path) as entries:
            for entry in entries:
                with suppress(FileNotFoundError):
                    if entry.is_file(follow_symlinks=False):  # a link could point at a file of ours
                        stamps[entry.name] = self.stamp(entry.name)
        return stamps

    def stamp(self, name: str) -> Stamp:
        status = os.lstat(f"{self.path}/{name}")
        # A copy or a move may keep the time of modification, but it sets that of the last change.
        origin = status.st_ino, status.st_ctime_ns
        return Stamp(status.st_mtime_ns, status.st_size, origin, arrived=status.st_ctime_ns)

    def _open(self, name: str) -> BinaryIO:
        return open(
            f"{self.path}/{name}",
            "rb",
            opener=lambda path, flags: os.open(path, flags | _CAREFULLY),
        )

    def is_closed(self, name: str) -> bool | None:
        with self._open(name) as file:
            by_lease = writers.is_closed_by_lease(file.fileno())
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
