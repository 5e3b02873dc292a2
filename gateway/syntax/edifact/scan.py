"""Cuts a file into blocks at its service segments, and finds each block's service characters.

A whole message is one block, so it is normalised by a few calls on all of its bytes. The place of a
segment in the file is worked out only when a finding needs it.
"""

import re
from array import array
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from gateway.findings import Locator, Place, Report, clip
from gateway.options import Limits
from gateway.syntax import decoding
from gateway.syntax.edifact.characters import (
    BLANKS,
    BOM,
    CODECS,
    LEVEL_A,
    LEVEL_B,
    PADDING,
    EdifactSource,
    ServiceCharacters,
    contradicts_charset,
    decode,
    first_unencodable,
    from_una,
    normalise,
    patterns,
)

_BLANKS_AT_A_BREAK = re.compile(
    rb"(?<![ \r\n])(?=[\r\n]*+ [\r\n]*+ )(?= *+[\r\n])[ \r\n]++"  # two or more
)
_CONTROL = re.compile("[\x06\x07\x1b\x7f-\x9f\ufffe\uffff]")
_ASCII = bytes(range(128))
_ENCODING_NAMES = {decoding.UTF_8: "UTF-8", decoding.WINDOWS_1252: "Windows-1252"}
_QUOTED_BYTES = 400


class Syntax(NamedTuple):
    """The character set and syntax version that UNB declares."""

    charset: str = "UNOC"
    version: int = 3


