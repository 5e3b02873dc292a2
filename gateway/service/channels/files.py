"""A folder, here or on an SFTP server, as its inbox and its outbox see it."""

import secrets
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

UNKNOWN_SIZE = -1  # an SFTP server need not tell


class Stamp(NamedTuple):
    modified: int
    size: int
    origin: object = None  # whatever tells a new file from an equal one before it
    arrived: int = 0  # when it came into the folder, where that is known


class Files(Protocol):
    """A file that is absent raises FileNotFoundError."""

    kind: str
    place: str
    remote: bool
    tick: float  # seconds in which a file that is being written is sure to change

    def connected(self) -> AbstractContextManager[object]: ...
    def listing(self) -> dict[str, Stamp]: ...
    def stamp(self, name: str) -> Stamp: ...
    def is_closed(self, name: str) -> bool | None: ...  # by its writer; None if that is not known
    def read(self, name: str) -> bytes: ...
    def write(self, name: str, data: bytes) -> None: ...
    def rename(self, old: str, new: str) -> None: ...
    def rename_to_new(self, old: str, new: str) -> None: ...  # or raises FileExistsError
    def remove(self, name: str) -> None: ...
    def flush(self) -> None: ...


class FileChannel:
    def __init__(self, files: Files) -> None:
        self.files, self.kind, self.remote = files, files.kind, files.remote

    def connected(self) -> AbstractContextManager[object]:
        return self.files.connected()


def probe_name() -> str:
    """Of a file that `serve --check` writes, which no partner should take."""
    return f".check-{secrets.token_hex(8)}.part"
