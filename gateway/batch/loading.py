"""Reads inputs: a file, or a member of a zip."""

import os
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple

from gateway.formats import archives
from gateway.formats.archives import Member
from gateway.model.findings import Finding, new_finding
from gateway.model.options import Limits

_MOST_OPEN = 8  # archives


class Input(NamedTuple):
    path: str  # as it is shown. A member's starts with its archive's
    base: str  # its outputs' path under the output folder, without a suffix
    name: str = ""  # below what the inputs have in common
    archive: str | None = None
    member: int = 0  # its place in that
    data: bytes | None = None  # of standard input

    @property
    def file(self) -> str:
        return self.archive or self.path


def read_limited(path: str | Path, limits: Limits) -> bytes | Finding:
    """Refuses a file that is too large without reading it."""
    try:
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123
            size = os.fstat(file.fileno()).st_size
            if size > limits.file_size:
                message = (
                    f"the file has {size} bytes; at most {limits.file_size} (limits.file_size)"
                )
                return new_finding("limit", message)
            if size:
                return file.readall()
            with open(file.fileno(), "rb", closefd=False) as pipe:
                return pipe.read(limits.file_size + 1)  # a pipe has no size
    except OSError as error:
        return new_finding("file", f"cannot read it: {error.strerror}")


class Loader:
    """Keeps the last few archives open, since their members come one after another."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._open: dict[str, tuple[IO[bytes], list[Member]]] = {}

    def members(self, path: str) -> list["Member"]:
        """Raises OSError."""
        if path not in self._open:
            if len(self._open) == _MOST_OPEN:
                self._open.pop(next(iter(self._open)))[0].close()
            file = Path(path).open("rb")  # noqa: SIM115
            self._open[path] = file, archives.members(file, self._limits)
        self._open[path] = self._open.pop(path)  # the last to be used is the last to be closed
        return self._open[path][1]

    def load(self, source: Input) -> bytes | Finding:
        if source.data is not None:
            return source.data
        if not source.archive:
            return read_limited(source.path, self._limits)
        with suppress(OSError, IndexError):
            member = self.members(source.archive)[source.member]
            if source.path == f"{source.archive}/{member.name}":
                return member.read()
        return new_finding("file", "its archive has changed or gone since the run began")

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1][0].close()
