"""Unpacks zip and gzip archives. A zip is treated as a folder, and a gzip as a single file.

An archive is measured before any member is used, so an archive over a limit is refused as a whole.
If a member is damaged or encrypted, only that member is refused. A zip's members are unpacked only
when they are read.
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
_ENCRYPTION_FLAGS = 0x41  # bits 0 and 6 of the flags (APPNOTE 4.4.4)
_UTF_8_FLAG = 0x800  # bit 11
# Zipfile cannot bound the other methods' output
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_DAMAGE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    ValueError,
    NotImplementedError,
)
# Entries that mark a workbook or another office document. Some programs write them with a backslash
# or in another letter case, and Excel opens those files too.
_OFFICE_FILE_PART = re.compile(
    rb"xl[/\\]workbook\.xml|\[Content_Types\]\.xml|META-INF[/\\]manifest\.xml", re.IGNORECASE
)
_REPACK_HINT = "Pack it as a plain zip or gzip, or unpack it first."


class Member(NamedTuple):
    """A file in an archive. `read` returns its bytes, or the finding that refuses it."""

    name: str  # includes the enclosing archives' names; empty for a gzip's only file
    read: Callable[[], bytes | Finding]


class _LimitExceeded(Exception):
    """The archive exceeds a limit on size, number of members or depth."""

    pass


def members(file: IO[bytes], limits: Limits) -> list[Member]:
    """List an archive's members. The file must stay open while they are read.

    The list is never empty: a file that is not an archive is returned as the only member.
    """
    try:
        return list(_Unpacker(limits).members(file, "", depth=0))
    except _LimitExceeded as error:
        return [_refused_member("", new_finding("limit", str(error)))]


def is_archive_file(data: bytes) -> bool:
    """Return whether the data is an archive. A workbook does not count, although it is a zip."""
    packing = packing_of(data)
    return packing is not None and not (packing is Packing.ZIP and _OFFICE_FILE_PART.search(data))


def _refused_member(name: str, finding: Finding) -> Member:
    return Member(name, lambda: finding)


def _damage_finding(subject: str, error: Exception) -> Finding:
    reason = clip(str(error) or "it ends too early", 200)
    return new_finding("archive", f"the {subject} is damaged or cut short: {reason}")


def _natural_sort_key(name: str) -> str:
    """Return a sort key by which version 9 comes before version 10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name)


def _path(entry: zipfile.ZipInfo) -> str:
    """Return the entry's path, with forward slashes.

    Info-ZIP and macOS write UTF-8 without setting the flag, and old Windows tools write
    backslashes.
    """
    name = entry.filename
    if not entry.flag_bits & _UTF_8_FLAG:
        with suppress(UnicodeError):
            name = name.encode("cp437").decode("utf_8")
    return name.replace("\\", "/")


def _is_hidden_path(path: str) -> bool:
    return any(is_hidden(name) for name in path.split("/") if name not in (".", ".."))


def _whole(file: IO[bytes]) -> bytes:
    file.seek(0)
    return file.read()


