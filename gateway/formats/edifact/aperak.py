"""Reads and writes APERAK, the verdict on a message's content.

No guide for APERAK was available. The layout follows Nordic practice, and the way in which it
refers to a series or an interval is our assumption (docs/assumptions.md).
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

# Converting between a reason and an APERAK's error code and free text.
#
# An error's text starts with its ESS reason code ("A41: ..."), and a reason that came from an
# APERAK starts with its error code ("ERC 42: ..."). So a relayed verdict keeps its original code in
# both directions.

_LINE_LENGTH, _LINES = 70, 5  # of an FTX
# Matches only the codes in ENTSO-E's list, so that a partner's own "A35: ..." stays text.
_STARTS_WITH_REASON = re.compile(
    r"(?P<code>999|A(?:0[1-9]|10|2[0-9]|30|4[1-9]|[5-9][0-9])|B(?:0[1-9]|[1-7][0-9]|8[0-5]))"
    r"(?:: (?P<text>.*))?"
)
_STARTS_WITH_ERROR = re.compile(r"ERC (?P<code>[^ :]{1,12})(?:: (?P<text>.*))?")


class AperakError(NamedTuple):
    """An APERAK error: its code, its detail code and its free text."""

    code: str  # ERC 9321
    detail: str  # FTX 4441
    text: str


def text_of(ftx: Node) -> str:
    """Join an FTX's lines. A full line was cut in mid-word, and any other line ended at a blank."""
    lines = [ftx[f"text{number}"] for number in range(1, _LINES + 1)]
    joined = "".join(line if len(line) == _LINE_LENGTH else line + " " for line in lines)
    return re.sub(" +", " ", joined).strip()


def as_lines(text: str, report: Report) -> list[str]:
    """Wrap a text into FTX lines, so that `text_of` can restore it.

    Only a line that is cut in mid-word is full. If a word fills a line exactly, an empty line
    follows.
    """
    lines = []
    for line in wrap(text, _LINE_LENGTH - 1, break_long_words=False, break_on_hyphens=False):
        lines += [
            line[start : start + _LINE_LENGTH] for start in range(0, len(line) + 1, _LINE_LENGTH)
        ]
    if any(lines[_LINES:]):
        report.add("shortened", f"the text {clip(text)!r} is longer than an FTX's five lines")
    return lines[:_LINES]


def coded_reason(text: str) -> Reason | None:
    """Return the reason in a text that starts with an ESS reason code ("A41: ..."), or None."""
    match = _STARTS_WITH_REASON.fullmatch(text)
    return Reason(match["code"], match["text"]) if match else None


def reason_of(erc: Node, options: Options) -> Reason:
    """Convert an ERC group to a reason."""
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


def error_of(reason: Reason, options: Options) -> AperakError:
    """Convert a reason to an APERAK error."""
    if original := _STARTS_WITH_ERROR.fullmatch(reason.text or ""):
        error, text = original["code"], original["text"] or ""
    else:
        errors = CodeTable.ERC.entries(options)
        error, text = errors.get(reason.code, errors["default"]), str(reason)
    code, _, detail = error.partition("/")
    return AperakError(code, detail, text)


class _Function(Code):
    """Message function codes (BGM 1225). The code table `verdicts` gives their meanings."""

    ACCEPTED_WITH_CHANGES = "34"
    ACCEPTED_WITH_RESERVE = "45"


_VERDICT_DOCUMENTS = ("312", "313")
_APPROVED = "100"  # the ERC code that means approval
_MAX_ERRORS, _MAX_REMARKS = 999, 9
_SUPPORTED_FIELDS = frozenset(
    [
        *("created", "test", "verdict", "reserved", "answers", "arrived", "reasons", "intervals"),
        *(f"faulty_series.{field}" for field in ("id", "version", "reasons", "intervals")),
        *parties.party_paths("sender", "receiver"),
    ]
)
_MAX_LENGTHS = {"answers": MESSAGE_ID_LENGTH, "faulty_series.id": 35}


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
        created=clock.time(created) if created["format"] else clock.unb_time(),
        sender=sender,
        receiver=receiver,
        test=envelope.test,
        place=bgm.at(),
        verdict=verdict,
        reserved=bgm["function"] == _Function.ACCEPTED_WITH_RESERVE,
        answers=reference(root, "ACW") or _message_id_in_errors(errors, parsed),
        arrived=clock.time(arrived) if arrived["format"] else None,
        reasons=tuple(coded_reason(text) or Reason(remark_code, text) for text in remarks),
    )
    return _with_errors(aperak, errors, parsed)


def _read_party(parsed: Parsed, qualifier: str, address: str) -> Party:
    """Read a party. Without NAD, use the UNB address; without a scheme, infer it from the id."""
    party = parties.read_party(parsed, qualifier) or Party(Id(address, ""))
    return party if party.id.scheme else replace(party, id=Id.of(party.id.value))


