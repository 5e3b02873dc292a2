"""Takes files from a folder, here or on an SFTP server, once they are whole.

Three things can lose a file that comes in, and each has its rule:

- Its writer has only paused. A file that is known to be open is left alone. Where that cannot be
  known, it is stored at once, and removed only after it has lain still for `settle_seconds`.
- Its name is used again. A file is renamed to a name that nobody else uses, and removed only if it
  then proves to be the one that was stored.
- The server lets it be read only once. So what has been read is stored, unless it can be read
  again.

Files are taken in the order in which they arrived, so one that must settle holds back later ones.

A server that lets nothing be deleted keeps its files. The journal knows them again by their stamps.
"""

import logging
import re
import secrets
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

from gateway.model.findings import new_finding
from gateway.model.ids import digest
from gateway.rules.versions import in_order
from gateway.service.channels.base import Inbox, Incoming
from gateway.service.channels.endings import looks_whole, may_go_on
from gateway.service.channels.files import FileChannel, Files, Stamp, probe_name
from gateway.service.logs import log

_SKIPPED = re.compile(r"^[.~]|\.(tmp|temp|part|partial|filepart|crdownload)$", re.IGNORECASE)
_NEVER = float("inf")
_CLAIMED = re.compile(r"(.*)\.([0-9A-F]{14})(?:\.[0-9a-f]{12})?\.taking", re.DOTALL)


@dataclass
class _Sighting:
    """A file, for as long as its stamp stays the same."""

    name: str
    stamp: Stamp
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

    def _stamp_after_reading(self, name: str) -> Stamp | None:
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

    def _is_still(self, claim: str, stamp: Stamp, stored: bytes) -> bool:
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
