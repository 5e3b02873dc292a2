"""Findings, which say what is wrong, where, and what to do, and the report that collects them.

Code that detects a fault adds a finding to the message's `Report` and continues, so that one run
reports every fault. If the code cannot continue, it raises `Stop`, which ends the work on that
message only.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from gateway.findings.catalogue import CATALOGUE, Severity
from gateway.findings.remedies import Remedy
from gateway.model.times import Interval


class Place(NamedTuple):
    """A location in the file as received. EDIFACT sets the segment fields, and XML the path."""

    line: int = 0
    offset: int | None = None  # in bytes, from 0
    message: int = 0
    segment: int = 0  # UNH is 1
    element: int = 0  # the tag is 1, as in CONTRL
    component: int = 0
    path: str = ""
    text: str = ""
    member: str = ""  # the file's name in an archive

    def __str__(self) -> str:
        if self.offset is None:
            return f"at {self.path}" if self.path else ""
        where = f"segment {self.segment} of message {self.message}" if self.segment else "envelope"
        if self.element:
            where += f", element {self.element}"
            if self.component:
                where += f".{self.component}"
        return f"{where}, byte {self.offset}: {self.text}"


# Computing a place takes a scan of the file, so values carry a function that does it on demand.
Locator = Callable[[], Place]


@dataclass(frozen=True)
class Finding:
    """An error, warning or loss in a message, with its place and a hint on what to do."""

    severity: str  # a Severity
    code: str
    message: str
    hint: str
    place: Place = Place()
    series: str | None = None
    interval: Interval | None = None
    # What would resolve the finding: a setting, or `tolerate`. The journal stores neither field.
    remedy: Remedy | None = field(default=None, compare=False, repr=False)
    is_tolerable: bool = field(default=False, compare=False, repr=False)

    def describe(self, source: str = "input") -> str:
        """Format the finding like a compiler message, with control characters escaped."""
        if self.place.member:
            source += f"/{self.place.member}"
        if self.place.line:
            source += f":{self.place.line}"
        headline = f"{source}: {self.severity}: {self.code}: {self.message}"
        lines = (headline, str(self.place), self.hint)
        return "\n  ".join(printable(line) for line in lines if line)

    def as_dict(self) -> dict[str, object]:
        place, defaults = self.place._asdict(), Place()._asdict()
        return {
            "severity": str(self.severity),
            "code": self.code,
            "message": self.message,
            "hint": self.hint,
            "place": {key: value for key, value in place.items() if value != defaults[key]},
            "series": self.series,
            "interval": str(self.interval) if self.interval else None,
        }

    __str__ = describe


class Stop(Exception):
    """Ends the work on one message. Its reason is already in the report."""


class Report:
    """Collects the findings of one message. As a context manager, it catches `Stop`.

    The report keeps up to `cap` errors, and up to `cap` warnings or losses of each code. The next
    error after that stops the work.
    """

    def __init__(self, tolerate: Collection[str] = (), cap: int = 100) -> None:
        self.findings: list[Finding] = []
        self._tolerate = dict.fromkeys(tolerate, "Tolerated, as asked.")  # the hint for each code
        self._cap = cap
        self._counts: dict[str, int] = {}
        self._missing_settings = 0

    def __enter__(self) -> "Report":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        if kind is MemoryError:
            self.findings.append(OUT_OF_MEMORY)
        return kind in (Stop, MemoryError)

    @property
    def failed(self) -> bool:
        return Severity.ERROR in self._counts or bool(errors(self.findings))

    @property
    def count(self) -> int:
        """The number of findings that were added, including those past the cap."""
        return sum(self._counts.values())

    @property
    def is_full(self) -> bool:
        """Whether more than `cap` errors were added."""
        return self._counts.get(Severity.ERROR, 0) > self._cap

    @property
    def unreadable(self) -> bool:
        return is_unreadable(self.findings)

    def add(
        self,
        code: str,
        message: str,
        place: Locator | None = None,
        hint: str = "",
        *,
        series: str | None = None,
        interval: Interval | None = None,
        severity: Severity | None = None,
        wanted: Remedy | None = None,
    ) -> None:
        """Add a finding with a code from the catalogue.

        `severity` overrides both the catalogue and `tolerate`. `wanted` is a setting that would
        resolve the finding. Raise `Stop` if there are too many errors.
        """
        is_tolerated = code in self._tolerate and not severity
        is_error = (severity or CATALOGUE[code].severity) == Severity.ERROR and not is_tolerated
        counter = Severity.ERROR if is_error else code
        self._counts[counter] = self._counts.get(counter, 0) + 1
        if self._counts[counter] <= self._cap:
            finding = new_finding(code, message, place, hint)
            if severity or is_tolerated:
                hint = (hint or CATALOGUE[code].hint) if severity else self._tolerate[code]
                severity = severity or Severity.WARNING
                finding = replace(finding, severity=severity, hint=hint, is_tolerable=False)
            self.findings.append(replace(finding, series=series, interval=interval, remedy=wanted))
        elif is_error:
            too_many = f"more than {self._cap} errors (limits.findings): stopped"
            self.findings.append(new_finding("limit", too_many, place))
            raise Stop

    def stop(self, code: str, message: str, place: Locator | None = None, hint: str = "") -> Stop:
        """Add an error that ends the work on the message. Use it as `raise report.stop(...)`."""
        self.add(code, message, place, hint)
        return Stop()

    def treat_as_warnings(self, codes: Iterable[str], why: str) -> None:
        """Treat later errors with these codes as warnings, with `why` as their hint."""
        self._tolerate |= dict.fromkeys(codes, why)

    def ask_for_setting(
        self,
        code: str,
        message: str,
        place: Locator | None = None,
        hint: str = "",
        *,
        series: str | None = None,
        interval: Interval | None = None,
        wanted: Remedy | None = None,
    ) -> None:
        """Add an error that a setting would resolve.

        The caller continues as if the setting were given. See `stop_unless_only_settings_missing`.
        """
        self.add(code, message, place, hint, series=series, interval=interval, wanted=wanted)
        if code not in self._tolerate:
            self._missing_settings += 1

    def stop_unless_only_settings_missing(self) -> None:
        """Raise `Stop` if there is an error that was not added by `ask_for_setting`.

        If only settings are missing, the work continues, so that one run can name all of them.
        """
        if self._counts.get(Severity.ERROR, 0) > self._missing_settings:
            raise Stop

    def stop_if_failed(self) -> None:
        if self.failed:
            raise Stop


def clip(text: str, size: int = 80) -> str:
    """Cut a text to at most `size` characters, ending it with "..." if it was longer."""
    return text if len(text) <= size else text[: size - 3] + "..."


def new_finding(code: str, message: str, place: Locator | None = None, hint: str = "") -> Finding:
    """Make a finding with the catalogue's severity and, unless one is given, its hint."""
    entry = CATALOGUE[code]
    hint = hint or entry.hint
    if entry.tolerable:
        hint = f"{hint.removesuffix('.')}, or accept it with --tolerate {code}."
    message, where = clip(message, 600), place() if place else Place()
    return Finding(entry.severity, code, message, hint, where, is_tolerable=entry.tolerable)


OUT_OF_MEMORY = new_finding("limit", "there is not enough memory for this input")


def errors(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple([finding for finding in findings if finding.severity == Severity.ERROR])


def in_member(findings: Iterable[Finding], name: str) -> tuple[Finding, ...]:
    """Return the findings with their places marked as inside this member of an archive."""
    if not name:
        return tuple(findings)
    return tuple(
        replace(finding, place=finding.place._replace(member=name)) for finding in findings
    )


def is_unreadable(findings: Iterable[Finding]) -> bool:
    """Return whether an error leaves the content unknown, so that checks would only repeat it."""
    return any(not CATALOGUE[error.code].tolerable for error in errors(findings))


def printable(text: str) -> str:
    """Return the text with its unprintable characters escaped."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def in_ascii(text: str) -> str:
    """Return the text with its unprintable and non-ASCII characters escaped."""
    return printable(text).encode("ascii", "backslashreplace").decode()
