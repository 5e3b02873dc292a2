"""What a file's first and last bytes say about whether more is to come."""

import re
import zlib
from contextlib import suppress

from gateway.formats.sniffing import Packing, packing_of
from gateway.model import decoding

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
