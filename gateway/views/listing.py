"""A file as it is, a segment or a line a row, with each finding on its row."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from gateway.edifact.charsets import CODECS, decode, wide_codec
from gateway.edifact.scan import Source
from gateway.model.findings import Finding, Report, clip, printable

_MOST_BYTES, _FIRST_ROWS, _AROUND = 3_000_000, 600, 4


class Row(NamedTuple):
    number: int  # 0 for a row that stands for those left out
    text: str
    findings: Sequence[tuple[int, Finding]] = ()  # each with its number


def listing(data: bytes, findings: Sequence[Finding] = ()) -> list[Row]:
    """Of a long file: its start, its end, and what lies around each finding."""
    start = data[:_MOST_BYTES]
    segments = list(_segments(start))
    marks: dict[int | None, list[tuple[int, Finding]]] = {}
    for number, found in enumerate(findings, 1):
        marks.setdefault(found.place.offset if segments else found.place.line, []).append((number, found))
    rows = [Row(number, text, marks.pop(key, ())) for number, key, text in segments or _lines(start)]
    shown = {*range(_FIRST_ROWS), *range(len(rows) - _AROUND, len(rows))}
    shown |= {
        near for index, row in enumerate(rows) if row.findings for near in range(index - _AROUND, index + _AROUND + 1)
    }
    result, last = [], -1
    for index in sorted(shown.intersection(range(len(rows)))):
        result += [Row(0, f"{index - last - 1} more rows")] * (index > last + 1)
        result.append(rows[index]._replace(text=clip(printable(rows[index].text.replace("\t", "  ")), 1000)))
        last = index
    return result + [Row(0, f"{len(data) - len(start)} more bytes")] * (len(data) > len(start))


def _text(raw: bytes, charset: str) -> str:
    try:
        return decode(raw, charset)[0]
    except UnicodeError:
        return raw.decode("latin_1")


def _segments(data: bytes) -> Iterator[tuple[int, int, str]]:
    source = Source(data)
    first = source.data[source.skip(0) :][:40].translate(None, b"\r\n")
    if not re.match(rb"UN[ABH]", first):
        return
    charset = next((name for name in CODECS if name.encode() in first), "UNOC")
    starts = [source.skip(0)]
    with Report() as report:
        for block in source.blocks(report):
            starts += block.starts()
    edges = sorted({*starts, len(source.data)})
    for number, (start, end) in enumerate(pairwise(edges), 1):
        yield number, source.offset(start), _text(source.data[start:end].translate(None, b"\r\n"), charset).rstrip()


def _lines(data: bytes) -> Iterator[tuple[int, int, str]]:
    codec = wide_codec(data)
    text = (data.decode(codec, "replace") if codec else _text(data, "UNOW")).lstrip("\ufeff")
    for number, line in enumerate(text.replace("\r\n", "\n").rstrip("\n").split("\n"), 1):
        for piece in re.split(r"(?<=>)(?=<)", line) if len(line) > 300 else [line]:
            yield number, number, piece
