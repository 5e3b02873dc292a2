"""Explains a file row by row: each EDIFACT segment, or each code and time of an XML document."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cache
from itertools import groupby
from typing import NamedTuple

from gateway import pipeline
from gateway.findings import Finding, clip, printable
from gateway.formats.base import DocumentKind, ReadJob
from gateway.formats.edifact import explaining
from gateway.formats.edifact.explaining import Note, Value
from gateway.formats.registry import formats_of
from gateway.formats.xml.format import vocabulary
from gateway.markets.titles import title
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import CodeList, meanings_of
from gateway.model.messages import Content
from gateway.model.times import Interval, local_text
from gateway.options import Context, Options
from gateway.options.code_tables import market_zone
from gateway.syntax import archives
from gateway.syntax.edifact import guide
from gateway.syntax.sniffing import sniff
from gateway.views.listing import Lines, Segments
from gateway.views.summary import REASON_TEXTS
from gateway.views.table import zone_of

_MAX_BYTES, _MAX_ROW_LENGTH = 5_000_000, 1000


class ExplainedRow(NamedTuple):
    """A segment or a line with its note and findings, or a remark if `number` is 0."""

    number: int
    text: str
    note: Note = Note()
    findings: Sequence[Finding] = ()


class Explanation(NamedTuple):
    """A whole file, explained."""

    rows: list[ExplainedRow]
    other_findings: list[Finding]  # those that are at no row
    refused: bool


def explain(
    data: bytes, options: Options, partner: pipeline.PartnerTraits, context: Context
) -> Explanation:
    """Explain a file or an archive, with the findings of reading it."""
    messages = pipeline.read(data, options, partner, context)
    header = next((message.header for message in messages if message.header), None)
    zone = zone_of(header, options) if header else market_zone((), options)
    formats, findings = formats_of(options), pipeline.all_findings(messages)
    job = ReadJob(options, formats, formats.get(partner.format), context=context)
    rows = [
        ExplainedRow(0, f"Message {number} is read as: {_what_it_is(message.content)}")
        for number, message in enumerate(messages, 1)
        if message.content
    ]
    room = _MAX_BYTES
    for name, read in archives.members(io.BytesIO(data), options.limits):
        rows += [ExplainedRow(0, f"The member {printable(name)}")] if name else []
        if not isinstance(content := read(), bytes):
            continue
        if (room := room - len(content)) < 0:
            rows.append(ExplainedRow(0, f"At most {_MAX_BYTES} bytes are explained"))
            break
        own = [finding for finding in findings if finding.place.member == name]
        rows += _folded(_rows(content, own, job, zone))
    placed = {finding for row in rows for finding in row.findings}
    others = [finding for finding in findings if finding not in placed]
    return Explanation(rows, others, any(message.refused for message in messages))


def _what_it_is(content: Content) -> str:
    if isinstance(content, Acknowledgement):
        return f"{title(content)}, with the verdict {content.verdict}"
    return title(content)


def _rows(
    data: bytes, findings: Sequence[Finding], job: ReadJob, zone: str
) -> Iterator[ExplainedRow]:
    opening = sniff(data)
    if not (opening.is_edifact or opening.is_xml):
        yield ExplainedRow(0, "Only EDIFACT and XML have segments and codes to explain")
        return
    faulty_lines = {finding.place.line for finding in findings}
    file = Segments(data) if opening.is_edifact else Lines(data, faulty_lines)
    texts = [file.row(index) for index in range(file.count)]
    if isinstance(file, Segments):
        notes = _segment_notes(file, explaining.notes_of(data, job, zone))
    else:
        notes = _xml_notes([text for _, text in texts], zone)
    marked = defaultdict(list)
    for finding in findings:
        marked[file.index_of(finding.place)].append(finding)
    for index, ((number, text), note) in enumerate(zip(texts, notes, strict=True)):
        yield ExplainedRow(number, clip(text, _MAX_ROW_LENGTH), note, marked[index])


def _folded(rows: Iterator[ExplainedRow]) -> Iterator[ExplainedRow]:
    for is_folded, group in groupby(rows, lambda row: row.note.is_regular and not row.findings):
        if is_folded:
            numbers = [row.number for row in group]
            yield ExplainedRow(0, f"Rows {numbers[0]} to {numbers[-1]}: more points of this kind")
        else:
            yield from group


def _segment_notes(file: Segments, notes: explaining.FileNotes) -> Iterator[Note]:
    interchanges = iter(notes.interchanges)
    for index in range(file.count):
        tag = file.row(index)[1][:3]
        of_envelope = Note(guide.title_of(tag) if tag.startswith("UN") else "")
        if tag == "UNB":
            yield next(interchanges, of_envelope)
        else:
            yield notes.by_position.get(file.start_of(index), of_envelope)


# XML is explained from its text, so that a document that is not well formed gets its notes too.

_LEAF = re.compile(r"<(?:[\w.-]+:)?([\w.-]+)([^<>]*)>([^<]*)")
_POINT = re.compile(
    r"\s*(?:</?(?:[\w.-]+:)?(?:Interval|Point|Pos|Qty|Position|Quantity|position|quantity)"
    r"(?:\s[^<>]*)?/?>[^<]*)+"
)
_TIME = r"[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9:.]{5,18}Z"
_KEPT_POINT_ROWS = 4  # at each end of a period
_LISTS_BY_FIELD = {code_list.value: code_list.value for code_list in CodeList} | {
    "type": CodeList.DOCUMENT_TYPE,
    "answers_type": CodeList.DOCUMENT_TYPE,
    "answers_process": CodeList.PROCESS,
    "subject_role": CodeList.ROLE,
    "code": CodeList.REASON,
    "instant": "curve",
}


@cache
def _lists_by_element() -> dict[str, str]:
    """Return the code list of each element that has a code, in any packaged dialect."""
    return {
        name: code_list
        for kind in DocumentKind
        for terms in vocabulary(kind).values()
        for field, term in terms.items()
        if term.codecs and (code_list := _LISTS_BY_FIELD.get(field.rpartition(".")[2]))
        for name in term.names
    }


def _xml_notes(lines: Sequence[str], zone: str) -> Iterator[Note]:
    for are_points, group in groupby(lines, lambda line: bool(_POINT.fullmatch(line))):
        rows = list(group)
        for number, line in enumerate(rows):
            if are_points:
                yield Note(is_regular=_KEPT_POINT_ROWS <= number < len(rows) - _KEPT_POINT_ROWS)
            else:
                leaves = _LEAF.finditer(line)
                yield Note(values=[value for leaf in leaves for value in _xml_values(leaf, zone)])


def _xml_values(leaf: re.Match[str], zone: str) -> Iterator[Value]:
    name, attributes = leaf[1], leaf[2]
    stated = dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", attributes))
    text = str(stated.get("v", leaf[3])).strip()
    if text and (code_list := _lists_by_element().get(name)):
        yield _code_value(code_list, text)
    if scheme := stated.get("codingScheme"):
        yield _code_value(CodeList.CODING_SCHEME, scheme)
    if re.fullmatch(f"{_TIME}(/{_TIME})?", text):
        with suppress(ValueError, OverflowError):  # a finding says what is wrong with it
            moments = list(map(datetime.fromisoformat, text.split("/")))
            meaning = local_text(Interval(moments[0], moments[-1]), zone)
            yield Value("time", text, meaning)


def _code_value(code_list: str, code: str) -> Value:
    meanings = REASON_TEXTS if code_list == CodeList.REASON else meanings_of(code_list)
    return Value(code_list.replace("_", " "), code, meanings.get(code, "not described here"))
