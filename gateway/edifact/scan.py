"""Cuts a file into blocks at its service segments, and a block into segments with the usual separators.

Whatever UNA says, the segments that come out use + and : as separators. Where those characters are data they are
control characters until `elements` puts them back, so that `str.split` does all the tokenising.
"""

import re
from array import array
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import NamedTuple

from gateway.edifact import charsets
from gateway.model.findings import Place, Report, clip
from gateway.model.options import Limits

REPEAT, _PAD, _BAD = "\x05", "\x06", "\x07"
_HIDDEN = dict(zip(b"+:'?", b"\x01\x02\x03\x04", strict=True))
_SHOWN = {hidden: char for char, hidden in _HIDDEN.items()}
_BLANKS = b" \t\r\n\0\x1a"
_BOM = b"\xef\xbb\xbf"
_PADDING = re.compile(rb"(?<![ \r\n])(?=[\r\n]*+ [\r\n]*+ )(?= *+[\r\n])[ \r\n]++")
_CONTROL = re.compile("[\x06\x07\x1b\x7f-\x9f\ufffe\uffff]")


class Marks(NamedTuple):
    """The service characters, in UNA's order. An empty one is not in use."""

    component: bytes = b":"
    element: bytes = b"+"
    release: bytes = b"?"
    repeat: bytes = b"*"  # counts in syntax version 4 only
    terminator: bytes = b"'"
    comma: bool = False  # whether UNA names it as the decimal mark


LEVEL_B = Marks(b"\x1f", b"\x1d", b"", b"", b"\x1c")


class Syntax(NamedTuple):
    """What UNB says about the bytes after it."""

    charset: str = "UNOC"
    version: int = 3


class _Patterns(NamedTuple):
    breaks: bytes
    gap: re.Pattern[bytes]  # what may lie between segments
    service: re.Pattern[bytes]  # the tag of a service segment
    segment: re.Pattern[bytes]


@lru_cache(32)
def _patterns(marks: Marks) -> _Patterns:
    breaks = b"\r\n".replace(marks.terminator, b"")
    end, release = re.escape(marks.terminator), re.escape(marks.release)
    wrap = b"[" + breaks + b"]*+"
    released = b"|" + release + wrap + b"." if release else b""
    return _Patterns(
        breaks,
        re.compile(b"(?:[" + _BLANKS + b"]++|" + _BOM + b")*+"),
        re.compile(b"U" + wrap + b"N" + wrap + b"[ABEGHTZ]"),
        re.compile(b"(?:[^" + release + end + b"]++" + released + b")*+" + end, re.DOTALL),
    )


@lru_cache(32)
def _translation(marks: Marks) -> tuple[bytes, list[tuple[bytes, bytes]]]:
    """A table that turns the file's marks into the usual ones, and what each released pair then stands for."""
    table = bytearray(_HIDDEN.get(byte, byte) if byte >= 32 or byte == 27 else ord(_BAD) for byte in range(256))
    for byte in b"\t\0\x1a":
        table[byte] = ord(_PAD)
    pairs = []
    order = (marks.release, marks.terminator, marks.element, marks.component, marks.repeat)
    for mark, usual in zip(order, b"?'+:" + REPEAT.encode(), strict=True):
        if mark:
            table[mark[0]] = usual
            pairs.append(
                (bytes((ord("?"), usual)), bytes((_HIDDEN.get(mark[0], mark[0]) if mark >= b" " else ord(_BAD),)))
            )
    return bytes(table), pairs


def elements(segment: str) -> list[list[str]]:
    """The values of a segment, the tag first."""
    parts = [element.split(":") for element in segment.split("+")]
    return parts if segment.isprintable() else [[value.translate(_SHOWN) for value in part] for part in parts]


