"""A folder, here or on an SFTP server, as its inbox and its outbox see it."""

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
from gateway.rules.versions import in_order
from gateway.service.channels.base import Inbox, Incoming, NotDelivered, Outbox, Parcel
from gateway.service.logs import log
from gateway.syntax import decoding
from gateway.syntax.sniffing import Packing, packing_of

UNKNOWN_SIZE = -1  # an SFTP server need not tell


class FileStamp(NamedTuple):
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
    def listing(self) -> dict[str, FileStamp]: ...
    def stamp(self, name: str) -> FileStamp: ...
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


# What a file's first and last bytes say about whether more is to come.

_ENOUGH, _MOST_UNPACKED = 4096, 20_000_000  # bytes
_END_OF_ZIP = re.compile(rb"PK\x05\x06.{16}\0\0", re.DOTALL)  # its last 22 bytes, with no comment


def _ends_of(data: bytes) -> tuple[str, str]:
    start, end = (
        re.sub(r"[\r\n]", "", decoding.ascii_of(part)) for part in (data[:_ENOUGH], data[-_ENOUGH:])
    )
    return start.lstrip("\xef\xbb\xbf \t"), end.rstrip(" \t\x1a")


def _gzip_ends(data: bytes) -> bool:
    """Only unpacking tells. One that is too large for that waits, as a file with no end does."""
    unpacker = zlib.decompressobj(wbits=31)
    with suppress(zlib.error):
        unpacker.decompress(data, _MOST_UNPACKED)
    return unpacker.eof and not unpacker.unused_data


def may_go_on(data: bytes) -> bool:
    """Another interchange may follow a whole one. Nothing follows an XML document or a zip."""
    return not (packing_of(data) is Packing.ZIP or _ends_of(data)[0].startswith("<"))


def looks_whole(data: bytes) -> bool:
    """Whether it ends as an interchange, a bare message, an XML document or an archive does."""
    if packing_of(data) is Packing.GZIP:
        return _gzip_ends(data)
    if packing_of(data) is Packing.ZIP:
        return bool(_END_OF_ZIP.fullmatch(data[-22:]))
    start, end = _ends_of(data)
    if root := start.startswith("<") and re.search(
        r"<([\w:.-]+)", re.sub(r"<!--.*?-->", "", start)
    ):
        return bool(re.search(rf"</{re.escape(root[1])}\s*>(\s*<!--.*-->)?$", end))
    trailer = "UNT" if start.startswith("UNH") or start[9:].lstrip().startswith("UNH") else "UNZ"
    terminator = re.escape(start[8:9] if start.startswith("UNA") else "'\x1c")
    last_segment = rf"[{terminator}]\s*{trailer}\W[0-9]+\W.{{1,28}}[{terminator}]$"
    return bool(terminator and re.search(last_segment, end))


# Takes files from a folder, here or on an SFTP server, once they are whole.
#
# Three things can lose a file that comes in, and each has its rule:
#
# - Its writer has only paused. A file that is known to be open is left alone. Where that cannot be
# known, it is stored at once, and removed only after it has lain still for `settle_seconds`. - Its
# name is used again. A file is renamed to a name that nobody else uses, and removed only if it
# then proves to be the one that was stored. - The server lets it be read only once. So what has
# been read is stored, unless it can be read   again.
#
# Files are taken in the order in which they arrived, so one that must settle holds back later ones.
#
# A server that lets nothing be deleted keeps its files. The journal knows them again by their
# stamps.

_SKIPPED = re.compile(r"^[.~]|\.(tmp|temp|part|partial|filepart|crdownload)$", re.IGNORECASE)
_NEVER = float("inf")
_CLAIMED = re.compile(r"(.*)\.([0-9A-F]{14})(?:\.[0-9a-f]{12})?\.taking", re.DOTALL)


@dataclass
class _Sighting:
    """A file, for as long as its stamp stays the same."""

    name: str
    stamp: FileStamp
    since: float
    next_look: float = 0
    unstored: bytes | None = None  # read from a server, and not whole
    stored: bytes | None = None  # and left to settle
    is_settling: bool = False  # it may not be whole, and has not been stored

    @property
    def order(self) -> tuple[int, int, list[tuple[int, str]]]:
        return self.stamp.arrived, self.stamp.modified, in_order(self.name)


