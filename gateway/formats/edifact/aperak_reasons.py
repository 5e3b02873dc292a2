"""A reason as an APERAK's error code and free text, and back.

An error's text starts with its ESS reason code ("A41: ..."), and a reason that came from an APERAK
starts with its error code ("ERC 42: ..."). So a relayed verdict keeps its original code either way.
"""

import re
from textwrap import wrap
from typing import NamedTuple

from gateway.edifact.tree import Node
from gateway.model.code_tables import CodeTable
from gateway.model.codes import ReasonCode
from gateway.model.findings import Report, clip
from gateway.model.options import Options
from gateway.model.schedule import Reason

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
