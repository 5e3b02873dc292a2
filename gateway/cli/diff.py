import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import zip_longest
from pathlib import Path

import click

from gateway import pipeline
from gateway.batch import diff, inputs
from gateway.batch.diff import Compared, Reading, Verdict, comparisons
from gateway.batch.diff.comparisons import Spot
from gateway.batch.work import File
from gateway.cli import diff_reports, flags
from gateway.cli.files import STANDARD_INPUT, load, print_findings
from gateway.cli.progress import ProgressBar
from gateway.cli.reporting import INTERRUPTED
from gateway.model.compare import Difference
from gateway.model.constraints import SettingsError
from gateway.model.facts import Part
from gateway.model.findings import errors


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
    reading = Reading(setup.options, setup.profile, setup.context, rounds)
    names, limits = (first, second), setup.options.limits
    are_many = any(inputs.is_like_a_folder(name, limits) for name in names)
    with ExitStack() as stack:
        bar = stack.enter_context(closing(ProgressBar(is_wanted=are_many)))
        report = diff_reports.for_run(as_json, are_many, is_strict, bar)
        if are_many:
            usual_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, usual_handler)
            ours, theirs = (
                [inputs.standard_input(limits)]
                if name == STANDARD_INPUT
                else inputs.find([name], limits, Path(other))
                for name, other in (names, names[::-1])  # one may lie within the other
            )
            pairs = diff.compare((ours, theirs), reading, jobs, bar.show)
            stack.callback(pairs.close)
        try:
            for pair in pairs if are_many else _of_two_files(names, reading):
                report.add(pair)
        except KeyboardInterrupt:
            bar.print("Stopped, so there is no verdict.")
            sys.exit(INTERRUPTED)
    report.end()
    sys.exit(0 if report.is_same else 1)


def _of_two_files(names: tuple[str, str], reading: Reading) -> Iterator[Compared]:
    """Their messages are paired in order."""
    sides = [reading.messages(File(name, load(name, reading.options))) for name in names]
    for name, messages in zip(names, sides, strict=True):
        print_findings(pipeline.all_findings(messages), name)
    counts = [len(messages) for messages in sides]
    for number, (ours, theirs) in enumerate(zip_longest(*sides), 1):
        a, b = (
            Spot(name, number if count > 1 else 0) if number <= count else None
            for name, count in zip(names, counts, strict=True)
        )
        findings = errors(pipeline.all_findings(filter(None, (ours, theirs))))
        if findings:
            yield Compared(a, b, Verdict.UNREADABLE, findings=findings)
        elif a and b:
            yield comparisons.of_messages((a, b), ours, theirs, reading)
        else:
            surplus = [
                Difference(Part.MEANING, "number of messages", str(counts[0]), str(counts[1]))
            ]
            verdict = Verdict.ONLY_A if a else Verdict.ONLY_B
            yield Compared(a, b, verdict, surplus if number == min(counts) + 1 else ())