class FileInbox(FileChannel, Inbox):
    def __init__(self, files: Files, settle_seconds: float, most_bytes: int) -> None:
        super().__init__(files)
        self._settle, self._most = settle_seconds, most_bytes
        self._seen: dict[str, _Sighting] = {}
        self._listed = 0.0  # when the folder was last listed
        self._warnings: set[str] = set()
        self._can_delete = True  # as far as is known

    def check(self) -> None:
        """A server's account need not be able to write."""
        self.files.listing()
        if not self.remote:
            self.files.write(probe := probe_name(), b"")
            self.files.remove(probe)

    def has_work(self) -> bool:
        return bool(self._look())

    def _look(self) -> list[_Sighting]:
        """Return the files that are due, in order. One that is gone is due if we have its bytes."""
        listing, now = self.files.listing(), time.monotonic()
        gone = [each for each in self._seen.values() if each.unstored and each.name not in listing]
        seen = {each.name: each for each in gone}
        for name, stamp in listing.items():
            if not _SKIPPED.search(name):
                known = self._seen.get(name)
                seen[name] = (
                    known if known and known.stamp == stamp else _Sighting(name, stamp, now)
                )
        self._seen, self._listed = seen, now
        due = []
        for file in sorted(seen.values(), key=attrgetter("order")):
            if file.next_look <= now or file.name not in listing:
                due.append(file)
            elif file.is_settling:
                break
        return due

    def waiting(self) -> Iterator[Incoming]:
        problems = []
        for file in self._look():
            file.is_settling = False
            time.sleep(max(0, file.since + self.files.tick - time.monotonic()))
            try:
                if incoming := self._take(file):
                    yield incoming
            except FileNotFoundError:  # another process has taken it
                continue
            except (ConnectionError, TimeoutError):
                raise
            except OSError as error:  # as for a locked file, which must not hold up the others
                problems.append(error)
            if file.is_settling:
                break
        if problems:
            raise problems[0]

    def _take(self, file: _Sighting) -> Incoming | None:
        claimed = _CLAIMED.fullmatch(file.name)
        name, mark = claimed.groups() if claimed else (file.name, digest(file.name, file.stamp))
        if file.unstored and not self._can_be_had_again(file.name, file.unstored):
            return Incoming(name, file.unstored, mark, partial(self._remove, file, mark, None))
        if self.files.stamp(file.name) != file.stamp:
            return None
        if file.stored:
            self._remove(file, mark, file.stored)
            return None
        has_lain_still = file.next_look > 0 or file.since + self._settle <= self._listed
        if file.stamp.size > self._most:
            return self._too_large(file, name, mark, has_lain_still)
        if (is_closed := self.files.is_closed(file.name)) is False:
            return None
        data = self.files.read(file.name)
        incoming = Incoming(name, data, mark, partial(self._remove, file, mark, data))
        is_unchanged = self._stamp_after_reading(file.name) == file.stamp
        if is_unchanged and (has_lain_still or looks_whole(data)):
            if is_closed or has_lain_still or not may_go_on(data):
                return incoming
            return incoming._replace(remove=partial(self._remove_later, file, data))
        if self.remote and not self._can_be_had_again(file.name, data):
            return incoming._replace(remove=partial(self._remove, file, mark, None))
        # What never comes to a proper end is taken once it has lain still, and is then refused.
        file.next_look, file.is_settling = file.since + self._settle, True
        file.unstored = data if self.remote else None
        return None

    def _too_large(
        self, file: _Sighting, name: str, mark: str, has_lain_still: bool
    ) -> Incoming | None:
        file.next_look = time.monotonic() + self._settle
        if not has_lain_still:
            return None
        text = f"the file has {file.stamp.size} bytes; at most {self._most} (limits.file_size)"
        fault = new_finding("limit", f"{text}. It is left where it is")
        leave = partial(setattr, file, "next_look", _NEVER)
        return Incoming(name, None, digest(mark, self._most), leave, fault)

    def _stamp_after_reading(self, name: str) -> FileStamp | None:
        with suppress(Exception):  # whatever has happened, what was read must not be dropped for it
            return self.files.stamp(name)
        return None

    def _can_be_had_again(self, name: str, data: bytes) -> bool:
        with suppress(Exception):
            return len(self.files.read(name)) >= len(data)
        return False

    def _remove_later(self, file: _Sighting, data: bytes) -> None:
        """If it grows meanwhile it is taken again, and its first part is a duplicate."""
        file.stored, file.next_look = data, time.monotonic() + self._settle
        if not self.remote:
            text = "Whether a file is closed cannot be told here, so it stays for settle_seconds"
            self._warn_once(text, file)

    def _warn_once(self, text: str, file: _Sighting) -> None:
        if text not in self._warnings:
            self._warnings.add(text)
            log(text, logging.WARNING, file=file.name)

    def _remove(self, file: _Sighting, mark: str, data: bytes | None) -> None:
        """`data` is None if it cannot be read again. Another file is kept, for the next look."""
        file.unstored = None
        with suppress(FileNotFoundError):
            claim = self._claim(file, mark)
            stamp = self.files.stamp(claim)
            if (stamp.modified, stamp.size) != (file.stamp.modified, file.stamp.size):
                return
            if data is None or self._is_still(claim, stamp, data):
                self._delete(file, claim)

    def _claim(self, file: _Sighting, mark: str) -> str:
        """Its new name, or its own on a server that lets nothing be renamed."""
        if _CLAIMED.fullmatch(file.name) or not self._can_delete:
            return file.name
        claim = f"{file.name[:50]}.{mark}.{secrets.token_hex(6)}.taking"
        try:
            self.files.rename(file.name, claim)
        except PermissionError:
            if not self.remote:
                raise
            return file.name
        return claim

    def _delete(self, file: _Sighting, claim: str) -> None:
        try:
            self.files.remove(claim)
        except PermissionError:
            if not self.remote:
                raise
            self._can_delete, file.next_look = False, _NEVER
            self._warn_once("The server lets nothing be deleted, so files stay there", file)
        else:
            self._can_delete = True

    def _is_still(self, claim: str, stamp: FileStamp, stored: bytes) -> bool:
        """A copy that keeps times may give another file the same stamp."""
        try:
            data = self.files.read(claim)
        except FileNotFoundError:
            raise
        except OSError:
            if self.remote:  # which it would not say of a file that had not been read
                return True
            raise
        if data != stored and self.remote:
            self._seen[claim] = _Sighting(claim, stamp, time.monotonic(), unstored=data)
        return data == stored


