"""Says what each segment of an EDIFACT file means, in the words of its guide's table."""

import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gateway.findings import Report
from gateway.formats.base import ReadJob
from gateway.formats.edifact.clock import TimeReader
from gateway.formats.edifact.format import choose_format
from gateway.formats.edifact.mapper import Parsed
from gateway.model.messages import Envelope
from gateway.model.times import UNKNOWN_TIME, Interval, local_text
from gateway.options.code_tables import CodeTable
from gateway.syntax.edifact import guide
from gateway.syntax.edifact.characters import elements
from gateway.syntax.edifact.envelope import EnvelopeReader, RawMessage
from gateway.syntax.edifact.grammar import Node, Walker
from gateway.syntax.edifact.guide import Component
from gateway.syntax.edifact.times import NORDIC_OFFSET

_NOT_USED = "The guide does not use this segment here, so it is not translated"


class Value(NamedTuple):
    """A value in an EDIFACT segment or an XML element, with its explanation."""

    name: str
    text: str
    meaning: str = ""
    xml: str = ""  # the ESS element or attribute that it becomes


class Note(NamedTuple):
    """The explanation of one segment, or of one line of XML."""

    title: str = ""
    values: Sequence[Value] = ()
    is_regular: bool = False  # it belongs to a point that differs from the last only in its value


class FileNotes(NamedTuple):
    """The explanations of an EDIFACT file."""

    by_position: dict[int, Note]  # of the segments in messages, by where they start
    interchanges: list[Note]  # of each UNB, in order


def notes_of(data: bytes, job: ReadJob, zone: str) -> FileNotes:
    """Explain a file. Its faults are not reported here, and do not end the explanation."""
    reader = EnvelopeReader(data, job.options)
    notes: dict[int, Note] = {}
    for raw in reader:
        starts = raw.block.segment_starts()
        notes |= dict(zip(starts, _message_notes(raw, job, zone), strict=False))
    envelopes = (interchange.envelope for interchange in reader.interchanges)
    return FileNotes(notes, [_unb_note(envelope) for envelope in envelopes if envelope.interchange])


def _unb_note(envelope: Envelope) -> Note:
    values = (
        Value("character set", envelope.charset),
        Value("sender's address", ":".join(filter(None, envelope.sender))),
        Value("receiver's address", ":".join(filter(None, envelope.receiver))),
        Value("prepared", envelope.prepared),
        Value("reference", envelope.reference),
        Value("receipt", "1" * envelope.wants_contrl, "a CONTRL is wanted"),
        Value("test flag", "1" * envelope.test, "this is a test", "gw:Test"),
    )
    return Note(guide.title_of("UNB"), [value for value in values if value.text])


def _message_notes(raw: RawMessage, job: ReadJob, zone: str) -> list[Note]:
    """Return a note for each segment of a message, from its UNH on."""
    _, mapper, spelling = choose_format(job, raw.envelope.identifier, raw.text)
    its_guide = guide.load(mapper.name) if mapper else None
    read_as = (
        f"the rules are those of {its_guide.title}" if its_guide else "there is no guide for it"
    )
    header = (
        Value("reference", raw.envelope.message_reference),
        Value("type and guide", ":".join(raw.envelope.identifier), read_as),
    )
    notes = [Note(guide.title_of("UNH"), header)]
    if not its_guide:
        return notes
    if spelling:
        raw.text = spelling.to_guide(raw.text)
    segments, raw.report = raw.segments(), Report(cap=sys.maxsize)
    walker = Walker(raw, its_guide, fast=False)
    with raw.report:
        walker.walk()
    explainer = _Explainer(Parsed(walker.root, raw.envelope, job.options, raw.report), zone)
    nodes = {node.index: node for node in _descendants(walker.root)}
    regular = explainer.regular_segments(list(nodes.values()))
    for index, segment in enumerate(segments[1:], 1):
        note = explainer.note(nodes[index], segment) if index in nodes else Note(_NOT_USED)
        notes.append(note._replace(is_regular=index in regular))
    return notes


def _descendants(node: Node) -> Iterator[Node]:
    for children in node.children.values():
        for child in filter(None, children):
            yield child
            yield from _descendants(child)


class _Explainer:
    """Explains the segments of one message."""

    def __init__(self, parsed: Parsed, zone: str) -> None:
        self._options, self._zone = parsed.options, zone
        is_answer = parsed.envelope.message_type in ("APERAK", "CONTRL")
        with Report(cap=sys.maxsize) as faults:
            usual_offset = NORDIC_OFFSET if is_answer else None
            self._clock = TimeReader(parsed._replace(report=faults), usual_offset)
        self._has_offset = not faults.failed

    def note(self, node: Node, segment: str) -> Note:
        assert node.use
        values = [
            Value(
                component.label or "not used",
                text,
                self._meaning(node, component, text.strip()),
                self._in_xml(component, text.strip()),
            )
            for components, texts in zip(node.use.layout, elements(segment)[1:], strict=False)
            for component, text in zip(components, texts, strict=False)
            if text and component.name != "_"
        ]
        sign = [node.use.signs[self._options.reverse_signs]] if node.use.signs else []
        return Note(". ".join([node.use.title, *sign]), values)

    def _meaning(self, node: Node, component: Component, text: str) -> str:
        if component.name != "time":
            return dict(component.meanings).get(text, "")
        if not self._has_offset:
            return "not known, because the message has no usable UTC offset"
        interval = self._interval(node)
        if UNKNOWN_TIME in interval:
            return ""
        return f"{local_text(interval, 'UTC')}, which is {local_text(interval, self._zone)}"

    def _in_xml(self, component: Component, text: str) -> str:
        tables = {"MeasurementUnit": CodeTable.UNITS, "codingScheme": CodeTable.SCHEMES}
        table = tables.get(component.xml)
        code = table.meaning(text, self._options) if table else None
        return f"{component.xml} {code}" if code else component.xml

    def _interval(self, dtm: Node) -> Interval:
        if dtm.use and dtm.use.key == "DTM+324":
            return self._clock.period_or_instant(dtm)
        return Interval(moment := self._clock.time(dtm), moment)

    def regular_segments(self, nodes: Sequence[Node]) -> set[int]:
        """Return the segments of each point that goes on from the one before and to the next."""
        indexes: set[int] = set()
        for points in filter(None, (node.all("QTY") for node in nodes)):
            for before, point, after in zip(points, points[1:], points[2:], strict=False):
                if self._follows(before, point) and self._follows(point, after):
                    indexes.update(range(point.index, after.index))
        return indexes

    def _follows(self, first: Node, second: Node) -> bool:
        one, other = self._interval_of_point(first), self._interval_of_point(second)
        is_alike = all(first[name] == second[name] for name in ("status", "unit"))
        return is_alike and one.end == other.start and one.minutes == other.minutes

    def _interval_of_point(self, qty: Node) -> Interval:
        if period := qty.one("DTM+324"):
            return self._clock.period_or_instant(period)
        return self._clock.start_to_end(qty)
