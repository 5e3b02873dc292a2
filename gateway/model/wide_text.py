"""Tells text in two or four bytes a character, as Windows saves it, in any format."""

import codecs
import re

_WIDE_CODECS = (
    ("utf_32_le", codecs.BOM_UTF32_LE, rb"[^\0]\0\0\0[^\0]\0\0\0"),
    ("utf_32_be", codecs.BOM_UTF32_BE, rb"\0\0\0[^\0]\0\0\0[^\0]"),
    ("utf_16_le", codecs.BOM_UTF16_LE, rb"[^\0]\0[^\0]\0"),
    ("utf_16_be", codecs.BOM_UTF16_BE, rb"\0[^\0]\0[^\0]"),
)


def wide_codec(data: bytes) -> str | None:
    """UTF-16 or UTF-32, told by the BOM or by where the zero bytes are."""
    if b"\0" in data[:4]:
        for codec, bom, zeros in _WIDE_CODECS:
            if data.startswith(bom) or re.match(zeros, data):
                return codec
    return None
