"""Unpacks zip and gzip. A zip is like a folder, and a gzip is the one file that it holds.

An archive is measured before any member is used, so one that is past a limit is refused whole. A
member that is damaged or encrypted is refused alone. Members are unpacked only when they are read.
"""

import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import IO, NamedTuple

from gateway.findings import Finding, clip, new_finding
from gateway.options import Limits
from gateway.syntax.sniffing import PACKING_BYTES, Packing, is_hidden, packing_of

_CHUNK = 1 << 20
_DIRECTORY_ENTRY, _SMALLEST_ENTRY = b"PK\x01\x02", 46  # APPNOTE 4.3.12
_IS_ENCRYPTED = 0x41  # bits 0 and 6 of the flags (APPNOTE 4.4.4)
_SAYS_UTF_8 = 0x800  # bit 11
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # zipfile puts no bound on the others
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)
# Or of a letter. Some writers use a backslash or another letter case, and Excel opens those too.
_PART_OF_A_WORKBOOK = re.compile(
    rb"xl[/\\]workbook\.xml|\[Content_Types\]\.xml|META-INF[/\\]manifest\.xml", re.IGNORECASE
)
_PACK_AGAIN = "Pack it as a plain zip or gzip, or unpack it first."


class Member(NamedTuple):
    name: str  # with those of the archives that it lies in; empty for a gzip's one file
    read: Callable[[], bytes | Finding]


class _PastLimit(Exception):
    pass


def members(file: IO[bytes], limits: Limits) -> list[Member]:
    """Never empty. A file that is no archive is its own one member. It must stay open."""
    try:
        return list(_Unpacker(limits).members(file, "", depth=0))
    except _PastLimit as error:
        return [_refused("", new_finding("limit", str(error)))]


def is_packed(data: bytes) -> bool:
    """False for a workbook."""
    packing = packing_of(data)
    return packing is not None and not (packing is Packing.ZIP and _PART_OF_A_WORKBOOK.search(data))


def _refused(name: str, finding: Finding) -> Member:
    return Member(name, lambda: finding)


def _damaged(what: str, error: Exception) -> Finding:
    why = clip(str(error) or "it ends too early", 200)
    return new_finding("archive", f"the {what} is damaged or cut short: {why}")


