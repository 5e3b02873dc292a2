"""Reads UNB, UNG and UNH with their trailers, and checks their order, counts and references."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from gateway.edifact import times
from gateway.edifact.charsets import CODECS
from gateway.edifact.scan import Block, Source, Syntax, elements
from gateway.model.findings import Locator, Report, Stop, clip
from gateway.model.messages import Envelope
from gateway.model.options import Options

Fields = list[list[str]]


@dataclass
class Interchange:
    """Its report grows until UNZ, and a fault in it refuses every message inside."""

    report: Report
    envelope: Envelope
    syntax: Syntax
    open: bool = True
    messages: int = 0
    groups: int = 0
    loose: int = 0


@dataclass
class RawMessage:
    interchange: Interchange
    envelope: Envelope
    block: Block
    segments: list[str]  # from UNH, without UNT
    report: Report
    whole: bool = False


def _get(fields: Fields, element: int, component: int = 0) -> str:
    found = fields[element][component : component + 1] if element < len(fields) else ()
    return found[0].strip(" ") if found else ""


def _all(fields: Fields, element: int) -> tuple[str, ...]:
    return trimmed([value.strip(" ") for value in fields[element]] if element < len(fields) else [])


def trimmed(values: list[str]) -> tuple[str, ...]:
    while values and not values[-1]:
        values.pop()
    return tuple(values)


class EnvelopeReader:
    """Iterate over it for the messages; afterwards `interchanges` has every envelope's findings."""

    def __init__(self, data: bytes, options: Options) -> None:
        self.source = Source(data)
        self.options = options
        self.interchanges: list[Interchange] = []
        self.segment_count = 0
        self._messages = 0
        self._message: RawMessage | None = None
        self._group: tuple[Fields, int] | None = None  # UNG, and the messages before it

    def __iter__(self) -> Iterator[RawMessage]:
        trouble, last, most = self._report(), None, self.options.limits.messages
        with trouble:
            for count, block in enumerate(self.source.blocks(trouble)):
                last = block
                if max(count // 6, self._messages) >= most and block.tag in ("UNB", "UNG", "UNH"):
                    raise trouble.stop("limit", f"more than {most} messages (limits.messages)", block.place)
                if self._message and block.tag != "UNT":
                    yield self._abandon(self._message, block.place, f"{block.tag} comes")
                finished = self._message
                self._take(block)
                if finished:
                    yield finished
                if self.interchanges[-1].report.is_full:
                    return
        if last and self._message:
            yield self._abandon(self._message, self._end(last), "the input ends")
        elif last and self._open and self._open.envelope.interchange:
            with suppress(Stop):
                self._close(self._open, self._end(last))
        if trouble.findings or not self.interchanges:
            if not trouble.findings:
                trouble.add("cut-short", "the input ends after UNA; expected UNB")
            if self._open:
                self._open.report.findings += trouble.findings
            else:
                self.interchanges.append(Interchange(trouble, Envelope(), Syntax()))

    @staticmethod
    def _end(block: Block) -> Locator:
        return partial(block.place, max(0, block.count - (not block.cut)))

    @property
    def _open(self) -> Interchange | None:
        return self.interchanges[-1] if self.interchanges and self.interchanges[-1].open else None

    def _report(self) -> Report:
        return Report(self.options.tolerate, self.options.limits.findings)

    def _begin(self) -> Interchange:
        self._group = None
        self.interchanges.append(Interchange(self._report(), Envelope(), Syntax()))
        return self.interchanges[-1]

    def _abandon(self, message: RawMessage, place: Locator, why: str) -> RawMessage:
        self._message = None
        with message.report:
            message.report.add(
                "cut-short", f"{why} before UNT; the message has {len(message.segments)} segments so far", place
            )
        if why == "the input ends" and message.envelope.interchange:
            with message.interchange.report:
                message.interchange.report.add("cut-short", "the input ends before UNZ", place)
        return message

    def _take(self, block: Block) -> None:
        current = self._open
        if block.tag == "UNB":
            if current and current.envelope.interchange:
                with current.report:
                    self._close(current, block.place)
            current = self._begin()
        elif not current:
            current = self._begin() if block.tag == "UNH" or not self.interchanges else self.interchanges[-1]
        if block.tag == "UNH":
            self._header(block, current)
            return
        message, self._message = self._message, None
        if message:
            block.message, block.first = message.block.message, len(message.segments) + 1
        with current.report as report:
            syntax = block.declared_syntax() if block.tag == "UNB" else current.syntax
            segments = block.segments(syntax, self.options.limits, report)
            self.segment_count += len(segments)
            fields = elements(segments[0]) if segments else [[""]]
            tag = fields[0][0]
            if message and tag == "UNT":
                self._trailer(block, message, fields)
            elif message:
                self._abandon(message, block.place, f"{clip(tag, 10)} comes" if segments else "the input ends")
                return
            elif tag in ("UNB", "UNG", "UNE", "UNZ"):
                getattr(self, "_" + tag.lower())(block, current, fields)
            elif segments:
                report.add("stray-data", f"{tag} stands outside any message; expected UNH or UNZ", block.place)
            block.message = 0
            if len(segments) > 1:
                report.add(
                    "stray-data",
                    f"{segments[1][:3] or 'a spare terminator'} stands outside any message",
                    partial(block.place, 1),
                )
            if block.cut:
                report.add("cut-short", "the input ends in mid-segment, with no terminator", self._end(block))

    def _unb(self, block: Block, current: Interchange, fields: Fields) -> None:
        report = current.report
        charset, version = _get(fields, 1), _get(fields, 1, 1)
        current.syntax = Syntax(charset, int(version) if version in ("1", "2", "3", "4") else 3)
        current.envelope = Envelope(
            len(self.interchanges),
            _all(fields, 2),
            _all(fields, 3),
            _get(fields, 5),
            _get(fields, 9) == "1",
            _get(fields, 11) not in ("", "0"),
            "".join(_all(fields, 4)),
            charset,
        )
        for element, name in enumerate(("syntax identifier", "sender", "recipient", "date", "reference"), 1):
            place = partial(block.place, 0, element + 1)
            if element >= len(fields) or not fields[element][0]:
                report.add("envelope", f"UNB has no {name}", place)
            elif not _get(fields, element):
                report.add("envelope-format", f"UNB's {name} is blank", place)
        if charset and version not in ("1", "2", "3", "4"):
            report.add(
                "syntax-version", f"the syntax version is {version!r}; expected 1 to 4", partial(block.place, 0, 2, 2)
            )
        if charset and charset not in CODECS:
            report.add("character-set", f"{charset!r} is no known character set", partial(block.place, 0, 2, 1))
        if self.source.codec:
            report.add(
                "character-set", f"the bytes are not {charset}, and were read as {self.source.codec}", block.place
            )
        date = "CCYYMMDD" if version == "4" else "YYMMDD"
        if (stamp := ":".join(_all(fields, 4))) and not (
            stamp[len(date) : len(date) + 1] == ":"
            and times.parse("20"[: 8 - len(date)] + stamp.replace(":", "", 1), 0)
        ):
            report.add("envelope-format", f"UNB's time is {stamp!r}; expected {date}:HHMM", partial(block.place, 0, 5))
        if len(current.envelope.reference) > 14:
            report.add("envelope-format", "UNB's reference is longer than 14 characters", partial(block.place, 0, 6))

    def _ung(self, block: Block, current: Interchange, fields: Fields) -> None:
        unclosed, self._group = self._group, (fields, current.messages)
        current.groups += 1
        if unclosed or not current.open or not current.envelope.interchange:
            current.report.add(
                "envelope", "UNG comes before " + ("the last group's UNE" if unclosed else "UNB"), block.place
            )

    def _une(self, block: Block, current: Interchange, fields: Fields) -> None:
        group, self._group = self._group, None
        if not group:
            current.report.add("envelope", "UNE has no UNG", block.place)
        else:
            self._totals(block, fields, "UNG", _get(group[0], 5), current.messages - group[1], current.report)

    def _unz(self, block: Block, current: Interchange, fields: Fields) -> None:
        report, was_open = current.report, current.open
        current.open = False
        if not (was_open and current.envelope.interchange):
            report.add("envelope", "UNZ has no UNB", block.place)
            return
        if self._group:
            report.add("envelope", "UNZ comes before the group's UNE", block.place)
        if current.groups and current.loose:
            report.add("mixed-groups", f"{current.loose} messages stand outside the groups", block.place)
        count = current.groups + current.loose
        self._totals(block, fields, "UNB", current.envelope.reference, count, report)

    def _close(self, current: Interchange, place: Locator) -> None:
        """An interchange that ends without its UNZ."""
        if not current.report.unreadable:
            code = "missing-unz" if current.messages and not self._group else "cut-short"
            current.report.add(code, f"interchange {current.envelope.reference} ends without UNZ", place)

    def _totals(self, block: Block, fields: Fields, header: str, reference: str, count: int, report: Report) -> None:
        inner = header == "UNH"
        if not count:
            report.add("empty-interchange", f"there is no message between {header} and {block.tag}", block.place)
        if (said := _get(fields, 1)).lstrip("0") != str(count).lstrip("0") or not said:
            found = f"{block.tag} says {said or 'nothing'}, but there are {count}"
            report.add("segment-count" if inner else "message-count", found, partial(block.place, 0, 2))
        if (said := _get(fields, 2)) != reference:
            found = f"{block.tag} says {said or 'nothing'}, but {header} says {reference or 'nothing'}"
            report.add("message-reference" if inner else "interchange-reference", found, partial(block.place, 0, 3))

    def _header(self, block: Block, current: Interchange) -> None:
        self._messages += 1
        block.message = self._messages
        current.messages += 1
        current.loose += not self._group
        message = self._message = RawMessage(current, current.envelope, block, [], self._report())
        with message.report as report:
            message.segments = block.segments(current.syntax, self.options.limits, report)
            self.segment_count += len(message.segments)
            fields = elements(message.segments[0]) if message.segments else []
            group = tuple(_all(self._group[0], n) for n in (2, 3, 5)) if self._group else ()
            message.envelope = current.envelope._replace(
                group=group, message_reference=_get(fields, 1), identifier=_all(fields, 2)
            )
            if not current.envelope.interchange:
                report.add("no-envelope", "the message has no UNB", block.place)
            if fields and not (fields[0] == ["UNH"] and _get(fields, 1) and _get(fields, 2)):
                report.add("envelope", "UNH needs a reference and a message type", block.place)
            elif fields and any(value != value.strip(" ") for value in fields[2]):
                report.add("blank", f"the message type {':'.join(fields[2])!r} has a blank", partial(block.place, 0, 3))
            if len(_get(fields, 1)) > 14:
                report.add("too-long", "UNH's reference is longer than 14 characters", partial(block.place, 0, 2))

    def _trailer(self, block: Block, message: RawMessage, fields: Fields) -> None:
        message.whole = bool(message.segments)
        if message.whole:
            with message.report as report:
                self._totals(
                    block, fields, "UNH", message.envelope.message_reference, len(message.segments) + 1, report
                )
                if len(_get(fields, 1)) > (10 if message.interchange.syntax.version == 4 else 6):
                    report.add(
                        "too-long", f"UNT's count {_get(fields, 1)} has too many digits", partial(block.place, 0, 2)
                    )