def _read_verdict(parsed: Parsed, errors: list[Node]) -> str:
    bgm = parsed.root.one("BGM")
    codes = [bgm["function"], bgm["document"] if bgm["document"] in _VERDICT_DOCUMENTS else ""]
    verdicts = [CodeTable.VERDICTS.meaning(code, parsed.options) for code in codes]
    verdict = (
        Verdict.REJECTED
        if Verdict.REJECTED in verdicts
        else verdicts[0] or verdicts[1] or Verdict.UNKNOWN
    )
    for erc in errors:
        if not erc["code"]:
            message, hint = "ERC has no error code", "Read its text."
            parsed.report.add("missing-value", message, erc.at(), hint, severity=Severity.WARNING)
    if verdict == Verdict.ACCEPTED and errors:
        return Verdict.PARTIAL
    # Sweden uses function 34 with a verdict for each object, and all of them may be approvals.
    all_approve = parsed.root.all("ERC") and not errors
    is_by_object = bgm["function"] == _Function.ACCEPTED_WITH_CHANGES
    if verdict == Verdict.PARTIAL and is_by_object and all_approve:
        return Verdict.ACCEPTED
    if verdict == Verdict.UNKNOWN:
        message = f"BGM's function is {bgm['function'] or 'empty'}; expected 27, 29, 34 or 45"
        parsed.report.add("no-verdict", message, bgm.at("function"))
    return verdict


def _message_id_in_errors(errors: list[Node], parsed: Parsed) -> str | None:
    """Return the id of the acknowledged message, as its errors give it. A dash counts as no id."""
    names = {reference(erc, "ACW") or "-" for erc in errors} - {"-"}
    if len(names) > 1:
        message = "the errors name several messages; expected one"
        parsed.report.add("repeated-value", message, errors[0].at())
    return min(names, default=None)


def _with_errors(aperak: Acknowledgement, errors: list[Node], parsed: Parsed) -> Acknowledgement:
    """Attach each error to its series or the whole message, and to its interval if it has one."""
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
    message_faults, *series_faults = (_with_reasons(*entry) for entry in reasons.items())
    return replace(
        aperak,
        reasons=aperak.reasons + message_faults.reasons,
        intervals=message_faults.intervals,
        faulty_series=tuple(series_faults),
    )


def _with_reasons(
    series: FaultySeries, reasons: dict[Interval | None, list[Reason]]
) -> FaultySeries:
    intervals = (
        FaultyInterval(span, tuple(span_reasons)) for span, span_reasons in reasons.items() if span
    )
    return replace(series, reasons=tuple(reasons.get(None, ())), intervals=tuple(intervals))


def _read_interval(ftx: Node, parsed: Parsed) -> Interval | None:
    try:
        return Interval.parse(ftx["interval"])
    except ValueError:
        message = f"the text {ftx['interval']!r} names no interval, and is skipped"
        parsed.report.add("unused", message, ftx.at())
        return None


def _shape(aperak: Acknowledgement, options: Options) -> Shape:
    return Shape("APERAK", _SUPPORTED_FIELDS, _MAX_LENGTHS, parties.implied_roles(aperak, options))


def _view(aperak: Acknowledgement, job: WriteJob) -> View:
    options, report = job.options, job.report
    function = CodeTable.VERDICTS.code_for(aperak.verdict, options)
    if not function:
        message = "the acknowledgement says neither yes nor no, and an APERAK must"
        raise report.stop("cannot-hold", message, aperak.place, "Ask its sender.")
    remarks, errors = _remarks_and_errors(aperak, job)
    for noun, count, max_count in (
        ("errors", len(errors), _MAX_ERRORS),
        ("remarks", len(remarks), _MAX_REMARKS),
    ):
        if count > max_count:
            report.add(
                "shortened", f"an APERAK holds {max_count} of the {count} {noun}", aperak.place
            )
    offset = times.NORDIC_OFFSET if options.utc_offset is None else options.utc_offset
    return {
        "function": _Function.ACCEPTED_WITH_RESERVE if aperak.reserved else function,
        "created": times.stamp(aperak.created, offset),
        "arrived": times.stamp(aperak.arrived, offset) if aperak.arrived else "",
        "answers": aperak.answers or "",
        "parties": parties.party_views(aperak, job),
        "notes": [as_lines(remark, report) for remark in remarks[:_MAX_REMARKS]],
        "errors": errors[:_MAX_ERRORS],
    }


def _remarks_and_errors(
    aperak: Acknowledgement, job: WriteJob
) -> tuple[list[str], list[SimpleNamespace]]:
    """Divide the reasons into remarks (FTX) and errors (ERC).

    An acceptance with an error would be read as partial, and a rejection without one as an
    acceptance.
    """
    verdict_code = VERDICT_CODES.get(aperak.verdict)
    is_negative = aperak.verdict in (Verdict.REJECTED, Verdict.PARTIAL)
    faults = [reason for reason in aperak.reasons if is_negative and reason.code != verdict_code]
    remarks = [reason for reason in aperak.reasons if reason not in faults]
    errors = list(_error_views(FaultySeries("", None, tuple(faults), aperak.intervals), job))
    for series in aperak.faulty_series:
        errors += _error_views(series, job)
    if is_negative and not errors:
        reasons = tuple(remarks) or (Reason(VERDICT_CODES[aperak.verdict]),)
        return [], list(_error_views(FaultySeries("", reasons=reasons), job))
    texts = (reason.text if reason.code == verdict_code else str(reason) for reason in remarks)
    return [text for text in texts if text], errors


def _error_views(series: FaultySeries, job: WriteJob) -> Iterator[SimpleNamespace]:
    """Yield the template values of a series' errors. A series with no id is the whole message."""
    reasons: list[tuple[Reason, Interval | None]] = [(reason, None) for reason in series.reasons]
    reasons += [(reason, span.interval) for span in series.intervals for reason in span.reasons]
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
