"""Reports each file's outcome as it comes.

It keeps counts, and no outcomes, so memory stays flat however many files there are.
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
from gateway.cli.files import described, shown_name
from gateway.findings import errors, printable
from gateway.findings.catalogue import Severity
from gateway.options.constraints import SettingsError
from gateway.syntax.sniffing import PACKING_BYTES, sniff
from gateway.views import pages

# A progress bar on standard error, if that is a terminal, and the lines that pass above it.

if TYPE_CHECKING:
    from rich.progress import Progress

_MOST_REFRESHES = 500


class ProgressBar:
    def __init__(self, is_wanted: bool = True) -> None:
        self._progress = _started() if is_wanted and sys.stderr.isatty() else None

    def show(self, what: str, done: int, total: int) -> None:
        if progress := self._progress:
            task = (
                progress.task_ids[0] if progress.task_ids else progress.add_task(what, total=total)
            )
            is_due = done % (total // _MOST_REFRESHES + 1) == 0
            progress.update(task, description=what, completed=done, total=total, refresh=is_due)

    def print(self, text: str, is_result: bool = False) -> None:
        """A result goes to standard output."""
        if self._progress and (sys.stdout.isatty() or not is_result):
            self._progress.console.out(text, highlight=False)
        else:
            stream = sys.stdout if is_result else sys.stderr
            stream.write(text + "\n")  # click.echo would take as long as validating a small file

    def close(self) -> None:
        if self._progress:
            self._progress.stop()
        self._progress = None


def _started() -> "Progress":
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    progress = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,  # that takes a thread, and the workers are forked from here
        redirect_stdout=False,
    )
    progress.start()
    return progress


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


# What `--json` prints for `translate` and `validate`: a row a file as it comes, then a summary.


class JsonReport:
    def __init__(self, documents: Sequence[str] = ()) -> None:
        """`documents` are those of a single input that has no -o."""
        self._documents = documents
        click.echo('{"files": [', nl=False)

    def file(self, outcome: Outcome, tally: Tally) -> None:
        row = outcome._asdict() | {"findings": [each.as_dict() for each in outcome.findings]}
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


# `validate --report`: a page for people, or JUnit XML for a build server.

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


def _is_a_document(path: Path) -> bool:
    """As the first of `--report *.xml` is, if the report's name was forgotten."""
    if not (path.suffix.lower() == ".xml" and path.is_file()):
        return False
    with path.open("rb") as file:
        opening = sniff(file.read(PACKING_BYTES))
    return opening.is_xml and "<testsuite" not in opening.text


class ReportFile:
    """The counts stand at its top, so the outcomes wait in a temporary file."""

    def __init__(self, path: Path, total: int) -> None:
        if path.suffix.lower() not in _TEMPLATES:
            raise SettingsError(f"--report is {path}; expected a name that ends in .html or .xml")
        if _is_a_document(path):
            raise SettingsError(f"{path} is no report, and is never overwritten; name another")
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
        pieces = pages.in_pieces(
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
