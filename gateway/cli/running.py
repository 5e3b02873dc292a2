"""Runs `translate` or `validate`: one file in this process, or many as a batch."""

import os
import signal
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from gateway.batch import dask, inputs
from gateway.batch.inputs import Input, Loader
from gateway.batch.manifest import Manifest
from gateway.batch.outputs import Outcome
from gateway.batch.run import Batch, uninterrupted
from gateway.batch.work import Done, InputFile, Work
from gateway.cli import reporting
from gateway.cli.files import STANDARD_INPUT, load, print_findings, print_outputs, shown_name, store
from gateway.cli.reporting import JsonReport, ProgressBar, ReportFile
from gateway.findings import Finding
from gateway.formats.registry import FORMATS, Registry, formats_of
from gateway.options.constraints import SettingsError


class Invocation(NamedTuple):
    inputs: tuple[str, ...]
    work: Work
    jobs: int | None
    scheduler: str | None
    as_json: bool
    output: str | None = None
    force: bool = False
    resume: bool = False
    manifest: Path | None = None
    report: Path | None = None


def execute(run: Invocation) -> None:
    name, *others = run.inputs
    # Only a batch skips what is done.
    resumes = run.resume and name != STANDARD_INPUT and Path(run.output or "").is_dir()
    if others or resumes or inputs.is_like_a_folder(name, run.work.options.limits):
        sys.exit(_batch(run))
    sys.exit(_one_file(run, Input(name, ""), load(name, run.work.options)))


def _one_file(run: Invocation, source: Input, data: bytes | Finding) -> int:
    work, name, formats = run.work, source.path, formats_of(run.work.options)
    _check_no_input_is_overwritten(run, [source])
    reports = _report_files(run, 1)
    done = work.one(InputFile(name, data))
    printed = () if run.output else done.outputs
    if len(printed) > 1 and not run.as_json:
        print_findings(done.findings, name)
        raise SettingsError(
            f"{shown_name(name)} gives {len(printed)} documents; name a folder for them with -o"
        )
    is_binary = printed and formats.find(printed[0].format).is_binary
    if is_binary and sys.stdout.isatty() and not run.as_json:
        raise SettingsError(f"{printed[0].format} is no text; name a file for it with -o")
    with ExitStack() as stack:
        if manifest := _manifest(run):
            stack.enter_context(uninterrupted())
            stack.callback(manifest.close, left=0)
        outcome = store(source, done, run.output, run.force, run.resume, work.suffixes())
        if manifest:
            paths = outcome.outputs or (STANDARD_INPUT,) * len(printed)
            manifest.add(manifest.digest_of(data), done, outcome._replace(outputs=paths))
    if run.as_json:
        texts = [formats.find(each.format).as_text(each.data, work.options) for each in printed]
        return reporting.report([outcome], [_json_report(texts), *reports])
    print_outputs(printed)
    _warn_of_another_suffix(run.output, done, outcome, formats)
    text = reporting.TextReport(work.translates, ProgressBar(is_wanted=False))
    return reporting.report([outcome], [text, *reports])


def _warn_of_another_suffix(
    output: str | None, done: Done, outcome: Outcome, formats: Registry
) -> None:
    """A name never chooses the format, which a user may have expected of `-o plan.csv`."""
    if outcome.outputs == (output,) and (suffix := Path(output or "").suffix) in formats.suffixes():
        written = formats.find(done.outputs[0].format)
        if written.suffix != suffix:
            said = f"{output} is written as {written.name}, whatever its suffix; choose with --to"
            print(f"gateway: warning: {said}", file=sys.stderr)


def _json_report(documents: Sequence[str] = ()) -> reporting.Reporter:
    return JsonReport(documents)


def _report_files(run: Invocation, total: int) -> list[reporting.Reporter]:
    if not run.report:
        return []
    return [ReportFile(run.report, total)]


def _manifest(run: Invocation) -> "Manifest | None":
    if not run.manifest:
        return None
    return Manifest(run.manifest, run.work, run.force)


def _check_no_input_is_overwritten(run: Invocation, sources: list[Input]) -> None:
    for record in filter(None, (run.manifest, run.report)):
        if run.output and record.resolve() == Path(run.output).resolve():
            raise SettingsError(f"{record} is named as the output too; choose another name")
        if record.exists() and any(
            Path(each.file).resolve() == record.resolve() for each in sources
        ):
            raise SettingsError(f"{record} is an input, and is never overwritten")


def _batch(run: Invocation) -> int:
    if STANDARD_INPUT in run.inputs:
        raise SettingsError("standard input (-) cannot be one of several inputs")
    work, folder = run.work, Path(run.output) if run.output else None
    batch = Batch(list(run.inputs), work, folder, run.force, run.resume)
    (first, *others) = batch.sources
    names_a_file = folder and first.archive and folder.suffix in FORMATS.suffixes()
    if work.translates and (not folder or names_a_file) and not others:
        with closing(Loader(work.options.limits)) as loader:
            return _one_file(run, first, loader.load(first))
    if work.translates and (not folder or folder.is_file()):
        message = f"there are {len(batch.sources)} inputs; name a folder for the results with -o"
        raise SettingsError(message)
    if work.context.message_id and others:
        raise SettingsError(
            "--message-id would give several messages one id; translate one file at a time"
        )
    _check_no_input_is_overwritten(run, batch.sources)
    if folder and run.manifest and run.manifest.suffix in work.suffixes():
        own = os.path.relpath(run.manifest.with_suffix(""), folder)
        if any(source.base in (own, inputs.without_number(own)) for source in batch.sources):
            raise SettingsError(f"{run.manifest} is the name of an output; choose another")
    return _run_batch(run, batch)


def _run_batch(run: Invocation, batch: Batch) -> int:
    total, translates = len(batch.sources), run.work.translates
    reports = _report_files(run, total)
    with ExitStack() as stack:
        # SIGTERM stops it as cleanly as Ctrl-C does.
        usual_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, usual_handler)
        bar, cluster, jobs = stack.enter_context(closing(ProgressBar())), None, run.jobs
        if run.scheduler:

            def warn(text: str) -> None:
                bar.print(f"gateway: warning: {text}")

            cluster = dask.connect(run.scheduler, run.work, warn, stack)
            jobs = jobs or cluster.jobs
        outcomes = batch.run(cluster, jobs, _manifest(run))
        stack.callback(outcomes.close)
        form = (
            _json_report()
            if run.as_json
            else reporting.BatchReport(translates, bar, total, run.resume)
        )
        return reporting.report(
            _shown(outcomes, bar, run, total), [form, *reports], total, translates
        )


def _shown(
    outcomes: Iterable[Outcome], bar: ProgressBar, run: Invocation, total: int
) -> Iterator[Outcome]:
    if run.as_json and sys.stdout.isatty():
        bar.close()  # the rows would run through it
    for count, outcome in enumerate(outcomes, 1):
        bar.show("Translating" if run.work.translates else "Validating", count, total)
        yield outcome
