"""`gateway diff`: compares two files, folders or archives, and reports as text or JSON."""

import json
import signal
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import zip_longest
from pathlib import Path
from tempfile import SpooledTemporaryFile

import click

from gateway import pipeline
from gateway.batch import diff, inputs
from gateway.batch.diff import MessageLocation, PairResult, PairVerdict, ReadSettings
from gateway.batch.work import InputFile
from gateway.cli import flags
from gateway.cli.files import STANDARD_INPUT, load, print_findings
from gateway.cli.reporting import INTERRUPTED, ProgressBar
from gateway.comparison import Difference
from gateway.findings import errors, printable
from gateway.model.fields import DifferenceKind
from gateway.model.times import local_text
from gateway.options.constraints import SettingsError
from gateway.pipeline.comparing import ROUNDED

# The reports. For folders they keep only counts in memory, so memory use does not grow with the
# number of pairs.

_MAX_SHOWN = 10  # differences or findings for each pair, when folders are compared
_MAX_IN_MEMORY = 1_000_000  # characters of a JSON list, after which it moves to a temporary file
_VERDICT_LABELS = {
    PairVerdict.SAME: "the same",
    PairVerdict.DIFFERENT: "different",
    PairVerdict.ONLY_A: "only in A",
    PairVerdict.ONLY_B: "only in B",
    PairVerdict.UNREADABLE: "unreadable",
}


def choose_report(as_json: bool, are_many: bool, is_strict: bool, bar: ProgressBar) -> "DiffReport":
    """Return the report that suits the command's flags and inputs."""
    text_report = _FolderReport if are_many else _FileReport
    return (_JsonDiffReport if as_json else text_report)(is_strict, bar)


class DiffReport:
    """The base of the reports. It counts the verdicts, and a subclass prints them."""

    def __init__(self, is_strict: bool, bar: ProgressBar) -> None:
        self._bar = bar
        self._significant_kinds = (
            (DifferenceKind.MEANING, DifferenceKind.DESCRIPTION)
            if is_strict
            else (DifferenceKind.MEANING,)
        )
        self._verdicts: Counter[PairVerdict] = Counter()
        self._facts: dict[DifferenceKind, Counter[str]] = {
            kind: Counter() for kind in DifferenceKind
        }  # the number of pairs in which each fact occurs
        self._ambiguous = 0

    @property
    def is_same(self) -> bool:
        """Whether there was at least one pair, and every pair was the same."""
        return set(self._verdicts) == {PairVerdict.SAME}

    def add(self, pair: PairResult) -> None:
        if pair.verdict is PairVerdict.SAME and any(
            difference.part in self._significant_kinds for difference in pair.differences
        ):
            pair = pair._replace(verdict=PairVerdict.DIFFERENT)
        self._verdicts[pair.verdict] += 1
        if pair.candidate_count:
            self._ambiguous += 1
        for kind in (DifferenceKind.DESCRIPTION, DifferenceKind.NOT_COMPARED):
            facts = (
                difference.fact or difference.detail
                for difference in pair.differences
                if difference.part is kind
            )
            self._facts[kind].update(dict.fromkeys(facts, 1))
        self._report_pair(pair)

    def _same_in_meaning_line(self) -> str:
        is_rounded = ROUNDED.fact in self._facts[DifferenceKind.DESCRIPTION]
        return "The same in meaning, after rounding." if is_rounded else "The same in meaning."

    def _not_compared_lines(self) -> list[str]:
        facts = self._facts[DifferenceKind.NOT_COMPARED]
        return [f"Not compared: {', '.join(facts)}."] if facts else []

    def _report_pair(self, pair: PairResult) -> None:
        raise NotImplementedError

    def end(self) -> None:
        raise NotImplementedError


