"""Decodes the bytes of an input into text, for the readers of all formats."""

import re
from typing import NamedTuple

from gateway.options import DEFAULTS, Limits

UTF_8, WINDOWS_1252 = "utf_8", "cp1252"

# Matches the UTF-8 bytes of a BOM, an accented letter or a typographic quote.
_UTF_8_SEQUENCE = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|[\xe2\xef][\x80-\xbf]{2}")

# In these sets, two letters can be valid UTF-8 by chance: the ÓŁ of SPÓŁKA is a Cyrillic letter.
_LATIN_SETS = ("iso8859_2", "iso8859_3", "iso8859_4", "cp1250", "cp1257")


class Decoded(NamedTuple):
    """A decoded text, and the encoding in which it was read."""

    text: str  # without a BOM
    encoding: str  # as Python names it


class Undecodable(Exception):
    """The bytes cannot be decoded. The exception carries the finding's code, message and hint."""

    def __init__(self, code: str, message: str, hint: str = "Save the file as UTF-8.") -> None:
        self.code, self.message, self.hint = code, message, hint


def is_wide(data: bytes) -> bool:
    """Return whether each character takes two or four bytes, as in UTF-16."""
    return b"\0" in data[:64].lstrip(b"\0")[:4]


def ascii_of(data: bytes) -> str:
    """Return a text in which only the ASCII characters are reliable, whatever the encoding is.

    That is enough to look for a tag. A BOM at the start is dropped.
    """
    return data.replace(b"\0", b"").decode("latin_1").lstrip("\xef\xbb\xbf\xfe\xff")


def check_size(data: bytes, limits: Limits) -> None:
    """Refuse non-ASCII input that is over the size limit.

    A single emoji makes Python use four bytes for every character of the text.
    """
    if len(data) > (max_size := limits.non_ascii_size):
        message = (
            f"the text is not plain ASCII, and has over {max_size} bytes (limits.non_ascii_size)"
        )
        raise Undecodable("limit", message, hint="")


def decode(data: bytes, declared: str = WINDOWS_1252, limits: Limits = DEFAULTS.limits) -> Decoded:
    """Decode the bytes as UTF-8, as UTF-16 or UTF-32 with a BOM, or in the declared 8-bit set.

    UTF-8 is tried first, because editors save a file as UTF-8 and leave its declaration unchanged.
    """
    if data.isascii() and not is_wide(data):
        return Decoded(data.decode("ascii"), "ascii")
    check_size(data, limits)
    from charset_normalizer import from_bytes  # slow to import, and most inputs are ASCII

    candidates = ["utf_16", "utf_32"] if is_wide(data) else [UTF_8, declared]
    if declared in _LATIN_SETS and not (is_wide(data) or _UTF_8_SEQUENCE.search(data)):
        candidates = [declared]
    # The default threshold rejects text that does not look like prose, such as EDIFACT.
    matches = from_bytes(data, cp_isolation=candidates, threshold=float("inf"))
    by_encoding = {name: match for match in matches for name in match.could_be_from_charset}
    encoding = next((name for name in candidates if name in by_encoding), None)
    mismatch_message = f"the bytes are not {' or '.join(dict.fromkeys(candidates))}"
    if not encoding:
        if is_wide(data):
            raise Undecodable("character", "the text is UTF-16 with no BOM, or is damaged")
        raise Undecodable("character", mismatch_message)
    if encoding == WINDOWS_1252 and _UTF_8_SEQUENCE.search(data):
        message = "the text mixes UTF-8 with bytes of another encoding, so its letters are unsure"
        raise Undecodable("character", message, "Correct the letters, and save it as UTF-8.")
    try:
        return Decoded(str(by_encoding[encoding]).lstrip("\ufeff"), encoding)
    except UnicodeError:  # charset_normalizer tests only a sample of a large input
        raise Undecodable("character", mismatch_message) from None


def for_display(data: bytes, declared: str = WINDOWS_1252) -> str:
    """Return text to show beside the findings, even if the bytes cannot be decoded."""
    try:
        return decode(data, declared).text
    except Undecodable:
        return ascii_of(data)
