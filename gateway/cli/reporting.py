"""Reports each file's outcome as it comes.

It keeps counts, and no outcomes, so memory stays flat however many files there are.
"""

import signal
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

import click

from gateway.batch.outputs import FileStatus, Outcome
from gateway.cli.files import shown_name
from gateway.model.catalogue import Severity
from gateway.model.findings import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_MOST_NAMED = 10  # refused files in a batch's summary
_MOST_SHOWN = 3  # files for each warning or loss in a batch; every error is shown
_MOST_REFRESHES = 500
_INTERRUPTED = 130


@dataclass(eq=False, repr=False)
class Tally:
    """The counts so far."""

    files: Counter[str] = field(default_factory=Counter)  # by status
    findings: Counter[tuple[str, str]] = field(default_factory=Counter)  # by severity and code
    first_refused: list[str] = field(default_factory=list)
    is_interrupted: bool = False

    def add(self, outcome: Outcome) -> None:
        self.files[outcome.status] += 1
        self.findings.update({(finding.severity, finding.code) for finding in outcome.findings})
        if outcome.status == FileStatus.REFUSED and len(self.first_refused) < _MOST_NAMED:
            self.first_refused.append(outcome.input)


class Reporter(Protocol):
    def file(self, outcome: Outcome, tally: Tally) -> None:
        """The tally includes this outcome."""

    def end(self, tally: Tally) -> None: ...


def report(
    outcomes: Iterable[Outcome], form: Reporter, total: int = 1, can_resume: bool = False
) -> int:
    """The exit status."""
    tally = Tally()
    try:
        for outcome in outcomes:
            tally.add(outcome)
            form.file(outcome, tally)
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        tally.is_interrupted = True
    form.end(tally)
    if tally.is_interrupted:
        left = total - tally.files.total()
        advice = " Run it again with --resume to do only those." if can_resume else ""
        click.echo(f"Stopped with {left} files left.{advice}", err=True)
        return _INTERRUPTED
    return 1 if tally.files[FileStatus.REFUSED] else 0


class TextReport:
    def __init__(self, translates: bool) -> None:
        self._translates = translates

    def _print(self, text: str) -> None:
        click.echo(text, err=True)

    def file(self, outcome: Outcome, tally: Tally) -> None:
        name = shown_name(outcome.input)
        for finding in outcome.findings:
            files_with_it = tally.findings[finding.severity, finding.code]
            if finding.severity == Severity.ERROR or files_with_it <= _MOST_SHOWN:
                self._print(finding.describe(name))
        if outcome.status == FileStatus.DONE and not self._translates:
            click.echo(printable(f"{name}: valid: {outcome.summary}"))

    def end(self, tally: Tally) -> None:
        """A single file needs no summary."""


class BatchReport(TextReport):
    def __init__(self, translates: bool, total: int, resumes: bool) -> None:
        super().__init__(translates)
        self._total, self._resumes = total, resumes
        self._progress: Progress | None = None

    @contextmanager
    def progress_bar(self) -> Iterator[None]:
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        self._progress = Progress(
            *Progress.get_default_columns(),
            MofNCompleteColumn(),
            console=Console(stderr=True),
            transient=True,
            auto_refresh=False,  # that takes a thread, and the workers are forked from here
            redirect_stdout=sys.stdout.isatty(),
        )
        with self._progress as progress:
            task = "Translating" if self._translates else "Validating"
            progress.add_task(task, total=self._total)
            yield

    def _print(self, text: str) -> None:
        if self._progress:
            self._progress.console.out(text, highlight=False)
        else:
            super()._print(text)

    def file(self, outcome: Outcome, tally: Tally) -> None:
        if self._progress:
            count = tally.files.total()
            is_due = count % (self._total // _MOST_REFRESHES + 1) == 0
            self._progress.update(self._progress.task_ids[0], completed=count, refresh=is_due)
        super().file(outcome, tally)

    def end(self, tally: Tally) -> None:
        if self._progress:
            self._progress.stop()
        done, refused = tally.files[FileStatus.DONE], tally.files[FileStatus.REFUSED]
        verb = "translated" if self._translates else "valid"
        summary = f"{self._total} files: {done} {verb}, {refused} refused"
        if self._resumes:
            summary += f", {tally.files[FileStatus.SKIPPED]} done before"
        self._print(summary)
        for (severity, code), count in tally.findings.most_common():
            self._print(f"  {count:>6}  {severity:8}{code}")
        if refused:
            names = ", ".join(tally.first_refused)
            if refused > _MOST_NAMED:
                names += f" and {refused - _MOST_NAMED} more; --json lists all"
            self._print(printable(f"Refused: {names}"))
