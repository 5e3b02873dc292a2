"""A block is a service segment and all that follows it up to the next one.

So a whole message is one block, and is normalised by a few calls on all of its bytes. Where
each segment lay in the file is worked out only when a finding needs it.
"""

import re
from array import array
from functools import partial
from typing import NamedTuple

from gateway.edifact import charsets
from gateway.edifact.separators import PADDING, ServiceCharacters, normalise, patterns
from gateway.edifact.source import Source
from gateway.model import decoding
from gateway.model.findings import Locator, Place, Report, clip
from gateway.model.options import Limits

_BLANKS_AT_A_BREAK = re.compile(
    rb"(?<![ \r\n])(?=[\r\n]*+ [\r\n]*+ )(?= *+[\r\n])[ \r\n]++"  # two or more
)
_CONTROL = re.compile("[\x06\x07\x1b\x7f-\x9f\ufffe\uffff]")
_ASCII = bytes(range(128))
_NAMES = {decoding.UTF_8: "UTF-8", decoding.WINDOWS_1252: "Windows-1252"}
_QUOTED_BYTES = 400


class Syntax(NamedTuple):
    """What UNB says about the bytes after it."""

    charset: str = "UNOC"
    version: int = 3


class Block:
    def __init__(self, source: Source, start: int, line: int, characters: ServiceCharacters):
        self.source = source
        self.start = self.end = start
        self.line = line
        self.characters = characters
        self.tag = source.data[start : start + 64].translate(None, b"\r\n")[:3].decode("latin_1")
        # Set for a message and for its trailer
        self.message_number = 0
        self.first_segment_number = 1
        self.lacks_terminators = False  # set on the first of blocks whose lines are segments
        # Set by `text`
        self.whole_segments = self.segment_count = 0  # with, and without, empty lines
        self.is_cut = False  # whether it ends in mid-segment
        self._starts = array("q", [start])

    def declared_syntax(self) -> Syntax:
        """What a UNB says of its own bytes."""
        start = self.source.data[self.start : self.start + 40]
        text = start.translate(None, b"\r\n ").decode("latin_1")
        charset, version = text[4:8], text[9:10]
        if charset not in charsets.CODECS:
            return Syntax()
        return Syntax(charset, 4 if version == "4" else 3)

    def text(self, syntax: Syntax, limits: Limits, report: Report) -> str:
        """Its whole segments, normalised, each with its terminator."""
        characters = self.characters
        if syntax.version < 4:
            characters = characters._replace(repeat=b"")
        if self.lacks_terminators:
            message = "the segments have no terminator, so each line was read as one"
            report.add("no-terminators", message, self.place)
        raw = normalise(self._unpadded(report), characters)
        if characters.terminator in b"\r\n" and self.tag in ("UNT", "UNZ"):
            raw = raw.rstrip(b"' ") + b"'"  # a last line may lack its break
        if (count := raw.count(b"'")) > limits.segments:
            message = f"more than {limits.segments} segments (limits.segments)"
            raise report.stop("limit", message, self.place)
        text = self._decode(raw, syntax.charset, limits, report)
        del raw
        if PADDING in text or (" " in text and "' " in text):
            text = "'".join([segment.strip(" " + PADDING) for segment in text.split("'")])
        self._check_lengths(text, limits.segment_length, report)
        end = text.rfind("'") + 1
        self.is_cut, self.whole_segments = end < len(text), count
        self._check_letters(text, syntax.charset, report)
        text = text[:end]
        if characters.terminator in b"\r\n":  # then an empty line is layout
            text = re.sub("''+", "'", text).removeprefix("'")
            count = text.count("'")
        self.segment_count = count
        return text

    def _unpadded(self, report: Report) -> bytes:
        """One blank at a line break belongs to the text. More are an indent or padding."""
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
        def first_letter() -> Place:
            return self.place(raw.count(b"'", 0, len(raw) - len(raw.lstrip(_ASCII))))

        declared = "UNOW" if self.source.wide_encoding else charset
        try:
            text, encoding = charsets.decode(raw, declared, limits)
        except decoding.Undecodable as fault:
            raise report.stop(fault.code, fault.message, first_letter, fault.hint) from None
        if charsets.contradicts(declared, encoding):
            message = (
                f"the bytes are not {charset}, and were read as {_NAMES.get(encoding, encoding)}"
            )
            report.add("character-set", message, first_letter)
        elif letter := charsets.first_unencodable(text, charset):
            place = self.at(text.count("'", 0, text.index(letter)))
            report.add("character-set", f"{letter!r} is not in {charset}", place)
        return text

    def _check_lengths(self, text: str, most: int, report: Report) -> None:
        # A segment that is too long holds a whole stretch of half that length, with no terminator.
        half = (most + 1) // 2
        stretches = range(0, len(text) - half + 1, half)
        if all(text.find("'", start, start + half) >= 0 for start in stretches):
            return
        segments = text.split("'")
        longest = max(segments, key=len)
        if len(longest) > most:
            message = (
                f"a segment of {len(longest)} characters; at most {most} (limits.segment_length)"
            )
            raise report.stop("limit", message, self.at(segments.index(longest)))

    def _check_letters(self, text: str, charset: str, report: Report) -> None:
        may_have_control = not text.isascii() or any(char in text for char in "\x06\x07\x1b\x7f")
        if may_have_control and (match := _CONTROL.search(text)):
            message = f"a control character, which {charset} does not have"
            report.add("character", message, self.at(text.count("'", 0, match.start())))
        release = text.find("?")  # those that release something are gone
        if 0 <= release < len(text) - 1:
            message = f"the release character stands before {text[release + 1]!r}"
            report.add("release", message, self.at(text.count("'", 0, release)))

    def _start_of(self, index: int) -> int:
        """Scans only as far as it is asked to."""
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
        return partial(self.place, index, element, component)

    def at_end(self) -> Locator:
        """The half segment that it ends in, or else its last whole one."""
        return self.at(self.whole_segments if self.is_cut else max(0, self.whole_segments - 1))

    def place(self, index: int = 0, element: int = 0, component: int = 0) -> Place:
        """Where the block's segment with that index lies in the file as received."""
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