class _FileReport(DiffReport):
    """The text report on two files, which lists every difference."""

    def __init__(self, is_strict: bool, bar: ProgressBar) -> None:
        super().__init__(is_strict, bar)
        self._lines: dict[DifferenceKind, list[str]] = {kind: [] for kind in DifferenceKind}

    def _report_pair(self, pair: PairResult) -> None:
        prefix = f"message {pair.a.message}: " if pair.a and pair.b and pair.a.message else ""
        for difference in pair.differences:
            self._lines[difference.part].append(prefix + difference.describe(pair.zone))

    def end(self) -> None:
        if self._verdicts[PairVerdict.UNREADABLE]:
            return  # the findings, which are already printed, give the reason
        lines = self._lines[DifferenceKind.MEANING] or [self._same_in_meaning_line()]
        if descriptive := self._lines[DifferenceKind.DESCRIPTION]:
            lines += ["Different in description:", *(f"  {line}" for line in descriptive)]
        click.echo("\n".join(map(printable, [*lines, *self._not_compared_lines()])))


class _FolderReport(DiffReport):
    """The text report on folders or archives: each pair that is not the same, then the counts."""

    def _report_pair(self, pair: PairResult) -> None:
        if pair.verdict is PairVerdict.SAME:
            return
        headline = f"{pair.verdict}: {' against '.join(map(str, filter(None, (pair.a, pair.b))))}"
        if pair.part:
            headline += f", for {local_text(pair.part, pair.zone)}"
        lines = [
            difference.describe(pair.zone)
            for difference in pair.differences
            if difference.part in self._significant_kinds
        ]
        if len(lines) > _MAX_SHOWN:
            lines[_MAX_SHOWN:] = [f"and {len(lines) - _MAX_SHOWN} more; --json lists all"]
        if pair.candidate_count:
            lines.append(
                f"ambiguous: cannot choose its counterpart among {pair.candidate_count} "
                "on the other side"
            )
        self._bar.print("\n  ".join(map(printable, [headline, *lines])), is_result=True)
        for finding in pair.findings[:_MAX_SHOWN]:
            self._bar.print(finding.describe(next(filter(None, (pair.a, pair.b))).file))

    def end(self) -> None:
        counts = (
            f"{self._verdicts[verdict]} {label}" for verdict, label in _VERDICT_LABELS.items()
        )
        lines = [", ".join(counts)]
        if self._ambiguous:
            lines[0] += f". Of those on one side, {self._ambiguous} are ambiguous"
        if self.is_same:
            lines.append(self._same_in_meaning_line())
        if descriptive := self._facts[DifferenceKind.DESCRIPTION]:
            listed = ", ".join(f"{fact} ({count})" for fact, count in descriptive.most_common())
            lines.append(f"Different in description: {listed}.")
        click.echo("\n".join(map(printable, [*lines, *self._not_compared_lines()])))


class _JsonDiffReport(DiffReport):
    """The JSON report. It is printed at the end, so a stopped run leaves no incomplete JSON."""

    def __init__(self, is_strict: bool, bar: ProgressBar) -> None:
        super().__init__(is_strict, bar)
        names = (*(kind.name.lower() for kind in DifferenceKind), "pairs")
        self._lists = {name: SpooledTemporaryFile(_MAX_IN_MEMORY, "w+") for name in names}  # noqa: SIM115

    def _append(self, name: str, entry: dict[str, object]) -> None:
        entries = self._lists[name]
        entries.write((",\n" if entries.tell() else "\n") + json.dumps(entry))

    def _report_pair(self, pair: PairResult) -> None:
        self._append(
            "pairs",
            {
                "a": pair.a and pair.a.file,
                "b": pair.b and pair.b.file,
                "verdict": pair.verdict,
                "a_message": pair.a and (pair.a.message or 1),
                "b_message": pair.b and (pair.b.message or 1),
                "part": str(pair.part) if pair.part else None,
                "ambiguous": bool(pair.candidate_count),
                "findings": [finding.as_dict() for finding in pair.findings],
            },
        )
        differences = pair.differences
        if not differences and pair.verdict in (PairVerdict.ONLY_A, PairVerdict.ONLY_B):
            sides = ("present", "absent") if pair.a else ("absent", "present")
            differences = [Difference(DifferenceKind.MEANING, "message", *sides, pair.part)]
        for difference in differences:
            self._append(
                difference.part.name.lower(),
                {
                    "message": self._verdicts.total(),
                    "what": difference.what,
                    "interval": str(difference.interval) if difference.interval else None,
                    "first": difference.first,
                    "second": difference.second,
                },
            )

    def end(self) -> None:
        summary = {verdict: self._verdicts[verdict] for verdict in PairVerdict}
        click.echo(json.dumps({"same": self.is_same, "summary": summary})[:-1], nl=False)
        for name, entries in self._lists.items():
            click.echo(f',\n"{name}": [', nl=False)
            with entries:
                entries.seek(0)
                while text := entries.read(_MAX_IN_MEMORY):
                    click.echo(text, nl=False)
            click.echo("]", nl=False)
        click.echo("}")


