"""Reads a file's interchanges, groups and messages, and checks their envelopes (ISO 9735).

A fault in a message refuses only that message. A fault in the envelope refuses every message of the
interchange, and may appear only at UNZ, after the messages have been yielded. So each interchange
has its own report.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from gateway.findings import Locator, Place, Report, clip
from gateway.model.messages import Envelope
from gateway.options import Options
from gateway.syntax.edifact import scan, times
from gateway.syntax.edifact.characters import CODECS, EdifactSource, elements, trimmed
from gateway.syntax.edifact.scan import Block, Syntax

# Checks of single service segments: UNB, UNH and the trailers.

REFERENCE_LENGTH = 14  # of UNB 0020 and UNH 0062
_SYNTAX_VERSIONS = ("1", "2", "3", "4")
_MANDATORY_IN_UNB = {1: "syntax identifier", 2: "sender", 3: "recipient", 4: "date", 5: "reference"}
_HEADER_OF_TRAILER = {"UNT": "UNH", "UNE": "UNG", "UNZ": "UNB"}


class ServiceSegment:
    """The first segment of a block. Its elements count from 1, after the tag."""

    def __init__(self, block: Block, text: str) -> None:
        self.block = block
        self._elements = elements(text[: text.find("'")])
        self.tag = self._elements[0][0]

    def as_written(self, element: int) -> list[str]:
        """Return an element's components with their blanks, or one empty component if absent."""
        return self._elements[element] if element < len(self._elements) else [""]

    def components(self, element: int) -> tuple[str, ...]:
        return trimmed([value.strip(" ") for value in self.as_written(element)])

    def value(self, element: int, component: int = 0) -> str:
        written = self.as_written(element)
        return written[component].strip(" ") if component < len(written) else ""

    def at(self, element: int, component: int = 0) -> Locator:
        """Return a locator for an element. A place counts the tag as element 1, as CONTRL does."""
        return self.block.at(0, element + 1, component)


def read_unb(unb: ServiceSegment, number: int) -> tuple[Syntax, Envelope]:
    """Read the syntax and envelope from UNB. `number` is the interchange's number in the file."""
    charset, version = unb.value(1), unb.value(1, 1)
    envelope = Envelope(
        interchange=number,
        sender=unb.components(2),
        receiver=unb.components(3),
        reference=unb.value(5),
        wants_contrl=unb.value(9) == "1",
        test=unb.value(11) not in ("", "0"),
        prepared="".join(unb.components(4)),
        charset=charset,
    )
    return Syntax(charset, int(version) if version in _SYNTAX_VERSIONS else 3), envelope


def check_unb(unb: ServiceSegment, report: Report) -> None:
    for element, name in _MANDATORY_IN_UNB.items():
        if not unb.as_written(element)[0]:
            report.add("envelope", f"UNB has no {name}", unb.at(element))
        elif not unb.value(element):
            report.add("envelope-format", f"UNB's {name} is blank", unb.at(element))
    charset, version = unb.value(1), unb.value(1, 1)
    if charset and version not in _SYNTAX_VERSIONS:
        message = f"the syntax version is {version!r}; expected 1 to 4"
        report.add("syntax-version", message, unb.at(1, 2))
    if charset and charset not in CODECS:
        report.add("character-set", f"{charset!r} is no known character set", unb.at(1, 1))
    if codec := unb.block.source.wide_encoding:
        message = f"the bytes are not {charset}, and were read as {codec}"
        report.add("character-set", message, unb.block.place)
    _check_prepared(unb, version, report)
    if len(unb.value(5)) > REFERENCE_LENGTH:
        message = f"UNB's reference is longer than {REFERENCE_LENGTH} characters"
        report.add("envelope-format", message, unb.at(5))


def _check_prepared(unb: ServiceSegment, version: str, report: Report) -> None:
    """Check that UNB's time is written in full, with leading zeros (Energinet's rules, 1.2.1)."""
    form, century = ("CCYYMMDD", "") if version == "4" else ("YYMMDD", "20")
    prepared = ":".join(unb.components(4))
    date, _, time = prepared.partition(":")
    if prepared and not (len(date) == len(form) and times.parse(century + date + time, 0)):
        message = f"UNB's time is {prepared!r}; expected {form}:HHMM"
        report.add("envelope-format", message, unb.at(4))


