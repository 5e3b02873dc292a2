"""APERAK: the verdict on a message's content.

No guide for it was at hand. The layout follows Nordic practice, and how it points at a series or an
interval is our assumption (docs/assumptions.md).
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from textwrap import wrap
from types import SimpleNamespace
from typing import NamedTuple

from gateway.adapt.fit import Shape
from gateway.findings import Report, clip
from gateway.findings.catalogue import Severity
from gateway.formats.base import WriteJob
from gateway.formats.edifact import parties
from gateway.formats.edifact.clock import TimeReader
from gateway.formats.edifact.mapper import Mapper, Parsed, View, reference
from gateway.model.acknowledgements import (
    VERDICT_CODES,
    Acknowledgement,
    FaultyInterval,
    FaultySeries,
    Verdict,
)
from gateway.model.codes import Code, ReasonCode
from gateway.model.ids import MESSAGE_ID_LENGTH, synthetic_id
from gateway.model.parties import Id, Party
from gateway.model.schedule import Reason
from gateway.model.times import Interval
from gateway.options import Options
from gateway.options.code_tables import CodeTable
from gateway.syntax.edifact import times
from gateway.syntax.edifact.grammar import Node

# A reason as an APERAK's error code and free text, and back.
#
# An error's text starts with its ESS reason code ("A41: ..."), and a reason that came from an
# APERAK starts with its error code ("ERC 42: ..."). So a relayed verdict keeps its original code
# either way.

_LINE_LENGTH, _LINES = 70, 5  # of an FTX
# Only the codes of ENTSO-E's list, so that a partner's own "A35: ..." stays text.
_STARTS_WITH_REASON = re.compile(
    r"(?P<code>999|A(?:0[1-9]|10|2[0-9]|30|4[1-9]|[5-9][0-9])|B(?:0[1-9]|[1-7][0-9]|8[0-5]))"
    r"(?:: (?P<text>.*))?"
)
_STARTS_WITH_ERROR = re.compile(r"ERC (?P<code>[^ :]{1,12})(?:: (?P<text>.*))?")


class Error(NamedTuple):
    code: str  # ERC 9321
    detail: str  # FTX 4441
    text: str


def text_of(ftx: Node) -> str:
    """A full line was cut in mid-word; any other ends at a blank."""
    lines = [ftx[f"text{number}"] for number in range(1, _LINES + 1)]
    joined = "".join(line if len(line) == _LINE_LENGTH else line + " " for line in lines)
    return re.sub(" +", " ", joined).strip()


def as_lines(text: str, report: Report) -> list[str]:
    """Only a line that is cut in mid-word is full. If a word just fills it, one is left empty."""
    lines = []
    for line in wrap(text, _LINE_LENGTH - 1, break_long_words=False, break_on_hyphens=False):
        lines += [line[at : at + _LINE_LENGTH] for at in range(0, len(line) + 1, _LINE_LENGTH)]
    if any(lines[_LINES:]):
        report.add("shortened", f"the text {clip(text)!r} is longer than an FTX's five lines")
    return lines[:_LINES]


def coded_reason(text: str) -> Reason | None:
    match = _STARTS_WITH_REASON.fullmatch(text)
    return Reason(match["code"], match["text"]) if match else None


def reason_of(erc: Node, options: Options) -> Reason:
    ftx = erc.one("FTX")
    if reason := coded_reason(text_of(ftx)):
        return reason
    if not erc["code"]:
        return Reason(ReasonCode.OTHER, text_of(ftx) or None)
    error = f"{erc['code']}/{ftx['code']}" if ftx["code"] else erc["code"]
    code = CodeTable.ERC.code_for(error, options) or CodeTable.ERC.code_for(erc["code"], options)
    if not code or code == "default":
        code = ReasonCode.OTHER
    return Reason(code, f"ERC {error}: {text_of(ftx)}".rstrip(": "))


def error_of(reason: Reason, options: Options) -> Error:
    if original := _STARTS_WITH_ERROR.fullmatch(reason.text or ""):
        error, text = original["code"], original["text"] or ""
    else:
        errors = CodeTable.ERC.entries(options)
        error, text = errors.get(reason.code, errors["default"]), str(reason)
    code, _, detail = error.partition("/")
    return Error(code, detail, text)


class _Function(Code):
    """BGM 1225. The code table `verdicts` says what each function means."""

    ACCEPTED_WITH_CHANGES = "34"
    ACCEPTED_WITH_RESERVE = "45"


_VERDICT_DOCUMENTS = ("312", "313")
_APPROVED = "100"  # an error code that is no error
_MOST_ERRORS, _MOST_REMARKS = 999, 9
_HELD = frozenset(
    [
        *("created", "test", "verdict", "reserved", "answers", "arrived", "reasons", "intervals"),
        *(f"faulty_series.{field}" for field in ("id", "version", "reasons", "intervals")),
        *parties.party_paths("sender", "receiver"),
    ]
)
_SIZES = {"answers": MESSAGE_ID_LENGTH, "faulty_series.id": 35}


def _read(parsed: Parsed) -> Acknowledgement:
    root, envelope, clock = parsed.root, parsed.envelope, TimeReader(parsed, times.NORDIC_OFFSET)
    bgm, created, arrived = root.one("BGM"), root.one("DTM+137"), root.one("DTM+178")
    errors = [erc for erc in root.all("ERC") if erc["code"] != _APPROVED]
    verdict = _read_verdict(parsed, errors)
    sender, receiver = parties.with_assumed_roles(
        _read_party(parsed, "FR", envelope.sender_id),
        _read_party(parsed, "DO", envelope.receiver_id),
        parsed.options,
    )
    if not (sender.id.value and receiver.id.value):
        message = "the APERAK names no parties; expected NAD+FR and NAD+DO"
        parsed.report.add("missing-value", message, bgm.at())
    stamps = [dtm["time"] for dtm in root.all("DTM+137")]
    remarks = filter(None, map(text_of, root.all("FTX")))
    remark_code = VERDICT_CODES.get(verdict, ReasonCode.OTHER)
    aperak = Acknowledgement(
        id=bgm["id"] or synthetic_id("ACK", envelope, *stamps, reference(root, "ACW")),
        created=clock.time(created) if created["format"] else clock.prepared(),
        sender=sender,
        receiver=receiver,
        test=envelope.test,
        place=bgm.at(),
        verdict=verdict,
        reserved=bgm["function"] == _Function.ACCEPTED_WITH_RESERVE,
        answers=reference(root, "ACW") or _named_by_errors(errors, parsed),
        arrived=clock.time(arrived) if arrived["format"] else None,
        reasons=tuple(coded_reason(text) or Reason(remark_code, text) for text in remarks),
    )
    return _with_errors(aperak, errors, parsed)


def _read_party(parsed: Parsed, qualifier: str, address: str) -> Party:
    """UNB stands in for an absent NAD, and an id's form for an agency that is not known."""
    party = parties.read_party(parsed, qualifier) or Party(Id(address, ""))
    return party if party.id.scheme else replace(party, id=Id.of(party.id.value))


