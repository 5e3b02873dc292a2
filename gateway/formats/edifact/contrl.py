"""Reads and writes CONTRL, the verdict on an interchange's syntax.

At best a CONTRL says that the interchange is readable, never that its content is accepted.
"""

from collections.abc import Iterator
from itertools import groupby
from types import SimpleNamespace

from gateway.adapt.fit import Shape
from gateway.formats.base import WriteJob
from gateway.formats.edifact.clock import TimeReader
from gateway.formats.edifact.mapper import Mapper, Parsed, View
from gateway.formats.edifact.parties import with_assumed_roles
from gateway.model.acknowledgements import Acknowledgement, Verdict
from gateway.model.ids import synthetic_id
from gateway.model.parties import Id, Party
from gateway.model.syntax_reports import ContrlAction, ContrlLevel, SyntaxFault, SyntaxVerdict
from gateway.options import Options
from gateway.syntax.edifact.characters import trimmed
from gateway.syntax.edifact.envelope import REFERENCE_LENGTH
from gateway.syntax.edifact.grammar import Node
from gateway.syntax.edifact.times import NORDIC_OFFSET

# Every other action code means that the interchange was readable.
_VERDICTS: dict[str, Verdict] = {
    ContrlAction.PART_REJECTED: Verdict.PARTIAL,
    ContrlAction.REJECTED: Verdict.REJECTED,
    ContrlAction.ENVELOPE_REJECTED: Verdict.REJECTED,
    ContrlAction.RECEIVED: Verdict.PENDING,
}
_SUPPORTED_FIELDS = frozenset(("created", "sender", "receiver", "test", "verdict", "syntax"))


def _read(parsed: Parsed) -> Acknowledgement:
    envelope, uci = parsed.envelope, parsed.root.one("UCI")
    syntax = _read_verdict(ContrlLevel.INTERCHANGE, uci, parsed.root, parsed)
    if len(syntax.reference) > REFERENCE_LENGTH:
        message = f"UCI repeats a reference that is longer than {REFERENCE_LENGTH} characters"
        parsed.report.add("envelope-format", message, uci.at("reference"))
    # UCI repeats the UNB that is acknowledged, so its recipient is this message's sender.
    original_sender, original_recipient = syntax.names
    sender, receiver = with_assumed_roles(
        _party(envelope.sender or original_recipient),
        _party(envelope.receiver or original_sender),
        parsed.options,
    )
    return Acknowledgement(
        id=synthetic_id("ACK", envelope, syntax.reference),
        created=TimeReader(parsed, NORDIC_OFFSET).unb_time(),
        sender=sender,
        receiver=receiver,
        test=envelope.test,
        place=uci.at(),
        verdict=_overall_verdict(syntax),
        syntax=syntax,
    )


def _party(address: tuple[str, ...]) -> Party:
    return Party(Id.of(address[0] if address else ""))


def _overall_verdict(syntax: SyntaxVerdict) -> Verdict:
    if syntax.action in _VERDICTS:
        return _VERDICTS[syntax.action]
    part_verdicts = {_VERDICTS.get(part.action) for part in _in_segment_order(syntax)}
    return (
        Verdict.PARTIAL if part_verdicts & {Verdict.PARTIAL, Verdict.REJECTED} else Verdict.READABLE
    )


def _read_verdict(level: ContrlLevel, node: Node, group: Node, parsed: Parsed) -> SyntaxVerdict:
    """Read the verdict in a UCI, UCF or UCM. `group` is the node that has the lower verdicts."""
    names = [_composite(node, "a")]
    if level != ContrlLevel.MESSAGE:
        names.append(_composite(node, "b"))
    faults = [_read_fault(node, 0, parsed)] if node["element"] else []
    for ucs in node.all("UCS"):
        segment = parsed.whole_number(ucs, "segment")
        if ucs["error"] or not ucs.all("UCD"):
            faults.append(SyntaxFault(ucs["error"], segment))
        faults += [_read_fault(ucd, segment, parsed) for ucd in ucs.all("UCD")]
    return SyntaxVerdict(
        tag=level,
        reference=node["reference"],
        names=tuple(names),
        action=node["action"],
        error=node["error"],
        service_segment=node["tag"],
        faults=tuple(faults),
        parts=tuple(
            _read_verdict(part_level, part, part, parsed)
            for part_level in (ContrlLevel.MESSAGE, ContrlLevel.GROUP)
            for part in group.all(part_level)
        ),
    )


def _composite(node: Node, letter: str) -> tuple[str, ...]:
    """Return a composite whose components the guide's table calls a1 to a5, or b1 to b5."""
    return trimmed([node[f"{letter}{number}"] for number in range(1, 6)])


def _read_fault(node: Node, segment: int, parsed: Parsed) -> SyntaxFault:
    return SyntaxFault(
        node["error"],
        segment,
        element=parsed.whole_number(node, "element"),
        component=parsed.whole_number(node, "component"),
    )


def _in_segment_order(verdict: SyntaxVerdict) -> Iterator[SyntaxVerdict]:
    """Yield the verdicts in segment order: ungrouped messages come before groups."""
    yield verdict
    for part in sorted(verdict.parts, key=lambda part: part.tag == ContrlLevel.GROUP):
        yield from _in_segment_order(part)


def _shape(contrl: Acknowledgement, options: Options) -> Shape:
    return Shape("CONTRL", _SUPPORTED_FIELDS)


def _view(contrl: Acknowledgement, job: WriteJob) -> View:
    assert contrl.syntax
    return {"parts": [_part_view(part) for part in _in_segment_order(contrl.syntax)]}


def _part_view(part: SyntaxVerdict) -> SimpleNamespace:
    service_fault = next((fault for fault in part.faults if not fault.segment), SyntaxFault(""))
    in_segments = [fault for fault in part.faults if fault.segment]
    segments = []
    for number, faults in groupby(in_segments, lambda fault: fault.segment):
        segment_error, element_errors = "", []
        for fault in faults:
            if fault.element:
                element_errors.append((fault.error, str(fault.element), str(fault.component or "")))
            elif not segment_error:
                segment_error = fault.error
        segments.append((str(number), segment_error, element_errors))
    return SimpleNamespace(
        tag=part.tag,
        reference=part.reference,
        names=part.names,
        action=part.action,
        error=part.error,
        service_segment=part.service_segment,
        element=str(service_fault.element or ""),
        component=str(service_fault.component or ""),
        segments=segments,
    )


CONTRL = Mapper("contrl", _read, _shape, _view)