def check_unh(unh: ServiceSegment, report: Report) -> None:
    identifier = unh.as_written(2)
    if not (unh.as_written(0) == ["UNH"] and unh.value(1) and unh.value(2)):
        report.add("envelope", "UNH needs a reference and a message type", unh.block.place)
    elif any(value != value.strip(" ") for value in identifier):
        report.add("blank", f"the message type {':'.join(identifier)!r} has a blank", unh.at(2))
    if len(unh.value(1)) > REFERENCE_LENGTH:
        message = f"UNH's reference is longer than {REFERENCE_LENGTH} characters"
        report.add("too-long", message, unh.at(1))


def check_trailer(trailer: ServiceSegment, reference: str, count: int, report: Report) -> None:
    """Check the count in UNT, UNE or UNZ, and that it repeats its header's reference."""
    tag, header = trailer.tag, _HEADER_OF_TRAILER[trailer.tag]
    if not count:
        message = f"there is no message between {header} and {tag}"
        report.add("empty-interchange", message, trailer.block.place)
    stated_count, stated_reference = trailer.value(1), trailer.value(2)
    if not stated_count or stated_count.lstrip("0") != str(count).lstrip("0"):
        message = f"{tag} says {stated_count or 'nothing'}, but there are {count}"
        report.add("segment-count" if tag == "UNT" else "message-count", message, trailer.at(1))
    if stated_reference != reference:
        code = "message-reference" if tag == "UNT" else "interchange-reference"
        message = (
            f"{tag} says {stated_reference or 'nothing'}, "
            f"but {header} says {reference or 'nothing'}"
        )
        report.add(code, message, trailer.at(2))


def check_count_length(unt: ServiceSegment, syntax: Syntax, report: Report) -> None:
    max_digits = 10 if syntax.version == 4 else 6
    if len(unt.value(1)) > max_digits:
        report.add("too-long", f"UNT's count {unt.value(1)} has too many digits", unt.at(1))


_HEADERS = ("UNB", "UNG", "UNH")
_MAX_BLOCKS_PER_MESSAGE = 6  # UNB, UNG, UNH and their trailers


class _Group(NamedTuple):
    """An open functional group (UNG to UNE)."""

    ung: ServiceSegment
    messages_before: int


@dataclass(eq=False, repr=False)
class Interchange:
    """An interchange being read. Messages with no UNB get one too, with an empty envelope."""

    report: Report
    envelope: Envelope = Envelope()
    syntax: Syntax = Syntax()
    is_open: bool = True
    messages: int = 0
    groups: int = 0
    messages_outside_groups: int = 0

    @property
    def awaits_unz(self) -> bool:
        return self.is_open and bool(self.envelope.interchange)


@dataclass(eq=False, repr=False)
class RawMessage:
    """A message from UNH to UNT, before it is checked against a guide."""

    interchange: Interchange
    envelope: Envelope
    block: Block
    text: str  # from UNH, without UNT
    report: Report
    is_complete: bool = False

    def segments(self) -> list[str]:
        return self.text.split("'")[:-1]