def _in_order(name: str) -> str:
    """A key by which version 9 comes before version 10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name)


def _path(entry: zipfile.ZipInfo) -> str:
    """Info-ZIP and macOS write UTF-8 without saying so, and old Windows tools a backslash."""
    name = entry.filename
    if not entry.flag_bits & _SAYS_UTF_8:
        with suppress(UnicodeError):
            name = name.encode("cp437").decode("utf_8")
    return name.replace("\\", "/")


def _lies_hidden(path: str) -> bool:
    return any(is_hidden(name) for name in path.split("/") if name not in (".", ".."))


def _whole(file: IO[bytes]) -> bytes:
    file.seek(0)
    return file.read()


class _Unpacker:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._size = self._count = 0

    def members(self, file: IO[bytes], name: str, depth: int) -> Iterator[Member]:
        file.seek(0)
        packing = packing_of(file.read(PACKING_BYTES))
        if not packing:
            yield Member(name, partial(_whole, file))
        elif packing not in (Packing.ZIP, Packing.GZIP):
            message = f"it is a {packing} archive; expected zip or gzip"
            yield _refused(name, new_finding("archive", message, hint=_PACK_AGAIN))
        else:
            unpack = self._of_zip if packing is Packing.ZIP else self._of_gzip
            try:
                yield from unpack(file, name, depth + 1)
            except _DAMAGE as error:
                what = "zip archive or workbook" if packing is Packing.ZIP else "gzip archive"
                yield _refused(name, _damaged(what, error))

    def _check_depth(self, depth: int) -> None:
        if depth > (most := self._limits.archive_depth):
            raise _PastLimit(f"archives lie over {most} deep in each other (limits.archive_depth)")

    def _add(self, size: int, count: int = 0) -> None:
        self._size, self._count = self._size + size, self._count + count
        if self._size > (most := self._limits.unpacked_size):
            raise _PastLimit(f"the archive unpacks to over {most} bytes (limits.unpacked_size)")
        self._check_count(self._count)

    def _check_count(self, count: int) -> None:
        if count > (most := self._limits.members):
            raise _PastLimit(f"the archive has over {most} members (limits.members)")

    def _of_gzip(self, file: IO[bytes], name: str, depth: int) -> Iterator[Member]:
        """Its own note of its size is not to be trusted."""
        self._check_depth(depth)
        unpacked = io.BytesIO()
        file.seek(0)
        with gzip.GzipFile(fileobj=file, mode="rb") as stream:
            while chunk := stream.read(_CHUNK):
                self._add(len(chunk))
                unpacked.write(chunk)
        if packing_of(unpacked.getbuffer()[:PACKING_BYTES].tobytes()):
            yield from self.members(unpacked, name, depth)
        elif name:  # one of many, which must not all stay in memory
            yield Member(name, lambda: gzip.decompress(_whole(file)))
        else:
            yield Member(name, unpacked.getvalue)

    def _of_zip(self, file: IO[bytes], name: str, depth: int) -> Iterator[Member]:
        self._check_directory(file)
        archive = zipfile.ZipFile(file)
        entries = [entry for entry in archive.infolist() if not _path(entry).endswith("/")]
        names = set(archive.namelist())
        has_part = any(_PART_OF_A_WORKBOOK.fullmatch(each.encode()) for each in names)
        if has_part or names >= {"mimetype", "content.xml"}:
            self._add(sum(entry.file_size for entry in entries) if name else 0)
            yield Member(name, partial(_whole, file))
            return
        self._check_depth(depth)
        self._add(sum(entry.file_size for entry in entries), len(entries))
        paths = {entry: _path(entry) for entry in entries}
        shown = sorted(
            (each for each in entries if not _lies_hidden(paths[each])),
            key=lambda each: _in_order(paths[each]),
        )
        if not shown:
            yield _refused(name, new_finding("archive", "the zip archive holds no file"))
        namesakes: Counter[str] = Counter()
        for entry in shown:
            own_name = "/".join(filter(None, (name, paths[entry] or "_")))
            namesakes[own_name] += 1
            if namesakes[own_name] > 1:
                own_name += f" ({namesakes[own_name]})"
            yield from self._of_entry(archive, entry, own_name, depth)

    def _check_directory(self, file: IO[bytes]) -> None:
        """zipfile would make an object of every entry before any limit saw it."""
        if file.seek(0, io.SEEK_END) > self._limits.members * _SMALLEST_ENTRY:
            file.seek(0)
            chunks = iter(partial(file.read, _CHUNK), b"")
            self._check_count(sum(chunk.count(_DIRECTORY_ENTRY) for chunk in chunks))

    def _of_entry(
        self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo, name: str, depth: int
    ) -> Iterator[Member]:
        start = _read(archive, entry, PACKING_BYTES)
        is_packed = isinstance(start, bytes) and packing_of(start)
        if not is_packed:
            yield Member(name, partial(_read, archive, entry, entry.file_size + 1))
        elif isinstance(data := _read(archive, entry, entry.file_size + 1), Finding):
            yield _refused(name, data)
        else:
            yield from self.members(io.BytesIO(data), name, depth)


def _read(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, most: int) -> bytes | Finding:
    """With no `most`, zipfile would unpack all that there is, whatever size the entry states."""
    if entry.flag_bits & _IS_ENCRYPTED:
        return new_finding("archive", "the member is encrypted", hint=_PACK_AGAIN)
    if entry.compress_type not in _METHODS:
        message = f"the member is packed by method {entry.compress_type}; expected deflate"
        return new_finding("archive", message, hint=_PACK_AGAIN)
    try:
        with archive.open(entry) as stream:
            return stream.read(most)
    except _DAMAGE as error:
        return _damaged("member", error)