# Delivers to a folder, here or on an SFTP server: under a hidden name, and then by a rename.
#
# So the partner never sees half a file. And a staged file that is gone after a crash has been
# renamed, so it is never delivered twice.

_DIRECT = 'set sftp.upload = "direct"'
_TURNS_TIDIED = 20


def name_is_taken(parcel: Parcel) -> NotDelivered:
    """It passes once the partner takes the other file."""
    return NotDelivered(
        f"{parcel.name} is there already, with other content, and is never overwritten. "
        "See that the partner takes it, or give file_name a {{ version }}, {{ time }} or "
        "{{ number }}"
    )


def _temporary(parcel: Parcel, turn: int) -> str:
    return f".{parcel.label}.{turn}.part"


class FileOutbox(FileChannel, Outbox):
    @property
    def place(self) -> str:
        return self.files.place

    def check(self) -> None:
        """An account that may not delete keeps the probe."""
        self.files.listing()
        self._write(probe := probe_name(), b"")
        self._rename(probe, renamed := probe_name())
        with suppress(PermissionError):
            self.files.remove(renamed)

    def stage(self, parcel: Parcel) -> None:
        for turn in range(max(1, parcel.turn - _TURNS_TIDIED), parcel.turn):
            self._tidy(_temporary(parcel, turn))
        if parcel.name != parcel.label:
            self._is_there_already(parcel)  # so that no temporary file waits for its name
        try:
            self._write(name := _temporary(parcel, parcel.turn), parcel.data)
        except OSError:
            self._tidy(name)  # half a file must not keep a full disk full
            raise

    def _tidy(self, name: str) -> None:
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
        temporary = _temporary(parcel, parcel.turn)
        if self._size_of(temporary) is None:
            self.files.stamp(".")  # raises if the folder itself is gone
            if not parcel.is_in_doubt:
                raise self._vanished(temporary)
        elif self._is_there_already(parcel):
            self._tidy(temporary)
        else:
            try:
                self._rename(temporary, parcel.name)
            except FileExistsError:  # another writer has taken the name just now
                raise name_is_taken(parcel) from None

    def _is_there_already(self, parcel: Parcel) -> bool:
        """Raises if another file has its name."""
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
                raise NotDelivered(f"the server lets us rename no file; {_DIRECT}") from None
            raise

    def _vanished(self, name: str) -> NotDelivered:
        """The partner may have it, so it is not sent again unless a person says so."""
        advice = "Nothing may take hidden files from the outbox"
        if self.remote:
            advice = f"If the server takes each file when it is closed, {_DIRECT}"
        why = f"the temporary file {name} has vanished, and the partner may have it. {advice}"
        return NotDelivered(why, may_have_arrived=True, is_lasting=True)

    def flush(self) -> None:
        self.files.flush()

    def is_refusal(self, error: Exception) -> bool:
        return isinstance(error, PermissionError if self.remote else OSError)
