"""The inbox and the outbox for a folder, whether it is local or on an SFTP server.

Both use the folder through the `Files` protocol. The inbox takes only complete files, and the
outbox never shows the partner an incomplete one.
"""

import logging
import re
import secrets
import time
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import NamedTuple, Protocol

from gateway.findings import new_finding
from gateway.model.ids import digest
from gateway.rules.versions import id_sort_key
from gateway.service.channels.base import Inbox, Incoming, NotDelivered, Outbox, Parcel
from gateway.service.logs import log
from gateway.syntax import decoding
from gateway.syntax.sniffing import Packing, packing_of

UNKNOWN_SIZE = -1  # an SFTP server may omit a file's size


class FileStamp(NamedTuple):
    """The metadata by which a change to a file is detected."""

    modified: int
    size: int
    origin: object = None  # distinguishes a new file from an identical earlier one
    arrived: int = 0  # when the file entered the folder, if that is known


class Files(Protocol):
    """The operations on a folder. Access to a missing file raises FileNotFoundError."""

    kind: str
    place: str
    remote: bool
    tick: float  # seconds within which the stamp of a file that is being written must change

    def connected(self) -> AbstractContextManager[object]: ...
    def listing(self) -> dict[str, FileStamp]: ...
    def stamp(self, name: str) -> FileStamp: ...
    def is_closed(self, name: str) -> bool | None: ...  # by the file's writer; None if unknown
    def read(self, name: str) -> bytes: ...
    def write(self, name: str, data: bytes) -> None: ...
    def rename(self, old: str, new: str) -> None: ...
    def rename_to_new(self, old: str, new: str) -> None: ...  # raises FileExistsError if taken
    def remove(self, name: str) -> None: ...
    def flush(self) -> None: ...


class FileChannel:
    """The base class of `FileInbox` and `FileOutbox`."""

    def __init__(self, files: Files) -> None:
        self.files, self.kind, self.remote = files, files.kind, files.remote

    def connected(self) -> AbstractContextManager[object]:
        return self.files.connected()


def probe_name() -> str:
    """Return a hidden name for the test file of `serve --check`, which no partner should take."""
    return f".check-{secrets.token_hex(8)}.part"


# Judging from a file's first and last bytes whether the file is complete.

_SAMPLE_SIZE, _MAX_UNPACKED = 4096, 20_000_000  # bytes
_END_OF_ZIP = re.compile(rb"PK\x05\x06.{16}\0\0", re.DOTALL)  # its last 22 bytes, with no comment


def _start_and_end(data: bytes) -> tuple[str, str]:
    start, end = (
        re.sub(r"[\r\n]", "", decoding.ascii_of(part))
        for part in (data[:_SAMPLE_SIZE], data[-_SAMPLE_SIZE:])
    )
    return start.lstrip("\xef\xbb\xbf \t"), end.rstrip(" \t\x1a")


def _is_complete_gzip(data: bytes) -> bool:
    """Return whether gzip data is complete, which only unpacking can show.

    A file that is too large to unpack here counts as incomplete, so it waits to settle.
    """
    unpacker = zlib.decompressobj(wbits=31)
    with suppress(zlib.error):
        unpacker.decompress(data, _MAX_UNPACKED)
    return unpacker.eof and not unpacker.unused_data


def may_go_on(data: bytes) -> bool:
    """Return whether more data could follow, although the file looks complete.

    Another interchange may follow a complete one. Nothing follows an XML document or a zip file.
    """
    return not (packing_of(data) is Packing.ZIP or _start_and_end(data)[0].startswith("<"))


def looks_complete(data: bytes) -> bool:
    """Return whether data ends like an interchange, a bare message, an XML document or archive."""
    if packing_of(data) is Packing.GZIP:
        return _is_complete_gzip(data)
    if packing_of(data) is Packing.ZIP:
        return bool(_END_OF_ZIP.fullmatch(data[-22:]))
    start, end = _start_and_end(data)
    if root := start.startswith("<") and re.search(
        r"<([\w:.-]+)", re.sub(r"<!--.*?-->", "", start)
    ):
        return bool(re.search(rf"</{re.escape(root[1])}\s*>(\s*<!--.*-->)?$", end))
    trailer = "UNT" if start.startswith("UNH") or start[9:].lstrip().startswith("UNH") else "UNZ"
    terminator = re.escape(start[8:9] if start.startswith("UNA") else "'\x1c")
    last_segment = rf"[{terminator}]\s*{trailer}\W[0-9]+\W.{{1,28}}[{terminator}]$"
    return bool(terminator and re.search(last_segment, end))


