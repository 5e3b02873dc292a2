"""A fault is a value: what is wrong, where, and what to do."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from gateway.model.catalogue import CATALOGUE, Severity
from gateway.model.times import Interval


class Place(NamedTuple):
    """A spot in the file as received. EDIFACT fills the segment fields, XML the path."""

    line: int = 0
    offset: int | None = None  # in bytes, from 0
    message: int = 0
    segment: int = 0  # UNH is 1
    element: int = 0  # the tag is 1, as in CONTRL
    component: int = 0
    path: str = ""
    text: str = ""

    def __str__(self) -> str:
        if self.offset is None:
            return f"at {self.path}" if self.path else ""
        where = f"segment {self.segment} of message {self.message}" if self.segment else "envelope"
        if self.element:
            where += f", element {self.element}" + (f".{self.component}" if self.component else "")
        return f"{where}, byte {self.offset}: {self.text}"


# Working out a place costs a scan of the file, so values carry the means to do it and not the result.
Locator = Callable[[], Place]


@dataclass(frozen=True, slots=True)
class Finding:
    severity: Severity
    code: str
    message: str
    hint: str
    place: Place = Place()  # noqa: RUF009
    series: str | None = None
    interval: Interval | None = None

    def describe(self, source: str = "input") -> str:
        """The finding as a compiler would print it, with a partner's control characters made harmless."""
        line = f":{self.place.line}" if self.place.line else ""
        lines = (f"{source}{line}: {self.severity}: {self.code}: {self.message}", str(self.place), self.hint)
        return "\n  ".join(printable(text) for text in lines if text)

    def as_dict(self) -> dict[str, object]:
        return {
            "severity": self.severity,
            "code": self.code,
            "message": self.message,
            "hint": self.hint,
            "place": {key: value for key, value in self.place._asdict().items() if value != Place._field_defaults[key]},
            "series": self.series,
            "interval": str(self.interval) if self.interval else None,
        }

    __str__ = describe


class Stop(Exception):
    """Ends the work on one message. Its reason is already in the report."""


class Report:
    """Collects the findings of one message. As a context manager it absorbs `Stop`."""

    def __init__(self, tolerate: Collection[str] = (), cap: int = 100) -> None:
        self.findings: list[Finding] = []
        self._tolerate = tolerate
        self._cap = cap
        self._counts: dict[str, int] = {}

    def __enter__(self) -> "Report":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        if kind is MemoryError:
            self.findings.append(finding("limit", "there is not enough memory for this input"))
        return kind in (Stop, MemoryError)

    @property
    def failed(self) -> bool:
        return "error" in self._counts or any(found.severity == "error" for found in self.findings)

    @property
    def is_full(self) -> bool:
        return self._counts.get("error", 0) > self._cap

    @property
    def unreadable(self) -> bool:
        """Whether a fault leaves the content unknown, so that checking it would only echo that fault."""
        return any(found.severity == "error" and not CATALOGUE[found.code].tolerable for found in self.findings)

    def add(
        self,
        code: str,
        message: str,
        place: Locator | None = None,
        hint: str = "",
        *,
        series: str | None = None,
        interval: Interval | None = None,
    ) -> None:
        severity = "warning" if code in self._tolerate else CATALOGUE[code].severity
        counter = severity if severity == "error" else code
        count = self._counts[counter] = self._counts.get(counter, 0) + 1
        if count <= self._cap:
            found = replace(finding(code, message, place, hint), series=series, interval=interval)
            if code in self._tolerate:
                found = replace(found, severity=severity, hint="Tolerated, as asked.")
            self.findings.append(found)
        elif severity == "error":
            self.findings.append(finding("limit", f"more than {self._cap} errors (limits.findings): stopped", place))
            raise Stop

    def stop(self, code: str, message: str, place: Locator | None = None, hint: str = "") -> Stop:
        """Adds an error after which nothing can be done: `raise report.stop(...)`."""
        self.add(code, message, place, hint)
        return Stop()

    def stop_if_failed(self) -> None:
        if self.failed:
            raise Stop


def finding(code: str, message: str, place: Locator | None = None, hint: str = "") -> Finding:
    entry = CATALOGUE[code]
    hint = hint or entry.hint
    if entry.tolerable:
        hint = f"{hint.removesuffix('.')}, or accept it with --tolerate {code}."
    return Finding(entry.severity, code, clip(message, 600), hint, place() if place else Place())


def errors(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(found for found in findings if found.severity == "error")


def clip(text: str, size: int = 80) -> str:
    return text if len(text) <= size else text[: size - 3] + "..."


def printable(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def in_ascii(text: str) -> str:
    return printable(text).encode("ascii", "backslashreplace").decode()
