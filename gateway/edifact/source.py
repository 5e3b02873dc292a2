"""An EDIFACT file's bytes as received, which every place in a finding points into."""

import re

from gateway.edifact.separators import LEVEL_B, ServiceCharacters, patterns
from gateway.model import decoding
from gateway.model.options import DEFAULTS, Limits

# In UTF-8 or in Windows-1252
_CURLY = rb"(\xe2\x80[\x98\x99]|(?<![\x80-\xff])[\x91\x92])"
_CURLY_BEFORE_A_KNOWN_TAG = re.compile(
    _CURLY + rb"\s*(?:(?:UN[BGHSTEZ]|BGM|DTM|NAD|LOC|LIN|MEA|QTY|RFF|CNT|ERC|FTX|UC[IM])\+|\Z)"
)
_CURLY_BEFORE_ANY_TAG = re.compile(_CURLY + rb"(?=\s*(?:[A-Z]{3}\+|\Z))")


class Source:
    """Makes every separator a single byte, by recoding UTF-16 and straightening apostrophes."""

    def __init__(self, data: bytes, limits: Limits = DEFAULTS.limits) -> None:
        self.wide_encoding = ""
        self.fault: decoding.Undecodable | None = None  # then `data` has only the ASCII right
        if decoding.is_wide(data):
            try:
                text, self.wide_encoding = decoding.decode(data, limits=limits)
            except decoding.Undecodable as fault:
                self.fault, data = fault, decoding.ascii_of(data).encode("ascii", "ignore")
            else:
                data = f"\ufeff{text}".encode()
        self.curly_at = _first_curly_terminator(data)
        if self.curly_at is not None:  # it is refused, but must be read to tell its sender so
            data = _CURLY_BEFORE_ANY_TAG.sub(lambda curly: b"'".ljust(len(curly[0])), data)
        self.data = data
        self.newline = b"\n" if b"\n" in data else b"\r"
        self._last_asked = 0
        self._last_offset = 0

    def skip_gap(self, at: int, characters: ServiceCharacters = LEVEL_B) -> int:
        """Where the next segment starts."""
        match = patterns(characters).gap.match(self.data, at)
        return match.end() if match else at

    def offset(self, at: int) -> int:
        """Where a position in `data` lies in the file before it was recoded."""
        if not self.wide_encoding:
            return at
        # Counted from the last one asked for, since they mostly come in order.
        start, end = sorted((self._last_asked, at))
        distance = len(
            self.data[start:end].decode("utf_8", "ignore").encode(f"{self.wide_encoding}_le")
        )
        self._last_offset += distance if at >= self._last_asked else -distance
        self._last_asked = at
        return self._last_offset


def _first_curly_terminator(data: bytes) -> int | None:
    """Find a terminator that a word processor or a mail program has made a curly apostrophe."""
    has_any = b"\x80" in data or b"\x91" in data or b"\x92" in data
    match = _CURLY_BEFORE_A_KNOWN_TAG.search(data) if has_any else None
    is_declared = match and b"UNA" + data[3:8] + match[1] == data[:9]
    return match.start() if match and not is_declared else None