class Block:
    """A service segment, and all that follows it up to the next one."""

    def __init__(self, source: "Source", start: int, end: int, line: int, marks: Marks) -> None:
        self.source, self.start, self.end, self.line, self.marks = source, start, end, line, marks
        self.tag = source.data[start : start + 64].translate(None, b"\r\n")[:3].decode("latin_1")
        self.message = 0  # set for a message and its trailer, with the number of the first segment
        self.first = 1
        self.count = 0  # its whole segments, once they are read
        self.cut = False  # whether it ends in mid-segment
        self._starts = array("q", [start])

    def segments(self, syntax: Syntax, limits: Limits, report: Report) -> list[str]:
        marks = self.marks if syntax.version == 4 else self.marks._replace(repeat=b"")
        table, pairs = _translation(marks)
        raw = self._unpadded(report).translate(table, _patterns(self.marks).breaks)
        if b"?" in raw:
            for pair, meaning in pairs:
                raw = raw.replace(pair, meaning)
        if self.end - self.start > limits.segments and raw.count(b"'") > limits.segments:
            raise report.stop("limit", f"more than {limits.segments} segments (limits.segments)", self.place)
        text = self._decode(raw, syntax.charset, report)
        del raw
        segments = text.split("'")
        if _PAD in text or (" " in text and "' " in text):
            segments = [segment.strip(" " + _PAD) for segment in segments]
            text = "'".join(segments)
        half = (limits.segment_length + 1) // 2  # a segment that is too long holds a whole stretch of this size
        suspect = any(text.find("'", at, at + half) < 0 for at in range(0, len(text) - half + 1, half))
        if suspect and len(longest := max(segments, key=len)) > limits.segment_length:
            found = f"a segment of {len(longest)} characters; at most {limits.segment_length} (limits.segment_length)"
            raise report.stop("limit", found, partial(self.place, segments.index(longest)))
        self.cut = bool(segments.pop())
        self.count = len(segments)
        self._check_letters(text, syntax.charset, report)
        return [s for s in segments if s] if self.marks.terminator in b"\r\n" else segments

    def _unpadded(self, report: Report) -> bytes:
        """One blank at a line break belongs to the text. More are an indent or padding, even in mid-segment."""
        raw, end = self.source.data[self.start : self.end], self.marks.terminator
        if b"  " not in raw or end in b"\r\n":
            return raw
        inside = (
            match for match in _PADDING.finditer(raw) if raw[match.start() - 1 : match.start()] not in end + b"\t"
        )
        if first := next(inside, None):
            place = partial(self.place, raw.count(end, 0, first.start()))
            report.add("blank", "the blanks at a line break inside a segment were dropped as layout", place)
        return _PADDING.sub(b"", raw) if first else raw

    def _decode(self, raw: bytes, charset: str, report: Report) -> str:
        try:
            text, read_as = charsets.decode(raw, "UNOW" if self.source.codec else charset)
        except UnicodeDecodeError as error:
            place = partial(self.place, raw.count(b"'", 0, error.start))
            raise report.stop(
                "character", f"byte 0x{error.object[error.start]:02X} is no letter in {charset}", place
            ) from None
        if read_as:
            first = len(raw) - len(raw.lstrip(bytes(range(128))))
            place = partial(self.place, raw.count(b"'", 0, first))
            report.add("character-set", f"the bytes are not {charset}, and were read as {read_as}", place)
        elif letter := charsets.outsider(text, charset):
            report.add("character-set", f"{letter!r} is not in {charset}", self._at(text, text.index(letter)))
        return text

    def _check_letters(self, text: str, charset: str, report: Report) -> None:
        suspect = not text.isascii() or any(char in text for char in "\x06\x07\x1b\x7f")
        if suspect and (match := _CONTROL.search(text)):
            report.add(
                "character", f"a control character, which {charset} does not have", self._at(text, match.start())
            )
        if (at := text.find("?")) >= 0 and at < len(text) - 1:
            report.add("release", f"the release character stands before {text[at + 1]!r}", self._at(text, at))

    def _at(self, text: str, at: int) -> "partial[Place]":
        return partial(self.place, text.count("'", 0, at))

    def _start_of(self, index: int) -> int:
        """Scans only as far as it is asked to."""
        segment, starts = _patterns(self.marks).segment, self._starts
        while len(starts) <= index and (match := segment.match(self.source.data, starts[-1], self.end)):
            starts.append(self.source.skip(match.end(), self.marks))
        return starts[min(index, len(starts) - 1)]

    def declared_syntax(self) -> Syntax:
        """What a UNB says of its own bytes."""
        start = self.source.data[self.start : self.start + 40].translate(None, b"\r\n ").decode("latin_1")
        return Syntax(start[4:8], 4 if start[9:10] == "4" else 3) if start[4:8] in charsets.CODECS else Syntax()

    def starts(self) -> list[int]:
        self._start_of(self.end)
        return self._starts.tolist()

    def place(self, index: int = 0, element: int = 0, component: int = 0) -> Place:
        """Where the block's segment with that index lies in the file as received."""
        data = self.source.data
        start = self._start_of(index)
        match = _patterns(self.marks).segment.match(data, start, start + 400)
        raw = (match[0] if match else data[start : start + 400]).translate(None, b"\r\n")
        try:
            text = raw.decode("utf_8")
        except UnicodeError:
            text = raw.decode("latin_1")
        line = self.line + data.count(self.source.newline, self.start, start)
        segment = self.first + index if self.message else 0
        return Place(line, self.source.offset(start), self.message, segment, element, component, text=clip(text, 120))


