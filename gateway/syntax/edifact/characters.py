"""The characters of an EDIFACT file: its separators, its raw bytes and its character set."""

import re
from functools import lru_cache
from string import ascii_lowercase, ascii_uppercase, digits
from typing import NamedTuple

from gateway.options import DEFAULTS, Limits
from gateway.syntax import decoding
from gateway.syntax.decoding import WINDOWS_1252, Decoded

# Service characters.
#
# Whatever UNA declares, the reader works on segments that have + and : as separators. Where those
# characters are data, they are masked as control characters until `elements` restores them. So
# `str.split` does all the tokenising.

# The markers that replace a repetition separator, padding, and any other control character.
REPEAT, PADDING, CONTROL_CHARACTER = "\x05", "\x06", "\x07"
BLANKS = b" \t\r\n\0\x1a"
BOM = b"\xef\xbb\xbf"

_MASKS = dict(zip(b"+:'?", b"\x01\x02\x03\x04", strict=True))
_UNMASKS = {hidden: character for character, hidden in _MASKS.items()}
_ESCAPE = 27  # part of the text in UNOX


class ServiceCharacters(NamedTuple):
    """The separators and release character. An empty one is unused. The defaults are level A's."""

    component: bytes = b":"
    element: bytes = b"+"
    release: bytes = b"?"
    repeat: bytes = b"*"  # used in syntax version 4 only
    terminator: bytes = b"'"
    decimal_comma: bool = False


LEVEL_A = ServiceCharacters()
LEVEL_B = ServiceCharacters(b"\x1f", b"\x1d", release=b"", repeat=b"", terminator=b"\x1c")


def from_una(una: bytes) -> ServiceCharacters | None:
    """Read the six characters after the UNA tag. Return None if they clash or could be data."""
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
    """Patterns for the bytes as received, in which a line break may occur anywhere."""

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
    """Convert to the default separators, remove line breaks and mask each released character."""
    table, released_pairs = _translation(characters)
    raw = raw.translate(table, patterns(characters).line_breaks)
    if b"?" in raw:
        for pair, meaning in released_pairs:
            raw = raw.replace(pair, meaning)
    return raw


@lru_cache(32)
def _translation(characters: ServiceCharacters) -> tuple[bytes, list[tuple[bytes, bytes]]]:
    """Return a table for `bytes.translate`, and the replacement for each released character."""
    table = bytearray(map(_as_data, range(256)))
    for byte in b"\t\0\x1a":
        table[byte] = ord(PADDING)
    released_pairs = []
    # The release character comes first, so that in ??+ the + is a separator.
    for declared, default in (
        (characters.release, b"?"),
        (characters.terminator, b"'"),
        (characters.element, b"+"),
        (characters.component, b":"),
        (characters.repeat, REPEAT.encode()),
    ):
        if declared:
            table[ord(declared)] = ord(default)
            released_pairs.append((b"?" + default, bytes([_as_data(ord(declared))])))
    return bytes(table), released_pairs


def _as_data(byte: int) -> int:
    if byte < ord(" ") and byte != _ESCAPE:
        return ord(CONTROL_CHARACTER)
    return _MASKS.get(byte, byte)


def elements(segment: str) -> list[list[str]]:
    """Split a normalised segment into elements and their components. The tag comes first."""
    parts = [element.split(":") for element in segment.split("+")]
    if segment.isprintable():
        return parts
    return [[value.translate(_UNMASKS) for value in part] for part in parts]


def trimmed(values: list[str]) -> tuple[str, ...]:
    """Return the components without the empty ones at the end. The list is shortened in place."""
    while values and not values[-1]:
        values.pop()
    return tuple(values)


# The file's bytes, to which the places in findings refer.

# A curly apostrophe, in UTF-8 or in Windows-1252.
_CURLY = rb"(\xe2\x80[\x98\x99]|(?<![\x80-\xff])[\x91\x92])"
_CURLY_BEFORE_A_KNOWN_TAG = re.compile(
    _CURLY + rb"\s*(?:(?:UN[BGHSTEZ]|BGM|DTM|NAD|LOC|LIN|MEA|QTY|RFF|CNT|ERC|FTX|UC[IM])\+|\Z)"
)
_CURLY_BEFORE_ANY_TAG = re.compile(_CURLY + rb"(?=\s*(?:[A-Z]{3}\+|\Z))")


class EdifactSource:
    """An EDIFACT file's bytes, prepared so that every separator is a single byte.

    UTF-16 and UTF-32 are recoded as UTF-8, and curly apostrophes that end segments are
    straightened.
    """

    def __init__(self, data: bytes, limits: Limits = DEFAULTS.limits) -> None:
        self.wide_encoding = ""
        self.fault: decoding.Undecodable | None = None  # if set, only the ASCII in `data` is right
        if decoding.is_wide(data):
            try:
                text, self.wide_encoding = decoding.decode(data, limits=limits)
            except decoding.Undecodable as fault:
                self.fault, data = fault, decoding.ascii_of(data).encode("ascii", "ignore")
            else:
                data = f"\ufeff{text}".encode()
        self.curly_at = _first_curly_terminator(data)
        # The file is refused, but is read on so that its sender can be told
        if self.curly_at is not None:
            data = _CURLY_BEFORE_ANY_TAG.sub(lambda curly: b"'".ljust(len(curly[0])), data)
        self.data = data
        self.newline = b"\n" if b"\n" in data else b"\r"
        self._last_position = 0
        self._last_offset = 0

    def skip_gap(self, position: int, characters: ServiceCharacters = LEVEL_B) -> int:
        """Return the position at which the next segment starts."""
        match = patterns(characters).gap.match(self.data, position)
        return match.end() if match else position

    def offset(self, position: int) -> int:
        """Convert a position in `data` to a byte offset in the file as received."""
        if not self.wide_encoding:
            # Count from the previous position, because positions are mostly requested in order.
            return position
        # Counted from the last one asked for, since they mostly come in order.
        start, end = sorted((self._last_position, position))
        distance = len(
            self.data[start:end].decode("utf_8", "ignore").encode(f"{self.wide_encoding}_le")
        )
        self._last_offset += distance if position >= self._last_position else -distance
        self._last_position = position
        return self._last_offset


def _first_curly_terminator(data: bytes) -> int | None:
    """Find a terminator that a word processor or a mail program has made a curly apostrophe."""
    has_any = b"\x80" in data or b"\x91" in data or b"\x92" in data
    match = _CURLY_BEFORE_A_KNOWN_TAG.search(data) if has_any else None
    is_declared = match and b"UNA" + data[3:8] + match[1] == data[:9]
    return match.start() if match and not is_declared else None


# The character sets that UNB can name, with their Python codecs.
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

    Windows-1252 has all the letters of ISO 8859-1, and is what Windows programs actually write.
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


def contradicts_charset(charset: str, encoding: str) -> bool:
    """Return whether the bytes' actual encoding differs from that of the declared character set."""
    codec = CODECS.get(charset, "ascii")
    return encoding not in ("ascii", codec) and (codec, encoding) != ("iso8859_1", WINDOWS_1252)


def _decode_switching(raw: bytes) -> str:
    """Decode UNOX, in which escape sequences switch between the parts of ISO 8859.

    An unknown sequence or letter leaves an ESC, which is later reported as a control character.
    """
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
    """Return the first character that the set lacks, or None. Control characters are ignored."""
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
