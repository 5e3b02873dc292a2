"""Runs `translate` or `validate` over the inputs, and reports as it goes."""

import json
import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import click

from gateway.batch import files
from gateway.batch.run import Batch, Outcome
from gateway.batch.work import Done, Work
from gateway.cli.files import deliver, load, print_documents, source
from gateway.edifact.charsets import CODECS
from gateway.model.findings import printable
from gateway.model.options import SettingsError

_NAMED = 10  # refused files in a batch's summary
_SHOWN = 3  # files for each warning or loss in a batch; every error is shown


class Run(NamedTuple):
    inputs: tuple[str, ...]
    work: Work
    jobs: int | None
    scheduler: str | None
    as_json: bool
    output: str | None = None
    force: bool = False
    resume: bool = False


def execute(run: Run) -> None:
    single = (
        len(run.inputs) == 1
        and not files.is_many(run.inputs[0])
        and not (run.resume and run.inputs[0] != "-" and Path(run.output or "").is_dir())
    )
    sys.exit(_one(run, run.inputs[0]) if single else _many(run))


def _one(run: Run, name: str) -> int:
    data = load(name, run.work.options)
    done = run.work.one(data) if isinstance(data, bytes) else Done((data,))
    del data
    printed = () if run.output else done.documents
    if len(printed) > 1 and not run.as_json:
        click.echo("".join(found.describe(source(name)) + "\n" for found in done.findings), err=True, nl=False)
        raise SettingsError(f"{source(name)} gives {len(printed)} documents; name a folder for them with -o")
    outcome = deliver(name, done, run.output, run.force, run.resume)
    if not run.as_json:
        print_documents(printed)
    texts = [
        text.decode("utf_8" if suffix == ".xml" else CODECS[run.work.options.charset])
        for suffix, text in printed
        if run.as_json
    ]
    return _report([outcome], run, lambda text: click.echo(text, err=True), {"documents": texts} if texts else {})


def _many(run: Run) -> int:
    if "-" in run.inputs:
        raise SettingsError("standard input (-) cannot be one of several inputs")
    folder = Path(run.output) if run.output else None
    inputs = files.find(run.inputs, folder)
    if run.work.translate and not folder and len(inputs) == 1:
        return _one(run, inputs[0].path)
    if run.work.translate and (not folder or folder.is_file()):
        raise SettingsError(f"there are {len(inputs)} inputs; name a folder for the results with -o")
    if run.work.context.message_id and len(inputs) > 1:
        raise SettingsError("--message-id would give several messages one id; translate one file at a time")
    from gateway.batch.pool import dask_executor

    with ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        executor, jobs = dask_executor(run.scheduler, stack) if run.scheduler else (None, None)
        outcomes = Batch(inputs, run.work, folder, run.force, run.resume).run(executor, run.jobs or jobs)
        stack.callback(outcomes.close)
        if sys.stderr.isatty() and not run.as_json:
            counted, say = _with_progress(outcomes, len(inputs), run, stack)
            return _report(counted, run, say, {}, len(inputs))
        return _report(outcomes, run, lambda text: click.echo(text, err=True), {}, len(inputs))


def _with_progress(
    outcomes: Iterator[Outcome], total: int, run: Run, stack: ExitStack
) -> tuple[Iterable[Outcome], Callable[[str], None]]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    # No refresh thread: the workers are forked from this process.
    progress = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=sys.stdout.isatty(),
    )
    task = stack.enter_context(progress).add_task("Translating" if run.work.translate else "Validating", total=total)

    def counted() -> Iterator[Outcome]:
        for number, outcome in enumerate(outcomes):
            progress.update(task, advance=1, refresh=number % (total // 500 + 1) == 0)
            yield outcome
        progress.stop()

    return counted(), lambda text: progress.console.out(text, highlight=False)


def _report(
    outcomes: Iterable[Outcome], run: Run, say: Callable[[str], None], extra: dict[str, list[str]], total: int = 0
) -> int:
    """Holds only counts, so that memory stays flat. `total` is 0 outside a batch."""
    statuses = Counter(dict.fromkeys(("done", "refused", "skipped"), 0))
    codes: Counter[tuple[str, str]] = Counter()
    interrupted = False
    refused: list[str] = []
    if run.as_json:
        click.echo('{"files": [', nl=False)
    try:
        for outcome in outcomes:
            if run.as_json:
                row = {**outcome._asdict(), "findings": [found.as_dict() for found in outcome.findings], **extra}
                click.echo("," * bool(statuses.total()) + "\n" + json.dumps(row), nl=False)
            statuses[outcome.status] += 1
            refused += [outcome.input] * (outcome.status == "refused" and len(refused) < _NAMED)
            codes.update({(found.severity, found.code) for found in outcome.findings})
            for found in () if run.as_json else outcome.findings:
                if found.severity == "error" or codes[found.severity, found.code] <= _SHOWN:
                    say(found.describe(source(outcome.input)))
            if not (run.work.translate or run.as_json) and outcome.status == "done":
                click.echo(printable(f"{source(outcome.input)}: valid: {outcome.summary}"))
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        interrupted = True
    rows = [{"severity": severity, "code": code, "files": count} for (severity, code), count in codes.most_common()]
    if run.as_json:
        click.echo(f'\n], "summary": {json.dumps({**statuses, "interrupted": interrupted, "findings": rows})}}}')
    elif total:
        verb = "translated" if run.work.translate else "valid"
        say(
            f"{total} files: {statuses['done']} {verb}, {statuses['refused']} refused"
            + f", {statuses['skipped']} done before" * run.resume
        )
        for row in rows:
            say("  {files:>6}  {severity:8}{code}".format(**row))
    if total and refused and not run.as_json:
        more = statuses["refused"] - len(refused)
        say(printable(f"Refused: {', '.join(refused)}" + f" and {more} more; --json lists all" * bool(more)))
    if interrupted:
        say(f"Stopped with {total - statuses.total()} files left. Run it again with --resume to do only those.")
    return 130 if interrupted else 1 if statuses["refused"] else 0
