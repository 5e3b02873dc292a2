"""Runs a batch: finds the inputs, hands them to the workers and stores the outputs.

Only this process reads inputs and writes outputs, so a worker that dies leaves nothing behind.
"""

import os
import signal
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from datetime import date
from pathlib import Path

from gateway import pipeline
from gateway.batch import inputs
from gateway.batch.inputs import Input, Loader, earlier_outputs
from gateway.batch.manifest import Manifest
from gateway.batch.outputs import Destination, Outcome, remove_temporaries
from gateway.batch.pool import map_in_parallel
from gateway.batch.work import FileJob, FileResult, InputFile
from gateway.formats.registry import formats_of
from gateway.options import DEFAULTS, Context, Options, with_current_time
from gateway.options.constraints import paths_of
from gateway.syntax.xml.schema_index import schema_files_in


def process_files(
    inputs: str | Path | Iterable[str | Path],
    output: str | Path | None = None,
    to: str | None = None,
    *,
    options: Options | None = None,
    executor: "Executor | None" = None,
    jobs: int | None = None,
    force: bool = False,
    resume: bool = False,
    day: date | None = None,
) -> Iterator[Outcome]:
    """Translate files, folders, globs and zips into `output`. Without `output`, validate them.

    No file is translated or validated until the result is iterated over.
    """
    options = options or DEFAULTS
    formats = formats_of(options)
    if to:
        formats.find(to)
    folder = Path(output) if output else None
    work = FileJob(bool(folder), options, to, with_current_time(Context(day=day)))
    paths = [inputs] if isinstance(inputs, str | Path) else list(inputs)
    return Batch(paths, work, folder, force=force, resume=resume).run(executor, jobs)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Delay SIGINT and SIGTERM until the block has ended. This works only in the main thread."""
    caught: list[int] = []
    stop_signals = signal.SIGINT, signal.SIGTERM
    handlers = [
        signal.signal(stop_signal, lambda number, _: caught.append(number))
        for stop_signal in stop_signals
    ]
    try:
        yield
    finally:
        for stop_signal, handler in zip(stop_signals, handlers, strict=True):
            signal.signal(stop_signal, handler)
    if caught:
        signal.raise_signal(caught[0])


def _find_inputs(
    paths: list[str | Path], work: FileJob, folder: Path | None, is_rerun: bool
) -> list[Input]:
    """Find the inputs, leaving out the user's schemas and the outputs of an earlier run."""
    skip: set[str] = set()
    if work.options.xsd:
        schemas = schema_files_in(paths_of(work.options.xsd), seen={})
        skip = set(map(os.path.abspath, schemas))
    sources = inputs.find(paths, work.options.limits, folder, skip)
    if folder and folder.is_dir() and (outputs := earlier_outputs(sources, work, folder, is_rerun)):
        return inputs.find(paths, work.options.limits, folder, skip | outputs)
    return sources


class Batch:
    """One run over a set of inputs, with the folder that its outputs go to."""

    def __init__(
        self, paths: list[str | Path], work: FileJob, folder: Path | None, force: bool, resume: bool
    ) -> None:
        self.sources = _find_inputs(paths, work, folder, is_rerun=resume or force)
        self._work, self._folder, self._loader = work, folder, Loader(work.options.limits)
        files = (source.file for source in self.sources)
        suffixes = work.suffixes() if folder else set()
        self._destination = Destination(
            files, folder, suffixes=suffixes, force=force, resume=resume
        )

    def run(
        self,
        executor: "Executor | None" = None,
        jobs: int | None = None,
        manifest: "Manifest | None" = None,
    ) -> Generator[Outcome, None, None]:
        """Yield each input's outcome. Inputs that the manifest shows to be done come first."""
        self._remaining = len(self.sources)
        if self._destination.resume:
            self._remove_temporaries()
        try:
            pending = []
            for source in self.sources:
                if outcome := self._done_before(source, manifest):
                    self._remaining -= 1
                    yield outcome
                else:
                    pending.append(source)
            yield from self._process(pending, executor, jobs, manifest)
        finally:
            self._loader.close()
            if manifest:
                with uninterrupted():
                    manifest.close(self._remaining)

    def _remove_temporaries(self) -> None:
        """Delete the half-written outputs of these inputs that a killed run has left behind."""
        by_folder: dict[Path, set[str]] = {}
        for source in self.sources if self._folder else ():
            base = Path(self._folder or "", source.base)
            by_folder.setdefault(base.parent, set()).add(base.name)
        for folder, bases in by_folder.items():
            remove_temporaries(folder, bases)

    def _process(
        self,
        sources: list[Input],
        executor: "Executor | None",
        jobs: int | None,
        manifest: "Manifest | None",
    ) -> Iterator[Outcome]:
        digests: deque[str | None] = deque()  # of the files that the workers are processing

        def load(source: Input) -> InputFile:
            data = self._loader.load(source)
            if manifest:
                digests.append(manifest.digest_of(data))
            return InputFile(source.path, data)

        files = map(load, sources)
        work = self._work.with_absolute_paths() if executor else self._work
        with closing(map_in_parallel(work, files, len(sources), executor, jobs)) as results:
            for source, done in zip(sources, results, strict=True):
                if self._destination.resume:
                    done = self._with_original_creation_time(source, done)
                if manifest:
                    with uninterrupted():  # every output must reach the manifest and the counts
                        outcome = self._destination.store(source, done)
                        manifest.add(digests.popleft(), done, outcome)
                        self._remaining -= 1
                        yield outcome
                else:
                    yield self._destination.store(source, done)

    def _done_before(self, source: Input, manifest: "Manifest | None") -> Outcome | None:
        """Return the outcome of an input that a manifest shows to be done, or else None."""
        if not (
            self._destination.resume
            and self._folder
            and manifest
            and manifest.has_previous_entry(source)
        ):
            return None
        return manifest.skip_if_done(source, self._loader.load(source), self._folder)

    def _with_original_creation_time(self, source: Input, done: FileResult) -> FileResult:
        """Translate a sheet again with the creation time that it got in the run being resumed.

        A trader's sheet has no creation time of its own, so its output would differ in every run.
        """
        earlier = self._destination.differing_output(source, done)
        now = self._work.context.now
        for message in pipeline.read(earlier, self._work.options)[:1] if earlier else ():
            if message.header and message.header.created != now:
                context = self._work.context._replace(now=message.header.created)
                file = InputFile(source.path, self._loader.load(source))
                redone = self._work._replace(context=context).process(file)
                if redone.outputs and not self._destination.differing_output(source, redone):
                    return redone
        return done
