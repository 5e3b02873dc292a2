"""Runs `translate` or `validate`: one file in this process, or many as a batch."""

import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from gateway.batch import inputs
from gateway.batch.outputs import Destination
from gateway.batch.run import run as run_batch
from gateway.batch.work import Work
from gateway.cli import reporting
from gateway.cli.files import STANDARD_INPUT, load, print_findings, print_outputs, shown_name, store
from gateway.formats.registry import formats_of
from gateway.model.constraints import SettingsError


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
    name, *others = run.inputs
    # Only a batch skips what is done.
    resumes = run.resume and name != STANDARD_INPUT and Path(run.output or "").is_dir()
    is_batch = others or inputs.is_many(name) or resumes
    sys.exit(_batch(run) if is_batch else _one_file(run, name))


def _one_file(run: Run, name: str) -> int:
    work = run.work
    done = work.one(load(name, work.options))
    printed = () if run.output else done.outputs
    if len(printed) > 1 and not run.as_json:
        print_findings(done.findings, name)
        raise SettingsError(
            f"{shown_name(name)} gives {len(printed)} documents; name a folder for them with -o"
        )
    outcome = store(name, done, run.output, run.force, run.resume)
    if run.as_json:
        texts = [
            formats_of(work.options).find(each.format).as_text(each.data, work.options)
            for each in printed
        ]
        return reporting.report([outcome], _json_report(texts))
    if (
        sys.stdout.isatty()
        and printed
        and formats_of(work.options).find(printed[0].format).is_binary
    ):
        raise SettingsError(f"{printed[0].format} is no text; name a file for it with -o")
    print_outputs(printed)
    return reporting.report([outcome], reporting.TextReport(work.translates))


def _json_report(documents: Sequence[str] = ()) -> reporting.Reporter:
    from gateway.cli.json_report import JsonReport

    return JsonReport(documents)


def _batch(run: Run) -> int:
    from gateway.batch.pool import dask_executor  # a single file needs no multiprocessing

    if STANDARD_INPUT in run.inputs:
        raise SettingsError("standard input (-) cannot be one of several inputs")
    work, folder = run.work, Path(run.output) if run.output else None
    sources = inputs.find(run.inputs, folder)
    if work.translates and not folder and len(sources) == 1:
        return _one_file(run, sources[0].path)
    if work.translates and (not folder or folder.is_file()):
        message = f"there are {len(sources)} inputs; name a folder for the results with -o"
        raise SettingsError(message)
    if work.context.message_id and len(sources) > 1:
        raise SettingsError(
            "--message-id would give several messages one id; translate one file at a time"
        )
    paths = [source.path for source in sources]
    destination = Destination(paths, folder, force=run.force, resume=run.resume)
    with ExitStack() as stack:
        # SIGTERM stops it as cleanly as Ctrl-C does.
        usual_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, usual_handler)
        executor, jobs = dask_executor(run.scheduler, stack) if run.scheduler else (None, None)
        outcomes = run_batch(sources, work, destination, executor, run.jobs or jobs)
        stack.callback(outcomes.close)
        if run.as_json:
            return reporting.report(outcomes, _json_report(), len(sources), work.translates)
        text = reporting.BatchReport(work.translates, len(sources), run.resume)
        if sys.stderr.isatty():
            stack.enter_context(text.progress_bar())
        return reporting.report(outcomes, text, len(sources), work.translates)