class Block:
    """A service segment, and all the segments that follow it up to the next service segment."""

    def __init__(self, source: EdifactSource, start: int, line: int, characters: ServiceCharacters):
        self.source = source
        self.start = self.end = start
        self.line = line
        self.characters = characters
        self.tag = source.data[start : start + 64].translate(None, b"\r\n")[:3].decode("latin_1")
        # Set for a message and for its trailer
        self.message_number = 0
        self.first_segment_number = 1
        # Set on the first block of an input with one segment per line
        self.lacks_terminators = False
        # Set by `text`
        # The first includes empty lines, the second not
        self.whole_segments = self.segment_count = 0
        self.ends_mid_segment = False  # whether it ends in mid-segment
        self._starts = array("q", [start])

    def declared_syntax(self) -> Syntax:
        """Read the syntax from a UNB's raw bytes, since it is needed to decode the UNB itself."""
        start = self.source.data[self.start : self.start + 40]
        text = start.translate(None, b"\r\n ").decode("latin_1")
        charset, version = text[4:8], text[9:10]
        if charset not in CODECS:
            return Syntax()
        return Syntax(charset, 4 if version == "4" else 3)

    def text(self, syntax: Syntax, limits: Limits, report: Report) -> str:
        """Check and decode the block. Return its complete segments, normalised and terminated."""
        characters = self.characters
        if syntax.version < 4:
            characters = characters._replace(repeat=b"")
        if self.lacks_terminators:
            message = "the segments have no terminator, so each line was read as one"
            report.add("no-terminators", message, self.place)
        raw = normalise(self._unpadded(report), characters)
        if characters.terminator in b"\r\n" and self.tag in ("UNT", "UNZ"):
            raw = raw.rstrip(b"' ") + b"'"  # the last line may lack its line break
        if (count := raw.count(b"'")) > limits.segments:
            message = f"more than {limits.segments} segments (limits.segments)"
            raise report.stop("limit", message, self.place)
        text = self._decode(raw, syntax.charset, limits, report)
        del raw
        if PADDING in text or (" " in text and "' " in text):
            text = "'".join([segment.strip(" " + PADDING) for segment in text.split("'")])
        self._check_lengths(text, limits.segment_length, report)
        end = text.rfind("'") + 1
        self.ends_mid_segment, self.whole_segments = end < len(text), count
        self._check_characters(text, syntax.charset, report)
        text = text[:end]
        # Line breaks end segments, so empty lines are only layout
        if characters.terminator in b"\r\n":
            text = re.sub("''+", "'", text).removeprefix("'")
            count = text.count("'")
        self.segment_count = count
        return text

    def _unpadded(self, report: Report) -> bytes:
        """Return the block's bytes without indents and padding at line breaks inside segments.

        A single blank at a line break belongs to the text. Two or more are layout.
        """
        raw, terminator = self.source.data[self.start : self.end], self.characters.terminator
        if not (b" " in raw and b"  " in raw) or terminator in b"\r\n":
            return raw
        for match in _BLANKS_AT_A_BREAK.finditer(raw):
            if raw[match.start() - 1 : match.start()] not in terminator + b"\t":
                message = "the blanks at a line break inside a segment were dropped as layout"
                report.add("blank", message, self.at(raw.count(terminator, 0, match.start())))
                return _BLANKS_AT_A_BREAK.sub(b"", raw)
        return raw

    def _decode(self, raw: bytes, charset: str, limits: Limits, report: Report) -> str:
        def first_non_ascii() -> Place:
            return self.place(raw.count(b"'", 0, len(raw) - len(raw.lstrip(_ASCII))))

        declared = "UNOW" if self.source.wide_encoding else charset
        try:
            text, encoding = decode(raw, declared, limits)
        except decoding.Undecodable as fault:
            raise report.stop(fault.code, fault.message, first_non_ascii, fault.hint) from None
        if contradicts_charset(declared, encoding):
            message = (
                f"the bytes are not {charset}, "
                f"and were read as {_ENCODING_NAMES.get(encoding, encoding)}"
            )
            report.add("character-set", message, first_non_ascii)
        elif letter := first_unencodable(text, charset):
            place = self.at(text.count("'", 0, text.index(letter)))
            report.add("character-set", f"{letter!r} is not in {charset}", place)
        return text

    def _check_lengths(self, text: str, max_length: int, report: Report) -> None:
        # An overlong segment covers a whole stretch of half the limit with no terminator.
        half = (max_length + 1) // 2
        stretches = range(0, len(text) - half + 1, half)
        if all(text.find("'", start, start + half) >= 0 for start in stretches):
            return
        segments = text.split("'")
        longest = max(segments, key=len)
        if len(longest) > max_length:
            message = (
                f"a segment of {len(longest)} characters; "
                f"at most {max_length} (limits.segment_length)"
            )
            raise report.stop("limit", message, self.at(segments.index(longest)))

    def _check_characters(self, text: str, charset: str, report: Report) -> None:
        may_have_control = not text.isascii() or any(char in text for char in "\x06\x07\x1b\x7f")
        if may_have_control and (match := _CONTROL.search(text)):
            message = f"a control character, which {charset} does not have"
            report.add("character", message, self.at(text.count("'", 0, match.start())))
        release = text.find("?")  # valid release characters were already removed
        if 0 <= release < len(text) - 1:
            message = f"the release character stands before {text[release + 1]!r}"
            report.add("release", message, self.at(text.count("'", 0, release)))

    def _start_of(self, index: int) -> int:
        """Return the position at which a segment starts. The block is scanned only that far."""
        segment, starts = patterns(self.characters).segment, self._starts
        while len(starts) <= index:
            match = segment.match(self.source.data, starts[-1], self.end)
            if not match:
                break
            starts.append(self.source.skip_gap(match.end(), self.characters))
        return starts[min(index, len(starts) - 1)]

    def segment_starts(self) -> list[int]:
        self._start_of(self.end)  # there are fewer segments than bytes
        return self._starts.tolist()

    def at(self, index: int, element: int = 0, component: int = 0) -> Locator:
        """Return a locator for a segment, or for one of its elements or components."""
        return partial(self.place, index, element, component)

    def at_end(self) -> Locator:
        """Return a locator for the last segment, which may be incomplete."""
        return self.at(
            self.whole_segments if self.ends_mid_segment else max(0, self.whole_segments - 1)
        )

    def place(self, index: int = 0, element: int = 0, component: int = 0) -> Place:
        """Return the place in the received file of the block's segment with this index."""
        data, start = self.source.data, self._start_of(index)
        match = patterns(self.characters).segment.match(data, start, start + _QUOTED_BYTES)
        raw = (match[0] if match else data[start : start + _QUOTED_BYTES]).translate(None, b"\r\n")
        return Place(
            line=self.line + data.count(self.source.newline, self.start, start),
            offset=self.source.offset(start),
            message=self.message_number,
            segment=self.first_segment_number + index if self.message_number else 0,
            element=element,
            component=component,
            text=clip(decoding.for_display(raw), 120),
        )


_MAX_UNAS_IN_A_ROW = 10
_UNB_ELEMENTS = 12
# Line breaks inside UNA are layout, unless the terminator is one.
_UNA_FORMS = (re.compile(rb"(?:[\r\n]*[^\r\n]){9}"), re.compile(rb"UNA[^\r\n]{5}\r?[\r\n]"))


