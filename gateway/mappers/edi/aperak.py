"""APERAK: the verdict on a message's content.

An error's text starts with its ESS reason code ("A41: ..."), and a reason that came from an APERAK with its ERC
("ERC 42: ..."), so a relayed answer keeps its original code in either direction.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from textwrap import wrap
from types import SimpleNamespace as View
from typing import cast, get_args

from gateway import resources
from gateway.adapt.fit import Shape
from gateway.edifact import times
from gateway.edifact.grammar import Node
from gateway.mappers.base import Job
from gateway.mappers.edi import shared
from gateway.mappers.edi.shared import Clock, Reading
from gateway.model.answers import VERDICT_CODES, Acknowledgement, FaultyInterval, FaultySeries, Verdict
from gateway.model.findings import clip
from gateway.model.options import Options
from gateway.model.parties import Id, Party, made_up
from gateway.model.schedule import Reason
from gateway.model.times import Interval

_APPROVED = "100"
_WITH_RESERVE = "45"
_LINE = 70
_CODED = re.compile(r"(999|A(?:0[1-9]|10|2[0-9]|30|4[1-9]|[5-9][0-9])|B(?:0[1-9]|[1-7][0-9]|8[0-5]))(?:: (.*))?")


def read(reading: Reading) -> Acknowledgement:
    root, envelope, clock = reading.root, reading.envelope, Clock(reading, usual=1)
    bgm = root.one("BGM")
    errors = [error for error in root.all("ERC") if error["code"] != _APPROVED]
    verdict = resources.codes("verdicts", reading.options).get(bgm["function"], "unknown")
    if verdict == "accepted" and errors:
        verdict = "partial"
    elif verdict == "partial" and bgm["function"] == "34" and root.all("ERC") and not errors:
        verdict = "accepted"  # Sweden gives a verdict for each object, and these all approve
    if verdict == "unknown" or verdict not in get_args(Verdict):
        verdict = "unknown"
        reading.report.add(
            "no-verdict",
            f"BGM's function is {bgm['function'] or 'empty'}; expected 27, 29, 34 or 45",
            bgm.at("function"),
        )
    sender, receiver = (
        shared.read_party(node, reading)
        if (node := root.one(f"NAD+{role}"))
        else Party(Id.of(address[0] if address else ""))
        for role, address in (("FR", envelope.sender), ("DO", envelope.receiver))
    )
    if not (sender.id.value and receiver.id.value):
        reading.report.add("missing-value", "the APERAK names no parties; expected NAD+FR and NAD+DO", bgm.at())
    answer = Acknowledgement(
        bgm["id"]
        or made_up("ACK", envelope, *(node["time"] for node in root.all("DTM+137")), shared.reference(root, "ACW")),
        clock.time(root.one("DTM+137")) if root.one("DTM+137") else clock.prepared(envelope),
        replace(sender, role="A04"),
        replace(receiver, role="A08"),
        envelope.test,
        bgm.at(),
        verdict=cast(Verdict, verdict),
        reserved=bgm["function"] == _WITH_RESERVE,
        answers=shared.reference(root, "ACW") or _named_beside(errors, reading),
        arrived=clock.time(root.one("DTM+178")) if root.one("DTM+178") else None,
        reasons=tuple(
            _split(text) or Reason(VERDICT_CODES.get(cast(Verdict, verdict), "999"), text)
            for node in root.all("FTX")
            if (text := _text(node))
        ),
    )
    return _with_errors(answer, errors, reading)


def _named_beside(errors: list[Node], reading: Reading) -> str | None:
    names = {shared.reference(error, "ACW") or "-" for error in errors} - {"-"}
    if len(names) > 1:
        reading.report.add("repeated-value", "the errors name several messages; expected one", errors[0].at())
    return min(names, default=None)


def _with_errors(answer: Acknowledgement, errors: list[Node], reading: Reading) -> Acknowledgement:
    found: dict[tuple[str, int | None], dict[Interval | None, list[Reason]]] = {}
    for error in errors:
        series = error.one("RFF+Z07")
        key = (
            series["reference"],
            int(series["version"]) if re.fullmatch("[1-9][0-9]{0,2}", series["version"]) else None,
        )
        notes = (series or error.one("RFF+ACW")).all("FTX+ABO")
        for interval in [_interval(note, reading) for note in notes] or [None]:
            found.setdefault(key, {}).setdefault(interval, []).append(_reason(error, reading.options))
    parts = {
        key: (
            tuple(spans.pop(None, ())),
            tuple(FaultyInterval(span, tuple(reasons)) for span, reasons in spans.items() if span),
        )
        for key, spans in found.items()
    }
    reasons, intervals = parts.pop(("", None), ((), ()))
    faulty = tuple(FaultySeries(*key, *details) for key, details in parts.items())
    return replace(answer, reasons=answer.reasons + reasons, intervals=intervals, faulty_series=faulty)


def _interval(note: Node, reading: Reading) -> Interval | None:
    try:
        return Interval.parse(note["interval"])
    except ValueError:
        reading.report.add("unused", f"the text {note['interval']!r} names no interval, and is passed over", note.at())
        return None


def _text(node: Node) -> str:
    """A full line was cut in mid-word, unless an empty one follows."""
    lines = [node[f"text{number}"] for number in range(1, 6)]
    return re.sub(" +", " ", "".join(line if len(line) == _LINE else line + " " for line in lines)).strip()


def _split(text: str) -> Reason | None:
    match = _CODED.fullmatch(text)
    return Reason(match[1], match[2]) if match else None


def _reason(error: Node, options: Options) -> Reason:
    note = error.one("FTX")
    code = error["code"] + (f"/{note['code']}" if note["code"] else "")
    known = resources.code_for("erc", code, options) or resources.code_for("erc", error["code"], options)
    return _split(_text(note)) or Reason(
        "999" if known in (None, "default") else str(known), f"ERC {code}: {_text(note)}".rstrip(": ")
    )


def shape(_: Acknowledgement, options: Options) -> Shape:
    holds = ["created", "test", "verdict", "reserved", "answers", "arrived", "reasons", "intervals"]
    holds += ["faulty_series.id", "faulty_series.version", "faulty_series.reasons", "faulty_series.intervals"]
    holds += shared.party_fields("sender", "receiver")
    return Shape("APERAK", frozenset(holds), {"answers": 35, "faulty_series.id": 35}, shared.IMPLIED_ROLES)


def view(answer: Acknowledgement, job: Job) -> dict[str, object]:
    options = job.options
    function = resources.code_for("verdicts", answer.verdict, options)
    if not function:
        raise job.report.stop(
            "cannot-hold", "the answer says neither yes nor no, and an APERAK must", answer.place, "Ask its sender."
        )
    verdict_code = VERDICT_CODES.get(answer.verdict)
    notes = [
        reason for reason in answer.reasons if reason.code == verdict_code or answer.verdict in ("accepted", "pending")
    ]
    faults = tuple(reason for reason in answer.reasons if reason not in notes)
    errors = list(_errors(replace(answer, reasons=faults), job))
    if answer.verdict in ("rejected", "partial") and not errors:
        # An APERAK that names no error would be read as a full acceptance.
        errors, notes = [_error(reason, job) for reason in notes or [Reason(str(verdict_code))]], []
    notes = [note for note in notes if note.text or note.code != verdict_code]
    for what, found, room in (("errors", errors, 999), ("remarks", notes, 9)):
        if len(found) > room:
            job.report.add("shortened", f"an APERAK holds {room} of the {len(found)} {what}", answer.place)
    offset = 1 if options.utc_offset is None else options.utc_offset
    return {
        "function": _WITH_RESERVE if answer.reserved else function,
        "created": times.stamp(answer.created, offset),
        "arrived": times.stamp(answer.arrived, offset) if answer.arrived else "",
        "answers": answer.answers or "",
        "parties": shared.party_views(answer, job),
        "notes": [_lines(str(note.text if note.code == verdict_code else note), job) for note in notes[:9]],
        "errors": errors[:999],
    }


def _errors(answer: Acknowledgement, job: Job) -> Iterator[View]:
    for series in (FaultySeries("", None, answer.reasons, answer.intervals), *answer.faulty_series):
        named = series.id and not (series.reasons or series.intervals)
        yield from (_error(reason, job, series) for reason in ([Reason("A20")] if named else series.reasons))
        yield from (_error(reason, job, series, span.interval) for span in series.intervals for reason in span.reasons)


def _error(reason: Reason, job: Job, series: FaultySeries | None = None, interval: Interval | None = None) -> View:
    table = resources.codes("erc", job.options)
    own = re.fullmatch(r"ERC ([^ :]{1,12})(?:: (.*))?", reason.text or "")
    code, _, detail = (own[1] if own else table.get(reason.code, table["default"])).partition("/")
    return View(
        code=code,
        detail=detail,
        lines=_lines((own[2] or "") if own else str(reason), job),
        series=series.id if series else "",
        version=str(series.version or "") if series else "",
        interval=str(interval or ""),
    )


def _lines(text: str, job: Job) -> list[str]:
    """Only a line that is cut in mid-word is full."""
    lines = []
    for line in wrap(text, _LINE - 1, break_long_words=False, break_on_hyphens=False):
        lines += [line[start : start + _LINE] for start in range(0, len(line) + 1, _LINE)]
    if any(lines[5:]):
        job.report.add("shortened", f"the text {clip(text)!r} is longer than an FTX's five lines")
    return lines[:5]
