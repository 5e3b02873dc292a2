"""Runs `translate` or `validate`, on one file in this process or on many as a batch."""

import os
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from gateway.batch import dask, inputs
from gateway.batch.inputs import Input, Loader
from gateway.batch.manifest import Manifest
from gateway.batch.outputs import Outcome
from gateway.batch.run import Batch, uninterrupted
from gateway.batch.work import FileJob, FileResult, InputFile
from gateway.cli import reporting
from gateway.cli.files import STANDARD_INPUT, load, print_findings, print_outputs, shown_name, store
from gateway.cli.reporting import JsonReport, ProgressBar, ReportFile
from gateway.findings import Finding
from gateway.formats.registry import FORMATS, Registry, formats_of
from gateway.options.constraints import SettingsError


class Invocation(NamedTuple):
    """The arguments of one call of `translate` or `validate`."""

    inputs: tuple[str, ...]
    work: FileJob
    jobs: int | None
    scheduler: str | None
    as_json: bool
    output: str | None = None
    force: bool = False
    resume: bool = False
    manifest: Path | None = None
    report: Path | None = None


def execute(invocation: Invocation) -> None:
    """Process the inputs, and exit with the resulting status."""
    name, *others = invocation.inputs
    # Only a batch can skip finished inputs, so resuming into a folder always runs as a batch.
    resumes = (
        invocation.resume and name != STANDARD_INPUT and Path(invocation.output or "").is_dir()
    )
    if others or resumes or inputs.is_folder_glob_or_zip(name, invocation.work.options.limits):
        sys.exit(_check_and_run_batch(invocation))
    sys.exit(_run_one_file(invocation, Input(name, ""), load(name, invocation.work.options)))


def _run_one_file(invocation: Invocation, source: Input, data: bytes | Finding) -> int:
    work, name, formats = invocation.work, source.path, formats_of(invocation.work.options)
    _check_no_input_is_overwritten(invocation, [source])
    reports = _report_files(invocation, 1)
    done = work.process(InputFile(name, data))
    printed = () if invocation.output else done.outputs
    if len(printed) > 1 and not invocation.as_json:
        print_findings(done.findings, name)
        raise SettingsError(
            f"{shown_name(name)} gives {len(printed)} documents; name a folder for them with -o"
        )
    is_binary = printed and formats.find(printed[0].format).is_binary
    if is_binary and sys.stdout.isatty() and not invocation.as_json:
        raise SettingsError(f"{printed[0].format} is not text; name a file for it with -o")
    with ExitStack() as stack:
        if manifest := _open_manifest(invocation):
            stack.enter_context(uninterrupted())
            stack.callback(manifest.close, left=0)
        outcome = store(
            source, done, invocation.output, invocation.force, invocation.resume, work.suffixes()
        )
        if manifest:
            paths = outcome.outputs or (STANDARD_INPUT,) * len(printed)
            manifest.add(manifest.digest_of(data), done, outcome._replace(outputs=paths))
    if invocation.as_json:
        texts = [
            formats.find(output.format).as_text(output.data, work.options) for output in printed
        ]
        return reporting.report([outcome], [*reports, JsonReport(texts)])
    print_outputs(printed)
    _warn_of_another_suffix(invocation.output, done, outcome, formats)
    text_report = reporting.TextReport(work.translates, ProgressBar(is_wanted=False))
    return reporting.report([outcome], [*reports, text_report])


def _warn_of_another_suffix(
    output: str | None, done: FileResult, outcome: Outcome, formats: Registry
) -> None:
    """Warn if the suffix of -o suggests another format, since it never selects the format."""
    if outcome.outputs == (output,) and (suffix := Path(output or "").suffix) in formats.suffixes():
        target = formats.find(done.outputs[0].format)
        if target.suffix != suffix:
            text = f"{output} is written as {target.name}, whatever its suffix; choose with --to"
            print(f"gateway: warning: {text}", file=sys.stderr)


def _report_files(invocation: Invocation, total: int) -> list[reporting.Reporter]:
    if not invocation.report:
        return []
    return [ReportFile(invocation.report, total)]


def _open_manifest(invocation: Invocation) -> "Manifest | None":
    if not invocation.manifest:
        return None
    return Manifest(invocation.manifest, invocation.work, invocation.force)


def _check_no_input_is_overwritten(invocation: Invocation, sources: list[Input]) -> None:
    for record_path in filter(None, (invocation.manifest, invocation.report)):
        if invocation.output and record_path.resolve() == Path(invocation.output).resolve():
            raise SettingsError(f"{record_path} is named as the output too; choose another name")
        if record_path.exists() and any(
            Path(source.file).resolve() == record_path.resolve() for source in sources
        ):
            raise SettingsError(f"{record_path} is an input, and is never overwritten")


def _check_and_run_batch(invocation: Invocation) -> int:
    if STANDARD_INPUT in invocation.inputs:
        raise SettingsError("standard input (-) cannot be one of several inputs")
    work, folder = invocation.work, Path(invocation.output) if invocation.output else None
    batch = Batch(list(invocation.inputs), work, folder, invocation.force, invocation.resume)
    (first, *others) = batch.sources
    names_a_file = folder and first.archive and folder.suffix in FORMATS.suffixes()
    if work.translates and (not folder or names_a_file) and not others:
        with closing(Loader(work.options.limits)) as loader:
            return _run_one_file(invocation, first, loader.load(first))
    if work.translates and (not folder or folder.is_file()):
        message = f"there are {len(batch.sources)} inputs; name a folder for the results with -o"
        raise SettingsError(message)
    if work.context.message_id and others:
        raise SettingsError(
            "--message-id would give several messages one id; translate one file at a time"
        )
    _check_no_input_is_overwritten(invocation, batch.sources)
    if folder and invocation.manifest and invocation.manifest.suffix in work.suffixes():
        manifest_base = os.path.relpath(invocation.manifest.with_suffix(""), folder)
        if any(
            source.base in (manifest_base, inputs.without_number(manifest_base))
            for source in batch.sources
        ):
            raise SettingsError(f"{invocation.manifest} is the name of an output; choose another")
    return _run_batch(invocation, batch)


def _run_batch(invocation: Invocation, batch: Batch) -> int:
    total, translates = len(batch.sources), invocation.work.translates
    reports = _report_files(invocation, total)
    with ExitStack() as stack:
        # Treat SIGTERM like Ctrl-C, so that the batch stops cleanly.
        previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, previous_handler)
        bar, cluster, jobs = stack.enter_context(closing(ProgressBar())), None, invocation.jobs
        if invocation.scheduler:

            def warn(text: str) -> None:
                bar.print(f"gateway: warning: {text}")

            cluster = dask.connect(invocation.scheduler, invocation.work, warn, stack)
            jobs = jobs or cluster.jobs
        outcomes = batch.run(cluster, jobs, _open_manifest(invocation))
        stack.callback(outcomes.close)
        reporter = (
            JsonReport()
            if invocation.as_json
            else reporting.BatchReport(translates, bar, total, invocation.resume)
        )
        return reporting.report(
            _with_progress(outcomes, bar, invocation, total),
            [*reports, reporter],
            total,
            translates,
        )


def _with_progress(
    outcomes: Iterable[Outcome], bar: ProgressBar, invocation: Invocation, total: int
) -> Iterator[Outcome]:
    if invocation.as_json and sys.stdout.isatty():
        bar.close()  # the JSON rows would be printed through the bar
    for count, outcome in enumerate(outcomes, 1):
        bar.show("Translating" if invocation.work.translates else "Validating", count, total)
        yield outcome
