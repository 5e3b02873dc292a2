"""Turns the bytes of an input into text. Every reader does that here."""

import re
from typing import NamedTuple

from gateway.options import DEFAULTS, Limits

UTF_8, WINDOWS_1252 = "utf_8", "cp1252"

# A BOM, or an accented letter or a quote in UTF-8, as it looks if each byte is taken for a letter
_UTF_8_SEQUENCE = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|[\xe2\xef][\x80-\xbf]{2}")

# Two of their letters can be valid UTF-8 by chance, as the ÓŁ of SPÓŁKA is a Cyrillic letter.
_LATIN_SETS = ("iso8859_2", "iso8859_3", "iso8859_4", "cp1250", "cp1257")


class Decoded(NamedTuple):
    text: str  # without a BOM
    encoding: str  # as Python names it


class Undecodable(Exception):
    """The bytes are not read. It has the arguments of the finding that says why."""

    def __init__(self, code: str, message: str, hint: str = "Save the file as UTF-8.") -> None:
        self.code, self.message, self.hint = code, message, hint


def is_wide(data: bytes) -> bool:
    """Return whether each character takes two or four bytes, as in UTF-16."""
    return b"\0" in data[:64].lstrip(b"\0")[:4]


def ascii_of(data: bytes) -> str:
    """Return a text in which the ASCII characters are right, whatever the encoding is.

    That is enough to look for a tag. A BOM at the start is dropped.
    """
    return data.replace(b"\0", b"").decode("latin_1").lstrip("\xef\xbb\xbf\xfe\xff")


def check_size(data: bytes, limits: Limits) -> None:
    """Refuse too much text that is not ASCII: one emoji makes every character take four bytes."""
    if len(data) > (most := limits.non_ascii_size):
        message = f"the text is not plain ASCII, and has over {most} bytes (limits.non_ascii_size)"
        raise Undecodable("limit", message, hint="")


def decode(data: bytes, declared: str = WINDOWS_1252, limits: Limits = DEFAULTS.limits) -> Decoded:
    """Read the bytes as UTF-8, as UTF-16 or UTF-32 with a BOM, or in the declared 8-bit set.

    UTF-8 comes first, since an editor saves as that and keeps the declaration.
    """
    if data.isascii() and not is_wide(data):
        return Decoded(data.decode("ascii"), "ascii")
    check_size(data, limits)
    from charset_normalizer import from_bytes  # slow to import, and most inputs are ASCII

    candidates = ["utf_16", "utf_32"] if is_wide(data) else [UTF_8, declared]
    if declared in _LATIN_SETS and not (is_wide(data) or _UTF_8_SEQUENCE.search(data)):
        candidates = [declared]
    # It would reject a text that does not look like prose, and EDIFACT does not.
    matches = from_bytes(data, cp_isolation=candidates, threshold=float("inf"))
    by_encoding = {name: match for match in matches for name in match.could_be_from_charset}
    encoding = next((name for name in candidates if name in by_encoding), None)
    misfit = f"the bytes are not {' or '.join(dict.fromkeys(candidates))}"
    if not encoding:
        if is_wide(data):
            raise Undecodable("character", "the text is UTF-16 with no BOM, or is damaged")
        raise Undecodable("character", misfit)
    if encoding == WINDOWS_1252 and _UTF_8_SEQUENCE.search(data):
        message = "the text mixes UTF-8 with bytes of another encoding, so its letters are unsure"
        raise Undecodable("character", message, "Correct the letters, and save it as UTF-8.")
    try:
        return Decoded(str(by_encoding[encoding]).lstrip("\ufeff"), encoding)
    except UnicodeError:  # of a large input, it has tried only a sample
        raise Undecodable("character", misfit) from None


def for_display(data: bytes, declared: str = WINDOWS_1252) -> str:
    """Return text to show beside the findings, also of bytes that are refused."""
    try:
        return decode(data, declared).text
    except Undecodable:
        return ascii_of(data)