# The inbox. An incoming file could be lost in three ways, and there is a rule for each:
#
# - Its writer has only paused. A file that is known to be open is left alone. If that cannot be
#   known, the file is stored at once, but removed only after it has been unchanged for
#   `settle_seconds`.
# - Its name is reused. The file is first renamed to a unique name, and removed only if it then
#   proves to be the file that was stored.
# - The server lets it be read only once. So whatever has been read is stored, unless it can be read
#   again.
#
# Files are taken in order of arrival, so a file that has to settle holds back later ones.
#
# Files stay on a server that forbids deleting. The journal recognises them by their stamps.

_SKIPPED = re.compile(r"^[.~]|\.(tmp|temp|part|partial|filepart|crdownload)$", re.IGNORECASE)
_NEVER = float("inf")
_CLAIMED = re.compile(r"(.*)\.([0-9A-F]{14})(?:\.[0-9a-f]{12})?\.taking", re.DOTALL)


@dataclass
class _SeenFile:
    """What the inbox knows about a file. The record is replaced when the file's stamp changes."""

    name: str
    stamp: FileStamp
    since: float
    next_look: float = 0
    unstored: bytes | None = None  # incomplete content that was read from a server
    stored: bytes | None = None  # content that is in the journal, while the file is left to settle
    is_settling: bool = False  # the file may be incomplete, and has not been stored

    @property
    def order(self) -> tuple[int, int, list[tuple[int, str]]]:
        return self.stamp.arrived, self.stamp.modified, id_sort_key(self.name)