def blocks(source: EdifactSource, report: Report) -> Iterator[Block]:
    """Yield every block except UNA. Raise Stop if a UNA is unusable."""
    characters, unas_before = LEVEL_A, 0
    position = first = source.skip_gap(0)
    line = 1 + source.data.count(source.newline, 0, position)
    while position < len(source.data):
        block = Block(source, position, line, characters)
        if block.tag == "UNA":
            unas_before += 1
            if unas_before > _MAX_UNAS_IN_A_ROW:
                message = "UNA is repeated too often; expected UNB after it"
                raise report.stop("service-string", message, block.place)
            characters, end = _read_una(block, report)
        else:
            if not unas_before and (block.tag == "UNB" or position == first):
                block.characters = characters = _guess_characters(source, position, characters)
            if (block.tag == "UNB" or position == first or unas_before) and _has_unterminated_lines(
                block
            ):
                block.characters = characters = characters._replace(terminator=source.newline)
                block.lacks_terminators = True
            block.end = end = _end_of_block(source.data, position, characters)
            unas_before = 0
            yield block
        next_position = source.skip_gap(end)
        line += source.data.count(source.newline, position, next_position)
        position = next_position


def _has_unterminated_lines(block: Block) -> bool:
    """Return whether the block's first segments are on separate lines and lack terminators."""
    characters, start = block.characters, block.start
    lines = [line for line in block.source.data[start : start + 2000].splitlines() if line.strip()]
    if len(lines) < 3 or characters.terminator in b"\r\n":
        return False
    opening = re.compile(b"(UN[HG]|BGM|UCI)" + re.escape(characters.element))
    for number in (1, 2):  # a long first segment may have been wrapped
        if opening.match(lines[number].strip()):
            return characters.terminator not in b"".join(lines[: number + 1])
    return False


def _end_of_block(data: bytes, position: int, characters: ServiceCharacters) -> int:
    """Return the position after the last terminator before the next service segment."""
    byte_patterns, blanks = patterns(characters), BLANKS.replace(characters.terminator, b"")
    start = position
    for tag in byte_patterns.service_tag.finditer(data, position + 1):
        # Copy only the end of the last segment, because a whole message may be very long.
        start = max(start, data.rfind(characters.element, start, tag.start()))
        before = data[start : tag.start()].rstrip(blanks).removesuffix(BOM).rstrip(blanks)
        if before.endswith(characters.terminator) and not _is_released(before, characters):
            return start + len(before)
        start = tag.start()
    return len(data)


def _is_released(text: bytes, characters: ServiceCharacters) -> bool:
    """Return whether an odd number of release characters precedes the text's last character."""
    if not characters.release:
        return False
    before = text[:-1]
    rest = before.rstrip(characters.release + patterns(characters).line_breaks)
    return before.count(characters.release, len(rest)) % 2 == 1


def _read_una(block: Block, report: Report) -> tuple[ServiceCharacters, int]:
    """Return the service characters that UNA declares, and the position at which UNA ends."""
    for form in _UNA_FORMS:
        if match := form.match(block.source.data, block.start):
            una = match[0][:-1].translate(None, b"\r\n") + match[0][-1:]
            if una.endswith((b"'\n", b"'\r")):  # the blank is missing, and a line break follows
                break
            if characters := from_una(una.removeprefix(b"UNA")):
                return characters, match.end()
    message = "UNA needs six characters, with distinct separators, such as :+.? '"
    if block.source.data[block.start + 7 : block.start + 8] == b"'":
        message = "UNA lacks the blank before its terminator; expected six characters, as in :+.? '"
    raise report.stop("service-string", message, block.place)


def _guess_characters(
    source: EdifactSource, position: int, previous: ServiceCharacters
) -> ServiceCharacters:
    """Guess the service characters where there is no UNA.

    Level A is tried first, then level B, then the characters of the previous interchange.
    """
    for characters in (LEVEL_A, LEVEL_B, previous):
        if _fits_header(characters, source, position, previous):
            return characters
    return LEVEL_A


def _fits_header(
    characters: ServiceCharacters, source: EdifactSource, position: int, previous: ServiceCharacters
) -> bool:
    """Return whether these characters make the text at `position` a plausible service segment."""
    byte_patterns = patterns(characters)
    match = byte_patterns.segment.match(source.data, position, position + 1000)
    if not match:
        return False
    text, after = match[0].translate(None, byte_patterns.line_breaks), source.skip_gap(match.end())
    next_tag_start = source.data[after : after + 8].translate(None, b"\r\n")[:2]
    runs_into_next_segment = (
        previous.terminator != characters.terminator and previous.terminator + b"UN" in text
    )
    return (
        text[3:4] == characters.element
        and characters.component in text
        and text.count(characters.element) <= _UNB_ELEMENTS
        and (text[:3] != b"UNB" or next_tag_start in (b"UN", b""))
        and not runs_into_next_segment
    )