def _read_verdict(parsed: Parsed, errors: list[Node]) -> str:
    bgm = parsed.root.one("BGM")
    codes = [bgm["function"], bgm["document"] if bgm["document"] in _VERDICT_DOCUMENTS else ""]
    said = [CodeTable.VERDICTS.meaning(code, parsed.options) for code in codes]
    verdict = (
        Verdict.REJECTED if Verdict.REJECTED in said else said[0] or said[1] or Verdict.UNKNOWN
    )
    for erc in errors:
        if not erc["code"]:
            message, hint = "ERC has no error code", "Read its text."
            parsed.report.add("missing-value", message, erc.at(), hint, severity=Severity.WARNING)
    if verdict == Verdict.ACCEPTED and errors:
        return Verdict.PARTIAL
    # Sweden gives 34 with a verdict for each object, and these may all approve.
    all_approve = parsed.root.all("ERC") and not errors
    is_by_object = bgm["function"] == _Function.ACCEPTED_WITH_CHANGES
    if verdict == Verdict.PARTIAL and is_by_object and all_approve:
        return Verdict.ACCEPTED
    if verdict == Verdict.UNKNOWN:
        message = f"BGM's function is {bgm['function'] or 'empty'}; expected 27, 29, 34 or 45"
        parsed.report.add("no-verdict", message, bgm.at("function"))
    return verdict


def _named_by_errors(errors: list[Node], parsed: Parsed) -> str | None:
    """The acknowledged message, where only the errors name it. A dash names nothing."""
    names = {reference(erc, "ACW") or "-" for erc in errors} - {"-"}
    if len(names) > 1:
        message = "the errors name several messages; expected one"
        parsed.report.add("repeated-value", message, errors[0].at())
    return min(names, default=None)