class _Unpacker:
    """Lists the members of an archive and of nested archives, and enforces the limits."""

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
            yield _refused_member(name, new_finding("archive", message, hint=_REPACK_HINT))
        else:
            unpack = self._zip_members if packing is Packing.ZIP else self._gzip_members
            try:
                yield from unpack(file, name, depth + 1)
            except _DAMAGE_ERRORS as error:
                subject = "zip archive or workbook" if packing is Packing.ZIP else "gzip archive"
                yield _refused_member(name, _damage_finding(subject, error))

    def _check_depth(self, depth: int) -> None:
        if depth > (max_depth := self._limits.archive_depth):
            raise _LimitExceeded(
                f"archives lie over {max_depth} deep in each other (limits.archive_depth)"
            )

    def _add_to_totals(self, size: int, count: int = 0) -> None:
        self._size, self._count = self._size + size, self._count + count
        if self._size > (max_size := self._limits.unpacked_size):
            raise _LimitExceeded(
                f"the archive unpacks to over {max_size} bytes (limits.unpacked_size)"
            )
        self._check_count(self._count)

    def _check_count(self, count: int) -> None:
        if count > (max_members := self._limits.members):
            raise _LimitExceeded(f"the archive has over {max_members} members (limits.members)")

    def _gzip_members(self, file: IO[bytes], name: str, depth: int) -> Iterator[Member]:
        """Yield a gzip's content. Its stated size is unreliable, so it is measured by unpacking."""
        self._check_depth(depth)
        unpacked = io.BytesIO()
        file.seek(0)
        with gzip.GzipFile(fileobj=file, mode="rb") as stream:
            while chunk := stream.read(_CHUNK):
                self._add_to_totals(len(chunk))
                unpacked.write(chunk)
        if packing_of(unpacked.getbuffer()[:PACKING_BYTES].tobytes()):
            yield from self.members(unpacked, name, depth)
        elif name:  # a nested gzip is unpacked again later, so that not all stay in memory
            yield Member(name, lambda: gzip.decompress(_whole(file)))
        else:
            yield Member(name, unpacked.getvalue)

    def _zip_members(self, file: IO[bytes], name: str, depth: int) -> Iterator[Member]:
        self._check_directory(file)
        archive = zipfile.ZipFile(file)
        entries = [entry for entry in archive.infolist() if not _path(entry).endswith("/")]
        names = set(archive.namelist())
        is_office_file = any(
            _OFFICE_FILE_PART.fullmatch(entry_name.encode()) for entry_name in names
        )
        if is_office_file or names >= {"mimetype", "content.xml"}:
            self._add_to_totals(sum(entry.file_size for entry in entries) if name else 0)
            yield Member(name, partial(_whole, file))
            return
        self._check_depth(depth)
        self._add_to_totals(sum(entry.file_size for entry in entries), len(entries))
        paths = {entry: _path(entry) for entry in entries}
        visible_entries = sorted(
            (entry for entry in entries if not _is_hidden_path(paths[entry])),
            key=lambda entry: _natural_sort_key(paths[entry]),
        )
        if not visible_entries:
            yield _refused_member(name, new_finding("archive", "the zip archive holds no file"))
        name_counts: Counter[str] = Counter()
        for entry in visible_entries:
            member_name = "/".join(filter(None, (name, paths[entry] or "_")))
            name_counts[member_name] += 1
            if name_counts[member_name] > 1:
                member_name += f" ({name_counts[member_name]})"
            yield from self._entry_members(archive, entry, member_name, depth)

    def _check_directory(self, file: IO[bytes]) -> None:
        """Count the entries in the raw bytes, before zipfile builds an object for each of them."""
        if file.seek(0, io.SEEK_END) > self._limits.members * _SMALLEST_ENTRY:
            file.seek(0)
            chunks = iter(partial(file.read, _CHUNK), b"")
            self._check_count(sum(chunk.count(_DIRECTORY_ENTRY) for chunk in chunks))

    def _entry_members(
        self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo, name: str, depth: int
    ) -> Iterator[Member]:
        start = _read(archive, entry, PACKING_BYTES)
        is_archive = isinstance(start, bytes) and packing_of(start)
        if not is_archive:
            yield Member(name, partial(_read, archive, entry, entry.file_size + 1))
        elif isinstance(data := _read(archive, entry, entry.file_size + 1), Finding):
            yield _refused_member(name, data)
        else:
            yield from self.members(io.BytesIO(data), name, depth)


def _read(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, max_bytes: int) -> bytes | Finding:
    """Read at most `max_bytes` of an entry.

    Without a bound, zipfile would unpack all of the data, whatever size the entry states.
    """
    if entry.flag_bits & _ENCRYPTION_FLAGS:
        return new_finding("archive", "the member is encrypted", hint=_REPACK_HINT)
    if entry.compress_type not in _METHODS:
        message = f"the member is packed by method {entry.compress_type}; expected deflate"
        return new_finding("archive", message, hint=_REPACK_HINT)
    try:
        with archive.open(entry) as stream:
            return stream.read(max_bytes)
    except _DAMAGE_ERRORS as error:
        return _damage_finding("member", error)
