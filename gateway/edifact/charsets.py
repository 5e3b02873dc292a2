"""The character sets that UNB can name, and what to do when the bytes contradict it."""

import re
from string import ascii_lowercase, ascii_uppercase, digits

from gateway.model import decoding
from gateway.model.decoding import WINDOWS_1252, Decoded
from gateway.model.options import Limits

CODECS = {
    "UNOC": "iso8859_1",
    "UNOD": "iso8859_2",
    "UNOE": "iso8859_5",
    "UNOF": "iso8859_7",
    "UNOG": "iso8859_3",
    "UNOH": "iso8859_4",
    "UNOI": "iso8859_6",
    "UNOJ": "iso8859_8",
    "UNOK": "iso8859_9",
    "UNOL": "iso8859_15",
    "UNOA": "ascii",
    "UNOB": "ascii",
    "UNOW": "utf_8",
    "UNOY": "utf_8",
    "UNOX": "latin_1",
}

# Levels A and B have only a part of ASCII.
_LEVEL_A = re.escape(ascii_uppercase + digits + " .,-()/='+:?!\"%&*;<>")
_NOT_IN_LEVEL = {
    "UNOA": f"[^{_LEVEL_A}\0-\x1f]",
    "UNOB": f"[^{_LEVEL_A}{ascii_lowercase}\0-\x1f]",
}

# UNOX switches its upper half to a part of ISO 8859 with ESC, a dash and a letter (ISO 2022).
_ISO_8859_PARTS = dict(zip(b"ABCDFGHLMb", (1, 2, 3, 4, 7, 6, 8, 5, 9, 15), strict=True))


def eight_bit_encoding(charset: str) -> str:
    """Return the encoding to read with, if the bytes are not UTF-8.

    Windows-1252 has all letters of ISO 8859-1, and is what a program on Windows really writes.
    """
    codec = CODECS.get(charset, "ascii")
    return WINDOWS_1252 if codec in ("ascii", "utf_8", "iso8859_1", "latin_1") else codec


def decode(raw: bytes, charset: str, limits: Limits) -> Decoded:
    """Return the text of bytes that are declared in this character set, or raise Undecodable."""
    if charset == "UNOX":
        if not raw.isascii():
            decoding.check_size(raw, limits)
        return Decoded(_decode_switching(raw), CODECS[charset])
    return decoding.decode(raw, eight_bit_encoding(charset), limits)


def contradicts(charset: str, encoding: str) -> bool:
    """Return whether the bytes were in another encoding than the character set has."""
    codec = CODECS.get(charset, "ascii")
    return encoding not in ("ascii", codec) and (codec, encoding) != ("iso8859_1", WINDOWS_1252)


def _decode_switching(raw: bytes) -> str:
    """An unknown switch or letter leaves an ESC, which is reported as a control character."""
    first, *switched = raw.split(b"\x1b-")
    parts = [first.decode("latin_1")]
    for part in switched:
        if part and part[0] in _ISO_8859_PARTS:
            codec = f"iso8859_{_ISO_8859_PARTS[part[0]]}"
            parts.append(part[1:].decode(codec, "replace").replace("\ufffd", "\x1b"))
        else:
            parts.append("\x1b")
    return "".join(parts)


def first_unencodable(text: str, charset: str) -> str | None:
    """The first letter that the character set lacks. Control characters are not its concern."""
    if charset in _NOT_IN_LEVEL:
        match = re.search(_NOT_IN_LEVEL[charset], text)
        return match[0] if match else None
    if text.isascii() or charset == "UNOX":
        return None
    try:
        text.encode(CODECS.get(charset, "utf_8"))
    except UnicodeEncodeError as error:
        return text[error.start]
    return None