def _with_errors(aperak: Acknowledgement, errors: list[Node], parsed: Parsed) -> Acknowledgement:
    """Each error goes to its series, or to the message, and within that to its interval."""
    whole_message = FaultySeries("")
    reasons: dict[FaultySeries, dict[Interval | None, list[Reason]]] = {whole_message: {}}
    for erc in errors:
        rff = erc.one("RFF+Z07")
        has_version = re.fullmatch("[1-9][0-9]{0,2}", rff["version"])
        series = FaultySeries(rff["reference"], int(rff["version"]) if has_version else None)
        texts = (rff or erc.one("RFF+ACW")).all("FTX+ABO")
        reason = reason_of(erc, parsed.options)
        for interval in [_read_interval(ftx, parsed) for ftx in texts] or [None]:
            reasons.setdefault(series, {}).setdefault(interval, []).append(reason)
    of_message, *of_series = (_with_reasons(*entry) for entry in reasons.items())
    return replace(
        aperak,
        reasons=aperak.reasons + of_message.reasons,
        intervals=of_message.intervals,
        faulty_series=tuple(of_series),
    )


def _with_reasons(
    series: FaultySeries, reasons: dict[Interval | None, list[Reason]]
) -> FaultySeries:
    intervals = (FaultyInterval(span, tuple(own)) for span, own in reasons.items() if span)
    return replace(series, reasons=tuple(reasons.get(None, ())), intervals=tuple(intervals))


def _read_interval(ftx: Node, parsed: Parsed) -> Interval | None:
    try:
        return Interval.parse(ftx["interval"])
    except ValueError:
        message = f"the text {ftx['interval']!r} names no interval, and is skipped"
        parsed.report.add("unused", message, ftx.at())
        return None


def _shape(aperak: Acknowledgement, options: Options) -> Shape:
    return Shape("APERAK", _HELD, _SIZES, parties.implied_roles(aperak, options))


def _view(aperak: Acknowledgement, job: WriteJob) -> View:
    options, report = job.options, job.report
    function = CodeTable.VERDICTS.code_for(aperak.verdict, options)
    if not function:
        message = "the acknowledgement says neither yes nor no, and an APERAK must"
        raise report.stop("cannot-hold", message, aperak.place, "Ask its sender.")
    remarks, errors = _remarks_and_errors(aperak, job)
    for what, count, room in (
        ("errors", len(errors), _MOST_ERRORS),
        ("remarks", len(remarks), _MOST_REMARKS),
    ):
        if count > room:
            report.add("shortened", f"an APERAK holds {room} of the {count} {what}", aperak.place)
    offset = times.NORDIC_OFFSET if options.utc_offset is None else options.utc_offset
    return {
        "function": _Function.ACCEPTED_WITH_RESERVE if aperak.reserved else function,
        "created": times.stamp(aperak.created, offset),
        "arrived": times.stamp(aperak.arrived, offset) if aperak.arrived else "",
        "answers": aperak.answers or "",
        "parties": parties.party_views(aperak, job),
        "notes": [as_lines(remark, report) for remark in remarks[:_MOST_REMARKS]],
        "errors": errors[:_MOST_ERRORS],
    }


def _remarks_and_errors(
    aperak: Acknowledgement, job: WriteJob
) -> tuple[list[str], list[SimpleNamespace]]:
    """An acceptance with an error would be read as partial, and a no without one as a yes."""
    verdict_code = VERDICT_CODES.get(aperak.verdict)
    says_no = aperak.verdict in (Verdict.REJECTED, Verdict.PARTIAL)
    faults = [reason for reason in aperak.reasons if says_no and reason.code != verdict_code]
    remarks = [reason for reason in aperak.reasons if reason not in faults]
    errors = list(_errors(FaultySeries("", None, tuple(faults), aperak.intervals), job))
    for series in aperak.faulty_series:
        errors += _errors(series, job)
    if says_no and not errors:
        reasons = tuple(remarks) or (Reason(VERDICT_CODES[aperak.verdict]),)
        return [], list(_errors(FaultySeries("", reasons=reasons), job))
    texts = (reason.text if reason.code == verdict_code else str(reason) for reason in remarks)
    return [text for text in texts if text], errors


def _errors(series: FaultySeries, job: WriteJob) -> Iterator[SimpleNamespace]:
    """A series with no id stands for the whole message."""
    reasons: list[tuple[Reason, Interval | None]] = [(each, None) for each in series.reasons]
    reasons += [(each, span.interval) for span in series.intervals for each in span.reasons]
    if series.id and not (series.reasons or series.intervals):
        reasons = [(Reason(ReasonCode.SERIES_REJECTED), None)]
    for reason, interval in reasons:
        error = error_of(reason, job.options)
        yield SimpleNamespace(
            code=error.code,
            detail=error.detail,
            lines=as_lines(error.text, job.report),
            series=series.id,
            version=str(series.version or ""),
            interval=str(interval or ""),
        )


APERAK = Mapper("aperak", _read, _shape, _view)
