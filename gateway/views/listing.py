"""A file as it is, a segment or a line a row, with each finding on its row."""

import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from gateway.edifact import scan
from gateway.edifact.charsets import CODECS, decode, wide_codec
from gateway.edifact.source import Source
from gateway.formats.sniffing import packing_of, sniff
from gateway.model.findings import Finding, Place, Report, clip, printable
from gateway.model.options import Limits

_MOST_BYTES, _MOST_MEMBERS = 3_000_000, 5
_FIRST_ROWS, _ROWS_AROUND = 600, 4
_LONGEST_LINE, _LONGEST_ROW = 300, 1000
_DEEPEST = 12


class Row(NamedTuple):
    number: int  # 0 for a row that stands for those left out
    text: str
    findings: Sequence[tuple[int, Finding]] = ()  # each with its number


def listing(data: bytes, findings: Sequence[Finding] = ()) -> list[Row]:
    """Of a long file: its start, its end, and what lies around each finding."""
    numbered = list(enumerate(findings, 1))
    if not packing_of(data):
        return _of_file(data, numbered)
    from gateway.formats import archives

    members = archives.members(io.BytesIO(data), Limits())
    faulty = {finding.place.member for finding in findings}
    shown = sorted(members, key=lambda member: member.name not in faulty)[:_MOST_MEMBERS]
    rows = []
    for name, read in shown:
        rows += [Row(0, f"The member {printable(name)}")] if name else []
        own = [(number, each) for number, each in numbered if each.place.member == name]
        content = read()
        rows += _of_file(content, own) if isinstance(content, bytes) else [Row(0, content.message)]
    if len(members) > len(shown):
        rows.append(Row(0, f"{len(members) - len(shown)} more members"))
    return rows


def _of_file(data: bytes, findings: Sequence[tuple[int, Finding]]) -> list[Row]:
    start = data[:_MOST_BYTES]
    if sniff(start).is_workbook:
        return [Row(0, f"A workbook, of {len(data)} bytes")]
    file = _Segments(start) if sniff(start).is_edifact else _Lines(start, bool(findings))
    rows = file.rows
    for number, finding in findings:
        index = file.index_of(finding.place)
        if index is not None:
            rows[index] = rows[index]._replace(findings=(*rows[index].findings, (number, finding)))
    shown = list(_abridged(rows))
    if len(data) > len(start):
        shown.append(Row(0, f"{len(data) - len(start)} more bytes"))
    return shown


def _abridged(rows: list[Row]) -> Iterator[Row]:
    wanted = {*range(_FIRST_ROWS), *range(len(rows) - _ROWS_AROUND, len(rows))}
    for index, row in enumerate(rows):
        if row.findings:
            wanted.update(range(index - _ROWS_AROUND, index + _ROWS_AROUND + 1))
    following = 0
    for index in sorted(wanted.intersection(range(len(rows)))):
        if index > following:
            yield Row(0, f"{index - following} more rows")
        text = printable(rows[index].text.replace("\t", "  "))
        yield rows[index]._replace(text=clip(text, _LONGEST_ROW))
        following = index + 1


def _text(raw: bytes, charset: str) -> str:
    try:
        return decode(raw, charset).text
    except UnicodeError:
        return raw.decode("latin_1")


class _Segments:
    def __init__(self, data: bytes) -> None:
        source = Source(data)
        starts = [source.skip_gap(0)]
        opening = source.data[starts[0] : starts[0] + 40].translate(None, b"\r\n")
        charset = next((name for name in CODECS if name.encode() in opening), "UNOC")
        with Report() as unreported:
            for block in scan.blocks(source, unreported):
                starts += block.segment_starts()
        self.rows: list[Row] = []
        self._by_offset: dict[int | None, int] = {}
        for index, (start, end) in enumerate(pairwise(sorted({*starts, len(source.data)}))):
            raw = source.data[start:end].translate(None, b"\r\n")
            self.rows.append(Row(index + 1, _text(raw, charset).rstrip()))
            self._by_offset[source.offset(start)] = index

    def index_of(self, place: Place) -> int | None:
        return self._by_offset.get(place.offset)


class _Lines:
    """A whole XML document is often one line. A long line gets a row for each element."""

    def __init__(self, data: bytes, has_findings: bool) -> None:
        codec = wide_codec(data)
        text = (data.decode(codec, "replace") if codec else _text(data, "UNOW")).lstrip("\ufeff")
        self.rows: list[Row] = []
        for number, line in enumerate(text.replace("\r\n", "\n").rstrip("\n").split("\n"), 1):
            pieces = re.split(r"(?<=>)(?=<)", line) if len(line) > _LONGEST_LINE else [line]
            self.rows += [Row(number, piece) for piece in pieces]
        self._by_line_and_path = self._index_elements() if has_findings else {}

    def _index_elements(self) -> dict[tuple[int, str], int]:
        """The first row of each line stands under the empty path."""
        indexes: dict[tuple[int, str], int] = {}
        open_elements: list[tuple[str, Counter[str]]] = [("", Counter())]
        for index, row in enumerate(self.rows):
            indexes.setdefault((row.number, ""), index)
            for name in re.findall(r"</|/>|<(?:[\w.-]+:)?([\w.-]+)", row.text):  # "" for an end
                parent, children = open_elements[-1]
                if name and len(open_elements) < _DEEPEST:
                    children[name] += 1
                    path = f"{parent}/{name[:100]}[{children[name]}]".removesuffix("[1]")
                    open_elements.append((path, Counter()))
                    indexes.setdefault((row.number, path), index)
                elif parent and not name:
                    open_elements.pop()
        return indexes

    def index_of(self, place: Place) -> int | None:
        of_line = self._by_line_and_path.get((place.line, ""))
        return self._by_line_and_path.get((place.line, place.path.replace("[1]", "")), of_line)
