"""What a file's first and last bytes say about whether more is to come."""

import re

from gateway.edifact.charsets import wide_codec

_ENOUGH = 4096  # bytes


def _ends_of(data: bytes) -> tuple[str, str]:
    codec = wide_codec(data) or "latin_1"
    start, end = (
        re.sub(r"[\r\n]", "", part.decode(codec, "ignore"))
        for part in (data[:_ENOUGH], data[-_ENOUGH:])
    )
    return start.lstrip("\ufeff\xef\xbb\xbf \t\0"), end.rstrip(" \t\0\x1a")


def may_go_on(data: bytes) -> bool:
    """Another interchange may follow a whole one. Nothing follows an XML document."""
    return not _ends_of(data)[0].startswith("<")


def looks_whole(data: bytes) -> bool:
    """Whether it ends as an interchange, a bare message or an XML document does."""
    start, end = _ends_of(data)
    if root := start.startswith("<") and re.search(
        r"<([\w:.-]+)", re.sub(r"<!--.*?-->", "", start)
    ):
        return bool(re.search(rf"</{re.escape(root[1])}\s*>(\s*<!--.*-->)?$", end))
    trailer = "UNT" if start.startswith("UNH") or start[9:].lstrip().startswith("UNH") else "UNZ"
    terminator = re.escape(start[8:9] if start.startswith("UNA") else "'\x1c")
    last_segment = rf"[{terminator}]\s*{trailer}\W[0-9]+\W.{{1,28}}[{terminator}]$"
    return bool(terminator and re.search(last_segment, end))
