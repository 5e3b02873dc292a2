"""Cuts a file into blocks at its service segments, and finds each block's service characters."""

import re
from collections.abc import Iterator

from gateway.edifact.blocks import Block
from gateway.edifact.separators import (
    BLANKS,
    BOM,
    LEVEL_A,
    LEVEL_B,
    ServiceCharacters,
    from_una,
    patterns,
)
from gateway.edifact.source import Source
from gateway.model.findings import Report

_MOST_UNAS_IN_A_ROW = 10
_UNB_ELEMENTS = 12
# Line breaks inside UNA are layout, unless the terminator is one.
_UNA_FORMS = (re.compile(rb"(?:[\r\n]*[^\r\n]){9}"), re.compile(rb"UNA[^\r\n]{5}\r?[\r\n]"))


def blocks(source: Source, report: Report) -> Iterator[Block]:
    """Every block but UNA. Raises Stop at a UNA that cannot be used."""
    characters, unas_before = LEVEL_A, 0
    at = first = source.skip_gap(0)
    line = 1 + source.data.count(source.newline, 0, at)
    while at < len(source.data):
        block = Block(source, at, line, characters)
        if block.tag == "UNA":
            unas_before += 1
            if unas_before > _MOST_UNAS_IN_A_ROW:
                message = "UNA stands again and again; expected UNB after it"
                raise report.stop("service-string", message, block.place)
            characters, end = _read_una(block, report)
        else:
            if not unas_before and (block.tag == "UNB" or at == first):
                block.characters = characters = _undeclared(source, at, characters)
            if (block.tag == "UNB" or at == first or unas_before) and _has_lines(block):
                block.characters = characters = characters._replace(terminator=source.newline)
                block.lacks_terminators = True
            block.end = end = _end_of_block(source.data, at, characters)
            unas_before = 0
            yield block
        following = source.skip_gap(end)
        line += source.data.count(source.newline, at, following)
        at = following


def _has_lines(block: Block) -> bool:
    """Return whether the block's first segments stand on lines, and have no terminators."""
    characters, start = block.characters, block.start
    lines = [line for line in block.source.data[start : start + 2000].splitlines() if line.strip()]
    if len(lines) < 3 or characters.terminator in b"\r\n":
        return False
    opening = re.compile(b"(UN[HG]|BGM|UCI)" + re.escape(characters.element))
    for number in (1, 2):  # a long first segment may have been wrapped
        if opening.match(lines[number].strip()):
            return characters.terminator not in b"".join(lines[: number + 1])
    return False


def _end_of_block(data: bytes, at: int, characters: ServiceCharacters) -> int:
    """After the terminator that the next service segment follows."""
    own, blanks = patterns(characters), BLANKS.replace(characters.terminator, b"")
    start = at
    for tag in own.service_tag.finditer(data, at + 1):
        # Only the last segment matters, and a message is too long to copy.
        start = max(start, data.rfind(characters.element, start, tag.start()))
        before = data[start : tag.start()].rstrip(blanks).removesuffix(BOM).rstrip(blanks)
        if before.endswith(characters.terminator) and not _is_released(before, characters):
            return start + len(before)
        start = tag.start()
    return len(data)


def _is_released(text: bytes, characters: ServiceCharacters) -> bool:
    """Whether an odd number of release characters stands before its last character."""
    if not characters.release:
        return False
    before = text[:-1]
    rest = before.rstrip(characters.release + patterns(characters).line_breaks)
    return before.count(characters.release, len(rest)) % 2 == 1


def _read_una(block: Block, report: Report) -> tuple[ServiceCharacters, int]:
    """The characters, and where UNA ends."""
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


def _undeclared(source: Source, at: int, previous: ServiceCharacters) -> ServiceCharacters:
    """With no UNA: level A, else level B, else the characters of the interchange before."""
    for characters in (LEVEL_A, LEVEL_B, previous):
        if _make_a_header(characters, source, at, previous):
            return characters
    return LEVEL_A


def _make_a_header(
    characters: ServiceCharacters, source: Source, at: int, previous: ServiceCharacters
) -> bool:
    """Whether they make one plausible service segment of the text at `at`."""
    own = patterns(characters)
    match = own.segment.match(source.data, at, at + 1000)
    if not match:
        return False
    text, after = match[0].translate(None, own.line_breaks), source.skip_gap(match.end())
    following = source.data[after : after + 8].translate(None, b"\r\n")[:2]
    runs_into_next_segment = (
        previous.terminator != characters.terminator and previous.terminator + b"UN" in text
    )
    return (
        text[3:4] == characters.element
        and characters.component in text
        and text.count(characters.element) <= _UNB_ELEMENTS
        and (text[:3] != b"UNB" or following in (b"UN", b""))
        and not runs_into_next_segment
    )
