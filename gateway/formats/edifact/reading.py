"""Reads an EDIFACT file into messages: the envelope, then each message's grammar and its mapper."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from gateway.edifact import guide
from gateway.edifact.envelope import EnvelopeReader, Interchange, RawMessage
from gateway.edifact.grammar import Walker, check_tags
from gateway.edifact.spelling import Spelling
from gateway.formats.base import ReadJob
from gateway.formats.edifact.mapper import Mapper, Parsed
from gateway.model.catalogue import Severity
from gateway.model.findings import Report, errors
from gateway.model.messages import Content, Message
from gateway.model.options import Limits
from gateway.model.wanted import OWN_FORMAT

_MESSAGES_OF_ERRORS = 100  # a file may have the errors of so many messages
# In a directory that we lack, these need be no faults. An APERAK's verdict is read despite them.
_FAULTS_OF_LAYOUT = (
    *("unexpected-segment", "too-many-segments", "too-many-elements", "too-long"),
    *("missing-element", "repeated-value", "bad-code"),
)


_OF_MISSING = ("missing-value", "missing-segment", "stray-quantity", "bad-code", "direction")


class Claim(NamedTuple):
    """The format that a message belongs to, and its mapper if there is a guide for it."""

    format: str
    mapper: Mapper[Any] | None  # which content it makes depends on the message
    spelling: "Spelling | None" = None


Claimant = Callable[[tuple[str, ...], str], Claim]  # from UNH's identifier, and the text


def read(data: bytes, job: ReadJob, claim: Claimant) -> Iterator[Message]:
    """A fault in an envelope may show only at its end, so no message comes before the file's."""
    reader = EnvelopeReader(data, job.options)
    messages: dict[Interchange, list[Message]] = {}
    points = faults = 0
    for raw in reader:
        format_name, mapper, spelling = claim(raw.envelope.identifier, raw.text)
        content = None
        if spelling:
            raw.text = spelling.to_guide(raw.text)
        if mapper:
            walker = Walker(raw, guide.load(mapper.name), job.fast)
            content = _read_content(raw, walker, mapper, job)
            points += walker.points
            if raw.envelope.message_type == "DELFOR" and raw.report.findings:
                _advise(raw.report, walker.unknown_keys, spelling)
        else:
            _check_without_guide(raw)
        raw.text = ""
        faults += len(errors(raw.report.findings))
        limit = _limit_passed(points, faults, job.options.limits)
        if limit:
            _report_limit(raw, limit)
        message = Message(format_name, tuple(raw.report.findings), content, raw.envelope)
        messages.setdefault(raw.interchange, []).append(message)
        if limit:
            break
    for interchange in reader.interchanges:
        of_envelope = tuple(interchange.report.findings)
        if interchange not in messages:
            yield Message(claim((), "").format, of_envelope, None, interchange.envelope)
        for message in messages.get(interchange, ()):
            yield replace(message, findings=message.findings + of_envelope)


def _read_content(
    raw: RawMessage, walker: Walker, mapper: Mapper[Content], job: ReadJob
) -> Content | None:
    if walker.is_of_another_directory:
        raw.report.go_easy(_FAULTS_OF_LAYOUT, "The guide here is for directory D.96A.")
    with raw.report:
        walker.walk()
    parsed = Parsed(walker.root, raw.envelope, job.options, raw.report)
    with raw.report:
        return mapper.read(parsed)
    # There were too many faults. The header alone is read again, so that it can be rejected.
    for lines in ("NAD", "NAD+XX"):
        walker.root.children.pop(lines, None)
    with Report(cap=10_000) as unreported:
        return mapper.read(parsed._replace(report=unreported))
    return None


def _advise(report: Report, unknown_keys: list[str], spelling: "Spelling | None") -> None:
    """A segment that is missing may be there under another qualifier."""
    for index, finding in enumerate(report.findings):
        message, hint = finding.message, finding.hint
        alike = [key for key in unknown_keys if key[:3] in message or finding.code == "direction"]
        if alike and finding.severity == Severity.ERROR and finding.code in _OF_MISSING:
            finding = replace(finding, remedy=OWN_FORMAT, is_tolerable=False)
            hint = (
                f"If {alike[0]} is the partner's own qualifier, `gateway suggest FILE` writes a "
                "format."
            )
        if spelling:
            message, hint = spelling.in_words(message), spelling.in_words(hint)
        report.findings[index] = replace(finding, message=message, hint=hint)


def _check_without_guide(raw: RawMessage) -> None:
    identifier, place = ":".join(raw.envelope.identifier), raw.block.at(0, element=3)
    with raw.report as report:
        if raw.envelope.message_type == "DELFOR":
            is_whole = len(raw.envelope.identifier) >= 4
            what = "is a DELFOR of another trade" if is_whole else "names no directory and guide"
            message = f"{identifier} {what}; expected EDINE1 or EDIEL2, of D:96A"
            report.add("unsupported-message", message, place)
        elif identifier:
            message = (
                f"there is no guide for {identifier}: only its envelope and syntax were checked"
            )
            report.add("no-guide", message, place)
        check_tags(raw)


def _limit_passed(points: int, faults: int, limits: Limits) -> str | None:
    if points > limits.points:
        return "points"
    return "findings" if faults > _MESSAGES_OF_ERRORS * limits.findings else None


def _report_limit(raw: RawMessage, limit: str) -> None:
    with raw.report as report:
        hint = f"The rest of the file was not read. If it is sound, raise limits.{limit}."
        message = f"the file has too many {limit} (limits.{limit})"
        report.add("limit", message, raw.block.place, hint)
    with raw.interchange.report as report:
        report.add("limit", "the interchange was not read to its end", raw.block.place)
