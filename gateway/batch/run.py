"""Runs the work over files. Only this process reads and writes them, so a worker that dies leaves
nothing behind.
"""

import os
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from gateway import pipeline
from gateway.batch.inputs import Input, find, read_limited
from gateway.batch.outputs import Destination, FileStatus, Outcome
from gateway.batch.work import Work
from gateway.formats.registry import formats_of
from gateway.model.options import DEFAULTS, Context, Options, with_the_time
from gateway.resources import own_codes

if TYPE_CHECKING:
    from concurrent.futures import Executor

_USUAL_SUFFIXES = {".edi", ".xml"}  # of the targets that are chosen where none is named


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
    day: date | None = None,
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
    work = Work(bool(folder), options, to, with_the_time(Context(day=day)))
    return run(sources, work, destination, executor, jobs)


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
    if not suffixes:
        return False
    if not work.partner.format and suffixes <= _USUAL_SUFFIXES:
        return True
    # The direction depends on who sent the file, and only the file can tell that.
    data = read_limited(Path(source.path), work.options)
    if not isinstance(data, bytes):
        return False
    targets = pipeline.targets(data, work.options, work.partner, work.context)
    return bool(targets) and targets[0].suffix in suffixes
