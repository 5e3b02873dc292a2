"""The character sets that UNB can name, and what to do when the bytes contradict it."""

import codecs
import re
from string import ascii_lowercase, ascii_uppercase, digits

_PARTS = dict(zip("CDEFGHIJKL", (1, 2, 5, 7, 3, 4, 6, 8, 9, 15), strict=True))
CODECS = {f"UNO{letter}": f"iso8859_{part}" for letter, part in _PARTS.items()}
CODECS |= {"UNOA": "ascii", "UNOB": "ascii", "UNOW": "utf_8", "UNOY": "utf_8", "UNOX": "latin_1"}

_LEVEL_A = re.escape(ascii_uppercase + digits + " .,-()/='+:?!\"%&*;<>")
_OUTSIDE = {"UNOA": f"[^{_LEVEL_A}\0-\x1f]", "UNOB": f"[^{_LEVEL_A}{ascii_lowercase}\0-\x1f]"}

# UNOX switches its upper half with ESC - and a letter (ISO 2022).
_SWITCHES = dict(zip(b"ABCDFGHLMb", (1, 2, 3, 4, 7, 6, 8, 5, 9, 15), strict=True))

_WIDE = (
    ("utf_32_le", codecs.BOM_UTF32_LE, rb"[^\0]\0\0\0[^\0]\0\0\0"),
    ("utf_32_be", codecs.BOM_UTF32_BE, rb"\0\0\0[^\0]\0\0\0[^\0]"),
    ("utf_16_le", codecs.BOM_UTF16_LE, rb"[^\0]\0[^\0]\0"),
    ("utf_16_be", codecs.BOM_UTF16_BE, rb"\0[^\0]\0[^\0]"),
)


def wide_codec(data: bytes) -> str | None:
    """UTF-16 or UTF-32, told by the BOM or by where the zero bytes are."""
    if b"\0" not in data[:4]:
        return None
    return next((codec for codec, bom, zeros in _WIDE if data.startswith(bom) or re.match(zeros, data)), None)


def decode(raw: bytes, charset: str) -> tuple[str, str]:
    """The text and, if it had to be read as something other than `charset`, as what. Raises UnicodeError."""
    if charset == "UNOX":
        first, *rest = raw.split(b"\x1b-")
        parts = [
            part[1:].decode(f"iso8859_{_SWITCHES[part[0]]}") if part and part[0] in _SWITCHES else "\x1b"
            for part in rest
        ]
        return first.decode("latin_1") + "".join(parts), ""
    if raw.isascii():
        return raw.decode("ascii"), ""
    codec = CODECS.get(charset, "ascii")
    try:
        # Text in an 8-bit set is hardly ever valid UTF-8 by chance.
        return raw.decode("utf_8"), "" if codec == "utf_8" else "UTF-8"
    except UnicodeError:
        pass
    if codec in ("ascii", "utf_8", "iso8859_1") and re.search(rb"[\x80-\x9f]", raw):
        return raw.decode("cp1252"), "Windows-1252"
    if codec in ("ascii", "utf_8"):
        return raw.decode("latin_1"), "ISO 8859-1"
    return raw.decode(codec), ""


def outsider(text: str, charset: str) -> str | None:
    """The first letter that the character set lacks. Control characters are not its concern."""
    if charset in _OUTSIDE:
        match = re.search(_OUTSIDE[charset], text)
        return match and match[0]
    try:
        text.isascii() or charset == "UNOX" or text.encode(CODECS.get(charset, "utf_8"))
    except UnicodeEncodeError as error:
        return text[error.start]
    return None