@click.command("diff")
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
@click.option(
    "--strict", "is_strict", is_flag=True, help="Exit 1 for a difference in description too."
)
@click.option("--json", "as_json", is_flag=True, help="Report as JSON.")
@flags.choice("rounding", "One side may be the other, rounded in this way.")
@click.option("--decimals", type=int, metavar="N", help="The decimals that it was rounded to.")
@flags.jobs
@flags.reading
def command(
    first: str,
    second: str,
    is_strict: bool,
    as_json: bool,
    jobs: int | None,
    **given: flags.FlagValue,
) -> None:
    """Compare two files, or two folders or archives. Exit 1 if the meaning differs.

    Formats, units, signs and resolutions make no difference. In folders and archives, messages are
    paired by their parties, kind, period and version, and not by their files' names.
    """
    setup = flags.resolve(**given)
    rounds = bool(given["rounding"]) or given["decimals"] is not None
    if rounds and not setup.options.rounding:
        raise SettingsError("--decimals needs --rounding, which says how the values were rounded")
    reading = ReadSettings(setup.options, setup.traits, setup.context, rounds)
    names, limits = (first, second), setup.options.limits
    are_many = any(inputs.is_folder_glob_or_zip(name, limits) for name in names)
    with ExitStack() as stack:
        bar = stack.enter_context(closing(ProgressBar(is_wanted=are_many)))
        report = choose_report(as_json, are_many, is_strict, bar)
        if are_many:
            previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, previous_handler)
            inputs_a, inputs_b = (
                [inputs.standard_input(limits)]
                if name == STANDARD_INPUT
                else inputs.find([name], limits, Path(other))
                # Skip the other side, which may lie within this one
                for name, other in (names, names[::-1])
            )
            pairs = diff.compare((inputs_a, inputs_b), reading, jobs, bar.show)
            stack.callback(pairs.close)
        try:
            for pair in pairs if are_many else _compare_two_files(names, reading):
                report.add(pair)
        except KeyboardInterrupt:
            bar.print("Stopped, so there is no verdict.")
            sys.exit(INTERRUPTED)
    report.end()
    sys.exit(0 if report.is_same else 1)


def _compare_two_files(names: tuple[str, str], reading: ReadSettings) -> Iterator[PairResult]:
    """Compare the messages of two files, pairing them in order."""
    sides = [reading.messages(InputFile(name, load(name, reading.options))) for name in names]
    for name, messages in zip(names, sides, strict=True):
        print_findings(pipeline.all_findings(messages), name)
    counts = [len(messages) for messages in sides]
    for number, (message_a, message_b) in enumerate(zip_longest(*sides), 1):
        a, b = (
            MessageLocation(name, number if count > 1 else 0) if number <= count else None
            for name, count in zip(names, counts, strict=True)
        )
        findings = errors(pipeline.all_findings(filter(None, (message_a, message_b))))
        if findings:
            yield PairResult(a, b, PairVerdict.UNREADABLE, findings=findings)
        elif a and b:
            yield diff.compare_messages((a, b), message_a, message_b, reading)
        else:
            count_difference = [
                Difference(
                    DifferenceKind.MEANING, "number of messages", str(counts[0]), str(counts[1])
                )
            ]
            verdict = PairVerdict.ONLY_A if a else PairVerdict.ONLY_B
            yield PairResult(a, b, verdict, count_difference if number == min(counts) + 1 else ())
