"""A file's service characters, and how they are turned into the usual ones.

Whatever UNA says, the segments that the reader works on have + and : as separators. Where those
characters are data, they are hidden as control characters until `elements` puts them back. So
`str.split` does all the tokenising.
"""

import re
from functools import lru_cache
from typing import NamedTuple

# What a repetition separator, padding and any other control character are turned into.
REPEAT, PADDING, BAD = "\x05", "\x06", "\x07"
BLANKS = b" \t\r\n\0\x1a"
BOM = b"\xef\xbb\xbf"

_HIDDEN = dict(zip(b"+:'?", b"\x01\x02\x03\x04", strict=True))
_SHOWN = {hidden: character for character, hidden in _HIDDEN.items()}
_ESCAPE = 27  # part of the text in UNOX


class ServiceCharacters(NamedTuple):
    """An empty one is not in use. The defaults are those of syntax level A."""

    component: bytes = b":"
    element: bytes = b"+"
    release: bytes = b"?"
    repeat: bytes = b"*"  # counts in syntax version 4 only
    terminator: bytes = b"'"
    decimal_comma: bool = False


LEVEL_A = ServiceCharacters()
LEVEL_B = ServiceCharacters(b"\x1f", b"\x1d", release=b"", repeat=b"", terminator=b"\x1c")


def from_una(una: bytes) -> ServiceCharacters | None:
    """From the six characters after the tag. None if they cannot be told from data."""
    component, element, decimal_mark, release, repeat, terminator = (
        una[n : n + 1] for n in range(6)
    )
    release = release.strip(b" ")
    service = component + element + release + terminator
    if len(set(service)) < len(service) or decimal_mark in service:
        return None
    if re.search(rb"[A-Za-z0-9 ]", service):
        return None
    if repeat in service + b" " or repeat.isalnum():
        repeat = b""
    return ServiceCharacters(component, element, release, repeat, terminator, decimal_mark == b",")


class Patterns(NamedTuple):
    """For the bytes as received, where a line may break anywhere."""

    line_breaks: bytes
    gap: re.Pattern[bytes]  # what may lie between segments
    service_tag: re.Pattern[bytes]
    segment: re.Pattern[bytes]


@lru_cache(32)
def patterns(characters: ServiceCharacters) -> Patterns:
    line_breaks = b"\r\n".replace(characters.terminator, b"")
    terminator, release = re.escape(characters.terminator), re.escape(characters.release)
    wrap = b"[" + line_breaks + b"]*+"
    plain = b"[^" + release + terminator + b"]++"
    released = b"|" + release + wrap + b"." if release else b""
    return Patterns(
        line_breaks=line_breaks,
        gap=re.compile(b"(?:[" + BLANKS + b"]++|" + BOM + b")*+"),
        service_tag=re.compile(b"U" + wrap + b"N" + wrap + b"[ABEGHTZ]"),
        segment=re.compile(b"(?:" + plain + released + b")*+" + terminator, re.DOTALL),
    )


def normalise(raw: bytes, characters: ServiceCharacters) -> bytes:
    """With the usual separators, no line breaks, and each released character hidden."""
    table, released_pairs = _translation(characters)
    raw = raw.translate(table, patterns(characters).line_breaks)
    if b"?" in raw:
        for pair, meaning in released_pairs:
            raw = raw.replace(pair, meaning)
    return raw


@lru_cache(32)
def _translation(characters: ServiceCharacters) -> tuple[bytes, list[tuple[bytes, bytes]]]:
    """A table for `bytes.translate`, and what each released pair then stands for."""
    table = bytearray(map(_as_data, range(256)))
    for byte in b"\t\0\x1a":
        table[byte] = ord(PADDING)
    released_pairs = []
    # The release character comes first, so that in ??+ the + is a separator.
    for own, usual in (
        (characters.release, b"?"),
        (characters.terminator, b"'"),
        (characters.element, b"+"),
        (characters.component, b":"),
        (characters.repeat, REPEAT.encode()),
    ):
        if own:
            table[ord(own)] = ord(usual)
            released_pairs.append((b"?" + usual, bytes([_as_data(ord(own))])))
    return bytes(table), released_pairs


def _as_data(byte: int) -> int:
    if byte < ord(" ") and byte != _ESCAPE:
        return ord(BAD)
    return _HIDDEN.get(byte, byte)


def elements(segment: str) -> list[list[str]]:
    """The components of each element of a normalised segment, the tag first."""
    parts = [element.split(":") for element in segment.split("+")]
    if segment.isprintable():
        return parts
    return [[value.translate(_SHOWN) for value in part] for part in parts]


def trimmed(values: list[str]) -> tuple[str, ...]:
    """Without the empty components at the end."""
    while values and not values[-1]:
        values.pop()
    return tuple(values)