class FileInbox(FileChannel, Inbox):
    """An inbox that takes complete files from a folder."""

    def __init__(self, files: Files, settle_seconds: float, max_bytes: int) -> None:
        super().__init__(files)
        self._settle, self._max_bytes = settle_seconds, max_bytes
        self._seen: dict[str, _SeenFile] = {}
        self._listed_at = 0.0  # when the folder was last listed
        self._warnings: set[str] = set()
        self._can_delete = True  # assumed until the server refuses a deletion

    def check(self) -> None:
        """List the folder. Test writing only if it is local: a remote one may be read-only."""
        self.files.listing()
        if not self.remote:
            self.files.write(probe := probe_name(), b"")
            self.files.remove(probe)

    def has_work(self) -> bool:
        return bool(self._due_files())

    def _due_files(self) -> list[_SeenFile]:
        """Return the files to examine now, in order of arrival.

        A file that has disappeared is included if we hold content from it that is not yet stored.
        """
        listing, now = self.files.listing(), time.monotonic()
        gone = [file for file in self._seen.values() if file.unstored and file.name not in listing]
        seen = {file.name: file for file in gone}
        for name, stamp in listing.items():
            if not _SKIPPED.search(name):
                known = self._seen.get(name)
                seen[name] = (
                    known if known and known.stamp == stamp else _SeenFile(name, stamp, now)
                )
        self._seen, self._listed_at = seen, now
        due = []
        for file in sorted(seen.values(), key=attrgetter("order")):
            if file.next_look <= now or file.name not in listing:
                due.append(file)
            elif file.is_settling:
                break
        return due

    def waiting(self) -> Iterator[Incoming]:
        problems = []
        for file in self._due_files():
            file.is_settling = False
            time.sleep(max(0, file.since + self.files.tick - time.monotonic()))
            try:
                if incoming := self._take(file):
                    yield incoming
            except FileNotFoundError:  # another process has taken it
                continue
            except (ConnectionError, TimeoutError):
                raise
            except OSError as error:  # such as a locked file, which must not block the others
                problems.append(error)
            if file.is_settling:
                break
        if problems:
            raise problems[0]

    def _take(self, file: _SeenFile) -> Incoming | None:
        """Read a file and return it if it is ready to be stored. Otherwise return None."""
        claimed = _CLAIMED.fullmatch(file.name)
        name, key = claimed.groups() if claimed else (file.name, digest(file.name, file.stamp))
        if file.unstored and not self._can_be_read_again(file.name, file.unstored):
            return Incoming(name, file.unstored, key, partial(self._remove, file, key, None))
        if self.files.stamp(file.name) != file.stamp:
            return None
        if file.stored:
            self._remove(file, key, file.stored)
            return None
        has_settled = file.next_look > 0 or file.since + self._settle <= self._listed_at
        if file.stamp.size > self._max_bytes:
            return self._too_large(file, name, key, has_settled)
        if (is_closed := self.files.is_closed(file.name)) is False:
            return None
        data = self.files.read(file.name)
        incoming = Incoming(name, data, key, partial(self._remove, file, key, data))
        is_unchanged = self._stamp_after_reading(file.name) == file.stamp
        if is_unchanged and (has_settled or looks_complete(data)):
            if is_closed or has_settled or not may_go_on(data):
                return incoming
            return incoming._replace(remove=partial(self._remove_later, file, data))
        if self.remote and not self._can_be_read_again(file.name, data):
            return incoming._replace(remove=partial(self._remove, file, key, None))
        # A file that never ends properly is taken once it has settled, and is then refused.
        file.next_look, file.is_settling = file.since + self._settle, True
        file.unstored = data if self.remote else None
        return None

    def _too_large(
        self, file: _SeenFile, name: str, key: str, has_settled: bool
    ) -> Incoming | None:
        file.next_look = time.monotonic() + self._settle
        if not has_settled:
            return None
        text = f"the file has {file.stamp.size} bytes; at most {self._max_bytes} (limits.file_size)"
        fault = new_finding("limit", f"{text}. It is left where it is")
        leave = partial(setattr, file, "next_look", _NEVER)
        return Incoming(name, None, digest(key, self._max_bytes), leave, fault)

    def _stamp_after_reading(self, name: str) -> FileStamp | None:
        with suppress(Exception):  # no error here may cause the loss of what was read
            return self.files.stamp(name)
        return None

    def _can_be_read_again(self, name: str, data: bytes) -> bool:
        with suppress(Exception):
            return len(self.files.read(name)) >= len(data)
        return False

    def _remove_later(self, file: _SeenFile, data: bytes) -> None:
        """Leave a stored file in place until it has settled.

        If the file grows meanwhile, it is taken again, and its first part counts as a duplicate.
        """
        file.stored, file.next_look = data, time.monotonic() + self._settle
        if not self.remote:
            text = "Whether a file is closed cannot be told here, so it stays for settle_seconds"
            self._warn_once(text, file)

    def _warn_once(self, text: str, file: _SeenFile) -> None:
        if text not in self._warnings:
            self._warnings.add(text)
            log(text, logging.WARNING, file=file.name)

    def _remove(self, file: _SeenFile, key: str, data: bytes | None) -> None:
        """Delete a file if it is still the one that was stored. A different file is kept.

        `data` is the stored content, or None if the file cannot be read again for comparison.
        """
        file.unstored = None
        with suppress(FileNotFoundError):
            claim = self._claim(file, key)
            stamp = self.files.stamp(claim)
            if (stamp.modified, stamp.size) != (file.stamp.modified, file.stamp.size):
                return
            if data is None or self._has_same_content(claim, stamp, data):
                self._delete(file, claim)

    def _claim(self, file: _SeenFile, key: str) -> str:
        """Rename a file to a unique name and return it, or the old name if a server refuses."""
        if _CLAIMED.fullmatch(file.name) or not self._can_delete:
            return file.name
        claim = f"{file.name[:50]}.{key}.{secrets.token_hex(6)}.taking"
        try:
            self.files.rename(file.name, claim)
        except PermissionError:
            if not self.remote:
                raise
            return file.name
        return claim

    def _delete(self, file: _SeenFile, claim: str) -> None:
        try:
            self.files.remove(claim)
        except PermissionError:
            if not self.remote:
                raise
            self._can_delete, file.next_look = False, _NEVER
            self._warn_once("The server lets nothing be deleted, so files stay there", file)
        else:
            self._can_delete = True

    def _has_same_content(self, claim: str, stamp: FileStamp, stored: bytes) -> bool:
        """Return whether the claimed file still has the stored content.

        The stamp is not enough, because a copy that preserves times may give another file the same
        stamp.
        """
        try:
            data = self.files.read(claim)
        except (FileNotFoundError, TimeoutError, ConnectionError):
            raise
        except OSError:
            if self.remote:  # a server that lets each file be read once has let us read this one
                return True
            raise
        if data != stored and self.remote:
            self._seen[claim] = _SeenFile(claim, stamp, time.monotonic(), unstored=data)
        return data == stored


