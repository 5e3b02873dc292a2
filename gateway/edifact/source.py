"""An EDIFACT file's bytes as received, which every place in a finding points into."""

from gateway.edifact.separators import BAD, LEVEL_B, ServiceCharacters, patterns
from gateway.model.wide_text import wide_codec


class Source:
    """UTF-16 and UTF-32 are recoded to UTF-8 first, so that separators are single bytes."""

    def __init__(self, data: bytes) -> None:
        self.wide_codec = wide_codec(data)
        if self.wide_codec:
            # A broken letter becomes a control character, and so a located fault.
            data = data.decode(self.wide_codec, "replace").replace("\ufffd", BAD).encode()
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
        if not self.wide_codec:
            return at
        # Counted from the last one asked for, since they mostly come in order.
        start, end = sorted((self._last_asked, at))
        distance = len(self.data[start:end].decode("utf_8", "ignore").encode(self.wide_codec))
        self._last_offset += distance if at >= self._last_asked else -distance
        self._last_asked = at
        return self._last_offset
