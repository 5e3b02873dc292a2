"""CONTRL: the verdict on an interchange's syntax. At best it says "readable", never "accepted"."""

from collections.abc import Iterator
from itertools import groupby
from types import SimpleNamespace as View

from gateway.adapt.fit import Shape
from gateway.edifact.envelope import trimmed
from gateway.edifact.grammar import Node
from gateway.mappers.base import Job
from gateway.mappers.edi.shared import Clock, Reading, whole_number
from gateway.model.answers import Acknowledgement, SyntaxFault, SyntaxVerdict, Verdict
from gateway.model.findings import Report
from gateway.model.options import Options
from gateway.model.parties import Id, Party, made_up

_ACTIONS: dict[str, Verdict] = {"3": "partial", "4": "rejected", "6": "rejected", "8": "pending"}


def read(reading: Reading) -> Acknowledgement:
    root, envelope = reading.root, reading.envelope
    syntax = _verdict("UCI", root.one("UCI"), root, reading.report)
    verdict = _ACTIONS.get(syntax.action, "readable")
    if verdict == "readable" and any(_ACTIONS.get(part.action) in ("partial", "rejected") for part in _flat(syntax)):
        verdict = "partial"
    # UCI repeats the UNB that is answered, so its recipient is this message's sender.
    sender, receiver = (
        Id.of((address or name or ("",))[0])
        for address, name in zip((envelope.sender, envelope.receiver), syntax.names[::-1], strict=True)
    )
    return Acknowledgement(
        made_up("ACK", envelope, syntax.reference),
        Clock(reading, usual=1).prepared(envelope),
        Party(sender, "A04"),
        Party(receiver, "A08"),
        envelope.test,
        root.one("UCI").at(),
        verdict=verdict,
        syntax=syntax,
    )


def _verdict(tag: str, node: Node, inside: Node, report: Report) -> SyntaxVerdict:
    names = tuple(
        trimmed([node[f"{side}{number}"] for number in range(1, 6)]) for side in ("a" if tag == "UCM" else "ab")
    )
    faults = [_fault(node, 0, report)] if node["element"] else []
    for segment in node.all("UCS"):
        number = whole_number(segment, "segment", report)
        faults += [SyntaxFault(segment["error"], number)] if segment["error"] or not segment.all("UCD") else []
        faults += [_fault(element, number, report) for element in segment.all("UCD")]
    parts = tuple(_verdict(tag, part, part, report) for tag in ("UCM", "UCF") for part in inside.all(tag))
    return SyntaxVerdict(
        tag, node["reference"], names, node["action"], node["error"], node["tag"], tuple(faults), parts
    )


def _fault(node: Node, segment: int, report: Report) -> SyntaxFault:
    return SyntaxFault(
        node["error"], segment, whole_number(node, "element", report), whole_number(node, "component", report)
    )


def _flat(verdict: SyntaxVerdict) -> Iterator[SyntaxVerdict]:
    yield verdict
    for part in sorted(verdict.parts, key=lambda part: part.tag == "UCF"):
        yield from _flat(part)


def shape(_: Acknowledgement, options: Options) -> Shape:
    return Shape("CONTRL", frozenset(("created", "sender", "receiver", "test", "verdict", "syntax")), {}, {})


def view(answer: Acknowledgement, job: Job) -> dict[str, object]:
    assert answer.syntax
    return {"parts": [_part_view(part) for part in _flat(answer.syntax)]}


def _part_view(part: SyntaxVerdict) -> View:
    own = next((fault for fault in part.faults if not fault.segment), SyntaxFault(""))
    segments = []
    for number, group in groupby((fault for fault in part.faults if fault.segment), lambda fault: fault.segment):
        faults = list(group)
        elements = [(fault.error, str(fault.element), str(fault.component or "")) for fault in faults if fault.element]
        segments.append((str(number), next((fault.error for fault in faults if not fault.element), ""), elements))
    return View(
        tag=part.tag,
        reference=part.reference,
        names=part.names,
        action=part.action,
        error=part.error,
        service_segment=part.service_segment,
        element=str(own.element or ""),
        component=str(own.component or ""),
        segments=segments,
    )
