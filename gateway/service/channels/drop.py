"""Files in a folder, here or on an SFTP server: taken only when whole, and delivered by a rename."""

import re
import secrets
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import NamedTuple, Protocol

from gateway.edifact.charsets import wide_codec
from gateway.model.findings import new_finding
from gateway.model.ids import digest
from gateway.rules.versions import in_order
from gateway.service.channels.base import Inbox, Incoming, Outbox, Parcel

_PASSED_BY = re.compile(r"^[.~]|\.(tmp|temp|part|partial|filepart|crdownload)$", re.IGNORECASE)
_CLAIMED = re.compile(r"(.*)\.([0-9A-F]{14})\.taking", re.DOTALL)


class Stamp(NamedTuple):
    modified: int
    size: int
    origin: object = None  # whatever tells a new file from an equal one before it


class Files(Protocol):
    """One folder. A file that is absent raises FileNotFoundError."""

    kind: str
    remote: bool
    tick: float  # seconds in which a file that is being written is sure to change

    def connected(self) -> AbstractContextManager[object]: ...
    def listing(self) -> dict[str, Stamp]: ...
    def stamp(self, name: str) -> Stamp: ...
    def read(self, name: str) -> bytes | None: ...  # None while it is known to be open for writing
    def write(self, name: str, data: bytes) -> None: ...
    def rename(self, old: str, new: str) -> None: ...
    def remove(self, name: str) -> None: ...


def looks_whole(data: bytes) -> bool:
    """Whether it ends as an interchange, a bare message or an XML document does."""
    codec = wide_codec(data) or "latin_1"
    start, end = (re.sub(r"[\r\n]", "", part.decode(codec, "ignore")) for part in (data[:4096], data[-4096:]))
    start, end = start.lstrip("\ufeff\xef\xbb\xbf \t\0"), end.rstrip(" \t\0\x1a")
    if root := start.startswith("<") and re.search(r"<([\w:.-]+)", re.sub(r"<!--.*?-->", "", start)):
        return bool(re.search(rf"</{re.escape(root[1])}\s*>(\s*<!--.*-->)?$", end))
    trailer = "UNT" if start.startswith("UNH") or start[9:].lstrip().startswith("UNH") else "UNZ"
    terminator = start[8:9] if start.startswith("UNA") else "'\x1c"
    return bool(
        terminator
        and re.search(rf"[{re.escape(terminator)}]\s*{trailer}\W[0-9]+\W.{{1,28}}[{re.escape(terminator)}]$", end)
    )


class _Drop:
    def __init__(self, files: Files) -> None:
        self.files, self.kind, self.remote = files, files.kind, files.remote

    def connected(self) -> AbstractContextManager[object]:
        return self.files.connected()

    def check(self) -> None:
        self.files.listing()
        self.files.write(probe := f".check-{secrets.token_hex(8)}.part", b"")
        self.files.remove(probe)


class DropInbox(_Drop, Inbox):
    def __init__(self, files: Files, settle_seconds: float, most_bytes: int) -> None:
        super().__init__(files)
        self._settle, self._most = settle_seconds, most_bytes
        self._unfinished: dict[tuple[str, Stamp], float] = {}  # and when each is given up on

    def waiting(self) -> Iterator[Incoming]:
        before = {(name, stamp) for name, stamp in self.files.listing().items() if not _PASSED_BY.search(name)}
        self._unfinished = {file: until for file, until in self._unfinished.items() if file in before}
        if not (ready := [file for file in before if self._unfinished.get(file, 0) <= time.monotonic()]):
            return
        time.sleep(self.files.tick)
        problems = []
        for name, stamp in sorted(ready, key=lambda file: (file[1].modified, in_order(file[0]))):
            try:
                if incoming := self._take(name, stamp):
                    yield incoming
            except FileNotFoundError:  # another process has taken it
                continue
            except PermissionError as error:  # it must not hold up the others
                problems.append(error)
        if problems:
            raise problems[0]

    def _take(self, name: str, stamp: Stamp) -> Incoming | None:
        claimed = _CLAIMED.fullmatch(name)
        original, mark = claimed.groups() if claimed else (name, digest(name, stamp))
        if stamp.size > self._most:
            given_up = (name, stamp) in self._unfinished
            self._unfinished[name, stamp] = float("inf") if given_up else time.monotonic() + self._settle
            found = f"the file has {stamp.size} bytes; at most {self._most} (limits.file_size). It is left where it is"
            return (
                Incoming(original, None, digest(mark, self._most), fault=new_finding("limit", found))
                if given_up
                else None
            )
        data = self.files.read(name)
        if data is None or self.files.stamp(name) != stamp:
            return None
        # What never comes to a proper end is taken once it has lain still, so that it can be refused.
        if not (looks_whole(data) or (name, stamp) in self._unfinished):
            self._unfinished[name, stamp] = time.monotonic() + self._settle
            return None
        return Incoming(original, data, mark, partial(self._remove, name, f"{original[:50]}.{mark}.taking", data))

    def _remove(self, name: str, claim: str, data: bytes) -> None:
        """The partner may just have put a new file under the name. That one is kept, for the next scan."""
        with suppress(FileNotFoundError):
            if not _CLAIMED.fullmatch(name):
                self.files.rename(name, claim)
            if self.files.read(claim) == data:
                self.files.remove(claim)


class DropOutbox(_Drop, Outbox):
    def stage(self, parcel: Parcel) -> None:
        for turn in range(max(1, parcel.turn - 20), parcel.turn):  # what earlier attempts have left
            with suppress(FileNotFoundError):
                self.files.remove(f".{parcel.name}.{turn}.part")
        try:
            self.files.write(name := f".{parcel.name}.{parcel.turn}.part", parcel.data)
        except OSError:
            with suppress(OSError):  # half a file must not keep a full disk full
                self.files.remove(name)
            raise

    def publish(self, parcel: Parcel) -> None:
        """A staged file that is gone has been renamed, so it is never delivered twice."""
        try:
            self.files.rename(f".{parcel.name}.{parcel.turn}.part", parcel.name)
        except FileNotFoundError:
            self.files.stamp(".")  # unless the folder itself is gone
