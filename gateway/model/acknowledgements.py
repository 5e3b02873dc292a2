"""A receiver's verdict on a message, whether it came as an APERAK, a CONTRL or XML."""

from dataclasses import dataclass
from datetime import datetime

from gateway.model.codes import Code, Kind, ReasonCode
from gateway.model.schedule import Header, Reason
from gateway.model.syntax_reports import SyntaxVerdict
from gateway.model.times import Interval


class Verdict(Code):
    """What an acknowledgement says about the message that it answers."""

    ACCEPTED = "accepted"
    PARTIAL = "partial"
    REJECTED = "rejected"
    # These three say nothing about the content, and are never turned into an acceptance.
    READABLE = "readable"
    PENDING = "pending"
    UNKNOWN = "unknown"


# The worst verdict comes first, because it wins if an acknowledgement has several of these codes.
VERDICT_CODES: dict[str, str] = {
    Verdict.REJECTED: ReasonCode.MESSAGE_REJECTED,
    Verdict.PARTIAL: ReasonCode.SOME_SERIES_REJECTED,
    Verdict.ACCEPTED: ReasonCode.MESSAGE_ACCEPTED,
}


@dataclass(frozen=True)
class FaultyInterval:
    """An interval that the receiver objects to, with the reasons."""

    interval: Interval
    reasons: tuple[Reason, ...] = ()


@dataclass(frozen=True)
class FaultySeries:
    """A series that the receiver objects to, as a whole or in some intervals."""

    id: str
    version: int | None = None
    reasons: tuple[Reason, ...] = ()
    intervals: tuple[FaultyInterval, ...] = ()


@dataclass(frozen=True)
class Acknowledgement(Header):
    """A receiver's answer to a message: the verdict, and the faults that it found."""

    verdict: str = Verdict.UNKNOWN
    reserved: bool = False  # APERAK 45: accepted with reserve
    # The message that is acknowledged
    answers: str | None = None
    answers_version: int | None = None
    answers_type: str | None = None
    answers_process: str | None = None
    answers_title: str | None = None
    answers_created: datetime | None = None
    arrived: datetime | None = None
    # What is wrong with that message
    reasons: tuple[Reason, ...] = ()
    faulty_series: tuple[FaultySeries, ...] = ()
    intervals: tuple[FaultyInterval, ...] = ()
    syntax: SyntaxVerdict | None = None  # set in a CONTRL

    @property
    def kind(self) -> Kind:
        return Kind.CONTRL if self.syntax else Kind.ACKNOWLEDGEMENT


def verdict_of_reasons(acknowledgement: Acknowledgement) -> str | None:
    """Return the worst verdict that the reason codes give, or None if they give none.

    An acceptance that lists faulty series or intervals counts as partial.
    """
    codes = {reason.code for reason in acknowledgement.reasons}
    verdict = next((verdict for verdict, code in VERDICT_CODES.items() if code in codes), None)
    has_faults = acknowledgement.faulty_series or acknowledgement.intervals
    return Verdict.PARTIAL if verdict == Verdict.ACCEPTED and has_faults else verdict
