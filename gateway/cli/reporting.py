"""The progress bar, and the reports of `translate` and `validate`: text, JSON, HTML and JUnit XML.

Each file's outcome is reported as it arrives. Only counts are kept in memory, so memory use does
not grow with the number of files.
"""

import json
import os
import pickle
import signal
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Protocol

import click

from gateway.batch.outputs import NOT_WRITTEN, FileStatus, Outcome
from gateway.cli.files import finding_texts, shown_name
from gateway.findings import errors, printable
from gateway.findings.catalogue import Severity
from gateway.options.constraints import SettingsError
from gateway.syntax.sniffing import PACKING_BYTES, sniff
from gateway.views import pages

# The progress bar.

if TYPE_CHECKING:
    from rich.progress import Progress

_MAX_REFRESHES = 500


class ProgressBar:
    """A progress bar on standard error. It is shown only if that is a terminal."""

    def __init__(self, is_wanted: bool = True) -> None:
        self._progress = _start_progress() if is_wanted and sys.stderr.isatty() else None

    def show(self, description: str, done: int, total: int) -> None:
        if progress := self._progress:
            task = (
                progress.task_ids[0]
                if progress.task_ids
                else progress.add_task(description, total=total)
            )
            is_due = done % (total // _MAX_REFRESHES + 1) == 0
            progress.update(
                task, description=description, completed=done, total=total, refresh=is_due
            )

    def print(self, text: str, is_result: bool = False) -> None:
        """Print a line above the bar: a result to standard output, other text to standard error."""
        if self._progress and (sys.stdout.isatty() or not is_result):
            self._progress.console.out(text, highlight=False)
        else:
            stream = sys.stdout if is_result else sys.stderr
            stream.write(text + "\n")  # click.echo would take as long as validating a small file

    def close(self) -> None:
        if self._progress:
            self._progress.stop()
        self._progress = None


def _start_progress() -> "Progress":
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    progress = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,  # it would start a thread, and the workers are forked from here
        redirect_stdout=False,
    )
    progress.start()
    return progress


_MAX_REFUSED_LISTED = 10  # in a batch's summary
_MAX_FILES_PER_CODE = 3  # applies to warnings and losses; every error is shown
INTERRUPTED = 130


@dataclass(eq=False, repr=False)
class Tally:
    """The counts of files and findings so far."""

    files: Counter[str] = field(default_factory=Counter)  # by status
    findings: Counter[tuple[str, str]] = field(default_factory=Counter)  # by severity and code
    first_refused: list[str] = field(default_factory=list)
    not_written: int = 0  # files that are valid, but count as refused because storing failed
    is_interrupted: bool = False

    def add(self, outcome: Outcome) -> None:
        self.files[outcome.status] += 1
        if outcome.findings:
            self.findings.update({(finding.severity, finding.code) for finding in outcome.findings})
        if outcome.summary == NOT_WRITTEN:
            self.not_written += 1
        elif outcome.status == FileStatus.REFUSED and len(self.first_refused) < _MAX_REFUSED_LISTED:
            self.first_refused.append(outcome.input)


class Reporter(Protocol):
    """A report that receives each file's outcome, and then the final counts."""

    def file(self, outcome: Outcome, tally: Tally) -> None:
        """Report one file. The tally already includes this outcome."""

    def end(self, tally: Tally) -> None: ...


def report(
    outcomes: Iterable[Outcome], reporters: list[Reporter], total: int = 1, can_resume: bool = False
) -> int:
    """Pass each outcome to the reporters, and return the command's exit status.

    List the reporter that prints last, so that a report file is written even if a pipe is closed.
    """
    tally = Tally()
    try:
        for outcome in outcomes:
            tally.add(outcome)
            for reporter in reporters:
                reporter.file(outcome, tally)
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        tally.is_interrupted = True
    except BrokenPipeError:  # as in `| head`. A report file must still say how far the run came
        tally.is_interrupted = True
    for reporter in reporters:
        reporter.end(tally)
    if tally.is_interrupted:
        remaining = total - tally.files.total()
        advice = " Run it again with --resume to do only those." if can_resume else ""
        click.echo(f"Stopped with {remaining} files left.{advice}", err=True)
        return INTERRUPTED
    return 1 if tally.files[FileStatus.REFUSED] else 0