# The outbox. It writes each file under a hidden name and then renames it, so the partner never sees
# half a file. A staged file that is missing after a crash has already been renamed, so it is never
# delivered twice.

_DIRECT_UPLOAD_HINT = 'set sftp.upload = "direct"'
_TURNS_TO_CLEAN_UP = 20


def name_is_taken(parcel: Parcel) -> NotDelivered:
    """Return the failure for a file name in use. It ends when the partner takes the other file."""
    return NotDelivered(
        f"{parcel.name} is there already, with other content, and is never overwritten. "
        "See that the partner takes it, or give file_name a {{ version }}, {{ time }} or "
        "{{ number }}"
    )


def _temporary_name(parcel: Parcel, turn: int) -> str:
    return f".{parcel.label}.{turn}.part"


class FileOutbox(FileChannel, Outbox):
    """An outbox that writes each delivery to a temporary file and then renames it."""

    @property
    def place(self) -> str:
        return self.files.place

    def check(self) -> None:
        """Write, rename and delete a test file. The file stays if the account may not delete it."""
        self.files.listing()
        self._write(probe := probe_name(), b"")
        self._rename(probe, renamed := probe_name())
        with suppress(PermissionError):
            self.files.remove(renamed)

    def stage(self, parcel: Parcel) -> None:
        for turn in range(max(1, parcel.turn - _TURNS_TO_CLEAN_UP), parcel.turn):
            self._try_to_remove(_temporary_name(parcel, turn))
        if parcel.name != parcel.label:
            # Raises now if the name is taken, so that no temporary file is left waiting
            self._is_there_already(parcel)
        try:
            self._write(name := _temporary_name(parcel, parcel.turn), parcel.data)
        except OSError:
            self._try_to_remove(name)  # a partial file must not keep a full disk full
            raise

    def _try_to_remove(self, name: str) -> None:
        with suppress(OSError):
            self.files.remove(name)

    def _write(self, name: str, data: bytes) -> None:
        self.files.write(name, data)
        if (size := self._size_of(name)) is None:
            raise self._vanished(name)
        if size not in (len(data), UNKNOWN_SIZE):
            raise ConnectionError(f"only {size} of the {len(data)} bytes of {name} were stored")

    def _size_of(self, name: str) -> int | None:
        try:
            return self.files.stamp(name).size
        except FileNotFoundError:
            return None

    def publish(self, parcel: Parcel) -> None:
        temporary = _temporary_name(parcel, parcel.turn)
        if self._size_of(temporary) is None:
            self.files.stamp(".")  # raises if the folder itself is gone
            if not parcel.is_in_doubt:
                raise self._vanished(temporary)
        elif self._is_there_already(parcel):
            self._try_to_remove(temporary)
        else:
            try:
                self._rename(temporary, parcel.name)
            except FileExistsError:  # another writer has taken the name just now
                raise name_is_taken(parcel) from None

    def _is_there_already(self, parcel: Parcel) -> bool:
        """Return whether the parcel is in the folder. Raise if a different file has its name."""
        if (size := self._size_of(parcel.name)) is None:
            return False
        if size in (len(parcel.data), UNKNOWN_SIZE) and self.files.read(parcel.name) == parcel.data:
            return True
        raise name_is_taken(parcel)

    def _rename(self, old: str, new: str) -> None:
        try:
            self.files.rename_to_new(old, new)
        except FileNotFoundError:
            raise self._vanished(old) from None
        except PermissionError:
            if self.remote:
                raise NotDelivered(
                    f"the server lets us rename no file; {_DIRECT_UPLOAD_HINT}"
                ) from None
            raise

    def _vanished(self, name: str) -> NotDelivered:
        """Return the failure for a temporary file that has disappeared.

        The partner may have the file, so it is sent again only if an operator asks for that.
        """
        advice = "Nothing may take hidden files from the outbox"
        if self.remote:
            advice = f"If the server takes each file when it is closed, {_DIRECT_UPLOAD_HINT}"
        reason = f"the temporary file {name} has vanished, and the partner may have it. {advice}"
        return NotDelivered(reason, may_have_arrived=True, is_permanent=True)

    def flush(self) -> None:
        self.files.flush()

    def is_refusal(self, error: Exception) -> bool:
        return isinstance(error, PermissionError if self.remote else OSError)