class Source:
    """A file as received. UTF-16 and UTF-32 are recoded to UTF-8 first."""

    def __init__(self, data: bytes) -> None:
        self.codec = charsets.wide_codec(data)
        # A broken letter becomes a control character, and so a located fault.
        self.data = data.decode(self.codec, "replace").replace("\ufffd", _BAD).encode() if self.codec else data
        self._last = 0, 0
        self.newline = b"\n" if b"\n" in self.data else b"\r"

    def skip(self, at: int, marks: Marks = LEVEL_B) -> int:
        match = _patterns(marks).gap.match(self.data, at)
        return match.end() if match else at

    def offset(self, at: int) -> int:
        if not self.codec:
            return at
        known, offset = self._last  # counted from the last one asked for, since they mostly come in order
        between = len(self.data[min(known, at) : max(known, at)].decode("utf_8", "ignore").encode(self.codec))
        self._last = at, offset + (between if at >= known else -between)
        return self._last[1]

    def blocks(self, report: Report) -> Iterator[Block]:
        """Raises Stop at a UNA that cannot be used."""
        data, marks, declared, repeated = self.data, Marks(), False, 0
        at = self.skip(0)
        line = 1 + data.count(self.newline, 0, at)
        while at < len(data):
            block = Block(self, at, at, line, marks)
            if block.tag == "UNA":
                if (repeated := repeated + 1 if declared else 0) > 9:
                    raise report.stop(
                        "service-string", "UNA stands again and again; expected UNB after it", block.place
                    )
                marks, end = self._service_string(block, report)
            else:
                if not declared and (block.tag == "UNB" or at == self.skip(0)):
                    block.marks = marks = self._undeclared(at, marks)
                block.end = end = self._end(at, marks)
                yield block
            declared = block.tag == "UNA"
            following = self.skip(end)
            line += data.count(self.newline, at, following)
            at = following

    def _end(self, at: int, marks: Marks) -> int:
        """After the terminator that the next service segment follows."""
        patterns, blanks = _patterns(marks), _BLANKS.replace(marks.terminator, b"")
        start = at
        for match in patterns.service.finditer(self.data, at + 1):
            before = self.data[start : match.start()].rstrip(blanks).removesuffix(_BOM).rstrip(blanks)
            if before.endswith(marks.terminator):
                tail = before[len(before[:-1].rstrip(marks.release + patterns.breaks)) : -1]
                if not marks.release or tail.count(marks.release) % 2 == 0:
                    return start + len(before)
            start = match.start()
        return len(self.data)

    def _service_string(self, block: Block, report: Report) -> tuple[Marks, int]:
        # Line breaks inside UNA are layout, unless the terminator is one.
        for pattern in (rb"(?:[\r\n]*[^\r\n]){9}", rb"UNA[^\r\n]{5}\r?[\r\n]"):
            match = re.compile(pattern).match(self.data, block.start)
            if not match:
                continue
            text = match[0][:-1].translate(None, b"\r\n") + match[0][-1:]
            component, element, decimal, release, repeat, end = (text[n : n + 1] for n in range(3, 9))
            service = component + element + release.strip(b" ") + end
            if (
                len(set(service)) == len(service)
                and not re.search(rb"[A-Za-z0-9 ]", service)
                and decimal not in service
            ):
                repeat = b"" if repeat in service + b" " or repeat.isalnum() else repeat
                return Marks(component, element, release.strip(b" "), repeat, end, decimal == b","), match.end()
        raise report.stop(
            "service-string", "UNA needs six characters, with distinct separators, such as :+.? '", block.place
        )

    def _undeclared(self, at: int, previous: Marks) -> Marks:
        """With no UNA: level A, else level B, else the marks of the interchange before."""
        return next((marks for marks in (Marks(), LEVEL_B, previous) if self._fits(at, marks, previous)), Marks())

    def _fits(self, at: int, marks: Marks, previous: Marks) -> bool:
        """Whether these marks make one plausible service segment of the text at `at`."""
        patterns = _patterns(marks)
        if not (first := patterns.segment.match(self.data, at, at + 1000)):
            return False
        text, after = first[0].translate(None, patterns.breaks), self.skip(first.end())
        following = self.data[after : after + 8].translate(None, b"\r\n")[:2]
        return (
            text[3:4] == marks.element
            and marks.component in text
            and text.count(marks.element) <= 12
            and (text[:3] != b"UNB" or following in (b"UN", b""))
            and (previous.terminator == marks.terminator or previous.terminator + b"UN" not in text)
        )
