"""The one place that looks at how a file starts. A file's name never tells its format."""

import re
from enum import StrEnum
from typing import NamedTuple

from gateway.syntax import decoding

_OPENING_BYTES = 65536
_LEADING = "\xef\xbb\xbf \t\r\n"  # blanks, and a BOM that follows them
END_PADDING = "\x1a\0 \r\n"  # Ctrl-Z and the NULs that fill a last block
_OF_THE_SYSTEM = ("thumbs.db", "desktop.ini", "__macosx")


class Packing(StrEnum):
    ZIP = "zip"
    GZIP = "gzip"
    # Those that are only named
    TAR = "tar"
    SEVEN_ZIP = "7z"
    RAR = "rar"
    BZIP2 = "bzip2"
    XZ = "xz"
    ZSTD = "zstd"


PACKING_BYTES = 512  # enough to tell
_SIGNATURES = {
    Packing.ZIP: (b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08"),
    Packing.GZIP: (b"\x1f\x8b",),
    Packing.SEVEN_ZIP: (b"7z\xbc\xaf\x27\x1c",),
    Packing.RAR: (b"Rar!\x1a\x07",),
    Packing.BZIP2: tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)),
    Packing.XZ: (b"\xfd7zXZ\0",),
    Packing.ZSTD: (b"\x28\xb5\x2f\xfd",),
}
_ANY_SIGNATURE = tuple(each for signatures in _SIGNATURES.values() for each in signatures)


MANIFEST_MARK = b'{"manifest": "delfor-gateway 1"'
_REPORT_MARKS = (b'<testsuites name="delfor-gateway"', b"<title>Validation report \xc2\xb7 delfor-")


def is_our_record(start: bytes) -> bool:
    """A manifest or a report, which may lie among the files that it is about."""
    return start.startswith(MANIFEST_MARK) or any(mark in start for mark in _REPORT_MARKS)


def is_hidden(name: str) -> bool:
    """Of a file or a folder that is no input: what an editor or an operating system leaves."""
    return name.startswith((".", "~$")) or name.lower() in _OF_THE_SYSTEM


def packing_of(start: bytes) -> Packing | None:
    """A workbook is a zip too. Only its directory tells it from another."""
    if start.startswith(_ANY_SIGNATURE):
        return next(
            kind for kind, signatures in _SIGNATURES.items() if start.startswith(signatures)
        )
    return Packing.TAR if start[257:263] == b"ustar\0" or start[257:265] == b"ustar  \0" else None


class Opening(NamedTuple):
    """A file's first characters, after any BOM and blanks. Only those of ASCII are sure."""

    text: str

    @property
    def is_xml(self) -> bool:
        return self.text.startswith("<")

    @property
    def is_json(self) -> bool:
        return self.text.startswith("{")

    @property
    def is_workbook(self) -> bool:
        """A zip archive, as xlsx and ods are, or an Office file of the older kind."""
        return self.text.startswith(("PK\x03\x04", "\xd0\xcf\x11\xe0"))

    @property
    def is_edifact(self) -> bool:
        """A line may break anywhere, even in a tag."""
        return re.sub(r"[\r\n]", "", self.text[:9]).startswith(("UNA", "UNB", "UNH"))


def sniff(data: bytes) -> Opening:
    return Opening(decoding.ascii_of(data[:_OPENING_BYTES]).lstrip(_LEADING))
