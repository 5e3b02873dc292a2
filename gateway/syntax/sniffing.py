"""Recognises a file's type from its first bytes. A file's name never decides its format."""

import re
from enum import StrEnum
from typing import NamedTuple

from gateway.syntax import decoding

_OPENING_BYTES = 65536
_LEADING = "\xef\xbb\xbf \t\r\n"  # blanks, and a BOM that follows them
END_PADDING = "\x1a\0 \r\n"  # Ctrl-Z and the NULs that fill a last block
_SYSTEM_FILE_NAMES = ("thumbs.db", "desktop.ini", "__macosx")


class Packing(StrEnum):
    """An archive or compression format."""

    ZIP = "zip"
    GZIP = "gzip"
    # These are recognised only so that a finding can name them.
    TAR = "tar"
    SEVEN_ZIP = "7z"
    RAR = "rar"
    BZIP2 = "bzip2"
    XZ = "xz"
    ZSTD = "zstd"


PACKING_BYTES = 512  # the number of bytes that `packing_of` needs
_SIGNATURES = {
    Packing.ZIP: (b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08"),
    Packing.GZIP: (b"\x1f\x8b",),
    Packing.SEVEN_ZIP: (b"7z\xbc\xaf\x27\x1c",),
    Packing.RAR: (b"Rar!\x1a\x07",),
    Packing.BZIP2: tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)),
    Packing.XZ: (b"\xfd7zXZ\0",),
    Packing.ZSTD: (b"\x28\xb5\x2f\xfd",),
}
_ANY_SIGNATURE = tuple(signature for signatures in _SIGNATURES.values() for signature in signatures)


MANIFEST_MARK = b'{"manifest": "delfor-gateway 1"'
_REPORT_MARKS = (b'<testsuites name="delfor-gateway"', b"<title>Validation report \xc2\xb7 delfor-")


def is_manifest_or_report(start: bytes) -> bool:
    """Return whether the file is a manifest or a report that the gateway wrote.

    Such a file may be in the same folder as the inputs that it describes.
    """
    return start.startswith(MANIFEST_MARK) or any(mark in start for mark in _REPORT_MARKS)


def is_hidden(name: str) -> bool:
    """Return whether a file or folder is hidden, or left by an editor or the operating system."""
    return name.startswith((".", "~$")) or name.lower() in _SYSTEM_FILE_NAMES


def packing_of(start: bytes) -> Packing | None:
    """Return the archive format that these first bytes show, or None.

    A workbook is reported as a zip, because only the zip's directory tells them apart.
    """
    if start.startswith(_ANY_SIGNATURE):
        return next(
            kind for kind, signatures in _SIGNATURES.items() if start.startswith(signatures)
        )
    return Packing.TAR if start[257:263] == b"ustar\0" or start[257:265] == b"ustar  \0" else None


class Opening(NamedTuple):
    """A file's first characters, after any BOM and blanks. Only ASCII characters are reliable."""

    text: str

    @property
    def is_xml(self) -> bool:
        return self.text.startswith("<")

    @property
    def is_json(self) -> bool:
        return self.text.startswith("{")

    @property
    def is_workbook(self) -> bool:
        """Whether the file is a zip, as xlsx and ods are, or a legacy binary Office file."""
        return self.text.startswith(("PK\x03\x04", "\xd0\xcf\x11\xe0"))

    @property
    def is_edifact(self) -> bool:
        """Whether the file starts with UNA, UNB or UNH, even with a line break inside the tag."""
        return re.sub(r"[\r\n]", "", self.text[:9]).startswith(("UNA", "UNB", "UNH"))


def sniff(data: bytes) -> Opening:
    return Opening(decoding.ascii_of(data[:_OPENING_BYTES]).lstrip(_LEADING))
