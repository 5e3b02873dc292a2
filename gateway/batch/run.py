"""Runs the work over files. Only this process reads and writes them, so a worker that dies leaves
nothing behind.
"""

import os
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from gateway import pipeline
from gateway.batch.inputs import Input, find, read_limited
from gateway.batch.outputs import Destination, FileStatus, Outcome
from gateway.batch.work import Work
from gateway.formats.registry import formats_of
from gateway.model.options import DEFAULTS, Options
from gateway.resources import own_codes

if TYPE_CHECKING:
    from concurrent.futures import Executor


def process_files(
    inputs: Iterable[str | Path],
    output: str | Path | None = None,
    to: str | None = None,
    *,
    options: Options | None = None,
    executor: "Executor | None" = None,
    jobs: int | None = None,
    force: bool = False,
    resume: bool = False,
) -> Iterator[Outcome]:
    """Translates files, folders and globs into `output`, or with none validates them.

    Nothing is done until the result is iterated over.
    """
    options = options or DEFAULTS
    formats = formats_of(options)
    if to:
        formats.find(to)
    own_codes.check(options)
    folder = Path(output) if output else None
    sources = find(inputs, folder)
    paths = [source.path for source in sources]
    destination = Destination(paths, folder, force=force, resume=resume)
    return run(sources, Work(bool(folder), options, to), destination, executor, jobs)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run(
    sources: list[Input],
    work: Work,
    destination: Destination,
    executor: "Executor | None" = None,
    jobs: int | None = None,
) -> Generator[Outcome, None, None]:
    from gateway.batch.pool import spread  # a single file needs no multiprocessing

    left = []
    for source in sources:
        if destination.resume and _is_done(source, work, destination):
            yield Outcome(source.path, FileStatus.SKIPPED)
        else:
            left.append(source)
    files = (read_limited(Path(source.path), work.options) for source in left)
    with closing(spread(work, files, len(left), executor, jobs or _cores())) as results:
        for source, done in zip(left, results, strict=True):
            yield destination.store(source, done)


def _is_done(source: Input, work: Work, destination: Destination) -> bool:
    """Whether it has an output with the suffix that this run would give it."""
    suffixes = destination.suffixes_done(source)
    if work.to:
        return formats_of(work.options).find(work.to).suffix in suffixes
    if not (suffixes and work.partner.format):
        return bool(suffixes)
    # The direction depends on who sent the file, and only the file can tell that.
    data = read_limited(Path(source.path), work.options)
    targets = pipeline.targets(data, work.options, work.partner) if isinstance(data, bytes) else []
    return bool(targets) and targets[0].suffix in suffixes