class EnvelopeReader:
    """Yields a file's messages. After the iteration, `interchanges` has the envelopes' findings."""

    def __init__(self, data: bytes, options: Options) -> None:
        self.interchanges: list[Interchange] = []
        self.segment_count = 0
        self._source = EdifactSource(data, options.limits)
        self._options = options
        self._message_count = 0
        self._message: RawMessage | None = None  # the message whose UNT has not been read yet
        self._group: _Group | None = None

    def __iter__(self) -> Iterator[RawMessage]:
        block = None
        with self._new_report() as file_report:
            for count, block in enumerate(scan.blocks(self._source, file_report)):
                self._check_limit(count, block, file_report)
                message, self._message = self._message, None
                if message and block.tag == "UNT":
                    self._read_unt(block, message)
                    yield message
                    if message.interchange.report.is_full:
                        return
                    continue
                if message:
                    _report_cut_short(message, f"{block.tag} comes", block.place)
                    yield message
                self._read_block(block)
                if self.interchanges[-1].report.is_full:
                    return
        if block and self._message:
            _report_early_end(self._message, block.at_end())
            yield self._message
        elif block:
            self._close_without_unz(block.at_end())
        self._add_file_findings(file_report)
        self._add_source_faults()

    def _new_report(self) -> Report:
        return Report(self._options.tolerate, self._options.limits.findings)

    def _check_limit(self, count: int, block: Block, report: Report) -> None:
        """Enforce limits.messages. Blocks are counted too, so that empty interchanges count."""
        max_messages = self._options.limits.messages
        if (
            block.tag in _HEADERS
            and max(count // _MAX_BLOCKS_PER_MESSAGE, self._message_count) >= max_messages
        ):
            raise report.stop(
                "limit", f"more than {max_messages} messages (limits.messages)", block.place
            )

    def _add_file_findings(self, file_report: Report) -> None:
        """Add the fault that stopped the scan to the open interchange, or else to a new one."""
        if not (self.interchanges or file_report.findings):
            file_report.add("cut-short", "the input ends after UNA; expected UNB")
        if not file_report.findings:
            return
        if self.interchanges and self.interchanges[-1].is_open:
            self.interchanges[-1].report.findings += file_report.findings
        else:
            self.interchanges.append(Interchange(file_report))

    def _add_source_faults(self) -> None:
        """Refuse every interchange of a file whose bytes had to be changed to read it."""
        source, curly_position = self._source, self._source.curly_at
        line = 1 + source.data.count(source.newline, 0, curly_position or 0)
        for interchange in self.interchanges if source.fault or curly_position is not None else ():
            with interchange.report as report:
                if source.fault:
                    report.add(source.fault.code, source.fault.message, hint=source.fault.hint)
                if curly_position is not None:
                    report.add(
                        "character",
                        "a segment ends in a curly apostrophe; expected the straight one, '",
                        partial(Place, line, source.offset(curly_position), text="\u2019"),
                        "Replace each with ', or take the file from where it was first written.",
                    )

    def _interchange_for(self, block: Block) -> Interchange:
        """Return the interchange that a block belongs to, starting a new one if necessary.

        A block after UNZ belongs to the previous interchange, unless it is UNB or UNH.
        """
        if block.tag == "UNB":
            self._close_without_unz(block.place)
        elif self.interchanges and (self.interchanges[-1].is_open or block.tag != "UNH"):
            return self.interchanges[-1]
        self._group = None
        self.interchanges.append(Interchange(self._new_report()))
        return self.interchanges[-1]

    def _text(self, block: Block, syntax: Syntax, report: Report) -> str:
        text = block.text(syntax, self._options.limits, report)
        self.segment_count += block.segment_count
        return text

    def _read_block(self, block: Block) -> None:
        interchange = self._interchange_for(block)
        if block.tag == "UNH":
            self._read_unh(block, interchange)
            return
        with interchange.report as report:
            syntax = block.declared_syntax() if block.tag == "UNB" else interchange.syntax
            text = self._text(block, syntax, report)
            segment = ServiceSegment(block, text)
            match segment.tag:
                case "UNB":
                    self._read_unb(segment, interchange)
                case "UNG":
                    self._read_ung(segment, interchange)
                case "UNE":
                    self._read_une(segment, interchange)
                case "UNZ":
                    self._read_unz(segment, interchange)
                case tag if text:
                    message = f"{tag} stands outside any message; expected UNH or UNZ"
                    report.add("stray-data", message, block.place)
            _check_nothing_follows(block, text, report)

    def _read_unb(self, unb: ServiceSegment, interchange: Interchange) -> None:
        interchange.syntax, interchange.envelope = read_unb(unb, len(self.interchanges))
        check_unb(unb, interchange.report)

    def _read_ung(self, ung: ServiceSegment, interchange: Interchange) -> None:
        unclosed, self._group = self._group, _Group(ung, interchange.messages)
        interchange.groups += 1
        if unclosed or not interchange.awaits_unz:
            missing = "the last group's UNE" if unclosed else "UNB"
            interchange.report.add("envelope", f"UNG comes before {missing}", ung.block.place)

    def _read_une(self, une: ServiceSegment, interchange: Interchange) -> None:
        group, self._group = self._group, None
        if group:
            count = interchange.messages - group.messages_before
            check_trailer(une, group.ung.value(5), count, interchange.report)
        else:
            interchange.report.add("envelope", "UNE has no UNG", une.block.place)

    def _read_unz(self, unz: ServiceSegment, interchange: Interchange) -> None:
        report, place = interchange.report, unz.block.place
        was_awaited, interchange.is_open = interchange.awaits_unz, False
        if not was_awaited:
            report.add("envelope", "UNZ has no UNB", place)
            return
        if self._group:
            report.add("envelope", "UNZ comes before the group's UNE", place)
        ungrouped = interchange.messages_outside_groups
        if interchange.groups and ungrouped:
            report.add("mixed-groups", f"{ungrouped} messages stand outside the groups", place)
        check_trailer(unz, interchange.envelope.reference, interchange.groups + ungrouped, report)

    def _close_without_unz(self, place: Locator) -> None:
        if not (self.interchanges and self.interchanges[-1].awaits_unz):
            return
        interchange = self.interchanges[-1]
        with interchange.report as report:
            if not report.unreadable:
                code = "missing-unz" if interchange.messages and not self._group else "cut-short"
                reference = interchange.envelope.reference
                report.add(code, f"interchange {reference} ends without UNZ", place)

    def _read_unh(self, block: Block, interchange: Interchange) -> None:
        self._message_count += 1
        block.message_number = self._message_count
        interchange.messages += 1
        if not self._group:
            interchange.messages_outside_groups += 1
        message = RawMessage(interchange, interchange.envelope, block, "", self._new_report())
        self._message = message
        with message.report as report:
            message.text = self._text(block, interchange.syntax, report)
            unh = ServiceSegment(block, message.text)
            message.envelope = interchange.envelope._replace(
                group=tuple(map(self._group.ung.components, (2, 3, 5))) if self._group else (),
                message_reference=unh.value(1),
                identifier=unh.components(2),
            )
            if not interchange.envelope.interchange:
                report.add("no-envelope", "the message has no UNB", block.place)
            if message.text:
                check_unh(unh, report)

    def _read_unt(self, block: Block, message: RawMessage) -> None:
        interchange, count = message.interchange, message.block.segment_count + 1
        block.message_number, block.first_segment_number = message.block.message_number, count
        with interchange.report:
            text = self._text(block, interchange.syntax, interchange.report)
            unt = ServiceSegment(block, text)
            if not text:
                _report_early_end(message, block.place)
                return
            if unt.tag != "UNT":
                _report_cut_short(message, f"{clip(unt.tag, 10)} comes", block.place)
                return
            message.is_complete = bool(message.text)
            if message.is_complete:
                with message.report as report:
                    check_trailer(unt, message.envelope.message_reference, count, report)
                    check_count_length(unt, interchange.syntax, report)
            block.message_number = 0  # whatever follows UNT is outside the message
            _check_nothing_follows(block, text, interchange.report)


def _check_nothing_follows(block: Block, text: str, report: Report) -> None:
    """Report data that follows a service segment. Only UNH may have more segments in its block."""
    if block.segment_count > 1:
        stray = text.split("'", 2)[1][:3] or "a spare terminator"
        message = f"{stray} stands outside any message"
        if block.characters.terminator in b"\r\n":
            message += (
                ": the segments have no terminator, so a line that was wrapped "
                "cannot be told from a new segment"
            )
        report.add("stray-data", message, block.at(1))
    if block.ends_mid_segment:
        message = "the input ends in mid-segment, with no terminator"
        report.add("cut-short", message, block.at_end())


def _report_cut_short(message: RawMessage, event: str, place: Locator) -> None:
    so_far = f"the message has {message.block.segment_count} segments so far"
    with message.report as report:
        report.add("cut-short", f"{event} before UNT; {so_far}", place)


def _report_early_end(message: RawMessage, place: Locator) -> None:
    _report_cut_short(message, "the input ends", place)
    if message.envelope.interchange:
        with message.interchange.report as report:
            report.add("cut-short", "the input ends before UNZ", place)
