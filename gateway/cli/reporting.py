"""Reports each file's outcome as it comes.

It keeps counts, and no outcomes, so memory stays flat however many files there are.
"""

import signal
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Protocol

import click

from gateway.batch.outputs import NOT_WRITTEN, FileStatus, Outcome
from gateway.cli.files import described, shown_name
from gateway.cli.progress import ProgressBar
from gateway.model.catalogue import Severity
from gateway.model.findings import printable

_MOST_NAMED = 10  # refused files in a batch's summary
_MOST_SHOWN = 3  # files for each warning or loss in a batch; every error is shown
INTERRUPTED = 130


@dataclass(eq=False, repr=False)
class Tally:
    """The counts so far."""

    files: Counter[str] = field(default_factory=Counter)  # by status
    findings: Counter[tuple[str, str]] = field(default_factory=Counter)  # by severity and code
    first_refused: list[str] = field(default_factory=list)
    not_written: int = 0  # of the refused: sound, but their outputs could not be stored
    is_interrupted: bool = False

    def add(self, outcome: Outcome) -> None:
        self.files[outcome.status] += 1
        if outcome.findings:
            self.findings.update({(finding.severity, finding.code) for finding in outcome.findings})
        if outcome.summary == NOT_WRITTEN:
            self.not_written += 1
        elif outcome.status == FileStatus.REFUSED and len(self.first_refused) < _MOST_NAMED:
            self.first_refused.append(outcome.input)


class Reporter(Protocol):
    def file(self, outcome: Outcome, tally: Tally) -> None:
        """The tally includes this outcome."""

    def end(self, tally: Tally) -> None: ...


def report(
    outcomes: Iterable[Outcome], forms: list[Reporter], total: int = 1, can_resume: bool = False
) -> int:
    """The exit status."""
    tally = Tally()
    try:
        for outcome in outcomes:
            tally.add(outcome)
            for form in forms:
                form.file(outcome, tally)
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        tally.is_interrupted = True
    for form in forms:
        form.end(tally)
    if tally.is_interrupted:
        left = total - tally.files.total()
        advice = " Run it again with --resume to do only those." if can_resume else ""
        click.echo(f"Stopped with {left} files left.{advice}", err=True)
        return INTERRUPTED
    return 1 if tally.files[FileStatus.REFUSED] else 0


class TextReport:
    def __init__(self, translates: bool, bar: ProgressBar) -> None:
        self._translates, self._bar = translates, bar

    def file(self, outcome: Outcome, tally: Tally) -> None:
        name = shown_name(outcome.input)
        shown = [
            finding
            for finding in outcome.findings
            if finding.severity == Severity.ERROR
            or finding.code == "stale-output"
            or tally.findings[finding.severity, finding.code] <= _MOST_SHOWN
        ]
        for text in described(shown, name):
            self._bar.print(text)
        if outcome.status == FileStatus.DONE and not self._translates:
            self._bar.print(printable(f"{name}: valid: {outcome.summary}"), is_result=True)

    def end(self, tally: Tally) -> None:
        """A single file needs no summary."""


class BatchReport(TextReport):
    def __init__(self, translates: bool, bar: ProgressBar, total: int, resumes: bool) -> None:
        super().__init__(translates, bar)
        self._total, self._resumes = total, resumes

    def end(self, tally: Tally) -> None:
        self._bar.close()
        sys.stdout.flush()
        done, skipped = tally.files[FileStatus.DONE], tally.files[FileStatus.SKIPPED]
        refused = tally.files[FileStatus.REFUSED] - tally.not_written
        verb = "translated" if self._translates else "valid"
        summary = f"{self._total} files: {done} {verb}, {refused} refused"
        if self._resumes or skipped:
            summary += f", {skipped} done before"
        if tally.not_written:
            summary += f", {tally.not_written} sound but {NOT_WRITTEN}"
        self._bar.print(summary)
        for (severity, code), count in tally.findings.most_common():
            self._bar.print(f"  {count:>6}  {severity:8}{code}")
        if refused:
            names = ", ".join(tally.first_refused)
            if refused > _MOST_NAMED:
                names += f" and {refused - _MOST_NAMED} more; --json lists all"
            self._bar.print(printable(f"Refused: {names}"))
