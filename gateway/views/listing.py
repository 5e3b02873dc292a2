"""A file as it is, a segment or a line a row, with each finding on its row."""

import io
import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from gateway.edifact import scan
from gateway.edifact.charsets import CODECS, eight_bit_encoding
from gateway.edifact.source import Source
from gateway.formats import archives
from gateway.formats.sniffing import packing_of, sniff
from gateway.model import decoding
from gateway.model.findings import Finding, Place, Report, clip, printable
from gateway.model.options import Limits

_MOST_BYTES, _MOST_MEMBERS = 3_000_000, 5
_FIRST_ROWS, _ROWS_AROUND = 600, 4
_LONGEST_LINE, _LONGEST_ROW = 300, 1000
_ROWS_IN_A_BLOCK = 500  # a browser cannot bear an element for each of a million rows
_DEEPEST = 12


class Row(NamedTuple):
    number: int  # 0 for a row that stands for those left out
    text: str
    findings: Sequence[tuple[int, Finding]] = ()  # each with its number
    more: Sequence[str] = ()  # the rows after it, which have no number shown


def listing(data: bytes, findings: Sequence[Finding] = (), is_whole: bool = False) -> list[Row]:
    """Unless whole, a long file gives its start, its end, and what lies around each finding."""
    numbered = list(enumerate(findings, 1))
    if not packing_of(data):
        return _of_file(data, numbered, is_whole)
    members = archives.members(io.BytesIO(data), Limits())
    faulty = {finding.place.member for finding in findings}
    shown = sorted(members, key=lambda member: member.name not in faulty)
    if not is_whole:
        shown = shown[: max(_MOST_MEMBERS, len(faulty))]
    rows = []
    for name, read in shown:
        rows += [Row(0, f"The member {printable(name)}")] if name else []
        own = [(number, each) for number, each in numbered if each.place.member == name]
        content = read()
        if isinstance(content, bytes):
            rows += _of_file(content, own, is_whole)
        else:
            rows.append(Row(0, content.message))
    if len(members) > len(shown):
        rows.append(Row(0, f"{len(members) - len(shown)} more members"))
    return rows


def _of_file(data: bytes, findings: Sequence[tuple[int, Finding]], is_whole: bool) -> list[Row]:
    start = data if is_whole or findings else data[:_MOST_BYTES]
    if sniff(start).is_workbook:
        return [Row(0, f"A workbook, of {len(data)} bytes")]
    lines = {finding.place.line for _, finding in findings}
    file = _Segments(start) if sniff(start).is_edifact else _Lines(start, lines)
    marked: dict[int, list[tuple[int, Finding]]] = defaultdict(list)
    for number, finding in findings:
        if (index := file.index_of(finding.place)) is not None:
            marked[index].append((number, finding))
    shown = list(_rows(file, marked, is_whole))
    if len(data) > len(start):
        shown.append(Row(0, f"{len(data) - len(start)} more bytes"))
    return shown


def _rows(
    file: "_Segments | _Lines", marked: Mapping[int, list[tuple[int, Finding]]], is_whole: bool
) -> Iterator[Row]:
    wanted = {*range(_FIRST_ROWS), *range(file.count - _ROWS_AROUND, file.count)}
    for index in marked:
        wanted.update(range(index - _ROWS_AROUND, index + _ROWS_AROUND + 1))
    following = 0
    for index in sorted(each for each in wanted if 0 <= each < file.count):
        if is_whole:
            for first in range(following, index, _ROWS_IN_A_BLOCK):
                block = map(file.row, range(first, min(first + _ROWS_IN_A_BLOCK, index)))
                (number, text), *others = block
                yield Row(number, text, more=[text for _, text in others])
        elif index > following:
            yield Row(0, f"{index - following} more rows")
        number, text = file.row(index)
        yield Row(
            number, text if is_whole else clip(text, _LONGEST_ROW), tuple(marked.get(index, ()))
        )
        following = index + 1


class _Segments:
    def __init__(self, data: bytes) -> None:
        source = Source(data)
        starts = [source.skip_gap(0)]
        opening = source.data[starts[0] : starts[0] + 40].translate(None, b"\r\n")
        charset = next((name for name in CODECS if name.encode() in opening), "UNOC")
        with Report() as unreported:
            for block in scan.blocks(source, unreported):
                starts += block.segment_starts()
        self._source, self._encoding = source, eight_bit_encoding(charset)
        self._edges = sorted({*starts, len(source.data)})
        self.count = len(self._edges) - 1

    def row(self, index: int) -> tuple[int, str]:
        raw = self._source.data[self._edges[index] : self._edges[index + 1]]
        return index + 1, decoding.for_display(
            raw.translate(None, b"\r\n"), self._encoding
        ).rstrip()

    def index_of(self, place: Place) -> int | None:
        if place.offset is None:
            return None
        index = bisect_left(self._edges, place.offset, hi=self.count, key=self._source.offset)
        is_there = index < self.count and self._source.offset(self._edges[index]) == place.offset
        return index if is_there else None


class _Lines:
    """A whole XML document is often one line. A long line gets a row for each element."""

    def __init__(self, data: bytes, faulty_lines: Collection[int]) -> None:
        text = decoding.for_display(data)
        self._rows: list[tuple[int, str]] = []
        for number, line in enumerate(text.replace("\r\n", "\n").rstrip("\n").split("\n"), 1):
            pieces = re.split(r"(?<=>)(?=<)", line) if len(line) > _LONGEST_LINE else [line]
            self._rows += [(number, piece) for piece in pieces]
        self.count = len(self._rows)
        self._by_line_and_path = self._index_elements(faulty_lines) if faulty_lines else {}

    def row(self, index: int) -> tuple[int, str]:
        number, text = self._rows[index]
        return number, text.replace("\t", "  ")

    def _index_elements(self, lines: Collection[int]) -> dict[tuple[int, str], int]:
        """The first row of each line stands under the empty path."""
        indexes: dict[tuple[int, str], int] = {}
        open_elements: list[tuple[str, Counter[str]]] = [("", Counter())]
        last = max(lines)
        for index, (number, text) in enumerate(self._rows):
            if number > last:
                break
            if number in lines:
                indexes.setdefault((number, ""), index)
            for name in re.findall(r"</|/>|<(?:[\w.-]+:)?([\w.-]+)", text):  # "" for an end
                parent, children = open_elements[-1]
                if name and len(open_elements) < _DEEPEST:
                    children[name] += 1
                    path = f"{parent}/{name[:100]}[{children[name]}]".removesuffix("[1]")
                    open_elements.append((path, Counter()))
                    if number in lines:
                        indexes.setdefault((number, path), index)
                elif parent and not name:
                    open_elements.pop()
        return indexes

    def index_of(self, place: Place) -> int | None:
        of_line = self._by_line_and_path.get((place.line, ""))
        return self._by_line_and_path.get((place.line, place.path.replace("[1]", "")), of_line)