class TextReport:
    """Prints each file's findings, and for `validate` a line for each valid file."""

    def __init__(self, translates: bool, bar: ProgressBar) -> None:
        self._translates, self._bar = translates, bar

    def file(self, outcome: Outcome, tally: Tally) -> None:
        name = shown_name(outcome.input)
        shown = [
            finding
            for finding in outcome.findings
            if finding.severity == Severity.ERROR
            or finding.code == "stale-output"
            or tally.findings[finding.severity, finding.code] <= _MAX_FILES_PER_CODE
        ]
        for text in finding_texts(shown, name):
            self._bar.print(text)
        if outcome.status == FileStatus.DONE and not self._translates:
            self._bar.print(printable(f"{name}: valid: {outcome.summary}"), is_result=True)

    def end(self, tally: Tally) -> None:
        """Print nothing, since a single file needs no summary."""


class BatchReport(TextReport):
    """A text report that ends with a summary of the whole batch."""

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
            if refused > _MAX_REFUSED_LISTED:
                names += f" and {refused - _MAX_REFUSED_LISTED} more; --json lists all"
            self._bar.print(printable(f"Refused: {names}"))


# The report of `--json`.


class JsonReport:
    """Prints JSON: a row for each file as its outcome arrives, and then a summary."""

    def __init__(self, documents: Sequence[str] = ()) -> None:
        """Start the report. `documents` are the outputs of a single input when -o is absent."""
        self._documents = documents
        click.echo('{"files": [', nl=False)

    def file(self, outcome: Outcome, tally: Tally) -> None:
        row = outcome._asdict() | {"findings": [finding.as_dict() for finding in outcome.findings]}
        if self._documents:
            row["documents"] = self._documents
        separator = "\n" if tally.files.total() == 1 else ",\n"
        click.echo(separator + json.dumps(row), nl=False)

    def end(self, tally: Tally) -> None:
        summary: dict[str, object] = {
            **{str(status): tally.files[status] for status in FileStatus},
            "not_written": tally.not_written,
            "interrupted": tally.is_interrupted,
            "findings": [
                {"severity": severity, "code": code, "files": count}
                for (severity, code), count in tally.findings.most_common()
            ],
        }
        click.echo(f'\n], "summary": {json.dumps(summary)}}}')


# The report of `validate --report`.

_TEMPLATES = {".html": "report.html", ".htm": "report.html", ".xml": "junit.xml"}
_NOT_CHECKED = {
    "no-schema",
    "several-schemas",
    "bad-schema",
    "unknown-format",
    "file",
    "archive",
    "internal",
}


def _verdict(outcome: Outcome) -> str:
    if outcome.status == FileStatus.DONE:
        return "valid"
    codes = {finding.code for finding in errors(outcome.findings)}
    return "not checked" if codes <= _NOT_CHECKED else "invalid"


def _is_other_xml(path: Path) -> bool:
    """Return whether the path is an existing XML file that is not a JUnit report.

    With `--report *.xml`, where the report's name was forgotten, the first input lands here.
    """
    if not (path.suffix.lower() == ".xml" and path.is_file()):
        return False
    with path.open("rb") as file:
        opening = sniff(file.read(PACKING_BYTES))
    return opening.is_xml and "<testsuite" not in opening.text


class ReportFile:
    """Writes an HTML page for people, or JUnit XML for a build server.

    The counts come first in the report, so the outcomes are kept in a temporary file until the end.
    """

    def __init__(self, path: Path, total: int) -> None:
        if path.suffix.lower() not in _TEMPLATES:
            raise SettingsError(f"--report is {path}; expected a name that ends in .html or .xml")
        if _is_other_xml(path):
            raise SettingsError(f"{path} is not a report, and is never overwritten; name another")
        path.parent.mkdir(parents=True, exist_ok=True)
        self._path, self._total = path, total
        self._outcomes = TemporaryFile(dir=path.parent)  # noqa: SIM115
        self._counts: Counter[str] = Counter()

    def file(self, outcome: Outcome, tally: Tally) -> None:
        row = outcome._replace(input=shown_name(outcome.input)), _verdict(outcome)
        self._outcomes.write(pickle.dumps(row))
        self._counts[row[1]] += 1

    def _rows(self) -> Iterator[tuple[Outcome, str]]:
        self._outcomes.seek(0)
        return (pickle.load(self._outcomes) for _ in range(self._counts.total()))

    def end(self, tally: Tally) -> None:
        pieces = pages.render_in_pieces(
            _TEMPLATES[self._path.suffix.lower()],
            rows=self._rows,
            counts=self._counts,
            left=self._total - self._counts.total(),
            now=datetime.now(UTC),
            release=version("delfor-gateway"),
        )
        temporary = self._path.with_name(f".{self._path.name[:200]}.{os.getpid()}.part")
        try:
            with self._outcomes, temporary.open("w", encoding="utf-8") as file:
                file.writelines(pieces)
            temporary.replace(self._path)
        finally:
            temporary.unlink(missing_ok=True)
