"""A file as it is, a segment or a line a row, with each finding on its row."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from gateway.edifact.charsets import CODECS, decode, wide_codec
from gateway.edifact.scan import Source
from gateway.model.findings import Finding, Report, clip, printable

_MOST_BYTES, _FIRST_ROWS, _AROUND, _DEEPEST = 3_000_000, 600, 4, 12


class Row(NamedTuple):
    number: int  # 0 for a row that stands for those left out
    text: str
    findings: Sequence[tuple[int, Finding]] = ()  # each with its number


def listing(data: bytes, findings: Sequence[Finding] = ()) -> list[Row]:
    """Of a long file: its start, its end, and what lies around each finding."""
    start = data[:_MOST_BYTES]
    segments = list(_segments(start))
    rows = [Row(number, text) for number, _, text in segments] or list(_lines(start))
    places: dict[object, int] = {offset: number - 1 for number, offset, _ in segments}
    if findings and not segments:
        places = dict(reversed(list(_places(rows))))
    for number, found in enumerate(findings, 1):
        line, path = found.place.line, found.place.path.replace("[1]", "")
        at = places.get(found.place.offset) if segments else places.get((line, path), places.get(line))
        if at is not None:
            rows[at] = rows[at]._replace(findings=(*rows[at].findings, (number, found)))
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


def _lines(data: bytes) -> Iterator[Row]:
    codec = wide_codec(data)
    text = (data.decode(codec, "replace") if codec else _text(data, "UNOW")).lstrip("\ufeff")
    for number, line in enumerate(text.replace("\r\n", "\n").rstrip("\n").split("\n"), 1):
        for piece in re.split(r"(?<=>)(?=<)", line) if len(line) > 300 else [line]:
            yield Row(number, piece)


def _places(rows: list[Row]) -> Iterator[tuple[object, int]]:
    """The row of each line, and of each element on it: a whole document is often one line."""
    opened: list[tuple[str, Counter[str]]] = [("", Counter())]
    for index, row in enumerate(rows):
        yield row.number, index
        for name in re.findall(r"</|/>|<(?:[\w.-]+:)?([\w.-]+)", row.text):
            path, children = opened[-1]
            if name and len(opened) < _DEEPEST:
                children[name] += 1
                opened.append((f"{path}/{name[:100]}[{children[name]}]".removesuffix("[1]"), Counter()))
                yield (row.number, opened[-1][0]), index
            elif not name and path:
                opened.pop()
